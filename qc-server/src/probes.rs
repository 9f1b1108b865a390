//! Probes the endpoint at the start, and again whenever its engine seems to have changed.

use crate::Operation;
use crate::fetch::Source;
use crate::shared::Shared;
use qc_cache::{Change, Granted};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

/// The shortest and the longest pause between two rounds of probes.
const PAUSES: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(600));
/// No honest answer to a probe is nearly so large.
const MOST_BYTES: usize = 16 << 20;

const BASE: &str = "selecting and joining by IRIs, projecting and counting";

/// Whether probes are allowed, and could earn anything.
fn are_wanted(shared: &Shared) -> bool {
    let (options, cache) = (&shared.options, &shared.options.cache);
    options.sends_probes
        && !shared.endpoint.is_embedded()
        && cache.memory > 0
        && !cache.is_text_keyed
}

/// Sends one round of probes if they are wanted, and logs the outcome.
pub(crate) async fn probe(shared: &Shared) -> Option<Granted> {
    if !are_wanted(shared) {
        return None;
    }
    let (endpoint, origin) = (&shared.endpoint.for_probes(), Operation::query("", Vec::new()));
    let source = Source {
        endpoint,
        origin,
        patience: shared.options.timeout,
        most_bytes: MOST_BYTES,
        keyed: &[],
    };
    let started = Instant::now();
    let granted = shared.cache.probe(&source).await;
    let warn = |cause: &_| {
        tracing::warn!("the probes failed, so the cache is trusted only with {BASE}: {cause}")
    };
    let granted = granted.inspect_err(warn).ok()?;
    tracing::info!(requests = granted.requests, time = ?started.elapsed(), "probed; the cache is trusted with {BASE}");
    for (operators, kinds) in &granted.computed {
        let on = if kinds.is_empty() { String::new() } else { format!(" on {}", kinds.join(", ")) };
        tracing::info!("also with {}{on}", operators.join(" "));
    }
    if !granted.forwarded.is_empty() {
        tracing::info!("not with {}", granted.forwarded.join(" "));
    }
    *shared.granted.lock().unwrap_or_else(std::sync::PoisonError::into_inner) =
        Some(granted.clone());
    Some(granted)
}

/// Keeps the grants those of the engine that answers. `tried` is told once the first round is over.
pub(crate) async fn keep_probed(shared: Arc<Shared>, tried: oneshot::Sender<()>) {
    if !are_wanted(&shared) {
        if !shared.options.sends_probes {
            tracing::info!("with no probes, the cache is trusted only with {BASE}");
        }
        return;
    }
    let (mut tried, mut pause, mut before) = (Some(tried), PAUSES.0, None);
    loop {
        let granted = probe(&shared).await;
        drop(tried.take());
        if let Some(granted) = granted {
            let now = (shared.endpoint.profile(), granted.computed);
            // What another engine answered, and what was derived from that, is not this one's.
            if before.replace(now.clone()).is_some_and(|before| before != now) {
                shared.purge(&Change::Everything);
            }
            let since = Instant::now();
            shared.endpoint.engine().changes.notified().await;
            tracing::info!("the engine may have changed, so it is probed again");
            shared.cache.forget_probes();
            // Engines that take turns behind a balancer are probed ever more rarely.
            if since.elapsed() > PAUSES.1 {
                pause = Duration::ZERO;
            }
        }
        sleep(pause).await;
        pause = (pause * 2).clamp(PAUSES.0, PAUSES.1);
    }
}
