//! What each format's reader yields.

use crate::Cause;

/// A record as a format's reader finds it, before it has been given an id by position.
pub(crate) struct Entry {
    pub(crate) line: Option<u64>,
    pub(crate) id: Option<String>,
    pub(crate) query: Result<String, Cause>,
    pub(crate) parameters: String,
}

impl Entry {
    pub(crate) fn new(line: Option<u64>, id: Option<String>, query: Result<String, Cause>) -> Self {
        Self { line, id, query, parameters: String::new() }
    }
}
