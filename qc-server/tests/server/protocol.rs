use crate::support::*;
use qc_server::{Decision, Embedded, Gate, Operation, Refusal, Remote, Server};
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const FORM: (&str, &str) = ("content-type", "application/x-www-form-urlencoded");
const GRAPH: &str = "CONSTRUCT WHERE { ?s ?p ?o }";

#[tokio::test]
async fn get_and_both_kinds_of_post_share_entries() {
    let site = Site::embedded(|_| {}).await;
    let metrics = site.send("GET", "/metrics", &[], "").await;
    assert!(metrics.text().contains("qc_requests_total{cache=\"joined\"} 0\n"));
    let first = site.query(AGES).await;
    assert_eq!(first.header("cache-status"), "qc; fwd=miss");
    let direct = [("content-type", "application/sparql-query; charset=UTF-8")];
    for reply in [
        site.send("POST", "/sparql", &[FORM], &form("query", AGES)).await,
        site.send("POST", "/sparql", &direct, AGES).await,
    ] {
        assert_eq!(reply.header("cache-status"), "qc; hit; detail=exact");
        assert_eq!(reply.text(), first.text());
    }
    assert_eq!(site.get(ELDERS, "&format=csv", &[]).await.text(), "p\r\nurn:bob\r\n");
    assert!(site.query("ASK { ?p <urn:age> 81 }").await.text().contains("true"));
    assert!(site.query("DESCRIBE <urn:bob>").await.text().contains("81"));
    let metrics = site.send("GET", "/metrics", &[], "").await;
    for line in [
        "qc_requests_total{cache=\"exact\"} 2",
        "qc_upstream_requests_total 2",
        "qc_request_seconds_count 6",
        "qc_request_seconds_bucket{le=\"+Inf\"} 6",
        "qc_responses_total{code=\"200\"} 6",
    ] {
        assert!(metrics.text().lines().any(|own| own == line), "{line} in {}", metrics.text());
    }
    assert_eq!(site.send("GET", "/health", &[], "").await.status, 200);
}

#[tokio::test]
async fn a_cached_answer_is_written_as_the_endpoint_writes_it() {
    let site = Site::embedded(|_| {}).await;
    let table = "SELECT ?s ?o ?none { ?s ?p ?o }";
    for (query, accept, parameter, content_type) in [
        (table, "", "", "application/sparql-results+json"),
        (table, "application/sparql-results+xml", "", "application/sparql-results+xml"),
        (
            table,
            "text/html, application/xml;q=0.9, */*;q=0.8",
            "",
            "application/sparql-results+xml",
        ),
        (table, "text/*;q=0.5, text/tab-separated-values;q=0", "", "text/csv"),
        (table, "*/*, text/csv", "", "text/csv"),
        (table, "Text/CSV ; charset=utf-8; Q=0.5, application/json;q=0.4", "", "text/csv"),
        (table, "text/html, *; q=.2, */*; q=.2, text/csv; q=.3", "", "text/csv"),
        (table, "text/html, *; q=.2, */*; q=.2", "", "application/sparql-results+json"),
        (table, "text/csv", "&format=TSV", "text/tab-separated-values"),
        (table, "", "&format=application/sparql-results+xml", "application/sparql-results+xml"),
        (GRAPH, "*/*", "", "text/turtle"),
        (GRAPH, "application/n-triples", "", "application/n-triples"),
        (GRAPH, "application/n-quads", "", "application/n-quads"),
        (GRAPH, "application/trig", "", "application/trig"),
        (GRAPH, "application/ld+json", "", "application/ld+json"),
        (GRAPH, "", "&format=xml&output=xml", "application/rdf+xml"),
    ] {
        let cached = site.get(query, parameter, &[("accept", accept)]).await;
        let direct =
            site.get(query, parameter, &[("accept", accept), ("cache-control", "no-cache")]).await;
        assert!(cached.header("content-type").starts_with(content_type), "{accept} {parameter}");
        assert_eq!((cached.text(), direct.cache()), (direct.text(), "bypass"));
        assert_ne!(cached.cache(), "bypass");
    }
    assert_eq!(site.get(table, "", &[("accept", "text/turtle")]).await.status, 406);
    assert_eq!(site.get(table, "&format=html", &[]).await.status, 406);
}

#[tokio::test]
async fn a_bad_request_gets_its_status() {
    let site = Site::embedded(|options| options.max_request_bytes = 100).await;
    let long = form("query", &"x".repeat(100));
    for (status, method, path, header, body) in [
        (400, "GET", "/sparql", FORM, ""),
        (400, "GET", "/sparql?query=ASK%7B%7D&Query=ASK%7B%7D", FORM, ""),
        (400, "POST", "/sparql?query=ASK%7B%7D", FORM, "update=CLEAR+ALL"),
        (400, "GET", "/sparql?query=ASK%7B%7D%23%FF", FORM, ""),
        (400, "GET", "/sparql?query=SELECT", FORM, ""),
        (400, "GET", "/sparql?query=ASK%7B%7D&default-graph-uri=no+iri", FORM, ""),
        (404, "GET", "/", FORM, ""),
        (404, "POST", "/purge", FORM, ""),
        (405, "PUT", "/sparql?query=ASK%7B%7D", FORM, ""),
        (405, "GET", "/sparql?update=CLEAR+ALL", FORM, ""),
        (413, "POST", "/sparql", FORM, &long),
        (414, "GET", &format!("/sparql?{long}"), FORM, ""),
        (415, "POST", "/sparql", ("content-type", "text/plain"), "ASK {}"),
    ] {
        assert_eq!(
            site.send(method, path, &[header], body).await.status,
            status,
            "{method} {path}"
        );
    }
}

#[tokio::test]
async fn parameters_are_part_of_the_key() {
    let site = Site::embedded(|_| {}).await;
    site.query(AGES).await;
    let named = site.get(AGES, "&default-graph-uri=urn:g&a=1&format=csv", &[]).await;
    assert_eq!((named.cache(), named.text()), ("miss", "p,age\r\nurn:cy,5\r\n"));
    assert_eq!(site.get(AGES, "&a=1&default-graph-uri=urn:g", &[]).await.cache(), "exact");
    assert_eq!(site.get(ELDERS, "&a=2&default-graph-uri=urn:g", &[]).await.cache(), "miss");
}

#[tokio::test]
async fn credentials_reach_the_endpoint_and_never_share_results() {
    let script = vec![response(200, JSON, &ages(1)); 5];
    let (mock, site) = Mock::behind(&script, |_| {}).await;
    assert_eq!(site.get(AGES, "", &[("authorization", "Bearer a")]).await.cache(), "bypass");
    assert_eq!(site.query(AGES).await.cache(), "miss");
    assert_eq!(site.get(AGES, "", &[("cookie", "id=1")]).await.cache(), "bypass");
    assert!(
        mock.request(0).contains("authorization: Bearer a")
            && mock.request(2).contains("cookie: id=1")
    );
    let (_, site) = Mock::behind(&script, |options| options.caches_credentials = true).await;
    for (user, status) in [("a", "miss"), ("b", "miss"), ("a", "exact")] {
        assert_eq!(site.get(AGES, "", &[("authorization", user)]).await.cache(), status);
    }
    assert_eq!(site.query(AGES).await.cache(), "miss");
}

#[tokio::test]
async fn a_dialect_goes_upstream_untouched() {
    let (mock, site) =
        Mock::behind(&[response(200, "content-type: text/html", "<table>")], |_| {}).await;
    let dialect =
        "DEFINE sql:x 'insert' SELECT ?add COUNT(*) { ?add <urn:delete> dbo:drop } # load";
    let reply = site.get(dialect, "&debug=on", &[]).await;
    assert_eq!((reply.cache(), reply.text()), ("bypass", "<table>"));
    assert!(
        mock.request(0).starts_with(&format!("GET /sparql?{}&debug=on ", form("query", dialect)))
    );
}

#[tokio::test]
async fn gzip_and_cors_are_given_on_request() {
    let site =
        Site::embedded(|options| options.cors_origins = vec!["https://a.example".into()]).await;
    let reply =
        site.get(AGES, "", &[("accept-encoding", "gzip"), ("origin", "https://a.example")]).await;
    let mut text = String::new();
    flate2::read::GzDecoder::new(&reply.body.clone().unwrap()[..])
        .read_to_string(&mut text)
        .unwrap();
    assert_eq!(text, site.query(AGES).await.text());
    assert_eq!(reply.header("access-control-allow-origin"), "https://a.example");
    for site in [site, Site::embedded(|_| {}).await] {
        let reply = site.get(AGES, "", &[("origin", "https://b.example")]).await;
        assert_eq!(reply.header("access-control-allow-origin"), "");
    }
}

#[tokio::test]
async fn a_long_result_is_written_whole() {
    let store = Embedded::new().unwrap();
    let data: String = (0..3000).map(|n| format!("<urn:p{n}> <urn:age> {n} .\n")).collect();
    store.load("ages.ttl", data.as_bytes()).unwrap();
    let site = Site::of(Server::new(store.into(), options(|_| {}))).await;
    for (query, status, rows) in
        [(AGES, "miss", 3000), (AGES, "exact", 3000), (ELDERS, "contained", 2939)]
    {
        let reply = site.query(query).await;
        assert_eq!((reply.cache(), reply.text().matches("urn:p").count()), (status, rows));
        assert!(reply.text().ends_with("]}}"));
    }
}

#[tokio::test]
async fn no_host_but_the_upstream_is_contacted() {
    let (listener, other) = listen().await;
    let site = Site::embedded(|options| options.allows_updates = true).await;
    let service = format!("SERVICE <{}> {{ ?s ?p ?o }}", other.0);
    assert_eq!(site.query(&format!("ASK {{ {service} }}")).await.status, 400);
    assert_eq!(site.update(&format!("LOAD <{}>", other.0)).await.status, 400);
    assert_eq!(
        site.update(&format!("INSERT {{ ?s ?p ?o }} WHERE {{ {service} }}")).await.status,
        400
    );
    let (_, site) =
        Mock::behind(&[response(307, &format!("location: {}", other.0), "")], |_| {}).await;
    assert_eq!(site.query(AGES).await.status, 307);
    let accepted = listener.into_std().unwrap().accept();
    assert_eq!(accepted.unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[test]
fn an_unfit_url_is_refused() {
    for url in ["", "127.0.0.1:1", "ftp://127.0.0.1/", "http://", "http://a:b@127.0.0.1/"] {
        assert!(Remote::new(url).is_err(), "{url}");
    }
    let remote = || Remote::new("http://127.0.0.1:1/query").unwrap();
    assert!(remote().with_update_url("http://127.0.0.2:1/update").is_err());
    assert!(remote().with_header("a: b\r\nc: d").is_err());
}

#[derive(Default)]
struct OnlyElders(AtomicUsize);

impl Gate for OnlyElders {
    fn check<'a>(&'a self, operation: &'a Operation) -> Decision<'a> {
        Box::pin(async move {
            match operation.parameters().next() {
                Some((name, _)) => Err(Refusal::forbidden(name)),
                None => Ok((!operation.is_update()).then(|| ELDERS.to_owned())),
            }
        })
    }

    fn data_changed(&self) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[tokio::test]
async fn a_gate_comes_before_the_cache_and_the_bypass() {
    let gate = Arc::new(OnlyElders::default());
    let server = Server::new(store().into(), options(|options| options.allows_updates = true));
    let site = Site::of(server.with_gate(gate.clone())).await;
    for headers in [&[][..], &[("cookie", "a")]] {
        assert_eq!(site.get(AGES, "&format=csv", headers).await.text(), "p\r\nurn:bob\r\n");
        assert_eq!(site.get(AGES, "&default-graph-uri=urn:g", headers).await.status, 403);
    }
    site.update("CLEAR ALL").await;
    assert_eq!(gate.0.load(Relaxed), 2);
}

#[tokio::test]
async fn data_may_start_with_a_byte_order_mark() {
    let text = "\u{feff}<urn:a> <urn:name> 'Zoë' .";
    for bytes in [text.into(), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()]
    {
        let store = Embedded::new().unwrap();
        store.load("a.ttl", &bytes[..]).unwrap();
        let site = Site::of(Server::new(store.into(), options(|_| {}))).await;
        let reply = site.get("SELECT ?o { ?s ?p ?o }", "&format=csv", &[]).await;
        assert_eq!(reply.text(), "o\r\nZoë\r\n");
    }
}
