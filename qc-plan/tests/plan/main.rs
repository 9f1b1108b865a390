//! Plans, run on the rows of their views and compared with their queries.

mod cases;
mod engine;
mod generator;
mod properties;
#[allow(dead_code, reason = "qc-contain's own tests use more of it")]
#[path = "../../../qc-contain/tests/contain/reference.rs"]
mod reference;
