//! Input that expands is refused by a limit that the error names.

use qc_source::{Cause, Limit, RdfFile, RdfLimit, map_in_order_by_size, read_prefixes};

use super::*;

const MIB: usize = 1 << 20;

/// The first limit that reading the source meets.
fn limit(name: &str, bytes: impl Into<Vec<u8>>) -> Option<Limit> {
    let source = Source::from_reader(name, Cursor::new(bytes.into()), &SourceOptions::default());
    let errors = source.map_or_else(|e| vec![e], |source| source.filter_map(Result::err).collect());
    errors.iter().find_map(|error| match error.cause() {
        Cause::Limit(limit) => Some(*limit),
        _ => None,
    })
}

#[test]
fn compressed_data_must_give_records_to_go_on() {
    let padding = zstd((" ".repeat(1023) + "\n").repeat(8192).as_bytes()).repeat(1000);
    for (name, start) in [
        ("f.jsonl", "{\"query\": \"ASK {}\"}\n"),
        ("f.json", "[\n"),
        ("f.csv", "id,query\n1,\""),
        ("f.ttl", "<a> <b> 1 .\n"),
    ] {
        let bomb = [&zstd(start.as_bytes())[..], &padding].concat();
        assert_eq!(limit(name, bomb), Some(Limit::Inflation), "{name}");
    }
    let line = format!("{{\"query\": \"ASK {{}} #{}\"}}\n", "a".repeat(3000));
    assert_eq!(limit("f.jsonl", zstd(line.repeat(15_000).as_bytes())), None);
}

#[test]
fn a_large_window_and_a_second_compression_are_named() {
    let window_of_1_gib = b"\x28\xb5\x2f\xfd\x00\xa0\x31\x00\x00ASK {}";
    assert_eq!(limit("f", window_of_1_gib), Some(Limit::ZstdWindow));
    assert_items(read("f", gzip(&zstd(b"ASK {}"))), &["fatal f: a file that is compressed twice"]);
}

#[test]
fn documents_and_records_are_measured_before_they_are_built() {
    let list = |count| format!("[{}0]", "0,".repeat(count));
    for (name, text, expected) in [
        ("f.json", format!("[\n{}]", list(2_000_000)), Limit::Items),
        ("f.json", "[\n".repeat(129), Limit::Depth),
        ("f.yaml", "[".repeat(MIB), Limit::Depth),
        ("f.jsonl", format!("{{\"a\": {}}}", list(500_000)), Limit::Values(500_000)),
        ("f.jsonl", "x\n".repeat(100_001), Limit::Faults),
        ("f.log", format!("/sparql?query=ASK+{{}}{}", "&a".repeat(1000)), Limit::Parameters),
    ] {
        assert_eq!(limit(name, text), Some(expected), "{name}");
    }
    let brackets = format!("[{{\"query\": \"ASK {{}} # \\\" {}\"}}]", "[".repeat(200));
    assert!(read("f.json", brackets)[0].starts_with("f.json:1 = ASK {}"));
}

#[test]
fn rdf_has_the_same_limits_as_a_source_and_as_data() {
    let (bomb, depth) = (gzip(&vec![b'('; MIB]), Limit::Rdf(RdfLimit::Depth(1024)));
    assert_eq!(limit("f.ttl.gz", bomb.clone()), Some(depth));
    let file = RdfFile::from_reader("f.ttl.gz", Cursor::new(bomb), &SourceOptions::default());
    let error = file.unwrap().quads().last().unwrap().unwrap_err();
    assert_eq!(error.to_string(), "f.ttl.gz: the RDF nests deeper than the limit of 1024 levels");

    let shapes = format!(
        "@prefix sh: <http://www.w3.org/ns/shacl#> .
         [] sh:prefix 'a' ; sh:namespace 'urn:{}' . [] sh:ask 'ASK {{ a:s ?p ?o }}' .",
        "a".repeat(MIB)
    );
    assert_eq!(limit("f.ttl", shapes), Some(Limit::Declarations));
}

#[test]
fn a_file_of_prefixes_is_small() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, gzip("PREFIX a: <urn:a>\n".repeat(100_000).as_bytes())).unwrap();
    let error = read_prefixes(&file, &SourceOptions::default()).unwrap_err();
    assert_eq!(error.cause().to_string(), "longer than the limit of 1 MiB");
}

#[test]
fn large_items_go_in_small_batches() {
    for may_wait in [false, true] {
        let mut batches = Vec::new();
        let sink = |batch| {
            batches.push(batch);
            Ok::<(), ()>(())
        };
        map_in_order_by_size(0..20, |_| 4 * MIB, may_wait, |item| item, sink).unwrap();
        assert!(batches.iter().all(|batch| batch.len() <= 5));
        assert_eq!(batches.concat(), Vec::from_iter(0..20));
    }
}
