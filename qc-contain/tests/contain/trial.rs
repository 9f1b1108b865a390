//! A verdict on trial before an engine: a `fails` is replayed, and a `holds` meets random data.

use super::datasets::{Datasets, Literals};
use super::facts;
use super::grammar::{self, Grammar, Language, PROLOGUE, THEMES};
use super::optimisations::OPTIMISATIONS;
use super::reference::{self, Solution, is_related, load};
use super::rewrites::{IDIOMS, with_services};
use fastrand::Rng;
use oxrdf::Dataset;
use oxrdfio::{RdfFormat, RdfParser};
use qc_algebra::{Form, Query};
use qc_contain::Relation::{Contained, Equivalent, Same, Subsumed};
use qc_contain::{Checker, Prepared, Relation, Verdict};
use qc_rdfs::Schema;
use std::collections::{BTreeMap, BTreeSet};
use std::error::Error;
use std::fmt;

/// A question about two queries.
#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) queries: [String; 2],
    pub(crate) relation: Relation,
    pub(crate) renames: bool,
    /// Turtle.
    pub(crate) schema: String,
    /// Whether the schema's OWL and SHACL facts count.
    pub(crate) has_constraints: bool,
}

/// One result of a query.
pub(crate) struct Rows {
    pub(crate) solutions: Vec<Solution>,
    /// Each solution's place in the order asked for. Solutions that tie have the same. Empty if
    /// the order is not known.
    pub(crate) ranks: Vec<usize>,
}

impl Rows {
    /// For each position, the solutions that may stand there.
    fn places(&self) -> Vec<BTreeSet<&Solution>> {
        let mut ties: BTreeMap<usize, BTreeSet<&Solution>> = BTreeMap::new();
        for (rank, solution) in self.ranks.iter().zip(&self.solutions) {
            ties.entry(*rank).or_default().insert(solution);
        }
        self.ranks.iter().map(|rank| ties[rank].clone()).collect()
    }
}

/// The results of both queries on one dataset. A query that left the engine a choice has several.
pub(crate) type Results = [Vec<Rows>; 2];

/// What an engine makes of a verdict.
pub(crate) enum Finding {
    /// There is nothing to try: the verdict is `unknown`, or has no dataset.
    Untried,
    /// No dataset told against the `holds`, but none gave the left query a result.
    Vacuous,
    Confirmed,
    /// The engine's results on this dataset go against the verdict.
    Contradicted(Dataset),
    /// This counterexample does not count under the schema.
    BreaksSchema(Dataset),
}

/// A case, and our verdict on it.
pub(crate) struct Trial {
    pub(crate) case: Case,
    pub(crate) verdict: Verdict,
    prepared: [Prepared; 2],
    axioms: Dataset,
}

/// The corners of the language, with the theme that `seed` picks.
pub(crate) fn corners(seed: u64) -> Language {
    Language::Corners(
        THEMES[Rng::with_seed(!seed).usize(..THEMES.len() * 2).saturating_sub(THEMES.len())],
    )
}

/// Filters, with the theme that `seed` picks.
pub(crate) fn filters(seed: u64) -> Language {
    Language::Filters(THEMES[Rng::with_seed(!seed).usize(..THEMES.len())])
}

impl Case {
    /// Two variants of one query, unless one breaks a scope rule.
    pub(crate) fn generate(language: Language, seed: u64) -> Option<Self> {
        let mut queries = [seed % 2, 2].map(|variant| Grammar { language, variant }.query(seed));
        let mut facts = String::new();
        match language {
            Language::Rewrites => queries = IDIOMS.pair(seed).0,
            Language::Optimisations => (queries, facts) = OPTIMISATIONS.pair(seed),
            _ => {}
        }
        queries.iter().all(|text| reference::parse(text).is_some()).then_some(())?;
        queries.rotate_left(usize::from(seed % 4 >= 2));
        let rng = &mut Rng::with_seed(seed.rotate_left(32));
        let relations = match language {
            Language::PatternTrees => [Contained, Contained, Subsumed, Equivalent, Equivalent],
            Language::Rewrites | Language::Optimisations => {
                [Contained, Subsumed, Equivalent, Same, Same]
            }
            _ => [Contained, Contained, Subsumed, Equivalent, Same],
        };
        let has_options = language != Language::PatternTrees;
        Some(Self {
            queries,
            relation: relations[rng.usize(..relations.len())],
            renames: has_options && rng.u8(..6) == 0,
            has_constraints: !facts.is_empty(),
            schema: if !facts.is_empty() {
                facts
            } else if has_options && rng.u8(..6) == 0 {
                grammar::schema(rng)
            } else {
                String::new()
            },
        })
    }

    /// Puts on trial the claim that two texts are the same, without asking the checker.
    #[allow(dead_code, reason = "`cargo xtask judge` calls it")]
    pub(crate) fn assumed_same(queries: [String; 2]) -> Result<Trial, qc_algebra::ParseError> {
        let prepared = [Query::parse(&queries[0])?.into(), Query::parse(&queries[1])?.into()];
        let case = Self {
            queries,
            relation: Same,
            renames: false,
            schema: String::new(),
            has_constraints: false,
        };
        let verdict = Verdict::Holds(Default::default());
        Ok(Trial { case, verdict, prepared, axioms: Dataset::new() })
    }

    pub(crate) fn decide(self) -> Result<Trial, Box<dyn Error + Send + Sync>> {
        let prepared: [Prepared; 2] =
            [Query::parse(&self.queries[0])?.into(), Query::parse(&self.queries[1])?.into()];
        let schema = Schema::parse_any(&self.schema, None)?;
        let constraints = self.has_constraints.then(|| schema.constraints().clone());
        let [sub, sup] = self.queries.each_ref().map(|text| Query::parse(&with_services(text)));
        let verdict = Checker::new()
            .with_relation(self.relation)
            .with_rename(self.renames)
            .with_constraints(constraints.unwrap_or_default())
            .with_schema(schema)
            .check(&sub?.into(), &sup?.into())?;
        let axioms = RdfParser::from_format(RdfFormat::Turtle).for_slice(&self.schema);
        Ok(Trial { axioms: axioms.collect::<Result<_, _>>()?, case: self, verdict, prepared })
    }
}

impl Trial {
    pub(crate) fn queries(&self) -> [&Query; 2] {
        self.prepared.each_ref().map(Prepared::query)
    }

    /// The counterexample as read back from its text, or `count` random datasets for a `holds`.
    pub(crate) fn datasets(&self, count: usize, literals: Literals, rng: &mut Rng) -> Vec<Dataset> {
        match &self.verdict {
            Verdict::Fails(Some(data)) => vec![load(&data.to_string(), RdfFormat::NQuads)],
            Verdict::Holds(_) => {
                let queries = [0, 1].map(|at| (&*self.case.queries[at], self.prepared[at].query()));
                let datasets = Datasets::new(&queries, &self.axioms, literals);
                let obeying = |data| match self.case.has_constraints {
                    true => facts::mended(data, &self.axioms),
                    false => data,
                };
                (0..count).map(|_| obeying(datasets.sample(rng))).collect()
            }
            _ => Vec::new(),
        }
    }

    pub(crate) fn counts(&self, data: &Dataset) -> bool {
        self.axioms.is_empty()
            || (reference::obeys(data, &self.axioms)
                && (!self.case.has_constraints || facts::obeys(data, &self.axioms)))
    }

    /// Weighs an engine's `results`, which has an entry for each of `datasets`.
    pub(crate) fn weigh(&self, datasets: &[Dataset], results: &[Results]) -> Finding {
        let is_refutation = matches!(self.verdict, Verdict::Fails(_));
        if let Some(data) = datasets.iter().find(|data| is_refutation && !self.counts(data)) {
            return Finding::BreaksSchema(data.clone());
        }
        let mut finding = if datasets.is_empty() { Finding::Untried } else { Finding::Vacuous };
        for (data, [sub, sup]) in datasets.iter().zip(results) {
            // A `holds` may count on the same choice being made on both sides.
            if !is_refutation && sub.len() > 1 && sup.len() > 1 {
                continue;
            }
            if !sub.iter().all(|own| sup.iter().all(|other| self.agrees(own, other))) {
                return Finding::Contradicted(data.clone());
            }
            if is_refutation || sub.iter().any(|rows| !rows.solutions.is_empty()) {
                finding = Finding::Confirmed;
            }
        }
        finding
    }

    /// As [`Trial::weigh`], with spareval as the engine.
    pub(crate) fn before_spareval(
        &self,
        queries: &[spargebra::Query; 2],
        datasets: &[Dataset],
    ) -> Finding {
        let rows = |query, data| {
            let ranked =
                (self.case.relation == Same).then(|| reference::ranked(query, data)).flatten();
            let (solutions, ranks) =
                ranked.unwrap_or_else(|| (reference::run(query, data), Vec::new()));
            vec![Rows { solutions, ranks }]
        };
        let results = |data| queries.each_ref().map(|query| rows(query, data));
        self.weigh(datasets, &datasets.iter().map(results).collect::<Vec<_>>())
    }

    fn is_related(&self, sub: &Rows, sup: &Rows) -> bool {
        let is_ranked = |rows: &Rows| rows.ranks.len() == rows.solutions.len();
        let reads_order = self.case.relation == Same && self.queries()[0].form == Form::Select;
        is_related(self.case.relation, &sub.solutions, &sup.solutions)
            && !(reads_order && is_ranked(sub) && is_ranked(sup) && sub.places() != sup.places())
    }

    fn agrees(&self, sub: &Rows, sup: &Rows) -> bool {
        let is_related_under = |names: &BTreeMap<&str, &str>| {
            let rename = |(name, term): (&String, &String)| {
                let name = names.get(&**name).map_or(format!("unpaired {name}"), |&to| to.into());
                (name, term.clone())
            };
            let renamed: Vec<Solution> =
                sub.solutions.iter().map(|row| row.iter().map(rename).collect()).collect();
            self.is_related(&Rows { solutions: renamed, ranks: sub.ranks.clone() }, sup)
        };
        let [own, other] = self.queries();
        match &self.verdict {
            verdict if !(self.case.renames && own.form == Form::Select) => {
                self.is_related(sub, sup) == matches!(verdict, Verdict::Holds(_))
            }
            Verdict::Holds(proof) => {
                let names =
                    |(from, to): &(_, _)| own.variables.name(*from).zip(other.variables.name(*to));
                is_related_under(&proof.columns.iter().filter_map(names).collect())
            }
            _ => !renamings(&columns(sub), &columns(sup)).iter().any(is_related_under),
        }
    }
}

fn columns(rows: &Rows) -> Vec<&str> {
    let names = rows.solutions.iter().flat_map(|row| row.keys().map(String::as_str));
    names.collect::<BTreeSet<_>>().into_iter().collect()
}

/// The one-to-one maps from `own` into `others`, up to some thousands.
fn renamings<'a>(own: &[&'a str], others: &[&'a str]) -> Vec<BTreeMap<&'a str, &'a str>> {
    own.iter().fold(vec![BTreeMap::new()], |partial, name| {
        let extend = |names: &BTreeMap<&'a str, &'a str>| {
            let free = others.iter().filter(|other| !names.values().any(|used| used == *other));
            free.map(|other| names.clone().into_iter().chain([(*name, *other)]).collect())
                .collect::<Vec<_>>()
        };
        partial.iter().flat_map(extend).take(5040).collect()
    })
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Case { queries: [sub, sup], relation, renames, schema, .. } = &self.case;
        let (verdict, renamed) = (self.verdict.name(), if *renames { ", renamed" } else { "" });
        let text = format!("{relation:?}{renamed}: {verdict} {schema}\n{sub}\n{sup}");
        f.write_str(&text.replace(PROLOGUE, ""))
    }
}
