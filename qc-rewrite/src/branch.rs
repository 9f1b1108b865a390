//! One conjunctive query of a rewriting.

use crate::Views;
use crate::parts::term_weight;
use oxrdf::Literal;
use qc_algebra::{Budget, Exhausted, Quad, Term, Var};
use qc_graph::{Mapping, homomorphism};
use std::hash::{DefaultHasher, Hash, Hasher};

/// One way to derive some triple patterns of a block: a rule for each, unified with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Branch {
    /// The variables that unification has made equal to a constant or to an earlier variable.
    /// No image is itself mapped, and no mapped variable occurs in `atoms`.
    pub(crate) equalities: Mapping,
    /// Triple patterns over the base data, and [calls](call) of rules with more than those.
    pub(crate) atoms: Vec<Quad>,
    /// The rules, in the order in which their triple patterns were taken.
    pub(crate) rules: Vec<usize>,
}

/// An atom that stands for "`rule` derives this triple". Its graph holds the rule's number, so a
/// homomorphism can only send it to a call of the same rule.
pub(crate) fn call(rule: usize, triple: &Quad) -> Quad {
    Quad { graph: Some(Literal::from(rule.to_string()).into()), ..triple.clone() }
}

/// The rule of an atom that is a [`call`].
pub(crate) fn called_rule(atom: &Quad) -> Option<usize> {
    atom.graph.as_ref()?.text()?.parse().ok()
}

impl Branch {
    /// This branch with the terms of each pair made equal, unless it can then have no solution.
    pub(crate) fn unified(mut self, pairs: impl IntoIterator<Item = (Term, Term)>) -> Option<Self> {
        for (a, b) in pairs {
            let (a, b) = (self.equalities.apply(&a).clone(), self.equalities.apply(&b).clone());
            let (var, image) = match (a.as_var(), b.as_var()) {
                _ if a == b => continue,
                (None, None) => return None,
                (Some(var), None) => (var, b),
                (None, Some(var)) => (var, a),
                // The query's variables are older than those of the copies, and so remain.
                (Some(a), Some(b)) => (a.max(b), a.min(b).into()),
            };
            let outdated = self.equalities.images_mut().filter(|term| term.as_var() == Some(var));
            outdated.for_each(|term| *term = image.clone());
            self.equalities.bind(var, &image);
        }
        for term in self.atoms.iter_mut().flat_map(Quad::terms_mut) {
            if let Some(image) = term.as_var().and_then(|var| self.equalities.get(var)) {
                *term = image.clone();
            }
        }
        let is_rdf = |a: &Quad| a.subject.as_literal().or(a.predicate.as_literal()).is_none();
        self.atoms.iter().all(is_rdf).then_some(self)
    }

    /// The join of two branches, unless they are incompatible.
    pub(crate) fn join(&self, other: &Self) -> Option<Self> {
        let both = Self {
            equalities: self.equalities.clone(),
            atoms: [&self.atoms[..], &other.atoms].concat(),
            rules: [&self.rules[..], &other.rules].concat(),
        };
        both.unified(other.equalities.iter().map(|(var, term)| (var.into(), term.clone())))
    }

    /// What a variable of the block stands for.
    pub(crate) fn image(&self, var: Var) -> Term {
        self.equalities.get(var).cloned().unwrap_or(var.into())
    }

    /// Whether each solution for `columns` is one of `other` too.
    pub(crate) fn is_contained_in(
        &self,
        other: &Self,
        columns: &[Var],
        budget: &mut Budget,
    ) -> Result<bool, Exhausted> {
        budget.spend(columns.len())?;
        let mut seed = Mapping::new();
        Ok(columns.iter().all(|var| seed.unify(&other.image(*var), &self.image(*var)))
            && homomorphism(&other.atoms, &self.atoms, &seed, budget)?.is_some())
    }

    /// A bit for each constant. A branch has all the bits of a branch that contains it.
    pub(crate) fn signature(&self) -> u128 {
        let constants = self.atoms.iter().flat_map(Quad::terms).filter(|term| term.is_constant());
        constants.fold(0, |bits, term| {
            let mut hasher = DefaultHasher::new();
            term.hash(&mut hasher);
            bits | 1 << (hasher.finish() % 128)
        })
    }

    /// The size, in triple patterns.
    pub(crate) fn weight(&self, views: &Views) -> usize {
        let atom = |atom: &Quad| {
            called_rule(atom).map_or(1, |rule| views.rules[rule].body.weight)
                + atom.terms().map(term_weight).sum::<usize>()
        };
        let equalities = self.equalities.iter().map(|(_, term)| 1 + term_weight(term));
        self.atoms.iter().map(atom).chain(equalities).sum::<usize>().max(1)
    }
}
