//! What a rule needs of the whole query.

use qc_algebra::{Expr, Node, Path, Pattern, Select, Step, Var, Variables};
use std::collections::BTreeMap;

/// The most nodes that copies of patterns may add to a query.
const MOST_COPIED: usize = 4_000;

pub(super) struct Scope<'a> {
    variables: &'a mut Variables,
    /// How often each variable occurs in the query as written.
    occurrences: BTreeMap<Var, usize>,
    /// How many queries have a `COUNT(DISTINCT *)`, which reads variables that it does not mention.
    pub(super) whole_counts: usize,
    room: usize,
}

/// How often `var` occurs at or below `root`.
pub(super) fn occurrences(root: Node, var: Var) -> usize {
    let mut count = 0;
    root.walk(&mut |node| count += usize::from(matches!(node, Node::Var(other) if other == var)));
    count
}

impl<'a> Scope<'a> {
    pub(super) fn new(select: &Select, variables: &'a mut Variables) -> Self {
        let (mut occurrences, mut whole_counts) = (BTreeMap::new(), 0);
        Node::Select(select).walk(&mut |node| match node {
            Node::Var(var) => *occurrences.entry(var).or_default() += 1,
            Node::Select(inner) => whole_counts += usize::from(inner.counts_whole_solutions()),
            _ => {}
        });
        Self { variables, occurrences, whole_counts, room: MOST_COPIED }
    }

    pub(super) fn occurrences(&self, var: Var) -> usize {
        self.occurrences.get(&var).copied().unwrap_or(0)
    }

    /// For use under EXISTS, a row of the group that `keys` name, and `values` on that row.
    ///
    /// Every variable is new, so nothing is substituted into it. There is none if a key may be
    /// unbound, if a copy could choose other rows, or for MINUS, which the prover does not read
    /// under EXISTS.
    pub(super) fn row_of_group(
        &mut self,
        pattern: &Pattern,
        keys: &[Var],
        values: &[Expr],
    ) -> Option<GroupRow> {
        let (root, bound) = (Node::Pattern(pattern), pattern.certainly_bound());
        let is_minus = |step: &Step| matches!(step, Step::Minus(_));
        let has_minus = root.any(|node| matches!(node, Node::Pattern(inner) if inner.as_sequence().1.iter().any(is_minus)));
        if has_minus
            || root.leaves_a_choice()
            || !keys.iter().all(|key| bound.contains(key))
            || values.iter().any(Expr::has_exists)
        {
            return None;
        }
        self.room = self.room.checked_sub(root.size())?;
        let mut renamed = BTreeMap::new();
        let mut rename = |var| {
            let name = self.variables.name(var).unwrap_or_default().to_owned();
            *renamed.entry(var).or_insert_with(|| self.variables.add(&name))
        };
        let (mut copy, mut values) = (pattern.clone(), values.to_vec());
        copy.rename(&mut rename);
        values.iter_mut().for_each(|value| value.rename(&mut rename));
        let in_group: Vec<Expr> =
            keys.iter().map(|key| Expr::same_term(rename(*key), *key)).collect();
        Some(GroupRow { pattern: copy.filtered(in_group), values })
    }
}

pub(super) struct GroupRow {
    pub(super) pattern: Pattern,
    pub(super) values: Vec<Expr>,
}

/// Whether any two rows of `pattern` have different values for some variable that both bind.
pub(crate) fn rows_disagree(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Quads(_) => true,
        Pattern::Path(_, path, _) => {
            matches!(path, Path::ZeroOrOne(_) | Path::ZeroOrMore(_) | Path::OneOrMore(_))
        }
        Pattern::Join(_) | Pattern::Sequence(..) | Pattern::Graph(..) => {
            pattern.children().into_iter().all(rows_disagree)
        }
        _ => false,
    }
}
