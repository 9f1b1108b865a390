//! The WHERE clause of a view, and what is known of it.

use crate::parts::term_weight;
use qc_algebra::{Expr, Node, NodeMut, Pattern, Quad, Step, Term, Var};
use std::collections::BTreeSet;

/// A view's WHERE clause, or one operand if that is a UNION.
#[derive(Debug)]
pub(crate) struct Body {
    pub(crate) pattern: Pattern,
    pub(crate) certainly_bound: BTreeSet<Var>,
    /// The variables for which binding them first, as EXISTS does, only selects among the solutions.
    pub(crate) inputs: BTreeSet<Var>,
    /// The variables that stand as a predicate somewhere.
    pub(crate) predicates: BTreeSet<Var>,
    /// The size, in triple patterns.
    pub(crate) weight: usize,
}

impl Body {
    pub(crate) fn new(mut pattern: Pattern) -> Self {
        graphs_into_quads(&mut pattern);
        let (mut long_constants, mut predicates) = (0, BTreeSet::new());
        Node::Pattern(&pattern).walk(&mut |node| match node {
            Node::Constant(term) => long_constants += term_weight(term),
            Node::Pattern(Pattern::Quads(quads)) => {
                predicates.extend(quads.iter().filter_map(|quad| quad.predicate.as_var()));
            }
            _ => {}
        });
        let is_local = |step: &Step| {
            matches!(step, Step::Filter(_) | Step::Optional(Pattern::Quads(_), _))
                && step.expressions().iter().all(has_only_plain_exists)
        };
        let inputs = match pattern.as_sequence() {
            (first @ Pattern::Quads(_), steps) if steps.iter().all(is_local) => first.in_scope(),
            _ => BTreeSet::new(),
        };
        Self {
            certainly_bound: pattern.certainly_bound(),
            inputs,
            predicates,
            weight: Node::Pattern(&pattern).size().div_ceil(3) + long_constants,
            pattern,
        }
    }

    /// The triple patterns, if the body has nothing else.
    pub(crate) fn triples(&self) -> Option<&[Quad]> {
        match &self.pattern {
            Pattern::Quads(quads) if quads.iter().all(|quad| quad.graph.is_none()) => Some(quads),
            _ => None,
        }
    }

    /// The quads, if the body only filters their matches and its variables are inputs.
    pub(crate) fn filtered_quads(&self) -> Option<&[Quad]> {
        filtered_quads(&self.pattern).filter(|_| !self.inputs.is_empty())
    }
}

/// Writes `GRAPH g { triples FILTER(...) }` as quads and filters, into which constants can go.
fn graphs_into_quads(pattern: &mut Pattern) {
    NodeMut::Pattern(pattern).walk(&mut |node| match node {
        NodeMut::Pattern(part) => match part {
            Pattern::Graph(name, inner)
                // A filter inside GRAPH does not see the variable that names it.
                if (name.is_constant() || matches!(**inner, Pattern::Quads(_)))
                    && !Node::Pattern(inner).any(needs_graph_clause) =>
            {
                put_in_graph(inner, name);
                *part = std::mem::take(inner);
            }
            Pattern::Join(operands) => *part = Pattern::join(std::mem::take(operands)),
            Pattern::Sequence(first, steps) => *part = std::mem::take(&mut **first).then(std::mem::take(steps)),
            _ => {}
        },
        NodeMut::Select(_) | NodeMut::Expr(_) => {}
    });
}

/// Whether `node` is a pattern other than filtered triples. An empty group needs its graph to exist.
fn needs_graph_clause(node: Node) -> bool {
    let Node::Pattern(pattern) = node else { return false };
    filtered_quads(pattern)
        .is_none_or(|all| all.is_empty() || all.iter().any(|q| q.graph.is_some()))
}

fn put_in_graph(pattern: &mut Pattern, name: &Term) {
    NodeMut::Pattern(pattern).walk(&mut |node| {
        if let NodeMut::Pattern(Pattern::Quads(quads)) = node {
            quads.iter_mut().for_each(|quad| quad.graph = Some(name.clone()));
        }
    });
}

fn filtered_quads(pattern: &Pattern) -> Option<&[Quad]> {
    let (Pattern::Quads(quads), steps) = pattern.as_sequence() else { return None };
    steps.iter().all(|step| matches!(step, Step::Filter(_))).then_some(quads)
}

/// Whether each EXISTS has only quads and filters. Engines agree on what a binding does to those.
fn has_only_plain_exists(expr: &Expr) -> bool {
    !Node::Expr(expr).any(|node| matches!(node, Node::Pattern(p) if filtered_quads(p).is_none()))
}
