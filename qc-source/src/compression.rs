//! Decompression, chosen by the first bytes.

use std::io::{self, Read};

use crate::Cause;
use crate::input::{self, Bytes, Watched};

pub(crate) fn is_compression_extension(extension: &str) -> bool {
    matches!(extension, "gz" | "gzip" | "zst" | "zstd" | "bz2")
}

/// Reads all members of a compressed input, or a plain one as it is.
pub(crate) fn decompress(name: &str, bytes: Bytes) -> Result<Bytes, Cause> {
    let (head, bytes) = input::peek(bytes)?;
    Ok(match head[..] {
        [0x1f, 0x8b, ..] => labelled("gzip", flate2::read::MultiGzDecoder::new(bytes)),
        [b'B', b'Z', b'h', b'1'..=b'9'] => {
            labelled("bzip2", bzip2::read::MultiBzDecoder::new(bytes))
        }
        // The second signature is a skippable frame, with which pzstd starts its files.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            labelled("zstd", zstd::Decoder::new(bytes)?)
        }
        [0xfd, b'7', b'z', b'X'] => return Err(Cause::Unsupported("xz")),
        [0x04, 0x22, 0x4d, 0x18] => return Err(Cause::Unsupported("LZ4")),
        [b'7', b'z', 0xbc, 0xaf] => return Err(Cause::Unsupported("a 7z archive")),
        [b'P', b'K', 3, 4] => return Err(Cause::Unsupported("a ZIP archive or a workbook")),
        [] | [_] | [_, _] | [_, _, _]
            if input::extensions(name).next().is_some_and(|e| is_compression_extension(&e)) =>
        {
            let message = "the compressed file is truncated";
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, message).into());
        }
        _ => bytes,
    })
}

/// Says in a decoder's errors what they mean for the file.
fn labelled(codec: &'static str, decoder: impl Read + Send + 'static) -> Bytes {
    Box::new(Watched(decoder, move |read: io::Result<usize>| match read {
        Err(error) if error.raw_os_error().is_none() => {
            let message = format!("the {codec} data is truncated or corrupt ({error})");
            Err(io::Error::new(error.kind(), message))
        }
        other => other,
    }))
}
