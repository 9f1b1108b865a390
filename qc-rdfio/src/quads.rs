//! The iterator over the quads of an input.

use std::collections::VecDeque;
use std::fmt;
use std::io::Read;
use std::iter::{self, FusedIterator};
use std::sync::Arc;

use oxrdf::{GraphNameRef, Quad, TermRef};
use oxrdfio::{RdfFormat, RdfParser, ReaderQuadParser};

use crate::budget::Budget;
use crate::guard::Guard;
use crate::{ReadError, json_ld};

/// What a quad counts for beside the text of its terms. A store indexes each quad several times.
const QUAD_BYTES: usize = 256;
/// What a blank node counts for: the length of a generated label.
const BLANK_NODE_BYTES: usize = 32;
/// How many quads of JSON-LD are parsed for each switch to a larger stack.
const QUADS_AHEAD: usize = 256;

/// The quads of an input, in order. The first error is the last item.
pub struct Quads<R: Read> {
    parser: ReaderQuadParser<Guard<R>>,
    budget: Arc<Budget>,
    has_failed: bool,
    /// For JSON-LD, the quads that were parsed ahead.
    ahead: Option<VecDeque<Result<Quad, ReadError>>>,
}

impl<R: Read> Quads<R> {
    /// Reads `text` with `parser`.
    pub fn new(parser: RdfParser, text: R) -> Self {
        Self::within(Budget::default(), parser, text)
    }

    /// Reads `text` that may have been decompressed. `file_bytes` tells how many bytes of the file
    /// have been read so far.
    pub fn of_file(
        parser: RdfParser,
        text: R,
        file_bytes: impl Fn() -> u64 + Send + Sync + 'static,
    ) -> Self {
        Self::within(Budget::for_file(file_bytes), parser, text)
    }

    fn within(budget: Budget, parser: RdfParser, text: R) -> Self {
        let budget = Arc::new(budget);
        let guard = Guard::new(parser.format(), text, Arc::clone(&budget));
        let ahead = matches!(parser.format(), RdfFormat::JsonLd { .. }).then(VecDeque::new);
        Self { parser: parser.for_reader(guard), budget, has_failed: false, ahead }
    }

    /// Each prefix that has been declared so far, with its namespace.
    pub fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parser.prefixes()
    }

    fn parse_next(&mut self) -> Option<Result<Quad, ReadError>> {
        if self.has_failed {
            return None;
        }
        let quad = self.parser.next()?.map_err(ReadError::from).and_then(|quad| {
            self.budget.spend(size(&quad))?;
            Ok(quad)
        });
        self.has_failed = quad.is_err();
        Some(quad)
    }
}

impl<R: Read> Iterator for Quads<R> {
    type Item = Result<Quad, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let Some(ahead) = &self.ahead else { return self.parse_next() };
        if ahead.is_empty() {
            let parse = || iter::from_fn(|| self.parse_next()).take(QUADS_AHEAD).collect();
            self.ahead = Some(stacker::grow(json_ld::STACK_BYTES, parse));
        }
        self.ahead.as_mut()?.pop_front()
    }
}

impl<R: Read> FusedIterator for Quads<R> {}

impl<R: Read> fmt::Debug for Quads<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Quads").finish_non_exhaustive()
    }
}

fn size(quad: &Quad) -> usize {
    let term = |term: TermRef<'_>| match term {
        TermRef::NamedNode(iri) => iri.as_str().len(),
        TermRef::Literal(literal) => {
            literal.value().len() + literal.language().unwrap_or(literal.datatype().as_str()).len()
        }
        _ => BLANK_NODE_BYTES,
    };
    let graph = match quad.graph_name.as_ref() {
        GraphNameRef::NamedNode(iri) => iri.as_str().len(),
        _ => 0,
    };
    let triple = term(quad.subject.as_ref().into())
        + quad.predicate.as_str().len()
        + term(quad.object.as_ref());
    QUAD_BYTES + triple + graph
}
