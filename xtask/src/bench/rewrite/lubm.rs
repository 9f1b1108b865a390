//! The first setup of *Rewriting Queries on SPARQL Views*, over data in the style of LUBM.

use oxrdf::{Dataset, GraphName, Literal, NamedNode, Quad};
use qc_algebra::{Parser, Query, Term};
use qc_rewrite::{View, Views};

const VOCABULARY: &str = "http://example.org/ub#";

/// The published properties. The first has a view for 14 departments, and each next for 2 fewer.
const PROPERTIES: [&str; 7] =
    ["name", "email", "degreeFrom", "phone", "teacherOf", "interest", "worksFor"];

fn iri(local: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{VOCABULARY}{local}"))
}

fn department(number: usize) -> NamedNode {
    iri(&format!("Department{number}"))
}

/// How many views publish the property numbered `at`.
fn view_count(at: usize) -> usize {
    2 * (PROPERTIES.len() - at)
}

fn parse(text: &str) -> anyhow::Result<Query> {
    Ok(Parser::new().with_prefix("", VOCABULARY)?.parse(text)?)
}

/// Each department has 30 to 42 teachers with 2 to 4 courses, and about 10 students for each.
pub(super) fn data(departments: usize) -> Dataset {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut data = Dataset::new();
    let mut add = |subject: &NamedNode, property: &str, object: oxrdf::Term| {
        data.insert(&Quad::new(subject.clone(), iri(property), object, GraphName::DefaultGraph));
    };
    let text = |text: String| oxrdf::Term::from(Literal::from(text));
    for number in 0..departments {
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
pub(super) fn views(data: &Dataset) -> anyhow::Result<(Views, Dataset)> {
    let (mut views, mut graph) = (Vec::new(), Dataset::new());
    for (at, property) in PROPERTIES.into_iter().enumerate() {
        let body = format!("?x :{property} ?value ; :worksFor $department");
        let definition = parse(&format!("CONSTRUCT {{ ?x :{property} ?value }} {{ {body} }}"))?;
        for department in (0..view_count(at)).map(department) {
            let view = View::new(property, definition.clone())?;
            views.push(view.with_parameter("department", &Term::from(department.clone()))?);
            let (works_for, property) = (iri("worksFor"), iri(property));
            let staff = data.quads_for_object(&department).filter(|q| q.predicate == works_for);
            let facts = staff.flat_map(|quad| data.quads_for_subject(quad.subject));
            graph.extend(facts.filter(|quad| quad.predicate == property));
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
