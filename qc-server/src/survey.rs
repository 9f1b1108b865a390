//! Finds out what a view would take at an endpoint, and whether it would be of use, without loading it.
//!
//! A sample of the view gives the time and the memory of a row, and a count gives the rows. For the
//! trial, the sample is pinned in a real [`Cache`] as if it were the whole view, and queries are put
//! to that cache with no endpoint behind it. Their rows would be incomplete, so only hit or miss is kept.

use crate::fetch::Source;
use crate::{Endpoint, Operation, Options, Unused, request};
use ahash::AHashMap;
use qc_algebra::{Aggregate, AggregateFunction, Form, Grouping, Pattern, Query, Select};
use qc_cache::oxrdf::TermRef;
use qc_cache::{Backend, Cache, Fetched, Granted, ProbeError, Reply, Shape, Status, Table};
use std::time::{Duration, Instant};

/// The rows of a view's sample, and of a smaller one that shows the time that any request for it takes.
const SAMPLE_ROWS: usize = 4096;
const FEW_ROWS: usize = 128;
/// The most rows that are asked for to make a row cap show.
const CAP_SEARCH_ROWS: usize = 100_001;
/// What the cache's index adds to a row, at the least.
const INDEX_BYTES: usize = 16;
/// How many of a trial's queries are timed at the endpoint.
const TIMED_QUERIES: usize = 3;
/// After this many failures in a row, the endpoint is taken to be down and is sent nothing more.
const MOST_FAILURES: usize = 8;
const MOST_RESPONSE_BYTES: usize = 256 << 20;

/// Measures views at one endpoint. It sends only SELECT and ASK, one at a time.
#[derive(Debug)]
pub struct Survey {
    endpoint: Endpoint,
    options: Options,
    granted: Granted,
    row_cap: Option<usize>,
    /// The longest result so far. No cap is lower.
    most_rows_seen: usize,
    requests: usize,
    failures_in_a_row: usize,
    /// By parameters and text, so that no view is sampled or counted twice.
    views: AHashMap<(String, String), Sampled>,
}

/// What a [`Survey`] found of a view. A figure is `None` if it was not needed, or if its query failed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SurveyedView {
    /// Its rows. The count stops where they no longer fit in the cache's memory.
    pub rows: Option<usize>,
    /// Whether the count stopped early, so that `rows` and `bytes` are lower bounds.
    pub has_more_rows: bool,
    /// The estimated memory for its rows.
    pub bytes: Option<usize>,
    /// The endpoint's estimated time to count and to load it.
    pub load_time: Option<Duration>,
    /// The endpoint's median time for a few of the queries.
    pub query_time: Option<Duration>,
    /// How many of the queries a cache answered from the samples.
    pub answered: Option<usize>,
    /// Why the cache could not load it.
    pub obstacle: Option<String>,
    /// Why figures are missing.
    pub failures: Vec<String>,
}

#[derive(Clone, Debug, Default)]
struct Sampled {
    found: SurveyedView,
    /// The first rows, and the endpoint's time for them and for the count.
    sample: Option<Fetched>,
    sample_time: Duration,
    count_time: Duration,
}

/// A backend that gives `rows` for any query, and with `None` answers nothing.
struct Offline<'a> {
    rows: Option<&'a Fetched>,
    /// Names the formats, since some engines' values are served only in the one they came in.
    source: &'a Source<'a>,
}

impl Backend for Offline<'_> {
    type Other = &'static str;

    async fn query(&self, _text: &str, _shape: Shape) -> Reply<&'static str> {
        self.rows.cloned().map_or(Reply::Unusable("there is no endpoint"), Reply::Answer)
    }

    fn format(&self, shape: Shape) -> &'static str {
        self.source.format(shape)
    }
}

impl Survey {
    /// [Probes](Cache::probe) `endpoint`, for a cache with these `options`.
    pub async fn start(endpoint: Endpoint, options: Options) -> Result<Self, ProbeError<Unused>> {
        let source = source(&endpoint, &options, &Operation::query("", Vec::new()));
        let granted = Cache::new(options.cache.clone()).probe(&source).await?;
        Ok(Self {
            row_cap: options.cache.max_rows,
            requests: granted.requests,
            most_rows_seen: 0,
            failures_in_a_row: 0,
            views: AHashMap::new(),
            endpoint,
            options,
            granted,
        })
    }

    /// What the probes found.
    pub fn granted(&self) -> &Granted {
        &self.granted
    }

    /// The endpoint's row cap, if one has shown so far.
    pub fn row_cap(&self) -> Option<usize> {
        self.row_cap
    }

    /// How many requests have been sent, the probes included.
    pub fn requests(&self) -> usize {
        self.requests
    }

    /// Sizes `view`, and tries `queries` on a cache that holds samples of it and of its `companions`.
    ///
    /// Each request has `parameters`, which is a form such as `default-graph-uri=urn%3Ag`.
    pub async fn measure(
        &mut self,
        view: &str,
        companions: &[&str],
        parameters: &str,
        queries: &[&str],
    ) -> SurveyedView {
        let origin = match self.origin(parameters) {
            Ok(origin) => origin,
            Err(cause) => return SurveyedView { failures: vec![cause], ..SurveyedView::default() },
        };
        let mut sampled = self.sampled(&origin, view).await;
        let fits = sampled.found.bytes.is_none_or(|bytes| bytes <= self.options.cache.memory);
        if queries.is_empty() || !fits || sampled.found.obstacle.is_some() {
            return sampled.found;
        }
        let Some(sample) = sampled.sample.clone() else { return sampled.found };
        let mut samples = vec![(view, sample)];
        for companion in companions {
            samples.extend(self.sampled(&origin, companion).await.sample.map(|s| (*companion, s)));
        }
        let answered = self.hits(&origin, &samples, queries).await;
        if answered > 0 && sampled.found.load_time.is_none() {
            let time = self.load_time(&origin, view, &sampled).await;
            sampled.found.load_time = sampled.found.keep("timing the load", time).flatten();
            if sampled.found.load_time.is_some_and(|time| time > self.options.cache.ttl) {
                sampled.found.obstacle = Some("it would expire before it is loaded".to_owned());
            }
            self.views.insert((origin.scope(), view.to_owned()), sampled.clone());
        }
        let mut found = SurveyedView { answered: Some(answered), ..sampled.found };
        let mut times = Vec::new();
        for query in queries.iter().take(if answered > 0 { TIMED_QUERIES } else { 0 }) {
            times.extend(found.keep("timing a query", self.query_time(&origin, query).await));
        }
        times.sort();
        SurveyedView { query_time: times.get(times.len() / 2).copied(), ..found }
    }

    /// An unknown parameter may be a command to the engine, and the cache reuses nothing under it.
    fn origin(&self, parameters: &str) -> Result<Operation, String> {
        let pairs = request::decode(parameters.as_bytes()).map_err(|cause| cause.to_string())?;
        let origin = Operation::query("", pairs);
        match origin.unknown_parameter(&self.options.keyed_parameters) {
            Some(name) => Err(format!("the cache reuses no result under the parameter `{name}`")),
            None => Ok(origin),
        }
    }

    /// Parses `text`, unless the cache would pass it by: SERVICE or an extension function may do more than read.
    async fn cacheable(&self, origin: &Operation, text: &str) -> Result<Query, String> {
        let query = self.options.cache.parser.parse(text).map_err(|cause| cause.summary())?;
        let offline =
            Offline { rows: None, source: &source(&self.endpoint, &self.options, origin) };
        match self.cache().query(&offline, "", text).await.status {
            Status::Bypass => Err("its result does not depend on the data alone".to_owned()),
            _ => Ok(query),
        }
    }

    /// An empty cache that trusts the endpoint as far as the probes allow, and has room for any sample.
    fn cache(&self) -> Cache {
        let mut options = self.options.cache.clone();
        (options.memory, options.learns, options.verify) = (4 * MOST_RESPONSE_BYTES, false, 0.0);
        let cache = Cache::new(options);
        cache.trust(&self.granted);
        cache
    }

    /// The result of `query` and the endpoint's time for it. A row cap that the response marks is noted.
    async fn ask(&mut self, origin: &Operation, query: &Query) -> Result<Timed, String> {
        if self.failures_in_a_row >= MOST_FAILURES {
            return Err("the endpoint keeps failing, or has asked for a pause".to_owned());
        }
        self.requests += 1;
        let (source, sent) = (source(&self.endpoint, &self.options, origin), Instant::now());
        // Many rows are asked for as the cache would load them, so that the time is a load's.
        let text = query.to_string();
        let in_bulk = if query.select.limit > Some(SAMPLE_ROWS) {
            source.query_in_bulk(&text).await
        } else {
            None
        };
        let reply = match in_bulk {
            Some(reply) => reply,
            None => source.query(&text, Shape::of(query)).await,
        };
        match reply {
            Reply::Answer(fetched) => {
                self.failures_in_a_row = 0;
                self.most_rows_seen = self.most_rows_seen.max(fetched.answer.len());
                Ok(Timed { time: fetched.time.unwrap_or_else(|| sent.elapsed()), fetched })
            }
            Reply::Unusable(unused) | Reply::Unavailable(unused) => {
                self.row_cap = source.row_cap(&unused).or(self.row_cap);
                let wants_pause = source.retry_after(&unused).is_some();
                self.failures_in_a_row += if wants_pause { MOST_FAILURES } else { 1 };
                Err(unused.to_string())
            }
        }
    }

    /// The most rows to ask for at once. Virtuoso marks a result that just reaches its cap as cut.
    fn page_rows(&self) -> usize {
        self.row_cap.map_or(usize::MAX, |cap| cap.saturating_sub(1).max(1))
    }

    async fn sampled(&mut self, origin: &Operation, text: &str) -> Sampled {
        let key = (origin.scope(), text.to_owned());
        if let Some(known) = self.views.get(&key) {
            return known.clone();
        }
        let mut sampled = Sampled::default();
        match self.cacheable(origin, text).await {
            Ok(view) if Shape::of(&view) == Shape::Solutions => {
                self.size(origin, text, &view, &mut sampled).await;
            }
            Ok(_) => sampled.found.failures.push("only a SELECT can be sized".to_owned()),
            Err(cause) => sampled.found.obstacle = Some(cause),
        }
        self.views.insert(key, sampled.clone());
        sampled
    }

    /// Samples and counts `view`, and looks for a row cap below its size.
    async fn size(&mut self, origin: &Operation, text: &str, view: &Query, sampled: &mut Sampled) {
        let (found, asked) = (&mut sampled.found, SAMPLE_ROWS.min(self.page_rows()));
        let mut sample = self.ask(origin, &limited(view, asked)).await;
        if sample.is_err() && self.page_rows() < asked {
            sample = self.ask(origin, &limited(view, self.page_rows())).await;
        }
        let mut row_bytes = None;
        if let Some(Timed { mut fetched, time }) = found.keep("sampling", sample) {
            // Otherwise the cache would take a round number of rows for a cut result.
            fetched.is_uncapped = true;
            let (cache, source) = (self.cache(), source(&self.endpoint, &self.options, origin));
            match cache.pin(&Offline { rows: Some(&fetched), source: &source }, "", text).await {
                // Few rows would be charged with the whole of the entry's overhead.
                Ok(rows) => row_bytes = Some(cache.statistics().bytes / rows.max(FEW_ROWS)),
                Err(cause) => found.obstacle = Some(cause.to_string()),
            }
            (sampled.sample, sampled.sample_time) = (Some(fetched), time);
        }
        let most = self.options.cache.memory / (row_bytes.unwrap_or(0) + INDEX_BYTES) + 1;
        let count = self.ask(origin, &counting(view, most)).await.and_then(|count| {
            sampled.count_time = count.time;
            number(&count.fetched).ok_or("the endpoint gave no number".to_owned())
        });
        let Some(rows) = found.keep("counting", count) else { return };
        (found.rows, found.has_more_rows) = (Some(rows), rows >= most);
        found.bytes = row_bytes.map(|bytes| rows.saturating_mul(bytes + INDEX_BYTES));
        let Some(sample) = &sampled.sample else { return };
        self.note_silent_cap(sample.answer.len(), rows.min(asked).min(self.page_rows()));
        let wanted = rows.min(CAP_SEARCH_ROWS);
        if self.row_cap.is_none() && wanted > self.most_rows_seen {
            let mut column = limited(view, wanted);
            column.select = Select::new(
                Pattern::Select(Box::new(column.select)),
                view.select.columns.iter().copied().take(1).collect(),
            );
            match self.ask(origin, &column).await {
                Ok(column) => self.note_silent_cap(column.fetched.answer.len(), wanted),
                Err(_) if self.row_cap.is_some() => {}
                Err(cause) => found.failures.push(format!("looking for a row cap: {cause}")),
            }
        }
        if rows > self.page_rows() && sample.answer.table().is_some_and(has_blank_node) {
            found.obstacle = Some("its blank nodes cannot be joined across pages".to_owned());
        }
    }

    /// A result with fewer rows than the endpoint has counted was cut, unless a longer one has come.
    fn note_silent_cap(&mut self, received: usize, expected: usize) {
        if received < expected && received > 1 && received >= self.most_rows_seen {
            self.row_cap = Some(received);
        }
    }

    /// How many of `queries` a cache answers from `samples` alone.
    async fn hits(
        &self,
        origin: &Operation,
        samples: &[(&str, Fetched)],
        queries: &[&str],
    ) -> usize {
        let (cache, source) = (self.cache(), &source(&self.endpoint, &self.options, origin));
        for (text, sample) in samples {
            // A sample that is refused answers nothing.
            _ = cache.pin(&Offline { rows: Some(sample), source }, "", text).await;
        }
        let mut hits = 0;
        for query in queries {
            let outcome = cache.query(&Offline { rows: None, source }, "", query).await;
            hits += usize::from(matches!(outcome.status, Status::Hit(_)));
        }
        hits
    }

    /// Extrapolates from the sample or, past a row cap, from a first page.
    /// `None` if the rows were not counted.
    async fn load_time(
        &mut self,
        origin: &Operation,
        text: &str,
        sampled: &Sampled,
    ) -> Result<Option<Duration>, String> {
        let (Some(rows), Some(sample)) = (sampled.found.rows, &sampled.sample) else {
            return Ok(None);
        };
        let (view, sample_rows) = (self.cacheable(origin, text).await?, sample.answer.len());
        let load = if rows <= sample_rows || sample_rows == 0 {
            sampled.sample_time
        } else if rows > self.page_rows() {
            let page = self.ask(origin, &limited(&view, self.page_rows())).await?;
            page.time.mul_f64(rows.div_ceil(self.page_rows()) as f64)
        } else {
            let overhead = self.ask(origin, &limited(&view, FEW_ROWS)).await?.time;
            let for_sample = sampled.sample_time.saturating_sub(overhead);
            overhead + for_sample.mul_f64(rows as f64 / sample_rows as f64)
        };
        Ok(Some(sampled.count_time + load))
    }

    /// A CONSTRUCT or a DESCRIBE is timed as the SELECT of its pattern.
    async fn query_time(&mut self, origin: &Operation, text: &str) -> Result<Duration, String> {
        let mut query = self.cacheable(origin, text).await?;
        if Shape::of(&query) == Shape::Graph {
            query.form = Form::Select;
        }
        Ok(self.ask(origin, &query).await?.time)
    }
}

struct Timed {
    fetched: Fetched,
    time: Duration,
}

impl SurveyedView {
    /// The figure, or else a note of the failure of this `step`.
    fn keep<T>(&mut self, step: &str, figure: Result<T, String>) -> Option<T> {
        let note = figure.as_ref().err().map(|cause| format!("{step}: {cause}"));
        let new = note.filter(|note| !self.failures.contains(note));
        self.failures.extend(new);
        figure.ok()
    }
}

fn source<'a>(endpoint: &'a Endpoint, options: &Options, origin: &Operation) -> Source<'a> {
    let (origin, patience) = (origin.clone(), options.timeout);
    Source { endpoint, origin, patience, most_bytes: MOST_RESPONSE_BYTES, keyed: &[] }
}

fn limited(view: &Query, rows: usize) -> Query {
    let mut query = view.clone();
    query.select.limit = Some(view.select.limit.map_or(rows, |limit| limit.min(rows)));
    query
}

/// `SELECT (COUNT(*) AS ?rows0) { view LIMIT most }`
fn counting(view: &Query, most: usize) -> Query {
    let rows = Pattern::Select(Box::new(limited(view, most).select));
    let mut query = view.with_select(Form::Select, Select::new(rows, Vec::new()));
    let is_taken =
        |name: &String| view.variables.iter().any(|v| view.variables.name(v) == Some(name));
    let name = (0..).map(|n| format!("rows{n}")).find(|name| !is_taken(name)).unwrap_or_default();
    let (aggregate, column) = (query.variables.add_anonymous(), query.variables.add(&name));
    let count = Aggregate { function: AggregateFunction::Count, distinct: false, argument: None };
    let mut grouping = Grouping::default();
    grouping.aggregates.push((aggregate, count));
    grouping.bindings.push((column, aggregate.into()));
    query.select.grouping = Some(Box::new(grouping));
    query.select.columns.push(column);
    query
}

fn number(count: &Fetched) -> Option<usize> {
    match count.answer.table()?.rows().next()?.next()?? {
        TermRef::Literal(literal) => literal.value().parse().ok(),
        _ => None,
    }
}

fn has_blank_node(table: &Table) -> bool {
    table.rows().flatten().any(|cell| matches!(cell, Some(TermRef::BlankNode(_))))
}
