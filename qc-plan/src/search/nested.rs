//! Plans what a block's cover has left: operands such as unions and subqueries, and the patterns
//! inside its steps.

use super::block::{Block, Set, mentioned_by};
use super::cover::needed_of;
use super::offers::is_local;
use super::{Need, Search, Vars, mentioned};
use qc_algebra::{Expr, Node, Pattern, Step};

/// The conditions that `pattern` can take by itself, since it always binds what they read, and the others.
fn own_conditions(pattern: &Pattern, conditions: &[Expr]) -> (Vec<Expr>, Vec<Expr>) {
    let bound = pattern.certainly_bound();
    let is_own = |test: &Expr| {
        Node::Expr(test).is_deterministic()
            && !test.has_exists()
            && mentioned(Node::Expr(test)).is_subset(&bound)
    };
    conditions.iter().cloned().partition(is_own)
}

/// Whether putting values for `shared` into `pattern`, as `EXISTS` does, is the same as a join with them.
fn joins_as_it_substitutes(pattern: &Pattern, shared: &Vars) -> bool {
    let own = |node: Node<'_>| &mentioned(node) & shared;
    match pattern {
        _ if own(Node::Pattern(pattern)).is_empty() => true,
        Pattern::Quads(_) => true,
        Pattern::Path(_, path, _) => !path.is_nullable(),
        Pattern::Graph(name, inner)
            if name.is_constant() || matches!(**inner, Pattern::Quads(_)) =>
        {
            joins_as_it_substitutes(inner, shared)
        }
        Pattern::Join(operands) | Pattern::Union(operands) => {
            operands.iter().all(|operand| joins_as_it_substitutes(operand, shared))
        }
        Pattern::Sequence(first, steps) => {
            let bound = first.certainly_bound();
            let is_safe = |step: &Step| {
                let used = &mentioned_by(step) & shared;
                used.is_empty()
                    || (used.is_subset(&bound)
                        && matches!(step, Step::Filter(test) if !test.has_exists()))
            };
            joins_as_it_substitutes(first, shared) && steps.iter().all(is_safe)
        }
        _ => false,
    }
}

impl Search<'_, '_> {
    /// The join of `operands`, which stand for `covered`, with a plan for the rest of `block`. `None`
    /// if no view is read.
    pub(super) fn with_the_rest(
        &mut self,
        block: &Block,
        covered: Set,
        mut operands: Vec<Pattern>,
        need: Need<'_>,
    ) -> Option<Pattern> {
        let (mut done, mut is_planned, mut base) = (covered, !operands.is_empty(), Vec::new());
        for (at, operand) in block.operands_in(!covered) {
            let bound = operand.certainly_bound();
            let is_own = |step: &Step| matches!(step, Step::Filter(test) if is_local(test) && mentioned(Node::Expr(test)).is_subset(&bound));
            let set = block.with_steps(1 << at, is_own);
            let (vars, filters) = (
                needed_of(block, set, need),
                block.steps_in(set).flat_map(|(_, step)| step.expressions().to_vec()),
            );
            let planned = match operand {
                Pattern::Quads(_)
                | Pattern::Path(..)
                | Pattern::Values(_)
                | Pattern::Graph(..)
                | Pattern::Service { .. } => None,
                Pattern::Union(branches) => self
                    .union(branches, &Vec::from_iter(filters), Need { vars: &vars, ..need })
                    .inspect(|_| done |= set),
                other => {
                    self.pattern(other, Need { vars: &needed_of(block, 1 << at, need), ..need })
                }
            };
            is_planned |= planned.is_some();
            match planned {
                Some(planned) => operands.push(planned),
                None => base.push(operand.clone()),
            }
        }
        // The reads come first, so that an engine has their rows when it turns to the base data.
        let mut left = Pattern::join(operands.into_iter().chain(base));
        for (at, step) in block.steps_in(!done) {
            let vars = needed_of(block, 1 << at, need);
            let planned = self.step(&left, step, Need { vars: &vars, ..need });
            is_planned |= planned.is_some();
            left = left.then([planned.unwrap_or_else(|| step.clone())]);
        }
        is_planned.then_some(left)
    }

    /// The plan for the union of `branches` under `filters`, which read only what each always binds.
    fn union(&mut self, branches: &[Pattern], filters: &[Expr], need: Need<'_>) -> Option<Pattern> {
        let mut is_planned = false;
        let planned = Vec::from_iter(branches.iter().map(|branch| {
            let branch = branch.clone().filtered(filters.iter().cloned());
            self.pattern(&branch, need).inspect(|_| is_planned = true).unwrap_or(branch)
        }));
        is_planned.then(|| Pattern::union(planned))
    }

    /// The plan for a join with one union as a union of joins, in case views have those.
    pub(super) fn distributed(&mut self, block: &Block, need: Need<'_>) -> Option<Pattern> {
        let is_plain = |(_, operand): &(usize, &Pattern)| {
            matches!(operand, Pattern::Quads(_) | Pattern::Path(..))
        };
        let (plain, others): (Vec<_>, Vec<_>) = block.operands_in(!0).partition(is_plain);
        let ([_, ..], [(_, Pattern::Union(branches))]) = (&plain[..], &others[..]) else {
            return None;
        };
        let joined = |branch: &Pattern| {
            Pattern::join(plain.iter().map(|(_, operand)| *operand).chain([branch]).cloned())
        };
        let union = Pattern::Union(branches.iter().map(joined).collect());
        let distributed =
            Block::of(&union.then(block.steps.iter().cloned())).filter(|_| branches.len() <= 8)?;
        self.with_the_rest(&distributed, 0, Vec::new(), need)
    }

    /// The plan for `step`, which is applied to the rows of `left`.
    fn step(&mut self, left: &Pattern, step: &Step, need: Need<'_>) -> Option<Step> {
        Some(match step {
            Step::Join(right) => Step::Join(self.pattern(right, need)?),
            Step::Minus(right) => Step::Minus(self.pattern(right, Need { counts: false, ..need })?),
            Step::Optional(right, conditions) => {
                let (own, joint) = own_conditions(right, conditions);
                let vars = joint
                    .iter()
                    .flat_map(|test| mentioned(Node::Expr(test)))
                    .chain(need.vars.iter().copied())
                    .collect();
                let planned =
                    self.pattern(&right.clone().filtered(own), Need { vars: &vars, ..need })?;
                Step::Optional(planned, joint)
            }
            Step::Filter(test) => Step::Filter(self.expression(left, test)?),
            Step::Bind(var, expr) => Step::Bind(*var, self.expression(left, expr)?),
            _ => return None,
        })
    }

    fn expression(&mut self, left: &Pattern, expr: &Expr) -> Option<Expr> {
        let mut is_planned = false;
        let planned = expr.replaced(&mut |inner| {
            let Expr::Exists(body) = inner else { return None };
            let planned = self.exists(left, body).inspect(|_| is_planned = true);
            Some(planned.map_or_else(|| inner.clone(), |body| Expr::Exists(Box::new(body))))
        });
        is_planned.then_some(planned)
    }

    /// The plan for the pattern of an `EXISTS`, if that is a join on variables that both sides always bind.
    fn exists(&mut self, left: &Pattern, body: &Pattern) -> Option<Pattern> {
        let (first, steps) = body.as_sequence();
        let kept = steps
            .iter()
            .rposition(|step| !matches!(step, Step::Filter(test) if !test.has_exists()))
            .map_or(0, |last| last + 1);
        let core = first.clone().then(steps[..kept].to_vec());
        let (own, joint) = own_conditions(
            &core,
            &Vec::from_iter(steps[kept..].iter().flat_map(Step::expressions).cloned()),
        );
        let shared = &left.in_scope() & &mentioned(Node::Pattern(&core));
        let is_settled = shared.is_subset(&(&left.certainly_bound() & &core.certainly_bound()));
        if !is_settled
            || !joins_as_it_substitutes(&core, &shared)
            || !Node::Pattern(body).is_deterministic()
        {
            return None;
        }
        let vars =
            joint.iter().flat_map(|test| mentioned(Node::Expr(test))).chain(shared).collect();
        Some(
            self.pattern(&core.filtered(own), Need { vars: &vars, counts: false })?.filtered(joint),
        )
    }
}
