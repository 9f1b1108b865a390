//! Facts about the data that go beyond RDFS: some of OWL's axioms, and SHACL's cardinalities.
//!
//! They are read as constraints on terms. OWL would conclude that two values of a functional
//! property are two names of one thing; here a dataset with two such values does not count.

use ahash::{AHashMap, AHashSet};
use oxrdf::NamedNode;
use oxrdf::vocab::rdf;
use qc_algebra::{Quad, Term};
use std::fmt;

/// One fact about the data. It holds in each graph. It displays as Turtle with the usual prefixes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Constraint {
    /// No subject has two values for this property.
    Functional(NamedNode),
    /// No two subjects share a value for this property.
    InverseFunctional(NamedNode),
    /// Each property holds where the other holds the other way round. Neither has a literal value.
    /// A symmetric property is its own inverse.
    Inverse(NamedNode, NamedNode),
    /// The two properties hold between the same terms.
    EquivalentProperty(NamedNode, NamedNode),
    /// The two classes have the same members.
    EquivalentClass(NamedNode, NamedNode),
    /// Each member of the class has a value for the property.
    AtLeastOne {
        /// The class.
        class: NamedNode,
        /// The property.
        property: NamedNode,
    },
    /// No member of the class has two values for the property.
    AtMostOne {
        /// The class.
        class: NamedNode,
        /// The property.
        property: NamedNode,
    },
}

impl fmt::Display for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shape = |class, property, bound| {
            write!(f, "[] sh:targetClass {class} ; sh:property [ sh:path {property} ; {bound} 1 ]")
        };
        match self {
            Self::AtLeastOne { class, property } => shape(class, property, "sh:minCount"),
            Self::AtMostOne { class, property } => shape(class, property, "sh:maxCount"),
            Self::Functional(p) => write!(f, "{p} a owl:FunctionalProperty"),
            Self::InverseFunctional(p) => write!(f, "{p} a owl:InverseFunctionalProperty"),
            Self::Inverse(p, q) if p == q => write!(f, "{p} a owl:SymmetricProperty"),
            Self::Inverse(p, q) => write!(f, "{p} owl:inverseOf {q}"),
            Self::EquivalentProperty(p, q) => write!(f, "{p} owl:equivalentProperty {q}"),
            Self::EquivalentClass(a, b) => write!(f, "{a} owl:equivalentClass {b}"),
        }
    }
}

/// What the constraints say of one IRI, as a property and as a class.
#[derive(Clone, Debug, Default)]
struct Rules {
    is_functional: bool,
    is_inverse_functional: bool,
    inverses: Vec<Term>,
    equivalent_properties: Vec<Term>,
    /// The classes whose members have at most one value for this property.
    is_single_for: Vec<Term>,
    equivalent_classes: Vec<Term>,
    /// The properties that each member of this class has.
    requires: Vec<Term>,
}

/// A set of [`Constraint`]s.
#[derive(Clone, Debug, Default)]
pub struct Constraints {
    rules: AHashMap<Term, Rules>,
}

impl Extend<Constraint> for Constraints {
    fn extend<I: IntoIterator<Item = Constraint>>(&mut self, constraints: I) {
        constraints.into_iter().for_each(|constraint| self.add(constraint));
    }
}

impl FromIterator<Constraint> for Constraints {
    fn from_iter<I: IntoIterator<Item = Constraint>>(constraints: I) -> Self {
        let mut all = Self::default();
        all.extend(constraints);
        all
    }
}

fn is_type(quad: &Quad) -> bool {
    matches!(&quad.predicate, Term::Iri(iri) if **iri == rdf::TYPE)
}

impl Constraints {
    /// Whether every dataset obeys them.
    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    fn add(&mut self, constraint: Constraint) {
        let mut link = |a: NamedNode, b: NamedNode, list: fn(&mut Rules) -> &mut Vec<Term>| {
            list(self.of(a.clone())).push(b.clone().into());
            list(self.of(b)).push(a.into());
        };
        match constraint {
            Constraint::Inverse(p, q) => link(p, q, |rules| &mut rules.inverses),
            Constraint::EquivalentProperty(p, q) => link(p, q, |r| &mut r.equivalent_properties),
            Constraint::EquivalentClass(a, b) => link(a, b, |rules| &mut rules.equivalent_classes),
            Constraint::Functional(p) => self.of(p).is_functional = true,
            Constraint::InverseFunctional(p) => self.of(p).is_inverse_functional = true,
            Constraint::AtLeastOne { class, property } => {
                self.of(class).requires.push(property.into());
            }
            Constraint::AtMostOne { class, property } => {
                self.of(property).is_single_for.push(class.into());
            }
        }
    }

    fn of(&mut self, iri: NamedNode) -> &mut Rules {
        self.rules.entry(iri.into()).or_default()
    }

    /// Adds what inverses and equivalences entail. Returns `false` if that puts a literal where
    /// none can stand, so that no dataset with these quads counts.
    #[doc(hidden)]
    pub fn entail(&self, quads: &mut Vec<Quad>) -> bool {
        let mut known: AHashSet<Quad> = quads.iter().cloned().collect();
        let mut next = 0;
        while let Some(quad) = quads.get(next).cloned() {
            next += 1;
            let mut entailed = Vec::new();
            if let Some(rules) = self.rules.get(&quad.predicate) {
                let with = |p: &Term| Quad { predicate: p.clone(), ..quad.clone() };
                let turned = |q: Quad| Quad { subject: q.object, object: q.subject, ..q };
                entailed.extend(rules.equivalent_properties.iter().map(with));
                entailed.extend(rules.inverses.iter().map(with).map(turned));
            }
            if let Some(rules) = self.rules.get(&quad.object).filter(|_| is_type(&quad)) {
                let with = |class: &Term| Quad { object: class.clone(), ..quad.clone() };
                entailed.extend(rules.equivalent_classes.iter().map(with));
            }
            quads.extend(entailed.into_iter().filter(|new| known.insert(new.clone())));
        }
        quads.iter().all(Quad::is_possible)
    }

    /// The other properties that hold wherever `property` does, and whether each is turned round.
    #[doc(hidden)]
    pub fn aliases(&self, property: &NamedNode) -> Vec<(NamedNode, bool)> {
        let [from, to] = [0, 1].map(|at| Term::Var(qc_algebra::Var(at)));
        let mut quads = vec![Quad::triple(from, property.clone(), to.clone())];
        self.entail(&mut quads);
        let alias = |quad: &Quad| match &quad.predicate {
            Term::Iri(iri) => Some(((**iri).clone(), quad.subject == to)),
            _ => None,
        };
        quads[1..].iter().filter_map(alias).collect()
    }

    /// Whether the subject of `quad`, which is among `quads`, can have no other value.
    #[doc(hidden)]
    pub fn fixes_object(&self, quad: &Quad, quads: &[Quad]) -> bool {
        self.rules.get(&quad.predicate).is_some_and(|rules| {
            let says_so = |other: &Quad| {
                (&other.subject, &other.graph) == (&quad.subject, &quad.graph)
                    && is_type(other)
                    && rules.is_single_for.contains(&other.object)
            };
            rules.is_functional || (!rules.is_single_for.is_empty() && quads.iter().any(says_so))
        })
    }

    /// Whether the value of `quad` can have no other subject.
    #[doc(hidden)]
    pub fn fixes_subject(&self, quad: &Quad) -> bool {
        self.rules.get(&quad.predicate).is_some_and(|rules| rules.is_inverse_functional)
    }

    /// Pairs of different terms that must be one, for `quads` to obey the constraints.
    #[doc(hidden)]
    pub fn clashes<'a>(&self, quads: &'a [Quad]) -> Vec<[&'a Term; 2]> {
        let (mut first, mut clashes) = (AHashMap::new(), Vec::new());
        for quad in quads {
            let ways = [
                (self.fixes_object(quad, quads), true, &quad.subject, &quad.object),
                (self.fixes_subject(quad), false, &quad.object, &quad.subject),
            ];
            for (_, is_forward, from, to) in ways.into_iter().filter(|way| way.0) {
                let key = (&quad.graph, &quad.predicate, is_forward, from);
                let known: &Term = first.entry(key).or_insert(to);
                clashes.extend((known != to).then_some([known, to]));
            }
        }
        clashes
    }

    /// A quad for each value that a member of a class must have and lacks. Its object is the class.
    #[doc(hidden)]
    pub fn missing(&self, quads: &[Quad]) -> Vec<Quad> {
        let mut present: AHashSet<_> =
            quads.iter().map(|quad| (&quad.subject, &quad.predicate, &quad.graph)).collect();
        let mut missing = Vec::new();
        for quad in quads.iter().filter(|quad| is_type(quad)) {
            for property in self.rules.get(&quad.object).iter().flat_map(|rules| &rules.requires) {
                if present.insert((&quad.subject, property, &quad.graph)) {
                    missing.push(Quad { predicate: property.clone(), ..quad.clone() });
                }
            }
        }
        missing
    }
}
