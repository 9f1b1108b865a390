//! RDF files whose literals are queries, with the prefixes that they declare apart from them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::fs::File;
use std::path::Path;

use oxrdf::{NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use qc_rdfio::Quads;

use crate::compression::Inflation;
use crate::entry::Entry;
use crate::limit::{MAX_DECLARATION_BYTES, MAX_DECLARATION_LINKS};
use crate::text::Text;
use crate::{Cause, Limit, MAX_RECORD_BYTES, MAX_TEXT_BYTES, SourceOptions, content, rdf};

const SHACL: &str = "http://www.w3.org/ns/shacl#";
/// These hold a query whatever it looks like. Any other property does if its text starts like one.
const PROPERTIES: [&str; 6] = [
    "http://www.w3.org/ns/shacl#select",
    "http://www.w3.org/ns/shacl#ask",
    "http://www.w3.org/ns/shacl#construct",
    "https://purl.expasy.org/sparql-examples/ontology#describe",
    "http://spinrdf.org/sp#text",
    "http://lsq.aksw.org/vocab#text",
];
/// Stands for the file in a relative IRI.
const BASE: &str = "file:///-";

/// From prefix to namespace.
pub(crate) type Namespaces = BTreeMap<String, String>;

/// What SHACL says of one node.
#[derive(Default)]
struct Declared {
    prefix: Option<String>,
    namespace: Option<String>,
    /// The objects of `sh:prefixes`, `sh:declare` and `owl:imports`.
    links: Vec<Term>,
}

pub(crate) struct Literals {
    name: String,
    quads: Quads<Text>,
    inflation: Inflation,
    format: RdfFormat,
    nodes: HashMap<Term, Declared>,
    /// Every declaration so far, over those of the files nearby.
    namespaces: Namespaces,
    /// SHACL may declare a prefix after its use, so from its first query on they wait for the end.
    waiting: VecDeque<(NamedOrBlankNode, String)>,
    /// The size of the queries that wait and of `nodes`.
    held_bytes: usize,
    has_ended: bool,
    taken: u64,
    /// The last subject, and how many queries it has had.
    last: Option<(NamedOrBlankNode, u64)>,
}

/// What a `prefixes.ttl` in `folder` or above it declares, as in SIB's collection of examples.
pub(crate) fn declared_near(folder: &Path, options: &SourceOptions) -> Namespaces {
    ["../prefixes.ttl", "prefixes.ttl"].iter().fold(Namespaces::new(), |known, name| {
        let path = folder.join(name);
        let file = path.is_file().then(|| File::open(path).ok()).flatten();
        let Some(text) = file.and_then(|file| Text::new(name, Box::new(file), options).ok()) else {
            return known;
        };
        let mut literals = Literals::new(name, text, known);
        while let Ok(Some(_)) = literals.next() {}
        literals.namespaces
    })
}

impl Literals {
    pub(crate) fn new(name: &str, text: Text, namespaces: Namespaces) -> Self {
        let by_content = if text.buffered().trim_ascii_start().starts_with(b"<?xml") {
            RdfFormat::RdfXml
        } else {
            RdfFormat::TriG
        };
        let format =
            rdf::RdfFile::format_of(name).filter(|_| !name.ends_with(".txt")).unwrap_or(by_content);
        let parser = RdfParser::from_format(format).lenient();
        let parser = parser.clone().with_base_iri(BASE).unwrap_or(parser);
        let inflation = text.inflation.clone();
        let quads = rdf::quads(parser, text, inflation.clone());
        let (nodes, waiting) = Default::default();
        Self {
            name: name.to_owned(),
            quads,
            inflation,
            format,
            nodes,
            namespaces,
            waiting,
            held_bytes: 0,
            has_ended: false,
            taken: 0,
            last: None,
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Entry>, Cause> {
        while !self.has_ended {
            if self.held_bytes > MAX_TEXT_BYTES {
                return Err(Cause::TooLong { limit: MAX_TEXT_BYTES });
            }
            match self.quads.next().transpose().map_err(|error| rdf::cause(self.format, error))? {
                None => self.has_ended = true,
                Some(quad) => {
                    self.inflation.count_record();
                    let may_wait =
                        quad.predicate.as_str().starts_with(SHACL) || !self.waiting.is_empty();
                    let Some((subject, query)) = self.take(quad) else { continue };
                    if !may_wait {
                        return Ok(Some(self.entry(subject, query)));
                    }
                    self.held_bytes += held(&subject, &query);
                    self.waiting.push_back((subject, query));
                }
            }
        }
        Ok(self.waiting.pop_front().map(|(subject, query)| self.entry(subject, query)))
    }

    /// Notes a declaration, or returns a query.
    fn take(
        &mut self,
        Quad { subject, predicate, object, .. }: Quad,
    ) -> Option<(NamedOrBlankNode, String)> {
        let predicate = predicate.as_str();
        let text = match &object {
            Term::Literal(literal) => literal.value(),
            Term::NamedNode(iri) => iri.as_str(),
            _ => "",
        };
        let role = predicate.strip_prefix(SHACL).unwrap_or(predicate);
        if !["prefix", "namespace", "prefixes", "declare", "http://www.w3.org/2002/07/owl#imports"]
            .contains(&role)
        {
            let is_query = object.is_literal()
                && (PROPERTIES.contains(&predicate) || content::is_whole_query(text.as_bytes()));
            return is_query.then(|| (subject, text.to_owned()));
        }
        self.held_bytes += 2 * held(&subject, text);
        let node = self.nodes.entry(subject.into()).or_default();
        match role {
            "prefix" => node.prefix = Some(text.to_owned()),
            "namespace" => node.namespace = Some(text.to_owned()),
            _ => node.links.push(object),
        }
        self.namespaces.extend(node.prefix.clone().zip(node.namespace.clone()));
        None
    }

    fn entry(&mut self, subject: NamedOrBlankNode, query: String) -> Entry {
        let query = match query.len() > MAX_RECORD_BYTES {
            true => Err(Cause::TooLong { limit: MAX_RECORD_BYTES }),
            false => self.declarations(&subject, &query).map(|prologue| prologue + &query),
        };
        let count =
            1 + self.last.take().filter(|(last, _)| *last == subject).map_or(0, |(_, count)| count);
        let id = match &subject {
            NamedOrBlankNode::NamedNode(iri) if count > 1 => {
                Some(format!("{}:{count}", iri.as_str()))
            }
            NamedOrBlankNode::NamedNode(iri) => Some(iri.as_str().to_owned()),
            NamedOrBlankNode::BlankNode(_) => None,
        };
        (self.taken, self.last) = (self.taken + 1, Some((subject, count)));
        Entry::new(Some(self.taken), id.map(|id| id.replacen(BASE, &self.name, 1)), query)
    }

    /// Declares, on the query's first line, the prefixes that it lacks. Those that its subject
    /// links to come first, then any that SHACL declares, then those of the file's own syntax.
    fn declarations(&self, subject: &NamedOrBlankNode, query: &str) -> Result<String, Cause> {
        let lacking = lacking_prefixes(query);
        if lacking.is_empty() {
            return Ok(String::new());
        }
        let subject = Term::from(subject.clone());
        let (mut linked, mut pending, mut seen) = (HashMap::new(), vec![&subject], HashSet::new());
        let mut links_left = MAX_DECLARATION_LINKS;
        while let Some(node) = pending.pop() {
            if let Some(declared) = self.nodes.get(node).filter(|_| seen.insert(node)) {
                links_left =
                    links_left.checked_sub(declared.links.len()).ok_or(Limit::Declarations)?;
                linked.extend(declared.prefix.as_deref().zip(declared.namespace.as_deref()));
                pending.extend(&declared.links);
            }
        }
        let declare = |prefix: &str| {
            let declared =
                linked.get(prefix).copied().or_else(|| Some(self.namespaces.get(prefix)?.as_str()));
            let namespace = declared
                .or_else(|| Some(self.quads.prefixes().find(|(own, _)| *own == prefix)?.1))?;
            Some(format!("PREFIX {prefix}: {} ", oxrdf::NamedNode::new(namespace).ok()?))
        };
        let mut prologue = String::new();
        for declaration in lacking.into_iter().filter_map(declare) {
            prologue += &declaration;
            if prologue.len() > MAX_DECLARATION_BYTES {
                return Err(Limit::Declarations.into());
            }
        }
        Ok(prologue)
    }
}

/// About how much memory it takes to keep `text` under `subject`.
fn held(subject: &NamedOrBlankNode, text: &str) -> usize {
    let label = match subject {
        NamedOrBlankNode::NamedNode(iri) => iri.as_str(),
        NamedOrBlankNode::BlankNode(node) => node.as_str(),
    };
    128 + label.len() + text.len()
}

/// The words before a colon that no PREFIX declares. Some are in strings, which does no harm.
fn lacking_prefixes(query: &str) -> BTreeSet<&str> {
    let (mut used, mut declared) = (BTreeSet::new(), BTreeSet::new());
    let is_in_name = |c: char| c.is_alphanumeric() || "_-.".contains(c);
    let mut pieces = query.split(':').peekable();
    while let (Some(piece), Some(next)) = (pieces.next(), pieces.peek()) {
        let before = piece.trim_end_matches(is_in_name);
        let word = &piece[before.len()..];
        let is_declared = before
            .trim_end()
            .rsplit(|c: char| !c.is_alphabetic())
            .next()
            .is_some_and(|last| last.eq_ignore_ascii_case("PREFIX"));
        if is_declared
            && !before.rsplit('\n').next().is_some_and(|line| line.trim_start().starts_with('#'))
        {
            declared.insert(word);
        } else if !next.starts_with("//") {
            // A dot may end the triple before.
            used.extend([word, word.rsplit('.').next().unwrap_or(word)]);
        }
    }
    &used - &declared
}
