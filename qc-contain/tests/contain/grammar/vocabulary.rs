//! The terms that queries and data are made of.

use fastrand::Rng;

pub(crate) const PROLOGUE: &str =
    "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

pub(super) const NODES: [&str; 3] = [":a", ":b", ":c"];
pub(super) const PREDICATES: [&str; 3] = [":p", ":q", "a"];
pub(super) const VARIABLES: [&str; 5] = ["?x", "?y", "?z", "?w", "?v"];
/// No two of these have one value, so ORDER BY has no ties among them.
pub(crate) const LITERALS: [&str; 22] = [
    "1",
    "2",
    "\"ab\"",
    "\"ab\"@en",
    "3",
    "1.5",
    "\"a\"",
    "\"b\"",
    "\"Ab\"",
    "\"abc\"",
    "\"\"",
    "0",
    "\"b\"@en-gb",
    "\"ab\"@de",
    "true",
    "false",
    "\"2.5\"^^xsd:double",
    "\"2020-01-01\"^^xsd:date",
    "\"2021-01-01\"^^xsd:date",
    "\"2020-01-01T00:00:00Z\"^^xsd:dateTime",
    "\"2020-01-03T00:00:00\"^^xsd:dateTime",
    "\"u\"^^:type",
];
/// Other spellings of those values, and values that do not order.
pub(crate) const AWKWARD: [&str; 9] = [
    "\"1\"^^xsd:decimal",
    "\"2\"^^xsd:double",
    "\"1.5\"^^xsd:float",
    "\"NaN\"^^xsd:double",
    "\"INF\"^^xsd:float",
    "\"x\"^^xsd:integer",
    "\"2020-01-01T05:00:00\"^^xsd:dateTime",
    "\"2020-01-01T01:00:00+01:00\"^^xsd:dateTime",
    "\"2020-01-01Z\"^^xsd:date",
];

/// Literals that are easily taken for one another, or that an evaluator may misread.
pub(crate) type Theme = &'static [&'static str];

#[rustfmt::skip]
pub(crate) const THEMES: [Theme; 7] = [
    &["1", "2", "3", "0", "\"a\"", "\"ab\"", ":a"],
    &[
        "1", "01", "\"1\"", "1.0", "\"1\"^^xsd:int", "\"01\"", "1e0", "\"+1\"^^xsd:integer", "true",
        "\"1\"^^xsd:boolean", "\"1\"^^xsd:float", "\"true\"",
    ],
    &[
        "0", "\"-0\"^^xsd:double", "0.0", "\"NaN\"^^xsd:double", "\"\"", "0e0", "false",
        "\"-0\"^^xsd:integer", "\"0\"^^xsd:boolean", "\"-INF\"^^xsd:double",
    ],
    &[
        "\"1200\"^^xsd:byte", "1200", "\"-1\"^^xsd:nonNegativeInteger", "\"x\"^^xsd:integer",
        "\"12\"^^xsd:byte", "\"1.5\"^^xsd:integer", "\"yes\"^^xsd:boolean", "\"inf\"^^xsd:double",
        "\"2020-02-30\"^^xsd:date", "\" 1\"^^xsd:integer", "\"1e1\"^^xsd:decimal",
    ],
    &[
        "99999999999999999999", "9223372036854775807", "9223372036854775808", "9007199254740993",
        "9007199254740992e0", "0.1", "\"0.1\"^^xsd:float", "0.1e0", "0.0000000000000000001",
        "16777217", "\"16777216\"^^xsd:float", "1e308",
    ],
    &[
        "\"a\"@en-US", "\"en-US\"", "\"a\"@en-us", "\"en-us\"", "\"a\"", "\"A\"@en",
        "\"a\"^^xsd:string", "\"a\"^^xsd:token", "\"\u{e9}\"", "\"\u{212a}\"", "\"a\\nb\"",
    ],
    &[
        "\"2020-01-01T00:00:00Z\"^^xsd:dateTime", "\"2020-01-01T00:00:00\"^^xsd:dateTime",
        "\"2020-01-01T00:00:00+00:00\"^^xsd:dateTime", "\"2019-12-31T24:00:00Z\"^^xsd:dateTime",
        "\"2020-01-01\"^^xsd:date", "\"2020-01-01T00:00:00.001Z\"^^xsd:dateTime",
        "\"2020-01-01-14:00\"^^xsd:date", "\"2020\"^^xsd:gYear", "\"P1D\"^^xsd:duration",
    ],
];

/// Some axioms over the vocabulary, as Turtle.
pub(crate) fn schema(rng: &mut Rng) -> String {
    let axioms = [
        ":a s:subClassOf :b",
        ":b s:subClassOf :a",
        ":b s:subClassOf :c",
        ":p s:subPropertyOf :q",
        ":q s:subPropertyOf :p",
        ":p s:domain :a",
        ":q s:range :b",
        ":p s:range :a",
        ":q s:subPropertyOf r:type",
        "r:type s:range :c",
        ":p s:range xsd:integer",
        ":q s:range s:Literal",
    ];
    let chosen: String =
        (0..3).map(|_| format!("{} . ", axioms[rng.usize(..axioms.len())])).collect();
    format!(
        "{PROLOGUE}PREFIX s: <http://www.w3.org/2000/01/rdf-schema#> PREFIX r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> {chosen}"
    )
}
