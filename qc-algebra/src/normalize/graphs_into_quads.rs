//! `GRAPH g { triples }` becomes quads, which can then share a leaf with their neighbours.
//!
//! Sound for joins and unions of triples, since each solution then matches a quad of `g`. Anything
//! else, even `{}`, can have a solution that only asks for the graph to exist.

use crate::{Pattern, Term};

pub(super) fn apply(pattern: Pattern) -> Pattern {
    match pattern {
        Pattern::Graph(name, mut inner) if is_triples(&inner) => {
            place(&mut inner, &name);
            *inner
        }
        other => other,
    }
}

fn is_triples(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Quads(quads) => !quads.is_empty() && quads.iter().all(|quad| quad.graph.is_none()),
        Pattern::Join(operands) | Pattern::Union(operands) => operands.iter().all(is_triples),
        _ => false,
    }
}

fn place(pattern: &mut Pattern, graph: &Term) {
    match pattern {
        Pattern::Quads(quads) => quads.iter_mut().for_each(|quad| quad.graph = Some(graph.clone())),
        other => other.children_mut().into_iter().for_each(|child| place(child, graph)),
    }
}
