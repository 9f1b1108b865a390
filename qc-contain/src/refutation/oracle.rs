//! Evaluates both queries on a candidate, and answers only where no engine could differ.

use super::freeze::Data;
use super::impasse::Impasse;
use super::outcome::{Observation, Outcome, Row};
use crate::form::{Prepared, Table, TableKind};
use crate::proof::{Checker, sorts_inside};
use oxrdf::{Dataset, Term};
use qc_algebra::{Duplicates, Form, Node, OrderKey, Query, Select};
use qc_eval::{Reading, Referee};
use std::cell::RefCell;

pub(super) struct Oracle<'a> {
    sides: [&'a Prepared; 2],
    checker: &'a Checker,
    pub(super) referee: Referee,
    /// Whether the counts and the order of rows are asked for, and no REDUCED leaves them open.
    pub(super) counts: bool,
    pub(super) progress: RefCell<Impasse>,
}

impl<'a> Oracle<'a> {
    pub(super) fn new(checker: &'a Checker, sides: [&'a Prepared; 2]) -> Self {
        let is_reduced =
            |node| matches!(node, Node::Select(inner) if inner.duplicates == Duplicates::Reduced);
        let counts = checker.counts_rows(sides[0])
            && !sides.iter().any(|side| Node::Select(&side.query().select).any(is_reduced));
        let referee = Referee::new(sides.map(Prepared::query), checker.steps, counts);
        Self { sides, checker, referee, counts, progress: RefCell::default() }
    }

    /// What both queries give on `data`. `None` if that is in doubt, or could refute nothing.
    pub(super) fn observe(&self, data: &Data, reading: Reading) -> Option<Observation> {
        let schema = self.checker.schema();
        let is_first_reading = usize::from(reading == Reading::Standard);
        self.progress.borrow_mut().datasets += is_first_reading;
        if schema.is_some_and(|schema| !data.obeys(schema))
            || self.checker.constraints().is_some_and(|all| !data.keeps_to(schema, all))
        {
            return None;
        }
        let dataset = self.referee.admit(data.to_rdf(schema))?;
        let own = self.outcome(self.sides[0], &dataset, reading)?;
        if own.count == 0 && !self.checker.relation.is_mutual() {
            return None;
        }
        let other = self.outcome(self.sides[1], &dataset, reading)?;
        let mut progress = self.progress.borrow_mut();
        progress.compared += is_first_reading;
        progress.largest = progress.largest.max(dataset.len());
        Some([own, other])
    }

    /// A sliced subquery must leave the engine no choice, and so must the slice under a template.
    fn outcome(&self, side: &Prepared, dataset: &Dataset, reading: Reading) -> Option<Outcome> {
        let query = side.query();
        let mut is_fixed = true;
        Node::Pattern(&query.select.pattern).walk(&mut |node| {
            if let Node::Select(inner) = node
                && inner.is_sliced()
                && reading == Reading::Standard
            {
                is_fixed = is_fixed
                    && self
                        .window(query, inner, dataset, reading)
                        .is_some_and(|window| window.is_fixed());
            }
        });
        let mut window =
            is_fixed.then(|| self.window(query, &query.select, dataset, reading))??;
        if sorts_inside(&query.select.pattern) {
            window.ties = None;
        }
        let Form::Construct(template) = &query.form else { return Some(window) };
        if !window.is_fixed() {
            return None;
        }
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

    /// The rows of `select`. Its slice is taken here, from all rows and their keys, to see the ties.
    fn window(
        &self,
        query: &Query,
        select: &Select,
        dataset: &Dataset,
        reading: Reading,
    ) -> Option<Outcome> {
        if !select.is_sliced() && (select.order.is_empty() || !self.counts) {
            return Some(Outcome::exactly(
                select.columns.clone(),
                self.rows(query, select.clone(), dataset, reading)?,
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
        Some(Outcome::sliced(select, self.rows(query, whole, dataset, reading)?))
    }

    fn rows(
        &self,
        query: &Query,
        select: Select,
        dataset: &Dataset,
        reading: Reading,
    ) -> Option<Vec<Row>> {
        self.referee.rows(query.with_select(Form::Select, select), dataset, reading)
    }
}
