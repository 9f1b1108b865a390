use crate::Catalog;
use crate::group::Member;
use crate::store::{KeyId, ViewId};
use qc_algebra::Exhausted;
use qc_contain::{Checker, Prepared, Probe, Probes, Proof, Relation, Residual};
use qc_mvindex::{PatternId, Witness};
use std::borrow::Cow;
use std::sync::Arc;

/// After this many candidates are left undecided, a lookup gives up on the others.
const MOST_UNDECIDED: usize = 16;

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
#[derive(Clone, Debug)]
pub struct Lookup {
    matching: Matching,
    engine: Engine,
    checker: Checker,
    /// The same, but faster for giving no mappings.
    confirmer: Checker,
}

impl Default for Lookup {
    fn default() -> Self {
        let checker = Checker::new().with_rename(true);
        Self {
            matching: Matching::default(),
            engine: Engine::default(),
            confirmer: checker.clone().without_mappings(),
            checker,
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
        Self { confirmer: checker.clone().without_mappings(), checker, ..self }
    }

    /// The mappings of a [view](Match::view) that these options matched with `query`. They are
    /// worked out on demand, since many callers want only the keys.
    pub fn proof(&self, query: &Prepared, view: &Prepared) -> Option<Proof> {
        self.prove(&self.checker, query, view).ok()?
    }

    fn prove(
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

/// What a lookup found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Matches<'a> {
    /// The matches, in the same order for every engine. Those with the same view are neighbours.
    pub matches: Vec<Match<'a>>,
    /// Whether a budget ran out, so that there may be more.
    pub is_incomplete: bool,
}

/// A view that is proven to match.
#[derive(Clone, Debug)]
pub struct Match<'a> {
    catalog: &'a Catalog,
    key: KeyId,
    view: ViewId,
    residual: Option<Arc<Residual>>,
}

impl<'a> Match<'a> {
    /// The view's key.
    pub fn key(&self) -> &'a str {
        self.catalog.store.keys.text(self.key)
    }

    /// The view's text.
    pub fn text(&self) -> &'a str {
        self.catalog.store.views.text(self.view)
    }

    /// The parsed view. A large catalog keeps only some of its views parsed.
    pub fn view(&self) -> Option<Cow<'a, Prepared>> {
        self.catalog.store.prepared(self.view)
    }

    /// Whether `other` is the same view under another key, and so has the same proof and residual.
    pub fn is_same_view(&self, other: &Self) -> bool {
        std::ptr::eq(self.catalog, other.catalog) && self.view == other.view
    }

    /// For [`Matching::Answers`], how to compute the query's result from the view's.
    pub fn residual(&self) -> Option<&Residual> {
        self.residual.as_deref()
    }
}

impl Catalog {
    /// The views that match `query`.
    pub fn lookup<'a>(&'a self, query: &Prepared, lookup: &Lookup) -> Matches<'a> {
        let (candidates, is_complete) = self.candidates(query, lookup);
        let mut found = Matches {
            matches: Vec::with_capacity(candidates.len().min(1024)),
            is_incomplete: !is_complete,
        };
        let mut undecided = 0;
        for candidate in candidates {
            let confirmed = self.confirm(candidate, query, lookup, &mut found.matches);
            undecided += usize::from(confirmed.is_none());
            if undecided == MOST_UNDECIDED {
                break;
            }
        }
        found.is_incomplete |= undecided > 0;
        found
    }

    /// The candidates, sorted and each once, and whether they are all.
    fn candidates(&self, query: &Prepared, lookup: &Lookup) -> (Vec<Member>, bool) {
        let probes = match (lookup.engine, lookup.matching) {
            (Engine::Scan, _) => {
                self.store.keep_all_parsed();
                Probes::Everything
            }
            (_, Matching::Contains) => lookup.checker.result_probes(query),
            _ => lookup.checker.pattern_probes(query),
        };
        let unproven = |view| Member { view, is_whole: false };
        let Probes::Cases(probes) = probes else {
            return (self.store.view_ids().map(unproven).collect(), true);
        };
        let mut is_complete = true;
        let each = probes.iter().map(|probe| {
            let mut found = Vec::new();
            is_complete &= match lookup.engine {
                Engine::Isomorph => {
                    self.isomorph().candidates(probe.quads(), |view| found.push(unproven(view)))
                }
                _ => self.walk(probe, lookup, &mut found).is_ok(),
            };
            // The members of each group come sorted, and this sort merges such runs.
            found.sort_by_key(|member| member.view);
            found.dedup_by(|later, first| {
                first.is_whole |= later.view == first.view && later.is_whole;
                later.view == first.view
            });
            found
        });
        (each.reduce(common).unwrap_or_default(), is_complete)
    }

    /// Adds the views that one probe finds, as whole only if that proves them for its branch.
    fn walk(
        &self,
        probe: &Probe,
        lookup: &Lookup,
        found: &mut Vec<Member>,
    ) -> Result<(), Exhausted> {
        let (mut walking, mut sifting) = (lookup.checker.budget(), lookup.checker.budget());
        let group = |id: PatternId| self.groups.get(id.0 as usize);
        let mut sifted = Ok(());
        let walked = self.patterns.lookup(&Witness::new(probe.quads()), &mut walking, |id, _| {
            let pattern = || self.patterns.pattern(id).unwrap_or_default();
            sifted =
                sifted
                    .and(group(id).map_or(Ok(()), |group| {
                        group.collect(probe, pattern, &mut sifting, found)
                    }));
        });
        if probe.stated_quads() != Some(probe.quads()) {
            found.iter_mut().for_each(|member| member.is_whole = false);
            if let Some(stated) = probe.stated_quads() {
                self.patterns.lookup(&Witness::new(stated), &mut walking, |id, _| {
                    found.extend(
                        group(id)
                            .iter()
                            .flat_map(|group| &group.members)
                            .filter(|member| member.is_whole),
                    );
                })?;
            }
        }
        walked.and(sifted)
    }

    /// Adds a match for each key of `candidate`, if it is one. `None` if that stays undecided,
    /// because the budget ran out or the stored text does not parse.
    fn confirm<'a>(
        &'a self,
        Member { view: id, is_whole }: Member,
        query: &Prepared,
        lookup: &Lookup,
        matches: &mut Vec<Match<'a>>,
    ) -> Option<()> {
        let mut residual = None;
        if !is_whole || lookup.matching == Matching::Answers {
            let view = self.store.prepared(id)?;
            if !is_whole && lookup.prove(&lookup.confirmer, query, &view).ok()?.is_none() {
                return Some(());
            }
            if lookup.matching == Matching::Answers {
                let Some(found) = lookup.confirmer.residual(query, &view).ok()? else {
                    return Some(());
                };
                residual = Some(Arc::new(found));
            }
        }
        let found = |&key| Match { catalog: self, key, view: id, residual: residual.clone() };
        matches.extend(self.store.keys_of(id).iter().map(found));
        Some(())
    }
}

/// The views in both sorted lists, whole if they are in both.
fn common(mut first: Vec<Member>, second: Vec<Member>) -> Vec<Member> {
    let mut others = second.into_iter().peekable();
    first.retain_mut(|member| {
        while others.next_if(|other| other.view < member.view).is_some() {}
        others
            .next_if(|other| other.view == member.view)
            .inspect(|other| member.is_whole &= other.is_whole)
            .is_some()
    });
    first
}
