//! How long results stay.

use crate::direct::{PREFIXES, Pair};
use oxrdf::NamedNode;
use qc_cache::{Change, PinError};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::task::yield_now;

const AGES: &str = "SELECT * { ?p :age ?age }";

fn change(name: &str) -> Change {
    Change::Predicates(vec![NamedNode::new(format!("urn:{name}")).unwrap()])
}

#[tokio::test]
async fn a_change_drops_only_what_it_may_touch() {
    let cases = [
        ("exact", "SELECT * { ?p :city/:in+ ?country }"),
        ("exact", "SELECT * { GRAPH ?g { ?p :name ?name } }"),
        ("miss", AGES),
        ("miss", "SELECT * { :p1 ?property ?value }"),
        ("miss", "SELECT * { ?p :name ?name FILTER NOT EXISTS { ?p :age 1 } }"),
        ("miss", "SELECT * { ?p !:name ?value }"),
        ("miss", "SELECT * { ?p :city* ?value }"),
        ("miss", "SELECT * { GRAPH ?g {} }"),
        ("miss", "DESCRIBE :p1"),
    ];
    for (status, query) in cases {
        let pair = Pair::people(3, |_| {});
        pair.check(query).await;
        pair.cache.invalidate(&change("age"));
        pair.expect(&[(status, query)]).await;
    }
}

#[tokio::test]
async fn a_result_in_flight_during_a_change_is_not_kept_or_shared() {
    let pair = Pair::people(3, |_| {});
    let wire = pair.direct.wire.write().await;
    let after = async {
        let changing = pair.cache.begin_change(&change("age"));
        pair.direct.update("INSERT DATA { :new :age 9 }");
        drop(changing);
        tokio::join!(biased; pair.ask(AGES), async { drop(wire) }).0
    };
    assert_eq!(tokio::join!(biased; pair.ask(AGES), after), (("miss", Some(3)), ("miss", Some(4))));
    pair.expect(&[("exact", AGES)]).await;
}

#[tokio::test]
async fn equal_concurrent_misses_make_one_call() {
    let pair = Pair::people(3, |options| options.memory = 0);
    let wire = pair.direct.wire.write().await;
    let (a, b, c, ()) =
        tokio::join!(biased; pair.ask(AGES), pair.ask(AGES), pair.ask(AGES), async { drop(wire) });
    assert_eq!([a, b, c], [("miss", Some(3)), ("exact", Some(3)), ("exact", Some(3))]);
    assert_eq!(pair.direct.calls(), 1);
}

#[tokio::test]
async fn a_follower_takes_over_from_a_cancelled_leader() {
    let pair = Pair::people(3, |_| {});
    let wire = pair.direct.wire.write().await;
    let cancelled = async {
        tokio::select! { biased; _ = pair.ask(AGES) => unreachable!(), () = yield_now() => drop(wire) }
    };
    assert_eq!(tokio::join!(biased; cancelled, pair.ask(AGES)).1, ("miss", Some(3)));
}

#[tokio::test]
async fn expired_results_serve_only_a_failing_endpoint_and_only_if_asked() {
    for (grace, exact, narrower) in [
        (Duration::ZERO, ("miss", None), ("miss", None)),
        (Duration::from_secs(3600), ("exact", Some(3)), ("contained", Some(1))),
    ] {
        let pair = Pair::people(3, |options| {
            (options.ttl, options.stale_if_error) = (Duration::ZERO, grace)
        });
        pair.expect(&[("miss", AGES), ("miss", AGES)]).await;
        pair.direct.is_down.store(true, Relaxed);
        assert_eq!(pair.ask(AGES).await, exact);
        assert_eq!(pair.ask("SELECT * { ?p :age 1 }").await, narrower);
        pair.cache.invalidate(&Change::Everything);
        assert_eq!(pair.ask(AGES).await, ("miss", None));
    }
}

#[tokio::test]
async fn a_derived_answer_is_as_old_as_its_source() {
    let pair = Pair::people(3, |_| {});
    pair.check(AGES).await;
    std::thread::sleep(Duration::from_millis(20));
    for _ in 0..2 {
        let outcome =
            pair.cache.query(&pair.direct, "", &format!("{PREFIXES}ASK {{ ?p :age 1 }}")).await;
        assert!(outcome.age >= Duration::from_millis(20));
    }
}

#[tokio::test]
async fn pinned_and_popular_results_outlast_a_flood() {
    let memory = 200 << 10;
    let pair = Pair::people(30, |options| options.memory = memory);
    pair.cache.pin(&pair.direct, "", &format!("{PREFIXES}{AGES}")).await.unwrap();
    let popular = "SELECT * { ?p :name ?name }";
    for number in 0..300 {
        for _ in 0..100 {
            pair.ask(popular).await;
        }
        pair.ask(&format!("SELECT * {{ ?p :rare{number} ?o }}")).await;
        assert!(pair.cache.statistics().bytes <= memory);
    }
    assert!(pair.cache.statistics().evictions > 0);
    assert_eq!(pair.direct.calls(), 302);
    pair.expect(&[("contained", "SELECT * { :p1 :age ?age }")]).await;
}

#[tokio::test]
async fn a_view_that_cannot_be_kept_says_why() {
    let pair = Pair::people(90, |options| options.memory = 4 << 10);
    let pin =
        async |text: &str| pair.cache.pin(&pair.direct, "", &format!("{PREFIXES}{text}")).await;
    assert!(matches!(pin(AGES).await, Err(PinError::TooLarge)));
    assert!(matches!(pin("SELECT (RAND() AS ?r) {}").await, Err(PinError::NotCacheable)));
    assert!(matches!(pin("SELECT").await, Err(PinError::Parse(_))));
    let _changing = pair.cache.begin_change(&change("age"));
    assert!(matches!(pin(AGES).await, Err(PinError::Changed)));
}

#[tokio::test]
async fn only_a_selected_column_is_indexed_and_the_index_is_charged() {
    let pair = Pair::people(999, |_| {});
    pair.check(AGES).await;
    let mut growth = Vec::new();
    for query in ["ASK { :p1 :age ?a }", "ASK { :p2 :age ?a }", "ASK { ?p :age 7 }"] {
        let before = pair.cache.statistics().bytes;
        pair.expect(&[("contained", query)]).await;
        growth.push(pair.cache.statistics().bytes - before > 4 * 999);
    }
    assert_eq!(growth, [true, false, true]);
}

#[tokio::test]
async fn verification_finds_a_change_made_behind_the_caches_back() {
    let pair = Pair::people(9, |options| options.verify = 0.5);
    pair.expect(&[
        ("miss", AGES),
        ("contained", "SELECT * { ?p :age 1 }"),
        ("contained", "SELECT * { ?p :age 2 }"),
        ("contained", "SELECT * { ?p :age 3 }"),
    ])
    .await;
    pair.direct.update("DELETE DATA { :p4 :age 4 } ; INSERT DATA { :new :age 4 , 1 }");
    pair.expect(&[
        ("miss", "SELECT * { ?p :age 4 }"),
        ("miss", "SELECT * { ?p :age 1 }"),
        ("miss", AGES),
    ])
    .await;
    let statistics = pair.cache.statistics();
    assert_eq!((statistics.verifications, statistics.mismatches), (2, 1));
}
