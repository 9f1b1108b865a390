use crate::Schema;
use crate::axioms::Axioms;
use oxrdfio::{RdfFormat, RdfParser, RdfSyntaxError};
use qc_rdfio::{Quads, ReadError};

/// How many of the four axioms a schema may state.
const MAX_AXIOMS: usize = 500_000;
/// How many links the closure may follow. A chain of n classes takes n² / 2.
const MAX_CLOSURE_STEPS: usize = 3_000_000;

/// A schema that could not be read.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct SchemaError(Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("the schema is not valid {}: {}", .0.name(), .1)]
    Syntax(RdfFormat, RdfSyntaxError),
    #[error("the schema cannot be read: {0}")]
    Read(ReadError),
    #[error("the schema has more than the limit of {MAX_AXIOMS} axioms")]
    Axioms,
    #[error("the schema's closure is larger than the limit of {MAX_CLOSURE_STEPS} links")]
    Closure,
}

impl SchemaError {
    /// Whether the schema exceeds a limit, and is not known to have a fault in its syntax.
    pub fn is_over_limit(&self) -> bool {
        !matches!(self.0, Cause::Syntax(..))
    }
}

/// Ontologies often name themselves `""`. This base lets them parse, and matches no query's IRIs.
const PLACEHOLDER_BASE: &str = "http://schema.invalid/";

impl Schema {
    /// Reads the axioms in `data`, from all of its graphs.
    ///
    /// # Errors
    ///
    /// If the syntax is wrong, or the text, the axioms or their closure exceed a limit.
    pub fn parse(data: &[u8], format: RdfFormat) -> Result<Self, SchemaError> {
        let parser = RdfParser::from_format(format);
        let parser = parser.clone().with_base_iri(PLACEHOLDER_BASE).unwrap_or(parser);
        let mut axioms = Axioms::default();
        for quad in Quads::new(parser, data) {
            match quad {
                Ok(quad) => axioms.add(quad.into()),
                Err(ReadError::Syntax(cause)) => {
                    return Err(SchemaError(Cause::Syntax(format, cause)));
                }
                Err(error) => return Err(SchemaError(Cause::Read(error))),
            }
            if axioms.count() > MAX_AXIOMS {
                return Err(SchemaError(Cause::Axioms));
            }
        }
        if !axioms.close_within(MAX_CLOSURE_STEPS) {
            return Err(SchemaError(Cause::Closure));
        }
        Ok(Self::closure(&axioms))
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
        let is_settled = |read: &Result<Self, SchemaError>| {
            read.as_ref().err().is_none_or(SchemaError::is_over_limit)
        };
        let first = Self::parse(data, likeliest);
        if is_settled(&first) {
            return first;
        }
        let others = [RdfFormat::TriG, RdfFormat::NQuads].into_iter();
        others.map(|format| Self::parse(data, format)).find(is_settled).unwrap_or(first)
    }
}

/// The text is decoded already, so the encoding that an XML declaration names no longer applies.
fn without_declaration(xml: &str) -> &str {
    xml.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(xml, |(_, rest)| rest)
}
