//! The pinned views of a server, which may change while it runs, and the tasks that keep them loaded.

pub(crate) mod route;
mod view;

pub use view::{PinFailure, PinnedView};

use crate::shared::Shared;
use serde::Serialize;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

/// The shortest and the longest pause between two looks at a view.
const PAUSES: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(60));
/// The longest after a failure that may pass by itself.
const SOON: Duration = Duration::from_secs(5);
const LOADS_AT_ONCE: usize = 2;

/// The pinned views of a [`Server`](crate::Server). Its clones are the same.
#[derive(Clone, Debug)]
pub struct Pins(Arc<watch::Sender<List>>);

#[derive(Debug, Default)]
struct List {
    pins: Vec<Pin>,
    last_id: u64,
    /// Whether the server has been ready. Later pins do not take that back.
    has_been_ready: bool,
}

#[derive(Debug)]
struct Pin {
    id: u64,
    view: PinnedView,
    /// Whether it came through [`Pins::set`], and so goes with the next call.
    is_listed: bool,
    has_task: bool,
    has_loaded: bool,
    /// Why its last load failed.
    failure: Option<PinFailure>,
}

/// A pin, for the page of the server's status.
#[derive(Serialize)]
pub(crate) struct PinState {
    name: String,
    state: String,
}

impl List {
    fn add(&mut self, view: PinnedView, is_listed: bool, has_loaded: bool) {
        self.last_id += 1;
        self.pins.push(Pin {
            id: self.last_id,
            view,
            is_listed,
            has_task: false,
            has_loaded,
            failure: None,
        });
    }

    fn is_ready(&self) -> bool {
        self.has_been_ready || self.pins.iter().all(|pin| pin.has_loaded)
    }
}

impl Pins {
    pub(crate) fn new() -> Self {
        Self(Arc::new(watch::Sender::new(List::default())))
    }

    /// Pins `views` in place of those of the last call. They load in the background once the server serves,
    /// and meanwhile their queries are forwarded. One that is pinned already stays as it is.
    pub fn set(&self, mut views: Vec<PinnedView>) {
        self.0.send_modify(|list| {
            list.pins.retain(|pin| {
                let is_same = |own: &PinnedView| {
                    own.name == pin.view.name
                        && pin.view.is(&own.operation.scope(), &own.operation.text)
                };
                !pin.is_listed
                    || views.iter().position(is_same).map(|at| views.remove(at)).is_some()
            });
            views.into_iter().for_each(|view| list.add(view, true, false));
        });
    }

    /// Waits until each view that the server started with has been loaded, which `/health` then reports. An
    /// endpoint that is down is waited for, and any other failure is the error.
    pub async fn loaded(&self) -> Result<(), PinFailure> {
        let lasting = |list: &List| {
            list.pins
                .iter()
                .find_map(|pin| pin.failure.clone().filter(|own| !own.may_pass && !pin.has_loaded))
        };
        let mut changes = self.0.subscribe();
        let list = changes.wait_for(|list| list.is_ready() || lasting(list).is_some()).await;
        list.ok()
            .filter(|list| !list.is_ready())
            .and_then(|list| lasting(&list))
            .map_or(Ok(()), Err)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.0.borrow().is_ready()
    }

    /// Keeps a view that has just been loaded.
    pub(crate) fn add(&self, view: PinnedView) {
        self.0.send_modify(|list| list.add(view, false, true));
    }

    /// Returns whether there was one.
    fn remove(&self, name: &str, replacement: Option<PinnedView>) -> bool {
        let mut was_there = false;
        self.0.send_modify(|list| {
            was_there = list.pins.extract_if(.., |pin| pin.view.name == name).count() > 0;
            replacement.into_iter().for_each(|view| list.add(view, false, true));
        });
        was_there
    }

    /// Why a view for requests in `scope` is not there to answer them, if one is not.
    pub(crate) fn absence(&self, shared: &Shared, scope: &str) -> Option<&'static str> {
        let list = self.0.borrow();
        let is_absent = |pin: &&Pin| {
            pin.view.operation.scope() == scope
                && shared.cache.pin_age(scope, &pin.view.operation.text).is_none()
        };
        list.pins.iter().find(is_absent).map(|pin| match pin.failure {
            Some(_) => {
                "a pinned view has failed to load, and is being tried again; the log has the cause"
            }
            None => "a pinned view is still loading",
        })
    }

    pub(crate) fn states(&self) -> Vec<PinState> {
        let state = |pin: &Pin| match (&pin.failure, pin.has_loaded) {
            (Some(failure), _) => failure.cause.clone(),
            (None, has_loaded) => if has_loaded { "loaded" } else { "loading" }.to_owned(),
        };
        self.0
            .borrow()
            .pins
            .iter()
            .map(|pin| PinState { name: pin.view.name.clone(), state: state(pin) })
            .collect()
    }

    /// Drops from the cache the views that are no longer pinned.
    fn sweep(&self, shared: &Shared) {
        let views = Vec::from_iter(self.0.borrow().pins.iter().map(|pin| pin.view.clone()));
        shared.cache.retain_pins(|scope, text| views.iter().any(|view| view.is(scope, text)));
    }
}

/// Gives each pin a task, for as long as it is pinned.
pub(crate) async fn keep_pinned(shared: Arc<Shared>) {
    let (pins, turns) = (&shared.pins, Arc::new(Semaphore::new(LOADS_AT_ONCE)));
    let (mut changes, mut tasks, mut running) = (pins.0.subscribe(), JoinSet::new(), Vec::new());
    // The store may have given back views that were pinned in an earlier run.
    pins.sweep(&shared);
    loop {
        let (mut ids, before) = (Vec::new(), running.len());
        pins.0.send_if_modified(|list| {
            list.has_been_ready = list.is_ready();
            ids.extend(list.pins.iter().map(|pin| pin.id));
            for pin in list.pins.iter_mut().filter(|pin| !pin.has_task) {
                pin.has_task = true;
                let task = keep_fresh(
                    Arc::clone(&shared),
                    pin.id,
                    pin.view.clone(),
                    pin.has_loaded,
                    Arc::clone(&turns),
                );
                running.push((pin.id, tasks.spawn(task)));
            }
            false
        });
        if before > 0
            && running
                .extract_if(.., |(id, _)| !ids.contains(id))
                .map(|(_, task)| task.abort())
                .count()
                > 0
        {
            pins.sweep(&shared);
        }
        while tasks.try_join_next().is_some() {}
        _ = changes.changed().await;
    }
}

/// Loads the view, and again before it expires and soon after an update has dropped it.
async fn keep_fresh(
    shared: Arc<Shared>,
    id: u64,
    view: PinnedView,
    mut has_loaded: bool,
    turns: Arc<Semaphore>,
) {
    let mut pause = Duration::ZERO;
    loop {
        tokio::time::sleep(pause).await;
        let (is_due, turn) = (view.is_due(&shared), turns.acquire());
        if has_loaded && !is_due {
            pause = PAUSES.0;
            continue;
        }
        let (_turn, started) = (turn.await, Instant::now());
        let failure = if is_due { view.load(&shared, !has_loaded).await.err() } else { None };
        pause = match &failure {
            // Under a stream of updates, the endpoint spends at most half its time on this.
            None => started.elapsed(),
            Some(failure) => {
                // The caller of `Pins::loaded` reports this one.
                if failure.may_pass || shared.pins.is_ready() {
                    tracing::warn!("{failure}");
                }
                started.elapsed().max((pause * 2).min(if failure.may_pass {
                    SOON
                } else {
                    PAUSES.1
                }))
            }
        }
        .clamp(PAUSES.0, PAUSES.1);
        has_loaded |= failure.is_none();
        shared.pins.0.send_modify(|list| {
            if let Some(pin) = list.pins.iter_mut().find(|pin| pin.id == id) {
                (pin.has_loaded, pin.failure) = (has_loaded, failure);
            }
        });
    }
}
