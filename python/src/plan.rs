//! `Plan`.

use crate::options::Reduced;
use pyo3::prelude::*;
use sparql_qc::algebra::Prefixes;

/// A query that has been rewritten to read materialised views.
#[pyclass(frozen, get_all, module = "sparql_qc")]
pub(crate) struct Plan {
    /// Standard SPARQL with the same rows. `SERVICE <urn:qc:view:KEY> { ... }` stands for a view's rows.
    query: String,
    /// The keys of the views that it reads. With none, `query` is the original.
    views: Vec<String>,
    /// Whether it reads nothing but views.
    whole: bool,
}

impl Plan {
    pub(crate) fn of(plan: &sparql_qc::Plan, original: &str, prefixes: &Prefixes) -> Self {
        let query =
            if plan.reads().is_empty() { original.to_owned() } else { plan.to_text(prefixes) };
        Self {
            query,
            views: plan.views().into_iter().map(str::to_owned).collect(),
            whole: plan.is_whole(),
        }
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(query: String, views: Vec<String>, whole: bool) -> Self {
        Self { query, views, whole }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> Reduced<'py, (String, Vec<String>, bool)> {
        Ok((py.get_type::<Self>().into_any(), (self.query.clone(), self.views.clone(), self.whole)))
    }

    fn __repr__(&self, py: Python) -> PyResult<String> {
        let whole = if self.whole { "True" } else { "False" };
        Ok(format!("Plan(views={}, whole={whole})", (&self.views).into_pyobject(py)?.repr()?))
    }
}
