//! Estimates the hits of a cache that learns.
//!
//! Such a cache serves what follows from an earlier query, and after a shape has missed often
//! enough, what follows from its view. A few queries of each shape are planned over that view.
//! With measurements from an endpoint, a trial there stands in for the plans, and the view's price
//! says when it is loaded.

use super::advice::{answered_by, catalog};
use super::analyzer::{Analysis, ShapeGroup};
use super::overflow;
use super::relations::{Relations, checker};
use super::report::{Learning, LearningView};
use super::upstream::{Assessment, Measurement, Trial, Usefulness};
use qc_contain::generalize::{differences, opened, pieces, view_of};
use qc_plan::Planner;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

/// The misses of a shape before its view is loaded: this many, and one in so many of its queries.
const LEAST_MISSES: usize = 32;
const RENTED_SHARE: usize = 5;
const ASSUMES: &str = "No endpoint was asked, so far fewer hits may come: --upstream URL measures the views there. \
    This assumes that no row cap is in the way, and that the endpoint computes everything as the standard does. \
    It assumes that each view fits in memory, lasts, and is loaded after 32 misses and a fifth of its queries.";
const ASSUMES_MEASURED: &str = "This counts a shape's views if the cache answers from them here and they fit, once misses have paid for their load. \
    It assumes that the log spans less than --ttl, and that the hits by containment come.";

/// The most shapes whose views are measured.
const MOST_MEASURED: usize = 32;
/// As in the cache's learner, each so many misses let the charges count once more, up to so many times.
const TRUSTED_MISSES: f64 = 64.0;
const MOST_TRUST: f64 = 8.0;

/// How many queries of a shape stand for it.
const SAMPLE: usize = 8;

/// The queries of `shape` that no earlier one answers.
fn misses(shape: &ShapeGroup, relations: &Relations) -> Vec<usize> {
    shape.members.iter().copied().filter(|at| relations.is_miss(*at)).collect()
}

/// How many distinct queries these of one shape stand for.
fn stood_for(analysis: &Analysis, queries: &[usize]) -> usize {
    queries.iter().map(|at| analysis.queries[*at].stands_for).sum::<f64>().round() as usize
}

/// The records that an earlier one answers.
fn hits_without_views(analysis: &Analysis, relations: &Relations) -> u64 {
    let missed = overflow::misses(analysis, relations).count.round() as u64;
    analysis.counts.parsed.saturating_sub(missed)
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
        Some((stood_for(analysis, later) * answered.count() / sample.len()) as u64)
            .filter(|spared| *spared > 0)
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
    let (mut measured, mut room, mut loaded) = (Vec::new(), memory, BTreeSet::new());
    for misses in shapes.iter().take(MOST_MEASURED) {
        let (parameters, queries) =
            (analysis.first_parameters(misses[0]), analysis.texts_to_try(misses));
        let mut tried = None;
        for views in prospects(analysis, misses) {
            let is_loaded = |view: &str| loaded.contains(&(parameters, view.to_owned()));
            let found = measure_together(&views, parameters, &queries, is_loaded, &mut measure);
            let is_of_use = found.answered > Some(0) && found.refusal(room).is_none();
            tried = Some((views, found));
            if is_of_use {
                break;
            }
        }
        let Some((views, found)) = tried else { continue };
        let (query, misses) = (views.join("\n"), stood_for(analysis, misses) as u64);
        let trial = Trial { view: &query, companions: Vec::new(), parameters, queries };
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
        loaded.extend(
            views.into_iter().filter(|_| loaded_after.is_some()).map(|view| (parameters, view)),
        );
        measured.push(LearningView { query, misses, loaded_after, assessment });
    }
    let spared: u64 = measured.iter().map(|view| view.assessment.hits).sum();
    Learning {
        hits: hits_without_views(analysis, relations) + spared,
        views: loaded.len() as u64,
        assumes: ASSUMES_MEASURED,
        measured,
    }
}

/// The sets of views that the learner would weigh for `misses`, in its order: one for each triple pattern,
/// and one for the whole.
fn prospects(analysis: &Analysis, misses: &[usize]) -> Vec<Vec<String>> {
    let query = |at: &usize| analysis.queries[*at].prepared.query();
    let Some(last) = misses.last() else { return Vec::new() };
    let differs = differences(query(last), misses.iter().map(query));
    // Written without the log's prefixes, a piece has one text for all shapes.
    let pieces = pieces(query(last), &differs)
        .map(|views| BTreeSet::from_iter(views.iter().map(ToString::to_string)));
    let whole = opened(query(last), &differs).map(|view| vec![analysis.write(&view, *last)]);
    pieces.map(Vec::from_iter).into_iter().chain(whole).collect()
}

/// The sum of what `measure` finds of each of `views`. One that another shape has loaded costs nothing more.
fn measure_together(
    views: &[String],
    parameters: &str,
    queries: &[&str],
    is_loaded: impl Fn(&str) -> bool,
    measure: &mut impl FnMut(&Trial<'_>) -> Measurement,
) -> Measurement {
    let mut all = Measurement {
        rows: Some(0),
        bytes: Some(0),
        load_time: Some(Duration::ZERO),
        ..Measurement::default()
    };
    for view in views {
        let companions = views.iter().filter(|other| *other != view).map(String::as_str).collect();
        let own = measure(&Trial { view, companions, parameters, queries: queries.to_vec() });
        if own.answered.unwrap_or(0) == 0 {
            return own;
        }
        if !is_loaded(view) {
            all.bytes = all.bytes.zip(own.bytes).map(|(sum, more)| sum + more);
            all.load_time = all.load_time.zip(own.load_time).map(|(sum, more)| sum + more);
        }
        all.rows = all.rows.zip(own.rows).map(|(sum, more)| sum + more);
        all.has_more_rows |= own.has_more_rows;
        (all.answered, all.query_time) = (own.answered, all.query_time.or(own.query_time));
        all.obstacle = all.obstacle.or(own.obstacle);
        all.failures.extend(own.failures);
    }
    all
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
