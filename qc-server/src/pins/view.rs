//! One pinned view, and its load.

use crate::fetch::{Source, Unused};
use crate::shared::Shared;
use crate::{Operation, Refusal, probes, request};
use axum::http::StatusCode;
use qc_cache::PinError;
use tokio::time::Instant;

/// A query whose result is loaded at the start, refreshed, and never evicted.
#[derive(Clone, Debug)]
pub struct PinnedView {
    pub(super) name: String,
    pub(super) operation: Operation,
}

/// A view could not be loaded.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot pin {name}: {cause}")]
#[non_exhaustive]
pub struct PinFailure {
    /// The view's name.
    pub name: String,
    /// What went wrong.
    pub cause: String,
    /// Whether another try may succeed, as when the endpoint is down.
    pub(crate) may_pass: bool,
}

impl PinnedView {
    /// The view `text`, called `name` in messages.
    ///
    /// It serves requests with no parameter that can change the rows. A comment line such as
    /// `# parameters: default-graph-uri=urn:g` makes it serve requests with those.
    pub fn new(name: impl Into<String>, text: &str) -> Result<Self, Refusal> {
        let form = text
            .lines()
            .find_map(|line| line.strip_prefix('#')?.trim().strip_prefix("parameters:"));
        let parameters = request::decode(form.unwrap_or_default().trim().as_bytes())?;
        Ok(Self { name: name.into(), operation: Operation::query(text, parameters) })
    }

    pub(crate) fn with_parameters(mut self, parameters: Vec<(String, String)>) -> Self {
        self.operation = Operation::query(
            &self.operation.text,
            [self.operation.parameters, parameters].concat(),
        );
        self
    }

    pub(super) fn is(&self, scope: &str, text: &str) -> bool {
        self.operation.text == text && self.operation.scope() == scope
    }

    pub(super) fn is_due(&self, shared: &Shared) -> bool {
        shared.cache.is_pin_due(&self.operation.scope(), &self.operation.text)
    }

    pub(crate) async fn load(&self, shared: &Shared, is_first: bool) -> Result<usize, PinFailure> {
        // A result in JSON is several times the size of its table.
        let most_bytes = shared.options.cache.memory.saturating_mul(8).max(32 << 20);
        let (source, started) = (
            Source { origin: self.operation.clone(), ..shared.source("", most_bytes) },
            Instant::now(),
        );
        let pin =
            async || shared.cache.pin(&source, &self.operation.scope(), &self.operation.text).await;
        let mut pinned = pin().await;
        // Only a probe can show that the engine takes a string with `xsd:string` for a plain one.
        if is_first
            && matches!(pinned, Err(PinError::Unfaithful))
            && probes::probe(shared).await.is_some()
        {
            pinned = pin().await;
        }
        if is_first
            && let Some(name) = self.operation.unknown_parameter(&shared.options.keyed_parameters)
        {
            tracing::warn!(view = ?self.name, "it answers only its own text, since `{name}` is unknown; see --key-param");
        }
        let rows = pinned.map_err(|cause| PinFailure {
            name: self.name.clone(),
            cause: cause.to_string(),
            may_pass: may_pass(&cause),
        })?;
        tracing::info!(view = ?self.name, rows, time = ?started.elapsed(), "pinned");
        Ok(rows)
    }
}

fn may_pass(error: &PinError<Unused>) -> bool {
    match error {
        PinError::Backend(unused) => {
            let status = unused.response.status();
            status >= StatusCode::BAD_GATEWAY || status == StatusCode::TOO_MANY_REQUESTS
        }
        other => matches!(other, PinError::Changed | PinError::Shrunk { .. }),
    }
}
