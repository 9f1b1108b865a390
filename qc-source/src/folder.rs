//! The query files, and the RDF files that hold queries, below a folder.

use std::collections::HashSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use crate::entry::Entry;
use crate::literals::{self, Literals, Namespaces};
use crate::query_file::QueryFile;
use crate::sniff::{self, Named};
use crate::text::Text;
use crate::{Cause, Progress, SourceOptions, input};

/// A depth-first walk, in the byte order of the names within each folder.
pub(crate) struct Folder {
    root: PathBuf,
    real_root: PathBuf,
    walk: walkdir::IntoIter,
    /// The real paths of the folders entered so far.
    entered: HashSet<PathBuf>,
    /// The query file that is being read.
    queries: Option<(PathBuf, QueryFile)>,
    /// The RDF file that is being read, and whether it has had a query.
    rdf: Option<(PathBuf, Literals, bool)>,
    /// The last folder with an RDF file, and the prefixes that are declared near it.
    nearby: Option<(PathBuf, Namespaces)>,
    subjects: HashSet<String>,
}

impl Folder {
    pub(crate) fn open(root: &Path) -> io::Result<Self> {
        // If the root cannot be listed, that is fatal, and not an error of one record.
        root.read_dir()?;
        Ok(Self {
            root: root.into(),
            real_root: root.canonicalize()?,
            walk: WalkDir::new(root)
                .min_depth(1)
                .follow_links(true)
                .sort_by_file_name()
                .into_iter(),
            entered: HashSet::new(),
            queries: None,
            rdf: None,
            nearby: None,
            subjects: HashSet::new(),
        })
    }

    pub(crate) fn next(&mut self, options: &SourceOptions, progress: &Progress) -> Option<Entry> {
        loop {
            if let Some(entry) = self.next_query().or_else(|| self.next_literal(progress)) {
                return Some(entry);
            }
            match self.walk.next()? {
                Ok(folder) if folder.file_type().is_dir() => {
                    if !self.should_enter(&folder) {
                        self.walk.skip_current_dir();
                    }
                }
                Ok(file) if is_hidden(file.path()) => {}
                Ok(file) if is_rdf(&file) => {
                    if let Err(cause) = self.open_rdf(file.path(), options, progress) {
                        return Some(self.entry(file.path(), Err(cause)));
                    }
                }
                Ok(file) => match open_queries(&file, options, progress) {
                    Ok(Some(queries)) => self.queries = Some((file.into_path(), queries)),
                    Ok(None) => progress.skip(),
                    Err(cause) => return Some(self.entry(file.path(), Err(cause))),
                },
                Err(error) => {
                    let path = error.path().unwrap_or(&self.root).to_owned();
                    // Only a loop has no I/O error, and its files are read by their real path.
                    if let Some(error) = error.into_io_error()
                        && (path == self.root || !is_hidden(&path))
                    {
                        return Some(self.entry(&path, Err(error.into())));
                    }
                }
            }
        }
    }

    fn next_query(&mut self) -> Option<Entry> {
        let (path, mut queries) = self.queries.take()?;
        let entry = match queries.next() {
            Ok(entry) => entry?,
            Err(error) => return Some(self.entry(&path, Err(error.into()))),
        };
        let name = self.name(&path);
        let id = entry.line.and_then(|line| Some(input::line_id(name.as_ref()?, line))).or(name);
        self.queries = Some((path, queries));
        Some(Entry { id, ..entry })
    }

    /// Opens a file that names a vocabulary of queries near its start. Others are data.
    fn open_rdf(
        &mut self,
        path: &Path,
        options: &SourceOptions,
        progress: &Progress,
    ) -> Result<(), Cause> {
        const HEAD_BYTES: usize = 32 << 10;
        let name = self.name(path).unwrap_or_default();
        let mut text = Text::new(&name, Box::new(progress.count(File::open(path)?)), options)?;
        while text.buffered().len() < HEAD_BYTES && text.read_more()? {}
        let is_named = |vocabulary: &&str| {
            memchr::memmem::find(text.buffered(), vocabulary.as_bytes()).is_some()
        };
        if !["/ns/shacl#", "spinrdf.org/sp#", "lsq.aksw.org/vocab#"].iter().any(is_named) {
            progress.skip();
            return Ok(());
        }
        let folder = path.parent().unwrap_or(&self.root);
        let known = self.nearby.take().filter(|(known, _)| known == folder);
        let nearby =
            known.unwrap_or_else(|| (folder.into(), literals::declared_near(folder, options)));
        self.rdf = Some((path.into(), Literals::new(&name, text, nearby.1.clone()), false));
        self.nearby = Some(nearby);
        Ok(())
    }

    /// A subject that an earlier file has too gives way to the path, so that each id is unique.
    fn next_literal(&mut self, progress: &Progress) -> Option<Entry> {
        let (path, mut literals, has_query) = self.rdf.take()?;
        match literals.next() {
            Ok(Some(entry)) => {
                let subject = entry.id.filter(|id| self.subjects.insert(id.clone()));
                let id = subject.or_else(|| Some(input::line_id(&self.name(&path)?, entry.line?)));
                self.rdf = Some((path, literals, true));
                Some(Entry { id, ..entry })
            }
            Ok(None) => {
                if !has_query {
                    progress.skip();
                }
                None
            }
            Err(cause) => Some(self.entry(&path, Err(cause))),
        }
    }

    /// Enters each folder once, by its real name if it has one below the root, and never climbs.
    fn should_enter(&mut self, folder: &DirEntry) -> bool {
        if is_hidden(folder.path()) {
            return false;
        }
        // The walk reports a folder that cannot be reached.
        let Ok(real) = folder.path().canonicalize() else { return true };
        let is_walked_anyway =
            real.strip_prefix(&self.real_root).is_ok_and(|below| !below.ancestors().any(is_hidden));
        let is_detour = is_walked_anyway || self.real_root.starts_with(&real);
        !(folder.path_is_symlink() && is_detour) && self.entered.insert(real)
    }

    /// The id has `/` between its parts on every system, since it may be stored as a key.
    fn name(&self, path: &Path) -> Option<String> {
        let below = path.strip_prefix(&self.root).unwrap_or(path);
        let parts: Vec<_> = below.iter().map(|part| part.to_string_lossy()).collect();
        (!parts.is_empty()).then(|| parts.join("/"))
    }

    fn entry(&self, path: &Path, query: Result<String, Cause>) -> Entry {
        Entry::new(None, self.name(path), query)
    }
}

fn is_rdf(file: &DirEntry) -> bool {
    file.file_type().is_file() && Named::of(&file.file_name().to_string_lossy()) == Named::Rdf
}

/// Hidden files and editors' backups are stale copies or no queries at all.
fn is_hidden(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.starts_with(b".") || name.ends_with(b"~")
}

/// The file's queries, if its name or its start says that it is a query.
fn open_queries(
    file: &DirEntry,
    options: &SourceOptions,
    progress: &Progress,
) -> Result<Option<QueryFile>, Cause> {
    let name = file.file_name().to_string_lossy();
    let named = Named::of(&name);
    // Opening a named pipe would wait for a writer.
    if !file.file_type().is_file() || !matches!(named, Named::Query | Named::Unknown) {
        return Ok(None);
    }
    let bytes = Box::new(progress.count(File::open(file.path())?));
    let mut text = match Text::new(&name, bytes, options) {
        Err(Cause::Unsupported(_)) if named != Named::Query => return Ok(None),
        text => text?,
    };
    if named != Named::Query && !sniff::is_query(&mut text)? {
        return Ok(None);
    }
    Ok(Some(QueryFile::new(text)))
}
