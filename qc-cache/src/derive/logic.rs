//! Keeps the prover from reasoning about what the endpoint may compute otherwise.
//!
//! A proof may drop a condition by the standard's logic, so that no residual shows it: the rows of
//! `FILTER(?s > "Z")` include those of `FILTER(?s > "a")` only if strings are ordered by code point.
//! The rows that a view lacks can be of any kind, so such a step needs its operators granted on
//! every kind. Any other condition is made [uninterpreted](Opaque::Uninterpreted). The prover can
//! then match it with the same condition, or leave it to the residual, and nothing more.

use super::granted::{Check, selected_by_iri};
use crate::Profile;
use crate::grants::{Level, Permit, Use};
use crate::table::Kinds;
use qc_algebra::{Expr, Function, Node, NodeMut, Opaque, Pattern, Query, Step, Term, Var};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The conditions that the prover may read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Logic {
    /// Those whose operators are granted on every kind.
    Granted,
    /// Only bounds on a number or a date, and selections by IRI. Engines differ on where NaN or a
    /// string lies among numbers, but on each of them what is above 20 is above 10.
    Ranges,
}

struct Reader<'a> {
    permit: &'a Permit,
    profile: Profile,
    logic: Logic,
    /// The variables that stand as a subject or a predicate. A range would make them literals.
    nodes: BTreeSet<Var>,
    uses: Vec<Use>,
    has_hidden: bool,
}

/// A query as the prover may see it.
pub(super) struct Restricted {
    /// `None` if it may see all of it.
    pub(super) query: Option<Query>,
    /// The grants under which the rest stays readable.
    pub(super) uses: Vec<Use>,
}

pub(super) fn restrict(
    query: &Query,
    logic: Logic,
    permit: &Permit,
    profile: Profile,
) -> Restricted {
    let root = Node::Select(&query.select);
    if !root.any(|node| matches!(node, Node::Expr(_))) {
        return Restricted { query: None, uses: Vec::new() };
    }
    let mut nodes = BTreeSet::new();
    root.walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            nodes.extend(
                quads
                    .iter()
                    .flat_map(|quad| [&quad.subject, &quad.predicate])
                    .filter_map(Term::as_var),
            );
        }
        Node::Pattern(path @ Pattern::Path(..)) => nodes.extend(path.in_scope()),
        _ => {}
    });
    let mut reader = Reader { permit, profile, logic, nodes, uses: Vec::new(), has_hidden: false };
    let mut query = query.clone();
    NodeMut::Select(&mut query.select).walk(&mut |node| match node {
        NodeMut::Pattern(Pattern::Sequence(first, steps)) => reader.steps(first, steps),
        NodeMut::Select(select) => {
            let (bound, having) = (
                select.pattern.certainly_bound(),
                select.grouping.as_mut().map(|own| std::mem::take(&mut own.having)),
            );
            select.expressions_mut().for_each(|expr| reader.value(expr, &bound));
            if let Some((grouping, mut having)) = select.grouping.as_mut().zip(having) {
                having.iter_mut().for_each(|test| reader.condition(test, &BTreeSet::new()));
                grouping.having = having;
            }
        }
        _ => {}
    });
    Restricted { query: reader.has_hidden.then_some(query), uses: reader.uses }
}

impl Reader<'_> {
    fn steps(&mut self, first: &Pattern, steps: &mut [Step]) {
        let mut bound = first.certainly_bound();
        for step in steps {
            match step {
                Step::Join(operand) => bound.extend(operand.certainly_bound()),
                Step::Optional(part, conditions) if !conditions.is_empty() => {
                    let bound = &bound | &part.certainly_bound();
                    conditions.iter_mut().for_each(|test| self.condition(test, &bound));
                }
                Step::Filter(test) => self.condition(test, &bound),
                Step::Bind(_, expr) => self.value(expr, &bound),
                _ => {}
            }
        }
    }

    /// Runs `check` with every variable of any kind, and keeps its grants if it passes.
    fn passes(&mut self, bound: &BTreeSet<Var>, check: impl FnOnce(&mut Check) -> bool) -> bool {
        let columns = bound.iter().map(|var| (*var, Kinds::TERM));
        let mut own = Check::new(self.permit, self.profile, columns, Kinds::ANY);
        let passes = check(&mut own);
        self.uses.extend(own.uses.into_iter().filter(|_| passes));
        passes
    }

    fn condition(&mut self, test: &mut Expr, bound: &BTreeSet<Var>) {
        let is_readable = match self.logic {
            Logic::Granted => {
                is_standard_here(test, true, self.profile)
                    && self.passes(bound, |check| check.condition(test).is_some())
            }
            Logic::Ranges => {
                selected_by_iri(test).is_some_and(|var| bound.contains(&var))
                    || self.is_range(test, bound)
            }
        };
        if !is_readable {
            self.has_hidden = true;
            let bare = |term: &Expr| Expr::call(Function::Coalesce, [term.clone()]);
            *test =
                uninterpreted(&if test.as_term().is_some() { bare(test) } else { test.clone() });
        }
    }

    fn value(&mut self, expr: &mut Expr, bound: &BTreeSet<Var>) {
        let is_readable = expr.as_term().is_some()
            || (self.logic == Logic::Granted
                && is_standard_here(expr, false, self.profile)
                && self.passes(bound, |check| check.expr(expr).is_some_and(|own| own.is_exact())));
        if !is_readable {
            self.has_hidden = true;
            *expr = uninterpreted(expr);
        }
    }

    fn is_range(&mut self, test: &Expr, bound: &BTreeSet<Var>) -> bool {
        let Some((var, limit)) = range(test) else { return false };
        let kinds = Kinds::of_constant(limit);
        bound.contains(&var)
            && !self.nodes.contains(&var)
            && self.passes(bound, |check| {
                ["<", "<=", "="]
                    .into_iter()
                    .all(|operator| check.grant(operator, kinds, kinds) >= Some(Level::Truth))
            })
    }
}

/// The variable and the constant, if `test` compares one with a number or a date.
fn range(test: &Expr) -> Option<(Var, &Term)> {
    let Expr::Call(Function::Less | Function::LessOrEqual | Function::Equal, operands) = test
    else {
        return None;
    };
    let limit = operands.iter().find_map(Expr::as_constant)?;
    let ordered = Kinds::INTEGER | Kinds::DECIMAL | Kinds::DATE | Kinds::DATE_TIME;
    Kinds::of_constant(limit)
        .is_only(ordered)
        .then_some((operands.iter().find_map(Expr::as_var)?, limit))
}

pub(super) fn has_range(query: &Query) -> bool {
    Node::Select(&query.select)
        .any(|node| matches!(node, Node::Expr(test) if range(test).is_some()))
}

/// Probes compare an endpoint with the evaluator, while the prover follows the standard. Those two
/// differ on an empty list, on the truth value of a term, and on regular expressions.
fn is_standard_here(expr: &Expr, is_test: bool, profile: Profile) -> bool {
    let Expr::Call(function, arguments) = expr else {
        return !is_test || !matches!(expr, Expr::Term(_));
    };
    let takes_tests = |at: usize| {
        matches!(function, Function::And | Function::Or | Function::Not)
            || (*function == Function::If && at == 0)
    };
    let is_departure = match function {
        Function::In => arguments.len() < 2,
        Function::Regex => profile.is_in_doubt(),
        _ => false,
    };
    !is_departure
        && arguments
            .iter()
            .enumerate()
            .all(|(at, own)| is_standard_here(own, takes_tests(at), profile))
}

fn uninterpreted(expr: &Expr) -> Expr {
    match expr {
        // These are opaque already, and must stay visible as what no residual can evaluate.
        Expr::Call(function, _) if function.is_extension() || function.is_volatile() => {
            expr.clone()
        }
        Expr::Call(function, arguments) => {
            let hidden = Function::Opaque(Opaque::Uninterpreted(Arc::new(function.clone())));
            Expr::call(hidden, arguments.iter().map(uninterpreted))
        }
        other => other.clone(),
    }
}

/// Gives the functions of a residual their meaning back.
pub(super) fn reinterpret(query: &mut Query) {
    NodeMut::Select(&mut query.select).walk(&mut |node| {
        let NodeMut::Expr(expr) = node else { return };
        let Expr::Call(Function::Opaque(Opaque::Uninterpreted(function)), arguments) = expr else {
            return;
        };
        *expr = match (&**function, &mut arguments[..]) {
            (Function::Coalesce, [only]) => std::mem::replace(only, Expr::error()),
            (function, _) => Expr::Call(function.clone(), std::mem::take(arguments)),
        };
    });
}
