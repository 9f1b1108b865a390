//! Paths that are unrolled: `:p+` against `:p`, `:p/:p` and `:p/:p/:p+` together.
//!
//! A chain of edges through variables that nothing else reads is one path. Take the goals that hold
//! but for such a chain between the same two terms. If every word that the facts may spell between
//! those terms is a word of one of the chains, then in each solution one of the goals holds.

use super::prover::{Leads, Prover, Task};
use crate::form::{Atom, Branch, PathAtom, Stage};
use qc_algebra::{Exhausted, Path, Term, Var};
use qc_graph::Mapping;
use std::sync::Arc;

fn reversed(edge: &PathAtom) -> PathAtom {
    PathAtom {
        subject: edge.object.clone(),
        path: Arc::new(Path::Inverse(Box::new((*edge.path).clone()))),
        object: edge.subject.clone(),
        ..edge.clone()
    }
}

/// `branch` without its edges, and those edges with each chain as one. `is_read` names the
/// variables that something outside the branch reads.
fn contracted(branch: &Branch, is_read: &dyn Fn(Var) -> bool) -> (Branch, Vec<PathAtom>) {
    let (mut rest, mut edges) = (branch.clone(), Vec::new());
    let is_fixed = |graph: &Option<Term>| graph.as_ref().is_none_or(Term::is_constant);
    rest.quads.retain(|quad| {
        let (Term::Iri(iri), true) = (&quad.predicate, is_fixed(&quad.graph)) else { return true };
        edges.push(PathAtom {
            subject: quad.subject.clone(),
            path: Arc::new(Path::Link(iri.clone())),
            object: quad.object.clone(),
            graphs: vec![quad.graph.clone()],
            is_anchored: false,
            stage: Stage::Part,
        });
        false
    });
    rest.atoms.retain(|atom| match atom {
        Atom::Path(path) if path.graphs.iter().all(is_fixed) => {
            edges.push(path.clone());
            false
        }
        _ => true,
    });
    let unnamed = Branch { head: Mapping::new(), ..rest.clone() };
    let middles: Vec<Term> =
        edges.iter().flat_map(|e| [e.subject.clone(), e.object.clone()]).collect();
    for middle in middles {
        let touching: Vec<usize> = (0..edges.len())
            .flat_map(|at| {
                [&edges[at].subject, &edges[at].object].map(|end| (*end == middle).then_some(at))
            })
            .flatten()
            .collect();
        if let (Some(var), &[first, second]) = (middle.as_var(), &touching[..])
            && first != second
            && edges[first].graphs == edges[second].graphs
            && !is_read(var)
            && !unnamed.mentions(var)
        {
            let (second, first) = (edges.remove(second), edges.remove(first));
            let first = if first.object == middle { first } else { reversed(&first) };
            let second = if second.subject == middle { second } else { reversed(&second) };
            let path =
                Arc::new(Path::Sequence(vec![(*first.path).clone(), (*second.path).clone()]));
            // A variable in the middle stands only on a node of the graph.
            edges.push(PathAtom { path, object: second.object, is_anchored: false, ..first });
            let names: Vec<Var> = rest
                .head
                .iter()
                .filter(|(_, term)| **term == middle)
                .map(|(name, _)| name)
                .collect();
            rest.head.retain(|name| !names.contains(&name));
        }
    }
    (rest, edges)
}

/// A longer chain nests too deeply as a path.
const MOST_EDGES: usize = 64;

impl Prover<'_> {
    /// Concludes that the goals hold between them, by inclusion of automata.
    pub(super) fn covers_words(&mut self, facts: &Branch, task: Task) -> Result<bool, Exhausted> {
        let is_small = |branch: &Branch| branch.quads.len() + branch.atoms.len() <= MOST_EDGES;
        if !facts.paths().any(|path| path.stage == Stage::Whole) || !is_small(facts) {
            return Ok(false);
        }
        let is_column =
            |branch: &Branch, name: Var, var: Var| branch.head.get(name) == Some(&var.into());
        let is_read = |var| {
            task.columns.iter().any(|(own, _)| is_column(facts, *own, var))
                || task.outer.iter().any(|(_, image)| image.as_var() == Some(var))
        };
        let mut spans = contracted(facts, &is_read).1;
        spans.retain(|span| matches!(*span.path, Path::Sequence(_)));
        spans.extend(facts.paths().cloned());
        let goals = task.goals.iter().filter(|goal| is_small(goal)).map(|goal| {
            contracted(goal, &|var| {
                task.outer.get(var).is_some()
                    || task.columns.iter().any(|(_, other)| is_column(goal, *other, var))
            })
        });
        let goals: Vec<_> = goals.collect();
        for span in spans {
            let mut words = Vec::new();
            for (rest, edges) in &goals {
                for at in (0..edges.len()).filter(|at| edges[*at].graphs == span.graphs) {
                    for edge in [edges[at].clone(), reversed(&edges[at])] {
                        let mut outer = task.outer.clone();
                        self.budget.spend(rest.size() + edges.len())?;
                        if !(outer.unify(&edge.subject, &span.subject)
                            && outer.unify(&edge.object, &span.object))
                        {
                            continue;
                        }
                        let mut others = rest.clone();
                        others.atoms.extend(
                            edges[..at].iter().chain(&edges[at + 1..]).cloned().map(Atom::Path),
                        );
                        let task = Task { outer: &outer, ..task };
                        if !self.attempt(facts, &others, task, &mut Leads::default())?.is_empty() {
                            words.push((*edge.path).clone());
                        }
                    }
                }
            }
            let ends = [&span.subject, &span.object].map(|end| Some((end.as_var()?, end.clone())));
            let same: Mapping = ends.into_iter().flatten().collect();
            let any =
                PathAtom { path: Arc::new(Path::Alternative(words)), is_anchored: false, ..span };
            if !any.path.children().is_empty() && !self.match_path(facts, &any, &same)?.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
