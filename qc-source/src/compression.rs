//! Decompression, chosen by the first bytes, and bounded.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use zstd::zstd_safe::{self, zstd_sys::ZSTD_ErrorCode};

use crate::input::{self, Bytes, Watched};
use crate::limit::{
    FREE_INFLATED_BYTES, INFLATED_BYTES_PER_RECORD, INFLATION_RATIO, MAX_ZSTD_WINDOW_LOG,
};
use crate::{Cause, Limit};

pub(crate) fn is_compression_extension(extension: &str) -> bool {
    matches!(extension, "gz" | "gzip" | "zst" | "zstd" | "bz2")
}

/// What went into a decompressor and what came of it. Clones share their counters.
#[derive(Clone, Default)]
pub(crate) struct Inflation(Arc<Counters>);

#[derive(Default)]
struct Counters {
    file_bytes: AtomicU64,
    inflated_bytes: AtomicU64,
    records: AtomicU64,
}

impl Inflation {
    pub(crate) fn file_bytes(&self) -> u64 {
        self.0.file_bytes.load(Relaxed)
    }

    /// Notes that the text has given a query or a triple, which lets it be longer.
    pub(crate) fn count_record(&self) {
        self.0.records.fetch_add(1, Relaxed);
    }

    fn count_inflated(&self, bytes: usize) -> io::Result<usize> {
        let allowed = FREE_INFLATED_BYTES
            + INFLATION_RATIO * self.file_bytes()
            + INFLATED_BYTES_PER_RECORD * self.0.records.load(Relaxed);
        let inflated = self.0.inflated_bytes.fetch_add(bytes as u64, Relaxed);
        if inflated > allowed { Err(Limit::Inflation.into()) } else { Ok(bytes) }
    }
}

#[derive(Clone, Copy)]
enum Codec {
    Gzip,
    Bzip2,
    Zstd,
}

impl Codec {
    fn of(head: &[u8]) -> Result<Option<Self>, Cause> {
        match head {
            [0x1f, 0x8b, ..] => Ok(Some(Self::Gzip)),
            [b'B', b'Z', b'h', b'1'..=b'9'] => Ok(Some(Self::Bzip2)),
            // The second signature is a skippable frame, with which pzstd starts its files.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Ok(Some(Self::Zstd)),
            [0xfd, b'7', b'z', b'X'] => Err(Cause::Unsupported("xz")),
            [0x04, 0x22, 0x4d, 0x18] => Err(Cause::Unsupported("LZ4")),
            [b'7', b'z', 0xbc, 0xaf] => Err(Cause::Unsupported("a 7z archive")),
            [b'P', b'K', 3, 4] => Err(Cause::Unsupported("a ZIP archive or a workbook")),
            _ => Ok(None),
        }
    }

    fn decoder(self, bytes: Bytes) -> io::Result<Bytes> {
        Ok(match self {
            Self::Gzip => labelled("gzip", flate2::read::MultiGzDecoder::new(bytes)),
            Self::Bzip2 => labelled("bzip2", bzip2::read::MultiBzDecoder::new(bytes)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(bytes)?;
                decoder.window_log_max(MAX_ZSTD_WINDOW_LOG)?;
                labelled("zstd", decoder)
            }
        })
    }
}

/// Reads all members of a compressed input, or a plain one as it is.
pub(crate) fn decompress(name: &str, bytes: Bytes) -> Result<(Bytes, Inflation), Cause> {
    let inflation = Inflation::default();
    let (before, after) = (inflation.clone(), inflation.clone());
    let (head, bytes) = input::peek(Box::new(Watched(bytes, move |read: io::Result<usize>| {
        read.inspect(|count| _ = before.0.file_bytes.fetch_add(*count as u64, Relaxed))
    })))?;
    let Some(codec) = Codec::of(&head)? else {
        let is_named = input::extensions(name).next().is_some_and(|e| is_compression_extension(&e));
        if is_named && head.len() < 4 {
            let message = "the compressed file is truncated";
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, message).into());
        }
        return Ok((bytes, inflation));
    };
    let (head, bytes) = input::peek(codec.decoder(bytes)?)?;
    if Codec::of(&head)?.is_some() {
        return Err(Cause::Unsupported("a file that is compressed twice"));
    }
    let bounded = Watched(bytes, move |read: io::Result<usize>| after.count_inflated(read?));
    Ok((Box::new(bounded), inflation))
}

/// Says in a decoder's errors what they mean for the file.
fn labelled(codec: &'static str, decoder: impl Read + Send + 'static) -> Bytes {
    Box::new(Watched(decoder, move |read: io::Result<usize>| match read {
        Err(error) if is_window_too_large(&error) => Err(Limit::ZstdWindow.into()),
        Err(error) if error.raw_os_error().is_none() => {
            let message = format!("the {codec} data is truncated or corrupt ({error})");
            Err(io::Error::new(error.kind(), message))
        }
        other => other,
    }))
}

/// The zstd crate keeps only the text of an error, and the library's codes are negated.
fn is_window_too_large(error: &io::Error) -> bool {
    let code = ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge as usize;
    error.to_string() == zstd_safe::get_error_name(code.wrapping_neg())
}
