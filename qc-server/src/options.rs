use std::time::Duration;

/// The settings of a [`Server`](crate::Server).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The cache's own.
    pub cache: qc_cache::Options,
    /// Whether updates are forwarded. By default they are refused with 403.
    pub allows_updates: bool,
    /// Whether the endpoint infers triples, so that any update invalidates every result.
    pub has_inference: bool,
    /// Whether requests with credentials or cookies are cached, apart for each value of those.
    pub caches_credentials: bool,
    /// Parameters that are dropped from each request, and so are no part of any key.
    pub ignored_parameters: Vec<String>,
    /// Parameters of the engine's own that choose the data, and neither cut nor bind a result.
    /// Under any other that is not known here, a result answers only its own text.
    pub keyed_parameters: Vec<String>,
    /// Whether the endpoint is probed for what it computes as the cache does. Without that, the
    /// cache only selects and joins by IRIs, projects and counts. It is on by default.
    pub sends_probes: bool,
    /// Whether cookies are dropped from each request, so that one with cookies is cached.
    pub ignores_cookies: bool,
    /// Whether a result is kept for the whole `ttl` even if the endpoint says `no-store`, or gives
    /// it less time. One that is `private` is still not kept.
    pub ignores_cache_control: bool,
    /// The bearer token of `/purge`, `/status` and `/pins/NAME`. Without one there are no such routes.
    pub purge_token: Option<String>,
    /// The origins whose pages may read responses, or `*`. With none, the endpoint decides.
    pub cors_origins: Vec<String>,
    /// A request with a larger body gets 413. The default is 1 MiB.
    pub max_request_bytes: usize,
    /// A request that needs the endpoint gets 503 while this many others have it. The default is 256.
    pub max_concurrency: usize,
    /// A request that needs the endpoint gets 429 while this many others of its client have it. A client is an
    /// IP address or, behind a gateway on this machine, the last in `X-Forwarded-For`.
    pub client_concurrency: Option<usize>,
    /// For how long a query that got 400, 500 or 504 gets the same again, without the endpoint. The default
    /// is not at all.
    pub failure_memory: Duration,
    /// Whether a client that names no format gets the one that the endpoint would choose, and not JSON or Turtle.
    pub uses_upstream_format: bool,
    /// A request that the endpoint has not answered by then gets 504. The default is a minute.
    pub timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cache: qc_cache::Options::default(),
            allows_updates: false,
            has_inference: false,
            caches_credentials: false,
            ignored_parameters: Vec::new(),
            keyed_parameters: Vec::new(),
            sends_probes: true,
            ignores_cookies: false,
            ignores_cache_control: false,
            purge_token: None,
            cors_origins: Vec::new(),
            max_request_bytes: 1 << 20,
            max_concurrency: 256,
            client_concurrency: None,
            failure_memory: Duration::ZERO,
            uses_upstream_format: false,
            timeout: Duration::from_secs(60),
        }
    }
}
