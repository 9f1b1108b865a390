//! Fetches again, in the background, the parts of views that writes have touched.

use crate::shared::Shared;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The pause when there is nothing to do, and after the endpoint was unavailable.
const IDLE: Duration = Duration::from_millis(20);
const AFTER_A_FAILURE: Duration = Duration::from_secs(1);
/// After each repair it rests this many times as long, so that a stream of writes is repaired in batches.
const REST: u32 = 3;

pub(crate) async fn keep_repaired(shared: Arc<Shared>) {
    let most_bytes = shared.options.cache.memory.max(1 << 20);
    loop {
        // A replica that may have missed an update cannot tell that what it fetches is current.
        let pause = match shared.is_in_step().then(|| shared.cache.next_repair()).flatten() {
            Some(repair) => {
                let (source, started) = (shared.source(repair.scope(), most_bytes), Instant::now());
                if repair.make(&source).await { started.elapsed() * REST } else { AFTER_A_FAILURE }
            }
            None => IDLE,
        };
        tokio::time::sleep(pause).await;
    }
}
