//! The rules by which one entry answers a query.

use super::derived::Derived;
use super::proof::{self, Candidate, MOST_PROOFS, Prover};
use super::scan::Keys;
use super::{finish, portable};
use crate::grants::Permit;
use crate::store::Entry;
use crate::{Answer, Hit, Status, TableBuilder};
use qc_algebra::{Form, Node, Pattern, Query, Term};
use qc_contain::{Prepared, Residual};
use std::sync::Arc;

pub(crate) struct Single {
    pub(super) entry: Arc<Entry>,
    residual: Residual,
    rule: Rule,
}

enum Rule {
    /// The entry's result is the query's, under other names. Sound because the two are proved to
    /// have the same rows and order, and nothing is computed here. A result that fell short of its
    /// LIMIT is all the rows, so it is also the result under that LIMIT.
    Equivalent,
    /// The query's result is a slice of the entry's. Sound because the entry is proved to be the
    /// query without its slice, and has the endpoint's own order, ties included.
    Page,
    /// The query's result is the residual applied to the entry's. Sound because the residual is
    /// proved, and [`portable`] has found nothing in it that the endpoint would evaluate otherwise.
    Contained,
}

impl Single {
    /// The first of `candidates` that answers the query alone.
    pub(super) fn find(
        prover: Prover<'_>,
        query: &Prepared,
        candidates: &[Candidate<'_>],
    ) -> Option<Self> {
        let (own, select) = (query.query(), &query.query().select);
        let plausible = candidates.iter().filter(|(_, view)| is_plausible(own, view.query()));
        plausible.take(MOST_PROOFS).find_map(|(entry, view)| {
            let by = |rule, residual| Some(Self { entry: Arc::clone(entry), residual, rule });
            if !view.query().select.order.is_empty()
                && !portable::sorts_alike(entry, view.query(), select, prover.permit)
            {
                return None;
            }
            let residual = proof::residual(prover, query, view, entry.profile)?;
            if residual.is_identity() {
                return by(Rule::Equivalent, residual);
            }
            // Such an entry is listed without the LIMIT that it fell short of.
            let has_same_limit = select.offset == 0 && select.limit == entry.limit;
            let is_ordered =
                !select.order.is_empty() && view.query().select.order.len() == select.order.len();
            if select.is_sliced() && own.form == Form::Select && (has_same_limit || is_ordered) {
                let mut whole = own.clone();
                (whole.select.offset, whole.select.limit) = (0, None);
                if let Some(same) = proof::residual(prover, &whole.into(), view, entry.profile)
                    && same.is_identity()
                {
                    return by(if has_same_limit { Rule::Equivalent } else { Rule::Page }, same);
                }
            }
            if portable::may_allow(&residual, entry, prover.permit) {
                by(Rule::Contained, residual)
            } else {
                None
            }
        })
    }

    pub(super) fn run(self, query: &Query, permit: &Permit, most_cells: usize) -> Option<Derived> {
        let Self { entry, residual, rule } = self;
        let (hit, answer) = match rule {
            Rule::Equivalent => (Hit::Equivalent, renamed(&entry, &residual)?),
            Rule::Page => {
                let whole = renamed(&entry, &residual)?;
                let mut page = TableBuilder::new(whole.table()?.variables().to_vec());
                let rows = whole.table()?.rows_from(query.select.offset);
                for row in rows.take(query.select.limit.unwrap_or(usize::MAX)) {
                    page.push_watched(row)?;
                }
                (Hit::Contained, Answer::Solutions(page.finish()))
            }
            Rule::Contained => {
                (Hit::Contained, apply(&entry, &residual, &[], permit, [usize::MAX, most_cells])?)
            }
        };
        let (status, profile) = (Status::Hit(hit), entry.profile);
        Some(Derived { status, answer, profile, sources: vec![entry] })
    }

    /// The rows of a query with no slice, in any order. Those without one of `keys` may be left out.
    pub(super) fn rows(
        &self,
        keys: &Keys<'_>,
        permit: &Permit,
        most_cells: usize,
    ) -> Option<Answer> {
        apply(&self.entry, &self.residual, keys, permit, [most_cells; 2])
    }
}

/// Runs each stage of `residual`. The bounds are on the cells that are selected, and evaluated.
fn apply(
    entry: &Entry,
    residual: &Residual,
    keys: &Keys<'_>,
    permit: &Permit,
    most: [usize; 2],
) -> Option<Answer> {
    let input = match residual.first() {
        Some(first) => apply(entry, first, &[], permit, most)?,
        None => entry.answer.clone(),
    };
    let mut scan = portable::scan(input.table()?, residual, entry.profile, permit)?;
    scan.restrict(keys);
    let (working, rest) = scan.into_working()?;
    let is_small = working.len.saturating_mul(working.columns.len()) <= most[0];
    finish::finish(Some(working).filter(|_| is_small)?, rest, (entry.profile, permit), most[1])
}

/// The predicate of each triple pattern, or `None` for a variable or a path.
fn predicates(query: &Query) -> Vec<Option<&Term>> {
    let mut found = Vec::new();
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => {
            found
                .extend(quads.iter().map(|quad| Some(&quad.predicate).filter(|p| p.is_constant())));
        }
        Node::Pattern(Pattern::Path(..)) => found.push(None),
        _ => {}
    });
    found
}

/// Rules out most candidates before a proof is tried.
fn is_plausible(query: &Query, view: &Query) -> bool {
    let offered = predicates(view);
    offered.contains(&None) || predicates(query).iter().all(|p| p.is_none() || offered.contains(p))
}

/// The entry's result under the column names of an equivalent query.
pub(super) fn renamed(entry: &Entry, identity: &Residual) -> Option<Answer> {
    let Answer::Solutions(table) = &entry.answer else { return Some(entry.answer.clone()) };
    let (query, columns) = identity.parts();
    let rename = |var: &_| {
        let (from, _) = columns.iter().find(|(_, to)| to == var)?;
        Some((from.as_str(), query.variables.name(*var)?))
    };
    let renames: Vec<_> = query.select.columns.iter().map(rename).collect::<Option<_>>()?;
    table.renamed(renames.into_iter()).map(Answer::Solutions)
}
