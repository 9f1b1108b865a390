//! Rewrites a query so that spareval evaluates it by the letter of the standard, within a budget,
//! and reports whatever an engine is free to do otherwise.
//!
//! spareval differs from the standard on `GRAPH ?g` around anything but triples, on the
//! duplicates of `|` in a path, and on a path of no edges from a term that is not in the graph.

use oxrdf::NamedNode;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Function, Path, Pattern, Quad, Select, Step, Term, Values,
    Var,
};
use std::sync::Arc;

/// Functions that the oracle supplies. No query can name them, since an IRI has no spaces.
pub(super) const TICK: &str = "qc tick";
pub(super) const WATCH: &str = "qc watch";
pub(super) const COMPARISONS: [(&str, Function); 3] = [
    ("qc equal", Function::Equal),
    ("qc less", Function::Less),
    ("qc at most", Function::LessOrEqual),
];

fn custom(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::call(Function::Custom(Arc::new(NamedNode::new_unchecked(name))), arguments)
}

pub(super) struct Strict<'a> {
    /// The named graphs that the query can see.
    pub(super) graphs: &'a [Term],
    pub(super) unused: u32,
}

/// Joins from the left, with each step's rows paid for.
fn metered(operands: impl IntoIterator<Item = Pattern>) -> Pattern {
    let mut operands = operands.into_iter();
    let first = operands.next().unwrap_or_default();
    let steps: Vec<Step> = operands
        .flat_map(|operand| [Step::Join(operand), Step::Filter(custom(TICK, []))])
        .collect();
    if steps.is_empty() { first } else { Pattern::Sequence(Box::new(first), steps) }
}

/// The quads in an order in which each shares a variable with an earlier one, where it can.
fn connected(mut quads: Vec<Quad>) -> Vec<Quad> {
    let mut bound = ahash::AHashSet::new();
    for next in 0..quads.len() {
        let mut window = next..quads.len().min(next + 64);
        let joined = window.find(|at| quads[*at].variables().any(|var| bound.contains(&var)));
        quads.swap(next, joined.unwrap_or(next));
        bound.extend(quads[next].variables());
    }
    quads
}

impl Strict<'_> {
    fn fresh(&mut self) -> Var {
        self.unused += 1;
        Var(self.unused - 1)
    }

    pub(super) fn select(&mut self, select: &mut Select) {
        select.pattern = self.pattern(std::mem::take(&mut select.pattern));
        select.expressions_mut().for_each(|expr| *expr = self.expr(expr));
        for (_, aggregate) in
            select.grouping.iter_mut().flat_map(|grouping| &mut grouping.aggregates)
        {
            let needs_order = match aggregate.function {
                AggregateFunction::Min | AggregateFunction::Max => true,
                AggregateFunction::Sample | AggregateFunction::GroupConcat(_) => false,
                _ => continue,
            };
            let watcher = Expr::Term(oxrdf::Literal::from(i64::from(self.fresh().0)).into());
            aggregate.argument = aggregate
                .argument
                .take()
                .map(|value| custom(WATCH, [watcher, Expr::boolean(needs_order), value]));
        }
    }

    fn pattern(&mut self, pattern: Pattern) -> Pattern {
        match pattern {
            Pattern::Quads(quads) => {
                metered(connected(quads).into_iter().map(|quad| Pattern::Quads(vec![quad])))
            }
            Pattern::Path(subject, path, object) => self.path(subject, &path, object),
            Pattern::Join(operands) => metered(
                operands.into_iter().map(|operand| self.pattern(operand)).collect::<Vec<_>>(),
            ),
            Pattern::Union(operands) => {
                Pattern::Union(operands.into_iter().map(|operand| self.pattern(operand)).collect())
            }
            Pattern::Sequence(first, steps) => {
                let steps = steps
                    .into_iter()
                    .flat_map(|step| [self.step(step), Step::Filter(custom(TICK, []))])
                    .collect();
                Pattern::Sequence(Box::new(self.pattern(*first)), steps)
            }
            Pattern::Graph(name, inner) => {
                let inner = self.pattern(*inner);
                let in_graph = |graph: &Term| {
                    let naming = name.as_var().map(|var| Values {
                        columns: vec![var],
                        rows: vec![vec![Some(graph.clone())]],
                    });
                    Pattern::join(
                        [Pattern::Graph(graph.clone(), Box::new(inner.clone()))]
                            .into_iter()
                            .chain(naming.map(Pattern::Values)),
                    )
                };
                Pattern::Union(
                    self.graphs
                        .iter()
                        .filter(|graph| !name.is_constant() || **graph == name)
                        .map(in_graph)
                        .collect(),
                )
            }
            Pattern::Select(mut select) => {
                self.select(&mut select);
                Pattern::Select(select)
            }
            other => other,
        }
    }

    fn step(&mut self, mut step: Step) -> Step {
        step.expressions_mut().iter_mut().for_each(|expr| *expr = self.expr(expr));
        if let Step::Join(operand) | Step::Optional(operand, _) | Step::Minus(operand) = &mut step {
            *operand = self.pattern(std::mem::take(operand));
        }
        step
    }

    fn path(&mut self, subject: Term, path: &Path, object: Term) -> Pattern {
        match path {
            Path::Inverse(inner) => self.path(object, inner, subject),
            Path::Alternative(parts) => Pattern::Union(
                parts.iter().map(|part| self.path(subject.clone(), part, object.clone())).collect(),
            ),
            Path::Sequence(parts) => {
                let middles: Vec<Term> =
                    parts.iter().skip(1).map(|_| self.fresh().into()).collect();
                let stops: Vec<Term> =
                    [subject.clone()].into_iter().chain(middles).chain([object.clone()]).collect();
                let joined = metered(
                    parts
                        .iter()
                        .zip(stops.windows(2))
                        .map(|(part, ends)| self.path(ends[0].clone(), part, ends[1].clone()))
                        .collect::<Vec<_>>(),
                );
                Pattern::Select(Box::new(ends_of(joined, &subject, &object)))
            }
            _ if path.is_nullable() && (subject.is_constant() || object.is_constant()) => {
                let no_edge = match (
                    subject.as_var().or(object.as_var()),
                    [&subject, &object].into_iter().find(|end| end.is_constant()),
                ) {
                    (Some(var), constant) => {
                        Values { columns: vec![var], rows: vec![vec![constant.cloned()]] }
                    }
                    (None, _) => Values {
                        columns: Vec::new(),
                        rows: vec![Vec::new(); usize::from(subject == object)],
                    },
                };
                let both = Pattern::Union(vec![
                    Pattern::Path(subject.clone(), path.clone(), object.clone()),
                    Pattern::Values(no_edge),
                ]);
                let mut once = ends_of(both, &subject, &object);
                once.duplicates = Duplicates::Distinct;
                Pattern::Select(Box::new(once))
            }
            _ => Pattern::Path(subject, path.clone(), object),
        }
    }

    fn expr(&mut self, expr: &Expr) -> Expr {
        let Expr::Call(function, arguments) = expr else {
            return match expr {
                Expr::Exists(pattern) => Expr::Exists(Box::new(self.pattern((**pattern).clone()))),
                other => other.clone(),
            };
        };
        let arguments: Vec<Expr> = arguments.iter().map(|argument| self.expr(argument)).collect();
        match (COMPARISONS.iter().find(|(_, known)| known == function), arguments.split_first()) {
            (Some((name, _)), _) => custom(name, arguments),
            (None, Some((needle, list)))
                if *function == Function::In && (needle.as_term().is_some() || list.is_empty()) =>
            {
                Expr::any(
                    list.iter()
                        .map(|item| custom(COMPARISONS[0].0, [needle.clone(), item.clone()])),
                )
            }
            _ => Expr::Call(function.clone(), arguments),
        }
    }
}

fn ends_of(pattern: Pattern, subject: &Term, object: &Term) -> Select {
    let mut columns: Vec<Var> = subject.as_var().into_iter().chain(object.as_var()).collect();
    columns.dedup();
    Select::new(pattern, columns)
}
