//! Tests of a few instructions that spare an index most proofs.
//!
//! A view's [`Outline`] is made once, and a query's [`Screen`] once for each lookup. A view that
//! does not pass the screen has no proof.
//!
//! The tests here judge a view on data that the query itself spells. Those that follow from how a
//! search works stand beside that search.

mod code;
mod columns;
mod example;
mod mappings;
mod model;
mod repeat;
mod source;

use crate::form::Prepared;
use crate::proof::{Anchor, Checker, Head, HeadTest, Probe, anchors, is_plain_table};
use crate::proof::{mentions, shows_data};
use crate::residual::{Cover, CoverTest};
use columns::{ColumnTest, Columns};
use mappings::{MappingTest, Sources};
use smallvec::SmallVec;
use std::cell::OnceCell;

/// All that a [`Screen`] asks of a view.
#[derive(Clone, Debug)]
pub struct Outline {
    head: Head,
    cover: Cover,
    columns: Columns,
    is_conjunctive: bool,
    sources: Option<Sources>,
    anchors: Option<Box<[Anchor]>>,
}

/// What a query asks of a view.
#[derive(Clone, Debug)]
pub struct Screen<'a> {
    query: &'a Prepared,
    probes: &'a [Probe<'a>],
    question: Question,
    is_conjunctive: bool,
    /// `None` with a schema, under which a view needs no mapping into the query's own quads.
    mappings: Option<MappingTest<'a>>,
    cover: OnceCell<Option<CoverTest>>,
    columns: OnceCell<ColumnTest>,
}

#[derive(Clone, Debug)]
enum Question {
    Pattern,
    Contains(HeadTest),
    Answers,
}

/// Whether one mapping of its quads gives all of a row, and so tells more than its columns do.
fn is_conjunctive(query: &Prepared) -> bool {
    let [only] = &query.pattern().branches[..] else { return false };
    only.optionals.is_empty() && only.atoms.is_empty()
}

impl Outline {
    /// The outline of `view`.
    pub fn of(view: &Prepared) -> Self {
        Self {
            head: Head::of(view),
            cover: Cover::of(view),
            columns: Columns::of(view),
            is_conjunctive: is_conjunctive(view),
            sources: Sources::of(view),
            anchors: anchors(view),
        }
    }

    /// Whether the view is a SELECT if `query` is, and so on.
    pub fn has_the_form_of(&self, query: &Prepared) -> bool {
        self.head.has_the_form_of(query)
    }

    /// If the view has anchors, one of them must be among a screen's [mentions](Screen::mentions).
    pub fn anchors(&self) -> Option<&[Anchor]> {
        self.anchors.as_deref()
    }
}

impl<'a> Screen<'a> {
    fn new(
        checker: &Checker,
        query: &'a Prepared,
        probes: &'a [Probe],
        question: Question,
    ) -> Self {
        Self {
            query,
            probes,
            question,
            is_conjunctive: is_conjunctive(query),
            mappings: (!checker.has_schema()).then(|| MappingTest::of(query, probes)),
            cover: OnceCell::new(),
            columns: OnceCell::new(),
        }
    }

    /// For [`Checker::prove_pattern`], given the query's [probes](Checker::pattern_probes).
    pub fn for_pattern(checker: &Checker, query: &'a Prepared, probes: &'a [Probe]) -> Self {
        Self::new(checker, query, probes, Question::Pattern)
    }

    /// For [`Checker::prove`], given the query's [probes](Checker::result_probes).
    pub fn for_containment(checker: &Checker, query: &'a Prepared, probes: &'a [Probe]) -> Self {
        Self::new(checker, query, probes, Question::Contains(HeadTest::of(query, probes)))
    }

    /// For [`Checker::residual`], given the query's [probes](Checker::pattern_probes).
    pub fn for_residual(checker: &Checker, query: &'a Prepared, probes: &'a [Probe]) -> Self {
        Self::new(checker, query, probes, Question::Answers)
    }

    /// Whether a view that each probe finds matches, or `None` if only a proof can tell. Of a view
    /// that may answer the query, it says only whether it has the pattern.
    #[inline]
    pub fn decide(&self, view: &Outline) -> Option<bool> {
        if matches!(&self.question, Question::Contains(head) if !head.passes(&view.head)) {
            return Some(false);
        }
        let mappings = self.mappings.as_ref()?;
        match &self.question {
            Question::Pattern => mappings.has_the_pattern(view.sources.as_ref()?),
            Question::Contains(head) if !self.may_contain(view, head) => Some(false),
            Question::Contains(_) => mappings.contains(view.sources.as_ref()?),
            Question::Answers if !self.may_answer(view, mappings)? => Some(false),
            Question::Answers => mappings.has_the_pattern(view.sources.as_ref()?),
        }
    }

    fn may_contain(&self, view: &Outline, head: &HeadTest) -> bool {
        let must_read_all = head.needs_equal_rows(&view.head) && self.query.is_sliced();
        let fits =
            |own: &ColumnTest| own.is_as_wide(&view.columns) && own.shows_enough(&view.columns);
        (!must_read_all || self.cover().is_none_or(|cover| cover.is_read_by(&view.cover)))
            && self.columns_for(view).is_none_or(fits)
    }

    /// `None` if the query is one that any view may answer.
    #[inline]
    fn may_answer(&self, view: &Outline, mappings: &MappingTest) -> Option<bool> {
        Some(
            self.cover()?.passes(&view.cover)
                && self.columns_for(view).is_none_or(|own| own.shows_enough(&view.columns))
                && view.sources.as_ref().is_none_or(|sources| mappings.may_answer(sources)),
        )
    }

    fn cover(&self) -> Option<&CoverTest> {
        self.cover.get_or_init(|| CoverTest::of(self.query)).as_ref()
    }

    fn columns_for(&self, view: &Outline) -> Option<&ColumnTest> {
        (!self.is_conjunctive || !view.is_conjunctive)
            .then(|| self.columns.get_or_init(|| ColumnTest::of(self.query, self.probes)))
    }

    /// The query's constants, or `None` if a view may match whatever its anchors.
    pub fn mentions(&self) -> Option<SmallVec<[Anchor; 12]>> {
        let formula = self.query.pattern();
        let has_quads = || formula.branches.iter().all(|branch| !branch.quads.is_empty());
        let needs_data = match self.question {
            Question::Pattern => false,
            Question::Contains(_) => self.has_data_in_a_row(),
            Question::Answers => {
                self.cover().is_some() && (has_quads() || self.has_data_in_a_row())
            }
        };
        // A schema adds constants, and a table hides those of its subquery.
        if !needs_data || self.mappings.is_none() || !formula.tables.is_empty() {
            return None;
        }
        let mut found = SmallVec::new();
        formula.branches.iter().try_for_each(|own| mentions(own, &mut |one| found.push(one)))?;
        found.sort_unstable();
        found.dedup();
        Some(found)
    }

    fn has_data_in_a_row(&self) -> bool {
        let columns = &self.query.query().select.columns;
        is_plain_table(self.query)
            && self.probes.iter().any(|probe| shows_data(probe.branch, columns))
    }
}
