//! The cases of a query as data, each with the row that the query has there.

use super::code::{Code, MOST};
use super::model::Model;
use super::source::Image;
use crate::form::{Branch, Prepared};
use crate::proof::Probe;
use qc_algebra::{Quad, Term, Var};
use smallvec::SmallVec;

#[derive(Clone, Debug)]
pub(super) struct Example {
    pub(super) model: Model,
    /// The terms of the columns that are always bound, and how many more may be.
    pub(super) columns: SmallVec<[Code; 8]>,
    pub(super) optional_columns: usize,
    /// Whether no condition is left that the data may fail.
    pub(super) is_real: bool,
}

/// The quads that each probed branch states, which are in all of its cases.
#[derive(Clone, Debug)]
pub(super) struct Stated<'a> {
    pub(super) branches: Vec<Example>,
    /// Those of the cases too. No two have one code.
    constants: SmallVec<[(Code, &'a Term); 12]>,
}

impl Example {
    /// `case` is one of `branch`.
    pub(super) fn of(model: Model, case: &Branch, branch: &Branch, names: &[Var]) -> Self {
        let columns = names.iter().filter_map(|name| case.head.get(*name)).map(Code::of);
        let columns: SmallVec<[Code; 8]> = columns.collect();
        let widest = names.iter().filter(|name| branch.may_bind(**name)).count();
        let optional_columns = widest.saturating_sub(columns.len());
        Self { model, columns, optional_columns, is_real: case.is_unconditional() }
    }

    pub(super) fn is_shown_by(&self, image: &Image) -> bool {
        let is_shown = |term: &Code| image.of_variables(true).any(|column| column == *term);
        self.columns.iter().all(|term| term.is_constant() || is_shown(term))
    }

    /// Whether the shown variables go to columns, one to one.
    pub(super) fn has_the_row(&self, image: &Image) -> bool {
        let (mut used, mut others) = (0_u64, 0);
        for term in image.of_variables(true) {
            let mut columns = (0..).zip(&self.columns);
            match columns.find(|(at, own)| **own == term && used >> at & 1 == 0) {
                Some((at, _)) => used |= 1 << at,
                None => others += 1,
            }
        }
        others <= self.optional_columns
    }
}

impl<'a> Stated<'a> {
    pub(super) fn of(query: &Prepared, probes: &'a [Probe]) -> Option<Self> {
        let mut stated = Self { branches: Vec::new(), constants: SmallVec::new() };
        for Probe { case, branch } in probes {
            let case = &case.facts;
            if case.quads.len().max(branch.quads.len()) > 2 * MOST {
                return None;
            }
            let (model, names) = (Model::of_quads(&branch.quads)?, &query.query().select.columns);
            stated.branches.push(Example::of(model, branch, branch, names));
            let terms = case.quads.iter().chain(&branch.quads).flat_map(Quad::terms);
            for term in terms.filter(|term| term.is_constant()) {
                if stated.constants.iter().all(|(_, known)| *known != term) {
                    let code = Some(Code::of(term)).filter(|code| stated.is_exact(*code, term))?;
                    stated.constants.push((code, term));
                }
            }
        }
        Some(stated)
    }

    pub(super) fn is_exact(&self, code: Code, term: &Term) -> bool {
        self.constants.iter().all(|(own, known)| *own != code || *known == term)
    }
}
