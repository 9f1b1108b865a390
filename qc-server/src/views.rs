//! A gate that exposes virtual views and nothing else.

use crate::fetch::Source;
use crate::user_views::UserViews;
use crate::{Decision, Endpoint, Gate, Operation, Refusal};
use qc_algebra::{Dialect, Parser, Prefixes};
use qc_cache::{Backend, Profile, Reply, Shape};
use qc_rewrite::{BaseError, Options, Unsupported, ViewError, Views};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::Mutex;

/// After this long an endpoint is asked for its engine again, because it may have been replaced.
const RECHECK: Duration = Duration::from_secs(10);
/// No honest answer with one number is nearly so large.
const MOST_BYTES: usize = 1 << 20;

/// Replaces each query by its rewriting over the base data, and refuses all else.
///
/// It never prunes, so a rewriting is right whatever has happened to the data. Before
/// Virtuoso it also refuses the rewritings that Virtuoso answers wrongly. It knows Virtuoso by the
/// parser's dialect, or by asking [the endpoint](Self::with_endpoint).
#[derive(Clone, Debug)]
pub struct ViewGate {
    views: Policy,
    parser: Arc<Parser>,
    endpoint: Option<Endpoint>,
    /// When the endpoint was last taken for another engine than Virtuoso.
    cleared: Arc<Mutex<Option<Instant>>>,
}

#[derive(Clone, Debug)]
enum Policy {
    ForAll(Arc<Views>),
    ForEachUser(Arc<UserViews>),
}

impl ViewGate {
    /// A gate for `views`, which reads queries with `parser`.
    pub fn new(views: Views, parser: Arc<Parser>) -> Self {
        Self {
            views: Policy::ForAll(Arc::new(views)),
            parser,
            endpoint: None,
            cleared: Arc::default(),
        }
    }

    /// A gate whose views are bound for each request. `definitions` and `parameters` are as for
    /// [`Views::parse`]. `by_header` has further parameters, each with the header that gives its term.
    ///
    /// A request without exactly one of each such header gets 403. Only a gateway that sets them itself
    /// may be able to reach the server.
    pub fn for_each_user(
        definitions: Vec<(String, String)>,
        parameters: Vec<(String, String)>,
        by_header: Vec<(String, String)>,
        parser: Arc<Parser>,
    ) -> Result<Self, ViewError> {
        let views = Policy::ForEachUser(
            UserViews::new(&parser, definitions, parameters, by_header)?.into(),
        );
        Ok(Self { views, parser, endpoint: None, cleared: Arc::default() })
    }

    /// Has the gate find out whether `endpoint`, which evaluates its rewritings, is Virtuoso.
    #[must_use]
    pub fn with_endpoint(self, endpoint: Endpoint) -> Self {
        Self { endpoint: Some(endpoint), cleared: Arc::default(), ..self }
    }

    /// The rewriting's text, and why Virtuoso must not get it, if it must not.
    fn rewrite(
        &self,
        text: &str,
        user: Vec<String>,
    ) -> Result<(String, Option<Unsupported>), Refusal> {
        let views = match &self.views {
            Policy::ForAll(views) => Arc::clone(views),
            Policy::ForEachUser(views) => views.of(&self.parser, user)?,
        };
        let query = self.parser.parse(text).map_err(Refusal::bad_request)?;
        let rewriting = views.rewrite(&query, &Options::default());
        let rewriting = rewriting.map_err(Refusal::bad_request)?;
        let text = rewriting.to_text(&Prefixes::new()).map_err(Refusal::bad_request)?;
        Ok((text, rewriting.check_for_virtuoso().err()))
    }

    async fn is_before_virtuoso(&self, operation: &Operation) -> Result<bool, Refusal> {
        if matches!(self.parser.dialect(), Dialect::Virtuoso | Dialect::Dbpedia) {
            return Ok(true);
        }
        let remote = self.endpoint.as_ref().filter(|endpoint| !endpoint.is_embedded());
        let Some(endpoint) = remote else { return Ok(false) };
        if endpoint.profile() == Profile::VIRTUOSO {
            return Ok(true);
        }
        // Any other profile proves nothing: a server with no cache reads no result, and some
        // formats do not show the engine.
        let mut cleared = self.cleared.lock().await;
        if cleared.is_some_and(|at| at.elapsed() < RECHECK) {
            return Ok(false);
        }
        match endpoint.is_virtuoso_for(operation).await {
            Ok(true) => {
                *cleared = None;
                Ok(true)
            }
            Err(cause) if cleared.is_none() => Err(Refusal::bad_gateway(cause)),
            // While another engine is down, the cache may still have its results.
            Ok(false) | Err(_) => {
                *cleared = Some(Instant::now());
                Ok(false)
            }
        }
    }
}

impl Endpoint {
    /// Whether it runs Virtuoso, as its answer to a trivial query shows. If so, send it only the
    /// rewritings that pass [`check_for_virtuoso`](qc_rewrite::Rewriting::check_for_virtuoso).
    pub async fn is_virtuoso(&self) -> Result<bool, BaseError> {
        self.is_virtuoso_for(&Operation::query("", Vec::new())).await
    }

    /// Asks with the credentials of `client`, since the endpoint may answer nobody without them.
    async fn is_virtuoso_for(&self, client: &Operation) -> Result<bool, BaseError> {
        let mut origin = Operation::query("", Vec::new());
        origin.headers = client.headers.clone();
        let (endpoint, patience) = (&self.for_probes(), crate::Options::default().timeout);
        let source = Source { endpoint, origin, patience, most_bytes: MOST_BYTES, keyed: &[] };
        match source.query("SELECT (1 AS ?one) {}", Shape::Solutions).await {
            Reply::Answer(_) => Ok(self.profile() == Profile::VIRTUOSO),
            Reply::Unusable(cause) | Reply::Unavailable(cause) => {
                Err(format!("cannot tell which engine the endpoint runs: {cause}").into())
            }
        }
    }
}

impl Gate for ViewGate {
    fn headers(&self) -> &[String] {
        if let Policy::ForEachUser(views) = &self.views { &views.headers } else { &[] }
    }

    fn check<'a>(&'a self, operation: &'a Operation) -> Decision<'a> {
        Box::pin(async move {
            let user = match &self.views {
                Policy::ForAll(_) => Vec::new(),
                Policy::ForEachUser(views) => views.values(&operation.headers)?,
            };
            if operation.is_update() {
                return Err(Refusal::forbidden("views cannot be updated"));
            }
            // Engines have parameters of their own that choose data, so only those of a form pass.
            if let Some((name, _)) =
                operation.parameters().find(|(name, _)| !crate::parameters::is_harmless(name))
            {
                let reason = "views take a query and a known result format, and no dataset";
                return Err(Refusal::bad_request(format!("`{name}` is not allowed: {reason}")));
            }
            let (gate, text) = (self.clone(), operation.text().to_owned());
            let rewritten = tokio::task::spawn_blocking(move || gate.rewrite(&text, user)).await;
            match rewritten.map_err(|_| Refusal::bad_request("the query cannot be rewritten"))?? {
                (_, Some(fault)) if self.is_before_virtuoso(operation).await? => {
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
    use axum::http::{HeaderMap, HeaderValue, StatusCode, header};

    /// A gate before an endpoint on loopback that wants credentials. Each of its answers takes the
    /// next of `engines` for its `Server` header, and after the last one it fails.
    async fn gate_before(engines: &'static [&'static str]) -> ViewGate {
        let engines = Arc::new(std::sync::Mutex::new(engines.iter()));
        let answer = move |request: HeaderMap| async move {
            request.get(header::AUTHORIZATION).ok_or(StatusCode::UNAUTHORIZED)?;
            let engine = *engines.lock().unwrap().next().ok_or(StatusCode::BAD_GATEWAY)?;
            let headers = [("server", engine), ("content-type", "application/sparql-results+json")];
            let body = r#"{"head":{"vars":["one"]},"results":{"bindings":[{}]}}"#;
            Ok::<_, StatusCode>((headers, body))
        };
        let app = axum::Router::new().fallback(answer);
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/sparql", listener.local_addr().unwrap());
        tokio::spawn(async { axum::serve(listener, app).await });
        let views = Views::new([], &[]).unwrap();
        ViewGate::new(views, Arc::new(Parser::new()))
            .with_endpoint(Remote::new(&url).unwrap().into())
    }

    async fn verdict(gate: &ViewGate) -> Option<bool> {
        let mut operation = Operation::query("", Vec::new());
        operation.headers.insert(header::AUTHORIZATION, HeaderValue::from_static("Bearer a"));
        gate.is_before_virtuoso(&operation).await.ok()
    }

    async fn age(gate: &ViewGate) {
        *gate.cleared.lock().await.as_mut().unwrap() -= RECHECK;
    }

    #[tokio::test]
    async fn an_engine_that_was_replaced_is_noticed() {
        let gate = gate_before(&["Other", "Virtuoso/07.20", "Other"]).await;
        assert_eq!([verdict(&gate).await, verdict(&gate).await], [Some(false); 2]);
        age(&gate).await;
        assert_eq!([verdict(&gate).await, verdict(&gate).await], [Some(true); 2]);
    }

    #[tokio::test]
    async fn a_failing_endpoint_passes_only_if_it_was_another_engine_before() {
        assert_eq!(verdict(&gate_before(&[]).await).await, None);
        let gate = gate_before(&["Other"]).await;
        assert_eq!(verdict(&gate).await, Some(false));
        age(&gate).await;
        assert_eq!(verdict(&gate).await, Some(false));
    }
}
