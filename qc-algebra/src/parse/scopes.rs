//! Finds the token that breaks a rule of scope. spargebra notices such a fault only at the end of
//! the group or the SELECT, and does not say which variable it means.

use super::translate::{Clauses, Words, select_list};
use crate::{Dialect, Prefixes};
use std::ops::Range;

pub(super) const ALIAS_IN_USE: &str = "AS in SELECT names a variable that is in use";
pub(super) const BIND_IN_USE: &str = "BIND names a variable that is in use";
pub(super) const NOT_GROUPED: &str =
    "SELECT uses a variable that is neither grouped nor aggregated";

/// The span of the word that `find` picks among those of `text`.
fn locate(text: &str, find: impl FnOnce(&Words) -> Option<usize>) -> Option<Range<usize>> {
    let prefixes = Prefixes::default();
    let words = Words::read(text, Dialect::Standard, &prefixes).ok()?;
    find(&words).map(|at| words.span(at))
}

pub(super) fn last_token(text: &str, word: &str) -> Option<Range<usize>> {
    locate(text, |words| (0..words.len()).rfind(|at| words.is(*at, word)))
}

/// The variable that `cause` is about, in the construct that ends at the offset `end`.
pub(super) fn variable_at_fault(text: &str, cause: &str, end: usize) -> Option<Range<usize>> {
    locate(text, |words| {
        let last = (0..words.len()).rfind(|at| words.span(*at).start <= end)?;
        if cause == BIND_IN_USE {
            return rebound(words, last);
        }
        let all = Clauses::all(words);
        let clauses =
            all.iter().rfind(|own| (own.body.end - 1..=own.modifiers.end).contains(&last))?;
        let keys = clauses.keys(words);
        let is_in = |at: usize, range: &Range<usize>| {
            words.variable(at).is_some_and(|name| !words.places(name, range.clone()).is_empty())
        };
        let mut listed = select_list::parts(words, clauses.list.clone()).0.into_iter();
        match cause {
            ALIAS_IN_USE => {
                let visible = if keys.is_empty() { &clauses.body } else { &keys };
                listed.find(|at| words.is(at - 1, "AS") && is_in(*at, visible))
            }
            NOT_GROUPED => {
                let mut aliases = Vec::new();
                listed.find(|at| {
                    aliases.extend(words.variable(*at).filter(|_| words.is(at - 1, "AS")));
                    let is_alias = words.variable(*at).is_some_and(|name| aliases.contains(&name));
                    !is_alias && !is_in(*at, &keys)
                })
            }
            _ => None,
        }
    })
}

/// The first target of a BIND that comes earlier in its group. The group ends at the word `last`.
fn rebound(words: &Words, last: usize) -> Option<usize> {
    let groups = [words.parent(last), Some(words.partner(last)).filter(|_| words.is(last, "}"))];
    groups.into_iter().flatten().find_map(|open| {
        let binds =
            words.outermost(open + 1..words.partner(open)).filter(|at| words.is(*at, "BIND"));
        binds.map(|bind| (bind, words.partner(bind + 1) - 1)).find_map(|(bind, target)| {
            (!words.places(words.variable(target)?, open..bind).is_empty()).then_some(target)
        })
    })
}

/// The first aggregate that stands in a WHERE clause, in GROUP BY or in another aggregate.
pub(super) fn misplaced_aggregate(text: &str) -> Option<Range<usize>> {
    locate(text, |words| {
        let all = Clauses::all(words);
        (0..words.len()).filter(|at| select_list::is_aggregate(words, *at)).find(|at| {
            let Some(own) = all.iter().rfind(|own| (own.keyword..own.modifiers.end).contains(at))
            else {
                return false;
            };
            let brackets = std::iter::successors(words.parent(*at), |open| words.parent(*open));
            let mut brackets = brackets.take_while(|open| *open > own.keyword);
            own.body.contains(at)
                || own.keys(words).contains(at)
                || brackets.any(|open| select_list::is_aggregate(words, open - 1))
        })
    })
}
