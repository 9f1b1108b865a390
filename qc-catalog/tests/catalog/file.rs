use crate::{keys, to_bytes};
use qc_algebra::Parser;
use qc_catalog::{Catalog, FileError, IndexFile, Lookup, View};
use std::sync::Arc;

/// Written by the first release. It is never changed: later formats add files of their own.
const VERSION_1: &[u8] = include_bytes!("../fixtures/version-1.qc");
const REVISION: std::ops::Range<usize> = 12..16;

/// The views in the fixtures: one for each thing that an index keeps.
fn sample() -> Catalog {
    let parser = Parser::new()
        .with_base("http://example.org/")
        .and_then(|parser| parser.with_prefix("ex", "http://example.org/"));
    let parser = Arc::new(parser.unwrap());
    let mut catalog = Catalog::new();
    for (key, text) in [
        ("people", "SELECT * { ?p a <Person> ; ex:name ?name }"),
        ("adults", "SELECT * { ?p ex:age ?age FILTER(?age >= 18) }"),
        ("grown up", "SELECT * { ?p ex:age ?age FILTER(?age >= 18) }"),
        ("children", "SELECT * { ?p ex:age ?age FILTER(?age < 18) }"),
        ("forty", "SELECT * { ?p ex:age ?age FILTER(?age IN (40, 41, 42)) }"),
        ("initial", "SELECT * { ?p ex:name ?name FILTER(STRSTARTS(?name, 'Zo')) }"),
        ("infix", "SELECT * { ?p ex:name ?name FILTER(REGEX(?name, 'OË', 'i')) }"),
        (
            "born",
            "ASK { ?p ex:born ?day FILTER(?day > '2000-01-01'^^<http://www.w3.org/2001/XMLSchema#date>) }",
        ),
        (
            "either",
            "SELECT ?p { { ?p ex:name 'Zoë'@fr } UNION { GRAPH ?g { ?p ?r ?p } } OPTIONAL { ?p ex:age ?age } }",
        ),
        ("below Zoë", "SELECT (COUNT(*) AS ?n) { ?p ex:parent+ ex:zoe }"),
    ] {
        catalog.insert(View::parse(key, text, &parser).unwrap()).unwrap();
    }
    catalog
}

fn assert_is_the_sample(catalog: &Catalog) {
    assert_eq!(catalog.iter().collect::<Vec<_>>(), sample().iter().collect::<Vec<_>>());
    let query = "PREFIX : <http://example.org/> ASK { ?x a :Person ; :name 'Zoë'@fr ; :age 42 ; :parent :zoe }";
    assert_eq!(
        keys(catalog, query, &Lookup::new()),
        ["people", "initial", "forty", "adults", "grown up", "below Zoë", "either"]
    );
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    let checksum = crc32fast::hash(&bytes);
    bytes.extend(checksum.to_le_bytes());
    bytes
}

#[test]
fn a_file_of_the_first_release_opens_whole() {
    assert_is_the_sample(&Catalog::from_bytes(VERSION_1).unwrap());
}

/// The first release stored one of these two views under no pattern, and the other as a sure match.
#[test]
fn what_the_first_release_made_of_a_view_is_not_trusted() {
    let catalog = Catalog::from_bytes(include_bytes!("../fixtures/version-1-stale.qc")).unwrap();
    let found = |query| keys(&catalog, query, &Lookup::new());
    assert_eq!(found(catalog.get("capitals.rq").unwrap()), ["capitals.rq"]);
    assert_eq!(found("ASK { ?s <urn:p> 'a'@en-US }"), [""; 0]);
}

#[test]
fn a_change_in_how_views_are_indexed_changes_the_revision() {
    let now = to_bytes(&sample());
    assert_eq!(
        (now[REVISION.start], crc32fast::hash(&now[..now.len() - 4])),
        (4, 0x3217_a193),
        "raise REVISION in file/format.rs, and note it here with the new checksum"
    );
}

#[test]
fn a_file_of_another_revision_is_rebuilt_from_its_texts() {
    let mut bytes = to_bytes(&sample());
    bytes[REVISION].fill(0xEE);
    // The tree is spoilt too, to show that it is not read.
    bytes[32..232].fill(0);
    assert_is_the_sample(&Catalog::from_bytes(&with_checksum(bytes)).unwrap());
}

#[test]
fn every_cut_and_every_flipped_byte_is_refused() {
    let bytes = to_bytes(&sample());
    for at in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[at] ^= 0x10;
        assert!(
            Catalog::from_bytes(&flipped).is_err() && Catalog::from_bytes(&bytes[..at]).is_err(),
            "{at}"
        );
    }
    assert!(matches!(
        Catalog::from_bytes(&[&bytes[..], b"x"].concat()),
        Err(FileError::Damaged(_))
    ));
    assert!(matches!(Catalog::from_bytes(b"SELECT * {}"), Err(FileError::NotAnIndex)));
}

#[test]
fn a_newer_file_is_named_as_such() {
    let mut bytes = VERSION_1.to_vec();
    bytes[8] = 99;
    assert!(matches!(Catalog::from_bytes(&bytes), Err(FileError::Newer(99))));
}

#[test]
fn writers_take_turns_and_lose_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("views.qc");
    // What a killed writer leaves behind.
    std::fs::write(folder.path().join(".views.qc.qc-new"), "half a file").unwrap();
    std::thread::scope(|scope| {
        for writer in 0..8 {
            let path = &path;
            scope.spawn(move || {
                let file = IndexFile::lock(path).unwrap();
                let mut catalog = file.read().unwrap().unwrap_or_default();
                catalog.put(&writer.to_string(), "ASK { ?s ?p ?o }").unwrap();
                file.replace(&catalog).unwrap();
            });
        }
    });
    assert_eq!(Catalog::open(&path).unwrap().len(), 8);
}

#[test]
fn a_write_that_fails_leaves_the_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("views.qc");
    std::fs::write(&path, VERSION_1).unwrap();
    std::fs::create_dir(folder.path().join(".views.qc.qc-new")).unwrap();
    assert!(IndexFile::lock(&path).unwrap().replace(&Catalog::new()).is_err());
    assert_eq!(std::fs::read(&path).unwrap(), VERSION_1);
    assert!(sample().write_to(&mut [0; 100][..]).is_err());
}

#[test]
fn a_large_file_opens_whole() {
    let text = |n: u32| format!("ASK {{ ?s <urn:p> <urn:{n:0>999}> }}");
    let mut catalog = Catalog::new();
    (0..1500).for_each(|n| _ = catalog.put(&n.to_string(), &text(n)).unwrap());
    let opened = Catalog::from_bytes(&to_bytes(&catalog)).unwrap();
    assert!(opened.iter().eq(catalog.iter()));
    assert_eq!(keys(&opened, &text(77), &Lookup::new()), ["77"]);
}

#[test]
fn a_view_that_only_an_earlier_release_took_keeps_its_text_and_matches_nothing() {
    let (taken, refused) = ("ASK { ?s <urn:p> -11 }", "ASK { ?s <urn:p> - 1 }");
    let mut catalog = Catalog::new();
    catalog.put("odd", taken).unwrap();
    catalog.put("all", "ASK { ?s ?p ?o }").unwrap();
    let mut bytes = to_bytes(&catalog);
    let at = bytes.windows(taken.len()).position(|text| text == taken.as_bytes()).unwrap();
    bytes[at..][..taken.len()].copy_from_slice(refused.as_bytes());
    bytes[REVISION.start] = 2;
    let opened = Catalog::from_bytes(&with_checksum(bytes)).unwrap();
    let saved_again = Catalog::from_bytes(&to_bytes(&opened)).unwrap();
    assert_eq!((saved_again.len(), saved_again.get("odd")), (2, Some(refused)));
    let query = qc_algebra::Query::parse(taken).unwrap().into();
    let found = saved_again.lookup(&query, &Default::default());
    assert_eq!(Vec::from_iter(found.matches.iter().map(|each| each.key())), ["all"]);
}
