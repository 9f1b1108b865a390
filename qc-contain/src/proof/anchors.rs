//! The constants that a query must mention for a view with no mandatory triple to be of use.
//!
//! `OPTIONAL { :rome :lat ?lat }` has a solution on any data, so the index cannot tell it from a
//! million views like it. But on data without `:rome` its one row is empty. So it can neither
//! contain nor answer a query that returns terms of the data and never mentions `:rome`. That
//! constant is the view's *anchor*.

use super::head::is_plain_table;
use crate::form::{Atom, Branch, Prepared};
use qc_algebra::{Expr, Function, Pattern, Step, Term, Var};
use std::sync::LazyLock;

/// A hash of a constant's text. An IRI and a string with the same text share one, since `STR` can
/// turn the first into the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Anchor(u64);

impl Anchor {
    pub(crate) fn of(term: &Term) -> Option<Self> {
        static HASHER: LazyLock<ahash::RandomState> = LazyLock::new(ahash::RandomState::new);
        Some(Self(HASHER.hash_one(term.text()?)))
    }
}

/// The anchors of `view`: on data that has none of them, its rows bind nothing. `None` if each
/// branch has a mandatory triple, or if no such constants are known.
pub(crate) fn anchors(view: &Prepared) -> Option<Box<[Anchor]>> {
    let select = &view.query().select;
    let has_no_mandatory_quad = view.pattern().branches.iter().any(|own| own.quads.is_empty());
    if !has_no_mandatory_quad || !is_plain_table(view) || select.expressions().any(Expr::has_exists)
    {
        return None;
    }
    let mut found = Vec::new();
    collect(&select.pattern, &mut found)?;
    found.sort_unstable();
    found.dedup();
    Some(found.into())
}

/// Adds the anchors of `pattern` to `found`, and says what it gives on data that has none of them:
/// `Some(true)` for no row, `Some(false)` for at most empty rows, and `None` if a row may bind
/// something.
fn collect(pattern: &Pattern, found: &mut Vec<Anchor>) -> Option<bool> {
    match pattern {
        Pattern::Quads(quads) if quads.is_empty() => Some(false),
        Pattern::Quads(quads) => {
            let subjects = quads.iter().map(|quad| &quad.subject);
            found.push(subjects.chain(quads.iter().map(|quad| &quad.object)).find_map(Anchor::of)?);
            Some(true)
        }
        Pattern::Union(operands) => {
            operands.iter().try_fold(true, |all, operand| Some(collect(operand, found)? && all))
        }
        Pattern::Join(operands) => {
            operands.iter().try_fold(false, |any, operand| Some(any || collect(operand, found)?))
        }
        Pattern::Sequence(first, steps) => {
            steps.iter().try_fold(collect(first, found)?, |has_no_row, step| match step {
                _ if has_no_row => Some(true),
                _ if step.expressions().iter().any(Expr::has_exists) => None,
                Step::Join(operand) => collect(operand, found),
                Step::Optional(operand, _) => collect(operand, found).map(|_| false),
                Step::Filter(_) => Some(false),
                _ => None,
            })
        }
        _ => None,
    }
}

/// Whether `branch`, if it has a solution, has one that binds a column to a term of the data.
pub(crate) fn shows_data(branch: &Branch, columns: &[Var]) -> bool {
    let is_matched = |term: &Term| {
        !term.is_constant() && branch.quads.iter().any(|quad| quad.terms().any(|own| own == term))
    };
    // With nothing but quads anywhere, every optional can be present.
    columns.iter().filter_map(|name| branch.head.get(*name)).any(is_matched)
        || (has_only_quads(branch) && branch.alternatives().any(|inner| shows_data(inner, columns)))
}

fn has_only_quads(branch: &Branch) -> bool {
    branch.is_conjunctive()
        && branch.is_unconditional()
        && branch.alternatives().all(has_only_quads)
}

/// Adds to `found` each constant that `branch` may need as a subject or an object in the data.
/// `None` if a function may compute one, as in `FILTER(?o = IRI(?text))`: such a constant appears
/// only once a proof has split the branch into cases.
pub(crate) fn mentions(branch: &Branch, found: &mut Vec<Term>) -> Option<()> {
    let mut add = |term: &Term| found.extend(term.is_constant().then(|| term.clone()));
    branch.quads.iter().flat_map(|quad| [&quad.subject, &quad.object]).for_each(&mut add);
    branch.head.iter().for_each(|(_, term)| add(term));
    branch.paths().flat_map(|atom| [&atom.subject, &atom.object]).for_each(&mut add);
    let mut computes = |expr: &Expr| {
        expr.as_term().into_iter().for_each(&mut add);
        matches!(expr, Expr::Call(Function::Equal | Function::SameTerm, both)
            if both.iter().all(|side| side.as_constant().is_none())
                && both.iter().any(|side| side.as_term().is_none()))
    };
    let is_computed = |atom: &Atom| matches!(atom, Atom::Bind(..));
    if branch.conditions.iter().any(|condition| condition.contains(&mut computes))
        || branch.atoms.iter().any(is_computed)
    {
        return None;
    }
    // A BIND that nothing reads only adds a column.
    let does_more =
        |nested: &&Branch| nested.only_binding().is_none() || !nested.optionals.is_empty();
    branch
        .alternatives()
        .filter(does_more)
        .chain(&branch.negations)
        .try_for_each(|nested| mentions(nested, found))
}
