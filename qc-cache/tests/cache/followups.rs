//! Pages, lists of values, roll-ups, subqueries, and covers of a tree.

use crate::chains;
use crate::direct::Pair;
use fastrand::Rng;
use qc_cache::Profile;
use std::collections::BTreeMap;

#[tokio::test]
async fn each_kind_of_follow_up_has_the_endpoints_rows() {
    let seeds = std::env::var("QC_SEEDS").map_or(16, |count| count.parse().unwrap());
    let mut seen = BTreeMap::<_, [usize; 2]>::new();
    for seed in 0..seeds {
        for (kind, chain) in chains::KINDS {
            let rng = &mut Rng::with_seed(seed);
            let twice = ":m1 :team :team1 ; :town :town1 ; :score 3 ; :pal :m2";
            let data = format!("{} {twice} GRAPH :g {{ {twice} }}", chains::data(rng));
            let mut pair = Pair::new(&data, |_| {});
            pair.direct.unites_graphs = seed % 4 >= 2;
            let profiles =
                [Profile::OXIGRAPH, Profile::OXIGRAPH, Profile::UNKNOWN, Profile::VIRTUOSO];
            pair.probed_as(profiles[seed as usize % 4]).await;
            for query in chain(rng) {
                let is_derived = ["contained", "joined"].contains(&pair.check(&query).await);
                seen.entry(kind).or_default()[usize::from(is_derived)] += 1;
            }
        }
    }
    println!("{seen:?}");
    assert!(seen.values().all(|[_, derived]| *derived >= 20), "{seen:?}");
}

#[tokio::test]
async fn slices_are_joined_only_between_rows_that_do_not_tie() {
    // Each city has ten people.
    let page = |offset, limit| {
        format!("SELECT ?p ?city {{ ?p :city ?city }} ORDER BY ?city OFFSET {offset} LIMIT {limit}")
    };
    Pair::people(30, |_| {})
        .expect(&[
            ("miss", &page(0, 10)),
            ("miss", &page(10, 5)),
            ("miss", &page(15, 7)),
            ("contained", &page(2, 5)),
            ("equivalent", &page(10, 5).replace("?p", "?q")),
            ("joined", &page(8, 4)),
            ("miss", &page(13, 4)),
            ("miss", &page(19, 50)),
            ("joined", &page(16, 100)),
            ("contained", &page(40, 5)),
            ("miss", &page(0, 2).replace('}', "FILTER(?p != :p0) }")),
            ("miss", &page(0, 2).replace("BY ?city", "BY DESC(?city)")),
        ])
        .await;
}

#[tokio::test]
async fn a_long_list_answers_its_parts() {
    let list = |numbers: &mut dyn Iterator<Item = usize>, head: &str| {
        let values: String = numbers.map(|n| format!(":p{n} ")).collect();
        format!("SELECT {head} {{ VALUES ?p {{ {values} }} ?p :age ?age }}")
    };
    Pair::people(130, |_| {})
        .expect(&[
            ("miss", &list(&mut (0..120).chain([5]), "*")),
            ("contained", &list(&mut (10..110).rev(), "*")),
            ("contained", &list(&mut [1, 2, 2].into_iter(), "*")),
            ("contained", &list(&mut [5, 6, 5].into_iter(), "*")),
            ("contained", &list(&mut (20..40), "?age")),
            ("contained", "SELECT ?a { :p7 :age ?a }"),
            ("contained", "SELECT ?a { :p5 :age ?a }"),
            ("miss", "SELECT ?a { :p125 :age ?a }"),
            ("miss", &list(&mut [1, 126].into_iter(), "*")),
        ])
        .await;
}

#[tokio::test]
async fn finer_groups_answer_coarser_ones() {
    let rows = "?p :age ?age ; :city ?c . ?c :in ?k";
    let parts =
        "(COUNT(*) AS ?n) (SUM(?age) AS ?sum) (MAX(?age) AS ?max) (COUNT(DISTINCT ?age) AS ?d)";
    let by_country = |aggregate| format!("SELECT ?k ({aggregate} AS ?x) {{ {rows} }} GROUP BY ?k");
    Pair::people(20, |_| {})
        .expect(&[
            ("miss", &format!("SELECT ?k ?c {parts} {{ {rows} }} GROUP BY ?k ?c")),
            ("contained", &by_country("COUNT(?p)")),
            ("contained", &by_country("SUM(?age)")),
            ("contained", &by_country("MAX(?age)")),
            ("contained", &by_country("AVG(?age)")),
            ("contained", &by_country("COUNT(DISTINCT ?c)")),
            (
                "contained",
                &format!("SELECT (COUNT(*) AS ?n) (AVG(?age) AS ?a) {{ {rows} FILTER(?c = :c9) }}"),
            ),
            ("miss", &by_country("MIN(?age)")),
            ("miss", &by_country("COUNT(DISTINCT ?age)")),
            ("miss", &format!("SELECT (COUNT(*) AS ?n) {{ {rows} FILTER(?age > 3) }}")),
        ])
        .await;
    Pair::new(":a :size 1e0 . :b :size 2e0", |_| {})
        .expect(&[
            ("miss", "SELECT ?p (SUM(?s) AS ?n) { ?p :size ?s } GROUP BY ?p"),
            ("miss", "SELECT (SUM(?s) AS ?n) { ?p :size ?s }"),
        ])
        .await;
}

#[tokio::test]
async fn parts_of_a_tree_are_answered_apart() {
    let pair = Pair::new(
        ":a :name 'a' ; :phone 1 ; :mail 'm' . :b :name 'b' ; :fax 2 . :c :phone 3",
        |_| {},
    );
    pair.expect(&[
        ("miss", "SELECT * { ?s :name ?l }"),
        ("miss", "SELECT * { ?s :phone ?p }"),
        ("partial", "SELECT * { ?s :name ?l OPTIONAL { ?s :mail ?m } }"),
        ("joined", "SELECT * { ?s :name ?l OPTIONAL { ?s :phone ?p } }"),
        ("joined", "SELECT * { ?s :name ?l OPTIONAL { ?s :mail ?m } OPTIONAL { ?s :phone ?p } }"),
        ("joined", "SELECT * { { ?s :name ?l } UNION { ?s :phone ?p } }"),
        ("joined", "SELECT * { ?s :name ?l MINUS { ?s :phone ?p } }"),
        ("joined", "SELECT * { ?s :name ?l FILTER NOT EXISTS { ?s :phone ?p FILTER(?p > 1) } }"),
        ("contained", "SELECT ?s { { ?s :phone 1 } UNION { ?s :phone 3 } }"),
        ("contained", "SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?s { ?s :phone ?p } }"),
        ("partial", "SELECT * { ?s :name ?l OPTIONAL { ?s :fax ?f } }"),
        ("miss", "SELECT * { ?s :name ?l OPTIONAL { ?s :phone ?p } OPTIONAL { ?o :phone ?p } }"),
    ])
    .await;
}

#[tokio::test]
async fn blank_nodes_do_not_meet_under_an_optional_or_across_slices() {
    let page = |slice| format!("SELECT * {{ ?s :age ?n }} ORDER BY ?n {slice}");
    Pair::new("_:x :age 3, 4 ; :name 'x'", |_| {})
        .expect(&[
            ("miss", &page("LIMIT 1")),
            ("miss", &page("LIMIT 1 OFFSET 1")),
            ("miss", &page("LIMIT 2")),
            ("miss", "SELECT * { ?s :age ?n }"),
            ("miss", "SELECT * { ?s :name ?l }"),
            ("miss", "SELECT * { ?s :age ?n OPTIONAL { ?s :name ?l } }"),
        ])
        .await;
}

#[tokio::test]
async fn what_virtuoso_evaluates_in_its_own_way_is_left_to_it() {
    for (profile, status) in [(Profile::OXIGRAPH, "contained"), (Profile::VIRTUOSO, "miss")] {
        let mut pair = Pair::people(3, |_| {});
        pair.probed_as(profile).await;
        pair.expect(&[
            ("miss", "SELECT * { ?p :age ?n }"),
            (
                status,
                "SELECT * { VALUES ?p { :p1 :p2 } OPTIONAL { ?p :age ?n } FILTER(?p != :p2) }",
            ),
            (status, "SELECT ?p ?n { VALUES ?p { :p1 } MINUS { :p2 :age ?z } ?p :age ?n }"),
        ])
        .await;
    }
}
