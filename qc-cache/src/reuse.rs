//! How far a query and its result can be trusted.

use crate::change::collect_links;
use crate::table::Kinds;
use crate::{Answer, Fetched, Options, Shape};
use qc_algebra::{Expr, Function, Node, Pattern, Query, Term};

/// Engines compute predicates in these namespaces: searches, hints, list access and the like.
const MAGIC_NAMESPACES: &[&str] = &[
    "bif:",
    "sql:",
    "java:",
    "tag:stardog:",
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

/// Whether the result is what the prover takes it for: the query's columns, and terms that
/// compare here as they do in the engine.
pub(crate) fn is_faithful(query: &Query, text: &str, fetched: &Fetched) -> bool {
    let has_columns = match &fetched.answer {
        Answer::Solutions(table) => {
            let has = |var: &_| query.variables.name(*var).and_then(|n| table.column(n)).is_some();
            table.variables().len() == query.select.columns.len()
                && query.select.columns.iter().all(has)
                && query.select.limit.is_none_or(|limit| table.len() <= limit)
                && !table.kinds().has(Kinds::CAPITAL_TAG)
        }
        _ => true,
    };
    has_columns
        && fetched.answer.shape() == Shape::of(query)
        && !fetched.is_lossy
        && !(fetched.profile_for(query).types_strings && may_type_strings(text))
}
