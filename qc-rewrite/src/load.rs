//! Views and their parameters, from text.

use crate::{View, ViewError, Views};
use qc_algebra::{Parser, Pattern, Prefixes, Term};

impl Views {
    /// Reads views from their names and texts. One that cannot be used fails them all: without it,
    /// answers would be wrong.
    ///
    /// A parameter's term is written as in SPARQL, with the prefixes that the views agree on.
    /// Those are returned too.
    pub fn parse<'a>(
        parser: &Parser,
        definitions: impl IntoIterator<Item = (&'a str, &'a str)>,
        parameters: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<(Self, Prefixes), ViewError> {
        let (mut views, mut declared) = (Vec::new(), Vec::new());
        for (name, text) in definitions {
            let syntax = |cause| ViewError::Syntax { view: name.into(), text: text.into(), cause };
            views.push(View::new(name, parser.parse(text).map_err(syntax)?)?);
            declared.push(parser.prefixes_with(&[text]));
        }
        let (prefixes, mut values) = (agreed(&declared), Vec::new());
        for (name, text) in parameters {
            let unreadable = || ViewError::NotATerm { parameter: name.into(), text: text.into() };
            values.push((name, constant(parser, &prefixes, text).ok_or_else(unreadable)?));
        }
        Ok((Self::new(views, &values)?, prefixes))
    }
}

/// The prefixes that have one meaning.
fn agreed(declared: &[Prefixes]) -> Prefixes {
    let mut meanings = std::collections::BTreeMap::new();
    for (prefix, namespace) in declared.iter().flat_map(Prefixes::iter) {
        let meaning = meanings.entry(prefix).or_insert(Some(namespace));
        meaning.take_if(|known| *known != namespace);
    }
    let mut prefixes = Prefixes::new();
    for (prefix, meaning) in meanings {
        meaning.into_iter().for_each(|namespace| prefixes.insert(prefix, namespace));
    }
    prefixes
}

/// Reads a term as SPARQL writes it. Only the term leaves this function, never its text.
fn constant(parser: &Parser, prefixes: &Prefixes, text: &str) -> Option<Term> {
    let parser =
        prefixes.iter().try_fold(parser.clone(), |p, (name, iri)| p.with_prefix(name, iri));
    let query = parser.ok()?.parse(&format!("ASK {{}} VALUES ?value {{ {text}\n}}")).ok()?;
    match &query.select.pattern {
        Pattern::Values(values) if values.rows.len() == 1 => values.rows[0].first()?.clone(),
        _ => None,
    }
}
