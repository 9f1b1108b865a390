//! `qc check --with`: the second queries of a batch, from a file of their own.

use crate::input::Input;
use anyhow::Context;
use serde_json::Value;
use sparql_qc::source::{Batch, Fields};
use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// An id as text, so that `7` in one file meets `"7"` in the other, and the `7.0` of a data frame.
fn key(id: &Value) -> String {
    let text = id.as_str().map_or_else(|| id.to_string(), |id| id.trim().to_owned());
    let whole = text.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok());
    whole.unwrap_or(&text).to_owned()
}

/// The records of `path`. If no field was `named` and the first record lacks the field `name`, the
/// queries are found by their content, in any kind of source.
pub(super) fn open(
    input: &Input,
    path: &Path,
    name: &String,
    is_named: bool,
) -> anyhow::Result<Batch> {
    let by_name = || Batch::open(path, std::slice::from_ref(name), &input.options);
    // A pipe can be read only once.
    let has_field = || {
        path.is_file()
            && by_name().is_ok_and(|mut all| {
                all.next().is_some_and(|first| first.is_ok_and(|fields| fields.has(name)))
            })
    };
    Ok(if is_named || has_field() { by_name()? } else { Batch::of_source(input.source(path)?) })
}

pub(super) struct Partners {
    name: String,
    /// For each id, its query or why it has none, and whether a pair has taken it.
    queries: HashMap<String, (Result<String, String>, AtomicBool)>,
}

impl Partners {
    pub(super) fn read(
        input: &Input,
        path: &Path,
        field: &String,
        is_named: bool,
    ) -> anyhow::Result<Self> {
        let (name, mut queries) = (path.display().to_string(), HashMap::new());
        for record in open(input, path, field, is_named).context("--with")? {
            let (id, query) = match record {
                Ok(fields) => {
                    (key(&fields.id()), fields.query(field).map_err(|cause| cause.to_string()))
                }
                Err(error) if error.is_fatal() || input.is_strict => {
                    return Err(error).context("--with");
                }
                Err(error) => (error.id().to_owned(), Err(error.cause().to_string())),
            };
            let repeated = || Err(format!("{name} has several records with this id"));
            let query = if queries.contains_key(&id) { repeated() } else { query };
            queries.insert(id, (query, AtomicBool::new(false)));
        }
        Ok(Self { name, queries })
    }

    pub(super) fn query_for(&self, fields: &Fields) -> Result<String, String> {
        let (query, is_taken) = self
            .queries
            .get(&key(&fields.id()))
            .ok_or_else(|| format!("{} has no record with this id", self.name))?;
        is_taken.store(true, Relaxed);
        query.clone()
    }

    /// A warning about the records that no pair has taken, if there are any.
    pub(super) fn left_over(&self) -> Option<String> {
        let ids = Vec::from_iter(
            self.queries
                .iter()
                .filter(|(_, (_, is_taken))| !is_taken.load(Relaxed))
                .map(|(id, _)| id),
        );
        let count = crate::output::counted(ids.len(), "record has", "records have");
        Some(format!(
            "{}: {count} an id that the batch lacks, such as {}",
            self.name,
            ids.iter().min()?
        ))
    }
}
