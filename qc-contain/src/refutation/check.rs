//! The whole decision of one pair.

use super::impasse::Impasse;
use super::search::refute;
use super::tags::{spell_as_written, turns_on_case};
use super::verdict::{CheckError, Container, Reason, Verdict};
use crate::form::Prepared;
use crate::proof::{Checker, Moment, OpenCases, Relation};
use qc_algebra::{Form, Pattern, Prefixes, Query, Select, Term};

/// Asks whether `sub` is contained in `sup`, with the default options.
pub fn check(sub: &Query, sup: &Query) -> Result<Verdict, CheckError> {
    Checker::new().check(&sub.clone().into(), &sup.clone().into())
}

impl Checker {
    /// Looks for a proof, then for a counterexample.
    pub fn check(&self, sub: &Prepared, sup: &Prepared) -> Result<Verdict, CheckError> {
        self.decide(sub, sup, &mut Impasse::default())
    }

    /// As [`Checker::check`]. An `unknown` also says where the work stopped, with the parts of the
    /// queries written under `prefixes`.
    pub fn examine(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        prefixes: impl FnOnce() -> Prefixes,
    ) -> Result<(Verdict, Option<Impasse>), CheckError> {
        let mut impasse = Impasse::default();
        let verdict = self.decide(sub, sup, &mut impasse)?;
        let is_open =
            matches!(&verdict, Verdict::Unknown(reason) if *reason != Reason::LanguageCase);
        if is_open {
            impasse.find_parts(self, [sub, sup], &prefixes());
        }
        Ok((verdict, is_open.then_some(impasse)))
    }

    fn decide(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        impasse: &mut Impasse,
    ) -> Result<Verdict, CheckError> {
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
        if let Some(proof) = self.second_attempt(sub, sup, Moment::Same) {
            return Ok(Verdict::Holds(proof));
        }
        let mut verdict = refute(self, sub, sup, proof, impasse);
        if let Verdict::Fails(Some(data)) = &mut verdict {
            spell_as_written(&mut data.quads, [sub.query(), sup.query()]);
        }
        Ok(verdict)
    }

    /// Whether [`Checker::check`] would say that the relation holds. This skips the search for a
    /// counterexample.
    pub fn holds(&self, sub: &Prepared, sup: &Prepared) -> bool {
        !turns_on_case([sub.query(), sup.query()])
            && matches!(self.prove_at(sub, sup, Moment::Same), Ok(Some(_)))
    }

    /// Whether `query` is proved to have no result on any data. For ASK, that is to be always false.
    pub fn is_always_empty(&self, query: &Prepared) -> bool {
        let query = match query.query() {
            // Some engines describe a listed IRI even if the pattern has no solution.
            Query { form: Form::Describe(listed), .. } if listed.iter().any(Term::is_constant) => {
                return false;
            }
            Query { select, .. } if self.is_plainly_possible(query) && select.limit != Some(0) => {
                return false;
            }
            query => query,
        };
        let mut rows = query.select.clone();
        rows.order.clear();
        let [own, nothing] =
            [Pattern::Select(Box::new(rows)), Pattern::Union(Vec::new())].map(|pattern| {
                Prepared::new(query.with_select(Form::Ask, Select::new(pattern, Vec::new())))
            });
        self.clone().with_relation(Relation::Contained).without_mappings().holds(&own, &nothing)
    }

    /// Whether `query` is always empty, or else an aggregate over no solution.
    pub(crate) fn matches_nothing(&self, query: &Prepared) -> bool {
        self.is_always_empty(query)
            || (query.query().select.grouping.is_some()
                && self.is_always_empty(&Prepared::new(query.query().to_ask())))
    }

    /// Which of the two queries [is always empty](Checker::is_always_empty). A `holds` then says little.
    pub fn empty_side(&self, sub: &Prepared, sup: &Prepared) -> Option<Container> {
        Container::of(self.is_always_empty(sub), self.is_always_empty(sup))
    }

    /// Whether a schema or a constraint rules out some datasets.
    #[doc(hidden)]
    pub fn knows_the_data(&self) -> bool {
        self.schema().is_some() || self.constraints().is_some()
    }

    fn is_plainly_possible(&self, query: &Prepared) -> bool {
        !self.knows_the_data()
            && query.query().select.grouping.is_none()
            && query.pattern().branches.iter().any(|branch| branch.is_unconditional())
    }

    /// Which query is proven to have every result of the other, as sets. For a pair that differs,
    /// this tells one that is too broad from one that is too narrow.
    pub fn container(&self, sub: &Prepared, sup: &Prepared) -> Option<Container> {
        if turns_on_case([sub.query(), sup.query()]) {
            return None;
        }
        let checker = self.clone().with_relation(Relation::Contained).without_mappings();
        let is_within =
            |own, other| matches!(checker.prove_at(own, other, Moment::Same), Ok(Some(_)));
        Container::of(is_within(sup, sub), is_within(sub, sup))
    }
}
