//! SPARQL workloads: the queries in files, folders, tables and access logs, and their
//! [analysis].
//!
//! ```
//! use qc_workload::source::{Source, SourceOptions};
//!
//! let log = r#"::1 - - [04/Aug/2012:04:00:00 +0200] "GET /sparql?query=ASK+%7B%7D HTTP/1.1" 200 4"#;
//! let mut source = Source::from_reader("access.log", log.as_bytes(), &SourceOptions::default())?;
//!
//! let record = source.next().unwrap()?;
//! assert_eq!(record.id, "access.log:1");
//! assert_eq!(record.query, "ASK {}");
//! # Ok::<(), qc_workload::source::SourceError>(())
//! ```

pub mod analysis;
pub mod source;
