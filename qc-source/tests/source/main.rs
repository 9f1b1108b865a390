//! Tests of the public interface.

mod bytes;
mod documents;
mod files;
mod formats;
mod limits;
mod published;
mod query_files;
mod random;
mod rdf;

use std::io::{self, Cursor, Read, Write};

use qc_source::{Source, SourceError, SourceOptions};

/// Each item as `ID = QUERY`, `error ID: CAUSE` or `fatal NAME: CAUSE`.
fn describe(source: Result<Source, SourceError>) -> Vec<String> {
    let items = source.map_or_else(|error| vec![Err(error)], Iterator::collect);
    let describe = items.into_iter().map(|item| match item {
        Ok(record) => format!("{} = {}", record.id, record.query),
        Err(error) if error.is_fatal() => format!("fatal {error}"),
        Err(error) => format!("error {error}"),
    });
    describe.collect()
}

fn read(name: &str, bytes: impl Into<Vec<u8>>) -> Vec<String> {
    describe(Source::from_reader(name, Cursor::new(bytes.into()), &SourceOptions::default()))
}

/// Records must match in full, and errors in their start.
#[track_caller]
fn assert_items(actual: Vec<String>, expected: &[&str]) {
    let matches = |(actual, expected): (&String, &&str)| {
        let is_error = expected.starts_with("error ") || expected.starts_with("fatal ");
        if is_error { actual.starts_with(expected) } else { actual == expected }
    };
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(matches),
        "got {actual:#?}\nexpected {expected:#?}"
    );
}

fn in_encoding(label: &str) -> SourceOptions {
    SourceOptions::default().with_encoding(Some(label.parse().unwrap()))
}

/// Hands out a few bytes at a time, as a pipe may.
struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

fn read_in_steps(name: &str, bytes: Vec<u8>, step: usize) -> Vec<String> {
    describe(Source::from_reader(
        name,
        Trickle(Cursor::new(bytes), step),
        &SourceOptions::default(),
    ))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

type Compress = fn(&[u8]) -> Vec<u8>;

const CODECS: [Compress; 3] = [gzip, bzip2, zstd];

/// One clean text of each format, and what it gives under the name `f`.
const SAMPLES: [(&str, &[&str]); 11] = [
    ("# café\nASK {\n}\n", &["f = # café\nASK {\n}\n"]),
    (
        "{\"id\":\"é\",\"query\":\"ASK {}\"}\n\n{\"query\":\"ASK {\\r}\"}\n",
        &["é = ASK {}", "f:3 = ASK {\r}"],
    ),
    (
        "h - - [t] \"GET / HTTP/1.1\" 200 1\nh - - [t] \"GET /s?query=ASK+%7B%22é%22%7D HTTP/1.1\" 200 1\n",
        &["f:2 = ASK {\"é\"}"],
    ),
    ("id,query\né,\"ASK {\n\"\"a,b\"\"}\"\n,ASK {}\n", &["é = ASK {\n\"a,b\"}", "f:4 = ASK {}"]),
    ("anonymizedQuery\tagent\nASK+%7B%0A%7D\té\n", &["f:2 = ASK {\n}"]),
    ("[\n {\"id\": \"é\", \"q\": {\"text\": \"ASK {}\"}}\n]\n", &["é = ASK {}"]),
    ("questions:\n- id: é\n  sparql: |\n    ASK {\n    }\n", &["é = ASK {\n}\n"]),
    ("é\tASK {}\nb\tASK {'é'}\n", &["f:1 = ASK {}", "f:2 = ASK {'é'}"]),
    (
        "@prefix sp: <http://spinrdf.org/sp#> .\n<urn:é> sp:text '''ASK {\n}''' .\n",
        &["urn:é = ASK {\n}"],
    ),
    ("10:00:00 INFO  Fuseki :: [1] Query = ASK {'é'}\n", &["f:1 = ASK {'é'}"]),
    ("{\"request\":\"GET /é?query=ASK+{} HTTP/1.1\"}\n", &["f:1 = ASK {}"]),
];
