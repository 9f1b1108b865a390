//! The views that share one pattern. Where they are many, their guards are indexed too, so that a
//! thousand filters on one pattern do not become a list to scan.

use crate::intervals::{Intervals, Key};
use crate::store::ViewId;
use ahash::AHashMap;
use qc_algebra::filter::Scale;
use qc_algebra::{Budget, Exhausted, Quad, Var};
use qc_contain::{Guard, Probe};
use qc_graph::{Mapping, for_each_homomorphism};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::OnceLock;

/// Up to this many guarded views are cheaper to hand to the prover than to sift.
const FEW: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Member {
    pub(crate) view: ViewId,
    /// Whether the pattern is all that this branch of the view asks for.
    pub(crate) is_whole: bool,
}

impl Member {
    pub(crate) fn unproven(view: ViewId) -> Self {
        Self { view, is_whole: false }
    }
}

/// One interval of a view's guard.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    pub(crate) view: ViewId,
    /// The variable tested, by its canonical number, or `None` for any constant of the query.
    pub(crate) variable: Option<Var>,
    pub(crate) scale: Scale,
    pub(crate) low: Key,
    pub(crate) high: Key,
}

#[derive(Default)]
pub(crate) struct Group {
    /// The views with no guard, sorted.
    pub(crate) members: SmallVec<[Member; 2]>,
    guarded: Option<Box<Guarded>>,
}

#[derive(Default)]
struct Guarded {
    /// Sorted by view.
    gates: Vec<Gate>,
    sieve: OnceLock<Sieve>,
}

#[derive(Default)]
struct Sieve {
    pattern: Vec<Quad>,
    intervals: BTreeMap<(Var, Scale), Intervals>,
    /// The views that need the query to mention a text.
    mentions: AHashMap<Key, SmallVec<[ViewId; 2]>>,
}

impl Sieve {
    fn add(&mut self, Gate { view, variable, scale, low, high }: &Gate) {
        match variable {
            Some(var) => self.intervals.entry((*var, *scale)).or_default().insert(low, high, *view),
            None => self.mentions.entry(low.clone()).or_default().push(*view),
        }
    }

    fn remove(&mut self, Gate { view, variable, scale, low, .. }: &Gate) {
        if let Some(var) = variable {
            let intervals = self.intervals.get_mut(&(*var, *scale));
            intervals.into_iter().for_each(|intervals| intervals.remove(low, *view));
        } else if let Some(views) = self.mentions.get_mut(low) {
            views.retain(|other| other != view);
            if views.is_empty() {
                self.mentions.remove(low);
            }
        }
    }
}

impl Gate {
    /// The gates of `guard`, for a pattern with these canonical `variables`.
    pub(crate) fn all(view: ViewId, guard: Guard, variables: &[Var]) -> impl Iterator<Item = Self> {
        let number =
            |var| (0..).zip(variables).find(|(_, known)| **known == var).map(|(at, _)| Var(at));
        let variable = guard.variable.and_then(number);
        guard.extents.into_iter().map(move |extent| {
            let low: Key = extent.low.into();
            let high = if *low == *extent.high { low.clone() } else { extent.high.into() };
            Self { view, variable, scale: extent.scale, low, high }
        })
    }
}

impl Group {
    pub(crate) fn is_empty(&self) -> bool {
        self.members.is_empty() && self.guarded.is_none()
    }

    pub(crate) fn gates(&self) -> &[Gate] {
        self.guarded.as_ref().map_or(&[], |guarded| &guarded.gates)
    }

    pub(crate) fn add(&mut self, member: Member) {
        if let Err(at) = self.members.binary_search(&member) {
            self.members.insert(at, member);
        }
    }

    pub(crate) fn add_gate(&mut self, gate: Gate) {
        let Guarded { gates, sieve } = &mut **self.guarded.get_or_insert_default();
        sieve.get_mut().into_iter().for_each(|sieve| sieve.add(&gate));
        if gates.is_empty() {
            gates.reserve_exact(1);
        }
        gates.insert(gates.partition_point(|other| other.view <= gate.view), gate);
    }

    pub(crate) fn remove(&mut self, view: ViewId) {
        let end = self.members.partition_point(|member| member.view <= view);
        self.members.drain(self.members.partition_point(|member| member.view < view)..end);
        let Some(Guarded { gates, sieve }) = self.guarded.as_deref_mut() else { return };
        let end = gates.partition_point(|gate| gate.view <= view);
        for gate in gates.drain(gates.partition_point(|gate| gate.view < view)..end) {
            sieve.get_mut().into_iter().for_each(|sieve| sieve.remove(&gate));
        }
        self.guarded.take_if(|guarded| guarded.gates.is_empty());
    }

    /// Adds the guarded views that `probe` may match, given that the group's `pattern` maps into it.
    #[inline]
    pub(crate) fn sift(
        &self,
        probe: &Probe,
        pattern: impl FnOnce() -> Vec<Quad>,
        budget: &mut Budget,
        found: &mut Vec<Member>,
    ) -> Result<(), Exhausted> {
        let Some(guarded) = &self.guarded else { return Ok(()) };
        let mut report = |view| found.push(Member::unproven(view));
        if guarded.gates.len() <= FEW {
            guarded.gates.iter().for_each(|gate| report(gate.view));
            return Ok(());
        }
        let sieve = guarded.sieve.get_or_init(|| {
            let mut sieve = Sieve { pattern: pattern(), ..Sieve::default() };
            guarded.gates.iter().for_each(|gate| sieve.add(gate));
            sieve
        });
        if !sieve.mentions.is_empty() {
            probe.for_each_mention(&mut |text| {
                sieve.mentions.get(text.as_bytes()).into_iter().flatten().for_each(|v| report(*v));
            });
        }
        let mut tested: SmallVec<[Var; 4]> = sieve.intervals.keys().map(|(var, _)| *var).collect();
        tested.dedup();
        for var in tested {
            let mut sift = |term: Option<&_>, budget: &mut Budget| {
                let scales = sieve.intervals.iter().filter(|((tested, _), _)| *tested == var);
                for ((_, scale), intervals) in scales {
                    for extent in probe.extents(term, *scale, budget) {
                        intervals.enclosing(&extent.low, &extent.high, &mut report);
                    }
                }
            };
            for_each_homomorphism(
                &sieve.pattern,
                probe.quads(),
                &Mapping::new(),
                &|other| other == var,
                budget,
                |mapping, budget| {
                    sift(mapping.get(var), budget);
                    Ok(ControlFlow::<()>::Continue(()))
                },
            )?;
        }
        budget.spend(1)
    }
}
