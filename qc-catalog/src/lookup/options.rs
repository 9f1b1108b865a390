use super::forms::Forms;
use super::verdicts::Verdicts;
use qc_algebra::Exhausted;
use qc_contain::{Checker, Prepared, Proof, Relation};
use std::sync::Arc;

/// When a view matches a query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Matching {
    /// The view's WHERE clause has a solution whenever the query's has.
    #[default]
    Pattern,
    /// The view contains the query, after some renaming of the columns.
    Contains,
    /// The query's exact result can be computed from the view's.
    Answers,
}

/// How candidates are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Engine {
    /// The mv-index, which finds all that the scan does.
    #[default]
    Mv,
    /// Subgraph isomorphism, which misses views that need two terms sent to one.
    Isomorph,
    /// Every view is a candidate: the plain reference. It keeps all views parsed, in some 3 KB each.
    Scan,
}

/// The options of a lookup.
///
/// Keep one for many lookups, in any catalogs. It remembers up to 8 MiB of what it worked out, and so
/// needs no proof for a query that differs from an earlier one only in its IRIs. Clones share that.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub(super) matching: Matching,
    pub(super) engine: Engine,
    pub(super) checker: Checker,
    /// The same, but faster for giving no mappings.
    pub(super) confirmer: Checker,
    /// Those of this checker.
    pub(super) verdicts: Arc<Verdicts>,
    pub(super) forms: Arc<Forms>,
}

impl Default for Lookup {
    fn default() -> Self {
        let checker = Checker::new().with_rename(true);
        Self {
            matching: Matching::default(),
            engine: Engine::default(),
            confirmer: checker.clone().without_mappings(),
            checker,
            verdicts: Arc::default(),
            forms: Arc::default(),
        }
    }
}

impl Lookup {
    /// Pattern matches, by the mv-index.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks for another kind of match.
    #[must_use]
    pub fn with_matching(self, matching: Matching) -> Self {
        Self { matching, ..self }
    }

    /// Uses another engine.
    #[must_use]
    pub fn with_engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Takes the schema, the budget and the choice of mappings from `checker`.
    #[must_use]
    pub fn with_checker(self, checker: Checker) -> Self {
        let checker = checker.with_relation(Relation::Contained).with_rename(true);
        let confirmer = checker.clone().without_mappings();
        Self { checker, confirmer, verdicts: Arc::default(), ..self }
    }

    /// The mappings of a [view](crate::Match::view) that these options matched with `query`. They are
    /// worked out on demand, since many callers want only the keys.
    pub fn proof(&self, query: &Prepared, view: &Prepared) -> Option<Proof> {
        self.prove(&self.checker, query, view).ok()?
    }

    pub(super) fn prove(
        &self,
        checker: &Checker,
        query: &Prepared,
        view: &Prepared,
    ) -> Result<Option<Proof>, Exhausted> {
        match self.matching {
            Matching::Contains => checker.prove(query, view),
            Matching::Pattern | Matching::Answers => checker.prove_pattern(query, view),
        }
    }
}
