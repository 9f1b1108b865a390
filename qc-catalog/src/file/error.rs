use crate::PutError;
use std::io;

/// The format version that this release writes. It reads every earlier one too.
pub const FORMAT_VERSION: u32 = 1;

/// An index file could not be read or written. The file is as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    /// The system refused.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file does not start as an index does.
    #[error("this is not an index file")]
    NotAnIndex,
    /// A later release wrote the file.
    #[error(
        "the index has format version {0}, and this release reads up to {FORMAT_VERSION}; upgrade to open it"
    )]
    Newer(u32),
    /// The file was cut short or altered.
    #[error("the index is damaged: {0}")]
    Damaged(&'static str),
    /// The index had to be rebuilt, and a view in it could not be.
    #[error("cannot rebuild the view {key:?}: {cause}")]
    Rebuild {
        /// The view's key.
        key: String,
        /// Why not.
        cause: PutError,
    },
}
