//! `BIND(e AS ?v)` goes when nothing else mentions `?v`.
//!
//! Sound because BIND keeps each solution exactly once, even where `e` is an error.

use super::traverse::bottom_up;
use crate::{Node, Pattern, Select, Step, Var};
use ahash::AHashMap;

pub(super) fn apply(select: &mut Select) {
    // How often each variable occurs other than as the target of a BIND, and where it is bound.
    let mut uses: AHashMap<Var, isize> = AHashMap::new();
    Node::Select(select).walk(&mut |node| {
        if let Node::Var(var) = node {
            *uses.entry(var).or_default() += 1;
        }
    });
    discount(&select.pattern, &mut uses);
    bottom_up(&mut select.pattern, &mut |pattern| {
        let (first, mut steps) = pattern.into_sequence();
        steps.retain(|step| !matches!(step, Step::Bind(var, _) if uses[var] == 0));
        first.then(steps)
    });
}

/// Takes one use off each variable that is bound. Bindings in different branches of a union never
/// meet, so they count once together; any other two may be joined, and stay.
fn discount(pattern: &Pattern, uses: &mut AHashMap<Var, isize>) {
    let mut all = AHashMap::new();
    let meeting = bindings(pattern, &mut all);
    for (var, count) in all {
        if meeting.get(&var) == Some(&1) {
            *uses.entry(var).or_default() -= count;
        }
    }
}

/// The most bindings of each variable that one solution can pass through. Adds them all to `all`.
fn bindings(pattern: &Pattern, all: &mut AHashMap<Var, isize>) -> AHashMap<Var, isize> {
    let mut meeting: AHashMap<Var, isize> = AHashMap::new();
    for step in pattern.as_sequence().1 {
        if let Step::Bind(var, _) = step {
            *all.entry(*var).or_default() += 1;
            *meeting.entry(*var).or_default() += 1;
        }
    }
    for (var, count) in pattern.children().into_iter().flat_map(|child| bindings(child, all)) {
        let most = meeting.entry(var).or_default();
        *most = if matches!(pattern, Pattern::Union(_)) { count.max(*most) } else { *most + count };
    }
    meeting
}
