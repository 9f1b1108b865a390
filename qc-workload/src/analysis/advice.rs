//! Chooses the few views that answer the most traffic.
//!
//! A plan for every query over every view would take long. So a few queries of each shape choose the
//! views, and then each query of the shapes that they answer is planned over those.

use super::analyzer::{Analysis, Logged, ShapeGroup};
use super::relations::checker;
use super::report::headline;
use super::upstream::{Assessment, Measurement, Trial};
use qc_catalog::{Catalog, Lookup, Matching, View};
use qc_contain::generalize::{differences, opened, parts, view_of};
use qc_contain::{Checker, Probes};
use qc_plan::Planner;
use rayon::prelude::*;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// How many shapes are generalised for each view that is wanted.
const SHAPES_PER_VIEW: usize = 4;
/// How many queries of a shape stand for it while the views are chosen.
const SAMPLE: usize = 16;
/// A view must add one record in this many, and two at least.
const LEAST_SHARE: u64 = 1000;

/// A view that is worth keeping in a cache.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Advice {
    /// The view, as a query in the log's dialect that needs no base and no predefined prefix.
    pub query: String,
    /// The records whose exact result is proven to follow from the advised views, this one among them.
    /// A record counts for one view only.
    pub answers: u64,
    /// The commonest [parameters](qc_source::Record::parameters) of those records. A pinned view
    /// serves only the requests with the parameters that it is given.
    pub parameters: String,
    /// At least this many of the records have those parameters.
    pub answers_with_parameters: u64,
    /// What it is worth at an endpoint, if that was [measured](Analysis::measured_advice).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upstream: Option<Assessment>,
}

impl Advice {
    /// The view on one line of at most `width` characters, without its prefixes.
    pub fn headline(&self, width: usize) -> String {
        headline(&self.query, width)
    }

    /// Whether measurements have shown it to be of no use at the endpoint.
    pub fn is_useless(&self) -> bool {
        self.upstream.as_ref().is_some_and(Assessment::is_useless)
    }
}

/// A query that stands for some of the records of its shape.
struct Sample {
    shape: usize,
    records: u64,
    /// Sets of views, each of which answers it. That of its best plan is first.
    ways: Vec<Vec<usize>>,
}

impl Analysis {
    /// At most `most` views that together answer many records, the one with the most first.
    ///
    /// Each answer is proven. No view is as broad as the whole dataset.
    pub fn advise(&self, most: usize) -> Vec<Advice> {
        self.advise_with_queries(most).into_iter().map(|(view, _)| view).collect()
    }

    /// The same views, each with what `measure` finds of it at an endpoint. They share `memory`
    /// bytes, which go to the views in their order.
    pub fn measured_advice(
        &self,
        most: usize,
        memory: u64,
        mut measure: impl FnMut(&Trial<'_>) -> Measurement,
    ) -> Vec<Advice> {
        let advice = self.advise_with_queries(most);
        // A query may need several views, so all are sized before any is tried.
        let (mut room, mut sized) = (memory, Vec::new());
        for (view, _) in &advice {
            let (companions, queries) = (Vec::new(), Vec::new());
            let size = measure(&Trial {
                view: &view.query,
                companions,
                parameters: &view.parameters,
                queries,
            });
            let is_held = size.refusal(room).is_none();
            let taken = size.bytes.filter(|_| is_held).unwrap_or(0);
            sized.push((size, room, is_held));
            room -= taken;
        }
        let held = advice.iter().zip(&sized).filter(|(_, (.., is_held))| *is_held);
        let held = Vec::from_iter(held.map(|((view, _), _)| view));
        let assessed = advice.iter().zip(sized).map(|((view, queries), (size, room, is_held))| {
            let is_companion =
                |other: &&&Advice| other.parameters == view.parameters && other.query != view.query;
            let trial = Trial {
                view: &view.query,
                companions: held.iter().filter(is_companion).map(|other| &*other.query).collect(),
                parameters: &view.parameters,
                queries: self.texts_to_try(queries),
            };
            let found = if is_held { measure(&trial) } else { size };
            let assessment = Assessment::new(&trial, found, room, view.answers_with_parameters);
            Advice { upstream: Some(assessment), ..view.clone() }
        });
        assessed.collect()
    }

    /// Each view with the positions of the queries that count for it.
    fn advise_with_queries(&self, most: usize) -> Vec<(Advice, Vec<usize>)> {
        let least = (self.counts.parsed / LEAST_SHARE).max(2);
        let shapes = self.shapes.par_iter().take(most.saturating_mul(SHAPES_PER_VIEW));
        let mut texts: Vec<String> = shapes.flat_map_iter(|shape| views_for(self, shape)).collect();
        let mut seen = BTreeSet::new();
        texts.retain(|text| seen.insert(text.clone()));
        let samples = samples(self, &texts);
        let chosen = choose(&samples, most, least);
        let mut answers = vec![0; chosen.len()];
        let mut credited = vec![Vec::new(); chosen.len()];
        let mut ranks = vec![None; self.queries.len()];
        for (query, rank) in prove(self, &texts, &samples, &chosen) {
            answers[rank] += self.queries[query].records;
            ranks[query] = Some(rank);
            credited[rank].push(query);
        }
        let mut tallies = vec![BTreeMap::new(); chosen.len()];
        for (query, parameters, records) in self.parameters() {
            if let Some(rank) = ranks[query] {
                *tallies[rank].entry(parameters).or_insert(0) += records;
            }
        }
        let advised = |((view, answers), tally): ((&usize, u64), BTreeMap<&str, u64>)| {
            let (parameters, records) = tally.into_iter().min_by_key(|(_, n)| Reverse(*n))?;
            Some(Advice {
                query: texts[*view].clone(),
                answers,
                parameters: parameters.to_owned(),
                answers_with_parameters: records,
                upstream: None,
            })
        };
        let views = chosen.iter().zip(answers).zip(tallies).map(advised).zip(credited);
        let mut advice = Vec::from_iter(views.filter_map(|(view, queries)| Some((view?, queries))));
        advice.sort_by_key(|(view, _)| Reverse(view.answers));
        advice
    }
}

/// The one with the most records among `queries`, of which there must be some.
fn commonest(analysis: &Analysis, queries: &[usize]) -> usize {
    let records = |at: &usize| Reverse(analysis.queries[*at].records);
    queries.iter().copied().min_by_key(records).unwrap_or_default()
}

/// The views for the parts of a shape, and one for the whole of it or, if that is too broad, for its
/// commonest query.
fn views_for(analysis: &Analysis, shape: &ShapeGroup) -> Vec<String> {
    let query = |at: &usize| analysis.queries[*at].prepared.query();
    let commonest = &commonest(analysis, &shape.members);
    if !analysis.queries[*commonest].has_few_optionals() {
        return Vec::new();
    }
    let differs = differences(query(commonest), shape.members.iter().map(query));
    let whole = opened(query(commonest), &differs)
        .or_else(|| view_of(query(commonest), std::iter::empty()));
    whole
        .into_iter()
        .chain(parts(query(commonest), &differs))
        .map(|view| analysis.write(&view, *commonest))
        .collect()
}

/// A catalog in which each of `texts` has its position as its key.
pub(super) fn catalog<'a>(
    analysis: &Analysis,
    texts: impl IntoIterator<Item = &'a String>,
) -> Catalog {
    let mut catalog = Catalog::new();
    for (at, text) in texts.into_iter().enumerate() {
        // A view that cannot be stored answers nothing, and so is not advised.
        _ = View::parse(at.to_string(), text, &analysis.parser).map(|view| catalog.insert(view));
    }
    catalog
}

/// The views of the plan for `query`, if that leaves nothing to the base data.
pub(super) fn answered_by(
    planner: &Planner,
    catalog: &Catalog,
    query: &Logged,
) -> Option<Vec<usize>> {
    let plan = is_worth_proving(query, &checker())
        .then(|| planner.plan(catalog, query.prepared.query()))?;
    let views = Vec::from_iter(plan.views().iter().filter_map(|key| key.parse().ok()));
    (plan.is_whole() && !views.is_empty()).then_some(views)
}

/// A query with no solution matches every view, and is no credit to any.
fn is_worth_proving(query: &Logged, checker: &Checker) -> bool {
    query.has_few_optionals() && matches!(checker.pattern_probes(&query.prepared), Probes::Cases(_))
}

/// Queries spread evenly over each shape, in the order of the shapes.
fn samples(analysis: &Analysis, texts: &[String]) -> Vec<Sample> {
    let (catalog, planner) = (catalog(analysis, texts), Planner::with_checker(checker()));
    let lookup = Lookup::new().with_matching(Matching::Answers).with_checker(checker());
    let sample = |shape, stood_for: &[usize]| {
        let query = &analysis.queries[commonest(analysis, stood_for)];
        let mut ways = Vec::from_iter(answered_by(&planner, &catalog, query));
        if !ways.is_empty() {
            let alone = catalog.lookup(&query.prepared, &lookup).matches;
            ways.extend(alone.iter().filter_map(|found| Some(vec![found.key().parse().ok()?])));
        }
        Sample {
            shape,
            records: stood_for.iter().map(|at| analysis.queries[*at].records).sum(),
            ways,
        }
    };
    let shapes = analysis.shapes.par_iter().enumerate();
    let parts = shapes.flat_map_iter(|(at, ShapeGroup { members, .. })| {
        members.chunks(members.len().div_ceil(SAMPLE)).map(move |part| (at, part))
    });
    parts.map(|(shape, part)| sample(shape, part)).collect()
}

impl Sample {
    fn is_answered(&self, has: impl Fn(&usize) -> bool) -> bool {
        self.ways.iter().any(|way| way.iter().all(&has))
    }
}

/// Takes, again and again, the views of the way that adds the most records for each view that it adds.
fn choose(samples: &[Sample], most: usize, least: u64) -> Vec<usize> {
    let (mut open, mut chosen) =
        (Vec::from_iter(samples.iter().filter(|sample| !sample.ways.is_empty())), Vec::new());
    loop {
        // For the views that a way lacks: the records that they answer, and those that they answer best.
        let mut gains = BTreeMap::<Vec<usize>, (u64, u64)>::new();
        for sample in &open {
            let lacking = |way: &Vec<usize>| {
                Vec::from_iter(BTreeSet::from_iter(
                    way.iter().copied().filter(|view| !chosen.contains(view)),
                ))
            };
            for added in BTreeSet::from_iter(sample.ways.iter().map(lacking)) {
                let best = if added == lacking(&sample.ways[0]) { sample.records } else { 0 };
                let gain = gains.entry(added).or_default();
                *gain = (gain.0 + sample.records, gain.1 + best);
            }
        }
        let each = gains
            .into_iter()
            .map(|(added, (records, best))| ((records / added.len() as u64, best), added));
        let fitting = each.filter(|((records, _), added)| {
            *records >= least && chosen.len() + added.len() <= most
        });
        let Some((_, added)) = fitting.min_by_key(|(gain, _)| Reverse(*gain)) else {
            return chosen;
        };
        chosen.extend(added);
        open.retain(|sample| !sample.is_answered(|view| chosen.contains(view)));
    }
}

/// Each query that the chosen views answer, and the rank of the view that it counts for. The queries
/// that need several views take those in turn. The proofs start from the text that is handed out.
fn prove(
    analysis: &Analysis,
    texts: &[String],
    samples: &[Sample],
    chosen: &[usize],
) -> Vec<(usize, usize)> {
    let (catalog, planner) = (
        catalog(analysis, chosen.iter().map(|view| &texts[*view])),
        Planner::with_checker(checker()),
    );
    let shapes = samples.par_chunk_by(|a, b| a.shape == b.shape);
    let promising = shapes.filter(|samples| {
        samples.iter().any(|sample| sample.is_answered(|view| chosen.contains(view)))
    });
    let members = promising
        .flat_map(|samples| analysis.shapes[samples[0].shape].members.par_iter().enumerate());
    let credited = |(turn, at): (usize, &usize)| {
        answered_by(&planner, &catalog, &analysis.queries[*at])
            .map(|ranks| (*at, ranks[turn % ranks.len()]))
    };
    members.filter_map(credited).collect()
}
