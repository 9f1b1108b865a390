//! The probes, as data: which operators are tried on which kinds. What has no row is forwarded.
//!
//! An engine may treat stored terms otherwise than the constants of a probe. So one that is
//! recognised has a shorter table, which caps what its probes can grant.

use crate::Profile;
use crate::table::Kinds as K;

/// Operators, with spaces between their names, and the kinds of their first and second operands.
/// [`K::NONE`] is an operand that they do not have.
pub(super) type Row = (&'static str, K, K);

const TRUTH_VALUE: K = K::BOOLEAN.and(K::UNBOUND);
const NUMBER: K = K::NUMBER.and(K::RESPELLED);
const STORED: K = K::LITERAL.and(K::IRI);

#[rustfmt::skip]
const ANY_ENGINE: &[Row] = &[
    ("COUNT COUNT(DISTINCT*) empty_group empty_group(DISTINCT) ^^xsd:string OPTIONAL UNION MINUS EXISTS paths", K::NONE, K::NONE),
    ("constant BOUND isIRI isBLANK isLITERAL isNUMERIC STR LANG DATATYPE IF COALESCE truth", K::ANY, K::NONE),
    ("= != < <= IN NOT_IN sameTerm ORDER_BY DISTINCT", K::ANY, K::ANY),
    ("matching", STORED, STORED),
    ("! ", TRUTH_VALUE, K::NONE),
    ("&& ||", TRUTH_VALUE, TRUTH_VALUE),
    ("STRLEN LCASE UCASE SUBSTR LANGMATCHES ENCODE_FOR_URI STRLANG STRDT MD5 SHA1 SHA256 SHA384 SHA512", K::ANY, K::NONE),
    ("REGEX regex_syntax regex_lines regex_classes regex_case regex_accents REPLACE", K::ANY, K::NONE),
    ("CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER CONCAT", K::ANY, K::STRING.and(K::UNBOUND)),
    ("xsd:string xsd:integer xsd:decimal xsd:double xsd:float xsd:boolean xsd:dateTime", K::ANY, K::NONE),
    ("negation unary_+ ABS CEIL FLOOR ROUND YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ", K::ANY, K::NONE),
    ("+ - * /", K::ANY, NUMBER.and(K::UNBOUND)),
    ("SUM AVG", NUMBER, NUMBER),
    ("MIN MAX", STORED, STORED),
    ("SAMPLE GROUP_CONCAT", STORED, K::NONE),
];

const LABEL: K = K::COMMON_PLAIN.and(K::COMMON_TAGGED);
/// Virtuoso takes two stored spellings of one number, or of one instant, for one term.
const ONE_SPELLING: K = K::STRING.and(K::INTEGER).and(K::BOOLEAN).and(K::DATE).and(K::UNKNOWN_TYPE);

/// What `cargo xtask servers` finds Virtuoso 7 to compute alike on stored data.
#[rustfmt::skip]
const VIRTUOSO: &[Row] = &[
    ("COUNT OPTIONAL UNION EXISTS paths ORDER_BY(numerals)", K::NONE, K::NONE),
    ("BOUND", K::ANY, K::NONE),
    ("isIRI isLITERAL", STORED, K::NONE),
    ("LANG", K::LITERAL, K::NONE),
    ("STR", K::STRING.and(K::IRI).and(K::INTEGER), K::NONE),
    ("!", K::BOOLEAN, K::NONE),
    ("&& ||", K::BOOLEAN, K::BOOLEAN),
    ("= != < <= IN NOT_IN ORDER_BY + - * SUM MIN MAX", K::INTEGER, K::INTEGER),
    ("< <= ORDER_BY", K::LOCAL_DATE_TIME, K::LOCAL_DATE_TIME),
    ("< <= ORDER_BY", K::DATE, K::DATE),
    ("= != IN NOT_IN", K::ASCII, K::ASCII),
    ("= != IN NOT_IN ORDER_BY", K::IRI, K::IRI),
    ("ORDER_BY", LABEL, LABEL),
    ("matching", STORED, STORED),
    ("DISTINCT", ONE_SPELLING, ONE_SPELLING),
    ("LANGMATCHES", K::ASCII, K::NONE),
    ("LCASE UCASE STRLEN REGEX regex_syntax regex_lines regex_case regex_accents", K::STRING, K::NONE),
    ("CONTAINS STRSTARTS STRENDS", K::STRING, K::COMMON_PLAIN),
];

/// QLever keeps stored strings in a vocabulary of its own order, and folds numbers and dates into
/// ids with fewer digits. These rows read neither.
#[rustfmt::skip]
const QLEVER: &[Row] = &[
    ("COUNT ^^xsd:string OPTIONAL UNION MINUS EXISTS paths", K::NONE, K::NONE),
    ("BOUND isIRI isBLANK isLITERAL LANG", K::ANY, K::NONE),
    ("STR", K::STRING.and(K::IRI), K::NONE),
    ("!", TRUTH_VALUE, K::NONE),
    ("&& ||", TRUTH_VALUE, TRUTH_VALUE),
    ("= != IN NOT_IN matching DISTINCT", K::STRING.and(K::IRI), K::STRING.and(K::IRI)),
    ("= != < <= IN NOT_IN ORDER_BY DISTINCT", K::INTEGER.and(K::DECIMAL).and(K::RESPELLED), K::INTEGER.and(K::DECIMAL).and(K::RESPELLED)),
    ("STRLEN LCASE UCASE LANGMATCHES", K::STRING, K::NONE),
    ("CONTAINS STRSTARTS STRENDS", K::STRING, K::PLAIN),
];

pub(super) fn rows(profile: Profile) -> &'static [Row] {
    if profile.compares_loosely || profile.computes_loosely {
        VIRTUOSO
    } else if profile.retypes_integers {
        QLEVER
    } else {
        ANY_ENGINE
    }
}

/// Every operator that some engine can be granted.
pub(super) fn all_operators() -> impl Iterator<Item = &'static str> {
    ANY_ENGINE.iter().flat_map(|(names, ..)| names.split_whitespace())
}
