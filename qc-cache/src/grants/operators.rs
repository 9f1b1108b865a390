//! The operators that can be granted, and the queries that try each.

use super::samples::Case;
use qc_algebra::{AggregateFunction, Function};

/// An operator, by the name that the log shows. A function goes by its keyword.
pub(crate) type Operator = &'static str;

/// Matching a literal, in a triple pattern or in a join.
pub(crate) const MATCH: Operator = "matching";
/// Telling terms apart, for DISTINCT and GROUP BY.
pub(crate) const DISTINCT: Operator = "DISTINCT";
pub(crate) const ORDER: Operator = "ORDER_BY";
/// The order of strings in different languages. Virtuoso has an order of its own for the languages.
pub(crate) const ORDER_OF_LANGUAGES: Operator = "ORDER_BY(languages)";
/// Sorting by a cast of a plain numeral, for an engine that is granted no cast.
pub(crate) const ORDER_OF_NUMERALS: Operator = "ORDER_BY(numerals)";
/// `CONTAINS` and its kin with an empty second operand, which Virtuoso finds in no string.
pub(crate) const EMPTY_SUBSTRING: Operator = "empty_substring";
/// The effective boolean value of a term.
pub(crate) const TRUTH: Operator = "truth";
/// A constant that comes out as it was written.
pub(crate) const CONSTANT: Operator = "constant";
pub(crate) const COUNT: Operator = "COUNT";
/// `COUNT` of something that may be an error, and `COUNT(DISTINCT *)`.
pub(crate) const ODD_COUNT: Operator = "COUNT(DISTINCT*)";
/// Aggregates other than `COUNT` over no rows.
pub(crate) const NO_ROWS: Operator = "empty_group";
/// The same with DISTINCT.
pub(crate) const NO_DISTINCT_ROWS: Operator = "empty_group(DISTINCT)";
pub(crate) const TYPED_STRINGS: Operator = "^^xsd:string";
pub(crate) const OPTIONAL: Operator = "OPTIONAL";
pub(crate) const UNION: Operator = "UNION";
pub(crate) const MINUS: Operator = "MINUS";
pub(crate) const EXISTS: Operator = "EXISTS";
/// A path with `+` or `*`. With no data, its probe shows only that the engine takes one.
pub(crate) const PATH: Operator = "paths";
/// What a regular expression needs besides `REGEX` or `REPLACE`, by what it has.
pub(crate) const REGEX_SYNTAX: Operator = "regex_syntax";
pub(crate) const REGEX_LINES: Operator = "regex_lines";
pub(crate) const REGEX_CLASSES: Operator = "regex_classes";
pub(crate) const REGEX_CASE: Operator = "regex_case";
pub(crate) const REGEX_ACCENTS: Operator = "regex_accents";

/// The operator of a call, if it can have a probe.
pub(crate) fn operator_of(function: &Function) -> Option<Operator> {
    const CASTS: [Operator; 7] = [
        "xsd:string",
        "xsd:integer",
        "xsd:decimal",
        "xsd:double",
        "xsd:float",
        "xsd:boolean",
        "xsd:dateTime",
    ];
    Some(match function {
        Function::Negate => "negation",
        Function::Plus => "unary_+",
        Function::Custom(iri) => {
            let name = iri.as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#")?;
            CASTS.into_iter().find(|cast| &cast[4..] == name)?
        }
        other => other.symbol()?,
    })
}

pub(crate) fn operator_of_aggregate(function: &AggregateFunction) -> Option<Operator> {
    Some(match function {
        AggregateFunction::Count => COUNT,
        AggregateFunction::Sum => "SUM",
        AggregateFunction::Avg => "AVG",
        AggregateFunction::Min => "MIN",
        AggregateFunction::Max => "MAX",
        AggregateFunction::Sample => "SAMPLE",
        AggregateFunction::GroupConcat(_) => "GROUP_CONCAT",
        _ => return None,
    })
}

/// The operator that a case counts for. Two cases have grants of their own, so that an engine which
/// differs only there keeps the rest.
pub(super) fn operator_of_case(operator: Operator, case: &Case) -> Operator {
    match (operator, case.map(|sample| sample.text.split_once("'@"))) {
        (ORDER, [Some((_, first)), Some((_, second))]) if first != second => ORDER_OF_LANGUAGES,
        ("CONTAINS" | "STRSTARTS" | "STRENDS", _) if case[1].text.starts_with("''") => {
            EMPTY_SUBSTRING
        }
        _ => operator,
    }
}

/// How an operator is tried.
pub(super) enum Trial {
    /// Expressions over the operands `?a` and `?b`. Those of several operators share one query.
    Expressions(Vec<String>),
    /// Whole queries, whose rows belong to the case `?i`. In them stand:
    ///
    /// - `CASES` for a table of `?i ?a ?b`;
    /// - `FIRSTS` and `SECONDS` for tables of `?i ?v`, with one operand each;
    /// - `BOTH` for a table of `?i ?side ?v`, with a row for each operand;
    /// - `THRICE` for the same with the second operand twice, so that a mean does not come out even.
    Queries(Vec<String>),
}

/// Expressions that differ from `NAME(?a)`, `NAME(?a, ?b)` and `?a NAME ?b`. The algebra has one
/// form for `>` and `<`, and one for `!=` and `!(=)`, so each spelling is tried.
#[rustfmt::skip]
const EXPRESSIONS: [(Operator, &[&str]); 24] = [
    // A term by itself as an operand is tried as a truth value.
    ("&&", &["?a = true && ?b = true"]),
    ("||", &["?a = true || ?b = true"]),
    ("<", &["?a < ?b", "?b > ?a"]),
    ("<=", &["?a <= ?b", "?b >= ?a"]),
    ("!=", &["?a != ?b", "!(?a = ?b)"]),
    ("IN", &["?a IN (?b)"]),
    ("NOT_IN", &["?a NOT IN (?b)"]),
    ("!", &["!?a"]),
    ("negation", &["-?a"]),
    ("unary_+", &["+?a"]),
    (CONSTANT, &["?a"]),
    ("IF", &["IF(true, ?a, 1)", "IF(false, 1, ?a)", "IF(1 < 2, 1, ?a)"]),
    ("COALESCE", &["COALESCE(?a, 1)", "COALESCE(?none, ?a)"]),
    ("SUBSTR", &["SUBSTR(?a, 2)", "SUBSTR(?a, 1, 2)", "SUBSTR(?a, 3, 0)", "SUBSTR(?a, 2, 40)", "SUBSTR(?a, 40)"]),
    ("LANGMATCHES", &["LANGMATCHES(?a, 'en')", "LANGMATCHES(?a, 'EN')", "LANGMATCHES(?a, 'en-GB')", "LANGMATCHES(?a, '*')"]),
    ("STRLANG", &["STRLANG(?a, 'en')"]),
    ("STRDT", &["STRDT(?a, <urn:qc:type>)"]),
    ("REGEX", &["REGEX(?a, 'a')", "REGEX(?a, '^a')", "REGEX(?a, 'B')", "REGEX(?a, 'b c')", "REGEX(?a, '')"]),
    (REGEX_SYNTAX, &["REGEX(?a, '^(a|B)+[b-p]')", r"REGEX(?a, 'p{2}|\\.')", "REGEX(?a, '^[^a][^a]?a')", "REGEX(?a, '^[^x]{3}[^ ]')"]),
    (REGEX_LINES, &["REGEX(?a, '^.{1,3}$')", "REGEX(?a, '[abeé]$')", "REGEX(?a, 'a.*b')", "REGEX(?a, '^$')", "REGEX(?a, '^b', 'm')", "REGEX(?a, '^$', 'm')", "REGEX(?a, 'a.b', 's')"]),
    (REGEX_CLASSES, &[r"REGEX(?a, '^\\w+$')", r"REGEX(?a, '\\W')", r"REGEX(?a, '\\d')", r"REGEX(?a, '\\s')"]),
    (REGEX_CASE, &["REGEX(?a, '^b', 'i')", "REGEX(?a, 'AP', 'i')", "REGEX(?a, 'k', 'i')", "REGEX(?a, 'i', 'i')", "REGEX(?a, 'ss', 'i')"]),
    (REGEX_ACCENTS, &["REGEX(?a, 'é')", "REGEX(?a, '^[éж]')", "REGEX(?a, 'é', 'i')", "REGEX(?a, 'Ж', 'i')"]),
    ("REPLACE", &["REPLACE(?a, 'a', 'x')", "REPLACE(?a, '(p+)l', '[$1]')", "REPLACE(?a, '^a', '')", "REPLACE(?a, 'b', 'é', 'i')"]),
];

#[rustfmt::skip]
const QUERIES: [(Operator, &[&str]); 17] = [
    (TRUTH, &["SELECT ?i { CASES FILTER(?a) }", "SELECT ?i (IF(?a, 1, 0) AS ?r) { CASES }"]),
    (MATCH, &["SELECT ?i { FIRSTS SECONDS }"]),
    (DISTINCT, &["SELECT ?i { SELECT DISTINCT ?i ?v { BOTH } }", "SELECT ?i { BOTH } GROUP BY ?i ?v"]),
    // The last key shows whether two operands tie.
    (ORDER, &["SELECT ?i ?side { BOTH } ORDER BY ?i ?v ?side", "SELECT ?i ?side { BOTH } ORDER BY ?i DESC(?v) ?side"]),
    (ORDER_OF_NUMERALS, &[
        "SELECT ?n { VALUES (?n ?v) { (1 '10'^^<urn:qc:type>) (2 '9.5') (3 '-1') (4 '9.50000000001'^^<urn:qc:type>) (5 7) (6 '08') } } ORDER BY xsd:double(STR(?v))",
        "SELECT ?n { VALUES (?n ?v) { (1 '10') (2 '9.5') (3 '-1') (4 '9.50000000001') (5 7) (6 '08') } } ORDER BY DESC(xsd:decimal(?v))",
        "SELECT ?n { VALUES (?n ?v) { (1 '10') (2 '9') (3 '-1') (4 '123456789012345') (5 7) (6 '08') } } ORDER BY xsd:integer(?v)",
    ]),
    ("SAMPLE", &["SELECT ?i (SAMPLE(?a) AS ?r) { CASES } GROUP BY ?i"]),
    ("GROUP_CONCAT", &["SELECT ?i (GROUP_CONCAT(?a) AS ?r) (GROUP_CONCAT(?a; SEPARATOR = ', ') AS ?s) (GROUP_CONCAT(DISTINCT ?a) AS ?t) { CASES VALUES ?n { 1 2 } } GROUP BY ?i"]),
    (COUNT, &["SELECT (COUNT(*) AS ?r) (COUNT(?v) AS ?s) { VALUES (?n ?v) { (1 <urn:qc:a>) (2 UNDEF) } }"]),
    (ODD_COUNT, &["SELECT (COUNT(DISTINCT *) AS ?r) { VALUES (?n ?v) { (1 <urn:qc:a>) (1 <urn:qc:a>) (1 UNDEF) (2 UNDEF) } }"]),
    (NO_ROWS, &["SELECT (SUM(?v) AS ?r) (AVG(?v) AS ?s) (MIN(?v) AS ?t) (SAMPLE(?v) AS ?u) (GROUP_CONCAT(?v) AS ?w) { VALUES ?v { 1 } FILTER(?v > 1) }"]),
    (NO_DISTINCT_ROWS, &["SELECT (SUM(DISTINCT ?v) AS ?r) (AVG(DISTINCT ?v) AS ?s) (MIN(DISTINCT ?v) AS ?t) (GROUP_CONCAT(DISTINCT ?v) AS ?w) { VALUES ?v { 1 } FILTER(?v > 1) }"]),
    (TYPED_STRINGS, &["SELECT ?n { VALUES (?n ?v) { (1 'a') } VALUES ?v { 'a'^^xsd:string } FILTER(sameTerm(?v, 'a'^^xsd:string) && sameTerm(?v, 'a')) }"]),
    (OPTIONAL, &["SELECT ?n ?m { VALUES ?n { 1 2 3 } OPTIONAL { VALUES (?n ?m) { (1 4) (1 5) (2 1) } FILTER(?m > ?n) } }"]),
    (UNION, &["SELECT ?n ?m { { BIND(1 AS ?n) } UNION { BIND(2 AS ?n) BIND(3 AS ?m) } UNION { BIND(1 AS ?n) } }"]),
    (PATH, &["SELECT ?v { <urn:qc:a> <urn:qc:p>+ ?v }"]),
    (MINUS, &["SELECT ?n { VALUES ?n { 1 2 2 } MINUS { VALUES ?n { 1 } } MINUS { VALUES ?m { 2 } } }"]),
    (EXISTS, &["SELECT ?n { VALUES ?n { 1 2 2 3 } FILTER EXISTS { VALUES ?m { 1 1 2 } FILTER(?m = ?n) } FILTER NOT EXISTS { VALUES ?m { 1 } FILTER(?m = ?n) } }"]),
];

impl Trial {
    pub(super) fn of(operator: Operator, is_binary: bool) -> Self {
        let listed = |table: &[(Operator, &[&str])]| {
            let (_, forms) = table.iter().find(|(name, _)| *name == operator)?;
            Some(forms.iter().map(|form| (*form).to_owned()).collect())
        };
        let is_sign = !operator.starts_with(char::is_alphabetic);
        match (listed(&EXPRESSIONS), listed(&QUERIES), operator) {
            (Some(forms), ..) => Self::Expressions(forms),
            (_, Some(forms), _) => Self::Queries(forms),
            (.., "SUM" | "AVG" | "MIN" | "MAX") => Self::Queries(vec![format!(
                "SELECT ?i ({operator}(?v) AS ?r) {{ THRICE }} GROUP BY ?i"
            )]),
            _ if is_sign => Self::Expressions(vec![format!("?a {operator} ?b")]),
            _ if is_binary => Self::Expressions(vec![format!("{operator}(?a, ?b)")]),
            _ => Self::Expressions(vec![format!("{operator}(?a)")]),
        }
    }
}
