//! A client gets the endpoint's own values, in any format and any encoding.

use crate::support::*;
use qc_server::{Embedded, Server};
use std::io::Read;

const GZIP: (&str, &str) = ("accept-encoding", "gzip");
const SIZES: &str = "SELECT ?p ?size { ?p <urn:size> ?size }";
const GRAPH: &str = "CONSTRUCT WHERE { ?p <urn:size> ?size }";
const DOUBLE: &str = "http://www.w3.org/2001/XMLSchema#double";

fn unzipped(reply: &Reply) -> String {
    assert_eq!(reply.header("content-encoding"), "gzip");
    let mut text = String::new();
    let body = reply.body.as_ref().expect("the body was broken off");
    flate2::read::GzDecoder::new(&body[..]).read_to_string(&mut text).unwrap();
    text
}

#[tokio::test]
async fn every_streamed_body_can_be_gzipped() {
    let store = Embedded::new().unwrap();
    let data: String = (0..3001).map(|n| format!("<urn:p{n}> <urn:age> {n} .\n")).collect();
    store.load("ages.ttl", data.as_bytes()).unwrap();
    let site = Site::of(Server::new(store.into(), options(|_| {}))).await;
    for (query, header, status, rows) in [
        (AGES, ("accept", "*/*"), "miss", 3001),
        (AGES, ("accept", "*/*"), "exact", 3001),
        (ELDERS, ("accept", "*/*"), "contained", 2940),
        (AGES, ("cache-control", "no-cache"), "bypass", 3001),
    ] {
        let reply = site.get(query, "", &[GZIP, header]).await;
        assert_eq!((reply.cache(), unzipped(&reply).matches("urn:p").count()), (status, rows));
    }
    for (status, headers, body) in [
        (200, format!("{JSON}\r\nx-sparql-maxrows: 9"), ages(9)),
        (200, JSON.into(), ages(12_345)),
        (503, "retry-after: 1".into(), "down".into()),
    ] {
        let script = [response(status, &headers, &body)];
        let (_, site) = Mock::behind(&script, |options| options.cache.memory = 1 << 20).await;
        assert!(unzipped(&site.get(AGES, "", &[GZIP]).await) == body);
    }
}

fn json(size: &str) -> String {
    let row = format!(
        r#"{{"p":{{"type":"uri","value":"urn:p"}},"size":{{"type":"literal","datatype":"{DOUBLE}","value":"{size}"}}}}"#
    );
    response(
        200,
        JSON,
        &format!(r#"{{"head":{{"vars":["p","size"]}},"results":{{"bindings":[{row}]}}}}"#),
    )
}

fn xml(literal: &str) -> String {
    let head = r#"<head><variable name="p"/><variable name="size"/><link href="x"/></head>"#;
    let row = format!(
        r#"<binding name="p"><uri>urn:p</uri></binding> <binding name="size">{literal}</binding>"#
    );
    let body = format!("<sparql>{head}\n<results><result>{row}</result></results></sparql>\n");
    response(200, "content-type: application/sparql-results+xml", &body)
}

#[tokio::test]
async fn a_value_is_served_only_in_the_format_that_it_came_in() {
    let script = [
        json("1.23"),
        xml(&format!(r#"<literal datatype="{DOUBLE}">1.234</literal>"#)),
        response(200, "content-type: text/csv", "p,size\r\nurn:p,1.2345\r\n"),
        response(200, "content-type: text/turtle", "<urn:p> <urn:size> 1.23456e0 ."),
        response(
            200,
            "content-type: application/n-triples",
            &format!("<urn:p> <urn:size> \"1.2\"^^<{DOUBLE}> .\n"),
        ),
    ];
    let (mock, site) = Mock::behind(&script, |_| {}).await;
    let narrower = "SELECT ?size { <urn:p> <urn:size> ?size }";
    for (query, accept, status, value) in [
        (SIZES, "application/sparql-results+json", "miss", "1.23\""),
        (SIZES, "application/sparql-results+xml", "miss", "1.234<"),
        (SIZES, "text/csv", "miss", "1.2345\r"),
        (GRAPH, "text/turtle", "miss", "1.23456e0"),
        (GRAPH, "application/n-triples", "miss", "1.2\""),
        (SIZES, "application/sparql-results+json", "exact", "1.23\""),
        (SIZES, "application/sparql-results+xml", "exact", "1.234<"),
        (SIZES, "text/csv", "exact", "1.2345\r"),
        (GRAPH, "text/turtle", "exact", "1.23456e0"),
        (narrower, "application/sparql-results+xml", "contained", "1.234<"),
        (narrower, "application/sparql-results+json", "contained", "1.23\""),
        ("SELECT ?p { ?p <urn:size> ?size }", "text/csv", "contained", "urn:p"),
    ] {
        let reply = site.get(query, "", &[("accept", accept)]).await;
        assert_eq!(reply.cache(), status, "{query} {accept}");
        assert!(reply.text().contains(value), "{query} {accept}: {}", reply.text());
        if status == "miss" {
            assert!(mock.request(mock.calls() - 1).contains(&format!("accept: {accept}")));
        }
    }
}

#[tokio::test]
async fn the_endpoints_own_bytes_are_kept_only_if_they_look_whole() {
    for (media_type, body, then) in [
        ("text/csv", "p,size\r\n\"urn:\np\",1.5\r\n", "exact"),
        ("text/csv", "p,size\r\n", "miss"),
        ("text/csv", "p,size\r\nurn:p,1.", "miss"),
        ("text/csv", "p,size\r\nThe query has been cancelled\n", "miss"),
        ("text/tab-separated-values", "?p\t?size\n<urn:p>\t1.5e0\n", "exact"),
        ("text/tab-separated-values", "?p\t?size\n<urn:p>\t1.!!!!>># error\n", "miss"),
    ] {
        let own = response(200, &format!("content-type: {media_type}"), body);
        let (_, site) = Mock::behind(&[json("1.5"), own.clone(), own], |_| {}).await;
        for status in ["miss", then] {
            let reply = site.get(SIZES, "", &[("accept", media_type)]).await;
            assert_eq!((reply.cache(), reply.text()), (status, body));
        }
    }
}

#[tokio::test]
async fn other_terms_are_shared_between_formats_as_they_were_written() {
    for (literal, cell) in [
        ("<literal> a &amp;\n</literal>", r#"" a &\n""#),
        ("<literal/>", r#""""#),
        ("<literal> <![CDATA[<b>]]></literal>", r#"" <b>""#),
        (r#"<literal xml:lang="en-GB">x</literal>"#, r#""x"@en-GB"#),
    ] {
        let (_, site) = Mock::behind(&[xml(literal)], |_| {}).await;
        assert!(site.get(SIZES, "&format=xml", &[]).await.text().contains(literal));
        let reply = site.get(SIZES, "&format=tsv", &[]).await;
        assert_eq!(
            (reply.cache(), reply.text()),
            ("exact", &*format!("?p\t?size\n<urn:p>\t{cell}\n"))
        );
    }
    let rdf_xml = |property: &str| {
        let names = r#"xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="urn:""#;
        format!(
            r#"<rdf:RDF {names}><rdf:Description rdf:about="urn:p">{property}</rdf:Description></rdf:RDF>"#
        )
    };
    for (format, body, object) in [
        ("text/turtle", "<urn:p> <urn:size> 'x'@en-GB .".into(), r#""x"@en-GB"#),
        ("application/rdf+xml", rdf_xml(r#"<size xml:lang="en-GB"> x </size>"#), r#"" x "@en-GB"#),
        ("application/rdf+xml", rdf_xml("<size> </size>"), r#"" ""#),
    ] {
        let script = [response(200, &format!("content-type: {format}"), &body)];
        let (_, site) = Mock::behind(&script, |_| {}).await;
        assert_eq!(site.get(GRAPH, "", &[("accept", format)]).await.text(), body);
        let reply = site.get(GRAPH, "&format=nt", &[]).await;
        assert_eq!(
            (reply.cache(), reply.text()),
            ("exact", &*format!("<urn:p> <urn:size> {object} .\n"))
        );
    }
}

#[tokio::test]
async fn an_engine_whose_formats_agree_shares_every_value() {
    let script = [json("1.5").replace(JSON, &format!("{JSON}\r\nserver: Oxigraph/0.5"))];
    let (_, site) = Mock::behind(&script, |_| {}).await;
    site.query(SIZES).await;
    let reply = site.get(SIZES, "&format=csv", &[]).await;
    assert_eq!((reply.cache(), reply.text()), ("exact", "p,size\r\nurn:p,1.5\r\n"));
}
