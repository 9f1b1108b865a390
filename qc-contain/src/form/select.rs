//! Subqueries in a branch.

use super::translate::{Branches, Translator};
use super::{Atom, Branch, Table, TableKind, solutions};
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{AggregateFunction, Duplicates, Expr, Function, Opaque, Select, Var};
use std::sync::Arc;

impl Translator<'_> {
    /// A subquery's rows. A slice keeps those rows for which its function is no error, and when
    /// counting that function says how often.
    pub(super) fn select(&mut self, select: &Select) -> Branches {
        if select.limit == Some(0) {
            return Ok(Vec::new());
        }
        let is_table =
            select.is_sliced() || (self.is_counting && select.duplicates == Duplicates::Reduced);
        let keeps_copies = self.is_counting && !is_table && select.duplicates == Duplicates::Keep;
        let was_counting = std::mem::replace(&mut self.is_counting, keeps_copies);
        let mut branches = self.solutions(select)?;
        self.is_counting = was_counting;
        // Hidden names are unique to their subquery, so those that tell copies apart may stay.
        let counted =
            self.counting().filter(|_| keeps_copies).map(|counting| counting.counted.clone());
        let is_kept = |name| {
            select.columns.contains(&name) || counted.as_ref().is_some_and(|c| c.contains(&name))
        };
        self.budget.spend(branches.len() * select.columns.len() * select.columns.len() / 64)?;
        branches.iter_mut().for_each(|branch| branch.project(&is_kept));
        if !keeps_copies {
            branches = self.tell_apart_by(branches, &select.columns, select)?;
        }
        if is_table {
            branches = self.force(branches, &|_| true)?;
            let function = self.table(&Arc::new(select.clone()), TableKind::Slice);
            for branch in &mut branches {
                let copies = self.applied(&function, branch, &select.columns);
                if self.is_counting && select.duplicates != Duplicates::Distinct {
                    self.count_by(branch, copies);
                } else {
                    branch.atoms.push(Atom::Bind(self.formula.fresh().into(), copies));
                }
            }
        }
        Ok(branches)
    }

    fn table(&mut self, select: &Arc<Select>, kind: TableKind) -> Function {
        self.formula.tables.push(Table { select: select.clone(), kind });
        Function::Opaque(Opaque::Table(self.formula.tables.len() - 1))
    }

    fn applied(&self, function: &Function, branch: &Branch, columns: &[Var]) -> Expr {
        let value =
            |name: &Var| branch.head.get(*name).cloned().map_or_else(Expr::error, Expr::Term);
        Expr::call(function.clone(), columns.iter().map(value).chain(self.graph_arguments()))
    }

    /// The solutions after grouping. There is a group for each combination of keys that some
    /// solution has, and with no keys exactly one. Each aggregate is a function of the keys.
    fn solutions(&mut self, select: &Select) -> Branches {
        let Some(grouping) = &select.grouping else { return self.pattern(&select.pattern) };
        if !grouping.having.is_empty() || grouping.values.is_some() || !grouping.bindings.is_empty()
        {
            return self.pattern(&solutions(select));
        }
        let mut groups = vec![Branch::default()];
        if !grouping.keys.is_empty() {
            let was_counting = std::mem::replace(&mut self.is_counting, false);
            groups = self.pattern(&select.pattern)?;
            self.is_counting = was_counting;
            groups
                .iter_mut()
                .for_each(|group| group.project(&|name| grouping.keys.contains(&name)));
            groups = self.force(groups, &|_| !grouping.aggregates.is_empty())?;
            groups = self.tell_apart_by(groups, &grouping.keys, select)?;
        }
        let shared = Arc::new(select.clone());
        for (at, (name, aggregate)) in grouping.aggregates.iter().enumerate() {
            let function = self.table(&shared, TableKind::Aggregate(at));
            self.budget.spend(groups.len() * (grouping.keys.len() + 4))?;
            for group in &mut groups {
                let mut value = self.applied(&function, group, &grouping.keys);
                if aggregate.function == AggregateFunction::Count {
                    // The cast changes nothing, but tells the solver that there is no 1.5.
                    value = Expr::call(Function::Custom(Arc::new(xsd::INTEGER.into())), [value]);
                }
                self.defer(group, *name, value);
            }
        }
        Ok(groups)
    }
}
