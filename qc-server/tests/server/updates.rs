use crate::support::*;
use qc_server::{PinnedView, Server};
use std::time::Duration;

const NAMES: &str = "SELECT * { ?p <urn:name> ?name }";
const INSERT: &str = "INSERT DATA { <urn:di> <urn:age> 99 }";

#[tokio::test]
async fn updates_are_refused_however_they_are_sent() {
    let (mock, site) = Mock::behind(&[], |_| {}).await;
    assert_eq!(site.update(INSERT).await.status, 403);
    for text in [INSERT, "define a:b 'c' clear graph<urn:g>", "#\rDROP ALL", r"\u0044ROP ALL"] {
        for headers in [&[][..], &[("cookie", "a")], &[("accept", "text/html")]] {
            assert_eq!(site.get(text, "", headers).await.status, 403, "{text}");
        }
    }
    assert_eq!(mock.calls(), 0);
}

#[tokio::test]
async fn an_update_drops_what_it_may_touch() {
    for (update, has_inference, names, elders) in [
        (INSERT, false, "exact", 2),
        (INSERT, true, "miss", 2),
        ("DELETE { ?p <urn:age> ?a } WHERE { ?p <urn:age> ?a }", false, "exact", 0),
        ("DELETE WHERE { <urn:bob> ?p ?o }", false, "miss", 0),
        ("CLEAR DEFAULT", false, "miss", 0),
    ] {
        let site =
            Site::embedded(|o| (o.allows_updates, o.has_inference) = (true, has_inference)).await;
        for query in [AGES, ELDERS, NAMES] {
            site.query(query).await;
        }
        assert_eq!(site.update(update).await.status, 204);
        assert_eq!(site.query(NAMES).await.cache(), names, "{update}");
        assert_eq!(site.query(ELDERS).await.text().matches("urn:").count(), elders, "{update}");
    }
}

#[tokio::test]
async fn a_deep_or_long_update_does_not_end_the_server() {
    let site = Site::embedded(|options| options.allows_updates = true).await;
    let with = |condition: String| format!("INSERT {{ }} WHERE {{ FILTER({condition}) }}");
    assert_eq!(site.update(&with("(".repeat(100_000))).await.status, 400);
    assert_eq!(site.update(&with("!".repeat(20_000))).await.status, 400);
    assert_eq!(site.update(&with("1+".repeat(20_000) + "1")).await.status, 400);
    let triples: String = (0..9_000).map(|n| format!("<urn:p{n}> <urn:age> -{n} .\n")).collect();
    assert_eq!(site.update(&format!("INSERT DATA {{ {triples} }}")).await.status, 204);
}

#[tokio::test]
async fn results_in_flight_during_an_update_are_not_kept() {
    let (old, new) = (response(200, JSON, &ages(1)), response(200, JSON, &ages(2)));
    let done = response(204, "a: b", "");
    for script in [[format!("{HOLD}{old}"), done.clone()], [format!("{HOLD}{done}"), old.clone()]] {
        let is_query_first = script[1] == done;
        let script = [&script[..], std::slice::from_ref(&new)].concat();
        let (mock, site) = Mock::behind(&script, |options| options.allows_updates = true).await;
        let send = async |is_query| {
            if is_query { site.query(AGES).await } else { site.update(INSERT).await }
        };
        tokio::join!(send(is_query_first), async {
            mock.wait_for_calls(1).await;
            send(!is_query_first).await;
            mock.release.notify_one();
        });
        let reply = site.query(AGES).await;
        assert_eq!((reply.cache(), reply.text().matches("urn:p").count()), ("miss", 2));
    }
}

#[tokio::test]
async fn an_update_that_timed_out_may_still_land() {
    let result = response(200, JSON, &ages(1));
    let (_, site) = Mock::behind(&[HOLD.into(), result.clone(), result], |options| {
        (options.allows_updates, options.timeout) = (true, Duration::from_millis(500));
    })
    .await;
    assert_eq!(site.update(INSERT).await.status, 504);
    assert_eq!([site.query(AGES).await.cache(), site.query(AGES).await.cache()], ["miss", "miss"]);
}

#[tokio::test]
async fn a_purge_needs_its_token() {
    let site = Site::embedded(|options| options.purge_token = Some("secret".into())).await;
    site.query(AGES).await;
    for (token, status, then) in
        [("", 401, "exact"), ("Bearer secre", 401, "exact"), ("Bearer secret", 204, "miss")]
    {
        assert_eq!(
            site.send("POST", "/purge", &[("authorization", token)], "").await.status,
            status
        );
        assert_eq!(site.query(AGES).await.cache(), then);
    }
}

#[tokio::test]
async fn a_pinned_view_serves_its_parameters_and_returns_after_an_update() {
    let mut server = Server::new(store().into(), options(|options| options.allows_updates = true));
    for view in [AGES.to_owned(), format!("# parameters: default-graph-uri=urn:g\n{AGES}")] {
        server.pin(PinnedView::new("ages", &view).unwrap()).await.unwrap();
    }
    let site = Site::of(server).await;
    let named =
        site.get("SELECT * { ?p <urn:age> 5 }", "&default-graph-uri=urn:g&format=csv", &[]).await;
    assert_eq!((named.cache(), named.text()), ("contained", "p\r\nurn:cy\r\n"));
    site.update(INSERT).await;
    for attempt in 1000..3000 {
        if site.query(&format!("ASK {{ ?p <urn:age> {attempt} }}")).await.cache() == "contained" {
            return assert!(site.query(ELDERS).await.text().contains("urn:di"));
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("the view was not loaded again");
}

#[tokio::test]
async fn a_pinned_view_is_loaded_again_as_it_ages() {
    let (mock, remote) = Mock::start(&vec![response(200, JSON, &ages(1)); 3]).await;
    let mut server = unprobed(remote, |o| o.cache.ttl = Duration::from_millis(200));
    server.pin(PinnedView::new("ages", AGES).unwrap()).await.unwrap();
    Site::of(server).await;
    tokio::time::timeout(Duration::from_secs(60), mock.wait_for_calls(3)).await.unwrap();
}
