//! Guesses one view for the queries of a shape. Whether it answers them is proven elsewhere.
//!
//! A constant that differs between the queries becomes a variable, a condition on such a constant
//! is dropped, and every variable is selected. The residual puts all that back. Under a grouping, the
//! new variable and those of a dropped condition become keys.

use ahash::{AHashMap, AHashSet};
use qc_algebra::{
    Expr, Form, Grouping, Node, Path, Pattern, Quad, Query, Select, Step, Term, Var, Variables,
};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A query of more nodes than this is not generalised.
const LARGEST: usize = 2_000;

/// The view for `first` and `others`, which must have one shape. See [`opened`].
pub fn view_of<'a>(first: &'a Query, others: impl Iterator<Item = &'a Query>) -> Option<Query> {
    opened(first, &differences(first, others))
}

/// For each of the [`constants`] of `first`, whether one of `others` has another in its place.
pub fn differences<'a>(first: &'a Query, others: impl Iterator<Item = &'a Query>) -> Vec<bool> {
    let own = constants(first);
    let mut differs = vec![false; own.len()];
    for other in others {
        let pairs = own.iter().zip(constants(other));
        differs.iter_mut().zip(pairs).for_each(|(differs, (a, b))| *differs |= *a != b);
    }
    differs
}

/// The view for the queries that differ from `first` in those of its [`constants`] that are marked.
/// `None` if it would be as broad as the dataset.
pub fn opened(first: &Query, differs: &[bool]) -> Option<Query> {
    let mut widening = Widening::of(first, differs)?;
    let mut pattern = first.select.pattern.clone();
    widening.widen(&mut pattern);
    widening.into_view(first, all_of(pattern))
}

/// Views for the parts of such queries, from which a plan can be put together: each grouping, with the
/// constants that differ as further keys, and the triple patterns of each subquery and `EXISTS`.
pub fn parts(first: &Query, differs: &[bool]) -> Vec<Query> {
    let mut views = Vec::new();
    let Some(widening) = Widening::of(first, differs) else { return views };
    let flat = |pattern: &Pattern| {
        let (mut widening, mut pattern) = (widening.clone(), without_subqueries(pattern));
        widening.widen(&mut pattern);
        widening.into_view(first, all_of(pattern))
    };
    Node::Select(&first.select).walk(&mut |node| match node {
        Node::Select(select) => {
            views.extend(widening.clone().grouped(first, select));
            views.extend(flat(&select.pattern));
        }
        Node::Expr(Expr::Exists(pattern)) => views.extend(flat(pattern)),
        _ => {}
    });
    views
}

fn all_of(pattern: Pattern) -> Select {
    let columns = pattern.in_scope().into_iter().collect();
    Select::new(pattern, columns)
}

/// `pattern` without the subqueries that it joins, and without the steps that need them or other data.
fn without_subqueries(pattern: &Pattern) -> Pattern {
    match pattern {
        Pattern::Select(_) => Pattern::default(),
        Pattern::Join(operands) => Pattern::join(operands.iter().map(without_subqueries)),
        Pattern::Sequence(first, steps) => {
            steps.iter().fold(without_subqueries(first), |left, step| {
                let scope = left.in_scope();
                let needs_more = |expr: &Expr| {
                    expr.has_exists()
                        || Node::Expr(expr).variables().iter().any(|var| !scope.contains(var))
                };
                match step {
                    Step::Join(operand) => left.then([Step::Join(without_subqueries(operand))]),
                    Step::Filter(expr) | Step::Bind(_, expr) if needs_more(expr) => left,
                    _ => left.then([step.clone()]),
                }
            })
        }
        other => other.clone(),
    }
}

/// A view for each triple pattern, from which a cover can join the same queries. Other shapes are
/// likely to need the same ones. `None` if there is a variable predicate, a named graph, or a path
/// that does more than repeat one predicate.
pub fn pieces(first: &Query, differs: &[bool]) -> Option<Vec<Query>> {
    let varying = constants(first).into_iter().zip(differs).filter(|(_, differs)| **differs);
    let varying: AHashSet<&Term> = varying.map(|(term, _)| term).collect();
    let mut quads: Vec<Quad> = Vec::new();
    let is_unfit = Node::Select(&first.select).any(|node| match node {
        Node::Pattern(Pattern::Quads(own)) => {
            quads.extend_from_slice(own);
            own.iter().any(|quad| !quad.predicate.is_constant() || quad.graph.is_some())
        }
        Node::Pattern(Pattern::Path(_, path, _)) => {
            let edges =
                |(link, _): (&_, _)| Quad::triple(Var(0), Term::Iri(Arc::clone(link)), Var(1));
            quads.extend(path.repeated_link().map(edges));
            path.repeated_link().is_none()
        }
        other => matches!(other, Node::Pattern(Pattern::Graph(..))),
    });
    let piece = |quad: &Quad| {
        let mut variables = Variables::default();
        let mut end = |term: &Term, role| match term {
            Term::Iri(_) if !varying.contains(term) => term.clone(),
            _ => variables.add(role).into(),
        };
        let subject = end(&quad.subject, "subject");
        // With two constants there would be no column.
        let object = if subject.is_constant() { &Term::Var(Var(0)) } else { &quad.object };
        let quad = Quad::triple(subject, quad.predicate.clone(), end(object, "object"));
        let select = Select::new(Pattern::Quads(vec![quad]), variables.iter().collect());
        let mut view = Query::new(Form::Select, select, variables);
        view.dataset.clone_from(&first.dataset);
        view
    };
    (!is_unfit && !quads.is_empty()).then(|| quads.iter().map(piece).collect())
}

/// The constants of the query's pattern, as they occur.
pub fn constants(query: &Query) -> Vec<&Term> {
    let mut found = Vec::new();
    Node::Pattern(&query.select.pattern).walk(&mut |node| {
        if let Node::Constant(term) = node {
            found.push(term);
        }
    });
    found
}

#[derive(Clone)]
struct Widening<'a> {
    /// Each constant that differs, and the variable that it has become.
    varying: AHashMap<&'a Term, Option<Var>>,
    /// The variables of the `BIND`s that were dropped.
    dropped: AHashSet<Var>,
    /// The variables that the dropped conditions and lists read.
    tested: BTreeSet<Var>,
    /// Whether a subquery came out that can answer nothing, or that is too large to be worth it.
    is_unfit: bool,
    variables: Variables,
}

impl<'a> Widening<'a> {
    fn of(first: &'a Query, differs: &[bool]) -> Option<Self> {
        let varying = constants(first).into_iter().zip(differs).filter(|(_, differs)| **differs);
        (Node::Select(&first.select).size() <= LARGEST).then(|| Self {
            varying: varying.map(|(term, _)| (term, None)).collect(),
            dropped: AHashSet::new(),
            tested: BTreeSet::new(),
            is_unfit: false,
            variables: first.variables.clone(),
        })
    }

    /// The variables that constants have become.
    fn lifted(&self) -> BTreeSet<Var> {
        self.varying.values().flatten().copied().collect()
    }

    fn into_view(self, first: &Query, select: Select) -> Option<Query> {
        let pattern = &select.pattern;
        let is_useful = !self.is_unfit
            && !select.columns.is_empty()
            && is_narrow(pattern, &mut AHashSet::new())
            && is_connected(pattern);
        let mut view = Query::new(Form::Select, select, self.variables);
        view.dataset.clone_from(&first.dataset);
        (is_useful && view.is_deterministic()).then_some(view)
    }

    /// The view with all groups of `select`, and a column for each key and each aggregate.
    fn grouped(mut self, first: &Query, select: &Select) -> Option<Query> {
        let (own, mut pattern, mut grouping) =
            (select.grouping.as_ref()?, select.pattern.clone(), Grouping::default());
        self.widen(&mut pattern);
        let more = &(&self.lifted() | &self.tested) & &pattern.in_scope();
        grouping.keys = Vec::from_iter(&more | &own.keys.iter().copied().collect());
        grouping.aggregates.clone_from(&own.aggregates);
        for (result, _) in &own.aggregates {
            let alias = own.bindings.iter().find(|(_, value)| value.as_var() == Some(*result));
            grouping.bindings.push((
                alias.map_or_else(|| self.variables.add("aggregate"), |(alias, _)| *alias),
                (*result).into(),
            ));
        }
        let columns = grouping.keys.iter().chain(grouping.bindings.iter().map(|(alias, _)| alias));
        let mut view = Select::new(pattern, columns.copied().collect());
        view.grouping = Some(Box::new(grouping));
        self.into_view(first, view)
    }

    /// Makes a subquery show the variables that its constants have become, and group by them.
    fn lift(&mut self, select: &mut Select) {
        for var in &self.lifted() & &select.pattern.in_scope() {
            self.is_unfit |= select.is_sliced();
            select.columns.push(var);
            select.grouping.iter_mut().for_each(|grouping| grouping.keys.push(var));
        }
    }

    /// Whether a subquery among `operands` meets the others only in what was a constant. The query has
    /// a cross product there, and the view would have one for each constant.
    fn crosses(&self, operands: &[Pattern]) -> bool {
        operands.iter().enumerate().any(|(at, operand)| {
            let Pattern::Select(select) = operand else { return false };
            let keys = select.grouping.as_ref().map_or(&select.columns, |grouping| &grouping.keys);
            let own = &keys.iter().copied().collect() - &self.lifted();
            let meets = |(other, pattern): (usize, &Pattern)| {
                other != at && !pattern.in_scope().is_disjoint(&own)
            };
            !own.is_empty() && !operands.iter().enumerate().any(meets)
        })
    }

    fn widen(&mut self, pattern: &mut Pattern) {
        pattern.children_mut().into_iter().for_each(|child| self.widen(child));
        let is_varying_table =
            matches!(pattern, Pattern::Values(_)) && self.varies(Node::Pattern(pattern));
        match pattern {
            Pattern::Quads(quads) => {
                for quad in quads {
                    self.open(&mut quad.subject, "subject");
                    self.open(&mut quad.object, "object");
                }
            }
            Pattern::Path(subject, _, object) => {
                self.open(subject, "subject");
                self.open(object, "object");
            }
            Pattern::Graph(name, _) => self.open(name, "graph"),
            Pattern::Values(_) if is_varying_table => {
                self.tested.extend(std::mem::take(pattern).in_scope())
            }
            Pattern::Select(select) => self.lift(select),
            Pattern::Join(operands) => self.is_unfit |= self.crosses(operands),
            Pattern::Sequence(..) => {
                let (first, mut steps) = std::mem::take(pattern).into_sequence();
                steps.retain(|step| self.keeps(step));
                *pattern = first.then(steps);
            }
            _ => {}
        }
    }

    fn open(&mut self, term: &mut Term, role: &str) {
        let Some((_, var)) = self.varying.iter_mut().find(|(known, _)| **known == term) else {
            return;
        };
        // The writer numbers the variables that share a name.
        *term = Term::Var(*var.get_or_insert_with(|| self.variables.add(role)));
    }

    fn keeps(&mut self, step: &Step) -> bool {
        match step {
            Step::Filter(condition) if self.varies(Node::Expr(condition)) => {
                self.tested.extend(Node::Expr(condition).variables());
                false
            }
            Step::Bind(var, expr) if self.varies(Node::Expr(expr)) => {
                self.dropped.insert(*var);
                false
            }
            Step::Join(operand) => !operand.is_unit(),
            _ => true,
        }
    }

    fn varies(&self, node: Node) -> bool {
        node.any(|node| match node {
            Node::Constant(term) => self.varying.contains_key(term),
            Node::Var(var) => self.dropped.contains(&var),
            _ => false,
        })
    }
}

/// Whether each edge that names no predicate has an end that is a constant, or is `tied` to one by
/// another edge. Any other such edge can match every triple, or one for every node.
fn is_narrow(pattern: &Pattern, tied: &mut AHashSet<Var>) -> bool {
    let is_held = |tied: &AHashSet<Var>, ends: [&Term; 2]| {
        ends.iter().any(|end| end.as_var().is_none_or(|var| tied.contains(&var)))
    };
    match pattern {
        Pattern::Quads(quads) => {
            for quad in quads.iter().filter(|q| q.subject.is_constant() || q.object.is_constant()) {
                tied.extend(quad.subject.as_var().or(quad.object.as_var()));
            }
            let mut open = quads.iter().filter(|quad| !quad.predicate.is_constant());
            open.all(|quad| is_held(tied, [&quad.subject, &quad.object]))
        }
        Pattern::Path(subject, path, object) => {
            !(path.is_nullable() || has_negation(path)) || is_held(tied, [subject, object])
        }
        Pattern::Join(operands) => operands.iter().all(|operand| is_narrow(operand, tied)),
        Pattern::Sequence(first, steps) => {
            let mut later = steps.iter().filter_map(Step::pattern);
            is_narrow(first, tied) && later.all(|operand| is_narrow(operand, &mut tied.clone()))
        }
        other => other.children().into_iter().all(|child| is_narrow(child, &mut tied.clone())),
    }
}

fn has_negation(path: &Path) -> bool {
    matches!(path, Path::Negated(_)) || path.children().iter().any(has_negation)
}

/// Whether no two parts are joined without a variable in common. Such a cross product can outgrow
/// the dataset.
fn is_connected(pattern: &Pattern) -> bool {
    let children = pattern.children();
    let mut parts: Vec<BTreeSet<Var>> = match pattern {
        Pattern::Quads(quads) => quads.iter().map(|quad| quad.variables().collect()).collect(),
        Pattern::Union(_) => Vec::new(),
        _ => children.iter().map(|child| child.in_scope()).collect(),
    };
    parts.retain(|part| !part.is_empty());
    let mut joined = parts.pop().unwrap_or_default();
    while let Some(at) = parts.iter().position(|part| !part.is_disjoint(&joined)) {
        joined.extend(parts.swap_remove(at));
    }
    parts.is_empty() && children.into_iter().all(is_connected)
}
