//! Finds forms in a finished rewriting that Virtuoso 7.2 answers wrongly, whether the query or a
//! view brought them in.

use crate::compare::is_marked_text;
use crate::hazard::has_optional;
use qc_algebra::{Duplicates, Node, Pattern, Select, Step, Var};

/// The name of such a form, if `rewritten` has one.
pub(crate) fn form(rewritten: &Select) -> Option<&'static str> {
    let root = Node::Select(rewritten);
    // Virtuoso can leave a variable of that operand unbound, if the operand before it does.
    let is_union_with_optional = |node| is_union(node) && has_optional(node);
    if joins_distinct_constants(rewritten) {
        Some("a join with a DISTINCT subquery over a UNION that binds a constant")
    } else if root.any(is_union_with_optional) {
        Some("OPTIONAL inside UNION")
    } else if root.any(is_table_of_marked_text) && has_optional(root) {
        Some("OPTIONAL, and VALUES with several rows and a language tag or a custom datatype")
    } else {
        None
    }
}

/// Whether a join has an operand such as
/// `SELECT DISTINCT ?s ?p { { ?s :v 1 VALUES ?p { :a } } UNION { ?s :v 1 VALUES ?p { :b } } }`.
/// Of two rows of it that differ only in `?p`, Virtuoso can lose one.
pub(crate) fn joins_distinct_constants(rewritten: &Select) -> bool {
    let is_distinct_over_constants = |node: Node| {
        matches!(node, Node::Pattern(Pattern::Select(select))
            if select.duplicates == Duplicates::Distinct
                && node.any(|part| is_union(part) && binds_constant(part, &select.columns)))
    };
    let is_join = |node| match node {
        Node::Pattern(Pattern::Join(_)) => true,
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            steps.iter().any(|step| matches!(step, Step::Join(_)))
        }
        _ => false,
    };
    Node::Select(rewritten).any(|node| is_join(node) && node.any(is_distinct_over_constants))
}

fn is_union(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Union(_)))
}

fn binds_constant(node: Node, columns: &[Var]) -> bool {
    node.any(|part| match part {
        Node::Pattern(Pattern::Values(values)) => {
            values.columns.iter().any(|var| columns.contains(var))
        }
        Node::Pattern(Pattern::Sequence(_, steps)) => steps.iter().any(|step| {
            matches!(step, Step::Bind(var, value)
                if columns.contains(var) && value.as_var().is_none())
        }),
        _ => false,
    })
}

/// Before OPTIONAL, Virtuoso can find no match for the tagged rows of such a table.
fn is_table_of_marked_text(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Values(values))
        if values.rows.len() > 1 && values.rows.iter().flatten().flatten().any(is_marked_text))
}
