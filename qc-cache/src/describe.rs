//! Reuses a description for another `DESCRIBE` that finds the same resources.
//!
//! What a description holds is the endpoint's choice, so the cache never builds one. But
//! `DESCRIBE ?x { :review7 :by ?x }` and `DESCRIBE ?x { :review9 :by ?x }` ask the same, if the cache
//! knows that one person wrote both. The two must have one dataset.

use crate::derive::{Derived, Progress};
use crate::freshness::Staleness;
use crate::grants::Permit;
use crate::job::Job;
use crate::reuse::{Reuse, may_be_capped};
use crate::store::{Entry, Key};
use crate::{Cache, Fetched};
use oxrdf::{NamedNode, TermRef};
use qc_algebra::{Duplicates, Form, Term};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

/// Longer lists of resources seldom come twice.
const MOST_RESOURCES: usize = 16;

/// The resources that a `DESCRIBE` finds.
pub(crate) struct Described {
    resources: BTreeSet<NamedNode>,
    /// What their description is kept under.
    key: Key,
    /// The derivation that found them.
    found: Derived,
}

impl Cache {
    /// `None` unless `job` describes variables, and the cache can tell that their values are a few IRIs.
    pub(crate) async fn described(&self, job: &Job, permit: &Arc<Permit>) -> Option<Described> {
        let query = job.query.query();
        let Form::Describe(terms) = &query.form else { return None };
        (!query.select.is_sliced()).then_some(())?;
        let mut select = query.select.clone();
        select.columns = terms.iter().map(Term::as_var).collect::<Option<_>>()?;
        (select.duplicates, select.order) = (Duplicates::Distinct, Vec::new());
        let values = job.with_query(query.with_select(Form::Select, select));
        let Progress::Done(found) = self.derive(&values, permit, Staleness::Refused).await? else {
            return None;
        };
        let table = found.answer.table().filter(|own| (1..=MOST_RESOURCES).contains(&own.len()))?;
        let iri = |cell| {
            if let Some(TermRef::NamedNode(iri)) = cell { Some(iri.into_owned()) } else { None }
        };
        let resources: BTreeSet<_> = table.rows().flatten().map(iri).collect::<Option<_>>()?;
        let text = format!("\0{:?}{resources:?}", query.dataset);
        Some(Described {
            resources,
            key: Key { scope: job.key.scope.clone(), text: text.into() },
            found,
        })
    }
}

impl Described {
    pub(crate) fn recall(&self, cache: &Cache, job: &Job) -> Option<Progress> {
        let store = cache.read();
        let is_usable =
            |own: &&Arc<Entry>| own.suits(job.format) && own.life.is_usable(Staleness::Refused);
        let entry = store.get(&self.key).find(is_usable)?;
        let sources = self.found.sources.iter().chain([entry]).cloned().collect();
        let (status, answer) = (crate::Status::Hit(crate::Hit::Joined), entry.answer.clone());
        Some(Progress::Done(Derived { status, answer, profile: entry.profile, sources }))
    }

    /// The endpoint's data may be newer than the cache's, so its answer must name each resource.
    pub(crate) fn keep(&self, cache: &Cache, job: &Job, fetched: &Fetched, cost: Duration) {
        let subjects = fetched.answer.table().and_then(|triples| triples.column("subject"));
        let is_named = |iri: &NamedNode| {
            subjects.is_some_and(|own| {
                own.terms.find(iri.into()).is_some_and(|id| !own.rows_with(id).is_empty())
            })
        };
        if self.resources.iter().all(is_named)
            && !may_be_capped(job.query.query(), fetched, cache.options())
        {
            let entry = Entry { key: self.key.clone(), ..job.fetched_entry(cache, fetched, cost) };
            cache.keep(job, entry, Reuse::SameText);
        }
    }
}
