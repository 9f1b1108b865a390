//! Each dialect's query means its standard twin, or keeps an opaque part that is written back.

use crate::parser;
use qc_algebra::Dialect::{self, Dbpedia, Standard, Virtuoso, Wikidata};
use qc_algebra::{Node, ParseError, ParseErrorKind, Query, Var};

const LABELS: &str = "SERVICE wikibase:label { bd:serviceParam wikibase:language 'de, en'. }";

fn attempt(dialect: Dialect, text: &str) -> Result<Query, ParseError> {
    parser().with_dialect(dialect).parse(&text.replace("LABELS", LABELS))
}

#[track_caller]
fn read(dialect: Dialect, text: &str) -> Query {
    attempt(dialect, text).unwrap_or_else(|error| panic!("{error}\nin {text}"))
}

/// The tree with its variables numbered as they occur, and the names of the columns.
fn shape(mut query: Query) -> (qc_algebra::Select, Vec<String>) {
    let name = |var: &Var| query.variables.label(*var).replace('-', "_");
    let names = query.select.columns.iter().map(name).collect();
    let mut seen = Vec::new();
    query.rename(&mut |var| {
        seen.extend(Some(var).filter(|var| !seen.contains(var)));
        Var::at(seen.iter().position(|known| *known == var).unwrap())
    });
    (query.select, names)
}

#[track_caller]
fn assert_means(dialect: Dialect, text: &str, twin: &str) {
    let (query, twin) = (read(dialect, text), read(Standard, twin));
    assert_eq!(shape(query.clone()), shape(twin), "{text}\nwas read as\n{query}");
}

#[track_caller]
fn assert_written_back(dialect: Dialect, text: &str) -> Query {
    let query = read(dialect, text);
    assert_eq!(shape(read(dialect, &query.to_string())), shape(query.clone()), "{query}");
    read(dialect, &query.normalized().to_string());
    query
}

#[test]
fn virtuoso_select_lists_mean_what_the_server_returns() {
    for (list, modifiers, twin, twin_modifiers) in [
        ("?s, ?o", "", "?s ?o", ""),
        ("DISTINCT(?s) ((?o))", "", "DISTINCT ?s ?o", ""),
        ("?s AS ?s, ?o AS ?t", "", "?s (?o AS ?t)", ""),
        ("COUNT(*)", "", "(COUNT(*) AS ?callret_0)", ""),
        ("COUNT DISTINCT ?s", "", "(COUNT(DISTINCT ?s) AS ?callret_0)", ""),
        ("?s (COUNT(?o))", "", "?s (COUNT(?o) AS ?callret_1)", "GROUP BY ?s"),
        (
            "?s (SUM(?o) AS ?n) (?n + 1 AS ?m)",
            "",
            "?s (SUM(?o) AS ?n) (?n + 1 AS ?m)",
            "GROUP BY ?s",
        ),
        ("(?o > 2) AS ?b COUNT(*) AS ?n", "", "(?o > 2 AS ?b) (COUNT(*) AS ?n)", "GROUP BY ?o"),
        (
            "?o -1 'a'@en :c",
            "",
            "(?o - 1 AS ?callret_0) ('a'@en AS ?callret_1) (:c AS ?callret_2)",
            "",
        ),
        ("?s", "ORDER BY COUNT(?o)", "?s", "GROUP BY ?s ORDER BY COUNT(?o)"),
        ("?s MAX(?o) AS ?n", "ORDER BY ?o", "?s (MAX(?o) AS ?n)", "GROUP BY ?s ?o ORDER BY ?o"),
        (
            "?s MAX(?o) AS ?n",
            "ORDER BY DESC 2, 1",
            "?s (MAX(?o) AS ?n)",
            "GROUP BY ?s ORDER BY DESC(?n) ?s",
        ),
        ("?s ?o", "ORDER BY DESC(2) STR(1) LIMIT 1", "?s ?o", "ORDER BY DESC(?o) STR(1) LIMIT 1"),
        ("sql:group_concat(?o, '|') AS ?a", "", "(GROUP_CONCAT(?o; SEPARATOR='|') AS ?a)", ""),
    ] {
        let query = |list, modifiers| format!("SELECT {list} {{ ?s :p ?o }} {modifiers}");
        assert_means(Virtuoso, &query(list, modifiers), &query(twin, twin_modifiers));
    }
    let counted = read(Virtuoso, "SELECT ?callret_1 COUNT(*) { ?callret_1 ?p ?o }");
    assert_eq!(counted.variables.name(counted.select.columns[1]), Some("callret-1"));
    read(Standard, &counted.to_string());
    assert_eq!(
        read(Virtuoso, "SELECT * { SELECT ?s COUNT(*) { ?s ?p ?o } }").select.columns.len(),
        1
    );
}

#[test]
fn an_alias_may_take_over_a_name() {
    for dialect in [Virtuoso, Wikidata] {
        assert_means(
            dialect,
            "SELECT (-?o AS ?o) (?o + 1 AS ?d) { ?s :p ?o } ORDER BY ?o",
            "SELECT (-?x AS ?o) (?o + 1 AS ?d) { ?s :p ?x } ORDER BY ?o",
        );
    }
}

#[test]
fn standard_queries_keep_their_meaning() {
    for text in [
        "SELECT (COUNT(*) AS ?n) { ?s :p (1 <urn:a#b>) FILTER(?s<?n&&?n>1) } ORDER BY ?n",
        "SELECT ?s (EXISTS { ?s :q ?z } AS ?e) { { SELECT ?s ?e2 { ?s :p ?e } } } VALUES ?s { :a }",
        "CONSTRUCT { ?s :p 1, 2 } { ?s :option ?like ; :p 'OPTION (a)' } # WITH {",
        "CONSTRUCT WHERE { ?s :p [] }",
        "PREFIX hint: <urn:h:> ASK { hint:Query hint:optimizer 'None' }",
        "DESCRIBE :a",
    ] {
        for dialect in Dialect::ALL {
            assert_eq!(read(*dialect, text), read(Standard, text), "{dialect}: {text}");
        }
    }
}

#[test]
fn prefixes_rank_from_the_query_down_to_the_dialect() {
    let given = parser().with_dialect(Dbpedia).with_prefix("dbo", "urn:given:").unwrap();
    let given = given.with_prefix("dbr", "urn:given:").unwrap();
    let text = given.parse("PREFIX dbr: <urn:own:> ASK { dbr:a dbo:b dbc:c }").unwrap().to_string();
    assert!(text.contains("<urn:own:a> <urn:given:b> <http://dbpedia.org/resource/Category:c>"));
    for dialect in Dialect::ALL {
        assert_eq!(dialect.to_string().parse(), Ok(*dialect));
        for (prefix, namespace) in dialect.prefixes() {
            assert_means(
                *dialect,
                &format!("ASK {{ ?s ?p {prefix}:a }}"),
                &format!("ASK {{ ?s ?p <{namespace}a> }}"),
            );
        }
    }
}

#[test]
fn hints_are_dropped() {
    let plain = "ASK { ?s :p ?o . ?o :q 1 }";
    assert_means(
        Virtuoso,
        "DEFINE sql:log-enable 2 ASK { ?s :p ?o OPTION (table_option 'hash') . ?o :q 1 }",
        plain,
    );
    assert_means(
        Wikidata,
        "ASK { hint:Query hint:optimizer 'None' . ?s :p ?o . hint:Prior hint:rangeSafe true ; hint:runFirst 'true'^^xsd:boolean . ?o :q 1 }",
        plain,
    );
}

#[test]
fn what_changes_the_result_stays_opaque() {
    for (dialect, text, part) in [
        (Virtuoso, "DEFINE input:inference 'a' PREFIX a: <urn:a> SELECT ?s { ?s a a:b }", "DEFINE"),
        (Virtuoso, "DEFINE sql:describe-mode 'CBD' DESCRIBE :a", "DEFINE"),
        (Virtuoso, "SELECT ?s { ?s :p ?o . ?o bif:contains 'a' }", "a computed predicate"),
        (Virtuoso, "SELECT * { ?s :p ?o . ?o bif:contains 'a' OPTION (score ?n) }", "OPTION"),
        (
            Virtuoso,
            "ASK { FILTER NOT EXISTS { ?s :p ?o OPTION (transitive, t_max(2)) ; :q 1 } }",
            "OPTION",
        ),
        (
            Virtuoso,
            "SELECT ?n { { SELECT ?s, ?o { ?s :p ?o } } OPTION (TRANSITIVE, t_in(?s), t_step('step_no') AS ?n) . FILTER(?s = :a) }",
            "OPTION",
        ),
        (Virtuoso, "SELECT ?o LIKE 'b' { ?s :p ?o FILTER(!(STR(?o) LIKE 'a%') && ?s) }", "LIKE"),
        (
            Wikidata,
            "SELECT ?s WITH { SELECT ?s { ?s :p 1 } LIMIT 2 } AS %a { { INCLUDE %a } UNION { INCLUDE %a } }",
            "INCLUDE",
        ),
    ] {
        let query = assert_written_back(dialect, text);
        assert_eq!(Node::Select(&query.select).dialect_part(), Some(part), "{text}");
        assert!(query.is_deterministic() && !query.to_string().contains("sparql-qc"), "{query}");
    }
    let hidden = "SELECT * WITH { SELECT ?s { ?s :p 1 } LIMIT 2 } AS %a { INCLUDE %a { SELECT (COUNT(?s) AS ?n) { INCLUDE %a } } }";
    assert_eq!(
        read(Wikidata, &read(Wikidata, hidden).to_string()).to_string().matches("INCLUDE").count(),
        2
    );
}

#[test]
fn named_subqueries_are_expanded() {
    assert_means(
        Wikidata,
        "SELECT ?s WITH { SELECT ?s { INCLUDE %b . ?s :q 1 } LIMIT 5 } AS %a with { SELECT ?s { ?s :p ?o } } as %b WHERE { include %a. MINUS { INCLUDE %b } }",
        "SELECT ?s { { SELECT ?s { { SELECT ?s { ?s :p ?o } } ?s :q 1 } LIMIT 5 } MINUS { SELECT ?s { ?s :p ?o } } }",
    );
    let doubling =
        |n| format!("WITH {{ SELECT * {{ INCLUDE %a{n} INCLUDE %a{n} }} }} AS %a{} ", n - 1);
    let chain: String = (1..40).map(doubling).collect();
    let text = format!(
        "SELECT * {chain} WITH {{ SELECT * {{ ?s ?p '{}' }} }} AS %a39 {{ INCLUDE %a0 }}",
        "x".repeat(9999)
    );
    assert_eq!(attempt(Wikidata, &text).unwrap_err().kind(), ParseErrorKind::Limit);
}

#[test]
fn the_label_service_binds_after_its_group_has_bound_the_entity() {
    let named = |triples: &str| LABELS.replace('}', &format!("{triples} }}"));
    let automatic = "SELECT ?xLabel ?yAltLabel ?zLabel { LABELS. ?x :p 1 OPTIONAL { ?x :q ?y } }";
    let manual = named("?x rdfs:label ?xLabel . ?y skos:altLabel ?yAltLabel");
    let manual =
        format!("SELECT ?xLabel ?yAltLabel ?zLabel {{ ?x :p 1 OPTIONAL {{ ?x :q ?y }} {manual} }}");
    assert_eq!(shape(read(Wikidata, automatic)), shape(read(Wikidata, &manual)));
    let name = named("?x rdfs:label ?n ; schema:description ?d");
    for (text, labels) in [
        (automatic, 2),
        ("SELECT * { ?x :p 1 LABELS }", 0),
        ("SELECT (?x AS ?y) ?yLabel (STR(?xLabel) AS ?s) { ?x :p 1 LABELS }", 0),
        ("SELECT ?xLabel { { SELECT ?x ?xLabel { ?x :p 1 LABELS } } }", 1),
        ("SELECT ?xLabel (COUNT(*) AS ?n) { ?x :p ?y LABELS } GROUP BY ?xLabel", 1),
        (&format!("SELECT ?s {{ ?x :p 1 {name} BIND(STR(?n) AS ?s) FILTER(?d != 'a') }}"), 2),
        (&format!("SELECT (SAMPLE(?n) AS ?n) {{ {name} ?x :p 1 FILTER CONTAINS(?n, 'a') }}"), 2),
    ] {
        let query = assert_written_back(Wikidata, text);
        assert!(query.is_deterministic(), "{query}");
        assert_eq!(query.to_string().matches("SERVICE").count(), labels, "{query}");
    }
    for planned in [
        "SELECT ?xLabel { ?x rdfs:label ?xLabel LABELS }",
        "SELECT ?xLabel { ?x :p 1 LABELS FILTER(?xLabel = 'a') }",
        "SELECT ?xLabel { ?x :p 1 OPTIONAL { ?y :q 1 LABELS } }",
        "SELECT ?xLabel { ?x :p 1 LABELS LABELS }",
        "SELECT ?xLabel { ?x :p ?l SERVICE wikibase:label { bd:serviceParam wikibase:language ?l } }",
        &format!("SELECT ?s {{ {name} BIND(STR(?n) AS ?s) ?x :p 1 }}"),
    ] {
        let query = assert_written_back(Wikidata, planned);
        assert!(!query.is_deterministic(), "{query}");
        assert!(query.select.pattern.in_scope().contains(&query.select.columns[0]), "{query}");
    }
}

#[test]
fn errors_point_into_the_text_that_was_given() {
    for (dialect, marked, words) in [
        (Virtuoso, "SELECT ?s, COUNT(*)\n{ ?s :p ?o §?x }", "unexpected `?x`"),
        (Virtuoso, "SELECT ?s, ?o §{ ?s :p ?o", "never closed"),
        (Virtuoso, "SELECT ?s, ?o { ?s §no:p ?o }", "`no:` is not declared"),
        (Virtuoso, "ASK { ?s :p/:q ?o §OPTION (transitive) }", "with no path"),
        (Virtuoso, "SELECT ?s, ?o { ?s §dbo:p ?o }", "it parses with --dialect dbpedia; otherwise"),
        (Standard, "ASK { ?s §wdt:P31 ?o }", "--dialect wikidata"),
        (Standard, "SELECT ?s§, ?o {}", "--dialect virtuoso or --dialect dbpedia"),
        (Wikidata, "ASK WITH { SELECT * { ?s §} } AS %a { INCLUDE %a }", "unexpected `}`"),
        (Wikidata, "ASK { INCLUDE §%a }", "`%a` is not defined"),
        (Wikidata, "ASK WITH { SELECT * { INCLUDE §%a } } AS %a { INCLUDE %a }", "includes itself"),
        (Wikidata, "ASK { hint:Query §hint:includeInferred false }", "may change the result"),
        (Standard, "SELECT§\u{a0}?s { ?s ?p ?o }", "a no-break space (U+00A0)"),
        (Standard, "ASK { ?s ?p ?o§\u{200b} }", "zero-width space"),
        (Standard, "§\u{feff}ASK {}", "byte-order mark"),
        (Wikidata, "ASK { ?s ?p '“', §“it's”@en }", "a typographic quote (U+201C)"),
        (Wikidata, "ASK { wd:§{{ q }} ?p ?o }", "a template, with the placeholder `{{ q }}`"),
        (Standard, "PREFIX t: <urn:§{{ q }}> ASK {}", "a template"),
        (Standard, "# {{ a }}\n§{% import 'b' as c %} ASK {}", "a template"),
        (Standard, "ASK { ?s ?p '{{ a }}', §${value} }", "a template"),
    ] {
        let (before, after) = marked.split_once('§').unwrap();
        let error = attempt(dialect, &[before, after].concat()).unwrap_err();
        assert_eq!(error.span().start, before.len(), "{marked}: {error}");
        assert!(error.to_string().contains(words), "{marked}: {error}");
    }
}

#[test]
fn damaged_queries_never_panic_and_are_written_back() {
    let seeds = [
        "DEFINE input:same-as 'yes' SELECT DISTINCT ?s , COUNT DISTINCT ?o AS ?o ( ?s ) { { SELECT ?s { ?s :p ?o OPTION ( score ?n ) } } OPTION ( TRANSITIVE ) FILTER ( ?o LIKE 'a' ) } ORDER BY DESC 2",
        "SELECT ?s ?sLabel ( MIN ( ?o ) AS ?o ) WITH { SELECT ?s ?o { ?s :p ?o hint:Prior hint:runLast true . } LIMIT 1 } AS %a { INCLUDE %a INCLUDE %a SERVICE wikibase:label { bd:serviceParam wikibase:language 'en' . ?s rdfs:label ?sLabel } } GROUP BY ?s ?sLabel",
    ];
    let (mut rng, mut parsed) = (fastrand::Rng::with_seed(14), 0);
    for (dialect, seed) in [Virtuoso, Wikidata].into_iter().zip(seeds).cycle().take(1200) {
        let mut words: Vec<&str> = seed.split(' ').collect();
        for _ in 0..rng.usize(1..3) {
            let (at, other) = (rng.usize(..words.len()), words[rng.usize(..words.len())]);
            if rng.bool() { words.insert(at, other) } else { _ = words.remove(at) }
        }
        let text = words.join(" ");
        match attempt(dialect, &text) {
            Ok(query) => (_, parsed) = (read(dialect, &query.to_string()), parsed + 1),
            Err(error) => assert!(
                text.get(error.span()).is_some() && !error.to_string().contains("sparql-qc"),
                "{text}: {error}"
            ),
        }
    }
    assert!(parsed > 30, "{parsed}");
}

#[test]
fn virtuoso_negates_a_whole_comparison() {
    for (test, twin) in [
        ("!?a = 1 && !?b IN (2) || ?c", "!(?a = 1) && !(?b IN (2)) || ?c"),
        ("!!?a - 1 > 2", "!(!(?a - 1 > 2))"),
        ("IF(!BOUND(?a) = ?b, !?c, ?a != 1)", "IF(!(BOUND(?a) = ?b), !?c, ?a != 1)"),
    ] {
        assert_means(
            Virtuoso,
            &format!("ASK {{ FILTER({test}) }}"),
            &format!("ASK {{ FILTER({twin}) }}"),
        );
    }
    let like =
        |test: &str| shape(assert_written_back(Virtuoso, &format!("ASK {{ FILTER({test}) }}")));
    assert_eq!(like("!?n LIKE 'a%'"), like("!(?n LIKE 'a%')"));
    assert_ne!(like("!?n LIKE 'a%'"), like("(!?n) LIKE 'a%'"));
    assert_written_back(Virtuoso, "ASK { FILTER((!?a) = ?b) }");
}

#[test]
fn virtuoso_sorts_by_numbers_and_groups_by_what_it_sorts() {
    let twin = "SELECT ?x ?y { ?x :p ?y } ORDER BY DESC(?y)";
    for key in ["DESC 2", "DESC((02))", "DESC('2'^^xsd:integer)"] {
        assert_means(Virtuoso, &format!("SELECT ?x ?y {{ ?x :p ?y }} ORDER BY {key}"), twin);
        assert!(attempt(Virtuoso, &format!("SELECT * {{ ?x :p ?y }} ORDER BY {key}")).is_err());
    }
    assert_means(
        Virtuoso,
        "SELECT ?x { ?x :p ?y } GROUP BY ?x ORDER BY ?y",
        "SELECT ?x { ?x :p ?y } GROUP BY ?x ?y ORDER BY ?y",
    );
    for list in ["(?y + 1 AS ?w) (SUM(?w) AS ?s)", "(-?y AS ?y) (SUM(?y) AS ?s)"] {
        let query = read(Virtuoso, &format!("SELECT {list} {{ ?x :p ?y }}"));
        assert!(Node::Select(&query.select).is_disputed(), "{list}");
    }
}

#[test]
fn virtuoso_repeats_a_column_and_leaves_a_shadowed_name_in_doubt() {
    assert_means(
        Virtuoso,
        "SELECT ?y ?x ?y (?x) { ?x :p ?y }",
        "SELECT ?y ?x (?y AS ?y__1) (?x AS ?x__2) { ?x :p ?y }",
    );
    let inside = |select: &str| {
        attempt(Virtuoso, &format!("SELECT * {{ {{ SELECT (-?y AS ?y) {select} }} }}"))
    };
    assert!(inside("{ ?x :p ?y } ORDER BY DESC(?y) ?y").is_ok());
    assert!(inside("{ ?x :p ?y } ORDER BY (?y + 0)").is_err());
    assert!(inside("(?y * 2 AS ?z) { ?x :p ?y }").is_err());
}

#[test]
fn wikidata_groups_by_an_alias_that_is_still_unbound() {
    assert_means(
        Wikidata,
        "SELECT ?x (STR(?x) AS ?url) (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x ?url HAVING(?n > 1)",
        "SELECT ?x (STR(?x) AS ?url) (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x ?other HAVING(COUNT(?y) > 1)",
    );
}

#[test]
fn nothing_is_assumed_of_a_label_that_hangs_on_the_plan() {
    for text in [
        "SELECT ?x ?xLabel { LABELS } VALUES ?x { wd:Q1 }",
        "SELECT ?x ?xLabel { OPTIONAL { ?x :p 1 } LABELS } VALUES ?x { wd:Q1 }",
        "SELECT ?x ?xLabel { ?x :p 1 LABELS } VALUES ?xLabel { 'a' }",
        "SELECT * { ?x :p 1 { SELECT ?x ?xLabel { LABELS } } }",
        "SELECT ?x ?xLabel { { ?x :p 1 LABELS } UNION { ?x :q 1 } }",
        "SELECT ?x ?xLabel { { ?x :q 1 } UNION { ?x :p 1 LABELS } }",
        "SELECT ?x ?xLabel { ?x :p 1 LABELS hint:Prior hint:runFirst true }",
    ] {
        assert!(!read(Wikidata, text).is_deterministic(), "{text}");
    }
    assert!(
        read(Wikidata, "SELECT ?x ?xLabel { ?x :p 1 LABELS } VALUES ?x { wd:Q1 }")
            .is_deterministic()
    );
    assert!(attempt(Wikidata, "ASK { hint:Query hint:unheardOf true }").is_err());
    let error =
        attempt(Wikidata, "WITH %a AS { SELECT * {} } SELECT * { INCLUDE %a }").unwrap_err();
    assert_eq!(error.help(), Some("write `WITH { ... } AS %name`"));
}
