//! Sorts each list that has no order in the [tree](super::tree), once the variables are numbered.

use super::Liberty;
use super::layers::runs;
use super::tree::{fixed_arguments, reads_an_alias};
use qc_algebra::{Expr, Form, Pattern, Query, Select, Step, Values};

pub(super) fn sort(query: &mut Query, liberty: Liberty) {
    let sorter = Sorter { liberty, may_reorder: liberty >= Liberty::Order };
    sorter.select(&mut query.select);
    match &mut query.form {
        Form::Construct(template) if sorter.may_reorder => {
            template.sort();
            template.dedup();
        }
        Form::Describe(resources) => sorter.list(resources),
        _ => {}
    }
}

#[derive(Clone, Copy)]
struct Sorter {
    liberty: Liberty,
    may_reorder: bool,
}

impl Sorter {
    fn list<T: Ord>(self, items: &mut [T]) {
        if self.may_reorder {
            items.sort_unstable();
        }
    }

    fn select(self, select: &mut Select) {
        Self { may_reorder: self.liberty.may_reorder(&select.pattern), ..self }
            .pattern(&mut select.pattern);
        let sorter = Self { may_reorder: self.liberty >= Liberty::Order, ..self };
        select.expressions_mut().for_each(|expr| sorter.expr(expr));
        let keeps_columns = select.grouping.as_deref().is_some_and(reads_an_alias);
        if !keeps_columns {
            select.columns.sort_unstable();
        }
        if let Some(grouping) = &mut select.grouping {
            sorter.list(&mut grouping.keys);
            sorter.list(&mut grouping.aggregates);
            sorter.list(&mut grouping.having);
            grouping.values.iter_mut().for_each(|values| sorter.values(values));
            if !keeps_columns {
                grouping.bindings.sort_unstable();
            }
        }
    }

    fn values(self, values: &mut Values) {
        let mut places = Vec::from_iter(values.columns.iter().copied().zip(0..));
        self.list(&mut places);
        values.columns = places.iter().map(|(var, _)| *var).collect();
        for row in &mut values.rows {
            *row =
                places.iter().map(|(_, at): &(_, usize)| row.get(*at).cloned().flatten()).collect();
        }
        self.list(&mut values.rows);
    }

    fn pattern(self, pattern: &mut Pattern) {
        if let Pattern::Select(select) = pattern {
            return self.select(select);
        }
        pattern.children_mut().into_iter().for_each(|child| self.pattern(child));
        match pattern {
            Pattern::Quads(quads) => self.list(quads),
            Pattern::Join(operands) | Pattern::Union(operands) => self.list(operands),
            Pattern::Path(_, path, _) if self.may_reorder => path.sort_choices(),
            Pattern::Values(values) => self.values(values),
            Pattern::Sequence(first, steps) => {
                for conditions in steps.iter_mut().map(Step::expressions_mut) {
                    conditions.iter_mut().for_each(|expr| self.expr(expr));
                    self.list(conditions);
                }
                let mut start = 0;
                for length in runs(first, steps) {
                    self.list(&mut steps[start..start + length]);
                    start += length;
                }
            }
            _ => {}
        }
    }

    fn expr(self, expr: &mut Expr) {
        match expr {
            Expr::Exists(pattern) => self.pattern(pattern),
            Expr::Call(function, arguments) => {
                arguments.iter_mut().for_each(|argument| self.expr(argument));
                if let Some(operands) =
                    fixed_arguments(function).and_then(|fixed| arguments.get_mut(fixed..))
                {
                    self.list(operands);
                }
            }
            _ => {}
        }
    }
}
