//! What a cover leaves over goes to the backend, with the cached bindings as VALUES.
//!
//! Sound because the remainder is one more part of the cover, and a row that the VALUES leave out
//! would have joined with nothing. Each binding is listed once, so no row is repeated, and is an
//! IRI, which means the same in every response.

use super::columns::Columns;
use super::cover::{Cover, is_joinable};
use super::derived::Derived;
use super::scan::Scan;
use super::{join, trust};
use crate::grants::Permit;
use crate::table::Kinds;
use crate::{Fetched, Status, TableBuilder};
use oxrdf::{NamedNode, TermRef, Variable};
use qc_algebra::{Form, Pattern, Query, Term, Values, Var, Writer};
use std::collections::BTreeSet;
use std::time::Duration;

/// So few bindings cost the backend less than any round trip.
const FREE_BINDINGS: usize = 32;
/// Engines fail on long lists.
const MOST_BINDINGS: usize = 1_000;
/// What one more binding is taken to cost the backend: its parsing, and a look in an index.
const BINDING_COST: Duration = Duration::from_micros(25);

pub(crate) enum Progress {
    Done(Derived),
    Needs(Box<Remainder>),
}

pub(crate) struct Remainder {
    cover: Cover,
    pub(crate) query: Query,
}

impl Remainder {
    /// The next step, or `None` if forwarding the whole query is expected to be cheaper.
    pub(super) fn of(cover: Cover, permit: &Permit) -> Option<Progress> {
        let (conjunction, set) = (&cover.query, cover.uncovered);
        let own = conjunction.vars_in(set);
        let keys: Vec<Var> = (&own & &conjunction.vars_in(!set)).into_iter().collect();
        let select = &conjunction.rest.select;
        // The backend can stop at the first rows of such a query, but not of its remainder.
        let stops_early = select.grouping.is_none()
            && select.order.is_empty()
            && (select.limit.is_some() || conjunction.rest.form == Form::Ask);
        let bindings = bindings(&cover, &keys, permit)?;
        // Forwarding makes the backend do the work of the cached parts again.
        let saved: Duration = cover.sources().map(|entry| entry.cost).sum();
        let is_cheaper = bindings.len() <= FREE_BINDINGS
            || (!stops_early && BINDING_COST * u32::try_from(bindings.len()).ok()? < saved);
        let mut query = conjunction.subquery(set, &conjunction.needed_of(set));
        if bindings.is_empty() {
            let writer = Writer::for_query(&query);
            let names =
                query.select.columns.iter().map(|v| Variable::new_unchecked(writer.name(*v)));
            let nothing = TableBuilder::new(names.collect()).finish();
            return cover.finish(Some((&nothing, &query)), &[], permit).map(Progress::Done);
        }
        let is_named = query.select.columns.iter().all(|var| query.variables.name(*var).is_some());
        let is_unsteady = cover.profile.compares_loosely && trust::may_order_strings(&query);
        if !is_cheaper || is_unsteady || !is_named || !is_anchored(&cover, &keys) {
            return None;
        }
        let (quads, steps) = std::mem::take(&mut query.select.pattern).into_sequence();
        let values = Pattern::Values(Values { columns: keys, rows: bindings });
        query.select.pattern = Pattern::join([values, quads]).then(steps);
        Some(Progress::Needs(Box::new(Self { cover, query })))
    }

    pub(crate) fn finish(&self, fetched: &Fetched, permit: &Permit) -> Option<Derived> {
        if fetched.profile_for(&self.query) != self.cover.profile {
            return None;
        }
        let rows = (fetched.answer.table()?, &self.query);
        Some(Derived { status: Status::Partial, ..self.cover.finish(Some(rows), &[], permit)? })
    }
}

/// The distinct values of `keys` in the join of the parts, if they are few and all IRIs.
fn bindings(cover: &Cover, keys: &[Var], permit: &Permit) -> Option<Vec<Vec<Option<Term>>>> {
    let tables = cover.tables(permit)?;
    let mut scans = cover.scans(&tables, permit)?;
    scans.iter_mut().try_for_each(Scan::test)?;
    let has_no_blanks = |columns: &Columns| columns.0.iter().all(|(_, own)| !own.has(Kinds::BLANK));
    // A join of large parts is seldom small, and finding out would slow every such miss.
    let is_promising = scans.iter().any(|scan| scan.len() <= 8 * MOST_BINDINGS);
    if !is_promising || !is_joinable(&scans, cover.profile, permit, has_no_blanks) {
        return None;
    }
    let working = join::join_all(scans, cover.most_cells)?;
    let firsts = Some(working.groups(keys).1).filter(|rows| rows.len() <= MOST_BINDINGS)?;
    let cell = |var: &Var, row| match working.column(*var)?.term(row)? {
        TermRef::NamedNode(iri) => Some(Some(NamedNode::new(iri.as_str()).ok()?.into())),
        _ => None,
    };
    firsts.into_iter().map(|row| keys.iter().map(|var| cell(var, row)).collect()).collect()
}

/// Whether the bindings restrict every triple pattern of the remainder.
fn is_anchored(cover: &Cover, keys: &[Var]) -> bool {
    let mut reached: BTreeSet<Var> = keys.iter().copied().collect();
    let mut loose: Vec<_> = cover.query.quads_in(cover.uncovered).collect();
    while let Some(at) = loose.iter().position(|q| q.variables().any(|var| reached.contains(&var)))
    {
        reached.extend(loose.swap_remove(at).variables());
    }
    loose.is_empty()
}
