//! What each format's reader yields.

use serde_json::Value;

use crate::{Cause, fields};

/// A record as a format's reader finds it, before it has been given an id by position.
pub(crate) struct Entry {
    pub(crate) line: Option<u64>,
    pub(crate) id: Option<String>,
    pub(crate) query: Result<String, Cause>,
    pub(crate) parameters: String,
    pub(crate) settings: Settings,
}

impl Entry {
    pub(crate) fn new(line: Option<u64>, id: Option<String>, query: Result<String, Cause>) -> Self {
        Self { line, id, query, parameters: String::new(), settings: Settings::default() }
    }
}

/// What a [`Batch`](crate::Batch) keeps of a record, and a [`Record`](crate::Record) does not.
#[derive(Default)]
pub(crate) struct Settings {
    /// The id as JSON has it, where a number is no string.
    pub(crate) id: Option<Value>,
    pub(crate) dialect: Option<Value>,
}

impl Settings {
    pub(crate) fn of(record: &Value) -> Self {
        let id = fields::exactly(record, "id").filter(|id| !id.is_string());
        Self { id: id.cloned(), dialect: fields::exactly(record, "dialect").cloned() }
    }
}
