//! What a query and a view may contain.

use crate::Unsupported;
use qc_algebra::{
    AggregateFunction, Duplicates, Expr, Form, Function, Node, Opaque, Pattern, Query,
};

/// Checks a query over the views. Paths and patterns are checked as they are expanded.
pub(crate) fn query(query: &Query) -> Result<(), Unsupported> {
    if matches!(query.form, Form::Describe(_)) {
        return Err(Unsupported::Describe);
    }
    first_fault(query, |_| None)
}

/// Checks the body of a view. A rewriting holds many copies of it, and all must agree.
pub(crate) fn view(definition: &Query) -> Result<(), Unsupported> {
    first_fault(definition, |node| choice(node).map(Unsupported::Nondeterministic))
}

/// Checks that all calls of `IRI` have one base, so that a query's cannot become a view's.
pub(crate) fn rewriting(query: &Query) -> Result<(), Unsupported> {
    let mut first = None;
    let conflicts = Node::Select(&query.select).any(|node| match node {
        Node::Expr(Expr::Call(Function::Iri(base), _)) => *first.get_or_insert(base) != base,
        _ => false,
    });
    if conflicts { Err(Unsupported::ConflictingBases) } else { Ok(()) }
}

fn first_fault(query: &Query, also: fn(Node) -> Option<Unsupported>) -> Result<(), Unsupported> {
    let mut fault = query.dataset.as_ref().map(|_| Unsupported::From);
    Node::Select(&query.select).walk(&mut |node| {
        fault = fault.take().or_else(|| outside_access(node)).or_else(|| also(node));
    });
    fault.map_or(Ok(()), Err)
}

fn outside_access(node: Node) -> Option<Unsupported> {
    match node {
        Node::Pattern(Pattern::Service { .. }) => Some(Unsupported::Service),
        Node::Expr(Expr::Call(function @ Function::Custom(iri), _)) if function.is_extension() => {
            Some(Unsupported::ExtensionFunction(iri.as_str().to_owned()))
        }
        Node::Expr(Expr::Call(Function::Opaque(Opaque::Label(_)), _)) => Some(Unsupported::Service),
        Node::Pattern(Pattern::Extension(_)) | Node::Expr(Expr::Call(Function::Opaque(_), _)) => {
            node.dialect_part().map(Unsupported::Dialect)
        }
        _ => None,
    }
}

/// The keyword by which `node` leaves its result to the engine.
fn choice(node: Node) -> Option<&'static str> {
    match node {
        // NOW has one value throughout a query.
        Node::Expr(Expr::Call(Function::Now, _)) => None,
        Node::Expr(Expr::Call(function, _)) if function.is_volatile() => function.keyword(),
        Node::Select(select) if select.limit.is_some() => Some("LIMIT"),
        Node::Select(select) if select.offset > 0 => Some("OFFSET"),
        Node::Select(select) if select.duplicates == Duplicates::Reduced => Some("REDUCED"),
        Node::Select(select) => {
            select.aggregates().find_map(|(_, aggregate)| match aggregate.function {
                AggregateFunction::Sample => Some("SAMPLE"),
                AggregateFunction::GroupConcat(_) => Some("GROUP_CONCAT"),
                _ => None,
            })
        }
        _ => None,
    }
}
