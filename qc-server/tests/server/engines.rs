//! What is believed of an engine: by its probes, its marks and the parameters of a request.

use crate::support::*;
use qc_server::{PinnedView, Remote, Server};

const COUNT: &str = "SELECT (COUNT(*) AS ?n) { ?p <urn:age> ?age }";

fn rows(count: usize) -> String {
    response(200, JSON, &ages(count))
}

#[tokio::test]
async fn probes_earn_a_filter_and_are_not_counted_as_calls() {
    let upstream = Site::embedded(|options| options.cache.memory = 0).await;
    for (sends_probes, status) in [(false, "miss"), (true, "contained")] {
        let remote = Remote::new(&format!("{}/sparql", upstream.0)).unwrap();
        let site =
            Site::of(Server::new(remote.into(), options(|o| o.sends_probes = sends_probes))).await;
        site.query(AGES).await;
        let mut calls = 1;
        until(async || {
            let reply = site.query(&ELDERS.replace("60", &(200 - calls).to_string())).await;
            calls += usize::from(reply.cache() == "miss");
            reply.cache() == status
        })
        .await;
        let metrics = site.send("GET", "/metrics", &[], "").await;
        assert!(
            metrics.text().contains(&format!("qc_upstream_requests_total {calls}\n")),
            "{}",
            metrics.text()
        );
    }
}

#[tokio::test]
async fn another_engine_is_probed_again() {
    let greeting = r#"{"head":{"vars":["v"]},"results":{"bindings":[]}}"#;
    let from =
        |server: &str, body: &str| response(200, &format!("{JSON}\r\nserver: {server}"), body);
    // An engine that answers every probe with nothing.
    let (mock, remote) = Mock::start(&vec![from("Virtuoso/7", greeting); 300]).await;
    let site = Site::of(Server::new(remote.into(), options(|_| {}))).await;
    let greetings = || {
        mock.requests
            .lock()
            .unwrap()
            .iter()
            .filter(|own| own.contains("query=SELECT+%3Fv+%7B+VALUES"))
            .count()
    };
    let is_quiet = async || {
        let before = mock.calls();
        tokio::time::sleep(std::time::Duration::from_millis(1500)).await;
        before > 0 && mock.calls() == before
    };
    until(is_quiet).await;
    site.query(AGES).await;
    assert_eq!(greetings(), 1);
    *mock.script.lock().unwrap() = [from("Other", &ages(1))].into();
    site.query(COUNT).await;
    until(async || greetings() == 2).await;
}

#[tokio::test]
async fn an_unknown_parameter_confines_a_result_to_its_text() {
    for (parameter, status) in
        [("&send=3", "miss"), ("&%24s=%3Curn:p1%3E", "miss"), ("&infer=false", "contained")]
    {
        let (mock, site) = Mock::behind(&vec![rows(3); 3], |options| {
            options.keyed_parameters = vec!["infer".into()]
        })
        .await;
        assert_eq!(site.get(AGES, parameter, &[]).await.cache(), "miss");
        assert_eq!(site.get(AGES, parameter, &[]).await.cache(), "exact");
        assert_eq!(site.get(COUNT, parameter, &[]).await.cache(), status, "{parameter}");
        assert!(mock.request(0).contains(&parameter[..5]));
        assert_eq!(site.query(&AGES.replace("?p", "?q")).await.cache(), "miss");
    }
}

#[tokio::test]
async fn the_endpoints_own_form_hits_a_pin() {
    let (mock, remote) = Mock::start(&[rows(3), rows(1)]).await;
    let mut server = unprobed(remote, |_| {});
    server.pin(PinnedView::new("ages", AGES).unwrap()).await.unwrap();
    let site = Site::of(server).await;
    let form = "&default-graph-uri=&should-sponge=&format=json&timeout=30000&debug=on&signal_void=on&run=+Run+Query+";
    assert_eq!(site.get(COUNT, form, &[]).await.cache(), "contained");
    assert_eq!(site.get(ELDERS, form, &[]).await.cache(), "miss");
    assert!(
        mock.request(1).contains("timeout=30000") && !mock.request(1).contains("default-graph-uri")
    );
}

#[tokio::test]
async fn qlever_marks_a_cut_result_and_counts_in_its_own_type() {
    let of = |total: usize| {
        let meta = format!(r#"]}},"meta":{{"query-time-ms":1,"result-size-total":{total}}}}}"#);
        response(200, JSON, &ages(3).replace("]}}", &meta))
    };
    let (_, site) = Mock::behind(&[of(7), of(3), rows(1)], |_| {}).await;
    for status in ["miss", "miss", "exact"] {
        let reply = site.query(AGES).await;
        assert_eq!((reply.cache(), reply.text().matches("urn:p").count()), (status, 3));
    }
    assert_eq!(site.query(ONE_AGE).await.cache(), "contained");
    assert_eq!(site.query(COUNT).await.cache(), "miss");
}

#[tokio::test]
async fn a_literal_with_a_direction_is_passed_on_whole() {
    let xml = |attributes: &str| {
        format!(
            "<sparql xmlns:its='http://www.w3.org/2005/11/its'><head><variable name='v'/></head><results><result>\
             <binding name='v'><literal {attributes}>x</literal></binding></result></results></sparql>"
        )
    };
    let json = |members: &str| {
        format!(
            r#"{{"head":{{"vars":["v"]}},"results":{{"bindings":[{{"v":{{"type":"literal","value":"x",{members}}}}}]}}}}"#
        )
    };
    let rdf = "<r:RDF xmlns:r='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:its='http://www.w3.org/2005/11/its'>\
        <r:Description r:about='urn:a' its:dir='rtl'><r:value xml:lang='ar'>x</r:value></r:Description></r:RDF>";
    let (select, construct) =
        ("SELECT ?v { <urn:a> <urn:p> ?v }", "CONSTRUCT WHERE { <urn:a> ?p ?v }");
    for (query, format, body, second) in [
        (select, "application/sparql-results+xml", xml("xml:lang='ar'"), "exact"),
        (select, "application/sparql-results+xml", xml("xml:lang='ar' its:dir='rtl'"), "miss"),
        (
            select,
            "application/sparql-results+json",
            json(r#""xml:lang":"ar","its:dir":"rtl""#),
            "miss",
        ),
        (select, "application/sparql-results+json", json(r#""xml:lang":"ar--rtl""#), "miss"),
        (construct, "application/n-triples", "<urn:a> <urn:p> \"x\"@ar--rtl .\n".into(), "miss"),
        (construct, "application/rdf+xml", rdf.into(), "miss"),
    ] {
        let (_, site) = Mock::behind(
            &vec![response(200, &format!("content-type: {format}"), &body); 2],
            |_| {},
        )
        .await;
        for status in ["miss", second] {
            let reply = site.get(query, "", &[("accept", format)]).await;
            assert_eq!(
                (reply.cache(), reply.text().contains("rtl")),
                (status, body.contains("rtl")),
                "{body}"
            );
        }
    }
}

#[tokio::test]
async fn ask_is_cached_in_the_engines_own_form() {
    let virtuoso = |body: &str| response(200, &format!("{JSON}\r\nserver: Virtuoso/7"), body);
    let table = ages(2).replace(r#"["p","age"]"#, r#"["__ASK_RETVAL"]"#);
    let one = r#"{"__ASK_RETVAL":{"type":"typed-literal","datatype":"http://www.w3.org/2001/XMLSchema#integer","value":"1"}}"#;
    let table = format!("{}[{one}]}}}}", &table[..table.find("[{").unwrap()]);
    for (form, marks) in [(&*table, [2, 1]), (r#"{"head":{},"boolean":true}"#, [0, 0])] {
        let (mock, site) =
            Mock::behind(&[virtuoso(&ages(2)), virtuoso(form), virtuoso(form)], |_| {}).await;
        site.query(AGES).await;
        for (who, marks) in ["p1", "nobody"].into_iter().zip(marks) {
            let reply = site.query(&format!("ASK {{ <urn:{who}> <urn:age> ?age }}")).await;
            assert_eq!(
                (reply.cache(), reply.text().matches("__ASK_RETVAL").count()),
                ("contained", marks)
            );
            assert_eq!(
                reply.text().contains("true") || reply.text().contains("\"1\""),
                who == "p1"
            );
        }
        for status in ["miss", "exact", "exact"] {
            let reply = site.query("ASK { ?s <urn:other> ?o }").await;
            assert_eq!(
                (reply.cache(), reply.text().matches("__ASK_RETVAL").count()),
                (status, marks[0])
            );
        }
        assert_eq!(mock.calls(), 3);
    }
}
