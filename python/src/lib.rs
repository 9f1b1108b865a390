//! The Python package `sparql_qc`: conversions, and no logic.

mod catalog;
mod check;
mod options;
mod plan;
mod unlocked;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("ParseError", module.py().get_type::<options::ParseError>())?;
    module.add_class::<check::Verdict>()?;
    module.add_class::<catalog::Catalog>()?;
    module.add_class::<catalog::Match>()?;
    module.add_class::<plan::Plan>()?;
    module.add_function(wrap_pyfunction!(check::check, module)?)?;
    module.add_function(wrap_pyfunction!(check::check_batch, module)?)?;
    module.add_function(wrap_pyfunction!(check::normalize, module)?)
}
