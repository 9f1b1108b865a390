//! Keyword arguments as a parser and a checker.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyString};
use sparql_qc::algebra::{Budget, Dialect};
use sparql_qc::rdfs::Schema;
use sparql_qc::{Checker, Parser, Relation};
use std::collections::BTreeMap;
use std::fmt::Display;

pyo3::create_exception!(
    sparql_qc,
    ParseError,
    PyValueError,
    "A text is not a query in its dialect."
);

pub(crate) type Prefixes = Option<BTreeMap<String, String>>;

pub(crate) fn invalid(cause: impl Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

pub(crate) fn unparsed(cause: impl Display) -> PyErr {
    ParseError::new_err(cause.to_string())
}

pub(crate) fn parser(dialect: &str, base: Option<&str>, prefixes: Prefixes) -> PyResult<Parser> {
    let mut parser = Parser::new().with_dialect(dialect.parse::<Dialect>().map_err(invalid)?);
    if let Some(base) = base {
        parser = parser.with_base(base).map_err(invalid)?;
    }
    for (prefix, namespace) in prefixes.into_iter().flatten() {
        parser = parser.with_prefix(prefix.trim_end_matches(':'), &namespace).map_err(invalid)?;
    }
    Ok(parser)
}

pub(crate) fn checker(
    schema: Option<&str>,
    constraints: bool,
    budget: Option<u64>,
) -> PyResult<Checker> {
    let checker = Checker::new().with_budget(budget.unwrap_or(Budget::DEFAULT_STEPS));
    match (
        schema.map(|text| Schema::parse_any(text, None)).transpose().map_err(invalid)?,
        constraints,
    ) {
        (Some(schema), true) => {
            Ok(checker.with_constraints(schema.constraints().clone()).with_schema(schema))
        }
        (Some(schema), false) => Ok(checker.with_schema(schema)),
        (None, true) => Err(invalid("constraints are read from a schema; give one")),
        (None, false) => Ok(checker),
    }
}

pub(crate) fn relation(name: &str) -> PyResult<Relation> {
    Relation::named(name).ok_or_else(|| {
        invalid(format!("relation must be contained, subsumed, equivalent or same, not '{name}'"))
    })
}

/// A missing text is an empty one. pandas writes it as NaN.
pub(crate) fn text(item: &Bound<PyAny>) -> PyResult<String> {
    match item.is_none() || item.is_instance_of::<PyFloat>() {
        true => Ok(String::new()),
        false => Ok(item.cast::<PyString>()?.to_string_lossy().into_owned()),
    }
}

/// The texts of a collection. One text alone would be read as its characters.
pub(crate) fn texts(items: &Bound<PyAny>) -> PyResult<Vec<String>> {
    if items.is_instance_of::<PyString>() {
        return Err(invalid("expected a list of queries, and got one text"));
    }
    items.try_iter()?.map(|item| text(&item?)).collect()
}

/// What `__reduce__` returns: a function that makes the object again, and its arguments.
pub(crate) type Reduced<'py, T> = PyResult<(Bound<'py, PyAny>, T)>;
