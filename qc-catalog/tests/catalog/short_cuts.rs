//! Each way round the prover against the scan, which takes none.

use crate::grammar::{Grammar, Language, PROLOGUE};
use crate::look_alikes::{
    TEMPLATES, VARYING, conjunction, instance, paths_and_optionals, with_iris_swapped,
};
use crate::{keys, to_bytes};
use fastrand::Rng;
use qc_algebra::{Parser, Prefixes, Query};
use qc_catalog::{Catalog, Engine, Lookup, Matches, Matching};
use qc_contain::{Checker, Effort, Prepared};

const MATCHINGS: [Matching; 3] = [Matching::Pattern, Matching::Contains, Matching::Answers];

/// Each key, and the operations of its residual.
fn described(found: &Matches) -> Vec<String> {
    let each = found.matches.iter().map(|found| {
        let operations = found.residual().map(|residual| residual.operations(&Prefixes::new()));
        format!("{}: {} {operations:?}", found.key(), &found.text()[PROLOGUE.len()..])
    });
    each.collect()
}

/// Looks queries up, with one [`Lookup`] throughout, in a catalog that keeps changing.
fn compare_with_the_scan(
    seed: u64,
    rounds: usize,
    text: impl Fn(&mut Rng) -> String,
) -> [usize; 3] {
    compare_by(Lookup::new(), seed, rounds, text)
}

fn compare_by(
    lookup: Lookup,
    seed: u64,
    rounds: usize,
    text: impl Fn(&mut Rng) -> String,
) -> [usize; 3] {
    let (rng, mut catalog, parser) = (&mut Rng::with_seed(seed), Catalog::new(), Parser::new());
    (0..50).for_each(|key| _ = catalog.put(&key.to_string(), &text(rng)));
    let (mut matches, mut candidates, mut proofs) = (0, 0, 0);
    for round in 0..rounds {
        _ = catalog.put(&rng.u8(..50).to_string(), &text(rng));
        if round % 100 == 99 {
            catalog = Catalog::from_bytes(&to_bytes(&catalog)).unwrap();
        }
        let (text, matching) = (text(rng), MATCHINGS[round % 3]);
        let Ok(query) = Prepared::parse(&text, &parser) else { continue };
        let fresh = Query::parse(&text).unwrap().into();
        let [mv, scan] = [(Engine::Mv, &query), (Engine::Scan, &fresh)].map(|(engine, query)| {
            catalog.lookup(query, &lookup.clone().with_matching(matching).with_engine(engine))
        });
        assert_eq!(described(&mv), described(&scan), "{matching:?} {text}");
        if matching != Matching::Pattern {
            matches += mv.matches.len();
            candidates += mv.candidates;
            proofs += mv.proofs;
        }
    }
    [matches, candidates, proofs]
}

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("QC_CASES").map_or(default, |cases| cases.parse().unwrap())
}

#[test]
fn short_cuts_equal_the_scan_on_templates() {
    for seed in seeds(3) {
        let text = |rng: &mut Rng| instance(TEMPLATES[rng.usize(..TEMPLATES.len())], rng);
        let [matches, candidates, proofs] = compare_with_the_scan(seed, 450, text);
        assert!(matches > 150 && proofs < candidates, "{matches} {candidates} {proofs}");
    }
}

#[test]
fn coded_mappings_equal_the_scan() {
    for seed in seeds(3) {
        let [matches, candidates, proofs] = compare_with_the_scan(seed, 300, conjunction);
        assert!(matches > 100 && proofs < candidates, "{matches} {candidates} {proofs}");
    }
}

#[test]
fn coded_paths_and_columns_equal_the_scan() {
    for seed in seeds(3) {
        let [matches, candidates, proofs] = compare_with_the_scan(seed, 300, paths_and_optionals);
        assert!(matches > 50 && proofs < candidates, "{matches} {candidates} {proofs}");
    }
}

#[test]
fn a_path_or_an_optional_part_is_decided_without_a_proof() {
    use Matching::{Answers, Contains, Pattern};
    let optional = "?x :p :a OPTIONAL { ?x :q ?y }";
    for (view, query, matching, matches) in [
        ("?x :p+ ?x", "?x :p ?y . ?y :p ?x", Pattern, 1),
        ("?x :p+ ?x", "?x :p ?y . ?y :p ?z", Pattern, 0),
        ("?x :p :a", "?x :p/:q* :a", Pattern, 0),
        ("?x (:p|^:q)* ?y", "?x :p [ ^:q ?y ]", Contains, 1),
        ("?x :p* ?y", "?x :q ?y", Contains, 0),
        (optional, "?x :p :a", Contains, 0),
        (optional, "?x :p :a OPTIONAL { ?x :p ?y }", Answers, 0),
        ("?x (!:q)* ?y", "?x :p ?y", Answers, 0),
        (optional, optional, Answers, 1),
    ] {
        let (text, mut catalog) =
            (|body| format!("{PROLOGUE}SELECT * {{ {body} }}"), Catalog::new());
        catalog.put("view", &text(view)).unwrap();
        let prepared = Query::parse(&text(query)).unwrap().into();
        let found = catalog.lookup(&prepared, &Lookup::new().with_matching(matching));
        assert_eq!((found.matches.len(), found.proofs), (matches, 0), "{view}, {query}");
    }
}

#[test]
fn a_part_that_cannot_match_and_a_computed_constant_hide_no_view() {
    let pinned =
        |part: &str| format!("?x ?y {{ ?x :q ?k OPTIONAL {{ {part} }} FILTER(?k = 'a') }}");
    let parts = ["?k :r ?y", "?x ?k ?y", "GRAPH ?k { ?x :r ?y }", "GRAPH ?k {} ?x :r ?y"];
    let (named, listed) =
        ("FROM NAMED :g { GRAPH :g { ?x :q :a }", "?o :p ?a FILTER(?a IN ('b', 'c'))");
    let pairs = [
        ("?y { :a :q ?k OPTIONAL { ?k :r ?y } FILTER(?k = 'a') }".into(), "?y {}".into()),
        (format!("?x ?y {named} OPTIONAL {{ ?x :p+ ?y }} }}"), format!("?x {named} }}")),
        ("?y FROM NAMED :g { :a :p* ?y }".into(), "?y { VALUES ?y { :a } }".into()),
        (
            "?o { ?o :p ?a FILTER(?a IN (:b, :c)) BIND(isIRI(?a) AS ?s) ?o :q ?s }".into(),
            "?o { OPTIONAL { ?o :q true } }".into(),
        ),
        (
            format!("?o {{ {listed} ?o :q ?s FILTER(?s = DATATYPE(?a)) }}"),
            "?o { OPTIONAL { ?o :q <http://www.w3.org/2001/XMLSchema#string> } }".into(),
        ),
    ];
    let pairs =
        pairs.into_iter().chain(parts.map(|part| (pinned(part), "?x { ?x :q 'a' }".into())));
    for (query, view) in pairs {
        let [query, view]: [String; 2] =
            [query, view].map(|text| format!("{PROLOGUE}SELECT {text}"));
        let mut catalog = Catalog::new();
        catalog.put("view", &view).unwrap();
        for matching in [Matching::Contains, Matching::Answers] {
            let lookup = Lookup::new().with_matching(matching);
            let scanned = keys(&catalog, &query, &lookup.clone().with_engine(Engine::Scan));
            assert_eq!(keys(&catalog, &query, &lookup), scanned, "{query}");
            assert!(matching == Matching::Answers || scanned == ["view"], "{query}");
        }
    }
}

#[test]
fn a_query_with_no_solution_costs_no_proof_for_each_view() {
    let mut catalog = Catalog::new();
    let view = |n: usize| format!("SELECT * {{ ?s <urn:{n}> ?o FILTER(?o > {n}) }}");
    (0..200).for_each(|n| _ = catalog.put(&n.to_string(), &view(n)).unwrap());
    catalog.put("ask", "ASK { ?s <urn:other> ?o }").unwrap();
    for mistake in ["FILTER(?typo = 1)", "FILTER(?s = <urn:a>) FILTER NOT EXISTS { ?s <urn:7> ?o }"]
    {
        let text = format!("SELECT ?o {{ ?s <urn:7> ?o {mistake} }}");
        catalog.put("itself", &text).unwrap();
        let query = Query::parse(&text).unwrap().into();
        let [pattern, contains, answers] = MATCHINGS
            .map(|matching| catalog.lookup(&query, &Lookup::new().with_matching(matching)));
        assert_eq!((pattern.matches.len(), pattern.proofs), (202, 0));
        assert_eq!((contains.matches.len(), contains.proofs), (201, 0));
        let keys: Vec<_> = answers.matches.iter().map(|found| found.key()).collect();
        let expected = if mistake.contains("typo") { &["itself", "7"][..] } else { &["itself"] };
        assert_eq!((&keys[..], answers.candidates), (expected, 2));
    }
}

#[test]
fn remembered_verdicts_equal_the_scan_as_literals_and_slices_vary() {
    let mut spared = 0;
    for seed in seeds(12) {
        // Few templates at a time, so that pairs of them come again with other constants.
        let rng = &mut Rng::with_seed(seed);
        let first = rng.usize(..VARYING.len());
        let few = [first, first + 1, first + 2, rng.usize(..VARYING.len())];
        let text = |rng: &mut Rng| instance(VARYING[few[rng.usize(..4)] % VARYING.len()], rng);
        let [_, candidates, proofs] = compare_with_the_scan(seed, 150, text);
        spared += candidates - proofs;
    }
    assert!(spared > 2000, "{spared}");
}

#[test]
fn remembered_verdicts_equal_the_scan_under_a_schema() {
    let axioms = "@prefix : <urn:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        :p rdfs:subPropertyOf :q ; rdfs:range :a . :a rdfs:subClassOf :b .";
    let schema = qc_contain::qc_rdfs::Schema::parse_any(axioms, None).unwrap();
    let typed = ["SELECT ?s { ?s a % }", "SELECT ?s { % & ?s }", "ASK { % a % }", "ASK { % & % }"];
    for seed in seeds(2) {
        let lookup = Lookup::new().with_checker(Checker::new().with_schema(schema.clone()));
        let text =
            |rng: &mut Rng| instance(rng.choice([&typed, &TEMPLATES[..4]].concat()).unwrap(), rng);
        let [matches, candidates, proofs] = compare_by(lookup, seed, 300, text);
        assert!(matches > 100 && proofs < candidates / 2, "{matches} {candidates} {proofs}");
    }
}

#[test]
fn other_bounds_texts_and_pages_need_no_proof_once_their_template_is_known() {
    type Ending = fn(usize) -> String;
    let cases: [(&str, Ending); 3] = [
        ("?s :p ?n FILTER(?n > 5)", |n| format!("?s :p ?n FILTER(?n > {}.5) }}", n + 10)),
        ("?s :p ?t", |n| format!("?s :p ?t FILTER(REGEX(STR(?t), '^w{n}', 'i')) }}")),
        ("?s :p ?t", |n| format!("?s :p ?t }} ORDER BY ?t OFFSET {} LIMIT {}", n + 1, n + 2)),
    ];
    for (view, query) in cases {
        let (mut catalog, parser) = (Catalog::new(), Parser::new());
        let lookup = Lookup::new().with_matching(Matching::Answers);
        catalog.put("view", &format!("{PROLOGUE}SELECT * {{ {view} }}")).unwrap();
        for n in 0..9 {
            let query =
                Prepared::parse(&format!("{PROLOGUE}SELECT * {{ {}", query(n)), &parser).unwrap();
            let found = catalog.lookup(&query, &lookup);
            let scanned = catalog.lookup(&query, &lookup.clone().with_engine(Engine::Scan));
            assert_eq!((found.matches.len(), found.proofs), (1, usize::from(n == 0)), "{view}");
            assert_eq!(described(&found), described(&scanned));
        }
        assert!(parser.shapes_recognised() > 4);
    }
}

#[test]
fn a_box_meets_only_the_boxes_that_hold_it() {
    for lat in ["?y", "<http://www.w3.org/2001/XMLSchema#double>(?y)"] {
        let text = |[south, north, west, east]: [i32; 4]| {
            let test = format!("{lat} > {south} && {lat} < {north} && ?x > {west} && ?x < {east}");
            format!("{PROLOGUE}SELECT * {{ ?s :p ?y ; :q ?x FILTER({test}) }}")
        };
        let mut catalog = Catalog::new();
        for (y, x) in (0..20).flat_map(|y| (0..20).map(move |x| (10 * y, 10 * x))) {
            catalog.put(&format!("{y} {x}"), &text([y, y + 10, x, x + 10])).unwrap();
        }
        let query = Query::parse(&text([52, 57, 123, 124])).unwrap().into();
        for catalog in [&Catalog::from_bytes(&to_bytes(&catalog)).unwrap(), &catalog] {
            let found = catalog.lookup(&query, &Lookup::new());
            assert_eq!((found.candidates, found.matches[0].key()), (1, "50 120"));
        }
    }
}

#[test]
fn a_count_in_a_subquery_is_not_compared_with_every_view() {
    let count = |n: usize| format!("SELECT (COUNT(*) AS ?n) {{ ?s <urn:{n}> ?o }}");
    let mut catalog = Catalog::new();
    (0..100).for_each(|n| _ = catalog.put(&n.to_string(), &count(n)).unwrap());
    let query = Query::parse(&format!("SELECT ?n {{ {{ {} }} }}", count(7))).unwrap().into();
    let found = catalog.lookup(&query, &Lookup::new().with_matching(Matching::Contains));
    assert_eq!((found.candidates, found.matches[0].key(), found.is_incomplete), (1, "7", false));
}

#[test]
fn more_effort_finds_more_and_a_limit_says_that_it_left_some_out() {
    let mut catalog = Catalog::new();
    let year = "SELECT ?s { ?s <urn:p> ?d FILTER(YEAR(?d) >= 1990) }";
    catalog.put("year", year).unwrap();
    catalog.put("all", "SELECT ?s { ?s <urn:p> ?d }").unwrap();
    let time = "'2000-06-01T00:00:00Z'^^<http://www.w3.org/2001/XMLSchema#dateTime>";
    let query = format!("SELECT ?s {{ ?s <urn:p> ?d FILTER(?d > {time}) }}");
    let quick = Lookup::new().with_matching(Matching::Contains);
    let thorough = quick.clone().with_effort(Effort::Thorough);
    assert_eq!(keys(&catalog, &query, &quick), ["all"]);
    assert_eq!(keys(&catalog, &query, &thorough).len(), 2);
    let found = catalog.lookup(&Query::parse(year).unwrap().into(), &quick.with_limit(1));
    assert_eq!((found.matches.len(), found.is_incomplete), (1, true));
}

#[test]
fn a_plain_view_is_decided_without_a_proof() {
    let mut catalog = Catalog::new();
    for (key, view) in [("subjects", "?s { ?s :p ?o }"), ("objects", "?o { ?s :p ?o }")] {
        catalog.put(key, &format!("{PROLOGUE}SELECT {view}")).unwrap();
    }
    let query = Query::parse(&format!("{PROLOGUE}SELECT ?x {{ ?x :p ?y, :a }}")).unwrap().into();
    for (matching, keys) in [(Matching::Contains, &["subjects"][..]), (Matching::Answers, &[])] {
        let found = catalog.lookup(&query, &Lookup::new().with_matching(matching));
        assert_eq!(found.matches.iter().map(|found| found.key()).collect::<Vec<_>>(), keys);
        assert_eq!(found.proofs, 0);
    }
}

#[test]
fn remembered_verdicts_equal_the_scan_on_all_of_sparql_with_its_iris_swapped() {
    let mut spared = 0;
    for seed in seeds(6) {
        let text = |rng: &mut Rng| {
            let grammar = Grammar { language: Language::Full, variant: rng.u64(..2) };
            with_iris_swapped(&grammar.query(seed * 100 + rng.u64(..4)), rng)
        };
        let [_, candidates, proofs] = compare_with_the_scan(seed, 30, text);
        spared += candidates - proofs;
    }
    assert!(spared > 200, "{spared}");
}

#[test]
fn views_about_other_things_are_no_candidates_and_a_known_shape_needs_no_proof() {
    let mut catalog = Catalog::new();
    let optional = |n: usize| format!("SELECT ?o {{ OPTIONAL {{ <urn:{n}> <urn:p> ?o }} }}");
    (0..200).for_each(|n| _ = catalog.put(&n.to_string(), &optional(n)).unwrap());
    catalog.put("all", "SELECT * { ?s ?p ?o }").unwrap();
    for (matching, expected) in [(Matching::Contains, 1), (Matching::Answers, 2)] {
        let lookup = Lookup::new().with_matching(matching);
        for n in 0..5 {
            let text = format!("SELECT ?o {{ <urn:{n}> <urn:p> ?o }}");
            let found = catalog.lookup(&Query::parse(&text).unwrap().into(), &lookup);
            assert_eq!(found.candidates, expected);
            assert_eq!(found.proofs, if n == 0 { expected } else { 0 });
            assert_eq!(keys(&catalog, &text, &lookup)[0], n.to_string());
        }
    }
}

#[test]
fn a_verdict_is_not_carried_over_to_an_iri_that_a_function_reads() {
    for (view, query) in [
        ("?s :p ?o FILTER(STRENDS(STR(?s), 'a'))", "% :p ?o"),
        ("?s ?p ?o FILTER(STRENDS(STR(?p), 'a'))", "?s % ?o"),
        ("?s :p ?o FILTER(STRENDS(STR(?o), 'a'))", "?s :p ?o VALUES ?o { % }"),
        ("?s :p* ?o FILTER(STRENDS(STR(?o), 'a'))", "% :q ?o"),
        ("?s :p ?o BIND(?s AS ?t) FILTER(STRENDS(STR(?t), 'a'))", "% :p ?o"),
        ("GRAPH ?g { ?s :p ?o } FILTER(STRENDS(STR(?g), 'a'))", "GRAPH % { ?s :p ?o }"),
    ] {
        let (mut catalog, lookup) = (Catalog::new(), Lookup::new());
        // With so few views on a pattern, no guard stands before the verdicts.
        catalog.put("view", &format!("{PROLOGUE}ASK {{ {view} }}")).unwrap();
        let found = [":a", ":b", ":ba"].map(|iri| {
            let query = format!("{PROLOGUE}ASK {{ {} }}", query.replace('%', iri));
            keys(&catalog, &query, &lookup).len()
        });
        assert_eq!(found, [1, 0, 1], "{view}");
    }
}

#[test]
fn a_test_that_the_standard_does_not_define_is_found_by_its_constant() {
    for test in ["REGEX(STR(?o), '#'@en, 'i')", "<urn:contains>(?o, '#')"] {
        let text = |more: &str, n: usize| {
            format!("ASK {{ ?s <urn:p> ?o {more} FILTER({}) }}", test.replace('#', &n.to_string()))
        };
        let mut catalog = Catalog::new();
        (0..50).for_each(|n| _ = catalog.put(&n.to_string(), &text("", n)).unwrap());
        let query = Query::parse(&text("; <urn:q> ?z", 7)).unwrap().into();
        let found = catalog.lookup(&query, &Lookup::new());
        assert_eq!((found.candidates, found.matches[0].key()), (1, "7"));
    }
}
