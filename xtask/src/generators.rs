//! Seeded query generators in the manner of WatDiv, BSBM and LUBM.

use fastrand::Rng;
use std::collections::HashSet;
use std::fmt::Write;

/// The namespace of the LUBM ontology, so that its schema applies to the queries made here.
const UNIVERSITY: &str = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    /// Many predicates, and an entity from a large pool in most queries.
    WatDiv,
    /// A few templates with parameters, filters and optionals.
    Bsbm,
    /// Few constants, so that each query has many matches.
    Lubm,
}

#[derive(Clone, Copy)]
enum Shape {
    Star,
    Path,
    Snowflake,
    Cycle,
}

/// A property, and the kinds of its subject and its object. No kind stands for a literal.
type Property = (String, usize, Option<usize>);

pub(crate) struct Generator {
    style: Style,
    rng: Rng,
    properties: Vec<Property>,
    /// The classes of each kind.
    classes: Vec<Vec<String>>,
    /// Names the pool of entities. Generators with different pools share no entity.
    pool: &'static str,
}

fn university() -> (Vec<Property>, Vec<Vec<String>>) {
    let [student, teacher, course, department, school, paper] = [0, 1, 2, 3, 4, 5];
    let properties = [
        ("takesCourse", student, Some(course)),
        ("advisor", student, Some(teacher)),
        ("memberOf", student, Some(department)),
        ("undergraduateDegreeFrom", student, Some(school)),
        ("teachingAssistantOf", student, Some(course)),
        ("name", student, None),
        ("emailAddress", student, None),
        ("teacherOf", teacher, Some(course)),
        ("worksFor", teacher, Some(department)),
        ("headOf", teacher, Some(department)),
        ("doctoralDegreeFrom", teacher, Some(school)),
        ("researchInterest", teacher, None),
        ("telephone", teacher, None),
        ("name", course, None),
        ("subOrganizationOf", department, Some(school)),
        ("publicationAuthor", paper, Some(teacher)),
        ("publicationAuthor", paper, Some(student)),
    ];
    let classes = [
        "Student GraduateStudent UndergraduateStudent Person",
        "Professor FullProfessor Lecturer Faculty",
        "Course GraduateCourse",
        "Department ResearchGroup",
        "University",
        "Publication",
    ];
    let names = |list: &str| list.split(' ').map(str::to_owned).collect();
    (
        properties.map(|(name, from, to)| (name.to_owned(), from, to)).into(),
        classes.map(names).into(),
    )
}

fn shop() -> (Vec<Property>, Vec<Vec<String>>) {
    const KINDS: usize = 12;
    let rng = &mut Rng::with_seed(86);
    let property = |at: usize| {
        (
            format!("property{at}"),
            at % KINDS,
            (at < 2 * KINDS || rng.bool()).then(|| rng.usize(..KINDS)),
        )
    };
    let classes =
        (0..KINDS).map(|kind| (0..4).map(|class| format!("Class{kind}_{class}")).collect());
    ((0..86).map(property).collect(), classes.collect())
}

impl Generator {
    pub(crate) fn new(style: Style, seed: u64) -> Self {
        let (properties, classes) = if style == Style::Lubm { university() } else { shop() };
        Self { style, rng: Rng::with_seed(seed), properties, classes, pool: "" }
    }

    /// Gives every query an entity that no other generator's queries have.
    pub(crate) fn with_own_entities(self) -> Self {
        Self { pool: "Other", ..self }
    }

    pub(crate) fn distinct(mut self, count: usize) -> Vec<String> {
        let mut seen = HashSet::new();
        std::iter::repeat_with(|| self.query())
            .filter(|text| seen.insert(text.clone()))
            .take(count)
            .collect()
    }

    pub(crate) fn query(&mut self) -> String {
        let (namespace, body) = match self.style {
            Style::WatDiv => ("http://example.org/shop/", self.graph_query()),
            Style::Lubm => (UNIVERSITY, self.graph_query()),
            Style::Bsbm => ("http://example.org/market/", self.template_query()),
        };
        format!("PREFIX : <{namespace}>\n{body}")
    }

    /// A star, a path, a snowflake or a cycle, by a random walk over the properties.
    fn graph_query(&mut self) -> String {
        let rng = &mut self.rng;
        let shape = [Shape::Star, Shape::Path, Shape::Snowflake, Shape::Cycle][rng.usize(..4)];
        let size = rng.usize(2..=if self.style == Style::Lubm { 6 } else { 9 });
        let mut nodes = vec![Some(rng.usize(..self.classes.len()))];
        let mut edges: Vec<(usize, &str, usize)> = Vec::new();
        for _ in 0..size {
            let entities: Vec<usize> =
                (0..nodes.len()).filter(|node| nodes[*node].is_some()).collect();
            let from = match shape {
                Shape::Star => 0,
                Shape::Path | Shape::Cycle => entities[entities.len() - 1],
                Shape::Snowflake => entities[rng.usize(..entities.len().min(3))],
            };
            let touches =
                |property: &&Property| Some(property.1) == nodes[from] || property.2 == nodes[from];
            let is_new = |property: &&Property| {
                !edges.iter().any(|edge| edge.0 == from && edge.1 == property.0)
            };
            let options: Vec<&Property> =
                self.properties.iter().filter(touches).filter(is_new).collect();
            let Some((name, subject, object)) = rng.choice(options) else { continue };
            let is_outgoing = Some(*subject) == nodes[from];
            edges.push(if is_outgoing {
                (from, name, nodes.len())
            } else {
                (nodes.len(), name, from)
            });
            nodes.push(if is_outgoing { *object } else { Some(*subject) });
        }
        if matches!(shape, Shape::Cycle) {
            let pairs = (0..nodes.len())
                .flat_map(|a| (0..nodes.len()).map(move |b| (a, b)))
                .filter(|(a, b)| a.abs_diff(*b) > 1);
            let links = |(a, b): (usize, usize)| {
                let fits = |property: &&Property| {
                    Some(property.1) == nodes[a] && property.2.is_some() && property.2 == nodes[b]
                };
                Some((a, self.properties.iter().find(fits)?.0.as_str(), b))
            };
            let closing: Vec<_> =
                pairs.filter_map(links).filter(|edge| !edges.contains(edge)).collect();
            edges.extend(rng.choice(closing));
        }
        let mut names: Vec<String> = (0..nodes.len()).map(|node| format!("?v{node}")).collect();
        let has_entity =
            !self.pool.is_empty() || rng.u8(..10) < if self.style == Style::Lubm { 2 } else { 9 };
        let anchor = rng.usize(1..nodes.len());
        if has_entity {
            let number = rng.u32(..if self.style == Style::Lubm { 5 } else { 20_000 });
            names[anchor] = format!(
                ":{}Entity{}_{number}",
                self.pool,
                nodes[anchor].unwrap_or(self.classes.len())
            );
        }
        let mut text = "SELECT * WHERE {\n".to_owned();
        edges.iter().for_each(|(from, name, to)| {
            _ = writeln!(text, "  {} :{name} {} .", names[*from], names[*to])
        });
        for (name, kind) in names.iter().zip(&nodes).filter(|(name, _)| name.starts_with('?')) {
            if let Some(kind) =
                kind.filter(|_| rng.u8(..10) < if self.style == Style::Lubm { 4 } else { 1 })
            {
                _ = writeln!(
                    text,
                    "  {name} a :{} .",
                    self.classes[kind][rng.usize(..self.classes[kind].len())]
                );
            }
        }
        text + "}"
    }

    /// What a shopper asks: search by features, read a product, compare offers, read reviews.
    fn template_query(&mut self) -> String {
        let rng = &mut self.rng;
        let (product, kind, bound) = (rng.u32(..200_000), rng.u32(..300), rng.u32(1..500));
        let [first, second] = [rng.u32(..2_000), rng.u32(..2_000)];
        match rng.u8(..6) {
            0 => format!(
                "SELECT DISTINCT ?p ?label {{ ?p :label ?label ; a :Type{kind} ; :feature :Feature{first}, :Feature{second} ; :weight ?w FILTER(?w > {bound}) }} ORDER BY ?label LIMIT 10"
            ),
            1 => format!(
                "SELECT * {{ :Product{product} :label ?label ; :comment ?text ; :producer ?maker ; :feature ?f . ?maker :label ?name . ?f :label ?what OPTIONAL {{ :Product{product} :colour ?colour }} }}"
            ),
            2 => format!(
                "SELECT ?p ?label {{ ?p :label ?label ; a :Type{kind} ; :feature :Feature{first} ; :size ?s FILTER(?s < {bound}) OPTIONAL {{ ?p :feature :Feature{second} ; :label ?both }} FILTER(!BOUND(?both)) }} LIMIT 10"
            ),
            3 => format!(
                "SELECT DISTINCT ?offer ?price {{ ?offer :product :Product{product} ; :vendor ?v ; :days ?days ; :price ?price . ?v :country :Country{} FILTER(?days <= 3) }} ORDER BY ?price LIMIT 10",
                kind % 10
            ),
            4 => format!(
                "SELECT ?title ?by {{ ?review :about :Product{product} ; :title ?title ; :text ?text ; :reviewer ?who . ?who :name ?by FILTER(LANGMATCHES(LANG(?text), \"en\")) }} LIMIT 20"
            ),
            _ => format!(
                "SELECT * {{ {{ :Offer{product} ?property ?value }} UNION {{ ?owner ?property :Offer{product} }} }}"
            ),
        }
    }
}
