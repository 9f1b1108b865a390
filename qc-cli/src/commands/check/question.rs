//! What is asked of a pair of queries, and its answer as JSON.

use crate::output::Pairs;
use clap::ValueEnum;
use serde_json::Value;
use sparql_qc::algebra::{Form, Prefixes};
use sparql_qc::contain::{Container, Impasse, Mismatch, Proof};
use sparql_qc::{Checker, Prepared, Relation, Verdict};
use std::collections::BTreeSet;

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum RelationName {
    /// Each solution of SUB is a solution of SUPER
    Contained,
    /// Each solution of SUB is extended by a solution of SUPER
    Subsumed,
    /// Contained both ways
    Equivalent,
    /// The same rows, as often, and in the same order
    Same,
}

impl RelationName {
    fn relation(self) -> Relation {
        match self {
            Self::Contained => Relation::Contained,
            Self::Subsumed => Relation::Subsumed,
            Self::Equivalent => Relation::Equivalent,
            Self::Same => Relation::Same,
        }
    }

    pub(super) fn phrase(self) -> &'static str {
        match self {
            Self::Contained => "contained in",
            Self::Subsumed => "subsumed by",
            Self::Equivalent => "equivalent to",
            Self::Same => "the same as",
        }
    }
}

pub(super) const RENAME_HINT: &str =
    "the columns differ only in their names: it holds with --rename";

#[derive(Default, serde::Serialize)]
pub(super) struct Report {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) id: Option<Value>,
    pub(super) verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) mappings: Option<Vec<Pairs>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) counterexample: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) side: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) contains: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) hint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) empty: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) differences: Option<Vec<Difference>>,
}

#[derive(serde::Serialize)]
pub(super) struct Difference {
    kind: String,
    sub: Option<String>,
    #[serde(rename = "super")]
    sup: Option<String>,
}

pub(super) fn mappings(
    proof: &Proof,
    [sub, sup]: &[Prepared; 2],
    prefixes: Option<&Prefixes>,
) -> Vec<Pairs> {
    let pairs = |mapping| Pairs::of(mapping, sup.query(), sub.query(), prefixes);
    proof.mappings.iter().map(pairs).collect()
}

/// What is asked of each pair.
#[derive(Clone)]
pub(super) struct Question {
    pub(super) checker: Checker,
    pub(super) relation: RelationName,
    pub(super) renames: bool,
    pub(super) has_constraints: bool,
    pub(super) ignores_extra_columns: bool,
}

impl Question {
    pub(super) fn checker(&self) -> Checker {
        self.checker.clone().with_relation(self.relation.relation()).with_rename(self.renames)
    }

    /// The pair as it is judged.
    pub(super) fn cut(&self, [sub, sup]: [Prepared; 2]) -> [Prepared; 2] {
        let cut =
            self.ignores_extra_columns.then(|| self.checker().without_extra_columns(&sub, &sup));
        [sub, cut.flatten().unwrap_or(sup)]
    }

    pub(super) fn empty(&self, [sub, sup]: &[Prepared; 2]) -> Option<&'static str> {
        self.checker.empty_side(sub, sup).map(Container::name)
    }

    pub(super) fn differences(
        &self,
        verdict: &Verdict,
        [sub, sup]: &[Prepared; 2],
        prefixes: impl FnOnce() -> Prefixes,
    ) -> Vec<Mismatch> {
        if matches!(verdict, Verdict::Fails(_)) {
            self.checker().differences(sub, sup, &prefixes())
        } else {
            Vec::new()
        }
    }

    /// Whether a pair that fails would hold if its columns were renamed.
    fn needs_renaming(&self, [sub, sup]: &[Prepared; 2]) -> bool {
        let names = |side: &Prepared| {
            let query = side.query();
            BTreeSet::from_iter(query.select.columns.iter().map(|var| query.variables.label(*var)))
        };
        !self.renames
            && sub.query().form == Form::Select
            && names(sub) != names(sup)
            && matches!(self.checker().with_rename(true).check(sub, sup), Ok(Verdict::Holds(_)))
    }

    /// What would make a pair hold that fails.
    pub(super) fn hint(&self, verdict: &Verdict, pair: &[Prepared; 2]) -> Option<String> {
        let Verdict::Fails(data) = verdict else { return None };
        if self.needs_renaming(pair) {
            return Some(RENAME_HINT.to_owned());
        }
        let fact = self.checker().missing_fact(&pair[0], &pair[1], data.as_ref()?)?;
        Some(format!("it holds with --constraints if the schema says: {fact}"))
    }

    pub(super) fn report(
        &self,
        verdict: &Verdict,
        impasse: Option<Impasse>,
        pair: &[Prepared; 2],
        prefixes: impl FnOnce() -> Prefixes,
    ) -> Report {
        let mut report =
            Report { verdict: verdict.name(), empty: self.empty(pair), ..Report::default() };
        let listed =
            |each: Mismatch| Difference { kind: each.name(), sub: each.sub, sup: each.sup };
        let differences = self.differences(verdict, pair, prefixes).into_iter().map(listed);
        report.differences = matches!(verdict, Verdict::Fails(_)).then(|| differences.collect());
        match verdict {
            Verdict::Holds(proof) => report.mappings = Some(mappings(proof, pair, None)),
            Verdict::Fails(data) => {
                report.counterexample = data.as_ref().map(ToString::to_string);
                report.side = data.as_ref().and_then(|data| data.difference().side());
                report.hint = self.hint(verdict, pair);
                if matches!(self.relation, RelationName::Equivalent | RelationName::Same) {
                    report.contains =
                        self.checker().container(&pair[0], &pair[1]).map(Container::name);
                }
            }
            Verdict::Unknown(reason) => {
                let stop = impasse.map(|impasse| format!(". {impasse}")).unwrap_or_default();
                report.reason = Some(format!("{reason}{stop}"));
            }
        }
        report
    }
}
