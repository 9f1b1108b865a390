//! Sorts by a number that is stored as text, as in `ORDER BY xsd:double(STR(?price))`.
//!
//! Virtuoso fails a whole query over one string that is no number, so it is granted no cast. But it
//! sorts plain numerals as the standard does, and the rows show whether there is anything else.

use super::working::WorkingRows;
use crate::table::Kinds;
use oxrdf::TermRef;
use oxrdf::vocab::xsd;
use qc_algebra::{Expr, Function, Var};

/// A double tells any two numerals of this many digits apart.
const MOST_DIGITS: usize = 15;

/// A sort key that casts a variable, or its text, to a number.
pub(super) struct Cast {
    pub(super) var: Var,
    takes_fractions: bool,
    /// The kinds of literal that it reads by their text.
    kinds: Kinds,
}

impl Cast {
    pub(super) fn of(key: &Expr) -> Option<Self> {
        let Expr::Call(Function::Custom(datatype), operands) = key else { return None };
        let takes_fractions = match datatype.as_ref().as_ref() {
            xsd::DOUBLE | xsd::DECIMAL => true,
            xsd::INTEGER => false,
            _ => return None,
        };
        let [operand] = &operands[..] else { return None };
        let (operand, more) = match operand.arguments_of(&Function::Str) {
            Some([inner]) => (inner, Kinds::UNKNOWN_TYPE),
            _ => (operand, Kinds::NONE),
        };
        Some(Self {
            var: operand.as_var()?,
            takes_fractions,
            kinds: Kinds::ASCII | Kinds::INTEGER | more,
        })
    }

    /// Whether each of `rows` has a numeral such as `12` or `-0.5` for it.
    pub(super) fn meets_only_numerals(&self, rows: &WorkingRows<'_>) -> bool {
        let is_numeral = |term| match term {
            Some(TermRef::Literal(literal)) if Kinds::of(term).is_only(self.kinds) => {
                let text = literal.value();
                let is_digits =
                    |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
                let mut parts = text
                    .strip_prefix('-')
                    .unwrap_or(text)
                    .splitn(1 + usize::from(self.takes_fractions), '.');
                text.len() <= MOST_DIGITS && parts.all(is_digits)
            }
            _ => false,
        };
        rows.column(self.var)
            .is_some_and(|column| (0..rows.len).all(|row| is_numeral(column.term(row))))
    }
}
