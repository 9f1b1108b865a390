//! Reads SPARQL results in XML. sparesults would trim the spaces round a literal, lower the case of
//! language tags, and stop reading at the root's end, whatever follows it.

use super::term::{term, variable};
use oxrdf::Variable;
use qc_cache::{Answer, TableBuilder};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use std::borrow::Cow;

pub(super) fn read(body: &[u8]) -> Option<Answer> {
    let mut document = Document(Reader::from_str(str::from_utf8(body).ok()?));
    document.0.config_mut().expand_empty_elements = true;
    document.child()?.filter(|root| is(root, "sparql"))?;
    document.child()?.filter(|head| is(head, "head"))?;
    let mut variables = Vec::new();
    while let Some(element) = document.child()? {
        if is(&element, "variable") {
            variables.push(variable(attribute(&element, "name")??)?);
        }
        document.text()?;
    }
    let answer = match document.child()?? {
        element if is(&element, "results") => document.solutions(variables)?,
        element if is(&element, "boolean") => {
            Answer::Boolean(document.text()?.trim().parse().ok()?)
        }
        _ => return None,
    };
    (document.child()?.is_none() && document.markup()? == Event::Eof).then_some(answer)
}

struct Document<'a>(Reader<&'a [u8]>);

impl<'a> Document<'a> {
    /// The next event that is not white space or the declaration. A comment may report a failure.
    fn markup(&mut self) -> Option<Event<'a>> {
        loop {
            match self.0.read_event().ok()? {
                Event::Text(text) if text.trim_ascii().is_empty() => {}
                Event::Decl(_) => {}
                event => return Some(event),
            }
        }
    }

    /// The next child of the open element, or `Some(None)` at its end.
    fn child(&mut self) -> Option<Option<BytesStart<'a>>> {
        match self.markup()? {
            Event::Start(element) => Some(Some(element)),
            Event::End(_) => Some(None),
            _ => None,
        }
    }

    /// The text of the open element, up to its end.
    fn text(&mut self) -> Option<Cow<'a, str>> {
        let mut text = Cow::Borrowed("");
        loop {
            match self.0.read_event().ok()? {
                Event::Text(more) => text += more.unescape().ok()?,
                Event::CData(more) => text += more.decode().ok()?,
                Event::End(_) => return Some(text),
                _ => return None,
            }
        }
    }

    fn solutions(&mut self, variables: Vec<Variable>) -> Option<Answer> {
        let mut table = TableBuilder::new(variables.clone());
        while let Some(result) = self.child()? {
            if !is(&result, "result") {
                return None;
            }
            let mut row = vec![None; variables.len()];
            while let Some(binding) = self.child()? {
                let name = attribute(&binding, "name")??;
                let at = variables.iter().position(|variable| variable.as_str() == name)?;
                let (element, value) = (self.child()??, self.text()?);
                if has_unknown_attribute(&element) {
                    return None;
                }
                let (language, datatype) =
                    (attribute(&element, "xml:lang")?, attribute(&element, "datatype")?);
                let kind = str::from_utf8(element.local_name().into_inner()).ok()?;
                row[at] = Some(
                    term(kind, &value, language.as_deref(), datatype.as_deref())?.into_owned(),
                );
                if self.child()?.is_some() {
                    return None;
                }
            }
            table.push(row.iter().map(|cell| cell.as_ref().map(oxrdf::Term::as_ref))).ok()?;
        }
        Some(Answer::Solutions(table.finish()))
    }
}

fn is(element: &BytesStart<'_>, name: &str) -> bool {
    element.local_name().as_ref() == name.as_bytes()
}

/// Whether a term has a part that would be lost here, such as a literal's direction in `its:dir`.
fn has_unknown_attribute(term: &BytesStart<'_>) -> bool {
    let is_known =
        |name: &[u8]| [&b"xml:lang"[..], b"datatype"].contains(&name) || name.starts_with(b"xmlns");
    term.attributes().any(|attribute| !attribute.is_ok_and(|own| is_known(own.key.as_ref())))
}

/// `Some(None)` if there is no such attribute.
fn attribute<'a>(element: &'a BytesStart<'_>, name: &str) -> Option<Option<Cow<'a, str>>> {
    let found = element.try_get_attribute(name).ok()?;
    found.map(|attribute| attribute.unescape_value()).transpose().ok()
}
