//! The functions that the strict evaluation is given. They count its rows, and raise a doubt when a
//! value comes up that spareval treats otherwise than the standard, or that engines differ on.

use crate::literals::{are_ordered, is_misread, is_respelled};
use ahash::AHashMap;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use qc_algebra::filter::{Evaluation, Kinds, PortableRegex, evaluate, simplify};
use qc_algebra::is_xsd;
use qc_algebra::{Expr, Function};
use spareval::{ExpressionTerm, QueryEvaluator};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// With more digits, a product can pass the 64 bits or the 18 places that spareval has.
const MOST_DIGITS: usize = 9;

/// A longer text is not built on, since each function could double its length.
const LONGEST_TEXT: usize = 4096;

/// What the supplied functions have seen during one evaluation.
#[derive(Default)]
pub(super) struct Meter {
    pub(super) rows_left: usize,
    pub(super) is_in_doubt: bool,
    /// The values that each aggregate with a choice was given in each group.
    watched: AHashMap<Vec<Term>, Vec<Option<Term>>>,
    /// spareval takes zero over a fraction for an error.
    has_zero_dividend: bool,
    has_fraction_divisor: bool,
}

/// A supplied function. Those from `Truth` on return their one argument.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Supplied {
    /// Pays for a row. False once there is doubt, which ends the evaluation soon.
    Tick,
    /// The same, for nothing.
    IsAlive,
    /// Raises a doubt.
    Doubt,
    /// Of whether an order of the values is enough, a value or [`no_value`], and what names the
    /// aggregate and the group.
    Watch,
    Compare(Comparison),
    /// A comparison of which it only matters whether it is true.
    Test(Comparison),
    StrDt,
    /// Of a text, a regular expression, its flags and, for REPLACE, the replacement. Gives the text.
    Searched,
    /// Of a regular expression and its flags. Gives the expression. spareval reads no text once it
    /// has failed to compile one.
    Regex,
    Truth,
    Operand,
    Dividend,
    Divisor,
    Rounded,
    Cast,
    /// Whose text is read.
    Spelled,
    /// Whose year, month or other part is read.
    Instant,
    /// A position or a length in SUBSTR.
    Position,
    /// A language tag, where its case counts.
    Tag,
    /// What IRI is given.
    Reference,
    /// The result of a function that can lengthen a text.
    Grown,
    Concatenated,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Comparison {
    Equal,
    Less,
    LessOrEqual,
}

impl Comparison {
    pub(super) const ALL: [Self; 3] = [Self::Equal, Self::Less, Self::LessOrEqual];

    pub(super) fn function(self) -> Function {
        match self {
            Self::Equal => Function::Equal,
            Self::Less => Function::Less,
            Self::LessOrEqual => Function::LessOrEqual,
        }
    }
}

impl Supplied {
    fn all() -> impl Iterator<Item = Self> {
        use Supplied::*;
        let comparisons = Comparison::ALL.into_iter().flat_map(|each| [Compare(each), Test(each)]);
        [Tick, IsAlive, Doubt, Watch, StrDt, Truth, Operand, Dividend, Divisor, Rounded, Cast]
            .into_iter()
            .chain([Spelled, Instant, Position, Tag, Reference, Grown, Concatenated, Searched])
            .chain([Regex])
            .chain(comparisons)
    }

    /// spareval calls a function by its IRI. No query can name this one, since it has a space.
    fn name(self) -> NamedNode {
        NamedNode::new_unchecked(format!("qc {}", Self::all().take_while(|f| *f != self).count()))
    }

    pub(super) fn call(self, arguments: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::call(Function::Custom(Arc::new(self.name())), arguments)
    }
}

/// Stands for an unbound variable or an error, which spareval would not pass to a function.
pub(super) fn no_value() -> NamedNode {
    NamedNode::new_unchecked("qc no value")
}

pub(super) fn lock(meter: &Mutex<Meter>) -> MutexGuard<'_, Meter> {
    meter.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn evaluator(meter: &Arc<Mutex<Meter>>) -> QueryEvaluator {
    Supplied::all().fold(QueryEvaluator::new().without_optimizations(), |evaluator, function| {
        let meter = Arc::clone(meter);
        let call = move |arguments: &[Term]| lock(&meter).apply(function, arguments);
        evaluator.with_custom_function(function.name(), call)
    })
}

impl Meter {
    pub(super) fn with_rows(rows_left: usize) -> Self {
        Self { rows_left, ..Self::default() }
    }

    fn apply(&mut self, function: Supplied, arguments: &[Term]) -> Option<Term> {
        match (function, arguments) {
            (Supplied::Tick, _) => {
                self.is_in_doubt |= self.rows_left == 0;
                self.rows_left = self.rows_left.saturating_sub(1);
                Some(Literal::from(!self.is_in_doubt).into())
            }
            (Supplied::IsAlive, _) => Some(Literal::from(!self.is_in_doubt).into()),
            (Supplied::Doubt, _) => {
                self.is_in_doubt = true;
                None
            }
            (Supplied::Watch, [needs_order, value, group @ ..]) => {
                // Engines differ on whether an error in one row is an error of the aggregate.
                let value = Some(value.clone()).filter(|value| *value != no_value().into());
                let is_enough = |other: &Option<Term>| {
                    *needs_order == Literal::from(true).into()
                        && value
                            .as_ref()
                            .zip(other.as_ref())
                            .is_some_and(|(a, b)| are_ordered(a, b))
                };
                let seen = self.watched.entry(group.to_vec()).or_default();
                if !self.is_in_doubt && !seen.contains(&value) {
                    self.is_in_doubt = !seen.iter().all(is_enough);
                    seen.push(value);
                }
                Some(Literal::from(true).into())
            }
            (Supplied::Compare(how), [a, b]) => self.compare(how, a, b, false),
            (Supplied::Test(how), [a, b]) => self.compare(how, a, b, true),
            (Supplied::StrDt, [Term::Literal(text), Term::NamedNode(datatype)]) => {
                if text.datatype() != xsd::STRING {
                    return None;
                }
                let made = Literal::new_typed_literal(text.value(), datatype.clone()).into();
                self.is_in_doubt |= is_respelled(&made)
                    || is_misread(&made)
                    || *datatype == oxrdf::vocab::rdf::LANG_STRING;
                Some(made)
            }
            (Supplied::Searched, [text, operands @ ..]) => {
                self.is_in_doubt |= !is_portable(Some(text), operands);
                (!self.is_in_doubt).then(|| text.clone())
            }
            (Supplied::Regex, [pattern, _]) => {
                self.is_in_doubt |= !is_portable(None, arguments);
                (!self.is_in_doubt).then(|| pattern.clone())
            }
            (_, [value]) => {
                self.is_in_doubt |= match value {
                    Term::Literal(literal) => self.doubts(function, literal),
                    _ => function == Supplied::Concatenated,
                };
                (!self.is_in_doubt).then(|| value.clone())
            }
            _ => None,
        }
    }

    fn compare(&mut self, how: Comparison, a: &Term, b: &Term, is_test: bool) -> Option<Term> {
        let constant = |term: &Term| qc_algebra::Term::from_rdf(term.clone()).map(Expr::from);
        let call = constant(a).zip(constant(b)).map(|(a, b)| Expr::call(how.function(), [a, b]));
        let decided = match &call {
            None if how == Comparison::Equal => Some(a == b),
            None if a != b => return None,
            None => None,
            Some(call) => match evaluate(call) {
                Evaluation::Term(result) => return result.to_rdf(),
                Evaluation::Error => return None,
                // False on some engines and an error on others, like `"a" = 1`.
                _ if is_test => simplify(call, &|_| Kinds::TERM).as_boolean(),
                _ => None,
            },
        };
        self.is_in_doubt |= decided.is_none();
        Some(Literal::from(decided?).into())
    }

    /// Whether `literal`, in this role, may get a result that is not the standard's.
    fn doubts(&mut self, role: Supplied, literal: &Literal) -> bool {
        let (text, datatype) = (literal.value(), literal.datatype());
        let is_string = datatype == xsd::STRING || literal.language().is_some();
        let is_float = matches!(datatype, xsd::FLOAT | xsd::DOUBLE);
        let digits = text.bytes().filter(u8::is_ascii_digit).count();
        // spareval computes with dates and durations, which the standard leaves to extensions.
        let is_temporal = is_xsd(literal.datatype())
            && ["date", "time", "duration", "#g"]
                .iter()
                .any(|part| datatype.as_str().to_ascii_lowercase().contains(part));
        match role {
            // spareval has an error where the standard has a truth value: for a string with a
            // language, and for an ill-typed or very large number.
            Supplied::Truth => match ExpressionTerm::from(Term::from(literal.clone())) {
                ExpressionTerm::LangStringLiteral { .. } => true,
                ExpressionTerm::OtherTypedLiteral { .. } => is_xsd(literal.datatype()),
                _ => false,
            },
            Supplied::Operand | Supplied::Dividend | Supplied::Divisor => {
                let is_exact = !is_float && !is_string && text.parse::<f64>().is_ok();
                self.has_zero_dividend |= role == Supplied::Dividend && is_exact && text == "0";
                self.has_fraction_divisor |=
                    role == Supplied::Divisor && is_exact && text.contains('.');
                is_temporal
                    || (is_exact && digits > MOST_DIGITS)
                    || (self.has_zero_dividend && self.has_fraction_divisor)
            }
            // It rounds a negative half away from zero.
            Supplied::Rounded => text.starts_with('-') || self.doubts(Supplied::Operand, literal),
            Supplied::Cast => {
                let is_odd = |n: f64| digits > 18 || !n.is_finite() || n.abs() > 1e18;
                text.parse::<f64>().is_ok_and(is_odd)
                    || text.trim() != text
                    || (is_temporal && datatype != xsd::DATE_TIME)
            }
            // Engines spell a computed number as they like.
            Supplied::Spelled => is_float || (datatype == xsd::DECIMAL && !text.contains('.')),
            Supplied::Instant => is_temporal && datatype != xsd::DATE_TIME,
            // XPath rounds a position, where spareval has an error.
            Supplied::Position => is_float || datatype == xsd::DECIMAL,
            // Some engines keep the case of a tag, some lower it, and some write `en-US`.
            Supplied::Tag => !text.bytes().all(|byte| byte.is_ascii_lowercase()),
            Supplied::Reference => is_string && NamedNode::new(text).is_err(),
            Supplied::Grown => text.len() > LONGEST_TEXT,
            Supplied::Concatenated => datatype != xsd::STRING || text.len() > LONGEST_TEXT,
            _ => false,
        }
    }
}

/// Whether every engine gives the same for a REGEX or a REPLACE. An argument of the wrong type is
/// an error in all of them.
fn is_portable(text: Option<&Term>, operands: &[Term]) -> bool {
    fn string(term: &Term) -> Option<&str> {
        let Term::Literal(literal) = term else { return None };
        (literal.datatype() == xsd::STRING).then(|| literal.value())
    }
    let Some(operands) = operands.iter().map(string).collect::<Option<Vec<_>>>() else {
        return true;
    };
    let [pattern, flags, replacement @ ..] = &operands[..] else { return false };
    // With the flag `q`, engines differ on whether a replacement is taken literally too.
    let is_literal = |replacement: &str| !flags.contains('q') || !replacement.contains('$');
    PortableRegex::parse(pattern, flags).is_some_and(|regex| {
        !matches!(text, Some(Term::Literal(text)) if !regex.is_portable_on(text.value()))
            && replacement.iter().all(|each| regex.is_portable_with(each) && is_literal(each))
    })
}
