use super::memory::Memory;
use qc_algebra::Exhausted;
use qc_contain::{Checker, Effort, Prepared, Probes, Proof, Question, Relation};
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
/// Keep one for many lookups, in any catalogs. It remembers up to 12 MiB of what it worked out, and so
/// seldom needs a proof for a query that differs from an earlier one only in its constants. Clones share
/// that.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub(super) matching: Matching,
    pub(super) engine: Engine,
    pub(super) checker: Checker,
    /// The same, but faster for giving no mappings.
    pub(super) confirmer: Checker,
    effort: Effort,
    pub(super) limit: Option<usize>,
    pub(super) memory: Arc<Memory>,
}

impl Default for Lookup {
    fn default() -> Self {
        let checker = Checker::new().with_rename(true).with_effort(Effort::Quick);
        Self {
            matching: Matching::default(),
            engine: Engine::default(),
            confirmer: checker.clone().without_mappings(),
            checker,
            effort: Effort::Quick,
            limit: None,
            memory: Arc::default(),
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
        let (memory, effort) = (Arc::new(Memory::new(checker.vocabulary())), self.effort);
        Self { checker, memory, ..self }.with_effort(effort)
    }

    /// Says how hard the prover tries on each view that the index finds. The default is
    /// [`Effort::Quick`]. With more, [`Matching::Contains`] may find more views, at the price of a
    /// proof for each, and [`Engine::Scan`] may find some that the index does not.
    #[must_use]
    pub fn with_effort(self, effort: Effort) -> Self {
        let checker = self.checker.with_effort(effort);
        Self { confirmer: checker.clone().without_mappings(), checker, effort, ..self }
    }

    /// Stops after this many views have matched, and looks at no more than a few thousand that share
    /// one pattern. [`Matches::is_incomplete`](crate::Matches) says whether any may be left out.
    #[must_use]
    pub fn with_limit(self, views: usize) -> Self {
        Self { limit: Some(views), ..self }
    }

    /// Whether screens and remembered verdicts are used. They know only the quick prover, and the other
    /// engines are the reference that they are tested against.
    pub(super) fn takes_short_cuts(&self) -> bool {
        self.engine == Engine::Mv && self.effort == Effort::Quick
    }

    pub(super) fn question(&self) -> Question {
        match self.matching {
            Matching::Pattern => Question::Pattern,
            Matching::Contains => Question::Contains,
            Matching::Answers => Question::Answers,
        }
    }

    pub(super) fn probes<'a>(&self, query: &'a Prepared) -> Probes<'a> {
        match self.matching {
            Matching::Contains => self.checker.result_probes(query),
            Matching::Pattern | Matching::Answers => self.checker.pattern_probes(query),
        }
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
