//! Pairs made from real queries. They have no labels, so each `fails` is replayed instead.

use super::scores::{Outcome, Scores, decide};
use crate::corpus::{LOGS, Pair, distinct_queries, spread};
use anyhow::Result;
use fastrand::Rng;
use qc_algebra::{Node, Pattern, Query, Step, Term, Variables};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;

const SAMPLE: usize = 3_000;
const NEIGHBOURS: usize = 2;

fn renamed(query: &Query) -> Query {
    let mut names = Variables::default();
    for var in query.variables.iter() {
        names.add(
            &query
                .variables
                .name(var)
                .map(|_| format!("n{}", query.variables.len() - var.index()))
                .unwrap_or_default(),
        );
    }
    let mut renamed = query.clone();
    renamed.variables = names;
    renamed
}

/// Removes the triple or filter at `position`, counting down as it goes.
fn remove_one(pattern: &mut Pattern, position: &mut isize) {
    let mut is_spared = || std::mem::replace(position, *position - 1) != 0;
    match pattern {
        Pattern::Quads(quads) => quads.retain(|_| is_spared()),
        Pattern::Path(..) if !is_spared() => *pattern = Pattern::default(),
        Pattern::Sequence(_, steps) => {
            steps.retain(|step| !matches!(step, Step::Filter(_)) || is_spared())
        }
        _ => {}
    }
    pattern.children_mut().into_iter().for_each(|child| remove_one(child, position));
}

fn less_one(query: &Query, rng: &mut Rng) -> Option<Query> {
    let mut smaller = query.clone();
    let mut uncounted = -1;
    remove_one(&mut smaller.select.pattern, &mut uncounted);
    remove_one(&mut smaller.select.pattern, &mut rng.choice(0..-1 - uncounted)?);
    Some(smaller)
}

fn predicates(query: &Query) -> Vec<Term> {
    let mut found = Vec::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            found.extend(quads.iter().map(|quad| quad.predicate.clone()))
        }
        Node::Pattern(Pattern::Path(_, path, _)) => {
            path.for_each_iri(&mut |iri| found.push(Term::Iri(iri.clone())))
        }
        _ => {}
    });
    found.retain(Term::is_constant);
    found
}

fn pairs(log: &str, texts: &[&String]) -> Result<Vec<Pair>> {
    let queries = texts.iter().map(|text| Query::parse(text)).collect::<Result<Vec<_>, _>>()?;
    let mut sharing: BTreeMap<(&str, Term), Vec<usize>> = BTreeMap::new();
    for (at, query) in queries.iter().enumerate() {
        predicates(query).into_iter().for_each(|predicate| {
            sharing.entry((query.form.keyword(), predicate)).or_default().push(at)
        });
    }
    let rng = &mut Rng::with_seed(1);
    let mut pairs = Vec::new();
    for (text, query) in texts.iter().zip(&queries) {
        let pair = |kind, sub: &str, sup: &str| Pair {
            suite: Some(format!("{log}, {kind}")),
            sub: sub.to_owned(),
            sup: sup.to_owned(),
            unknown_ok: true,
            ..Pair::default()
        };
        pairs.push(Pair {
            rename: true,
            expect: "holds".to_owned(),
            ..pair("renamed", text, &renamed(query).to_string())
        });
        if let Some(smaller) = less_one(query, rng).map(|smaller| smaller.to_string()) {
            pairs.extend([
                pair("less one part", text, &smaller),
                pair("less one part", &smaller, text),
            ]);
        }
        for _ in 0..NEIGHBOURS {
            let neighbour = rng
                .choice(predicates(query))
                .and_then(|shared| rng.choice(&sharing[&(query.form.keyword(), shared)]));
            pairs.extend(
                neighbour
                    .filter(|at| texts[**at] != *text)
                    .map(|at| pair("neighbours", text, texts[*at])),
            );
        }
    }
    Ok(pairs)
}

pub(super) fn run(corpus: &Path, shows_unknown: bool) -> Result<Scores> {
    let mut scores = Scores::default();
    for (log, file) in LOGS {
        let texts = distinct_queries(&corpus.join(file))?;
        let pairs = pairs(log, &spread(&texts, SAMPLE).collect::<Vec<_>>())?;
        eprintln!("{log}: {} pairs", pairs.len());
        for (pair, outcome) in
            pairs.iter().zip(pairs.par_iter().map(decide).collect::<Result<Vec<_>>>()?)
        {
            let shown = || {
                serde_json::json!({ "sub": pair.sub, "super": pair.sup, "rename": pair.rename })
                    .to_string()
            };
            if shows_unknown && outcome == Outcome::Unknown {
                eprintln!("{}", shown());
            }
            scores.add(pair.suite.as_deref().unwrap_or_default(), outcome, shown);
        }
    }
    Ok(scores)
}
