//! Rules out a view whose columns cannot hold the terms that the query selects.
//!
//! A term is judged by its edges: the predicates that lead out of it and into it. On the data that
//! `SELECT ?n { ?x :name ?n ; :age ?a }` spells, the only edge of `?n` is an incoming `:name`. The
//! view `SELECT ?a { ?x :name ?n OPTIONAL { ?x :age ?a } }` shows only terms with an incoming
//! `:age`. So it can neither contain nor answer the query. This test sees into a view's optional
//! parts, which the index and the search for mappings leave out.

use super::code::{Code, Letter, MOST_COLUMNS, letters};
use crate::form::{Branch, Prepared};
use crate::proof::{Probe, is_plain_table};
use qc_algebra::{Path, Pattern, Quad, Query, Step, Term, Var};
use smallvec::SmallVec;

/// A set of edges, each a predicate and a direction, hashed to one bit. A collision only lets more
/// views pass.
type Edges = u64;
/// The bit that every term of the query has. A view has it if a column may hold any term.
const ANY: Edges = 1;

fn edge((predicate, is_backward): Letter) -> Edges {
    2 << ((2 * u64::from(predicate.0) + u64::from(is_backward)) % 63)
}

/// What the columns of a view can hold.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    /// Every term that the view takes from the data into a column has at least one of these edges.
    edges: Edges,
    /// How many columns the view has.
    width: u32,
    /// See [`full_width`].
    full_width: Option<u16>,
}

/// What a query asks of a view's [`Columns`]. It describes the query's rows on the data that its
/// own patterns spell.
#[derive(Clone, Debug)]
pub(super) struct ColumnTest {
    /// For each selected variable, all edges that it has there.
    terms: SmallVec<[Edges; 8]>,
    /// The most distinct variables that one row shows.
    width: u32,
    full_width: Option<u16>,
}

/// How many columns each row of `query` binds on data that has every possible triple over some
/// IRIs, where each OPTIONAL matches. `None` if the text does not make that plain, as with a
/// filter, a union or a literal.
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

/// The edges of the predicates of `path`, in both directions, and whether that is all of them. It
/// is not if the path has a negated set.
fn path_edges(path: &Path) -> (Edges, bool) {
    let mut edges = 0;
    let mut add = |(code, _): Letter| edges |= edge((code, false)) | edge((code, true));
    let is_listed = letters(path, false, &mut add).is_some();
    (edges, is_listed)
}

/// A set of edges such that each term that `branch` or its optional parts take from the data into a
/// column has at least one of them.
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

/// Every edge that `term` has in `branch` and its optional parts, and perhaps more.
fn all_edges(branch: &Branch, term: &Term) -> Edges {
    let paths = branch.paths().filter(|atom| atom.subject == *term || atom.object == *term);
    quad_edges(branch, term)
        .chain(paths.map(|atom| path_edges(&atom.path).0))
        .chain(branch.alternatives().map(|inner| all_edges(inner, term)))
        .fold(ANY, |a, b| a | b)
}

/// Adds the variables that `branch` puts into `columns` when as many of its optional parts match as
/// can.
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

    /// Whether the view has enough columns, and of the right kind, to hold each term of a row of
    /// the query. It needs them to contain the query, and also to answer it, since a residual reads
    /// no data and joins no rows.
    pub(super) fn shows_enough(&self, view: &Columns) -> bool {
        self.width <= view.width && self.terms.iter().all(|edges| edges & view.edges != 0)
    }

    /// Whether the two have the same [`full_width`], where both are known. If not, the query has a
    /// row that the view lacks under every renaming.
    pub(super) fn is_as_wide(&self, view: &Columns) -> bool {
        self.full_width.zip(view.full_width).is_none_or(|(own, other)| own == other)
    }
}
