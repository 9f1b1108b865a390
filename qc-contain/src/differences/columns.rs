//! Cuts a query down to the columns that another has, so that an extra label makes no difference.

use super::alignment::Alignment;
use super::parts::Parts;
use crate::form::Prepared;
use crate::proof::Checker;
use crate::refutation::Verdict;
use qc_algebra::{Form, Prefixes, Var};

/// Under renaming, this many choices of columns are tried.
const MOST_CUTS: usize = 64;

/// The first few ways to choose `count` of `columns`, those with the earliest columns first.
fn choices(columns: &[Var], count: usize) -> Vec<Vec<Var>> {
    let mut places = Vec::from_iter(0..count);
    let mut all = Vec::new();
    while all.len() < MOST_CUTS {
        all.push(places.iter().map(|at| columns[*at]).collect());
        let Some(last) = (0..count).rfind(|at| places[*at] < columns.len() - count + at) else {
            break;
        };
        let start = places[last] + 1;
        places[last..].iter_mut().zip(start..).for_each(|(place, next)| *place = next);
    }
    all
}

impl Checker {
    /// `sup` with only as many columns in its select list as `sub` has, if it has more.
    ///
    /// By name, it keeps those of `sub`. Under renaming it keeps the ones for which the relation
    /// holds, or else may hold, or else that stand where those of `sub` do.
    pub fn without_extra_columns(&self, sub: &Prepared, sup: &Prepared) -> Option<Prepared> {
        let (own, other) = (sub.query(), sup.query());
        let count = own.select.columns.len();
        if own.form != Form::Select
            || other.form != Form::Select
            || other.select.columns.len() <= count
        {
            return None;
        }
        let prefixes = Prefixes::new();
        let alignment =
            Alignment::best(&[own, other].map(|query| Parts::of(query, &prefixes)), self.renames);
        let mut columns = other.select.columns.clone();
        columns.sort_by_key(|var| {
            !own.select.columns.iter().any(|column| alignment.partner(*column) == Some(*var))
        });
        let cuts =
            choices(&columns, count).into_iter().take(if self.renames { MOST_CUTS } else { 1 });
        let mut cuts = Vec::from_iter(cuts.map(|kept| {
            let mut cut = other.clone();
            cut.select.columns.retain(|column| kept.contains(column));
            Prepared::new(cut)
        }));
        let is_open = |cut: &Prepared| !matches!(self.check(sub, cut), Ok(Verdict::Fails(_)));
        let chosen = match cuts.len() {
            1 => None,
            _ => cuts
                .iter()
                .position(|cut| self.holds(sub, cut))
                .or_else(|| cuts.iter().position(is_open)),
        };
        Some(cuts.swap_remove(chosen.unwrap_or(0)))
    }
}
