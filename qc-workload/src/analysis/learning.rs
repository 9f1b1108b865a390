//! Estimates the hits of a cache that learns.
//!
//! Such a cache serves what follows from an earlier query, and after a shape has missed often
//! enough, what follows from its view. A few queries of each shape are planned over that view.

use super::advice::{answered_by, catalog};
use super::analyzer::{Analysis, ShapeGroup};
use super::relations::{Relations, checker};
use super::report::Learning;
use qc_contain::generalize::view_of;
use qc_plan::Planner;
use rayon::prelude::*;

/// The misses of a shape before its view is loaded: this many, and one in so many of its queries.
const LEAST_MISSES: usize = 32;
const RENTED_SHARE: usize = 5;
const ASSUMES: &str = "This assumes that a view is loaded after 32 misses and a fifth of its queries, \
                       that it fits in memory and lasts, and that the endpoint keeps to the standard.";

/// How many queries of a shape stand for it.
const SAMPLE: usize = 8;

pub(super) fn predict(analysis: &Analysis, relations: &Relations) -> Learning {
    let is_miss = |at: &usize| relations.class_of[*at] == *at && !relations.is_covered[*at];
    let planner = Planner::with_checker(checker());
    let spared = |shape: &ShapeGroup| {
        let misses: Vec<usize> = shape.members.iter().copied().filter(is_miss).collect();
        let later = misses.get(LEAST_MISSES + misses.len() / RENTED_SHARE..)?;
        let query = |at: &usize| analysis.queries[*at].prepared.query();
        let view = view_of(query(later.first()?), misses.iter().map(query))?;
        let views = catalog(analysis, [&analysis.write(&view, later[0])]);
        let sample = later.iter().step_by(later.len().div_ceil(SAMPLE));
        let answered =
            sample.clone().filter_map(|at| answered_by(&planner, &views, &analysis.queries[*at]));
        Some((later.len() * answered.count() / sample.len()) as u64).filter(|spared| *spared > 0)
    };
    let spared: Vec<u64> = analysis.shapes.par_iter().filter_map(spared).collect();
    let misses = (0..analysis.queries.len()).filter(is_miss).count() as u64;
    Learning {
        hits: analysis.counts.parsed - misses + spared.iter().sum::<u64>(),
        views: spared.len() as u64,
        assumes: ASSUMES,
    }
}
