//! Guesses which elements of a block a view can stand for. A guess is proved once it is chosen.

use super::block::{Block, Set};
use super::{Vars, mentioned};
use qc_algebra::oxrdf::Literal;
use qc_algebra::{Budget, Expr, Node, Pattern, Quad, Query, Select, Step, Term, Variables, Writer};
use qc_graph::{Mapping, for_each_homomorphism};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// The steps of the search for one view's mappings, and what each mapping costs of them.
const STEPS: u64 = 2_000;
const STEPS_PER_MAPPING: usize = 50;

pub(super) struct Offer {
    pub(super) set: Set,
    /// The block's variables that the view has a column for, as far as the mapping shows.
    pub(super) columns: Vars,
    /// The block's variables that the view is sure to have no column for.
    pub(super) hidden: Vars,
    /// From the view's variables to the block's terms.
    pub(super) mapping: Mapping,
}

/// An operand as a quad, if it is one or a path. A path's predicate is a literal, as no real one is.
fn as_quad(operand: &Pattern) -> Option<Quad> {
    match operand {
        Pattern::Quads(quads) => quads.first().cloned(),
        Pattern::Path(subject, path, object) => {
            let text = Literal::from(Writer::new(&Variables::default()).path(path));
            Some(Quad::triple(subject.clone(), text, object.clone()))
        }
        Pattern::Graph(name, inner) if matches!(**inner, Pattern::Path(..)) => {
            Some(Quad { graph: Some(name.clone()), ..as_quad(inner)? })
        }
        _ => None,
    }
}

/// The predicates at or below `node`. Parts that may be the same have the same.
fn predicates(node: Node<'_>) -> BTreeSet<Term> {
    let mut found = BTreeSet::new();
    node.walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            found.extend(quads.iter().map(|quad| quad.predicate.clone()).filter(Term::is_constant))
        }
        Node::Pattern(path @ Pattern::Path(..)) => {
            found.extend(as_quad(path).map(|quad| quad.predicate))
        }
        _ => {}
    });
    found
}

/// Whether `expr` can be evaluated on a row alone.
pub(super) fn is_local(expr: &Expr) -> bool {
    !expr.contains(&mut |inner| match inner {
        Expr::Call(function, _) => function.is_extension(),
        other => matches!(other, Expr::Exists(_)),
    })
}

/// Whether a view with the step `own` may have taken `step` with it.
fn are_alike(step: &Step, own: &Step) -> bool {
    let head = |expr: &Expr| match expr {
        Expr::Call(function, _) => Some(function.clone()),
        _ => None,
    };
    match (step, own) {
        (Step::Optional(a, _), Step::Optional(b, _))
        | (Step::Minus(a), Step::Minus(b))
        | (Step::Join(a), Step::Join(b)) => {
            predicates(Node::Pattern(a)) == predicates(Node::Pattern(b))
        }
        (Step::Bind(_, a), Step::Bind(_, b)) | (Step::Filter(a), Step::Filter(b)) => {
            head(a) == head(b) && predicates(Node::Expr(a)) == predicates(Node::Expr(b))
        }
        _ => false,
    }
}

/// Whether `view` needs a path, and `block` has none. The index finds a view such as `?a :p* ?b` for
/// every query, and this spares it the search for mappings.
fn needs_a_path(view: &Select, block: &Block) -> bool {
    let has_a_path = |pattern| {
        Node::Pattern(pattern).any(|node| matches!(node, Node::Pattern(Pattern::Path(..))))
    };
    has_a_path(view.pattern.as_sequence().0) && !block.operands.iter().any(has_a_path)
}

/// The ways in which `view` may stand for some of `block`.
pub(super) fn offers(block: &Block, view: &Query) -> Vec<Offer> {
    let is_usable = !view.select.is_sliced() && !needs_a_path(&view.select, block);
    let Some(own) = is_usable.then(|| Block::of(&view.select.pattern)).flatten() else {
        return Vec::new();
    };
    let targets: Vec<(usize, Quad)> = block
        .operands
        .iter()
        .enumerate()
        .filter_map(|(at, own)| Some((at, as_quad(own)?)))
        .collect();
    let is_compound =
        |operand: &&Pattern| as_quad(operand).is_none() && !matches!(operand, Pattern::Values(_));
    let mut compounds: Set = 0;
    for operand in own.operands.iter().filter(is_compound) {
        let is_alike = |(_, other): &(usize, &Pattern)| {
            is_compound(other)
                && predicates(Node::Pattern(other)) == predicates(Node::Pattern(operand))
        };
        let Some((at, _)) = block.operands_in(!compounds).find(is_alike) else { return Vec::new() };
        compounds |= 1 << at;
    }
    let quads: Vec<Quad> = own.operands.iter().filter_map(as_quad).collect();
    let mut found = Vec::new();
    let mut add = |mapping: Mapping| {
        let images = Vec::from_iter(quads.iter().map(|quad| mapping.apply_to_quad(quad)));
        // Of two equal triple patterns only one is taken, since a triple may match twice.
        let places =
            images.iter().filter_map(|image| targets.iter().find(|(_, target)| target == image));
        let mut operands = places.fold(compounds, |set, (at, _)| set | 1 << at);
        let scope = block.mentioned_in(operands);
        let is_on_these = |operand: &Pattern| {
            matches!(operand, Pattern::Values(_)) && operand.in_scope().is_subset(&scope)
        };
        operands |= block
            .operands_in(!0)
            .filter(|(_, operand)| is_on_these(operand))
            .map(|(at, _)| 1 << at)
            .sum::<Set>();
        let columns: Vars = view
            .select
            .columns
            .iter()
            .filter_map(|column| mapping.get(*column)?.as_var())
            .collect();
        let hidden =
            &mapping.iter().filter_map(|(_, image)| image.as_var()).collect::<Vars>() - &columns;
        let only_filters = |step: &Step| matches!(step, Step::Filter(test) if is_local(test) && mentioned(Node::Expr(test)).is_subset(&scope));
        let like_the_view = |step: &Step| {
            only_filters(step) || own.steps.iter().any(|other| are_alike(step, other))
        };
        let mut sets = vec![
            block.with_steps(operands, like_the_view),
            block.with_steps(operands, only_filters),
        ];
        sets.dedup();
        for set in sets.into_iter().filter(|_| operands != 0) {
            found.push(Offer {
                set,
                columns: columns.clone(),
                hidden: hidden.clone(),
                mapping: mapping.clone(),
            });
        }
    };
    let target = Vec::from_iter(targets.iter().map(|(_, quad)| quad.clone()));
    // Running out of steps only loses offers.
    _ = for_each_homomorphism(
        &quads,
        &target,
        &Mapping::new(),
        &|_| true,
        &mut Budget::new(STEPS),
        |mapping, budget| {
            let takes_a_path = |quad: &Quad| {
                mapping.apply(&quad.predicate).as_literal().is_some()
                    && !quad.predicate.is_constant()
            };
            if !quads.iter().any(takes_a_path) {
                add(mapping);
            }
            budget.spend(STEPS_PER_MAPPING).map(ControlFlow::<()>::Continue)
        },
    );
    found
}
