//! The condition on the constants of two instances under which a verdict on them carries over.
//!
//! A proof learns little about a constant. Of an IRI it learns which others it equals, unless a function
//! such as `STR` reads its text. Of a literal it learns how it [compares](Operand) with the others,
//! unless a function computes with it. Of a slice it learns which others it lies in. Two pairs that
//! agree on all of that take the same steps of proof. Take a view and two queries:
//!
//! ```text
//! view     ?s :age ?n FILTER(?n > 18)      $0 = :age, $1 = 18
//! first    ?s :age ?n FILTER(?n > 80)      $0 is the view's $0, and $1 is above the view's $1
//! second   ?s :age ?n FILTER(?n > 65)      the same, so the first proof serves
//! ```
//!
//! Whatever a proof may read in another way goes into the condition by its value.

use super::fingerprint::Bytes;
use super::{ELSEWHERE, FIXED, FLAGS, OBJECT, PATTERN, PREDICATE, SUBJECT};
use super::{Fingerprint, Instance, Literals, MOST_OPERANDS, MOST_SLOTS, Places};
use crate::Term;
use crate::filter::Operand;
use ahash::AHashSet;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

/// The IRIs that a schema gives a meaning. They count by their values.
#[derive(Debug, Default)]
pub struct Vocabulary(AHashSet<Fingerprint>);

impl FromIterator<Term> for Vocabulary {
    fn from_iter<I: IntoIterator<Item = Term>>(iris: I) -> Self {
        Self(iris.into_iter().map(|iri| Fingerprint::of_term(&iri)).collect())
    }
}

impl Literals {
    pub(super) fn of(constants: &[Term], digests: &[Fingerprint], slots: &[Places]) -> Self {
        let (mut literals, mut bytes) = (Self::default(), Bytes::default());
        let mut operands: Vec<(u8, Operand)> = Vec::new();
        for (((slot, term), digest), &places) in
            (0..=u8::MAX).zip(constants).zip(digests).zip(slots)
        {
            let Some(literal) = term.as_literal() else { continue };
            literals.places |= places;
            literals.values = Fingerprint::of(&(literals.values, digest)).short();
            literals.need_values |=
                places & FLAGS != 0 && literal.value().contains(['q', 'm', 'x']);
            let is_pattern = places & PATTERN != 0 && term.as_string().is_some();
            let may_vary = places & !(FIXED | FLAGS) != 0;
            let operand = may_vary.then(|| Operand::of(term, is_pattern)).flatten();
            // A residual may have a `0` of its own, which must not become the `00` of another query.
            if operand.as_ref().is_none_or(Operand::is_zero) || places & (FIXED | FLAGS) != 0 {
                (slot, digest).hash(&mut bytes);
            }
            if !operand.as_ref().is_some_and(Operand::is_plain_text) {
                literals.respelled |= places;
            }
            // The operand of a pattern leaves out its anchors, which are letters in any other place.
            literals.need_values |= is_pattern && (operand.is_none() || places != PATTERN);
            literals.need_values |= operands.len() == MOST_OPERANDS;
            if let Some(operand) = operand.filter(|_| !literals.need_values) {
                (slot, operand.traits()).hash(&mut bytes);
                let earlier = operands.iter().map(|(_, earlier)| earlier);
                literals.need_values |= compare(&operand, earlier, &mut bytes).is_none();
                operands.push((slot, operand));
            }
        }
        Self { operands: operands.into(), comparisons: bytes.finish(), ..literals }
    }
}

/// Writes how `operand` compares with each of `others`. `None` if two are too close to tell.
fn compare<'a>(
    operand: &Operand,
    mut others: impl Iterator<Item = &'a Operand>,
    bytes: &mut Bytes,
) -> Option<()> {
    others.try_for_each(|other| operand.against(other).map(|outcome| bytes.write_u16(outcome)))
}

impl Instance {
    /// Stands for both templates, and for all that a proof about this query and `view` can learn of
    /// their constants and slices. `None` if there are too many constants.
    ///
    /// A residual has the names of variables in it, so a verdict with one needs `with_names`.
    pub fn condition(
        &self,
        view: &Self,
        schema: &Vocabulary,
        with_names: bool,
    ) -> Option<Fingerprint> {
        let bytes = &mut Bytes::default();
        self.write_condition(Some(view), schema, 0, bytes)?;
        let window = |(offset, limit): (usize, Option<usize>)| {
            (offset, limit.map_or(usize::MAX, |limit| offset.saturating_add(limit)))
        };
        let (own, other) = (window(self.slice), window(view.slice));
        let kind = |(offset, limit): (usize, Option<usize>)| {
            u8::from(offset > 0) + 2 * limit.unwrap_or(0).min(2) as u8
        };
        let (starts, ends) = (own.0.cmp(&other.0) as u8, own.1.cmp(&other.1) as u8);
        bytes.write(&[
            starts,
            ends,
            (own.1 == usize::MAX).into(),
            kind(self.slice),
            kind(view.slice),
        ]);
        if self.template.reads.slices_inside || view.template.reads.slices_inside {
            (self.slice, view.slice).hash(bytes);
        }
        if with_names {
            (self.names, view.names).hash(bytes);
        }
        Some(bytes.fingerprint())
    }

    /// Stands for the template and for all that decides its normal form, with the predicates and the
    /// slice by their values. Two instances that share it differ in that form only by their constants.
    pub fn condition_alone(&self, schema: &Vocabulary) -> Option<Fingerprint> {
        // `FILTER(?p = :knows)` makes a predicate of a constant that stands elsewhere.
        let may_become_one = if self.template.reads.open & PREDICATE != 0 { ELSEWHERE } else { 0 };
        let bytes = &mut Bytes::default();
        self.write_condition(None, schema, PREDICATE | may_become_one, bytes)?;
        self.slice.hash(bytes);
        Some(bytes.fingerprint())
    }

    /// The constants in the places `by_value` count by their values, whatever reads them.
    fn write_condition(
        &self,
        view: Option<&Self>,
        schema: &Vocabulary,
        by_value: Places,
        bytes: &mut Bytes,
    ) -> Option<()> {
        let sides = &[self, view.unwrap_or(self)][..1 + usize::from(view.is_some())];
        for side in sides {
            (side.digests.len() <= MOST_SLOTS).then_some(())?;
            bytes.add(side.template.id);
            bytes.write_u64(side.literals.comparisons);
        }
        for digest in view.map_or(&[][..], |view| &view.digests) {
            let shared = self.digests.iter().position(|own| own == digest);
            bytes.write_u8(shared.map_or(u8::MAX, |slot| slot as u8));
        }
        let has_schema = !schema.0.is_empty();
        let (spelled, computed) = self.read_places(view, has_schema);
        // A function may spell a term that no slot holds, such as `true` or a class of the schema.
        let spells_others = spelled != 0
            && (has_schema || sides.iter().any(|side| side.template.reads.makes_terms));
        let has_operands = sides.iter().any(|side| side.literals.places & !FIXED != 0);
        if has_operands
            && (spells_others || self.compare_literals(view, (spelled, computed), bytes).is_none())
        {
            sides.iter().for_each(|side| bytes.write_u64(side.literals.values));
        }
        for side in sides {
            let is_operand = |slot| side.literals.operands.iter().any(|(own, _)| *own == slot);
            for ((slot, digest), places) in (0..).zip(&*side.digests).zip(&*side.template.slots) {
                if places & (by_value | FIXED) != 0
                    || (places & spelled != 0 && !is_operand(slot))
                    || (has_schema && schema.0.contains(digest))
                {
                    bytes.write_u8(slot);
                    bytes.add(*digest);
                }
            }
            bytes.write_u8(u8::MAX);
        }
        Some(())
    }

    /// The places of the terms that a function of either query may spell, and may compute with.
    fn read_places(&self, view: Option<&Self>, has_schema: bool) -> (Places, Places) {
        let (own, other) = (self.template.reads, view.unwrap_or(self).template.reads);
        // A range in a schema makes the object of one triple the subject of another.
        let reach = match own.moves_terms || other.moves_terms || has_schema {
            true => ELSEWHERE | SUBJECT | OBJECT | own.open | other.open,
            false => ELSEWHERE,
        };
        let spread = |places: Places| if places == 0 { 0 } else { places | reach };
        (spread(own.spelled | other.spelled), spread(own.computed | other.computed))
    }

    /// Writes how the literals of the two compare. `None` if that is not all that a proof reads of them.
    fn compare_literals(
        &self,
        view: Option<&Self>,
        (spelled, computed): (Places, Places),
        bytes: &mut Bytes,
    ) -> Option<()> {
        let sides = || [self].into_iter().chain(view);
        let needs_values = |side: &Self| {
            side.literals.need_values
                || side.template.reads.needs_values
                || side.literals.places & computed != 0
                || side.literals.respelled & spelled != 0
                || side.template.slots.iter().any(|places| places & spelled & computed != 0)
        };
        if sides().any(needs_values) {
            return None;
        }
        let own = || self.literals.operands.iter().map(|(_, operand)| operand);
        let mut all = SmallVec::<[&Operand; 2 * MOST_OPERANDS]>::from_iter(own());
        for (view, (slot, operand)) in
            view.iter().flat_map(|view| view.literals.operands.iter().map(move |own| (view, own)))
        {
            // A number that both compare is among the query's own already.
            let is_the_same = |(own, _): &(u8, Operand)| {
                self.digests[usize::from(*own)] == view.digests[usize::from(*slot)]
            };
            if operand.is_text() || !self.literals.operands.iter().any(is_the_same) {
                compare(operand, own(), bytes)?;
                all.push(operand);
            }
        }
        if spelled == 0 || !all.iter().any(|operand| operand.is_text()) {
            return Some(());
        }
        // A test of `STR(?s)` compares a text with an IRI. Only the query's IRIs are at hand for that.
        for side in sides() {
            for ((slot, digest), places) in (0..).zip(&side.digests).zip(&side.template.slots) {
                let is_operand = side.literals.operands.iter().any(|(own, _)| *own == slot);
                if places & spelled != 0 && !is_operand {
                    let iri = &self.constants[self.digests.iter().position(|own| own == digest)?];
                    compare(&Operand::of(iri, false)?, all.iter().copied(), bytes)?;
                }
            }
        }
        Some(())
    }
}
