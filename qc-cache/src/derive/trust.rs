//! Whether a proof that relates two queries holds at the endpoint.
//!
//! A proof may drop or replace a condition by the standard's logic, so that no residual shows it.
//! Where the endpoint's logic differs, a query is answered only from one with the same pattern.

use crate::Profile;
use crate::table::Kinds;
use qc_algebra::{Expr, Function, Node, Pattern, Query, Step, Term, Var};
use std::collections::BTreeSet;

/// Whether the result of `view` may stand in for the endpoint's evaluation of `query`.
pub(super) fn holds(query: &Query, view: &Query, profile: Profile) -> bool {
    let (a, b) = (&query.select, &view.select);
    let pair = [Node::Select(a), Node::Select(b)];
    let is_in_doubt = (profile.cannot_order_booleans && may_order_booleans(pair))
        || (profile.limits_numbers && has_constant(pair, Kinds::DISPUTED))
        || (profile.respells_values && may_tell_spellings(pair))
        || (profile.compares_loosely && !differ_simply(query, view));
    !is_in_doubt || (&a.pattern, &a.grouping, &a.columns) == (&b.pattern, &b.grouping, &b.columns)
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

/// Whether the conditions that only one of two queries has are simple ones. For Virtuoso,
/// `?v > <iri>` is no error, and `sameTerm(?v, "x")` is not the same as `"x"` in the triple pattern.
fn differ_simply(query: &Query, view: &Query) -> bool {
    !has_loose_operator(query)
        && !has_loose_operator(view)
        && !may_test_unbound(query)
        && !may_test_unbound(view)
        && conditions(query).symmetric_difference(&conditions(view)).all(is_simple)
}

/// Virtuoso lets a `MINUS` with no variable in common remove rows, which the prover would drop. And
/// it ignores a filter on the variable of a `VALUES` that an `OPTIONAL` follows.
fn has_loose_operator(query: &Query) -> bool {
    let root = Node::Select(&query.select);
    let has_step = |test: fn(&Step) -> bool| {
        root.any(
            |node| matches!(node, Node::Pattern(Pattern::Sequence(_, all)) if all.iter().any(test)),
        )
    };
    has_step(|step| matches!(step, Step::Minus(_)))
        || (has_step(|step| matches!(step, Step::Optional(..))) && has_values(root))
}

pub(super) fn has_values(root: Node<'_>) -> bool {
    root.any(|node| matches!(node, Node::Pattern(Pattern::Values(_))))
}

/// Whether a condition other than `BOUND` may meet an unbound variable.
///
/// That is an error, so the prover takes an OPTIONAL under such a filter for a join. Virtuoso keeps
/// the row for `LANG(?v) = ""` or `?v != "x"`.
fn may_test_unbound(query: &Query) -> bool {
    Node::Select(&query.select).any(|node| {
        let Node::Pattern(Pattern::Sequence(first, steps)) = node else { return false };
        let mut bound = first.certainly_bound();
        steps.iter().any(|step| match step {
            Step::Filter(condition) => reads_beyond(condition, &bound),
            Step::Optional(part, conditions) => {
                let bound = &bound | &part.certainly_bound();
                conditions.iter().any(|condition| reads_beyond(condition, &bound))
            }
            Step::Join(operand) => {
                bound.extend(operand.certainly_bound());
                false
            }
            _ => false,
        })
    })
}

fn reads_beyond(expr: &Expr, bound: &BTreeSet<Var>) -> bool {
    match expr {
        Expr::Call(Function::Bound, _) => false,
        Expr::Call(_, arguments) => arguments.iter().any(|inner| reads_beyond(inner, bound)),
        _ => expr.as_var().is_some_and(|var| !bound.contains(&var)),
    }
}

/// The conditions of a query, with all variables alike.
fn conditions(query: &Query) -> BTreeSet<Expr> {
    let mut found = Vec::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Select(select) => found.extend(select.grouping.iter().flat_map(|g| &g.having)),
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            let tests = steps.iter().filter(|step| !matches!(step, Step::Bind(..)));
            found.extend(tests.flat_map(Step::expressions));
        }
        _ => {}
    });
    let unnamed = |mut condition: Expr| {
        condition.rename(&mut |_| Var(0));
        condition
    };
    found.into_iter().cloned().map(unnamed).collect()
}

fn is_simple(condition: &Expr) -> bool {
    use Function as F;
    let Expr::Call(function, arguments) = condition else { return false };
    let constants_are = |wanted: Kinds| {
        let mut constants = arguments.iter().filter_map(Expr::as_constant);
        arguments.iter().any(|argument| argument.as_constant().is_some())
            && constants.all(|term| Kinds::of_constant(term).is_only(wanted))
    };
    let is_on_terms = arguments.iter().all(|argument| argument.as_term().is_some());
    let is_on_language = arguments.iter().any(|argument| argument.arguments_of(&F::Lang).is_some());
    match function {
        F::And | F::Or | F::Not => arguments.iter().all(is_simple),
        F::Bound => true,
        F::SameTerm => is_on_terms && constants_are(Kinds::IRI),
        F::Equal | F::In if is_on_language => constants_are(Kinds::STRING),
        F::Equal | F::In => {
            is_on_terms && (constants_are(Kinds::IRI) || constants_are(Kinds::INTEGER))
        }
        F::Less | F::LessOrEqual => is_on_terms && constants_are(Kinds::INTEGER),
        F::LangMatches | F::Contains | F::StrStarts | F::StrEnds => constants_are(Kinds::STRING),
        _ => false,
    }
}
