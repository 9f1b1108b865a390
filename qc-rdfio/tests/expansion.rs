//! Each way for RDF to expand is refused by its limit, and ordinary text is read as it is.

use std::io::Read;

use oxrdfio::{RdfFormat, RdfParser};
use qc_rdfio::{Limit, Quads, ReadError};

const MIB: usize = 1 << 20;

fn parser(extension: &str) -> RdfParser {
    let format = RdfFormat::from_extension(extension).unwrap();
    RdfParser::from_format(format).with_base_iri("http://example.org/").unwrap()
}

fn limit(extension: &str, text: &str) -> Option<Limit> {
    match Quads::new(parser(extension), text.as_bytes()).find_map(Result::err)? {
        ReadError::Limit(limit) => Some(limit),
        other => panic!("{other}"),
    }
}

fn xml(entities: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE r [{entities}]>\
         <rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns:e='urn:e:'>\
         {body}</rdf:RDF>"
    )
}

/// Declares `a0` to `aN`, where `aN` stands for 10 to the power N bytes.
fn entities(n: usize) -> String {
    let level = |n: usize| format!("<!ENTITY a{n} \"{}\">", format!("&a{};", n - 1).repeat(10));
    "<!ENTITY a0 \"a\">".to_owned() + &(1..=n).map(level).collect::<String>()
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// Hands out one byte at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

#[test]
fn ordinary_text_gives_what_the_parser_alone_gives() {
    let open = "([{<<".repeat(300);
    let turtle = format!(
        "@prefix : <urn:> . PREFIX base: <b/> # {open}\n\
         base:s :p '{open}\\'', \"\", \"\"\"\"{open}\"\" \\\"\"\"\", <{}#'>, :{} .",
        "(".repeat(2000),
        "\\(".repeat(2000)
    );
    let owl = xml(
        "<!ENTITY ns \"urn:ns#\"> <!ENTITY c \"&ns;C\">",
        "<e:A rdf:about='&c;'><e:p>&ns; &amp; <!-- x --></e:p>\
         <e:q rdf:parseType='Literal'><e:b>1</e:b></e:q></e:A>",
    );
    let json =
        r#"{"id": "a:s", "p": ["é", 1], "@context": {"id": "@id", "a": "http://a/", "p": "a:p"}}"#;
    for (extension, text, count) in [
        ("ttl", &*turtle, 5),
        ("n3", "<a> <= <b> . <a> => <b> .", 2),
        ("rdf", &owl, 3),
        ("rdf", &format!("\u{feff}{owl}"), 3),
        ("jsonld", json, 2),
    ] {
        let alone = Vec::from_iter(parser(extension).for_slice(text).map(Result::unwrap));
        assert_eq!(alone.len(), count, "{extension}");
        let whole = Quads::new(parser(extension), text.as_bytes()).map(Result::unwrap);
        assert_eq!(Vec::from_iter(whole), alone);
        if !text.starts_with('\u{feff}') {
            let slow = Quads::new(parser(extension), Trickle(text.as_bytes())).map(Result::unwrap);
            assert_eq!(Vec::from_iter(slow), alone);
        }
    }
}

#[test]
fn a_syntax_error_is_the_parser_s_own() {
    for (extension, text) in [
        ("ttl", "<a> <b> 'c".to_owned()),
        ("rdf", xml("", "<e:A></e:B>")),
        ("rdf", xml("", "<e:A><!-- ")),
        ("jsonld", "{\"a:p\": [1,, 2]}".to_owned()),
        ("jsonld", "{\"a:p\": ".to_owned()),
    ] {
        let alone = parser(extension).for_slice(&text).find_map(Result::err).unwrap();
        let error = Quads::new(parser(extension), text.as_bytes()).find_map(Result::err).unwrap();
        assert_eq!(error.to_string(), alone.to_string());
    }
}

#[test]
fn nesting_is_bounded() {
    let lists = |depth| format!("<s> <p> {}{} .", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(limit("ttl", &lists(1024).repeat(2)), None);
    for (extension, text) in [
        ("ttl", lists(1025)),
        ("trig", "[ <p> ".repeat(2000)),
        ("nq", "<<".repeat(2000)),
        ("n3", "<a> <= ".to_owned() + &"{".repeat(2000)),
        ("rdf", xml("", &"<e:A><e:p>".repeat(1000))),
    ] {
        assert_eq!(limit(extension, &text), Some(Limit::Depth(1024)), "{extension}");
    }
    let objects = |depth| format!("{}1{}", "{\"a:p\":".repeat(depth), "}".repeat(depth));
    assert_eq!(limit("jsonld", &objects(64)), None);
    assert_eq!(limit("jsonld", &objects(65)), Some(Limit::Depth(64)));
}

#[test]
fn xml_is_bounded_wherever_it_multiplies() {
    let held = |kind, item: &str| {
        format!("<e:A><e:p rdf:parseType='{kind}'>{}</e:p></e:A>", item.repeat(20))
    };
    let attributes = |count| numbered(count, |n| format!(" e:p{n}=''"));
    for (levels, body, expected) in [
        (9, String::new(), Limit::Term),
        (7, "<e:A><e:p>&a7;&a7;</e:p></e:A>".into(), Limit::Term),
        (7, "<e:A e:p='&a7;&a7;'/>".into(), Limit::Term),
        (0, format!("<e:A><e:p>{}</e:p></e:A>", "a".repeat(17 * MIB)), Limit::Term),
        (6, held("Literal", "<e:b>&a6;</e:b>"), Limit::Term),
        (6, held("Collection", "<rdf:Description rdf:about='&a6;'/>"), Limit::Term),
        (6, format!("<e:A rdf:about='&a6;'{}/>", attributes(20)), Limit::Term),
        (6, "<e:A e:p='&a6;'/>".repeat(200), Limit::Expansion),
        (4, "<e:A xmlns:f='urn:&a4;'/>".into(), Limit::Namespace),
        (4, "<e:A xml:base='urn:&a4;'/>".into(), Limit::Namespace),
        (0, format!("<e:A{}/>", attributes(1025)), Limit::Attributes),
    ] {
        let text = xml(&entities(levels), &body);
        assert_eq!(limit("rdf", &text), Some(expected), "{body:.60}");
    }
}

#[test]
fn turtle_is_bounded_wherever_it_multiplies() {
    let long = |bytes| "a".repeat(bytes);
    for (text, expected) in [
        (format!("@prefix: <{}> .", long(5000)), Limit::Namespace),
        ("base <aaaaaaaaa/>\n".repeat(500), Limit::Namespace),
        (
            format!("BASE <{}>", long(4000)) + &numbered(50_000, |n| format!("PREFIX p{n}:<>")),
            Limit::Expansion,
        ),
        (format!("<{}> <p> 1{} .", long(MIB), ",1".repeat(300)), Limit::Expansion),
        (format!("<s> <p> '{}' .", long(17 * MIB)), Limit::Term),
    ] {
        assert_eq!(limit("ttl", &text), Some(expected), "{text:.30}");
    }
    assert_eq!(limit("ttl", &"@base <http://example.org/> .".repeat(500)), None);
}

#[test]
fn json_ld_is_measured_before_it_is_expanded() {
    let (long, values) = ("a".repeat(MIB), "1,".repeat(1000));
    let terms = numbered(5000, |n| format!("\"t{n}\": \"http://a/{n}\","));
    let chain = numbered(100, |n| format!("\"t{n}\": \"t{}:a/\",", n + 1));
    for (text, expected) in [
        (
            format!(r#"{{"a:p": [{values}1], "@context": {{"a": "http://{long}/"}}}}"#),
            Limit::Expansion,
        ),
        (format!(r#"{{"a:{long}": [{values}1]}}"#), Limit::Expansion),
        (
            format!(r#"{{"i": "a:{long}", "a:p": [{values}1], "@context": {{"i": "@id"}}}}"#),
            Limit::Expansion,
        ),
        (
            format!(
                r#"{{"@context": {{{terms} "p": {{"@id": "a:p", "@context": {{}}}}}}, "p": [{values}1]}}"#
            ),
            Limit::Expansion,
        ),
        (format!(r#"{{"@context": {{{chain} "t100": "http://a/"}}}}"#), Limit::ChainedTerms),
    ] {
        let first = Quads::new(parser("jsonld"), text.as_bytes()).next();
        assert!(matches!(first, Some(Err(ReadError::Limit(own))) if own == expected), "{text:.30}");
    }
    assert_eq!(limit("jsonld", &format!(r#"{{"a:text": "{long}", "a:p": [{values}1]}}"#)), None);
}

#[test]
fn a_compressed_file_may_expand_less_than_its_text() {
    let text = format!("<{}> <p> 1{} .", "a".repeat(MIB), ",1".repeat(100));
    assert_eq!(limit("ttl", &text), None);
    let error = Quads::of_file(parser("ttl"), text.as_bytes(), || 4000).find_map(Result::err);
    assert!(matches!(error, Some(ReadError::Limit(Limit::CompressedExpansion))));
}
