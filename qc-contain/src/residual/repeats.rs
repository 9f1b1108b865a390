//! Residuals for an engine that matches a triple once for each graph that holds it.
//!
//! There `?s :p ?o` has the rows that the standard gives `GRAPH [] { ?s :p ?o }`. So both queries are
//! written that way, and the prover counts as the engine does: it takes no basic graph pattern to be
//! free of duplicates, and no triple pattern to be redundant.

use super::operations::{Found, Residual};
use crate::{Checker, Prepared};
use qc_algebra::{Node, Pattern, Prefixes, Query, Variables};

impl Checker {
    /// Whether [residuals](Self::residual) count a triple of the default graph once for each graph
    /// that holds it, as Virtuoso does, and other engines whose default graph is a union. Verdicts
    /// follow the standard either way.
    #[must_use]
    pub fn with_repeated_triples(mut self, repeats_triples: bool) -> Self {
        self.repeats_triples = repeats_triples;
        self
    }

    /// See [`Checker::with_repeated_triples`].
    #[doc(hidden)]
    pub fn repeats_triples(&self) -> bool {
        self.repeats_triples
    }
}

/// `residual` finds one by the standard.
pub(super) fn counted_per_graph(
    query: &Prepared,
    view: &Prepared,
    residual: impl Fn(&Prepared, &Prepared) -> Found,
) -> Found {
    let (own, other) = (query.query(), view.query());
    if own.dataset != other.dataset {
        return Ok(None);
    }
    let any =
        |test: fn(Node<'_>) -> bool| [own, other].iter().any(|q| Node::Select(&q.select).any(test));
    // `COUNT(DISTINCT *)` would count the graphs too.
    if any(|node| matches!(node, Node::Select(select) if select.counts_whole_solutions())) {
        return if own.select == other.select { residual(query, view) } else { Ok(None) };
    }
    let [counted_query, counted_view] =
        [query, view].map(|side| side.per_graph.get_or_init(|| per_graph(side.query()).into()));
    let found = residual(counted_query, counted_view)?;
    // The graphs that a query names need not be those of its default graph, as the proof assumed.
    match found {
        Some(found) if any(names_a_graph) => {
            let operations = |residual: &Residual| residual.operations(&Prefixes::new());
            Ok(residual(query, view)?.filter(|residual| operations(residual) == operations(&found)))
        }
        found => Ok(found),
    }
}

fn names_a_graph(node: Node<'_>) -> bool {
    match node {
        Node::Pattern(Pattern::Quads(quads)) => quads.iter().any(|quad| quad.graph.is_some()),
        other => matches!(other, Node::Pattern(Pattern::Graph(..))),
    }
}

fn per_graph(query: &Query) -> Prepared {
    let mut query = query.clone();
    query.dataset = None;
    add_graphs(&mut query.select.pattern, &mut query.variables);
    query.into()
}

/// `EXISTS` is left as it is, since it does not count.
fn add_graphs(pattern: &mut Pattern, variables: &mut Variables) {
    match pattern {
        Pattern::Graph(..) => {}
        Pattern::Quads(quads) => {
            for quad in quads {
                quad.graph.get_or_insert_with(|| variables.add_anonymous().into());
            }
        }
        Pattern::Path(..) => {
            let path = Box::new(std::mem::take(pattern));
            *pattern = Pattern::Graph(variables.add_anonymous().into(), path);
        }
        _ => pattern.children_mut().into_iter().for_each(|child| add_graphs(child, variables)),
    }
}
