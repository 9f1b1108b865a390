//! What a plan is taken to cost.

use crate::Read;
use qc_algebra::{Duplicates, Node, Pattern, Quad, Query, Step};
use std::collections::{BTreeMap, HashMap};
use std::hash::BuildHasher;

/// The price of one triple pattern or path on the base data, by default: more than any view has rows.
const BASE_PRICE: f64 = 1e12;

/// What the planner chooses by. The unit is the work of reading one row of a view.
///
/// By default, a plan that leaves less to the base data wins, and among those the one that reads the
/// fewest rows. `()` is that default, and so is a map from each view's key to its number of rows.
pub trait Cost {
    /// How many rows the view with this key has. With `None`, that is guessed from its query.
    fn rows(&self, _key: &str) -> Option<f64> {
        None
    }

    /// The price of evaluating `pattern`, which is triple patterns or one path, on the base data.
    fn base(&self, pattern: &Pattern) -> f64 {
        match pattern {
            Pattern::Quads(quads) => BASE_PRICE * quads.len() as f64,
            _ => BASE_PRICE,
        }
    }

    /// Whether a plan may have this read. It has been proved already.
    fn allows(&self, _read: &Read) -> bool {
        true
    }
}

impl Cost for () {}

impl<S: BuildHasher> Cost for HashMap<String, u64, S> {
    fn rows(&self, key: &str) -> Option<f64> {
        self.get(key).map(|rows| *rows as f64)
    }
}

impl Cost for BTreeMap<String, u64> {
    fn rows(&self, key: &str) -> Option<f64> {
        self.get(key).map(|rows| *rows as f64)
    }
}

/// The rows of `view` on some ten million triples, if each constant or condition leaves a small share.
pub(crate) fn guessed_rows(view: &Query) -> f64 {
    let (mut rows, mut share) = (1e7_f64, 1.0);
    let of_quad = |quad: &Quad| {
        1e7 / 100_f64.powi(quad.terms().filter(|term| term.is_constant()).count() as i32)
    };
    Node::Select(&view.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            rows = quads.iter().map(of_quad).fold(rows, f64::min)
        }
        Node::Pattern(Pattern::Values(_)) => share /= 100.0,
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            share /=
                1.0 + steps.iter().filter(|step| matches!(step, Step::Filter(_))).count() as f64;
        }
        Node::Select(select) if select.grouping.is_some() => share /= 10.0,
        Node::Select(select) if select.duplicates != Duplicates::Keep => share /= 2.0,
        _ => {}
    });
    (rows * share).min(view.select.limit.map_or(f64::INFINITY, |limit| limit as f64))
}
