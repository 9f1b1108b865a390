//! The last plan of each template, so that a query with other constants needs no search and no proof.
//!
//! `:p7 :label ?l ; :price ?n` has been planned over the views of `:label` and `:price`. The same plan with
//! `:p9` in place of `:p7` is right for that query, provided that:
//! - both views are still there, and the grants are the same;
//! - the query meets the same [condition](Instance::condition) with each view, so that each proof holds;
//! - its constants are of the same kinds, so that the endpoint is trusted with the same operators.

use super::Planned;
use crate::freshness::Staleness;
use crate::grants::{Grants, Permit, Use};
use crate::job::Job;
use crate::load::lock;
use crate::reuse::{has_choice, may_type_strings};
use crate::store::Store;
use crate::table::Kinds;
use ahash::AHashMap;
use qc_algebra::template::{Fingerprint, Instance, Vocabulary};
use qc_algebra::{Node, Substitution, Term};
use std::sync::{Arc, Mutex};

/// When this many plans are remembered, the table starts again. Larger queries are not remembered.
const MOST_PLANS: usize = 256;
const MOST_NODES: usize = 400;

#[derive(Debug, Default)]
pub(super) struct Memory(Mutex<AHashMap<Fingerprint, Arc<Remembered>>>);

#[derive(Debug)]
struct Remembered {
    plan: qc_plan::Plan,
    constants: Vec<Term>,
    /// Each view, and the condition that the query met with it.
    views: Vec<(Instance, Fingerprint)>,
    /// The vetoes have read the views' rows, which a repair changes.
    revisions: Vec<u32>,
    grants: Arc<Grants>,
    /// The grants that the search relied on.
    uses: Vec<Use>,
    most_cells: usize,
}

/// Stands for all that the search and the vetoes read of a job, but for its conditions with the views.
fn key(Job { key, query, format, .. }: &Job) -> Fingerprint {
    let instance = query.instance();
    let kinds = Vec::from_iter(instance.constants().iter().map(Kinds::of_constant));
    let quirks = (may_type_strings(&key.text), has_choice(query.query(), &key.text));
    Fingerprint::of(&(&key.scope, format, instance.family(), instance.slice(), kinds, quirks))
}

fn condition(query: &Instance, view: &Instance) -> Option<Fingerprint> {
    query.condition(view, &Vocabulary::default(), true)
}

impl Memory {
    pub(super) fn recall(
        &self,
        store: &Store,
        job: &Job,
        permit: &Permit,
        staleness: Staleness,
    ) -> Option<Planned> {
        let key = key(job);
        let (known, query) = (lock(&self.0).get(&key)?.clone(), job.query.instance());
        let is_same =
            |(view, then): &(Instance, Fingerprint)| condition(query, view) == Some(*then);
        (Arc::ptr_eq(&known.grants, permit.grants()) && known.views.iter().all(is_same))
            .then_some(())?;
        let entry = |read: &qc_plan::Read| {
            store.listed(read.key()).filter(|own| own.life.is_usable(staleness)).cloned()
        };
        let entries: Vec<_> = known.plan.reads().iter().map(entry).collect::<Option<_>>()?;
        entries.iter().map(|entry| &entry.revision).eq(&known.revisions).then_some(())?;
        let (mut plan, new) =
            (known.plan.clone(), Substitution::new(&known.constants, query.constants()));
        plan.for_each_constant_mut(&mut |constant| new.constant(constant));
        permit.note(known.uses.iter().copied());
        Some(Planned {
            query: plan.algebra().clone(),
            plan,
            entries,
            edges: Vec::new(),
            most_cells: known.most_cells,
        })
    }

    /// Keeps a plan that leaves nothing to the endpoint, and has no constants but the query's.
    pub(super) fn remember(&self, job: &Job, planned: &Planned, permit: &Permit) -> Option<()> {
        let (query, size) = (job.query.instance(), Node::Select(&job.query.query().select).size());
        // An entry that is the query itself serves no other constants.
        let is_itself = planned.plan.only_read().is_some_and(|read| read.residual().is_identity());
        (planned.plan.is_whole() && !is_itself && size <= MOST_NODES).then_some(())?;
        let (mut plan, mut has_no_other) = (planned.plan.clone(), true);
        plan.for_each_constant_mut(&mut |own| {
            has_no_other &= query.constants().contains(&own.to_term())
        });
        let view = |read: &qc_plan::Read| {
            let view = Instance::of(read.view()).without_terms();
            condition(query, &view).map(|condition| (view, condition))
        };
        let views =
            plan.reads().iter().map(view).collect::<Option<_>>().filter(|_| has_no_other)?;
        let (constants, grants) = (query.constants().to_vec(), permit.grants().clone());
        let known = Remembered {
            revisions: planned.entries.iter().map(|entry| entry.revision).collect(),
            plan,
            constants,
            views,
            grants,
            uses: permit.used(),
            most_cells: planned.most_cells,
        };
        let (key, mut plans) = (key(job), lock(&self.0));
        if plans.len() >= MOST_PLANS {
            plans.clear();
        }
        plans.insert(key, known.into());
        Some(())
    }
}
