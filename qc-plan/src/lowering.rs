//! A plan as standard algebra: each read becomes its residual over a `SERVICE`.

use crate::plan::{Plan, Read, has_reads, number_at, reads_base, view_address};
use qc_algebra::{
    Duplicates, Expr, Function, Node, NodeMut, Pattern, Query, Select, Step, Term, Var,
};
use qc_contain::Names;
use std::collections::BTreeSet;

pub(crate) fn lowered(plan: &Plan) -> Query {
    if plan.reads.is_empty() {
        return plan.query.clone();
    }
    let mut lowering = Lowering { reads: &plan.reads, names: Names::default() };
    // Every name is taken before any is made up, so that a made-up one stays new.
    let mut query = lowering.names.adopt(&plan.query).0;
    for read in &plan.reads {
        let stages = std::iter::successors(Some(&read.residual), |stage| stage.first());
        stages
            .map(|stage| stage.parts().0)
            .chain([&*read.view])
            .for_each(|own| _ = lowering.names.adopt(own));
    }
    match plan.only_read() {
        Some(read) => query = lowering.read(read),
        None => {
            NodeMut::Select(&mut query.select).walk(&mut |node| {
                if let NodeMut::Pattern(pattern @ Pattern::Sequence(..)) = node {
                    *pattern = lowering.without_correlation(std::mem::take(pattern));
                }
            });
            NodeMut::Select(&mut query.select).walk(&mut |node| lowering.replace_read(node));
        }
    }
    query.dataset.clone_from(&plan.query.dataset);
    query.variables = lowering.names.variables;
    query
}

struct Lowering<'a> {
    reads: &'a [Read],
    names: Names,
}

impl Lowering<'_> {
    fn read(&mut self, read: &Read) -> Query {
        let pattern = Box::new(Pattern::Select(Box::new(self.names.adopt(&read.view).0.select)));
        let rows = Pattern::Service {
            endpoint: Term::iri(view_address(&read.key)),
            silent: false,
            pattern,
        };
        read.residual.lowered(rows, &mut self.names)
    }

    fn replace_read(&mut self, node: NodeMut<'_>) {
        let NodeMut::Pattern(pattern) = node else { return };
        let Some(read) = number_at(pattern).and_then(|number| self.reads.get(number)) else {
            return;
        };
        let select = self.read(read).select;
        let only_projects = select == Select::new(select.pattern.clone(), select.columns.clone());
        *pattern = match only_projects
            && select.pattern.in_scope() == select.columns.iter().copied().collect()
        {
            true if matches!(select.pattern, Pattern::Service { .. }) => select.pattern,
            _ => Pattern::Select(Box::new(select)),
        };
    }

    /// Rewrites each `EXISTS` that reads a view. An engine would read the view again for each row,
    /// and engines differ on what the row's values do to a subquery there.
    ///
    /// The planner has seen to it that the variables which the two sides share are always bound on both.
    fn without_correlation(&mut self, sequence: Pattern) -> Pattern {
        let (mut left, steps) = sequence.into_sequence();
        for mut step in steps {
            if step.expressions().iter().any(|expr| has_reads(Node::Expr(expr))) {
                let outer = left.in_scope();
                step = as_join(&step, &outer).unwrap_or_else(|| {
                    for expr in step.expressions_mut() {
                        NodeMut::Expr(expr).walk(&mut |node| self.compare_outside(node, &outer));
                    }
                    step
                });
            }
            left = left.then([step]);
        }
        left
    }

    /// Has a read inside `EXISTS` give the `outer` variables under new names, and compares the two.
    fn compare_outside(&mut self, node: NodeMut<'_>, outer: &BTreeSet<Var>) {
        let NodeMut::Pattern(pattern) = node else { return };
        if number_at(pattern).is_none() {
            return;
        }
        let (mut columns, mut binds, mut tests) =
            (Vec::from_iter(pattern.in_scope()), Vec::new(), Vec::new());
        for column in columns.iter_mut().filter(|column| outer.contains(column)) {
            let stem = self.names.variables.name(*column).unwrap_or_default().to_owned();
            let new = self.names.fresh(&stem);
            binds.push(Step::Bind(new, (*column).into()));
            tests.push(Expr::same_term(new, std::mem::replace(column, new)));
        }
        let renamed = Select::new(std::mem::take(pattern).then(binds), columns);
        *pattern = Pattern::Select(Box::new(renamed)).filtered(tests);
    }
}

/// `FILTER EXISTS` as a join, or `FILTER NOT EXISTS` as `MINUS`, if its pattern reads only views and
/// meets the `outer` variables only by binding some of them.
fn as_join(step: &Step, outer: &BTreeSet<Var>) -> Option<Step> {
    let Step::Filter(test) = step else { return None };
    let (is_negated, test) = test
        .arguments_of(&Function::Not)
        .and_then(<[_]>::first)
        .map_or((false, test), |inner| (true, inner));
    let Expr::Exists(body) = test else { return None };
    let shared = outer & &body.in_scope();
    let meets_otherwise = Node::Pattern(body)
        .variables()
        .iter()
        .any(|var| outer.contains(var) && !shared.contains(var));
    if shared.is_empty() || meets_otherwise || reads_base(Node::Pattern(body)) {
        return None;
    }
    let mut keys = Select::new((**body).clone(), shared.into_iter().collect());
    keys.duplicates = Duplicates::Distinct;
    Some(if is_negated {
        Step::Minus(keys.pattern)
    } else {
        Step::Join(Pattern::Select(Box::new(keys)))
    })
}
