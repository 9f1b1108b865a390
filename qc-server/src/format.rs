//! Content negotiation.

use mediatype::{MediaType, MediaTypeList, ReadParams, names};
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use qc_cache::Shape;
use sparesults::QueryResultsFormat as Results;

const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };

/// Each format, best first, with its media types and its names in the `format` parameter.
const RESULTS: &[(Results, &[&str])] = &[
    (Results::Json, &["application/sparql-results+json", "application/json", "json", "srj"]),
    (
        Results::Xml,
        &["application/sparql-results+xml", "application/xml", "text/xml", "xml", "srx"],
    ),
    (Results::Tsv, &["text/tab-separated-values", "tsv"]),
    (Results::Csv, &["text/csv", "csv"]),
];

const GRAPHS: &[(RdfFormat, &[&str])] = &[
    (
        RdfFormat::Turtle,
        &["text/turtle", "application/turtle", "application/x-turtle", "turtle", "ttl"],
    ),
    (RdfFormat::NTriples, &["application/n-triples", "text/plain", "ntriples", "n-triples", "nt"]),
    (
        RdfFormat::RdfXml,
        &["application/rdf+xml", "application/xml", "xml", "rdf", "rdf+xml", "rdfxml"],
    ),
    (JSON_LD, &["application/ld+json", "application/json", "json", "json-ld", "jsonld"]),
    (RdfFormat::NQuads, &["application/n-quads", "nquads", "nq"]),
    (RdfFormat::TriG, &["application/trig", "trig"]),
    (RdfFormat::N3, &["text/n3", "text/rdf+n3", "n3"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Results(Results),
    Graph(RdfFormat),
}

impl Format {
    /// The format in which to fetch a result, for a client that wants it in `wanted`: the same if
    /// it can be read whole. CSV and JSON-LD may lose the kinds of terms, and nothing shows where
    /// TSV was cut.
    pub(crate) fn to_fetch(wanted: Option<Self>, shape: Shape) -> Self {
        match (wanted, shape) {
            (
                Some(
                    format @ (Self::Results(Results::Xml)
                    | Self::Graph(RdfFormat::Turtle | RdfFormat::RdfXml)),
                ),
                _,
            ) => format,
            (_, Shape::Graph) => Self::Graph(RdfFormat::NTriples),
            _ => Self::Results(Results::Json),
        }
    }

    /// An `Accept` header for a format of [`Format::to_fetch`], with the others to fall back on.
    pub(crate) fn accept(self) -> &'static str {
        match self {
            Self::Results(Results::Xml) => {
                "application/sparql-results+xml, application/sparql-results+json;q=0.8"
            }
            Self::Results(_) => {
                "application/sparql-results+json, application/sparql-results+xml;q=0.8"
            }
            Self::Graph(RdfFormat::Turtle) => {
                "text/turtle, application/n-triples;q=0.9, application/rdf+xml;q=0.8"
            }
            Self::Graph(RdfFormat::RdfXml) => {
                "application/rdf+xml, application/n-triples;q=0.9, text/turtle;q=0.8"
            }
            Self::Graph(_) => "application/n-triples, text/turtle;q=0.9, application/rdf+xml;q=0.8",
        }
    }

    /// Whether a document that is cut anywhere is malformed. Others read well if cut at a line's end.
    pub(crate) fn has_end_mark(self) -> bool {
        matches!(
            self,
            Self::Results(Results::Json | Results::Xml)
                | Self::Graph(RdfFormat::RdfXml | RdfFormat::JsonLd { .. })
        )
    }

    pub(crate) fn content_type(self) -> &'static str {
        match self {
            Self::Results(format) => format.media_type(),
            Self::Graph(RdfFormat::Turtle) => "text/turtle; charset=utf-8",
            Self::Graph(RdfFormat::N3) => "text/n3; charset=utf-8",
            Self::Graph(format) => format.media_type(),
        }
    }
}

/// The formats that a client wants, for a table and for a graph, if any is offered here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Wanted {
    results: Option<Results>,
    graph: Option<RdfFormat>,
}

impl Wanted {
    pub(crate) const NOTHING: Self = Self { results: None, graph: None };

    /// By a name or a media type, whose parameters are ignored.
    pub(crate) fn named(name: &str) -> Self {
        // A `+` that was not escaped in a URL arrives as a space.
        let name = name.split(';').next().unwrap_or(name).trim().replace(' ', "+");
        Self { results: find(RESULTS, &name), graph: find(GRAPHS, &name) }
    }

    /// By an `Accept` header. A malformed range is skipped, such as the `*` that Java sends.
    pub(crate) fn accepted(header: &str) -> Self {
        let header = if header.trim().is_empty() { "*/*" } else { header };
        let ranges: Vec<_> = MediaTypeList::new(header).flatten().map(range).collect();
        Self { results: negotiate(RESULTS, &ranges), graph: negotiate(GRAPHS, &ranges) }
    }

    pub(crate) fn format(self, shape: Shape) -> Option<Format> {
        match shape {
            Shape::Graph => self.graph.map(Format::Graph),
            Shape::Solutions | Shape::Boolean => self.results.map(Format::Results),
        }
    }

    /// An `Accept` header that asks for exactly these.
    pub(crate) fn header(self) -> String {
        let types = self.results.map(Results::media_type).into_iter();
        let types = types.chain(self.graph.map(RdfFormat::media_type));
        types.filter_map(|name| name.split(';').next()).collect::<Vec<_>>().join(", ")
    }
}

fn find<T: Copy>(offers: &[(T, &[&str])], name: &str) -> Option<T> {
    let is_named = |names: &[&str]| names.iter().any(|own| own.eq_ignore_ascii_case(name));
    offers.iter().find(|(_, names)| is_named(names)).map(|(format, _)| *format)
}

fn range(range: MediaType<'_>) -> (String, f32) {
    let weight = range.get_param(names::Q).and_then(|weight| weight.unquoted_str().parse().ok());
    (range.essence().to_string(), weight.unwrap_or(1.0))
}

/// RFC 9110, section 12.5.1: the most specific range gives a format its weight. Among equal
/// weights the more specific range wins, then the earlier one.
fn negotiate<T: Copy>(offers: &[(T, &[&str])], ranges: &[(String, f32)]) -> Option<T> {
    let score = |names: &[&str]| {
        let matching = ranges.iter().enumerate().filter_map(|(at, (range, weight))| {
            let specificity = match range.strip_suffix('*') {
                Some("*/") => 0,
                Some(kind) if names[0].starts_with(kind) => 1,
                _ if names[0].eq_ignore_ascii_case(range) => 3,
                _ if names.iter().any(|name| name.eq_ignore_ascii_case(range)) => 2,
                _ => return None,
            };
            Some((specificity, usize::MAX - at, *weight))
        });
        let (specificity, earliness, weight) = matching.max_by_key(|(s, e, _)| (*s, *e))?;
        (weight > 0.0).then_some(((weight * 1000.0) as u32, specificity, earliness))
    };
    let scored = offers.iter().rev().filter_map(|(format, names)| Some((score(names)?, *format)));
    scored.max_by_key(|(score, _)| *score).map(|(_, format)| format)
}
