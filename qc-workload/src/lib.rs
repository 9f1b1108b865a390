//! Work on many queries: the [analysis] of a log, [duplicates] and [lint]. [`qc_source`] reads them.
//!
//! ```
//! use qc_workload::qc_source::{Source, SourceOptions};
//! use qc_workload::analysis::Analyzer;
//!
//! let log = "id,query\na,ASK { ?s ?p ?o }\nb,ASK { ?x ?y ?z }\n";
//! let source = Source::from_reader("log.csv", log.as_bytes(), &SourceOptions::default())?;
//!
//! let mut analyzer = Analyzer::default();
//! analyzer.add(source.collect::<Result<Vec<_>, _>>()?);
//! assert_eq!(analyzer.finish().report().equivalence_classes, 1);
//! # Ok::<(), qc_source::SourceError>(())
//! ```

pub mod analysis;
pub mod duplicates;
pub mod lint;

#[doc(hidden)]
pub use qc_source as source;
pub use {qc_algebra, qc_contain, qc_source};
