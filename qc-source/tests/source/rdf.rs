//! Files of RDF.

use qc_source::RdfFile;

use super::*;

fn open(name: &str, bytes: impl Into<Vec<u8>>) -> RdfFile {
    RdfFile::from_reader(name, Cursor::new(bytes.into()), &SourceOptions::default()).unwrap()
}

fn read(file: RdfFile) -> Result<Vec<String>, String> {
    file.quads().map(|quad| quad.map(|q| q.to_string()).map_err(|e| e.to_string())).collect()
}

#[test]
fn terms_stay_as_written_however_the_file_is_saved() {
    let text = "\u{feff}_:n <urn:p> '''Zoë\r\n''' .\r\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    for (name, bytes) in [
        ("data", text.into()),
        ("data.ttl", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("DATA.TTL.GZ", gzip.finish().unwrap()),
    ] {
        assert_eq!(read(open(name, bytes)).unwrap(), [r#"_:n <urn:p> "Zoë\r\n""#], "{name}");
    }
}

#[test]
fn new_blank_nodes_differ_between_files() {
    let renamed = || read(open("a.nt", "_:n <urn:p> _:n .").with_new_blank_nodes()).unwrap();
    assert_ne!(renamed(), renamed());
}

#[test]
fn an_error_names_the_file_the_syntax_and_the_cure() {
    let error = read(open("a.nt", b"<urn:a> <urn:p> \"Zo\xeb\" .")).unwrap_err();
    assert!(error.starts_with("a.nt: cannot be read as N-Triples"), "{error}");
    assert!(error.ends_with("--encoding"), "{error}");
}
