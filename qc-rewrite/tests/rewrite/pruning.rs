use crate::support::{data, parse, rows, using, views};
use oxrdf::Dataset;
use qc_algebra::Query;
use qc_eval::Rows;
use qc_rewrite::{Base, BaseError, Pruner, RewriteError, Rewriting, Strategy, Views};
use std::cell::Cell;

fn names_and_mails() -> Views {
    views(&["CONSTRUCT { ?s :name ?o } { ?s :p ?o }", "CONSTRUCT { ?s :mail ?o } { ?s :q ?o }"])
}

/// Data in which the subjects numbered `named` have `:p` and those numbered `mailed` have `:q`.
fn people(named: std::ops::Range<u32>, mailed: std::ops::Range<u32>) -> Dataset {
    let triples =
        named.map(|n| format!(":s{n} :p 1 .")).chain(mailed.map(|n| format!(":s{n} :q 2 .")));
    data(&triples.collect::<String>())
}

fn join(pruner: &mut Pruner, base: &dyn Base) -> Result<Rewriting, RewriteError> {
    pruner.rewrite(
        &parse("SELECT ?s { ?s :name ?n ; :mail ?m }"),
        &using(Strategy::Optimized),
        base,
    )
}

fn asks_and_branches(pruner: &mut Pruner, base: &dyn Base) -> (usize, usize) {
    let rewriting = join(pruner, base).unwrap();
    (rewriting.asks, rewriting.branches)
}

/// An endpoint with faults.
struct Faulty {
    data: Dataset,
    /// Results are cut to this many rows, with no sign of it.
    cap: usize,
    fails_ask: bool,
    selects: Cell<usize>,
}

impl Faulty {
    fn new(data: Dataset) -> Self {
        Self { data, cap: usize::MAX, fails_ask: false, selects: Cell::new(0) }
    }
}

impl Base for Faulty {
    fn ask(&self, query: &Query) -> Result<bool, BaseError> {
        if self.fails_ask {
            Err("timeout".into())
        } else {
            self.data.ask(&parse(&query.to_string()))
        }
    }

    fn select(&self, query: &Query) -> Result<Rows, BaseError> {
        self.selects.set(self.selects.get() + 1);
        let mut result = self.data.select(&parse(&query.to_string()))?;
        result.rows.truncate(self.cap);
        Ok(result)
    }
}

#[test]
fn only_a_small_join_is_asked_about() {
    let views = names_and_mails();
    assert_eq!(asks_and_branches(&mut Pruner::new(&views), &people(0..100, 0..100)), (0, 1));
    assert_eq!(asks_and_branches(&mut Pruner::new(&views), &people(0..100, 100..200)), (1, 0));
    assert_eq!(asks_and_branches(&mut Pruner::new(&views), &people(0..5, 2..9)), (0, 1));
    assert_eq!(asks_and_branches(&mut Pruner::new(&views), &people(0..5, 3..9)), (1, 1));
    let eager = &mut Pruner::new(&views).with_threshold(3.0).with_synopsis_size(8);
    assert_eq!(asks_and_branches(eager, &people(0..5, 2..9)), (1, 1));
}

#[test]
fn a_join_that_the_synopses_miss_is_kept() {
    let base = people(0..300, 299..600);
    let rewriting = join(&mut Pruner::new(&names_and_mails()), &base).unwrap();
    assert_eq!((rewriting.asks, rewriting.pruned), (1, 0));
    assert_eq!(rows(&rewriting, &base), ["s=s299"]);
}

#[test]
fn a_constant_that_a_view_lacks_is_asked_about() {
    let (views, base) = (names_and_mails(), people(0..5, 0..0));
    for (subject, expected) in [(":s1", (0, 1)), (":s9", (1, 0))] {
        let query = parse(&format!("ASK {{ {subject} :name ?n }}"));
        let rewriting = Pruner::new(&views).rewrite(&query, &using(Strategy::Auto), &base).unwrap();
        assert_eq!((rewriting.asks, rewriting.branches), expected);
    }
}

#[test]
fn insertion_updates_the_synopses_and_rebuilding_forgets_deletions() {
    let views = names_and_mails();
    let (before, after) = (people(0..5, 5..9), Faulty::new(people(0..5, 0..9)));
    let mut pruner = Pruner::new(&views);
    assert_eq!(asks_and_branches(&mut pruner, &before), (1, 0));
    assert_eq!(asks_and_branches(&mut pruner, &after), (1, 1), "no pruning is remembered");

    people(0..0, 0..5).iter().for_each(|quad| pruner.insert(quad.into(), &after));
    after.selects.set(0);
    assert_eq!(asks_and_branches(&mut pruner, &after), (0, 1));
    assert_eq!(after.selects.get(), 0, "nothing was built again");

    assert_eq!(asks_and_branches(&mut pruner, &before), (0, 1));
    pruner.rebuild();
    assert_eq!(asks_and_branches(&mut pruner, &before), (1, 0));
}

#[test]
fn a_cut_result_is_not_taken_for_a_whole_set() {
    // Taken for whole, the ten rows of each side would agree and the join would not be asked about.
    let cut = Faulty { cap: 10, ..Faulty::new(people(0..100, 0..100)) };
    assert_eq!(asks_and_branches(&mut Pruner::new(&names_and_mails()), &cut), (2, 1));
    let whole = Faulty { cap: 10, ..Faulty::new(people(0..10, 0..10)) };
    assert_eq!(asks_and_branches(&mut Pruner::new(&names_and_mails()), &whole), (0, 1));
}

#[test]
fn a_failed_ask_is_not_a_no() {
    let base = Faulty { fails_ask: true, ..Faulty::new(people(0..5, 4..9)) };
    assert!(matches!(
        join(&mut Pruner::new(&names_and_mails()), &base),
        Err(RewriteError::Base(_))
    ));
}
