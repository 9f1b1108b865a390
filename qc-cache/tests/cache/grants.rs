//! The cache computes only what this endpoint is known to compute the same way.

use crate::direct::{PREFIXES, Pair};
use qc_algebra::{Expr, Function, NodeMut, Query};
use qc_cache::Profile;
use std::sync::atomic::Ordering::Relaxed;

const FRUIT: &str = ":a :name 'apple' ; :size 3 . :b :name 'Banana' ; :size 20 . :c :name 'cherry' ; :size 100 ; :like :a";
const NAMES: &str = "SELECT * { ?s :name ?v }";
const SIZES: &str = "SELECT * { ?s :size ?v }";

/// Compares and sorts strings as a dictionary does, whatever their case.
fn by_dictionary(text: &str) -> String {
    let fold = |operand: &mut Expr| {
        let folded = Expr::call(Function::LCase, [operand.clone()]);
        *operand = Expr::call(Function::Coalesce, [folded, operand.clone()]);
    };
    let mut query = Query::parse(text).unwrap();
    NodeMut::Select(&mut query.select).walk(&mut |node| match node {
        NodeMut::Select(select) => select.order.iter_mut().for_each(|key| fold(&mut key.expr)),
        NodeMut::Expr(Expr::Call(Function::Less | Function::LessOrEqual, operands)) => {
            operands.iter_mut().for_each(fold)
        }
        _ => {}
    });
    query.to_string()
}

/// What an engine makes of a query's text before it evaluates it.
type Habit = fn(&str) -> String;

fn unknown(habit: Habit) -> Pair {
    let mut pair = Pair::new(FRUIT, |_| {});
    (pair.direct.profile, pair.direct.habit) = (Profile::UNKNOWN, habit);
    pair
}

#[tokio::test]
async fn another_collation_keeps_the_order_of_strings_and_loses_nothing_else() {
    let pair = unknown(by_dictionary);
    pair.cache.probe(&pair.direct).await.unwrap();
    pair.expect(&[
        // By code point the first has all rows of the second, and in a dictionary it has none.
        ("miss", "SELECT * { ?s :name ?v FILTER(?v > 'Z') }"),
        ("miss", "SELECT * { ?s :name ?v FILTER(?v > 'b') }"),
        ("miss", NAMES),
        ("miss", "SELECT * { ?s :name ?v } ORDER BY ?v LIMIT 1"),
        ("miss", "SELECT * { ?s :name ?v FILTER(?v < 'b') }"),
        ("contained", "SELECT * { ?s :name ?v FILTER(REGEX(?v, '^b', 'i')) }"),
        ("contained", "SELECT * { ?s :name ?v } ORDER BY DESC(STRLEN(?v)) ?s"),
        ("miss", SIZES),
        ("contained", "SELECT * { ?s :size ?v FILTER(?v > 5) } ORDER BY DESC(?v)"),
    ])
    .await;
}

#[tokio::test]
async fn without_probes_only_the_base_is_computed() {
    let pair = unknown(str::to_owned);
    pair.direct.is_down.store(true, Relaxed);
    assert!(pair.cache.probe(&pair.direct).await.is_err());
    pair.direct.is_down.store(false, Relaxed);
    pair.expect(&[
        ("miss", NAMES),
        ("miss", SIZES),
        ("equivalent", "SELECT * { ?x :name ?y }"),
        ("contained", "SELECT ?v { :a :name ?v }"),
        ("contained", "SELECT (COUNT(*) AS ?n) { ?s :name ?v FILTER(?s IN (:a, :b)) }"),
        ("joined", "SELECT * { ?s :name ?v ; :size ?n }"),
        ("miss", "SELECT ?s { ?s :size ?v FILTER(?v > 5) }"),
        ("miss", "SELECT ?s { ?s :name 'apple' }"),
        ("miss", "SELECT ?s { ?s :name ?v } ORDER BY ?s"),
        ("miss", "SELECT (STR(?s) AS ?text) { ?s :name ?v }"),
        ("miss", "SELECT (SUM(?v) AS ?sum) { ?s :size ?v }"),
    ])
    .await;
}

#[tokio::test]
async fn a_request_waits_for_the_probes_that_it_needs() {
    let mut pair = unknown(str::to_owned);
    // It has the fewest probes.
    pair.direct.profile = Profile::QLEVER;
    pair.check(SIZES).await;
    let wire = pair.direct.wire.write().await;
    let narrower =
        format!("{PREFIXES}SELECT ?s {{ ?s :size ?v FILTER(BOUND(?v) && isLITERAL(?v)) }}");
    let (granted, outcome, ()) = tokio::join!(
        pair.cache.probe(&pair.direct),
        pair.cache.query(&pair.direct, "", &narrower),
        async { drop(wire) }
    );
    assert!(granted.unwrap().forwarded.contains(&"REGEX"));
    assert_eq!(outcome.status.name(), "contained");
}

#[tokio::test]
async fn a_mismatch_withdraws_the_grant_that_caused_it() {
    let mut pair = Pair::new(FRUIT, |options| options.verify = 1.0);
    pair.probed_as(Profile::UNKNOWN).await;
    // This engine passes its probes, and treats stored strings otherwise.
    pair.direct.habit = by_dictionary;
    pair.expect(&[("miss", NAMES), ("miss", "SELECT * { ?s :name ?v FILTER(?v < 'b') }")]).await;
    assert_eq!(pair.cache.statistics().mismatches, 1);
    pair.expect(&[
        ("miss", NAMES),
        ("miss", "SELECT * { ?s :name ?v FILTER(?v < 'B') }"),
        ("contained", "SELECT * { ?s :name ?v FILTER(STRLEN(?v) < 6) }"),
    ])
    .await;
    assert_eq!(pair.cache.statistics().mismatches, 1);
}

#[tokio::test]
async fn queries_that_are_empty_in_theory_are_not_one() {
    let having = |least| {
        format!("SELECT ?s (COUNT(*) AS ?n) {{ ?s :size ?v }} GROUP BY ?s HAVING(?n > {least})")
    };
    // Jena lets HAVING see the alias.
    let mut pair = Pair::new(FRUIT, |_| {});
    pair.direct.habit = |text| text.replace("HAVING(?n", "HAVING(COUNT(*)");
    pair.expect(&[
        ("miss", &having(100)),
        ("miss", &having(0)),
        ("miss", "SELECT * { ?s :size ?v FILTER(?v > 1 && ?v < 1) }"),
        ("miss", "SELECT * { ?s :name ?v FILTER(false) }"),
    ])
    .await;
}

#[tokio::test]
async fn what_oxigraph_reads_in_its_own_way_empties_no_other_query() {
    for odd in [
        "SELECT * { GRAPH ?g { ?s :p ?v FILTER(?v NOT IN ()) } }",
        "SELECT * { GRAPH ?g { SELECT * { ?s :p ?v } } }",
    ] {
        let pair = Pair::new("GRAPH :g { :a :p 1 }", |_| {});
        pair.expect(&[("miss", odd), ("miss", "SELECT * { GRAPH ?g { ?s :p ?v } }")]).await;
    }
}

#[tokio::test]
async fn a_result_that_breaks_its_promises_is_a_basis_for_nothing() {
    let habits: [(Habit, &str); 3] = [
        (
            |text| text.replace("?s :name ?v }", "?s :name ?n OPTIONAL { ?s :like ?v } }"),
            "SELECT ?s ?v { ?s :name ?v }",
        ),
        (
            |text| text.replace("DISTINCT ?s {", "?s { VALUES ?n { 1 2 }"),
            "SELECT DISTINCT ?s { ?s :name ?v }",
        ),
        (|text| text.replace("?s :name ?v", "?v :name ?s"), NAMES),
    ];
    for (habit, query) in habits {
        for (habit, status) in [(str::to_owned as Habit, "equivalent"), (habit, "miss")] {
            let mut pair = Pair::new(FRUIT, |_| {});
            pair.direct.habit = habit;
            pair.expect(&[("miss", query), ("exact", query), (status, &query.replace("?s", "?t"))])
                .await;
        }
    }
}

#[tokio::test]
async fn a_disjunction_that_an_optimiser_may_turn_into_a_union_is_forwarded() {
    let mut pair = Pair::new(FRUIT, |_| {});
    pair.probed_as(Profile::UNKNOWN).await;
    pair.expect(&[
        ("miss", SIZES),
        ("miss", "SELECT * { ?s :size ?v FILTER(?s = :c || ?v > 20) }"),
        ("contained", "SELECT * { ?s :size ?v FILTER(?s = :c || ?s = :a) }"),
        ("contained", "SELECT * { ?s :size ?v FILTER(?v < 5 || ?v > 20) }"),
    ])
    .await;
}

#[tokio::test]
async fn what_virtuoso_does_on_stored_terms_caps_its_probes() {
    let mut pair = Pair::new(
        &format!("{FRUIT} . :a :price 1.5 ; :label 'x'@en, 'y'@en ; :any 1, 'x'"),
        |_| {},
    );
    pair.probed_as(Profile::VIRTUOSO).await;
    pair.expect(&[
        ("miss", "SELECT * { ?s :name ?v FILTER(?v <= 'b') }"),
        ("miss", "SELECT ?v { :a :name ?v FILTER(?v <= 'b') }"),
        ("miss", "SELECT * { ?s :any ?v } ORDER BY ?v"),
        ("miss", "SELECT * { ?s :any ?v } ORDER BY ?v LIMIT 1"),
        ("miss", "SELECT * { ?s :like ?v FILTER(sameTerm(?v, :a)) }"),
        ("miss", "SELECT * { ?s :like ?v FILTER(!(!sameTerm(?v, :a))) }"),
        ("miss", "SELECT * { ?s :like ?v }"),
        ("miss", "SELECT * { ?s :like ?v FILTER(sameTerm(?v, :a) || ?v = :b) }"),
        ("miss", "SELECT * { ?s :price ?v }"),
        ("miss", "SELECT ?r { ?s :price ?v BIND(ABS(COALESCE(?v)) AS ?r) }"),
        ("miss", "SELECT ?r { ?s :price ?v BIND(ABS(?v) AS ?r) }"),
        ("miss", "SELECT ?r { ?s :name ?v BIND(IRI(?v) AS ?r) }"),
        ("miss", "SELECT (IRI(?v) AS ?r) { ?s :name ?v }"),
        ("miss", "SELECT * { ?s :day ?v FILTER(?v <= '0800-12-25'^^<http://www.w3.org/2001/XMLSchema#date>) }"),
        ("miss", "SELECT ?v { :a :day ?v FILTER(?v <= '0800-12-25'^^<http://www.w3.org/2001/XMLSchema#date>) }"),
        ("miss", "SELECT DISTINCT ?v { ?s :price ?v }"),
        ("miss", "SELECT * { ?s :label ?v }"),
        ("miss", "SELECT * { ?s :label ?v FILTER(LANG(STR(?v)) = '') }"),
        ("miss", "SELECT * { ?s :label ?v } ORDER BY ?v ?s ?v LIMIT 1"),
        ("contained", "SELECT * { ?s :label ?v FILTER(REGEX(LCASE(?v), '^x')) }"),
        ("contained", "SELECT * { ?s :label ?v } ORDER BY DESC(?v) LIMIT 1"),
    ])
    .await;
}

#[tokio::test]
async fn an_aggregate_over_no_rows_needs_its_own_grant_however_the_rows_were_selected() {
    let mut pair = Pair::new(FRUIT, |_| {});
    pair.probed_as(Profile::VIRTUOSO).await;
    pair.expect(&[
        ("miss", SIZES),
        ("contained", "SELECT (SUM(?v) AS ?sum) { ?s :size ?v }"),
        ("miss", "SELECT (SUM(?v) AS ?sum) { ?s :size ?v FILTER(isIRI(?v)) }"),
        ("miss", "SELECT (SUM(?v) AS ?sum) { :none :size ?v }"),
    ])
    .await;
}

#[tokio::test]
async fn a_column_of_numbers_and_strings_is_sorted_by_the_endpoint() {
    Pair::new(":a :any 12, 2, '15'", |_| {})
        .expect(&[
            ("miss", "SELECT * { ?s :any ?v }"),
            ("miss", "SELECT * { ?s :any ?v } ORDER BY ?v"),
        ])
        .await;
}
