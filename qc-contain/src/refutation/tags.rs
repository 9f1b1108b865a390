//! Pairs whose verdict may turn on the case of a language tag.
//!
//! The parser lowers every tag, as RDF allows. Other engines keep a tag as it is written, and some
//! of those take `"a"@en-US` and `"a"@en-us` for two terms.

use crate::proof::same_structure;
use oxrdf::Literal;
use qc_algebra::{Expr, Form, Function, Node, Quad, Query, Term};
use std::collections::BTreeSet;

/// Whether lowering the tags may have changed how the two queries compare: one tag is spelled in
/// two ways, or LANG may show a capital in a bare language.
pub(crate) fn turns_on_case(sides: [&Query; 2]) -> bool {
    let [own, other] = sides;
    if own.written_tags == other.written_tags
        && (own.written_tags.is_empty() || same_structure(own, other, false).is_some())
    {
        return false;
    }
    let spellings: BTreeSet<&str> = sides.into_iter().flat_map(spellings).collect();
    let lowered: BTreeSet<String> = spellings.iter().map(|tag| tag.to_ascii_lowercase()).collect();
    let is_lang = |node| matches!(node, Node::Expr(Expr::Call(Function::Lang, _)));
    let is_capitalised_language =
        |tag: &&str| !tag.contains('-') && tag.bytes().any(|byte| byte.is_ascii_uppercase());
    lowered.len() < spellings.len()
        || (spellings.iter().any(is_capitalised_language)
            && sides.iter().any(|side| Node::Select(&side.select).any(is_lang)))
}

fn spellings(query: &Query) -> Vec<&str> {
    if !query.written_tags.is_empty() {
        return query.written_tags.iter().map(String::as_str).collect();
    }
    let mut constants: Vec<&Term> = match &query.form {
        Form::Construct(template) => template.iter().flat_map(Quad::terms).collect(),
        _ => Vec::new(),
    };
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Constant(constant) = node {
            constants.push(constant);
        }
    });
    constants.into_iter().filter_map(|constant| constant.as_literal()?.language()).collect()
}

/// Gives each tag in `quads` the spelling that the queries have, so that the data also replays on
/// an engine that tells `en-US` from `en-us`.
pub(super) fn spell_as_written(quads: &mut [oxrdf::Quad], sides: [&Query; 2]) {
    for quad in quads {
        if let oxrdf::Term::Literal(literal) = &quad.object
            && let Some(tag) = literal.language()
            && let mut written = sides.iter().flat_map(|side| &side.written_tags)
            && let Some(written) = written.find(|written| written.eq_ignore_ascii_case(tag))
        {
            quad.object =
                Literal::new_language_tagged_literal_unchecked(literal.value(), written).into();
        }
    }
}
