//! Writes solutions as JSON, the format that most clients ask for.
//!
//! sparesults writes a character at a time, which would be most of the time of a large hit.

use oxrdf::vocab::xsd;
use oxrdf::{TermRef, Variable};
use std::io::{self, Write};

pub(crate) struct SolutionsWriter<W> {
    output: W,
    /// For each variable, its member up to the term's type.
    openings: Vec<Vec<u8>>,
    row: Vec<u8>,
    has_rows: bool,
}

fn push_string(json: &mut Vec<u8>, text: &str) -> io::Result<()> {
    // With no early exit, this is vectorised.
    let needs_escape = |any, byte: u8| any | (byte < b' ') | (byte == b'"') | (byte == b'\\');
    if text.bytes().fold(false, needs_escape) {
        return Ok(serde_json::to_writer(json, text)?);
    }
    json.push(b'"');
    json.extend_from_slice(text.as_bytes());
    json.push(b'"');
    Ok(())
}

fn push_term(json: &mut Vec<u8>, term: TermRef<'_>) -> io::Result<()> {
    let mut member = |start: &str, value| {
        json.extend_from_slice(start.as_bytes());
        push_string(json, value)
    };
    match term {
        TermRef::NamedNode(iri) => member(r#""uri","value":"#, iri.as_str()),
        TermRef::BlankNode(node) => member(r#""bnode","value":"#, node.as_str()),
        TermRef::Literal(literal) => {
            member(r#""literal","value":"#, literal.value())?;
            match (literal.language(), literal.datatype()) {
                (Some(language), _) => member(r#","xml:lang":"#, language),
                (None, xsd::STRING) => Ok(()),
                (None, datatype) => member(r#","datatype":"#, datatype.as_str()),
            }
        }
        #[allow(unreachable_patterns, reason = "a feature of oxrdf adds triple terms")]
        _ => Err(io::Error::other("a triple cannot be written as a term")),
    }
}

impl<W: Write> SolutionsWriter<W> {
    pub(crate) fn new(mut output: W, variables: &[Variable]) -> io::Result<Self> {
        let names: Vec<&str> = variables.iter().map(Variable::as_str).collect();
        let vars = serde_json::to_string(&names)?;
        write!(output, r#"{{"head":{{"vars":{vars}}},"results":{{"bindings":["#)?;
        let opening = |name| Ok([&serde_json::to_vec(name)?[..], br#":{"type":"#].concat());
        let openings = names.iter().map(opening).collect::<io::Result<_>>()?;
        Ok(Self { output, openings, row: Vec::new(), has_rows: false })
    }

    /// Takes a cell for each variable.
    pub(crate) fn write_row<'a>(
        &mut self,
        cells: impl Iterator<Item = Option<TermRef<'a>>>,
    ) -> io::Result<()> {
        let Self { row, has_rows, .. } = self;
        row.clear();
        row.extend_from_slice(if std::mem::replace(has_rows, true) { b",{" } else { b"{" });
        for (opening, cell) in self.openings.iter().zip(cells) {
            let Some(term) = cell else { continue };
            row.extend_from_slice(opening);
            push_term(row, term)?;
            row.extend_from_slice(b"},");
        }
        row.pop_if(|last| *last == b',');
        row.push(b'}');
        self.output.write_all(row)
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.output.write_all(b"]}}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use oxrdf::{BlankNode, Literal, NamedNode, Term};
    use sparesults::{QueryResultsFormat, QueryResultsSerializer};

    #[test]
    fn the_document_is_that_of_sparesults() {
        let mut terms: Vec<Option<Term>> = vec![
            None,
            Some(NamedNode::new_unchecked("urn:a\"b").into()),
            Some(BlankNode::new_unchecked("b1").into()),
            Some(Literal::from(4).into()),
            Some(Literal::new_language_tagged_literal_unchecked("Zoë", "fr").into()),
        ];
        terms.extend(('\0'..='\u{80}').map(|c| Some(Literal::from(format!("a{c}😀")).into())));
        let variables = ["x", "é"].map(Variable::new_unchecked);
        let rows = terms.iter().flat_map(|a| terms[..6].iter().map(move |b| [a, b]));
        for count in [0, 1, usize::MAX] {
            let mut own = Vec::new();
            let mut writer = SolutionsWriter::new(&mut own, &variables).unwrap();
            let mut reference = QueryResultsSerializer::from_format(QueryResultsFormat::Json)
                .serialize_solutions_to_writer(Vec::new(), variables.to_vec())
                .unwrap();
            for row in rows.clone().take(count) {
                let cells = row.map(|cell| cell.as_ref().map(Term::as_ref));
                writer.write_row(cells.into_iter()).unwrap();
                let bound = variables.iter().zip(cells).filter_map(|(v, cell)| Some((v, cell?)));
                reference.serialize(bound).unwrap();
            }
            writer.finish().unwrap();
            let parsed = |json: &[u8]| serde_json::from_slice::<serde_json::Value>(json).unwrap();
            assert_eq!(parsed(&own), parsed(&reference.finish().unwrap()));
        }
    }
}
