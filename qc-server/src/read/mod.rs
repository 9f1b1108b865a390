//! Reads an endpoint's body. Anything short of a whole, well-formed result is `None`.

mod graph;
mod json;
pub(crate) mod result_set;
mod term;
mod whole;
mod xml;

pub(crate) use whole::is_whole;

use crate::format::Format;
use oxrdfio::RdfFormat;
use qc_cache::Answer;
use sparesults::QueryResultsFormat;

pub(crate) fn read(body: &[u8], format: Format) -> Option<Answer> {
    match format {
        Format::Results(QueryResultsFormat::Json) => json::read(body),
        Format::Results(QueryResultsFormat::Xml) => xml::read(body),
        Format::Graph(format @ (RdfFormat::NTriples | RdfFormat::Turtle | RdfFormat::RdfXml)) => {
            graph::read(body, format)
        }
        _ => None,
    }
}
