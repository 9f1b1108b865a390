//! The search for a one-to-one pairing of two queries' columns.

use super::prover::NO_COLUMN;
use crate::form::deeper;
use qc_algebra::{Exhausted, Node, Pattern, Var};

pub(crate) type Columns = Vec<(Var, Var)>;

/// Accepts or rejects some pairs; the flag says that they are all there will be.
pub(crate) type Test<'a> = dyn FnMut(&[(Var, Var)], bool) -> Result<bool, Exhausted> + 'a;

/// A pairing, after the `fixed` pairs, that `test` accepts. Columns left without a partner are
/// paired with [`NO_COLUMN`]. Once `test` rejects some pairs, nothing that extends them is tried.
///
/// The first pairing tried is by position, so callers put their best guess in the order.
pub(crate) fn search(
    fixed: &[(Var, Var)],
    left: &[Var],
    right: &[Var],
    test: &mut Test,
) -> Result<Option<Columns>, Exhausted> {
    let mut pairs = fixed.to_vec();
    let guess = [fixed, &by_position(left, right)].concat();
    if test(&guess, true)? {
        return Ok(Some(guess));
    }
    let is_found = !left.is_empty()
        && !right.is_empty()
        && test(&pairs, false)?
        && extend(&mut pairs, left, &mut right.to_vec(), test)?;
    Ok(is_found.then_some(pairs))
}

pub(crate) fn by_position(left: &[Var], right: &[Var]) -> Columns {
    let at = |side: &[Var], index: usize| side.get(index).copied().unwrap_or(NO_COLUMN);
    (0..left.len().max(right.len())).map(|index| (at(left, index), at(right, index))).collect()
}

fn extend(
    pairs: &mut Columns,
    left: &[Var],
    right: &mut Vec<Var>,
    test: &mut Test,
) -> Result<bool, Exhausted> {
    let size = pairs.len();
    let Some((next, left)) = left.split_first() else {
        pairs.extend(right.iter().map(|other| (NO_COLUMN, *other)));
        return test(pairs, true);
    };
    for at in 0..=right.len() {
        let partner = (at < right.len()).then(|| right.remove(at));
        pairs.push((*next, partner.unwrap_or(NO_COLUMN)));
        if test(pairs, false)? && deeper(|| extend(pairs, left, right, test))? {
            return Ok(true);
        }
        pairs.truncate(size);
        partner.into_iter().for_each(|partner| right.insert(at, partner));
    }
    Ok(false)
}

/// `names` as they first occur in `pattern`: the order in which two spellings of a query agree.
pub(crate) fn by_occurrence(names: impl IntoIterator<Item = Var>, pattern: &Pattern) -> Vec<Var> {
    let mut names: Vec<(Var, usize)> = names.into_iter().map(|name| (name, usize::MAX)).collect();
    names.sort_unstable();
    names.dedup();
    let mut position = 0;
    if names.len() > 1 {
        Node::Pattern(pattern).walk(&mut |node| {
            if let Node::Var(var) = node
                && let Ok(at) = names.binary_search_by_key(&var, |(name, _)| *name)
            {
                position += 1;
                names[at].1 = names[at].1.min(position);
            }
        });
    }
    names.sort_by_key(|(_, position)| *position);
    names.into_iter().map(|(name, _)| name).collect()
}

pub(crate) fn reversed(columns: &[(Var, Var)]) -> Columns {
    columns.iter().map(|(own, other)| (*other, *own)).collect()
}
