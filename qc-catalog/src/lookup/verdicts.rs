//! Verdicts that are remembered, each for all pairs that differ only in the names of their IRIs.
//!
//! A log asks about one place after another, and each time meets the same few kinds of view. The
//! prover decides each such pair once.

use super::memory::Memory;
use qc_algebra::oxrdf::NamedNode;
use qc_contain::Residual;
use std::sync::{Arc, OnceLock};

pub(super) type Verdicts = Memory<Verdict, { 6 << 20 }>;

/// The distinct IRIs of a query, in the order of its skeleton.
pub(super) type Iris = Arc<[Arc<NamedNode>]>;

#[derive(Clone)]
pub(super) enum Verdict {
    NoMatch,
    Match,
    Answers(Arc<Proved>),
    /// The view answers the query by being that query.
    Itself,
}

/// A residual, and the IRIs of the query that it was proved for.
#[derive(Debug)]
pub(super) struct Proved {
    pub(super) residual: Residual,
    pub(super) iris: Iris,
}

/// The residual of a match.
#[derive(Debug)]
pub(super) enum Remainder {
    Made(Box<Residual>),
    /// That of a query with other IRIs. It is renamed when it is first read.
    Remembered {
        proved: Arc<Proved>,
        iris: Iris,
        renamed: OnceLock<Box<Residual>>,
    },
}

impl Remainder {
    pub(super) fn is_identity(&self) -> bool {
        match self {
            Self::Made(residual) => residual.is_identity(),
            Self::Remembered { proved, .. } => proved.residual.is_identity(),
        }
    }

    pub(super) fn residual(&self) -> &Residual {
        match self {
            Self::Made(residual) => residual,
            Self::Remembered { proved, iris, .. } if Arc::ptr_eq(iris, &proved.iris) => {
                &proved.residual
            }
            Self::Remembered { proved, iris, renamed } => renamed.get_or_init(|| {
                let mut residual = Box::new(proved.residual.clone());
                residual.for_each_iri_mut(&mut |iri| {
                    let mut pairs = proved.iris.iter().zip(&**iris);
                    if let Some((_, new)) = pairs.find(|(old, _)| *old == iri) {
                        iri.clone_from(new);
                    }
                });
                residual
            }),
        }
    }
}
