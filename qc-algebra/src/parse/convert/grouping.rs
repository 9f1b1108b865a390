//! GROUP BY, the aggregates and HAVING.

use super::expression::stands_in;
use super::{Converter, Result, disputes};
use crate::parse::stand_in::STAND_IN;
use crate::well_formed::ScopeFault;
use crate::{
    Aggregate, AggregateFunction, Dialect, Expr, Grouping, Node, Pattern, Select, Step, Term, Var,
};
use spargebra::algebra::{self as source, AggregateExpression, Expression, GraphPattern};

pub(super) fn is_grouped(mut pattern: &GraphPattern) -> bool {
    loop {
        pattern = match pattern {
            GraphPattern::Extend { inner, .. }
            | GraphPattern::Filter { inner, .. }
            | GraphPattern::Join { left: inner, .. } => inner,
            other => return matches!(other, GraphPattern::Group { .. }),
        };
    }
}

/// Takes out the mark that the token pass put first among the conditions of a HAVING.
fn take_having_mark(conditions: &mut Vec<Expr>) -> bool {
    let is_marked = matches!(conditions.first(), Some(Expr::Term(Term::Iri(iri)))
        if STAND_IN.name_of(iri.as_str()) == Some("HAVING"));
    conditions.drain(..usize::from(is_marked));
    is_marked
}

impl Converter<'_> {
    pub(super) fn grouping(
        &mut self,
        mut pattern: GraphPattern,
        select: &mut Select,
    ) -> Result<()> {
        let mut grouping = Grouping::default();
        loop {
            pattern = match pattern {
                // A grouping has HAVING first, then VALUES, and then the select expressions.
                GraphPattern::Extend { .. } | GraphPattern::Join { .. }
                    if !grouping.having.is_empty() || grouping.values.is_some() =>
                {
                    return self.unsupported();
                }
                GraphPattern::Extend { inner, variable, expression } => {
                    grouping.bindings.push((self.var(&variable), self.expr(expression)?));
                    *inner
                }
                GraphPattern::Join { left, right } => {
                    let Pattern::Values(values) = self.pattern(*right)? else {
                        return self.unsupported();
                    };
                    grouping.values = Some(values);
                    *left
                }
                GraphPattern::Filter { expr, inner } => {
                    grouping.having.splice(..0, self.conditions(expr)?.0);
                    *inner
                }
                GraphPattern::Group { inner, variables, aggregates } => {
                    let (pattern, computed_keys) = self.pattern_and_keys(*inner)?;
                    grouping.keys = variables.iter().map(|variable| self.var(variable)).collect();
                    for (variable, aggregate) in aggregates {
                        grouping.aggregates.push((self.var(&variable), self.aggregate(aggregate)?));
                    }
                    grouping.bindings.reverse();
                    select.pattern = self.bind_keys(pattern, computed_keys, &mut grouping)?;
                    select.grouping = Some(Box::new(grouping));
                    return Ok(());
                }
                _ => return self.unsupported(),
            };
        }
    }

    /// The conjuncts of a FILTER or a HAVING, and whether it is a HAVING.
    pub(super) fn conditions(&mut self, expr: Expression) -> Result<(Vec<Expr>, bool)> {
        let mut conditions = self.expr(expr)?.into_conjuncts();
        let is_having = take_having_mark(&mut conditions);
        if conditions.is_empty() {
            return Err(self.error_at_last("HAVING", "HAVING needs a condition".to_owned()));
        }
        Ok((conditions, is_having))
    }

    /// The WHERE clause, and the keys that spargebra has bound at its end.
    fn pattern_and_keys(
        &mut self,
        mut pattern: GraphPattern,
    ) -> Result<(Pattern, Vec<(Var, Expr)>)> {
        let mut keys = Vec::new();
        let pattern = loop {
            pattern = match pattern {
                GraphPattern::Extend {
                    inner,
                    variable,
                    expression: Expression::FunctionCall(function, mut arguments),
                } if stands_in(&function, "KEY") && arguments.len() == 1 => {
                    keys.push((variable, arguments.swap_remove(0)));
                    *inner
                }
                GraphPattern::Extend { inner, variable, expression }
                    if self.is_made_up(variable.as_str()) =>
                {
                    keys.push((variable, expression));
                    *inner
                }
                other => break self.pattern(other)?,
            };
        };
        let keys =
            keys.into_iter().rev().map(|(name, expr)| Ok((self.var(&name), self.expr(expr)?)));
        Ok((pattern, keys.collect::<Result<_>>()?))
    }

    /// Ends `pattern` with a BIND for each computed key.
    ///
    /// In `GROUP BY (LCASE(?n) AS ?n)` the key is a new variable, so the pattern's gets another
    /// number. Engines differ on which `?n` the aggregates and the other keys see, and on whether
    /// they see a key's name at all.
    fn bind_keys(
        &mut self,
        mut pattern: Pattern,
        mut keys: Vec<(Var, Expr)>,
        grouping: &mut Grouping,
    ) -> Result<Pattern> {
        keys.retain(|(key, expr)| expr.as_var() != Some(*key));
        if keys.is_empty() {
            return Ok(pattern);
        }
        let (in_pattern, mut is_disputed) = (pattern.in_scope(), false);
        for at in 0..keys.len() {
            let key = keys[at].0;
            let Some(name) = self.variables.name(key).map(str::to_owned) else { continue };
            if grouping.keys.iter().filter(|other| **other == key).count() > 1 {
                return Err(self.scope_error(ScopeFault::Rebound(key)));
            }
            let takes_over = in_pattern.contains(&key);
            let reads_key = |expr: &Expr| disputes::reads(Node::Expr(expr), |var| var == key);
            let is_read = keys.iter().any(|(other, expr)| *other != key && reads_key(expr))
                || grouping.aggregates.iter().any(|(_, each)| {
                    each.argument.as_ref().map_or(each.distinct && takes_over, reads_key)
                });
            is_disputed |= is_read && (takes_over || self.dialect == Dialect::Standard);
            if takes_over {
                let old = self.variables.add(&name);
                let mut rename = |var| if var == key { old } else { var };
                pattern.rename(&mut rename);
                let aggregated = grouping.aggregates.iter_mut().flat_map(|(_, a)| &mut a.argument);
                let readers = keys.iter_mut().map(|(_, expr)| expr).chain(aggregated);
                readers.for_each(|expr| expr.rename(&mut rename));
            }
        }
        let marked = |expr: Expr| if is_disputed { expr.disputed() } else { expr };
        Ok(pattern.then(keys.into_iter().map(|(key, expr)| Step::Bind(key, marked(expr)))))
    }

    fn aggregate(&mut self, aggregate: AggregateExpression) -> Result<Aggregate> {
        use source::AggregateFunction as Name;
        let (name, argument, distinct) = match aggregate {
            AggregateExpression::CountSolutions { distinct } => (Name::Count, None, distinct),
            AggregateExpression::FunctionCall { name, expr, distinct } => {
                (name, Some(self.expr(expr)?), distinct)
            }
        };
        let function = match name {
            Name::Count => AggregateFunction::Count,
            Name::Sum => AggregateFunction::Sum,
            Name::Avg => AggregateFunction::Avg,
            Name::Min => AggregateFunction::Min,
            Name::Max => AggregateFunction::Max,
            Name::Sample => AggregateFunction::Sample,
            Name::GroupConcat { separator } => {
                AggregateFunction::GroupConcat(separator.unwrap_or_else(|| " ".to_owned()))
            }
            Name::Custom(_) => return self.unsupported(),
        };
        Ok(Aggregate { function, distinct, argument })
    }
}
