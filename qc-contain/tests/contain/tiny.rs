//! The rules for counting and for idioms, tried on every tiny dataset.
//!
//! A fault in such a rule needs a few triples in just the right shape, which random data seldom has.

use super::departures::{departure, leaves_choice};
use super::grammar::PROLOGUE;
use super::reference::{self, Solution, is_related, load, run, sorted};
use super::rewrites::{Table, with_services};
use super::{facts, printed};
use oxrdf::vocab::rdf;
use oxrdf::{Dataset, Quad};
use oxrdfio::RdfFormat;
use qc_algebra::Query;
use qc_contain::{Checker, Container, Prepared, Relation, Verdict};
use qc_rdfs::Schema;
use std::collections::HashMap;
use std::rc::Rc;

/// For queries that join and count: all datasets of up to three of these triples.
const JOINED: &str =
    ":a :p :a, :b, 1, 2 ; :q :a, :b, :c, 1 ; a :c . :b :p :a, :b, 1 ; :q :a, :c ; a :c .";
/// For queries that test one value: all datasets of one of these.
const TESTED: &str = ":a :p :a, 1, '', 'a', 'b', 'ab', 'Ab', 'abb', 'bab', 'ab'@en, 'b'@en, 'ab'@de, 'ab'^^:t,
    '2019-12-31T23:00:00Z'^^xsd:dateTime, '2020-01-01T00:00:00Z'^^xsd:dateTime, '2020-01-01T02:00:00+14:00'^^xsd:dateTime,
    '2020-02-01T00:00:00'^^xsd:dateTime, '2021-01-01T00:00:00+14:00'^^xsd:dateTime .";

fn all_datasets(triples: &str, most: usize) -> Vec<Dataset> {
    let universe = load(&format!("{PROLOGUE}{triples}"), RdfFormat::Turtle);
    let mut subsets: Vec<Vec<Quad>> = vec![Vec::new()];
    for quad in &universe {
        let with_it = subsets.iter().filter(|subset| subset.len() < most);
        let with_it = with_it.map(|subset| [&subset[..], &[quad.into_owned()]].concat());
        subsets.extend(Vec::from_iter(with_it));
    }
    subsets.into_iter().map(Dataset::from_iter).collect()
}

/// What was tried.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) pairs: usize,
    pub(crate) proofs: usize,
    pub(crate) residuals: usize,
    /// The claims that a fault of spareval, or its choice of rows, keeps from being tried.
    pub(crate) excused: usize,
}

/// The sorted rows of a query on each dataset.
type Results = Rc<Vec<Vec<Solution>>>;

/// Tries what is proved of every `stride`th pair of rewrites. The error is the first false claim.
pub(crate) fn try_rewrites(table: &Table, stride: usize) -> Result<Tally, String> {
    let (joined, tested) = (all_datasets(JOINED, 3), all_datasets(TESTED, 1));
    let (mut tally, mut known) = (Tally::default(), HashMap::<String, Results>::new());
    let remote = |data: &Dataset| {
        let graph_name = oxrdf::NamedNodeRef::new_unchecked("urn:remote").into();
        Dataset::from_iter(data.iter().map(|quad| match quad.predicate == rdf::TYPE {
            true => quad,
            false => oxrdf::QuadRef { graph_name, ..quad },
        }))
    };
    let federated = Vec::from_iter(joined.iter().map(remote));
    for (texts, facts) in table.all_pairs().step_by(stride) {
        let parse = |text: &String| {
            reference::parse(text).and(Query::parse(&with_services(text)).ok()).map(Prepared::new)
        };
        let (Some(left), Some(right)) = (parse(&texts[0]), parse(&texts[1])) else { continue };
        let queries = [left.query(), right.query()];
        let is_one_test =
            texts.iter().all(|text| text.contains("{ ?x :p ?y FILTER(") && !text.contains("GROUP"));
        let datasets =
            if is_one_test && texts[0].contains(['\'', '"']) { &tested } else { &joined };
        let datasets = if texts.concat().contains(":remote") { &federated } else { datasets };
        let (schema, axioms) =
            (Schema::parse_any(&facts, None).unwrap(), load(&facts, RdfFormat::Turtle));
        let checker = Checker::new().with_constraints(schema.constraints().clone());
        let obeying = datasets.iter().filter(|_| !facts.is_empty());
        let obeying = Vec::from_iter(obeying.map(|data| facts::mended(data.clone(), &axioms)));
        let datasets = if facts.is_empty() { datasets } else { &obeying };
        let evaluate = |query: &spargebra::Query| {
            Rc::new(Vec::from_iter(datasets.iter().map(|data| sorted(run(query, data)))))
        };
        if known.len() > 200 {
            known.clear();
        }
        let mut results = |side: usize| {
            let key = format!(
                "{} {facts} {} {}",
                datasets.len(),
                texts[side],
                std::ptr::eq(datasets, &federated)
            );
            Rc::clone(
                known
                    .entry(key)
                    .or_insert_with(|| evaluate(&reference::parse(&texts[side]).unwrap())),
            )
        };
        let mut claims: Vec<(String, Relation, [Results; 2])> = Vec::new();
        let same = checker.clone().with_relation(Relation::Same).check(&left, &right);
        let proved = match (same, checker.container(&left, &right)) {
            (Ok(Verdict::Holds(_)), _) => Some((Relation::Same, [0, 1])),
            (_, Some(Container::Both)) => Some((Relation::Equivalent, [0, 1])),
            (_, Some(Container::Super)) => Some((Relation::Contained, [0, 1])),
            (_, Some(Container::Sub)) => Some((Relation::Contained, [1, 0])),
            (_, None) => None,
        };
        if let Some((relation, sides)) = proved {
            tally.proofs += 1;
            claims.push((format!("{relation:?} {sides:?}"), relation, sides.map(&mut results)));
        }
        for (query, view) in [(0, 1), (1, 0)] {
            let residual = Checker::new().residual([&left, &right][query], [&left, &right][view]);
            let Ok(Some(residual)) = residual else { continue };
            let Some(steps) = printed::over_view(&residual, &texts[view]) else { continue };
            tally.residuals += 1;
            let claim =
                format!("{query} from {view} by {:?}", residual.operations(&Default::default()));
            claims.push((claim, Relation::Same, [results(query), evaluate(&steps)]));
        }
        tally.pairs += 1;
        for (claim, relation, [own, other]) in claims {
            let against =
                || (0..datasets.len()).filter(|at| !is_related(relation, &own[*at], &other[*at]));
            let is_choice = queries.iter().any(|query| leaves_choice(query));
            let unexcused =
                against().find(|at| !is_choice && departure(&queries, &datasets[*at]).is_none());
            if let Some(at) = unexcused {
                return Err(format!("{claim} {facts}\n{}\n{}", texts.join("\n"), datasets[at])
                    .replace(PROLOGUE, ""));
            }
            tally.excused += usize::from(against().next().is_some());
        }
    }
    Ok(tally)
}
