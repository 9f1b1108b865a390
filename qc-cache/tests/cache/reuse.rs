//! What a result may and may not answer.

use crate::direct::{PREFIXES, Pair};
use qc_cache::{PinError, Profile, Status};

#[tokio::test]
async fn each_kind_of_hit_spares_the_endpoint() {
    let pair = Pair::people(90, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age ; :name ?name }"),
        ("miss", "SELECT * { ?p :city ?city }"),
        ("exact", "SELECT * { ?p :city ?city }"),
        ("equivalent", "SELECT ?n ?x ?a { ?x :name ?n . ?x :age ?a }"),
        ("contained", "SELECT ?n { :p7 :name ?n ; :age ?a }"),
        ("contained", "SELECT ?n { ?x :name ?n ; :age 7 }"),
        ("contained", "SELECT ?n { ?x :name ?n ; :age ?a FILTER(?a > 40 && CONTAINS(?n, '7')) }"),
        ("contained", "SELECT DISTINCT ?c { ?x :city ?c }"),
        ("contained", "SELECT ?c (COUNT(*) AS ?n) { ?x :city ?c } GROUP BY ?c"),
        ("contained", "SELECT (AVG(?a) AS ?mean) { ?x :name ?n ; :age ?a }"),
        ("contained", "SELECT ?x { ?x :name ?n ; :age ?a } ORDER BY DESC(?a) LIMIT 5 OFFSET 5"),
        ("contained", "SELECT * { VALUES ?x { :p1 :p2 :nobody } ?x :city ?c }"),
        ("contained", "ASK { ?x :city :c9 }"),
        ("contained", "CONSTRUCT { ?c :home ?x } { ?x :city ?c }"),
        ("joined", "SELECT ?n { ?x :city :c1 ; :name ?n ; :age ?a FILTER(?a < 30) }"),
        ("joined", "SELECT * { :p1 :city ?c . ?other :city ?c }"),
        ("joined", "SELECT * { ?x :city :c9 ; :unseen ?o }"),
    ])
    .await;
    assert_eq!(pair.direct.calls(), 2);
}

#[tokio::test]
async fn pages_keep_the_endpoints_order_among_ties() {
    let all = "SELECT ?p ?city { ?p :city ?city } ORDER BY ?city";
    let page = format!("{all} LIMIT 7 OFFSET 26");
    Pair::people(90, |_| {}).expect(&[("miss", all), ("contained", &page)]).await;
}

#[tokio::test]
async fn a_remainder_goes_upstream_with_the_cached_bindings() {
    let pair = Pair::people(20, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :city ?city }"),
        ("partial", "SELECT * { ?p :city ?city . ?city :in ?country }"),
        ("contained", "SELECT ?p { ?p :city ?city . ?city :in :k1 }"),
        ("miss", "SELECT * { ?p :city ?city . ?unrelated :age 3 }"),
    ])
    .await;
    let sent = pair.direct.asked.lock().unwrap()[1].clone();
    assert!(
        sent.contains("VALUES") && sent.contains("<urn:c2>") && !sent.contains("<urn:city>"),
        "{sent}"
    );
}

#[tokio::test]
async fn many_bindings_are_not_sent() {
    let pair = Pair::new(&(0..1001).map(|n| format!(":p{n} :a 1 . ")).collect::<String>(), |_| {});
    pair.expect(&[("miss", "SELECT * { ?p :a ?a }"), ("miss", "SELECT * { ?p :a ?a ; :b ?b }")])
        .await;
}

#[tokio::test]
async fn a_result_at_its_limit_answers_only_its_own_query() {
    let pair = Pair::people(20, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age } LIMIT 20"),
        ("equivalent", "SELECT * { ?x :age ?y } LIMIT 20"),
        ("miss", "SELECT * { ?p :age ?age FILTER(?age > 9) }"),
        ("miss", "SELECT * { ?p :name ?name } LIMIT 21 OFFSET 1"),
        ("miss", "SELECT * { :p0 :name ?name }"),
        ("miss", "SELECT * { ?p :city ?city } LIMIT 21"),
        ("equivalent", "SELECT * { ?x :city ?y } LIMIT 21"),
        ("contained", "SELECT * { ?p :city :c1 }"),
    ])
    .await;
}

#[tokio::test]
async fn a_result_that_a_cap_may_have_cut_answers_only_its_own_text() {
    for (cap, max_rows, status) in
        [(100, None, "miss"), (77, Some(77), "miss"), (usize::MAX, Some(500), "contained")]
    {
        let mut pair = Pair::people(200, |options| options.max_rows = max_rows);
        pair.direct.row_cap = cap;
        pair.expect(&[
            ("miss", "SELECT * { ?p :age ?age } LIMIT 1000"),
            ("exact", "SELECT * { ?p :age ?age } LIMIT 1000"),
            (status, "SELECT * { ?p :age ?age FILTER(?age < 5) }"),
        ])
        .await;
    }
}

#[tokio::test]
async fn a_view_past_the_row_cap_is_pinned_in_pages_unless_it_is_sorted() {
    let view = format!("{PREFIXES}SELECT * {{ ?p :age ?age }}");
    let mut pair = Pair::people(200, |_| {});
    pair.direct.row_cap = 100;
    let sorted = format!("{view} ORDER BY ?age");
    assert!(matches!(pair.cache.pin(&pair.direct, "", &sorted).await, Err(PinError::Capped(100))));
    assert_eq!(pair.cache.pin(&pair.direct, "", &view).await.unwrap(), 200);
    assert!(!pair.direct.asked.lock().unwrap()[2..].concat().contains("ORDER BY"));
    pair.expect(&[
        ("contained", "SELECT * { :p3 :age ?age }"),
        ("contained", "SELECT * { :p199 :age ?age }"),
    ])
    .await;
}

#[tokio::test]
async fn what_does_not_depend_on_the_data_alone_is_not_cached() {
    let pair = Pair::people(3, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age }"),
        ("bypass", "SELECT * { ?p :age ?age FILTER(RAND() < 2) }"),
        ("bypass", "SELECT (NOW() AS ?time) {}"),
        ("bypass", "SELECT * { ?p :age ?age FILTER(:vendor(?age)) }"),
        ("bypass", "SELECT * { SERVICE :elsewhere { ?p :age ?age } }"),
        ("bypass", "DEFINE input:inference 'rules' SELECT * { ?p :age ?age }"),
    ])
    .await;
    assert_eq!((pair.direct.calls(), pair.cache.statistics().entries), (1, 1));
}

#[tokio::test]
async fn magic_predicates_are_not_looked_for_among_stored_triples() {
    let pair = Pair::people(3, |options| options.magic_namespaces = vec!["urn:magic".into()]);
    pair.expect(&[
        ("miss", "SELECT * { ?s ?p ?o }"),
        ("contained", "SELECT * { ?s :contains 'x' }"),
        ("miss", "SELECT * { ?s <bif:contains> 'x' }"),
        ("exact", "SELECT * { ?s <bif:contains> 'x' }"),
        ("miss", "SELECT * { ?s :magicSearch 'x' }"),
        ("miss", "#pragma reasoning on\nSELECT * { ?s :age ?o }"),
    ])
    .await;
}

#[tokio::test]
async fn blank_nodes_are_not_joined_across_responses() {
    let pair = Pair::new(":a :owns _:x . _:x :age 3 ; :name 'x'", |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?s :owns ?o }"),
        ("miss", "SELECT * { ?s :age ?age }"),
        ("contained", "SELECT ?s { ?s :age 3 }"),
        ("miss", "SELECT * { ?s :owns ?o . ?o :age ?age }"),
        ("miss", "SELECT * { ?s :owns ?o . ?o :name ?name }"),
    ])
    .await;
}

#[tokio::test]
async fn a_value_in_another_spelling_is_left_to_the_endpoint() {
    let pair = Pair::people(3, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age }"),
        ("miss", "SELECT * { ?p :age 01 }"),
        ("miss", "SELECT * { ?p :age '1'^^xsd:int }"),
        ("miss", "SELECT * { VALUES ?age { +1 } ?p :age ?age }"),
    ])
    .await;
}

#[tokio::test]
async fn an_engine_that_bends_the_standard_keeps_its_oddities() {
    let mut pair = Pair::new(":a :age 1 ; :name 'x' ; :size 1.5e0", |_| {});
    pair.probed_as(Profile::VIRTUOSO).await;
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age ; :name ?name ; :size ?size }"),
        ("contained", "SELECT * { ?p :age ?age ; :name 'x' ; :size ?size FILTER(?age > 0) }"),
        ("miss", "ASK { ?p :age ?age ; :name 'x' ; :size ?size }"),
        ("miss", "SELECT * { ?p :age ?age ; :name 'x'^^xsd:string ; :size ?size }"),
        ("miss", "SELECT * { ?p :age ?age ; :name ?name ; :size ?size FILTER(?size > 1) }"),
        ("miss", "SELECT * { ?p :age ?age ; :name ?name ; :size ?size FILTER(?age / 2 = 0) }"),
        ("miss", "SELECT * { ?p :age ?age ; :name ?name ; :size ?size FILTER(?name > :a) }"),
        (
            "miss",
            "SELECT * { ?p :age ?age ; :name ?name ; :size ?size FILTER(sameTerm(?name, 'x')) }",
        ),
    ])
    .await;
}

#[tokio::test]
async fn such_an_engine_decides_itself_what_a_filter_makes_of_an_unbound_variable() {
    let optional = "SELECT * { ?p :age ?age OPTIONAL { ?p :name ?n } FILTER(LANG(?n) = '') }";
    let union =
        "SELECT * { { ?p :age ?age ; :name ?n } UNION { ?p :age ?age } FILTER(LANG(?n) = '') }";
    let joined = "SELECT * { ?p :age ?age ; :name ?n FILTER(LANG(?n) = '') }";
    for [first, second] in [[optional, joined], [joined, optional], [union, joined]] {
        for (profile, status) in [(Profile::OXIGRAPH, "equivalent"), (Profile::VIRTUOSO, "miss")] {
            let mut pair = Pair::new(":a :age 1 ; :name 'x' . :b :age 2", |_| {});
            pair.probed_as(profile).await;
            let renamed = first.replace("?n", "?m");
            pair.expect(&[("miss", first), ("equivalent", &renamed), (status, second)]).await;
        }
    }
}

#[tokio::test]
async fn a_constant_that_a_store_may_respell_is_only_used_as_a_value() {
    Pair::people(9, |_| {})
        .expect(&[
            ("miss", "SELECT * { ?p :age ?age }"),
            ("contained", "SELECT * { ?p :age ?age FILTER(?age * 1.50 > 2.0) }"),
            ("contained", "SELECT ?p (15 AS ?n) { ?p :age ?age }"),
            ("miss", "SELECT ?p (1.50 AS ?n) { ?p :age ?age }"),
            ("miss", "SELECT ?p (IF(?age > 3, 1.0, 01) AS ?n) { ?p :age ?age }"),
            ("miss", "SELECT * { ?p :age ?age VALUES ?n { 1.0 1.00 } }"),
            ("miss", "CONSTRUCT { ?p :rate 1.50 } { ?p :age ?age }"),
        ])
        .await;
}

#[tokio::test]
async fn a_column_that_may_be_unbound_repeats_the_rows_of_a_join() {
    let distinct = "SELECT DISTINCT ?p ?age { ?p :name ?name OPTIONAL { ?p :age ?age } }";
    let unions = "SELECT DISTINCT ?age { { ?p :age ?age } UNION { ?p :name ?name } }";
    for (view, query) in [
        ("SELECT DISTINCT ?y { VALUES ?y { 1 UNDEF } }", "SELECT ?y { VALUES ?y { 1 } }"),
        (unions, "SELECT DISTINCT ?age { ?p :age ?age VALUES ?age { 1 } }"),
        (
            &format!("SELECT DISTINCT ?age {{ {{ {unions} }} VALUES ?age {{ 1 }} }}"),
            &format!("SELECT ?age {{ {{ {unions} }} VALUES ?age {{ 1 }} }}"),
        ),
        (distinct, &format!("SELECT ?p ?age {{ {{ {distinct} }} ?other :age ?age }}")),
    ] {
        let pair = Pair::new(":a :age 1 ; :name 'a' . :b :name 'b'", |_| {});
        for query in ["SELECT * { ?p :age ?age }", view, query] {
            pair.check(query).await;
        }
    }
}

#[tokio::test]
async fn an_aggregate_that_may_meet_an_error_is_left_to_the_endpoint() {
    Pair::new(":a :age 1, 'x' ; :size 2 . :b :age 3", |_| {})
        .expect(&[
            ("miss", "SELECT * { ?p :age ?age }"),
            ("miss", "SELECT (COUNT(?age + 1) AS ?n) { ?p :age ?age }"),
            ("partial", "SELECT * { ?p :age ?age OPTIONAL { ?p :size ?s } }"),
            ("contained", "SELECT (COUNT(?s) AS ?n) { ?p :age ?age OPTIONAL { ?p :size ?s } }"),
            ("miss", "SELECT (MAX(?s) AS ?n) { ?p :age ?age OPTIONAL { ?p :size ?s } }"),
        ])
        .await;
}

#[tokio::test]
async fn datasets_and_scopes_are_kept_apart() {
    let pair = Pair::new(":a :age 1 GRAPH :g { :b :age 2 }", |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age }"),
        ("miss", "SELECT * FROM :g { ?p :age ?age }"),
        ("miss", "SELECT * { GRAPH :g { ?p :age ?age } }"),
        ("contained", "SELECT * FROM :g { ?p :age 2 }"),
    ])
    .await;
    let text = format!("{PREFIXES}SELECT * {{ ?p :age ?age }}");
    assert_eq!(pair.cache.query(&pair.direct, "other", &text).await.status, Status::Miss);
}

#[tokio::test]
async fn of_many_views_that_the_index_cannot_tell_apart_the_broadest_stay_listed() {
    let pair = Pair::people(20, |_| {});
    let search = |var: &str, pattern: &str| {
        format!("SELECT * {{ ?p :name {var} FILTER(REGEX(MD5({var}), '{pattern}')) }}")
    };
    pair.check(&search("?name", ".+")).await;
    for number in 0..60 {
        pair.check(&search("?name", &format!("z+{number}"))).await;
    }
    pair.expect(&[
        ("equivalent", &search("?n", ".+")),
        ("equivalent", &search("?n", "z+59")),
        ("exact", &search("?name", "z+0")),
        ("miss", &search("?n", "z+0")),
    ])
    .await;
}

#[tokio::test]
async fn large_parts_are_filtered_after_the_join_with_a_small_one() {
    let pair = Pair::people(401, |_| {});
    pair.expect(&[
        ("miss", "SELECT * { ?p :age ?age }"),
        ("miss", "SELECT * { ?p :name ?name }"),
        ("miss", "SELECT * { ?p :city ?city }"),
        ("joined", "SELECT * { ?p :age 7 ; :city :c1 }"),
        ("joined", "SELECT * { ?p :age 8 ; :city :c1 }"),
        ("joined", "SELECT ?p { ?p :city :c1 ; :name ?n FILTER(CONTAINS(?n, '7')) }"),
        ("joined", "SELECT ?n { ?p :age ?a ; :name ?n FILTER(?a < 30 && STRENDS(?n, '1')) }"),
    ])
    .await;
}
