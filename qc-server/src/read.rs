//! Reads an endpoint's body. Anything short of a whole, well-formed result is `None`.

use crate::format::Format;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, Term, TermRef, Variable};
use oxrdfio::{RdfFormat, RdfParser};
use qc_cache::{Answer, Fetched, TableBuilder};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Parsed};
use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

pub(crate) fn read(body: &[u8], format: Format) -> Option<Fetched> {
    match format {
        Format::Results(QueryResultsFormat::Json) => json(body).map(Fetched::new),
        Format::Results(QueryResultsFormat::Xml) => {
            let mut fetched = Fetched::new(xml(body)?);
            fetched.is_lossy = has_capital_tag(body);
            Some(fetched)
        }
        Format::Graph(format @ (RdfFormat::NTriples | RdfFormat::Turtle | RdfFormat::RdfXml)) => {
            graph(body, format).map(Fetched::new)
        }
        // CSV loses the kinds of terms, and nothing shows where TSV was cut.
        _ => None,
    }
}

/// An unknown member may be an engine's way to report a failure.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<'a> {
    #[serde(default)]
    head: Option<Head>,
    #[serde(borrow)]
    results: Option<Results<'a>>,
    boolean: Option<bool>,
    /// QLever's timings.
    #[serde(rename = "meta")]
    _meta: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Head {
    #[serde(default)]
    vars: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Results<'a> {
    #[serde(borrow)]
    bindings: Vec<&'a RawValue>,
    /// This and the next are from a draft of the format, which Virtuoso follows.
    #[serde(rename = "distinct")]
    _distinct: Option<IgnoredAny>,
    #[serde(rename = "ordered")]
    _ordered: Option<IgnoredAny>,
}

#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JsonTerm<'a> {
    #[serde(borrow, rename = "type")]
    kind: Text<'a>,
    #[serde(borrow)]
    value: Text<'a>,
    #[serde(borrow, rename = "xml:lang")]
    language: Option<Text<'a>>,
    #[serde(borrow)]
    datatype: Option<Text<'a>>,
}

impl JsonTerm<'_> {
    /// Real data has IRIs that are not valid. Only those that no syntax could write are refused.
    fn term(&self) -> Option<TermRef<'_>> {
        let iri = |text| {
            let is_writable = !str::bytes(text).any(|byte| byte < b' ' || byte == b'>');
            is_writable.then(|| NamedNodeRef::new_unchecked(text))
        };
        let value = &*self.value.0;
        Some(match (&*self.kind.0, &self.language, &self.datatype) {
            ("uri", ..) => iri(value)?.into(),
            ("bnode", ..) => BlankNodeRef::new_unchecked(value).into(),
            ("literal" | "typed-literal", Some(Text(tag)), _) => {
                let is_tag =
                    !tag.is_empty() && tag.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
                LiteralRef::new_language_tagged_literal_unchecked(value, is_tag.then_some(tag)?)
                    .into()
            }
            ("literal" | "typed-literal", None, Some(Text(datatype))) => {
                LiteralRef::new_typed_literal(value, iri(datatype)?).into()
            }
            ("literal", None, None) => LiteralRef::new_simple_literal(value).into(),
            _ => return None,
        })
    }
}

/// sparesults would lower the case of language tags, refuse invalid IRIs and QLever's `meta`, and
/// stop reading at a boolean, whatever follows it.
fn json(body: &[u8]) -> Option<Answer> {
    let (head, results) = match serde_json::from_slice(body).ok()? {
        Document { boolean: Some(value), results: None, .. } => {
            return Some(Answer::Boolean(value));
        }
        Document { boolean: None, head, results, .. } => (head?, results?),
        _ => return None,
    };
    let variables = head.vars.iter().map(|name| Variable::new(name).ok());
    let mut table = TableBuilder::new(variables.collect::<Option<_>>()?);
    for row in results.bindings {
        let row: BTreeMap<Text<'_>, JsonTerm<'_>> = serde_json::from_str(row.get()).ok()?;
        let cells = head.vars.iter().map(|name| row.get(&Text(name.into()))?.term());
        let mut bound = 0;
        table.push(cells.inspect(|cell| bound += usize::from(cell.is_some()))).ok()?;
        (bound == row.len()).then_some(())?;
    }
    Some(Answer::Solutions(table.finish()))
}

fn xml(body: &[u8]) -> Option<Answer> {
    let end = body.trim_ascii_end().strip_suffix(b"sparql>")?;
    (end.ends_with(b"</") || end.ends_with(b":")).then_some(())?;
    match QueryResultsParser::from_format(QueryResultsFormat::Xml).for_slice(body).ok()? {
        Parsed::Boolean(value) => Some(Answer::Boolean(value)),
        Parsed::Solutions(solutions) => {
            let mut table = TableBuilder::new(solutions.variables().to_vec());
            for solution in solutions {
                let solution = solution.ok()?;
                table.push(solution.values().iter().map(|t| t.as_ref().map(Term::as_ref))).ok()?;
            }
            Some(Answer::Solutions(table.finish()))
        }
    }
}

fn has_capital_tag(xml: &[u8]) -> bool {
    memchr::memmem::find_iter(xml, b"xml:lang=").any(|at| {
        let tag = xml[at..].iter().skip(10).take_while(|byte| !b"\"'".contains(byte));
        tag.into_iter().any(u8::is_ascii_uppercase)
    })
}

fn graph(body: &[u8], format: RdfFormat) -> Option<Answer> {
    let last_line = body.trim_ascii_end().rsplit(|byte| *byte == b'\n').next()?;
    let is_cut = match format {
        RdfFormat::RdfXml => !last_line.ends_with(b"RDF>"),
        // Fuseki's note of a timeout is a legal comment.
        _ => {
            body.starts_with(b"##")
                || memchr::memmem::find(body, b"\n##").is_some()
                || memchr::memmem::find(body, b"##  Query cancelled").is_some()
        }
    };
    (!is_cut).then_some(())?;
    let (mut table, mut seen) = (TableBuilder::for_triples(), HashSet::new());
    for quad in RdfParser::from_format(format).for_slice(body) {
        let quad = quad.ok()?;
        if !seen.contains(&quad) {
            let terms =
                [quad.subject.as_ref().into(), (&quad.predicate).into(), quad.object.as_ref()];
            table.push(terms.map(Some)).ok()?;
            seen.insert(quad);
        }
    }
    Some(Answer::Graph(table.finish()))
}
