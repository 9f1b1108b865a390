//! Work that runs without the interpreter's lock.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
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

/// How many items each thread takes between two looks for Ctrl-C.
const CHUNK: usize = 256;

/// A pool of threads of its own, since those of a global one would be missing after a fork.
pub(crate) fn pool() -> PyResult<ThreadPool> {
    ThreadPoolBuilder::new().build().map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

/// Runs `work` on each item, on all cores. A panic takes only that item's result.
pub(crate) fn on_all_cores<T: Sync, U: Send>(
    py: Python,
    items: &[T],
    work: impl Fn(&T) -> Result<U, String> + Sync,
) -> PyResult<Vec<Result<U, String>>> {
    let (pool, mut results) = (pool()?, Vec::with_capacity(items.len()));
    for chunk in items.chunks(CHUNK * pool.current_num_threads()) {
        let each = chunk.par_iter().map(|item| caught(|| work(item)).flatten());
        results.extend(unlocked(py, || Ok(pool.install(|| each.collect::<Vec<_>>())))?);
        py.check_signals()?;
    }
    Ok(results)
}
