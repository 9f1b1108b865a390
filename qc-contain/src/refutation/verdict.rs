use crate::proof::Proof;
use std::fmt;

/// The answer to a containment question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The relation holds on every dataset.
    Holds(Proof),
    /// It does not. The dataset is absent only under renaming, when none was found that defeats
    /// every renaming at once.
    Fails(Option<Counterexample>),
    /// Neither was shown.
    Unknown(Reason),
}

impl Verdict {
    /// `holds`, `fails` or `unknown`.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Holds(_) => "holds",
            Self::Fails(_) => "fails",
            Self::Unknown(_) => "unknown",
        }
    }
}

/// A dataset on which a relation does not hold. It displays as N-Quads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counterexample {
    pub(crate) quads: Vec<oxrdf::Quad>,
    pub(crate) difference: Difference,
}

/// How two results differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Difference {
    /// The left query has a result that the right one lacks, or has it more often.
    Sub,
    /// The right query has.
    Super,
    /// They have the same rows, and one allows an order that the other does not.
    Order,
}

impl Difference {
    /// `sub` or `super`: the side with the extra result, if there is one.
    pub const fn side(self) -> Option<&'static str> {
        match self {
            Self::Sub => Some("sub"),
            Self::Super => Some("super"),
            Self::Order => None,
        }
    }
}

impl Counterexample {
    /// The quads, closed under the schema if there is one.
    pub fn quads(&self) -> &[oxrdf::Quad] {
        &self.quads
    }

    /// Whether it is the right query that has the extra result, as can be for equivalence.
    pub fn is_reversed(&self) -> bool {
        self.difference == Difference::Super
    }

    /// How the results differ on this dataset.
    pub fn difference(&self) -> Difference {
        self.difference
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.quads.iter().try_for_each(|quad| writeln!(f, "{quad} ."))
    }
}

/// The query of a pair that has every result of the other. [`Checker::empty_side`](crate::Checker::empty_side)
/// also uses it, to name the side that is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    /// The left one: the right one is too narrow.
    Sub,
    /// The right one, which is too broad.
    Super,
    /// Each has: they differ at most in counts and order.
    Both,
}

impl Container {
    pub(super) const fn of(is_sub: bool, is_super: bool) -> Option<Self> {
        match (is_sub, is_super) {
            (true, true) => Some(Self::Both),
            (true, false) => Some(Self::Sub),
            (false, true) => Some(Self::Super),
            (false, false) => None,
        }
    }

    /// `sub`, `super` or `both`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Sub => "sub",
            Self::Super => "super",
            Self::Both => "both",
        }
    }
}

/// Why a question is left open.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// A search ran out of steps.
    #[error("the step budget ran out before a proof or a counterexample was found")]
    Budget,
    /// A query has `SERVICE` or a volatile function.
    #[error(
        "a query uses SERVICE, RAND, NOW, UUID, STRUUID or BNODE, so the data does not fix its result"
    )]
    NotDeterministic,
    /// The standard leaves the result of `DESCRIBE` to the engine.
    #[error("the engine decides what DESCRIBE returns, so no dataset can refute this")]
    Describe,
    /// A query calls a function that only some engine knows.
    #[error("no proof was found, and {} cannot be evaluated here", if .0.contains(':') { format!("the function <{}>", .0) } else { .0.clone() })]
    UnknownFunction(String),
    /// The right query has a `LIMIT` and no order, and may or may not pick the left one's rows.
    #[error("it holds without the LIMITs; with them, it depends on which rows the engine picks")]
    EngineChoice,
    /// The question lies outside the fragments that are decided completely.
    #[error("no proof was found, nor a counterexample that every engine would agree on")]
    Undecided,
    /// The queries spell a language tag in two ways, or read one that has capitals.
    #[error("engines differ on the case of a language tag; write each tag in lower case")]
    LanguageCase,
    /// A query reads a SELECT alias in HAVING or in an aggregate, or a variable that is no key after
    /// grouping.
    #[error(
        "engines differ on a SELECT alias in HAVING or in an aggregate, and on a variable that is no key after grouping; write the alias's expression out, group by the variable, or name the dialect"
    )]
    DisputedVariable,
}

/// The question makes no sense.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// The queries return different kinds of thing.
    #[error("cannot compare {0} with {1}: the two queries must have the same form")]
    DifferentForms(&'static str, &'static str),
}
