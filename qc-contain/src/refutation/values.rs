//! Values at the boundaries that expressions draw.

use fastrand::Rng;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, NamedNodeRef};
use oxsdatatypes::{Date, DateTime, DayTimeDuration, Decimal, TimezoneOffset};
use qc_algebra::{Expr, Function, Node, Term};
use regex_syntax::hir::{Class, Hir, HirKind};

/// Longer lists of constants are sampled at their ends.
const MOST_CONSTANTS: usize = 24;

fn typed(text: impl ToString, datatype: NamedNodeRef) -> Term {
    Literal::new_typed_literal(text.to_string(), datatype).into()
}

fn number(value: Decimal) -> Term {
    typed(value, if value.checked_floor() == Some(value) { xsd::INTEGER } else { xsd::DECIMAL })
}

fn as_number(literal: &Literal) -> Option<Decimal> {
    let is_numeric =
        qc_algebra::filter::order(&literal.clone().into(), &number(0.into())).is_some();
    let approximate =
        || Decimal::try_from(oxsdatatypes::Double::from(literal.value().parse::<f64>().ok()?)).ok();
    literal.value().parse().ok().or_else(approximate).filter(|_| is_numeric)
}

/// What some expressions mention.
#[derive(Default)]
struct Mentions {
    constants: Vec<Term>,
    /// Texts to start with, to hold and to end with.
    needles: [Vec<String>; 3],
    languages: Vec<String>,
    reads_dates: bool,
    reads_lines: bool,
}

impl Mentions {
    fn note(&mut self, expr: &Expr) {
        let text =
            |at: usize, arguments: &[Expr]| Some(arguments.get(at)?.as_term()?.text()?.to_owned());
        let Expr::Call(function, arguments) = expr else {
            return self.constants.extend(expr.as_constant().cloned());
        };
        match function {
            Function::StrStarts => self.needles[0].extend(text(1, arguments)),
            Function::Contains => self.needles[1].extend(text(1, arguments)),
            Function::StrEnds => self.needles[2].extend(text(1, arguments)),
            Function::Regex => {
                let pattern = text(1, arguments).unwrap_or_default();
                let place = if pattern.starts_with('^') {
                    0
                } else if pattern.ends_with('$') {
                    2
                } else {
                    1
                };
                self.needles[place].extend(regex_samples(&pattern));
                self.reads_lines |= text(2, arguments).is_some_and(|f| f.contains(['m', 's']));
            }
            Function::Year | Function::Month | Function::Day | Function::Hours => {
                self.reads_dates = true
            }
            Function::Negate => self.constants.extend(match qc_algebra::filter::evaluate(expr) {
                qc_algebra::filter::Evaluation::Term(term)
                | qc_algebra::filter::Evaluation::Value(term) => Some(term),
                _ => None,
            }),
            _ if arguments
                .iter()
                .any(|argument| argument.arguments_of(&Function::Lang).is_some()) =>
            {
                self.languages.extend((0..arguments.len()).filter_map(|at| text(at, arguments)));
            }
            _ => {}
        }
    }
}

/// Values worth trying for a variable that `expressions` test, the likeliest first.
pub(super) fn candidates<'a>(expressions: impl IntoIterator<Item = Node<'a>>) -> Vec<Term> {
    let mut seen = Mentions::default();
    for root in expressions {
        root.walk(&mut |node| {
            if let Node::Expr(expr) = node {
                seen.note(expr);
            }
        });
    }
    let mut known = ahash::AHashSet::new();
    seen.constants.retain(|constant| known.insert(constant.clone()));
    if seen.constants.len() > MOST_CONSTANTS {
        seen.constants.drain(MOST_CONSTANTS / 2..seen.constants.len() - MOST_CONSTANTS / 2);
    }
    let mut values = seen.constants.clone();
    let literals = || seen.constants.iter().filter_map(Term::as_literal);
    values.extend(near_numbers(literals().filter_map(as_number).collect(), seen.reads_dates));
    values.extend(literals().flat_map(near_instant));
    values.extend(near_texts(&seen));
    values.extend(seen.constants.iter().flat_map(|constant| match constant {
        Term::Iri(datatype) => samples_of(datatype),
        _ => Vec::new(),
    }));
    values.extend([
        typed(true, xsd::BOOLEAN),
        typed(false, xsd::BOOLEAN),
        typed("2001-02-03T04:05:06Z", xsd::DATE_TIME),
    ]);
    values.extend([
        typed(0.5, xsd::DOUBLE),
        typed("NaN", xsd::DOUBLE),
        typed("other", NamedNodeRef::new_unchecked("urn:qc:type")),
    ]);
    known.clear();
    values.retain(|value| known.insert(value.clone()));
    values
}

fn near_numbers(mut numbers: Vec<Decimal>, reads_dates: bool) -> Vec<Term> {
    numbers.sort();
    let half = Decimal::from(1).checked_div(2).unwrap_or_default();
    let mut values = Vec::new();
    for step in [Decimal::from(1), half] {
        values.extend(
            numbers
                .iter()
                .flat_map(|n| [n.checked_add(step), n.checked_sub(step)])
                .flatten()
                .map(number),
        );
    }
    values.extend(
        numbers
            .windows(2)
            .filter_map(|pair| pair[0].checked_add(pair[1])?.checked_div(2))
            .map(number),
    );
    // The same value as another term, and what arithmetic on the constants may need.
    values.extend(numbers.iter().flat_map(|n| {
        [
            typed(n, xsd::DECIMAL),
            typed(oxsdatatypes::Double::from(*n), xsd::DOUBLE),
            typed(oxsdatatypes::Float::from(*n), xsd::FLOAT),
            number(*n),
        ]
    }));
    for (a, b) in numbers.iter().take(4).flat_map(|a| numbers.iter().take(4).map(move |b| (a, *b)))
    {
        values.extend(
            [a.checked_sub(b), a.checked_add(b), a.checked_div(b).and_then(Decimal::checked_floor)]
                .into_iter()
                .flatten()
                .map(number),
        );
    }
    values.extend([1, 2, 0, -1, 3, 1000, -1000].map(|n| number(n.into())));
    values.extend([typed(1, xsd::DECIMAL), typed(1.5, xsd::DECIMAL)]);
    let whole = numbers
        .iter()
        .filter_map(|n| n.to_string().parse::<i64>().ok())
        .flat_map(|n| [n, n.saturating_sub(1), n.saturating_add(1)]);
    for n in whole {
        match n {
            1000..=9999 if reads_dates => {
                values.push(typed(format!("{n}-06-15T12:00:00Z"), xsd::DATE_TIME))
            }
            1..=12 if reads_dates => {
                values.push(typed(format!("2001-{n:02}-{n:02}T{n:02}:00:00Z"), xsd::DATE_TIME))
            }
            // For STRLEN.
            0..=64 => values.push(Literal::from("x".repeat(n.unsigned_abs() as usize)).into()),
            _ => {}
        }
    }
    values
}

fn near_instant(literal: &Literal) -> Vec<Term> {
    let steps = ["P1D", "-P1D", "PT0.5S", "-PT0.5S", "P400D", "-P400D"]
        .iter()
        .filter_map(|step| step.parse::<DayTimeDuration>().ok());
    let text = literal.value();
    match (text.parse::<DateTime>(), text.parse::<Date>()) {
        (Ok(time), _) => steps
            .filter_map(|step| time.checked_add_day_time_duration(step))
            .chain([time])
            // The same instant has another date on a clock far to the east or the west.
            .flat_map(|t| {
                [Some(t), t.adjust(Some(TimezoneOffset::MIN)), t.adjust(Some(TimezoneOffset::MAX))]
            })
            .flatten()
            .map(|t| typed(t, xsd::DATE_TIME))
            .collect(),
        (_, Ok(date)) => steps
            .filter_map(|step| date.checked_add_day_time_duration(step))
            .map(|d| typed(d, xsd::DATE))
            .collect(),
        _ => Vec::new(),
    }
}

fn near_texts(seen: &Mentions) -> Vec<Term> {
    let literals = seen
        .constants
        .iter()
        .filter_map(Term::as_literal)
        .filter(|l| l.language().is_some() || l.datatype() == xsd::STRING);
    let plain = literals
        .clone()
        .map(|literal| literal.value().to_owned())
        .filter(|text| !seen.languages.contains(text));
    let mut stems: Vec<String> =
        seen.needles.iter().flatten().take(MOST_CONSTANTS).cloned().chain(plain).collect();
    // Several tests on one text need their needles together: all, and all but one.
    let parts: Vec<&String> = seen.needles.iter().flatten().take(8).collect();
    for left_out in 0..=parts.len() {
        stems.push(
            parts
                .iter()
                .enumerate()
                .filter(|(at, _)| *at != left_out)
                .map(|(_, part)| part.as_str())
                .collect(),
        );
    }
    stems.push("x".to_owned());
    let mut texts = stems.clone();
    for stem in &stems {
        let shorter = stem.char_indices().last().map_or("", |(at, _)| &stem[..at]);
        let around = [
            format!("{stem}x"),
            format!("x{stem}"),
            format!("x{stem}x"),
            format!("{stem} "),
            format!("{stem}x{stem}"),
        ];
        texts.extend(around.into_iter().chain([
            stem.to_uppercase(),
            stem.to_lowercase(),
            in_mixed_case(stem),
            shorter.to_owned(),
        ]));
        texts.extend(seen.reads_lines.then(|| format!("x\n{stem}\nx")));
    }
    let tags = seen
        .languages
        .iter()
        .map(String::as_str)
        .chain(literals.filter_map(Literal::language))
        .take(8);
    let mut tags: Vec<String> =
        tags.flat_map(|tag| [tag.to_owned(), format!("{tag}-gb")]).collect();
    tags.push("zu".to_owned());
    let mut values = Vec::new();
    for text in &texts {
        values.push(Literal::from(text.as_str()).into());
        values.extend(
            tags.iter()
                .filter_map(|tag| Literal::new_language_tagged_literal(text, tag).ok())
                .map(Term::from),
        );
        values.extend(
            [text.clone(), format!("urn:qc:{text}")]
                .into_iter()
                .find_map(|iri| NamedNode::new(iri).ok())
                .map(Term::from),
        );
    }
    // Only STR reads the text of these.
    let other = NamedNodeRef::new_unchecked("urn:qc:type");
    values.extend(stems.iter().take(4).map(|stem| typed(stem, other)));
    values
}

/// A spelling that a list of the usual ones lacks: `aPoC1`.
fn in_mixed_case(text: &str) -> String {
    let spell = |(at, c): (usize, char)| {
        if at % 2 == 0 { c.to_ascii_lowercase() } else { c.to_ascii_uppercase() }
    };
    text.chars().enumerate().map(spell).collect()
}

/// A literal of this datatype, and an ill-typed one.
fn samples_of(datatype: &NamedNode) -> Vec<Term> {
    let text = match datatype.as_ref() {
        oxrdf::vocab::rdf::LANG_STRING => return Vec::new(),
        xsd::DATE_TIME => "2001-02-03T04:05:06Z",
        xsd::DATE => "2001-02-03",
        xsd::BOOLEAN => "true",
        xsd::G_YEAR => "2001",
        _ => "1",
    };
    vec![typed(text, datatype.as_ref()), typed("x", datatype.as_ref())]
}

/// A shortest text that `pattern` matches, and some longer ones.
fn regex_samples(pattern: &str) -> Vec<String> {
    fn write(hir: &Hir, rng: &mut Option<Rng>, text: &mut String) {
        let mut choose = |count: usize| rng.as_mut().map_or(0, |rng| rng.usize(..count.max(1)));
        match hir.kind() {
            _ if text.len() > 400 => {}
            HirKind::Literal(literal) => text.push_str(&String::from_utf8_lossy(&literal.0)),
            HirKind::Class(Class::Unicode(class)) => {
                let has = |c: &char| {
                    class.ranges().iter().any(|range| (range.start()..=range.end()).contains(c))
                };
                let members: Vec<char> = ('a'..='z')
                    .chain('0'..='9')
                    .chain('A'..='Z')
                    .chain(' '..='/')
                    .filter(has)
                    .collect();
                text.extend(
                    members
                        .get(choose(members.len()))
                        .copied()
                        .or(class.ranges().first().map(|range| range.start())),
                );
            }
            HirKind::Repetition(repeat) => {
                let rounds = (repeat.min as usize + choose(3))
                    .min(repeat.max.map_or(64, |most| most as usize));
                let before = text.len();
                for _ in 0..rounds {
                    write(&repeat.sub, rng, text);
                    if text.len() == before {
                        break;
                    }
                }
            }
            HirKind::Alternation(options) => write(&options[choose(options.len())], rng, text),
            other => other.subs().iter().for_each(|part| write(part, rng, text)),
        }
    }
    let Ok(hir) = regex_syntax::ParserBuilder::new().nest_limit(20).build().parse(pattern) else {
        return Vec::new();
    };
    let mut samples: Vec<String> = [None, Some(1), Some(2), Some(3), Some(4)]
        .map(|seed| {
            let mut text = String::new();
            write(&hir, &mut seed.map(Rng::with_seed), &mut text);
            text
        })
        .into();
    samples.dedup();
    samples
}

/// Values like `value` for the `copy`th copy of a row.
pub(super) fn variations(value: &Term, copy: usize) -> Vec<Term> {
    let Some(literal) = value.as_literal() else {
        return value.text().map(|iri| Term::iri(format!("{iri}-{copy}"))).into_iter().collect();
    };
    let offset = Decimal::from(i32::try_from(copy).unwrap_or(i32::MAX));
    if let Some(n) = as_number(literal) {
        let fraction = offset.checked_div(100_000).unwrap_or_default();
        return [n.checked_add(offset), n.checked_sub(offset), n.checked_add(fraction)]
            .into_iter()
            .flatten()
            .map(number)
            .collect();
    }
    let relabel = |text: String| match literal.language() {
        Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag).into(),
        None => Term::from(Literal::from(text)),
    };
    let text = literal.value();
    near_instant(literal)
        .into_iter()
        .chain([format!("{text}{copy}"), format!("{copy}{text}")].map(relabel))
        .collect()
}

/// Another term with the value of an integer, or with the text of an IRI.
pub(super) fn as_another_type(value: &Term) -> Option<Term> {
    match value {
        Term::Literal(literal) if literal.datatype() == xsd::INTEGER => {
            Some(typed(literal.value(), xsd::DECIMAL))
        }
        Term::Iri(iri) => Some(Literal::from(iri.as_str()).into()),
        _ => None,
    }
}
