//! The normal form of a query, less what is redundant in it.
//!
//! Where copies of a row do not count, as under DISTINCT, a leaf of triples becomes its core, and an
//! operand of a UNION goes if another contains it. What is left of a union of conjunctive queries is
//! then fixed up to the names of its variables. Where copies count, only repeated triples may go.

use super::layers::hoisted;
use crate::form::{blank_nodes, solutions};
use crate::idioms::{drop_idle, drop_unused, rows_disagree};
use qc_algebra::filter::{Facts, Kinds, simplify};
use qc_algebra::{
    Budget, Duplicates, Expr, Form, Function, Node, NodeMut, Pattern, Quad, Query, Select, Step,
    Term, Var,
};
use qc_graph::{Mapping, core, homomorphism};
use std::collections::BTreeSet;

/// Among more filters than this, none is looked for that another implies.
const MOST_FILTERS: usize = 8;

struct Reducer<'a> {
    /// How often each variable occurs in the whole query.
    occurrences: Vec<usize>,
    /// Whether a `COUNT(DISTINCT *)` reads variables that it does not mention.
    counts_whole: bool,
    budget: &'a mut Budget,
    is_distributed: bool,
}

fn each_variable(root: Node, mut visit: impl FnMut(Var)) {
    root.walk(&mut |node| {
        if let Node::Var(var) = node {
            visit(var);
        }
    });
}

/// The reduced query, whose names are only kept for its template, and whether the budget sufficed.
pub(super) fn reduced(written: &Query, budget: &mut Budget) -> (Query, bool) {
    // A template makes new blank nodes for each copy of a row.
    let is_a_set = written.form != Form::Select
        && !written.select.is_sliced()
        && blank_nodes(written).next().is_none();
    let [mut has_steps, mut has_exists, mut has_grouping, mut counts_whole] = [false; 4];
    Node::Select(&written.select).walk(&mut |node| match node {
        Node::Select(select) => {
            has_grouping |= select.grouping.is_some();
            counts_whole |= select.counts_whole_solutions();
        }
        Node::Pattern(Pattern::Select(_)) => has_steps = true,
        Node::Expr(Expr::Exists(_)) => has_exists = true,
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            has_steps |= steps.iter().any(|step| !matches!(step, Step::Filter(_)));
        }
        _ => {}
    });
    let mut query = if has_steps {
        let mut query = written.clone();
        if !has_grouping {
            drop_unused(&mut query.select, !is_a_set);
        }
        for_each_group(&mut query.select.pattern, &mut hoisted);
        query.normalized()
    } else {
        written.normalized()
    };
    if is_a_set {
        (query.select.order, query.select.duplicates) = (Vec::new(), Duplicates::Keep);
    }
    if has_exists {
        NodeMut::Select(&mut query.select).walk(&mut |node| {
            if let NodeMut::Expr(Expr::Exists(tested)) = node {
                NodeMut::Pattern(tested).walk(&mut drop_repeats);
            }
        });
    }
    let mut occurrences = vec![0; query.variables.len()];
    each_variable(Node::Select(&query.select), |var| occurrences[var.index()] += 1);
    let mut reducer = Reducer { occurrences, counts_whole, budget, is_distributed: true };
    reducer.select(&mut query.select, is_a_set, query.form == Form::Select);
    while query.variables.len() < reducer.occurrences.len() {
        query.variables.add_anonymous();
    }
    let is_finished = reducer.is_distributed && !reducer.budget.is_exhausted();
    (query, is_finished)
}

fn for_each_group(pattern: &mut Pattern, rule: &mut impl FnMut(Pattern) -> Pattern) {
    pattern.children_mut().into_iter().for_each(|child| for_each_group(child, rule));
    if matches!(pattern, Pattern::Sequence(..)) {
        *pattern = rule(std::mem::take(pattern));
    }
}

/// The normal form leaves the inside of EXISTS as it is. Repeated triples and filters may still go.
fn drop_repeats(node: NodeMut) {
    let simplified = |tests: &[Expr]| {
        let mut tests =
            simplify(&Expr::all(tests.iter().cloned()), &|_| Kinds::ANY).into_conjuncts();
        tests.sort_unstable();
        tests.dedup();
        tests.retain(|test| test.as_boolean() != Some(true));
        tests
    };
    match node {
        NodeMut::Pattern(Pattern::Quads(quads)) => {
            quads.sort_unstable();
            quads.dedup();
        }
        NodeMut::Pattern(group @ Pattern::Sequence(..)) => {
            let (first, steps) = std::mem::take(group).into_sequence();
            let runs = steps.chunk_by(|a, b| matches!([a, b], [Step::Filter(_), Step::Filter(_)]));
            *group = first.then(runs.flat_map(|run| match run {
                [Step::Optional(operand, tests)] => {
                    vec![Step::Optional(operand.clone(), simplified(tests))]
                }
                [Step::Filter(_), ..] => {
                    let tests = Vec::from_iter(run.iter().flat_map(Step::expressions).cloned());
                    simplified(&tests).into_iter().map(Step::Filter).collect()
                }
                other => other.to_vec(),
            }));
        }
        _ => {}
    }
}

fn nothing() -> Pattern {
    Pattern::Union(Vec::new())
}

fn is_nothing(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Union(operands) if operands.is_empty())
}

/// Whether no row of `pattern` comes twice on `columns`. Rows that bind other variables differ.
fn has_no_copies(pattern: &Pattern, columns: &[Var]) -> bool {
    let is_shown = |part: &Pattern| {
        rows_disagree(part) && part.in_scope().iter().all(|var| columns.contains(var))
    };
    let Pattern::Union(operands) = pattern else { return is_shown(pattern) };
    let mut scopes = BTreeSet::new();
    operands.iter().all(|operand| {
        is_shown(operand)
            && operand.in_scope() == operand.certainly_bound()
            && scopes.insert(operand.in_scope())
    })
}

impl Reducer<'_> {
    /// Those variables of `part` that also occur outside it.
    fn shared(&self, part: &Pattern) -> Vec<Var> {
        let mut inside = Vec::new();
        each_variable(Node::Pattern(part), |var| inside.push(var));
        inside.sort_unstable();
        let is_shared =
            |run: &&[Var]| self.counts_whole || run.len() < self.occurrences[run[0].index()];
        inside.chunk_by(|a, b| a == b).filter(is_shared).map(|run| run[0]).collect()
    }

    /// Runs `change` on a part of the query, and keeps the numbers of occurrences true.
    fn changing(&mut self, part: &mut Pattern, change: impl FnOnce(&mut Self, &mut Pattern)) {
        each_variable(Node::Pattern(part), |var| self.occurrences[var.index()] -= 1);
        change(self, part);
        each_variable(Node::Pattern(part), |var| self.occurrences[var.index()] += 1);
    }

    /// `is_a_set` says that copies of its rows do not count, and `is_table` that its columns are shown.
    fn select(&mut self, select: &mut Select, is_a_set: bool, is_table: bool) {
        if is_table && select.grouping.is_none() {
            let bound = select.pattern.in_scope();
            select.columns.retain(|column| bound.contains(column));
        }
        let is_distinct = select.duplicates == Duplicates::Distinct;
        let is_a_set =
            select.grouping.is_none() && (is_distinct || (is_a_set && !select.is_sliced()));
        if select.limit == Some(0) && is_table {
            (select.pattern, select.grouping) = (nothing(), None);
        }
        self.pattern(&mut select.pattern, is_a_set);
        if !select.order.is_empty() || select.grouping.is_some() {
            drop_idle(select);
        }
        if !is_table {
            return;
        }
        if let Some(grouping) = &mut select.grouping {
            grouping.having.sort();
            grouping.having.dedup();
            return;
        }
        let bound = solutions(select).in_scope();
        select.columns.retain(|column| bound.contains(column));
        if is_nothing(&select.pattern) {
            *select = Select::new(nothing(), Vec::new());
        } else if select.duplicates != Duplicates::Keep
            && has_no_copies(&select.pattern, &select.columns)
        {
            select.duplicates = Duplicates::Keep;
        }
    }

    fn pattern(&mut self, pattern: &mut Pattern, is_a_set: bool) {
        match pattern {
            Pattern::Quads(_) => self.leaf(pattern, is_a_set),
            Pattern::Union(_) => self.union(pattern, is_a_set),
            Pattern::Join(_) => self.join(pattern, is_a_set),
            Pattern::Sequence(..) => self.group(pattern, is_a_set),
            Pattern::Select(select) => self.select(select, is_a_set, false),
            Pattern::Graph(_, inner) | Pattern::Service { pattern: inner, .. } => {
                self.pattern(inner, is_a_set)
            }
            _ => {}
        }
    }

    fn leaf(&mut self, leaf: &mut Pattern, is_a_set: bool) {
        let Pattern::Quads(quads) = &*leaf else { return };
        if quads.len() < 2 && quads.iter().all(Quad::is_possible) {
            return;
        }
        let fixed = is_a_set.then(|| self.shared(leaf));
        self.changing(leaf, |this, leaf| {
            let Pattern::Quads(quads) = leaf else { return };
            quads.sort_unstable();
            quads.dedup();
            let is_like =
                |a: &Quad, b: &Quad| a.predicate == b.predicate || !b.predicate.is_constant();
            let may_fold = |at: usize| {
                quads[..at]
                    .iter()
                    .any(|other| is_like(&quads[at], other) || is_like(other, &quads[at]))
            };
            if !quads.iter().all(Quad::is_possible) {
                *leaf = nothing();
            } else if let Some(fixed) = fixed.filter(|_| (1..quads.len()).any(may_fold)) {
                *quads = core(quads, fixed, this.budget);
            }
        });
    }

    fn union(&mut self, union: &mut Pattern, is_a_set: bool) {
        let shared = self.shared(union);
        // A variable that only the union has is another one in each operand.
        self.changing(union, |this, union| {
            for operand in union.children_mut() {
                let mut own = Mapping::new();
                operand.rename(&mut |var| {
                    if shared.binary_search(&var).is_err() && own.get(var).is_none() {
                        own.bind(var, &Var::at(this.occurrences.len()).into());
                        this.occurrences.push(0);
                    }
                    own.get(var).and_then(Term::as_var).unwrap_or(var)
                });
            }
        });
        union.children_mut().into_iter().for_each(|operand| self.pattern(operand, is_a_set));
        self.changing(union, |this, union| {
            let Pattern::Union(operands) = union else { return };
            operands.retain(|operand| !is_nothing(operand));
            let count = operands.len();
            for at in (0..count).rev().filter(|_| is_a_set) {
                let operand = operands.remove(at);
                if !operands.iter().any(|other| this.contains(other, &operand, &shared)) {
                    operands.insert(at, operand);
                }
            }
            *union = Pattern::union(std::mem::take(operands));
        });
    }

    /// Whether `outer` has each row of `inner` on `shared`: it maps into it, or is a copy of it.
    fn contains(&mut self, outer: &Pattern, inner: &Pattern, shared: &[Var]) -> bool {
        let is_shared = |var: &Var| shared.binary_search(var).is_ok();
        if self.budget.spend(1).is_err() {
            return false;
        }
        let (Pattern::Quads(own), Pattern::Quads(others)) = (outer, inner) else {
            let numbered = |part: &Pattern| {
                let (mut part, mut seen) = (part.clone(), Vec::new());
                part.rename(&mut |var| {
                    seen.extend((!seen.contains(&var)).then_some(var));
                    let place = seen.iter().position(|other| *other == var).unwrap_or(0);
                    if is_shared(&var) { var } else { Var::at(self.occurrences.len() + place) }
                });
                part
            };
            let size = Node::Pattern(inner).size();
            let is_copy = size == Node::Pattern(outer).size() && numbered(outer) == numbered(inner);
            return self.budget.spend(size).is_ok()
                && is_copy
                && !Node::Pattern(inner).leaves_a_choice();
        };
        let bound = |quads: &[Quad]| {
            BTreeSet::from_iter(quads.iter().flat_map(Quad::variables).filter(is_shared))
        };
        let seed: Mapping = bound(own).into_iter().map(|var| (var, var.into())).collect();
        bound(own) == bound(others)
            && matches!(homomorphism(own, others, &seed, self.budget), Ok(Some(_)))
    }

    /// The normal form has each filter on the first operand that binds its variables, which depends
    /// on how the query was written. Here those filters follow the whole join.
    fn join(&mut self, join: &mut Pattern, is_a_set: bool) {
        join.children_mut().into_iter().for_each(|operand| self.pattern(operand, is_a_set));
        self.changing(join, |this, join| {
            let Pattern::Join(operands) = join else { return };
            let mut filters = Vec::new();
            for operand in
                operands.iter_mut().filter(|operand| matches!(operand, Pattern::Sequence(..)))
            {
                let (first, mut steps) = std::mem::take(operand).into_sequence();
                let bound = first.certainly_bound();
                filters.extend(steps.extract_if(.., |step| {
                    matches!(step, Step::Filter(test) if !test.has_exists()
                        && Node::Expr(test).variables().iter().all(|var| bound.contains(var)))
                }));
                *operand = first.then(steps);
            }
            let mut flat = match Pattern::join(std::mem::take(operands)) {
                Pattern::Join(flat) => flat,
                only => vec![only],
            };
            flat.sort_by_key(|operand| !matches!(operand, Pattern::Quads(_)));
            let (is_empty, has_union) = (
                flat.iter().any(is_nothing),
                flat.iter().any(|each| matches!(each, Pattern::Union(_))),
            );
            *join = if is_empty { nothing() } else { Pattern::join(flat).then(filters) };
            let root = Node::Pattern(join);
            this.is_distributed &=
                is_empty || !has_union || root.leaves_a_choice() || !root.is_deterministic();
        });
        // Leaves have been joined, so more of their triples may fold.
        let mut first = join;
        while matches!(first, Pattern::Sequence(..) | Pattern::Join(_)) {
            first = first.children_mut().swap_remove(0);
        }
        self.leaf(first, is_a_set);
    }

    fn group(&mut self, group: &mut Pattern, is_a_set: bool) {
        self.read_through_aliases(group);
        self.rename_aliases(group);
        let Pattern::Sequence(first, steps) = group else { return self.pattern(group, is_a_set) };
        self.pattern(first, is_a_set);
        for step in steps.iter_mut() {
            match step {
                Step::Join(operand) | Step::Optional(operand, _) => self.pattern(operand, is_a_set),
                Step::Minus(operand) => self.pattern(operand, true),
                _ => {}
            }
            for expr in step.expressions_mut().iter_mut().filter(|expr| expr.has_exists()) {
                NodeMut::Expr(expr).walk(&mut |node| {
                    if let NodeMut::Expr(Expr::Exists(tested)) = node {
                        self.leaf(tested, true);
                    }
                });
            }
        }
        self.changing(group, |_, group| {
            let (first, steps) = std::mem::take(group).into_sequence();
            let (first, mut steps) = hoisted(first.then(steps)).into_sequence();
            drop_idle_steps(&first, &mut steps);
            let is_false = |step: &Step| matches!(step, Step::Filter(test) if test.as_boolean() == Some(false));
            *group = if is_nothing(&first) || steps.iter().any(is_false) { nothing() } else { first.then(steps) };
        });
    }

    /// After `BIND(?x AS ?y)`, the steps of the group read `?x`, so that it makes no difference which
    /// of two equal variables the normal form has kept. A step that has both stays as it is.
    fn read_through_aliases(&mut self, group: &mut Pattern) {
        let (first, steps) = group.as_sequence();
        let alias_at = |at: usize| match steps[at] {
            Step::Bind(alias, Expr::Term(Term::Var(var)))
                if first.certainly_bound().contains(&var) =>
            {
                Some((at, alias, var))
            }
            _ => None,
        };
        for (at, alias, var) in Vec::from_iter((0..steps.len()).rev().filter_map(alias_at)) {
            if self.budget.spend(Node::Pattern(group).size()).is_err() {
                return;
            }
            self.changing(group, |_, group| {
                let Pattern::Sequence(_, steps) = group else { return };
                let mut to_var = |other| if other == alias { var } else { other };
                for step in &mut steps[at + 1..] {
                    if let Step::Join(operand) | Step::Optional(operand, _) | Step::Minus(operand) = step
                        && !Node::Pattern(operand).variables().contains(&var)
                    {
                        operand.rename(&mut to_var);
                    }
                    // Under EXISTS both are substituted, but a nested group might not see both.
                    let is_nested = |node: Node| matches!(node, Node::Pattern(inner) if !matches!(inner, Pattern::Quads(_)));
                    let is_plain = |expr: &&mut Expr| !Node::Expr(expr).any(is_nested) || !Node::Expr(expr).variables().contains(&var);
                    step.expressions_mut().iter_mut().filter(is_plain).for_each(|expr| expr.rename(&mut to_var));
                }
            });
            let mut inside = 0;
            each_variable(Node::Pattern(group), |other| inside += usize::from(other == alias));
            let shared = self.shared(group);
            // The BIND is then needless, if what is outside reads only one of the two.
            if inside == 1 && !(shared.contains(&alias) && shared.contains(&var)) {
                self.changing(group, |_, group| {
                    let (first, mut steps) = std::mem::take(group).into_sequence();
                    steps.remove(at);
                    *group = first.then(steps);
                    group.rename(&mut |other| {
                        if other == var && shared.contains(&alias) { alias } else { other }
                    });
                });
                return self.read_through_aliases(group);
            }
        }
    }

    /// `BIND(?x AS ?y)` only renames `?x`, if nothing else reads that and nothing before mentions `?y`.
    fn rename_aliases(&mut self, group: &mut Pattern) {
        let is_alias = |step: &Step| matches!(step, Step::Bind(_, Expr::Term(Term::Var(_))));
        let places = Vec::from_iter(
            group
                .as_sequence()
                .1
                .iter()
                .enumerate()
                .filter(|(_, step)| is_alias(step))
                .map(|(at, _)| at),
        );
        for at in places.into_iter().rev() {
            let (first, steps) = group.as_sequence();
            let Step::Bind(alias, Expr::Term(Term::Var(var))) = steps[at] else { continue };
            let mut before = first.clone().then(steps[..=at].to_vec());
            let mut mentions = 0;
            each_variable(Node::Pattern(&before), |other| mentions += usize::from(other == alias));
            if mentions == 1
                && !self.shared(&before).contains(&var)
                && self.budget.spend(Node::Pattern(&before).size()).is_ok()
            {
                before = first.clone().then(steps[..at].to_vec());
                before.rename(&mut |other| if other == var { alias } else { other });
                let renamed = before.then(steps[at + 1..].to_vec());
                self.changing(group, |_, group| *group = renamed);
            }
        }
    }
}

/// Drops a filter that always passes or that another implies, and from an OPTIONAL the triples that
/// the group has matched already.
fn drop_idle_steps(first: &Pattern, steps: &mut Vec<Step>) {
    for step in steps.iter_mut() {
        match (step, first) {
            (Step::Filter(test), _)
                if test.contains(&mut |e| e.arguments_of(&Function::Bound).is_some()) =>
            {
                let bound = first.certainly_bound();
                *test = simplify(test, &|var| {
                    if bound.contains(&var) { Kinds::TERM } else { Kinds::ANY }
                });
            }
            (Step::Optional(Pattern::Quads(quads), _), Pattern::Quads(matched)) => {
                quads.retain(|quad| !matched.contains(quad));
            }
            _ => {}
        }
    }
    steps.retain(|step| match step {
        Step::Filter(test) => test.as_boolean() != Some(true),
        Step::Optional(operand, _) => !operand.is_unit() && !is_nothing(operand),
        Step::Minus(operand) => !is_nothing(operand),
        _ => true,
    });
    let is_filter = |step: &Step| matches!(step, Step::Filter(_));
    if steps.iter().filter(|step| is_filter(step)).count() < 2 {
        return;
    }
    let implies = |a: &Step, b: &Step| {
        let [own, other] = [a, b].map(|step| &step.expressions()[0]);
        Node::Expr(own).variables() == Node::Expr(other).variables()
            && Facts::new(a.expressions(), &|_| Kinds::ANY).implies(other, &mut Budget::new(2_000))
    };
    let mut kept = Vec::with_capacity(steps.len());
    // Filters see the same rows only within one run of steps that commute.
    let mut rest = &steps[..];
    for length in super::layers::runs(first, steps) {
        let run;
        (run, rest) = rest.split_at(length);
        let filters = Vec::from_iter(run.iter().filter(|step| is_filter(step)));
        let is_weaker = |step: &Step| {
            filters.len() <= MOST_FILTERS
                && filters
                    .iter()
                    .any(|other| *other != step && implies(other, step) && !implies(step, other))
        };
        let mut seen = ahash::AHashSet::new();
        kept.extend(
            run.iter()
                .filter(|step| !is_filter(step) || (seen.insert(*step) && !is_weaker(step)))
                .cloned(),
        );
    }
    *steps = kept;
}
