//! Any bytes, under any name, give records and errors, and nothing follows a fatal error.

#![no_main]

use qc_source::{MAX_RECORD_BYTES, Source, SourceOptions};
use std::io::Cursor;

const NAMES: [&str; 11] = [
    "-", "a.log", "a.csv", "a.tsv", "a.jsonl", "a.rq", "a.json", "a.yaml", "a.ttl", "a.rdf",
    "a.jsonld",
];
const ENCODINGS: [Option<&str>; 4] = [None, Some("latin1"), Some("shift_jis"), Some("utf-16le")];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The length makes the choices, so that any file is a seed as it is.
    let name = NAMES[bytes.len() % NAMES.len()];
    let encoding = ENCODINGS[bytes.len() / NAMES.len() % ENCODINGS.len()];
    let options = SourceOptions::default().with_encoding(encoding.map(|e| e.parse().unwrap()));
    let options = options.with_field(bytes.len().is_multiple_of(7).then(|| "sparql".to_owned()));
    let Ok(source) = Source::from_reader(name, Cursor::new(bytes.to_vec()), &options) else {
        return;
    };
    let mut has_ended = false;
    for item in source {
        assert!(!has_ended);
        match item {
            Ok(record) => assert!((1..=3 * MAX_RECORD_BYTES).contains(&record.query.len())),
            Err(error) => {
                assert!(!error.cause().to_string().is_empty());
                has_ended = error.is_fatal();
            }
        }
    }
});
