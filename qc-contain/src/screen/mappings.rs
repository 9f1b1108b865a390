//! Tests on the mappings of a view's branches, which decide most views without a proof.

use super::code::{Code, MOST_COLUMNS};
use super::example::{Example, Stated};
use super::model::Model;
use super::repeat::Certainty::{Certain, Possible};
use super::source::{Image, Source};
use super::{Outline, Question};
use crate::form::{Branch, Prepared};
use crate::proof::{Checker, Probe, is_plain_table};
use qc_algebra::{Duplicates, Pattern, Step, Var};
use smallvec::SmallVec;
use std::cell::OnceCell;

/// A view with more branches is left to the prover.
const MOST_BRANCHES: usize = 8;

/// What the tests need of a view.
#[derive(Clone, Debug)]
pub(super) struct Sources {
    branches: SmallVec<[Source; 1]>,
    /// See [`is_transparent`].
    is_transparent: bool,
    /// See [`is_basic`].
    is_basic: bool,
    is_sliced: bool,
    keeps_duplicates: bool,
    has_paths: bool,
}

/// What a query asks of the mappings of a view. Each part is made when a view first needs it.
#[derive(Clone, Debug)]
pub struct MappingScreen<'a> {
    query: &'a Prepared,
    probes: &'a [Probe<'a>],
    is_transparent: bool,
    has_paths: bool,
    /// The case of each probe, and each branch with its paths walked.
    examples: OnceCell<SmallVec<[Example; 1]>>,
    /// Each unconditional branch with its optional parts present, if it has any.
    widest: OnceCell<Vec<Example>>,
    stated: OnceCell<Option<Stated<'a>>>,
    /// For a basic query, a bit for each quad that no other can stand in for.
    needed: OnceCell<Option<u32>>,
}

/// Whether the formula has the query's rows before its slice: no group or subquery hides any.
fn is_transparent(query: &Prepared) -> bool {
    is_plain_table(query) && query.pattern().tables.is_empty()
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

impl Sources {
    pub(super) fn of(view: &Prepared) -> Option<Self> {
        let (formula, select) = (view.pattern(), &view.query().select);
        if formula.is_approximate || !(1..=MOST_BRANCHES).contains(&formula.branches.len()) {
            return None;
        }
        let mut branches = SmallVec::with_capacity(formula.branches.len());
        for branch in &formula.branches {
            branches.push(Source::of(branch, &select.columns)?);
        }
        Some(Self {
            branches,
            is_transparent: is_transparent(view),
            is_basic: is_basic(&select.pattern),
            is_sliced: view.is_sliced(),
            keeps_duplicates: select.duplicates == Duplicates::Keep,
            has_paths: formula.branches.iter().any(Branch::has_paths),
        })
    }

    /// Whether a mapping of the codes of `source` is one of its terms. If a view has one branch and
    /// no path, the probes that found it have all of its constants.
    fn is_told_apart(&self, source: &Source, stated: &Stated) -> bool {
        source.constants().map_or(self.branches.len() == 1, |constants| {
            constants.iter().all(|(code, term)| stated.is_exact(*code, term))
        })
    }

    /// Whether one of the branches may map into `model` in a way that is accepted.
    fn may_map(&self, model: &Model, accepts: impl Fn(&Image) -> bool) -> bool {
        self.branches.iter().any(|source| source.maps(model, Possible, &accepts) != Some(false))
    }
}

impl<'a> MappingScreen<'a> {
    /// `None` under a schema, where a view needs no mapping into the query's own quads.
    pub fn of(checker: &Checker, query: &'a Prepared, probes: &'a [Probe]) -> Option<Self> {
        checker.schema().is_none().then(|| Self {
            query,
            probes,
            is_transparent: is_transparent(query)
                && query.query().select.columns.len() <= MOST_COLUMNS,
            has_paths: probes.iter().any(|probe| probe.branch.has_paths()),
            examples: OnceCell::new(),
            widest: OnceCell::new(),
            stated: OnceCell::new(),
            needed: OnceCell::new(),
        })
    }

    /// Whether a view that each probe finds matches, or `None` if only a proof can tell. Of a view
    /// that may answer the query, it says only whether it has the pattern.
    #[inline]
    pub fn decide(&self, view: &Outline, question: Question) -> Option<bool> {
        let view = view.sources.as_ref()?;
        match question {
            Question::Contains => self.contains(view),
            Question::Answers if !self.may_answer(view) => Some(false),
            Question::Pattern | Question::Answers => self.has_the_pattern(view),
        }
    }

    /// Whatever the prover shows of a branch, it shows by a mapping into each case of it.
    fn examples(&self) -> &[Example] {
        self.examples.get_or_init(|| {
            let (mut all, names) = (SmallVec::new(), self.columns());
            for Probe { case, branch } in self.probes {
                let walked = (branch.has_paths() && branch.is_unconditional()).then_some(*branch);
                for case in [&*case.facts].into_iter().chain(walked) {
                    if let Some(model) = Model::of(case) {
                        all.push(Example::of(model, case, branch, names));
                    }
                }
            }
            all
        })
    }

    fn widest(&self) -> &[Example] {
        self.widest.get_or_init(|| {
            let branches = self.probes.iter().map(|probe| probe.branch);
            let example = |branch: &Branch| {
                let (case, names) = (branch.with_optionals_present(), self.columns());
                Some(Example::of(Model::of(&case)?, &case, branch, names))
            };
            let has_more = |own: &&Branch| !own.optionals.is_empty() && own.is_unconditional();
            branches.filter(has_more).filter_map(example).collect()
        })
    }

    fn columns(&self) -> &[Var] {
        &self.query.query().select.columns
    }

    /// Whether each probed branch has a mapping, of a branch of `view` that asks for nothing more.
    fn is_certain(
        &self,
        view: &Sources,
        fits: impl Fn(&Source, &Example) -> bool,
        accepts: impl Fn(&Image, &Example) -> bool,
    ) -> bool {
        let whole = || view.branches.iter().filter(|source| source.is_whole);
        let stated = || self.stated.get_or_init(|| Stated::of(self.query, self.probes)).as_ref();
        whole().next().and_then(|_| stated()).is_some_and(|stated| {
            stated.branches.iter().all(|own| {
                whole().filter(|source| fits(source, own)).any(|source| {
                    source.maps(&own.model, Certain, |image| accepts(image, own)) == Some(true)
                        && view.is_told_apart(source, stated)
                })
            })
        })
    }

    /// Whether the view has a solution whenever the query has. An index has mapped its quads into
    /// each probe, so only paths can tell more.
    fn has_the_pattern(&self, view: &Sources) -> Option<bool> {
        if !view.has_paths && !self.has_paths {
            return None;
        }
        if !self.examples().iter().all(|own| view.may_map(&own.model, |_| true)) {
            return Some(false);
        }
        let are_all_probed = self.probes.iter().all(|probe| probe.case.stated_quads().is_some());
        (view.has_paths && are_all_probed && self.is_certain(view, |_, _| true, |_, _| true))
            .then_some(true)
    }

    /// Concludes that the view does not contain the query, unless the row of each example is one of
    /// the view's. If the view asks for nothing but that mapping, and neither side has a column
    /// left over, it is one on any data.
    fn contains(&self, view: &Sources) -> Option<bool> {
        if !self.is_transparent || !view.is_transparent {
            return None;
        }
        let has_the_row = |own: &Example| view.may_map(&own.model, |image| own.has_the_row(image));
        if !self.examples().iter().all(has_the_row) || !self.widest().iter().all(has_the_row) {
            return Some(false);
        }
        // A constant that only a column has could share its code with one of the quads.
        let fits = |source: &Source, own: &Example| {
            source.is_all_shown
                && (source.width(), 0) == (own.columns.len(), own.optional_columns)
                && !own.columns.iter().any(|column| column.is_constant())
        };
        (self.query.pattern().branches.len() == 1
            && !view.is_sliced
            && self.is_certain(view, fits, |image, own| own.has_the_row(image)))
        .then_some(true)
    }

    /// Concludes that the view has no residual, unless some mapping does what a residual cannot. It
    /// reads no data and joins no rows, so each selected variable is the image of a column.
    fn may_answer(&self, view: &Sources) -> bool {
        // With no row to give, any view will do.
        if !self.is_transparent
            || !view.is_transparent
            || self.query.query().select.limit == Some(0)
        {
            return true;
        }
        let needed = view.is_basic.then(|| *self.needed.get_or_init(|| self.needed_quads()));
        if let Some(needed) = needed.flatten() {
            return self.may_cover(view, needed);
        }
        let is_shown = |own: &Example| view.may_map(&own.model, |image| own.is_shown_by(image));
        !view.branches.iter().all(|source| source.is_all_shown)
            || self.examples().iter().filter(|own| own.is_real).chain(self.widest()).all(is_shown)
    }

    /// For a basic query and view, each needed quad is also the image of one of the view's. Where
    /// rows are counted, only a column can be held to a constant.
    fn may_cover(&self, view: &Sources, needed: u32) -> bool {
        let ([source], [own]) = (&view.branches[..], self.examples()) else { return true };
        let counts_matches = self.query.query().select.duplicates == Duplicates::Keep
            && view.keeps_duplicates
            && !view.is_sliced
            && source.is_whole
            && source.is_all_shown;
        let is_usable = |image: &Image| {
            needed & !image.covered == 0
                && own.is_shown_by(image)
                && !(counts_matches && image.of_variables(false).any(Code::is_constant))
        };
        source.len() >= needed.count_ones() as usize && view.may_map(&own.model, is_usable)
    }

    fn needed_quads(&self) -> Option<u32> {
        let select = &self.query.query().select;
        let is_whole =
            matches!(self.probes, [probe] if std::ptr::eq(&*probe.case.facts, probe.branch));
        if !is_whole || !is_basic(&select.pattern) {
            return None;
        }
        let own = self.examples().first()?;
        let is_fixed = |term: &Code| term.is_constant() || own.columns.contains(term);
        let counts_duplicates = select.duplicates == Duplicates::Keep;
        let each =
            own.model.quads.iter().map(|quad| counts_duplicates || quad.iter().all(is_fixed));
        Some(each.enumerate().fold(0, |bits, (at, is_needed)| bits | u32::from(is_needed) << at))
    }
}
