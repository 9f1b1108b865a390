//! Lets equal concurrent misses share one call to the backend.

use crate::Receipt;
use crate::store::{Epoch, Key};
use ahash::AHashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use tokio::sync::watch;

/// With the epoch in it, a query that comes after an update never joins one from before.
/// The last part is the format.
type FlightKey = (Key, Epoch, &'static str);

#[derive(Debug, Default)]
pub(crate) struct Flights(Mutex<AHashMap<FlightKey, watch::Receiver<Option<Receipt>>>>);

pub(crate) enum Role<'a> {
    Leader(Leader<'a>),
    /// Another caller did the work, and this is its answer if it got one.
    Follower(Option<Receipt>),
}

pub(crate) struct Leader<'a> {
    flights: &'a Flights,
    key: FlightKey,
    sender: watch::Sender<Option<Receipt>>,
}

impl Flights {
    fn lock(&self) -> MutexGuard<'_, AHashMap<FlightKey, watch::Receiver<Option<Receipt>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) async fn join(&self, key: &Key, epoch: Epoch, format: &'static str) -> Role<'_> {
        let key = (key.clone(), epoch, format);
        loop {
            let mut receiver = {
                let mut flights = self.lock();
                let Some(receiver) = flights.get(&key) else {
                    let (sender, receiver) = watch::channel(None);
                    flights.insert(key.clone(), receiver);
                    return Role::Leader(Leader { flights: self, key, sender });
                };
                receiver.clone()
            };
            // An error means that the leader was cancelled, and one follower takes its place.
            if receiver.changed().await.is_ok() {
                return Role::Follower(receiver.borrow().clone());
            }
        }
    }
}

impl Leader<'_> {
    pub(crate) fn land(self, answer: Option<Receipt>) {
        self.sender.send_replace(answer);
    }
}

impl Drop for Leader<'_> {
    fn drop(&mut self) {
        self.flights.lock().remove(&self.key);
    }
}
