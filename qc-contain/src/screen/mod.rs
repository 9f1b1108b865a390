//! Tests of a few instructions that spare an index most proofs.
//!
//! A view's [`Outline`] is made once, and a query's [`Screen`] once for each lookup. A view that
//! does not pass the screen has no proof. The rules stand beside the searches that they guard.

use crate::conjunction::{AnswersTest, Conjunction, ContainsTest};
use crate::form::Prepared;
use crate::proof::{Anchor, Checker, Head, HeadTest, Probe, anchors, is_plain_table};
use crate::proof::{mentions, shows_data};
use crate::residual::{Cover, CoverTest};
use smallvec::SmallVec;

/// All that a [`Screen`] asks of a view.
#[derive(Clone, Debug)]
pub struct Outline {
    head: Head,
    cover: Cover,
    conjunction: Option<Conjunction>,
    anchors: Option<Box<[Anchor]>>,
}

/// What a query asks of a view. The default asks nothing.
#[derive(Clone, Debug, Default)]
pub struct Screen<'a> {
    head: Option<HeadTest>,
    cover: Option<CoverTest>,
    contains: Option<ContainsTest<'a>>,
    answers: Option<AnswersTest<'a>>,
    mentions: Option<SmallVec<[Anchor; 12]>>,
}

impl Outline {
    /// The outline of `view`.
    pub fn of(view: &Prepared) -> Self {
        Self {
            head: Head::of(view),
            cover: Cover::of(view),
            conjunction: Conjunction::of(view),
            anchors: anchors(view),
        }
    }

    /// If the view has anchors, one of them must be among a screen's [mentions](Screen::mentions).
    pub fn anchors(&self) -> Option<&[Anchor]> {
        self.anchors.as_deref()
    }
}

impl<'a> Screen<'a> {
    /// For [`Checker::prove`], given the query's [probes](Checker::result_probes).
    pub fn for_containment(checker: &Checker, query: &Prepared, probes: &'a [Probe]) -> Self {
        let first = probes.first().filter(|_| !checker.has_schema());
        Self {
            head: Some(HeadTest::of(query, probes)),
            cover: first.filter(|_| query.is_sliced()).and_then(|_| CoverTest::of(query)),
            contains: first.and_then(|probe| ContainsTest::of(query, probe)),
            answers: None,
            mentions: mentioned(checker, query, has_data_in_a_row(query, probes)),
        }
    }

    /// For [`Checker::residual`], given the query's [probes](Checker::pattern_probes).
    pub fn for_residual(checker: &Checker, query: &Prepared, probes: &'a [Probe]) -> Self {
        let cover = CoverTest::of(query).filter(|_| !checker.has_schema());
        let needs_data = cover.is_some()
            && (query.pattern().branches.iter().all(|branch| !branch.quads.is_empty())
                || has_data_in_a_row(query, probes));
        let first = probes.first().filter(|_| cover.is_some());
        Self {
            answers: first.and_then(|probe| AnswersTest::of(query, probe)),
            cover,
            mentions: mentioned(checker, query, needs_data),
            ..Self::default()
        }
    }

    /// Whether a view that a probe has found matches, or `None` if only a proof can tell.
    #[inline]
    pub fn decide(&self, view: &Outline) -> Option<bool> {
        let must_cover = self.head.as_ref().is_none_or(|test| test.needs_equal_rows(&view.head));
        if self.head.as_ref().is_some_and(|test| !test.passes(&view.head))
            || (must_cover && self.cover.as_ref().is_some_and(|test| !test.passes(&view.cover)))
        {
            return Some(false);
        }
        let conjunction = view.conjunction.as_ref()?;
        if self.answers.as_ref().is_some_and(|test| !test.passes(conjunction)) {
            return Some(false);
        }
        self.contains.as_ref()?.decide(conjunction)
    }

    /// The query's constants, or `None` if a view may match whatever its anchors.
    pub fn mentions(&self) -> Option<&[Anchor]> {
        self.mentions.as_deref()
    }
}

fn has_data_in_a_row(query: &Prepared, probes: &[Probe]) -> bool {
    let columns = &query.query().select.columns;
    is_plain_table(query) && probes.iter().any(|probe| shows_data(probe.branch, columns))
}

/// A schema adds constants, and a table hides those of its subquery.
fn mentioned(
    checker: &Checker,
    query: &Prepared,
    needs_data: bool,
) -> Option<SmallVec<[Anchor; 12]>> {
    let formula = query.pattern();
    (needs_data && !checker.has_schema() && formula.tables.is_empty()).then(|| {
        let mut found = SmallVec::new();
        formula.branches.iter().for_each(|branch| mentions(branch, &mut found));
        found.sort_unstable();
        found.dedup();
        found
    })
}
