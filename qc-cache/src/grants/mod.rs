//! What the cache may compute: an operator on a kind of term, if this endpoint is known to compute
//! it as the evaluator here does.
//!
//! Selecting and joining by IRIs, projecting and counting are the base. Everything else is earned by
//! a probe, which is a query over `VALUES` alone whose answer is compared with ours. Take `<` on
//! strings. [`table`] has a row for it, [`samples`] has strings such as `"apple"` and `"Banana"`,
//! and [`probe`] asks the endpoint to compare each with each. An engine with a dictionary's order
//! puts `"apple"` first, where the standard has `"Banana"`. It then gets no grant for `<` on
//! strings, keeps the one on numbers, and is asked itself whenever a query compares strings.

mod operators;
mod probe;
mod report;
mod samples;
mod table;

pub(crate) use operators::*;
pub use probe::ProbeError;
pub use report::Granted;

use crate::Profile;
use crate::table::Kinds;
use ahash::AHashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// How far the endpoint's results agree with ours. Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    /// They are true for the same operands, which is all that a FILTER asks. One side may have
    /// `false` where the other has an error.
    Truth,
    /// They have the same values and errors, perhaps in another spelling, as `05` for `5`.
    Value,
    /// They are the same terms.
    Term,
}

/// An operator applied to some kinds. An operand that it does not have counts as unbound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Use {
    pub(crate) operator: Operator,
    pub(crate) operands: [Kinds; 2],
}

/// For each kind of the first operand and each level, the kinds of the second that reach it.
type Matrix = [[Kinds; 3]; Kinds::COUNT];

/// What the probes of one endpoint found, less what verification has withdrawn since.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grants {
    /// The engine that was probed, if one was.
    engine: Option<Profile>,
    levels: AHashMap<Operator, Matrix>,
    withdrawn: Vec<Use>,
}

impl Grants {
    /// The lowest level that the probes found for any of these kinds.
    fn probed(&self, Use { operator, operands: [mut first, mut second] }: Use) -> Option<Level> {
        // Only some kinds have samples in two languages, and how the texts compare is another grant.
        if operator == ORDER_OF_LANGUAGES {
            (first, second) = (Kinds::COMMON_TAGGED, Kinds::ASCII.tagged());
        }
        let matrix = self.levels.get(operator)?;
        let reaches = |level: &Level| {
            first
                .positions()
                .all(|at| !(second & Kinds::ANY).has_other_than(matrix[at][*level as usize]))
        };
        [Level::Term, Level::Value, Level::Truth].into_iter().find(reaches)
    }

    pub(crate) const fn engine(&self) -> Option<Profile> {
        self.engine
    }

    pub(crate) fn forget_probes(&mut self) {
        self.engine = None;
    }

    /// Takes the results of new probes. What was withdrawn from the same engine stays so, since its
    /// probes passed before too.
    pub(crate) fn adopt(&mut self, found: Self) {
        if found.levels != self.levels {
            self.withdrawn.clear();
        }
        (self.engine, self.levels) = (found.engine, found.levels);
    }

    pub(crate) fn withdraw(&mut self, uses: &[Use]) {
        self.withdrawn.extend(uses);
    }
}

/// The grants as one derivation sees them. It notes those that it rests on, so that they can be
/// withdrawn if its answer turns out wrong.
#[derive(Debug, Default)]
pub(crate) struct Permit {
    grants: Arc<Grants>,
    used: Mutex<Vec<Use>>,
    was_refused: AtomicBool,
    /// The last refusal that may explain a miss.
    refused: Mutex<Option<Use>>,
    /// What stopped the derivation if it has a plan and fails.
    obstacle: Mutex<Option<crate::Reason>>,
}

impl Permit {
    pub(crate) fn new(grants: Arc<Grants>) -> Self {
        Self { grants, ..Self::default() }
    }

    pub(crate) fn grants(&self) -> &Arc<Grants> {
        &self.grants
    }

    /// How far an endpoint with this `profile` is known to agree on `wanted`.
    pub(crate) fn level(&self, profile: Profile, wanted: Use) -> Option<Level> {
        let Grants { engine, withdrawn, .. } = &*self.grants;
        let overlaps = |gone: &Use| {
            gone.operator == wanted.operator
                && (0..2).all(|at| gone.operands[at].has(wanted.operands[at]))
        };
        let is_probed = engine.is_some_and(|engine| engine.is_same_engine(profile));
        let level = match wanted.operator {
            _ if withdrawn.iter().any(overlaps) => None,
            _ if !profile.is_in_doubt() => Some(Level::Term),
            // Counting is part of the base, but a probe may show that its result has another type.
            COUNT if !is_probed || !self.grants.levels.contains_key(COUNT) => {
                Some(if profile.retypes_integers { Level::Value } else { Level::Term })
            }
            _ if is_probed => self.grants.probed(wanted),
            _ => None,
        };
        if level.is_none() {
            self.was_refused.store(true, Relaxed);
            // These are asked about in passing, or for all terms before any rows are known.
            let is_aside = [TYPED_STRINGS, "sameTerm", "&&", "||"].contains(&wanted.operator)
                || wanted.operands == [Kinds::UNBOUND, Kinds::IRI]
                || !Kinds::TERM.has_other_than(wanted.operands[0]);
            if !is_aside {
                *self.refused.lock().unwrap_or_else(PoisonError::into_inner) = Some(wanted);
            }
        }
        level
    }

    /// Whether an operator with no operands, such as OPTIONAL, is granted. Notes its use if it is.
    pub(crate) fn takes(&self, profile: Profile, operator: Operator) -> bool {
        self.takes_on(profile, operator, [Kinds::UNBOUND; 2])
    }

    /// Whether `operator` gives the same values on these kinds. Notes its use if it does.
    pub(crate) fn takes_on(
        &self,
        profile: Profile,
        operator: Operator,
        operands: [Kinds; 2],
    ) -> bool {
        let wanted = Use { operator, operands };
        let is_granted = self.level(profile, wanted) >= Some(Level::Value);
        self.note(is_granted.then_some(wanted));
        is_granted
    }

    /// Whether the endpoint may tell `"x"` from `"x"^^xsd:string`.
    pub(crate) fn may_type_strings(&self, profile: Profile) -> bool {
        profile.types_strings || !self.takes(profile, TYPED_STRINGS)
    }

    pub(crate) fn note(&self, uses: impl IntoIterator<Item = Use>) {
        self.used.lock().unwrap_or_else(PoisonError::into_inner).extend(uses);
    }

    pub(crate) fn used(&self) -> Vec<Use> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn note_obstacle(&self, reason: crate::Reason) {
        *crate::load::lock(&self.obstacle) = Some(reason);
    }

    pub(crate) fn obstacle(&self) -> Option<crate::Reason> {
        crate::load::lock(&self.obstacle).clone()
    }

    /// The operator that was last refused, as a reason for a miss.
    pub(crate) fn refusal(&self) -> Option<crate::Reason> {
        let Use { operator, operands: [first, second] } =
            (*self.refused.lock().unwrap_or_else(PoisonError::into_inner))?;
        Some(crate::Reason::Untrusted {
            operator,
            kinds: ((first | second) - Kinds::UNBOUND).names(),
        })
    }

    /// Whether anything was asked for that is not granted.
    pub(crate) fn was_refused(&self) -> bool {
        self.was_refused.load(Relaxed)
    }
}
