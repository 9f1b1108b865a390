//! What a log holds, and what a cache would do for it.
//!
//! An [`Analyzer`] takes the records in order and keeps each distinct text once, as far as its
//! [memory](Analyzer::with_memory) goes. The [`Analysis`]
//! that it ends in gives a [`Report`], [advises views](Analysis::advise), and the report draws
//! itself as [HTML](Report::to_html) or [DOT](Report::to_dot). The work runs on rayon's threads,
//! and the result does not depend on their number.
//!
//! ```
//! use qc_workload::analysis::Analyzer;
//! use qc_source::Record;
//!
//! let log = [
//!     "SELECT ?age { <urn:ann> <urn:age> ?age }",
//!     "SELECT ?n { <urn:ann> <urn:age> ?n }",
//!     "SELECT ?age { <urn:bob> <urn:age> ?age }",
//! ];
//! let mut analyzer = Analyzer::default();
//! let unparsed = analyzer.add(log.map(|query| Record::new("log", query)));
//! assert!(unparsed.is_empty());
//!
//! let analysis = analyzer.finish();
//! assert_eq!(analysis.report().equivalence_classes, 2);
//! assert_eq!(analysis.advise(10)[0].answers, 3);
//! ```

mod advice;
mod analyzer;
mod demographics;
mod dot;
mod html;
mod learning;
mod overflow;
mod prose;
mod relations;
mod report;
mod sketch;
mod summary;
mod upstream;

pub use advice::Advice;
pub use analyzer::{Analysis, Analyzer, Unparsed};
pub use prose::GLOSSARY;
pub use report::{
    Bin, CommonShape, Container, Demographics, Example, Hits, Learning, LearningView, OperatorRow,
    Report, Share, Structures,
};
pub use upstream::{Assessment, Measurement, Trial, Upstream, Usefulness};
