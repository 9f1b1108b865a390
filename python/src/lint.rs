//! `lint` and `Finding`.
#![allow(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]

use crate::options::{self, Prefixes, Reduced, invalid, unparsed};
use crate::unlocked::{on_all_cores, unlocked};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyString;
use sparql_qc::Parser;
use sparql_qc::algebra::ParseError;
use sparql_qc::source::unwrapped;
use sparql_qc::workload::lint::{Linter, Rule};

/// One mistake in a query.
#[pyclass(frozen, get_all, eq, module = "sparql_qc")]
#[derive(PartialEq)]
pub(crate) struct Finding {
    /// Its kind, such as "never-bound".
    rule: String,
    /// What is wrong and why.
    message: String,
    /// The line where it starts, from 1.
    line: usize,
    /// The column there, in characters from 1.
    column: usize,
}

#[pymethods]
impl Finding {
    #[new]
    fn new(rule: String, message: String, line: usize, column: usize) -> Self {
        Self { rule, message, line, column }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (String, String, usize, usize)> {
        Ok((
            py.get_type::<Self>().into_any(),
            (self.rule.clone(), self.message.clone(), self.line, self.column),
        ))
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let Self { rule, message, line, column } = self;
        Ok(format!(
            "Finding('{rule}', {}, line={line}, column={column})",
            PyString::new(py, message).repr()?
        ))
    }
}

fn linter(schema: Option<&str>, constraints: bool, allow: &[String]) -> PyResult<Linter> {
    let rule = |name: &String| {
        Rule::named(name).ok_or_else(|| invalid(format!("there is no rule '{name}'")))
    };
    let allowed: Vec<Rule> = allow.iter().map(rule).collect::<PyResult<_>>()?;
    Ok(Linter::new().under(options::checker(schema, constraints, None)?).allowing(allowed))
}

fn findings(linter: &Linter, text: &str, parser: &Parser) -> Result<Vec<Finding>, ParseError> {
    let found = linter.lint(&unwrapped(text), parser)?.into_iter();
    Ok(found
        .map(|each| Finding::new(each.rule.name().into(), each.message, each.line, each.column))
        .collect())
}

/// The mistakes in a query, in the order of their places. `allow` names rules to leave out.
#[pyfunction]
#[pyo3(signature = (query, dialect="standard", *, schema=None, constraints=false, allow=Vec::new(), base=None, prefixes=None))]
pub(crate) fn lint(
    py: Python,
    query: &str,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    allow: Vec<String>,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Vec<Finding>> {
    unlocked(py, || {
        findings(
            &linter(schema, constraints, &allow)?,
            query,
            &options::parser(dialect, base, prefixes)?,
        )
        .map_err(unparsed)
    })
}

/// As `lint` for each query, in order, on all cores. A text that is no query gives None.
#[pyfunction]
#[pyo3(signature = (queries, dialect="standard", *, schema=None, constraints=false, allow=Vec::new(), base=None, prefixes=None))]
pub(crate) fn lint_batch(
    queries: &Bound<PyAny>,
    dialect: &str,
    schema: Option<&str>,
    constraints: bool,
    allow: Vec<String>,
    base: Option<&str>,
    prefixes: Prefixes,
) -> PyResult<Vec<Option<Vec<Finding>>>> {
    let (linter, parser) =
        (linter(schema, constraints, &allow)?, options::parser(dialect, base, prefixes)?);
    let results = on_all_cores(queries.py(), &options::texts(queries)?, |text| {
        Ok(findings(&linter, text, &parser).ok())
    })?;
    results.into_iter().map(|result| result.map_err(PyRuntimeError::new_err)).collect()
}
