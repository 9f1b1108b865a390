//! The whole decision of one pair.

use super::search::refute;
use super::tags::{spell_as_written, turns_on_case};
use super::verdict::{CheckError, Container, Reason, Verdict};
use crate::form::Prepared;
use crate::proof::{Checker, OpenCases, Proof, Relation};
use qc_algebra::Query;

/// Asks whether `sub` is contained in `sup`, with the default options.
pub fn check(sub: &Query, sup: &Query) -> Result<Verdict, CheckError> {
    Checker::new().check(&sub.clone().into(), &sup.clone().into())
}

impl Checker {
    /// Looks for a proof, then for a counterexample.
    pub fn check(&self, sub: &Prepared, sup: &Prepared) -> Result<Verdict, CheckError> {
        let (own, other) = (sub.query().form.keyword(), sup.query().form.keyword());
        if own != other {
            return Err(CheckError::DifferentForms(own, other));
        }
        if turns_on_case([sub.query(), sup.query()]) {
            return Ok(Verdict::Unknown(Reason::LanguageCase));
        }
        let mut open = OpenCases::default();
        let proof = match self.prove_noting(sub, sup, Some(&mut open)) {
            Ok(Some(proof)) => return Ok(Verdict::Holds(proof)),
            Ok(None) => Ok(open),
            Err(exhausted) => Err(exhausted),
        };
        if let Some(proof) = self.prove_in_plain_words(sub, sup) {
            return Ok(Verdict::Holds(proof));
        }
        let mut verdict = refute(self, sub, sup, proof);
        if let Verdict::Fails(Some(data)) = &mut verdict {
            spell_as_written(&mut data.quads, [sub.query(), sup.query()]);
        }
        Ok(verdict)
    }

    /// Which query is proven to have every result of the other, as sets. For a pair that differs,
    /// this tells one that is too broad from one that is too narrow.
    pub fn container(&self, sub: &Prepared, sup: &Prepared) -> Option<Container> {
        if turns_on_case([sub.query(), sup.query()]) {
            return None;
        }
        let checker = self.clone().with_relation(Relation::Contained).without_mappings();
        let is_within = |own, other| {
            matches!(checker.prove(own, other), Ok(Some(_)))
                || checker.prove_in_plain_words(own, other).is_some()
        };
        match (is_within(sub, sup), is_within(sup, sub)) {
            (true, true) => Some(Container::Both),
            (true, false) => Some(Container::Super),
            (false, true) => Some(Container::Sub),
            (false, false) => None,
        }
    }

    /// A second, slower attempt. It reads the queries with their idioms spelled one way, which keeps
    /// their results, and then as written.
    fn prove_in_plain_words(&self, sub: &Prepared, sup: &Prepared) -> Option<Proof> {
        // For these the first attempt is complete, but for keys of ORDER BY that do nothing.
        if [sub, sup]
            .iter()
            .all(|side| side.is_conjunctive_union() && side.query().select.order.is_empty())
        {
            return None;
        }
        let mut thorough = self.clone();
        thorough.is_thorough = true;
        let [own, other] = [sub, sup].map(|side| side.plain().map(Prepared::new));
        let mut proof = None;
        if own.is_some() || other.is_some() {
            proof =
                thorough.prove(own.as_ref().unwrap_or(sub), other.as_ref().unwrap_or(sup)).ok()?;
        }
        let mut proof = proof.or_else(|| thorough.prove(sub, sup).ok()?)?;
        let known = sup.query().variables.len();
        proof.mappings.iter_mut().for_each(|mapping| mapping.retain(|var| var.index() < known));
        Some(proof)
    }
}
