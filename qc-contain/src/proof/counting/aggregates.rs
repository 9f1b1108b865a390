//! Each aggregate as an expression of its group's keys.
//!
//! COUNT is a polynomial of counts. SUM, AVG, MIN and MAX are functions of a polynomial of bags,
//! which says how often each value comes. An aggregate of aggregates is unfolded into one where no
//! engine can tell the difference: sums of exact numbers, and extremes of values that are no error.

use super::polynomial::{MOST_TERMS, Polynomial};
use super::rows::{Groups, Names, error_value};
use super::summand::{Summand, about};
use crate::form::{Atom, Branch, Formula, Setting};
use crate::proof::prover::Prover;
use crate::proof::same_rows::Scoped;
use crate::proof::session::Session;
use qc_algebra::AggregateFunction::{Avg, Count, Max, Min, Sum};
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    Aggregate, Exhausted, Expr, Function, Grouping, Node, Opaque, Operator, Pattern, Query, Select,
    Step, Term, Var,
};
use std::collections::BTreeSet;
use std::sync::Arc;

impl Session<'_> {
    /// Replaces each aggregate that has a normal form. The groupings must only group and aggregate.
    pub(crate) fn expand_aggregates(&mut self, query: &mut Query) {
        let mut pattern = std::mem::take(&mut query.select.pattern);
        self.expand_in(&mut pattern, &Setting::of(query));
        query.select.pattern = pattern;
    }

    pub(crate) fn expand_in(&mut self, pattern: &mut Pattern, setting: &Setting) {
        // There the count would also depend on the graph, or on another endpoint's data.
        if matches!(pattern, Pattern::Graph(..) | Pattern::Service { .. }) {
            return;
        }
        pattern.children_mut().into_iter().for_each(|child| self.expand_in(child, setting));
        let Pattern::Select(select) = pattern else { return };
        let Select { pattern, grouping: Some(grouping), .. } = &mut **select else { return };
        if grouping.having.is_empty() && grouping.values.is_none() && grouping.bindings.is_empty() {
            let Grouping { keys, aggregates, bindings, .. } = &mut **grouping;
            aggregates.retain(|(result, aggregate)| {
                let value = self.value_of(aggregate, pattern, keys, setting);
                value.map(|value| bindings.push((*result, value))).is_err()
            });
        }
    }

    /// Each distinct row of `rows` on `columns`, and as the next name how often it comes.
    pub(crate) fn with_multiplicity(&mut self, rows: &Scoped, columns: &[Var]) -> Option<Pattern> {
        let all = Aggregate { function: Count, distinct: false, argument: None };
        let count = self.value_of(&all, rows.pattern, columns, &rows.setting).ok()?;
        let distinct = crate::idioms::distinct(rows.pattern.clone(), columns.to_vec());
        Some(distinct.then([Step::Bind(Var::at(rows.setting.names), count)]))
    }

    /// An error if it has no normal form, or one that is too large.
    fn value_of(
        &mut self,
        aggregate: &Aggregate,
        pattern: &Pattern,
        keys: &[Var],
        setting: &Setting,
    ) -> Result<Expr, Exhausted> {
        let keyword = match aggregate.function {
            // The standard defines AVG so, for a group that is not empty.
            Avg if !keys.is_empty() => {
                let [sum, count] = [Sum, Count].map(|function| {
                    self.value_of(
                        &Aggregate { function, ..aggregate.clone() },
                        pattern,
                        keys,
                        setting,
                    )
                });
                let divide = Function::Arithmetic(Arc::new(vec![Operator::Divide]));
                return Ok(Expr::call(divide, [sum?, count?]));
            }
            Count => "COUNT",
            Sum => "SUM",
            Avg => "AVG",
            Min => "MIN",
            Max => "MAX",
            _ => return Err(Exhausted),
        };
        let may_overlap = matches!(aggregate.function, Min | Max);
        let operand = aggregate.argument.as_ref().map(|_| Var::at(setting.names));
        let binding = operand.zip(aggregate.argument.clone()).map(|(name, e)| Step::Bind(name, e));
        let (rows, setting) = (
            pattern.clone().then(binding),
            Setting { names: setting.names + 1, ..setting.clone() },
        );
        let translate =
            if aggregate.distinct || may_overlap { Formula::of } else { Formula::counting };
        let formula = translate(&rows, &setting);
        self.budget.spend(formula.branches.iter().map(Branch::size).sum())?;
        let is_volatile = |expr: &Expr| matches!(expr, Expr::Call(f, _) if f.is_volatile());
        if formula.is_approximate
            || !formula.tables.is_empty()
            || Node::Pattern(&rows).leaves_a_choice()
            || formula.branches.iter().any(|branch| branch.has_expression(&is_volatile))
        {
            return Err(Exhausted);
        }
        let counted = match (&formula.counting, operand) {
            (Some(counting), _) => counting.counted.clone(),
            (None, Some(operand)) => [operand].into(),
            (None, None) => pattern.in_scope(),
        };
        let mut prover = self.prover(formula.unused());
        let parameters: Vec<Var> = keys.iter().map(|_| prover.fresh()).collect();
        let keeps_errors = aggregate.function != Count;
        let names =
            Names { keys, parameters: &parameters, counted, operand, keeps_errors, may_overlap };
        let groups = prover.summands(&formula, &names)?;
        let mut value =
            prover.by_bound_keys(keyword, groups, 0, &names, &pattern.certainly_bound())?;
        value.rename(&mut |var| {
            parameters.iter().position(|p| *p == var).map_or(var, |at| keys[at])
        });
        Ok(value)
    }
}

fn total(expr: Expr) -> Expr {
    Expr::call(Function::Opaque(Opaque::Total), [expr])
}

fn aggregated(keyword: &'static str, bags: &Polynomial) -> Expr {
    Expr::call(Function::Opaque(Opaque::Aggregated(keyword)), [bags.to_expr()])
}

/// The expressions that the value of `summand` is bound to.
fn definitions(summand: &Summand) -> impl Iterator<Item = &Expr> {
    let bindings = summand.body.bindings();
    bindings.filter(|(value, _)| summand.value.as_ref() == Some(*value)).map(|(_, expr)| expr)
}

/// The bags of the inner aggregate that gives `summand` its value, if that is sure to have one.
fn inner_bags(summand: &Summand, keyword: &'static str) -> Option<Polynomial> {
    definitions(summand).find_map(|expr| {
        let inner = expr.arguments_of(&Function::Opaque(Opaque::Total))?.first()?;
        Polynomial::of(inner.arguments_of(&Function::Opaque(Opaque::Aggregated(keyword)))?.first()?)
    })
}

/// The value of `summand`, if it is an integer or a count.
fn inner_count(summand: &Summand) -> Option<Polynomial> {
    let constant = Expr::Term(summand.value.clone()?).as_integer().map(Polynomial::constant);
    constant.or_else(|| definitions(summand).find(|expr| expr.is_count()).and_then(Polynomial::of))
}

impl Prover<'_> {
    /// The aggregate, by cases on whether each key from `at` on is bound.
    fn by_bound_keys(
        &mut self,
        keyword: &'static str,
        groups: Groups,
        at: usize,
        names: &Names,
        certain: &BTreeSet<Var>,
    ) -> Result<Expr, Exhausted> {
        let rest = names.keys.iter().enumerate().skip(at);
        let open = rest.filter(|(_, key)| !certain.contains(key)).find(|_| !groups.is_empty());
        let Some((at, _)) = open else {
            return self.of_group(keyword, groups.into_values().flatten().collect(), names);
        };
        let (bound, unbound) = groups.into_iter().partition(|(is_bound, _)| is_bound[at]);
        let test = Expr::call(Function::Bound, [names.parameters[at].into()]);
        let [then, otherwise] = [bound, unbound].map(|groups| {
            crate::form::deeper(|| self.by_bound_keys(keyword, groups, at + 1, names, certain))
        });
        Ok(Expr::call(Function::If, [test, then?, otherwise?]))
    }

    fn of_group(
        &mut self,
        keyword: &'static str,
        mut summands: Vec<Summand>,
        names: &Names,
    ) -> Result<Expr, Exhausted> {
        let parameters = names.parameters;
        let has_errors = summands.iter().any(|summand| summand.value == Some(error_value()));
        if names.may_overlap {
            let is_total = !has_errors && !names.keys.is_empty() && !summands.is_empty();
            let mut all = Vec::new();
            for summand in summands {
                match inner_bags(&summand, keyword) {
                    Some(bags) => all.extend(self.unfolded(&summand, &bags, parameters)?),
                    None => all.push(summand),
                }
            }
            all.iter_mut().for_each(|summand| summand.summed.clear());
            let extreme = aggregated(keyword, &self.polynomial(all, parameters)?.into_union());
            return Ok(if is_total { total(extreme) } else { extreme });
        }
        let mut is_count = keyword == "COUNT";
        if keyword == "SUM" {
            summands
                .retain(|summand| summand.value.clone().map(Expr::Term) != Some(Expr::integer(0)));
            is_count = summands.iter().all(|summand| {
                inner_count(summand)
                    .is_some_and(|count| self.may_unfold(summand, &count, parameters))
            });
            summands = self.of_inner_sums(summands, is_count, parameters)?;
        }
        let mut is_exact = keyword == "SUM";
        for summand in &mut summands {
            if is_count {
                summand.summed.extend(summand.value.take());
            } else {
                is_exact = is_exact && self.is_exact(summand, parameters)?;
            }
        }
        let polynomial = self.polynomial(summands, parameters)?;
        Ok(match (is_count, is_exact) {
            (true, _) => polynomial.to_expr(),
            (false, true) => total(aggregated(keyword, &polynomial)),
            (false, false) => aggregated(keyword, &polynomial),
        })
    }

    /// A sum of counts counts, and a sum of exact sums adds up their values.
    fn of_inner_sums(
        &mut self,
        summands: Vec<Summand>,
        is_count: bool,
        parameters: &[Var],
    ) -> Result<Vec<Summand>, Exhausted> {
        let inner = |summand: &Summand| {
            if is_count { inner_count(summand) } else { inner_bags(summand, "SUM") }
        };
        let mut all = Vec::new();
        for summand in &summands {
            match inner(summand).filter(|inner| self.may_unfold(summand, inner, parameters)) {
                Some(inner) => all.extend(self.unfolded(summand, &inner, parameters)?),
                None if self.is_exact(summand, parameters)? => all.push(summand.clone()),
                // Beside a float, even exact numbers round by how they are grouped.
                None => return Ok(summands),
            }
        }
        Ok(all)
    }

    /// Whether the arguments of `inner` have one value in each way that `summand` counts.
    fn may_unfold(&self, summand: &Summand, inner: &Polynomial, parameters: &[Var]) -> bool {
        let fixed = self.fixed_in(summand, parameters);
        let is_fixed = |argument: &Expr| {
            argument.as_term().is_some_and(|term| term.as_var().is_none_or(|v| fixed.contains(&v)))
        };
        let mut factors = inner.terms().flat_map(|(factors, _)| factors);
        factors.all(|call| {
            super::factor(call).is_some_and(|(_, arguments)| arguments.iter().all(is_fixed))
        })
    }

    /// Distributivity: summing `inner` over the ways of `outer` is summing over the ways of both.
    fn unfolded(
        &mut self,
        outer: &Summand,
        inner: &Polynomial,
        parameters: &[Var],
    ) -> Result<Vec<Summand>, Exhausted> {
        let mut all = Vec::new();
        for (factors, times) in inner.terms() {
            let mut both = Summand {
                times: times.checked_mul(outer.times).ok_or(Exhausted)?,
                ..outer.clone()
            };
            both.summed.extend(both.value.take());
            for call in factors {
                both.absorb(self.opened(call).ok_or(Exhausted)?);
            }
            all.extend(self.may_count(&mut both, parameters)?.then_some(both));
        }
        if all.len() > MOST_TERMS { Err(Exhausted) } else { Ok(all) }
    }

    /// Whether the value is a well-typed integer or decimal, which add up alike in any order.
    fn is_exact(&mut self, summand: &Summand, parameters: &[Var]) -> Result<bool, Exhausted> {
        let Some(value) = summand.value.clone().map(Expr::Term) else { return Ok(false) };
        let is_exact_cast = |atom: &Atom| {
            matches!(atom, Atom::Bind(bound, Expr::Call(Function::Custom(cast), _))
                if **cast == xsd::DECIMAL && value.as_term() == Some(bound))
        };
        if definitions(summand).any(Expr::is_integer_or_error)
            || summand.body.atoms.iter().any(is_exact_cast)
        {
            return Ok(true);
        }
        let has_type = |datatype: qc_algebra::oxrdf::NamedNodeRef| {
            Expr::same_term(
                Expr::call(Function::Datatype, [value.clone()]),
                Term::from(datatype.into_owned()),
            )
        };
        let is_exact = Expr::any([xsd::INTEGER, xsd::DECIMAL].map(has_type));
        let is_number = Expr::call(Function::IsNumeric, [value.clone()]);
        self.follows(&about(summand.body.clone(), parameters), &Expr::all([is_exact, is_number]))
    }
}
