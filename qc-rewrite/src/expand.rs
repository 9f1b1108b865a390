//! Walks a query and puts its rewriting in place of each basic graph pattern.
//!
//! Every other operator only combines solutions, and so stays. One that is not known to is refused.

use crate::block::Block;
use crate::grow::Grower;
use crate::hazard::Hazards;
use crate::pruner::Probe;
use crate::render::Place;
use crate::{
    Base, Options, Pruner, RewriteError, Rewriting, Strategy, Unsupported, Views, admit, compare,
    empty, existence, hoist, path, regroup,
};
use qc_algebra::{Duplicates, Expr, Form, Node, Pattern, Quad, Query, Select, Step, Variables};

impl Views {
    /// A query over the base data with the same result as `query` over the views, on any data.
    pub fn rewrite(&self, query: &Query, options: &Options) -> Result<Rewriting, RewriteError> {
        rewrite(self, query, options, None)
    }
}

impl Pruner<'_> {
    /// As [`Views::rewrite`], for `base` as it is now; see [`Rewriting::pruned`].
    pub fn rewrite(
        &mut self,
        query: &Query,
        options: &Options,
        base: &dyn Base,
    ) -> Result<Rewriting, RewriteError> {
        rewrite(self.views, query, options, Some(Probe { pruner: self, base, asks: 0, pruned: 0 }))
    }
}

fn rewrite(
    views: &Views,
    query: &Query,
    options: &Options,
    mut probe: Option<Probe>,
) -> Result<Rewriting, RewriteError> {
    admit::query(query)?;
    let is_auto = options.strategy == Strategy::Auto;
    let mut attempt = |strategy| {
        let is_optimized = strategy == Strategy::Optimized;
        let mut query = query.clone();
        let mut expander = Expander {
            views,
            variables: &mut query.variables,
            is_nested: strategy == Strategy::Nested,
            grower: Grower::new(options, is_optimized, is_optimized && is_auto),
            probe: probe.as_mut(),
            branches: 0,
            may_repeat: false,
            hazards: Hazards::new(&query.select),
        };
        expander.select(&mut query.select)?;
        let Expander { branches, hazards, .. } = expander;
        admit::rewriting(&query)?;
        empty::remove(&mut query.select);
        existence::split_unions(&mut query.select);
        lift_only_subquery(&mut query);
        compare::respell(&mut query);
        regroup::joined_unions(&mut query.select);
        let hazard = hazards.finish(&query.select);
        let asks = probe.as_ref().map_or(0, |probe| probe.asks);
        let pruned = probe.as_ref().filter(|_| is_optimized).map_or(0, |probe| probe.pruned);
        Ok(Rewriting { query, strategy, branches, asks, pruned, hazard })
    };
    match attempt(if is_auto { Strategy::Optimized } else { options.strategy }) {
        Err(RewriteError::TooLarge(_)) if is_auto => attempt(Strategy::Nested),
        outcome => outcome,
    }
}

struct Expander<'a, 'p, 'v> {
    views: &'a Views,
    variables: &'a mut Variables,
    is_nested: bool,
    grower: Grower<'a>,
    probe: Option<&'a mut Probe<'p, 'v>>,
    branches: usize,
    /// Whether a block of the pattern being hoisted may give a solution twice.
    may_repeat: bool,
    hazards: Hazards,
}

impl Expander<'_, '_, '_> {
    fn select(&mut self, select: &mut Select) -> Result<(), RewriteError> {
        let visible = select.counts_whole_solutions().then(|| select.pattern.in_scope());
        self.pattern(&mut select.pattern, Place::Select)?;
        // COUNT(DISTINCT *) must not see the nodes inside paths, or a variable of a view.
        if let Some(mut visible) = visible.filter(|seen| !select.pattern.in_scope().is_subset(seen))
        {
            // SPARQL cannot select no column.
            if visible.is_empty() {
                visible.insert(self.variables.add("unused"));
            }
            let inner = Select::new(std::mem::take(&mut select.pattern), Vec::from_iter(visible));
            select.pattern = Pattern::Select(Box::new(inner));
        }
        select.expressions_mut().try_for_each(|expr| self.expr(expr))
    }

    fn pattern(&mut self, pattern: &mut Pattern, place: Place) -> Result<(), RewriteError> {
        if place == Place::Select {
            path::unfold_all(pattern, self.variables)?;
            if hoist::applies(pattern) {
                return self.hoisted(pattern);
            }
        }
        match pattern {
            Pattern::Quads(quads) if quads.iter().all(|quad| quad.graph.is_none()) => {
                let blocks = quads.chunks(if self.is_nested { 1 } else { usize::MAX });
                let blocks = blocks.map(|triples| self.block(triples, place));
                *pattern = Pattern::join(blocks.collect::<Result<Vec<_>, _>>()?);
                return Ok(());
            }
            Pattern::Path(subject, steps, object) => {
                *pattern = path::unfold(subject, steps, object, self.variables)?;
                return self.pattern(pattern, place);
            }
            Pattern::Select(select) => return self.select(select),
            Pattern::Sequence(first, steps) => {
                let outer = self.hazards.around;
                self.hazards.around = outer.beside(steps);
                self.pattern(first, place)?;
                steps.iter_mut().try_for_each(|step| self.step(step, place))?;
                self.hazards.around = outer;
                return Ok(());
            }
            Pattern::Join(_) | Pattern::Union(_) | Pattern::Values(_) => {}
            _ => return Err(Unsupported::Graph.into()),
        }
        pattern.children_mut().into_iter().try_for_each(|child| self.pattern(child, place))
    }

    fn hoisted(&mut self, pattern: &mut Pattern) -> Result<(), RewriteError> {
        let original = pattern.clone();
        // A subquery under EXISTS may be hoisted in the middle of another pattern.
        let outer = std::mem::take(&mut self.may_repeat);
        self.pattern(pattern, Place::Hoisted)?;
        if std::mem::replace(&mut self.may_repeat, outer) {
            *pattern = hoist::deduplicated(&original, std::mem::take(pattern), self.variables);
            self.hazards.note_pattern(pattern);
        }
        Ok(())
    }

    fn step(&mut self, step: &mut Step, place: Place) -> Result<(), RewriteError> {
        step.expressions_mut().iter_mut().try_for_each(|expr| self.expr(expr))?;
        match step {
            Step::Minus(operand) if place != Place::Exists => self.pattern(operand, Place::Minus),
            Step::Join(operand) | Step::Minus(operand) => self.pattern(operand, place),
            Step::Optional(operand, _) => {
                let outer = std::mem::replace(&mut self.hazards.around.is_optional, true);
                self.pattern(operand, place)?;
                self.hazards.around.is_optional = outer;
                Ok(())
            }
            Step::Bind(..) | Step::Filter(_) => Ok(()),
            _ => Err(Unsupported::Dialect("an unknown step").into()),
        }
    }

    fn expr(&mut self, expr: &mut Expr) -> Result<(), RewriteError> {
        match expr {
            Expr::Exists(pattern) => {
                let outer = std::mem::replace(&mut self.hazards.around.is_operand, true);
                self.pattern(pattern, Place::Exists)?;
                self.hazards.around.is_operand = outer;
                Ok(())
            }
            Expr::Call(_, arguments) => arguments.iter_mut().try_for_each(|a| self.expr(a)),
            _ => Ok(()),
        }
    }

    fn block(&mut self, triples: &[Quad], place: Place) -> Result<Pattern, RewriteError> {
        let mut block = Block::new(self.views, triples, self.variables);
        let branches = self.grower.branches(&mut block, self.probe.as_deref_mut())?;
        self.branches += branches.len();
        self.may_repeat |= place == Place::Hoisted && block.may_repeat(&branches);
        let rendered = block.render(&branches, place);
        self.hazards.note_union(&branches, &block.columns);
        self.hazards.note_pattern(&rendered);
        Ok(rendered)
    }
}

/// Turns `SELECT ?a ?b { SELECT DISTINCT ?a ?b { P } }` into `SELECT DISTINCT ?a ?b { P }`.
fn lift_only_subquery(query: &mut Query) {
    let outer = &mut query.select;
    let Pattern::Select(inner) = &mut outer.pattern else { return };
    let visible = inner.pattern.in_scope();
    let ordered_by = outer.order.iter().flat_map(|key| Node::Expr(&key.expr).variables());
    let mut read = outer.columns.iter().copied().chain(ordered_by);
    if query.form == Form::Select
        && outer.grouping.is_none()
        && outer.order.iter().all(|key| !key.expr.has_exists())
        && inner.grouping.is_none()
        && inner.order.is_empty()
        && !inner.is_sliced()
        && inner.duplicates == Duplicates::Distinct
        && read.all(|var| inner.columns.contains(&var) || !visible.contains(&var))
        && (outer.duplicates == Duplicates::Distinct
            || inner.columns.iter().all(|var| outer.columns.contains(var)))
    {
        outer.pattern = std::mem::take(&mut inner.pattern);
        outer.duplicates = Duplicates::Distinct;
    }
}
