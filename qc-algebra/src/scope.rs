//! Which variables a pattern may bind, and which it must.

use crate::{Pattern, Quad, Step, Term, Var};
use std::collections::BTreeSet;

impl Pattern {
    /// The variables [in scope](https://www.w3.org/TR/sparql11-query/#variableScope): those that
    /// a solution may bind.
    pub fn in_scope(&self) -> BTreeSet<Var> {
        let mut found = BTreeSet::new();
        self.collect_bound(false, &mut found);
        found
    }

    /// Variables that every solution binds.
    pub fn certainly_bound(&self) -> BTreeSet<Var> {
        let mut found = BTreeSet::new();
        self.collect_bound(true, &mut found);
        found
    }

    fn collect_bound(&self, certainly: bool, found: &mut BTreeSet<Var>) {
        match self {
            Self::Quads(quads) => found.extend(quads.iter().flat_map(Quad::variables)),
            Self::Path(subject, _, object) => {
                found.extend(subject.as_var().into_iter().chain(object.as_var()));
            }
            Self::Union(operands) if certainly => {
                let each = operands.iter().map(Self::certainly_bound);
                found.extend(each.reduce(|a, b| &a & &b).unwrap_or_default());
            }
            Self::Join(operands) | Self::Union(operands) => {
                operands.iter().for_each(|operand| operand.collect_bound(certainly, found));
            }
            Self::Sequence(first, steps) => {
                first.collect_bound(certainly, found);
                for step in steps {
                    match step {
                        Step::Join(operand) => operand.collect_bound(certainly, found),
                        Step::Optional(operand, _) if !certainly => {
                            operand.collect_bound(false, found);
                        }
                        Step::Bind(var, expr) if !certainly || expr.as_constant().is_some() => {
                            found.insert(*var);
                        }
                        _ => {}
                    }
                }
            }
            Self::Graph(name, pattern) => {
                found.extend(name.as_var());
                pattern.collect_bound(certainly, found);
            }
            Self::Values(values) => {
                let is_full =
                    |at| values.rows.iter().all(|row| matches!(row.get(at), Some(Some(_))));
                let columns = values.columns.iter().enumerate();
                found.extend(columns.filter(|(at, _)| !certainly || is_full(*at)).map(|(_, v)| *v));
            }
            Self::Select(select) if certainly => {
                let mut inner = select.pattern.certainly_bound();
                if let Some(grouping) = &select.grouping {
                    inner.retain(|var| grouping.keys.contains(var));
                }
                found.extend(select.columns.iter().filter(|var| inner.contains(var)));
            }
            Self::Select(select) => found.extend(&select.columns),
            Self::Service { silent: true, .. } | Self::Extension(_) if certainly => {}
            Self::Extension(extension) => {
                found.extend(extension.arguments.iter().filter_map(Term::as_var));
                extension.pattern.collect_bound(false, found);
            }
            Self::Service { pattern, .. } => pattern.collect_bound(certainly, found),
        }
    }
}
