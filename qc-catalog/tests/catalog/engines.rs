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
            let expected: Vec<&str> =
                catalog.iter().filter(|(_, view)| is_match(view)).map(|(key, _)| key).collect();
            assert_eq!(
                keys(catalog, query, &Lookup::new().with_engine(Engine::Scan)),
                expected,
                "{query}"
            );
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
