//! What an operator sees of the server, and what protects the endpoint.

use crate::support::*;
use qc_server::{PinnedView, Remote, Server};
use serde_json::Value;
use std::time::Duration;

const TOKEN: [(&str, &str); 1] = [("authorization", "Bearer secret")];

async fn with_a_token() -> Site {
    Site::embedded(|options| {
        (options.purge_token, options.allows_updates) = (Some("secret".into()), true)
    })
    .await
}

async fn status(site: &Site) -> Value {
    serde_json::from_str(
        site.send("GET", "/status", &[TOKEN[0], ("accept", "application/json")], "").await.text(),
    )
    .unwrap()
}

#[tokio::test]
async fn a_pin_is_added_and_dropped_while_it_runs_and_outlasts_a_write() {
    let site = with_a_token().await;
    let age_of =
        async |name: &str| site.query(&format!("SELECT ?n {{ <urn:{name}> <urn:age> ?n }}")).await;
    assert_eq!(site.send("PUT", "/pins/ages", &[], AGES).await.status, 401);
    assert_eq!(site.send("PUT", "/pins/ages", &TOKEN, "SELECT").await.status, 400);
    assert_eq!(
        site.send("PUT", "/pins/ages", &TOKEN, "SELECT (RAND() AS ?n) {}").await.status,
        422
    );
    assert_eq!(site.send("PUT", "/pins/ages", &TOKEN, AGES).await.status, 201);
    assert_eq!(age_of("ann").await.cache(), "contained");

    site.update("DELETE WHERE { <urn:ann> ?p ?o } ; INSERT DATA { <urn:dee> <urn:age> 7 }").await;
    assert_eq!(age_of("bob").await.cache(), "contained");
    until(async || status(&site).await["views"][0]["missing"] == 0).await;
    let (gone, new) = (age_of("ann").await, age_of("dee").await);
    assert!(gone.cache() == "contained" && !gone.text().contains("34"));
    assert!(new.cache() == "contained" && new.text().contains('7'));
    assert_eq!(status(&site).await["views"][0]["uses"], 4);

    assert_eq!(site.send("DELETE", "/pins/ages", &TOKEN, "").await.status, 204);
    assert_eq!(site.send("DELETE", "/pins/ages", &TOKEN, "").await.status, 404);
    assert_eq!(age_of("eve").await.cache(), "miss");
}

#[tokio::test]
async fn each_miss_says_why() {
    let (_, remote) = Mock::start(&vec![response(200, JSON, &ages(3)); 9]).await;
    let mut server = unprobed(remote, |_| {});
    server.pin(PinnedView::new("ages", AGES).unwrap()).await.unwrap();
    let site = Site::of(server).await;
    assert_eq!(site.query(ONE_AGE).await.header("qc-miss"), "");
    for (query, more, header, reason) in [
        (ELDERS, "", ("a", "b"), "operator < is not trusted"),
        (ONE_AGE, "&default-graph-uri=urn:g", ("a", "b"), "only requests with no parameters"),
        (ONE_AGE, "&se%0Ad%C3%A9=3", ("a", "b"), "`se?d?` is unknown"),
        (ONE_AGE, "", ("cookie", "a=b"), "--ignore-cookies"),
        ("SELECT * { ?p <urn:size> ?age }", "", ("a", "b"), "no cached result"),
        ("SELECT (RAND() AS ?age) {}", "", ("a", "b"), "deterministic"),
        ("SELECT ?p { ?p ex:age ?age }", "", ("a", "b"), "does not parse"),
    ] {
        let reply = site.get(query, more, &[header]).await;
        assert!(reply.header("qc-miss").contains(reason), "{reason}: {:?}", reply.headers);
    }
}

#[tokio::test]
async fn the_status_needs_the_token_and_keeps_a_query_as_text() {
    let site = with_a_token().await;
    for name in ["<script>", "<script>", "b"] {
        site.query(&format!("ASK {{ ?s <urn:name> '{name}' }}")).await;
    }
    let report = status(&site).await;
    assert_eq!(
        [&report["requests"], &report["hits"], &report["templates"][0]["misses"]],
        [3, 1, 2]
    );
    assert!(
        report["saved_seconds"].as_f64() > Some(0.0)
            && report["templates"][0]["reason"].is_string()
    );
    // These are `any:secret` and `any:wrong`.
    let page =
        site.send("GET", "/status", &[("authorization", "Basic YW55OnNlY3JldA==")], "").await;
    assert!(page.text().contains("&lt;script&gt;") && !page.text().contains("<script"));
    assert_eq!(
        site.send("GET", "/status", &[("authorization", "Basic YW55Ondyb25n")], "").await.status,
        401
    );
    assert_eq!(
        site.send("POST", "/purge", &[("authorization", "Basic YW55OnNlY3JldA==")], "")
            .await
            .status,
        401
    );
    assert_eq!(Site::embedded(|_| {}).await.send("GET", "/status", &TOKEN, "").await.status, 404);
}

#[tokio::test]
async fn it_forwards_while_a_pin_loads_and_waits_for_an_endpoint_that_is_down() {
    let rows = response(200, JSON, &ages(3));
    let (mock, remote) =
        Mock::start(&[response(503, JSON, ""), format!("{HOLD}{rows}"), rows]).await;
    let server = unprobed(remote, |_| {});
    let pins = server.pins();
    pins.set(vec![PinnedView::new("ages", AGES).unwrap()]);
    let site = Site::of(server).await;
    mock.wait_for_calls(2).await;
    assert_eq!(site.send("GET", "/health", &[], "").await.status, 503);
    assert!(
        site.query("SELECT * { <urn:p2> <urn:age> ?age }")
            .await
            .header("qc-miss")
            .contains("a pinned view")
    );
    mock.release.notify_one();
    pins.loaded().await.unwrap();
    assert_eq!(site.send("GET", "/health", &[], "").await.status, 200);
    assert_eq!(site.query(ONE_AGE).await.cache(), "contained");

    let server = Server::new(store().into(), options(|_| {}));
    let pins = server.pins();
    pins.set(vec![PinnedView::new("dice", "SELECT (RAND() AS ?n) {}").unwrap()]);
    Site::of(server).await;
    assert_eq!(pins.loaded().await.unwrap_err().name, "dice");
}

#[tokio::test]
async fn a_graph_is_written_through_and_drops_only_what_may_read_it() {
    let (rows, done) = (response(200, JSON, &ages(1)), response(204, JSON, ""));
    let script = [rows.clone(), rows.clone(), done, rows];
    let (mock, site) = Mock::behind(&script, |options| options.allows_updates = true).await;
    let statuses = async || {
        let [g, h] = [
            site.get(AGES, "&default-graph-uri=urn:g", &[]).await,
            site.get(AGES, "&default-graph-uri=urn:h", &[]).await,
        ];
        format!("{} {}", g.cache(), h.cache())
    };
    assert_eq!(statuses().await, "miss miss");
    let turtle = [("content-type", "text/turtle")];
    assert_eq!(
        site.send("PUT", "/sparql?graph=urn:g", &turtle, "<urn:a> <urn:b> 1 .").await.status,
        204
    );
    let sent = mock.request(2);
    assert!(
        sent.starts_with("PUT /sparql?graph=urn%3Ag ")
            && sent.contains("text/turtle")
            && sent.ends_with("1 ."),
        "{sent}"
    );
    assert_eq!(statuses().await, "miss exact");

    let (mock, site) = Mock::behind(&[], |_| {}).await;
    for method in ["PUT", "POST", "DELETE"] {
        assert_eq!(site.send(method, "/sparql?default", &turtle, "").await.status, 403);
    }
    assert_eq!(mock.calls(), 0);
}

#[tokio::test]
async fn the_query_method_takes_a_query_and_no_update() {
    let site = with_a_token().await;
    let send = async |kind: &str, text| {
        site.send("QUERY", "/sparql", &[("content-type", kind)], text).await
    };
    assert!(send("application/sparql-query", AGES).await.text().contains("81"));
    assert_eq!(site.query(AGES).await.cache(), "exact");
    assert_eq!(send("application/sparql-update", "CLEAR ALL").await.status, 405);
}

#[tokio::test]
async fn one_client_cannot_take_every_slot() {
    let rows = response(200, JSON, &ages(1));
    let (mock, site) = Mock::behind(&[format!("{HOLD}{rows}"), rows.clone(), rows], |own| {
        own.client_concurrency = Some(1)
    })
    .await;
    let first = site.clone();
    let first = tokio::spawn(async move { first.query(AGES).await.status });
    mock.wait_for_calls(1).await;
    let refused = site.query(ELDERS).await;
    assert_eq!((refused.status, refused.header("retry-after")), (429, "1"));
    assert_eq!(site.get(ELDERS, "", &[("x-forwarded-for", "192.0.2.7")]).await.status, 200);
    mock.release.notify_one();
    assert_eq!(first.await.unwrap(), 200);
    assert_eq!(site.query("SELECT * { ?p <urn:size> ?age }").await.status, 200);
}

#[tokio::test]
async fn a_failing_query_gets_its_failure_again_until_the_data_changes() {
    let script = [
        response(500, "content-type: text/plain", "too costly"),
        response(503, JSON, ""),
        response(503, JSON, ""),
        response(200, JSON, &ages(1)),
    ];
    let (mock, site) = Mock::behind(&script, |own| {
        (own.failure_memory, own.purge_token) = (Duration::from_secs(600), Some("secret".into()))
    })
    .await;
    for _ in 0..2 {
        let reply = site.query(AGES).await;
        assert_eq!((reply.status, reply.text(), mock.calls()), (500, "too costly", 1));
    }
    assert_eq!([site.query(ELDERS).await.status, site.query(ELDERS).await.status], [503; 2]);
    site.send("POST", "/purge", &TOKEN, "").await;
    assert_eq!((site.query(AGES).await.status, mock.calls()), (200, 4));
}

#[tokio::test]
async fn a_result_is_served_while_it_is_revalidated_if_the_endpoint_allows_that() {
    for (directive, is_served) in [
        ("stale-while-revalidate=600", true),
        ("stale-while-revalidate=600, must-revalidate", false),
    ] {
        let expired =
            response(200, &format!("{JSON}\r\ncache-control: max-age=0, {directive}"), &ages(1));
        let (mock, site) = Mock::behind(&[expired, response(200, JSON, &ages(2))], |_| {}).await;
        site.query(AGES).await;
        assert_eq!(site.query(AGES).await.text().contains("urn:p1"), !is_served);
        until(async || site.query(AGES).await.text().contains("urn:p1")).await;
        assert_eq!(mock.calls(), 2);
    }
}

#[tokio::test]
async fn a_client_that_names_no_format_gets_the_endpoints_choice() {
    let xml = "<sparql xmlns='http://www.w3.org/2005/sparql-results#'><head><variable name='p'/><variable name='age'/></head><results></results></sparql>";
    let script = vec![response(200, "content-type: application/sparql-results+xml", xml); 3];
    let (mock, site) = Mock::behind(&script, |options| options.uses_upstream_format = true).await;
    for (query, status) in [(AGES, "miss"), (ONE_AGE, "contained")] {
        let reply = site.query(query).await;
        assert_eq!(
            (reply.cache(), reply.header("content-type")),
            (status, "application/sparql-results+xml")
        );
    }
    assert!(!mock.request(0).contains("accept:"));
    assert!(site.get(ONE_AGE, "&format=json", &[]).await.header("content-type").contains("json"));
}

#[tokio::test]
async fn a_store_serves_only_the_upstream_that_it_was_written_for() {
    let (folder, script) = (tempfile::tempdir().unwrap(), vec![response(200, JSON, &ages(3)); 3]);
    let (mock, _) = Mock::start(&script).await;
    let url = mock.url.clone();
    for (path, is_pinned, status) in
        [("", true, "contained"), ("", true, "contained"), ("/other", false, "miss")]
    {
        let mut server = unprobed(Remote::new(&format!("{url}{path}")).unwrap(), |_| {});
        // The tasks of the last server let go of the store a moment after it has ended.
        until(async || server.open_store(folder.path(), 1 << 20).is_ok()).await;
        let (pins, (listener, site)) = (server.pins(), listen().await);
        pins.set(Vec::from_iter(is_pinned.then(|| PinnedView::new("ages", AGES).unwrap())));
        let ask = async {
            until(async || site.send("GET", "/health", &[], "").await.status == 200).await;
            assert_eq!(site.query(ONE_AGE).await.cache(), status);
            // Those are a sample, a count and the view, and then the one miss.
            assert_eq!(mock.calls(), 3 + usize::from(!is_pinned));
        };
        let (stop, stopped) = tokio::sync::oneshot::channel::<()>();
        tokio::join!(server.serve(listener, async { _ = stopped.await }), async {
            ask.await;
            drop(stop)
        });
    }
}

#[test]
fn an_update_that_may_still_commit_outlasts_a_clean_stop() {
    let (folder, runtime) =
        (tempfile::tempdir().unwrap(), || tokio::runtime::Runtime::new().unwrap());
    let (upstream, rows) = (runtime(), response(200, JSON, &ages(1)));
    let (mock, _) = upstream.block_on(Mock::start(&[response(202, JSON, ""), rows.clone(), rows]));
    for is_first in [true, false] {
        // Dropping a runtime drops its tasks, as the end of the process does.
        runtime().block_on(async {
            let mut server =
                unprobed(Remote::new(&mock.url).unwrap(), |own| own.allows_updates = true);
            server.open_store(folder.path(), 1 << 20).unwrap();
            let ((listener, site), (stop, stopped)) =
                (listen().await, tokio::sync::oneshot::channel::<()>());
            let serving = tokio::spawn(server.serve(listener, async { _ = stopped.await }));
            if is_first {
                assert_eq!(site.update("INSERT DATA { <urn:p1> <urn:age> 1 }").await.status, 202);
            } else {
                assert_eq!(
                    [site.query(AGES).await.cache(), site.query(AGES).await.cache()],
                    ["miss"; 2]
                );
            }
            drop(stop);
            serving.await.unwrap();
        });
    }
}
