use crate::Schema;
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};

/// A schema that could not be read.
#[derive(Debug, thiserror::Error)]
#[error("the schema is not valid {}: {cause}", format.name())]
pub struct SchemaError {
    format: RdfFormat,
    cause: RdfSyntaxError,
}

/// Ontologies often name themselves `""`. This base lets them parse, and matches no query's IRIs.
const PLACEHOLDER_BASE: &str = "http://schema.invalid/";

impl Schema {
    /// Reads the axioms in `data`, from all of its graphs.
    pub fn parse(data: &[u8], format: RdfFormat) -> Result<Self, SchemaError> {
        let parser = RdfParser::from_format(format);
        let parser = parser.clone().with_base_iri(PLACEHOLDER_BASE).unwrap_or(parser);
        let triples = parser.for_slice(data).map(|quad| quad.map(Into::into));
        let triples: Result<Vec<_>, _> = triples.collect();
        triples.map(Self::from_triples).map_err(|cause| SchemaError { format, cause })
    }

    /// Reads `text` in the syntax that its file extension names, or else that it looks like.
    pub fn parse_any(text: &str, extension: Option<&str>) -> Result<Self, SchemaError> {
        let text = text.trim_start_matches('\u{feff}');
        let start = text.trim_start();
        let is_xml =
            start.starts_with("<?xml") || start.starts_with("<!") || start.starts_with("<rdf:RDF");
        let guesses = [
            is_xml.then_some(RdfFormat::RdfXml),
            extension.and_then(RdfFormat::from_extension),
            start.starts_with(['{', '[']).then(|| RdfFormat::from_extension("jsonld")).flatten(),
            Some(RdfFormat::Turtle),
        ];
        let likeliest = guesses.into_iter().flatten().next().unwrap_or(RdfFormat::Turtle);
        let data = if is_xml { without_declaration(start) } else { text }.as_bytes();
        // TriG covers Turtle and N-Triples too.
        Self::parse(data, likeliest).or_else(|error| {
            let others = [RdfFormat::TriG, RdfFormat::NQuads];
            others.into_iter().find_map(|format| Self::parse(data, format).ok()).ok_or(error)
        })
    }
}

/// The text is decoded already, so the encoding that an XML declaration names no longer applies.
fn without_declaration(xml: &str) -> &str {
    xml.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(xml, |(_, rest)| rest)
}
