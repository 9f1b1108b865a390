//! Random datasets that fit some queries: their own patterns filled in, with parts left out.

use super::grammar::{AWKWARD, LITERALS, PROLOGUE, THEMES};
use super::reference::{breaks_range, close, load};
use fastrand::Rng;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Dataset, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use qc_algebra::{Node, Pattern, Query};
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// The generator's literals. The first [`UNTIED`] are in one order on every engine.
static VALUES: LazyLock<Vec<Term>> = LazyLock::new(|| {
    let term = |text| {
        let data = load(&format!("{PROLOGUE} :a :p {text} ."), RdfFormat::Turtle);
        data.iter().map(|quad| quad.object.into_owned()).collect::<Vec<_>>()
    };
    LITERALS.iter().chain(&AWKWARD).chain(THEMES.into_iter().flatten()).flat_map(term).collect()
});
const UNTIED: usize = 12;
const ENOUGH_TRIPLES: usize = 8;

/// Which literals the data may have.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Literals {
    /// No two have one value.
    Untied,
    /// Well-typed or not, but each is spelled as spareval spells it.
    Canonical,
    /// Any, and most often those in or near the queries.
    Any,
}

pub(crate) struct Datasets<'a> {
    queries: Vec<&'a Query>,
    axioms: &'a Dataset,
    nodes: Vec<Term>,
    predicates: Vec<NamedNode>,
    graphs: Vec<NamedNode>,
    own_literals: Vec<Term>,
    other_literals: &'static [Term],
}

fn iri(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("urn:{name}"))
}

/// `literal`, and others that a filter on it may tell from it or confuse with it.
fn neighbours(literal: &Literal, texts: &str) -> Vec<Literal> {
    let (text, datatype) = (literal.value(), literal.datatype());
    let mut near = vec![literal.clone(), literal.clone(), text.into()];
    if let Some(tag) = literal.language() {
        // Parsers lower the case of a tag, so its other spellings come from the queries' text.
        for (at, _) in texts.to_ascii_lowercase().match_indices(&tag.to_ascii_lowercase()) {
            let spelled = &texts[at..at + tag.len()];
            near.push(Literal::new_language_tagged_literal_unchecked(text, spelled));
        }
    } else if datatype == xsd::STRING {
        near.extend([format!("{text}a").into(), text.to_uppercase().into()]);
        near.push(Literal::new_language_tagged_literal_unchecked(text, "en"));
    }
    if let Ok(number) = text.parse::<i128>() {
        let spellings = [
            (number.saturating_sub(1).to_string(), xsd::INTEGER),
            (number.saturating_add(1).to_string(), xsd::INTEGER),
            (format!("{number:+03}"), xsd::INTEGER),
            (format!("{number}.5"), xsd::DECIMAL),
            (format!("{number}"), xsd::FLOAT),
        ];
        near.extend(spellings.map(|(text, datatype)| Literal::new_typed_literal(text, datatype)));
    }
    near
}

impl<'a> Datasets<'a> {
    /// For queries with their texts. Each dataset will obey `axioms`.
    pub(crate) fn new(queries: &[(&str, &'a Query)], axioms: &'a Dataset, kind: Literals) -> Self {
        let texts: String = queries.iter().map(|(text, _)| *text).collect();
        let mut made = Self {
            queries: queries.iter().map(|(_, query)| *query).collect(),
            axioms,
            nodes: ["a", "b", "c"].map(|name| iri(name).into()).into(),
            predicates: vec![iri("p"), iri("q")],
            graphs: vec![iri("g"), iri("h")],
            own_literals: Vec::new(),
            other_literals: match kind {
                Literals::Untied => &VALUES[..UNTIED],
                Literals::Canonical => &VALUES[..LITERALS.len() + AWKWARD.len()],
                Literals::Any => &VALUES,
            },
        };
        for (_, query) in queries {
            let clauses =
                query.dataset.iter().flat_map(|from| from.default.iter().chain(&from.named));
            made.graphs.extend(clauses.map(|name| (**name).clone()));
            Node::Select(&query.select).walk(&mut |node| match node {
                Node::Constant(constant) => match constant.to_rdf() {
                    Some(Term::Literal(literal)) if kind == Literals::Any => {
                        made.own_literals
                            .extend(neighbours(&literal, &texts).into_iter().map(Term::from));
                    }
                    Some(Term::NamedNode(name)) if !made.predicates.contains(&name) => {
                        made.nodes.push(name.into());
                    }
                    _ => {}
                },
                Node::Pattern(Pattern::Quads(quads)) => {
                    made.predicates.extend(quads.iter().filter_map(|quad| named(&quad.predicate)));
                }
                Node::Pattern(Pattern::Graph(name, _)) => made.graphs.extend(named(name)),
                _ => {}
            });
        }
        // Many variables over few nodes have too many solutions.
        let variables = queries.iter().map(|(_, query)| query.variables.len()).max().unwrap_or(0);
        made.nodes.extend((6..variables).map(|at| iri(&format!("n{at}")).into()));
        made
    }

    fn node(&self, rng: &mut Rng) -> Term {
        match rng.u8(..24) {
            0 => BlankNode::new_unchecked("n").into(),
            1 => self.predicates[rng.usize(..self.predicates.len())].clone().into(),
            _ => self.nodes[rng.usize(..self.nodes.len())].clone(),
        }
    }

    fn object(&self, rng: &mut Rng, literal_share: u8) -> Term {
        if rng.u8(..10) >= literal_share {
            return self.node(rng);
        }
        let is_own = !self.own_literals.is_empty() && rng.u8(..3) > 0;
        let pool = if is_own { &self.own_literals } else { self.other_literals };
        pool[rng.usize(..pool.len()).min(rng.usize(..pool.len() * 2))].clone()
    }

    /// The triples of `query` under one random mapping, with a walk of some edges for each path.
    fn instance(&self, query: &Query, rng: &mut Rng, literal_share: u8) -> Vec<[Term; 3]> {
        let (mut mapping, mut triples) = (BTreeMap::new(), Vec::new());
        let mut image = |term: &qc_algebra::Term, place: usize, rng: &mut Rng| {
            let fresh = || match place {
                0 => self.node(rng),
                1 => self.predicates[rng.usize(..self.predicates.len())].clone().into(),
                _ => self.object(rng, literal_share),
            };
            term.to_rdf()
                .unwrap_or_else(|| mapping.entry(term.clone()).or_insert_with(fresh).clone())
        };
        Node::Select(&query.select).walk(&mut |node| match node {
            Node::Pattern(Pattern::Quads(quads)) => triples.extend(quads.iter().map(|quad| {
                [
                    image(&quad.subject, 0, rng),
                    image(&quad.predicate, 1, rng),
                    image(&quad.object, 2, rng),
                ]
            })),
            Node::Pattern(Pattern::Path(subject, path, object)) => {
                let mut stops = vec![image(subject, 0, rng), image(object, 2, rng)];
                path.for_each_iri(&mut |predicate| {
                    stops.push(self.node(rng));
                    for _ in 0..2 {
                        let [from, to] = [(); 2].map(|()| stops[rng.usize(..stops.len())].clone());
                        triples.push([from, (**predicate).clone().into(), to]);
                    }
                });
            }
            _ => {}
        });
        triples
    }

    pub(crate) fn sample(&self, rng: &mut Rng) -> Dataset {
        let literal_share = rng.u8(..10);
        let mut batches = Vec::new();
        for _ in 0..rng.usize(1..5) {
            let query = self.queries[rng.usize(..self.queries.len())];
            batches.push(self.instance(query, rng, literal_share));
            if batches.iter().map(Vec::len).sum::<usize>() >= ENOUGH_TRIPLES {
                break;
            }
        }
        let noise = (0..rng.usize(..12).saturating_sub(3)).map(|_| {
            let predicate = self.predicates[rng.usize(..self.predicates.len())].clone();
            [self.node(rng), predicate.into(), self.object(rng, literal_share)]
        });
        batches.push(noise.collect());

        let names_graphs = |query: &&Query| {
            query.dataset.is_some()
                || Node::Select(&query.select)
                    .any(|node| matches!(node, Node::Pattern(Pattern::Graph(..))))
        };
        let copies = if self.queries.iter().any(names_graphs) { 2 } else { 0 };
        let mut data = Dataset::new();
        for batch in batches {
            let named =
                (0..copies).map(|_| self.graphs[rng.usize(..self.graphs.len())].clone().into());
            let graphs: Vec<GraphName> = named.chain([GraphName::DefaultGraph]).collect();
            for graph in graphs {
                let kept = batch.iter().filter(|_| rng.u8(..6) > 0);
                data.extend(
                    kept.filter_map(|triple| quad(triple, &graph)).filter(|quad| self.admits(quad)),
                );
            }
        }
        if !self.axioms.is_empty() {
            close(&mut data, self.axioms);
        }
        data
    }

    /// Whether neither `quad` nor what follows from it breaks a range.
    fn admits(&self, quad: &Quad) -> bool {
        if self.axioms.is_empty() || !quad.object.is_literal() {
            return true;
        }
        let mut implied = Dataset::from_iter([quad]);
        close(&mut implied, self.axioms);
        !implied.iter().any(|quad| breaks_range(quad, self.axioms))
    }
}

fn named(term: &qc_algebra::Term) -> Option<NamedNode> {
    term.to_rdf()?.try_into().ok()
}

fn quad([subject, predicate, object]: &[Term; 3], graph: &GraphName) -> Option<Quad> {
    let subject = NamedOrBlankNode::try_from(subject.clone()).ok()?;
    let predicate = NamedNode::try_from(predicate.clone()).ok()?;
    Some(Quad::new(subject, predicate, object.clone(), graph.clone()))
}
