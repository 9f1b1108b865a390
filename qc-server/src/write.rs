//! Writes an answer in the client's format.

use crate::body::piped;
use crate::format::Format;
use crate::json::SolutionsWriter;
use axum::body::Body;
use oxrdf::{BlankNode, BlankNodeRef, NamedOrBlankNodeRef, TermRef, TripleRef, Variable};
use oxrdfio::RdfSerializer;
use qc_cache::Answer;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use std::io::{self, Write};
use std::time::Duration;

/// More rows than this are streamed.
const BUFFERED_ROWS: usize = 500;

pub(crate) async fn body(answer: Answer, format: Format, patience: Duration) -> io::Result<Body> {
    if answer.len() > BUFFERED_ROWS {
        return piped(patience, move |pipe| write(&answer, format, pipe)).await;
    }
    let mut bytes = Vec::with_capacity(1024);
    write(&answer, format, &mut bytes)?;
    Ok(bytes.into())
}

fn write(answer: &Answer, format: Format, output: impl Write) -> io::Result<()> {
    match (answer, format) {
        (Answer::Boolean(value), Format::Results(format)) => {
            QueryResultsSerializer::from_format(format)
                .serialize_boolean_to_writer(output, *value)?;
        }
        (Answer::Solutions(table), Format::Results(QueryResultsFormat::Json)) => {
            let mut writer = SolutionsWriter::new(output, table.variables())?;
            table.rows().try_for_each(|row| writer.write_row(row))?;
            writer.finish()?;
        }
        (Answer::Solutions(table), Format::Results(format)) => {
            let mut writer = QueryResultsSerializer::from_format(format)
                .serialize_solutions_to_writer(output, table.variables().to_vec())?;
            for row in table.rows() {
                let names = table.variables().iter().map(Variable::as_ref);
                let cells = names.zip(row).filter_map(|(name, term)| Some((name, term?)));
                if format == QueryResultsFormat::Tsv {
                    let cells: Vec<_> =
                        cells.map(|(name, term)| (name, term, relabelled(term))).collect();
                    writer.serialize(cells.iter().map(|(name, term, label)| {
                        (*name, label.as_ref().map_or(*term, |label| label.as_ref().into()))
                    }))?;
                } else {
                    writer.serialize(cells)?;
                }
            }
            writer.finish()?;
        }
        (Answer::Graph(table), Format::Graph(format)) => {
            let mut writer = RdfSerializer::from_format(format).for_writer(output);
            for row in table.rows() {
                let terms: Vec<TermRef<'_>> = row.flatten().collect();
                let labels: Vec<_> = terms.iter().map(|term| relabelled(*term)).collect();
                let terms = terms.iter().zip(&labels);
                let terms =
                    terms.map(|(term, new)| new.as_ref().map_or(*term, |n| n.as_ref().into()));
                writer.serialize_triple(triple(terms).ok_or(io::ErrorKind::InvalidData)?)?;
            }
            writer.finish()?;
        }
        _ => return Err(io::Error::other("the format does not fit the result")),
    }
    Ok(())
}

/// A label that Turtle allows, for one such as Virtuoso's `nodeID://b1`.
fn relabelled(term: TermRef<'_>) -> Option<BlankNode> {
    let TermRef::BlankNode(node) = term else { return None };
    BlankNodeRef::new(node.as_str()).is_err().then(|| {
        let hex: String = node.as_str().bytes().map(|byte| format!("{byte:02x}")).collect();
        BlankNode::new_unchecked(format!("x{hex}"))
    })
}

fn triple<'a>(mut terms: impl Iterator<Item = TermRef<'a>>) -> Option<TripleRef<'a>> {
    let subject: NamedOrBlankNodeRef<'_> = match terms.next()? {
        TermRef::NamedNode(iri) => iri.into(),
        TermRef::BlankNode(node) => node.into(),
        _ => return None,
    };
    let TermRef::NamedNode(predicate) = terms.next()? else { return None };
    Some(TripleRef::new(subject, predicate, terms.next()?))
}
