//! How far a query and its result can be trusted.

use crate::footprint::collect_links;
use crate::grants::Permit;
use crate::table::Kinds;
use crate::{Answer, Fetched, Options, Shape, Table};
use qc_algebra::{Duplicates, Expr, Function, Node, OrderKey, Pattern, Quad, Query, Term, Var};

/// Engines compute predicates in these namespaces: searches, hints, list access and the like.
const MAGIC_NAMESPACES: &[&str] = &[
    "bif:",
    "sql:",
    "java:",
    "tag:stardog:",
    "urn:x-arq:",
    "http://aws.amazon.com/neptune/",
    "http://franz.com/ns/allegrograph/",
    "http://jena.apache.org/",
    "http://jena.hpl.hp.com/",
    "http://qlever.cs.uni-freiburg.de/",
    "http://rdf4j.org/",
    "http://spinrdf.org/",
    "http://www.bigdata.com/",
    "http://www.ontotext.com/",
    "http://www.opengis.net/ont/geosparql#eh",
    "http://www.opengis.net/ont/geosparql#rcc8",
    "http://www.opengis.net/ont/geosparql#sf",
    "http://www.openlinksw.com/",
    "http://www.openrdf.org/",
    "http://www.w3.org/2000/01/rdf-schema#member",
    "https://qlever.cs.uni-freiburg.de/",
];

/// Extension functions that are known to depend on their arguments alone.
const PURE_NAMESPACES: &[&str] = &[
    "http://www.w3.org/2001/XMLSchema#",
    "http://www.w3.org/2005/xpath-functions/math#",
    "http://www.opengis.net/def/function/geosparql/",
];

/// What a result may answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reuse {
    Never,
    SameText,
    /// Any query for which that is proved.
    Proved,
}

impl Reuse {
    pub(crate) fn of_query(query: &Query, text: &str, options: &Options) -> Self {
        let is_magic = |iri: &str| {
            let own = options.magic_namespaces.iter().map(String::as_str);
            MAGIC_NAMESPACES.iter().copied().chain(own).any(|namespace| iri.starts_with(namespace))
        };
        let is_opaque =
            options.is_text_keyed || text.contains("#pragma") || may_have_capital_tag(text);
        let mut reuse = if is_opaque { Self::SameText } else { Self::Proved };
        Node::Select(&query.select).walk(&mut |node| {
            let allowed = match node {
                Node::Expr(Expr::Call(function @ Function::Custom(iri), _))
                    if function.is_extension() =>
                {
                    let is_pure = PURE_NAMESPACES.iter().any(|pure| iri.as_str().starts_with(pure));
                    if is_pure { Self::Proved } else { Self::Never }
                }
                Node::Pattern(Pattern::Extension(_)) => Self::SameText,
                // Virtuoso mixes the cells of different rows if it sorts twice by one key.
                Node::Select(select) if repeats_a_key(&select.order) => Self::SameText,
                // Engines differ on which graph a subquery reads there, and on whether it binds the name.
                Node::Pattern(Pattern::Graph(Term::Var(_), inner))
                    if Node::Pattern(inner).any(|node| matches!(node, Node::Select(_))) =>
                {
                    Self::SameText
                }
                Node::Constant(Term::Iri(iri)) if is_magic(iri.as_str()) => Self::SameText,
                Node::Pattern(Pattern::Path(_, path, _)) => {
                    let mut links = Vec::new();
                    collect_links(path, &mut links);
                    let has_magic = links.iter().any(|link| is_magic(link.as_str()));
                    if has_magic { Self::SameText } else { Self::Proved }
                }
                _ => Self::Proved,
            };
            reuse = reuse.min(allowed);
        });
        if query.is_deterministic() { reuse } else { Self::Never }
    }
}

fn repeats_a_key(order: &[OrderKey]) -> bool {
    order
        .iter()
        .enumerate()
        .any(|(at, key)| order[..at].iter().any(|earlier| earlier.expr == key.expr))
}

/// Whether the query has `IF` or `COALESCE`. The prover takes `COALESCE(?v)` for `?v`, but to Virtuoso
/// it is that value in another form, which the functions around it read in another way.
pub(crate) fn has_choice(query: &Query, text: &str) -> bool {
    // The parser leaves no trace of a COALESCE with one argument.
    text.as_bytes().windows(8).any(|word| word.eq_ignore_ascii_case(b"coalesce"))
        || Node::Select(&query.select)
            .any(|node| matches!(node, Node::Expr(Expr::Call(Function::If, _))))
}

/// Whether the query may write `"x"^^xsd:string`, which parses as `"x"` and which some engines
/// match differently.
pub(crate) fn may_type_strings(text: &str) -> bool {
    text.split("^^").skip(1).any(|rest| {
        let is_end = |c: char| c.is_whitespace() || ">),;}".contains(c);
        rest.trim_start().split(is_end).next().is_some_and(|name| name.contains("string"))
    })
}

/// Whether the query may write a language tag with a capital. The parser lowers it, and an engine
/// may tell the two apart.
fn may_have_capital_tag(text: &str) -> bool {
    text.match_indices('@').any(|(at, _)| {
        let mut tag =
            text[at + 1..].bytes().take_while(|b| b.is_ascii_alphanumeric() || *b == b'-');
        text[..at].trim_end().ends_with(['"', '\'']) && tag.any(|b| b.is_ascii_uppercase())
    })
}

/// Whether a row cap may have cut this result.
pub(crate) fn may_be_capped(query: &Query, fetched: &Fetched, options: &Options) -> bool {
    let rows = fetched.answer.len();
    match (fetched.answer.shape(), options.max_rows) {
        (Shape::Boolean, _) => false,
        (Shape::Solutions, _) if query.select.limit == Some(rows) => false,
        (_, Some(cap)) => rows >= cap,
        (_, None) => !fetched.is_uncapped && is_round(rows),
    }
}

fn is_round(rows: usize) -> bool {
    let is_decimal = rows >= 100 && (rows.is_multiple_of(100) || rows.is_multiple_of(250));
    is_decimal || (rows >= 1024 && rows.is_power_of_two())
}

/// Whether the result is what the prover takes it for: it keeps its query's promises, and its terms
/// compare here as they do in the engine.
pub(crate) fn is_faithful(query: &Query, text: &str, fetched: &Fetched, permit: &Permit) -> bool {
    let is_as_promised = match &fetched.answer {
        Answer::Solutions(table) => {
            keeps_promises(query, table) && !table.kinds().has(Kinds::CAPITAL_TAG)
        }
        _ => true,
    };
    is_as_promised
        && fetched.answer.shape() == Shape::of(query)
        && !fetched.is_lossy
        && !(may_type_strings(text) && permit.may_type_strings(fetched.engine()))
}

/// Whether the result has strings that are one term here and two at the endpoint.
pub(crate) fn hides_string_types(fetched: &Fetched, permit: &Permit) -> bool {
    fetched.has_typed_strings && permit.may_type_strings(fetched.engine())
}

/// Whether `table` has the columns of `query`, and nothing that the query rules out on any data: too
/// many rows, a repeated row under DISTINCT, a gap in a column that is always bound, or a literal
/// in one that is a subject. An engine that gives such a result has read the query in its own way.
fn keeps_promises(query: &Query, table: &Table) -> bool {
    let select = &query.select;
    let bound = Pattern::Select(Box::new(select.clone())).certainly_bound();
    let is_subject = |var: Var| {
        let is_own = |quad: &Quad| [&quad.subject, &quad.predicate].contains(&&Term::Var(var));
        select.grouping.is_none()
            && matches!(select.pattern.as_sequence().0, Pattern::Quads(quads) if quads.iter().any(is_own))
    };
    let is_as_promised = |var: &Var| {
        let column = query.variables.name(*var).and_then(|name| table.column(name));
        column.map(|column| column.kinds()).is_some_and(|kinds| {
            let has_gap = bound.contains(var) && kinds.has(Kinds::UNBOUND);
            let has_literal_subject = kinds.has(Kinds::LITERAL) && is_subject(*var);
            !has_gap && !has_literal_subject
        })
    };
    let is_one_group =
        select.grouping.as_ref().is_some_and(|own| own.keys.is_empty() && own.values.is_none());
    table.variables().len() == select.columns.len()
        && select.columns.iter().all(is_as_promised)
        && select.limit.is_none_or(|limit| table.len() <= limit)
        && !(is_one_group && table.len() > 1)
        && !(select.duplicates == Duplicates::Distinct && table.has_repeats())
}
