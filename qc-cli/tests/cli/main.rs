//! The `qc` binary as users run it.

mod views;
