//! A second reading of an aggregate, under which more tables turn out to be the same.

use super::{Table, TableKind};
use qc_algebra::{AggregateFunction, Duplicates, Expr, Node, Pattern, Select, Step, Var};

impl Table {
    /// A table with this one's value for each group that this one has. `None` if it is no plainer.
    ///
    /// A test on the keys alone keeps or drops a whole group, and so changes no value. Counting the
    /// distinct values of a bound variable is counting the rows of a DISTINCT subquery.
    pub(crate) fn plainer(&self) -> Option<Self> {
        let mut aggregate = self.aggregate()?;
        let TableKind::Aggregate(at) = self.kind else { return None };
        let mut select = Select::clone(&self.select);
        let grouping = select.grouping.as_mut()?;
        let mut pattern = without_tests_on(&grouping.keys, select.pattern.clone());
        let counted = aggregate.argument.as_ref().and_then(Expr::as_var);
        if let Some(var) = counted.filter(|var| pattern.certainly_bound().contains(var))
            && aggregate.function == AggregateFunction::Count
            && aggregate.distinct
        {
            let mut columns = grouping.keys.clone();
            columns.extend((!columns.contains(&var)).then_some(var));
            let mut once = Select::new(pattern, columns);
            once.duplicates = Duplicates::Distinct;
            pattern = Pattern::Select(Box::new(once));
            (aggregate.distinct, aggregate.argument) = (false, None);
            grouping.aggregates[at].1 = aggregate;
        }
        select.pattern = pattern;
        (select.pattern != self.select.pattern)
            .then(|| Self { select: select.into(), kind: self.kind })
    }
}

/// Drops the filters and quads that read only `keys`. They keep or drop whole groups.
fn without_tests_on(keys: &[Var], pattern: Pattern) -> Pattern {
    // With no keys there is a group even if no row passes.
    if keys.is_empty() {
        return pattern;
    }
    let (mut first, mut steps) = pattern.into_sequence();
    let is_on_keys = |condition: &Expr| {
        let node = Node::Expr(condition);
        !condition.has_exists()
            && node.is_deterministic()
            && node.variables().iter().all(|var| keys.contains(var))
    };
    // A later step could bind a key that is still unbound here.
    let last = steps.iter().rposition(|step| !matches!(step, Step::Filter(_)));
    let filters = steps.split_off(last.map_or(0, |at| at + 1));
    let conditions = filters.iter().flat_map(Step::expressions).cloned();
    let kept = conditions.flat_map(Expr::into_conjuncts).filter(|each| !is_on_keys(each));
    if let Pattern::Quads(quads) = &mut first {
        let (tests, rest): (Vec<_>, Vec<_>) =
            quads.drain(..).partition(|quad| quad.variables().all(|var| keys.contains(&var)));
        let is_bound = |var| rest.iter().any(|quad| quad.variables().any(|own| own == var));
        quads.extend(tests.into_iter().filter(|quad| !quad.variables().all(is_bound)));
        quads.extend(rest);
    }
    first.then(steps).filtered(kept)
}
