//! Whatever goes wrong upstream reaches the client as it is, and leaves nothing behind.

use crate::support::*;
use std::time::Duration;

const XML: &str = "content-type: application/sparql-results+xml";
const XML_START: &str = r#"<?xml version="1.0"?><sparql xmlns="http://www.w3.org/2005/sparql-results#"><head><variable name="p"/><variable name="age"/></head><results><result><binding name="p"><uri>urn:p</uri></binding></result>"#;

#[tokio::test]
async fn a_cut_or_failed_result_passes_through_and_poisons_nothing() {
    let whole = ages(3);
    let (open, mid_value) = (whole.trim_end_matches(['}', ']']).to_owned() + "}}", &whole[..150]);
    let graph = "CONSTRUCT WHERE { ?p <urn:age> ?age }";
    let (turtle, triple) = ("content-type: text/turtle", "<urn:p> <urn:age> 1 .\n");
    let cases = [
        (AGES, 200, format!("{JSON}\r\nx-sparql-maxrows: 3"), whole.clone()),
        (AGES, 200, format!("{JSON}\r\nx-sql-state: S1TAT"), whole.clone()),
        (AGES, 206, JSON.into(), whole.clone()),
        (AGES, 200, format!("{JSON}\r\ncache-control: private"), whole.clone()),
        (AGES, 200, JSON.into(), format!("{whole}\n!!!!>># An error has occurred")),
        (AGES, 200, JSON.into(), format!("{whole}\n##  Query cancelled due to timeout ##")),
        (AGES, 200, JSON.into(), format!("{mid_value}java.util.concurrent.TimeoutException")),
        (AGES, 200, JSON.into(), format!("{open}The query has been cancelled")),
        (AGES, 200, JSON.into(), open),
        (AGES, 200, JSON.into(), whole.replace("]}}", r#"]},"exception":"timeout"}"#)),
        (AGES, 200, JSON.into(), whole.replace(r#""age":{"#, r#""other":{"#)),
        (AGES, 200, JSON.into(), r#"{"head":{},"boolean":true}"#.into()),
        (AGES, 200, JSON.into(), String::new()),
        (AGES, 200, XML.into(), XML_START.into()),
        (AGES, 200, XML.into(), format!("{XML_START}</results></sparql>!!!!>># error")),
        ("ASK {}", 200, JSON.into(), r#"{"head":{},"boolean":false} !!!!>># error"#.into()),
        (graph, 200, turtle.into(), format!("{triple}##  Query cancelled due to timeout ##\n")),
        (graph, 200, turtle.into(), format!("{triple}!!!!>># error")),
        (graph, 200, turtle.into(), format!("{triple}<urn:q> <urn:age>")),
        (AGES, 400, "content-type: text/plain".into(), "no".into()),
        (AGES, 429, "retry-after: 7".into(), "slow down".into()),
        (AGES, 503, "retry-after: 9".into(), "down".into()),
    ];
    for (query, status, headers, body) in cases {
        let (mock, site) = Mock::behind(&vec![response(status, &headers, &body); 3], |_| {}).await;
        let format = if headers == XML { "&format=xml" } else { "" };
        for _ in 0..2 {
            let reply = site.get(query, format, &[]).await;
            assert_eq!((reply.status, reply.cache(), reply.text()), (status, "miss", &*body));
            for (name, value) in headers.lines().filter_map(|line| line.split_once(": ")) {
                assert_eq!(reply.header(name), value);
            }
        }
        assert_eq!(mock.calls(), 2, "{body}");
        assert_eq!(site.query(ONE_AGE).await.cache(), "miss", "{body}");
    }
}

#[tokio::test]
async fn whole_results_in_each_engines_style_are_reused() {
    let age = "<binding name='age'><literal>1</literal></binding></result>";
    for (headers, body) in [
        (JSON, ages(3)),
        (JSON, ages(3).replace("]}}", r#"]},"meta":{"query-time-ms":1}}"#)),
        (
            JSON,
            ages(3)
                .replace(r#"{"bindings""#, r#"{ "distinct": false, "ordered": true, "bindings""#),
        ),
        (JSON, ages(3).replace("urn:p1", "not a valid IRI")),
        (XML, format!("{}</results></sparql>\n", XML_START.replace("</result>", age))),
    ] {
        let (_, site) = Mock::behind(&[response(200, headers, &body)], |_| {}).await;
        site.query(AGES).await;
        assert_eq!(site.query(ONE_AGE).await.cache(), "contained", "{body}");
    }
}

#[tokio::test]
async fn doubtful_results_answer_only_their_own_text() {
    let string = r#"{"head":{"vars":["p","age"]},"results":{"bindings":[{"age":{"type":"literal","value":"x",MORE}}]}}"#;
    for (headers, body) in [
        (JSON.to_owned(), ages(1000)),
        (JSON.to_owned(), string.replace("MORE", r#""xml:lang":"en-GB""#)),
        (
            format!("{JSON}\r\nserver: Virtuoso/07.20"),
            string.replace("MORE", r#""datatype":"http://www.w3.org/2001/XMLSchema#string""#),
        ),
    ] {
        let (_, site) = Mock::behind(&[response(200, &headers, &body)], |_| {}).await;
        site.query(AGES).await;
        assert_eq!(site.query(AGES).await.cache(), "exact");
        assert_eq!(site.query("SELECT ?age { ?p <urn:age> ?age }").await.cache(), "miss");
    }
}

#[tokio::test]
async fn a_cut_result_in_another_format_is_asked_for_again() {
    let cut = response(200, &format!("{JSON}\r\nx-sparql-maxrows: 1"), &ages(1));
    let csv = response(200, "content-type: text/csv\r\nx-sparql-maxrows: 1", "p,age\r\n");
    let (mock, site) = Mock::behind(&[cut, csv], |_| {}).await;
    let reply = site.get(AGES, "&format=csv", &[]).await;
    assert_eq!((reply.text(), reply.header("x-sparql-maxrows")), ("p,age\r\n", "1"));
    assert!(mock.request(1).contains("accept: text/csv"));
}

#[tokio::test]
async fn a_hang_or_a_broken_connection_is_an_error() {
    let whole = response(200, JSON, &ages(3));
    let (head, tail) = whole.split_at(whole.len() - 5);
    for (status, fault) in [
        (504, format!("{HOLD}{whole}")),
        (504, format!("{head}{HOLD}{tail}")),
        (502, head.to_owned()),
        (502, String::new()),
        (502, "not HTTP\r\n\r\n".to_owned()),
    ] {
        let timeout = Duration::from_millis(if status == 504 { 300 } else { 60_000 });
        let (_, site) = Mock::behind(&[fault], |options| options.timeout = timeout).await;
        assert_eq!(site.query(AGES).await.status, status);
        assert_eq!(site.query(ONE_AGE).await.cache(), "miss");
    }
}

#[tokio::test]
async fn a_result_too_large_to_keep_is_streamed_and_a_break_in_it_shows() {
    let body = ages(12_345);
    let whole = response(200, JSON, &body);
    let script = [whole.clone(), whole[..whole.len() - 5].to_owned()];
    let (_, site) = Mock::behind(&script, |options| options.cache.memory = 1 << 20).await;
    assert!(site.query(AGES).await.text() == body);
    assert!(site.query(AGES).await.body.is_none());
}

#[tokio::test]
async fn a_stale_answer_stands_in_for_a_failure_but_not_for_a_refusal() {
    let script = [200, 503, 429, 403].map(|status| response(status, JSON, &ages(3)));
    let (_, site) = Mock::behind(&script, |options| {
        (options.cache.ttl, options.cache.stale_if_error) =
            (Duration::ZERO, Duration::from_secs(3600));
    })
    .await;
    for expected in [(200, "miss"), (200, "exact"), (200, "exact"), (403, "miss")] {
        let reply = site.query(AGES).await;
        assert_eq!((reply.status, reply.cache()), expected);
    }
}

#[tokio::test]
async fn too_many_requests_get_503_and_a_shutdown_lets_the_others_finish() {
    let (mock, remote) = Mock::start(&[format!("{HOLD}{}", response(200, JSON, &ages(3)))]).await;
    let (listener, site) = listen().await;
    let (stop, stopped) = tokio::sync::oneshot::channel();
    let server = unprobed(remote, |options| options.max_concurrency = 1);
    let meanwhile = async {
        mock.wait_for_calls(1).await;
        let refused = site.query(ONE_AGE).await;
        assert_eq!((refused.status, refused.header("retry-after")), (503, "1"));
        stop.send(()).unwrap();
        tokio::task::yield_now().await;
        mock.release.notify_one();
    };
    let serving = server.serve(listener, async { stopped.await.unwrap() });
    assert_eq!(
        tokio::join!(site.query(AGES), meanwhile, serving).0.text().matches("urn:p").count(),
        3
    );
}
