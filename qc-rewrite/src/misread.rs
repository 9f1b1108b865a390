//! Finds forms in a finished rewriting that Virtuoso 7.2 answers wrongly, whether the query or a
//! view brought them in.

use crate::compare::is_marked_text;
use crate::hazard::has_optional;
use crate::regroup;
use qc_algebra::{Node, Pattern, Select};

/// The name of such a form, if `rewritten` has one.
pub(crate) fn form(rewritten: &Select) -> Option<&'static str> {
    let root = Node::Select(rewritten);
    // Virtuoso can leave a variable of that operand unbound, if the operand before it does.
    let is_union_with_optional = |node| is_union(node) && has_optional(node);
    if regroup::is_not_enough(rewritten) {
        Some("a join with a UNION in a subquery, and a subquery from the query or a view")
    } else if root.any(is_union_with_optional) {
        Some("OPTIONAL inside UNION")
    } else if root.any(is_table_of_marked_text) && has_optional(root) {
        Some("OPTIONAL, and VALUES with several rows and a language tag or a custom datatype")
    } else {
        None
    }
}

fn is_union(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Union(_)))
}

/// Before OPTIONAL, Virtuoso can find no match for the tagged rows of such a table.
fn is_table_of_marked_text(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Values(values))
        if values.rows.len() > 1 && values.rows.iter().flatten().flatten().any(is_marked_text))
}
