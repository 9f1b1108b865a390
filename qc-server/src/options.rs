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
    /// The bearer token of `POST /purge`. Without one there is no such route.
    pub purge_token: Option<String>,
    /// The origins whose pages may read responses, or `*`.
    pub cors_origins: Vec<String>,
    /// A request with a larger body gets 413. The default is 1 MiB.
    pub max_request_bytes: usize,
    /// A request beyond this many at once gets 503. The default is 256.
    pub max_concurrency: usize,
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
            purge_token: None,
            cors_origins: Vec::new(),
            max_request_bytes: 1 << 20,
            max_concurrency: 256,
            timeout: Duration::from_secs(60),
        }
    }
}
