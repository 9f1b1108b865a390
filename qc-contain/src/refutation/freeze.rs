//! Freezing: variables become terms that neither query mentions.

use crate::form::Prepared;
use oxrdf::{BlankNode, GraphName, Literal, NamedOrBlankNode};
use qc_algebra::{Node, Pattern, Quad, Term, Var};
use qc_rdfs::Schema;

/// A candidate dataset. A variable in it is a blank node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Data {
    pub(super) quads: Vec<Quad>,
}

impl Data {
    /// Whether the schema lets this dataset count.
    pub(super) fn obeys(&self, schema: &Schema) -> bool {
        let mut quads = self.quads.clone();
        schema.extend(&mut quads, |_| true);
        quads.iter().all(|quad| schema.admits(quad))
    }

    /// The quads and what the schema adds, less those that RDF does not allow.
    pub(super) fn to_rdf(&self, schema: Option<&Schema>) -> Vec<oxrdf::Quad> {
        let mut quads = self.quads.clone();
        quads.retain(|quad| quad.is_possible() && quad.predicate.is_constant());
        schema.into_iter().for_each(|schema| schema.extend(&mut quads, |_| true));
        quads.sort();
        quads.dedup();
        let term = |term: &Term| match term {
            Term::Var(var) => Some(BlankNode::new_unchecked(format!("b{}", var.0)).into()),
            constant => constant.to_rdf(),
        };
        let convert = |quad: &Quad| {
            let graph = match &quad.graph {
                Some(name) => NamedOrBlankNode::try_from(term(name)?).ok()?.into(),
                None => GraphName::DefaultGraph,
            };
            let triple = oxrdf::Triple::from_terms(
                term(&quad.subject)?,
                term(&quad.predicate)?,
                term(&quad.object)?,
            );
            Some(triple.ok()?.in_graph(graph))
        };
        quads.iter().filter_map(convert).collect()
    }
}

/// Makes new IRIs.
pub(super) struct Namer {
    namespace: String,
}

impl Namer {
    pub(super) fn new(sub: &Prepared, sup: &Prepared) -> Self {
        let mut namespace = "urn:qc:".to_owned();
        let is_taken = |namespace: &str| {
            let starts = |text: &str| text.starts_with(namespace);
            [sub, sup].iter().any(|side| {
                Node::Select(&side.query().select).any(|node| match node {
                    Node::Constant(constant) => constant.text().is_some_and(starts),
                    Node::Pattern(Pattern::Path(_, path, _)) => {
                        let mut found = false;
                        path.for_each_iri(&mut |iri| found |= starts(iri.as_str()));
                        found
                    }
                    _ => false,
                })
            })
        };
        while is_taken(&namespace) {
            namespace = namespace.repeat(2);
        }
        Self { namespace }
    }

    /// Whether `term` is one of its own, or a blank node.
    pub(super) fn has_made(&self, term: &Term) -> bool {
        term.text().is_none_or(|text| text.starts_with(&self.namespace))
    }

    pub(super) fn advance(&mut self) {
        self.namespace.push('-');
    }

    pub(super) fn marked(&self, mark: char) -> Self {
        Self { namespace: format!("{}{mark}", self.namespace) }
    }

    pub(super) fn iri(&self, local: &str) -> Term {
        Term::iri([&self.namespace, local].concat())
    }

    /// A term of its own for `var`, which shows the variable's name where it can.
    pub(super) fn term(&self, var: Var, side: &Prepared, as_literal: bool) -> Term {
        let names = &side.query().variables;
        let is_plain =
            |name: &&str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let is_unique = |name: &&str| {
            names.len() < 64
                && names.iter().filter(|other| names.name(*other) == Some(name)).count() == 1
        };
        let text = match (names.name(var).filter(is_plain), names.name(var).filter(is_unique)) {
            (Some(name), Some(_)) => [&self.namespace, name].concat(),
            _ => {
                let name =
                    names.name(side.pattern().origin(var)).filter(is_plain).unwrap_or("node");
                format!("{}{name}.{}", self.namespace, var.0)
            }
        };
        if as_literal { Literal::from(text).into() } else { Term::iri(text) }
    }

    /// The quads with a new term for each variable.
    pub(super) fn frozen(&self, quads: &[Quad], side: &Prepared, schema: Option<&Schema>) -> Data {
        let mut terms = qc_graph::Mapping::new();
        for var in quads.iter().flat_map(Quad::variables) {
            if terms.get(var).is_none() {
                terms.bind(var, &self.term(var, side, escapes_a_range(var, quads, schema)));
            }
        }
        Data { quads: quads.iter().map(|quad| terms.apply_to_quad(quad)).collect() }
    }
}

pub(super) fn is_only_object(var: Var, quads: &[Quad]) -> bool {
    let is_it = |term: &Term| term.as_var() == Some(var);
    !quads.iter().any(|quad| {
        is_it(&quad.subject) || is_it(&quad.predicate) || quad.graph.as_ref().is_some_and(is_it)
    })
}

/// Whether `var` must be frozen to a literal, since a range axiom would give an IRI a class.
pub(super) fn escapes_a_range(var: Var, quads: &[Quad], schema: Option<&Schema>) -> bool {
    let is_typed = |quad: &Quad, schema: &Schema| {
        quad.object.as_var() == Some(var)
            && matches!(&quad.predicate, Term::Iri(property) if schema.has_range(property))
    };
    schema.is_some_and(|schema| {
        quads.iter().any(|quad| is_typed(quad, schema)) && is_only_object(var, quads)
    })
}
