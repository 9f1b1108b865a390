//! A gate that exposes virtual views and nothing else.

use crate::{Decision, Endpoint, Gate, Operation, Refusal};
use qc_algebra::{Dialect, Parser, Prefixes};
use qc_cache::{Backend, Profile, Reply, Shape};
use qc_rewrite::{Options, Unsupported, Views};
use std::sync::Arc;
use tokio::sync::OnceCell;

/// Replaces each query by its rewriting over the base data, and refuses all else.
///
/// It never prunes, so a rewriting is right whatever has happened to the data. Before
/// Virtuoso it also refuses the rewritings that Virtuoso answers wrongly. It knows Virtuoso by the
/// parser's dialect, or by asking [the endpoint](Self::with_endpoint).
#[derive(Clone, Debug)]
pub struct ViewGate {
    views: Arc<Views>,
    parser: Arc<Parser>,
    endpoint: Option<Endpoint>,
    /// Set once the endpoint has answered a query, and so shown its engine.
    has_answered: Arc<OnceCell<()>>,
}

impl ViewGate {
    /// A gate for `views`, which reads queries with `parser`.
    pub fn new(views: Views, parser: Arc<Parser>) -> Self {
        Self { views: Arc::new(views), parser, endpoint: None, has_answered: Arc::default() }
    }

    /// Has the gate find out whether `endpoint`, which evaluates its rewritings, is Virtuoso.
    #[must_use]
    pub fn with_endpoint(self, endpoint: Endpoint) -> Self {
        Self { endpoint: Some(endpoint), has_answered: Arc::default(), ..self }
    }

    /// The rewriting's text, and why Virtuoso must not get it, if it must not.
    fn rewrite(&self, text: &str) -> Result<(String, Option<Unsupported>), Refusal> {
        let query = self.parser.parse(text).map_err(Refusal::bad_request)?;
        let rewriting = self.views.rewrite(&query, &Options::default());
        let rewriting = rewriting.map_err(Refusal::bad_request)?;
        let text = rewriting.to_text(&Prefixes::new()).map_err(Refusal::bad_request)?;
        Ok((text, rewriting.check_for_virtuoso().err()))
    }

    async fn is_before_virtuoso(&self) -> Result<bool, Refusal> {
        if matches!(self.parser.dialect(), Dialect::Virtuoso | Dialect::Dbpedia) {
            return Ok(true);
        }
        let Some(endpoint) = &self.endpoint else { return Ok(false) };
        if endpoint.profile() == Profile::UNKNOWN {
            let probe = || async {
                match endpoint.query("SELECT (1 AS ?one) {}", Shape::Solutions).await {
                    Reply::Answer(_) => Ok(()),
                    Reply::Unusable(cause) | Reply::Unavailable(cause) => {
                        Err(Refusal::bad_gateway(format!(
                            "cannot tell which engine the endpoint runs: {cause}"
                        )))
                    }
                }
            };
            self.has_answered.get_or_try_init(probe).await?;
        }
        Ok(endpoint.profile() == Profile::VIRTUOSO)
    }
}

impl Gate for ViewGate {
    fn check<'a>(&'a self, operation: &'a Operation) -> Decision<'a> {
        Box::pin(async move {
            if operation.is_update() {
                return Err(Refusal::forbidden("views cannot be updated"));
            }
            // Engines have parameters of their own that choose data, so none is let through.
            if let Some((name, _)) = operation.parameters().next() {
                let reason = "views take a query and a known result format, and no dataset";
                return Err(Refusal::bad_request(format!("`{name}` is not allowed: {reason}")));
            }
            let (gate, text) = (self.clone(), operation.text().to_owned());
            let rewritten = tokio::task::spawn_blocking(move || gate.rewrite(&text)).await;
            match rewritten.map_err(|_| Refusal::bad_request("the query cannot be rewritten"))?? {
                (_, Some(fault)) if self.is_before_virtuoso().await? => {
                    Err(Refusal::bad_request(fault))
                }
                (text, _) => Ok(Some(text)),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Remote;

    /// A gate before an endpoint on loopback whose `Server` header names `engine`.
    async fn gate_before(engine: &'static str) -> ViewGate {
        let headers = [("server", engine), ("content-type", "application/sparql-results+json")];
        let body = r#"{"head":{"vars":["one"]},"results":{"bindings":[{}]}}"#;
        let app = axum::Router::new().fallback(move || async move { (headers, body) });
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/sparql", listener.local_addr().unwrap());
        tokio::spawn(async { axum::serve(listener, app).await });
        let views = Views::new([], &[]).unwrap();
        ViewGate::new(views, Arc::new(Parser::new()))
            .with_endpoint(Remote::new(&url).unwrap().into())
    }

    #[tokio::test]
    async fn the_endpoint_is_asked_once_for_its_engine() {
        for (engine, is_virtuoso) in [("Virtuoso/07.20", true), ("Other", false)] {
            let gate = gate_before(engine).await;
            for _ in 0..2 {
                assert_eq!(gate.is_before_virtuoso().await.ok(), Some(is_virtuoso));
            }
            assert_eq!(gate.endpoint.map(|endpoint| endpoint.calls()), Some(1));
        }
    }
}
