//! Evaluates both queries on a candidate, and answers only where no engine could differ.

use super::freeze::Data;
use super::meter::{self, Meter, lock};
use super::outcome::{Observation, Outcome, Row};
use super::rationed::Rationed;
use super::reliance::Reliance;
use super::strict::Strict;
use crate::evaluate::run;
use crate::form::{Table, TableKind};
use crate::{Answer, EvaluationError, Prepared};
use oxrdf::{Dataset, GraphName, NamedNode, Term};
use qc_algebra::{Form, Node, OrderKey, Pattern, Query, Select};
use qc_rdfs::Schema;
use spareval::{QueryEvaluationError, QueryEvaluator};
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex};

/// The rows that one evaluation may produce on its way, and as many again for each ten quads.
const ROWS: usize = 4_000;
/// The quads that one evaluation may read, and as many again for each 2,000 in the dataset.
const READS: usize = 200_000;

pub(super) struct Oracle<'a> {
    sides: [&'a Prepared; 2],
    schema: Option<&'a Schema>,
    meter: Arc<Mutex<Meter>>,
    strict: QueryEvaluator,
    /// The rows and quads that all evaluations have handled, and how many they may.
    work: Cell<usize>,
    most_work: usize,
    unknown_function: RefCell<Option<String>>,
    /// Whether a dataset can refute the relation although the left query has no result on it.
    is_mutual: bool,
    reliance: Reliance,
}

impl<'a> Oracle<'a> {
    pub(super) fn new(
        sub: &'a Prepared,
        sup: &'a Prepared,
        schema: Option<&'a Schema>,
        is_mutual: bool,
        steps: u64,
    ) -> Self {
        let meter = Arc::default();
        let strict = meter::evaluator(&meter);
        Self {
            sides: [sub, sup],
            schema,
            meter,
            strict,
            work: Cell::new(0),
            most_work: usize::try_from(steps.saturating_add(steps / 2)).unwrap_or(usize::MAX),
            unknown_function: RefCell::default(),
            is_mutual,
            reliance: Reliance::of([sub, sup]),
        }
    }

    pub(super) fn unknown_function(&self) -> Option<String> {
        self.unknown_function.borrow().clone()
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.reliance.is_unreliable
            || self.work.get() > self.most_work
            || self.unknown_function.borrow().is_some()
    }

    pub(super) fn by_the_standard(&self, data: &Data) -> Option<Observation> {
        self.observe(data, true).filter(|_| !self.reliance.is_unreliable)
    }

    pub(super) fn as_users_run_it(&self, data: &Data) -> Option<Observation> {
        self.observe(data, false)
    }

    fn observe(&self, data: &Data, is_strict: bool) -> Option<Observation> {
        let quads = data.to_rdf(self.schema);
        if self.work.get() > self.most_work
            || self.schema.is_some_and(|schema| !data.obeys(schema))
            || !quads.iter().all(|quad| self.reliance.can_trust(&quad.object))
        {
            return None;
        }
        // Engines differ on whether `!:p` gives two rows for two edges between the same nodes.
        let mut links = ahash::AHashMap::new();
        let is_parallel = |quad: &'_ oxrdf::Quad| {
            *links
                .entry((quad.subject.clone(), quad.object.clone()))
                .or_insert_with(|| quad.predicate.clone())
                != quad.predicate
        };
        if self.reliance.counts_negated_paths && quads.iter().any(is_parallel) {
            return None;
        }
        let dataset = Dataset::from_iter(quads);
        let [own, other] = self.sides;
        let own =
            self.outcome(own, &dataset, is_strict).filter(|own| self.is_mutual || own.count > 0)?;
        Some([own, self.outcome(other, &dataset, is_strict)?])
    }

    fn outcome(&self, side: &Prepared, dataset: &Dataset, is_strict: bool) -> Option<Outcome> {
        let query = side.query();
        let mut is_fixed = true;
        Node::Pattern(&query.select.pattern).walk(&mut |node| {
            if let Node::Select(inner) = node
                && inner.is_sliced()
                && is_strict
            {
                is_fixed = is_fixed
                    && self
                        .window(query, inner, dataset, true)
                        .is_some_and(|window| window.is_fixed());
            }
        });
        let window = is_fixed.then(|| self.window(query, &query.select, dataset, is_strict))??;
        let Form::Construct(template) = &query.form else { return Some(window) };
        window.is_fixed().then_some(())?;
        let triple = |row: &Row, quad: &qc_algebra::Quad| {
            // `None` stands for a new blank node.
            let term = |term: &qc_algebra::Term| match term.as_var() {
                Some(var) if query.variables.name(var).is_none() => Some(None),
                Some(var) => {
                    row[window.columns.iter().position(|column| *column == var)?].clone().map(Some)
                }
                None => Some(term.to_rdf()),
            };
            let triple = [term(&quad.subject)?, term(&quad.predicate)?, term(&quad.object)?];
            (!triple[0].as_ref().is_some_and(Term::is_literal)
                && triple[1].as_ref()?.is_named_node())
            .then(|| triple.to_vec())
        };
        let triples = window
            .certain
            .iter()
            .flat_map(|row| template.iter().filter_map(|quad| triple(row, quad)));
        Some(Outcome::exactly(side.columns(), triples.collect()))
    }

    fn window(
        &self,
        query: &Query,
        select: &Select,
        dataset: &Dataset,
        is_strict: bool,
    ) -> Option<Outcome> {
        if !select.is_sliced() {
            return Some(Outcome::exactly(
                select.columns.clone(),
                self.rows(query, select.clone(), dataset, is_strict)?,
            ));
        }
        let table = Table { select: select.clone().into(), kind: TableKind::Slice }.rows();
        let mut whole =
            Select::new(table.pattern, [table.columns, table.operands.clone()].concat());
        whole.order = table
            .operands
            .iter()
            .zip(&select.order)
            .map(|(var, key)| OrderKey { expr: (*var).into(), ..*key })
            .collect();
        Some(Outcome::sliced(select, self.rows(query, whole, dataset, is_strict)?))
    }

    fn rows(
        &self,
        query: &Query,
        select: Select,
        dataset: &Dataset,
        is_strict: bool,
    ) -> Option<Vec<Row>> {
        // Numbers alone name the variables, so that those added here cannot clash.
        let mut query = query.with_select(Form::Select, select);
        query.variables = qc_algebra::Variables::default();
        let result = if is_strict {
            self.strictly(query, dataset)?
        } else {
            self.run(&QueryEvaluator::new(), &query, dataset)?
        };
        match result {
            Ok(Answer::Rows(rows)) => Some(rows.rows),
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
        let result = run(evaluator, query, Rationed { dataset, left: &left });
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
        (pairs < self.most_work / 2).then_some(())?;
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
