//! Character encodings, and transcoding to UTF-8.

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use crate::Cause;
use crate::input::{self, Bytes};

/// A character encoding, parsed from a [WHATWG label] such as `windows-1252` or `shift_jis`.
///
/// [WHATWG label]: https://encoding.spec.whatwg.org/#names-and-labels
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

/// A label that names no supported encoding.
#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "unknown encoding \"{0}\"; some known ones are utf-8, utf-16le, windows-1252 and shift_jis"
)]
pub struct UnknownEncoding(String);

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let lower = label.to_ascii_lowercase();
        let joined = lower.replace(['-', '_'], "");
        // Names that Python and iconv use and WHATWG lacks.
        let alias = match &*joined {
            "macroman" => "macintosh",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "utf8sig" => "utf-8",
            "utf16" | "utf16le" => "utf-16le",
            "utf16be" => "utf-16be",
            other => other,
        };
        [&*lower, &*lower.replace('_', "-"), alias]
            .iter()
            .find_map(|name| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()))
            .map(Self)
            .ok_or_else(|| UnknownEncoding(label.into()))
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.name())
    }
}

impl Encoding {
    /// Decodes the bytes behind percent escapes, which are never UTF-16.
    pub(crate) fn decode_escaped(self, bytes: &[u8]) -> Option<String> {
        let encoding = self.0.output_encoding();
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into)
    }

    /// Validates text that [`to_utf8`] made from this encoding and that starts on `first_line`.
    pub(crate) fn validate(self, bytes: Vec<u8>, first_line: u64) -> Result<String, Cause> {
        String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            Cause::Undecodable {
                line: first_line + memchr::memchr_iter(b'\n', valid).count() as u64,
                encoding: self.0.name(),
                lossy: String::from_utf8_lossy(error.as_bytes()).into_owned(),
            }
        })
    }
}

/// Finds the input's encoding, drops its byte-order mark and transcodes it.
///
/// Malformed input comes out as invalid UTF-8, so that it spoils only the record it is in.
pub(crate) fn to_utf8(bytes: Bytes, given: Option<Encoding>) -> Result<(Bytes, Encoding), Cause> {
    let (head, mut bytes) = input::peek(bytes)?;
    let (encoding, mark_length) = match head[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] | [1..=0xff, 0, 0, 0] | [0, 0, 0, 1..=0xff] => {
            return Err(Cause::Unsupported("UTF-32 or binary data"));
        }
        [1..=0xff, 0, _, 0] => (UTF_16LE, 0),
        [0, 1..=0xff, 0, _] => (UTF_16BE, 0),
        _ => encoding_rs::Encoding::for_bom(&head).unwrap_or((given.map_or(UTF_8, |e| e.0), 0)),
    };
    bytes.read_exact(&mut [0; 3][..mark_length])?;
    if encoding != UTF_8 {
        bytes = Box::new(Transcoder {
            input: BufReader::new(bytes),
            decoder: Some(encoding.new_decoder_without_bom_handling()),
            output: Cursor::default(),
        });
    }
    Ok((bytes, Encoding(encoding)))
}

struct Transcoder {
    input: BufReader<Bytes>,
    /// Absent once the input has ended.
    decoder: Option<Decoder>,
    output: Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        const CHUNK_BYTES: usize = 4096;
        const NEVER_IN_UTF8: u8 = 0xff;
        while self.output.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let input = self.input.fill_buf()?;
            let is_last = input.is_empty();
            self.output.set_position(0);
            let output = self.output.get_mut();
            output.resize(CHUNK_BYTES, 0);
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, output, is_last);
            output.truncate(written);
            self.input.consume(read);
            match result {
                DecoderResult::Malformed(..) => output.push(NEVER_IN_UTF8),
                DecoderResult::InputEmpty if is_last => self.decoder = None,
                DecoderResult::InputEmpty | DecoderResult::OutputFull => {}
            }
        }
        self.output.read(buffer)
    }
}
