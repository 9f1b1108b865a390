//! Gives the cache's learner its turns at the endpoint.

mod file;

pub use file::{LearnFile, LearnFileError};

use crate::shared::Shared;
use std::sync::Arc;
use std::time::Duration;

/// The pause when there is nothing to do.
const IDLE: Duration = Duration::from_millis(20);
/// A view takes up to half of the cache's memory, and in JSON several times that.
const BODY_FACTOR: usize = 2;

/// Takes each lesson, and keeps `file` up to date.
pub(crate) async fn learn(shared: Arc<Shared>, mut file: Option<LearnFile>) {
    file.iter().for_each(|file| file.teach(&shared.cache));
    let most_bytes = shared.options.cache.memory.saturating_mul(BODY_FACTOR).max(1 << 20);
    loop {
        // A replica that may have missed an update would only have to drop what it loads.
        match shared.is_in_step().then(|| shared.cache.next_lesson()).flatten() {
            Some(lesson) => {
                let source = shared.source(lesson.scope(), most_bytes);
                lesson.take(&source).await;
                tokio::task::yield_now().await;
            }
            None => tokio::time::sleep(IDLE).await,
        }
        if let Some(file) = &mut file {
            file.update(shared.cache.learned()).await;
        }
    }
}
