use qc_algebra::Parser;
use std::sync::Arc;
use std::time::Duration;

/// The settings of a [`Cache`](crate::Cache).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The bytes that entries and their indexes may take. The default is 1 GiB.
    pub memory: usize,
    /// How long a result is used at most. The default is an hour.
    pub ttl: Duration,
    /// How much longer it is used while the backend is unavailable. The default is not at all.
    pub stale_if_error: Duration,
    /// A derivation that takes longer is given up, and its query forwarded. The default is 30 s.
    pub derivation_timeout: Duration,
    /// The backend's row cap. Without it, any round number of rows is taken for one.
    pub max_rows: Option<usize>,
    /// The share of derived answers, from 0 to 1, that are compared with the backend's.
    pub verify: f64,
    /// Whether a query is answered only from the result of the same text.
    pub is_text_keyed: bool,
    /// Whether misses are generalised into views to [load](crate::Cache::next_lesson).
    pub learns: bool,
    /// The share of the time, above 0 and up to 1, for which learning may keep the backend busy.
    /// The default is a half.
    pub learn_share: f64,
    /// Namespaces of magic predicates, besides those of the well-known engines.
    pub magic_namespaces: Vec<String>,
    /// Has the base and the prefixes that the backend predefines.
    pub parser: Arc<Parser>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            memory: 1 << 30,
            ttl: Duration::from_secs(3600),
            stale_if_error: Duration::ZERO,
            derivation_timeout: Duration::from_secs(30),
            max_rows: None,
            verify: 0.0,
            is_text_keyed: false,
            learns: false,
            learn_share: 0.5,
            magic_namespaces: Vec::new(),
            parser: Arc::default(),
        }
    }
}
