//! The third stage: where no proof was found, a dataset on which the relation fails.

mod assign;
mod check;
mod freeze;
mod impasse;
mod missing_fact;
mod model;
mod obey;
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
pub use impasse::Impasse;
pub use verdict::{CheckError, Container, Counterexample, Difference, Reason, Verdict};
