//! Quick tests that spare a lookup most of its proofs.
//!
//! Each view has an [`Outline`], and each query a [`Signature`]. Take the query
//! `SELECT ?x ?y { ?x :knows ?y }` and the question which views contain it:
//!
//! | View | Decided by |
//! |---|---|
//! | `ASK { ?a :knows ?b }` | The signature rejects it: it has another form. |
//! | `SELECT ?a { ?a :knows ?b }` | The signature rejects it: its rows are too narrow. |
//! | `SELECT ?a ?p { ?a ?p ?b }` | The [`MappingScreen`] rejects it: no mapping sends `?p` to a column. |
//! | `SELECT ?a ?b { ?a ?p ?b }` | The mapping screen accepts it: it asks for one mapping and no more. |
//! | `SELECT * { ?a :knows ?b FILTER(?a != ?b) }` | The prover. |
//!
//! A signature reads only the query's template and predicates, so it is kept for later instances. The
//! mapping screen reads the constants too, and runs only if no verdict is remembered.

mod code;
mod columns;
mod example;
mod mappings;
mod model;
mod repeat;
mod source;

pub use mappings::MappingScreen;

use crate::form::Prepared;
use crate::proof::{Anchor, Case, Checker, Head, HeadTest, Probe, anchors, is_plain_table};
use crate::proof::{mentions, shows_data};
use crate::residual::{Cover, CoverTest};
use columns::{ColumnTest, Columns};
use mappings::Sources;
use qc_algebra::{Substitution, Term};
use std::sync::Arc;

/// All that the screens read of a view.
#[derive(Clone, Debug)]
pub struct Outline {
    head: Head,
    cover: Cover,
    columns: Columns,
    is_conjunctive: bool,
    sources: Option<Sources>,
    anchors: Option<Box<[Anchor]>>,
}

/// Which proof a lookup is after.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    /// [`Checker::prove_pattern`]
    Pattern,
    /// [`Checker::prove`]
    Contains,
    /// [`Checker::residual`]
    Answers,
}

/// What a query asks of the index, and of the outline of each view that the index finds.
#[derive(Clone, Debug)]
pub struct Signature<'a> {
    cases: Vec<Case<'a>>,
    /// The query's constants, or `None` if a view may match whatever its anchors.
    mentions: Option<Vec<Term>>,
    /// `None` where any outline passes.
    tests: Option<Arc<Tests>>,
}

#[derive(Debug)]
struct Tests {
    /// For containment. A residual can make rows of any form and width.
    head: Option<HeadTest>,
    cover: Option<CoverTest>,
    columns: Option<ColumnTest>,
    is_conjunctive: bool,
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

    /// If the view has anchors, one of them must be among a query's [mentions](Signature::mentions).
    pub fn anchors(&self) -> Option<&[Anchor]> {
        self.anchors.as_deref()
    }
}

/// The constants that a view's anchors must meet, if the query needs data from a view at all.
fn needed_mentions(query: &Prepared, probes: &[Probe], question: Question) -> Option<Vec<Term>> {
    let (formula, columns) = (query.pattern(), &query.query().select.columns);
    let has_data_in_a_row =
        is_plain_table(query) && probes.iter().any(|probe| shows_data(probe.branch, columns));
    let has_quads = || formula.branches.iter().all(|branch| !branch.quads.is_empty());
    // A table hides the constants of its subquery.
    if !(has_data_in_a_row || (question == Question::Answers && has_quads()))
        || !formula.tables.is_empty()
    {
        return None;
    }
    let mut found = Vec::new();
    formula.branches.iter().try_for_each(|branch| mentions(branch, &mut found))?;
    found.sort_unstable();
    found.dedup();
    Some(found)
}

impl<'a> Signature<'a> {
    /// `probes` are those of the query's result for containment, and else those of its pattern.
    pub fn of(
        checker: &Checker,
        query: &Prepared,
        probes: &[Probe<'a>],
        question: Question,
    ) -> Self {
        let cases = probes.iter().map(|probe| probe.case.clone()).collect();
        // Under a schema, a view needs neither the query's own predicates nor its constants.
        let reads_constants = checker.schema().is_none();
        let head = (question == Question::Contains).then(|| HeadTest::of(query, probes));
        let needs_cover = question == Question::Answers || (head.is_some() && query.is_sliced());
        let cover = (reads_constants && needs_cover).then(|| CoverTest::of(query)).flatten();
        if head.is_none() && cover.is_none() {
            return Self { cases, mentions: None, tests: None };
        }
        let tests = Tests {
            head,
            cover,
            columns: reads_constants.then(|| ColumnTest::of(query, probes)),
            is_conjunctive: is_conjunctive(query),
        };
        let mentions = reads_constants.then(|| needed_mentions(query, probes, question)).flatten();
        Self { cases, mentions, tests: Some(tests.into()) }
    }

    /// The signature of another instance of the query's template. The two must agree on
    /// [`condition_alone`](qc_algebra::template::Instance::condition_alone).
    pub fn substituted(&self, substitution: &Substitution) -> Signature<'static> {
        let mut mentions = self.mentions.clone();
        mentions.iter_mut().flatten().for_each(|term| substitution.term(term));
        let cases = self.cases.iter().map(|case| case.substituted(substitution)).collect();
        Signature { cases, mentions, tests: self.tests.clone() }
    }

    /// The index finds each matching view from every one of these.
    pub fn cases(&self) -> &[Case<'a>] {
        &self.cases
    }

    /// The query's constants, or `None` if a view may match whatever its anchors.
    pub fn mentions(&self) -> Option<impl Iterator<Item = Anchor>> {
        Some(self.mentions.as_ref()?.iter().filter_map(Anchor::of))
    }

    /// Whether [`Signature::passes`] may reject a view.
    pub fn has_tests(&self) -> bool {
        self.tests.is_some()
    }

    /// False only if the view has no proof.
    #[inline]
    pub fn passes(&self, view: &Outline) -> bool {
        let Some(tests) = &self.tests else { return true };
        // Between two conjunctive queries, the mapping screen tells more than the columns do.
        let columns =
            tests.columns.as_ref().filter(|_| !tests.is_conjunctive || !view.is_conjunctive);
        let has_the_rows = match &tests.head {
            None => tests.cover.as_ref().is_none_or(|cover| cover.passes(&view.cover)),
            Some(head) => {
                let reads_all = |cover: &CoverTest| cover.is_read_by(&view.cover);
                head.passes(&view.head)
                    && (!head.needs_equal_rows(&view.head)
                        || tests.cover.as_ref().is_none_or(reads_all))
                    && columns.is_none_or(|columns| columns.is_as_wide(&view.columns))
            }
        };
        has_the_rows && columns.is_none_or(|columns| columns.shows_enough(&view.columns))
    }
}
