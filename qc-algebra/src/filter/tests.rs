use super::*;
use crate::{Budget, Expr, Query};

fn conditions(texts: &[&str]) -> Vec<Expr> {
    let filters: String = texts.iter().map(|text| format!("FILTER({text}) ")).collect();
    let text = format!("PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ASK {{ {{ {filters} }} }}");
    let query = Query::parse(&text).unwrap();
    let steps = query.select.pattern.as_sequence().1;
    steps.iter().map(|step| step.expressions()[0].clone()).collect()
}

/// Each line is `true`, `false` or `open`, and a condition on constants.
fn assert_truths(lines: &str) {
    for line in lines.trim().lines() {
        let (expected, text) = line.trim().split_once(": ").unwrap();
        let condition = Expr::all(conditions(&[text]));
        let evaluated = evaluate(&condition).constant().cloned().map(Expr::from);
        let simplified = simplify(&condition, &|_| Kinds::ANY);
        assert_eq!(evaluated.and_then(|e| e.as_boolean()), expected.parse().ok(), "{text}");
        assert_eq!(simplified.as_boolean(), expected.parse().ok(), "{text}");
    }
}

fn implies(fact: &str, goal: &str) -> bool {
    let both = Expr::all(conditions(&[&format!("COALESCE({fact}, {goal})")]));
    let Expr::Call(_, both) = both else { panic!() };
    let any = |_| Kinds::TERM;
    let facts = simplify(&both[0], &any).into_conjuncts();
    Facts::new(&facts, &any).implies(&simplify(&both[1], &any), &mut Budget::default())
}

#[test]
fn nothing_is_evaluated_that_shows_the_case_of_a_tag() {
    assert_truths(
        r#"
        open: LANG("a"@en-US) = "en-US"
        open: LANG("a"@en-US) = "en-us"
        open: LANG("a"@EN) = "EN"
        open: LANG("a"@EN) != "EN"
        open: sameTerm(STR(LANG("a"@en-US)), "en-US")
        open: LANG("a"@en-US) IN ("de", "en-US")
        open: LANG("a"@en-US) = LANG("b"@en-us)
        open: LANG("a"@EN) < "a"
        open: CONTAINS(LANG("a"@en-US), "US")
        open: REGEX(LANG("a"@en-US), "^[a-z]+.[a-z]+$")
        open: CONCAT(LANG("a"@EN), "") = "EN"
        open: LANG(UCASE("a"@en-US)) = "en-US"
        open: LANG(COALESCE("a"@en-US)) = "en-us"
        open: LANG(STRLANG("a", "en-US")) = "en-US"
        open: STRLANG("a", "en-US") = "a"@en-US
        open: LANGMATCHES(LANG("a"@en-US), "en-*")
        true: LANG("a"@en) = "en"
        true: LANG("a"@en) IN ("de", "en")
        true: LANG("a") = ""
        false: LANG("a"@en-US) = "en"
        false: LANG("a"@en-US) = ""
        true: UCASE(LANG("a"@en-US)) = "EN-US"
        true: LCASE(LANG("a"@en-US)) = "en-us"
        true: LANGMATCHES(LANG("a"@en-US), "EN")
        "#,
    );
}

#[test]
fn no_implication_rests_on_the_case_of_a_tag() {
    for fact in [r#"?v = "a"@en-US"#, r#"CONTAINS(?v, "a"@en-US)"#] {
        for goal in ["= 'en-us'", "= 'en-US'", "!= 'en-US'", "!= 'en-us'", "> 'en-Z'"] {
            assert!(!implies(fact, &format!("LANG(?v) {goal}")), "{fact} {goal}");
        }
        assert!(!implies(fact, "!STRENDS(LANG(?v), 'US')"), "{fact}");
        assert!(implies(fact, "LANG(?v) != 'de' && LANGMATCHES(LANG(?v), 'en')"), "{fact}");
        assert!(implies(fact, "!LANGMATCHES(LANG(?v), 'en-GB')"), "{fact}");
    }
}

#[test]
fn a_number_is_well_typed_by_its_datatype_and_not_by_its_size() {
    assert_truths(
        r#"
        false: isNumeric("1200"^^xsd:byte)
        false: isNumeric("-129"^^xsd:byte)
        true: isNumeric("-128"^^xsd:byte)
        false: isNumeric("0"^^xsd:positiveInteger)
        false: isNumeric("9223372036854775808"^^xsd:long)
        true: isNumeric("18446744073709551615"^^xsd:unsignedLong)
        false: isNumeric("18446744073709551616"^^xsd:unsignedLong)
        true: isNumeric(99999999999999999999)
        true: isNumeric("-9999999999999999999999999999999999999999999"^^xsd:negativeInteger)
        false: isNumeric("-9999999999999999999999999999999999999999999"^^xsd:positiveInteger)
        true: isNumeric(0.00000000000000000000001)
        false: isNumeric("1.5"^^xsd:integer)
        false: isNumeric("1.2.3"^^xsd:decimal)
        false: isNumeric("."^^xsd:decimal)
        true: isNumeric("NaN"^^xsd:double)
        open: isNumeric(" 1"^^xsd:integer)
        false: isNumeric("99999999999999999999-01-01"^^xsd:date)
        "#,
    );
}

#[test]
fn a_value_that_cannot_be_held_is_unknown_and_no_error() {
    assert_truths(
        r#"
        open: 99999999999999999999 > 1
        open: 99999999999999999999 = 099999999999999999999
        open: 9223372036854775807 + 1 > 1
        open: COALESCE(99999999999999999999 + 1, 0) = 0
        open: xsd:integer("99999999999999999999") > 1
        open: 0.00000000000000000000001 > 0
        open: 99999999999999999999
        open: 0.123456789012345678 = 0.123456789012345678e0
        true: 0.123456789012345678 < 0.2e0
        open: "1200"^^xsd:byte = 1200
        open: "1200"^^xsd:byte > 1
        open: "99999999999999999999-01-01"^^xsd:date > "2000-01-01"^^xsd:date
        open: YEAR("99999999999999999999-01-01T00:00:00"^^xsd:dateTime) > 1
        open: "0000-01-01"^^xsd:date < "2000-01-01"^^xsd:date
        "#,
    );
}

#[test]
fn a_result_is_not_respelled_for_the_engine() {
    assert_truths(
        r#"
        open: sameTerm(ABS(01), 1)
        open: sameTerm(+(01), 1)
        open: sameTerm(-(01), "-1"^^xsd:integer)
        open: sameTerm(-(0), 0)
        open: sameTerm(xsd:integer(01), 1)
        open: sameTerm(ABS("1"^^xsd:int), 1)
        open: DATATYPE(ABS("1"^^xsd:int)) = xsd:integer
        true: ABS(01) = 1
        true: sameTerm(-(1), "-1"^^xsd:integer)
        open: REGEX("aa", "a*+a")
        "#,
    );
}
