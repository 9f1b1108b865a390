//! Lookups by `contains` and `answers` as a log of real queries grows.
//!
//! The DBpedia log has 82,000 distinct queries. It is continued by copies of itself that ask about
//! other things: in each, the rare constants are renamed and the vocabulary stays.

use super::timing::seconds;
use super::workload::{MATCHINGS, has_solutions};
use super::{Options, Report};
use crate::corpus::{LOGS, distinct_queries, spread};
use anyhow::{Result, ensure};
use qc_algebra::oxrdf::{Literal, NamedNode};
use qc_algebra::{ConstantMut, Node, Parser, Pattern, Query, Term};
use qc_catalog::{Catalog, Lookup, Matching, View};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// A constant that is written this often is vocabulary, as every predicate is.
const COMMON: usize = 200;

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let Some(corpus) = &options.corpus else { return Ok(()) };
    let mut texts = distinct_queries(&corpus.join(LOGS[0].1))?;
    fastrand::Rng::with_seed(1).shuffle(&mut texts);
    let sizes = [8_000, 80_000, 800_000].map(|size| if options.quick { size / 100 } else { size });
    texts.truncate(sizes[1]);
    let (parser, mut catalog) = (Arc::new(Parser::new()), Catalog::new());
    let log = texts.iter().map(|text| parser.parse(text)).collect::<Result<Vec<_>, _>>()?;
    let timed = spread(&texts[..sizes[0]], 4_000).filter(|text| has_solutions(text));
    let timed = timed.map(|text| parser.parse(text)).collect::<Result<Vec<_>, _>>()?;
    let vocabulary = vocabulary(&log);
    let copy_of = |(copy, query): (usize, &Query)| Some((copy, renamed(query, copy, &vocabulary)?));
    let copies = (0..).flat_map(|copy| log.iter().map(move |query| (copy, query)));
    let mut copies = copies.filter_map(copy_of);
    let mut results = Vec::new();
    for size in sizes {
        for (copy, query) in copies.by_ref().take(size - catalog.len()) {
            let text = if copy == 0 { texts[catalog.len()].clone() } else { query.to_string() };
            catalog.insert(View::prepared(
                catalog.len().to_string(),
                &query.into(),
                text,
                &parser,
            ))?;
        }
        results.push(
            MATCHINGS[1..]
                .iter()
                .map(|(_, mode)| time(&timed, &catalog, *mode))
                .collect::<Result<Vec<_>>>()?,
        );
    }
    for (at, (mode, _)) in MATCHINGS[1..].iter().enumerate() {
        for step in 0..sizes.len() - 1 {
            let [(before, few), (after, more)] = [results[step][at], results[step + 1][at]];
            report.target(
                format!(
                    "`{mode}` from {} to {} views (m {few:.1}, {more:.1})",
                    sizes[step],
                    sizes[step + 1]
                ),
                format!("{:.2}× ({before:.1} µs, {after:.1} µs)", after / before),
                "≤ 1.5×",
                after <= 1.5 * before,
            );
        }
    }
    Ok(())
}

/// The mean microseconds from a parsed query to its matches, and their mean number. It is the best
/// of three passes, each with no verdict known at its start.
fn time(queries: &[Query], catalog: &Catalog, matching: Matching) -> Result<(f64, f64)> {
    let pass = |_| {
        let (lookup, copies) = (Lookup::new().with_matching(matching), queries.to_vec());
        let count = |query: Query| catalog.lookup(&query.into(), &lookup).matches.len();
        seconds(|| copies.into_iter().map(count).sum::<usize>())
    };
    let (time, matches) = (0..3).map(pass).fold((f64::INFINITY, 0), |a, b| (a.0.min(b.0), b.1));
    ensure!(matches >= queries.len() * 99 / 100, "the queries do not find themselves");
    Ok((time * 1e6 / queries.len() as f64, matches as f64 / queries.len() as f64))
}

fn vocabulary(log: &[Query]) -> HashSet<&str> {
    let mut uses: HashMap<&str, usize> = HashMap::new();
    for query in log {
        Node::Select(&query.select).walk(&mut |node| match node {
            Node::Constant(term) => *uses.entry(term.text().unwrap_or_default()).or_default() += 1,
            Node::Pattern(Pattern::Quads(quads)) => {
                let predicates = quads.iter().map(|quad| &quad.predicate).filter_map(Term::text);
                uses.extend(predicates.map(|predicate| (predicate, COMMON)));
            }
            _ => {}
        });
    }
    uses.into_iter().filter(|(_, uses)| *uses >= COMMON).map(|(text, _)| text).collect()
}

/// `None` for a later copy that would be the same as the first.
fn renamed(query: &Query, copy: usize, vocabulary: &HashSet<&str>) -> Option<Query> {
    let mut renamed = query.clone();
    let is_rare = |text: &str| copy > 0 && !vocabulary.contains(text);
    renamed.for_each_constant_mut(&mut |constant| match constant {
        ConstantMut::Iri(iri) if is_rare(iri.as_str()) => {
            *iri = NamedNode::new_unchecked(format!("{}_{copy}", iri.as_str())).into();
        }
        ConstantMut::Literal(literal) if is_rare(literal.value()) => {
            if let Some(tag) = literal.language() {
                let text = format!("{} {copy}", literal.value());
                *literal = Literal::new_language_tagged_literal_unchecked(text, tag).into();
            }
        }
        _ => {}
    });
    (copy == 0 || renamed != *query).then_some(renamed)
}
