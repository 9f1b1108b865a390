//! Keeps the pinned views loaded.

use crate::fetch::Source;
use crate::shared::Shared;
use crate::{Operation, Refusal, probes, request};
use qc_cache::PinError;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

/// A broad view takes longer than a client's query may.
const TIMEOUT_FACTOR: u32 = 10;
/// The shortest and the longest pause between two looks at a view.
const PAUSES: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(60));

/// A query whose result is loaded at the start, refreshed, and never evicted.
#[derive(Clone, Debug)]
pub struct PinnedView {
    name: String,
    operation: Operation,
}

/// A view could not be loaded.
#[derive(Debug, thiserror::Error)]
#[error("cannot pin {name}: {cause}")]
#[non_exhaustive]
pub struct PinFailure {
    /// The view's name.
    pub name: String,
    /// What went wrong.
    pub cause: String,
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

    pub(crate) async fn load(&self, shared: &Shared, is_first: bool) -> Result<(), PinFailure> {
        let patience = shared.options.timeout.saturating_mul(TIMEOUT_FACTOR);
        // A result in JSON is several times the size of its table.
        let most_bytes = shared.options.cache.memory.saturating_mul(8);
        let started = Instant::now();
        let (endpoint, keyed) = (&shared.endpoint, &shared.options.keyed_parameters);
        let source =
            Source { endpoint, origin: self.operation.clone(), patience, most_bytes, keyed };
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
        let rows = pinned
            .map_err(|cause| PinFailure { name: self.name.clone(), cause: cause.to_string() })?;
        tracing::info!(view = ?self.name, rows, time = ?started.elapsed(), "pinned");
        Ok(())
    }

    /// Loads the view again before it expires, and soon after an update has dropped it.
    pub(crate) async fn keep_fresh(self, shared: Arc<Shared>) {
        let scope = self.operation.scope();
        let mut pause = PAUSES.0;
        loop {
            tokio::time::sleep(pause).await;
            if !shared.cache.is_pin_due(&scope, &self.operation.text) {
                pause = PAUSES.0;
                continue;
            }
            let started = Instant::now();
            pause = match self.load(&shared, false).await {
                // Under a stream of updates, the endpoint spends at most half its time on this.
                Ok(()) => started.elapsed(),
                Err(failure) => {
                    tracing::warn!("{failure}");
                    started.elapsed().max(pause * 2)
                }
            }
            .clamp(PAUSES.0, PAUSES.1);
        }
    }
}
