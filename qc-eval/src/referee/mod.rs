//! Evaluation that answers only where no engine could differ, within a budget.

mod casts;
mod meter;
mod rationed;
mod reliance;
mod strict;

use crate::answer::{Answer, EvaluationError};
use crate::labels::with_labels;
use crate::run::run;
use casts::with_integer_casts;
use meter::{Meter, lock};
use oxrdf::{Dataset, GraphName, NamedNode, Quad, Term};
use qc_algebra::{Node, Pattern, Query, Variables};
use rationed::Rationed;
use reliance::Reliance;
use spareval::{QueryEvaluationError, QueryEvaluator};
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex};
use strict::Strict;

/// The rows that one evaluation may produce on its way, and as many again for each ten quads.
const ROWS: usize = 4_000;
/// The quads that one evaluation may read, and as many again for each 2,000 in the dataset.
const READS: usize = 200_000;

/// How a query is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// By the letter of the standard, with no result where that leaves a doubt.
    Standard,
    /// As spareval runs it for a user who replays a counterexample.
    Everyday,
}

/// Evaluates two queries, and their parts, on one dataset after another.
pub struct Referee {
    meter: Arc<Mutex<Meter>>,
    strict: QueryEvaluator,
    everyday: QueryEvaluator,
    /// The rows and quads that all evaluations have handled, and how many they may.
    work: Cell<usize>,
    most_work: usize,
    unknown_function: RefCell<Option<String>>,
    reliance: Reliance,
}

impl Referee {
    /// A referee for these queries, with work in proportion to a budget of `steps`. With
    /// `counts_rows`, the caller will read how often each row comes.
    pub fn new(queries: [&Query; 2], steps: u64, counts_rows: bool) -> Self {
        let meter = Arc::default();
        let foreign = queries.iter().find_map(|query| Node::Select(&query.select).dialect_part());
        Self {
            strict: with_integer_casts(meter::evaluator(&meter), queries, &meter),
            everyday: with_integer_casts(QueryEvaluator::new(), queries, &meter),
            meter,
            work: Cell::new(0),
            most_work: usize::try_from(steps.saturating_add(steps / 2)).unwrap_or(usize::MAX),
            reliance: Reliance::of(queries, counts_rows),
            unknown_function: RefCell::new(foreign.map(str::to_owned)),
        }
    }

    /// The IRI of an extension function that an evaluation met, or the name of a dialect's part.
    pub fn unknown_function(&self) -> Option<String> {
        self.unknown_function.borrow().clone()
    }

    /// Whether no further dataset will get a result.
    pub fn has_given_up(&self) -> bool {
        self.reliance.is_unreliable
            || self.work.get() > self.most_work
            || self.unknown_function.borrow().is_some()
    }

    /// `quads` as a dataset, unless the queries cannot be relied on there.
    pub fn admit(&self, quads: Vec<Quad>) -> Option<Dataset> {
        // Engines differ on whether `!:p` gives two rows for two edges between the same nodes.
        let mut links = ahash::AHashMap::new();
        let mut is_parallel = |quad: &Quad| {
            let ends = (quad.subject.clone(), quad.object.clone());
            *links.entry(ends).or_insert_with(|| quad.predicate.clone()) != quad.predicate
        };
        let is_in_doubt = quads.iter().any(|quad| {
            !self.reliance.can_trust(&quad.object)
                || (self.reliance.counts_negated_paths && is_parallel(quad))
        });
        (!is_in_doubt && self.work.get() <= self.most_work).then(|| Dataset::from_iter(quads))
    }

    /// The rows of a SELECT that is made from one of the queries.
    pub fn rows(
        &self,
        mut query: Query,
        dataset: &Dataset,
        reading: Reading,
    ) -> Option<Vec<Vec<Option<Term>>>> {
        // Numbers alone name the variables, so that those added here cannot clash.
        query.variables = Variables::default();
        let result = match reading {
            Reading::Standard => self.strictly(query, dataset)?,
            Reading::Everyday => self.run(&self.everyday, &query, dataset)?,
        };
        match result {
            Ok(Answer::Rows(table)) if !self.reliance.is_unreliable => Some(table.rows),
            Err(EvaluationError::Evaluator(QueryEvaluationError::UnsupportedCustomFunction(
                name,
            ))) => {
                self.unknown_function.replace(Some(name.into_string()));
                None
            }
            _ => None,
        }
    }

    /// `None` if the evaluation reads too much.
    fn run(
        &self,
        evaluator: &QueryEvaluator,
        query: &Query,
        dataset: &Dataset,
    ) -> Option<Result<Answer, EvaluationError>> {
        let allowance = READS + dataset.len() * 100;
        let left = Cell::new(allowance);
        let rationed = Rationed { dataset, left: &left };
        let result = with_labels(evaluator, query, dataset, |with| run(with, query, rationed));
        self.work.set(self.work.get() + (allowance - left.get()) / 4);
        (left.get() > 0).then_some(result)
    }

    fn strictly(
        &self,
        mut query: Query,
        dataset: &Dataset,
    ) -> Option<Result<Answer, EvaluationError>> {
        let mut graphs = Vec::new();
        let mut merged = None;
        match &mut query.dataset {
            None => {
                for quad in dataset {
                    graphs.push(match quad.graph_name.into_owned() {
                        GraphName::NamedNode(name) => name.into(),
                        GraphName::BlankNode(_) => return None,
                        GraphName::DefaultGraph => continue,
                    });
                }
            }
            // FROM merges its graphs into a set, where spareval would repeat a shared triple.
            Some(clause) => {
                graphs.extend(clause.named.iter().cloned().map(qc_algebra::Term::Iri));
                let name = NamedNode::new_unchecked("qc merged");
                let is_merged = |quad: &oxrdf::QuadRef| {
                    clause.default.iter().any(|graph| quad.graph_name == (**graph).as_ref().into())
                };
                let copies = dataset
                    .iter()
                    .filter(is_merged)
                    .map(|quad| oxrdf::QuadRef { graph_name: name.as_ref().into(), ..quad });
                merged = Some(dataset.iter().chain(copies).collect::<Dataset>());
                clause.default = vec![Arc::new(name)];
            }
        }
        graphs.sort();
        graphs.dedup();
        let root = Node::Select(&query.select);
        // GRAPH is copied once for each graph, at each level that it nests.
        let mut size = root.size();
        let mut copies = 1_usize;
        root.walk(&mut |node| {
            if let Node::Pattern(Pattern::Graph(name, inner)) = node
                && !name.is_constant()
            {
                let is_outer = Node::Pattern(inner)
                    .any(|node| matches!(node, Node::Pattern(Pattern::Graph(..))));
                copies = if is_outer {
                    copies.saturating_mul(graphs.len())
                } else {
                    copies.max(graphs.len())
                };
            }
        });
        size = size.saturating_mul(copies.max(1));
        // With no optimiser, each join compares all pairs of rows.
        let pairs =
            size.saturating_mul(dataset.len() + 1).saturating_mul(dataset.len() / 400 + 1) / 8;
        if pairs >= self.most_work / 2 {
            return None;
        }
        let unused = root.variables().last().map_or(0, |last| last.0 + 1);
        Strict { graphs: &graphs, unused, is_in_exists: false }.select(&mut query.select);
        let allowance = ROWS + dataset.len() * 12;
        *lock(&self.meter) = Meter::with_rows(allowance);
        let result = self.run(&self.strict, &query, merged.as_ref().unwrap_or(dataset))?;
        let meter = lock(&self.meter);
        self.work.set(
            self.work.get()
                + pairs
                + size
                + (allowance - meter.rows_left) * (8 + dataset.len() / 16),
        );
        (!meter.is_in_doubt).then_some(result)
    }
}
