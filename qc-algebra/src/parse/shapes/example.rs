//! The first query with a shape, and the slot of its template that each hole of the shape fills.
//!
//! The parser reads the shape once, with a marker in each hole. If each marker comes out as one
//! whole constant, the hole is one whole token, and any other plain token of its kind would have
//! gone the same way.

use super::scan::{Scanned, Spelling};
use crate::template::Instance;
use crate::{Node, Query, Substitution, Term};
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

#[derive(Debug)]
pub(super) struct Example {
    query: Query,
    instance: Instance,
    holes: Vec<Hole>,
}

/// What a text puts into the template of its shape.
#[derive(Clone, Debug)]
pub(super) struct Filling {
    constants: SmallVec<[Term; 8]>,
    slice: (usize, Option<usize>),
}

#[derive(Clone, Copy, Debug)]
enum Hole {
    /// It has the text of this slot's constant, after so many bytes of namespace or sign.
    Slot(usize, usize),
    /// The same, but the constant also comes from another place of the text, so it must not change.
    Pinned(usize, usize),
    /// It repeats an earlier hole of the same slot.
    Repeat,
    Offset,
    Limit,
}

/// Whether the parser takes `iri` as it stands: it is valid, and there is nothing to resolve.
fn is_plain(iri: &str) -> bool {
    oxiri::Iri::parse(iri).is_ok()
        && !iri.as_bytes().windows(2).any(|pair| matches!(pair, [b'/' | b':', b'.']))
        && !RESERVED.iter().any(|namespace| iri.starts_with(namespace))
}

/// `like` with `written` in place of its text after `kept` bytes. `None` if only the parser can tell.
fn respelled(like: &Term, kept: usize, written: &str) -> Option<Term> {
    let text = [&like.text()?[..kept], written].concat();
    let Some(literal) = like.as_literal() else {
        return is_plain(&text).then(|| NamedNode::new_unchecked(text).into());
    };
    Some(Term::from(match literal.language() {
        Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag),
        None => Literal::new_typed_literal(text, literal.datatype()),
    }))
}

fn marker(spelling: Spelling, hole: usize) -> String {
    match spelling {
        Spelling::Iri => format!("x:{MARKER}{hole}"),
        Spelling::Decimal => format!("0.{MARKER}{hole}"),
        _ => format!("{MARKER}{hole}"),
    }
}

/// The text with a marker in each hole.
fn marked(scanned: &Scanned) -> String {
    let (mut text, mut copied) = (String::new(), 0);
    for (number, (spelling, span)) in scanned.holes.iter().enumerate() {
        _ = write!(text, "{}{}", &scanned.text[copied..span.start], marker(*spelling, number));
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

impl Example {
    /// Whether `scanned` can be the example of its shape. If not, another text with that shape may.
    pub(super) fn can_learn_from(scanned: &Scanned) -> bool {
        !scanned.text.contains(MARKER)
            && scanned
                .constants()
                .all(|(spelling, text)| spelling != Spelling::Iri || is_plain(text))
    }

    /// The example of a text that parses as `query`, if putting its constants in place of the markers
    /// gives just that.
    pub(super) fn learn(
        scanned: &Scanned,
        query: &Query,
        parse: impl FnOnce(&str) -> Option<Query>,
    ) -> Option<Self> {
        let mut copy = parse(&marked(scanned)).filter(|q| !is_marked_in_a_grouping(q))?;
        let (instance, written) = (Instance::of(query), Vec::from_iter(scanned.constants()));
        let slot_of = |term: &Term| instance.constants().iter().position(|own| own == term);
        // For each hole its slot, and for each slot the text of each place that it comes from.
        let mut found: Vec<Option<Hole>> = vec![None; written.len()];
        let mut sources = vec![Vec::new(); instance.constants().len()];
        let (mut marks, mut terms, mut occurrences) = (Vec::new(), Vec::new(), Vec::new());
        copy.for_each_constant_mut(&mut |constant| occurrences.push(constant.to_term()));
        for mark in occurrences {
            let Some((_, number)) = mark.text()?.split_once(MARKER) else {
                sources[slot_of(&mark)?].push(None);
                continue;
            };
            let hole: usize = number.parse().ok()?;
            let (spelling, text) = *written.get(hole)?;
            let before = mark.text()?.strip_suffix(&marker(spelling, hole))?;
            let is_whole = match (spelling, &mark) {
                (Spelling::Iri, Term::Iri(_)) | (Spelling::String, Term::Literal(_)) => {
                    before.is_empty()
                }
                (Spelling::Integer | Spelling::Decimal, Term::Literal(_)) => before.len() <= 1,
                (spelling, mark) => spelling == Spelling::LocalName && mark.as_literal().is_none(),
            };
            let term = respelled(&mark, before.len(), text).filter(|_| is_whole)?;
            let slot = slot_of(&term)?;
            if found[hole].is_some_and(|own| !matches!(own, Hole::Slot(known, _) if known == slot))
            {
                return None;
            }
            found[hole] = Some(Hole::Slot(slot, before.len()));
            sources[slot].push(Some(text));
            marks.push(mark);
            terms.push(term);
        }
        let substitution = Substitution::new(&marks, &terms);
        copy.for_each_constant_mut(&mut |constant| substitution.constant(constant));
        let (mut holes, mut is_filled) = (Vec::new(), vec![false; sources.len()]);
        for (at, (hole, (spelling, text))) in found.into_iter().zip(written).enumerate() {
            let (mark, select) = (marker(spelling, at).parse().ok(), &mut copy.select);
            holes.push(match hole {
                Some(Hole::Slot(slot, kept)) if sources[slot].iter().any(|s| *s != Some(text)) => {
                    Hole::Pinned(slot, kept)
                }
                Some(Hole::Slot(slot, _)) if std::mem::replace(&mut is_filled[slot], true) => {
                    Hole::Repeat
                }
                Some(hole) => hole,
                None if mark == Some(select.offset) => {
                    select.offset = text.parse().ok()?;
                    Hole::Offset
                }
                None if mark.is_some() && mark == select.limit => {
                    select.limit = Some(text.parse().ok()?);
                    Hole::Limit
                }
                None => return None,
            });
        }
        (copy == *query).then_some(Self { query: copy, instance, holes })
    }

    /// What another text with this shape fills the template with, or `None` if only the parser can tell.
    pub(super) fn fill(&self, scanned: &Scanned) -> Option<Filling> {
        let old = self.instance.constants();
        let (mut constants, mut slice) = (SmallVec::from(old), self.instance.slice());
        // Most holes, such as those of predicates, hold the same in every text.
        let holds = |slot: usize, kept: usize, text: &str| {
            old[slot].text().is_some_and(|own| own[kept..] == *text)
        };
        let mut changed = SmallVec::<[usize; 8]>::new();
        for (hole, (_, written)) in self.holes.iter().zip(scanned.constants()) {
            match *hole {
                Hole::Slot(slot, kept) | Hole::Pinned(slot, kept) if holds(slot, kept, written) => {
                }
                Hole::Slot(slot, kept) => {
                    constants[slot] = respelled(&old[slot], kept, written)?;
                    changed.push(slot);
                }
                Hole::Pinned(..) => return None,
                Hole::Repeat => {}
                Hole::Offset => slice.0 = written.parse().ok()?,
                Hole::Limit => slice.1 = Some(written.parse().ok()?),
            }
        }
        // Two spellings of one constant would share a slot, and so make another template.
        let is_alone =
            |slot: &usize| constants.iter().filter(|c| **c == constants[*slot]).count() == 1;
        changed.iter().all(is_alone).then_some(Filling { constants, slice })
    }

    pub(super) fn query(&self, filling: &Filling) -> Query {
        let mut query = self.query.clone();
        let substitution = Substitution::new(self.instance.constants(), &filling.constants);
        query.for_each_constant_mut(&mut |constant| substitution.constant(constant));
        (query.select.offset, query.select.limit) = filling.slice;
        query
    }

    pub(super) fn instance(&self, filling: &Filling) -> Instance {
        self.instance.refilled(&filling.constants, filling.slice)
    }

    /// An estimate, from above, of the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        let texts = self.instance.constants().iter().flat_map(Term::text);
        512 + 128 * Node::Select(&self.query.select).size()
            + texts.map(|text| 192 + 3 * text.len()).sum::<usize>()
    }
}
