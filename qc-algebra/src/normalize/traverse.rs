use crate::Pattern;

/// Applies `rule` to each pattern after its operands, flattening as it goes.
pub(super) fn bottom_up(pattern: &mut Pattern, rule: &mut impl FnMut(Pattern) -> Pattern) {
    pattern.children_mut().into_iter().for_each(|child| bottom_up(child, rule));
    *pattern = rule(match std::mem::take(pattern) {
        Pattern::Join(operands) => Pattern::join(operands),
        Pattern::Union(operands) => Pattern::union(operands),
        Pattern::Sequence(first, steps) => first.then(steps),
        other => other,
    });
}
