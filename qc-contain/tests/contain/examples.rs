//! One pair for each rule and each trap.

use crate::grammar::PROLOGUE;
use qc_algebra::{Prefixes, Query};
use qc_contain::{CheckError, Checker, Prepared, Reason, Relation, Verdict};

/// A query; one that starts with a brace selects `?x`.
pub(crate) fn query(text: &str) -> Prepared {
    let head = if text.starts_with('{') { "SELECT ?x " } else { "" };
    Query::parse(&format!("{PROLOGUE}{head}{text}"))
        .unwrap_or_else(|error| panic!("{error}: {text}"))
        .into()
}

/// Each line is `verdict: sub | super`.
pub(crate) fn expect(checker: &Checker, lines: &str) {
    let mut wrong = Vec::new();
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (expected, pair) = line.split_once(": ").unwrap();
        let (sub, sup) = pair.split_once(" | ").unwrap();
        let verdict = checker.check(&query(sub), &query(sup)).unwrap();
        wrong
            .extend((verdict.name() != expected).then(|| format!("{} but {line}", verdict.name())));
    }
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}

/// Each line is `verdict: condition | condition`, about `?y` and `?z`.
fn expect_filters(lines: &str) {
    let wrap = |line: &str| {
        let (verdict, pair) = line.split_once(": ")?;
        let (sub, sup) = pair.split_once(" | ")?;
        Some(format!(
            "{verdict}: SELECT * {{ ?x :p ?y ; :q ?z FILTER({sub}) }} | SELECT * {{ ?x :p ?y ; :q ?z FILTER({sup}) }}\n"
        ))
    };
    expect(&Checker::new(), &lines.lines().filter_map(wrap).collect::<String>());
}

#[test]
fn ranges() {
    expect_filters(
        r#"
        holds: ?y > 10 && ?y < 20 | ?y >= 10 && ?y != 25
        holds: ?y > -1.5 | ?y > -2
        holds: ?y >= 3 && ?y != 3 | ?y > 3
        holds: ?y >= 3 && ?y <= 3 | ?y = 3.0
        holds: !(?y <= 5) && ?y < 9 | ?y > 4
        holds: ?y > 1 | ?y < 5 || ?y >= 5
        holds: ?y > 1e1 | ?y > 5 && isNumeric(?y) && isLiteral(?y)
        holds: ?y IN (1, 2) | ?y < 3
        holds: ?y NOT IN (1, 2, 3) | ?y NOT IN (3, 1)
        holds: ?y + 1 > 9 | ?y + 1 > 2 * 4
        holds: ?y > "m" | ?y >= "a"
        holds: ?y > "2020-01-01"^^xsd:date | ?y > "2019-06-01"^^xsd:date
        holds: ?y < xsd:dateTime("2020-01-01T00:00:00Z") | ?y <= "2020-01-01T01:00:00+01:00"^^xsd:dateTime
        holds: ?y < ?z | ?z >= ?y && ?y != ?z
        holds: YEAR(?y) >= 2000 | YEAR(?y) > 1990
        fails: ?y > 10 | ?y >= 11
        fails: ?y != 3 | ?y < 3 || ?y > 3
        fails: ?y = 1 | sameTerm(?y, 1)
        fails: ?y >= "2020-01-01"^^xsd:date | ?y > "2020-01-01"^^xsd:date
        fails: ?y <= ?z | ?y < ?z
        fails: YEAR(?y) > 1990 | YEAR(?y) >= 2000
        fails: STRLEN(?y) > 2 | STRLEN(?y) > 3
        fails: true | ?y = ?y
        fails: ?y >= 100000001 | ?y > 100000000
        "#,
    );
}

#[test]
fn texts_and_languages() {
    expect_filters(
        r#"
        holds: ?y = "hello" | STRENDS(?y, "lo") && REGEX(?y, "h.l+o")
        holds: REGEX(?y, "^hello") | STRSTARTS(STR(?y), "he")
        holds: CONTAINS(?y, "Hello") | REGEX(?y, "ELL", "i")
        holds: !CONTAINS(?y, "ell") | !CONTAINS(?y, "hello")
        holds: STRSTARTS(?y, "a") && STRSTARTS(?y, "b") | false
        holds: CONTAINS(LCASE(?y), "abc") | CONTAINS(LCASE(?y), "b") && isLiteral(?y)
        holds: LANGMATCHES(LANG(?y), "en-GB") | LANGMATCHES(LANG(?y), "en") && LANG(?y) != "de" && LANG(?y) != ""
        holds: ?y = "a"@en | LANG(?y) = "en" && STR(?y) = "a"
        holds: LANG(?y) = "en" | isLiteral(?y) && !isNumeric(?y)
        holds: !isLiteral(?y) && !isBlank(?y) | isIRI(?y)
        holds: DATATYPE(?y) = xsd:string | LANG(?y) = ""
        holds: ?y = ?x | sameTerm(?x, ?y)
        fails: REGEX(?y, "hello", "i") | CONTAINS(?y, "hello")
        fails: CONTAINS(STR(?y), "a") | CONTAINS(?y, "a")
        fails: CONTAINS(?y, "a") && CONTAINS(?y, "b") | CONTAINS(?y, "ab")
        fails: REGEX(?y, "cat|dog") | CONTAINS(?y, "cat")
        fails: REGEX(?y, "^ab$") | ?y = "ab"
        fails: STR(?y) = "a" | ?y = "a"
        fails: LANGMATCHES(LANG(?y), "*") | LANGMATCHES(LANG(?y), "en")
        fails: !isLiteral(?y) | isIRI(?y)
        fails: DATATYPE(?y) = xsd:integer | isNumeric(?y)
        unknown: RAND() < 0.5 | RAND() < 0.5
        holds: ?y < NOW() | ?y < NOW()
        holds: :f(?y) && RAND() < 0.5 | :f(?y)
        unknown: :f(?y) | :f(?z)
        "#,
    );
}

#[test]
fn regular_expressions_beyond_literals() {
    expect_filters(
        r#"
        holds: CONTAINS(?y, "ab") || STRSTARTS(?y, "c") | REGEX(?y, "ab|^c")
        holds: REGEX(?y, "^(ab|c)d") | STRSTARTS(?y, "ab") || CONTAINS(?y, "cd")
        holds: !REGEX(?y, "ab|c", "i") | !CONTAINS(?y, "C")
        holds: CONTAINS(?y, "ab") | REGEX(?y, ".*ab.*")
        holds: REGEX(?y, "^abc?[0-9]+") | STRSTARTS(?y, "ab")
        fails: REGEX(?y, "^abc?[0-9]+") | STRSTARTS(?y, "abc")
        fails: REGEX(?y, "^ab[0-9]|c") | STRSTARTS(?y, "ab")
        fails: REGEX(?y, "a(b|c)*") | CONTAINS(?y, "ab") || CONTAINS(?y, "ac")
        fails: STRSTARTS(?y, "ab") | REGEX(?y, "^ab[0-9]")
        fails: REGEX(?y, "^ab", "m") | STRSTARTS(?y, "ab")
        fails: STR(?y) = "abc" | CONTAINS(?y, "b")
        "#,
    );
}

#[test]
fn other_spellings_of_a_condition() {
    expect_filters(
        r#"
        holds: isIRI(?y) = false | !isIRI(?y)
        holds: ?y > 2 | (?y > 1) = true && IF(?y > 0, true, false) && COALESCE(?y > 1, false)
        holds: IF(?y > 1, false, true) | !(?y > 1)
        holds: true | ?y NOT IN ()
        holds: STR(?x) = "urn:a" | ?x = :a
        holds: STRLEN(?y) > 10 | STRLEN(?y) >= 11
        holds: xsd:integer(?y) < 3 | xsd:integer(?y) <= 2
        fails: xsd:decimal(?y) < 3 | xsd:decimal(?y) <= 2
        fails: STR(?y) = "urn:a" | ?y = :a
        fails: !COALESCE(?y > 1, false) | !(?y > 1)
        fails: ?y | ?y = true
        "#,
    );
}

#[test]
fn a_test_on_the_keys_keeps_or_drops_whole_groups() {
    let counts =
        |pattern| format!("SELECT ?x (COUNT(*) AS ?n) {{ ?x :p ?y {pattern} }} GROUP BY ?x");
    let lines = [
        ("holds", "FILTER(?x != :a)", ""),
        ("holds", "; a :A FILTER(?x != :a && ?y > 1)", "FILTER(?y > 1)"),
        ("fails", "", "; a :A"),
        ("fails", "FILTER(?y != :a)", ""),
        ("fails", "; a ?class", ""),
    ];
    let line = |(verdict, sub, sup)| format!("{verdict}: {} | {}\n", counts(sub), counts(sup));
    expect(&Checker::new(), &lines.map(line).concat());
    expect(
        &Checker::new().with_relation(Relation::Equivalent),
        "holds: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 1) | { ?x :p ?y } GROUP BY ?x HAVING(COUNT(DISTINCT ?y) >= 2)
        holds: SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x :p ?y } | SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?x { ?x :p ?y } }
        fails: SELECT (COUNT(*) AS ?n) { ?x :p ?y . :a :q :b } | SELECT (COUNT(*) AS ?n) { ?x :p ?y }
        fails: SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x :p ?y } | SELECT (COUNT(*) AS ?n) { ?x :p ?y }",
    );
}

/// Each of these holds by the standard, and spareval says otherwise.
#[test]
fn a_fault_of_the_evaluator_is_no_counterexample() {
    let on_constants = [
        ("0", "?y / 0.5 = 0"),
        ("9223372036854775807", "?y + 1 > 0"),
        ("999999999", "?y * ?y * ?y > 0"),
        ("0.0000000001", "?y * ?y >= 0"),
        ("'a'@en", "?y"),
        ("'a'@en", "IF(?y, 1, 0) = 1"),
        ("'x'^^xsd:integer", "!?y"),
        ("' 1 '", "xsd:integer(?y) = 1"),
        ("'ab'", "REPLACE(?y, '(a)', '$1x') = 'axb'"),
        ("'aa'", r"REGEX(?y, '(a)\\1')"),
        ("'a'", r"REGEX(?y, '\\p{IsBasicLatin}')"),
        ("'+'", r"REGEX(?y, '\\w')"),
    ]
    .map(|(value, test)| {
        (format!("{{ ?x :p {value} }}"), format!("{{ ?x :p ?y FILTER({test}) }}"))
    });
    let others = [
        (
            "SELECT (MIN(?v) AS ?y) { ?x :p ?v FILTER(?v >= 1.0) } GROUP BY ?x",
            "SELECT ?y { ?x :p ?y }",
        ),
        (
            "SELECT (GROUP_CONCAT(?y) AS ?x) { :a :p ?y }",
            "SELECT (GROUP_CONCAT(STR(?y)) AS ?x) { :a :p ?y }",
        ),
        ("{ BIND(STRDT('01', xsd:integer) AS ?x) }", "{ VALUES ?x { 01 } }"),
        ("{ BIND(1.5 + 0.5 AS ?x) }", "{ VALUES ?x { 2.0 } }"),
    ];
    for (sub, sup) in on_constants.iter().map(|(a, b)| (&**a, &**b)).chain(others) {
        let verdict = Checker::new().check(&query(sub), &query(sup)).unwrap();
        assert_ne!(verdict.name(), "fails", "{sub} | {sup}");
    }
}

#[test]
fn a_refutation_that_uses_up_the_search_still_shows_its_data() {
    let test = "?x ?r ?z . ?y (:p?)? ?y FILTER(?z IN (0, 'b'@en-gb, :b))";
    let sub = format!(
        "SELECT ?y {{ :a a 'ab' FILTER EXISTS {{ {test} ?y :q ?z . ?x :p :a . ?z :q ?y }} }}"
    );
    let sup = format!("SELECT ?y {{ ?y a 'ab' FILTER EXISTS {{ {test} }} }}");
    let verdict = Checker::new().check(&query(&sub), &query(&sup)).unwrap();
    assert!(matches!(verdict, Verdict::Fails(Some(_))), "{verdict:?}");
}

#[test]
fn a_cross_product_on_a_large_candidate_is_abandoned() {
    let line = "unknown: { ?x :p ?y } OFFSET 1000 | { ?x :p ?y . ?a :p ?b . ?c :p ?d } OFFSET 1000";
    expect(&Checker::new(), line);
}

#[test]
fn optionals_and_negation() {
    expect(
        &Checker::new(),
        r#"
        holds: { ?x :p 1, 7 } | { ?x :p ?y FILTER(?y > 5) }
        holds: { ?x :p ?y OPTIONAL { ?x :q ?z } FILTER(!BOUND(?z)) } | { ?x :p ?y MINUS { ?x :q ?w } }
        holds: { ?x :p ?y FILTER NOT EXISTS { ?x :q ?z } } | { ?x :p ?y OPTIONAL { ?x :q ?z } FILTER(!BOUND(?z)) }
        holds: { ?x :p ?y } | { { ?x :p ?y ; :q ?z } UNION { ?x :p ?y FILTER NOT EXISTS { ?x :q ?z } } }
        holds: { ?x :p ?y FILTER NOT EXISTS { ?x :p ?z } } | { ?x :never :ever }
        holds: { ?x :p ?y MINUS { ?u :q ?v } } | { ?x :p ?y }
        holds: { ?x :p ?y FILTER(?y > 0) } | { { ?x :p ?y FILTER(?y <= 5) } UNION { ?x :p ?y FILTER(?y > 5) } }
        holds: SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z OPTIONAL { ?z :r ?w } } FILTER(BOUND(?w)) } | SELECT * { ?x :p ?y ; :q ?z . ?z :r ?w }
        holds: SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z } ?x :r ?w } | SELECT * { ?x :p ?y ; :r ?w OPTIONAL { ?x :q ?z } }
        fails: SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z FILTER(?z > 5) } } | SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z FILTER(?z > 3) } }
        fails: SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z } ?w :r ?z } | SELECT * { ?x :p ?y . ?w :r ?z OPTIONAL { ?x :q ?z } FILTER EXISTS { ?x :q ?z } }
        fails: { ?x :p ?y FILTER NOT EXISTS { ?x :q ?z FILTER(?z > 5) } } | { ?x :p ?y FILTER NOT EXISTS { ?x :q ?z FILTER(?z > 3) } }
        "#,
    );
}

#[test]
fn paths_and_graphs() {
    expect(
        &Checker::new(),
        r#"
        holds: SELECT * { ?x :p/:p* ?y } | SELECT * { ?x :p+ ?y }
        holds: SELECT * { ?x :p+ ?y } | SELECT * { ?x :p/:p* ?y }
        holds: SELECT * { ?x (:p/:q)+ ?y } | SELECT * { ?y (^:p|^:q)+ ?x }
        holds: SELECT * { ?x :p? ?y } | SELECT * { ?x (:p*)* ?y }
        holds: SELECT * { ?x !(:p|:q) ?y } | SELECT * { ?x (!:p)+ ?y }
        holds: { ?x :p+ ?y } | { ?x :p ?z }
        holds: { ?x :p* :a } | { ?x (:p|:q)* :a }
        holds: SELECT * { ?x :p|:q ?y } | SELECT * { { ?x :q ?y } UNION { ?x :p ?y } }
        fails: SELECT * { ?x :p+ ?y } | SELECT * { ?x :p|:p/:p ?y }
        fails: SELECT * { ?x (:p|:q)+ ?y } | SELECT * { ?x :p+|:q+ ?y }
        fails: SELECT * { ?x !:p ?y } | SELECT * { ?x :q ?y }
        fails: { VALUES ?x { :a } } | { ?x :p* ?x }
        holds: SELECT ?x FROM :g { ?x :p ?y } | SELECT ?x FROM :g FROM :h { ?x :p+ ?y }
        holds: SELECT ?g { GRAPH ?g { ?x :p ?y } } | SELECT ?g { GRAPH ?g { } }
        holds: SELECT ?x FROM NAMED :g { GRAPH ?g { ?x :p ?y } } | { GRAPH :g { ?x :p ?y } }
        fails: SELECT ?x FROM :g FROM :h { ?x :p ?y } | SELECT ?x FROM :g { ?x :p ?y }
        fails: { ?x :p ?y } | { GRAPH ?g { ?x :p ?y } }
        "#,
    );
}

#[test]
fn modifiers_and_forms() {
    expect(
        &Checker::new(),
        r#"
        holds: { ?x :p ?y ; :q ?z } LIMIT 5 | { ?x :q ?a ; :p ?b } LIMIT 5
        holds: { ?x :p ?y } ORDER BY ?y LIMIT 5 OFFSET 2 | { ?x :p ?z } ORDER BY ?z LIMIT 10
        holds: { ?x :p ?y } LIMIT 0 | { ?x :q ?y } LIMIT 3
        holds: { { SELECT ?x { ?x :p ?y } ORDER BY ?y LIMIT 3 } ?x :q ?z } | { ?x :p ?y } ORDER BY ?y LIMIT 3
        fails: { ?x :p ?y } LIMIT 10 | { ?x :p ?y } LIMIT 5
        fails: { ?x :p ?y } | { ?x :p ?y } LIMIT 1000
        fails: { ?x :p ?y } ORDER BY ?y LIMIT 1 | { ?x :p ?y } ORDER BY DESC(?y) LIMIT 1
        fails: SELECT DISTINCT ?x { ?x :p ?y } ORDER BY ?x LIMIT 2 | { ?x :p ?y } ORDER BY ?x LIMIT 2
        holds: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 5) | { ?x :p ?z } GROUP BY ?x HAVING(COUNT(?z) > 3)
        holds: SELECT (MAX(?y) AS ?n) { ?x :p ?y, ?z } | SELECT (MAX(?v) AS ?n) { ?u :p ?v }
        holds: SELECT (COUNT(*) AS ?n) { { ?x :p ?y } UNION { ?x :q ?z } } | SELECT (COUNT(*) AS ?n) { { ?a :q ?b } UNION { ?c :p ?d } }
        fails: SELECT (COUNT(*) AS ?n) { { ?x :p ?y } UNION { ?x :p ?y } } | SELECT (COUNT(*) AS ?n) { ?x :p ?y }
        fails: SELECT (COUNT(*) AS ?n) { ?x :p ?y ; a :A } | SELECT (COUNT(*) AS ?n) { ?x :p ?y }
        fails: SELECT (SUM(?y) AS ?n) { ?x :p ?y } | SELECT (SUM(DISTINCT ?y) AS ?n) { ?x :p ?y }
        fails: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 3) | { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 5)
        fails: { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 50) | { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 100)
        holds: SELECT ?x (?y + 1 AS ?n) { ?x :p ?y ; a :A } | SELECT ?x ?n { ?x :p ?z BIND(?z + 1 AS ?n) }
        holds: { ?x :p ?y BIND(LANG(?y) AS ?l) FILTER(?l = "en") } | { ?x :p ?y FILTER(LANG(?y) = "en") }
        fails: SELECT ?x (?y + 1 AS ?n) { ?x :p ?y } | SELECT ?x (?y + 2 AS ?n) { ?x :p ?y }
        holds: SELECT * { ?x :p ?y VALUES (?x ?y) { (:a 1) } } | SELECT * { ?x :p ?y VALUES (?x ?y) { (:a UNDEF) } }
        holds: CONSTRUCT { ?y :r ?x } { ?x :p ?y } | CONSTRUCT { ?a :s ?b . ?b :r ?a } { ?a ?p ?b }
        holds: CONSTRUCT { ?x :r [] } { ?x :p ?y } | CONSTRUCT { ?a :r [] } { ?a :p ?b }
        fails: CONSTRUCT { ?x :r [] } { ?x :p ?y } | CONSTRUCT { ?a :s [] } { ?a :p ?b }
        holds: DESCRIBE ?x { ?x :p :a } | DESCRIBE ?y { ?y :p ?z }
        unknown: DESCRIBE :a | DESCRIBE :b
        holds: { SERVICE :s { ?x :p ?y } } | { SERVICE :s { ?x :p ?y } }
        holds: { ?x :p ?y SERVICE :s { ?y :q ?z } } | { ?x :p ?y }
        holds: { ?x :p ?y FILTER(REGEX(?y, "a"@en)) } | { ?x :q ?y }
        "#,
    );
}

#[test]
fn renaming_is_one_to_one_and_the_same_for_all_branches() {
    expect(
        &Checker::new().with_rename(true),
        "
        holds: SELECT ?a ?b { ?a :p ?b ; :q ?c } | SELECT ?a ?b { ?b :p ?a }
        fails: SELECT ?a { ?a :p ?a } | SELECT ?a ?b { ?a :p ?b }
        fails: SELECT * { { ?a :p ?b } UNION { ?b :p ?a } } | SELECT * { ?a :p ?b }
        ",
    );
}

#[test]
fn the_order_of_a_subquerys_columns_plays_no_part() {
    let text = "SELECT ?x ?z (COUNT(?y) AS ?w) { ?y (!:p)+ ?y VALUES (?y ?z) { (1 :a) (UNDEF 'b') }
        { SELECT * { ?v :q ?v . ?x :p ?w } } } GROUP BY ?x ?z";
    let renamed = query(&text.replace("?x", "?t"));
    assert!(Checker::new().residual(&query(text), &renamed).unwrap().unwrap().is_identity());
}

#[test]
fn a_pattern_too_large_to_distribute_still_contains_itself_less_a_filter() {
    let pattern = |name: &str| {
        (0..30)
            .map(|at| format!("{{ ?x :p{at} ?{name}{at} }} UNION {{ ?x :q{at} ?{name}{at} }} "))
            .collect::<String>()
    };
    let (narrow, broad) = (
        query(&format!("{{ {} FILTER(?a1 > 3) }}", pattern("a"))),
        query(&format!("{{ {} }}", pattern("b"))),
    );
    assert_eq!(Checker::new().check(&narrow, &broad).unwrap().name(), "holds");
    assert_ne!(Checker::new().check(&broad, &narrow).unwrap().name(), "holds");
}

#[test]
fn errors_and_budgets_are_named() {
    let (select, ask) = (query("{ ?x :p ?y . ?y :p ?z }"), query("ASK { ?x :p ?y }"));
    assert_eq!(
        Checker::new().check(&select, &ask),
        Err(CheckError::DifferentForms("SELECT", "ASK"))
    );
    let starved = Checker::new().with_relation(Relation::Subsumed).with_budget(1);
    assert_eq!(
        starved.check(&select, &query("{ ?x :p ?y }")),
        Ok(Verdict::Unknown(Reason::Budget))
    );
}

pub(crate) fn residual(query_text: &str, view: &str) -> Option<String> {
    let mut prefixes = Prefixes::standard();
    prefixes.insert("", "urn:");
    let found = Checker::new().residual(&query(query_text), &query(view)).unwrap()?;
    Some(found.operations(&prefixes).iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
}

#[test]
fn residuals() {
    let mut wrong = Vec::new();
    for line in r#"
        SELECT ?o { :a :p ?o } | SELECT * { ?s :p ?o } | FILTER(sameTerm(?s, :a)); PROJECT ?o
        { ?x :p ?x } | SELECT * { ?x :p ?y } | FILTER(sameTerm(?x, ?y)); PROJECT ?x
        SELECT * { :a :p ?y OPTIONAL { :a :q ?z } } | SELECT * { ?s :p ?y OPTIONAL { ?s :q ?z } } | FILTER(sameTerm(?s, :a)); PROJECT ?y ?z
        SELECT * { ?x :p ?y ; :q ?z } | SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z } } | FILTER(BOUND(?z)); PROJECT ?x ?y ?z
        SELECT * { { :a :p ?n } UNION { :a :q ?n } } | SELECT * { { ?s :q ?n } UNION { ?s :p ?n } } | FILTER(sameTerm(?s, :a)); PROJECT ?n
        { ?x :p ?y FILTER(?y > 5) } ORDER BY DESC(?y) LIMIT 3 | SELECT * { ?x :p ?y FILTER(?y > 1) } | FILTER(?y > 5); ORDER BY DESC(?y); PROJECT ?x; LIMIT 3
        SELECT DISTINCT ?x { ?x :p ?y FILTER(?y > 1) } | { ?x :p ?y FILTER(?y > 1) } | PROJECT ?x; DISTINCT
        SELECT DISTINCT ?x { ?x :p ?y } | SELECT DISTINCT ?x ?y { ?x :p ?y, ?z } | PROJECT ?x; DISTINCT
        { ?x :p ?y } | SELECT DISTINCT ?x ?y { ?x :p ?y } | PROJECT ?x
        SELECT * { ?x :p ?y FILTER(?y = :a) } | { ?x :p :a } | BIND(:a AS ?y); PROJECT ?x ?y
        { ?x :p+ :a } | SELECT * { ?x :p+ ?y } | FILTER(sameTerm(?y, :a)); PROJECT ?x
        { VALUES ?y { 1 2 } ?x :p ?y } | SELECT * { ?x :p ?y } | JOIN { VALUES (?y) { (1) (2) } }; PROJECT ?x
        SELECT (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x | { ?x :p ?y } | GROUP ?x (COUNT(*) AS ?_1); BIND(?_1 AS ?n); PROJECT ?n
        ASK { :a :p 1 } | SELECT DISTINCT * { ?s :p ?o } | FILTER(sameTerm(?o, 1)); FILTER(sameTerm(?s, :a)); ASK
        SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x ORDER BY DESC(?n) LIMIT 1 | SELECT ?x (COUNT(?v) AS ?n) { ?x :p ?v } GROUP BY ?x | any
        { ?x :p ?y } GROUP BY ?x HAVING(COUNT(*) > 2) | SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y } GROUP BY ?x | any
        { ?x :p ?y ; :q ?z } LIMIT 3 | SELECT ?a { ?a :q ?b ; :p ?c } LIMIT 3 | RENAME (?a AS ?x)
        SELECT ?x ?o { ?x :p ?y } | SELECT * { ?s :p ?o } | PROJECT ?s; RENAME (?s AS ?x); PROJECT ?x ?o
        { ?x :p ?y } | SELECT * { ?y :p ?x } | PROJECT ?y; RENAME (?y AS ?x); PROJECT ?x
        SELECT (COUNT(DISTINCT *) AS ?n) { SELECT ?x { ?x :p ?y } } | SELECT * { ?x :p ?y } | PROJECT ?x; GROUP (COUNT(DISTINCT *) AS ?_1); BIND(?_1 AS ?n); PROJECT ?n
        { ?x :p ?y } ORDER BY ?y LIMIT 5 OFFSET 25 | SELECT ?a { ?a :p ?b } ORDER BY ?b LIMIT 10 OFFSET 20 | RENAME (?a AS ?x); PROJECT ?x; OFFSET 5 LIMIT 5
        { ?x :p ?y } ORDER BY ?y LIMIT 6 OFFSET 25 | { ?x :p ?y } ORDER BY ?y LIMIT 10 OFFSET 20 | none
        { ?x :p ?y FILTER(?x != :a) } ORDER BY ?y LIMIT 1 | { ?x :p ?y } ORDER BY ?y LIMIT 10 | none
        { VALUES ?x { :b :a :b } ?x :p ?y } | { VALUES ?x { :a :b :c } ?x :p ?y } | JOIN { VALUES (?x) { (:b) (:b) (:a) } }; PROJECT ?x
        SELECT ?y { :b :p ?y } | SELECT * { VALUES ?x { :a :b } ?x :p ?y } | any
        { VALUES ?x { :a } ?x :p ?y } | { VALUES ?x { :a :a :c } ?x :p ?y } | none
        SELECT (COUNT(*) AS ?n) { ?x :p ?y } | SELECT ?x (COUNT(?y) AS ?c) { ?x :p ?y } GROUP BY ?x | GROUP (SUM(?c) AS ?_1); BIND(?_1 AS ?n); PROJECT ?n
        SELECT (SUM(xsd:integer(?y)) AS ?n) { ?x :p ?y } | SELECT ?x (SUM(xsd:integer(?y)) AS ?c) { ?x :p ?y } GROUP BY ?x | any
        SELECT (SUM(?y) AS ?n) { ?x :p ?y } | SELECT ?x (SUM(?y) AS ?c) { ?x :p ?y } GROUP BY ?x | none
        SELECT (COUNT(DISTINCT ?y) AS ?n) { ?x :p ?y } | SELECT ?x (COUNT(DISTINCT ?y) AS ?c) { ?x :p ?y } GROUP BY ?x | none
        SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?x { ?x :p ?y } } | SELECT * { ?x :p ?y } | any
        { { ?x :p :a } UNION { ?x :p :b } } | SELECT * { ?x :p ?y } | JOIN { VALUES (?y) { (:a) (:b) } }; PROJECT ?x
        { { ?x :p :a } UNION { ?x :p :a } } | SELECT * { ?x :p ?y } | none
        { ?x :p ?y FILTER(?y > 5) } | { ?x :p ?y } | none
        { ?x :p ?y } ORDER BY ?y | { ?x :p ?y } | none
        { { SELECT ?x { ?x :p ?y } ORDER BY ?y } } LIMIT 5 | SELECT * { ?x :p ?y } | none
        { ?x :p ?y } | SELECT DISTINCT ?x { ?x :p ?y } | none
        { ?x :p ?y } | SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z } } | none
        { ?x :p ?y ; :q ?z } | SELECT * { ?x :p ?y } | none
        { ?x :p :a } | SELECT * { ?x :p ?y } LIMIT 100 | none
        { ?x :p ?y } | SELECT * FROM :g { ?x :p ?y } | none
        { ?x :p* :a } | SELECT * { ?x :p* ?y } | none
        { ?x :p ?y FILTER(:f(?y)) } | SELECT * { ?x :p ?y } | none
    "#
    .trim()
    .lines()
    {
        let [query, view, expected] = line.trim().split(" | ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let found = residual(query, view).unwrap_or("none".to_owned());
        wrong.extend((found != expected && (expected != "any" || found == "none")).then(|| format!("{line}\n    gave {found}")));
    }
    assert!(wrong.is_empty(), "\n{}", wrong.join("\n"));
}

#[test]
fn an_unordered_limit_leaves_the_verdict_to_the_engine() {
    let check = |sub, sup| Checker::new().check(&query(sub), &query(sup)).unwrap();
    let narrow = "{ ?x :p ?y ; a :A } LIMIT 5";
    let verdict = check(narrow, "{ ?x :p ?y } LIMIT 5");
    assert!(matches!(verdict, Verdict::Unknown(Reason::EngineChoice)));
    for sup in [
        "{ ?x :p ?y } LIMIT 4",
        "{ ?x :p ?y } ORDER BY ?x LIMIT 5",
        "{ ?x :p ?y } ORDER BY DESC(?y) LIMIT 5",
        "{ ?x :q ?y } LIMIT 5",
    ] {
        assert_eq!(check(narrow, sup).name(), "fails", "{sup}");
    }
}

#[test]
fn a_counterexample_reaches_past_a_deep_offset() {
    use crate::reference;
    for (sub, sup) in [
        ("SELECT DISTINCT ?x { ?x :p ?y ; a :A } OFFSET 900", "SELECT ?x { ?x :q ?y }"),
        ("SELECT * { ?x a :A ; ?p ?y } ORDER BY ?y OFFSET 30000 LIMIT 9", "SELECT * { ?x a :A }"),
        ("SELECT ?x { ?x :p ?y } OFFSET 2000", "SELECT ?x { ?x :p ?x } OFFSET 2000"),
    ] {
        let verdict = Checker::new().check(&query(sub), &query(sup)).unwrap();
        let Verdict::Fails(Some(data)) = verdict else { panic!("{sub}: {verdict:?}") };
        let data = reference::load(&data.to_string(), oxrdfio::RdfFormat::NQuads);
        let [own, other] = [sub, sup].map(|text| {
            reference::run(&reference::parse(&format!("{PROLOGUE}{text}")).unwrap(), &data)
        });
        assert!(!reference::is_related(Relation::Contained, &own, &other), "{sub}");
    }
}

#[test]
fn evaluation_sorts_random_keys_and_literals_of_mixed_kinds() {
    let cells = (0..600).map(|n| n * 37 % 600).map(|n| match n % 4 {
        0 | 1 => n.to_string(),
        2 => format!("'{n}'"),
        _ => format!("'{}'^^<http://www.w3.org/2001/XMLSchema#double>", ["NaN", "7e1"][n % 8 / 4]),
    });
    let values = cells.collect::<Vec<_>>().join(" ");
    let sorted = |key: &str| {
        let text = format!("SELECT ?v {{ VALUES ?v {{ {values} }} }} ORDER BY {key}");
        let query = qc_algebra::Query::parse(&text).unwrap();
        match qc_contain::evaluate(&query, &oxrdf::Dataset::new()).unwrap() {
            qc_contain::Answer::Rows(table) => table.rows.concat(),
            other => panic!("{other:?}"),
        }
    };
    assert_eq!(sorted("RAND()").len(), 600);
    let integer = |cell: &Option<oxrdf::Term>| match cell {
        Some(oxrdf::Term::Literal(n)) if n.datatype() == oxrdf::vocab::xsd::INTEGER => {
            n.value().parse::<u32>().ok()
        }
        _ => None,
    };
    let descending: Vec<u32> = sorted("DESC(?v)").iter().filter_map(integer).collect();
    assert!(descending.len() == 300 && descending.is_sorted_by(|a, b| a > b), "{descending:?}");
}
