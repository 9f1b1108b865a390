//! An entry in a segment: a frame that describes it, and then frames of its rows.

use super::cell::Cell;
use super::frame;
use super::rows::{Contents, OnDisk};
use crate::footprint::Footprint;
use crate::freshness::Life;
use crate::load::lock;
use crate::store::{Entry, Key};
use crate::{Answer, Options, Profile, TableBuilder};
use oxrdf::Variable;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

const FRAME_ROWS: usize = 1024;

#[derive(Serialize, Deserialize)]
enum Form {
    Solutions(Vec<String>),
    Boolean(bool),
    Graph,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    scope: String,
    text: String,
    form: Form,
    rows: usize,
    format: String,
    habits: [bool; 13],
    has_typed_strings: bool,
    /// Whether it answers other queries than its own.
    pub(super) is_listed: bool,
    is_pinned: bool,
    /// Only for a view.
    uses: Option<u64>,
    cost: Duration,
    saves: Duration,
    born: SystemTime,
    /// The ages at which it is due, expires, is past its grace, and ends.
    ages: [Duration; 4],
    note: String,
    /// The file of a view that is larger than memory, and which of its rows are out of date.
    pub(super) on_disk: Option<(Contents, BTreeSet<(usize, String)>)>,
}

fn habits(own: &mut Profile) -> [&mut bool; 13] {
    let Profile {
        repeats_triples: a,
        repeats_merged_triples: b,
        cannot_order_booleans: c,
        limits_numbers: d,
        respells_values: e,
        spells_by_format: f,
        rounds_floats: g,
        types_strings: h,
        compares_loosely: i,
        computes_loosely: j,
        answers_ask_with_table: k,
        retypes_integers: l,
        needs_probes: m,
    } = own;
    [a, b, c, d, e, f, g, h, i, j, k, l, m]
}

/// A backend names its few formats by constants.
fn as_constant(format: &str) -> &'static str {
    static KNOWN: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());
    let mut known = lock(&KNOWN);
    known.iter().copied().find(|own| *own == format).unwrap_or_else(|| {
        let new = &*format.to_owned().leak();
        known.push(new);
        new
    })
}

/// Returns the bytes.
pub(super) fn write(file: &mut impl Write, entry: &Entry, is_listed: bool) -> io::Result<u64> {
    let (life, table) = (&entry.life, entry.answer.table());
    let record = Record {
        scope: entry.key.scope.to_string(),
        text: entry.key.text.to_string(),
        form: match &entry.answer {
            Answer::Solutions(table) => Form::Solutions(
                table.variables().iter().map(|own| own.as_str().to_owned()).collect(),
            ),
            Answer::Boolean(value) => Form::Boolean(*value),
            Answer::Graph(_) => Form::Graph,
        },
        rows: table.map_or(0, |table| table.len()),
        format: entry.format.to_owned(),
        habits: habits(&mut entry.profile.clone()).map(|habit| *habit),
        has_typed_strings: entry.has_typed_strings,
        is_listed,
        is_pinned: entry.is_pinned,
        uses: entry.uses_as_view.as_ref().map(|uses| uses.load(Relaxed)),
        cost: entry.cost,
        saves: entry.saves,
        born: SystemTime::now()
            .checked_sub(life.born.elapsed())
            .unwrap_or(SystemTime::UNIX_EPOCH)
            .max(SystemTime::UNIX_EPOCH),
        ages: [life.due, life.fresh_until, life.grace_until, life.ends]
            .map(|moment| moment - life.born),
        note: life.note.to_string(),
        on_disk: entry
            .on_disk
            .as_ref()
            .map(|own| (own.contents().clone(), BTreeSet::clone(&own.superseded))),
    };
    let mut bytes = frame::write(file, &record)?;
    for start in (0..record.rows).step_by(FRAME_ROWS) {
        let rows = table.iter().flat_map(|table| table.rows_from(start).take(FRAME_ROWS));
        bytes +=
            frame::write(file, &Vec::from_iter(rows.map(|row| Vec::from_iter(row.map(Cell::of)))))?;
    }
    Ok(bytes)
}

/// The next record and its rows, or `None` at the end of the segment.
pub(super) fn read(file: &mut impl Read) -> io::Result<Option<(Record, Answer)>> {
    let Some(body) = frame::read(file)? else { return Ok(None) };
    let record: Record = frame::decode(&body)?;
    let mut rows = |mut table: TableBuilder| {
        for _ in (0..record.rows).step_by(FRAME_ROWS) {
            for row in frame::decode::<Vec<Vec<Cell<'_>>>>(&frame::next(file)?)? {
                table.push(row.into_iter().map(Cell::term)).map_err(|_| frame::damaged())?;
            }
        }
        Some(table.finish()).filter(|table| table.len() == record.rows).ok_or_else(frame::damaged)
    };
    let answer = match &record.form {
        Form::Solutions(names) => Answer::Solutions(rows(TableBuilder::new(
            names.iter().map(Variable::new_unchecked).collect(),
        ))?),
        Form::Boolean(value) => Answer::Boolean(*value),
        Form::Graph => Answer::Graph(rows(TableBuilder::for_triples())?),
    };
    Ok(Some((record, answer)))
}

impl Record {
    /// The entry, as yet without what follows from its query. `None` if the clock has been set back.
    pub(super) fn into_entry(
        self,
        answer: Answer,
        on_disk: Option<OnDisk>,
        options: &Options,
    ) -> Option<Entry> {
        let born = Instant::now().checked_sub(self.born.elapsed().ok()?)?;
        // The settings may allow less now than they did then.
        let most = [
            options.ttl / 4 * 3,
            options.ttl,
            options.ttl,
            options.ttl.saturating_add(options.stale_if_error),
        ];
        let [due, fresh_until, grace_until, ends] =
            std::array::from_fn(|at| born.checked_add(self.ages[at].min(most[at])));
        let life = Life {
            born,
            due: due?,
            fresh_until: fresh_until?,
            grace_until: grace_until?,
            ends: ends?,
            note: self.note.into(),
        };
        let (key, mut profile) =
            (Key { scope: self.scope.into(), text: self.text.into() }, Profile::STANDARD);
        habits(&mut profile).into_iter().zip(self.habits).for_each(|(habit, has)| *habit = has);
        let superseded =
            self.on_disk.map(|(_, superseded)| Arc::new(superseded)).unwrap_or_default();
        Some(Entry {
            format: as_constant(&self.format),
            has_typed_strings: self.has_typed_strings,
            is_pinned: self.is_pinned,
            is_public: true,
            uses: u32::try_from(self.uses.unwrap_or(0)).unwrap_or(u32::MAX / 2).into(),
            uses_as_view: self.uses.map(|uses| Arc::new(uses.into())),
            cost: self.cost,
            saves: self.saves,
            on_disk: on_disk.map(|mut rows| {
                rows.superseded = superseded;
                rows
            }),
            ..Entry::new(key, answer, Footprint::EVERYTHING, life, profile)
        })
    }
}
