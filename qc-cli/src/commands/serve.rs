use crate::input::{Input, InputArguments};
use crate::output;
use crate::pipeline::for_each_query;
use crate::signals::{Hangups, shutdown_signal};
use anyhow::{Context, ensure};
use bytesize::ByteSize;
use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use sparql_qc::server::{
    AccessLog, Embedded, Endpoint, LearnFile, Options, PinnedView, Pins, Remote, Server,
};
use sparql_qc::source::{RdfFile, Record};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

/// The pins have this long to load before the server says that it listens. Most do, or show their fault.
const PATIENCE_FOR_PINS: Duration = Duration::from_secs(2);

/// Run a caching SPARQL endpoint in front of another, or over files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qc serve --data people.ttl
  qc serve --upstream http://127.0.0.1:8890/sparql --memory 4GiB --pin views/

The endpoint is /sparql. Each response has a Cache-Status header; see also /health and /metrics.")]
pub(crate) struct Arguments {
    /// Serve these RDF files, plain or compressed, from memory
    #[arg(long, value_name = "FILE", num_args = 1.., required_unless_present = "upstream", conflicts_with = "upstream")]
    data: Vec<PathBuf>,
    /// The SPARQL endpoint to stand in front of
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
    /// Add this header, as `Name: value`, to each request to the upstream
    #[arg(
        long,
        value_name = "HEADER",
        conflicts_with = "data",
        env = "QC_UPSTREAM_HEADER",
        hide_env_values = true
    )]
    upstream_header: Vec<String>,
    /// Read flags from this TOML file, as in `memory = "4GiB"`; a flag outranks it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7878")]
    listen: String,
    /// Let pages from this origin read responses, or from any with `*` [default: as the upstream says]
    #[arg(long, value_name = "ORIGIN", value_parser = origin, num_args = 0..=1, default_missing_value = "*")]
    cors: Vec<String>,
    /// What to log: `debug` adds a line for each request, and `trace` its query
    #[arg(long, value_name = "LEVEL", default_value = "info",
        value_parser = PossibleValuesParser::new(["off", "warn", "info", "debug", "trace"]).try_map(|level| level.parse::<LevelFilter>()))]
    log: LevelFilter,
    /// Append each query and update to this file, for `qc analyze`; SIGHUP reopens it
    #[arg(long, value_name = "FILE")]
    access_log: Option<PathBuf>,
    /// The format for a client that names none: JSON and Turtle, or what the upstream would choose
    #[arg(long, value_name = "FORMAT", default_value = "json", value_parser = ["json", "upstream"])]
    default_format: String,
    #[command(flatten)]
    cache: CacheArguments,
    #[command(flatten)]
    exposed: crate::views::ServeArguments,
    #[command(flatten)]
    updates: UpdateArguments,
    #[command(flatten)]
    limits: LimitArguments,
    #[command(flatten)]
    input: InputArguments,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cache")]
struct CacheArguments {
    /// The memory for results; 0 turns the cache off
    #[arg(long, value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    memory: usize,
    /// How long a result is used, unless the upstream gives it less
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = time)]
    ttl: Duration,
    /// Keep views and results in this folder across restarts, and serve views larger than --memory from it
    #[arg(long, value_name = "DIR", conflicts_with = "data")]
    store: Option<PathBuf>,
    /// The disk space for --store
    #[arg(long, value_name = "SIZE", default_value = "10GiB", value_parser = size, requires = "store")]
    store_size: usize,
    /// Load the queries in this source, keep them fresh and never evict them; SIGHUP reads it again
    #[arg(long, value_name = "SOURCE")]
    pin: Vec<PathBuf>,
    /// Fetch the broader views that would answer the misses, and keep those that pay
    #[arg(long, conflicts_with = "text_keyed")]
    learn: bool,
    /// Keep the texts of the learned views in this file, across restarts; implies --learn
    #[arg(long, value_name = "FILE", conflicts_with = "text_keyed")]
    learn_file: Option<PathBuf>,
    /// The share of the time, above 0 and up to 1, for which learning may keep the upstream busy
    #[arg(long, value_name = "RATE", default_value = "0.5", value_parser = rate)]
    learn_share: f64,
    /// The upstream's row cap [default: any round number of rows is taken for one]
    #[arg(long, value_name = "N")]
    max_rows: Option<NonZeroUsize>,
    /// Compare this share of the derived answers, from 0 to 1, with the upstream's
    #[arg(long, value_name = "RATE", default_value = "0", value_parser = rate)]
    verify: f64,
    /// While the upstream fails, use results for this long after they have expired
    #[arg(long, value_name = "TIME", value_parser = time, num_args = 0..=1, default_missing_value = "1d")]
    stale_if_error: Option<Duration>,
    /// Cache requests with credentials or cookies too, apart for each value of those
    #[arg(long)]
    cache_credentials: bool,
    /// Drop this parameter from each request, such as jQuery's `_`
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    ignore_param: Vec<String>,
    /// Reuse results under this parameter of the upstream's own, which only chooses the data
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    key_param: Vec<String>,
    /// Send no probes, and so only select and join by IRIs, project and count
    #[arg(long)]
    no_probes: bool,
    /// Drop cookies from each request, so that they do not defeat the cache
    #[arg(long)]
    ignore_cookies: bool,
    /// Keep results for --ttl whatever the upstream says, unless it marks them private
    #[arg(long)]
    ignore_cache_control: bool,
    /// A namespace of predicates that the upstream computes, besides the well-known ones
    #[arg(long, value_name = "IRI", value_parser = NonEmptyStringValueParser::new())]
    magic_namespace: Vec<String>,
    /// Answer a query only from the result of the same text
    #[arg(long)]
    text_keyed: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Updates")]
struct UpdateArguments {
    /// Forward updates, and drop the results that they may touch
    #[arg(long)]
    allow_updates: bool,
    /// Where the upstream takes updates [default: --upstream]
    #[arg(long, value_name = "URL", conflicts_with = "data", requires = "allow_updates")]
    upstream_update: Option<String>,
    /// Where the upstream takes writes by the Graph Store Protocol [default: --upstream-update]
    #[arg(long, value_name = "URL", conflicts_with = "data", requires = "allow_updates")]
    upstream_graph_store: Option<String>,
    /// The upstream infers triples, so any update drops all results
    #[arg(long)]
    inference: bool,
    /// Turn on /purge, /status and /pins, for this bearer token
    #[arg(long, value_name = "TOKEN", env = "QC_PURGE_TOKEN", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    purge_token: Option<String>,
    /// Share invalidations and purges with the replicas that use this Redis, as redis://HOST:PORT/DB
    #[arg(long, value_name = "URL", env = "QC_REDIS", hide_env_values = true)]
    redis: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitArguments {
    /// A larger request gets 413
    #[arg(long, value_name = "SIZE", default_value = "1MiB", value_parser = size)]
    max_request: usize,
    /// A request that needs the upstream gets 503 while this many others have it
    #[arg(long, value_name = "N", default_value = "256")]
    max_concurrency: NonZeroUsize,
    /// A request that needs the upstream gets 429 while this many others from its address have it
    #[arg(long, value_name = "N")]
    client_concurrency: Option<NonZeroUsize>,
    /// For how long a query that has failed gets the same failure again; 0 turns that off
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = time)]
    failure_memory: Duration,
    /// A request that the upstream has not answered by then gets 504
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = time)]
    timeout: Duration,
}

pub(super) fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().and_then(|size| size.as_u64().try_into().ok());
    bytes.ok_or("expected a size such as 512MiB or 2GB")
}

/// A bare number is seconds.
fn time(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.ok_or("expected a time such as 30s, 10m or 1h")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (0.0..=1.0).contains(rate))
        .ok_or("expected a number from 0 to 1")
}

fn origin(text: &str) -> Result<String, &'static str> {
    let is_host =
        |host: &str| !host.is_empty() && host.bytes().all(|b| b.is_ascii_graphic() && b != b'/');
    let text = text.trim_end_matches('/');
    let is_origin = text == "*" || text.split_once("://").is_some_and(|(_, host)| is_host(host));
    is_origin
        .then(|| text.to_owned())
        .ok_or("expected `*` or an origin such as https://example.org")
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let log = tracing_subscriber::fmt().with_max_level(self.log).with_target(false);
        // The HTTP client has a line at `debug` for each use of a connection.
        let own = Targets::new().with_default(LevelFilter::WARN).with_target("qc", self.log);
        log.with_writer(std::io::stderr).finish().with(own).init();
        // One live byte keeps a whole huge page resident, which takes a full cache past --memory.
        #[cfg(target_os = "linux")]
        if let Err(error) = rustix::thread::disable_transparent_huge_pages(true) {
            crate::output::warn(format_args!("huge pages stay on, and may waste memory: {error}"));
        }
        #[cfg(target_os = "linux")]
        allow_more_connections();
        // `--threads` has sized rayon's pool.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(rayon::current_num_threads())
            .thread_stack_size(8 << 20)
            .enable_all()
            .build()?;
        let served = runtime.block_on(self.serve());
        runtime.shutdown_background();
        served.map(|()| ExitCode::SUCCESS)
    }

    async fn serve(self) -> anyhow::Result<()> {
        ensure!(!self.limits.timeout.is_zero(), "--timeout must be more than 0");
        ensure!(
            self.cache.pin.is_empty() || !self.cache.ttl.is_zero(),
            "--pin needs a --ttl above 0"
        );
        ensure!(self.cache.learn_share > 0.0, "--learn-share must be more than 0");
        let input = self.input.load()?;
        let views = pinned_views(&input, &self.cache.pin)?;
        let gate = self.exposed.gate(&input)?;
        // Before the slow steps, so that a port in use is reported at once.
        let listener = TcpListener::bind(&self.listen).await;
        let listener = listener.with_context(|| format!("cannot listen on {}", self.listen))?;
        let endpoint = self.endpoint(&input)?;
        let mut server = Server::new(endpoint.clone(), self.options(&input));
        if let Some(path) = &self.cache.learn_file {
            let file = LearnFile::open(path)
                .with_context(|| format!("--learn-file {}", path.display()))?;
            server = server.with_learn_file(file);
        }
        if let Some(gate) = gate {
            server = server.with_gate(Arc::new(gate.with_endpoint(endpoint)));
        }
        if let Some(url) = &self.updates.redis {
            server.join(url).await.context("--redis")?;
        }
        if let Some(folder) = &self.cache.store {
            let opened = server.open_store(folder, self.cache.store_size as u64);
            opened.with_context(|| format!("--store {}", folder.display()))?;
        }
        let open = |path: &PathBuf| {
            AccessLog::open(path).with_context(|| format!("--access-log {}", path.display()))
        };
        let access_log = self.access_log.as_ref().map(open).transpose()?;
        if let Some(log) = &access_log {
            server = server.with_access_log(log.clone());
        }
        let (pins, address) = (server.pins(), listener.local_addr()?);
        pins.set(views);
        let (shutdown, mut hangups) = (shutdown_signal()?, Hangups::new()?);
        let start = async {
            tokio::time::timeout(PATIENCE_FOR_PINS, pins.loaded()).await.unwrap_or(Ok(()))?;
            output::note(format_args!("Listening on http://{address}/sparql"));
            pins.loaded().await
        };
        let reload = async {
            loop {
                hangups.next().await;
                tokio::task::block_in_place(|| self.reload(&input, &pins, access_log.as_ref()));
            }
        };
        let serving = tokio::spawn(server.serve(listener, shutdown));
        tokio::select! {
            served = serving => Ok(served?),
            Err(failure) = start => Err(failure.into()),
            never = reload => never,
        }
    }

    /// What SIGHUP does. After an error, the server goes on with what it had.
    fn reload(&self, input: &Input, pins: &Pins, access_log: Option<&AccessLog>) {
        if let Some(Err(error)) = access_log.map(AccessLog::reopen) {
            tracing::warn!("cannot reopen the access log: {error}");
        }
        // Standard input cannot be read twice.
        if self.cache.pin.iter().all(|source| source.as_os_str() != "-") {
            match pinned_views(input, &self.cache.pin) {
                Ok(views) => pins.set(views),
                Err(error) => tracing::warn!("the pins stay as they were: {error:#}"),
            }
        }
        tracing::info!("reloaded");
    }

    fn endpoint(&self, input: &Input) -> anyhow::Result<Endpoint> {
        let Some(url) = &self.upstream else {
            let store = Embedded::new()?.with_parser(input.parser.clone());
            for path in &self.data {
                store.add(RdfFile::open(path, &input.options)?)?;
                tracing::info!(file = %path.display(), "loaded");
            }
            return Ok(store.into());
        };
        let mut remote = Remote::new(url).context("--upstream")?;
        if let Some(url) = &self.updates.upstream_update {
            remote = remote.with_update_url(url).context("--upstream-update")?;
        }
        if let Some(url) = &self.updates.upstream_graph_store {
            remote = remote.with_graph_store_url(url).context("--upstream-graph-store")?;
        }
        for header in &self.upstream_header {
            remote = remote.with_header(header).context("--upstream-header")?;
        }
        Ok(remote.into())
    }

    fn options(&self, input: &Input) -> Options {
        let Self { cache, updates, limits, .. } = self;
        let mut options = Options::default();
        options.cache.memory = cache.memory;
        options.cache.ttl = cache.ttl;
        options.cache.stale_if_error = cache.stale_if_error.unwrap_or_default();
        options.cache.max_rows = cache.max_rows.map(Into::into);
        options.cache.learns = cache.learn || cache.learn_file.is_some();
        options.cache.learn_share = cache.learn_share;
        options.cache.verify = cache.verify;
        options.cache.is_text_keyed = cache.text_keyed;
        options.cache.magic_namespaces = cache.magic_namespace.clone();
        options.cache.parser = input.parser.clone();
        options.caches_credentials = cache.cache_credentials;
        options.ignored_parameters = cache.ignore_param.clone();
        options.keyed_parameters = cache.key_param.clone();
        options.sends_probes = !cache.no_probes;
        options.ignores_cookies = cache.ignore_cookies;
        options.ignores_cache_control = cache.ignore_cache_control;
        options.allows_updates = updates.allow_updates;
        options.has_inference = updates.inference;
        options.purge_token = updates.purge_token.clone();
        options.cors_origins = self.cors.clone();
        options.max_request_bytes = limits.max_request;
        options.max_concurrency = limits.max_concurrency.into();
        options.client_concurrency = limits.client_concurrency.map(Into::into);
        options.failure_memory = limits.failure_memory;
        options.uses_upstream_format = self.default_format == "upstream";
        options.timeout = limits.timeout;
        options
    }
}

fn pinned_views(input: &Input, sources: &[PathBuf]) -> anyhow::Result<Vec<PinnedView>> {
    if sources.is_empty() {
        return Ok(Vec::new());
    }
    let mut views = Vec::new();
    let pin = |record: Record, _| PinnedView::new(&record.id, &record.query).context(record.id);
    for_each_query(input, sources, false, pin, |batch| {
        batch.into_iter().flatten().try_for_each(|view| view.map(|view| views.push(view)))
    })?;
    Ok(views)
}

/// The usual soft limit of 1,024 open files would let that many idle clients lock out the rest.
#[cfg(target_os = "linux")]
fn allow_more_connections() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        output::warn(format_args!("cannot raise the limit on open files: {error}"));
    }
}
