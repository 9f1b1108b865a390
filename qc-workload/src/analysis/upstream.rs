//! What an endpoint shows of the views, as plain data. The caller does the asking.

use super::analyzer::Analysis;
use super::prose::Count;
use super::report::clipped;
use serde::{Serialize, Serializer};
use std::fmt::{self, Display, Formatter};
use std::time::Duration;

/// How many of the log's queries are tried on a view.
const TRIED: usize = 8;

/// A view to measure at an endpoint, and some of the log's queries to try on it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial<'a> {
    /// The text of the view.
    pub view: &'a str,
    /// The other views that the cache would hold.
    pub companions: Vec<&'a str>,
    /// The requests' [parameters](qc_source::Record::parameters).
    pub parameters: &'a str,
    /// With none, only the size of the view is wanted.
    pub queries: Vec<&'a str>,
}

/// The outcome of a [`Trial`]. A figure is `None` if it was not measured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The view's rows.
    pub rows: Option<u64>,
    /// Whether the count stopped early, so that `rows` and `bytes` are lower bounds.
    pub has_more_rows: bool,
    /// The memory for its rows.
    pub bytes: Option<u64>,
    /// The endpoint's time to load it.
    #[serde(rename = "load_seconds", serialize_with = "seconds")]
    pub load_time: Option<Duration>,
    /// The endpoint's time for one of the queries.
    #[serde(rename = "query_seconds", serialize_with = "seconds")]
    pub query_time: Option<Duration>,
    /// How many of the queries a cache answered.
    pub answered: Option<u64>,
    /// Why a cache could not load it.
    pub obstacle: Option<String>,
    /// Why figures are missing.
    pub failures: Vec<String>,
}

fn seconds<S: Serializer>(time: &Option<Duration>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time.as_secs_f64()).serialize(serializer)
}

/// What a view is worth at an endpoint. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    /// Whether it is of use, or why not.
    pub usefulness: Usefulness,
    /// The records that it is expected to answer.
    pub hits: u64,
    /// How many queries were in its trial.
    pub tried: u64,
    /// The figures.
    #[serde(flatten)]
    pub measured: Measurement,
}

/// Whether a view is of use at an endpoint, or why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Usefulness {
    /// It fits, and the cache answers queries from it.
    Useful,
    /// It does not fit in the memory that is left for it.
    TooLarge,
    /// The cache cannot load it; see [`Measurement::obstacle`].
    Unloadable,
    /// The cache answered none of the trial's queries from it.
    Unanswered,
    /// The log ends before its misses have paid for the load. Only a learned view can be this.
    Unpaid,
    /// A figure is missing; see [`Measurement::failures`].
    Unknown,
}

/// What was found of the endpoint itself. It displays as a sentence or two.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Upstream {
    /// The most rows of a result, if such a cap showed.
    pub row_cap: Option<u64>,
    /// The operators that, by the probes, the cache must always leave to the endpoint.
    pub forwarded_operators: Vec<String>,
    /// How many requests it was sent.
    pub requests: u64,
}

impl Measurement {
    /// Why the view cannot be held in `room` bytes, if that is known.
    pub(super) fn refusal(&self, room: u64) -> Option<Usefulness> {
        if self.has_more_rows || self.bytes.is_some_and(|bytes| bytes > room) {
            Some(Usefulness::TooLarge)
        } else {
            self.obstacle.as_ref().map(|_| Usefulness::Unloadable)
        }
    }
}

impl Assessment {
    /// Judges a view that may take `room` bytes and is proven to answer `records`.
    pub(super) fn new(trial: &Trial<'_>, measured: Measurement, room: u64, records: u64) -> Self {
        let tried = trial.queries.len() as u64;
        let (usefulness, hits) = match (measured.refusal(room), measured.answered, measured.bytes) {
            (Some(refusal), ..) => (refusal, 0),
            (_, Some(0), _) => (Usefulness::Unanswered, 0),
            (_, Some(answered), Some(_)) => {
                (Usefulness::Useful, records * answered.min(tried) / tried.max(1))
            }
            _ => (Usefulness::Unknown, 0),
        };
        Self { usefulness, hits, tried, measured }
    }

    /// Whether the view is known to be of no use. One that could not be measured is not.
    pub fn is_useless(&self) -> bool {
        !matches!(self.usefulness, Usefulness::Useful | Usefulness::Unknown)
    }
}

impl Analysis {
    /// The texts of a few queries, spread evenly over those at these positions.
    pub(super) fn texts_to_try(&self, queries: &[usize]) -> Vec<&str> {
        let step = queries.len().div_ceil(TRIED).max(1);
        queries.iter().step_by(step).map(|at| self.text(*at)).collect()
    }
}

impl Display for Assessment {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let found = &self.measured;
        let over = if found.has_more_rows { "at least " } else { "" };
        let figures = [
            found.rows.map(|rows| format!("{over}{} rows", Count(rows))),
            (found.bytes.filter(|_| !found.has_more_rows))
                .map(|bytes| format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))),
            found.load_time.map(|time| format!("{time:.1?} to load")),
            found.query_time.map(|time| format!("{time:.1?} a query")),
        ];
        let figures = Vec::from_iter(figures.into_iter().flatten()).join(", ");
        let judgement = match self.usefulness {
            Usefulness::Useful => {
                format!("answered {} of {} tried", found.answered.unwrap_or(0), self.tried)
            }
            Usefulness::TooLarge => "of no use here: too large for --cache-memory".to_owned(),
            Usefulness::Unloadable => {
                format!("of no use here: {}", found.obstacle.as_deref().unwrap_or_default())
            }
            Usefulness::Unanswered => {
                "of no use here: the cache left each query tried to the endpoint".to_owned()
            }
            Usefulness::Unpaid => "this log's misses would not pay for the load".to_owned(),
            Usefulness::Unknown => "not fully measured".to_owned(),
        };
        let parts = [&figures, &judgement].into_iter().chain(&found.failures);
        let parts = Vec::from_iter(parts.filter(|part| !part.is_empty()).map(String::as_str));
        // A failure may quote the log or the endpoint.
        f.write_str(&clipped(&parts.join("; ").replace('\n', " "), 400))
    }
}

impl Display for Upstream {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "In {} requests, the endpoint showed ", Count(self.requests))?;
        match self.row_cap {
            Some(cap) => write!(f, "a row cap of {}.", Count(cap))?,
            None => write!(f, "no row cap.")?,
        }
        match self.forwarded_operators.len() {
            0 => Ok(()),
            count => write!(f, " By the probes, the cache leaves {count} operators to it."),
        }
    }
}
