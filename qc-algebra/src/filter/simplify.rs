//! Conditions in negation normal form, with constants evaluated and equalities in one spelling.
//!
//! Each rule keeps the solutions on which an expression has the *wanted* value, true or false.
//! That is enough, since a filter asks for true, and `!` asks its operand for the other value.

use super::atom::is_boolean;
use super::evaluate::Evaluator;
use super::value::Value;
use super::{Kinds, Outcomes, text};
use crate::{Expr, Function, Term, Var};
use oxrdf::{Literal, NamedNode};

/// A condition that is true on exactly the solutions where `condition` is.
///
/// It may be false where the other is an error, so it serves as a filter and not as a value.
/// `!` stands only on atoms, `IN` is spelled with `||`, and `=` is `sameTerm` wherever the two
/// agree. `kinds` says what each variable may be bound to.
pub fn simplify(condition: &Expr, kinds: &dyn Fn(Var) -> Kinds) -> Expr {
    Simplifier { kinds }.when(true, condition)
}

struct Simplifier<'a> {
    kinds: &'a dyn Fn(Var) -> Kinds,
}

impl Simplifier<'_> {
    /// A condition that is true when `expr` has the value `wanted`.
    fn when(&self, wanted: bool, expr: &Expr) -> Expr {
        let Expr::Call(function, arguments) = expr else { return atom(wanted, expr.clone()) };
        match (function, arguments.as_slice()) {
            (Function::Not, [operand]) => self.when(!wanted, operand),
            // De Morgan's laws hold in three-valued logic.
            (Function::And | Function::Or, _) => {
                let operands = arguments.iter().map(|operand| self.when(wanted, operand));
                connect((*function == Function::And) == wanted, operands)
            }
            // The standard defines `IN` as `||` over `=`.
            (Function::In, [needle, list @ ..])
                if !list.is_empty() && is_repeatable(needle, list) =>
            {
                connect(!wanted, list.iter().map(|item| self.equal(wanted, needle, item)))
            }
            // No term is in an empty list. Engines differ only where the needle is an error.
            (Function::In, [needle]) if self.is_within(needle, Kinds::TERM) => {
                Expr::boolean(!wanted)
            }
            // A boolean equals `true` when it is true, and an error stays one.
            (Function::Equal, [test, truth] | [truth, test])
                if truth.as_boolean().is_some() && is_boolean(test) =>
            {
                self.when(wanted == (truth.as_boolean() == Some(true)), test)
            }
            // `IF(test, true, false)` is the truth value of `test`, errors included.
            (Function::If, [test, then, otherwise]) => {
                match [then, otherwise].map(Expr::as_boolean) {
                    [Some(then), Some(otherwise)] if then != otherwise => {
                        self.when(wanted == then, test)
                    }
                    _ => atom(wanted, expr.clone()),
                }
            }
            // The fallback is not the wanted value, so only `test` can give that.
            (Function::Coalesce, [test, fallback]) if fallback.as_boolean() == Some(!wanted) => {
                self.when(wanted, test)
            }
            // A text matches `a|b` when it matches either, and the two fail on the same terms.
            (Function::Regex, [text, pattern, flags @ ..]) if is_repeatable(text, &[]) => {
                let with = |option: String| {
                    let pattern = Term::from(Literal::from(option)).into();
                    Expr::Call(Function::Regex, [&[text.clone(), pattern], flags].concat())
                };
                match regex_options(pattern, flags) {
                    Some(options) => {
                        connect(!wanted, options.into_iter().map(|one| atom(wanted, with(one))))
                    }
                    None => atom(wanted, expr.clone()),
                }
            }
            (Function::Equal, [a, b]) => self.equal(wanted, a, b),
            (Function::SameTerm, [a, b]) => self.same_term(wanted, exact(a), exact(b)),
            (Function::Less | Function::LessOrEqual, [a, b]) => {
                atom(wanted, Expr::call(function.clone(), [folded(a), folded(b)]))
            }
            (Function::Bound, [operand]) if self.is_within(operand, Kinds::TERM) => {
                Expr::boolean(wanted)
            }
            _ => atom(wanted, expr.clone()),
        }
    }

    fn is_within(&self, expr: &Expr, kinds: Kinds) -> bool {
        expr.as_var().is_some_and(|var| (self.kinds)(var).is_within(kinds))
    }

    fn equal(&self, wanted: bool, a: &Expr, b: &Expr) -> Expr {
        let (a, b) = (folded(a), folded(b));
        // No other term is equal to an IRI or a blank node. Nor to a string, but there `=` may be
        // an error where sameTerm is false.
        let equals_only_itself = |expr: &Expr| match expr.as_term().and_then(Value::of) {
            Some(Value::Iri(_)) => true,
            Some(Value::String(_) | Value::Tagged(..)) => wanted,
            _ => self.is_within(expr, Kinds::RESOURCE),
        };
        if equals_only_itself(&a) || equals_only_itself(&b) {
            return self.same_term(wanted, a, b);
        }
        atom(wanted, symmetric(Function::Equal, a, b))
    }

    /// A bound variable is itself, and `STR(?s) = "iri"` names an IRI. That needs `?s` to be no
    /// literal, and for "false" no blank node either, on which `STR` fails.
    fn same_term(&self, wanted: bool, a: Expr, b: Expr) -> Expr {
        if a == b && self.is_within(&a, Kinds::TERM) {
            return Expr::boolean(wanted);
        }
        // Of the terms that can be a subject, only one IRI has a given text.
        for (own, other) in [(&a, &b), (&b, &a)] {
            if let Some([node]) = own.arguments_of(&Function::Str)
                && self.is_within(node, if wanted { Kinds::RESOURCE } else { Kinds::IRI })
                && let Some(Ok(iri)) = other.as_term().and_then(Term::as_string).map(NamedNode::new)
            {
                return atom(wanted, Expr::same_term(node.clone(), Term::from(iri)));
            }
        }
        atom(wanted, symmetric(Function::SameTerm, a, b))
    }
}

fn regex_options(pattern: &Expr, flags: &[Expr]) -> Option<Vec<String>> {
    let (pattern, flags) = text::constant_regex(pattern, flags)?;
    text::options(pattern, flags)
}

/// Whether writing `needle` once for each item keeps both the meaning and a modest size.
fn is_repeatable(needle: &Expr, list: &[Expr]) -> bool {
    let node = crate::Node::Expr(needle);
    needle.as_term().is_some()
        || (node.is_deterministic()
            && (list.len() == 1 || node.size() <= 24)
            && node.size() * list.len() <= 1 << 20)
}

/// The operands in a fixed order, a constant last.
fn symmetric(function: Function, a: Expr, b: Expr) -> Expr {
    let in_order = (a.as_constant().is_some(), &a) <= (b.as_constant().is_some(), &b);
    Expr::call(function, if in_order { [a, b] } else { [b, a] })
}

/// An operand of which only the value matters.
fn folded(expr: &Expr) -> Expr {
    match expr {
        Expr::Call(..) => {
            super::evaluate(expr).constant().map_or_else(|| expr.clone(), |c| c.clone().into())
        }
        other => other.clone(),
    }
}

/// An operand of which the very term matters.
fn exact(expr: &Expr) -> Expr {
    match super::evaluate(expr) {
        super::Evaluation::Term(term) => term.into(),
        _ => expr.clone(),
    }
}

/// `expr` or its negation; a constant if it always has the `wanted` value, or never can.
fn atom(wanted: bool, expr: Expr) -> Expr {
    let outcomes = Evaluator::default().outcomes(&expr);
    if outcomes == Outcomes::of(wanted) || !outcomes.meets(Outcomes::of(wanted)) {
        return Expr::boolean(outcomes == Outcomes::of(wanted));
    }
    if wanted { expr } else { expr.negated() }
}

fn connect(is_conjunction: bool, operands: impl Iterator<Item = Expr>) -> Expr {
    let mut kept = Vec::new();
    for operand in operands {
        match operand.as_boolean() {
            Some(value) if value == is_conjunction => {}
            Some(_) => return operand,
            None => kept.push(operand),
        }
    }
    if is_conjunction { Expr::all(kept) } else { Expr::any(kept) }
}
