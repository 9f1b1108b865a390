use crate::grammar::{self, Grammar, Language, PROLOGUE};
use crate::{keys, to_bytes};
use fastrand::Rng;
use qc_algebra::{Pattern, Quad, Query, Term};
use qc_catalog::{Catalog, Engine, Lookup, Matching};
use qc_contain::{Answer, Checker, evaluate};
use qc_rdfs::Schema;
use std::collections::BTreeMap;

const MATCHINGS: [Matching; 3] = [Matching::Pattern, Matching::Contains, Matching::Answers];

fn rounds(default: u64) -> u64 {
    std::env::var("QC_CASES").map_or(default, |cases| cases.parse().unwrap())
}

/// Puts, removes, saves and loads at random, and calls `check` with a query now and then.
fn churn(
    seed: u64,
    steps: usize,
    text: impl Fn(&mut Rng) -> String,
    mut check: impl FnMut(&Catalog, &str, &mut Rng),
) {
    let rng = &mut Rng::with_seed(seed);
    let (mut catalog, mut stored) = (Catalog::new(), BTreeMap::new());
    for _ in 0..steps {
        let (key, text) = (format!("v{}", rng.u8(..80)), text(rng));
        match rng.u8(..40) {
            _ if Query::parse(&text).is_err() => assert!(catalog.put(&key, &text).is_err()),
            0..22 => assert_eq!(catalog.put(&key, &text), Ok(stored.insert(key, text).is_some())),
            22..27 => assert_eq!(catalog.remove(&key), stored.remove(&key).is_some()),
            27 => catalog = Catalog::from_bytes(&to_bytes(&catalog)).unwrap(),
            _ => check(&catalog, &text, rng),
        }
    }
    let listed: BTreeMap<String, String> =
        catalog.iter().map(|(key, text)| (key.to_owned(), text.to_owned())).collect();
    assert_eq!(listed, stored);
    stored.keys().for_each(|key| assert!(catalog.remove(key)));
    let left = catalog.statistics();
    assert_eq!((left.views, left.patterns, left.terms, left.text_bytes), (0, 0, 0, 0));
}

/// The matches, on which `mv` and the scan agree, and among which those of `isomorph` are.
fn agreed(catalog: &Catalog, query: &str, lookup: Lookup) -> usize {
    let prepared = Query::parse(query).unwrap().into();
    let [mv, scan, isomorph] = [Engine::Mv, Engine::Scan, Engine::Isomorph].map(|engine| {
        let found = catalog.lookup(&prepared, &lookup.clone().with_engine(engine));
        found.matches.iter().map(|found| (found.key(), found.text())).collect::<Vec<_>>()
    });
    let differing: Vec<_> = scan
        .iter()
        .filter(|key| !mv.contains(key))
        .chain(mv.iter().filter(|key| !scan.contains(key)))
        .collect();
    assert!(mv == scan, "{query}\n{differing:?}\n{lookup:?}");
    assert!(isomorph.iter().all(|key| mv.contains(key)), "{query}");
    mv.len()
}

#[test]
fn the_index_sees_the_triples_that_a_double_negation_forces() {
    let mut catalog = Catalog::new();
    catalog.put("loop", &format!("{PROLOGUE}SELECT ?y {{ ?y :p ?y }}")).unwrap();
    for negation in [
        "MINUS { ?x :q ?y OPTIONAL { ?y :p ?w . ?y :p ?y } }",
        "FILTER NOT EXISTS { ?x :q ?y FILTER NOT EXISTS { ?y :p ?y } }",
    ] {
        let query = format!("{PROLOGUE}SELECT ?y {{ ?z :q ?y . ?y :q ?w {negation} }}");
        for matching in &MATCHINGS[..2] {
            assert_eq!(agreed(&catalog, &query, Lookup::new().with_matching(*matching)), 1);
        }
    }
}

#[test]
fn the_index_equals_the_scan_on_all_of_sparql() {
    let mut matches = [0; 3];
    for seed in 0..rounds(5) {
        let text = |rng: &mut Rng| {
            Grammar { language: Language::Full, variant: rng.u64(..5) }
                .query(seed * 100 + rng.u64(..20))
        };
        churn(seed, 240, text, |catalog, query, rng| {
            let schema = if rng.u8(..5) == 0 { grammar::schema(rng) } else { String::new() };
            let lookup = Lookup::new().with_checker(
                Checker::new().with_schema(Schema::parse_any(&schema, None).unwrap()),
            );
            let at = rng.usize(..3);
            matches[at] += agreed(catalog, query, lookup.with_matching(MATCHINGS[at]));
        });
    }
    assert!(matches.iter().all(|count| *count > 20), "{matches:?}");
}

#[test]
fn the_index_equals_the_scan_on_many_filters_over_one_pattern() {
    let mut matches = 0;
    for seed in 0..rounds(8) {
        let text = |rng: &mut Rng| {
            let grammar = Grammar { language: Language::Full, variant: 0 };
            let filters: String = (0..rng.u8(1..3))
                .map(|_| format!("FILTER({})", grammar.condition(rng, 1)))
                .collect();
            let filters = filters.replace("?z", "?y").replace("?b", "?y");
            match rng.u8(..6) {
                0 => format!(
                    "{PROLOGUE}ASK {{ ?x :p {} }}",
                    grammar::LITERALS[rng.usize(..grammar::LITERALS.len())]
                ),
                1 => format!("{PROLOGUE}ASK {{ ?x :p+ {} }}", [":a", ":b", "1"][rng.usize(..3)]),
                _ => format!("{PROLOGUE}ASK {{ ?x :p ?y {filters} }}"),
            }
        };
        churn(seed, 400, text, |catalog, query, _| {
            matches += agreed(catalog, query, Lookup::new())
        });
    }
    assert!(matches > 1000, "{matches}");
}

/// Constants on which the prover and an index could part ways.
#[rustfmt::skip]
const ODD: [&str; 44] = [
    "1", "01", "+1", "-0", "2", "7", "1.0", "1e0", "'1'^^xsd:float", "'1'^^xsd:int",
    "'1200'^^xsd:byte", "'x'^^xsd:integer", "'NaN'^^xsd:double", "'INF'^^xsd:double",
    "100000000", "100000001", "9223372036854775807", "99999999999999999999", "1.7976931e308",
    "0.123456789012345678", "0.123456789012345678e0", "'1'", "'01'", "'1a'", "''", "'a'", "'A'",
    "'urn:a'", ":a", ":b", "'a'@en", "'1'@en-US", "true", "'1'^^xsd:boolean", "'1'^^:type",
    "'2020-01-01'^^xsd:date", "'2020-01-01+14:00'^^xsd:date", "'5000000000000-01-01'^^xsd:date",
    "'2020-01-01T00:00:00'^^xsd:dateTime", "'2020-01-01T05:00:00Z'^^xsd:dateTime",
    "'2019-12-31T24:00:00Z'^^xsd:dateTime", "'-5391559469900-01-01T00:00:00Z'^^xsd:dateTime",
    "'99999999999999999999-01-01'^^xsd:date", "'1aaaaaaaaaaaaaaaaaaaaaaaaaaaé'",
];

/// A test of `?y` or `?z` against one of a few constants.
fn odd_test(rng: &mut Rng, constants: &[&str]) -> String {
    let mut pick = |options: &[&str]| options[rng.usize(..options.len())].to_owned();
    #[rustfmt::skip]
    let test = pick(&[
        "# = $", "# = $", "# < $", "# > $", "# <= $", "# >= $", "!(# < $)", "!(# > $)", "# != $",
        "sameTerm(#, $)", "# IN ($, $)", "STR(#) = ~", "STR(#) >= ~", "STRSTARTS(#, ~)",
        "STRSTARTS(STR(#), ~)", "CONTAINS(STR(#), ~)", "STRENDS(#, $)", "REGEX(STR(#), ^, 'i')",
        "REGEX(#, ^)", "isLiteral(#)", "sameTerm(CONTAINS(STR(#), ~), true)", "LANG(#) = 'en'",
    ]);
    let var = pick(&["?y", "?y", "?y", "?y", "?y", "?z"]);
    let fill = |c: char| match c {
        '#' => var.clone(),
        '$' => pick(constants),
        '~' => pick(&["'1'", "'1'", "'01'", "'a'", "'1a'", "'urn:a'", "''"]),
        '^' => pick(&["'^1'", "'^1a'", "'^1$'", "'^1A+'", "'a'", "'^(1|a)'"]),
        other => other.into(),
    };
    test.chars().map(fill).collect()
}

#[test]
fn the_index_equals_the_scan_on_odd_literals_contradictions_and_ranges() {
    let mut matches = [0; 3];
    for seed in 0..rounds(4) {
        let rng = &mut Rng::with_seed(seed);
        let start = rng.usize(..ODD.len());
        let mut constants: Vec<&str> = ODD.iter().cycle().skip(start).take(4).copied().collect();
        constants.push(ODD[rng.usize(..ODD.len())]);
        let schema =
            ["", "", ":p s:range :a .", ":p s:range xsd:integer . :q s:subPropertyOf :p ."];
        let schema = format!(
            "{PROLOGUE}PREFIX s: <http://www.w3.org/2000/01/rdf-schema#> {}",
            schema[rng.usize(..schema.len())]
        );
        let checker = Checker::new().with_schema(Schema::parse_any(&schema, None).unwrap());
        let text = |rng: &mut Rng, tests: u8| {
            let constant = constants[rng.usize(..constants.len())];
            let pattern = match rng.u8(..24) {
                0 => format!("?x :p ?y, {constant}"),
                1 => format!("?x :p ?y VALUES ?y {{ {constant} }}"),
                2 => format!("?x :p ?y . ?z :q* {constant}"),
                3 => format!("?x :p ?y ; :q+ {constant}"),
                4 => "?x :p ?y, ?z".into(),
                5 => "?x :p ?y . ?y :q ?z".into(),
                6 => "?x :q ?y ; :p ?z".into(),
                7 => "?x :p ?y . ?y a :a".into(),
                8 => "?x :p ?y OPTIONAL { ?x :p ?z }".into(),
                9 => "?x :p ?y BIND(STR(?y) AS ?z)".into(),
                _ => "?x :p ?y".into(),
            };
            let filter = |_| match rng.u8(..8) {
                0 => format!(
                    "FILTER({} || {})",
                    odd_test(rng, &constants),
                    odd_test(rng, &constants)
                ),
                _ => format!("FILTER({})", odd_test(rng, &constants)),
            };
            let filters: String = (0..tests).map(filter).collect();
            format!("{PROLOGUE}SELECT ?x {{ {pattern} {filters} }}")
        };
        let mut catalog = Catalog::new();
        for key in 0..100_u8 {
            catalog
                .put(&key.to_string(), &text(rng, [1, 1, 2, 1, 0][usize::from(key % 5)]))
                .unwrap();
        }
        for round in 0..40_u8 {
            let at = [0, 0, 0, 1, 2][usize::from(round % 5)];
            let lookup = Lookup::new().with_checker(checker.clone()).with_matching(MATCHINGS[at]);
            matches[at] += agreed(&catalog, &text(rng, round % 4), lookup);
        }
    }
    assert!(matches.iter().all(|count| *count > 20), "{matches:?}");
}

#[test]
fn the_index_finds_each_filter_that_the_prover_can_show() {
    for (view, query) in [
        ("STR(?v) = '#'", "sameTerm(?v, 01) && STR(?v) = '1'"),
        ("STRSTARTS(STR(?v), '#')", "sameTerm(?v, 01) && STRSTARTS(STR(?v), '1')"),
        ("CONTAINS(STR(?v), '#')", "sameTerm(?v, 0.5) && STR(?v) = '1'"),
        ("?v = #", "sameTerm(?v, '1200'^^xsd:byte) && ?v = 1"),
        ("?v < #.5 && ?v > 0", "sameTerm(?v, 99999999999999999999) && ?v < 1 && ?v > 0"),
        ("STRSTARTS(?v, '#')", "REGEX(?v, '^1a', 'i')"),
        ("!(?v < 1#)", "!(?v < 11) && !(?v > 3)"),
        (
            "?v > '202#-01-01T05:00:00Z'^^xsd:dateTime",
            "sameTerm(?v, '2021-01-01T00:00:00'^^xsd:dateTime) && ?v > '2021-01-01T05:00:00Z'^^xsd:dateTime",
        ),
    ] {
        let text = |filter: &str| format!("{PROLOGUE}ASK {{ ?s :p ?v FILTER({filter}) }}");
        let mut catalog = Catalog::new();
        for n in (1..=8).map(|n| n.to_string()) {
            catalog.put(&n, &text(&view.replace('#', &n))).unwrap();
        }
        agreed(&catalog, &text(query), Lookup::new());
        assert!(keys(&catalog, &text(query), &Lookup::new()).contains(&"1".into()), "{query}");
    }
}

/// Each branch of a union of conjunctive queries, with its variables frozen.
fn frozen_branches(query: &Query) -> Vec<oxrdf::Dataset> {
    fn branches(pattern: &Pattern) -> Vec<Vec<Quad>> {
        let each = pattern.children().into_iter().map(branches);
        match pattern {
            Pattern::Quads(quads) => vec![quads.clone()],
            Pattern::Union(_) => each.flatten().collect(),
            _ => each.fold(vec![Vec::new()], |all, next| {
                all.iter().flat_map(|a| next.iter().map(move |b| [&a[..], b].concat())).collect()
            }),
        }
    }
    let freeze = |term: &Term| {
        term.as_var()
            .map_or(term.clone(), |var| Term::iri(format!("frozen:{}", var.0)))
            .to_rdf()
            .unwrap()
    };
    let triple = |quad: &Quad| {
        oxrdf::Triple::from_terms(
            freeze(&quad.subject),
            freeze(&quad.predicate),
            freeze(&quad.object),
        )
        .unwrap()
    };
    let dataset = |quads: Vec<Quad>| {
        quads.iter().map(|quad| triple(quad).in_graph(oxrdf::GraphName::DefaultGraph)).collect()
    };
    branches(&query.select.pattern).into_iter().map(dataset).collect()
}

#[test]
fn the_scan_equals_evaluation_on_the_frozen_query() {
    let mut matches = 0;
    for seed in 0..rounds(2) {
        let text = |rng: &mut Rng| {
            Grammar { language: Language::Conjunctive, variant: rng.u64(..4) }
                .query(seed * 100 + rng.u64(..30))
        };
        churn(seed, 160, text, |catalog, query, _| {
            let frozen = frozen_branches(&Query::parse(query).unwrap());
            let is_match = |view: &str| {
                let view = Query::parse(view).unwrap().to_ask();
                frozen.iter().all(|data| evaluate(&view, data).unwrap() == Answer::Boolean(true))
            };
            let mut expected: Vec<&str> =
                catalog.iter().filter(|(_, view)| is_match(view)).map(|(key, _)| key).collect();
            let mut found = keys(catalog, query, &Lookup::new().with_engine(Engine::Scan));
            expected.sort_unstable();
            found.sort_unstable();
            assert_eq!(found, expected, "{query}");
            matches += agreed(catalog, query, Lookup::new());
        });
    }
    assert!(matches > 100, "{matches}");
}

#[test]
fn only_mv_sends_two_variables_to_one() {
    let mut catalog = Catalog::new();
    catalog.put("two steps", "ASK { ?a <urn:knows> ?b . ?b <urn:knows> ?c }").unwrap();
    let found = |query, engine| keys(&catalog, query, &Lookup::new().with_engine(engine)).len();
    assert_eq!(
        [Engine::Mv, Engine::Isomorph].map(|engine| found("ASK { ?x <urn:knows> ?x }", engine)),
        [1, 0]
    );
    assert_eq!(found("ASK { ?x <urn:knows> [ <urn:knows> <urn:ann> ] }", Engine::Isomorph), 1);
}

#[test]
fn a_starved_lookup_says_that_it_is_incomplete() {
    let mut catalog = Catalog::new();
    catalog.put("any", "ASK { ?a ?b ?c . ?c ?d ?e }").unwrap();
    let query = Query::parse("ASK { ?x <urn:p> ?x }").unwrap().into();
    for engine in [Engine::Mv, Engine::Scan] {
        assert!(
            catalog
                .lookup(
                    &query,
                    &Lookup::new().with_engine(engine).with_checker(Checker::new().with_budget(1))
                )
                .is_incomplete
        );
    }
}

#[test]
fn keys_share_a_view_only_if_their_texts_mean_the_same() {
    let (mut catalog, text) = (Catalog::new(), "ASK { ?s <p> ?o }");
    for (key, base) in [("a", "urn:x/"), ("b", "urn:y/"), ("c", "urn:x/"), ("d", "urn:x/")] {
        let parser = qc_algebra::Parser::new().with_base(base).unwrap().into();
        catalog.insert(qc_catalog::View::parse(key, text, &parser).unwrap()).unwrap();
    }
    assert_eq!(catalog.statistics().text_bytes, 4 + 2 * text.len());
    let found =
        |catalog: &Catalog| keys(catalog, "ASK { ?s <urn:x/p> 1 }", &Lookup::new()).concat();
    assert_eq!(found(&catalog), "acd");
    for (key, left) in [("a", "dc"), ("d", "c"), ("c", "")] {
        assert!(catalog.remove(key));
        assert_eq!(found(&catalog), left);
    }
    assert_eq!(catalog.iter().collect::<Vec<_>>(), [("b", text)]);
}
