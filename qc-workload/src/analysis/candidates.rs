//! For each query of a log, the others that may contain it.
//!
//! The mv-index finds the queries whose mandatory triples map into it. A log can hold thousands
//! that share those triples, or have none, so trying them all would be quadratic. Where that would
//! cost too much, a query is tried only against those whose rarest word it has too.

use super::analyzer::Logged;
use ahash::{AHashMap, AHashSet};
use qc_algebra::{Form, Query};
use qc_contain::{Checker, Probes};
use qc_mvindex::{MvIndex, Witness};
use rayon::prelude::*;
use smallvec::SmallVec;

/// The pairs that are tried without regard to their words, over the whole log.
const PAIRS: usize = 100_000;
/// The candidates of one query that are looked at, and those that are handed to the prover.
const MOST_SEEN: usize = 2048;
const MOST_TRIED: usize = 128;

type Patterns = SmallVec<[u32; 4]>;
type Members = SmallVec<[usize; 2]>;

pub(super) struct Candidates<'a> {
    queries: &'a [Logged],
    outlines: Vec<Outline>,
    /// By query: the patterns that it has, and those that map into it. The second is `None` if any
    /// might, because the query has no solution or is too large to tell.
    own: Vec<Patterns>,
    reached: Vec<Option<Patterns>>,
    /// The queries by pattern, and by rarest word if they are a crowd.
    by_pattern: AHashMap<(u32, Option<u64>), Members>,
    /// The queries with a slice, if they are many: by vocabulary and not by pattern, since a slice
    /// contains only slices of the same rows.
    sliced: AHashMap<u64, Members>,
    /// What a query that reaches everything is tried against: the first few like it, which it may
    /// equal, and the first of each form, which contains it if it has no solution.
    unbounded: Vec<usize>,
    has_crowds: bool,
}

/// What rules most pairs out at a glance.
struct Outline {
    form: &'static str,
    columns: usize,
    bound_columns: usize,
    /// The first row and the one after the last.
    slice: Option<(usize, usize)>,
}

impl Outline {
    fn of(query: &Query) -> Self {
        let select = &query.select;
        let is_table = query.form == Form::Select;
        let has_one_row = query.form == Form::Ask
            || select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty());
        let is_sliced = select.offset > 0 || (select.limit.is_some() && !has_one_row);
        let end = select.limit.map_or(usize::MAX, |limit| select.offset.saturating_add(limit));
        let columns = if is_table { &select.columns[..] } else { &[] };
        let bound = select.pattern.certainly_bound();
        Self {
            form: query.form.keyword(),
            columns: columns.len(),
            bound_columns: columns.iter().filter(|var| bound.contains(var)).count(),
            slice: is_sliced.then_some((select.offset, end)),
        }
    }

    fn may_contain(&self, other: &Self) -> bool {
        let holds_slice = |(from, to)| other.slice.is_some_and(|(a, b)| from <= a && b <= to);
        self.form == other.form
            && self.bound_columns <= other.columns
            && other.bound_columns <= self.columns
            && self.slice.is_none_or(holds_slice)
    }
}

impl<'a> Candidates<'a> {
    pub(super) fn new(queries: &'a [Logged], checker: &Checker) -> Self {
        let (outlines, entries): (Vec<_>, Vec<_>) = queries
            .par_iter()
            .map(|query| (Outline::of(query.prepared.query()), query.prepared.index_entries()))
            .unzip();
        let slices = outlines.iter().filter(|outline| outline.slice.is_some()).count();
        let has_many_slices = slices > PAIRS.isqrt();
        let mut sliced = AHashMap::<u64, Members>::new();
        let mut index = MvIndex::default();
        let mut own = vec![Patterns::new(); queries.len()];
        for (at, entries) in entries.into_iter().enumerate() {
            if has_many_slices && outlines[at].slice.is_some() {
                sliced.entry(queries[at].profile.vocabulary).or_default().push(at);
            } else {
                let inserted = entries.iter().filter_map(|entry| index.insert(entry.quads).ok());
                own[at] = distinct(inserted.map(|inserted| inserted.id.0).collect());
            }
        }
        let reach = |query: &Logged| {
            let Probes::Cases(probes) = checker.result_probes(&query.prepared) else { return None };
            let (mut found, mut budget) = (Patterns::new(), checker.budget());
            for probe in &probes {
                let witness = Witness::new(probe.quads());
                index.lookup(&witness, &mut budget, |id, _| found.push(id.0)).ok()?;
            }
            Some(distinct(found))
        };
        let reached: Vec<_> = queries.par_iter().map(reach).collect();
        let unbounded = (0..queries.len()).filter(|at| reached[*at].is_none());
        let mut unbounded: Vec<usize> = unbounded.take(MOST_TRIED / 2).collect();
        let mut forms = AHashSet::new();
        unbounded.extend((0..queries.len()).filter(|at| forms.insert(outlines[*at].form)));
        let mut candidates = Self {
            queries,
            outlines,
            own,
            unbounded,
            reached,
            by_pattern: AHashMap::with_capacity(queries.len()),
            sliced,
            has_crowds: false,
        };
        candidates.file_queries();
        candidates
    }

    fn file_queries(&mut self) {
        let is_crowd = self.crowds();
        self.has_crowds = is_crowd.contains(&true);
        let mut frequency = AHashMap::<u64, usize>::new();
        for (query, patterns) in self.queries.iter().zip(&self.own) {
            if patterns.iter().any(|pattern| is_crowd[*pattern as usize]) {
                frequency.extend(query.profile.words.iter().map(|word| (*word, 0)));
            }
        }
        for word in self.queries.iter().flat_map(|query| &query.profile.words) {
            frequency.get_mut(word).into_iter().for_each(|count| *count += 1);
        }
        for (at, Logged { profile, .. }) in self.queries.iter().enumerate() {
            for pattern in &self.own[at] {
                let words = if is_crowd[*pattern as usize] { &profile.words[..] } else { &[] };
                let rarest = words.iter().copied().min_by_key(|word| frequency.get(word));
                self.by_pattern.entry((*pattern, rarest)).or_default().push(at);
            }
        }
    }

    /// By pattern, whether its pairs are too many to try. The cheapest patterns are served first.
    fn crowds(&self) -> Vec<bool> {
        let count = self.own.iter().flatten().max().map_or(0, |last| *last as usize + 1);
        let (mut members, mut visitors) = (vec![0_usize; count], vec![0_usize; count]);
        self.own.iter().flatten().for_each(|pattern| members[*pattern as usize] += 1);
        self.reached.iter().flatten().flatten().for_each(|at| visitors[*at as usize] += 1);
        let pairs = |at: usize| members[at].saturating_mul(visitors[at].saturating_sub(1));
        let mut shared: Vec<usize> = (0..count).filter(|at| pairs(*at) > 0).collect();
        shared.sort_by_key(|at| pairs(*at));
        let (mut is_crowd, mut spent) = (vec![false; count], 0_usize);
        for at in shared {
            spent = spent.saturating_add(pairs(at));
            is_crowd[at] = spent > PAIRS;
        }
        is_crowd
    }

    /// Whether some pairs are left out for their words.
    pub(super) fn skips_pairs(&self) -> bool {
        self.has_crowds || !self.sliced.is_empty()
    }

    /// The other queries that may contain or answer the one at `at`, in order, and whether that is
    /// all of them.
    pub(super) fn of(&self, at: usize) -> (Vec<usize>, bool) {
        let Logged { profile, prepared, .. } = &self.queries[at];
        let mut lists: SmallVec<[&[usize]; 8]> = SmallVec::new();
        if self.outlines[at].slice.is_some() {
            lists.extend(self.sliced.get(&profile.vocabulary).map(|members| &members[..]));
        }
        let words = if self.has_crowds { &profile.words[..] } else { &[] };
        let patterns = self.reached[at].as_ref().unwrap_or(&self.own[at]);
        for pattern in patterns {
            let keys = words.iter().copied().map(Some).chain([None]);
            let found = keys.filter_map(|word| self.by_pattern.get(&(*pattern, word)));
            lists.extend(found.map(|members| &members[..]));
        }
        if self.reached[at].is_none() {
            lists.push(&self.unbounded);
        }
        // A short list is specific to this query, so it must not lose its turn to a long one.
        lists.sort_by_key(|members| members.len());
        let reads_same_graphs = |other: usize| {
            let graphs = |query: &Query| query.dataset.is_some();
            graphs(self.queries[other].prepared.query()) == graphs(prepared.query())
        };
        let is_candidate = |other: &usize| {
            *other != at
                && (self.may_contain(*other, at) || (*other < at && self.may_answer(*other, at)))
                && reads_same_graphs(*other)
        };
        let members = lists.iter().copied().flatten().copied();
        let mut found: Vec<_> =
            members.take(MOST_SEEN).filter(is_candidate).take(MOST_TRIED).collect();
        let listed: usize = lists.iter().map(|members| members.len()).sum();
        let is_all = listed <= MOST_SEEN && found.len() < MOST_TRIED;
        found.sort_unstable();
        found.dedup();
        (found, is_all)
    }

    pub(super) fn may_contain(&self, outer: usize, inner: usize) -> bool {
        self.is_unbounded(inner) || self.outlines[outer].may_contain(&self.outlines[inner])
    }

    /// A query that names nothing returns the whole dataset, which no cache holds.
    pub(super) fn may_answer(&self, view: usize, query: usize) -> bool {
        let Outline { form, slice, .. } = self.outlines[view];
        form == Form::Select.keyword()
            && slice.is_none()
            && !self.queries[view].profile.words.is_empty()
            && [view, query].iter().all(|at| self.queries[*at].profile.has_few_optionals)
            && !self.is_unbounded(query)
    }

    /// Given that `outer` contains `inner`, whether the converse may hold too.
    pub(super) fn may_equal(&self, outer: usize, inner: usize) -> bool {
        let is_sliced = self.outlines[inner].slice.is_some();
        let reaches_inner = |reached: &Patterns| {
            is_sliced || self.own[inner].iter().any(|own| reached.binary_search(own).is_ok())
        };
        self.may_contain(inner, outer) && self.reached[outer].as_ref().is_none_or(reaches_inner)
    }

    pub(super) fn is_unbounded(&self, at: usize) -> bool {
        self.reached[at].is_none()
    }
}

fn distinct(mut patterns: Patterns) -> Patterns {
    patterns.sort_unstable();
    patterns.dedup();
    patterns
}
