//! The awkward inputs of the probes.

use crate::table::Kinds;
use qc_algebra::{Node, Query};
use std::sync::LazyLock;

pub(super) const PROLOGUE: &str = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n";

/// Families of terms. All terms of a family meet each other, and of other families only the first
/// of each kind.
#[rustfmt::skip]
const FAMILIES: [&[&str]; 4] = [
    &[
        "<urn:qc:a>", "<urn:qc:B>", "<urn:qc:a/b>", "<urn:qc:a-c>", "<urn:qc:é>", "<urn:qc:Ж>",
        "'apple'", "'Banana'", "'ab c'", "'a'", "'A'", "''", "'10'", "'urn:qc:a'", "'a_b+1.'",
        "'éa'", "'École ab'", "'Straße'", "'жя日本٣'", r"'a\nb'", r"'éa\r\n'", r"'a\n'", "'İıKſ a😀'", "'ＡΣς b'", "'Ａ'", "'😀'",
        "'apple'@en", "'Banana'@en", "'apple'@de", "'a'@en", "''@en", "'ab_'@de", "'éa'@en", "'École ab'@fr", "'Жß'@en",
        r"'a\nb'@en", r"'éa\r\n'@en", "'İıKſ a😀'@en", "'ＡΣς b'@en", "'Ａ'@en", "'😀'@en",
    ],
    &[
        "1", "10", "2", "0", "-3", "123456789", "2.5", "-2.5", "-0.5", "0.1", "'3'^^xsd:decimal", "'1.5'^^xsd:double", "'0.1'^^xsd:double",
        "'0.1'^^xsd:float", "'-2.5'^^xsd:double", "'1'^^xsd:double", "'1.5'^^xsd:float", "'16777217.25'^^xsd:double", "'NaN'^^xsd:double", "'INF'^^xsd:double",
        "'-0'^^xsd:double", "'1'^^xsd:int", "1.0", "2.50", "1.5E0", "'02'^^xsd:integer", "true", "false",
    ],
    &[
        "'2020-01-05'^^xsd:date", "'1999-12-31'^^xsd:date", "'2020-01-05T03:04:05Z'^^xsd:dateTime",
        "'2020-01-04T22:04:05-05:00'^^xsd:dateTime", "'1999-12-31T23:30:00.5+02:00'^^xsd:dateTime",
        "'2020-01-05T00:00:00'^^xsd:dateTime", "'1999-12-31T23:59:59.25'^^xsd:dateTime",
        "'2020-01-05T03:04:05+00:00'^^xsd:dateTime",
    ],
    &[
        "'2020'^^xsd:gYear", "'P1D'^^xsd:duration", "'03:04:05'^^xsd:time", "'urn:qc:a'^^xsd:anyURI", "'a'^^xsd:token",
        "'x'^^xsd:integer", "'2020-01-05Z'^^xsd:date", "'0987-06-05'^^xsd:date", "'a'^^<urn:qc:type>", "'10'^^<urn:qc:type>", "'a'^^<urn:qc:other>",
    ],
];

/// These meet the other families too. An engine that orders terms of two kinds by their texts then
/// differs from one that orders them by their kinds.
const SECOND_REPRESENTATIVES: [&str; 4] = ["''", "'10'", "''@en", "2"];

/// Further strings for operators with one operand: what a cast reads, and what a tag may be.
#[rustfmt::skip]
const TEXTS: [&str; 17] = [
    "'1.5'", "'+1'", "'1e2'", "'-0'", "'true'", "'1'", "'INF'", "'2020-01-05T03:04:05Z'", "'2020-01-05'",
    "'en'", "'en-gb'", "'eng'", "'de'", "'a/b?c=~*%'", "'1'@en", "'true'@en", "'2020-01-05T03:04:05Z'@en",
];

/// A term in a probe.
#[derive(Debug)]
pub(super) struct Sample {
    /// As it stands in `VALUES`, where a blank node cannot.
    pub(super) text: &'static str,
    /// One kind. A value in an odd spelling stands for all such, whatever its type.
    pub(super) kind: Kinds,
    /// `None` if it is only for operators with one operand.
    family: Option<usize>,
    meets_all: bool,
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let grouped = FAMILIES
        .iter()
        .enumerate()
        .flat_map(|(at, all)| all.iter().map(move |text| (*text, Some(at))));
    let terms = grouped
        .chain(TEXTS.map(|text| (text, None)))
        .map(|(text, family)| (text, kind_of(text), family));
    let no_terms = [Kinds::UNBOUND, Kinds::BLANK].map(|kind| ("UNDEF", kind, Some(FAMILIES.len())));
    let mut seen = Kinds::NONE;
    let sample = |(text, kind, family)| {
        let meets_all = !seen.has(kind) || SECOND_REPRESENTATIVES.contains(&text);
        seen = seen | kind;
        Sample { text, kind, family, meets_all }
    };
    terms.chain(no_terms).map(sample).collect()
});

fn kind_of(text: &str) -> Kinds {
    let mut kinds = Kinds::NONE;
    if let Ok(query) = Query::parse(&format!("{PROLOGUE}ASK {{ VALUES ?v {{ {text} }} }}")) {
        Node::Select(&query.select).walk(&mut |node| {
            if let Node::Constant(term) = node {
                kinds = Kinds::of_constant(term) & Kinds::ANY;
            }
        });
    }
    if kinds.has(Kinds::RESPELLED) { Kinds::RESPELLED } else { kinds }
}

/// The operands of one application of an operator.
pub(super) type Case = [&'static Sample; 2];

/// The cases for operands of these kinds. One that an operator does not have is unbound.
pub(super) fn cases(first: Kinds, second: Kinds) -> Vec<Case> {
    let of = |kinds: Kinds| {
        let kinds = if kinds == Kinds::NONE { Kinds::UNBOUND } else { kinds };
        SAMPLES.iter().filter(move |sample| kinds.has(sample.kind))
    };
    let meet = |[a, b]: &Case| {
        second == Kinds::NONE
            || (a.family.is_some() && a.family == b.family)
            || (a.meets_all && b.meets_all)
    };
    of(first).flat_map(|a| of(second).map(move |b| [a, b])).filter(meet).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sample_has_one_kind_and_each_kind_a_sample() {
        for sample in SAMPLES.iter() {
            assert_eq!(sample.kind.positions().count(), 1, "{sample:?}");
        }
        let firsts = SAMPLES.iter().filter(|sample| sample.meets_all && sample.family.is_some());
        assert_eq!(firsts.count(), Kinds::COUNT + SECOND_REPRESENTATIVES.len());
    }
}
