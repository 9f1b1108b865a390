//! The findings as plain data. They serialise to the JSON of `qc analyze`.

use super::upstream::{Assessment, Upstream};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;

/// What a log holds, and what a cache would do for it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// All records, readable or not.
    pub records: u64,
    /// The records that could not be read or parsed.
    pub unparsed: u64,
    /// Those, by cause.
    pub unparsed_causes: BTreeMap<String, u64>,
    /// The other dialect that reads the most of those, and how many.
    pub better_dialect: Option<Bin>,
    /// The distinct texts over all records.
    pub distinct_texts: u64,
    /// The sets of queries that are proven equivalent under a renaming of variables.
    pub equivalence_classes: u64,
    /// The sets of queries that differ only in constants, predicates aside, and in slices.
    pub distinct_shapes: u64,
    /// Whether every pair that the index found was decided. If not, there may be fewer classes and
    /// more containments than were proven.
    pub is_exhaustive: bool,
    /// If the log did not fit in memory: each figure that is an estimate, such as `hits.text`, and how
    /// far it may be off.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub estimates: BTreeMap<&'static str, u64>,
    /// The hits of a cache that forgets nothing.
    pub hits: Hits,
    /// An estimate for a cache that also fetches broader views of its own accord.
    pub learning: Learning,
    /// The make-up of the parsed records.
    pub demographics: Demographics,
    /// The commonest shapes.
    pub shapes: Vec<CommonShape>,
    /// The queries that contain the most others.
    pub containers: Vec<Container>,
    /// What the endpoint showed of itself. It is for the caller who measured to fill in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upstream: Option<Upstream>,
}

/// The records that an earlier one could have served. Each count includes the one before it.
///
/// They are upper bounds: a log has no results, so nothing is too large to keep and nothing expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hits {
    /// An earlier record has the same text.
    pub text: u64,
    /// An earlier query is equivalent.
    pub equivalence: u64,
    /// An earlier query contains it, or has the rows to compute it from.
    pub containment: u64,
}

/// What `qc serve --learn` is expected to do. A log shows no sizes and no times, so those are assumed
/// unless they are [measured](super::Analysis::measured_report).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Learning {
    /// The records that it would serve.
    pub hits: u64,
    /// The shapes that it would load a view for.
    pub views: u64,
    /// What the estimate assumes, in a few sentences.
    pub assumes: &'static str,
    /// The views that were measured at an endpoint, that of the shape with the most misses first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub measured: Vec<LearningView>,
}

/// The view that a learning cache would consider for one shape.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LearningView {
    /// The text of the view.
    pub query: String,
    /// The shape's records that no earlier one answers.
    pub misses: u64,
    /// How many of those it takes to pay for the load, if they do.
    pub loaded_after: Option<u64>,
    /// What the view is worth at the endpoint.
    #[serde(flatten)]
    pub assessment: Assessment,
}

impl LearningView {
    /// The view on one line of at most `width` characters, without its prefixes.
    pub fn headline(&self, width: usize) -> String {
        headline(&self.query, width)
    }
}

/// Counts of parsed records.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Demographics {
    /// By query form.
    pub forms: Vec<Bin>,
    /// By each combination of UNION, OPTIONAL and FILTER.
    pub operators: Vec<OperatorRow>,
    /// Those whose triple patterns form an f-graph.
    pub f_graphs: u64,
    /// By ND-degree, which is 1 for an f-graph.
    pub nd_degrees: Vec<Bin>,
    /// By the number of triple and path patterns.
    pub sizes: Vec<Bin>,
}

/// One bar of a histogram.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bin {
    /// A name, a number or a range.
    pub label: String,
    /// The records in it.
    pub records: u64,
}

/// The records that use exactly these operators.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OperatorRow {
    /// `none`, or some of `union`, `optional` and `filter`, joined by `+`.
    pub operators: String,
    /// Those that leave a variable out of their result.
    pub projection: Structures,
    /// Those that do not.
    pub no_projection: Structures,
}

/// Records by the graph that their variables form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Structures {
    /// No cycle, even if edges are followed backwards.
    pub tree: u64,
    /// A cycle only if edges are followed backwards too.
    pub dag: u64,
    /// A directed cycle.
    pub cycle: u64,
}

impl OperatorRow {
    /// Tree, DAG and cycle with projection, then the same without.
    pub fn cells(&self) -> [u64; 6] {
        let (with, without) = (self.projection, self.no_projection);
        [with.tree, with.dag, with.cycle, without.tree, without.dag, without.cycle]
    }
}

/// Queries that differ only in constants, predicates aside, and in slices.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CommonShape {
    /// The records of this shape.
    pub records: u64,
    /// The equivalence classes among them.
    pub classes: u64,
    /// The first of them.
    pub example: Example,
}

/// A query and those that it is proven to contain, its own class aside.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Container {
    /// The query.
    pub example: Example,
    /// The equivalence classes that it contains.
    pub classes: u64,
    /// Their records.
    pub records: u64,
    /// The commonest of them.
    pub contained: Vec<Example>,
}

/// A query of the log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Example {
    /// The id of its first record.
    pub id: String,
    /// Its text, laid out afresh, with only the prefixes that it uses.
    pub query: String,
}

impl Example {
    /// The query on one line of at most `width` characters, without its prefixes.
    pub fn headline(&self, width: usize) -> String {
        headline(&self.query, width)
    }
}

pub(super) fn headline(query: &str, width: usize) -> String {
    let is_declaration = |line: &&str| line.starts_with("PREFIX ") || line.starts_with("BASE ");
    let lines: Vec<&str> = query.lines().skip_while(is_declaration).map(str::trim).collect();
    clipped(&lines.join(" "), width)
}

/// At most `width` characters of `text`, with those that would drive a display replaced.
pub(super) fn clipped(text: &str, width: usize) -> String {
    let turns_text = |c| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let shown =
        |c: char| if (c.is_control() && c != '\n') || turns_text(c) { '\u{FFFD}' } else { c };
    let is_cut = text.chars().nth(width).is_some();
    let kept = text.chars().take(width.saturating_sub(is_cut.into())).map(shown);
    kept.chain(is_cut.then_some('…')).collect()
}

/// A part of a whole. It displays as a percentage that never rounds to none or all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share(pub u64, pub u64);

impl Share {
    /// From 0 to 1.
    pub fn fraction(self) -> f64 {
        self.0 as f64 / self.1.max(1) as f64
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match 100.0 * self.fraction() {
            percent if self.0 > 0 && percent < 0.05 => f.pad("<0.1%"),
            percent if self.0 < self.1 && percent >= 99.95 => f.pad(">99.9%"),
            percent => f.pad(&format!("{percent:.1}%")),
        }
    }
}
