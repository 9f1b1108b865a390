//! Compression, encodings, line ends and size limits.

use qc_source::{Encoding, MAX_RECORD_BYTES};

use super::*;

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_spelling_of_a_file_reads_as_the_clean_one() {
    for (clean, expected) in SAMPLES {
        for line_end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}", clean.replace('\n', line_end));
                for bytes in
                    [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into()]
                {
                    assert_items(read_in_steps("f", bytes.clone(), 1), expected);
                    for compress in CODECS {
                        let (front, back) = bytes.split_at(7);
                        assert_items(
                            read("f", [compress(front), compress(back)].concat()),
                            expected,
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn truncation_anywhere_is_fatal_and_yields_no_partial_record() {
    for (clean, expected) in SAMPLES {
        for compress in CODECS {
            let whole = compress(clean.as_bytes());
            for length in 0..whole.len() {
                let mut items = read("f.gz", &whole[..length]);
                let last = items.pop().unwrap();
                assert!(last.starts_with("fatal") && last.contains("truncated"), "{last}");
                assert!(items.iter().all(|item| expected.contains(&&*item.replace("f.gz", "f"))));
            }
        }
    }
}

#[test]
fn corruption_is_fatal_or_harmless() {
    let (clean, expected) = SAMPLES[1];
    for compress in CODECS {
        let whole = [compress(clean.as_bytes()), compress(b"\n")].concat();
        for at in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[at] ^= 0x10;
            let items = read("f", bytes);
            assert!(
                items == expected || at < 4 || items.last().unwrap().starts_with("fatal"),
                "{items:?}"
            );
        }
    }
}

#[test]
fn a_code_page_needs_the_option_and_the_message_says_so() {
    for (clean, expected) in SAMPLES {
        let bytes = encoding_rs::WINDOWS_1252.encode(clean).0.into_owned();
        let source = Source::from_reader("f", Cursor::new(bytes.clone()), &in_encoding("latin-1"));
        assert_items(describe(source), expected);
        // In one sample only a column that is not read is affected.
        let items = read("f", bytes);
        assert!(
            items.concat().contains("--encoding") || clean.starts_with("anonymized"),
            "{items:?}"
        );
    }
    assert_items(read("f", b"ASK {\n\n'\xe9' }"), &["error f: line 3 is not valid UTF-8"]);
}

#[test]
fn a_byte_order_mark_outranks_the_option() {
    let source = Source::from_reader("f", "\u{feff}ASK {'é'}".as_bytes(), &in_encoding("cp1252"));
    assert_items(describe(source), &["f = ASK {'é'}"]);
}

#[test]
fn a_backslash_byte_inside_a_shift_jis_character_is_no_escape() {
    let bytes = &b"{\"query\":\"\x95\x5c\"}"[..];
    assert_items(describe(Source::from_reader("f", bytes, &in_encoding("cp932"))), &["f:1 = 表"]);
}

#[test]
fn escapes_are_utf8_first_and_the_given_encoding_second() {
    let log = "/s?query=%C3%A9\n/s?query=%E9\n".as_bytes();
    let source = Source::from_reader("f", log, &in_encoding("windows-1252"));
    assert_items(describe(source), &["f:1 = é", "f:2 = é"]);
    let mut source = Source::from_reader("f", log, &SourceOptions::default()).unwrap();
    let error = source.nth(1).unwrap().unwrap_err();
    assert_eq!((error.id(), error.line(), error.lossy_text()), ("f:2", Some(2), Some("\u{fffd}")));
}

#[test]
fn broken_utf16_spoils_one_record() {
    let line = utf16("{\"query\":\"A\"}\n", u16::to_le_bytes);
    let bytes = [&line[..], &[0x00, 0xd8], &line, &line, b"x"].concat();
    let expected = ["f:1 = A", "error f:2: line 2 is not valid UTF-16LE", "f:3 = A", "error f:4"];
    assert_items(read("f", bytes), &expected);
}

#[test]
fn encoding_labels() {
    for (label, name) in
        [("ISO_8859_2", "ISO-8859-2"), ("mac_roman", "macintosh"), ("UTF8", "UTF-8")]
    {
        assert_eq!(label.parse::<Encoding>().unwrap().to_string(), name);
    }
    assert!("ebcdic".parse::<Encoding>().is_err());
}

#[test]
fn a_record_over_the_limit_is_reported_and_skipped() {
    let long = "x".repeat(MAX_RECORD_BYTES + 1);
    let error = "error f:1: longer than the limit of 16 MiB";
    assert_items(
        read("f", format!("{{\"query\":\"{long}\"}}\n{{\"query\":\"A\"}}")),
        &[error, "f:2 = A"],
    );
    assert_items(read("f", format!("/s?query={long}\n/s?query=A")), &[error, "f:2 = A"]);
    let table = format!("id,query\na,\"{long}\nb,\"\"\n\"\n,A");
    assert_items(read("f", table), &["error a: longer than", "f:5 = A"]);
    assert_items(read("f.rq", &*long), &["error f.rq: longer than"]);
    assert_eq!(read("f.rq", &long[1..])[0].len(), "f.rq = ".len() + MAX_RECORD_BYTES);
}

#[test]
fn a_record_is_yielded_before_more_is_read() {
    struct Stalled;
    impl Read for Stalled {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("stalled"))
        }
    }
    for text in ["{\"query\":\"A\"}\n", "/s?query=A\r", "id,query\nf:1,A\n"] {
        let source =
            Source::from_reader("f", text.as_bytes().chain(Stalled), &SourceOptions::default());
        assert_items(describe(source), &["f:1 = A", "fatal f: stalled"]);
    }
}
