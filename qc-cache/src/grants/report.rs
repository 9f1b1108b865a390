//! The grants in words.

use super::{EMPTY_SUBSTRING, Grants, Level, ORDER_OF_LANGUAGES, Use, table};
use crate::table::Kinds;
use std::collections::BTreeMap;

/// What the probes of an endpoint granted, beyond selecting and joining by IRIs, projecting and
/// counting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Granted {
    /// Groups of operators, each with the kinds of term that the cache computes them on. Terms of
    /// two kinds may still be left to the endpoint where they meet.
    pub computed: Vec<(Vec<&'static str>, Vec<&'static str>)>,
    /// The operators that are always left to the endpoint.
    pub forwarded: Vec<&'static str>,
    /// How many requests the probes took.
    pub requests: usize,
    pub(crate) grants: Grants,
}

impl Grants {
    pub(crate) fn describe(self, requests: usize) -> Granted {
        let (mut by_kinds, mut forwarded) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for operator in table::all_operators() {
            let rows = self.engine.iter().flat_map(|engine| table::rows(*engine));
            let rows =
                rows.filter(|(names, ..)| names.split_whitespace().any(|name| name == operator));
            let (mut kinds, mut is_granted) = (Kinds::NONE, false);
            for (_, first, second) in rows {
                let agrees =
                    |operands| self.probed(Use { operator, operands }) >= Some(Level::Truth);
                is_granted |= *first == Kinds::NONE && agrees([Kinds::UNBOUND; 2]);
                for kind in first.positions().map(Kinds::at) {
                    // Each kind is shown with itself, or with the plainest that the operator takes.
                    let plainest = [kind, Kinds::ASCII, Kinds::INTEGER]
                        .into_iter()
                        .find(|own| second.has(*own));
                    if agrees([kind, plainest.unwrap_or(Kinds::UNBOUND)]) {
                        kinds = kinds | kind;
                    }
                }
            }
            match kinds.names() {
                names if names.is_empty() && !is_granted => forwarded.push(operator),
                names => by_kinds.entry(names).or_default().push(operator),
            }
        }
        for (operator, operands) in
            [(ORDER_OF_LANGUAGES, [Kinds::TAGGED; 2]), (EMPTY_SUBSTRING, [Kinds::ASCII; 2])]
        {
            let is_granted = self.probed(Use { operator, operands }).is_some();
            if is_granted { by_kinds.entry(Vec::new()).or_default() } else { &mut forwarded }
                .push(operator);
        }
        // Only an engine that is granted no cast is asked about this.
        if self
            .probed(Use { operator: super::ORDER_OF_NUMERALS, operands: [Kinds::UNBOUND; 2] })
            .is_some()
        {
            by_kinds.entry(Vec::new()).or_default().push(super::ORDER_OF_NUMERALS);
        }
        let computed = by_kinds.into_iter().map(|(kinds, operators)| (operators, kinds)).collect();
        Granted { computed, forwarded, requests, grants: self }
    }
}
