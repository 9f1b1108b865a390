//! `A . { B } UNION { C }` becomes `{ A . B } UNION { A . C }`, with one leaf of quads in each.
//!
//! Join is associative and commutative, and distributes over union, for multisets too. That copies
//! the other operands, so none may leave the engine a choice. It is exponential, so a join that the budget cannot pay for stays as it is.

use crate::{Budget, Node, Pattern};

pub(super) fn apply(pattern: Pattern, budget: &mut Budget) -> Pattern {
    let Pattern::Join(operands) = pattern else { return pattern };
    let count =
        operands.iter().map(|operand| options(operand).len()).fold(1, usize::saturating_mul);
    let growth = || count.saturating_mul(operands.iter().map(|o| Node::Pattern(o).size()).sum());
    let leaves_a_choice =
        || operands.iter().any(|operand| Node::Pattern(operand).leaves_a_choice());
    if count == 1 || leaves_a_choice() || budget.spend(growth()).is_err() {
        return join_quads_first(operands);
    }
    let mut products = vec![Vec::new()];
    for operand in &operands {
        let extend = |product: &Vec<Pattern>| {
            let product = product.clone();
            options(operand)
                .iter()
                .map(move |option| [&product[..], std::slice::from_ref(option)].concat())
        };
        products = products.iter().flat_map(extend).collect();
    }
    Pattern::union(products.into_iter().map(join_quads_first))
}

fn options(pattern: &Pattern) -> &[Pattern] {
    match pattern {
        Pattern::Union(options) => options,
        other => std::slice::from_ref(other),
    }
}

fn join_quads_first(operands: Vec<Pattern>) -> Pattern {
    match Pattern::join(operands) {
        Pattern::Join(mut flat) => {
            flat.sort_by_key(|operand| !matches!(operand, Pattern::Quads(_)));
            Pattern::join(flat)
        }
        single => single,
    }
}
