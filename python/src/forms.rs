//! `fingerprint`, `template` and `duplicates`.

use crate::options::{self, Prefixes, unparsed};
use crate::unlocked::{on_all_cores, pool, unlocked};
use pyo3::prelude::*;
use sparql_qc::contain::Canonical;
use sparql_qc::source::unwrapped;
use sparql_qc::workload::duplicates::{Duplicates, Entry};
use sparql_qc::{Parser, Query};

fn of_one(py: Python, text: &str, parser: &Parser, form: fn(&Query) -> String) -> PyResult<String> {
    unlocked(py, || Ok(form(&parser.parse(&unwrapped(text)).map_err(unparsed)?)))
}

fn of_each<T: Send>(
    texts: &Bound<PyAny>,
    parser: &Parser,
    form: fn(&Query) -> T,
) -> PyResult<Vec<Option<T>>> {
    let each = |text: &String| Ok(parser.parse(&unwrapped(text)).ok().map(|query| form(&query)));
    let results = on_all_cores(texts.py(), &options::texts(texts)?, each)?;
    results
        .into_iter()
        .map(|result| result.map_err(pyo3::exceptions::PyRuntimeError::new_err))
        .collect()
}

fn fingerprint_of(query: &Query) -> String {
    Canonical::of(query).fingerprint().to_string()
}

/// A hash of the canonical form, the same on every machine. Queries that share one are the same.
#[pyfunction]
#[pyo3(signature = (query, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn fingerprint(
    py: Python,
    query: &str,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<String> {
    of_one(py, query, &options::parser(dialect, base, prefixes)?, fingerprint_of)
}

/// As `fingerprint` for each query, in order, on all cores. A text that is no query gives None.
#[pyfunction]
#[pyo3(signature = (queries, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn fingerprint_batch(
    queries: &Bound<PyAny>,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Vec<Option<String>>> {
    of_each(queries, &options::parser(dialect, base, prefixes)?, fingerprint_of)
}

/// One text for all the queries that differ only in names, slices and constants other than predicates.
#[pyfunction]
#[pyo3(signature = (query, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn template(
    py: Python,
    query: &str,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<String> {
    of_one(py, query, &options::parser(dialect, base, prefixes)?, Query::template_text)
}

/// As `template` for each query, in order, on all cores. A text that is no query gives None.
#[pyfunction]
#[pyo3(signature = (queries, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn template_batch(
    queries: &Bound<PyAny>,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Vec<Option<String>>> {
    of_each(queries, &options::parser(dialect, base, prefixes)?, Query::template_text)
}

/// The groups of queries that are the same, each as their positions. A text that is no query is in none.
#[pyfunction]
#[pyo3(signature = (queries, dialect="standard", *, base=None, prefixes=None))]
pub(crate) fn duplicates(
    queries: &Bound<PyAny>,
    dialect: &str,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Vec<Vec<usize>>> {
    let entries = of_each(queries, &options::parser(dialect, base, prefixes)?, Entry::of)?;
    unlocked(queries.py(), || {
        let (mut duplicates, mut positions) = (Duplicates::new(), Vec::new());
        for (at, entry) in
            entries.into_iter().enumerate().filter_map(|(at, entry)| Some((at, entry?)))
        {
            positions.push(at);
            duplicates.add(entry);
        }
        let groups = pool()?.install(|| duplicates.finish()).groups.into_iter();
        Ok(groups.map(|group| group.members.iter().map(|at| positions[*at]).collect()).collect())
    })
}
