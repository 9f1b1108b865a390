//! What a plan leaves to the base data goes to the backend, with the cached bindings as VALUES.
//!
//! Sound because a row that the VALUES leave out would have met nothing. Each binding is listed once,
//! so no row is repeated, and is an IRI, which means the same in every response.

use super::scan::Keys;
use super::veto::is_values;
use oxrdf::{NamedNode, TermRef};
use qc_algebra::{Node, Pattern, Query, Select, Step, Values, Var};
use qc_plan::Plan;
use std::collections::BTreeSet;
use std::time::Duration;

/// So few bindings cost the backend less than any round trip.
const FREE_BINDINGS: usize = 32;
/// Engines fail on long lists.
pub(super) const MOST_BINDINGS: usize = 1_000;
/// What one more binding is taken to cost the backend: its parsing, and a look in an index.
const BINDING_COST: Duration = Duration::from_micros(25);

/// Whether `pattern` reads base data and no view.
pub(super) fn is_base(pattern: &Pattern) -> bool {
    Plan::sources_of(pattern) == (false, true)
}

pub(super) fn occurrences(node: Node<'_>, var: Var) -> usize {
    let mut count = 0;
    node.walk(&mut |node| count += usize::from(matches!(node, Node::Var(own) if own == var)));
    count
}

/// `planned` with what it leaves to the base data as one subquery. `None` unless that is triple
/// patterns and filters in one place, since each more would be a round trip of its own.
pub(super) fn isolated(planned: &Select) -> Option<Select> {
    fn isolate(pattern: &mut Pattern, whole: &Select, found: &mut usize) {
        if is_base(pattern) {
            let is_needed = |var: &Var| {
                occurrences(Node::Pattern(pattern), *var) < occurrences(Node::Select(whole), *var)
            };
            let columns = pattern.in_scope().into_iter().filter(is_needed).collect();
            let (first, steps) = pattern.as_sequence();
            let is_plain = matches!(first, Pattern::Quads(_))
                && steps
                    .iter()
                    .all(|step| matches!(step, Step::Filter(test) if !test.has_exists()));
            *found += if is_plain { 1 } else { 2 };
            *pattern = Pattern::Select(Box::new(Select::new(std::mem::take(pattern), columns)));
            return;
        }
        let (mut first, mut steps) = std::mem::take(pattern).into_sequence();
        if let Pattern::Join(operands) = &mut first {
            let base = Pattern::join(operands.extract_if(.., |operand| is_base(operand)));
            let bound = base.certainly_bound();
            // No step changes a variable that is bound already, so such a filter may come first.
            let is_own = |step: &mut Step| {
                !base.is_unit()
                    && matches!(step, Step::Filter(test) if !test.has_exists() && Node::Expr(test).variables().iter().all(|var| bound.contains(var)))
            };
            let own = Vec::from_iter(steps.extract_if(.., is_own));
            operands.extend(Some(base.then(own)).filter(|base| !base.is_unit()));
        }
        for step in &mut steps {
            if let Step::Optional(right, conditions) = step
                && is_base(right)
            {
                let bound = right.certainly_bound();
                let own = conditions.extract_if(.., |test| {
                    Node::Expr(test).variables().iter().all(|var| bound.contains(var))
                });
                *right = std::mem::take(right).filtered(own);
            }
        }
        let operands = steps.iter_mut().filter_map(|step| match step {
            Step::Join(operand) | Step::Optional(operand, _) | Step::Minus(operand) => {
                Some(operand)
            }
            _ => None,
        });
        let below = if is_base(&first) { vec![&mut first] } else { first.children_mut() };
        below
            .into_iter()
            .chain(operands)
            .filter(|own| !is_values(own))
            .for_each(|own| isolate(own, whole, found));
        *pattern = if steps.is_empty() { first } else { Pattern::Sequence(Box::new(first), steps) };
    }
    let (mut select, mut found) = (planned.clone(), 0);
    isolate(&mut select.pattern, planned, &mut found);
    (found == 1).then_some(select)
}

/// When a remainder is worth sending.
#[derive(Clone, Copy)]
pub(super) struct Bargain {
    /// What the backend took for the cached parts, whose work forwarding would have it do again.
    pub(super) saved: Duration,
    /// The backend can stop at the first rows of the query, but not of its remainder.
    pub(super) stops_early: bool,
}

impl Bargain {
    /// `base` for just those of `keys` that restrict it most, or `None` if forwarding the whole query
    /// is expected to be cheaper.
    pub(super) fn restricted(self, mut base: Query, keys: &Keys<'_>) -> Option<Query> {
        let anchors = keys.iter().filter(|(var, _)| is_anchored(&base.select.pattern, *var));
        let (var, terms) = anchors.min_by_key(|(_, terms)| terms.len())?;
        let pays = !self.stops_early
            && terms.len() <= MOST_BINDINGS
            && BINDING_COST * terms.len() as u32 <= self.saved;
        (terms.len() <= FREE_BINDINGS || pays).then_some(())?;
        let row = |term: &TermRef<'_>| match term {
            TermRef::NamedNode(iri) => Some(vec![Some(NamedNode::new(iri.as_str()).ok()?.into())]),
            _ => None,
        };
        let mut rows: Vec<_> = terms.iter().map(row).collect::<Option<_>>()?;
        rows.sort_unstable();
        let (quads, steps) = std::mem::take(&mut base.select.pattern).into_sequence();
        base.select.pattern =
            Pattern::join([Pattern::Values(Values { columns: vec![*var], rows }), quads])
                .then(steps);
        Some(base)
    }
}

/// Whether values for `key` restrict every triple pattern of `base`.
fn is_anchored(base: &Pattern, key: Var) -> bool {
    let Pattern::Quads(quads) = base.as_sequence().0 else { return false };
    let (mut reached, mut loose) = (BTreeSet::from([key]), Vec::from_iter(quads));
    while let Some(at) =
        loose.iter().position(|quad| quad.variables().any(|var| reached.contains(&var)))
    {
        reached.extend(loose.swap_remove(at).variables());
    }
    loose.is_empty()
}
