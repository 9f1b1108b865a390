//! A term as the result formats give it.

use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef, Variable};

const LANG_STRING: &str = oxrdf::vocab::rdf::LANG_STRING.as_str();

/// Real data has IRIs that are not valid. Only those that no syntax could write are refused.
pub(super) fn term<'a>(
    kind: &str,
    value: &'a str,
    language: Option<&'a str>,
    datatype: Option<&'a str>,
) -> Option<TermRef<'a>> {
    let iri = |text| {
        let is_writable = !str::bytes(text).any(|byte| byte < b' ' || byte == b'>');
        is_writable.then(|| NamedNodeRef::new_unchecked(text))
    };
    Some(match (kind, language, datatype) {
        ("uri", ..) => iri(value)?.into(),
        ("bnode", ..) => BlankNodeRef::new_unchecked(value).into(),
        // What follows `--` is a direction, which a term here cannot hold.
        ("literal" | "typed-literal", Some(tag), None | Some(LANG_STRING))
            if !tag.is_empty() && tag.bytes().all(is_in_tag) && !tag.contains("--") =>
        {
            LiteralRef::new_language_tagged_literal_unchecked(value, tag).into()
        }
        ("literal" | "typed-literal", None, Some(datatype)) => {
            LiteralRef::new_typed_literal(value, iri(datatype)?).into()
        }
        ("literal", None, None) => LiteralRef::new_simple_literal(value).into(),
        _ => return None,
    })
}

pub(super) fn is_in_tag(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-'
}

/// A column that its query does not name is `callret-0` to Virtuoso and `.1` to Jena. Neither is legal.
pub(super) fn variable(name: impl Into<String>) -> Option<Variable> {
    let name = name.into();
    let number = name.strip_prefix("callret-").or_else(|| name.strip_prefix('.'));
    let is_unnamed = number.is_some_and(|number| number.parse::<u32>().is_ok());
    if is_unnamed { Some(Variable::new_unchecked(name)) } else { Variable::new(name).ok() }
}
