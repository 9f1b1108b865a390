//! What HTTP asks of a cache.

use crate::support::*;
use qc_server::PinnedView;
use std::time::Duration;

const DIALECT: &str = "SELECT ?p COUNT(*) { ?p <urn:age> ?age ; bif:contains 'x' }";

fn result(headers: &str) -> String {
    response(200, &format!("{JSON}\r\n{headers}"), &ages(3))
}

#[tokio::test]
async fn an_answer_has_one_tag_for_each_format_and_a_match_gets_304() {
    let site = Site::embedded(|options| options.allows_updates = true).await;
    let tag = site.query(AGES).await.header("etag").to_owned();
    let listed = format!("\"a,b\", {}", tag.trim_start_matches("W/"));
    for (given, status) in [(&*tag, 304), (&listed, 304), ("*", 304), ("\"other\"", 200)] {
        let reply = site.get(AGES, "", &[("if-none-match", given)]).await;
        assert_eq!((reply.status, reply.cache(), reply.header("etag")), (status, "exact", &*tag));
        assert_eq!(reply.text().is_empty(), status == 304);
        assert_eq!(reply.header("vary"), "accept, accept-encoding");
    }
    let has_tag = [("if-none-match", &*tag)];
    assert_eq!(site.get(AGES, "&format=csv", &has_tag).await.status, 200);
    assert_eq!(site.get(ELDERS, "", &has_tag).await.status, 200);
    for (change, status) in [("DELETE DATA { <urn:di> <urn:age> 9 }", 304), ("CLEAR ALL", 200)] {
        site.update(change).await;
        let reply = site.get(AGES, "", &has_tag).await;
        assert_eq!((reply.status, reply.cache()), (status, "miss"));
    }
}

#[tokio::test]
async fn the_endpoint_says_whether_and_how_long_a_result_is_kept() {
    let date = "date: Tue, 06 Nov 2294 08:49:37 GMT";
    let fuseki = "cache-control: must-revalidate,no-cache,no-store";
    for (headers, heeding, ignoring) in [
        ("cache-control: max-age=60".to_owned(), "exact", "exact"),
        ("cache-control: Max-Age=\"0\"".into(), "miss", "exact"),
        ("cache-control: max-age=soon".into(), "miss", "exact"),
        ("cache-control: max-age=0, s-maxage=60".into(), "exact", "exact"),
        ("cache-control: max-age=60\r\ncache-control: s-maxage=0".into(), "miss", "exact"),
        ("cache-control: max-age=60\r\nage: 60".into(), "miss", "exact"),
        ("cache-control: max-age=99999999999999999999\r\nage: 3600".into(), "exact", "exact"),
        ("age: 3600".into(), "miss", "exact"),
        ("cache-control: no-store".into(), "miss", "exact"),
        ("cache-control: no-cache".into(), "miss", "exact"),
        ("cache-control: x=\"a, no-store, private\"".into(), "exact", "exact"),
        ("cache-control: Private, max-age=60".into(), "miss", "miss"),
        (format!("{date}\r\nexpires: Tue, 06 Nov 2294 08:59:37 GMT"), "exact", "exact"),
        (format!("{date}\r\nexpires: Tue, 06 Nov 2294 08:49:37 GMT"), "miss", "exact"),
        ("expires: 0".into(), "miss", "exact"),
        ("expires: 0\r\ncache-control: max-age=60".into(), "exact", "exact"),
        (format!("{fuseki}\r\nfuseki-request-id: 1"), "exact", "exact"),
        (format!("{fuseki}\r\nserver: Apache Jena Fuseki (5.2.0)"), "exact", "exact"),
        ("vary: *".into(), "miss", "miss"),
    ] {
        for (ignores, expected) in [(false, heeding), (true, ignoring)] {
            let script = vec![result(&headers); 4];
            let (_, site) = Mock::behind(&script, |o| o.ignores_cache_control = ignores).await;
            for query in [AGES, DIALECT] {
                assert_eq!(site.query(query).await.status, 200);
                assert_eq!(site.query(query).await.cache(), expected, "{headers} {ignores}");
            }
        }
    }
}

#[tokio::test]
async fn an_expired_result_stands_in_for_a_failure_unless_the_endpoint_forbids_it() {
    for query in [AGES, DIALECT] {
        for (directives, status) in [("max-age=0", 200), ("max-age=0, must-revalidate", 503)] {
            let script = [result(&format!("cache-control: {directives}")), response(503, JSON, "")];
            let grace = Duration::from_secs(600);
            let (_, site) = Mock::behind(&script, |o| o.cache.stale_if_error = grace).await;
            site.query(query).await;
            assert_eq!(site.query(query).await.status, status, "{query} {directives}");
        }
    }
}

#[tokio::test]
async fn a_view_that_may_not_be_kept_is_not_pinned() {
    for (directive, cause) in [("no-store", "--ignore-cache-control"), ("max-age=0", "expired")] {
        let (_, remote) = Mock::start(&[result(&format!("cache-control: {directive}"))]).await;
        let mut server = unprobed(remote, |_| {});
        let failure = server.pin(PinnedView::new("ages", AGES).unwrap()).await.unwrap_err();
        assert!(failure.cause.contains(cause), "{failure}");
    }
}

#[tokio::test]
async fn the_endpoints_headers_come_with_hits_and_the_clients_go_with_misses() {
    let (control, link) = ("public, max-age=900", "<urn:licence>; rel=license");
    let headers =
        format!("cache-control: {control}\r\nlink: {link}\r\nage: 100\r\nset-cookie: a=b");
    let (mock, site) = Mock::behind(&[result(&headers)], |_| {}).await;
    let client = [("user-agent", "bot/1"), ("x-forwarded-for", "192.0.2.1"), ("x-other", "1")];
    for (query, status) in
        [(AGES, "miss"), (AGES, "exact"), (AGES, "exact"), (ONE_AGE, "contained")]
    {
        let reply = site.get(query, "", &client).await;
        let found = ["cache-control", "link", "set-cookie"].map(|name| reply.header(name));
        assert_eq!((reply.cache(), found), (status, [control, link, ""]));
        assert!((100..200).contains(&reply.header("age").parse().unwrap()));
    }
    let request = mock.request(0);
    assert!(request.contains("user-agent: bot/1\r") && !request.contains("sparql-qc"));
    assert!(request.contains("x-forwarded-for: 192.0.2.1, 127.0.0.1\r"));
    assert!(!request.contains("x-other"));
}

#[tokio::test]
async fn each_origin_gets_its_own_cors_answer() {
    let (a, b, c) = ("https://a.example", "https://b.example", "https://c.example");
    let allowing = |origin| result(&format!("access-control-allow-origin: {origin}"));
    let script = [result("a: b"), allowing(a), result("a: b"), allowing("*")];
    let (mock, site) = Mock::behind(&script, |_| {}).await;
    site.query(AGES).await;
    for (query, origin, status, allowed) in [
        (AGES, a, "miss", a),
        (AGES, a, "exact", a),
        (AGES, b, "miss", ""),
        (AGES, b, "exact", ""),
        (ONE_AGE, a, "contained", a),
        (AGES, c, "miss", "*"),
        (AGES, "https://d.example", "exact", "*"),
    ] {
        let reply = site.get(query, "", &[("origin", origin)]).await;
        assert_eq!((reply.cache(), reply.header("access-control-allow-origin")), (status, allowed));
        assert!(reply.header("vary").contains("origin"));
    }
    assert!(mock.request(1).contains(&format!("origin: {a}")));
    let (mock, site) = Mock::behind(&[allowing("*")], |o| o.cors_origins = vec![a.into()]).await;
    for (origin, allowed) in [(b, ""), (a, a)] {
        let reply = site.get(AGES, "", &[("origin", origin)]).await;
        assert_eq!(reply.header("access-control-allow-origin"), allowed);
    }
    assert!(!mock.request(0).contains("origin"));
}

#[tokio::test]
async fn a_header_that_the_endpoint_varies_by_reaches_it_and_keeps_results_apart() {
    let varying = |rows| response(200, &format!("{JSON}\r\nvary: Accept, X-Tenant"), &ages(rows));
    for query in [AGES, DIALECT] {
        let (mock, site) = Mock::behind(&[9, 1, 2, 3].map(varying), |_| {}).await;
        for (tenant, status, rows) in [
            ("a", "miss", 1),
            ("b", "miss", 2),
            ("", "miss", 3),
            ("a", "exact", 1),
            ("", "exact", 3),
        ] {
            let header = [("x-tenant", tenant)];
            let reply = site.get(query, "", &header[..tenant.len()]).await;
            assert_eq!((reply.cache(), reply.text().matches("urn:p").count()), (status, rows));
            assert!(reply.header("vary").contains("x-tenant"));
        }
        assert!(mock.request(1).contains("x-tenant: a") && mock.request(2).contains("x-tenant: b"));
    }
}

#[tokio::test]
async fn a_request_with_no_query_passes_through_but_cannot_write_or_leave_the_path() {
    let page = response(200, "content-type: text/html\r\nallow: GET, POST", "<form>");
    let (mock, site) = Mock::behind(&vec![page; 3], |_| {}).await;
    let asking = [("origin", "https://a.example"), ("access-control-request-method", "POST")];
    for (method, path, sent) in [
        ("GET", "/sparql", "GET /sparql "),
        ("GET", "/sparql/?help=a/../b;c", "GET /sparql?help=a%2F..%2Fb%3Bc "),
        ("OPTIONS", "/sparql?query=CLEAR+ALL", "OPTIONS /sparql "),
    ] {
        let reply = site.send(method, path, &asking, "").await;
        assert_eq!((reply.text(), reply.header("allow")), ("<form>", "GET, POST"));
        let request = mock.request(mock.calls() - 1);
        assert!(request.starts_with(sent) && request.contains("request-method: POST"), "{request}");
    }
    for (method, path, status) in [
        ("GET", "/sparql/../admin", 404),
        ("GET", "/sparql/admin", 404),
        ("GET", "/sparql?qtxt=CLEAR+ALL", 403),
        ("GET", "/sparql?cmd=x", 403),
        ("HEAD", "/sparql?query=CLEAR+ALL", 403),
        ("HEAD", "/sparql?update=CLEAR+ALL", 405),
        ("POST", "/sparql?default", 403),
        ("PUT", "/sparql?default", 403),
        ("PATCH", "/sparql", 405),
        ("DELETE", "/sparql?default", 403),
    ] {
        assert_eq!(site.send(method, path, &[], "").await.status, status, "{method} {path}");
    }
    assert_eq!(mock.calls(), 3);
}

#[tokio::test]
async fn a_query_that_does_not_parse_is_kept_by_its_text_unless_it_may_change() {
    for (expression, then) in [
        ("xsd:int(?age)", "exact"),
        ("'RAND()' ?now", "exact"),
        ("1-rand()", "bypass"),
        ("NOW ()", "bypass"),
        ("bif:rnd(9)", "bypass"),
        ("<urn:f> (?age)", "bypass"),
    ] {
        let (_, site) = Mock::behind(&vec![result("a: b"); 2], |_| {}).await;
        let query = format!("SELECT {expression} {{ ?p <urn:age> ?age }}");
        let (first, second) = (site.query(&query).await, site.query(&query).await);
        assert_eq!((second.cache(), second.text()), (then, first.text()), "{query}");
    }
    let unnamed = ages(3).replace(r#""age""#, r#""callret-1""#);
    let (whole, cut) = (response(200, JSON, &unnamed), response(200, JSON, &unnamed[..90]));
    let script = [cut, whole.clone(), response(204, "a: b", ""), whole];
    let (_, site) = Mock::behind(&script, |options| options.allows_updates = true).await;
    for status in ["miss", "miss", "exact"] {
        assert_eq!(site.query(DIALECT).await.cache(), status);
    }
    site.update("INSERT DATA { <urn:a> <urn:other> 1 }").await;
    assert_eq!(site.query(DIALECT).await.cache(), "miss");

    let as_jena = response(200, JSON, &unnamed.replace("callret-1", ".1"));
    let (_, site) = Mock::behind(&[as_jena], |_| {}).await;
    for status in ["miss", "exact"] {
        assert_eq!(site.query(DIALECT).await.cache(), status);
    }
}

#[tokio::test]
async fn noise_and_cookies_can_be_dropped() {
    let (mock, site) = Mock::behind(&[result("a: b")], |options| {
        (options.ignored_parameters, options.ignores_cookies) = (vec!["_".into()], true);
    })
    .await;
    assert_eq!(site.get(AGES, "&_=1", &[("cookie", "_ga=1")]).await.cache(), "miss");
    assert_eq!(site.get(AGES, "&_=2", &[("cookie", "_ga=2")]).await.cache(), "exact");
    assert!(!mock.request(0).contains("_=1") && !mock.request(0).contains("cookie"));
    assert_eq!(site.get(AGES, "", &[("authorization", "a")]).await.cache(), "bypass");
}

#[tokio::test]
async fn a_purge_by_predicate_drops_only_what_may_have_read_it() {
    let queries = [AGES, "SELECT * { ?p <urn:name> ?name }", "SELECT * { <urn:x> ?p ?o }"];
    for (parameters, has_inference, status, then) in [
        ("predicate=urn:age", false, 204, ["miss", "exact", "miss"]),
        ("predicate=urn:age&predicate=urn%3Aname", false, 204, ["miss"; 3]),
        ("predicate=urn:age", true, 204, ["miss"; 3]),
        ("predicate=age", false, 400, ["exact"; 3]),
    ] {
        let site = Site::embedded(|options| {
            (options.purge_token, options.has_inference) = (Some("t".into()), has_inference);
        })
        .await;
        for query in queries.repeat(2) {
            site.query(query).await;
        }
        let path = format!("/purge?{parameters}");
        let purged = site.send("POST", &path, &[("authorization", "Bearer t")], "").await;
        assert_eq!(purged.status, status);
        for (query, expected) in queries.into_iter().zip(then) {
            assert_eq!(site.query(query).await.cache(), expected, "{parameters} {query}");
        }
    }
}
