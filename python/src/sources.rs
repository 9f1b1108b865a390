//! `read` and `analyze`, which take files.
#![allow(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]

use crate::options::{self, Prefixes, invalid};
use crate::unlocked::{pool, unlocked};
use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;
use sparql_qc::source::{Source, SourceOptions};
use sparql_qc::workload::analysis::Analyzer;
use std::ffi::CString;
use std::path::{Path, PathBuf};

/// How many records are read between two looks for Ctrl-C.
const CHUNK: usize = 2_048;

fn open(path: &Path, field: Option<String>, encoding: Option<&str>) -> PyResult<Source> {
    std::fs::metadata(path).map_err(|error| {
        std::io::Error::new(error.kind(), format!("{}: {error}", path.display()))
    })?;
    let encoding = encoding.map(str::parse).transpose().map_err(invalid)?;
    Source::open(path, &SourceOptions::default().with_field(field).with_encoding(encoding))
        .map_err(invalid)
}

/// The id and the text of each query in a file, a folder, a log or a table.
///
/// `field` names the field that holds the query, where several do. Records that cannot be read are
/// left out with a RuntimeWarning.
#[pyfunction]
#[pyo3(signature = (path, *, field=None, encoding=None))]
pub(crate) fn read(
    py: Python,
    path: PathBuf,
    field: Option<String>,
    encoding: Option<&str>,
) -> PyResult<Vec<(String, String)>> {
    let (records, faults, first) = unlocked(py, || {
        let (mut records, mut faults, mut first) = (Vec::new(), 0, None);
        for record in open(&path, field, encoding)? {
            match record {
                Ok(record) => records.push((record.id, record.query)),
                Err(error) if error.is_fatal() => return Err(invalid(error)),
                Err(error) => (faults, first) = (faults + 1, first.or(Some(error))),
            }
        }
        Ok((records, faults, first))
    })?;
    if let Some(first) = first {
        let message =
            format!("records that could not be read: {faults}, such as {first}").replace('\0', " ");
        PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &CString::new(message)?, 1)?;
    }
    Ok(records)
}

/// What a log holds and what a cache would do for it, as `qc analyze --json` has it.
///
/// It stays within `memory` bytes. The figures that are then estimates are under "estimates".
#[pyfunction]
#[pyo3(signature = (*paths, dialect="standard", memory=2 << 30, field=None, encoding=None, base=None, prefixes=None))]
pub(crate) fn analyze<'py>(
    py: Python<'py>,
    paths: Vec<PathBuf>,
    dialect: &str,
    memory: usize,
    field: Option<String>,
    encoding: Option<&str>,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Bound<'py, PyAny>> {
    let (mut analyzer, pool) =
        (Analyzer::new(options::parser(dialect, base, prefixes)?).with_memory(memory), pool()?);
    for path in paths {
        let mut source = open(&path, field.clone(), encoding)?;
        let mut read_chunk = || {
            let (mut records, mut count) = (Vec::new(), 0);
            for record in source.by_ref().take(CHUNK).inspect(|_| count += 1) {
                match record {
                    Ok(record) => records.push(record),
                    Err(error) if error.is_fatal() => return Err(invalid(error)),
                    Err(error) => analyzer.add_unreadable(&error),
                }
            }
            pool.install(|| analyzer.add(records));
            Ok(count)
        };
        while unlocked(py, &mut read_chunk)? == CHUNK {
            py.check_signals()?;
        }
    }
    let report = unlocked(py, || {
        serde_json::to_string(&pool.install(|| analyzer.finish().report())).map_err(invalid)
    })?;
    py.import("json")?.call_method1("loads", (report,))
}
