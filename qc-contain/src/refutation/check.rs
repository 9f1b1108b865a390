//! The whole decision of one pair.

use super::search::refute;
use super::tags::turns_on_case;
use super::verdict::{CheckError, Reason, Verdict};
use crate::form::Prepared;
use crate::proof::{Checker, OpenCases};
use qc_algebra::{Expr, Function, Node, Pattern, Query};

/// Asks whether `sub` is contained in `sup`, with the default options.
pub fn check(sub: &Query, sup: &Query) -> Result<Verdict, CheckError> {
    Checker::new().check(&sub.clone().into(), &sup.clone().into())
}

impl Checker {
    /// Looks for a proof, then for a counterexample.
    pub fn check(&self, sub: &Prepared, sup: &Prepared) -> Result<Verdict, CheckError> {
        let (own, other) = (sub.query().form.keyword(), sup.query().form.keyword());
        if own != other {
            return Err(CheckError::DifferentForms(own, other));
        }
        if turns_on_case([sub.query(), sup.query()]) {
            return Ok(Verdict::Unknown(Reason::LanguageCase));
        }
        let mut open = OpenCases::default();
        let proof = match self.prove_noting(sub, sup, Some(&mut open)) {
            Ok(Some(proof)) => return Ok(Verdict::Holds(proof)),
            Ok(None) => Ok(open),
            Err(exhausted) => Err(exhausted),
        };
        if !(sub.is_conjunctive_union() && sup.is_conjunctive_union())
            && let [own, other] = [sub, sup].map(|side| with_ill_typed_regex_as_error(side.query()))
            && (own.is_some() || other.is_some())
            && let Ok(Some(proof)) =
                self.prove(own.as_ref().unwrap_or(sub), other.as_ref().unwrap_or(sup))
        {
            return Ok(Verdict::Holds(proof));
        }
        Ok(refute(self, sub, sup, proof))
    }
}

/// The standard makes REGEX with a language-tagged pattern an error, and so such a query empty.
/// Real endpoints run it, so lookups and the cache do not rely on that. A verdict may, if it has no other proof.
fn with_ill_typed_regex_as_error(query: &Query) -> Option<Prepared> {
    fn is_ill_typed(expr: &Expr) -> bool {
        let is_not_string =
            |argument: &Expr| argument.as_constant().is_some_and(|term| term.as_string().is_none());
        expr.arguments_of(&Function::Regex)
            .is_some_and(|arguments| arguments.iter().skip(1).any(is_not_string))
    }
    fn replace(pattern: &mut Pattern) {
        pattern.children_mut().into_iter().for_each(replace);
        if let Pattern::Sequence(_, steps) = pattern {
            for expr in steps.iter_mut().flat_map(|step| step.expressions_mut()) {
                *expr = expr.replaced(&mut |inner| is_ill_typed(inner).then(Expr::error));
            }
        }
    }
    Node::Select(&query.select)
        .any(|node| matches!(node, Node::Expr(expr) if is_ill_typed(expr)))
        .then(|| {
            let mut query = query.clone();
            replace(&mut query.select.pattern);
            query.into()
        })
}
