//! Residuals for an endpoint at which a triple matches once for each graph that holds it.
//!
//! There `?s :p ?o` has the rows that the standard gives `GRAPH [] { ?s :p ?o }`. So both queries
//! are written that way, and the prover counts as the endpoint does: it no longer takes a basic
//! graph pattern to be free of duplicates, nor a redundant triple pattern to change nothing.

use qc_algebra::{Node, Pattern, Prefixes, Query, Variables};
use qc_contain::{Checker, Prepared, Residual};

pub(super) fn residual(checker: &Checker, query: &Prepared, view: &Prepared) -> Option<Residual> {
    let (own, other) = (query.query(), view.query());
    if own.dataset != other.dataset {
        return None;
    }
    let any =
        |test: fn(Node<'_>) -> bool| [own, other].iter().any(|q| Node::Select(&q.select).any(test));
    let by_the_standard = || checker.residual(query, view).ok().flatten();
    // `COUNT(DISTINCT *)` would count the graphs too.
    if any(|node| matches!(node, Node::Select(select) if select.counts_whole_solutions())) {
        return if own.select == other.select { by_the_standard() } else { None };
    }
    let found = checker.residual(&per_graph(own), &per_graph(other)).ok()??;
    // The graphs that a query names need not be those of its default graph, as the proof assumed.
    if any(names_a_graph) {
        let operations = |residual: &Residual| residual.operations(&Prefixes::new());
        return by_the_standard().filter(|residual| operations(residual) == operations(&found));
    }
    Some(found)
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
