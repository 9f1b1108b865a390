//! Each way in which an endpoint may bend the standard turns off the reuse that depends on it.

use crate::direct::{PREFIXES, Pair};
use oxrdf::{Literal, NamedNode, Variable};
use qc_cache::{
    Answer, Backend, Cache, Fetched, Options, Profile, Reply, Shape, Status, TableBuilder,
};

const TWICE: &str = ":a :link :b ; :age 1 . :b :link :c ; :age 2 . :c :name 'c' GRAPH :g { :a :link :b } GRAPH :h { :a :link :b }";

fn united() -> Pair {
    let mut pair = Pair::new(TWICE, |_| {});
    (pair.direct.profile, pair.direct.unites_graphs) = (Profile::UNKNOWN, true);
    pair
}

#[tokio::test]
async fn a_triple_in_two_graphs_counts_twice() {
    let plain = "SELECT * { ?s :link ?o }";
    for [a, b] in [
        ["SELECT DISTINCT * { ?s :link ?o }", plain],
        ["SELECT DISTINCT * { ?s :link ?o }", "SELECT (COUNT(*) AS ?n) { ?s :link ?o }"],
        ["SELECT * { { SELECT DISTINCT * { ?s :link ?o } } }", plain],
        ["SELECT ?s ?o { ?s :link ?o } GROUP BY ?s ?o", plain],
        ["SELECT * { ?s :link ?o . ?s :link ?o }", plain],
        ["SELECT * { ?s :link ?o OPTIONAL { ?s :link ?o } }", plain],
        [
            "SELECT * { ?s :link ?o . ?s :link ?o ; :age ?a }",
            "SELECT * { ?s :link ?o ; :age ?a, ?a }",
        ],
        [
            "SELECT * { ?s :age ?a FILTER EXISTS { ?s :link :b } }",
            "SELECT * { ?s :age ?a ; :link :b }",
        ],
        [
            "SELECT (COUNT(DISTINCT *) AS ?n) { ?s :link ?o }",
            "SELECT (COUNT(*) AS ?n) { ?s :link ?o }",
        ],
        ["SELECT DISTINCT * { ?s :link ?o }", "SELECT * { ?s :link ?o ; :age ?a }"],
        ["SELECT * { ?s :link ?o ; :age ?a }", "SELECT * { ?s :link ?o ; :age ?a . ?o :age ?b }"],
        [
            "SELECT * { ?s :link ?o . ?o :age ?b }",
            "SELECT * { ?s :link ?o ; :age ?a . ?o :age ?b }",
        ],
    ] {
        for order in [[a, b, plain], [b, a, plain]] {
            for from in ["", "FROM :g FROM :h"] {
                let mut pair = united();
                if !from.is_empty() {
                    pair.direct.profile = Profile::OXIGRAPH;
                }
                for query in ["SELECT * { ?s :age ?a }"].iter().chain(&order) {
                    pair.check(&query.replacen('{', &format!("{from} {{"), 1)).await;
                }
            }
        }
    }
}

#[tokio::test]
async fn what_counts_as_the_endpoint_does_is_still_derived() {
    united()
        .expect(&[
            ("miss", "SELECT * { ?s :link ?o }"),
            ("equivalent", "SELECT * { ?x :link ?y }"),
            ("contained", "SELECT (COUNT(*) AS ?n) { ?s :link :b }"),
            ("contained", "SELECT DISTINCT ?s { ?s :link ?o, ?other }"),
            ("miss", "SELECT * { ?s :age ?a }"),
            ("joined", "SELECT * { ?s :link ?o ; :age ?a }"),
            ("miss", "SELECT * { ?s :link+ ?o }"),
            ("contained", "SELECT ?o { :a :link+ ?o }"),
            ("miss", "SELECT * { GRAPH ?g { ?s :link ?o } }"),
            ("contained", "SELECT ?s { GRAPH :g { ?s :link ?o } }"),
        ])
        .await;
}

#[tokio::test]
async fn parts_overlap_only_in_triples_that_matched_once() {
    for (data, status) in [("", "joined"), ("GRAPH :g { :a a :T }", "partial")] {
        let mut pair = Pair::new(&format!(":a a :T ; :age 1 ; :name 'a' {data}"), |_| {});
        (pair.direct.profile, pair.direct.unites_graphs) = (Profile::UNKNOWN, true);
        pair.expect(&[
            ("miss", "SELECT * { ?s a :T ; :age ?a }"),
            ("miss", "SELECT * { ?s a :T ; :name ?n }"),
            (status, "SELECT * { ?s a :T ; :age ?a ; :name ?n }"),
        ])
        .await;
    }
}

/// Gives every query the same column `?v`.
struct Fixed(Vec<Literal>, Profile);

impl Backend for Fixed {
    type Other = ();

    async fn query(&self, _: &str, _: Shape) -> Reply<()> {
        let mut table = TableBuilder::new(vec![Variable::new_unchecked("v")]);
        self.0.iter().for_each(|value| table.push([Some(value.as_ref().into())]).unwrap());
        let mut fetched = Fetched::new(Answer::Solutions(table.finish()));
        fetched.profile = self.1;
        Reply::Answer(fetched)
    }
}

/// Whether `query` is a hit, once `view` has given `values`, each a text and an XSD type.
async fn is_hit(profile: Profile, values: &[[&str; 2]], view: &str, query: &str) -> bool {
    let literal = |[text, name]: &[&str; 2]| {
        Literal::new_typed_literal(
            *text,
            NamedNode::new_unchecked(format!("http://www.w3.org/2001/XMLSchema#{name}")),
        )
    };
    let (backend, cache) =
        (Fixed(values.iter().map(literal).collect(), profile), Cache::new(Options::default()));
    cache.query(&backend, "", &format!("{PREFIXES}{view}")).await;
    matches!(cache.query(&backend, "", &format!("{PREFIXES}{query}")).await.status, Status::Hit(_))
}

const ALL: &str = "SELECT ?v { :a :p ?v }";

fn filtered(condition: &str) -> String {
    format!("SELECT ?v {{ :a :p ?v FILTER({condition}) }}")
}

#[tokio::test]
async fn each_point_alone_turns_a_hit_into_a_miss() {
    type Point = fn(&mut Profile) -> &mut bool;
    let merged = "SELECT DISTINCT ?v FROM :g FROM :h { :a :p ?v }";
    let cases: [(Point, &[[&str; 2]], &str, &str); 10] = [
        (|p| &mut p.repeats_triples, &[], "SELECT DISTINCT ?v { :a :p ?v }", ALL),
        (|p| &mut p.repeats_merged_triples, &[], merged, &merged.replace("DISTINCT", "")),
        (|p| &mut p.cannot_order_booleans, &[], &filtered("?v < true"), "ASK { :a :p false }"),
        (|p| &mut p.limits_numbers, &[], ALL, "ASK { :a :p 99999999999999999999 }"),
        (
            |p| &mut p.respells_values,
            &[],
            &filtered("sameTerm(?v, 01)"),
            "SELECT ?v { :a :p ?v VALUES ?v { 01 } }",
        ),
        (|p| &mut p.rounds_floats, &[["1.5", "double"]], ALL, &filtered("?v > 1")),
        (|p| &mut p.types_strings, &[], ALL, "ASK { :a :p 'x'^^xsd:string }"),
        (|p| &mut p.compares_loosely, &[["1", "integer"]], ALL, &filtered("?v != 'x'")),
        (
            |p| &mut p.computes_loosely,
            &[["1", "integer"]],
            ALL,
            "SELECT (?v / 2 AS ?half) { :a :p ?v }",
        ),
        (|p| &mut p.answers_ask_with_table, &[], ALL, "ASK { :a :p ?v }"),
    ];
    for (point, values, view, query) in cases {
        let mut profile = Profile::STANDARD;
        assert!(is_hit(profile, values, view, query).await, "{query}");
        *point(&mut profile) = true;
        assert!(!is_hit(profile, values, view, query).await, "{query}");
    }
}

#[tokio::test]
async fn what_the_evaluator_gets_wrong_is_left_to_any_endpoint() {
    let (big, long) = (["99999999999999999999", "integer"], ["9223372036854775807", "integer"]);
    let (one, spelled) = (["1", "integer"], ["01", "int"]);
    for (harmless, harmful, query) in [
        (one, ["false", "boolean"], &*filtered("?v < true")),
        (long, big, &filtered("?v > 1")),
        (["12", "byte"], ["1200", "byte"], &filtered("?v > 1")),
        (["0.5", "decimal"], ["0.1234567890123456789", "decimal"], &filtered("?v")),
        (one, long, &filtered("?v + 1 > 0")),
        (one, long, "SELECT (SUM(?v) AS ?sum) { :a :p ?v }"),
        (["1.5", "decimal"], spelled, &filtered("STRLEN(STR(?v)) = 2")),
        (["1.5", "decimal"], spelled, "SELECT (MAX(?v) AS ?most) { :a :p ?v }"),
    ] {
        assert!(is_hit(Profile::STANDARD, &[harmless], ALL, query).await, "{query}");
        assert!(!is_hit(Profile::STANDARD, &[harmful], ALL, query).await, "{query}");
    }
}

#[tokio::test]
async fn a_condition_is_not_taken_to_keep_what_the_endpoint_dropped() {
    let data = ":a :v false . :b :v true . :c :v 1 . :d :v 99999999999999999999";
    for (condition, constant) in [
        ("?v < true", "false"),
        ("?v > false", "true"),
        ("!(?v >= true)", "false"),
        ("?v > 1", "99999999999999999999"),
        ("?v < 99999999999999999999", "1"),
        ("STR(?v) = '01'", "01"),
        ("DATATYPE(?v) = xsd:int", "'1'^^xsd:int"),
    ] {
        let view = format!("SELECT * {{ ?s :v ?v FILTER({condition}) }}");
        let renamed = view.replace("?s", "?t");
        let query = format!("SELECT * {{ ?s :v {constant} }}");
        Pair::new(data, |_| {})
            .expect(&[("miss", &view), ("equivalent", &renamed), ("miss", &query)])
            .await;
    }
}

#[tokio::test]
async fn a_language_tag_with_capitals_answers_only_its_own_text() {
    let tagged = |tag| format!("SELECT ?v {{ ?v :p 'x'@{tag} }}");
    for [view, query] in [["en-GB", "en-gb"], ["en-gb", "en-GB"]] {
        assert!(!is_hit(Profile::STANDARD, &[], &tagged(view), &tagged(query)).await);
    }
}
