//! Chooses the few views that answer the most traffic.
//!
//! A proof for every view and query would take long. So a few queries of each shape choose the
//! views, and then each query is proven against those that answered its shape.

use super::analyzer::{Analysis, Logged, ShapeGroup};
use super::relations::checker;
use super::report::headline;
use qc_catalog::{Catalog, Lookup, Matching, View};
use qc_contain::generalize::view_of;
use qc_contain::{Checker, Prepared, Probes};
use rayon::prelude::*;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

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
    /// The records whose exact result is proven to follow from the view's. A record counts for
    /// one view only.
    pub answers: u64,
    /// The commonest [parameters](qc_source::Record::parameters) of those records. A pinned view
    /// serves only the requests with the parameters that it is given.
    pub parameters: String,
    /// At least this many of the records have those parameters.
    pub answers_with_parameters: u64,
}

impl Advice {
    /// The view on one line of at most `width` characters, without its prefixes.
    pub fn headline(&self, width: usize) -> String {
        headline(&self.query, width)
    }
}

/// A query that stands for some of the records of its shape.
struct Sample {
    shape: usize,
    records: u64,
    /// The views that answer it.
    views: Vec<usize>,
}

impl Analysis {
    /// At most `most` views that together answer many records, the one with the most first.
    ///
    /// Each answer is proven. No view is as broad as the whole dataset.
    pub fn advise(&self, most: usize) -> Vec<Advice> {
        let least = (self.counts.parsed / LEAST_SHARE).max(2);
        let shapes = self.shapes.par_iter().take(most.saturating_mul(SHAPES_PER_VIEW));
        let texts: Vec<String> = shapes.filter_map(|shape| view_for(self, shape)).collect();
        let samples = samples(self, &texts);
        let chosen = choose(&samples, texts.len(), most, least);
        let mut answers = vec![0; chosen.len()];
        let mut ranks = vec![None; self.queries.len()];
        for (query, rank) in prove(self, &texts, &samples, &chosen) {
            answers[rank] += self.queries[query].records;
            ranks[query] = Some(rank);
        }
        let mut tallies = vec![BTreeMap::new(); chosen.len()];
        for (query, parameters, records) in self.parameters() {
            if let Some(rank) = ranks[query] {
                *tallies[rank].entry(parameters).or_insert(0) += records;
            }
        }
        let advised = |((view, answers), tally): ((&usize, u64), BTreeMap<&str, u64>)| {
            let (parameters, records) = tally.into_iter().min_by_key(|(_, n)| Reverse(*n))?;
            (answers >= least).then(|| Advice {
                query: texts[*view].clone(),
                answers,
                parameters: parameters.to_owned(),
                answers_with_parameters: records,
            })
        };
        let mut advice: Vec<_> =
            chosen.iter().zip(answers).zip(tallies).filter_map(advised).collect();
        advice.sort_by_key(|view| Reverse(view.answers));
        advice
    }
}

/// The one with the most records among `queries`, of which there must be some.
fn commonest(analysis: &Analysis, queries: &[usize]) -> usize {
    let records = |at: &usize| Reverse(analysis.queries[*at].records);
    queries.iter().copied().min_by_key(records).unwrap_or_default()
}

/// The view for a whole shape or, if that is too broad, its commonest query as a view.
fn view_for(analysis: &Analysis, shape: &ShapeGroup) -> Option<String> {
    let query = |at: &usize| analysis.queries[*at].prepared.query();
    let commonest = &commonest(analysis, &shape.members);
    if !analysis.queries[*commonest].profile.has_few_optionals {
        return None;
    }
    let view = view_of(query(commonest), shape.members.iter().map(query))
        .or_else(|| view_of(query(commonest), std::iter::empty()))?;
    Some(analysis.write(&view, *commonest))
}

/// A query with no solution matches every view, and is no credit to any.
pub(super) fn is_worth_proving(query: &Logged, checker: &Checker) -> bool {
    query.profile.has_few_optionals
        && matches!(checker.pattern_probes(&query.prepared), Probes::Cases(_))
}

/// Queries spread evenly over each shape, in the order of the shapes.
fn samples(analysis: &Analysis, texts: &[String]) -> Vec<Sample> {
    let mut catalog = Catalog::new();
    for (at, text) in texts.iter().enumerate() {
        // A view that cannot be stored answers nothing, and so is not advised.
        _ = View::parse(at.to_string(), text, &analysis.parser).map(|view| catalog.insert(view));
    }
    let checker = checker();
    let lookup = Lookup::new().with_matching(Matching::Answers).with_checker(checker.clone());
    let sample = |shape, stood_for: &[usize]| {
        let query = &analysis.queries[commonest(analysis, stood_for)];
        let found =
            is_worth_proving(query, &checker).then(|| catalog.lookup(&query.prepared, &lookup));
        let matches = found.iter().flat_map(|found| &found.matches);
        Sample {
            shape,
            records: stood_for.iter().map(|at| analysis.queries[*at].records).sum(),
            views: matches.filter_map(|found| found.key().parse().ok()).collect(),
        }
    };
    let shapes = analysis.shapes.par_iter().enumerate();
    let parts = shapes.flat_map_iter(|(at, ShapeGroup { members, .. })| {
        members.chunks(members.len().div_ceil(SAMPLE)).map(move |part| (at, part))
    });
    parts.map(|(shape, part)| sample(shape, part)).collect()
}

/// Takes, again and again, the view that adds the most records to those before it.
fn choose(samples: &[Sample], views: usize, most: usize, least: u64) -> Vec<usize> {
    let (mut open, mut chosen) = (Vec::from_iter(samples), Vec::new());
    while chosen.len() < most {
        let mut gains = vec![0; views];
        for sample in &open {
            sample.views.iter().for_each(|view| gains[*view] += sample.records);
        }
        let best = (0..views).min_by_key(|view| Reverse(gains[*view]));
        let Some(best) = best.filter(|view| gains[*view] >= least) else { break };
        open.retain(|sample| !sample.views.contains(&best));
        chosen.push(best);
    }
    chosen
}

/// Each query that a chosen view answers, and the rank of the first such view.
/// The proofs start from the text that is handed out.
fn prove(
    analysis: &Analysis,
    texts: &[String],
    samples: &[Sample],
    chosen: &[usize],
) -> Vec<(usize, usize)> {
    let parse = |view: &usize| analysis.parser.parse(&texts[*view]).ok().map(Prepared::new);
    let views: Vec<Option<Prepared>> = chosen.iter().map(parse).collect();
    let checker = checker();
    let answers = &|rank: usize, query: &Logged| {
        let residual = views[rank].as_ref().map(|view| checker.residual(&query.prepared, view));
        matches!(residual, Some(Ok(Some(_))))
    };
    let prove_shape = |samples: &[Sample]| {
        let is_promising = |rank: &usize| samples.iter().any(|s| s.views.contains(&chosen[*rank]));
        let ranks: Vec<usize> = (0..chosen.len()).filter(is_promising).collect();
        let members = analysis.shapes[samples[0].shape].members.par_iter();
        let queries = members.map(|at| (*at, &analysis.queries[*at]));
        queries.filter(|(_, query)| is_worth_proving(query, &checker)).filter_map(
            move |(at, query)| Some((at, *ranks.iter().find(|rank| answers(**rank, query))?)),
        )
    };
    samples.par_chunk_by(|a, b| a.shape == b.shape).flat_map(prove_shape).collect()
}
