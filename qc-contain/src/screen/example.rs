//! The cases of a query frozen into datasets, each with the row that the query has there.
//!
//! To freeze a case is to take each of its variables for a term of its own.
//! `SELECT ?x ?age { ?x :name ?n OPTIONAL { ?x :age ?age } }` without its optional part gives the
//! dataset `x :name n`. Its row has the column `x`, and one more column may be bound.

use super::code::{Code, MOST};
use super::model::Model;
use super::source::Image;
use crate::form::{Branch, Prepared};
use crate::proof::Probe;
use qc_algebra::{Quad, Term, Var};
use smallvec::SmallVec;

/// One case of a query as a dataset, and the query's row on it.
#[derive(Clone, Debug)]
pub(super) struct FrozenCase {
    pub(super) model: Model,
    /// The terms in the columns that this case binds.
    pub(super) columns: SmallVec<[Code; 8]>,
    /// How many further columns the optional parts may bind.
    pub(super) optional_columns: usize,
    /// Whether the query surely has that row on the dataset. With a filter or a negation, it may
    /// not.
    pub(super) is_real: bool,
}

/// The quads that every solution of a probed branch matches. A mapping into these holds in all
/// cases of the branch, so it can prove a match.
#[derive(Clone, Debug)]
pub(super) struct MandatoryQuads<'a> {
    /// For each probed branch, the dataset of those quads.
    pub(super) branches: Vec<FrozenCase>,
    /// Every constant in the quads of the probed branches and of their cases. Each has a code of
    /// its own, so among them equal codes mean equal terms.
    constants: SmallVec<[(Code, &'a Term); 12]>,
}

impl FrozenCase {
    /// Pairs `model`, the dataset of `case`, with its row. `case` is a case of `branch`, and
    /// `names` are the query's columns.
    pub(super) fn of(model: Model, case: &Branch, branch: &Branch, names: &[Var]) -> Self {
        let columns = names.iter().filter_map(|name| case.head.get(*name)).map(Code::of);
        let columns: SmallVec<[Code; 8]> = columns.collect();
        let widest = names.iter().filter(|name| branch.may_bind(**name)).count();
        let optional_columns = widest.saturating_sub(columns.len());
        Self { model, columns, optional_columns, is_real: case.is_unconditional() }
    }

    /// Whether each variable that the query selects is the image of a column of the view.
    pub(super) fn is_shown_by(&self, image: &Image) -> bool {
        let is_shown = |term: &Code| image.of_variables(true).any(|column| column == *term);
        self.columns.iter().all(|term| term.is_constant() || is_shown(term))
    }

    /// Whether the mapping sends the view's selected variables to distinct columns of the query's
    /// row. As many may miss as the query has optional columns.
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

impl<'a> MandatoryQuads<'a> {
    /// `None` if a branch is too large, or two constants share a code.
    pub(super) fn of(query: &Prepared, probes: &'a [Probe]) -> Option<Self> {
        let mut mandatory = Self { branches: Vec::new(), constants: SmallVec::new() };
        for Probe { case, branch } in probes {
            let case = &case.facts;
            if case.quads.len().max(branch.quads.len()) > 2 * MOST {
                return None;
            }
            let (model, names) = (Model::of_quads(&branch.quads)?, &query.query().select.columns);
            mandatory.branches.push(FrozenCase::of(model, branch, branch, names));
            let terms = case.quads.iter().chain(&branch.quads).flat_map(Quad::terms);
            for term in terms.filter(|term| term.is_constant()) {
                if mandatory.constants.iter().all(|(_, known)| *known != term) {
                    let code =
                        Some(Code::of(term)).filter(|code| mandatory.is_exact(*code, term))?;
                    mandatory.constants.push((code, term));
                }
            }
        }
        Some(mandatory)
    }

    /// Whether no constant of the query other than `term` has this `code`.
    pub(super) fn is_exact(&self, code: Code, term: &Term) -> bool {
        self.constants.iter().all(|(own, known)| *own != code || *known == term)
    }
}
