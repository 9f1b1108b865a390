//! Seeded properties.

use fastrand::Rng;

use super::*;

const PIECES: [&str; 24] = [
    "\"",
    "\"\"",
    ",",
    ";",
    "\t",
    "\n",
    " ",
    "\\",
    "\\x",
    "%",
    "%4",
    "%E9",
    "+",
    "&",
    "?",
    "{",
    "}",
    "é",
    "😀",
    "query=",
    " HTTP/1.1",
    "/",
    "#",
    "query",
];

fn random_query(rng: &mut Rng) -> String {
    let middle: String = (0..rng.usize(..12)).map(|_| PIECES[rng.usize(..PIECES.len())]).collect();
    format!("ASK {{{middle}}}")
}

fn url_encode(text: &str) -> String {
    let encode = |byte: u8| match byte {
        b' ' => "+".into(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(encode).collect()
}

#[test]
fn what_other_writers_write_is_read_back() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let queries: Vec<_> = (0..5).map(|_| random_query(&mut rng)).collect();
        let delimiter = b",;\t"[rng.usize(..3)];
        let mut table = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
        table.write_record(["note", "query", "id"]).unwrap();
        let (mut json, mut log, mut expected) = (String::new(), String::new(), Vec::new());
        for (index, query) in queries.iter().enumerate() {
            let (id, encoded) = (format!("f:{}", index + 1), url_encode(query));
            let cell = if rng.bool() { query } else { &encoded };
            table.write_record([&random_query(&mut rng), cell, &id]).unwrap();
            json += &format!("{}\n", serde_json::json!({ "query": query }));
            log += &format!("h - - [t] \"GET /s?a=b&query={encoded} HTTP/1.1\" 200 1\n");
            expected.push(format!("{id} = {query}"));
        }
        for bytes in [table.into_inner().unwrap(), json.into(), log.into()] {
            assert_eq!(read_in_steps("f", bytes, rng.usize(1..200)), expected);
        }
    }
}

#[test]
fn damaged_input_never_panics_and_reads_the_same_in_any_steps() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..10_000 {
        let mut bytes = SAMPLES[rng.usize(..SAMPLES.len())].0.as_bytes().to_vec();
        for _ in 0..rng.usize(1..8) {
            let at = rng.usize(..=bytes.len());
            let end = bytes.len().min(at + rng.usize(..4));
            let insert = match rng.usize(..8) {
                0 => vec![rng.u8(..)],
                1 => [&b"\r"[..], b"\0", b"\xff\xfe", b"\xef\xbb\xbf"][rng.usize(..4)].to_vec(),
                _ => PIECES[rng.usize(..PIECES.len())].into(),
            };
            bytes.splice(at..end, insert);
        }
        if rng.usize(..4) == 0 {
            bytes.truncate(rng.usize(..=bytes.len()));
        }
        let name = ["f", "f.csv", "f.log", "f.jsonl", "f.rq"][rng.usize(..5)];
        let items = read(name, bytes.clone());
        let (_, before_last) = items.split_last().expect("a source always yields something");
        assert!(!before_last.iter().any(|item| item.starts_with("fatal ")));
        assert_eq!(read_in_steps(name, bytes, rng.usize(1..5)), items);
    }
}
