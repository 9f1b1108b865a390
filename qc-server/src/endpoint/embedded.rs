//! An in-memory Oxigraph that answers as a remote endpoint would.

use super::EndpointError;
use crate::body::{guarded, piped};
use crate::format::Format;
use crate::json::SolutionsWriter;
use crate::{Operation, Refusal, update};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use oxigraph::sparql::{
    CancellationToken, DefaultServiceHandler, QueryResults, QuerySolutionIter, SparqlEvaluator,
};
use oxigraph::store::Store;
use oxrdf::{NamedNode, Term};
use oxrdfio::RdfSerializer;
use qc_algebra::{Dataset, Node, Parser, Pattern, Query};
use qc_cache::Shape;
use qc_source::{RdfFile, SourceOptions};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use spargebra::GraphUpdateOperation;
use spargebra::algebra::{GraphPattern, QueryDataset};
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

/// An in-memory store. It makes no request: SERVICE and LOAD are refused.
#[derive(Clone)]
pub struct Embedded {
    store: Store,
    parser: Arc<Parser>,
}

impl std::fmt::Debug for Embedded {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Embedded").finish_non_exhaustive()
    }
}

/// Stops an evaluation that nobody waits for any more.
struct CancelOnDrop(CancellationToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Another crate may turn Oxigraph's HTTP client on, so its absence is not relied on.
fn evaluator() -> SparqlEvaluator {
    SparqlEvaluator::new().with_default_service_handler(NoService)
}

#[derive(Debug, thiserror::Error)]
#[error("the embedded store does not run SERVICE")]
struct NoService;

impl DefaultServiceHandler for NoService {
    type Error = Self;

    fn handle(
        &self,
        _: &NamedNode,
        _: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self> {
        Err(Self)
    }
}

fn data_error(error: impl ToString) -> EndpointError {
    EndpointError::Data(error.to_string())
}

impl Embedded {
    /// An empty store.
    pub fn new() -> Result<Self, EndpointError> {
        Ok(Self { store: Store::new().map_err(data_error)?, parser: Arc::default() })
    }

    /// Reads queries, updates and data with the base of `parser`, and the first two with its prefixes.
    #[must_use]
    pub fn with_parser(self, parser: Arc<Parser>) -> Self {
        Self { parser, ..self }
    }

    /// Adds all the data in `file`, or none of it.
    pub fn add(&self, file: RdfFile) -> Result<(), EndpointError> {
        let file = file.with_base(self.parser.base()).map_err(data_error)?;
        let mut transaction = self.store.start_transaction().map_err(data_error)?;
        for quad in file.with_new_blank_nodes().quads() {
            transaction.insert(&quad.map_err(data_error)?);
        }
        transaction.commit().map_err(data_error)
    }

    /// As [`add`](Self::add), for the data in `reader`, in the syntax that `name` ends in.
    pub fn load(&self, name: &str, mut reader: impl Read) -> Result<(), EndpointError> {
        RdfFile::format_of(name).ok_or(EndpointError::UnknownSyntax)?;
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).map_err(data_error)?;
        let file = RdfFile::from_reader(name, io::Cursor::new(bytes), &SourceOptions::default());
        self.add(file.map_err(data_error)?)
    }

    pub(super) async fn send(
        &self,
        operation: Operation,
        patience: Duration,
    ) -> Result<Response, Refusal> {
        let failed = |error: &dyn ToString| {
            Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
        };
        let this = self.clone();
        if operation.is_update {
            let done = tokio::task::spawn_blocking(move || this.update(&operation)).await;
            return done
                .map_err(|error| failed(&error))?
                .map(|()| StatusCode::NO_CONTENT.into_response());
        }
        let query = self.parse(&operation)?;
        let format = operation.wanted().format(Shape::of(&query)).ok_or_else(|| {
            Refusal::new(StatusCode::NOT_ACCEPTABLE, "this kind of result has no such format")
        })?;
        let token = CancellationToken::new();
        let cancel = CancelOnDrop(token.clone());
        let body = piped(patience, move |pipe| {
            // The evaluator recurses along chains of joins and optionals.
            let stack = (1 << 20) + Node::Select(&query.select).size() * (8 << 10);
            stacker::maybe_grow(stack, stack, || this.evaluate(&query, token, format, pipe))
        });
        let body = guarded(body.await.map_err(|error| failed(&error))?, cancel);
        Ok(([(header::CONTENT_TYPE, format.content_type())], body).into_response())
    }

    fn parse(&self, operation: &Operation) -> Result<Query, Refusal> {
        let mut query = self.parser.parse(&operation.text).map_err(Refusal::bad_request)?;
        if Node::Select(&query.select).any(|n| matches!(n, Node::Pattern(Pattern::Service { .. })))
        {
            return Err(Refusal::bad_request(NoService));
        }
        if let Some((default, named)) = dataset(operation, "default-graph-uri", "named-graph-uri")?
        {
            let shared = |graphs: Vec<NamedNode>| graphs.into_iter().map(Arc::new).collect();
            query.dataset = Some(Dataset { default: shared(default), named: shared(named) });
        }
        Ok(query)
    }

    fn evaluate(
        &self,
        query: &Query,
        token: CancellationToken,
        format: Format,
        output: impl Write,
    ) -> io::Result<()> {
        let results = query.evaluate_with(|query| {
            let prepared = evaluator().with_cancellation_token(token.clone()).for_query(query);
            prepared.on_store(&self.store).execute().map_err(io::Error::other)
        });
        match (results.ok_or_else(|| io::Error::other("the store failed on this query"))??, format)
        {
            (QueryResults::Boolean(value), Format::Results(format)) => {
                QueryResultsSerializer::from_format(format)
                    .serialize_boolean_to_writer(output, value)?;
            }
            (QueryResults::Solutions(solutions), Format::Results(QueryResultsFormat::Json)) => {
                let mut writer = SolutionsWriter::new(output, solutions.variables())?;
                for solution in solutions {
                    let solution = solution.map_err(io::Error::other)?;
                    let cells = solution.values().iter();
                    writer.write_row(cells.map(|cell| cell.as_ref().map(Term::as_ref)))?;
                }
                writer.finish()?;
            }
            (QueryResults::Solutions(solutions), Format::Results(format)) => {
                let mut writer = QueryResultsSerializer::from_format(format)
                    .serialize_solutions_to_writer(output, solutions.variables().to_vec())?;
                for solution in solutions {
                    writer.serialize(&solution.map_err(io::Error::other)?)?;
                }
                writer.finish()?;
            }
            (QueryResults::Graph(triples), Format::Graph(format)) => {
                let mut writer = RdfSerializer::from_format(format).for_writer(output);
                for triple in triples {
                    writer.serialize_triple(&triple.map_err(io::Error::other)?)?;
                }
                writer.finish()?;
            }
            _ => return Err(io::Error::other("the format does not fit the result")),
        }
        Ok(())
    }

    fn update(&self, operation: &Operation) -> Result<(), Refusal> {
        let graphs = dataset(operation, "using-graph-uri", "using-named-graph-uri")?;
        update::with_parsed(&operation.text, &self.parser, |mut update| {
            for step in &mut update.operations {
                match (step, graphs.clone()) {
                    (GraphUpdateOperation::Load { .. }, _) => {
                        return Err(Refusal::bad_request("the embedded store does not run LOAD"));
                    }
                    (GraphUpdateOperation::DeleteInsert { using, .. }, Some((default, named))) => {
                        let own = using.replace(QueryDataset { default, named: Some(named) });
                        if own.is_some() {
                            return Err(Refusal::bad_request(
                                "give USING or using-graph-uri, not both",
                            ));
                        }
                    }
                    _ => {}
                }
            }
            evaluator()
                .for_update(update)
                .on_store(&self.store)
                .execute()
                .map_err(Refusal::bad_request)
        })?
    }
}

type Graphs = (Vec<NamedNode>, Vec<NamedNode>);

/// The graphs that the protocol's parameters name, if there are any.
fn dataset(operation: &Operation, default: &str, named: &str) -> Result<Option<Graphs>, Refusal> {
    let graphs = |wanted: &str| -> Result<Vec<_>, Refusal> {
        // Query forms send the parameter even when it is left empty.
        let values =
            operation.parameters().filter(|(name, iri)| *name == wanted && !iri.is_empty());
        let invalid = |error| Refusal::bad_request(format!("{wanted}: {error}"));
        values.map(|(_, iri)| NamedNode::new(iri).map_err(invalid)).collect()
    };
    Ok(Some((graphs(default)?, graphs(named)?)).filter(|(a, b)| a.len() + b.len() > 0))
}
