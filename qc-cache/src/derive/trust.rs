//! Whether a proof that relates two queries holds at the endpoint.
//!
//! Where the endpoint may read one of the two in its own way, a query is answered only from one with
//! the same pattern. [`logic`](super::logic) deals with the conditions inside them.

use super::granted::may_repeat_rows;
use crate::Profile;
use crate::grants::{self, Permit};
use crate::table::Kinds;
use qc_algebra::{Expr, Function, Node, Pattern, Query, Select, Step, Term, Var};

/// Whether the result of `view` may stand in for the endpoint's evaluation of `query`.
pub(super) fn holds(query: &Query, view: &Query, profile: Profile, permit: &Permit) -> bool {
    let (a, b) = (&query.select, &view.select);
    let pair = [Node::Select(a), Node::Select(b)];
    let is_in_doubt = || {
        (profile.cannot_order_booleans && may_order_booleans(pair))
            || (profile.limits_numbers && has_constant(pair, Kinds::DISPUTED))
            || (profile.respells_values && may_tell_spellings(pair))
            || (profile.compares_loosely && pair.into_iter().any(has_values_and_branches))
            || (profile.compares_loosely && may_order_by_plan(view))
            || any(pair, |node| !is_granted(node, profile, permit))
    };
    let has_same_pattern =
        (&a.pattern, &a.grouping, &a.columns) == (&b.pattern, &b.grouping, &b.columns);
    !(profile.computes_loosely && any(pair, makes_an_iri)) && (has_same_pattern || !is_in_doubt())
}

/// Whether the endpoint evaluates this part of a query by the standard, as far as that does not
/// depend on the terms that it meets.
pub(super) fn is_granted(node: Node<'_>, profile: Profile, permit: &Permit) -> bool {
    let takes = |operator| permit.takes(profile, operator);
    match node {
        Node::Pattern(Pattern::Union(_)) => takes(grants::UNION),
        Node::Pattern(Pattern::Sequence(_, steps)) => steps.iter().all(|step| match step {
            Step::Optional(..) => takes(grants::OPTIONAL),
            Step::Minus(_) => takes(grants::MINUS),
            _ => true,
        }),
        Node::Select(select) => {
            !(profile.computes_loosely
                && (groups_by_an_expression(select) || reads_an_equated_variable(node)))
        }
        Node::Expr(Expr::Exists(_)) => takes(grants::EXISTS),
        Node::Expr(test) if may_repeat_rows(test) => !profile.is_in_doubt(),
        // Virtuoso finds no row for a sameTerm that stands under `||` or `!`.
        Node::Expr(Expr::Call(Function::SameTerm, _)) if profile.compares_loosely => false,
        // A residual cannot tell this call from the match of a triple pattern's constant.
        Node::Expr(Expr::Call(Function::SameTerm, operands)) => {
            operands.iter().any(|operand| matches!(operand, Expr::Term(Term::Iri(_))))
                || permit.takes_on(profile, "sameTerm", [Kinds::ASCII; 2])
        }
        _ => true,
    }
}

type Pair<'a> = [Node<'a>; 2];

fn any<'a>(pair: Pair<'a>, test: impl Fn(Node<'a>) -> bool) -> bool {
    pair.iter().any(|root| root.any(&test))
}

fn has_constant(pair: Pair<'_>, kinds: Kinds) -> bool {
    any(pair, |node| matches!(node, Node::Constant(term) if Kinds::of_constant(term).has(kinds)))
}

/// Whether the prover may conclude something from the order of two booleans, such as that `false`
/// passes `?v < true`. It takes a variable for a boolean only if it meets one as a constant.
fn may_order_booleans(pair: Pair<'_>) -> bool {
    let may_be_boolean = |operand: &Expr| match operand {
        Expr::Term(Term::Var(_)) => has_constant(pair, Kinds::BOOLEAN),
        Expr::Term(constant) => Kinds::of_constant(constant).has(Kinds::BOOLEAN),
        _ => true,
    };
    any(pair, |node| {
        matches!(node, Node::Expr(Expr::Call(Function::Less | Function::LessOrEqual, operands))
            if operands.iter().all(may_be_boolean))
    })
}

/// To Virtuoso `IRI("")` is an error in a BIND and an IRI in the SELECT clause, which have one algebra.
const fn makes_an_iri(node: Node<'_>) -> bool {
    matches!(node, Node::Expr(Expr::Call(Function::Iri(_), _)))
}

/// Virtuoso may keep equal values of an expression in different groups.
fn groups_by_an_expression(select: &Select) -> bool {
    let is_key = |var: &Var| select.grouping.iter().any(|grouping| grouping.keys.contains(var));
    select
        .pattern
        .as_sequence()
        .1
        .iter()
        .any(|step| matches!(step, Step::Bind(var, _) if is_key(var)))
}

/// After `FILTER(?v = 12)`, Virtuoso puts the constant for `?v`, and `SUM` or `LANG` of that is another thing.
fn reads_an_equated_variable(root: Node<'_>) -> bool {
    let (mut equated, mut read) = (Vec::new(), Vec::new());
    root.walk(&mut |node| match node {
        Node::Expr(Expr::Call(Function::Equal | Function::In, pair))
            if pair.len() == 2
                && pair.iter().any(|own| {
                    own.as_constant().is_some_and(|term| term.as_literal().is_some())
                }) =>
        {
            equated.extend(pair.iter().filter_map(Expr::as_var));
        }
        Node::Expr(operand) => read.extend(operand.as_var()),
        _ => {}
    });
    let count = |all: &[Var], var: &Var| all.iter().filter(|own| *own == var).count();
    equated.iter().any(|var| count(&read, var) > count(&equated, var))
}

/// Whether a condition may order other terms than numbers. What Virtuoso makes of that for strings
/// and for dates depends on its plan, so such a condition does not choose the same rows in another query.
fn may_order_by_plan(query: &Query) -> bool {
    let is_number = |operand: &Expr| {
        operand.as_constant().is_some_and(|own| Kinds::of_constant(own).has(Kinds::NUMBER))
    };
    Node::Select(&query.select).any(|node| {
        matches!(node, Node::Expr(Expr::Call(Function::Less | Function::LessOrEqual, operands)) if !operands.iter().any(is_number))
    })
}

/// Whether a part of `query` may have other rows by itself than within it. On Virtuoso that holds for
/// any function that is granted on no kind, whether the part is read here or sent upstream.
pub(super) fn may_compute_by_plan(query: &Query, profile: Profile, permit: &Permit) -> bool {
    use Function as F;
    let is_never_granted = |node| match node {
        Node::Expr(Expr::Call(F::And | F::Or | F::Equal | F::In | F::SameTerm, _)) => false,
        Node::Expr(Expr::Call(function, _)) => !grants::operator_of(function)
            .is_some_and(|operator| permit.takes_on(profile, operator, [Kinds::NONE; 2])),
        _ => false,
    };
    may_order_by_plan(query) || Node::Select(&query.select).any(is_never_granted)
}

/// Whether the prover may tell a constant such as `01` from the `1` that the store has for it.
///
/// As an operand of a comparison it is only a value. In a triple pattern it is harmless until a
/// function reads the spelling. Anywhere else it may become a cell, or be compared as a term.
fn may_tell_spellings(pair: Pair<'_>) -> bool {
    use Function as F;
    let is_odd = |term: &&Term| Kinds::of_constant(term).has(Kinds::RESPELLABLE);
    let (mut all, mut as_values, mut in_triples, mut reads_spelling) = (0, 0, 0, false);
    let mut visit = |node| match node {
        Node::Constant(term) => all += usize::from(is_odd(&term)),
        Node::Pattern(Pattern::Quads(quads)) => {
            in_triples += quads.iter().flat_map(|quad| quad.terms()).filter(is_odd).count();
        }
        Node::Expr(Expr::Call(
            F::Equal | F::In | F::Less | F::LessOrEqual | F::Arithmetic(_),
            operands,
        )) => {
            as_values += operands.iter().filter_map(Expr::as_term).filter(is_odd).count();
        }
        Node::Expr(Expr::Call(F::Str | F::Datatype | F::SameTerm | F::Custom(_), _))
        | Node::Pattern(Pattern::Values(_)) => reads_spelling = true,
        _ => {}
    };
    pair.iter().for_each(|root| root.walk(&mut visit));
    all > as_values + in_triples || (in_triples > 0 && reads_spelling)
}

/// Virtuoso ignores a filter on the variable of a `VALUES` that an `OPTIONAL` follows, and loses a
/// branch of a `UNION` that is only `VALUES`.
fn has_values_and_branches(root: Node<'_>) -> bool {
    let is_optional = |step: &Step| matches!(step, Step::Optional(..));
    has_values(root)
        && root.any(|node| match node {
            Node::Pattern(Pattern::Union(branches)) => {
                branches.iter().any(|branch| has_values(Node::Pattern(branch)))
            }
            Node::Pattern(own) => own.as_sequence().1.iter().any(is_optional),
            _ => false,
        })
}

pub(super) fn has_values(root: Node<'_>) -> bool {
    root.any(|node| matches!(node, Node::Pattern(Pattern::Values(_))))
}
