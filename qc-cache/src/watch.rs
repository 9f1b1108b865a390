//! Bounds the time, the work and the memory of derivations.
//!
//! A derivation runs on one thread from start to end, under a [`Watch`] that belongs to that thread.
//! It calls [`spend`] before each step that grows with the rows, and gives up on `None`.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// What handling one term is taken to cost. Work is counted and not timed, so that a busy machine
/// forwards the same queries as an idle one.
const STEP: Duration = Duration::from_nanos(100);
/// So much work is done here however fast the endpoint has been.
const LEAST_WORK: Duration = Duration::from_millis(250);
/// How long a derivation may keep a thread that also serves hits.
const GLANCE: Duration = Duration::from_millis(1);
/// A derivation that takes longer needs one of the few places for long ones.
const LONG: Duration = Duration::from_millis(50);
const STEPS_BETWEEN_LOOKS: usize = 256;
/// Memory is drawn in pieces of this size, since all threads share the counter.
const PIECE: usize = 64 << 10;

thread_local!(static CURRENT: RefCell<Option<Watch>> = const { RefCell::new(None) });

/// What is left of the memory and the places that all derivations share.
#[derive(Debug)]
pub(crate) struct Means {
    bytes: AtomicUsize,
    places: AtomicUsize,
}

impl Means {
    pub(crate) fn new(memory: usize) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { bytes: (memory / 4).max(32 << 20).into(), places: cores.max(2).into() }
    }
}

fn take(left: &AtomicUsize, amount: usize) -> bool {
    left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(amount)).is_ok()
}

/// Stops a derivation when it is dropped, as it is with the future of a client that has left.
pub(crate) struct Interest(Arc<AtomicBool>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Why a derivation was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Late,
    /// It needs more work, memory or places than there are, or nobody waits for it.
    Refused,
}

pub(crate) struct Watch {
    means: Arc<Means>,
    started: Instant,
    timeout: Duration,
    is_abandoned: Arc<AtomicBool>,
    steps: usize,
    most_steps: usize,
    next_look: usize,
    bytes: usize,
    drawn: usize,
    has_place: bool,
    stop: Option<Stop>,
}

impl Watch {
    /// For a derivation from results that took the endpoint `saved`. That stands in for what the
    /// query itself would take there, so more work than that is left to the endpoint.
    pub(crate) fn new(means: &Arc<Means>, saved: Duration, timeout: Duration) -> (Self, Interest) {
        let is_abandoned = Arc::new(AtomicBool::new(false));
        let watch = Self {
            means: Arc::clone(means),
            started: Instant::now(),
            timeout,
            is_abandoned: Arc::clone(&is_abandoned),
            steps: 0,
            most_steps: saved.max(LEAST_WORK).div_duration_f64(STEP) as usize,
            next_look: STEPS_BETWEEN_LOOKS,
            bytes: 0,
            drawn: 0,
            has_place: false,
            stop: None,
        };
        (watch, Interest(is_abandoned))
    }

    /// The same, for a first try on a thread that serves hits.
    pub(crate) fn glancing(mut self) -> Self {
        self.timeout = self.timeout.min(GLANCE);
        self
    }

    /// Runs `work`, which must not unwind. What it gives after a stop is dropped.
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> Result<T, Stop> {
        CURRENT.set(Some(self));
        let result = work();
        CURRENT.take().and_then(|watch| watch.stop).map_or(Ok(result), Err)
    }

    fn spend(&mut self, steps: usize, bytes: usize) -> Result<(), Stop> {
        self.stop.map_or(Ok(()), Err)?;
        self.steps = self.steps.saturating_add(steps);
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > self.drawn {
            let more = (self.bytes - self.drawn).max(PIECE);
            take(&self.means.bytes, more).then_some(()).ok_or(Stop::Refused)?;
            self.drawn += more;
        }
        if self.steps < self.next_look {
            return Ok(());
        }
        self.next_look = self.steps.saturating_add(STEPS_BETWEEN_LOOKS);
        let time = self.started.elapsed();
        if self.steps > self.most_steps || self.is_abandoned.load(Relaxed) {
            return Err(Stop::Refused);
        }
        if time > self.timeout {
            return Err(Stop::Late);
        }
        if time > LONG && !self.has_place {
            self.has_place = take(&self.means.places, 1);
            self.has_place.then_some(()).ok_or(Stop::Refused)?;
        }
        Ok(())
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.means.bytes.fetch_add(self.drawn, Relaxed);
        self.means.places.fetch_add(self.has_place.into(), Relaxed);
    }
}

/// Accounts for handling `steps` terms, and for keeping `bytes` more. `None` means: give up.
pub(crate) fn spend(steps: usize, bytes: usize) -> Option<()> {
    CURRENT.with_borrow_mut(|watch| {
        let Some(watch) = watch else { return Some(()) };
        watch.spend(steps, bytes).map_err(|stop| watch.stop = Some(stop)).ok()
    })
}

/// Accounts for a pass over `cells` ids, each a tenth of a step, that keeps `bytes_each`.
pub(crate) fn spend_on_ids(cells: usize, bytes_each: usize) -> Option<()> {
    spend(cells / 10, cells.saturating_mul(bytes_each))
}

/// Whether `steps` more are within the bound, so that hopeless work is not begun.
pub(crate) fn affords(steps: usize) -> bool {
    CURRENT.with_borrow(|watch| {
        watch.as_ref().is_none_or(|watch| watch.steps.saturating_add(steps) <= watch.most_steps)
    })
}

/// Runs `work`, and takes back the memory that it was charged. It must have freed that.
pub(crate) fn transient<T>(work: impl FnOnce() -> T) -> T {
    let before = CURRENT.with_borrow(|watch| watch.as_ref().map_or(0, |watch| watch.bytes));
    let result = work();
    CURRENT.with_borrow_mut(|watch| watch.iter_mut().for_each(|watch| watch.bytes = before));
    result
}
