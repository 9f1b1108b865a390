//! `Catalog` and `Match`.

use crate::options::{self, Prefixes, Reduced, invalid, unparsed};
use crate::plan::Plan;
use crate::unlocked::unlocked;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyRuntimeWarning};
use pyo3::prelude::*;
use pyo3::types::PyString;
use sparql_qc::catalog::{FileError, IndexFile, View};
use sparql_qc::{Lookup, Matching, Parser, Planner, Prepared};
use std::collections::HashMap;
use std::error::Error;
use std::path::PathBuf;
use std::sync::{Arc, RwLock};

/// The dialect, the base and the prefixes of a parser.
type Reading = (String, Option<String>, Prefixes);

/// Queries stored under keys, and an index that finds those that contain another.
///
/// Threads may share one. Lookups run at the same time, and a change waits for them.
#[pyclass(frozen, module = "sparql_qc")]
pub(crate) struct Catalog {
    views: RwLock<sparql_qc::Catalog>,
    parser: Arc<Parser>,
    /// These two are kept, since they remember what they have proved.
    lookup: Lookup,
    planner: Planner,
}

/// A stored query that a lookup has proven to match.
#[pyclass(frozen, get_all, module = "sparql_qc")]
pub(crate) struct Match {
    /// Its key.
    key: String,
    /// Its text.
    text: String,
    /// Under "answers": the steps that turn its rows into those of the query.
    residual: Option<Vec<String>>,
}

#[pymethods]
impl Match {
    #[new]
    fn new(key: String, text: String, residual: Option<Vec<String>>) -> Self {
        Self { key, text, residual }
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> Reduced<'py, (String, String, Option<Vec<String>>)> {
        Ok((
            py.get_type::<Self>().into_any(),
            (self.key.clone(), self.text.clone(), self.residual.clone()),
        ))
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let key = PyString::new(py, &self.key).repr()?;
        match &self.residual {
            Some(steps) => {
                Ok(format!("Match(key={key}, residual={})", steps.into_pyobject(py)?.repr()?))
            }
            None => Ok(format!("Match(key={key})")),
        }
    }
}

/// The system's own error, such as FileNotFoundError, where there is one.
fn file_error(error: FileError, path: &std::path::Path) -> PyErr {
    let FileError::Io(cause) = error else {
        return invalid(format!("{}: {error}", path.display()));
    };
    match cause.raw_os_error() {
        Some(code) => PyOSError::new_err((code, cause.to_string(), path.as_os_str().to_owned())),
        None => cause.into(),
    }
}

fn damaged(_: impl Error) -> PyErr {
    PyRuntimeError::new_err("a fault interrupted an earlier change of this catalog")
}

impl Catalog {
    fn read<T: Send>(
        &self,
        py: Python,
        read: impl FnOnce(&sparql_qc::Catalog) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        unlocked(py, || read(&*self.views.read().map_err(damaged)?))
    }
}

#[pymethods]
impl Catalog {
    #[new]
    #[pyo3(signature = (dialect="standard", *, base=None, prefixes=None))]
    fn new(dialect: &str, base: Option<&str>, prefixes: Prefixes) -> PyResult<Self> {
        Ok(Self {
            views: RwLock::default(),
            parser: options::parser(dialect, base, prefixes)?.into(),
            lookup: Lookup::new(),
            planner: Planner::new(),
        })
    }

    /// Reads an index file. The other arguments say how texts given from now on are read.
    #[staticmethod]
    #[pyo3(signature = (path, dialect="standard", *, base=None, prefixes=None))]
    fn open(
        py: Python,
        path: PathBuf,
        dialect: &str,
        base: Option<&str>,
        prefixes: Prefixes,
    ) -> PyResult<Self> {
        unlocked(py, || {
            let views =
                sparql_qc::Catalog::open(&path).map_err(|error| file_error(error, &path))?;
            Ok(Self {
                views: RwLock::new(views),
                parser: options::parser(dialect, base, prefixes)?.into(),
                lookup: Lookup::new(),
                planner: Planner::new(),
            })
        })
    }

    /// Writes an index file, which `qc lookup` reads too. An old one is replaced at once or not at all.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.read(py, |views| {
            IndexFile::lock(&path)
                .and_then(|file| file.replace(views))
                .map_err(|error| file_error(error, &path))
        })
    }

    /// Stores a query. Returns whether it replaced another with that key.
    fn put(&self, py: Python, key: &str, text: &str) -> PyResult<bool> {
        unlocked(py, || {
            let view = View::parse(key, text, &self.parser).map_err(unparsed)?;
            self.views.write().map_err(damaged)?.insert(view).map_err(invalid)
        })
    }

    /// Removes a query. Returns whether there was one with that key.
    fn remove(&self, py: Python, key: &str) -> PyResult<bool> {
        unlocked(py, || Ok(self.views.write().map_err(damaged)?.remove(key)))
    }

    /// The text stored under `key`, or None.
    fn get(&self, py: Python, key: &str) -> PyResult<Option<String>> {
        self.read(py, |views| Ok(views.get(key).map(str::to_owned)))
    }

    /// The keys that start with `prefix`, in order.
    #[pyo3(signature = (prefix=""))]
    fn keys(&self, py: Python, prefix: &str) -> PyResult<Vec<String>> {
        self.read(py, |views| {
            Ok(views.keys_with_prefix(prefix).into_iter().map(str::to_owned).collect())
        })
    }

    /// The stored queries that match `text`, by key or, if `ranked`, the narrowest first.
    ///
    /// By "pattern" a query's WHERE clause has a solution whenever that of `text` has. By "contains"
    /// it has all its results. By "answers" its rows are enough to compute them. A RuntimeWarning
    /// says that the budget ran out, so that a match may be missing.
    #[pyo3(signature = (text, r#match="pattern", *, schema=None, budget=None, ranked=false))]
    fn lookup(
        &self,
        py: Python,
        text: &str,
        r#match: &str,
        schema: Option<&str>,
        budget: Option<u64>,
        ranked: bool,
    ) -> PyResult<Vec<Match>> {
        let matching = match r#match {
            "pattern" => Matching::Pattern,
            "contains" => Matching::Contains,
            "answers" => Matching::Answers,
            other => {
                return Err(invalid(format!(
                    "match must be pattern, contains or answers, not '{other}'"
                )));
            }
        };
        let (mut matches, is_incomplete) = self.read(py, |views| {
            let query = Prepared::new(self.parser.parse(text).map_err(unparsed)?);
            let mut lookup = self.lookup.clone().with_matching(matching);
            if schema.is_some() || budget.is_some() {
                lookup = lookup.with_checker(options::checker(schema, false, budget)?);
            }
            let (found, prefixes) =
                (views.lookup(&query, &lookup), self.parser.prefixes_with(&[text]));
            let converted = found.matches.iter().map(|found| Match {
                key: found.key().to_owned(),
                text: found.text().to_owned(),
                residual: found.residual().map(|steps| {
                    steps.operations(&prefixes).iter().map(ToString::to_string).collect()
                }),
            });
            Ok((converted.collect::<Vec<_>>(), found.is_incomplete))
        })?;
        if is_incomplete {
            PyErr::warn(
                py,
                &py.get_type::<PyRuntimeWarning>(),
                c"the step budget ran out, so a match may be missing",
                1,
            )?;
        }
        if !ranked {
            matches.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        }
        Ok(matches)
    }

    /// `text`, rewritten to read the stored queries as materialised views.
    ///
    /// `sizes` has the number of rows of some of them, by key. Without it, those are guessed.
    #[pyo3(signature = (text, *, sizes=None, schema=None, budget=None))]
    fn plan(
        &self,
        py: Python,
        text: &str,
        sizes: Option<HashMap<String, u64>>,
        schema: Option<&str>,
        budget: Option<u64>,
    ) -> PyResult<Plan> {
        self.read(py, |views| {
            let query = self.parser.parse(text).map_err(unparsed)?;
            let own = (schema.is_some() || budget.is_some())
                .then(|| options::checker(schema, false, budget));
            let own = own.transpose()?.map(Planner::with_checker);
            let plan = own.as_ref().unwrap_or(&self.planner).plan_by(
                views,
                &query,
                &sizes.unwrap_or_default(),
            );
            Ok(Plan::of(&plan, text, &self.parser.prefixes_with(&[text])))
        })
    }

    #[staticmethod]
    fn _restore(file: &[u8], reading: Reading) -> PyResult<Self> {
        let (dialect, base, prefixes) = reading;
        let views = RwLock::new(sparql_qc::Catalog::from_bytes(file).map_err(invalid)?);
        Ok(Self { views, ..Self::new(&dialect, base.as_deref(), prefixes)? })
    }

    /// A catalog pickles as its index file.
    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (Vec<u8>, Reading)> {
        let mut file = Vec::new();
        self.read(py, |views| Ok(views.write_to(&mut file)?))?;
        let prefixes =
            self.parser.prefixes().iter().map(|(prefix, iri)| (prefix.to_owned(), iri.to_owned()));
        let reading = (
            self.parser.dialect().to_string(),
            self.parser.base().map(str::to_owned),
            Some(prefixes.collect()),
        );
        Ok((py.get_type::<Self>().getattr("_restore")?, (file, reading)))
    }

    fn __len__(&self, py: Python) -> PyResult<usize> {
        self.read(py, |views| Ok(views.len()))
    }

    fn __contains__(&self, py: Python, key: &str) -> PyResult<bool> {
        self.read(py, |views| Ok(views.get(key).is_some()))
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        Ok(format!("Catalog(<{} views>)", self.__len__(py)?))
    }
}
