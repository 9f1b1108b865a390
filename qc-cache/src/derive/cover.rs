//! A conjunctive query has the rows of the join of parts that entries answer.
//!
//! Each part is proved against its entry like any query, so it has the right rows the right number
//! of times. The join is then the query's, provided that:
//! - a variable that a part projects away occurs nowhere else;
//! - a triple pattern that is in two parts matched no triple twice, as it never does by the standard;
//! - every column is bound, and its terms match here as in the engine (see [`is_joinable`]).

use super::columns::Columns;
use super::conjunction::{Conjunction, QuadSet};
use super::derived::Derived;
use super::granted::Check;
use super::parts::{self, Part};
use super::proof::{Candidate, Prover};
use super::scan::{Keys, Scan};
use super::{finish, join, portable};
use crate::grants::Permit;
use crate::store::Entry;
use crate::table::{Kinds, Table};
use crate::{Answer, Hit, Profile, Status};
use qc_algebra::{Expr, Node, Pattern, Query, Step, Var};
use std::sync::Arc;

pub(crate) struct Cover {
    pub(super) query: Conjunction,
    parts: Vec<Part>,
    /// The triple patterns that no part has.
    pub(super) uncovered: QuadSet,
    /// That of every part.
    pub(super) profile: Profile,
    pub(super) most_cells: usize,
}

impl Cover {
    pub(super) fn find(
        prover: Prover<'_>,
        query: &Query,
        candidates: &[Candidate<'_>],
        most_cells: usize,
    ) -> Option<Self> {
        candidates.first()?;
        let query = Conjunction::of(query)?;
        let parts = parts::choose(prover, &query, candidates);
        let uncovered = parts.iter().fold(query.all(), |left, part| left & !part.set);
        let profile = parts.first()?.entry.profile;
        Some(Self { query, parts, uncovered, profile, most_cells })
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.parts.iter().map(|part| &part.entry)
    }

    /// The rows of the parts, for those whose residuals need more than a scan.
    pub(super) fn tables(&self, permit: &Permit) -> Option<Vec<Option<Answer>>> {
        let table = |part: &Part| {
            let (query, _) = part.residual.parts();
            let is_on_one_column = |step: &Step| matches!(step, Step::Filter(e) if Node::Expr(e).variables().len() == 1);
            if query.select.pattern.as_sequence().1.iter().all(is_on_one_column) {
                return Some(None);
            }
            let scan =
                portable::scan(part.entry.answer.table()?, &part.residual, self.profile, permit)?;
            let (working, rest) = scan.into_working()?;
            finish::finish(working, rest, (self.profile, permit), self.most_cells).map(Some)
        };
        self.parts.iter().map(table).collect()
    }

    /// A scan of each part, with only the part's own columns.
    pub(super) fn scans<'a>(
        &'a self,
        tables: &'a [Option<Answer>],
        permit: &Permit,
    ) -> Option<Vec<Scan<'a>>> {
        let scan = |(part, table): (&'a Part, &'a Option<Answer>)| {
            let query = part.residual.parts().0;
            let mut scan = match table {
                Some(answer) => whole(answer.table()?, query)?,
                None => portable::scan(
                    part.entry.answer.table()?,
                    &part.residual,
                    self.profile,
                    permit,
                )?,
            };
            scan.columns.retain(|(var, _)| query.select.columns.contains(var));
            let is_finished =
                table.is_some() || scan.rest.select.pattern.as_sequence().1.is_empty();
            (is_finished && scan.columns.len() == query.select.columns.len()).then_some(scan)
        };
        self.parts.iter().zip(tables).map(scan).collect()
    }

    /// Joins the parts, and the rows of the remainder if there is one. Rows without one of `keys`
    /// may be left out.
    pub(super) fn finish(
        &self,
        remainder: Option<(&Table, &Query)>,
        keys: &Keys<'_>,
        permit: &Permit,
    ) -> Option<Derived> {
        let tables = self.tables(permit)?;
        let mut scans = self.scans(&tables, permit)?;
        scans.iter_mut().for_each(|scan| scan.restrict(keys));
        let mut sets: Vec<QuadSet> = self.parts.iter().map(|part| part.set).collect();
        if let Some((table, query)) = remainder {
            scans.push(whole(table, query)?);
            sets.push(self.uncovered);
        }
        let mut rest = self.query.rest.clone();
        let is_applied = |filter: &Expr| {
            let vars = Node::Expr(filter).variables();
            sets.iter().any(|set| vars.iter().all(|var| self.query.vars_in(*set).contains(var)))
        };
        let filters = self.query.filters.iter().filter(|filter| !is_applied(filter));
        let steps = std::mem::take(&mut rest.select.pattern).into_sequence().1;
        let steps = filters.cloned().map(Step::Filter).chain(steps).collect();
        rest.select.pattern = Pattern::Sequence(Box::default(), steps);
        let is_portable =
            |columns: &Columns| portable::is_portable(&rest, columns, self.profile, permit);
        if !is_joinable(&scans, self.profile, permit, is_portable) {
            return None;
        }
        let mut working = join::join_all(scans, self.most_cells)?;
        let read = Node::Select(&rest.select).variables();
        working.columns.retain(|column| read.contains(&column.var));
        let answer = finish::finish(working, rest, (self.profile, permit), self.most_cells)?;
        let sources = self.sources().cloned().collect();
        Some(Derived { status: Status::Hit(Hit::Joined), answer, profile: self.profile, sources })
    }
}

/// All rows of the result of `query`.
fn whole<'a>(table: &'a Table, query: &Query) -> Option<Scan<'a>> {
    let writer = qc_algebra::Writer::for_query(query);
    let names: Vec<_> = query.select.columns.iter().map(|var| (writer.name(*var), *var)).collect();
    Scan::all(table, &names, query.clone())
}

/// Whether a join here is the engine's, and `test` accepts the kinds of term in its columns.
pub(super) fn is_joinable(
    scans: &[Scan<'_>],
    profile: Profile,
    permit: &Permit,
    test: impl Fn(&Columns) -> bool,
) -> bool {
    let joined = |each: Vec<Columns>| {
        // A blank node's label means something only within one response.
        let has_blanks = |own: &&Columns| own.0.iter().any(|(_, kinds)| kinds.has(Kinds::BLANK));
        (each.iter().filter(has_blanks).count() <= 1).then_some(())?;
        let (mut all, mut check) =
            (Vec::<(Var, Kinds)>::new(), Check::new(permit, profile, [], Kinds::NONE));
        for (var, kinds) in each.into_iter().flat_map(|columns| columns.0) {
            match all.iter_mut().find(|(known, _)| *known == var) {
                _ if kinds.has(Kinds::UNBOUND) => return None,
                Some((_, known)) => {
                    check.matches(*known, kinds).filter(|()| known.matches_by_term(kinds))?;
                    // A row of the join has the same term on both sides.
                    *known = *known & kinds;
                }
                None => all.push((var, kinds)),
            }
        }
        test(&Columns(all)).then(|| permit.note(check.uses))
    };
    joined(scans.iter().map(Scan::whole_columns).collect())
        .or_else(|| joined(scans.iter().map(Scan::selected_columns).collect()))
        .is_some()
}
