//! Each way round the prover against the scan, which takes none.

use crate::grammar::{Grammar, Language, PROLOGUE};
use crate::look_alikes::{
    TEMPLATES, conjunction, instance, paths_and_optionals, with_iris_swapped,
};
use crate::{keys, to_bytes};
use fastrand::Rng;
use qc_algebra::skeleton::Skeleton;
use qc_algebra::{Prefixes, Query};
use qc_catalog::{Catalog, Engine, Lookup, Matches, Matching};
use qc_contain::{Checker, Prepared};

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
    let (rng, mut catalog, lookup) = (&mut Rng::with_seed(seed), Catalog::new(), Lookup::new());
    (0..50).for_each(|key| _ = catalog.put(&key.to_string(), &text(rng)));
    let (mut matches, mut candidates, mut proofs) = (0, 0, 0);
    for round in 0..rounds {
        _ = catalog.put(&rng.u8(..50).to_string(), &text(rng));
        if round % 100 == 99 {
            catalog = Catalog::from_bytes(&to_bytes(&catalog)).unwrap();
        }
        let (text, matching) = (text(rng), MATCHINGS[round % 3]);
        let Ok(query) = Query::parse(&text).map(Into::into) else { continue };
        let [mv, scan] = [Engine::Mv, Engine::Scan].map(|engine| {
            catalog.lookup(&query, &lookup.clone().with_matching(matching).with_engine(engine))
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
fn a_filled_form_equals_a_fresh_one() {
    let (checker, mut filled) = (Checker::new(), 0);
    let made = "SELECT * { ?s % ?o . ?s ?p ?z FILTER(?p = IRI('urn:a')) BIND(DATATYPE(1) AS ?t) }";
    for seed in seeds(2) {
        let rng = &mut Rng::with_seed(seed);
        let grammar = Grammar { language: Language::Full, variant: 0 };
        for round in 0..600 {
            let text = match round % 3 {
                0 => instance(rng.choice([&TEMPLATES[..], &[made]].concat()).unwrap(), rng),
                1 => paths_and_optionals(rng),
                _ => grammar.query(rng.u64(..)),
            };
            let texts = [text.clone(), with_iris_swapped(&text, rng)];
            let [Ok(first), Ok(second)] = texts.each_ref().map(|t| Query::parse(t)) else {
                continue;
            };
            let [own, other] = [&first, &second].map(|query| Skeleton::of(query).unwrap());
            let (learned, fresh) = (Prepared::new(first.clone()), Prepared::new(second.clone()));
            if own.0.paired_with(&own.0, 0) == other.0.paired_with(&other.0, 0)
                && let Some(template) = learned.template(&own.1)
            {
                let copy = fresh.clone();
                copy.fill(&template, &other.1);
                filled += usize::from(copy.has_its_form() && first != second);
                _ = [&copy, &fresh].map(|query| checker.pattern_probes(query));
                assert_eq!(format!("{copy:?}"), format!("{fresh:?}"), "{texts:?}");
            }
        }
    }
    assert!(filled > 200, "{filled}");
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
