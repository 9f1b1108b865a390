//! Writes an answer in the client's format, a chunk at a time and with no thread of its own.

use crate::body::{CHUNK, guarded, streamed};
use crate::format::Format;
use crate::json::SolutionsWriter;
use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use oxrdf::{BlankNode, BlankNodeRef, NamedOrBlankNodeRef, TermRef, TripleRef, Variable};
use oxrdfio::{RdfSerializer, WriterQuadSerializer};
use qc_cache::{Answer, Table};
use sparesults::{QueryResultsFormat, QueryResultsSerializer, WriterSolutionsSerializer};
use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{self, Receiver, Sender};

/// The chunks of an answer's encoding.
pub(crate) struct Encoder {
    /// `None` once all rows are written.
    writing: Option<(Table, RowWriter)>,
    next_row: usize,
    chunks: Receiver<Bytes>,
}

/// The serialisers own their output, so full chunks come back through a channel.
struct Outlet(Sender<Bytes>);

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        _ = self.0.send(Bytes::copy_from_slice(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

type Output = BufWriter<Outlet>;

enum RowWriter {
    Json(SolutionsWriter<Output>),
    Results(QueryResultsFormat, Box<WriterSolutionsSerializer<Output>>),
    Graph(Box<WriterQuadSerializer<Output>>),
}

impl Encoder {
    pub(crate) fn new(answer: &Answer, format: Format) -> io::Result<Self> {
        let (sender, chunks) = mpsc::channel();
        let output = BufWriter::with_capacity(CHUNK, Outlet(sender));
        let writer = match (answer, format) {
            (Answer::Boolean(value), Format::Results(format)) => {
                QueryResultsSerializer::from_format(format)
                    .serialize_boolean_to_writer(output, *value)?;
                None
            }
            (Answer::Solutions(table), Format::Results(QueryResultsFormat::Json)) => {
                Some(RowWriter::Json(SolutionsWriter::new(output, table.variables())?))
            }
            (Answer::Solutions(table), Format::Results(format)) => {
                let writer = QueryResultsSerializer::from_format(format)
                    .serialize_solutions_to_writer(output, table.variables().to_vec())?;
                Some(RowWriter::Results(format, Box::new(writer)))
            }
            (Answer::Graph(_), Format::Graph(format)) => {
                let writer = RdfSerializer::from_format(format).for_writer(output);
                Some(RowWriter::Graph(Box::new(writer)))
            }
            _ => return Err(io::Error::other("the format does not fit the result")),
        };
        Ok(Self { writing: answer.table().cloned().zip(writer), next_row: 0, chunks })
    }

    /// The share of the rows that has been written.
    pub(crate) fn progress(&self) -> f64 {
        self.writing.as_ref().map_or(1.0, |(table, _)| self.next_row as f64 / table.len() as f64)
    }

    fn next_chunk(&mut self) -> io::Result<Option<Bytes>> {
        loop {
            if let Ok(chunk) = self.chunks.try_recv() {
                return Ok(Some(chunk));
            }
            let Some((table, writer)) = &mut self.writing else { return Ok(None) };
            if self.next_row == table.len() {
                self.writing.take().map(|(_, writer)| writer.finish()).transpose()?;
                continue;
            }
            table.rows_from(self.next_row).take(1).try_for_each(|row| writer.write(table, row))?;
            self.next_row += 1;
        }
    }

    /// A body that holds `account` while it needs the rows. An error within the first chunk is
    /// returned; a later one breaks the body off.
    pub(crate) fn into_body(mut self, account: impl Send + 'static) -> io::Result<Body> {
        let first = self.next_chunk()?.unwrap_or_default();
        if self.writing.is_none() {
            let rest: Vec<Bytes> = self.collect::<io::Result<_>>()?;
            let is_all = rest.is_empty();
            return Ok(if is_all {
                first.into()
            } else {
                [first, rest.concat().into()].concat().into()
            });
        }
        // Other clients get their turn between two chunks.
        let rest = stream::iter(self).then(|chunk| async {
            tokio::task::yield_now().await;
            chunk
        });
        Ok(guarded(streamed(first, rest), account))
    }
}

impl Iterator for Encoder {
    type Item = io::Result<Bytes>;

    fn next(&mut self) -> Option<io::Result<Bytes>> {
        self.next_chunk().transpose()
    }
}

impl RowWriter {
    fn write<'a>(
        &mut self,
        table: &'a Table,
        row: impl Iterator<Item = Option<TermRef<'a>>>,
    ) -> io::Result<()> {
        match self {
            Self::Json(writer) => writer.write_row(row),
            Self::Results(format, writer) => {
                let names = table.variables().iter().map(Variable::as_ref);
                let cells = names.zip(row).filter_map(|(name, term)| Some((name, term?)));
                if *format != QueryResultsFormat::Tsv {
                    return writer.serialize(cells);
                }
                let cells: Vec<_> =
                    cells.map(|(name, term)| (name, term, relabelled(term))).collect();
                writer.serialize(cells.iter().map(|(name, term, label)| {
                    (*name, label.as_ref().map_or(*term, |label| label.as_ref().into()))
                }))
            }
            Self::Graph(writer) => {
                let terms: Vec<TermRef<'_>> = row.flatten().collect();
                let labels: Vec<_> = terms.iter().map(|term| relabelled(*term)).collect();
                let terms = terms.iter().zip(&labels);
                let terms =
                    terms.map(|(term, new)| new.as_ref().map_or(*term, |n| n.as_ref().into()));
                writer.serialize_triple(triple(terms).ok_or(io::ErrorKind::InvalidData)?)
            }
        }
    }

    /// Dropping the output sends its last chunk.
    fn finish(self) -> io::Result<()> {
        match self {
            Self::Json(writer) => writer.finish(),
            Self::Results(_, writer) => writer.finish().map(drop),
            Self::Graph(writer) => writer.finish().map(drop),
        }
    }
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
