//! Reading queries from files, folders, JSON, YAML, logs, tables and RDF, and [RDF data](RdfFile).
//!
//! Every input is decompressed, decoded to UTF-8 and given LF line ends in one place. [`Source`]
//! then finds its format and yields its queries; [`read_text`] and [`lines`] yield the text itself.
//! Nothing here parses SPARQL.
//!
//! ```
//! use qc_source::{Source, SourceOptions};
//!
//! let table = "id;query\nq1;ASK {}\nq2;\n";
//! for item in Source::from_reader("table", table.as_bytes(), &SourceOptions::default())? {
//!     match item {
//!         Ok(record) => assert_eq!((&*record.id, &*record.query), ("q1", "ASK {}")),
//!         Err(error) if error.is_fatal() => return Err(error),
//!         Err(error) => assert_eq!(error.to_string(), "q2: the query is empty"),
//!     }
//! }
//! # Ok::<(), qc_source::SourceError>(())
//! ```

mod access_log;
mod batch;
mod compression;
mod content;
mod document;
mod encoding;
mod entry;
mod error;
mod fence;
mod fields;
mod folder;
mod header;
mod input;
mod json;
mod json_lines;
mod limit;
mod literals;
mod options;
mod parallel;
mod percent;
mod plain;
mod prefixes;
mod progress;
mod query_file;
mod rdf;
mod records;
mod rows;
mod server_log;
mod sniff;
mod table;
mod text;
mod yaml;

#[doc(hidden)]
pub use access_log::FORMAT_PARAMETERS;
pub use batch::{Batch, Fields};
pub use content::unfenced;
pub use encoding::{Encoding, UnknownEncoding};
pub use error::{Cause, SourceError};
pub use fence::unwrapped;
pub use limit::Limit;
pub use options::{MAX_RECORD_BYTES, MAX_TEXT_BYTES, SourceOptions};
pub use parallel::{map_in_order, map_in_order_by_size};
pub use plain::{Lines, lines, read_text};
pub use prefixes::read_prefixes;
pub use progress::Progress;
pub use qc_rdfio::Limit as RdfLimit;
pub use rdf::RdfFile;
pub use records::{Record, Source};
pub use {oxrdf, oxrdfio};
