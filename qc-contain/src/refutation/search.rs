//! The search for a dataset on which a relation fails.
//!
//! Candidates are frozen from the cases that the prover left open, then varied at random with a
//! fixed seed. None is believed until both queries have been evaluated on it.

use super::freeze::{Data, Namer};
use super::model::Modeller;
use super::oracle::Oracle;
use super::outcome::Observation;
use super::plan::Plan;
use super::slices;
use super::verdict::{Counterexample, Reason, Verdict};
use crate::form::Prepared;
use crate::proof::{
    Checker, Columns, OpenCase, OpenCases, Relation, columns_by_name, renaming, reversed,
};
use qc_algebra::{Exhausted, Form, Var};
use qc_eval::Reading;

/// How many random candidates are tried after the directed ones.
const RANDOM_ROUNDS: usize = 120;
/// How many renamings get a counterexample of their own.
const RENAMINGS: usize = 24;
/// A larger dataset is not shrunk, since that takes an evaluation for each quad.
const SHRINKABLE: usize = 150;

/// The verdict on a pair that has no proof. It is `fails` only where the failed proof is complete,
/// or where evaluation shows it.
pub(crate) fn refute(
    checker: &Checker,
    sub: &Prepared,
    sup: &Prepared,
    proof: Result<OpenCases, Exhausted>,
) -> Verdict {
    let is_decided = proof.is_ok() && sub.is_conjunctive_union() && sup.is_conjunctive_union();
    let unknown = if proof.is_ok() { Reason::Undecided } else { Reason::Budget };
    let open = proof.unwrap_or_default();
    if is_decided && !checker.searches_columns(sub) {
        // The frozen branch has its own solution, and a solution of the other query on it would be
        // the homomorphism that was not found.
        let is_reversed = open.forward.is_empty();
        let (side, cases) = if is_reversed { (sup, &open.backward) } else { (sub, &open.forward) };
        if let Some(case) = cases.last() {
            let data = Namer::new(sub, sup).frozen(&case.facts.quads, side, checker.schema());
            return Verdict::Fails(Some(Counterexample {
                quads: data.to_rdf(checker.schema()),
                is_reversed,
            }));
        }
    }
    if !sub.query().is_deterministic() || !sup.query().is_deterministic() {
        return Verdict::Unknown(Reason::NotDeterministic);
    }
    if matches!(sub.query().form, Form::Describe(_)) {
        return Verdict::Unknown(Reason::Describe);
    }
    if slices::is_left_to_the_engine(checker, sub, sup) {
        return Verdict::Unknown(Reason::EngineChoice);
    }
    if let Some(counterexample) = slices::past_the_offset(checker, sub, sup) {
        return Verdict::Fails(Some(counterexample));
    }
    let mut finder = Finder {
        checker,
        sub,
        sup,
        oracle: Oracle::new(checker, [sub, sup]),
        modeller: Modeller::new(sub, sup, checker.schema(), checker.budget()),
    };
    let found = if checker.searches_columns(sub) {
        finder.against_every_renaming()
    } else {
        let columns = columns_by_name(sub, sup);
        let found = finder.find(&columns, open);
        found.map(|found| Some(finder.shrink(found, &|seen| finder.defeats(seen, &columns))))
    };
    match found {
        Some(counterexample) => Verdict::Fails(counterexample),
        None if is_decided => Verdict::Fails(None),
        None => Verdict::Unknown(
            finder.oracle.referee.unknown_function().map_or(unknown, Reason::UnknownFunction),
        ),
    }
}

struct Finder<'a> {
    checker: &'a Checker,
    sub: &'a Prepared,
    sup: &'a Prepared,
    oracle: Oracle<'a>,
    modeller: Modeller<'a>,
}

/// Whether an observation refutes the relation, and if so whether from right to left.
type Refutes<'a> = dyn Fn(&Observation) -> Option<bool> + 'a;

impl Finder<'_> {
    /// Concludes that the relation fails, because one side certainly has a row that the other
    /// cannot have. Says whether that is the right side.
    fn defeats(&self, seen: &Observation, columns: &[(Var, Var)]) -> Option<bool> {
        let relation = self.checker.relation;
        // A new blank node can stand for any term.
        let may_extend = relation == Relation::Subsumed || self.sub.query().form != Form::Select;
        if seen[0].escapes(&seen[1], columns, may_extend) {
            return Some(false);
        }
        (relation == Relation::Equivalent
            && seen[1].escapes(&seen[0], &reversed(columns), may_extend))
        .then_some(true)
    }

    /// Both readings of the queries must agree: the standard's, and spareval's as users run it.
    fn confirms(&self, data: &Data, refutes: &Refutes) -> Option<bool> {
        let direction = refutes(&self.oracle.observe(data, Reading::Standard)?)?;
        (refutes(&self.oracle.observe(data, Reading::Everyday)?)? == direction).then_some(direction)
    }

    /// A dataset that refutes the relation, and whether from right to left.
    fn find(&mut self, columns: &[(Var, Var)], mut open: OpenCases) -> Option<(Data, bool)> {
        if self.checker.relation == Relation::Equivalent && open.backward.is_empty() {
            open.backward = self.checker.open_cases(self.sup, self.sub, &reversed(columns));
        }
        let tagged = |cases: Vec<OpenCase>, is_reversed| {
            cases.into_iter().rev().map(move |case| (case, is_reversed))
        };
        let mut seeds: Vec<(OpenCase, bool)> =
            tagged(open.forward, false).chain(tagged(open.backward, true)).collect();
        seeds.extend(self.modeller.plain_seeds());
        let directed = Plan::directed([self.sub, self.sup]);
        let plans =
            directed.iter().flat_map(|plan| seeds.iter().map(move |seed| (seed, Some(*plan))));
        let mut tried = ahash::AHashSet::new();
        for (seed, plan) in
            plans.chain(seeds.iter().cycle().take(RANDOM_ROUNDS).map(|seed| (seed, None)))
        {
            let Some(data) = self.modeller.model(&seed.0, seed.1, plan) else { continue };
            if tried.insert(data.clone())
                && let Some(direction) = self.confirms(&data, &|seen| self.defeats(seen, columns))
            {
                return Some((data, direction));
            }
            if self.oracle.referee.has_given_up() {
                break;
            }
        }
        None
    }

    /// Removes each quad that the refutation can do without.
    fn shrink(&self, found: (Data, bool), refutes: &Refutes) -> Counterexample {
        let (mut data, mut is_reversed) = found;
        for at in (0..data.quads.len()).rev() {
            if data.quads.len() > SHRINKABLE {
                break;
            }
            let mut smaller = data.clone();
            smaller.quads.remove(at);
            if let Some(direction) = self.confirms(&smaller, refutes) {
                (data, is_reversed) = (smaller, direction);
            }
        }
        Counterexample { quads: data.to_rdf(self.checker.schema()), is_reversed }
    }

    /// A renaming that none of the observations defeats.
    fn survivor(&self, evidence: &[&Observation]) -> Result<Option<Columns>, Exhausted> {
        let mut budget = self.checker.budget();
        let rows: usize =
            evidence.iter().flat_map(|seen| seen.iter()).map(|outcome| outcome.size()).sum();
        renaming::search(&[], &self.sub.columns(), &self.sup.columns(), &mut |columns, _| {
            budget.spend(1 + rows * columns.len())?;
            Ok(evidence.iter().all(|seen| self.defeats(seen, columns).is_none()))
        })
    }

    /// Concludes that no renaming works, because each has a dataset that defeats it. It takes one
    /// surviving renaming after another, and tries all the datasets so far as one.
    fn against_every_renaming(&mut self) -> Option<Option<Counterexample>> {
        let mut evidence: Vec<Observation> = Vec::new();
        let mut all = Data::default();
        while let Some(columns) = self.survivor(&evidence.iter().collect::<Vec<_>>()).ok()? {
            if evidence.len() == RENAMINGS {
                return None;
            }
            let forward = self.checker.open_cases(self.sub, self.sup, &columns);
            let (data, _) = self.find(&columns, OpenCases { forward, backward: Vec::new() })?;
            evidence.push(self.oracle.observe(&data, Reading::Standard)?);
            all.quads.extend(data.quads.iter().cloned());
            let defeats_all =
                |seen: &Observation| matches!(self.survivor(&[seen]), Ok(None)).then_some(false);
            let confirmed = |data: &Data| Some((data.clone(), self.confirms(data, &defeats_all)?));
            if let Some(single) = confirmed(&data).or_else(|| confirmed(&all)) {
                return Some(Some(self.shrink(single, &defeats_all)));
            }
            self.modeller.use_new_names();
        }
        Some(None)
    }
}
