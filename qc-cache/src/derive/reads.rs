//! Runs the reads of a plan: one alone, or the join of several on the ids of their entries.

use super::columns::Columns;
use super::granted::Check;
use super::scan::{Keys, Scan};
use super::{finish, join, portable};
use crate::grants::Permit;
use crate::store::Entry;
use crate::table::{Kinds, Table};
use crate::{Answer, Profile};
use qc_algebra::{Node, Query, Select, Step, Var, Writer};
use qc_contain::Residual;

/// What all the work on one answer goes by.
#[derive(Clone, Copy)]
pub(super) struct Runner<'a> {
    pub(super) profile: Profile,
    pub(super) permit: &'a Permit,
    /// A query is forwarded if it needs more cells than this in an intermediate result.
    pub(super) most_cells: usize,
}

/// The entry's result under the column names of an equivalent query.
pub(super) fn renamed(entry: &Entry, identity: &Residual) -> Option<Answer> {
    entry.is_at_hand().then_some(())?;
    let Answer::Solutions(table) = &entry.answer else { return Some(entry.answer.clone()) };
    let (query, columns) = identity.parts();
    let rename = |var: &_| {
        let (from, _) = columns.iter().find(|(_, to)| to == var)?;
        Some((from.as_str(), query.variables.name(*var)?))
    };
    let renames: Vec<_> = query.select.columns.iter().map(rename).collect::<Option<_>>()?;
    table.renamed(renames.into_iter()).map(Answer::Solutions)
}

/// All rows of the result of `query`.
fn whole<'a>(table: &'a Table, query: &Query) -> Option<Scan<'a>> {
    let writer = Writer::for_query(query);
    let names: Vec<_> = query.select.columns.iter().map(|var| (writer.name(*var), *var)).collect();
    Scan::all(table, &names, query.clone())
}

/// Whether `residual` only tests single columns and drops some, so that no rows need be made for it.
fn only_scans(residual: &Residual) -> bool {
    let (Query { select, .. }, columns) = residual.parts();
    let is_column = |var: &Var| columns.iter().any(|(_, own)| own == var);
    let is_on_one_column = |step: &Step| matches!(step, Step::Filter(test) if Node::Expr(test).variables().iter().map(is_column).eq([true]));
    residual.first().is_none()
        && *select == Select::new(select.pattern.clone(), select.columns.clone())
        && select.columns.iter().all(is_column)
        && select.pattern.as_sequence().1.iter().all(is_on_one_column)
}

impl Runner<'_> {
    /// Runs each stage of `residual`. At most `most_selected` cells may be left after its selections.
    /// Rows without one of `keys` may be left out.
    pub(super) fn apply(
        self,
        entry: &Entry,
        residual: &Residual,
        keys: &Keys<'_>,
        most_selected: usize,
    ) -> Option<Answer> {
        let (input, gaps) = match residual.first() {
            Some(first) => (self.apply(entry, first, &[], most_selected)?, &[][..]),
            None => (entry.answer.clone(), &entry.gaps[..]),
        };
        let mut scan = portable::scan((input.table()?, gaps), residual, self.profile, self.permit)?;
        scan.restrict(keys);
        let (working, rest) = scan.into_working()?;
        let is_small = working.len.saturating_mul(working.columns.len()) <= most_selected;
        finish::finish(Some(working).filter(|_| is_small)?, rest, self)
    }

    /// The result of `rest`, whose pattern is only steps, over the join of `reads`. It is given up
    /// unless one of them has at most `most_rows`.
    pub(super) fn joined(
        self,
        reads: &[(&Entry, &Residual)],
        keys: &Keys<'_>,
        rest: Query,
        most_rows: usize,
    ) -> Option<Answer> {
        let own_keys = |residual: &Residual| {
            Vec::from_iter(
                keys.iter()
                    .filter(|(var, _)| residual.parts().0.select.columns.contains(var))
                    .cloned(),
            )
        };
        let made = |(entry, residual): &(&Entry, &Residual)| match only_scans(residual) {
            true => Some(None),
            false => self.apply(entry, residual, &own_keys(residual), self.most_cells).map(Some),
        };
        let made: Vec<Option<Answer>> = reads.iter().map(made).collect::<Option<_>>()?;
        let mut scans = Vec::new();
        for ((entry, residual), answer) in reads.iter().zip(&made) {
            let query = residual.parts().0;
            let mut scan = match answer {
                Some(answer) => whole(answer.table()?, query)?,
                None => portable::scan(
                    (entry.answer.table()?, &entry.gaps),
                    residual,
                    self.profile,
                    self.permit,
                )?,
            };
            scan.columns.retain(|(var, _)| query.select.columns.contains(var));
            scan.restrict(keys);
            // A condition may leave few enough rows, but is not worth a pass over very many.
            if most_rows < usize::MAX && scan.len() / 4 <= most_rows {
                scan.test()?;
            }
            scans.push(scan);
        }
        let is_portable =
            |columns: &Columns| portable::is_portable(&rest, columns, self.profile, self.permit);
        if scans.iter().all(|scan| scan.len() > most_rows) || !self.is_joinable(&scans, is_portable)
        {
            return None;
        }
        let width: usize = scans.iter().map(|scan| scan.columns.len()).sum();
        let mut working =
            join::join_all(scans, self.most_cells.min(most_rows.saturating_mul(width.max(1))))?;
        let read = Node::Select(&rest.select).variables();
        working.columns.retain(|column| read.contains(&column.var));
        finish::finish(working, rest, self)
    }

    /// Whether a join here is the engine's, and `test` accepts the kinds of term in its columns.
    fn is_joinable(self, scans: &[Scan<'_>], test: impl Fn(&Columns) -> bool) -> bool {
        let joined = |each: Vec<Columns>| {
            // A blank node's label means something only within one response.
            let has_blanks =
                |own: &&Columns| own.0.iter().any(|(_, kinds)| kinds.has(Kinds::BLANK));
            (each.iter().filter(has_blanks).count() <= 1).then_some(())?;
            let (mut all, mut check) = (
                Vec::<(Var, Kinds)>::new(),
                Check::new(self.permit, self.profile, [], Kinds::NONE),
            );
            for (var, kinds) in each.into_iter().flat_map(|columns| columns.0) {
                match all.iter_mut().find(|(known, _)| *known == var) {
                    Some((_, known)) if (*known | kinds).has(Kinds::UNBOUND) => return None,
                    Some((_, known)) => {
                        check.matches(*known, kinds).filter(|()| known.matches_by_term(kinds))?;
                        // A row of the join has the same term on both sides.
                        *known = *known & kinds;
                    }
                    None => all.push((var, kinds)),
                }
            }
            test(&Columns(all)).then(|| self.permit.note(check.uses))
        };
        joined(scans.iter().map(Scan::whole_columns).collect())
            .or_else(|| joined(scans.iter().map(Scan::selected_columns).collect()))
            .is_some()
    }
}
