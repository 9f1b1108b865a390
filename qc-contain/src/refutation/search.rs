//! The search for a dataset on which a relation fails.
//!
//! Candidates are frozen from the cases that the prover left open, then varied at random with a
//! fixed seed. None is believed until both queries have been evaluated on it.

use super::freeze::{Data, Namer};
use super::impasse::Impasse;
use super::model::Modeller;
use super::oracle::Oracle;
use super::outcome::{Observation, Outcome};
use super::plan::Plan;
use super::slices;
use super::twins::doublings;
use super::verdict::{Counterexample, Difference, Reason, Verdict};
use crate::form::Prepared;
use crate::proof::{
    Checker, Columns, OpenCase, OpenCases, Relation, columns_by_name, renaming, reversed,
};
use qc_algebra::{Exhausted, Form, Node, Var};
use qc_eval::Reading;
use std::ops::ControlFlow;

/// How many random candidates are tried after the directed ones.
const RANDOM_ROUNDS: usize = 120;
/// How many candidates with twins are tried, where they are not sure to succeed.
const DOUBLINGS: usize = 100;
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
    impasse: &mut Impasse,
) -> Verdict {
    let is_decided = proof.is_ok()
        && checker.constraints().is_none()
        && sub.is_conjunctive_union()
        && sup.is_conjunctive_union();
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
                difference: if is_reversed { Difference::Super } else { Difference::Sub },
            }));
        }
    }
    if !sub.query().is_deterministic() || !sup.query().is_deterministic() {
        return Verdict::Unknown(Reason::NotDeterministic);
    }
    if [sub, sup].iter().any(|side| Node::Select(&side.query().select).is_disputed()) {
        return Verdict::Unknown(Reason::DisputedVariable);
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
    *impasse = finder.oracle.progress.take();
    match found {
        Some(counterexample) => Verdict::Fails(counterexample),
        None if is_decided && !checker.counts_rows(sub) => Verdict::Fails(None),
        None => match finder.oracle.referee.unknown_function() {
            Some(name) => Verdict::Unknown(Reason::UnknownFunction(name)),
            None => slices::past_the_limit(checker, sub, sup)
                .map_or(Verdict::Unknown(unknown), |data| Verdict::Fails(Some(data))),
        },
    }
}

struct Finder<'a> {
    checker: &'a Checker,
    sub: &'a Prepared,
    sup: &'a Prepared,
    oracle: Oracle<'a>,
    modeller: Modeller<'a>,
}

/// How an observation refutes the relation, if it does.
type Refutes<'a> = dyn Fn(&Observation) -> Option<Difference> + 'a;

const DIFFERENCES: [Difference; 3] = [Difference::Sub, Difference::Super, Difference::Order];

impl Finder<'_> {
    /// Concludes that the relation fails in this way, whatever either engine chooses.
    fn shows(&self, seen: &Observation, columns: &[(Var, Var)], difference: Difference) -> bool {
        let relation = self.checker.relation;
        // A new blank node can stand for any term.
        let may_extend = relation == Relation::Subsumed || self.sub.query().form != Form::Select;
        let has_more = |own: &Outcome, other: &Outcome, columns: &[(Var, Var)]| {
            own.escapes(other, columns, may_extend)
                || (self.oracle.counts && own.outnumbers(other, columns))
        };
        match difference {
            Difference::Sub => has_more(&seen[0], &seen[1], columns),
            Difference::Super => {
                relation.is_mutual() && has_more(&seen[1], &seen[0], &reversed(columns))
            }
            Difference::Order => self.oracle.counts && seen[0].is_ordered_unlike(&seen[1], columns),
        }
    }

    fn defeats(&self, seen: &Observation, columns: &[(Var, Var)]) -> Option<Difference> {
        DIFFERENCES.into_iter().find(|difference| self.shows(seen, columns, *difference))
    }

    /// Both readings of the queries must agree: the standard's, and spareval's as users run it.
    fn confirms(&self, data: &Data, refutes: &Refutes) -> Option<Difference> {
        let direction = refutes(&self.oracle.observe(data, Reading::Standard)?)?;
        (refutes(&self.oracle.observe(data, Reading::Everyday)?)? == direction).then_some(direction)
    }

    fn obeying(&self, data: Data) -> Option<Data> {
        let Some(constraints) = self.checker.constraints() else { return Some(data) };
        data.repaired(self.checker.schema(), constraints, &Namer::new(self.sub, self.sup))
    }

    /// A dataset that refutes the relation, and how.
    fn find(&mut self, columns: &[(Var, Var)], mut open: OpenCases) -> Option<(Data, Difference)> {
        if self.checker.relation.is_mutual() && open.backward.is_empty() {
            open.backward = self.checker.open_cases(self.sup, self.sub, &reversed(columns));
        }
        let tagged = |cases: Vec<OpenCase>, is_reversed| {
            cases.into_iter().rev().map(move |case| (case, is_reversed))
        };
        let mut seeds: Vec<(OpenCase, bool)> =
            tagged(open.forward, false).chain(tagged(open.backward, true)).collect();
        seeds.extend(self.modeller.plain_seeds());
        let mut tried = ahash::AHashSet::new();
        // `Break` ends the search, with or without a find.
        let mut try_on = |this: &Self, data: Option<Data>| {
            let data = data.and_then(|data| this.obeying(data));
            if let Some(data) = data.filter(|data| tried.insert(data.clone()))
                && let Some(difference) = this.confirms(&data, &|seen| this.defeats(seen, columns))
            {
                return ControlFlow::Break(Some((data, difference)));
            }
            match this.oracle.referee.has_given_up() {
                true => ControlFlow::Break(None),
                false => ControlFlow::Continue(()),
            }
        };
        let mut search = || {
            for plan in Plan::directed([self.sub, self.sup]) {
                for (case, is_reversed) in &seeds {
                    let data = self.modeller.model(case, *is_reversed, Some(plan));
                    try_on(self, data)?;
                }
            }
            if self.oracle.counts || [self.sub, self.sup].into_iter().any(has_aggregate) {
                let twinned = self.modeller.twinned(&seeds);
                // For unions of conjunctive queries some set of twins is sure to show a difference.
                let is_sure = self.sub.is_conjunctive_union() && self.sup.is_conjunctive_union();
                for data in
                    doublings(&twinned).take(if is_sure { 200 * DOUBLINGS } else { DOUBLINGS })
                {
                    try_on(self, Some(data))?;
                }
            }
            for (case, is_reversed) in seeds.iter().cycle().take(RANDOM_ROUNDS) {
                let data = self.modeller.model(case, *is_reversed, None);
                try_on(self, data)?;
            }
            if [self.sub, self.sup].into_iter().any(has_aggregate) {
                for (case, is_reversed) in seeds.iter().cycle().take(RANDOM_ROUNDS) {
                    let data = self.modeller.model(case, *is_reversed, Some(Plan::uneven()));
                    try_on(self, data)?;
                }
            }
            ControlFlow::Continue(())
        };
        search().break_value().flatten()
    }

    /// Removes each quad that the refutation can do without.
    fn shrink(&self, found: (Data, Difference), refutes: &Refutes) -> Counterexample {
        let (mut data, mut difference) = found;
        for at in (0..data.quads.len()).rev() {
            if data.quads.len() > SHRINKABLE {
                break;
            }
            let mut smaller = data.clone();
            smaller.quads.remove(at);
            if let Some(direction) = self.confirms(&smaller, refutes) {
                (data, difference) = (smaller, direction);
            }
        }
        Counterexample { quads: data.to_rdf(self.checker.schema()), difference }
    }

    /// How `seen` defeats every renaming: in the way that they all share, if there is one.
    fn defeats_all(&self, seen: &Observation) -> Option<Difference> {
        let defeats_by = |ways: &[Difference]| matches!(self.survivor(&[seen], ways), Ok(None));
        if !defeats_by(&DIFFERENCES) {
            return None;
        }
        let shared = DIFFERENCES.into_iter().find(|way| defeats_by(&[*way]));
        shared.or_else(|| {
            self.defeats(seen, &renaming::by_position(&self.sub.columns(), &self.sup.columns()))
        })
    }

    /// A renaming that none of the observations defeats in one of these ways.
    fn survivor(
        &self,
        evidence: &[&Observation],
        ways: &[Difference],
    ) -> Result<Option<Columns>, Exhausted> {
        let mut budget = self.checker.budget();
        let rows: usize =
            evidence.iter().flat_map(|seen| seen.iter()).map(|outcome| outcome.size()).sum();
        renaming::search(&[], &self.sub.columns(), &self.sup.columns(), &mut |columns, _| {
            budget.spend(1 + rows * columns.len())?;
            Ok(evidence.iter().all(|seen| !ways.iter().any(|way| self.shows(seen, columns, *way))))
        })
    }

    /// Concludes that no renaming works, because each has a dataset that defeats it. It takes one
    /// surviving renaming after another, and tries all the datasets so far as one.
    fn against_every_renaming(&mut self) -> Option<Option<Counterexample>> {
        let mut evidence: Vec<Observation> = Vec::new();
        let mut all = Data::default();
        while let Some(columns) =
            self.survivor(&evidence.iter().collect::<Vec<_>>(), &DIFFERENCES).ok()?
        {
            if evidence.len() == RENAMINGS {
                return None;
            }
            let forward = self.checker.open_cases(self.sub, self.sup, &columns);
            let (data, _) = self.find(&columns, OpenCases { forward, backward: Vec::new() })?;
            evidence.push(self.oracle.observe(&data, Reading::Standard)?);
            all.quads.extend(data.quads.iter().cloned());
            let defeats_all = |seen: &Observation| self.defeats_all(seen);
            let confirmed = |data: &Data| Some((data.clone(), self.confirms(data, &defeats_all)?));
            if let Some(single) = confirmed(&data).or_else(|| confirmed(&all)) {
                return Some(Some(self.shrink(single, &defeats_all)));
            }
            self.modeller.use_new_names();
        }
        Some(None)
    }
}

fn has_aggregate(side: &Prepared) -> bool {
    Node::Select(&side.query().select)
        .any(|node| matches!(node, Node::Select(select) if select.aggregates().next().is_some()))
}
