//! Which slices and aggregates of one formula are the same function as those of another.
//!
//! The same slice or aggregate of the same rows, with the same operands, is the same function.
//! Where it leaves a choice, the engine is taken to choose alike in both queries. That holds only
//! of one choice against one: `SAMPLE(?x)` and `SAMPLE(?y)` may differ even if `?x` and `?y` take
//! the same values, so they cannot both be one `SAMPLE` of the other query.

use super::renaming::Columns;
use super::same_rows::{Pairing, Scoped, arrive_alike, same_directions};
use super::session::{Session, Side};
use crate::form::{Setting, Table, TableKind, TableRows};
use qc_algebra::{AggregateFunction, Exhausted, Query, Var};

/// The number of a table, and for each of its arguments the position in the other table's.
pub(super) type Partner = (usize, Vec<usize>);

/// The function, whether it skips copies, and whether it has an operand. A slice has none of these.
fn signature(table: &Table) -> Option<(AggregateFunction, bool, bool)> {
    table.aggregate().map(|found| (found.function, found.distinct, found.argument.is_some()))
}

impl Session<'_> {
    /// For each table of `sup`, the first of `sub` that is the same.
    pub(super) fn partners(
        &mut self,
        sub: Side,
        sup: Side,
    ) -> Result<Vec<Option<Partner>>, Exhausted> {
        let mut partners: Vec<Option<Partner>> = Vec::new();
        for other in &sup.formula.tables {
            // A subquery that is translated twice gives two equal tables, which are one choice.
            let earlier = partners.iter().zip(&sup.formula.tables);
            let rivals = earlier.filter(|(_, table)| other.leaves_a_choice() && *table != other);
            let taken: Vec<usize> =
                rivals.filter_map(|(partner, _)| Some(partner.as_ref()?.0)).collect();
            let mut free: Vec<_> = sub.formula.tables.iter().enumerate().collect();
            free.retain(|(at, _)| !taken.contains(at));
            partners.push(self.partner((sub.query, &free), (sup.query, other))?);
        }
        Ok(partners)
    }

    fn partner(
        &mut self,
        (own_query, candidates): (&Query, &[(usize, &Table)]),
        (query, other): (&Query, &Table),
    ) -> Result<Option<Partner>, Exhausted> {
        for (at, own) in candidates {
            if let Some(order) = self.same_table((own_query, own), (query, other))? {
                return Ok(Some((*at, order)));
            }
        }
        Ok(None)
    }

    /// If two tables are the same: for each argument of the first, its position in the second.
    fn same_table(
        &mut self,
        own: (&Query, &Table),
        other: (&Query, &Table),
    ) -> Result<Option<Vec<usize>>, Exhausted> {
        let (a, b) = (&own.1.select, &other.1.select);
        let is_alike = match (own.1.kind, other.1.kind) {
            (TableKind::Slice, TableKind::Slice) => {
                (a.offset, a.limit) == (b.offset, b.limit)
                    && a.duplicates == b.duplicates
                    && same_directions(a, b)
            }
            _ => signature(own.1) == signature(other.1),
        };
        if !is_alike {
            return Ok(None);
        }
        let choices = [own.1, other.1].map(Table::joint_choices);
        let is_joint = choices.iter().all(|each| each.len() > 1);
        let [left, right] =
            [own.1, other.1].map(if is_joint { Table::joint_rows } else { Table::rows });
        if (left.columns.len(), left.operands.len()) != (right.columns.len(), right.operands.len())
        {
            return Ok(None);
        }
        // The active graph is an argument of the table's function, so any graph can stand for it.
        let setting = |query, table: &TableRows| Setting {
            names: table.names,
            graphs: [None].into(),
            ..Setting::of(query)
        };
        let sides = [
            Scoped { query: own.0, pattern: &left.pattern, setting: setting(own.0, &left) },
            Scoped { query: other.0, pattern: &right.pattern, setting: setting(other.0, &right) },
        ];
        let counts = left.counts_duplicates || right.counts_duplicates;
        let found = if is_joint {
            // The search is the same for each pair of tables from these two groupings, so all the
            // pairs that it confirms follow one pairing of the operands.
            let [own_names, other_names] =
                [&left, &right].map(|rows| [&rows.columns[..], &rows.operands].concat());
            let pairing = Pairing { fixed: &[], left: &own_names, right: &other_names };
            let operand = |side: usize, table: &Table| {
                choices[side]
                    .iter()
                    .position(|each| each == table)
                    .map(|at| [&left, &right][side].operands[at])
            };
            let wanted = operand(0, own.1).zip(operand(1, other.1));
            let found = self.same_rows(&sides[0], &sides[1], pairing, counts)?;
            found.filter(|pairs| wanted.is_some_and(|pair| pairs.contains(&pair)))
        } else {
            let fixed: Columns =
                left.operands.iter().copied().zip(right.operands.iter().copied()).collect();
            let pairing = Pairing { fixed: &fixed, left: &left.columns, right: &right.columns };
            self.same_rows(&sides[0], &sides[1], pairing, counts)?
        };
        let found = found.filter(|pairs| !own.1.leaves_a_choice() || arrive_alike(&sides, pairs));
        let position = |pairs: &Columns, name: &Var| {
            let partner = pairs.iter().find(|pair| pair.0 == *name)?.1;
            right.columns.iter().position(|column| *column == partner)
        };
        Ok(found.and_then(|pairs| left.columns.iter().map(|name| position(&pairs, name)).collect()))
    }
}
