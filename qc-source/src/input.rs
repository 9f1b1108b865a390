//! Raw bytes, and what their name says of them.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

pub(crate) type Bytes = Box<dyn Read + Send>;

/// A reader, and a function that the outcome of each read passes through.
pub(crate) struct Watched<R, F>(pub(crate) R, pub(crate) F);

impl<R: Read, F: Fn(io::Result<usize>) -> io::Result<usize>> Read for Watched<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1(self.0.read(buffer))
    }
}

/// Opens a file, or standard input for `-`, and gives its size if it has one.
pub(crate) fn open(path: &Path) -> io::Result<(Bytes, Option<u64>)> {
    if path.as_os_str() == "-" {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    Ok((Box::new(file), metadata.is_file().then_some(metadata.len())))
}

/// Returns the first bytes, and a reader that still starts with them.
///
/// Four bytes tell every signature apart, and a pipe is not kept waiting for more.
pub(crate) fn peek(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    const SIGNATURE_BYTES: usize = 4;
    let mut head = Vec::with_capacity(SIGNATURE_BYTES);
    bytes.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut head)?;
    let replay = Cursor::new(head.clone());
    // A terminal reports its end only once.
    let ended = head.len() < SIGNATURE_BYTES;
    Ok((head, if ended { Box::new(replay) } else { Box::new(replay.chain(bytes)) }))
}

/// The extensions of a file name in lower case, the last one first.
pub(crate) fn extensions(name: &str) -> impl Iterator<Item = String> {
    let file_name = name.rsplit(std::path::is_separator).next().unwrap_or(name);
    let dotted = file_name.split_once('.').map(|(_, extensions)| extensions);
    dotted.into_iter().flat_map(|text| text.rsplit('.')).map(str::to_ascii_lowercase)
}

/// The id of the record that starts on `line`. It is built for every record, so it avoids `fmt`.
pub(crate) fn line_id(name: &str, line: u64) -> String {
    [name, ":", itoa::Buffer::new().format(line)].concat()
}
