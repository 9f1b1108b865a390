//! What is known of the rows that a query is finished over.

use crate::table::Kinds;
use qc_algebra::{Expr, Node, Term, Var};

/// The kinds of term in each column.
pub(super) struct Columns(pub(super) Vec<(Var, Kinds)>);

impl Columns {
    /// `None` if the variable is no column, as when it is computed.
    pub(super) fn of_var(&self, var: Var) -> Option<Kinds> {
        self.0.iter().find(|(own, _)| *own == var).map(|(_, kinds)| *kinds)
    }

    pub(super) fn of_term(&self, term: &Term) -> Option<Kinds> {
        term.as_var().map_or(Some(Kinds::of_constant(term)), |var| self.of_var(var))
    }

    /// `None` unless the expression is a column or a constant.
    pub(super) fn of_expr(&self, expr: &Expr) -> Option<Kinds> {
        self.of_term(expr.as_term()?)
    }

    /// Whether a term of these `kinds` may reach `node`. A computed variable may hold whatever is
    /// in a column, or among the constants of `root`.
    pub(super) fn may_reach(&self, node: Node<'_>, kinds: Kinds, root: Node<'_>) -> bool {
        let is_one =
            |node| matches!(node, Node::Constant(term) if Kinds::of_constant(term).has(kinds));
        node.any(|node| match node {
            Node::Var(var) => match self.of_var(var) {
                Some(own) => own.has(kinds),
                None => self.0.iter().any(|(_, own)| own.has(kinds)) || root.any(is_one),
            },
            other => is_one(other),
        })
    }
}
