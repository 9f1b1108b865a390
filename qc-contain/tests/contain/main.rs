//! Verdicts, normal forms and residuals against evaluation.
//!
//! `QC_CASES=1000000 cargo test --release -p qc-contain verdicts` runs a property for longer, and
//! `QC_SEED` moves it to other cases.

mod canonical;
mod datasets;
mod departures;
mod differences;
mod doubts;
mod examples;
mod facts;
mod faults;
mod grammar;
mod optimisations;
mod optimised;
mod papers;
mod printed;
mod properties;
mod reference;
mod rewrites;
mod same;
mod tiny;
mod trial;
