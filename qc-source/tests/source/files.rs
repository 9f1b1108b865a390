//! Paths: files, folders, whole texts and lines.

use std::fs;
use std::path::Path;

use qc_source::{lines, read_text};

use super::*;

fn write(root: &Path, name: &str, bytes: impl AsRef<[u8]>) -> std::path::PathBuf {
    let path = root.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    path
}

fn open(path: &Path) -> Result<Source, SourceError> {
    Source::open(path, &SourceOptions::default())
}

#[test]
fn progress_counts_raw_bytes_while_another_thread_reads() {
    let folder = tempfile::tempdir().unwrap();
    let bytes = gzip(b"ASK {}");
    let path = write(folder.path(), "q", &bytes);
    let source = open(&path).unwrap();
    let progress = source.progress();
    let items = std::thread::spawn(|| describe(Ok(source))).join().unwrap();
    assert_eq!(items, [format!("{} = ASK {{}}", path.display())]);
    assert_eq!(progress.total_bytes(), Some(bytes.len() as u64));
    assert_eq!(progress.bytes_read(), bytes.len() as u64);
}

#[test]
fn a_missing_file_is_fatal() {
    assert_items(describe(open(Path::new("no/such.rq"))), &["fatal no/such.rq: "]);
}

#[test]
fn a_folder_gives_its_query_files_in_order() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    write(root, "README.md", "# Queries\nSelect one.");
    assert_items(
        describe(open(root)),
        &[&format!("fatal {}: no query could be read (files", root.display())],
    );

    write(root, "z.SPARQL", "Z");
    write(root, "b/c/d.rq.gz", gzip(b"D"));
    write(root, "b/cut.rq.gz", &gzip(b"D")[..12]);
    write(root, "b/empty.rq", "");
    write(root, "a.txt", "# note\nASK {}");
    write(root, "data.ttl", "PREFIX : <a>");
    write(root, "old.zip", "PK\x03\x04");
    for hidden in [".git/q.rq", "._z.rq", "a.txt~"] {
        write(root, hidden, "ASK {}");
    }
    let source = open(root).unwrap();
    let progress = source.progress();
    assert_items(
        describe(Ok(source)),
        &[
            "a.txt = # note\nASK {}",
            "b/c/d.rq.gz = D",
            "error b/cut.rq.gz: the gzip data is truncated",
            "error b/empty.rq: the query is empty",
            "z.SPARQL = Z",
        ],
    );
    assert_eq!(progress.skipped(), 3);
}

#[cfg(unix)]
#[test]
fn links_are_followed_once_and_never_upwards() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("top/root");
    write(&root, "real/q.rq", "Q");
    write(&root, "../sibling.rq", "S");
    write(&root, "../../outside/o.rq", "O");
    for (link, target) in [
        ("alias", "real"),
        ("broken.rq", "nowhere"),
        ("file.rq", "real/q.rq"),
        ("out1", "../../outside"),
        ("out2", "../../outside"),
        ("real/loop", ".."),
        ("up", ".."),
    ] {
        std::os::unix::fs::symlink(target, root.join(link)).unwrap();
    }
    let expected = ["error broken.rq: ", "file.rq = Q", "out1/o.rq = O", "real/q.rq = Q"];
    assert_items(describe(open(&root)), &expected);
}

#[test]
fn whole_texts_and_lines_are_decoded_like_sources() {
    let folder = tempfile::tempdir().unwrap();
    let bytes = zstd(b"a\r\n\r\n\xe9\r\n b");
    let path = write(folder.path(), "f", &bytes);
    let plain = SourceOptions::default();
    assert_eq!(read_text(&path, &in_encoding("latin1")).unwrap(), "a\n\né\n b");
    assert!(
        read_text(&path, &plain).unwrap_err().to_string().contains("line 3 is not valid UTF-8")
    );

    let read_lines = || -> Vec<_> {
        lines(&path, &plain)
            .unwrap()
            .map(|line| line.map_err(|e| (e.line(), e.is_fatal())))
            .collect()
    };
    assert_eq!(read_lines(), [Ok((1, "a".into())), Err((Some(3), false)), Ok((4, " b".into()))]);

    fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
    assert_eq!(read_lines().pop(), Some(Err((None, true))));
    assert!(read_text(&path, &in_encoding("latin1")).is_err());
}
