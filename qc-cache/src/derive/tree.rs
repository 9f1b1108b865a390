//! Covers under `OPTIONAL`, `UNION`, `MINUS` and `EXISTS`: the query's tree is cut into
//! [leaves](Leaf) that entries answer, and the operators above them are evaluated here.
//!
//! Sound because SPARQL is evaluated from the leaves up, and each leaf is proved to have its rows
//! as often, on every variable that occurs outside it. Two sides meet only on variables that both
//! always bind. Then a match is plain equality, `EXISTS` is a join whether or not the engine
//! substitutes, and it makes no difference if the engine passes bindings from left to right.

use super::leaf::Leaf;
use super::search::Search;
use super::trust::{self, has_values};
use crate::store::Entry;
use qc_algebra::{
    Budget, Duplicates, Expr, Form, Function, Node, Pattern, Query, Select, Step, Term, Values, Var,
};
use qc_contain::{Operator, Prepared, map_trees};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The lookups for one query before it is forwarded.
const MOST_LEAVES: usize = 32;

pub(crate) struct Tree {
    pub(super) root: Subtree,
    /// The query without its pattern, and with a variable for each `EXISTS`.
    pub(super) rest: Query,
    pub(super) sources: Vec<Arc<Entry>>,
}

pub(super) enum Subtree {
    Leaf(Box<Leaf>),
    Values(Values),
    Union(Vec<Subtree>),
    Sequence(Box<Subtree>, Vec<Stage>),
}

pub(super) enum Stage {
    /// Meets the rows of a right side: those that agree, and with which the conditions hold.
    Meet(Meeting, Subtree, Vec<Expr>),
    /// A `FILTER` or a `BIND`.
    Local(Step),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meeting {
    Join,
    Optional,
    Minus,
    /// Binds this variable in the rows that have a partner.
    Exists(Var),
}

impl Tree {
    pub(super) fn find(search: &Search<'_>, query: &Query) -> Option<Self> {
        let select = &query.select;
        let is_supported = branches(&select.pattern)
            && !matches!(query.form, Form::Describe(_))
            && !select.counts_whole_solutions()
            && !Node::Select(select).any(is_unfit_below(select));
        if !is_supported {
            return None;
        }
        let mut cutter = Cutter {
            search,
            occurrences: occurrences(Node::Select(select)),
            rest: query.clone(),
            sources: Vec::new(),
            leaves: 0,
            is_strict: !has_values(Node::Select(select)),
        };
        cutter.rest.select.pattern = Pattern::default();
        let root = cutter.cut(&select.pattern, Vec::new(), Duplicates::Keep)?;
        let Cutter { rest, sources, is_strict, .. } = cutter;
        let profile = sources.first()?.profile;
        let is_alike = sources.iter().all(|source| source.profile == profile);
        let is_granted = !Node::Select(select)
            .any(|node| !trust::is_granted(node, profile, search.prover.permit));
        (is_alike && is_granted && (is_strict || !profile.compares_loosely)).then_some(Self {
            root,
            rest,
            sources,
        })
    }
}

/// Engines keep the order of a subquery, and match a path of no edges by what is bound around it.
fn is_unfit_below<'a>(root: &Select) -> impl Fn(Node<'a>) -> bool {
    move |node| match node {
        Node::Select(inner) if !std::ptr::eq(inner, root) => {
            inner.is_sliced() || !inner.order.is_empty() || inner.duplicates == Duplicates::Reduced
        }
        Node::Pattern(Pattern::Path(_, path, _)) => path.is_nullable(),
        _ => false,
    }
}

/// Whether there is an operator that a conjunctive cover does not have.
fn branches(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Union(_) | Pattern::Select(_) => true,
        Pattern::Join(operands) => operands.iter().any(branches),
        Pattern::Sequence(first, steps) => branches(first) || steps.iter().any(step_branches),
        _ => false,
    }
}

fn step_branches(step: &Step) -> bool {
    match step {
        Step::Join(operand) => branches(operand),
        Step::Filter(expr) | Step::Bind(_, expr) => expr.has_exists(),
        _ => true,
    }
}

/// How often each variable is mentioned, by its index.
fn occurrences(node: Node<'_>) -> Vec<usize> {
    let mut counts = Vec::new();
    node.walk(&mut |node| {
        if let Node::Var(var) = node {
            counts.resize(counts.len().max(var.index() + 1), 0);
            counts[var.index()] += 1;
        }
    });
    counts
}

fn reads_only(expr: &Expr, vars: &BTreeSet<Var>) -> bool {
    !expr.has_exists() && Node::Expr(expr).variables().iter().all(|var| vars.contains(var))
}

struct Cutter<'a> {
    search: &'a Search<'a>,
    occurrences: Vec<usize>,
    rest: Query,
    sources: Vec<Arc<Entry>>,
    leaves: usize,
    /// Whether it has only the forms that even Virtuoso evaluates by the standard.
    is_strict: bool,
}

impl Cutter<'_> {
    /// The plan for `pattern` under `filters`, which read only variables that it always binds.
    /// `duplicates` is `Distinct` where only the presence of a row matters.
    fn cut(
        &mut self,
        pattern: &Pattern,
        filters: Vec<Expr>,
        duplicates: Duplicates,
    ) -> Option<Subtree> {
        let filtered = |subtree, filters: Vec<Expr>| {
            let stages = filters.into_iter().map(|filter| Stage::Local(Step::Filter(filter)));
            Subtree::Sequence(Box::new(subtree), stages.collect())
        };
        match pattern {
            Pattern::Values(values) => {
                let is_iri = |cell: &Option<Term>| matches!(cell, Some(Term::Iri(_)));
                let are_iris = values.rows.iter().flatten().all(is_iri);
                are_iris.then(|| filtered(Subtree::Values(values.clone()), filters))
            }
            unit if unit.is_unit() => {
                self.is_strict = false;
                let one_row = Values { columns: Vec::new(), rows: vec![Vec::new()] };
                Some(filtered(Subtree::Values(one_row), filters))
            }
            Pattern::Select(select) => {
                let query = self.rest.with_select(Form::Select, (**select).clone());
                Some(filtered(self.leaf(query)?, filters))
            }
            Pattern::Union(operands) => {
                let each = operands.iter().map(|one| self.cut(one, filters.clone(), duplicates));
                each.collect::<Option<_>>().map(Subtree::Union)
            }
            Pattern::Join(operands) if branches(pattern) => {
                // The plain operands go first, where they restrict the others.
                let (others, plain): (Vec<_>, Vec<_>) =
                    operands.iter().cloned().partition(branches);
                let mut operands = Some(Pattern::join(plain)).filter(|plain| !plain.is_unit());
                let mut others = others.into_iter();
                let first = operands.take().or_else(|| others.next())?;
                let steps = others.map(Step::Join).chain(filters.into_iter().map(Step::Filter));
                self.sequence(&first, steps.collect(), duplicates)
            }
            Pattern::Sequence(first, steps) if branches(pattern) => {
                let steps = steps.iter().cloned().chain(filters.into_iter().map(Step::Filter));
                self.sequence(first, steps.collect(), duplicates)
            }
            _ => self.leaf(self.part(pattern.clone().filtered(filters), duplicates)),
        }
    }

    /// The query for `pattern`, with the variables that occur outside it.
    fn part(&self, pattern: Pattern, duplicates: Duplicates) -> Query {
        let own = occurrences(Node::Pattern(&pattern));
        let is_needed = |var: &Var| own[var.index()] < self.occurrences[var.index()];
        let columns = pattern.in_scope().into_iter().filter(is_needed).collect();
        let mut select = Select::new(pattern, columns);
        select.duplicates = duplicates;
        self.rest.with_select(Form::Select, select)
    }

    fn leaf(&mut self, query: Query) -> Option<Subtree> {
        self.leaves += 1;
        let leaf = Leaf::find(self.search, Some(query).filter(|_| self.leaves <= MOST_LEAVES)?)?;
        Some(self.adopt(leaf))
    }

    fn adopt(&mut self, leaf: Leaf) -> Subtree {
        for source in leaf.sources() {
            if !self.sources.iter().any(|known| Arc::ptr_eq(known, source)) {
                self.sources.push(Arc::clone(source));
            }
        }
        Subtree::Leaf(Box::new(leaf))
    }

    fn sequence(
        &mut self,
        first: &Pattern,
        steps: Vec<Step>,
        duplicates: Duplicates,
    ) -> Option<Subtree> {
        // No step changes a variable that is bound already, so such a filter may come first.
        let bound = first.certainly_bound();
        let is_early = |step: &Step| matches!(step, Step::Filter(e) if reads_only(e, &bound));
        let (early, mut steps): (Vec<_>, Vec<_>) = steps.into_iter().partition(is_early);
        let early: Vec<Expr> = early.iter().flat_map(Step::expressions).cloned().collect();
        let prefix = |steps: &[Step]| first.clone().filtered(early.clone()).then(steps.to_vec());
        let plain = steps.iter().take_while(|step| !step_branches(step)).count();
        let (start, taken) = match self.mapped_prefix(&prefix, &steps, duplicates) {
            Some(found) => found,
            None if branches(first) || plain == 0 => {
                (self.cut(first, early.clone(), duplicates)?, 0)
            }
            None => (self.leaf(self.part(prefix(&steps[..plain]), duplicates))?, plain),
        };
        let later = steps.split_off(taken);
        let (mut left, mut stages) = (prefix(&steps), Vec::new());
        for step in later {
            self.step(&left, &step, duplicates, &mut stages)?;
            left = left.then([step]);
        }
        Some(Subtree::Sequence(Box::new(start), stages))
    }

    /// The leaf for an entry that has some of the steps too, as `A OPTIONAL B` has of
    /// `A OPTIONAL B OPTIONAL C`, and how many. Its tree mapping tells where it ends.
    fn mapped_prefix(
        &mut self,
        prefix: &impl Fn(&[Step]) -> Pattern,
        steps: &[Step],
        duplicates: Duplicates,
    ) -> Option<(Subtree, usize)> {
        let is_operator = |at: &usize| steps[*at].pattern().is_some();
        let operators: Vec<usize> = (0..steps.len()).filter(is_operator).collect();
        // The whole query was tried as one already, and any other whole is worth a try.
        if steps.len() < 2 && self.leaves == 0 {
            return None;
        }
        let whole = Prepared::new(self.part(prefix(steps), duplicates));
        if self.search.matches_everything(&whole) {
            return None;
        }
        let mut candidates = self.search.tables(&whole);
        candidates.retain(|(_, view)| branches(&view.query().select.pattern));
        candidates.first()?;
        let tree = qc_contain::Tree::new(whole.query());
        let is_binary = |node: &_| {
            matches!(tree.operator(*node), Operator::Join | Operator::Optional(_) | Operator::Minus)
        };
        let mut ends = BTreeSet::new();
        for (_, view) in candidates.iter().take(MOST_LEAVES) {
            let view = qc_contain::Tree::new(view.query());
            // Running out of steps only loses prefixes.
            for mapping in map_trees(&view, &tree, &mut Budget::new(2_000)).unwrap_or_default() {
                let top = mapping.pairs.last()?.1;
                let above = std::iter::successors(tree.parent(top), |node| tree.parent(*node));
                let inside = operators.len().checked_sub(above.filter(is_binary).count());
                ends.extend(
                    inside.map(|count| count.checked_sub(1).map_or(0, |at| operators[at] + 1)),
                );
            }
        }
        ends.into_iter().rev().take(4).find_map(|end| {
            let part = Prepared::new(self.part(prefix(&steps[..end]), duplicates));
            let leaf = Leaf::among(self.search, &part, &candidates)?;
            Some((self.adopt(leaf), end))
        })
    }

    /// Adds the stages that apply `step` to the rows of `left`.
    fn step(
        &mut self,
        left: &Pattern,
        step: &Step,
        duplicates: Duplicates,
        stages: &mut Vec<Stage>,
    ) -> Option<()> {
        let stage = match step {
            Step::Join(right) => self.meet(Meeting::Join, left, right, &[], duplicates)?,
            Step::Optional(right, conditions) => {
                self.meet(Meeting::Optional, left, right, conditions, duplicates)?
            }
            Step::Minus(right) => {
                self.meet(Meeting::Minus, left, right, &[], Duplicates::Distinct)?
            }
            Step::Filter(condition) => {
                Stage::Local(Step::Filter(self.without_exists(left, condition, stages)?))
            }
            Step::Bind(var, expr) => {
                Stage::Local(Step::Bind(*var, self.without_exists(left, expr, stages)?))
            }
            _ => return None,
        };
        stages.push(stage);
        Some(())
    }

    /// `expr` with a test of a new variable for each `EXISTS`, which `stages` then bind.
    fn without_exists(
        &mut self,
        left: &Pattern,
        expr: &Expr,
        stages: &mut Vec<Stage>,
    ) -> Option<Expr> {
        // Engines disagree on whether a variable from further out is seen.
        let (scope, mut is_fit) = (left.in_scope(), true);
        let replaced = expr.replaced(&mut |inner| {
            let Expr::Exists(pattern) = inner else {
                is_fit &= inner.as_var().is_none_or(|var| scope.contains(&var));
                return None;
            };
            let flag = self.rest.variables.add("exists");
            let (right, steps) = pattern.as_sequence();
            let conditions: Vec<Expr> = steps.iter().flat_map(Step::expressions).cloned().collect();
            let is_plain = !branches(right)
                && !matches!(right, Pattern::Sequence(..))
                && steps.iter().all(|step| matches!(step, Step::Filter(_)));
            let meeting = Meeting::Exists(flag);
            let stage = is_plain
                .then(|| self.meet(meeting, left, right, &conditions, Duplicates::Distinct))
                .flatten();
            is_fit &= stage.is_some();
            stages.extend(stage);
            Some(Expr::call(Function::Bound, [flag.into()]))
        });
        is_fit.then_some(replaced)
    }

    fn meet(
        &mut self,
        meeting: Meeting,
        left: &Pattern,
        right: &Pattern,
        conditions: &[Expr],
        duplicates: Duplicates,
    ) -> Option<Stage> {
        let (scopes, bound) = ([left.in_scope(), right.in_scope()], right.certainly_bound());
        let (shared, seen) = (&scopes[0] & &scopes[1], &scopes[0] | &scopes[1]);
        // A variable of the left side that the right only mentions, as in a nested filter, has a
        // value there if bindings are passed on, and none by the standard.
        let mentioned = Node::Pattern(right).variables();
        let is_settled = shared.is_subset(&(&left.certainly_bound() & &bound))
            && mentioned.iter().all(|var| !scopes[0].contains(var) || shared.contains(var))
            && conditions.iter().all(|condition| reads_only(condition, &seen));
        if !is_settled || (meeting == Meeting::Minus && shared.is_empty()) {
            return None;
        }
        let (own, joint): (Vec<_>, Vec<_>) =
            conditions.iter().cloned().partition(|condition| reads_only(condition, &bound));
        self.is_strict &= joint.is_empty() && (meeting == Meeting::Join || !branches(right));
        Some(Stage::Meet(meeting, self.cut(right, own, duplicates)?, joint))
    }
}
