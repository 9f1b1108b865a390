//! Reads a query as the endpoint does, where that has a meaning for what the standard calls an error.

use crate::grants::Permit;
use crate::job::Job;
use qc_algebra::{Expr, Function, Node, NodeMut, Term};

/// The text of a regular expression that has a language tag, if it is ASCII.
fn tagged_pattern(test: &Expr) -> Option<&str> {
    let pattern = test.arguments_of(&Function::Regex)?.get(1)?.as_constant()?.as_literal()?;
    pattern.language().map(|_| pattern.value()).filter(|text| text.is_ascii())
}

impl Job {
    /// This job in standard SPARQL, if that differs. Virtuoso takes `REGEX(?name, "^A"@en)` for
    /// `REGEX(?name, "^A")`, and clients that tag all their strings rely on it.
    pub(crate) fn in_standard_terms(&self, permit: &Permit) -> Option<Self> {
        let is_tagged = |node| matches!(node, Node::Expr(test) if tagged_pattern(test).is_some());
        let is_virtuoso = permit.grants().engine().is_some_and(|own| own.computes_loosely);
        (is_virtuoso && Node::Select(&self.query.query().select).any(is_tagged)).then_some(())?;
        let mut query = self.query.query().clone();
        NodeMut::Select(&mut query.select).walk(&mut |node| {
            if let NodeMut::Expr(test) = node
                && let Some(plain) = tagged_pattern(test).map(oxrdf::Literal::new_simple_literal)
                && let Expr::Call(_, operands) = test
            {
                operands[1] = Expr::Term(Term::from(plain));
            }
        });
        Some(self.with_query(query))
    }
}
