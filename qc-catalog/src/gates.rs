//! The guards of the views that share one pattern, indexed so that a thousand filters do not become a
//! list to scan.
//!
//! A map asks for the places in one box after another: `?p :lat ?y ; :long ?x`, with `?y` from 51 to 52
//! and `?x` from 12 to 13. The view of that box is filed in an interval tree under its `?y`. A query's
//! own range of `?y` finds the views whose interval holds it, and of those only the ones whose `?x`
//! holds the query's too become candidates.

use crate::intervals::{Intervals, Key};
use crate::store::ViewId;
use ahash::AHashMap;
use qc_algebra::filter::{Extent, Scale, Subject};
use qc_algebra::{Budget, Exhausted, Quad, Term, Var};
use qc_contain::{Case, Guard};
use qc_graph::{Mapping, for_each_homomorphism};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

/// Up to this many guarded views are cheaper to confirm one by one than to look up.
const FEW: usize = 3;

/// What a view confines one subject to.
#[derive(Clone, Debug)]
pub(crate) struct Interval {
    /// Its variable has the pattern's canonical number. `None` stands for any constant of the query.
    pub(crate) subject: Option<Subject>,
    pub(crate) scale: Scale,
    pub(crate) low: Key,
    pub(crate) high: Key,
}

/// One way to pass a view's guards. A view with a list of values has a gate for each.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    pub(crate) view: ViewId,
    /// The interval that the view is filed under.
    pub(crate) first: Interval,
    pub(crate) others: Others,
}

pub(crate) type Others = Option<Arc<[Interval]>>;

#[derive(Default)]
pub(crate) struct Gates {
    /// Sorted by view.
    all: Vec<Gate>,
    /// Built when a lookup first needs it.
    index: OnceLock<GateIndex>,
}

#[derive(Default)]
struct GateIndex {
    pattern: Vec<Quad>,
    /// A tree for each subject that some gate tests, which is empty if none is filed under it.
    trees: BTreeMap<(Subject, Scale), Intervals<Others>>,
    /// The views that need the query to mention a text.
    mentions: AHashMap<Key, SmallVec<[ViewId; 2]>>,
}

impl Gate {
    /// The gates of `guards`, for a pattern with these canonical `variables`.
    pub(crate) fn all(view: ViewId, guards: Vec<Guard>, variables: &[Var]) -> Vec<Self> {
        let canonical = |own: Subject| {
            let at = variables.iter().position(|known| *known == own.variable)?;
            Some(Subject { variable: Var::at(at), ..own })
        };
        let mut each = guards.into_iter().map(|guard| {
            let subject = guard.subject.and_then(canonical);
            guard.extents.into_iter().map(move |Extent { scale, low, high }| {
                let low = Key::from(low);
                let high = if *low == *high { low.clone() } else { high.into() };
                Interval { subject, scale, low, high }
            })
        });
        let firsts = each.next().into_iter().flatten();
        let others =
            Some(Vec::from_iter(each.flatten())).filter(|all| !all.is_empty()).map(Arc::from);
        firsts.map(|first| Self { view, first, others: others.clone() }).collect()
    }
}

impl GateIndex {
    fn add(&mut self, Gate { view, first, others }: &Gate) {
        for other in others.iter().flat_map(|others| &**others) {
            other
                .subject
                .into_iter()
                .for_each(|own| _ = self.trees.entry((own, other.scale)).or_default());
        }
        match first.subject {
            Some(subject) => {
                let tree = self.trees.entry((subject, first.scale)).or_default();
                tree.insert(&first.low, &first.high, *view, others.clone());
            }
            None => self.mentions.entry(first.low.clone()).or_default().push(*view),
        }
    }

    fn remove(&mut self, Gate { view, first, .. }: &Gate) {
        if let Some(subject) = first.subject {
            let tree = self.trees.get_mut(&(subject, first.scale));
            tree.into_iter().for_each(|tree| tree.remove(&first.low, *view));
        } else if let Some(views) = self.mentions.get_mut(&first.low) {
            views.retain(|other| other != view);
            if views.is_empty() {
                self.mentions.remove(&first.low);
            }
        }
    }

    /// For each tree, the extents that its subject is known to lie in under some mapping into `case`.
    fn known(&self, case: &Case, budget: &mut Budget) -> Result<Vec<Vec<Extent>>, Exhausted> {
        let is_tested = |var| self.trees.keys().any(|(subject, _)| subject.variable == var);
        let mut images = SmallVec::<[(Var, Term); 8]>::new();
        // The walk has found one mapping of the pattern, but a guard may pass only under another.
        for_each_homomorphism(
            &self.pattern,
            case.quads(),
            &Mapping::new(),
            &is_tested,
            budget,
            |found, _| {
                for (var, image) in found.iter().filter(|(var, _)| is_tested(*var)) {
                    if !images.iter().any(|known| (known.0, &known.1) == (var, image)) {
                        images.push((var, image.clone()));
                    }
                }
                Ok(ControlFlow::<()>::Continue(()))
            },
        )?;
        let of_tree = |&(subject, scale): &(Subject, Scale)| {
            let own = images.iter().filter(|(var, _)| *var == subject.variable);
            own.flat_map(|(_, term)| case.extents(term, subject, scale, budget)).collect()
        };
        Ok(self.trees.keys().map(of_tree).collect())
    }
}

impl Gates {
    pub(crate) fn all(&self) -> &[Gate] {
        &self.all
    }

    pub(crate) fn add(&mut self, gate: Gate) {
        self.index.get_mut().into_iter().for_each(|index| index.add(&gate));
        if self.all.is_empty() {
            self.all.reserve_exact(1);
        }
        self.all.insert(self.all.partition_point(|other| other.view <= gate.view), gate);
    }

    pub(crate) fn remove(&mut self, view: ViewId) {
        let end = self.all.partition_point(|gate| gate.view <= view);
        for gate in self.all.drain(self.all.partition_point(|gate| gate.view < view)..end) {
            self.index.get_mut().into_iter().for_each(|index| index.remove(&gate));
        }
    }

    /// Reports the views that `case` may match, given that their `pattern` maps into it, for as long as
    /// `report` asks for more.
    #[inline]
    pub(crate) fn passed_by(
        &self,
        case: &Case,
        pattern: impl FnOnce() -> Vec<Quad>,
        budget: &mut Budget,
        mut report: impl FnMut(ViewId) -> bool,
    ) -> Result<(), Exhausted> {
        if self.all.len() <= FEW {
            self.all.iter().for_each(|gate| _ = report(gate.view));
            return Ok(());
        }
        let index = self.index.get_or_init(|| {
            let mut index = GateIndex { pattern: pattern(), ..GateIndex::default() };
            self.all.iter().for_each(|gate| index.add(gate));
            index
        });
        if !index.mentions.is_empty() {
            case.for_each_mention(&mut |text| {
                index.mentions.get(text.as_bytes()).into_iter().flatten().all(|view| report(*view));
            });
        }
        if index.trees.is_empty() {
            return Ok(());
        }
        let known = index.known(case, budget)?;
        let holds = |own: &Interval| {
            let at =
                index.trees.keys().position(|key| (Some(key.0), key.1) == (own.subject, own.scale));
            at.is_none_or(|at| {
                known[at].iter().any(|it| *own.low <= *it.low && *it.high <= *own.high)
            })
        };
        for (tree, extents) in index.trees.values().zip(&known) {
            for extent in extents {
                tree.enclosing(&extent.low, &extent.high, &mut |view, others: &Others| {
                    !others.iter().flat_map(|others| &**others).all(holds) || report(view)
                });
            }
        }
        budget.spend(1)
    }
}
