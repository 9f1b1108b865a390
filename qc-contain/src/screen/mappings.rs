//! Tests on the mappings of a view with one branch, which decide most such views without a proof.

use crate::form::{Branch, Prepared};
use crate::proof::coded::{Code, CodedQuad, Image, Source, target};
use crate::proof::{Probe, is_plain_table};
use qc_algebra::{Duplicates, Pattern, Quad, Step, Term};
use smallvec::SmallVec;

/// What the tests need of a view.
#[derive(Clone, Debug)]
pub(crate) struct Conjunction {
    source: Source,
    /// Its rows are the matches of its quads, with one variable in each column.
    is_pure: bool,
    /// See [`is_basic`].
    is_basic: bool,
    keeps_duplicates: bool,
}

/// The rows of one case of a query.
#[derive(Clone, Debug)]
pub(crate) struct Rows<'a> {
    quads: &'a [Quad],
    target: SmallVec<[CodedQuad; 8]>,
    /// The terms of the columns that are always bound, and how many more may be.
    columns: SmallVec<[Code; 8]>,
    optional_columns: usize,
    /// Whether the case is all of the query: its one branch, not split, with no optional part.
    is_whole: bool,
}

/// What a query asks of a view that contains it.
#[derive(Clone, Debug)]
pub(crate) struct ContainsTest<'a> {
    rows: Rows<'a>,
}

/// What a query asks of a view that answers it.
#[derive(Clone, Debug)]
pub(crate) struct AnswersTest<'a> {
    rows: Rows<'a>,
    counts_duplicates: bool,
    /// A bit for each quad that no other can stand in for.
    needed: u32,
}

/// Whether the formula has the query's rows before its slice: no group or subquery hides any.
fn is_transparent(query: &Prepared) -> bool {
    let formula = query.pattern();
    is_plain_table(query) && formula.tables.is_empty() && !formula.is_approximate
}

/// Whether it has only quads and filters, so that each match of its formula is one solution.
fn is_basic(pattern: &Pattern) -> bool {
    let is_test = |step: &Step| matches!(step, Step::Filter(test) if !test.has_exists());
    match pattern {
        Pattern::Sequence(first, steps) => {
            matches!(**first, Pattern::Quads(_)) && steps.iter().all(is_test)
        }
        other => matches!(other, Pattern::Quads(_)),
    }
}

impl Conjunction {
    pub(crate) fn of(view: &Prepared) -> Option<Self> {
        let ([branch], select) = (&view.pattern().branches[..], &view.query().select) else {
            return None;
        };
        let source = Source::of(branch, &select.columns).filter(|_| is_transparent(view))?;
        let width = select.columns.iter().filter(|name| branch.may_bind(**name)).count();
        Some(Self {
            is_pure: branch.is_conjunctive() && !view.is_sliced() && width == source.width(),
            is_basic: is_basic(&select.pattern),
            keeps_duplicates: select.duplicates == Duplicates::Keep,
            source,
        })
    }
}

impl<'a> Rows<'a> {
    fn of(query: &Prepared, probe: &'a Probe) -> Option<Self> {
        let (case, names): (&Branch, _) = (&probe.case, &query.query().select.columns);
        let columns = names.iter().filter_map(|name| case.head.get(*name)).map(Code::of);
        let columns: SmallVec<[Code; 8]> = columns.collect();
        let widest = names.iter().filter(|name| probe.branch.may_bind(**name)).count();
        Some(Self {
            quads: &case.quads,
            target: target(&case.quads).filter(|_| is_transparent(query))?,
            optional_columns: widest.saturating_sub(columns.len()),
            columns,
            is_whole: query.pattern().branches.len() == 1
                && std::ptr::eq(case, probe.branch)
                && case.optionals.is_empty(),
        })
    }

    /// Whether each constant has a code of its own.
    fn has_exact_codes(&self) -> bool {
        let constants = self.quads.iter().flat_map(Quad::terms).filter(|term| term.is_constant());
        let coded: SmallVec<[(Code, &Term); 24]> = constants.map(|c| (Code::of(c), c)).collect();
        coded.iter().all(|(code, term)| coded.iter().all(|(a, b)| a != code || b == term))
    }
}

impl<'a> ContainsTest<'a> {
    pub(crate) fn of(query: &Prepared, probe: &'a Probe) -> Option<Self> {
        Some(Self { rows: Rows::of(query, probe)? })
    }

    /// Concludes that the view does not contain the query, unless a mapping sends its columns to
    /// columns of the case, one to one: the case's row must be a row of the view. If the view is
    /// pure and no column is left over, that mapping makes it one on any data.
    ///
    /// That is exact only for a view whose constants all occur in the case.
    pub(crate) fn decide(&self, view: &Conjunction) -> Option<bool> {
        let Rows { target, columns, optional_columns, .. } = &self.rows;
        let is_row = |image: &Image| {
            let mut free = columns.clone();
            let others = image.of_variables(true).filter(|term| {
                free.iter().position(|own| own == term).map(|at| free.swap_remove(at)).is_none()
            });
            others.count() <= *optional_columns
        };
        if !view.source.maps(target, is_row)? {
            return Some(false);
        }
        let is_enough = self.rows.is_whole && view.is_pure && view.source.width() == columns.len();
        let is_in_quads = |column: &Code| target.iter().flatten().any(|term| term == column);
        // A constant that only a column has could share its code with one of the quads.
        let is_variable = |column: &Code| !column.is_constant() && is_in_quads(column);
        (is_enough && columns.iter().all(is_variable) && self.rows.has_exact_codes())
            .then_some(true)
    }
}

impl<'a> AnswersTest<'a> {
    pub(crate) fn of(query: &Prepared, probe: &'a Probe) -> Option<Self> {
        let select = &query.query().select;
        let rows =
            Rows::of(query, probe).filter(|rows| rows.is_whole && is_basic(&select.pattern))?;
        let counts_duplicates = select.duplicates == Duplicates::Keep;
        let is_fixed = |term: &Code| term.is_constant() || rows.columns.contains(term);
        let needed = rows.target.iter().map(|quad| counts_duplicates || quad.iter().all(is_fixed));
        let needed = needed.enumerate().fold(0, |bits, (at, is)| bits | u32::from(is) << at);
        // With no row to give, any view will do.
        (select.limit != Some(0)).then_some(Self { rows, counts_duplicates, needed })
    }

    /// Concludes that a basic view has no residual, unless some mapping does what a residual cannot.
    /// It reads no data, so each needed quad is the image of one of the view's, and each selected
    /// variable that of a column. Where rows are counted, only a column can be held to a constant.
    pub(crate) fn passes(&self, view: &Conjunction) -> bool {
        let Rows { target, columns, .. } = &self.rows;
        let counts_matches = self.counts_duplicates && view.keeps_duplicates && view.is_pure;
        let is_usable = |image: &Image| {
            let is_read = |term: &Code| image.of_variables(true).any(|column| column == *term);
            self.needed & !image.covered == 0
                && columns.iter().all(|term| term.is_constant() || is_read(term))
                && !(counts_matches && image.of_variables(false).any(Code::is_constant))
        };
        !view.is_basic
            || (view.source.len() >= self.needed.count_ones() as usize
                && view.source.maps(target, is_usable) != Some(false))
    }
}
