//! Decides most views without a proof, by searching for mappings of the view into the query.
//!
//! Each case of the query is frozen into a small dataset, on which the query has a known row. A
//! view that contains the query must have that row there too. For `SELECT ?x { ?x :knows ?y }` the
//! dataset is the one triple `x :knows y`, and the row is `x`:
//!
//! | View | Contains the query? |
//! |---|---|
//! | `SELECT ?b { ?a :knows ?b }` | No. Its only mapping gives the row `y`. |
//! | `SELECT ?a { ?a :knows+ ?b }` | Yes. A mapping gives the row `x`, and the view asks for no more. |
//! | `SELECT ?a { ?a :knows ?b FILTER(?a != ?b) }` | A mapping gives `x`, but the filter is left to the prover. |

use super::code::{Code, MOST_COLUMNS};
use super::example::{FrozenCase, MandatoryQuads};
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

/// A view's branches in codes, and the few other facts about it that [`MappingScreen`] reads.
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

/// The query's side of the search for mappings, which serves all views of one lookup. Each dataset
/// is built when a view first needs it.
#[derive(Clone, Debug)]
pub struct MappingScreen<'a> {
    query: &'a Prepared,
    probes: &'a [Probe<'a>],
    is_transparent: bool,
    has_paths: bool,
    /// A dataset for the case of each probe. An unconditional branch with paths gives one more, in
    /// which the paths are long.
    frozen_cases: OnceCell<SmallVec<[FrozenCase; 1]>>,
    /// A dataset for each unconditional branch that has optional parts, with those parts present.
    widest: OnceCell<Vec<FrozenCase>>,
    mandatory: OnceCell<Option<MandatoryQuads<'a>>>,
    /// See [`Self::needed_quads`].
    needed: OnceCell<Option<u32>>,
}

/// Whether the normal form of `query` gives its rows directly, but for the final LIMIT and OFFSET.
/// It does not if the query is no SELECT, groups, or has a subquery that stays opaque.
fn is_transparent(query: &Prepared) -> bool {
    is_plain_table(query) && query.pattern().tables.is_empty()
}

/// Whether `pattern` has only quads, and filters with no EXISTS. Each of its solutions is then
/// exactly one match of its quads.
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
    /// `None` for a view that is left to the prover: one with no branch, with too many or too large
    /// ones, or with a normal form that is only approximate.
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

    /// Whether no constant of `source` shares its code with another constant of the query, so that
    /// a mapping of codes is a true mapping of terms.
    ///
    /// Only a branch with paths keeps its constants to check that. A view of one branch and no path
    /// needs no check: the index found it, so the query has each of its constants.
    fn is_told_apart(&self, source: &Source, mandatory: &MandatoryQuads) -> bool {
        source.constants().map_or(self.branches.len() == 1, |constants| {
            constants.iter().all(|(code, term)| mandatory.is_exact(*code, term))
        })
    }

    /// False only if no branch of the view has a mapping into `model` that `accepts` takes. A
    /// search that runs out of steps counts as finding one.
    fn may_map(&self, model: &Model, accepts: impl Fn(&Image) -> bool) -> bool {
        self.branches.iter().any(|source| source.maps(model, Possible, &accepts) != Some(false))
    }
}

impl<'a> MappingScreen<'a> {
    /// The screen for `query`. `None` under a schema, where a view can match by inferred triples,
    /// with no mapping into the query's own.
    pub fn of(checker: &Checker, query: &'a Prepared, probes: &'a [Probe]) -> Option<Self> {
        checker.schema().is_none().then(|| Self {
            query,
            probes,
            is_transparent: is_transparent(query)
                && query.query().select.columns.len() <= MOST_COLUMNS,
            has_paths: probes.iter().any(|probe| probe.branch.has_paths()),
            frozen_cases: OnceCell::new(),
            widest: OnceCell::new(),
            mandatory: OnceCell::new(),
            needed: OnceCell::new(),
        })
    }

    /// Whether `view` matches the query, or `None` if only a proof can tell. The index must have
    /// found the view from every probe.
    ///
    /// For [`Question::Answers`], `Some(true)` says only that the view matches by pattern. Its
    /// residual is still to be proved.
    #[inline]
    pub fn decide(&self, view: &Outline, question: Question) -> Option<bool> {
        let view = view.sources.as_ref()?;
        match question {
            Question::Contains => self.contains(view),
            Question::Answers if !self.may_answer(view) => Some(false),
            Question::Pattern | Question::Answers => self.has_the_pattern(view),
        }
    }

    /// The datasets that a matching view must map into. The prover maps a view into every case of a
    /// branch, so one case with no mapping rules out a proof.
    fn frozen_cases(&self) -> &[FrozenCase] {
        self.frozen_cases.get_or_init(|| {
            let (mut all, names) = (SmallVec::new(), self.columns());
            for Probe { case, branch } in self.probes {
                let walked = (branch.has_paths() && branch.is_unconditional()).then_some(*branch);
                for case in [&*case.facts].into_iter().chain(walked) {
                    if let Some(model) = Model::of(case) {
                        all.push(FrozenCase::of(model, case, branch, names));
                    }
                }
            }
            all
        })
    }

    fn widest(&self) -> &[FrozenCase] {
        self.widest.get_or_init(|| {
            let branches = self.probes.iter().map(|probe| probe.branch);
            let freeze = |branch: &Branch| {
                let (case, names) = (branch.with_optionals_present(), self.columns());
                Some(FrozenCase::of(Model::of(&case)?, &case, branch, names))
            };
            let has_more = |own: &&Branch| !own.optionals.is_empty() && own.is_unconditional();
            branches.filter(has_more).filter_map(freeze).collect()
        })
    }

    fn columns(&self) -> &[Var] {
        &self.query.query().select.columns
    }

    /// Whether a mapping alone proves the match. Each probed branch of the query needs a branch of
    /// `view` that has nothing but quads and paths, passes `fits`, and maps into the query's
    /// mandatory quads in a way that `accepts` takes.
    fn is_certain(
        &self,
        view: &Sources,
        fits: impl Fn(&Source, &FrozenCase) -> bool,
        accepts: impl Fn(&Image, &FrozenCase) -> bool,
    ) -> bool {
        let whole = || view.branches.iter().filter(|source| source.is_whole);
        let mandatory =
            || self.mandatory.get_or_init(|| MandatoryQuads::of(self.query, self.probes)).as_ref();
        whole().next().and_then(|_| mandatory()).is_some_and(|mandatory| {
            mandatory.branches.iter().all(|own| {
                whole().filter(|source| fits(source, own)).any(|source| {
                    source.maps(&own.model, Certain, |image| accepts(image, own)) == Some(true)
                        && view.is_told_apart(source, mandatory)
                })
            })
        })
    }

    /// Whether the view has a solution whenever the query has, or `None` if only a proof can tell.
    /// The index has already mapped the view's quads into each probe, so this adds something only
    /// if one side has a path.
    fn has_the_pattern(&self, view: &Sources) -> Option<bool> {
        if !view.has_paths && !self.has_paths {
            return None;
        }
        if !self.frozen_cases().iter().all(|own| view.may_map(&own.model, |_| true)) {
            return Some(false);
        }
        let are_all_probed = self.probes.iter().all(|probe| probe.case.stated_quads().is_some());
        (view.has_paths && are_all_probed && self.is_certain(view, |_, _| true, |_, _| true))
            .then_some(true)
    }

    /// Whether the view contains the query, or `None` if only a proof can tell.
    ///
    /// It does not if it lacks the query's row on one of the datasets. It does if it asks for
    /// nothing but one mapping, and that mapping pairs the columns of the two sides one to one.
    fn contains(&self, view: &Sources) -> Option<bool> {
        if !self.is_transparent || !view.is_transparent {
            return None;
        }
        let has_the_row =
            |own: &FrozenCase| view.may_map(&own.model, |image| own.has_the_row(image));
        if !self.frozen_cases().iter().all(has_the_row) || !self.widest().iter().all(has_the_row) {
            return Some(false);
        }
        // A constant in a column may be in no quad, and then its code was not checked for
        // collisions.
        let fits = |source: &Source, own: &FrozenCase| {
            source.is_all_shown
                && (source.width(), 0) == (own.columns.len(), own.optional_columns)
                && !own.columns.iter().any(|column| column.is_constant())
        };
        (self.query.pattern().branches.len() == 1
            && !view.is_sliced
            && self.is_certain(view, fits, |image, own| own.has_the_row(image)))
        .then_some(true)
    }

    /// False only if no residual can compute the query from the view. A residual reads no data and
    /// joins no rows, so some mapping must send a column of the view to each variable that the
    /// query selects.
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
        let is_shown = |own: &FrozenCase| view.may_map(&own.model, |image| own.is_shown_by(image));
        !view.branches.iter().all(|source| source.is_all_shown)
            || self
                .frozen_cases()
                .iter()
                .filter(|own| own.is_real)
                .chain(self.widest())
                .all(is_shown)
    }

    /// The stricter form of [`Self::may_answer`] for a [basic](is_basic) query and view. The
    /// mapping must also hit each `needed` quad of the query.
    ///
    /// Where duplicates count, it must not send a hidden variable to a constant, since a residual
    /// can filter only on columns.
    fn may_cover(&self, view: &Sources, needed: u32) -> bool {
        let ([source], [own]) = (&view.branches[..], self.frozen_cases()) else { return true };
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

    /// A bit for each quad of the query that a view must match to answer it. That is every quad if
    /// the query keeps duplicates, and otherwise each that has only constants and selected
    /// variables. `None` unless the query is basic and has a single case.
    fn needed_quads(&self) -> Option<u32> {
        let select = &self.query.query().select;
        let is_whole =
            matches!(self.probes, [probe] if std::ptr::eq(&*probe.case.facts, probe.branch));
        if !is_whole || !is_basic(&select.pattern) {
            return None;
        }
        let own = self.frozen_cases().first()?;
        let is_fixed = |term: &Code| term.is_constant() || own.columns.contains(term);
        let counts_duplicates = select.duplicates == Duplicates::Keep;
        let each =
            own.model.quads.iter().map(|quad| counts_duplicates || quad.iter().all(is_fixed));
        Some(each.enumerate().fold(0, |bits, (at, is_needed)| bits | u32::from(is_needed) << at))
    }
}
