//! Takes a UNION out of EXISTS and MINUS, where Virtuoso misreads one that has VALUES in it.
//!
//! `EXISTS { A UNION B }` becomes `EXISTS { A } || EXISTS { B }`, and `MINUS { A UNION B }` becomes
//! `MINUS { A } MINUS { B }`. Both only ask whether some solution matches.

use qc_algebra::{Expr, Node, NodeMut, Pattern, Select, Step};

/// The most nodes that one UNION may grow to, with a copy of its filters in each operand.
const MAX_SIZE: usize = 5_000;

pub(crate) fn split_unions(select: &mut Select) {
    NodeMut::Select(select).walk(&mut |node| match node {
        NodeMut::Expr(expr) => {
            if let Expr::Exists(pattern) = expr
                && let Some(operands) = operands(pattern)
            {
                *expr = Expr::any(operands.into_iter().map(|one| Expr::Exists(Box::new(one))));
            }
        }
        NodeMut::Pattern(Pattern::Sequence(_, steps)) => {
            for step in std::mem::take(steps) {
                match step.pattern().filter(|_| matches!(step, Step::Minus(_))).and_then(operands) {
                    Some(operands) => steps.extend(operands.into_iter().map(Step::Minus)),
                    None => steps.push(step),
                }
            }
        }
        _ => {}
    });
}

/// Whether such a UNION is left, because it is joined with something or is too large.
pub(crate) fn has_union_left(select: &Select) -> bool {
    let has_one = |pattern| Node::Pattern(pattern).any(is_union_with_values);
    Node::Select(select).any(|node| match node {
        Node::Expr(Expr::Exists(pattern)) => has_one(pattern),
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            steps.iter().any(|step| matches!(step, Step::Minus(operand) if has_one(operand)))
        }
        _ => false,
    })
}

fn is_union_with_values(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Union(_)))
        && node.any(|part| matches!(part, Node::Pattern(Pattern::Values(_))))
}

/// The operands of `pattern`, if it is a UNION with VALUES under nothing but plain filters.
fn operands(pattern: &Pattern) -> Option<Vec<Pattern>> {
    let (union @ Pattern::Union(operands), steps) = pattern.as_sequence() else { return None };
    let is_plain = |step: &Step| matches!(step, Step::Filter(condition) if !condition.has_exists());
    let filters: usize =
        steps.iter().flat_map(Step::expressions).map(|e| Node::Expr(e).size()).sum();
    let grown = Node::Pattern(union).size() + (filters + 1).saturating_mul(operands.len());
    (is_union_with_values(Node::Pattern(union))
        && steps.iter().all(is_plain)
        && Node::Pattern(pattern).is_deterministic()
        && grown <= MAX_SIZE)
        .then(|| operands.iter().map(|operand| operand.clone().then(steps.to_vec())).collect())
}
