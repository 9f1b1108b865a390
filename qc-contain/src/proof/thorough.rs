//! What [`Effort::Thorough`] adds where the queries as written have no quick proof.
//!
//! It tries several readings of the pair. Each has the results of the queries as written, so a
//! proof about any of them will do.

use super::checker::{Checker, Effort};
use super::congruence::{Congruence, Unmatched};
use super::counting::Sums;
use super::evidence::Proof;
use super::relations::Relations;
use super::same_rows::{Pairing, Scoped};
use super::session::Knowledge;
use crate::form::{Prepared, Setting, blank_nodes};
use crate::idioms::{Wording, plain};
use qc_algebra::{Budget, Node, Pattern, Query, Var};

/// When the two queries run.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// Each at any time, as a view and a query do.
    Any,
    /// At one instant, with one dataset at each other endpoint.
    Same,
}

struct Attempts<'a> {
    checker: &'a Checker,
    knowledge: Knowledge<'a>,
    moment: Moment,
    tried: Vec<[Query; 2]>,
}

fn has(queries: &[Query; 2], test: fn(Node) -> bool) -> bool {
    queries.iter().any(|query| Node::Select(&query.select).any(test))
}

impl Checker {
    pub(crate) fn second_attempt(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        moment: Moment,
    ) -> Option<Proof> {
        // For these the first attempt is complete, but for keys of ORDER BY that do nothing.
        let is_decided =
            |side: &Prepared| side.is_conjunctive_union() && side.query().select.order.is_empty();
        if self.effort == Effort::Quick
            || (is_decided(sub) && is_decided(sup) && self.constraints().is_none())
            || !self.unmet_iris(sub, sup).is_empty()
        {
            return None;
        }
        let sums = Sums::default();
        let knowledge = self.knowledge([sub.query(), sup.query()], &sums);
        let mut attempts = Attempts { checker: self, knowledge, moment, tried: Vec::new() };
        let mut queries = [sub.query().clone(), sup.query().clone()];
        let mut relations = Relations::new(self, &queries);
        if moment == Moment::Same && !queries.iter().all(Query::is_deterministic) {
            queries.iter_mut().for_each(|query| relations.fix_the_instant(query));
        }
        let mut proof = attempts.in_each_wording(&queries).or_else(|| {
            let written = queries.clone();
            queries.iter_mut().for_each(|query| relations.name_slices(query));
            (queries != written).then(|| attempts.in_each_wording(&queries))?
        })?;
        let known = sup.query().variables.len();
        proof.mappings.iter_mut().for_each(|mapping| mapping.retain(|var| var.index() < known));
        Some(proof)
    }

    /// The smallest parts in which the two queries differ, and that no proof shows to be the same.
    pub(crate) fn unmatched(&self, sub: &Prepared, sup: &Prepared) -> Option<Unmatched> {
        let (sums, queries) = (Sums::default(), [sub.query(), sup.query()]);
        let mut congruence = Congruence::new(self, self.knowledge(queries, &sums), queries, true);
        let whole = || queries.map(|query| Pattern::Select(Box::new(query.select.clone())));
        congruence.prove().is_none().then(|| congruence.unmatched.unwrap_or_else(whole))
    }

    /// `query` with its idioms in one spelling, for tests of those rules.
    #[doc(hidden)]
    pub fn in_plain_words(&self, query: &Query, states_groups: bool) -> Query {
        let sums = Sums::default();
        let knowledge = self.knowledge([query; 2], &sums);
        Attempts { checker: self, knowledge, moment: Moment::Any, tried: Vec::new() }
            .plain(query, states_groups)
    }

    /// A constraint holds in each graph, and need not hold in a merge of several.
    fn knowledge<'a>(&'a self, queries: [&Query; 2], sums: &'a Sums) -> Knowledge<'a> {
        let merges = queries.into_iter().any(|query| Setting::of(query).graphs.len() > 1);
        Knowledge { sums: Some(sums), constraints: self.constraints().filter(|_| !merges) }
    }
}

impl Attempts<'_> {
    fn in_each_wording(&mut self, queries: &[Query; 2]) -> Option<Proof> {
        let groups =
            has(queries, |node| matches!(node, Node::Select(select) if select.grouping.is_some()));
        for states_groups in [false, true].into_iter().take(1 + usize::from(groups)) {
            let plain = queries.each_ref().map(|query| self.plain(query, states_groups));
            let mut expanded = plain.clone();
            for query in expanded.iter_mut().filter(|_| groups) {
                let mut budget = Budget::new(self.checker.steps / 2);
                self.checker.thorough_session(self.knowledge, &mut budget).expand_aggregates(query);
            }
            if let Some(proof) = self.prove(expanded).or_else(|| self.prove(plain)) {
                return Some(proof);
            }
        }
        self.prove(queries.clone())
    }

    fn plain(&self, query: &Query, states_groups: bool) -> Query {
        let mut budget = Budget::new(self.checker.steps / 4);
        let mut lemma = |parts: [&Pattern; 2], columns: &[Var]| {
            // The parts may have variables that the query as written lacks.
            let last = parts.iter().filter_map(|part| Node::Pattern(part).variables().pop()).max();
            let names = query.variables.len().max(last.map_or(0, |last| last.index() + 1));
            let setting = Setting { names, graphs: [None].into(), ..Setting::of(query) };
            let mut session = self.checker.thorough_session(self.knowledge, &mut budget);
            let mut parts = parts.map(Pattern::clone);
            parts.iter_mut().for_each(|part| session.expand_in(part, &setting));
            let [own, other] =
                parts.each_ref().map(|pattern| Scoped { query, pattern, setting: setting.clone() });
            let fixed: Vec<(Var, Var)> = columns.iter().map(|column| (*column, *column)).collect();
            let pairing = Pairing { fixed: &fixed, left: &[], right: &[] };
            matches!(session.same_rows(&own, &other, pairing, true), Ok(Some(_)))
        };
        // A template makes new blank nodes for each copy of a row.
        let counts_rows = self.checker.counts_rows_of(query) || blank_nodes(query).next().is_some();
        let wording = Wording { counts_rows, states_groups };
        plain(query, wording, &mut lemma)
    }

    fn prove(&mut self, queries: [Query; 2]) -> Option<Proof> {
        if self.tried.contains(&queries) {
            return None;
        }
        self.tried.push(queries.clone());
        let [sub, sup] = queries.map(Prepared::new);
        let mut budget = self.checker.budget();
        let mut session = self.checker.thorough_session(self.knowledge, &mut budget);
        self.checker.prove_in(&mut session, &sub, &sup, None).ok().flatten().or_else(|| {
            let queries = [sub.query(), sup.query()];
            Congruence::new(self.checker, self.knowledge, queries, self.moment == Moment::Same)
                .prove()
        })
    }
}
