//! Inputs that are not sources of queries: a whole text, or its lines.

use std::fmt;
use std::iter::FusedIterator;
use std::path::Path;

use crate::text::{Line, Text};
use crate::{Cause, MAX_TEXT_BYTES, Progress, SourceError, SourceOptions, input};

/// Reads a file, or standard input for `-`, decompressed and decoded, with LF line ends.
///
/// # Errors
///
/// If it cannot be read or decoded, or exceeds [`MAX_TEXT_BYTES`]. The error is always fatal.
pub fn read_text(path: impl AsRef<Path>, options: &SourceOptions) -> Result<String, SourceError> {
    read_at_most(path.as_ref(), MAX_TEXT_BYTES, options)
}

pub(crate) fn read_at_most(
    path: &Path,
    limit: usize,
    options: &SourceOptions,
) -> Result<String, SourceError> {
    let name = path.to_string_lossy();
    open(path, &name, options)
        .and_then(|(mut text, _)| text.read_rest(limit)?)
        .map_err(|cause| SourceError::fatal(&name, cause))
}

/// Streams the lines of a file, or of standard input for `-`, decompressed and decoded.
///
/// # Errors
///
/// If the input cannot be opened.
pub fn lines(path: impl AsRef<Path>, options: &SourceOptions) -> Result<Lines, SourceError> {
    let name = path.as_ref().to_string_lossy().into_owned();
    let (text, progress) =
        open(path.as_ref(), &name, options).map_err(|e| SourceError::fatal(&name, e))?;
    Ok(Lines { name, text: Some(text), progress })
}

pub(crate) fn open(
    path: &Path,
    name: &str,
    options: &SourceOptions,
) -> Result<(Text, Progress), Cause> {
    let (reader, length) = input::open(path)?;
    let progress = Progress::new(length);
    Ok((Text::new(name, Box::new(progress.count(reader)), options)?, progress))
}

/// The lines that are not blank, each with its number counted from 1. Made by [`lines`].
///
/// A line is yielded as soon as it has arrived. One that is too long or cannot be decoded is an
/// error with its [number](SourceError::line), and the rest follow.
pub struct Lines {
    name: String,
    /// Absent after a fatal error.
    text: Option<Text>,
    progress: Progress,
}

impl Lines {
    /// A handle on how far the file has been read.
    pub fn progress(&self) -> Progress {
        self.progress.clone()
    }
}

impl Iterator for Lines {
    type Item = Result<(u64, String), SourceError>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.text.as_mut()?;
        let encoding = text.encoding;
        text.inflation.count_record();
        Some(match text.next_line().transpose()? {
            Ok(Line { number, bytes }) => bytes
                .and_then(|bytes| Ok((number, encoding.validate(bytes.to_vec(), number)?)))
                .map_err(|cause| {
                    SourceError::record(input::line_id(&self.name, number), Some(number), cause)
                }),
            Err(error) => {
                self.text = None;
                Err(SourceError::fatal(&self.name, error))
            }
        })
    }
}

impl FusedIterator for Lines {}

impl fmt::Debug for Lines {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lines").field("name", &self.name).finish_non_exhaustive()
    }
}
