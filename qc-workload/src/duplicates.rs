//! Groups the queries that are the same, whatever their variables and columns are called.
//!
//! Queries with one [`Fingerprint`] are one group. Groups that name the same things are then put
//! before the prover, which knows rewrites that the canonical form does not.
//!
//! ```
//! use qc_workload::duplicates::{Duplicates, Entry};
//! use qc_workload::qc_algebra::Query;
//!
//! let mut duplicates = Duplicates::new();
//! for text in ["SELECT ?x { ?x a <urn:Cat> }", "ASK { }", "SELECT DISTINCT ?cat { ?cat a <urn:Cat> }"] {
//!     duplicates.add(Entry::of(&Query::parse(text)?));
//! }
//! assert_eq!(duplicates.finish().groups[0].members, [0, 2]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use ahash::AHashMap;
use qc_algebra::template::Fingerprint as Digest;
use qc_algebra::{Node, Pattern, Query, Term};
use qc_contain::{Canonical, Checker, Fingerprint, Prepared, Relation};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A group is compared with at most this many that name the same things.
const MOST_COMPARED: usize = 32;
/// The steps of one proof. A collection asks for many, so each gets less than a single question would.
const STEPS: u64 = 400_000;

/// What [`Duplicates`] needs of one query. Entries can be made on many threads.
#[derive(Clone, Debug)]
pub struct Entry {
    fingerprint: Fingerprint,
    canonical: Canonical,
}

impl Entry {
    /// The entry of `query`.
    pub fn of(query: &Query) -> Self {
        let canonical = Canonical::of(query);
        Self { fingerprint: canonical.fingerprint(), canonical }
    }
}

/// Collects queries. Its memory follows their distinct fingerprints.
#[derive(Debug, Default)]
pub struct Duplicates {
    classes: Vec<(Entry, Vec<usize>)>,
    positions: AHashMap<Fingerprint, usize>,
    count: usize,
}

/// Two or more queries that are the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    /// The queries, by the order in which they were added.
    pub members: Vec<usize>,
    /// The fingerprint of the first.
    pub fingerprint: Fingerprint,
    /// Whether some have another fingerprint, and were joined by a proof.
    pub needed_a_proof: bool,
}

/// The groups among a collection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Groups {
    /// In the order of their first members.
    pub groups: Vec<Group>,
    /// How many distinct fingerprints there are.
    pub fingerprints: usize,
    /// How many queries are left once each group counts as one.
    pub distinct: usize,
    /// Whether all the queries that name the same things were compared.
    pub is_exhaustive: bool,
}

/// Stands for a query's form and width, the IRIs that it mentions and the words of its texts. Nearly
/// every rewrite keeps those. With `with_numbers`, the other literals and the slice count too.
fn vocabulary(query: &Query, with_numbers: bool) -> Digest {
    let mut names = BTreeSet::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Path(_, path, _)) => {
            path.for_each_iri(&mut |iri| _ = names.insert(iri.as_str().to_owned()));
        }
        Node::Constant(Term::Iri(iri)) => _ = names.insert(iri.as_str().to_owned()),
        Node::Constant(literal) => {
            let is_text = literal.as_literal().is_some_and(|own| own.language().is_some())
                || literal.as_string().is_some();
            let text = literal.text().filter(|_| is_text || with_numbers).unwrap_or_default();
            let word: String =
                text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
            // One letter is most likely a flag of REGEX.
            names.extend(Some(word).filter(|word| word.len() > usize::from(!with_numbers)));
        }
        _ => {}
    });
    let slice = with_numbers.then_some((query.select.offset, query.select.limit));
    Digest::of(&(query.form.keyword(), query.select.columns.len(), names, slice))
}

impl Duplicates {
    /// With no queries yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next query.
    pub fn add(&mut self, entry: Entry) {
        let at = *self.positions.entry(entry.fingerprint).or_insert(self.classes.len());
        if at == self.classes.len() {
            self.classes.push((entry, Vec::new()));
        }
        self.classes[at].1.push(self.count);
        self.count += 1;
    }

    fn split(&self, classes: &[usize], with_numbers: bool) -> Vec<Vec<usize>> {
        let key = |at: &usize| vocabulary(self.classes[*at].0.canonical.query(), with_numbers);
        let mut blocks = BTreeMap::<_, Vec<usize>>::new();
        for (key, at) in classes.par_iter().map(key).collect::<Vec<_>>().into_iter().zip(classes) {
            blocks.entry(key).or_default().push(*at);
        }
        blocks.into_values().collect()
    }

    /// The classes of one block, in sets that are proved to be the same.
    fn merged(&self, block: &[usize]) -> Vec<Vec<usize>> {
        let checker = Checker::new()
            .with_relation(Relation::Same)
            .with_rename(true)
            .without_mappings()
            .with_budget(STEPS);
        let mut sets: Vec<(Prepared, Vec<usize>)> = Vec::new();
        for at in block {
            let query = Prepared::new(self.classes[*at].0.canonical.query().clone());
            match sets
                .iter_mut()
                .rev()
                .take(MOST_COMPARED)
                .find(|(known, _)| checker.holds(known, &query))
            {
                Some((_, set)) => set.push(*at),
                None => sets.push((query, vec![*at])),
            }
        }
        sets.into_iter().map(|(_, set)| set).collect()
    }

    /// Compares the queries, on rayon's threads.
    pub fn finish(self) -> Groups {
        let blocks = self.split(&Vec::from_iter(0..self.classes.len()), false).into_iter();
        let narrowed = |block: Vec<usize>| {
            if block.len() > MOST_COMPARED { self.split(&block, true) } else { vec![block] }
        };
        let blocks = Vec::from_iter(blocks.flat_map(narrowed));
        let merged = |block: &Vec<usize>| {
            if block.len() > 1 { self.merged(block) } else { vec![block.clone()] }
        };
        let sets: Vec<Vec<usize>> = blocks.par_iter().flat_map_iter(merged).collect();
        let group = |set: &Vec<usize>| {
            let mut members =
                Vec::from_iter(set.iter().flat_map(|at| &self.classes[*at].1).copied());
            members.sort_unstable();
            Group {
                members,
                fingerprint: self.classes[set[0]].0.fingerprint,
                needed_a_proof: set.len() > 1,
            }
        };
        let mut groups =
            Vec::from_iter(sets.iter().map(group).filter(|group| group.members.len() > 1));
        groups.sort_unstable_by_key(|group| group.members[0]);
        Groups {
            groups,
            fingerprints: self.classes.len(),
            distinct: sets.len(),
            is_exhaustive: blocks.iter().all(|block| block.len() <= MOST_COMPARED + 1),
        }
    }
}
