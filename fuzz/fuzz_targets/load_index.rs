//! A damaged index file with a good checksum is refused, or gives a catalog that can be used.
//!
//! The input is a list of edits to a good file, so the target follows the format as it changes.

#![no_main]

use qc_algebra::Query;
use qc_catalog::{Catalog, Engine, Lookup, Matching};
use std::sync::LazyLock;

const VIEWS: [&str; 9] = [
    "SELECT * { ?s ?p ?o }",
    "SELECT * { ?s <u:p> ?o . ?o <u:q> 'a'@en }",
    "SELECT * { ?s <u:p> ?s . ?a <u:q> ?b }",
    "ASK { { ?s <u:p> ?o } UNION { GRAPH ?g { ?s <u:q> 1 } } }",
    "SELECT * { <u:a> <u:p>+ ?o }",
    "SELECT * { ?s <u:n> ?n FILTER(?n > 1) }",
    "SELECT * { ?s <u:n> ?n FILTER(?n > 2) }",
    "SELECT * { ?s <u:n> ?n FILTER(?n < 3) }",
    "SELECT * { ?s <u:n> ?n FILTER(?n = 4 || ?n = 6) }",
];

static GOOD: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut catalog = Catalog::new();
    for (key, view) in VIEWS.iter().enumerate() {
        catalog.put(&key.to_string(), view).unwrap();
    }
    let mut file = Vec::new();
    catalog.write_to(&mut file).unwrap();
    file
});

fn damaged(edits: &[u8]) -> Vec<u8> {
    let mut file = GOOD[..GOOD.len() - size_of::<u32>()].to_vec();
    for edit in edits.chunks_exact(4).take(64) {
        let at = usize::from(u16::from_le_bytes([edit[1], edit[2]])) % file.len();
        match edit[0] % 8 {
            0 => file.insert(at, edit[3]),
            1 => _ = file.remove(at),
            2 => file[at] = file[at].wrapping_add(1),
            3 => file[at] = file[at].wrapping_sub(1),
            4 => file[at] = edit[3] % 16,
            _ => file[at] = edit[3],
        }
    }
    let checksum = crc32fast::hash(&file);
    file.extend(checksum.to_le_bytes());
    file
}

libfuzzer_sys::fuzz_target!(init: assert!(Catalog::from_bytes(&damaged(&[])).is_ok()), |edits: &[u8]| {
    let Ok(mut catalog) = Catalog::from_bytes(&damaged(edits)) else { return };
    for (at, view) in VIEWS.iter().enumerate() {
        let query = Query::parse(view).unwrap().into();
        let matching = [Matching::Pattern, Matching::Contains, Matching::Answers][at % 3];
        let engine = if at == 8 { Engine::Isomorph } else { Engine::Mv };
        let found = catalog.lookup(&query, &Lookup::new().with_matching(matching).with_engine(engine));
        assert!(found.matches.iter().all(|found| catalog.get(found.key()).is_some()));
    }
    for view in VIEWS {
        catalog.put("new", view).unwrap();
    }
    catalog.write_to(std::io::sink()).unwrap();
    let keys: Vec<String> = catalog.iter().map(|(key, _)| key.to_owned()).collect();
    keys.iter().for_each(|key| assert!(catalog.remove(key)));
    assert!(catalog.is_empty());
});
