//! Opens the cache's store for this endpoint and these settings, and saves it in the background.

use crate::shared::Shared;
use crate::writes::UPDATE_TIMEOUTS;
use axum::http::{HeaderMap, HeaderValue, header};
use md5::{Digest, Md5};
use qc_cache::{StoreError, StoreOptions};
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The least pause between two saves, and the least as a multiple of the time of the last.
const PAUSE: (Duration, u32) = (Duration::from_secs(1), 20);
const AFTER_A_FAILURE: Duration = Duration::from_secs(10);

/// What the server needs back with the stored results.
#[derive(Default, Serialize, Deserialize)]
struct Mark {
    /// The headers that the endpoint's results vary by. A request with one must not get a result without it.
    vary: Vec<String>,
    /// The run of Redis, and the last change that was applied.
    applied: Option<(String, String)>,
}

/// A digest of the endpoint, and of each setting that decides what a result means or may be used for.
fn source(shared: &Shared) -> Option<String> {
    let (options, cache) = (&shared.options, &shared.options.cache);
    let (parser, endpoint) = (&cache.parser, shared.endpoint.identity()?);
    let reading = (
        parser.base(),
        std::collections::BTreeSet::from_iter(parser.prefixes().iter()),
        parser.dialect(),
    );
    let trust =
        (&options.keyed_parameters, &cache.magic_namespaces, cache.max_rows, cache.is_text_keyed);
    let upkeep = (options.has_inference, options.ignores_cache_control, shared.replicas.is_some());
    Some(
        Md5::digest(format!("{:?}", (endpoint, reading, trust, upkeep)))
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect(),
    )
}

pub(crate) fn open(shared: &Shared, folder: &Path, size: u64) -> Result<(), StoreError> {
    let unsupported =
        || std::io::Error::other("the embedded store's data does not outlast the process");
    let mut options = StoreOptions::new(folder, source(shared).ok_or_else(unsupported)?);
    (options.size, options.update_lease) =
        (size, shared.options.timeout.saturating_mul(UPDATE_TIMEOUTS));
    let (started, restored) = (Instant::now(), shared.cache.open_store(options)?);
    if let Some(mark) = restored.mark {
        let mark: Mark = serde_json::from_str(&mark).unwrap_or_default();
        let names = mark.vary.iter().filter_map(|name| HeaderValue::try_from(name).ok());
        shared
            .endpoint
            .note_variation(&HeaderMap::from_iter(names.map(|name| (header::VARY, name))));
        shared.replicas.iter().for_each(|replicas| replicas.resume(mark.applied.clone()));
    }
    tracing::info!(entries = restored.entries, time = ?started.elapsed(), "opened the store");
    Ok(())
}

/// Returns whether it went through.
pub(crate) async fn save(shared: &Arc<Shared>) -> bool {
    // The place is read first, so that the entries have at least the changes up to it.
    let applied = shared.replicas.as_ref().and_then(|replicas| replicas.applied());
    let vary = shared.endpoint.variation().names().iter().map(ToString::to_string).collect();
    let (mark, shared) =
        (serde_json::to_string(&Mark { vary, applied }).unwrap_or_default(), Arc::clone(shared));
    let saved = tokio::task::spawn_blocking(move || shared.cache.save(&mark)).await;
    saved.is_ok_and(|saved| {
        saved.inspect_err(|error| tracing::warn!("cannot save to the store: {error}")).is_ok()
    })
}

pub(crate) async fn keep_saved(shared: Arc<Shared>) {
    loop {
        let started = Instant::now();
        let least = if save(&shared).await { PAUSE.0 } else { AFTER_A_FAILURE };
        tokio::time::sleep(least.max(started.elapsed() * PAUSE.1)).await;
    }
}
