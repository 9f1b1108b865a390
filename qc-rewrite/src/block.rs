//! Triple patterns that are rewritten together, and the candidates for each.

use crate::Views;
use crate::branch::{Branch, call, called_rule};
use crate::parts::triple_terms;
use ahash::AHashMap;
use qc_algebra::{Quad, Term, Var, Variables};
use std::collections::BTreeMap;

/// What RDF allows at a position of a triple, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Predicate,
    Subject,
    Object,
}

impl Role {
    pub(crate) fn of_variables(triple: &Quad) -> impl Iterator<Item = (Var, Self)> {
        let roles =
            triple_terms(triple).into_iter().zip([Self::Subject, Self::Predicate, Self::Object]);
        roles.filter_map(|(term, role)| Some((term.as_var()?, role)))
    }
}

/// A basic graph pattern over the views, or for the nested strategy one of its triple patterns.
pub(crate) struct Block<'a> {
    pub(crate) views: &'a Views,
    pub(crate) triples: &'a [Quad],
    /// The variables, sorted.
    pub(crate) columns: Vec<Var>,
    /// The narrowest role of each variable. CONSTRUCT builds no triple that breaks one.
    pub(crate) roles: BTreeMap<Var, Role>,
    /// Those of the query being built.
    pub(crate) variables: &'a mut Variables,
    /// What each variable of the rules is called in each copy. All are new to the query, so that
    /// nothing is captured. The branches share them, being operands of a union.
    copies: AHashMap<(usize, Var), Var>,
}

impl<'a> Block<'a> {
    pub(crate) fn new(views: &'a Views, triples: &'a [Quad], variables: &'a mut Variables) -> Self {
        let mut roles = BTreeMap::new();
        for (var, role) in triples.iter().flat_map(Role::of_variables) {
            let narrowest = roles.entry(var).or_insert(role);
            *narrowest = role.min(*narrowest);
        }
        let columns = roles.keys().copied().collect();
        Self { views, triples, columns, roles, variables, copies: AHashMap::new() }
    }

    /// The variable that stands for a rule's `var` in the copy numbered `copy`.
    pub(crate) fn copy_of(&mut self, copy: usize, var: Var) -> Var {
        let name = &self.views.names[var.index()];
        *self.copies.entry((copy, var)).or_insert_with(|| self.variables.add(name))
    }

    /// A variable for the predicate of the atom that is written as copy number `copy`.
    pub(crate) fn predicate_of(&mut self, copy: usize) -> Var {
        let unused = Var::at(self.views.names.len());
        *self.copies.entry((copy, unused)).or_insert_with(|| self.variables.add("predicate"))
    }

    /// The branch that derives the triple pattern numbered `at` by `rule`, if they unify.
    pub(crate) fn candidate(&mut self, at: usize, rule: usize) -> Option<Branch> {
        let (triple, definition) = (&self.triples[at], &self.views.rules[rule]);
        let mut copy = |quad: &Quad| {
            let mut quad = quad.clone();
            for term in quad.terms_mut() {
                if let Term::Var(var) = term {
                    *var = self.copy_of(at, *var);
                }
            }
            quad
        };
        let head = copy(&definition.head);
        let atoms = match definition.body.triples() {
            Some(triples) => triples.iter().map(copy).collect(),
            None => vec![call(rule, triple)],
        };
        let pairs = head.terms().cloned().zip(triple.terms().cloned());
        let mut branch = Branch { atoms, rules: vec![rule], ..Branch::default() }.unified(pairs)?;
        branch.equalities.retain(|var| self.roles.contains_key(&var));
        (triple.is_possible() && self.allows(&branch)).then_some(branch)
    }

    /// Whether `branch` keeps literals out of the subjects and predicates of the block, and asks
    /// no view for what its filters hide.
    pub(crate) fn allows(&self, branch: &Branch) -> bool {
        let fits = |(var, term): (Var, &Term)| {
            term.as_literal().is_none() || self.roles.get(&var) == Some(&Role::Object)
        };
        let is_hidden =
            |atom: &Quad| called_rule(atom).is_some_and(|at| self.views.rules[at].excludes(atom));
        branch.equalities.iter().all(fits) && !branch.atoms.iter().any(is_hidden)
    }
}
