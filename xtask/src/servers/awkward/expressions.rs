//! Expressions with every function of the standard, mostly on operands that suit them.

use super::data::Sort::{self, Any, Instant, Number, Resource, Text, Truth};
use super::data::{COLUMNS, Column};
use fastrand::Rng;

/// The sort of the operand, forms with `;;` between them, and the sort of their result. In a form,
/// `$X` is the operand, `$SAME` a constant like it, and other names are in [`CONSTANTS`].
#[rustfmt::skip]
const FUNCTIONS: [(Sort, &str, Sort); 15] = [
    (Any, "STR($X);;STR($X);;LANG($X);;xsd:string($X);;STR(DATATYPE($X))", Text),
    (Any, "DATATYPE($X);;IRI($X);;URI(STR($X))", Resource),
    (Any, "COALESCE($X, $SAME);;IF(isLITERAL($X), $X, $SAME);;IF($X, 'yes', 'no');;COALESCE(?none, $X)", Any),
    (Text, "LCASE($X);;LCASE($X);;LCASE(STR($X));;UCASE($X);;SUBSTR($X, $SMALL);;SUBSTR($X, $SMALL, $SMALL);;CONCAT($X, $PART);;CONCAT($PART, $X, $X)", Text),
    (Text, "STRBEFORE($X, $PART);;STRAFTER($X, $PART);;ENCODE_FOR_URI($X);;REPLACE($X, $REGEX, $WITH);;REPLACE($X, $REGEX, $WITH, 'i');;$X + $PART", Text),
    (Text, "MD5($X);;SHA1($X);;SHA256($X);;SHA384($X);;SHA512($X);;STRLANG($X, 'de');;STRDT($X, :own);;STRDT($X, xsd:integer)", Text),
    (Text, "STRLEN($X);;STRLEN($X);;STRLEN(STR($X));;xsd:integer($X);;xsd:decimal($X);;xsd:double($X)", Number),
    (Number, "($X + $NUMBER);;($X - $NUMBER);;($X * $SMALL);;($X / $NUMBER);;($NUMBER - $X);;($X * $X);;(-$X);;(+$X)", Number),
    (Number, "ABS($X);;CEIL($X);;FLOOR($X);;ROUND($X);;xsd:integer($X);;xsd:decimal($X);;xsd:double($X);;xsd:float($X)", Number),
    (Number, "xsd:boolean($X);;($X > $NUMBER)", Truth),
    (Instant, "YEAR($X);;YEAR($X);;MONTH($X);;DAY($X);;HOURS($X);;MINUTES($X);;SECONDS($X)", Number),
    (Instant, "TZ($X);;STR(TIMEZONE($X));;STR(MONTH($X))", Text),
    (Instant, "xsd:dateTime($X);;xsd:dateTime(STR($X));;TIMEZONE($X)", Instant),
    (Truth, "(!$X);;($X && true);;($X || false);;xsd:boolean($X)", Truth),
    (Truth, "xsd:integer($X);;IF($X, 1, 0)", Number),
];

#[rustfmt::skip]
const TESTS: [(Sort, &str); 9] = [
    (Any, "$X = $SAME;;$X != $SAME;;$X IN ($SAME, $SAME);;$X NOT IN ($SAME, $SAME);;sameTerm($X, $SAME);;$X < $SAME;;$X >= $SAME;;$X;;$X != ''"),
    (Any, "isIRI($X);;isURI($X);;isBLANK($X);;isLITERAL($X);;isNUMERIC($X);;$X NOT IN ();;$X IN ();;DATATYPE($X) = xsd:integer;;$X = $OTHER;;$X > $OTHER"),
    (Text, "CONTAINS($X, $PART);;STRSTARTS($X, $PART);;STRENDS($X, $PART);;CONTAINS($X, $SAME);;$X = $PART;;$X <= $PART"),
    (Text, "REGEX($X, $REGEX);;REGEX($X, $REGEX, 'i');;REGEX($X, $PART);;REGEX($X, $PART, 'i');;REGEX($X, $REGEX, $FLAGS)"),
    (Text, "LANG($X) = $RANGE;;LANG($X) != $RANGE;;LANGMATCHES(LANG($X), $RANGE);;LANG($X) IN ('en', '')"),
    (Number, "$X > $NUMBER;;$X <= $NUMBER;;$X = $NUMBER;;$X != $NUMBER;;$NUMBER < $X;;$X >= $SMALL"),
    (Number, "$X > $SAME;;$X <= $SAME;;$X IN ($NUMBER, $NUMBER)"),
    (Instant, "$X > $SAME;;$X <= $SAME;;$X < NOW()"),
    (Resource, "STRSTARTS(STR($X), 'http://example.org/s');;REGEX(STR($X), $REGEX);;$X = $SAME;;$X != $SAME"),
];

#[rustfmt::skip]
const CONSTANTS: [(&str, &str); 7] = [
    ("$PART", "'pe';;'ear';;'Z';;'b';;'e';;' ';;'';;'ü';;'É';;'ос';;'.';;'pear';;'1';;'%';;'_';;'ss'"),
    ("$REGEX", r"'^p';;'r$';;'^[A-Z]';;'e.r';;'^(b|z)';;'[0-9]+';;'\\w{4}';;'\\s';;'\\d';;'^.{3}$';;'[éë]';;'^\\p{Lu}';;'o+';;'a\\.b';;'^two';;'[^a-z]';;'über';;'^МОС';;'(e)(a)?'"),
    ("$FLAGS", "'s';;'m';;'x';;'q';;'im';;''"),
    ("$WITH", "'';;'-';;'$1';;'é'"),
    ("$RANGE", "'en';;'de';;'fr';;'EN';;'en-gb';;'*';;''"),
    ("$SMALL", "0;;1;;2;;3;;5"),
    ("$NUMBER", "0;;1;;2;;3;;4;;12;;20;;2021;;-1;;2.5;;0.3;;1.0;;1.5e0"),
];

/// One of the forms in `forms`.
pub(super) fn pick<'a>(rng: &mut Rng, forms: &'a str) -> &'a str {
    rng.choice(Vec::from_iter(forms.split(";;"))).unwrap_or(forms)
}

pub(super) fn constant(rng: &mut Rng, column: &Column) -> &'static str {
    rng.choice(column.objects()).filter(|object| *object != "[]").unwrap_or(":none")
}

/// Writes expressions over one variable, which holds the objects of `column`.
pub(super) struct Over<'a> {
    pub(super) variable: &'a str,
    pub(super) column: &'static Column,
}

impl Over<'_> {
    /// Whether a form for operands of `wanted` is tried on one of `sort`. Now and then any is.
    fn suits(rng: &mut Rng, wanted: Sort, sort: Sort) -> bool {
        wanted == sort
            || (sort == Any && rng.bool())
            || (wanted == Any && rng.bool())
            || rng.u8(..25) == 0
    }

    fn fill(&self, rng: &mut Rng, form: &str, (operand, sort): (&str, Sort)) -> String {
        let mut text = form.to_owned();
        while let Some(name) = ["$SAME", "$OTHER"].into_iter().find(|name| text.contains(name)) {
            let is_like = |column: &&Column| name == "$OTHER" || column.sort == sort;
            let like = rng.choice(Vec::from_iter(COLUMNS.iter().filter(is_like)));
            let is_own = name == "$SAME" && sort == self.column.sort && rng.u8(..5) > 0;
            text = text.replacen(
                name,
                constant(rng, like.filter(|_| !is_own).unwrap_or(self.column)),
                1,
            );
        }
        for (name, constants) in CONSTANTS {
            while text.contains(name) {
                text = text.replacen(name, pick(rng, constants), 1);
            }
        }
        text.replace("$X", operand)
    }

    /// The variable under up to `depth` functions.
    pub(super) fn value(&self, rng: &mut Rng, depth: usize) -> (String, Sort) {
        let (mut text, mut sort) = (self.variable.to_owned(), self.column.sort);
        for _ in 0..depth {
            let suited =
                Vec::from_iter(FUNCTIONS.iter().filter(|row| Self::suits(rng, row.0, sort)));
            if let Some((_, forms, result)) = rng.choice(suited) {
                let form = pick(rng, forms);
                (text, sort) = (self.fill(rng, form, (&text, sort)), *result);
            }
        }
        (text, sort)
    }

    pub(super) fn test(&self, rng: &mut Rng) -> String {
        let depth = [0, 0, 0, 0, 1, 1, 2][rng.usize(..7)];
        let (operand, sort) = self.value(rng, depth);
        let suited = Vec::from_iter(TESTS.iter().filter(|row| Self::suits(rng, row.0, sort)));
        let forms = rng.choice(suited).unwrap_or(&TESTS[0]).1;
        let form = pick(rng, forms);
        self.fill(rng, form, (&operand, sort))
    }

    pub(super) fn condition(&self, rng: &mut Rng) -> String {
        let [a, b] = [self.test(rng), self.test(rng)];
        match rng.u8(..200) {
            0..20 => format!("!({a})"),
            20..35 => format!("{a} && {b}"),
            35..50 => format!("{a} || {b}"),
            50..56 => format!("?s = :s{} || {a}", rng.usize(..4)),
            56..60 => format!("!({a} && {b})"),
            60 => format!(
                "{a} && {}",
                pick(rng, "RAND() < 2;;isIRI(UUID());;STRUUID() != '';;isBLANK(BNODE())")
            ),
            _ => a,
        }
    }
}
