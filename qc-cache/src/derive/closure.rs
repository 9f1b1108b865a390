//! Follows a path with `+` or `*` from a constant, through a cached predicate.
//!
//! With `?s :broader ?o` at hand, `:rye :broader+ ?x` is a walk from `:rye` by that view's index. The
//! planner leaves such a path to the base data, and the rest of its plan is run as usual.
//!
//! The standard gives each node once. Virtuoso gives one for each way to it, and never comes back to the
//! start, and no probe can show that without data. So before an engine in doubt, a walk must not return
//! to its start, nor meet any node twice in a query that counts rows.

use super::Planned;
use super::reads::{Runner, renamed};
use super::search::Search;
use crate::store::Entry;
use crate::table::Kinds;
use crate::{Table, grants, watch};
use ahash::AHashSet;
use oxrdf::{NamedNode, TermRef};
use qc_algebra::{
    Duplicates, Form, Node, Path, Pattern, Quad, Query, Select, Term, Var, Variables,
};
use qc_plan::{Plan, Views};
use std::sync::Arc;

const ENDS: [&str; 2] = ["subject", "object"];

/// A path from a constant to a variable, along one predicate.
pub(super) struct Closure<'a> {
    start: &'a NamedNode,
    predicate: &'a Arc<NamedNode>,
    /// Whether the walk goes from objects to subjects.
    is_backward: bool,
    includes_start: bool,
    pub(super) end: Var,
}

/// All triples of a predicate.
pub(super) struct Edges {
    predicate: Arc<NamedNode>,
    table: Table,
}

impl<'a> Closure<'a> {
    pub(super) fn of(pattern: &'a Pattern) -> Option<Self> {
        let Pattern::Path(subject, path, object) = pattern else { return None };
        let (start, end, is_backward) = match (subject, object) {
            (Term::Iri(start), Term::Var(end)) => (start, *end, false),
            (Term::Var(end), Term::Iri(start)) => (start, *end, true),
            _ => return None,
        };
        let (predicate, is_inverse) = path.repeated_link()?;
        Some(Self {
            start,
            predicate,
            is_backward: is_backward != is_inverse,
            includes_start: path.is_nullable(),
            end,
        })
    }

    /// The nodes that the path leads to.
    pub(super) fn reached<'t>(
        &self,
        Planned { edges, query, .. }: &'t Planned,
        runner: Runner<'_>,
    ) -> Option<Vec<TermRef<'t>>> {
        let Runner { profile, permit, most_cells } = runner;
        permit.takes(profile, grants::PATH).then_some(())?;
        let table = &edges.iter().find(|own| own.predicate == *self.predicate)?.table;
        let [from, to] =
            [self.is_backward, !self.is_backward].map(|end| table.column(ENDS[usize::from(end)]));
        let (from, to) = (from?, to?);
        let start = [from, to].iter().find_map(|own| {
            own.terms.get(
                own.terms.find(self.start.into()).filter(|id| !own.rows_with(*id).is_empty())?,
            )
        });
        let Some(start) = start else {
            // Engines differ on whether `*` matches a term that the data may not have.
            return (!self.includes_start).then(Vec::new);
        };
        let (mut nodes, mut seen, mut next) = (vec![start], AHashSet::from([start]), 0);
        let (mut is_on_a_cycle, counts_rows) = (false, counts_rows(query));
        while let Some(node) = nodes.get(next) {
            let rows = from.terms.find(*node).map_or(&[][..], |id| from.rows_with(id));
            watch::spend(rows.len(), 96 * rows.len())?;
            for row in rows {
                // Stores match some literals by value, and label blank nodes anew in each response.
                let node = to
                    .terms
                    .get(to.id(*row))
                    .filter(|own| Kinds::of(Some(*own)).has(Kinds::IRI))?;
                is_on_a_cycle |= node == start;
                match seen.insert(node) {
                    true => nodes.push(node),
                    false if profile.is_in_doubt() && (node == start || counts_rows) => {
                        return None;
                    }
                    false => {}
                }
            }
            next += 1;
            (nodes.len() <= most_cells).then_some(())?;
        }
        Some(nodes.split_off(usize::from(!self.includes_start && !is_on_a_cycle)))
    }
}

/// Whether the result of `query` may change with how often a row occurs.
fn counts_rows(query: &Query) -> bool {
    let root = &query.select;
    let counts = |node| matches!(node, Node::Select(own) if own.grouping.is_some() || (own.is_sliced() && own.duplicates != Duplicates::Distinct));
    (root.duplicates != Duplicates::Distinct && query.form != Form::Ask)
        || Node::Select(root).any(counts)
}

/// The edges for each path of `plan`, with their entries. `None` if it leaves anything else to the base data.
pub(super) fn edges(search: &Search<'_>, plan: &Plan) -> Option<Vec<(Edges, Arc<Entry>)>> {
    let (query, mut predicates) = (plan.algebra(), Vec::new());
    let needs_more = Node::Select(&query.select).any(|node| match node {
        Node::Pattern(path @ Pattern::Path(..)) => {
            Closure::of(path).map(|own| predicates.push(own.predicate)).is_none()
        }
        Node::Pattern(Pattern::Quads(quads)) => !quads.is_empty(),
        Node::Pattern(service @ Pattern::Service { .. }) => plan.read_at(service).is_none(),
        Node::Pattern(subquery @ Pattern::Select(_)) => super::remainder::is_base(subquery),
        other => matches!(other, Node::Pattern(Pattern::Graph(..))),
    });
    let of = |predicate: &Arc<NamedNode>| {
        let mut variables = Variables::default();
        let [subject, object] = ENDS.map(|name| variables.add(name));
        let triple = Quad::triple(subject, Term::Iri(Arc::clone(predicate)), object);
        let mut all = Query::new(
            Form::Select,
            Select::new(Pattern::Quads(vec![triple]), vec![subject, object]),
            variables,
        );
        all.dataset.clone_from(&query.dataset);
        let (view, same) =
            search.answering(&all.into()).pop().filter(|(_, residual)| residual.is_identity())?;
        let entry = search.store.listed(view.found.key())?;
        let table = renamed(entry, &same)?.table()?.clone();
        Some((Edges { predicate: Arc::clone(predicate), table }, Arc::clone(entry)))
    };
    (!needs_more && !predicates.is_empty()).then(|| predicates.into_iter().map(of).collect())?
}

/// Whether engines may match `pattern` by what is bound around it, as they do a path of no edges.
pub(super) fn is_nullable(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Path(_, path, _) if Path::is_nullable(path))
}
