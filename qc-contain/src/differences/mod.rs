//! How two queries differ, in their authors' terms: another predicate, a missing filter.
//!
//! [`parts`] takes each query apart, and [`alignment`] pairs as many of their triple patterns as one
//! renaming allows. What is left over, or paired with a change, is a difference. None of this is a
//! proof: it tells a reader where to look.

mod alignment;
mod columns;
mod parts;

use crate::form::Prepared;
use crate::proof::Checker;
use alignment::{Alignment, Change};
use parts::Parts;
pub(crate) use parts::on_one_line;
use qc_algebra::{Prefixes, Var};
use std::fmt;

/// One way in which two queries differ.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// What kind of part differs.
    pub kind: MismatchKind,
    /// The part of the left query, as SPARQL. It is absent if only the right one has such a part.
    pub sub: Option<String>,
    /// The part of the right query.
    pub sup: Option<String>,
}

/// What kind of part differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MismatchKind {
    /// A triple pattern has another predicate or path.
    Predicate,
    /// A triple pattern has another subject or object, one of them a constant.
    Constant,
    /// A triple pattern has its subject and its object the other way round.
    Reversed,
    /// A triple pattern or a VALUES is on one side only, or under another operator.
    Pattern,
    /// A FILTER or a HAVING.
    Filter,
    /// A column of the result.
    Column,
    /// DISTINCT, GROUP BY, ORDER BY, LIMIT, OFFSET, FROM or a template.
    Modifier,
}

impl Mismatch {
    /// The kind in lower case. It starts with `missing-` if the right query lacks the part, and
    /// with `extra-` if only that query has it.
    pub fn name(&self) -> String {
        let side = match (&self.sub, &self.sup) {
            (Some(_), None) => "missing-",
            (None, Some(_)) => "extra-",
            _ => "",
        };
        format!("{side}{:?}", self.kind).to_lowercase()
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.sub, &self.sup) {
            (Some(own), Some(other)) => {
                write!(f, "{}: `{own}` in SUB, `{other}` in SUPER", self.name())
            }
            (own, other) => write!(
                f,
                "{}: `{}`",
                self.name(),
                own.as_ref().or(other.as_ref()).map_or("", |part| part)
            ),
        }
    }
}

/// A part of a query: what it says under the shared names, what it is about, and how it is written.
struct Item {
    meaning: String,
    subject: String,
    text: String,
}

/// Drops the items that mean the same, and pairs those of the rest that have one subject.
fn compare(kind: MismatchKind, [mut own, mut others]: [Vec<Item>; 2]) -> Vec<Mismatch> {
    let partner = |others: &mut Vec<Item>, is_it: &dyn Fn(&Item) -> bool| {
        others.iter().position(is_it).map(|at| others.remove(at).text)
    };
    own.retain(|item| partner(&mut others, &|other| other.meaning == item.meaning).is_none());
    let mut found = Vec::new();
    for item in own {
        let sup = partner(&mut others, &|other| other.subject == item.subject);
        found.push(Mismatch { kind, sub: Some(item.text), sup });
    }
    found.extend(others.into_iter().map(|item| Mismatch { kind, sub: None, sup: Some(item.text) }));
    found
}

impl Checker {
    /// How `sup` differs from `sub`, under the mapping that pairs the most of their patterns. It is
    /// meant for a pair that fails: two spellings of one query may have differences too.
    pub fn differences(
        &self,
        sub: &Prepared,
        sup: &Prepared,
        prefixes: &Prefixes,
    ) -> Vec<Mismatch> {
        let sides = [sub, sup].map(|side| Parts::of(side.query(), prefixes));
        let alignment = Alignment::best(&sides, self.renames);
        let mut found = Vec::new();
        for (own, partner) in sides[0].edges.iter().zip(&alignment.partners) {
            let kind = match partner {
                Some((_, Change::None)) => continue,
                Some((_, Change::Predicate)) => MismatchKind::Predicate,
                Some((_, Change::Constant)) => MismatchKind::Constant,
                Some((_, Change::Reversed)) => MismatchKind::Reversed,
                Some((_, Change::Operator)) | None => MismatchKind::Pattern,
            };
            found.push(Mismatch {
                kind,
                sub: Some(own.text.clone()),
                sup: partner.map(|(at, _)| sides[1].edges[at].text.clone()),
            });
        }
        let is_paired =
            |at: usize| alignment.partners.iter().flatten().any(|partner| partner.0 == at);
        let extra = sides[1].edges.iter().enumerate().filter(|(at, _)| !is_paired(*at));
        found.extend(extra.map(|(_, edge)| Mismatch {
            kind: MismatchKind::Pattern,
            sub: None,
            sup: Some(edge.text.clone()),
        }));
        let shared = |side: usize, var: Var| alignment.shared_name(side, var);
        let counts = self.counts_rows(sub);
        let items =
            [0, 1].map(|side| sides[side].items(&|var| shared(side, var), self.renames, counts));
        let kinds = [
            MismatchKind::Pattern,
            MismatchKind::Filter,
            MismatchKind::Column,
            MismatchKind::Modifier,
        ];
        let [own, others] = items;
        found.extend(
            kinds
                .into_iter()
                .zip(own.into_iter().zip(others))
                .flat_map(|(kind, both)| compare(kind, both.into())),
        );
        if found.is_empty() {
            // The same parts are put together in another way.
            let parts = self
                .unmatched(sub, sup)
                .map(|parts| [0, 1].map(|side| sides[side].written(&parts[side])));
            found.extend(parts.map(|[own, other]| Mismatch {
                kind: MismatchKind::Pattern,
                sub: Some(own),
                sup: Some(other),
            }));
        }
        found
    }
}
