//! Evaluation of expressions as far as constants decide them.
//!
//! Sound because a result is given only where the standard fixes it and engines agree. All else is
//! unknown, and so is a value too large to hold: it is no error, which `COALESCE` would catch.

use super::Outcomes;
use super::text::{self, TextTest};
use super::value::{Number, Value, is_numeric};
use crate::{Expr, Function, Term, is_xsd};
use oxrdf::{Literal, NamedNode, vocab::xsd};
use oxsdatatypes::Integer;

/// What an expression gives whatever its variables are bound to, on every engine.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Evaluation {
    /// Exactly this term.
    Term(Term),
    /// The value of this literal, in a lexical form that the engine chooses.
    Value(Term),
    /// An error.
    Error,
    /// It depends on a variable or on the engine, or it is beyond this evaluator.
    Unknown,
}

/// Evaluates as much of `expr` as its constants decide.
pub fn evaluate(expr: &Expr) -> Evaluation {
    Evaluator::default().value(expr)
}

/// Evaluates, knowing the term that one subexpression has.
#[derive(Clone, Copy, Default)]
pub(super) struct Evaluator<'a> {
    pub(super) pinned: Option<(&'a Expr, &'a Term)>,
}

impl Evaluation {
    /// The term or the value.
    pub(super) fn constant(&self) -> Option<&Term> {
        match self {
            Self::Term(term) | Self::Value(term) => Some(term),
            Self::Error | Self::Unknown => None,
        }
    }

    fn value(&self) -> Option<Value<'_>> {
        Value::of(self.constant()?)
    }

    fn string(text: impl Into<String>, language: Option<&str>) -> Self {
        Self::Term(Term::from(match language {
            Some(language) => Literal::new_language_tagged_literal_unchecked(text, language),
            None => Literal::new_simple_literal(text),
        }))
    }

    fn number(number: Number) -> Self {
        match number {
            Number::Integer(_) => Self::Term(number.to_term()),
            _ => Self::Value(number.to_term()),
        }
    }

    /// The text and language of a string, or else what a string function gives for it.
    fn text(&self) -> Result<(&str, Option<&str>), Self> {
        match self.value() {
            Some(Value::String(text)) => Ok((text, None)),
            Some(Value::Tagged(text, language)) => Ok((text, Some(language))),
            Some(_) => Err(Self::Error),
            None => Err(Self::Unknown),
        }
    }

    fn effective_boolean(&self) -> Outcomes {
        match self.value() {
            None if *self == Self::Error => Outcomes::ERROR,
            Some(Value::Boolean(value)) => Outcomes::of(value),
            Some(Value::String(text)) => Outcomes::of(!text.is_empty()),
            Some(Value::Number(number)) => Outcomes::of(number.double() != 0.0),
            Some(Value::Iri(_) | Value::DateTime(_) | Value::Date(_)) => Outcomes::ERROR,
            None | Some(Value::Tagged(..) | Value::Opaque(_)) => Outcomes::ANY,
        }
    }
}

/// The outcomes of `||`: true if any operand is, false if all are, and else an error.
fn disjunction(operands: impl Iterator<Item = Outcomes>) -> Outcomes {
    operands.fold(Outcomes::FALSE, |a, b| {
        let when = |possible, outcome| if possible { outcome } else { Outcomes::NONE };
        let can_fail = a.meets(Outcomes::NOT_TRUE) && b.meets(Outcomes::NOT_TRUE);
        (a.or(b).and(Outcomes::TRUE))
            .or(a.and(b).and(Outcomes::FALSE))
            .or(when(can_fail, a.or(b).and(Outcomes::ERROR)))
    })
}

fn compare(a: &Evaluation, operator: &Function, b: &Evaluation) -> Outcomes {
    match (a.value(), b.value()) {
        _ if *a == Evaluation::Error || *b == Evaluation::Error => Outcomes::ERROR,
        (Some(a), Some(b)) => a.compare(operator, &b),
        _ => Outcomes::ANY,
    }
}

impl<'a> Evaluator<'a> {
    /// The term of a constant, or of the pinned subexpression.
    fn term(self, expr: &'a Expr) -> Option<&'a Term> {
        let pinned = self.pinned.filter(|(pinned, _)| *pinned == expr);
        pinned.map(|(_, term)| term).or(expr.as_constant())
    }

    /// What `expr` gives but for its case, if it is `LANG` of a string with a tag. An engine may
    /// keep the case as written, or give `en-us` or `en-US`.
    fn tag(self, expr: &'a Expr) -> Option<&'a str> {
        let Expr::Call(function, operand) = expr else { return None };
        match function {
            Function::Str => self.tag(operand.first()?),
            Function::Lang => self.term(operand.first()?)?.as_literal()?.language(),
            _ => None,
        }
    }

    /// Whether a [tag](Self::tag) equals a string or another tag, where its case cannot matter. A
    /// bare language such as `en` is taken to be in lower case, as both of its normal forms are.
    fn equals_tag(self, a: &'a Expr, b: &'a Expr) -> Option<Outcomes> {
        let (tag, other) = self.tag(a).map(|tag| (tag, b)).or_else(|| Some((self.tag(b)?, a)))?;
        let text = self.tag(other).or_else(|| self.term(other)?.as_string())?;
        let is_sure = !text.eq_ignore_ascii_case(tag) || (text == tag && !tag.contains('-'));
        is_sure.then(|| Outcomes::of(text == tag))
    }

    /// The outcomes of `expr` as a condition.
    pub(super) fn outcomes(self, expr: &'a Expr) -> Outcomes {
        self.condition(expr).unwrap_or_else(|| self.value(expr).effective_boolean())
    }

    /// The outcomes of a call that gives a boolean.
    fn condition(self, expr: &'a Expr) -> Option<Outcomes> {
        let Expr::Call(function, arguments) = expr else { return None };
        if let (Function::Equal | Function::SameTerm, [a, b]) = (function, arguments.as_slice())
            && let Some(outcomes) = self.equals_tag(a, b)
        {
            return Some(outcomes);
        }
        let each = arguments.iter().map(|argument| self.outcomes(argument));
        Some(match (function, arguments.as_slice()) {
            (Function::Or, _) => disjunction(each),
            (Function::And, _) => disjunction(each.map(Outcomes::negated)).negated(),
            (Function::Not, [operand]) => self.outcomes(operand).negated(),
            (Function::Equal | Function::Less | Function::LessOrEqual, [a, b]) => {
                compare(&self.value(a), function, &self.value(b))
            }
            // Engines differ on whether an empty list hides an error.
            (Function::In, [_]) => Outcomes::NOT_TRUE,
            (Function::In, [needle, list @ ..]) => {
                let value = self.value(needle);
                disjunction(list.iter().map(|item| {
                    self.equals_tag(needle, item)
                        .unwrap_or_else(|| compare(&value, &Function::Equal, &self.value(item)))
                }))
            }
            (Function::Bound, [operand]) => match self.value(operand) {
                Evaluation::Unknown => Outcomes::EITHER,
                known => Outcomes::of(known != Evaluation::Error),
            },
            _ => return None,
        })
    }

    pub(super) fn value(self, expr: &'a Expr) -> Evaluation {
        if let Some(term) = self.term(expr) {
            return Evaluation::Term(term.clone());
        }
        let Expr::Call(function, arguments) = expr else { return Evaluation::Unknown };
        if let Some(outcomes) = self.condition(expr) {
            return boolean(outcomes);
        }
        match (function, arguments.as_slice()) {
            (Function::If, [condition, then, otherwise]) => match self.outcomes(condition) {
                Outcomes::TRUE => self.value(then),
                Outcomes::FALSE => self.value(otherwise),
                Outcomes::ERROR => Evaluation::Error,
                _ => Evaluation::Unknown,
            },
            (Function::Coalesce, _) => {
                let mut values = arguments.iter().map(|argument| self.value(argument));
                values.find(|value| *value != Evaluation::Error).unwrap_or(Evaluation::Error)
            }
            _ if !function.is_strict() => Evaluation::Unknown,
            _ => {
                use Function::{LCase, LangMatches, StrLen, UCase};
                let ignores_case = matches!(function, LangMatches | LCase | UCase | StrLen);
                let value = |argument| match self.tag(argument) {
                    Some(tag) if ignores_case => Evaluation::string(tag, None),
                    _ => self.value(argument),
                };
                let values: smallvec::SmallVec<[_; 3]> = arguments.iter().map(value).collect();
                if values.contains(&Evaluation::Error) {
                    Evaluation::Error
                } else if values.contains(&Evaluation::Unknown) {
                    Evaluation::Unknown
                } else {
                    apply(function, &values).unwrap_or_else(|early| early)
                }
            }
        }
    }
}

fn boolean(outcomes: Outcomes) -> Evaluation {
    match outcomes {
        Outcomes::TRUE | Outcomes::FALSE => {
            Evaluation::Term(Literal::from(outcomes == Outcomes::TRUE).into())
        }
        Outcomes::ERROR => Evaluation::Error,
        _ => Evaluation::Unknown,
    }
}

/// A strict function on constants. `Err` is an early result.
fn apply(function: &Function, arguments: &[Evaluation]) -> Result<Evaluation, Evaluation> {
    use Evaluation::{Error, Unknown};
    let truth = |value| boolean(Outcomes::of(value));
    let integer = |n: i64| Evaluation::number(Number::Integer(n.into()));
    let number = |argument: &Evaluation| match argument.value() {
        Some(Value::Number(number)) => Ok(number),
        Some(Value::Iri(_) | Value::String(_) | Value::Tagged(..) | Value::Boolean(_)) => {
            Err(Error)
        }
        _ => Err(Unknown),
    };
    let first = arguments.first().ok_or(Unknown)?;
    let (term, value) = first.constant().zip(first.value()).ok_or(Unknown)?;
    let literal = term.as_literal();
    Ok(match (function, &arguments[1..]) {
        (Function::SameTerm, [other]) => match (first, other) {
            (Evaluation::Term(a), Evaluation::Term(b)) => truth(a == b),
            _ => Unknown,
        },
        (Function::IsIri, []) => truth(literal.is_none()),
        (Function::IsLiteral, []) => truth(literal.is_some()),
        (Function::IsBlank, []) => truth(false),
        (Function::IsNumeric, []) => match value {
            Value::Opaque(literal) => truth(is_numeric(literal).ok_or(Unknown)?),
            value => truth(matches!(value, Value::Number(_))),
        },
        (Function::Str, []) if is_canonical(first) => {
            Evaluation::string(term.text().ok_or(Unknown)?, None)
        }
        (Function::Lang, []) if literal.ok_or(Error)?.language().is_none() => {
            Evaluation::string("", None)
        }
        (Function::Datatype, []) => match (literal.ok_or(Error)?.datatype(), value) {
            // Some engines forget the types derived from xsd:integer.
            (datatype, Value::Number(Number::Integer(_)))
                if datatype != xsd::INTEGER || matches!(first, Evaluation::Value(_)) =>
            {
                Unknown
            }
            (_, Value::Opaque(literal)) if is_xsd(literal.datatype()) => Unknown,
            (datatype, _) => Evaluation::Term(NamedNode::from(datatype).into()),
        },
        (Function::LangMatches, [range]) => match (first.text()?, range.text()?) {
            ((tag, None), (range, None)) if text::is_basic_range(range) => {
                truth(text::language_matches(tag, range))
            }
            _ => Unknown,
        },
        (Function::Contains | Function::StrStarts | Function::StrEnds, [needle]) => {
            let ((text, language), (needle, needle_language)) = (first.text()?, needle.text()?);
            if needle_language.is_some() && needle_language != language {
                return Err(Error);
            }
            let ends = (*function == Function::StrStarts, *function == Function::StrEnds);
            boolean(TextTest::new(needle, ends.0, ends.1).on(text))
        }
        (Function::Regex, [pattern, flags @ ..]) => {
            let plain =
                |argument| Evaluation::constant(argument).and_then(Term::as_string).ok_or(Unknown);
            let flags = flags.first().map_or(Ok(""), plain)?;
            boolean(text::regex(first.text()?.0, plain(pattern)?, flags))
        }
        (Function::StrLen, []) => {
            integer(first.text()?.0.chars().count().try_into().or(Err(Unknown))?)
        }
        (Function::UCase | Function::LCase, []) => match first.text()? {
            (text, _) if !text.is_ascii() => Unknown,
            (text, tag) if *function == Function::UCase => {
                Evaluation::string(text.to_uppercase(), tag)
            }
            (text, tag) => Evaluation::string(text.to_lowercase(), tag),
        },
        (Function::Concat, _) => {
            let parts = arguments.iter().map(Evaluation::text).collect::<Result<Vec<_>, _>>()?;
            // A chain of bindings could double the text at each link.
            if parts.iter().map(|part| part.0.len()).sum::<usize>() > 4096 {
                return Err(Unknown);
            }
            let language = parts[0].1.filter(|_| parts.iter().all(|part| part.1 == parts[0].1));
            Evaluation::string(parts.iter().map(|part| part.0).collect::<String>(), language)
        }
        // `+1` and `-0` may be read as literals with those spellings.
        (Function::Plus, []) => Evaluation::Value(number(first)?.to_term()),
        (Function::Negate, []) => match number(first)? {
            n if n.double() == 0.0 => Evaluation::Value(n.negated().ok_or(Unknown)?.to_term()),
            n => spelled_like(first, n.negated().ok_or(Unknown)?),
        },
        (Function::Abs, []) => match number(first)? {
            n if n.double() < 0.0 => spelled_like(first, n.negated().ok_or(Unknown)?),
            n => spelled_like(first, n),
        },
        (Function::Arithmetic(operators), rest) => {
            let step = |left: Number, (operator, right)| {
                left.apply(operator, number(right)?).ok_or(Unknown)
            };
            Evaluation::number(operators.iter().copied().zip(rest).try_fold(number(first)?, step)?)
        }
        (Function::Year | Function::Month | Function::Day, []) => match (function, value) {
            (Function::Year, Value::DateTime(time)) => integer(time.year()),
            (Function::Month, Value::DateTime(time)) => integer(time.month().into()),
            (_, Value::DateTime(time)) => integer(time.day().into()),
            _ => Unknown,
        },
        (Function::Custom(datatype), []) => cast(first, datatype).ok_or(Unknown)?,
        _ => Unknown,
    })
}

/// The casts that queries use to spell a constant, such as `xsd:dateTime("...")`.
fn cast(operand: &Evaluation, datatype: &NamedNode) -> Option<Evaluation> {
    match (operand.value()?, datatype.as_ref()) {
        (Value::String(text), xsd::STRING) => Some(Evaluation::string(text, None)),
        (Value::String(text), _) => {
            let term = Term::from(Literal::new_typed_literal(text, datatype.clone()));
            Value::of(&term)?.kind().map(|_| Evaluation::Value(term.clone()))
        }
        (Value::Number(n @ Number::Integer(_)), xsd::INTEGER) => Some(spelled_like(operand, n)),
        _ => None,
    }
}

/// The result of a function of one number, which an engine may spell and type as its operand was.
fn spelled_like(operand: &Evaluation, result: Number) -> Evaluation {
    match operand.value() {
        Some(Value::Number(n)) if *operand == Evaluation::number(n) => Evaluation::number(result),
        _ => Evaluation::Value(result.to_term()),
    }
}

/// Whether `STR` gives the same on an engine that rebuilds lexical forms from values.
fn is_canonical(constant: &Evaluation) -> bool {
    let Evaluation::Term(term) = constant else { return false };
    let text = term.text().unwrap_or_default();
    match Value::of(term) {
        Some(Value::Iri(_) | Value::String(_) | Value::Tagged(..)) => true,
        Some(Value::Number(Number::Integer(n))) => Integer::to_string(&n) == text,
        Some(Value::Boolean(value)) => value.to_string() == text,
        Some(Value::Opaque(literal)) => !is_xsd(literal.datatype()),
        _ => false,
    }
}
