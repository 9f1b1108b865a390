//! Finds the mistakes in a query that its text and a schema are enough to show.
//!
//! Each finding is proved or plainly syntactic, and has its place in the text. A part is redundant
//! if the text without it is proved to be the same query.
//!
//! ```
//! use qc_workload::lint::{Linter, Rule};
//!
//! let findings = Linter::new().lint("SELECT ?nmae { ?x <urn:name> ?name }", &Default::default())?;
//! assert_eq!((findings[0].rule, findings[0].column), (Rule::NeverBound, 8));
//! assert!(findings[0].message.ends_with("did you mean ?name?"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod engines;
mod outline;
mod products;
mod proved;
mod unbound;

use outline::Outline;
use qc_algebra::{ParseError, Parser, Query};
use qc_contain::{Checker, Relation};
use serde::{Serialize, Serializer};
use std::ops::Range;

/// The steps of one proof. A query asks for one for each of its parts.
const STEPS: u64 = 200_000;

/// A kind of mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// The query, an operand of a UNION, an OPTIONAL or a MINUS has no solution on any data.
    AlwaysEmpty,
    /// A variable is read where nothing can have bound it.
    NeverBound,
    /// The query is the same without a triple pattern, or without an operand of a UNION.
    RedundantPattern,
    /// It is the same without a FILTER.
    RedundantFilter,
    /// It is the same without an OPTIONAL.
    RedundantOptional,
    /// It is the same without a DISTINCT.
    RedundantDistinct,
    /// Two parts of a group share nothing, so each row of one is paired with each of the other.
    CrossProduct,
    /// Engines read a form differently.
    EnginesDiffer,
}

impl Rule {
    /// Every rule.
    pub const ALL: &[Self] = &[
        Self::AlwaysEmpty,
        Self::NeverBound,
        Self::RedundantPattern,
        Self::RedundantFilter,
        Self::RedundantOptional,
        Self::RedundantDistinct,
        Self::CrossProduct,
        Self::EnginesDiffer,
    ];

    /// The rule with this [name](Rule::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|rule| rule.name() == name)
    }

    /// Its name, such as `always-empty`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::AlwaysEmpty => "always-empty",
            Self::NeverBound => "never-bound",
            Self::RedundantPattern => "redundant-pattern",
            Self::RedundantFilter => "redundant-filter",
            Self::RedundantOptional => "redundant-optional",
            Self::RedundantDistinct => "redundant-distinct",
            Self::CrossProduct => "cross-product",
            Self::EnginesDiffer => "engines-differ",
        }
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One mistake. It serialises to the JSON of `qc lint`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub rule: Rule,
    /// What is wrong and why, in a sentence.
    pub message: String,
    /// The line of the query where it starts, from 1.
    pub line: usize,
    /// The column there, in characters from 1.
    pub column: usize,
    /// Its bytes in the query's text.
    #[serde(skip)]
    pub span: Range<usize>,
}

/// The options of a lint.
#[derive(Clone, Debug)]
pub struct Linter {
    checker: Checker,
    allowed: Vec<Rule>,
}

impl Default for Linter {
    fn default() -> Self {
        Self { checker: Checker::new(), allowed: Vec::new() }.under(Checker::new())
    }
}

/// One query, and what has been found in it.
struct Subject<'a> {
    text: &'a str,
    query: &'a Query,
    parser: &'a Parser,
    outline: &'a Outline<'a>,
    allowed: &'a [Rule],
    findings: Vec<Finding>,
}

impl Subject<'_> {
    fn report(&mut self, rule: Rule, span: Range<usize>, message: impl Into<String>) {
        let before = &self.text[..span.start];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let (line, column) =
            (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1);
        let finding = Finding { rule, message: message.into(), line, column, span };
        if !self.allowed.contains(&rule) && !self.findings.contains(&finding) {
            self.findings.push(finding);
        }
    }
}

impl Linter {
    /// With every rule, and no schema.
    pub fn new() -> Self {
        Self::default()
    }

    /// Proves under the schema and the constraints of `checker`.
    #[must_use]
    pub fn under(self, checker: Checker) -> Self {
        let checker = checker
            .with_relation(Relation::Same)
            .with_rename(false)
            .without_mappings()
            .with_budget(STEPS);
        Self { checker, ..self }
    }

    /// Reports nothing under these rules.
    #[must_use]
    pub fn allowing(mut self, rules: impl IntoIterator<Item = Rule>) -> Self {
        self.allowed.extend(rules);
        self
    }

    /// The findings in `text`, in the order of their places.
    pub fn lint(&self, text: &str, parser: &Parser) -> Result<Vec<Finding>, ParseError> {
        let (query, outline) = (&parser.parse(text)?, &Outline::of(text));
        let mut subject =
            Subject { text, query, parser, outline, allowed: &self.allowed, findings: Vec::new() };
        let is_read_alike = engines::check(&mut subject);
        let unbound = unbound::check(&mut subject);
        products::check(&mut subject);
        // A proof by the standard says nothing of an engine that reads the query otherwise.
        if is_read_alike {
            proved::check(&mut subject, &self.checker, &unbound);
        }
        subject.findings.sort_by_key(|finding| (finding.span.start, finding.rule));
        Ok(subject.findings)
    }
}
