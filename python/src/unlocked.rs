//! Work that runs without the interpreter's lock.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs `work` while other Python threads go on. A panic becomes a `RuntimeError`, which
/// `except Exception` catches, as it does not catch pyo3's own.
pub(crate) fn unlocked<T: Send>(
    py: Python,
    work: impl FnOnce() -> PyResult<T> + Send,
) -> PyResult<T> {
    py.detach(|| caught(work).map_err(PyRuntimeError::new_err)?)
}

/// The result of `work`, or the message of its panic.
pub(crate) fn caught<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        format!("a fault in sparql-qc: {}", message.unwrap_or("no message"))
    })
}
