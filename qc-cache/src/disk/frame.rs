//! The unit of every file of the store: a length, a checksum, and a value in bincode.

use serde::{Deserialize, Serialize};
use std::io::{self, Read, Write};

/// The checksum starts from this, so that a run of zeros is no frame.
const SEED: u32 = 0x7163;
pub(super) const HEAD_BYTES: u64 = 8;

pub(super) fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a file is damaged")
}

fn checksum(body: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(SEED);
    hasher.update(body);
    hasher.finalize()
}

/// Writes `value` in one call, which a killed process makes whole or not at all. Returns the bytes.
pub(super) fn write(file: &mut impl Write, value: &impl Serialize) -> io::Result<u64> {
    let mut frame = vec![0; HEAD_BYTES as usize];
    let length =
        bincode::serde::encode_into_std_write(value, &mut frame, bincode::config::standard())
            .map_err(io::Error::other)?;
    let head =
        [u32::try_from(length).map_err(io::Error::other)?, checksum(&frame[HEAD_BYTES as usize..])];
    frame[..HEAD_BYTES as usize].copy_from_slice(head.map(u32::to_le_bytes).as_flattened());
    file.write_all(&frame).map(|()| frame.len() as u64)
}

/// The body of the next frame, or `None` at the end of the file.
pub(super) fn read(file: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let (mut head, mut body) = ([[0; 4]; 2], Vec::with_capacity(256));
    let read = file.read(head.as_flattened_mut())?;
    if read == 0 {
        return Ok(None);
    }
    file.read_exact(&mut head.as_flattened_mut()[read..])?;
    let [length, sum] = head.map(u32::from_le_bytes);
    // The body grows as it is read, since a damaged length may be any.
    file.take(length.into()).read_to_end(&mut body)?;
    if body.len() == length as usize && checksum(&body) == sum {
        Ok(Some(body))
    } else {
        Err(damaged())
    }
}

pub(super) fn next(file: &mut impl Read) -> io::Result<Vec<u8>> {
    read(file)?.ok_or_else(damaged)
}

pub(super) fn decode<'a, T: Deserialize<'a>>(body: &'a [u8]) -> io::Result<T> {
    let decoded = bincode::serde::borrow_decode_from_slice(body, bincode::config::standard());
    decoded.map(|(value, _)| value).map_err(|_| damaged())
}
