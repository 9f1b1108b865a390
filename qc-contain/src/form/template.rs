//! The formula of one query, as that of another which has only other IRIs in its triples.

use super::{Atom, Branch, Formula};
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::skeleton::Iris;
use qc_algebra::{Expr, Node, Quad, Query, Term};
use std::sync::Arc;

/// Finding the IRIs takes quadratic time, and large queries seldom return.
const LARGEST: usize = 600;

/// A formula that knows where the IRIs of its query went.
#[derive(Debug)]
pub struct Template {
    formula: Formula,
    /// For each IRI outside the expressions, its number in the query.
    sources: Box<[usize]>,
    /// Those in expressions, whose operands are sorted by their text. They must stay as they are.
    fixed: Box<[(usize, Arc<NamedNode>)]>,
}

/// Visits the IRIs of the quads and heads, and the expressions. `None` if a path has IRIs too.
fn visit(
    branch: &mut Branch,
    iri: &mut impl FnMut(&mut Arc<NamedNode>) -> Option<()>,
    expr: &mut impl FnMut(&Expr) -> Option<()>,
) -> Option<()> {
    // Every field is named, so that a new one with IRIs cannot be forgotten.
    let Branch { quads, atoms, conditions, negations, optionals, head } = branch;
    let mut term = |term: &mut Term| if let Term::Iri(own) = term { iri(own) } else { Some(()) };
    quads.iter_mut().flat_map(Quad::terms_mut).try_for_each(&mut term)?;
    head.images_mut().try_for_each(&mut term)?;
    for atom in atoms {
        match atom {
            Atom::Path(_) => return None,
            Atom::Graph(name) => term(name)?,
            Atom::Bind(value, bound) => term(value).and(expr(bound))?,
        }
    }
    conditions.iter().try_for_each(&mut *expr)?;
    let alternatives = optionals.iter_mut().flat_map(|optional| &mut optional.alternatives);
    alternatives.chain(negations).try_for_each(|nested| visit(nested, iri, expr))
}

fn size_of_branches(formula: &Formula) -> usize {
    formula.branches.iter().map(Branch::size).sum()
}

impl Template {
    /// `iris` are the distinct ones of `query`.
    pub(super) fn of(formula: &Formula, query: &Query, iris: &Iris) -> Option<Self> {
        // Graphs are sorted by their names.
        let has_one_order =
            query.dataset.as_ref().is_none_or(|own| own.default.len() < 2 && own.named.len() < 2);
        let size = Node::Select(&query.select).size() + size_of_branches(formula);
        if !has_one_order || !formula.tables.is_empty() || formula.is_approximate || size > LARGEST
        {
            return None;
        }
        let mut written = iris.to_vec();
        written.extend(query.dataset.iter().flat_map(|own| own.default.iter().chain(&own.named)));
        Node::Select(&query.select).walk(&mut |node| {
            if let Node::Constant(Term::Iri(iri)) = node {
                written.push(iri);
            }
        });
        // An IRI that a function has made may equal one of the query's, but does not change with it.
        let number = |iri: &Arc<NamedNode>| {
            written.iter().find(|own| Arc::ptr_eq(own, iri))?;
            iris.iter().position(|own| *own == iri)
        };
        let (mut formula, mut sources, mut fixed) = (formula.clone(), Vec::new(), Vec::new());
        let mut fix = |expr: &Expr| {
            let is_made = expr.contains(&mut |inner| match inner.as_term() {
                Some(Term::Iri(iri)) => {
                    number(iri).map(|at| fixed.push((at, iri.clone()))).is_none()
                }
                _ => false,
            });
            (!is_made).then_some(())
        };
        for branch in &mut formula.branches {
            visit(branch, &mut |iri| number(iri).map(|at| sources.push(at)), &mut fix)?;
        }
        Some(Self { formula, sources: sources.into(), fixed: fixed.into() })
    }

    pub(super) fn fill(&self, iris: &Iris) -> Option<Formula> {
        if !self.fixed.iter().all(|(at, iri)| iris.get(*at) == Some(&iri)) {
            return None;
        }
        let (mut formula, mut sources) = (self.formula.clone(), self.sources.iter());
        let mut replace = |old: &mut Arc<NamedNode>| {
            let new = *iris.get(*sources.next()?)?;
            if !Arc::ptr_eq(old, new) {
                old.clone_from(new);
            }
            Some(())
        };
        for branch in &mut formula.branches {
            visit(branch, &mut replace, &mut |_| Some(()))?;
        }
        Some(formula)
    }

    /// An estimate of the memory that it takes, the text of its constants aside.
    pub fn bytes(&self) -> usize {
        256 + 160 * size_of_branches(&self.formula)
    }
}
