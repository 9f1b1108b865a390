//! The third stage: where no proof was found, a dataset on which the relation fails.

mod assign;
mod check;
mod freeze;
mod model;
mod oracle;
mod outcome;
mod plan;
mod search;
mod shown;
mod slices;
mod tags;
mod twins;
mod values;
mod verdict;

pub use check::check;
pub use verdict::{CheckError, Container, Counterexample, Difference, Reason, Verdict};
