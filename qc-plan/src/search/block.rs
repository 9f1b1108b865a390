//! A pattern as a join of operands, and then steps. The parts of a plan are cut from that.
//!
//! Joins commute. A step may be taken before a join or another step, if the two have no variable in
//! common but those that are always bound already. For `?e :dept ?d ; :name ?n OPTIONAL { ?d :title ?t }`,
//! the OPTIONAL may follow `?e :dept ?d` at once, since it shares nothing with `?e :name ?n`.

use super::{Vars, mentioned};
use qc_algebra::{Expr, Node, Pattern, Quad, Step, Term};

/// Bit `i` stands for a block's operand `i`, and the bits after those for its steps.
pub(super) type Set = u128;

#[derive(Default)]
pub(super) struct Block {
    /// Each is one quad, or a pattern that is not taken apart here.
    pub(super) operands: Vec<Pattern>,
    pub(super) steps: Vec<Step>,
    /// The variables that each operand, and then each step, mentions.
    mentions: Vec<Vars>,
}

pub(super) fn mentioned_by(step: &Step) -> Vars {
    mentioned(Node::Pattern(&Pattern::Sequence(Box::default(), vec![step.clone()])))
}

fn is_deterministic(step: &Step) -> bool {
    step.expressions().iter().all(|expr| Node::Expr(expr).is_deterministic())
}

pub(super) fn has(set: Set, at: usize) -> bool {
    set >> at & 1 == 1
}

impl Block {
    /// `None` if it has more elements than a [`Set`] holds.
    pub(super) fn of(pattern: &Pattern) -> Option<Self> {
        let mut block = Self::default();
        block.join(pattern);
        let of_operands = block.operands.iter().map(|operand| mentioned(Node::Pattern(operand)));
        block.mentions = of_operands.chain(block.steps.iter().map(mentioned_by)).collect();
        (block.mentions.len() < Set::BITS as usize).then_some(block)
    }

    fn bound(&self) -> Vars {
        self.operands.iter().flat_map(Pattern::certainly_bound).collect()
    }

    fn mentions_all(&self) -> Vars {
        let of_operands =
            self.operands.iter().flat_map(|operand| mentioned(Node::Pattern(operand)));
        of_operands.chain(self.steps.iter().flat_map(mentioned_by)).collect()
    }

    /// Whether its steps may as well come after a join with something that mentions `others`.
    fn lets_pass(&self, others: &Vars) -> bool {
        let bound = if self.steps.is_empty() { Vars::new() } else { self.bound() };
        self.steps
            .iter()
            .all(|step| is_deterministic(step) && (&mentioned_by(step) & others).is_subset(&bound))
    }

    /// Joins all that it has so far with `pattern`.
    fn join(&mut self, pattern: &Pattern) {
        let mut other = Self::default();
        match pattern {
            Pattern::Quads(quads) => {
                other.operands.extend(quads.iter().map(|quad| Pattern::Quads(vec![quad.clone()])))
            }
            Pattern::Join(operands) => {
                return operands.iter().for_each(|operand| self.join(operand));
            }
            Pattern::Sequence(first, steps) => {
                other.join(first);
                for step in steps {
                    match step {
                        Step::Join(operand) => other.join(operand),
                        step => other.steps.push(step.clone()),
                    }
                }
            }
            Pattern::Graph(name, inner) => match in_graph(inner, name) {
                Some(pushed) => return self.join(&pushed),
                None => other.operands.push(pattern.clone()),
            },
            _ => other.operands.push(pattern.clone()),
        }
        if self.operands.is_empty() && self.steps.is_empty() {
            *self = other;
        } else if !self.steps.is_empty() && !self.lets_pass(&other.mentions_all()) {
            self.steps.push(Step::Join(pattern.clone()));
        } else if other.steps.is_empty() || other.lets_pass(&self.mentions_all()) {
            self.operands.append(&mut other.operands);
            self.steps.append(&mut other.steps);
        } else {
            self.operands.push(pattern.clone());
        }
    }

    pub(super) fn all_operands(&self) -> Set {
        (1 << self.operands.len()) - 1
    }

    pub(super) fn all(&self) -> Set {
        (1 << self.mentions.len()) - 1
    }

    pub(super) fn operands_in(&self, set: Set) -> impl Iterator<Item = (usize, &Pattern)> {
        self.operands.iter().enumerate().filter(move |(at, _)| has(set, *at))
    }

    /// Each with its place in a [`Set`].
    pub(super) fn steps_in(&self, set: Set) -> impl Iterator<Item = (usize, &Step)> {
        (self.operands.len()..).zip(&self.steps).filter(move |(at, _)| has(set, *at))
    }

    pub(super) fn mentioned_in(&self, set: Set) -> Vars {
        self.mentions
            .iter()
            .enumerate()
            .filter(|(at, _)| has(set, *at))
            .flat_map(|(_, vars)| vars)
            .copied()
            .collect()
    }

    pub(super) fn pattern(&self, set: Set) -> Pattern {
        let first = Pattern::join(self.operands_in(set).map(|(_, operand)| operand.clone()));
        first.then(self.steps_in(set).map(|(_, step)| step.clone()))
    }

    /// The `operands`, with each step that `is_wanted` and may be taken right after them.
    pub(super) fn with_steps(
        &self,
        operands: Set,
        mut is_wanted: impl FnMut(&Step) -> bool,
    ) -> Set {
        let bound: Vars =
            self.operands_in(operands).flat_map(|(_, operand)| operand.certainly_bound()).collect();
        let (mut set, mut skipped) = (operands, self.mentioned_in(self.all_operands() & !operands));
        for (at, step) in self.steps_in(self.all()) {
            if is_deterministic(step)
                && (&self.mentions[at] & &skipped).is_subset(&bound)
                && is_wanted(step)
            {
                set |= 1 << at;
            } else {
                skipped.extend(&self.mentions[at]);
            }
        }
        set
    }

    /// The elements that change nothing if they are applied twice, unless a triple can match twice.
    pub(super) fn idempotent(&self) -> Set {
        let is_a_set = |operand: &Pattern| match operand {
            Pattern::Values(values) => {
                let rows = std::collections::BTreeSet::from_iter(&values.rows);
                rows.len() == values.rows.len()
                    && rows.iter().all(|row| row.iter().all(Option::is_some))
            }
            other => matches!(other, Pattern::Quads(_)),
        };
        let operands =
            self.operands_in(self.all()).filter(|(_, operand)| is_a_set(operand)).map(|(at, _)| at);
        let filters = self
            .steps_in(self.all())
            .filter(|(_, step)| matches!(step, Step::Filter(_)))
            .map(|(at, _)| at);
        operands.chain(filters).map(|at| 1 << at).sum()
    }
}

/// `GRAPH name { pattern }`, with the graph moved into the triple patterns and around the paths.
///
/// Each solution then matches a triple of that graph, so none asks only that it exist.
fn in_graph(pattern: &Pattern, name: &Term) -> Option<Pattern> {
    fn is_anchored(pattern: &Pattern) -> bool {
        match pattern {
            Pattern::Quads(quads) => !quads.is_empty(),
            Pattern::Path(_, path, _) => !path.is_nullable(),
            Pattern::Join(operands) => operands.iter().any(is_anchored),
            Pattern::Union(operands) => operands.iter().all(is_anchored),
            Pattern::Sequence(first, _) => is_anchored(first),
            Pattern::Select(select) => {
                select.grouping.iter().all(|own| !own.keys.is_empty())
                    && is_anchored(&select.pattern)
            }
            _ => false,
        }
    }
    fn push(pattern: &mut Pattern, name: &Term) -> Option<()> {
        let is_variable = !name.is_constant();
        match pattern {
            Pattern::Quads(quads) => {
                let place =
                    |quad: &mut Quad| quad.graph.replace(name.clone()).is_none().then_some(());
                return quads.iter_mut().try_for_each(place);
            }
            Pattern::Path(..) => {
                *pattern = Pattern::Graph(name.clone(), Box::new(std::mem::take(pattern)));
                return Some(());
            }
            Pattern::Sequence(first, steps) => {
                let bound = first.certainly_bound();
                // The graph's variable would be common to both sides of a MINUS that has no other.
                let shares_none = |step: &Step| matches!(step, Step::Minus(right) if bound.is_disjoint(&right.certainly_bound()));
                if is_variable && (!is_anchored(first) || steps.iter().any(shares_none)) {
                    return None;
                }
                steps
                    .iter_mut()
                    .flat_map(Step::expressions_mut)
                    .try_for_each(|expr| push_into_exists(expr, name))?;
            }
            // A subquery would hide the graph's variable.
            Pattern::Select(select) if !is_variable => {
                select.expressions_mut().try_for_each(|expr| push_into_exists(expr, name))?
            }
            Pattern::Join(_) | Pattern::Union(_) | Pattern::Values(_) => {}
            _ => return None,
        }
        pattern.children_mut().into_iter().try_for_each(|child| push(child, name))
    }
    fn push_into_exists(expr: &mut Expr, name: &Term) -> Option<()> {
        match expr {
            Expr::Exists(pattern) => push(pattern, name),
            Expr::Call(_, arguments) => {
                arguments.iter_mut().try_for_each(|own| push_into_exists(own, name))
            }
            _ => Some(()),
        }
    }
    let is_own_variable =
        name.as_var().is_some_and(|var| mentioned(Node::Pattern(pattern)).contains(&var));
    let is_plain = matches!(pattern, Pattern::Quads(_));
    if matches!(pattern, Pattern::Path(..))
        || !is_anchored(pattern)
        || (is_own_variable && !is_plain)
    {
        return None;
    }
    let mut pushed = pattern.clone();
    push(&mut pushed, name).map(|()| pushed)
}
