//! What reaches the endpoint, and what comes back: headers, commands and bodies with no end.

use crate::support::*;
use std::time::{Duration, SystemTime};

const UPDATE: (&str, &str) = ("content-type", "application/sparql-update");
const INSERT: &str = "INSERT DATA { <urn:di> <urn:age> 99 }";

fn rows(headers: &str) -> String {
    response(200, &format!("{JSON}{headers}"), &ages(1))
}

#[tokio::test]
async fn a_request_that_is_not_kept_has_its_headers() {
    let (mock, site) =
        Mock::behind(&vec![rows(""); 5], |options| options.allows_updates = true).await;
    let headers = [
        ("x-tenant", "a"),
        ("x-http-method-override", "DELETE"),
        ("connection", "x-hop"),
        ("x-hop", "1"),
    ];
    site.send("POST", "/sparql", &[&headers[..], &[UPDATE]].concat(), INSERT).await;
    site.get("SELECT (RAND() AS ?r) {}", "", &headers).await;
    site.get(AGES, "", &[&headers[..], &[("cache-control", "no-cache")]].concat()).await;
    site.send("GET", "/sparql", &headers, "").await;
    site.get(AGES, "", &headers).await;
    for (number, has_tenant) in [true, true, true, true, false].into_iter().enumerate() {
        let request = mock.request(number);
        assert_eq!(request.contains("x-tenant: a"), has_tenant, "{request}");
        assert!(
            request.contains("via: 1.1 qc")
                && !request.contains("DELETE")
                && !request.contains("x-hop"),
            "{request}"
        );
    }
    assert!(mock.request(2).contains("cache-control: no-cache"));
}

#[tokio::test]
async fn a_refusal_that_a_withheld_header_may_explain_is_asked_again_with_it() {
    for first in [response(401, "a: b", ""), rows("\r\nvary: *")] {
        let (mock, site) = Mock::behind(&[first, rows(""), rows("")], |_| {}).await;
        assert_eq!(site.get(AGES, "", &[("x-key", "k")]).await.status, 200);
        assert!(mock.request(1).contains("x-key: k"));
        assert_eq!(site.query(AGES).await.cache(), "miss");
    }
}

#[tokio::test]
async fn the_hops_before_this_one_stay_in_via_and_cache_status() {
    let (mock, site) =
        Mock::behind(&[rows("\r\ncache-status: edge; hit\r\nvia: 1.1 edge")], |_| {}).await;
    for own in ["fwd=miss", "hit; detail=exact", "hit; detail=exact"] {
        let reply = site.get(AGES, "", &[("via", "1.0 front")]).await;
        assert_eq!(reply.header("cache-status"), format!("edge; hit, qc; {own}"));
        assert_eq!(reply.header("via"), "1.1 edge, 1.1 qc");
    }
    assert!(mock.request(0).contains("via: 1.0 front, 1.1 qc"));
}

#[tokio::test]
async fn a_result_is_as_old_as_its_date() {
    let date = httpdate::fmt_http_date(SystemTime::now() - Duration::from_secs(100));
    for (lifetime, second) in [(60, "miss"), (600, "exact")] {
        let dated =
            rows(&format!("\r\ndate: {date}\r\nage: 5\r\ncache-control: max-age={lifetime}"));
        let (_, site) = Mock::behind(&[dated.clone(), dated], |_| {}).await;
        site.query(AGES).await;
        let reply = site.query(AGES).await;
        assert_eq!(reply.cache(), second);
        assert!(reply.header("age").parse::<u32>().unwrap() >= 100);
    }
}

#[tokio::test]
async fn a_command_is_refused_beside_a_query() {
    let (mock, site) = Mock::behind(&[], |_| {}).await;
    for command in ["&cmd=clear-cache", "&CMD=x", "&query-uri=http://example.org/"] {
        assert_eq!(site.get(AGES, command, &[]).await.status, 403);
    }
    assert_eq!(mock.calls(), 0);
}

#[tokio::test]
async fn a_graph_that_ends_with_its_connection_is_not_kept() {
    let (format, triple) = ("content-type: application/n-triples", "<urn:a> <urn:p> <urn:b> .\n");
    let unframed = |body| format!("HTTP/1.1 200 OK\r\nconnection: close\r\n{format}\r\n\r\n{body}");
    for query in
        ["CONSTRUCT WHERE { ?s <urn:p> ?o }", "DEFINE a:b 1 CONSTRUCT WHERE { ?s <urn:p> ?o }"]
    {
        let (_, site) =
            Mock::behind(&[unframed(triple), unframed(""), response(200, format, triple)], |_| {})
                .await;
        for (status, body) in [("miss", triple), ("miss", ""), ("miss", triple), ("exact", triple)]
        {
            let reply = site.get(query, "", &[("accept", "application/n-triples")]).await;
            assert_eq!((reply.cache(), reply.text()), (status, body), "{query}");
        }
    }
}

#[tokio::test]
async fn an_update_that_may_commit_later_stays_under_way() {
    let broken = "HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\n".to_owned();
    for (end, second) in [
        (response(504, "a: b", ""), "miss"),
        (String::new(), "miss"),
        (broken, "miss"),
        (response(400, "a: b", ""), "exact"),
    ] {
        let (_, site) =
            Mock::behind(&[end, rows(""), rows("")], |options| options.allows_updates = true).await;
        site.update(INSERT).await;
        site.query(AGES).await;
        assert_eq!(site.query(AGES).await.cache(), second);
    }
    let script = [vec![response(504, "a: b", "")], vec![rows(""); 6000]].concat();
    let (_, site) = Mock::behind(&script, |o| {
        (o.allows_updates, o.timeout) = (true, Duration::from_millis(200))
    })
    .await;
    site.update(INSERT).await;
    until(async || site.query(AGES).await.cache() == "exact").await;
}

#[tokio::test]
async fn a_purge_expands_a_known_prefix_and_refuses_a_doubtful_one() {
    let site = Site::embedded(|options| {
        options.purge_token = Some("t".into());
        options.cache.parser = qc_algebra::Parser::new().with_prefix("u", "urn:").unwrap().into();
    })
    .await;
    site.query(AGES).await;
    for (predicate, code, status) in [
        ("ex:age", 400, "exact"),
        ("%3Cex:age%3E", 204, "exact"),
        ("u:age", 204, "miss"),
        ("urn:age", 204, "miss"),
    ] {
        let path = format!("/purge?predicate={predicate}");
        assert_eq!(
            site.send("POST", &path, &[("authorization", "Bearer t")], "").await.status,
            code
        );
        assert_eq!(site.query(AGES).await.cache(), status, "{predicate}");
    }
}
