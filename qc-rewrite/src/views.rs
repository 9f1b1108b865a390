//! Views taken apart into rules, and the index on their templates.

use crate::body::Body;
use crate::parts::triple_terms;
use crate::{View, ViewError};
use ahash::{AHashMap, AHashSet};
use qc_algebra::filter::{Evaluation, evaluate};
use qc_algebra::{Expr, Pattern, Quad, Step, Term, Var};
use std::sync::Arc;

/// A set of views. Queries see the union of their graphs as the default graph.
#[derive(Clone, Debug)]
pub struct Views {
    count: usize,
    pub(crate) rules: Vec<Rule>,
    /// For subject, predicate and object.
    index: [PositionIndex; 3],
    /// The name of each variable of the rules; empty for an anonymous one. Views share variables.
    pub(crate) names: Vec<String>,
    /// The predicates that the conjunctive bodies name.
    pub(crate) predicates: AHashSet<Term>,
}

/// One triple of a template, and a body that derives it.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    /// Its variables are all in scope in the body.
    pub(crate) head: Quad,
    pub(crate) body: Arc<Body>,
}

/// The rules by what their head has at one position.
#[derive(Clone, Debug, Default)]
struct PositionIndex {
    by_constant: AHashMap<Term, Vec<usize>>,
    with_variable: Vec<usize>,
}

impl Views {
    /// Indexes `views`, after [binding](View::with_parameter) each parameter in those that have it.
    ///
    /// A parameter that no view has is an error, since a misspelt one would leave a view open.
    pub fn new(
        views: impl IntoIterator<Item = View>,
        parameters: &[(&str, Term)],
    ) -> Result<Self, ViewError> {
        let mut views: Vec<View> = views.into_iter().collect();
        for (at, (name, value)) in parameters.iter().enumerate() {
            if parameters[..at].iter().any(|(earlier, _)| earlier == name) {
                return Err(ViewError::RepeatedParameter((*name).to_owned()));
            }
            let mut is_used = false;
            for view in &mut views {
                is_used |= view.bind(name, value)?;
            }
            if !is_used {
                return Err(ViewError::UnknownParameter((*name).to_owned()));
            }
        }
        let mut all = Self {
            count: views.len(),
            rules: Vec::new(),
            index: Default::default(),
            names: Vec::new(),
            predicates: AHashSet::new(),
        };
        let mut shared = AHashMap::new();
        for mut view in views {
            all.share_variables(&mut view, &mut shared);
            match view.body {
                Pattern::Union(bodies) => {
                    bodies.into_iter().for_each(|body| all.add_rules(&view.template, body));
                }
                body => all.add_rules(&view.template, body),
            }
        }
        Ok(all)
    }

    /// How many views there are.
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether there is no view, so that queries see an empty graph.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Renumbers a view's variables by name, so that a union of many views needs few of them.
    fn share_variables(&mut self, view: &mut View, shared: &mut AHashMap<(String, usize), Var>) {
        let mut uses: AHashMap<&str, usize> = AHashMap::new();
        let mut renumbered = Vec::with_capacity(view.variables.len());
        for var in view.variables.iter() {
            let name = view.variables.name(var).unwrap_or_default();
            let nth = *uses.entry(name).and_modify(|nth| *nth += 1).or_default();
            renumbered.push(*shared.entry((name.to_owned(), nth)).or_insert_with(|| {
                self.names.push(name.to_owned());
                Var::at(self.names.len() - 1)
            }));
        }
        view.body.rename(&mut |var| renumbered[var.index()]);
        for term in view.template.iter_mut().flat_map(Quad::terms_mut) {
            if let Term::Var(var) = term {
                *var = renumbered[var.index()];
            }
        }
    }

    fn add_rules(&mut self, template: &[Quad], pattern: Pattern) {
        let in_scope = pattern.in_scope();
        let body = Arc::new(Body::new(pattern));
        let predicates = body.triples().into_iter().flatten().map(|triple| &triple.predicate);
        self.predicates.extend(predicates.filter(|term| term.is_constant()).cloned());
        // CONSTRUCT drops a triple that is not RDF or has an unbound variable.
        let can_be_built =
            |head: &&Quad| head.is_possible() && head.variables().all(|v| in_scope.contains(&v));
        for head in template.iter().filter(can_be_built) {
            for (index, term) in self.index.iter_mut().zip(triple_terms(head)) {
                match term {
                    Term::Var(_) => &mut index.with_variable,
                    constant => index.by_constant.entry(constant.clone()).or_default(),
                }
                .push(self.rules.len());
            }
            self.rules.push(Rule { head: head.clone(), body: Arc::clone(&body) });
        }
    }

    /// The rules that agree with the most selective constant of `triple`, in order.
    pub(crate) fn rules_for(&self, triple: &Quad) -> Vec<usize> {
        let positions = self.index.iter().zip(triple_terms(triple));
        let lists = positions.filter(|(_, term)| term.is_constant()).map(|(index, term)| {
            let exact = index.by_constant.get(term).map_or(&[][..], Vec::as_slice);
            [exact, &index.with_variable]
        });
        let mut rules = match lists.min_by_key(|[exact, open]| exact.len() + open.len()) {
            Some(lists) => lists.concat(),
            None => (0..self.rules.len()).collect(),
        };
        rules.sort_unstable();
        rules
    }
}

impl Rule {
    /// The constants that `atom`, a call of this rule, gives to inputs of the body.
    pub(crate) fn constants<'a>(&'a self, atom: &'a Quad) -> impl Iterator<Item = (Var, &'a Term)> {
        let pairs = self.head.terms().zip(atom.terms());
        pairs
            .filter_map(|(term, argument)| Some((term.as_var()?, argument)))
            .filter(|(var, argument)| argument.is_constant() && self.body.inputs.contains(var))
    }

    /// What a filter of the body gives for `atom`, if its constants decide that on every engine.
    pub(crate) fn decide(&self, condition: &Expr, atom: &Quad) -> Option<bool> {
        // Engines compare literals in ways of their own, so only IRIs are filled in.
        let iris = self.constants(atom).filter(|(_, term)| term.as_literal().is_none());
        let iris: Vec<(Var, Expr)> = iris.map(|(var, term)| (var, term.clone().into())).collect();
        let value = |var| iris.iter().find(|(known, _)| *known == var).map(|(_, iri)| iri);
        match evaluate(&condition.substituted(&value)) {
            Evaluation::Term(term) | Evaluation::Value(term) => Expr::from(term).as_boolean(),
            _ => None,
        }
    }

    /// Whether a filter of the body keeps out every triple that matches `atom`.
    pub(crate) fn excludes(&self, atom: &Quad) -> bool {
        self.body.pattern.as_sequence().1.iter().any(
            |step| matches!(step, Step::Filter(condition) if self.decide(condition, atom) == Some(false)),
        )
    }
}
