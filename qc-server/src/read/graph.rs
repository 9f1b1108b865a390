//! Reads a graph.

use super::term::is_in_tag;
use memchr::memmem;
use oxrdf::{LiteralRef, TermRef};
use oxrdfio::{RdfFormat, RdfParser};
use qc_cache::{Answer, TableBuilder};
use qc_rdfio::Quads;
use std::collections::{BTreeSet, HashSet};

pub(super) fn read(body: &[u8], format: RdfFormat) -> Option<Answer> {
    let last_line = body.trim_ascii_end().rsplit(|byte| *byte == b'\n').next()?;
    let is_cut = match format {
        RdfFormat::RdfXml => !last_line.ends_with(b"RDF>"),
        // Fuseki's note of a timeout is a legal comment.
        _ => {
            body.starts_with(b"##")
                || memmem::find(body, b"\n##").is_some()
                || memmem::find(body, b"##  Query cancelled").is_some()
        }
    };
    let tags = language_tags(body, format);
    // A term here cannot hold a literal's direction.
    let has_direction = tags.iter().any(|tag| tag.contains("--"))
        || (format == RdfFormat::RdfXml && memmem::find(body, b"www.w3.org/2005/11/its").is_some());
    if is_cut || has_direction {
        return None;
    }
    let (mut table, mut seen) = (TableBuilder::for_triples(), HashSet::new());
    for quad in Quads::new(RdfParser::from_format(format), body) {
        let quad = quad.ok()?;
        if !seen.contains(&quad) {
            let object = as_written(quad.object.as_ref(), &tags)?;
            let terms = [quad.subject.as_ref().into(), (&quad.predicate).into(), object];
            table.push(terms.map(Some)).ok()?;
            seen.insert(quad);
        }
    }
    Some(Answer::Graph(table.finish()))
}

/// The language tags as they are spelled in `body`, and whatever in its strings looks like one.
fn language_tags(body: &[u8], format: RdfFormat) -> BTreeSet<&str> {
    let openings = match format {
        RdfFormat::RdfXml => ["xml:lang=\"", "xml:lang='"],
        _ => ["\"@", "'@"],
    };
    let rests = openings
        .into_iter()
        .flat_map(|opening| memmem::find_iter(body, opening).map(|at| &body[at + opening.len()..]));
    rests
        .filter_map(|rest| str::from_utf8(rest.split(|byte| !is_in_tag(*byte)).next()?).ok())
        .collect()
}

/// Gives a language tag back the capitals that the parser lowered, unless it has several spellings.
fn as_written<'a>(term: TermRef<'a>, tags: &BTreeSet<&'a str>) -> Option<TermRef<'a>> {
    let TermRef::Literal(literal) = term else { return Some(term) };
    let Some(lowered) = literal.language() else { return Some(term) };
    let mut spellings = tags.iter().filter(|tag| tag.eq_ignore_ascii_case(lowered));
    match (spellings.next(), spellings.next()) {
        (Some(tag), None) => {
            Some(LiteralRef::new_language_tagged_literal_unchecked(literal.value(), tag).into())
        }
        _ => None,
    }
}
