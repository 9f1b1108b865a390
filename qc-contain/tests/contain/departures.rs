//! Where spareval is no judge. `cargo xtask judge` covers these with another engine.

use oxrdf::{Dataset, Term};
use qc_algebra::{AggregateFunction, Expr, Function, Node, Path, Pattern, Query, Select};
use spareval::ExpressionTerm;

/// Whether rows that tie in the order are the same row.
pub(crate) fn is_totally_ordered(select: &Select) -> bool {
    let is_key = |column: &_| select.order.iter().any(|key| key.expr.as_var() == Some(*column));
    select.columns.iter().all(is_key)
}

/// Whether an engine may pick among the rows, or among the values of a group.
pub(crate) fn leaves_choice(query: &Query) -> bool {
    use AggregateFunction::{GroupConcat, Sample};
    Node::Select(&query.select).any(|node| {
        let Node::Select(select) = node else { return false };
        let cuts = |at| (1..1_000_000).contains(&at);
        ((cuts(select.offset) || select.limit.is_some_and(cuts)) && !is_totally_ordered(select))
            || select.aggregates().any(|(_, each)| matches!(each.function, Sample | GroupConcat(_)))
    })
}

/// Whether the order of values matters, which is not fixed for two spellings of one.
pub(crate) fn orders(node: Node) -> bool {
    use AggregateFunction::{Max, Min};
    matches!(node, Node::Select(select) if !select.order.is_empty()
        || select.aggregates().any(|(_, each)| matches!(each.function, Min | Max)))
}

fn is_respelled(term: &Term) -> bool {
    Term::from(ExpressionTerm::from(term.clone())) != *term
}

/// Whether spareval sees a value where the standard has none, or the other way round.
fn is_misread(term: &Term) -> bool {
    let Term::Literal(literal) = term else { return false };
    let is_beyond = literal.value().bytes().filter(u8::is_ascii_digit).count() > 18;
    is_beyond || ["1200", "-1", "inf"].contains(&literal.value()) && is_respelled(term)
}

fn reads_spelling(node: Node) -> bool {
    use Function::{And, Bound, Equal, In, Less, LessOrEqual, Not, Or, SameTerm};
    match node {
        Node::Expr(Expr::Call(function, _)) => {
            !matches!(function, And | Bound | Equal | In | Less | LessOrEqual | Not | Or | SameTerm)
        }
        Node::Select(select) => select.grouping.is_some() || !select.order.is_empty(),
        _ => false,
    }
}

fn may_have_no_edge(path: &Path) -> bool {
    path.is_nullable() || path.children().iter().any(may_have_no_edge)
}

/// Whether a path of no edges may stand on a term that is no node of the graph.
fn strays(node: Node) -> bool {
    match node {
        Node::Pattern(Pattern::Path(from, path, to)) => {
            may_have_no_edge(path) && (from.is_constant() || to.is_constant())
        }
        Node::Expr(Expr::Exists(pattern)) => Node::Pattern(pattern).any(
            |node| matches!(node, Node::Pattern(Pattern::Path(_, path, _)) if may_have_no_edge(path)),
        ),
        _ => false,
    }
}

fn is_graph_around_more_than_triples(node: Node) -> bool {
    matches!(node, Node::Pattern(Pattern::Graph(_, inner))
        if inner.is_unit() || !matches!(**inner, Pattern::Quads(_)))
}

/// The standard skips a row whose expression is an error, while spareval leaves the count unbound.
fn counts_an_expression(node: Node) -> bool {
    matches!(node, Node::Select(select) if select.aggregates().any(|(_, each)| {
        each.function == AggregateFunction::Count && matches!(each.argument, Some(Expr::Call(..)))
    }))
}

/// The known fault of spareval that may account for what it returns for `queries` on `data`.
pub(crate) fn departure(queries: &[&Query], data: &Dataset) -> Option<&'static str> {
    let any = |test: fn(Node) -> bool| queries.iter().any(|q| Node::Select(&q.select).any(test));
    let mut terms: Vec<Term> = data.iter().map(|quad| quad.object.into_owned()).collect();
    for query in queries {
        Node::Select(&query.select).walk(&mut |node| {
            if let Node::Constant(constant) = node {
                terms.extend(constant.to_rdf());
            }
        });
    }
    let merges = |query: &&Query| query.dataset.as_ref().is_some_and(|from| from.default.len() > 1);
    let is_shared = |quad: oxrdf::QuadRef| {
        let named = |other: &oxrdf::QuadRef| !other.graph_name.is_default_graph();
        let copies = data.quads_for_subject(quad.subject).filter(named);
        copies
            .filter(|other| (other.predicate, other.object) == (quad.predicate, quad.object))
            .count()
            > 1
    };
    let departures = [
        (queries.iter().any(|query| leaves_choice(query)), "spareval: one choice of several"),
        (terms.iter().any(is_misread), "spareval: a number out of range"),
        (terms.iter().any(is_respelled) && any(reads_spelling), "spareval: a spelling lost"),
        (any(counts_an_expression), "spareval: an error under COUNT"),
        (any(strays), "spareval: a path of no edges"),
        (any(is_graph_around_more_than_triples), "spareval: GRAPH pushed into triples"),
        (queries.iter().any(merges) && data.iter().any(is_shared), "spareval: FROM is no merge"),
    ];
    departures.into_iter().find_map(|(applies, name)| applies.then_some(name))
}
