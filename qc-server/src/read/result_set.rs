//! Reads a table in Turtle, which Virtuoso writes in a fifth of the time that it takes for XML.
//!
//! It uses the W3C's result set vocabulary, with a line for each cell. Only that layout is read, since a
//! Turtle parser would spend the time that was saved on seven triples a row, and refuses invalid IRIs.

use super::term::{term, variable};
use oxrdf::{Literal, NamedNode, Term};
use qc_cache::{Answer, TableBuilder};
use std::borrow::Cow;
use std::collections::HashMap;

#[derive(Default)]
struct Prefixes<'a>(HashMap<&'a str, Cow<'a, str>>);

impl<'a> Prefixes<'a> {
    fn iri(&self, token: &'a str) -> Option<Cow<'a, str>> {
        match token.strip_prefix('<') {
            Some(_) if token.contains('\\') => {
                Some(token.parse::<NamedNode>().ok()?.into_string().into())
            }
            Some(rest) => Some(rest.strip_suffix('>')?.into()),
            None => {
                let (prefix, name) =
                    token.split_once(':').filter(|(_, name)| !name.contains(['\\', ' ']))?;
                Some([self.0.get(prefix)?, name].concat().into())
            }
        }
    }

    /// An IRI or a quoted literal. A bare `2` may be a decimal, and a blank node has another label than in
    /// the other formats, so those are refused.
    fn term(&self, token: &'a str) -> Option<Term> {
        if !token.starts_with('"') {
            return Some(term("uri", &self.iri(token)?, None, None)?.into_owned());
        }
        let (quoted, rest) = token.split_at(token.rfind('"').filter(|at| *at > 0)? + 1);
        let inner = &quoted[1..quoted.len() - 1];
        let text: Cow<'_, str> = match inner.contains(['\\', '"']) {
            true => quoted.parse::<Literal>().ok()?.value().to_owned().into(),
            false => inner.into(),
        };
        let (language, datatype) = match rest.strip_prefix("^^") {
            Some(datatype) => (None, Some(self.iri(datatype)?)),
            None if rest.is_empty() => (None, None),
            None => (Some(rest.strip_prefix('@')?), None),
        };
        Some(term("literal", &text, language, datatype.as_deref())?.into_owned())
    }
}

pub(crate) fn read(body: &[u8]) -> Option<Answer> {
    let mut lines = str::from_utf8(body).ok()?.strip_suffix('\n')?.split('\n');
    let (mut prefixes, mut names, mut table) = (Prefixes::default(), Vec::new(), None);
    while let Some(line) = lines.next() {
        if let Some(declaration) = line.strip_prefix("@prefix ") {
            let (prefix, iri) = declaration.strip_suffix(" .")?.split_once(':')?;
            prefixes.0.insert(prefix, prefixes.iri(iri.trim_start())?);
        } else if let Some(list) =
            line.strip_prefix("_:_ res:resultVariable ").filter(|_| table.is_none())
        {
            names.extend(list.strip_suffix(" .")?.split(" , ").map(|name| name.trim_matches('"')));
            table = Some(TableBuilder::new(
                names.iter().map(|name| variable(*name)).collect::<Option<_>>()?,
            ));
        } else if line == "_:_ res:solution [" {
            let (mut row, mut goes_on) = (vec![None; names.len()], true);
            while goes_on {
                let cell =
                    lines.next()?.trim_start().strip_prefix("res:binding [ res:variable \"")?;
                let (name, rest) = cell.split_once("\" ; res:value ")?;
                goes_on = rest.ends_with(';');
                let token = rest.strip_suffix(if goes_on { " ] ;" } else { " ] ] ." })?;
                row[names.iter().position(|own| *own == name)?] = Some(prefixes.term(token)?);
            }
            table.as_mut()?.push(row.iter().map(|cell| cell.as_ref().map(Term::as_ref))).ok()?;
        } else if line != "_:_ a res:ResultSet ." {
            return None;
        }
    }
    Some(Answer::Solutions(table?.finish()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(values: &[&str]) -> String {
        let row = |value| {
            format!(
                "_:_ res:solution [\n      res:binding [ res:variable \"v\" ; res:value {value} ] ] .\n"
            )
        };
        let head = "_:_ a res:ResultSet .\n_:_ res:resultVariable \"u\" , \"v\" .\n@prefix ns0:\t<urn:\\u00E9/> .\n";
        head.to_owned() + &String::from_iter(values.iter().map(row))
    }

    #[test]
    fn terms_come_out_as_they_are_written() {
        let values =
            ["<urn:a b>", "ns0:a", r#""a\"\\\n\U0001F600 ] ;"@en-GB"#, r#""""#, r#""01"^^ns0:t"#];
        let answer = read(body(&values).as_bytes()).unwrap();
        let cells = answer.table().unwrap().rows().flatten().flatten().map(|cell| cell.to_string());
        let expected =
            ["<urn:a b>", "<urn:é/a>", r#""a\"\\\n😀 ] ;"@en-GB"#, r#""""#, r#""01"^^<urn:é/t>"#];
        assert_eq!(Vec::from_iter(cells), expected);
    }

    #[test]
    fn anything_else_is_refused() {
        for value in ["2", "_:b", "ns1:a", "\"", r#""a"en"#, r#""\q""#, r#""""a""""#, "\"a\nb\""] {
            assert!(read(body(&[value]).as_bytes()).is_none(), "{value}");
        }
        let whole = body(&["<urn:a>"]);
        assert!(read(&whole.as_bytes()[..whole.len() - 4]).is_none());
        assert!(read(format!("{whole}Virtuoso 42000 Error\n").as_bytes()).is_none());
    }
}
