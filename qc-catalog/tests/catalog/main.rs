//! The engines against the scan, the scan against evaluation, and the index file against harm.

mod conditions;
mod engines;
mod file;
#[allow(dead_code, reason = "shared with the tests of qc-contain")]
#[path = "../../../qc-contain/tests/contain/grammar/mod.rs"]
mod grammar;
mod look_alikes;
mod short_cuts;

use qc_algebra::Query;
use qc_catalog::{Catalog, Lookup};

fn keys(catalog: &Catalog, query: &str, lookup: &Lookup) -> Vec<String> {
    let query = Query::parse(query).unwrap().into();
    let found = catalog.lookup(&query, lookup);
    assert!(!found.is_incomplete);
    found.matches.iter().map(|found| found.key().to_owned()).collect()
}

fn to_bytes(catalog: &Catalog) -> Vec<u8> {
    let mut bytes = Vec::new();
    catalog.write_to(&mut bytes).unwrap();
    bytes
}
