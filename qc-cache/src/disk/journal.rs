//! The changes since the store was last saved. Each is on disk before its update is sent.

use super::cell::Cell;
use super::folder::{Folder, Kind, write_whole};
use super::frame;
use crate::store::Epoch;
use crate::{Change, Written};
use oxrdf::{NamedNode, TermRef};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader};
use std::time::SystemTime;

#[derive(Serialize, Deserialize)]
enum Event<'a> {
    /// The first of each file, so that an empty one is known to be damaged.
    Opened,
    /// With the subject, predicate, object and graph of each triple, and whether it is only removed.
    Began {
        id: u64,
        at: SystemTime,
        #[serde(borrow)]
        triples: Option<Vec<([Cell<'a>; 4], bool)>>,
    },
    Ended {
        id: u64,
    },
}

fn beginning(Epoch(id): Epoch, change: &Change, at: SystemTime) -> Event<'_> {
    fn iri(iri: Option<&NamedNode>) -> Cell<'_> {
        Cell::of(iri.map(Into::into))
    }
    let triples = match change {
        Change::Everything => None,
        Change::Predicates(all) => {
            Some(all.iter().map(|own| ([None, Some(own), None, None].map(iri), false)).collect())
        }
        Change::Triples(all) => Some(Vec::from_iter(all.iter().map(|own| {
            let object = Cell::of(own.object.as_ref().map(Into::into));
            (
                [
                    iri(own.subject.as_ref()),
                    iri(own.predicate.as_ref()),
                    object,
                    iri(own.graph.as_ref()),
                ],
                own.is_removed,
            )
        }))),
    };
    Event::Began { id, at, triples }
}

fn written(([subject, predicate, object, graph], is_removed): ([Cell<'_>; 4], bool)) -> Written {
    let [subject, predicate, graph] = [subject, predicate, graph].map(|cell| {
        if let Cell::Iri(iri) = cell { Some(NamedNode::new_unchecked(iri)) } else { None }
    });
    Written {
        subject,
        predicate,
        object: object.term().map(TermRef::into_owned),
        graph,
        is_removed,
    }
}

/// Each change in a journal, with when it began if it has not ended.
pub(super) fn read(folder: &Folder, number: u64) -> io::Result<Vec<(Change, Option<SystemTime>)>> {
    let mut file = BufReader::new(File::open(folder.path(Kind::Journal, number))?);
    frame::next(&mut file)?;
    let mut changes = BTreeMap::new();
    while let Some(body) = frame::read(&mut file)? {
        match frame::decode(&body)? {
            Event::Began { id, at, triples } => {
                let change = triples.map_or(Change::Everything, |all| {
                    Change::Triples(all.into_iter().map(written).collect())
                });
                changes.insert(id, (change, Some(at)));
            }
            Event::Ended { id } => changes.get_mut(&id).ok_or_else(frame::damaged)?.1 = None,
            Event::Opened => return Err(frame::damaged()),
        }
    }
    Ok(changes.into_values().collect())
}

#[derive(Debug)]
pub(crate) struct Journal {
    folder: Folder,
    pub(super) number: u64,
    /// `None` if a change could not be written. The store is then void until it is next saved.
    file: Option<File>,
    running: BTreeMap<Epoch, (Change, SystemTime)>,
    pub(super) has_news: bool,
}

impl Journal {
    /// A journal that is to follow the one with this `number`, once it is [turned](Self::turn).
    pub(super) fn after(
        folder: Folder,
        number: u64,
        running: BTreeMap<Epoch, (Change, SystemTime)>,
    ) -> Self {
        Self { folder, number, file: None, running, has_news: true }
    }

    pub(super) const fn is_sound(&self) -> bool {
        self.file.is_some()
    }

    /// Starts the next file, with the changes that are under way.
    pub(super) fn turn(&mut self) -> io::Result<()> {
        let path = self.folder.path(Kind::Journal, self.number + 1);
        write_whole(&path, |file| {
            frame::write(file, &Event::Opened)?;
            self.running.iter().try_for_each(|(id, (change, at))| {
                frame::write(file, &beginning(*id, change, *at)).map(drop)
            })
        })?;
        (self.number, self.has_news) = (self.number + 1, false);
        self.file = File::options().append(true).open(path).ok();
        Ok(())
    }

    pub(crate) fn note_beginning(&mut self, id: Epoch, change: &Change, at: SystemTime) {
        self.running.insert(id, (change.clone(), at));
        self.append(&beginning(id, change, at), true);
    }

    pub(crate) fn note_end(&mut self, id: Epoch) {
        if self.running.remove(&id).is_some() {
            self.append(&Event::Ended { id: id.0 }, false);
        }
    }

    fn append(&mut self, event: &Event<'_>, must_last: bool) {
        self.has_news = true;
        if let Some(file) = &mut self.file {
            let written = frame::write(file, event)
                .and_then(|_| if must_last { file.sync_data() } else { Ok(()) });
            let Err(error) = written else { return };
            tracing::warn!(
                "cannot note a change in the store, so it is void until it can be saved: {error}"
            );
            self.file = None;
        }
        if let Err(error) = self.folder.void() {
            tracing::error!(
                "cannot void the store; remove {} before the next start: {error}",
                self.folder.0.display()
            );
        }
    }
}
