//! The first setup of *Rewriting Queries on SPARQL Views*, over data in the style of LUBM.

use oxrdf::{Dataset, GraphName, Literal, NamedNode, Quad, QuadRef};
use qc_algebra::{Parser, Query};
use qc_rewrite::{View, Views};

const NAMESPACE: &str = "http://example.org/ub#";

/// The published properties. The first has a view for 14 departments, and each next for 2 fewer.
const PROPERTIES: [&str; 7] =
    ["name", "email", "degreeFrom", "phone", "teacherOf", "interest", "worksFor"];

/// How the base data names its properties. The views' graph is the same either way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Vocabulary {
    /// As in the paper. A branch that mixes departments is contained in one that does not.
    Shared,
    /// Each department has its own. No branch contains another, and only the data shows that
    /// those which mix departments are empty.
    Separate,
}

impl Vocabulary {
    fn name(self, property: &str, department: usize) -> String {
        match self {
            Self::Shared => property.to_owned(),
            Self::Separate => format!("{property}{department}"),
        }
    }
}

fn iri(local: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{NAMESPACE}{local}"))
}

fn department(number: usize) -> NamedNode {
    iri(&format!("Department{number}"))
}

/// How many views publish the property numbered `at`.
fn view_count(at: usize) -> usize {
    2 * (PROPERTIES.len() - at)
}

fn parse(text: &str) -> anyhow::Result<Query> {
    Ok(Parser::new().with_prefix("", NAMESPACE)?.parse(text)?)
}

/// Each department has 30 to 42 teachers with 2 to 4 courses, and about 10 students for each.
pub(super) fn data(departments: usize, vocabulary: Vocabulary) -> Dataset {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut data = Dataset::new();
    let text = |text: String| oxrdf::Term::from(Literal::from(text));
    for number in 0..departments {
        let mut add = |subject: &NamedNode, property: &str, object: oxrdf::Term| {
            let property = iri(&vocabulary.name(property, number));
            data.insert(&Quad::new(subject.clone(), property, object, GraphName::DefaultGraph));
        };
        let (teachers, mut courses) = (rng.usize(30..=42), 0);
        let course = |at: usize| iri(&format!("Course{number}-{at}")).into();
        for at in 0..teachers * 11 {
            let person = iri(&format!("Person{number}-{at}"));
            add(&person, "name", text(format!("Person {at}")));
            add(&person, "email", text(format!("person{at}@department{number}.example")));
            add(&person, "phone", text(format!("555-{:04}", rng.u32(..10_000))));
            if at >= teachers {
                add(&person, "memberOf", department(number).into());
                (0..3).for_each(|_| add(&person, "takesCourse", course(rng.usize(..courses))));
                continue;
            }
            add(&person, "worksFor", department(number).into());
            add(&person, "degreeFrom", iri(&format!("University{}", rng.u32(..1_000))).into());
            add(&person, "interest", text(format!("Research{}", rng.u32(..30))));
            for _ in 0..rng.usize(2..=4) {
                add(&person, "teacherOf", course(courses));
                courses += 1;
            }
        }
    }
    data
}

/// The 56 views, and their graph on `data`.
pub(super) fn views(data: &Dataset, vocabulary: Vocabulary) -> anyhow::Result<(Views, Dataset)> {
    let (mut views, mut graph) = (Vec::new(), Dataset::new());
    for (at, property) in PROPERTIES.into_iter().enumerate() {
        for number in 0..view_count(at) {
            let [stored, works_for] =
                [property, "worksFor"].map(|p| iri(&vocabulary.name(p, number)));
            let (published, department) = (iri(property), department(number));
            let body = format!("?x {stored} ?value ; {works_for} {department}");
            let definition = parse(&format!("CONSTRUCT {{ ?x {published} ?value }} {{ {body} }}"))?;
            views.push(View::new(property, definition)?);
            let staff = data.quads_for_object(&department).filter(|q| q.predicate == works_for);
            let facts = staff.flat_map(|quad| data.quads_for_subject(quad.subject));
            let facts = facts.filter(|quad| quad.predicate == stored);
            graph.extend(facts.map(|quad| QuadRef { predicate: published.as_ref(), ..quad }));
        }
    }
    Ok((Views::new(views, &[])?, graph))
}

/// The query on the first `patterns` properties.
pub(super) fn query(patterns: usize) -> anyhow::Result<Query> {
    let triples =
        PROPERTIES[..patterns].iter().map(|property| format!("?x :{property} ?{property} ."));
    parse(&format!("SELECT * {{ {} }}", triples.collect::<String>()))
}

/// The ways to choose a view for each triple pattern of [`query`].
pub(super) fn combinations(patterns: usize) -> usize {
    (0..patterns).map(view_count).product()
}
