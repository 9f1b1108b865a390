use std::fmt;

/// The shape of a rewriting. All strategies give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// `Optimized` where that gives no more branches than `Nested`, and `Nested` otherwise.
    #[default]
    Auto,
    /// SQR: a basic graph pattern becomes a union with a branch for each combination of views.
    Basic,
    /// OSQR: as `Basic`, with each [`Optimization`].
    Optimized,
    /// Each triple pattern becomes the union of its views. The size is linear.
    Nested,
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Basic => "basic",
            Self::Optimized => "optimized",
            Self::Nested => "nested",
        })
    }
}

/// One of the things that [`Strategy::Optimized`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimization {
    /// Branches grow from the triple pattern with the fewest candidates, along joins.
    Ordering,
    /// Each branch is cut to its core, which merges the copies of a view where that is equivalent.
    Merging,
    /// A branch that is contained in another is dropped.
    Containment,
    /// With a [`Pruner`](crate::Pruner), a branch is dropped when an ASK finds it empty.
    Pruning,
}

/// How to rewrite.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The shape of the rewriting.
    pub strategy: Strategy,
    /// What [`Strategy::Optimized`] does; by default, everything.
    pub optimizations: Vec<Optimization>,
    /// The most triple patterns in a rewriting; by default 200,000. Long constants and a view's
    /// other operators count in proportion.
    pub max_size: usize,
}

impl Default for Options {
    fn default() -> Self {
        use Optimization::{Containment, Merging, Ordering, Pruning};
        Self {
            strategy: Strategy::Auto,
            optimizations: vec![Ordering, Merging, Containment, Pruning],
            max_size: 200_000,
        }
    }
}

impl Options {
    /// Sets [`strategy`](Self::strategy).
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Sets [`optimizations`](Self::optimizations).
    #[must_use]
    pub fn with_optimizations(self, optimizations: &[Optimization]) -> Self {
        Self { optimizations: optimizations.to_vec(), ..self }
    }

    /// Sets [`max_size`](Self::max_size).
    #[must_use]
    pub fn with_max_size(self, max_size: usize) -> Self {
        Self { max_size, ..self }
    }
}
