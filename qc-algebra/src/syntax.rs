//! The tree of the algebra. Patterns, expressions and subqueries hold each other, so they are
//! declared together; `pattern.rs`, `expr.rs` and `query.rs` have their methods.

use crate::{Function, Path, Quad, Term, Var};
use std::sync::Arc;

/// A [graph pattern](https://www.w3.org/TR/sparql11-query/#sparqlAlgebra).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Pattern {
    /// A conjunctive query. With no quads it has one empty solution.
    Quads(Vec<Quad>),
    /// A subject, a property path and an object.
    Path(Term, Path, Term),
    /// The join of all operands.
    Join(Vec<Pattern>),
    /// The union of all operands. With none it has no solution.
    Union(Vec<Pattern>),
    /// A pattern, then steps that each work on the solutions so far.
    Sequence(Box<Pattern>, Vec<Step>),
    /// `GRAPH name { pattern }`
    Graph(Term, Box<Pattern>),
    /// Inline data.
    Values(Values),
    /// A subquery.
    Select(Box<Select>),
    /// A call to another endpoint.
    Service {
        /// The endpoint's IRI, or a variable.
        endpoint: Term,
        /// Whether a failure is ignored.
        silent: bool,
        /// What is sent.
        pattern: Box<Pattern>,
    },
    #[doc(hidden)]
    Extension(Box<Extension>),
}

/// A part of a dialect that changes the solutions of a pattern in a way that the standard cannot
/// say. It equals itself and nothing else, and it has no [children](Pattern::children) to rewrite.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Extension {
    /// How it is written.
    pub syntax: Syntax,
    /// The terms that it reads, and the variables that it may bind.
    pub arguments: Vec<Term>,
    /// What it applies to.
    pub pattern: Pattern,
}

/// The kinds of [`Extension`].
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Syntax {
    /// Virtuoso's `DEFINE` lines, over the whole query.
    Pragmas(Arc<str>),
    /// Virtuoso's `OPTION (...)`: the text before, between and after the arguments.
    Options(Arc<[String]>),
    /// Standard syntax that the engine computes and does not match, such as `bif:contains`.
    Computed,
    /// One of several uses of a named subquery, for all of which the engine chooses rows once.
    Shared(Arc<str>),
    /// The rows of the relation with this number, of which a proof knows nothing else. The one
    /// argument names a row.
    Rows(usize),
}

impl Syntax {
    /// What users call it.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Pragmas(_) => "DEFINE",
            Self::Options(_) => "OPTION",
            Self::Computed => "a computed predicate",
            Self::Shared(_) => "INCLUDE",
            Self::Rows(_) => "SERVICE",
        }
    }
}

/// One step of a [`Pattern::Sequence`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Step {
    /// Joins with a pattern.
    Join(Pattern),
    /// `OPTIONAL`, with the conditions that see both sides.
    Optional(Pattern, Vec<Expr>),
    /// `MINUS`
    Minus(Pattern),
    /// `BIND`, or an expression in `SELECT`.
    Bind(Var, Expr),
    /// `FILTER`
    Filter(Expr),
}

/// A table of constants, in which `None` is `UNDEF`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Values {
    /// The variables.
    pub columns: Vec<Var>,
    /// The rows, each as long as `columns`.
    pub rows: Vec<Vec<Option<Term>>>,
}

/// An [expression](https://www.w3.org/TR/sparql11-query/#expressions).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Expr {
    /// A variable or a constant.
    Term(Term),
    /// An operator or a function, with its arguments.
    Call(Function, Vec<Expr>),
    /// `EXISTS { pattern }`
    Exists(Box<Pattern>),
}

/// A pattern and its solution modifiers, which apply in the order of the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Select {
    /// The `WHERE` clause. Without grouping, also the select expressions and a trailing `VALUES`.
    pub pattern: Pattern,
    /// `GROUP BY`, the aggregates, and what is computed from them.
    pub grouping: Option<Box<Grouping>>,
    /// `ORDER BY`
    pub order: Vec<OrderKey>,
    /// The projection.
    pub columns: Vec<Var>,
    /// `DISTINCT` or `REDUCED`
    pub duplicates: Duplicates,
    /// `OFFSET`
    pub offset: usize,
    /// `LIMIT`
    pub limit: Option<usize>,
}

/// Grouping and what follows it, in the order of the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Grouping {
    /// The keys. With none, there is exactly one group, even of no solutions.
    pub keys: Vec<Var>,
    /// Each aggregate, and the anonymous variable that stands for it from here on.
    pub aggregates: Vec<(Var, Aggregate)>,
    /// `HAVING`
    pub having: Vec<Expr>,
    /// A trailing `VALUES`.
    pub values: Option<Values>,
    /// The select expressions.
    pub bindings: Vec<(Var, Expr)>,
}

/// An aggregate.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Aggregate {
    /// The set function.
    pub function: AggregateFunction,
    /// Whether repeated values count once.
    pub distinct: bool,
    /// What is aggregated, or `None` for `COUNT(*)`.
    pub argument: Option<Expr>,
}

/// A set function.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum AggregateFunction {
    /// `COUNT`
    Count,
    /// `SUM`
    Sum,
    /// `AVG`
    Avg,
    /// `MIN`
    Min,
    /// `MAX`
    Max,
    /// `SAMPLE`
    Sample,
    /// `GROUP_CONCAT`, with its separator.
    GroupConcat(String),
}

/// One key of `ORDER BY`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OrderKey {
    /// What is compared.
    pub expr: Expr,
    /// Whether it is `DESC`.
    pub descending: bool,
}

/// What happens to equal rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Duplicates {
    /// All stay.
    #[default]
    Keep,
    /// `REDUCED`: the engine may drop any but one.
    Reduced,
    /// `DISTINCT`
    Distinct,
}
