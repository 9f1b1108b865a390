//! Guesses one view for the queries of a shape. Whether it answers them is proven elsewhere.
//!
//! A constant that differs between the queries becomes a variable, a condition on such a constant
//! is dropped, and every variable is selected. The residual puts all that back.

use ahash::{AHashMap, AHashSet};
use qc_algebra::{Form, Node, Path, Pattern, Quad, Query, Select, Step, Term, Var, Variables};
use std::collections::BTreeSet;

/// A query of more nodes than this is not generalised.
const LARGEST: usize = 2_000;

/// The view for `first` and `others`, which must have one shape. See [`opened`].
pub fn view_of<'a>(first: &'a Query, others: impl Iterator<Item = &'a Query>) -> Option<Query> {
    let own = constants(first);
    let mut differs = vec![false; own.len()];
    for other in others {
        let pairs = own.iter().zip(constants(other));
        differs.iter_mut().zip(pairs).for_each(|(differs, (a, b))| *differs |= *a != b);
    }
    opened(first, &differs)
}

/// The view for the queries that differ from `first` in those of its [`constants`] that are marked.
/// `None` if it would be as broad as the dataset.
pub fn opened(first: &Query, differs: &[bool]) -> Option<Query> {
    if Node::Select(&first.select).size() > LARGEST {
        return None;
    }
    let varying = constants(first).into_iter().zip(differs).filter(|(_, differs)| **differs);
    let mut widening = Widening {
        varying: varying.map(|(term, _)| (term, None)).collect(),
        dropped: AHashSet::new(),
        variables: first.variables.clone(),
    };
    let mut pattern = first.select.pattern.clone();
    widening.widen(&mut pattern);
    let columns: Vec<Var> = pattern.in_scope().into_iter().collect();
    let is_useful =
        !columns.is_empty() && is_narrow(&pattern, &mut AHashSet::new()) && is_connected(&pattern);
    let mut view = Query::new(Form::Select, Select::new(pattern, columns), widening.variables);
    view.dataset.clone_from(&first.dataset);
    (is_useful && view.is_deterministic()).then_some(view)
}

/// A view for each triple pattern, from which a cover can join the same queries. Other shapes are
/// likely to need the same ones. `None` if there is a path, a variable predicate or a named graph.
pub fn pieces(first: &Query, differs: &[bool]) -> Option<Vec<Query>> {
    let varying = constants(first).into_iter().zip(differs).filter(|(_, differs)| **differs);
    let varying: AHashSet<&Term> = varying.map(|(term, _)| term).collect();
    let mut quads: Vec<&Quad> = Vec::new();
    let is_unfit = Node::Select(&first.select).any(|node| match node {
        Node::Pattern(Pattern::Quads(own)) => {
            quads.extend(own);
            own.iter().any(|quad| !quad.predicate.is_constant() || quad.graph.is_some())
        }
        other => matches!(other, Node::Pattern(Pattern::Path(..) | Pattern::Graph(..))),
    });
    let piece = |quad: &&Quad| {
        let mut variables = Variables::default();
        let mut end = |term: &Term, role| match term {
            Term::Iri(_) if !varying.contains(term) => term.clone(),
            _ => variables.add(role).into(),
        };
        let subject = end(&quad.subject, "subject");
        // With two constants there would be no column.
        let object = if subject.is_constant() { &Term::Var(Var(0)) } else { &quad.object };
        let quad = Quad::triple(subject, quad.predicate.clone(), end(object, "object"));
        let select = Select::new(Pattern::Quads(vec![quad]), variables.iter().collect());
        let mut view = Query::new(Form::Select, select, variables);
        view.dataset.clone_from(&first.dataset);
        view
    };
    (!is_unfit && !quads.is_empty()).then(|| quads.iter().map(piece).collect())
}

/// The constants of the query's pattern, as they occur.
pub fn constants(query: &Query) -> Vec<&Term> {
    let mut found = Vec::new();
    Node::Pattern(&query.select.pattern).walk(&mut |node| {
        if let Node::Constant(term) = node {
            found.push(term);
        }
    });
    found
}

struct Widening<'a> {
    /// Each constant that differs, and the variable that it has become.
    varying: AHashMap<&'a Term, Option<Var>>,
    /// The variables of the `BIND`s that were dropped.
    dropped: AHashSet<Var>,
    variables: Variables,
}

impl Widening<'_> {
    fn widen(&mut self, pattern: &mut Pattern) {
        pattern.children_mut().into_iter().for_each(|child| self.widen(child));
        let is_varying_table =
            matches!(pattern, Pattern::Values(_)) && self.varies(Node::Pattern(pattern));
        match pattern {
            Pattern::Quads(quads) => {
                for quad in quads {
                    self.open(&mut quad.subject, "subject");
                    self.open(&mut quad.object, "object");
                }
            }
            Pattern::Path(subject, _, object) => {
                self.open(subject, "subject");
                self.open(object, "object");
            }
            Pattern::Graph(name, _) => self.open(name, "graph"),
            Pattern::Values(_) if is_varying_table => *pattern = Pattern::default(),
            Pattern::Sequence(..) => {
                let (first, mut steps) = std::mem::take(pattern).into_sequence();
                steps.retain(|step| self.keeps(step));
                *pattern = first.then(steps);
            }
            _ => {}
        }
    }

    fn open(&mut self, term: &mut Term, role: &str) {
        let Some((_, var)) = self.varying.iter_mut().find(|(known, _)| **known == term) else {
            return;
        };
        // The writer numbers the variables that share a name.
        *term = Term::Var(*var.get_or_insert_with(|| self.variables.add(role)));
    }

    fn keeps(&mut self, step: &Step) -> bool {
        match step {
            Step::Filter(condition) => !self.varies(Node::Expr(condition)),
            Step::Bind(var, expr) if self.varies(Node::Expr(expr)) => {
                self.dropped.insert(*var);
                false
            }
            Step::Join(operand) => !operand.is_unit(),
            _ => true,
        }
    }

    fn varies(&self, node: Node) -> bool {
        node.any(|node| match node {
            Node::Constant(term) => self.varying.contains_key(term),
            Node::Var(var) => self.dropped.contains(&var),
            _ => false,
        })
    }
}

/// Whether each edge that names no predicate has an end that is a constant, or is `tied` to one by
/// another edge. Any other such edge can match every triple, or one for every node.
fn is_narrow(pattern: &Pattern, tied: &mut AHashSet<Var>) -> bool {
    let is_held = |tied: &AHashSet<Var>, ends: [&Term; 2]| {
        ends.iter().any(|end| end.as_var().is_none_or(|var| tied.contains(&var)))
    };
    match pattern {
        Pattern::Quads(quads) => {
            for quad in quads.iter().filter(|q| q.subject.is_constant() || q.object.is_constant()) {
                tied.extend(quad.subject.as_var().or(quad.object.as_var()));
            }
            let mut open = quads.iter().filter(|quad| !quad.predicate.is_constant());
            open.all(|quad| is_held(tied, [&quad.subject, &quad.object]))
        }
        Pattern::Path(subject, path, object) => {
            !(path.is_nullable() || has_negation(path)) || is_held(tied, [subject, object])
        }
        Pattern::Join(operands) => operands.iter().all(|operand| is_narrow(operand, tied)),
        Pattern::Sequence(first, steps) => {
            let mut later = steps.iter().filter_map(Step::pattern);
            is_narrow(first, tied) && later.all(|operand| is_narrow(operand, &mut tied.clone()))
        }
        other => other.children().into_iter().all(|child| is_narrow(child, &mut tied.clone())),
    }
}

fn has_negation(path: &Path) -> bool {
    matches!(path, Path::Negated(_)) || path.children().iter().any(has_negation)
}

/// Whether no two parts are joined without a variable in common. Such a cross product can outgrow
/// the dataset.
fn is_connected(pattern: &Pattern) -> bool {
    let children = pattern.children();
    let mut parts: Vec<BTreeSet<Var>> = match pattern {
        Pattern::Quads(quads) => quads.iter().map(|quad| quad.variables().collect()).collect(),
        Pattern::Union(_) => Vec::new(),
        _ => children.iter().map(|child| child.in_scope()).collect(),
    };
    parts.retain(|part| !part.is_empty());
    let mut joined = parts.pop().unwrap_or_default();
    while let Some(at) = parts.iter().position(|part| !part.is_disjoint(&joined)) {
        joined.extend(parts.swap_remove(at));
    }
    parts.is_empty() && children.into_iter().all(is_connected)
}
