//! Puts a term in place of a view's variable, in the algebra.

use crate::parts::single_value;
use oxrdf::Literal;
use qc_algebra::{Expr, Function, Pattern, Quad, Select, Step, Term, Values, Var, Variables};

/// The view assigns the parameter itself.
pub(crate) struct Assigned;

/// Binds the variables `named` to `value`.
pub(crate) struct Binder<'a> {
    pub(crate) named: &'a [Var],
    pub(crate) value: &'a Term,
    pub(crate) variables: &'a mut Variables,
}

/// Puts `value` in place of `input`, which the first quads of `body` bind.
pub(crate) fn substitute(body: &mut Pattern, input: Var, value: &Term, variables: &mut Variables) {
    // A body with inputs has no BIND and no subquery, so it assigns nothing.
    _ = Binder { named: &[input], value, variables }.pattern(body);
}

impl Binder<'_> {
    fn is_parameter(&self, var: Option<Var>) -> bool {
        var.is_some_and(|var| self.named.contains(&var))
    }

    fn is_in_scope(&self, pattern: &Pattern) -> bool {
        pattern.in_scope().iter().any(|var| self.named.contains(var))
    }

    pub(crate) fn term(&self, term: &mut Term) {
        if self.is_parameter(term.as_var()) {
            *term = self.value.clone();
        }
    }

    pub(crate) fn pattern(&mut self, pattern: &mut Pattern) -> Result<(), Assigned> {
        let mut is_possible = true;
        match pattern {
            Pattern::Quads(quads) => {
                quads.iter_mut().flat_map(Quad::terms_mut).for_each(|term| self.term(term));
                is_possible = quads.iter().all(Quad::is_possible);
            }
            Pattern::Path(subject, _, object) => {
                self.term(subject);
                self.term(object);
            }
            Pattern::Graph(name, _) => {
                self.term(name);
                is_possible = name.as_literal().is_none();
            }
            Pattern::Sequence(first, steps) => self.steps(first, steps)?,
            Pattern::Values(values) => self.values(values),
            Pattern::Select(select) => self.modifiers(select)?,
            _ => {}
        }
        pattern.children_mut().into_iter().try_for_each(|child| self.pattern(child))?;
        if !is_possible {
            *pattern = Pattern::union([]);
        }
        Ok(())
    }

    fn steps(&mut self, first: &mut Pattern, steps: &mut [Step]) -> Result<(), Assigned> {
        let mut is_on_the_left = self.is_in_scope(first);
        for step in steps {
            match step {
                Step::Bind(var, _) if self.is_parameter(Some(*var)) => return Err(Assigned),
                // MINUS removes nothing unless its sides share a variable, and the parameter may
                // be the only one. A marker stands in, or the view would show what it excludes.
                Step::Minus(excluded) if is_on_the_left && self.is_in_scope(excluded) => {
                    let marker =
                        single_value(self.variables.add_anonymous(), Literal::from(true).into());
                    for side in [&mut *first, excluded] {
                        *side = Pattern::join([marker.clone(), std::mem::take(side)]);
                    }
                }
                Step::Join(operand) | Step::Optional(operand, _) => {
                    is_on_the_left |= self.is_in_scope(operand);
                }
                _ => {}
            }
            step.expressions_mut().iter_mut().try_for_each(|expr| self.expr(expr))?;
        }
        Ok(())
    }

    /// Keeps the rows that allow the value, without its column.
    fn values(&self, values: &mut Values) {
        let Some(at) = values.columns.iter().position(|var| self.named.contains(var)) else {
            return;
        };
        values.columns.remove(at);
        values.rows.retain_mut(|row| row.remove(at).is_none_or(|term| term == *self.value));
    }

    /// As a column or a grouping key the parameter stays, unbound: it tells no rows apart.
    fn modifiers(&mut self, select: &mut Select) -> Result<(), Assigned> {
        if let Some(grouping) = &mut select.grouping {
            if grouping.bindings.iter().any(|(var, _)| self.named.contains(var)) {
                return Err(Assigned);
            }
            grouping.values.iter_mut().for_each(|values| self.values(values));
        }
        select.expressions_mut().try_for_each(|expr| self.expr(expr))
    }

    fn expr(&mut self, expr: &mut Expr) -> Result<(), Assigned> {
        match expr {
            Expr::Call(Function::Bound, arguments)
                if arguments.iter().any(|argument| self.is_parameter(argument.as_var())) =>
            {
                *expr = Expr::boolean(true);
            }
            Expr::Call(_, arguments) => arguments.iter_mut().try_for_each(|a| self.expr(a))?,
            Expr::Exists(pattern) => self.pattern(pattern)?,
            Expr::Term(term) => self.term(term),
            _ => {}
        }
        Ok(())
    }
}
