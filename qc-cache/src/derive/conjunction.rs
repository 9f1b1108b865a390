//! A query as a set of triple patterns, from which the parts of a cover are cut.

use qc_algebra::{Expr, Form, Node, Pattern, Quad, Query, Select, Step, Var};
use std::borrow::Cow;
use std::collections::BTreeSet;

/// Bit `i` stands for the query's triple pattern `i`.
pub(super) type QuadSet = u64;

/// A query as triple patterns, filters on them, and steps that need no data.
pub(super) struct Conjunction {
    pub(super) quads: Vec<Quad>,
    pub(super) filters: Vec<Expr>,
    /// The query with only those last steps for a pattern.
    pub(super) rest: Query,
}

impl Conjunction {
    /// Sound because joins commute, and a filter on variables that the triple patterns bind gives
    /// the same before a later `BIND` or `VALUES` as after it.
    pub(super) fn of(query: &Query) -> Option<Self> {
        let (mut quads, mut steps) = (Vec::new(), Vec::new());
        let (first, later) = query.select.pattern.as_sequence();
        let operands = match first {
            Pattern::Join(operands) => &operands[..],
            single => std::slice::from_ref(single),
        };
        for operand in operands {
            match operand {
                Pattern::Values(_) => steps.push(Step::Join(operand.clone())),
                other => quads.extend_from_slice(&quads_of(other)?),
            }
        }
        let bound: BTreeSet<Var> = quads.iter().flat_map(Quad::variables).collect();
        let mut filters = Vec::new();
        for step in later {
            match step {
                Step::Filter(e) if Node::Expr(e).variables().iter().all(|v| bound.contains(v)) => {
                    filters.push(e.clone());
                }
                Step::Filter(_) | Step::Bind(..) | Step::Join(Pattern::Values(_)) => {
                    steps.push(step.clone());
                }
                _ => return None,
            }
        }
        let mut rest = query.clone();
        rest.select.pattern = Pattern::Sequence(Box::default(), steps);
        let is_supported = (2..QuadSet::BITS as usize).contains(&quads.len())
            && !matches!(query.form, Form::Describe(_))
            && !query.select.counts_whole_solutions();
        is_supported.then_some(Self { quads, filters, rest })
    }

    pub(super) fn all(&self) -> QuadSet {
        (1 << self.quads.len()) - 1
    }

    pub(super) fn quads_in(&self, set: QuadSet) -> impl Iterator<Item = &Quad> {
        self.quads.iter().enumerate().filter(move |(at, _)| set >> at & 1 == 1).map(|(_, q)| q)
    }

    pub(super) fn vars_in(&self, set: QuadSet) -> BTreeSet<Var> {
        self.quads_in(set).flat_map(Quad::variables).collect()
    }

    /// The filters that read only `vars`, or with `inside` false the others.
    pub(super) fn filters_on(
        &self,
        vars: &BTreeSet<Var>,
        inside: bool,
    ) -> impl Iterator<Item = &Expr> {
        let is_inside = |filter| Node::Expr(filter).variables().iter().all(|v| vars.contains(v));
        self.filters.iter().filter(move |filter| is_inside(filter) == inside)
    }

    /// The variables of `set` that the rest of the query reads.
    pub(super) fn needed_of(&self, set: QuadSet) -> BTreeSet<Var> {
        let vars = self.vars_in(set);
        let mut read = self.vars_in(!set);
        read.extend(Node::Select(&self.rest.select).variables());
        read.extend(
            self.filters_on(&vars, false).flat_map(|filter| Node::Expr(filter).variables()),
        );
        &vars & &read
    }

    /// The query for `set` and the filters on it.
    pub(super) fn subquery(&self, set: QuadSet, columns: &BTreeSet<Var>) -> Query {
        let vars = self.vars_in(set);
        let pattern = Pattern::Quads(self.quads_in(set).cloned().collect())
            .filtered(self.filters_on(&vars, true).cloned());
        self.rest.with_select(Form::Select, Select::new(pattern, columns.iter().copied().collect()))
    }
}

/// The quads of a basic graph pattern, which may stand in a `GRAPH`.
pub(super) fn quads_of(pattern: &Pattern) -> Option<Cow<'_, [Quad]>> {
    match pattern {
        Pattern::Quads(quads) => Some(quads.into()),
        Pattern::Graph(name, inner) => match &**inner {
            Pattern::Quads(own) if !own.is_empty() && own.iter().all(|q| q.graph.is_none()) => {
                Some(own.iter().map(|q| Quad { graph: Some(name.clone()), ..q.clone() }).collect())
            }
            _ => None,
        },
        _ => None,
    }
}
