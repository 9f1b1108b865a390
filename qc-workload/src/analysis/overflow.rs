//! What is known of the records whose queries do not fit in memory, and how far off that leaves
//! each figure.
//!
//! Such a record is still parsed and counted for its shape. Its text and its fingerprint go into sketches.
//! The queries that are held of a shape then stand for those that are not.

use super::analyzer::{Analysis, Logged, ShapeGroup};
use super::relations::Relations;
use super::sketch::{Estimate, Sketch};
use ahash::AHashSet;
use qc_algebra::{Duplicates, Query};
use qc_contain::{Canonical, Fingerprint};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Overflow {
    /// The [class keys](class_key) of the queries that are held, once there is no room for all.
    pub(super) held: AHashSet<Fingerprint>,
    pub(super) texts: Sketch,
    pub(super) unparsed_texts: Sketch,
    pub(super) queries: Sketch,
    pub(super) shapes: Sketch,
    /// The parsed records whose text is not held, those whose query is not either, and those whose
    /// shape is not either.
    pub(super) records: [u64; 3],
    pub(super) unparsed: u64,
}

/// A fingerprint that ignores copies and order, as the classes of a report do. Queries with one key
/// are in one class, and nearly all classes have one key.
pub(super) fn class_key(query: &Query) -> Fingerprint {
    let mut query = query.clone();
    if !query.select.is_sliced() {
        (query.select.duplicates, query.select.order) = (Duplicates::Distinct, Vec::new());
    }
    Canonical::of(&query).fingerprint()
}

/// The records and the distinct things that are not held.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Unheld {
    pub(super) texts: Estimate,
    pub(super) unparsed_texts: Estimate,
    pub(super) queries: Estimate,
    pub(super) shapes: Estimate,
    pub(super) records: u64,
    pub(super) shapeless_records: u64,
    held_keys: usize,
}

impl Unheld {
    /// How many of the queries belong to no shape that is held.
    pub(super) fn shapeless_queries(&self) -> f64 {
        self.queries.count * self.shapeless_records as f64 / self.records.max(1) as f64
    }
}

impl Overflow {
    pub(super) fn finish(&self) -> Unheld {
        let [with_new_text, records, shapeless_records] = self.records;
        Unheld {
            texts: self.texts.estimate(with_new_text),
            unparsed_texts: self.unparsed_texts.estimate(self.unparsed),
            queries: self.queries.estimate(records),
            shapes: self.shapes.estimate(shapeless_records),
            records,
            shapeless_records,
            held_keys: self.held.len(),
        }
    }
}

/// Shares out a shape's records that are not held, and their queries, evenly among its members.
/// Returns how many records each member got.
pub(super) fn share_out(shape: &ShapeGroup, queries: &mut [Logged], unheld: &Unheld) -> Vec<u64> {
    let (members, records) = (shape.members.len() as u64, shape.unheld_records);
    let distinct = unheld.queries.count * records as f64 / unheld.records.max(1) as f64;
    let share = |(turn, at): (u64, &usize)| {
        let share = records * (turn + 1) / members - records * turn / members;
        queries[*at].records += share;
        queries[*at].stands_for += distinct / members as f64;
        share
    };
    (0..).zip(&shape.members).map(share).collect()
}

/// The classes. The error is that of the sketch, and twice what the prover is expected to merge.
pub(super) fn classes(analysis: &Analysis, relations: &Relations) -> Estimate {
    let Unheld { queries, held_keys, .. } = analysis.unheld;
    let held = (0..analysis.queries.len()).filter(|at| relations.is_first(*at)).count() as f64;
    let for_each_key = held / held_keys.max(1) as f64;
    let error = queries.error + queries.count * (2.0 * (1.0 - for_each_key).abs()).min(1.0);
    Estimate { count: held + queries.count * for_each_key, error }
}

/// The classes whose first record no earlier one answers. A query that is not held is taken to be
/// answered as often as those of its shape. The error allows for all of them to be, or none.
pub(super) fn misses(analysis: &Analysis, relations: &Relations) -> Estimate {
    let (mut held, mut expected) = (0.0, analysis.unheld.shapeless_queries());
    for ShapeGroup { members, .. } in &analysis.shapes {
        let count = |test: fn(&Relations, usize) -> bool| {
            members.iter().filter(|at| test(relations, **at)).count() as f64
        };
        let (missed, classes) = (count(Relations::is_miss), count(Relations::is_first));
        let others = (analysis.queries[members[0]].stands_for - 1.0) * members.len() as f64;
        held += missed;
        expected += others * if classes == 0.0 { 1.0 } else { missed / classes };
    }
    let all = analysis.unheld.queries;
    Estimate { count: held + expected, error: all.error + expected.max(all.count - expected) }
}

/// Each figure of the report that is an estimate, by its name in the JSON, with its error.
pub(super) fn errors(analysis: &Analysis, relations: &Relations) -> BTreeMap<&'static str, u64> {
    let unheld = &analysis.unheld;
    let (classes, misses) = (classes(analysis, relations).error, misses(analysis, relations).error);
    let shapeless = unheld.shapeless_records as f64;
    let errors = [
        ("distinct_texts", unheld.texts.error + unheld.unparsed_texts.error),
        ("equivalence_classes", classes),
        ("distinct_shapes", unheld.shapes.error),
        ("hits.text", unheld.texts.error),
        ("hits.equivalence", classes),
        ("hits.containment", misses),
        ("learning.hits", misses),
        ("demographics", shapeless),
        ("shapes.records", shapeless),
        // The repeats are shared out evenly among the shapes, and one shape may have them all.
        ("shapes.classes", classes + (unheld.records as f64 - unheld.queries.count).max(0.0)),
        // Any record that is not held may be contained or answered, or not.
        ("containers", unheld.records as f64),
        ("advice", unheld.records as f64),
    ];
    errors
        .into_iter()
        .filter(|(_, error)| *error > 0.0)
        .map(|(name, error)| (name, error.ceil() as u64))
        .collect()
}
