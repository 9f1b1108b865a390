//! Reasoning about conditions in SPARQL's three-valued logic.
//!
//! A condition is true, false or an error, and a filter keeps a solution only when it is true.
//! Every answer here errs towards "not shown". Where the standard lets engines differ, as on
//! `"a" != 1`, nothing is concluded.
//!
//! [`evaluate`] decides what constants decide, and [`simplify`] gives a condition one spelling.
//! [`Facts`] proves an implication by refuting each case of its opposite.
//!
//! ```
//! use qc_algebra::filter::{Facts, Kinds, simplify};
//! use qc_algebra::{Budget, Query};
//!
//! let query = Query::parse("ASK { FILTER(?y > 10) FILTER(?y >= 5) FILTER(?y >= 11) }")?;
//! let any = |_| Kinds::ANY;
//! let steps = query.select.pattern.as_sequence().1.iter();
//! let filters: Vec<_> = steps.map(|step| simplify(&step.expressions()[0], &any)).collect();
//! let facts = Facts::new(&filters[..1], &any);
//! assert!(facts.implies(&filters[1], &mut Budget::default()));
//! assert!(!facts.implies(&filters[2], &mut Budget::default())); // 10.5 passes only the first
//! # Ok::<(), qc_algebra::ParseError>(())
//! ```

mod atom;
mod domain;
mod evaluate;
mod extent;
mod kind;
mod normal_form;
mod operand;
mod pairs;
mod regex;
mod simplify;
mod solve;
mod text;
mod unary;
mod value;

pub use evaluate::{Evaluation, evaluate};
#[doc(hidden)]
pub use extent::{Extent, Scale, Subject};
pub use kind::Kinds;
pub use normal_form::{conjunctive_form, disjunctive_form};
pub(crate) use operand::Operand;
#[doc(hidden)]
pub use regex::{PortableRegex, has_simple_case};
pub use simplify::simplify;
pub use solve::Facts;
#[doc(hidden)]
pub use value::order;

/// The results that a condition may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Outcomes(u8);

impl Outcomes {
    const NONE: Self = Self(0);
    const TRUE: Self = Self(1);
    const FALSE: Self = Self(2);
    const ERROR: Self = Self(4);
    const EITHER: Self = Self(1 | 2);
    const NOT_TRUE: Self = Self(2 | 4);
    const ANY: Self = Self(1 | 2 | 4);

    const fn of(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    const fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    const fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The outcomes of the negation: an error stays one.
    const fn negated(self) -> Self {
        Self(self.0 & 4 | (self.0 & 1) << 1 | (self.0 & 2) >> 1)
    }
}

#[cfg(test)]
mod tests;
