//! Property paths in a branch. What has a fixed length unfolds into quads.

use super::{Atom, Branch, PathAtom, Stage};
use qc_algebra::{Budget, Exhausted, Expr, Path, Quad, Term, Var};
use std::sync::Arc;

/// One end of a path, and whether it was written as a constant.
pub(crate) type End<'a> = (&'a Term, bool);

impl Branch {
    /// Requires a triple in one of `graphs`. Returns whether that is possible.
    pub(crate) fn add_triple(
        &mut self,
        mut quad: Quad,
        graphs: &[Option<Term>],
        fresh: &mut dyn FnMut() -> Var,
    ) -> bool {
        quad.graph = match graphs {
            [] => return false,
            [only] => only.clone(),
            several => {
                let graph = fresh();
                self.conditions.push(Expr::any(
                    several.iter().flatten().map(|g| Expr::same_term(graph, g.clone())),
                ));
                Some(graph.into())
            }
        };
        self.quads.push(quad);
        true
    }
}

/// `branches`, each joined with a path, in as many cases as the path has alternatives.
pub(crate) fn unfold(
    mut branches: Vec<Branch>,
    (subject, path, object): (End, &Path, End),
    graphs: &[Option<Term>],
    fresh: &mut dyn FnMut() -> Var,
    budget: &mut Budget,
) -> Result<Vec<Branch>, Exhausted> {
    budget.spend(branches.len())?;
    let [from, to] = [subject, object].map(|(term, is_constant)| (term.clone(), is_constant));
    if let Some(cases) = path.unfold(from, to, || (fresh().into(), false)) {
        let mut unfolded = Vec::new();
        for hops in &cases {
            let mut joined = if cases.len() == 1 {
                std::mem::take(&mut branches)
            } else {
                budget.spend(branches.iter().map(Branch::size).sum())?;
                branches.clone()
            };
            for (from, part, to) in hops {
                let hop = ((&from.0, from.1), *part, (&to.0, to.1));
                joined = unfold(joined, hop, graphs, fresh, budget)?;
            }
            unfolded.extend(joined);
        }
        return Ok(unfolded);
    }
    let triple = |predicate: Term| Quad::triple(subject.0.clone(), predicate, object.0.clone());
    match path {
        Path::Link(iri) => {
            branches.retain_mut(|b| b.add_triple(triple(Term::Iri(iri.clone())), graphs, fresh))
        }
        Path::Negated(iris) => {
            let predicate = fresh();
            let differs =
                |iri: &Arc<_>| Expr::same_term(predicate, Term::Iri(Arc::clone(iri))).negated();
            branches.retain_mut(|branch| {
                branch.conditions.extend(iris.iter().map(differs));
                branch.add_triple(triple(predicate.into()), graphs, fresh)
            });
        }
        repeated => {
            let atom = PathAtom {
                subject: subject.0.clone(),
                path: Arc::new(collapsed(repeated)),
                object: object.0.clone(),
                graphs: graphs.to_vec(),
                is_anchored: subject.1 || object.1,
                stage: Stage::Whole,
            };
            branches.iter_mut().for_each(|branch| branch.atoms.push(Atom::Path(atom.clone())));
        }
    }
    Ok(branches)
}

/// `(p+)*` and the like as one repetition.
fn collapsed(path: &Path) -> Path {
    let (mut inner, mut may_skip, mut may_repeat) = (path, false, false);
    while let Path::ZeroOrOne(below) | Path::ZeroOrMore(below) | Path::OneOrMore(below) = inner {
        may_skip |= !matches!(inner, Path::OneOrMore(_));
        may_repeat |= !matches!(inner, Path::ZeroOrOne(_));
        inner = below;
    }
    let repeat = match (may_skip, may_repeat) {
        (true, true) => Path::ZeroOrMore,
        (true, false) => Path::ZeroOrOne,
        (false, _) => Path::OneOrMore,
    };
    repeat(Box::new(inner.clone()))
}
