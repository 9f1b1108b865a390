//! Rewrites a query so that spareval evaluates it by the letter of the standard, within a budget,
//! and reports whatever an engine is free to do otherwise.
//!
//! spareval differs from the standard on `GRAPH ?g` around anything but triples, on the
//! duplicates of `|` in a path, and on a path of no edges from a term that is not in the graph.

use super::meter::{Comparison, Supplied, no_value};
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Function, Operator, Path, Pattern, Quad,
    Select, Step, Term, Values, Var,
};
use std::sync::Arc;

pub(super) struct Strict<'a> {
    /// The named graphs that the query can see.
    pub(super) graphs: &'a [Term],
    pub(super) unused: u32,
    pub(super) is_in_exists: bool,
}

/// Joins from the left, with each step's rows paid for.
fn metered(operands: impl IntoIterator<Item = Pattern>) -> Pattern {
    let mut operands = operands.into_iter();
    let first = operands.next().unwrap_or_default();
    let steps: Vec<Step> =
        operands.flat_map(|operand| [Step::Join(stoppable(operand)), tick()]).collect();
    if steps.is_empty() { first } else { Pattern::Sequence(Box::new(stoppable(first)), steps) }
}

fn tick() -> Step {
    Step::Filter(Supplied::Tick.call([]))
}

/// An operand of a join, which has no more rows to pair up once the evaluation is in doubt.
fn stoppable(operand: Pattern) -> Pattern {
    Pattern::Sequence(Box::new(operand), vec![Step::Filter(Supplied::IsAlive.call([]))])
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
        let having = select.grouping.as_mut().map(|grouping| std::mem::take(&mut grouping.having));
        select.expressions_mut().for_each(|expr| *expr = self.expr(expr));
        if let Some((grouping, having)) = select.grouping.as_mut().zip(having) {
            grouping.having = having.iter().map(|each| self.condition(each, true)).collect();
        }
        let Some(grouping) = &mut select.grouping else { return };
        let or_no_value =
            |expr| Expr::call(Function::Coalesce, [expr, Expr::Term(no_value().into())]);
        let mut watches = Vec::new();
        for (_, aggregate) in &mut grouping.aggregates {
            use AggregateFunction::{Avg, GroupConcat, Max, Min, Sample, Sum};
            let Some(value) = &mut aggregate.argument else { continue };
            let needs_order = match aggregate.function {
                Min | Max => true,
                Sample => false,
                GroupConcat(_) => {
                    *value = Supplied::Concatenated.call([value.clone()]);
                    false
                }
                Sum | Avg => {
                    *value = Supplied::Operand.call([value.clone()]);
                    continue;
                }
                // COUNT skips an error, where spareval gives up on the group.
                _ if value.as_term().is_none() => {
                    *value =
                        Expr::call(Function::Coalesce, [value.clone(), Supplied::Doubt.call([])]);
                    continue;
                }
                _ => continue,
            };
            let result = self.fresh();
            let number = Expr::Term(oxrdf::Literal::from(i64::from(result.0)).into());
            let keys = grouping.keys.iter().map(|key| or_no_value((*key).into()));
            let watched = [Expr::boolean(needs_order), or_no_value(value.clone()), number];
            let argument = Some(Supplied::Watch.call(watched.into_iter().chain(keys)));
            // SAMPLE and MIN stop reading once they have their result. This COUNT reads every row.
            let function = AggregateFunction::Count;
            watches.push((result, Aggregate { function, distinct: false, argument }));
        }
        grouping.aggregates.extend(watches);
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
                let steps = steps.into_iter().flat_map(|step| [self.step(step), tick()]).collect();
                Pattern::Sequence(Box::new(stoppable(self.pattern(*first))), steps)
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
        let is_value = matches!(step, Step::Bind(..));
        for expr in step.expressions_mut() {
            *expr = if is_value { self.expr(expr) } else { self.condition(expr, true) };
        }
        match &mut step {
            Step::Join(operand) => *operand = stoppable(self.pattern(std::mem::take(operand))),
            Step::Optional(operand, _) | Step::Minus(operand) => {
                *operand = self.pattern(std::mem::take(operand));
            }
            _ => {}
        }
        step
    }

    fn path(&mut self, subject: Term, path: &Path, object: Term) -> Pattern {
        let mut ends: Vec<Var> = subject.as_var().into_iter().chain(object.as_var()).collect();
        ends.dedup();
        if let Some(cases) = path.unfold(subject.clone(), object.clone(), || self.fresh().into()) {
            let mut joined = |hops: Vec<_>| {
                metered(hops.into_iter().map(|(from, part, to)| self.path(from, part, to)))
            };
            let union = Pattern::union(cases.into_iter().map(&mut joined));
            return Pattern::Select(Box::new(Select::new(union, ends)));
        }
        let whole = Pattern::Path(subject.clone(), path.clone(), object.clone());
        match [&subject, &object].into_iter().find(|end| end.is_constant()) {
            // With no edge a constant reaches itself, whether or not it is in the graph.
            Some(constant) if path.is_nullable() => {
                let row = vec![Some(constant.clone()); ends.len()];
                let rows = vec![row; usize::from(!ends.is_empty() || subject == object)];
                let no_edge = Pattern::Values(Values { columns: ends.clone(), rows });
                let mut once = Select::new(Pattern::Union(vec![whole, no_edge]), ends);
                once.duplicates = Duplicates::Distinct;
                Pattern::Select(Box::new(once))
            }
            _ if path.is_nullable() && self.is_in_exists => {
                let checks = [&subject, &object].map(|end| self.doubt_unless_node(end));
                metered([Pattern::default().filtered(checks), whole])
            }
            _ => Pattern::Sequence(Box::new(whole), vec![tick()]),
        }
    }

    /// EXISTS puts constants in place of the outer variables, and a path of no edges matches any
    /// constant. spareval wants a node of the graph there, as for any variable.
    fn doubt_unless_node(&mut self, end: &Term) -> Expr {
        let [link, other] = [self.fresh(), self.fresh()];
        let triples =
            [Quad::triple(end.clone(), link, other), Quad::triple(other, link, end.clone())];
        let is_node = Pattern::union(triples.map(|triple| Pattern::Quads(vec![triple])));
        let is_unbound = Expr::call(Function::Bound, [end.clone().into()]).negated();
        let is_safe = Expr::any([is_unbound, Expr::Exists(Box::new(is_node))]);
        Expr::call(Function::If, [is_safe, Expr::boolean(true), Supplied::Doubt.call([])])
    }

    /// `expr` where its truth value is read. With `is_test`, false and an error are alike there.
    fn condition(&mut self, expr: &Expr, is_test: bool) -> Expr {
        let compare = if is_test { Supplied::Test } else { Supplied::Compare };
        let Expr::Call(function, arguments) = expr else {
            return Supplied::Truth.call([self.expr(expr)]);
        };
        let comparison = Comparison::ALL.into_iter().find(|each| each.function() == *function);
        match (function, comparison, arguments.split_first()) {
            (_, Some(how @ Comparison::Equal), _) => {
                compare(how).call(arguments.iter().map(|each| self.equated(each, arguments)))
            }
            (_, Some(how), _) => compare(how).call(arguments.iter().map(|each| self.expr(each))),
            (Function::And | Function::Or | Function::Not, ..) => {
                let is_test = is_test && *function != Function::Not;
                Expr::call(function.clone(), arguments.iter().map(|a| self.condition(a, is_test)))
            }
            (Function::In, _, Some((needle, list))) => {
                let (equal, needle) = (compare(Comparison::Equal), self.equated(needle, arguments));
                if list.is_empty() {
                    // Engines differ on whether an empty list hides an error.
                    let is_defined = Expr::same_term(needle.clone(), needle);
                    let doubt = Supplied::Doubt.call([]);
                    return Expr::call(Function::Coalesce, [is_defined.negated(), doubt]);
                }
                Expr::any(list.iter().map(|item| equal.call([needle.clone(), self.expr(item)])))
            }
            _ => Supplied::Truth.call([self.expr(expr)]),
        }
    }

    /// One of the `operands` of `=` or IN. A tag with subtags equals no bare language in any case.
    fn equated(&mut self, operand: &Expr, operands: &[Expr]) -> Expr {
        let is_bare = |other: &Expr| {
            other.as_constant().and_then(Term::as_string).is_some_and(|text| !text.contains('-'))
        };
        match operand.arguments_of(&Function::Lang) {
            Some(tagged) if operands.iter().filter(|other| !is_bare(other)).count() == 1 => {
                Expr::call(Function::Lang, tagged.iter().map(|each| self.expr(each)))
            }
            _ => self.expr(operand),
        }
    }

    fn expr(&mut self, expr: &Expr) -> Expr {
        use Function as F;
        let (function, arguments) = match expr {
            Expr::Call(function, arguments) => (function, arguments),
            Expr::Exists(pattern) => {
                let was_in_exists = std::mem::replace(&mut self.is_in_exists, true);
                let pattern = self.pattern((**pattern).clone());
                self.is_in_exists = was_in_exists;
                return Expr::Exists(Box::new(pattern));
            }
            other => return other.clone(),
        };
        let roles: &[Supplied] = match function {
            F::And | F::Or | F::Not | F::In | F::Equal | F::Less | F::LessOrEqual => {
                return self.condition(expr, false);
            }
            F::Arithmetic(operators) => return self.arithmetic(operators, arguments),
            F::StrDt => return Supplied::StrDt.call(arguments.iter().map(|a| self.expr(a))),
            F::If => &[Supplied::Truth],
            F::Abs | F::Ceil | F::Floor | F::Negate | F::Plus => &[Supplied::Operand],
            F::Round => &[Supplied::Rounded],
            F::Str => &[Supplied::Spelled],
            F::Year | F::Month | F::Day | F::Hours | F::Minutes | F::Seconds => {
                &[Supplied::Instant]
            }
            F::Timezone | F::Tz => &[Supplied::Instant],
            F::Iri(None) => &[Supplied::Reference],
            F::Custom(_) if !function.is_extension() => &[Supplied::Cast],
            _ => &[],
        };
        let mut checked = Vec::new();
        for (at, argument) in arguments.iter().enumerate() {
            let role = match function {
                F::SubStr if at > 0 => Some(Supplied::Position),
                F::StrLang if at > 0 => Some(Supplied::Tag),
                _ => roles.get(at).copied(),
            };
            let mut argument = match argument.arguments_of(&F::Lang) {
                // LANGMATCHES ignores case.
                Some(tagged) if matches!(function, F::LangMatches | F::LCase | F::UCase) => {
                    Expr::call(F::Lang, tagged.iter().map(|each| self.expr(each)))
                }
                _ => self.expr(argument),
            };
            if matches!(function, F::Custom(cast) if **cast == oxrdf::vocab::xsd::STRING) {
                argument = Supplied::Spelled.call([argument]);
            }
            checked.push(role.into_iter().fold(argument, |argument, role| role.call([argument])));
        }
        if let (F::Regex | F::Replace, [text, pattern, rest @ ..]) = (function, &mut checked[..]) {
            let (replacement, flags) =
                rest.split_at(rest.len().min(usize::from(*function == F::Replace)));
            let flags =
                flags.first().cloned().unwrap_or(Expr::Term(oxrdf::Literal::from("").into()));
            let operands = [std::mem::replace(text, Expr::error()), pattern.clone(), flags.clone()];
            *pattern = Supplied::Regex.call([pattern.clone(), flags]);
            *text = Supplied::Searched.call(operands.into_iter().chain(replacement.to_vec()));
        }
        let call = Expr::Call(function.clone(), checked);
        match function {
            F::Concat | F::Replace | F::EncodeForUri => Supplied::Grown.call([call]),
            F::Lang => Supplied::Tag.call([call]),
            _ => call,
        }
    }

    /// One operation at a time, so that each intermediate result is checked too.
    fn arithmetic(&mut self, operators: &[Operator], operands: &[Expr]) -> Expr {
        let mut operands = operands.iter().map(|operand| self.expr(operand));
        let first = operands.next().unwrap_or_else(Expr::error);
        operators.iter().zip(operands).fold(first, |left, (operator, right)| {
            let roles = match operator {
                Operator::Divide => [Supplied::Dividend, Supplied::Divisor],
                _ => [Supplied::Operand; 2],
            };
            let function = Function::Arithmetic(Arc::new(vec![*operator]));
            let result = Expr::call(function, [roles[0].call([left]), roles[1].call([right])]);
            // Engines keep different numbers of places of a quotient that does not end.
            if *operator == Operator::Divide { Supplied::Operand.call([result]) } else { result }
        })
    }
}
