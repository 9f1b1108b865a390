//! What two queries use that spareval cannot be relied on for, whatever the data.

use crate::literals::{is_misread, is_respelled, shows_a_spelling};
use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Function, Node, Opaque, Path, Pattern, Query, Step, Term,
};

pub(super) struct Reliance {
    /// Whether a result may depend on how a number of the data is spelled.
    reads_spelling: bool,
    /// Whether a result may depend on the value of a literal.
    reads_values: bool,
    pub(super) counts_negated_paths: bool,
    pub(super) is_unreliable: bool,
}

impl Reliance {
    pub(super) fn of(sides: [&Query; 2], counts_rows: bool) -> Self {
        let roots = sides.map(|side| Node::Select(&side.select));
        let any = |test: fn(Node) -> bool| roots.iter().any(|root| root.any(test));
        let reads_spelling = any(reads_spelling) || any(computes_a_number);
        let reads_values = any(|node| matches!(node, Node::Expr(Expr::Term(_))));
        let has_misread_constant = any(
            |node| matches!(node, Node::Constant(term) if term.to_rdf().is_some_and(|t| is_misread(&t))),
        );
        let counts = counts_rows
            || any(
                |node| matches!(node, Node::Select(select) if select.is_sliced() || select.aggregates().next().is_some()),
            );
        let is_reduced =
            any(|node| matches!(node, Node::Select(s) if s.duplicates == Duplicates::Reduced));
        let has_negated_path = any(
            |node| matches!(node, Node::Pattern(Pattern::Path(_, path, _)) if is_negated(path)),
        );
        let is_odd = |constant: &Term| constant.to_rdf().is_some_and(|term| is_respelled(&term));
        Self {
            reads_spelling,
            reads_values,
            counts_negated_paths: counts && has_negated_path,
            is_unreliable: (counts && is_reduced)
                || roots.iter().any(|root| root.dialect_part().is_some() || root.is_disputed())
                || any(is_disputed)
                || any(is_long_chain)
                || (reads_values && has_misread_constant)
                || (reads_spelling && sides.iter().any(|side| shows_a_spelling(side, is_odd, &[]))),
        }
    }

    /// Whether the queries treat this term of the data as the standard does.
    pub(super) fn can_trust(&self, term: &oxrdf::Term) -> bool {
        !(self.reads_spelling && is_respelled(term) || self.reads_values && is_misread(term))
    }
}

fn reads_spelling(node: Node) -> bool {
    use AggregateFunction::{GroupConcat, Max, Min, Sample};
    use Function::{Coalesce, Custom, Datatype, If, Negate, Plus, Str, Tz};
    match node {
        Node::Expr(Expr::Call(Str | Tz | Datatype | Negate | Plus | If | Coalesce, _)) => true,
        Node::Expr(Expr::Call(Function::Opaque(Opaque::Label(_)), _)) => true,
        Node::Expr(Expr::Call(Custom(cast), _)) => **cast == xsd::STRING,
        Node::Select(select) => select
            .aggregates()
            .any(|(_, each)| matches!(each.function, Min | Max | Sample | GroupConcat(_))),
        _ => false,
    }
}

fn computes_a_number(node: Node) -> bool {
    use AggregateFunction::{Avg, Sum};
    use Function::{Abs, Arithmetic, Ceil, Custom, Floor, Round, Seconds};
    match node {
        Node::Expr(Expr::Call(function, _)) => {
            matches!(function, Arithmetic(_) | Abs | Ceil | Floor | Round | Seconds | Custom(_))
        }
        Node::Select(select) => {
            select.aggregates().any(|(_, each)| matches!(each.function, Sum | Avg))
        }
        _ => false,
    }
}

fn is_negated(path: &Path) -> bool {
    matches!(path, Path::Negated(_)) || path.children().iter().any(is_negated)
}

/// Engines differ on what the outer solution, or the active graph, means to these.
fn is_disputed(node: Node) -> bool {
    match node {
        Node::Expr(Expr::Exists(inner)) => Node::Pattern(inner).any(|node| match node {
            Node::Pattern(Pattern::Sequence(_, steps)) => {
                steps.iter().any(|step| matches!(step, Step::Minus(_) | Step::Bind(..)))
            }
            Node::Select(select) => select.is_sliced() || select.grouping.is_some(),
            _ => false,
        }),
        Node::Pattern(Pattern::Graph(_, inner)) => Node::Pattern(inner)
            .any(|node| matches!(node, Node::Select(select) if select.is_sliced())),
        _ => false,
    }
}

/// The strict evaluation nests a chain of arithmetic, which takes stack. It also repeats the left
/// side of IN for each item, and the pattern of a regular expression, which multiplies where those
/// hold another such call.
fn is_long_chain(node: Node) -> bool {
    let is_in = |node: Node| matches!(node, Node::Expr(Expr::Call(Function::In, _)));
    let is_search =
        |node: Node| matches!(node, Node::Expr(Expr::Call(Function::Regex | Function::Replace, _)));
    match node {
        Node::Expr(Expr::Call(_, operands)) if is_search(node) => {
            operands.iter().skip(1).any(|operand| Node::Expr(operand).any(is_search))
        }
        Node::Expr(Expr::Call(Function::Arithmetic(_), operands)) => operands.len() > 32,
        Node::Expr(Expr::Call(Function::In, operands)) => operands.first().is_some_and(|needle| {
            let needle = Node::Expr(needle);
            needle.any(is_in) || needle.size() * operands.len() > 1 << 20
        }),
        _ => false,
    }
}
