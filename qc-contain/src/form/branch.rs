use qc_algebra::filter::{self, Evaluation, Kinds};
use qc_algebra::{Expr, Function, Node, Opaque, Path, Quad, Term, Var};
use qc_graph::Mapping;
use std::sync::Arc;

/// A conjunction. A nested branch may use the variables of those around it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Branch {
    pub(crate) quads: Vec<Quad>,
    pub(crate) atoms: Vec<Atom>,
    pub(crate) conditions: Vec<Expr>,
    /// None of these has a solution.
    pub(crate) negations: Vec<Branch>,
    /// Each extends the solution on its own, and no two bind the same name.
    pub(crate) optionals: Vec<Optional>,
    /// From the query's names to terms.
    pub(crate) head: Mapping,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Atom {
    Path(PathAtom),
    /// A named graph exists, though it may be empty.
    Graph(Term),
    /// The expression is no error, and has this value.
    Bind(Term, Expr),
    /// The term names a row of the relation with this number.
    Row(usize, Term),
}

/// Whether `expr` is sure to have a value, because it is a count or is marked so.
pub(crate) fn is_total(expr: &Expr) -> bool {
    expr.is_count() || matches!(expr, Expr::Call(Function::Opaque(Opaque::Total), _))
}

/// A path with `?`, `*` or `+` at its top.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PathAtom {
    pub(crate) subject: Term,
    pub(crate) path: Arc<Path>,
    pub(crate) object: Term,
    /// Each edge lies in one of these graphs.
    pub(crate) graphs: Vec<Option<Term>>,
    /// Whether an end was written as a constant. Only then can a path of no edges stand on a term
    /// that is no node of the graph, and engines differ on whether it does.
    pub(crate) is_anchored: bool,
    pub(crate) stage: Stage,
}

/// How far a proof has taken a path apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    Whole,
    /// It came out of another path. Splitting it too would multiply the cases at each level.
    Part,
    /// The other facts spell it out.
    SpelledOut,
}

impl PathAtom {
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        [&self.subject, &self.object].into_iter().chain(self.graphs.iter().flatten())
    }

    pub(crate) fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        [&mut self.subject, &mut self.object].into_iter().chain(self.graphs.iter_mut().flatten())
    }
}

/// Each solution of an alternative, or one empty solution if they have none.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Optional {
    pub(crate) alternatives: Vec<Branch>,
    /// The names that it may bind, sorted.
    pub(crate) outputs: Vec<Var>,
}

impl Optional {
    /// `None` if it could bind nothing.
    pub(crate) fn new(alternatives: Vec<Branch>) -> Option<Self> {
        let mut outputs: Vec<Var> = alternatives.iter().flat_map(Branch::names).collect();
        outputs.sort_unstable();
        outputs.dedup();
        (!outputs.is_empty()).then_some(Self { alternatives, outputs })
    }

    pub(crate) fn may_bind(&self, name: Var) -> bool {
        self.outputs.binary_search(&name).is_ok()
    }

    /// The negations that say that it is absent.
    pub(crate) fn absence(&self) -> impl Iterator<Item = Branch> {
        self.alternatives.iter().map(|alternative| alternative.clone().into_test())
    }
}

impl Branch {
    /// The names that a solution may bind.
    pub(crate) fn names(&self) -> impl Iterator<Item = Var> {
        let deferred = self.optionals.iter().flat_map(|optional| optional.outputs.iter().copied());
        self.head.iter().map(|(name, _)| name).chain(deferred)
    }

    pub(crate) fn may_bind(&self, name: Var) -> bool {
        self.head.get(name).is_some() || self.optional_for(name).is_some()
    }

    pub(crate) fn optional_for(&self, name: Var) -> Option<usize> {
        self.optionals.iter().position(|optional| optional.may_bind(name))
    }

    /// Whether quads are all that a solution must match.
    pub(crate) fn is_conjunctive(&self) -> bool {
        self.atoms.is_empty() && self.conditions.is_empty() && self.negations.is_empty()
    }

    /// Whether it has a solution on the data that its quads and paths spell, if each variable is
    /// taken for an IRI of its own.
    pub(crate) fn is_unconditional(&self) -> bool {
        let is_free = |atom: &Atom| match atom {
            Atom::Path(path) => {
                !path.graphs.is_empty() && path.terms().all(|end| end.as_literal().is_none())
            }
            Atom::Graph(name) => name.as_literal().is_none(),
            Atom::Bind(..) | Atom::Row(..) => false,
        };
        // A merge in an enclosing branch can leave a literal where none can stand.
        self.conditions.is_empty()
            && self.negations.is_empty()
            && self.atoms.iter().all(is_free)
            && self.quads.iter().all(Quad::is_possible)
    }

    /// The value and the expression, if all that it asks for is one BIND.
    pub(crate) fn only_binding(&self) -> Option<(&Term, &Expr)> {
        let [Atom::Bind(value, expr)] = &self.atoms[..] else { return None };
        (self.quads.is_empty() && self.conditions.is_empty() && self.negations.is_empty())
            .then_some((value, expr))
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &PathAtom> {
        self.atoms.iter().filter_map(|atom| match atom {
            Atom::Path(path) => Some(path),
            _ => None,
        })
    }

    pub(crate) fn has_paths(&self) -> bool {
        self.paths().next().is_some()
    }

    /// The alternatives of all its optionals.
    pub(crate) fn alternatives(&self) -> impl Iterator<Item = &Self> {
        self.optionals.iter().flat_map(|optional| &optional.alternatives)
    }

    /// Of each optional, the first alternative that is unconditional.
    pub(crate) fn present(&self) -> impl Iterator<Item = &Self> {
        let each = self.optionals.iter().map(|optional| &optional.alternatives);
        each.filter_map(|alternatives| alternatives.iter().find(|inner| inner.is_unconditional()))
    }

    /// Whether `quad` could match in some case of this branch, if there is no schema.
    pub(crate) fn may_match(&self, quad: &Quad) -> bool {
        self.quads.iter().any(|own| may_coincide(own, quad))
            || self.has_paths()
            || self.alternatives().any(|branch| branch.may_match(quad))
    }

    /// What a copy costs, in steps.
    pub(crate) fn size(&self) -> usize {
        let nested = self.alternatives().chain(&self.negations);
        let conditions = self.conditions.iter().map(|condition| Node::Expr(condition).size() / 4);
        2 + self.quads.len()
            + self.atoms.len()
            + self.head.len()
            + conditions.chain(nested.map(Self::size)).sum::<usize>()
    }

    /// The solutions of this and of `other` that agree on `names`, with the head of this one. The
    /// variables of `other` are moved past `unused`, so that all lie below twice that.
    pub(crate) fn overlap(&self, other: &Self, names: impl Fn(Var) -> bool, unused: u32) -> Self {
        let mut other = Self { optionals: Vec::new(), ..other.clone() };
        other.substitute(&mut |var| Some(Var(var.0 + unused).into()));
        other.head.retain(|name| names(name) && self.head.get(name).is_some());
        let mut both = self.clone();
        both.absorb(other);
        both
    }

    /// Only whether there is a solution.
    pub(crate) fn into_test(self) -> Self {
        Self { head: Mapping::new(), optionals: Vec::new(), ..self }
    }

    /// Adds all of `other`. Names that both bind must stand for the same term.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.quads.extend(other.quads);
        self.atoms.extend(other.atoms);
        self.conditions.extend(other.conditions);
        self.negations.extend(other.negations);
        self.optionals.extend(other.optionals);
        other.head.iter().for_each(|(name, term)| self.bind(name, term));
    }

    pub(crate) fn bind(&mut self, name: Var, term: &Term) {
        if !self.head.bind(name, term) {
            self.conditions.extend(
                self.head.get(name).map(|known| Expr::same_term(known.clone(), term.clone())),
            );
        }
    }

    #[must_use]
    pub(crate) fn requiring(mut self, condition: Expr) -> Self {
        self.conditions.push(condition);
        self
    }

    /// The cases in which `test` is true, false and an error.
    pub(crate) fn outcomes_of(&self, test: &Expr) -> [Self; 3] {
        let either = [test.clone(), test.clone().negated()];
        let mut neither = self.clone();
        neither.negations.extend(either.clone().map(|test| Self::default().requiring(test)));
        let [passes, fails] = either.map(|test| self.clone().requiring(test));
        [passes, fails, neither]
    }

    /// The cases of one optional: absent first, then each alternative present.
    pub(crate) fn split_optional(mut self, at: usize) -> Vec<Self> {
        let optional = self.optionals.remove(at);
        let mut cases = vec![self; optional.alternatives.len() + 1];
        cases[0].negations.extend(optional.absence());
        cases[1..]
            .iter_mut()
            .zip(optional.alternatives)
            .for_each(|(case, present)| case.absorb(present));
        cases
    }

    /// Of an unconditional branch, the case in which each optional is present that can be so.
    pub(crate) fn with_optionals_present(&self) -> Self {
        let (quads, atoms, head) = (self.quads.clone(), self.atoms.clone(), self.head.clone());
        let mut case = Self { quads, atoms, head, ..Self::default() };
        self.present().for_each(|inner| case.absorb(inner.with_optionals_present()));
        case
    }

    /// Forgets the names that `keep` rejects.
    pub(crate) fn project(&mut self, keep: &impl Fn(Var) -> bool) {
        self.head.retain(keep);
        let project = |mut optional: Optional| {
            optional.alternatives.iter_mut().for_each(|alternative| alternative.project(keep));
            Optional::new(optional.alternatives)
        };
        self.optionals =
            std::mem::take(&mut self.optionals).into_iter().filter_map(project).collect();
    }

    /// Changes each expression, here and in nested branches.
    pub(crate) fn map_expressions(&mut self, change: &mut impl FnMut(&Expr) -> Expr) {
        let bound = self.atoms.iter_mut().filter_map(|atom| match atom {
            Atom::Bind(_, expr) => Some(expr),
            _ => None,
        });
        self.conditions.iter_mut().chain(bound).for_each(|expr| *expr = change(expr));
        self.nested_mut().for_each(|nested| nested.map_expressions(change));
    }

    /// The conditions and the bound expressions, those of nested branches aside.
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.conditions.iter().chain(self.bindings().map(|(_, expr)| expr))
    }

    /// The value and the expression of each BIND.
    pub(crate) fn bindings(&self) -> impl Iterator<Item = (&Term, &Expr)> {
        self.atoms.iter().filter_map(|atom| match atom {
            Atom::Bind(value, expr) => Some((value, expr)),
            _ => None,
        })
    }

    /// Whether `test` accepts an expression at any depth, here or in a nested branch.
    pub(crate) fn has_expression(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        let mut nested = self.alternatives().chain(&self.negations);
        self.expressions().any(|expr| expr.contains(&mut |inner| test(inner)))
            || nested.any(|branch| branch.has_expression(test))
    }

    /// Puts each bound count in the place of its variable, so that sums of counts can be seen.
    pub(crate) fn inline_counts(&mut self) {
        /// A count is not copied past this size, since it could double at each BIND.
        const LARGEST: usize = 400;
        for at in 0..self.atoms.len() {
            let Atom::Bind(value @ Term::Var(_), count) = self.atoms[at].clone() else { continue };
            if count.is_count() && Node::Expr(&count).size() <= LARGEST {
                self.map_expressions(&mut |expr| {
                    expr.replaced(&mut |inner| match inner {
                        // The arguments of a count stay terms.
                        Expr::Call(Function::Opaque(Opaque::Count(_) | Opaque::Bag(_)), _) => {
                            Some(inner.clone())
                        }
                        _ => (inner.as_term() == Some(&value)).then(|| count.clone()),
                    })
                });
            }
        }
        self.nested_mut().for_each(Self::inline_counts);
    }

    /// Drops each BIND that is sure to have a value, if neither this branch nor `is_read` needs it.
    pub(crate) fn drop_idle_bindings(&mut self, is_read: &impl Fn(Var) -> bool) {
        for at in (0..self.atoms.len()).rev() {
            if let Atom::Bind(Term::Var(var), expr) = &self.atoms[at]
                && is_total(expr)
                && !is_read(*var)
            {
                let (var, atom) = (*var, self.atoms.remove(at));
                if self.mentions(var) && !self.atoms.contains(&atom) {
                    self.atoms.insert(at, atom);
                }
            }
        }
    }

    fn nested_mut(&mut self) -> impl Iterator<Item = &mut Self> {
        self.optionals
            .iter_mut()
            .flat_map(|optional| &mut optional.alternatives)
            .chain(&mut self.negations)
    }

    /// Replaces each variable that `image` answers for, here and in nested branches.
    pub(crate) fn substitute(&mut self, image: &mut impl FnMut(Var) -> Option<Term>) {
        self.for_each_term_mut(&mut |term| {
            if let Some(new) = term.as_var().and_then(&mut *image) {
                *term = new;
            }
        });
    }

    /// Visits each term, here and in nested branches, but for the predicates of paths.
    pub(crate) fn for_each_term_mut(&mut self, visit: &mut impl FnMut(&mut Term)) {
        fn in_expr(expr: &mut Expr, visit: &mut impl FnMut(&mut Term)) {
            match expr {
                Expr::Term(term) => visit(term),
                Expr::Call(_, arguments) => arguments.iter_mut().for_each(|a| in_expr(a, visit)),
                _ => {}
            }
        }
        let terms = self.quads.iter_mut().flat_map(Quad::terms_mut).chain(self.head.images_mut());
        terms.for_each(&mut *visit);
        for atom in &mut self.atoms {
            match atom {
                Atom::Path(path) => path.terms_mut().for_each(&mut *visit),
                Atom::Graph(name) | Atom::Row(_, name) => visit(name),
                Atom::Bind(value, expr) => {
                    visit(value);
                    in_expr(expr, visit);
                }
            }
        }
        self.conditions.iter_mut().for_each(|condition| in_expr(condition, visit));
        self.nested_mut().for_each(|nested| nested.for_each_term_mut(visit));
    }

    /// The terms of the quads and atoms, which between them give every variable its value.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        let in_atoms = self.atoms.iter().flat_map(|atom| match atom {
            Atom::Path(path) => path.terms().collect(),
            Atom::Graph(term) | Atom::Bind(term, _) | Atom::Row(_, term) => vec![term],
        });
        self.quads.iter().flat_map(Quad::terms).chain(in_atoms)
    }

    /// Each variable here and in nested branches, once, as they first occur.
    pub(crate) fn variables(&self) -> Vec<Var> {
        let (mut found, mut seen) = (Vec::new(), ahash::AHashSet::new());
        self.clone().for_each_term_mut(&mut |term| {
            found.extend(term.as_var().filter(|var| seen.insert(*var)));
        });
        found
    }

    /// Whether anything but this branch's own quads and head mentions `var`.
    pub(crate) fn reads(&self, var: Var) -> bool {
        let in_expr = |expr: &Expr| expr.contains(&mut |inner| inner.as_var() == Some(var));
        let in_atom = |atom: &Atom| match atom {
            Atom::Path(path) => path.terms().any(|term| term.as_var() == Some(var)),
            Atom::Graph(name) | Atom::Row(_, name) => name.as_var() == Some(var),
            Atom::Bind(value, expr) => value.as_var() == Some(var) || in_expr(expr),
        };
        let mut nested = self.alternatives().chain(&self.negations);
        self.conditions.iter().any(in_expr)
            || self.atoms.iter().any(in_atom)
            || nested.any(|branch| branch.mentions(var))
    }

    /// Whether `var` occurs anywhere in this branch.
    pub(crate) fn mentions(&self, var: Var) -> bool {
        let images = self.head.iter().map(|(_, term)| term);
        let mut terms = self.quads.iter().flat_map(Quad::terms).chain(images);
        terms.any(|term| term.as_var() == Some(var)) || self.reads(var)
    }

    /// What the positions of `var` in the quads say about its value.
    pub(crate) fn kinds(&self, var: Var) -> Kinds {
        let is_it = |term: &Term| term.as_var() == Some(var);
        self.quads.iter().fold(Kinds::TERM, |kinds, quad| {
            if is_it(&quad.predicate) {
                Kinds::IRI
            } else if is_it(&quad.subject) || quad.graph.as_ref().is_some_and(is_it) {
                kinds.and(Kinds::RESOURCE)
            } else {
                kinds
            }
        })
    }

    /// Simplifies the conditions, and merges the terms that they say are the same. Variables of
    /// enclosing branches, which `is_rigid` names, are never replaced.
    ///
    /// Returns whether there may be a solution. `merged` is told of each replacement.
    pub(crate) fn settle(
        &mut self,
        is_rigid: &impl Fn(Var) -> bool,
        merged: &mut impl FnMut(Var, &Term),
    ) -> bool {
        while !self.conditions.is_empty() || !self.atoms.is_empty() {
            let mut stated = std::mem::take(&mut self.conditions);
            self.atoms.retain(|atom| {
                let Atom::Bind(value, expr) = atom else { return true };
                let known = match (filter::evaluate(expr), expr) {
                    (Evaluation::Term(term), _) => Expr::same_term(value.clone(), term),
                    (Evaluation::Error, _) => Expr::boolean(false),
                    (_, Expr::Term(term)) => Expr::same_term(term.clone(), value.clone()),
                    _ => return true,
                };
                stated.push(known);
                false
            });
            let mut conditions = Vec::with_capacity(stated.len());
            for condition in &stated {
                match filter::simplify(condition, &|var| self.kinds(var)) {
                    Expr::Call(Function::And, conjuncts) => conditions.extend(conjuncts),
                    decided if decided.as_boolean() == Some(true) => {}
                    decided if decided.as_boolean() == Some(false) => return false,
                    open => conditions.push(open),
                }
            }
            self.conditions = conditions;
            let mut merges = Mapping::new();
            for (var, term) in
                self.conditions.iter().filter_map(|condition| merge_in(condition, is_rigid))
            {
                // Merges that share a variable wait for the next round.
                let is_apart = |(other, image): (Var, &Term)| {
                    term.as_var() != Some(other) && image.as_var() != Some(var)
                };
                if merges.get(var).is_none() && merges.iter().all(is_apart) {
                    merges.bind(var, term);
                }
            }
            if merges.is_empty() {
                break;
            }
            merges.iter().for_each(|(var, term)| merged(var, term));
            self.substitute(&mut |var| merges.get(var).cloned());
        }
        let is_literal_graph = |atom: &Atom| matches!(atom, Atom::Graph(Term::Literal(_)));
        self.quads.iter().all(Quad::is_possible) && !self.atoms.iter().any(is_literal_graph)
    }
}

/// Whether two quads have no different constants in one position of their triples.
pub(crate) fn may_coincide(a: &Quad, b: &Quad) -> bool {
    let mut pairs = a.terms().zip(b.terms()).take(3);
    pairs.all(|(a, b)| !a.is_constant() || !b.is_constant() || a == b)
}

/// The variable that `condition` makes redundant, and the term that takes its place.
fn merge_in<'a>(condition: &'a Expr, is_rigid: &impl Fn(Var) -> bool) -> Option<(Var, &'a Term)> {
    let [a, b] = condition.arguments_of(&Function::SameTerm)? else { return None };
    let (a, b) = (a.as_term()?, b.as_term()?);
    let replaceable = |term: &Term| term.as_var().filter(|var| !is_rigid(*var));
    replaceable(b).map(|var| (var, a)).or_else(|| replaceable(a).map(|var| (var, b)))
}
