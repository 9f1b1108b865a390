//! What the columns of a view can hold, its optional parts included.

use super::code::{Code, Letter, MOST_COLUMNS, letters};
use crate::form::{Branch, Prepared};
use crate::proof::{Probe, is_plain_table};
use qc_algebra::{Path, Pattern, Quad, Query, Step, Term, Var};
use smallvec::SmallVec;

/// A set of the edges that a term can have, with a bit for each letter.
type Edges = u64;
/// A term of the data has this bit whatever its edges.
const ANY: Edges = 1;

fn edge((predicate, is_backward): Letter) -> Edges {
    2 << ((2 * u64::from(predicate.0) + u64::from(is_backward)) % 63)
}

#[derive(Clone, Debug)]
pub(super) struct Columns {
    /// Each term that a column takes from the data has one of these.
    edges: Edges,
    width: u32,
    /// See [`full_width`].
    full_width: Option<u16>,
}

/// The terms that some rows of a query show, on the data that its own patterns spell.
#[derive(Clone, Debug)]
pub(super) struct ColumnTest {
    /// All edges of each term.
    terms: SmallVec<[Edges; 8]>,
    /// The most terms in one row.
    width: u32,
    full_width: Option<u16>,
}

/// How many columns each row binds on data that has every triple over some IRIs, if that is plain
/// from the text: there, each OPTIONAL matches.
fn full_width(query: &Prepared) -> Option<u16> {
    fn add_variables(pattern: &Pattern, found: &mut SmallVec<[Var; 32]>) -> Option<()> {
        let mut add = |term: &Term| {
            term.as_var().into_iter().for_each(|var| found.push(var));
            term.as_literal().is_none().then_some(())
        };
        match pattern {
            Pattern::Quads(quads) if quads.iter().all(|quad| quad.graph.is_none()) => {
                quads.iter().flat_map(Quad::terms).try_for_each(add)
            }
            Pattern::Path(subject, _, object) => add(subject).and(add(object)),
            Pattern::Join(operands) => operands.iter().try_for_each(|it| add_variables(it, found)),
            Pattern::Sequence(first, steps) => {
                steps.iter().try_for_each(|step| match step {
                    Step::Join(operand) => add_variables(operand, found),
                    Step::Optional(operand, tests) if tests.is_empty() => {
                        add_variables(operand, found)
                    }
                    _ => None,
                })?;
                add_variables(first, found)
            }
            _ => None,
        }
    }
    let (Query { select, dataset, .. }, mut bound) = (query.query(), SmallVec::new());
    add_variables(&select.pattern, &mut bound).filter(|()| dataset.is_none())?;
    select.columns.iter().filter(|name| bound.contains(name)).count().try_into().ok()
}

/// The edges that the quads of `branch` give `term`, one by one.
fn quad_edges(branch: &Branch, term: &Term) -> impl Iterator<Item = Edges> {
    branch
        .quads
        .iter()
        .flat_map(move |quad| {
            let Term::Iri(predicate) = &quad.predicate else { return [None; 2] };
            [(&quad.subject, false), (&quad.object, true)].map(|(end, is_backward)| {
                (end == term).then(|| edge((Code::of_iri(predicate), is_backward)))
            })
        })
        .flatten()
}

/// Each edge of a path, both ways, and whether there are no others.
fn path_edges(path: &Path) -> (Edges, bool) {
    let mut edges = 0;
    let mut add = |(code, _): Letter| edges |= edge((code, false)) | edge((code, true));
    let is_listed = letters(path, false, &mut add).is_some();
    (edges, is_listed)
}

/// Edges of which each term of the data that `branch` shows has one.
fn shown_edges(branch: &Branch, columns: &[Var]) -> Edges {
    let by_path = |term: &Term| {
        branch.paths().find_map(|atom| {
            let ends = [&atom.subject, &atom.object];
            // With no edge, the path leaves its end any node, unless the other is a constant.
            let has_an_edge = !atom.path.is_nullable() || ends.iter().any(|end| end.is_constant());
            let (edges, is_listed) = path_edges(&atom.path);
            (ends.contains(&term) && has_an_edge && is_listed).then_some(edges)
        })
    };
    let shown = columns.iter().filter_map(|name| branch.head.get(*name));
    let own = shown
        .filter(|term| !term.is_constant())
        .map(|term| quad_edges(branch, term).next().or_else(|| by_path(term)).unwrap_or(ANY));
    own.chain(branch.alternatives().map(|inner| shown_edges(inner, columns))).fold(0, |a, b| a | b)
}

/// Edges among which are all that `term` has in `branch` and its optional parts.
fn all_edges(branch: &Branch, term: &Term) -> Edges {
    let paths = branch.paths().filter(|atom| atom.subject == *term || atom.object == *term);
    quad_edges(branch, term)
        .chain(paths.map(|atom| path_edges(&atom.path).0))
        .chain(branch.alternatives().map(|inner| all_edges(inner, term)))
        .fold(ANY, |a, b| a | b)
}

/// Adds the variables that one row shows, with each optional part present that can be.
fn shown_terms<'a>(branch: &'a Branch, columns: &[Var], found: &mut SmallVec<[&'a Term; 8]>) {
    for term in columns.iter().filter_map(|name| branch.head.get(*name)) {
        if !term.is_constant() && !found.contains(&term) {
            found.push(term);
        }
    }
    branch.present().for_each(|inner| shown_terms(inner, columns, found));
}

impl Columns {
    pub(super) fn of(view: &Prepared) -> Self {
        let (formula, columns) = (view.pattern(), &view.query().select.columns);
        if !is_plain_table(view) || formula.is_approximate || columns.len() > MOST_COLUMNS {
            return Self { edges: ANY, width: u32::MAX, full_width: None };
        }
        Self {
            edges: formula.branches.iter().fold(0, |all, own| all | shown_edges(own, columns)),
            width: columns.len() as u32,
            full_width: full_width(view),
        }
    }
}

impl ColumnTest {
    pub(super) fn of(query: &Prepared, probes: &[Probe]) -> Self {
        let select = &query.query().select;
        let mut test = Self { terms: SmallVec::new(), width: 0, full_width: None };
        if !is_plain_table(query) || select.limit == Some(0) || select.columns.len() > MOST_COLUMNS
        {
            return test;
        }
        for Probe { branch, .. } in probes.iter().filter(|probe| probe.branch.is_unconditional()) {
            let mut shown = SmallVec::new();
            shown_terms(branch, &select.columns, &mut shown);
            test.width = test.width.max(shown.len() as u32);
            test.terms.extend(shown.into_iter().map(|term| all_edges(branch, term)));
        }
        Self { full_width: full_width(query), ..test }
    }

    /// Whether one row of the view can have each term of such a row. It must to contain the query,
    /// and also to answer it, since a residual reads no data and joins no rows.
    pub(super) fn shows_enough(&self, view: &Columns) -> bool {
        self.width <= view.width && self.terms.iter().all(|edges| edges & view.edges != 0)
    }

    /// A row of the query is no row of the view if it binds fewer columns, or more.
    pub(super) fn is_as_wide(&self, view: &Columns) -> bool {
        self.full_width.zip(view.full_width).is_none_or(|(own, other)| own == other)
    }
}
