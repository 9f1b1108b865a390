//! The keys that views are stored under: their ids, with an optional prefix.

use crate::output::{self, counted};
use sparql_qc::source::{Record, Source, SourceError};
use std::collections::HashSet;
use std::path::Path;

/// Up to this many repeated keys are named.
const LISTED: usize = 5;
const CURE: &str =
    "keep them apart with --key-prefix '{source}:', or '{source}:{n}:' within one source";

#[derive(clap::Args, Default)]
pub(crate) struct KeyPrefix {
    /// Put this before each view's id; `{source}` is its source as given, and `n` in braces its number there
    #[arg(long, value_name = "TEXT")]
    key_prefix: Option<String>,
}

impl KeyPrefix {
    pub(crate) fn is_given(&self) -> bool {
        self.key_prefix.is_some()
    }

    /// The records of `source`, which was opened as `path`, with their keys as ids.
    pub(crate) fn applied(
        &self,
        path: &Path,
        source: Source,
    ) -> impl Iterator<Item = Result<Record, SourceError>> + use<> {
        let (prefix, path) = (self.key_prefix.clone(), path.display().to_string());
        source.zip(1_u64..).map(move |(mut record, number)| {
            if let (Ok(record), Some(prefix)) = (&mut record, &prefix) {
                let prefix = prefix.replace("{n}", &number.to_string()).replace("{source}", &path);
                record.id.insert_str(0, &prefix);
            }
            record
        })
    }
}

/// The keys that one command has stored, to notice a view that takes the place of another.
#[derive(Default)]
pub(crate) struct Keys {
    seen: HashSet<String>,
    repeats: usize,
    /// The first few keys that were repeated.
    listed: Vec<String>,
}

impl Keys {
    /// Notes `key`. If it repeats and `is_strict`, that is an error.
    pub(crate) fn add(&mut self, key: String, is_strict: bool) -> anyhow::Result<()> {
        let Some(key) = self.seen.replace(key) else { return Ok(()) };
        anyhow::ensure!(!is_strict, "several views have the id {key}; {CURE}");
        self.repeats += 1;
        if self.listed.len() < LISTED && !self.listed.contains(&key) {
            self.listed.push(key);
        }
        Ok(())
    }

    pub(crate) fn warn_of_repeats(&self) {
        if self.repeats > 0 {
            output::warn(format_args!(
                "dropped {} for a later one with the same id, such as {}; {CURE}",
                counted(self.repeats, "view", "views"),
                self.listed.join(", ")
            ));
        }
    }
}
