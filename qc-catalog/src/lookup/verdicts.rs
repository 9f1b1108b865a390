//! Verdicts that are remembered, each for all pairs that differ only in the names of their IRIs.
//!
//! A log asks about one place after another, and each time meets the same few kinds of view. The
//! prover decides each such pair once. A verdict is kept under the pair's own fingerprint, so no
//! change to a catalog can make it stale.

use ahash::AHashMap;
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::skeleton::Fingerprint;
use qc_contain::Residual;
use std::fmt;
use std::sync::{Arc, OnceLock, RwLock};

/// When the estimated bytes pass this, the table starts again.
const ROOM: usize = 8 << 20;

/// The distinct IRIs of a query, in the order of its skeleton.
pub(super) type Iris = Arc<[Arc<NamedNode>]>;

#[derive(Clone)]
pub(super) enum Verdict {
    NoMatch,
    Match,
    Answers(Arc<Proved>),
}

/// A residual, and the IRIs of the query that it was proved for.
#[derive(Debug)]
pub(super) struct Proved {
    pub(super) residual: Residual,
    pub(super) iris: Iris,
}

/// The residual for a query with other `iris`, which is made when it is first read.
#[derive(Debug)]
pub(super) struct Renamed {
    proved: Arc<Proved>,
    iris: Iris,
    residual: OnceLock<Box<Residual>>,
}

impl Renamed {
    pub(super) fn new(proved: Arc<Proved>, iris: Iris) -> Self {
        Self { proved, iris, residual: OnceLock::new() }
    }

    pub(super) fn residual(&self) -> &Residual {
        let Proved { residual, iris } = &*self.proved;
        if Arc::ptr_eq(iris, &self.iris) {
            return residual;
        }
        self.residual.get_or_init(|| {
            let mut renamed = Box::new(residual.clone());
            renamed.for_each_iri_mut(&mut |iri| {
                if let Some((_, new)) = iris.iter().zip(&*self.iris).find(|(old, _)| *old == iri) {
                    iri.clone_from(new);
                }
            });
            renamed
        })
    }
}

#[derive(Default)]
pub(super) struct Verdicts(RwLock<Table>);

#[derive(Default)]
struct Table {
    verdicts: AHashMap<Fingerprint, Verdict>,
    bytes: usize,
}

impl Verdicts {
    #[inline]
    pub(super) fn get(&self, pair: Fingerprint) -> Option<Verdict> {
        self.0.read().ok()?.verdicts.get(&pair).cloned()
    }

    /// `bytes` are those that the verdict points to.
    pub(super) fn insert(&self, pair: Fingerprint, verdict: Verdict, bytes: usize) {
        let bytes = bytes + 2 * size_of::<(Fingerprint, Verdict)>();
        let Some(mut table) = self.0.write().ok().filter(|_| bytes <= ROOM / 16) else { return };
        if table.bytes + bytes > ROOM {
            *table = Table::default();
        }
        table.bytes += bytes;
        table.verdicts.insert(pair, verdict);
    }
}

impl fmt::Debug for Verdicts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verdicts").finish_non_exhaustive()
    }
}
