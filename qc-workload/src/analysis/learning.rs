//! Estimates the hits of a cache that learns.
//!
//! Such a cache serves what follows from an earlier query, and after a shape has missed often
//! enough, what follows from its view. A few queries of each shape are planned over that view.
//! With measurements from an endpoint, a trial there stands in for the plans, and the view's price
//! says when it is loaded.

use super::advice::{answered_by, catalog};
use super::analyzer::{Analysis, ShapeGroup};
use super::relations::{Relations, checker};
use super::report::{Learning, LearningView};
use super::upstream::{Assessment, Measurement, Trial, Usefulness};
use qc_contain::generalize::view_of;
use qc_plan::Planner;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The misses of a shape before its view is loaded: this many, and one in so many of its queries.
const LEAST_MISSES: usize = 32;
const RENTED_SHARE: usize = 5;
const ASSUMES: &str = "No endpoint was asked, so far fewer hits may come: --upstream URL measures the views there. \
    This assumes that no row cap is in the way, and that the endpoint computes everything as the standard does. \
    It assumes that each view fits in memory, lasts, and is loaded after 32 misses and a fifth of its queries.";
const ASSUMES_MEASURED: &str = "This counts a shape's view if the cache answers from it here and it fits, once misses have paid for its load. \
    It assumes that the log spans less than --ttl, and that the hits by containment come. \
    Views of single patterns, which several shapes share, are left out and may add hits.";

/// The most shapes whose views are measured.
const MOST_MEASURED: usize = 32;
/// As in the cache's learner, each so many misses let the charges count once more, up to so many times.
const TRUSTED_MISSES: f64 = 64.0;
const MOST_TRUST: f64 = 8.0;

/// How many queries of a shape stand for it.
const SAMPLE: usize = 8;

/// The queries of `shape` that no earlier one answers.
fn misses(shape: &ShapeGroup, relations: &Relations) -> Vec<usize> {
    let is_miss = |at: &usize| relations.class_of[*at] == *at && !relations.is_covered[*at];
    shape.members.iter().copied().filter(is_miss).collect()
}

/// The records that an earlier one answers.
fn hits_without_views(analysis: &Analysis, relations: &Relations) -> u64 {
    let missed: usize = analysis.shapes.iter().map(|shape| misses(shape, relations).len()).sum();
    analysis.counts.parsed - missed as u64
}

pub(super) fn predict(analysis: &Analysis, relations: &Relations) -> Learning {
    let planner = Planner::with_checker(checker());
    let spared = |shape: &ShapeGroup| {
        let misses = misses(shape, relations);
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
    Learning {
        hits: hits_without_views(analysis, relations) + spared.iter().sum::<u64>(),
        views: spared.len() as u64,
        assumes: ASSUMES,
        measured: Vec::new(),
    }
}

pub(super) fn predict_measured(
    analysis: &Analysis,
    relations: &Relations,
    memory: u64,
    mut measure: impl FnMut(&Trial<'_>) -> Measurement,
) -> Learning {
    let shapes = analysis.shapes.iter().map(|shape| misses(shape, relations));
    let mut shapes =
        Vec::from_iter(shapes.map(|misses| with_commonest_parameters(analysis, misses)));
    shapes.retain(|misses| misses.len() > LEAST_MISSES);
    shapes.sort_by_key(|misses| Reverse(misses.len()));
    let views = shapes.iter().filter_map(|misses| {
        let (query, last) = (|at: &usize| analysis.queries[*at].prepared.query(), misses.last()?);
        Some((misses, analysis.write(&view_of(query(last), misses.iter().map(query))?, *last)))
    });
    let (mut measured, mut room) = (Vec::new(), memory);
    for (misses, query) in views.take(MOST_MEASURED) {
        let trial = Trial {
            view: &query,
            companions: Vec::new(),
            parameters: analysis.first_parameters(misses[0]),
            queries: analysis.texts_to_try(misses),
        };
        let (found, misses) = (measure(&trial), misses.len() as u64);
        let times = found.load_time.zip(found.query_time);
        let paid_after = times.and_then(|(load, query)| {
            (LEAST_MISSES as u64..misses)
                .find(|paid| credit(*paid) * query.as_secs_f64() >= load.as_secs_f64())
        });
        let later = paid_after.map_or(0, |paid| misses - paid);
        let mut assessment = Assessment::new(&trial, found, room.min(memory / 2), later);
        if assessment.usefulness == Usefulness::Useful && paid_after.is_none() {
            assessment.usefulness = times.map_or(Usefulness::Unknown, |_| Usefulness::Unpaid);
        }
        let loaded_after = paid_after.filter(|_| assessment.usefulness == Usefulness::Useful);
        room -= loaded_after.and(assessment.measured.bytes).unwrap_or(0);
        measured.push(LearningView { query, misses, loaded_after, assessment });
    }
    let spared: u64 = measured.iter().map(|view| view.assessment.hits).sum();
    Learning {
        hits: hits_without_views(analysis, relations) + spared,
        views: measured.iter().filter(|view| view.loaded_after.is_some()).count() as u64,
        assumes: ASSUMES_MEASURED,
        measured,
    }
}

/// What the learner may spend on a load after so many `misses`, in units of the time of one.
fn credit(misses: u64) -> f64 {
    misses as f64 * (1.0 + misses as f64 / TRUSTED_MISSES).min(MOST_TRUST)
}

/// Those of `queries` that have their commonest parameters, since a view serves only one set.
fn with_commonest_parameters(analysis: &Analysis, queries: Vec<usize>) -> Vec<usize> {
    let mut groups = BTreeMap::<&str, Vec<usize>>::new();
    for at in queries {
        groups.entry(analysis.first_parameters(at)).or_default().push(at);
    }
    groups.into_values().max_by_key(Vec::len).unwrap_or_default()
}
