//! Runs a SPARQL query on a dataset or on rows, over terms exactly as they are given.
//!
//! The evaluator is spareval. This crate works round its faults where it can, and for
//! counterexamples it refuses any result that rests on one.
//!
//! ```
//! use qc_eval::qc_algebra::{Query, oxrdf::Dataset};
//! use qc_eval::{Answer, evaluate};
//!
//! let query = Query::parse("ASK { VALUES ?n { 1 2 } FILTER(?n > 1) }")?;
//! assert_eq!(evaluate(&query, &Dataset::new())?, Answer::Boolean(true));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod feed;
mod labels;
mod literals;
mod referee;
mod run;
mod watched;

pub use answer::{Answer, EvaluationError, Rows};
pub use feed::evaluate_over;
#[doc(hidden)]
pub use feed::evaluate_watched;
#[doc(hidden)]
pub use literals::{are_ordered, is_misread, is_respelled, shows_a_spelling};
#[doc(hidden)]
pub use referee::{Reading, Referee};
pub use run::{evaluate, evaluate_planned};
#[doc(hidden)]
pub use watched::owned_bytes;
pub use {oxrdf, qc_algebra};
