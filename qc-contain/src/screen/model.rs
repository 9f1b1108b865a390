//! A branch of a query as a small dataset, in which each variable is a term of its own. The
//! literature calls this the canonical database.
//!
//! A path is written out through fresh nodes, with two rounds for each `*` or `+`. So
//! `?x :name ?n ; :knows+ ?y` gives `x :name n`, `x :knows f` and `f :knows y`.

use super::code::{Code, CodedQuad, MOST, coded};
use crate::form::{Branch, Stage};
use qc_algebra::{Path, Quad};
use smallvec::SmallVec;
use std::cell::OnceCell;

pub(super) type Nodes = SmallVec<[Code; 16]>;

/// The dataset that one branch of a query spells, in codes.
#[derive(Clone, Debug, Default)]
pub(super) struct Model {
    pub(super) quads: SmallVec<[CodedQuad; 8]>,
    /// The ends of the branch's paths. They count as nodes even if no quad has them, as when a path
    /// is taken zero times.
    ends: SmallVec<[Code; 4]>,
    /// See [`Model::graph`].
    graph: OnceCell<(Nodes, u64)>,
    /// How many fresh terms the paths have used.
    fresh: u32,
}

impl Model {
    /// The model of `quads`, without repeats. `None` if more than [`MOST`] are left.
    pub(super) fn of_quads(quads: &[Quad]) -> Option<Self> {
        let is_new = |(at, quad): &(usize, &Quad)| !quads[..*at].contains(quad);
        let distinct = quads.iter().enumerate().filter(is_new);
        let quads = distinct.take(MOST + 1).map(|(_, quad)| coded(quad, Code::of)).collect();
        Some(Self { quads, ..Self::default() }).filter(Self::is_small)
    }

    /// The model of the quads and paths of `branch`. `None` if it would be too large, or if a path
    /// does not lie in exactly one graph.
    ///
    /// The probes already take each path at its shortest. A path that the quads do not spell out is
    /// written long here, which rules out other views.
    pub(super) fn of(branch: &Branch) -> Option<Self> {
        let mut model = Self::of_quads(&branch.quads)?;
        for atom in branch.paths() {
            let [from, to] = [&atom.subject, &atom.object].map(Code::of);
            model.ends.extend([from, to]);
            if atom.stage != Stage::SpelledOut {
                let [graph] = &atom.graphs[..] else { return None };
                let graph = graph.as_ref().map_or(Code::DEFAULT_GRAPH, Code::of);
                model.walk(from, &atom.path, to, graph)?;
            }
        }
        Some(model)
    }

    fn is_small(&self) -> bool {
        self.quads.len() <= MOST
    }

    fn fresh(&mut self) -> Code {
        self.fresh += 1;
        Code(Code::FIRST_FRESH.0 + self.fresh)
    }

    /// Adds the quads of one way along `path` between two nodes. `None` if the model gets too
    /// large.
    fn walk(&mut self, from: Code, path: &Path, to: Code, graph: Code) -> Option<()> {
        let parts: SmallVec<[&Path; 4]> = match path {
            Path::Link(iri) => return self.add([from, Code::of_iri(iri), to, graph]),
            Path::Negated(_) => {
                let predicate = self.fresh();
                return self.add([from, predicate, to, graph]);
            }
            Path::Inverse(inner) => return self.walk(to, inner, from, graph),
            Path::Alternative(parts) => return self.walk(from, parts.last()?, to, graph),
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => [&**inner; 2][..].into(),
            _ => path.children().iter().collect(),
        };
        let (last, before) = parts.split_last()?;
        let from = before.iter().try_fold(from, |from, part| {
            let next = self.fresh();
            self.walk(from, part, next, graph).map(|()| next)
        })?;
        self.walk(from, last, to, graph)
    }

    fn add(&mut self, quad: CodedQuad) -> Option<()> {
        self.quads.push(quad);
        self.is_small().then_some(())
    }

    /// The model's distinct nodes, and the union of the [bits](Code::bits) of its predicates.
    pub(super) fn graph(&self) -> &(Nodes, u64) {
        self.graph.get_or_init(|| {
            let mut nodes = Nodes::new();
            for node in self.quads.iter().flat_map(|quad| [&quad[0], &quad[2]]).chain(&self.ends) {
                if !nodes.contains(node) {
                    nodes.push(*node);
                }
            }
            (nodes, self.quads.iter().fold(0, |bits, quad| bits | quad[1].bits()))
        })
    }
}
