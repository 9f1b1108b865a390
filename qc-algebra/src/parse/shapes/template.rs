//! A parsed query that knows where the constants of its text went.
//!
//! The parser reads the shape once, with a marker in each hole. If each marker comes out as one
//! whole constant, the hole is one whole token, and any other plain token of its kind would have
//! gone the same way.

use super::scan::{Scanned, Spelling};
use crate::{ConstantMut, Node, Query, Term};
use oxrdf::{Literal, NamedNode};
use smallvec::SmallVec;
use std::fmt::Write;

/// With the number of a hole after it, this is a local name, a string and an integer alike.
const MARKER: &str = "7391046285";

/// IRIs that a dialect may read as instructions, and not as terms.
const RESERVED: [&str; 6] = [
    "bif:",
    "sql:",
    "http://www.openlinksw.com/",
    "http://www.bigdata.com/",
    "http://wikiba.se/",
    "urn:sparql-qc:",
];

pub(super) struct Template {
    /// The query that the template was learned from.
    example: Query,
    /// For each occurrence of a constant in the query, the hole that it came from.
    sources: Vec<Option<usize>>,
    holes: Vec<Hole>,
}

struct Hole {
    /// The example's constant.
    term: Term,
    /// How much of its text is a namespace, which the hole does not hold.
    namespace: usize,
}

/// Whether the parser takes `iri` as it stands: it is valid, and there is nothing to resolve.
fn is_plain(iri: &str) -> bool {
    oxiri::Iri::parse(iri).is_ok()
        && !iri.as_bytes().windows(2).any(|pair| matches!(pair, [b'/' | b':', b'.']))
        && !RESERVED.iter().any(|namespace| iri.starts_with(namespace))
}

fn term_of(constant: &ConstantMut) -> Term {
    match constant {
        ConstantMut::Iri(iri) => Term::Iri((*iri).clone()),
        ConstantMut::Literal(literal) => Term::Literal((*literal).clone()),
    }
}

impl Hole {
    fn holds(&self, written: &str) -> bool {
        self.term.text().is_some_and(|text| text[self.namespace..] == *written)
    }

    /// The constant for `written`, or `None` if only the parser can tell.
    fn filled(&self, written: &str) -> Option<Term> {
        let Some(literal) = self.term.as_literal() else {
            let iri = [&self.term.text()?[..self.namespace], written].concat();
            return is_plain(&iri).then(|| NamedNode::new_unchecked(iri).into());
        };
        Some(Term::from(match literal.language() {
            Some(tag) => Literal::new_language_tagged_literal_unchecked(written, tag),
            None => Literal::new_typed_literal(written, literal.datatype()),
        }))
    }
}

/// The text with a marker in each hole.
fn marked(scanned: &Scanned) -> String {
    let (mut text, mut copied) = (String::new(), 0);
    for (number, (spelling, span)) in scanned.holes.iter().enumerate() {
        let scheme = if *spelling == Spelling::Iri { "x:" } else { "" };
        _ = write!(text, "{}{scheme}{MARKER}{number}", &scanned.text[copied..span.start]);
        copied = span.end;
    }
    text + &scanned.text[copied..]
}

/// Whether a marker is in an expression beside a grouping. Equal aggregates are merged, so there
/// the parse depends on which constants are equal.
fn is_marked_in_a_grouping(query: &Query) -> bool {
    let is_marked = |node: Node| match node {
        Node::Constant(term) => term.text().is_some_and(|text| text.contains(MARKER)),
        // The walk does not show the predicates of paths.
        other => matches!(other, Node::Pattern(_)),
    };
    Node::Select(&query.select).any(|node| {
        matches!(node, Node::Select(select) if select.grouping.is_some()
            && select.expressions().any(|expr| Node::Expr(expr).any(is_marked)))
    })
}

impl Template {
    /// Whether `scanned` can teach its shape. If not, another text with that shape may.
    pub(super) fn can_learn_from(scanned: &Scanned) -> bool {
        !scanned.text.contains(MARKER)
            && scanned
                .constants()
                .all(|(spelling, text)| spelling != Spelling::Iri || is_plain(text))
    }

    /// The template of a text that parses as `parsed`, if filling it gives just that.
    pub(super) fn learn(
        scanned: &Scanned,
        parsed: &Query,
        parse: impl FnOnce(&str) -> Option<Query>,
    ) -> Option<Self> {
        let mut example = parse(&marked(scanned)).filter(|q| !is_marked_in_a_grouping(q))?;
        let mut constants = Vec::new();
        example.for_each_constant_mut(&mut |constant| constants.push(term_of(&constant)));
        let mut holes: Vec<Option<Hole>> = scanned.holes.iter().map(|_| None).collect();
        let mut sources = Vec::with_capacity(constants.len());
        for term in constants {
            let Some((before, number)) = term.text()?.split_once(MARKER) else {
                sources.push(None);
                continue;
            };
            let number: usize = number.parse().ok()?;
            let namespace = match (scanned.holes.get(number)?.0, &term, before) {
                (Spelling::Iri, Term::Iri(_), "x:") | (Spelling::Literal, Term::Literal(_), "") => {
                    0
                }
                (Spelling::LocalName, Term::Iri(_), namespace) => namespace.len(),
                _ => return None,
            };
            if holes[number].get_or_insert(Hole { term: term.clone(), namespace }).term != term {
                return None;
            }
            sources.push(Some(number));
        }
        let holes = holes.into_iter().collect::<Option<_>>()?;
        let mut template = Self { example, sources, holes };
        template.example = template.fill(scanned).filter(|filled| filled == parsed)?;
        for (hole, (_, written)) in template.holes.iter_mut().zip(scanned.constants()) {
            hole.term = hole.filled(written)?;
        }
        Some(template)
    }

    /// The query of another text with this shape, or `None` if only the parser can tell.
    pub(super) fn fill(&self, scanned: &Scanned) -> Option<Query> {
        // Most holes, such as those of predicates, hold the same in every text.
        let mut changed = SmallVec::<[Option<Term>; 16]>::new();
        for (hole, (_, written)) in self.holes.iter().zip(scanned.constants()) {
            changed.push(if hole.holds(written) { None } else { Some(hole.filled(written)?) });
        }
        let (mut query, mut sources) = (self.example.clone(), self.sources.iter());
        query.for_each_constant_mut(&mut |constant| {
            let new = sources.next().and_then(|source| changed[(*source)?].as_ref());
            match (constant, new) {
                (ConstantMut::Iri(old), Some(Term::Iri(new))) => old.clone_from(new),
                (ConstantMut::Literal(old), Some(Term::Literal(new))) => old.clone_from(new),
                _ => {}
            }
        });
        Some(query)
    }

    /// An estimate, from above, of the memory that the template takes.
    pub(super) fn bytes(&mut self) -> usize {
        let mut bytes = 512 + 96 * Node::Select(&self.example.select).size();
        self.example.for_each_constant_mut(&mut |constant| {
            bytes += 192 + 2 * term_of(&constant).text().map_or(0, str::len);
        });
        bytes
    }
}
