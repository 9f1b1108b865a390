//! The Python package `sparql_qc`: conversions, and no logic.

mod catalog;
mod check;
mod forms;
mod lint;
mod options;
mod plan;
mod sources;
mod unlocked;
mod verdict;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("ParseError", module.py().get_type::<options::ParseError>())?;
    module.add_class::<verdict::Verdict>()?;
    module.add_class::<lint::Finding>()?;
    module.add_class::<catalog::Catalog>()?;
    module.add_class::<catalog::Match>()?;
    module.add_class::<plan::Plan>()?;
    module.add_function(wrap_pyfunction!(check::check, module)?)?;
    module.add_function(wrap_pyfunction!(check::check_batch, module)?)?;
    module.add_function(wrap_pyfunction!(forms::fingerprint, module)?)?;
    module.add_function(wrap_pyfunction!(forms::fingerprint_batch, module)?)?;
    module.add_function(wrap_pyfunction!(forms::template, module)?)?;
    module.add_function(wrap_pyfunction!(forms::template_batch, module)?)?;
    module.add_function(wrap_pyfunction!(forms::duplicates, module)?)?;
    module.add_function(wrap_pyfunction!(lint::lint, module)?)?;
    module.add_function(wrap_pyfunction!(lint::lint_batch, module)?)?;
    module.add_function(wrap_pyfunction!(sources::read, module)?)?;
    module.add_function(wrap_pyfunction!(sources::analyze, module)?)?;
    module.add_function(wrap_pyfunction!(check::normalize, module)?)
}
