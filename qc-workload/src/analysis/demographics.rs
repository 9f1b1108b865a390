//! The make-up of a log, after table 2 of "Evaluating and Benchmarking SPARQL Query Containment
//! Solvers" (Chekol, Euzenat, Genevès and Layaïda). All of it follows from a query's shape.

use super::analyzer::Analysis;
use super::report::{Bin, Demographics, OperatorRow, Structures};
use qc_algebra::{Node, Pattern, Quad, Query, Step, Term, Variables, Writer};
use qc_graph::{Interned, Shape};
use qc_mvindex::Witness;

const FORMS: [&str; 4] = ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"];
const OPERATORS: [&str; 3] = ["union", "optional", "filter"];
/// The rows of the table, as sets of [`OPERATORS`].
const ROWS: [usize; 8] = [0b000, 0b001, 0b010, 0b100, 0b011, 0b110, 0b101, 0b111];
/// Where each bin of a histogram starts.
const SIZES: [u64; 9] = [0, 1, 2, 3, 4, 5, 6, 11, 21];
const DEGREES: [u64; 6] = [1, 2, 3, 5, 9, 17];
/// Joined unions multiply, so only this many of their combinations are looked at.
const MOST_BRANCHES: usize = 64;

pub(super) fn demographics(analysis: &Analysis) -> Demographics {
    let mut found = Demographics {
        forms: FORMS.map(|form| Bin { label: form.to_owned(), records: 0 }).into(),
        operators: ROWS.map(empty_row).into(),
        f_graphs: 0,
        nd_degrees: empty_histogram(&DEGREES),
        sizes: empty_histogram(&SIZES),
    };
    for shape in &analysis.shapes {
        count(&mut found, analysis.queries[shape.members[0]].prepared.query(), shape.records);
    }
    found
}

fn empty_row(set: usize) -> OperatorRow {
    let used = (0..).zip(OPERATORS).filter(|(bit, _)| set >> bit & 1 == 1);
    let names: Vec<&str> = used.map(|(_, name)| name).collect();
    OperatorRow {
        operators: if set == 0 { "none".to_owned() } else { names.join("+") },
        projection: Structures::default(),
        no_projection: Structures::default(),
    }
}

fn empty_histogram(starts: &[u64]) -> Vec<Bin> {
    let label = |at: usize| match (starts[at], starts.get(at + 1)) {
        (start, None) => format!("{start}+"),
        (start, Some(next)) if *next == start + 1 => start.to_string(),
        (start, Some(next)) => format!("{start}-{}", next - 1),
    };
    (0..starts.len()).map(|at| Bin { label: label(at), records: 0 }).collect()
}

fn count(found: &mut Demographics, query: &Query, records: u64) {
    let (operators, size) = operators_and_size(query);
    let branches = branches(&query.select.pattern);
    let structure = branches.iter().map(|quads| Interned::new(quads).shape()).max();
    let degree = branches.iter().map(|quads| Witness::new(quads).nd_degree()).max().unwrap_or(1);
    let bin = |starts: &[u64], value| starts.partition_point(|start| *start <= value) - 1;
    found.sizes[bin(&SIZES, size)].records += records;
    found.nd_degrees[bin(&DEGREES, degree)].records += records;
    found.f_graphs += if degree == 1 { records } else { 0 };
    for form in found.forms.iter_mut().filter(|form| form.label == query.form.keyword()) {
        form.records += records;
    }
    for (row, _) in found.operators.iter_mut().zip(ROWS).filter(|(_, set)| *set == operators) {
        let side = if projects(query) { &mut row.projection } else { &mut row.no_projection };
        *match structure {
            None | Some(Shape::Tree) => &mut side.tree,
            Some(Shape::Dag) => &mut side.dag,
            Some(Shape::Cycle) => &mut side.cycle,
        } += records;
    }
}

fn operators_and_size(query: &Query) -> (usize, u64) {
    let ([mut union, mut optional, mut filter], mut size) = ([false; 3], 0);
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Pattern(Pattern::Quads(quads)) => size += quads.len() as u64,
        Node::Pattern(Pattern::Path(..)) => size += 1,
        Node::Pattern(Pattern::Union(_)) => union = true,
        Node::Pattern(Pattern::Sequence(_, steps)) => {
            for step in steps {
                optional |= matches!(step, Step::Optional(..));
                filter |= !matches!(step, Step::Bind(..)) && !step.expressions().is_empty();
            }
        }
        _ => {}
    });
    (usize::from(union) | usize::from(optional) << 1 | usize::from(filter) << 2, size)
}

fn projects(query: &Query) -> bool {
    let mut hidden = query.select.pattern.in_scope();
    query.select.columns.iter().for_each(|column| _ = hidden.remove(column));
    hidden.into_iter().any(|var| query.variables.name(var).is_some())
}

/// The triple patterns that one solution can match together: one list for each choice of UNION
/// branches. OPTIONAL parts are in, negated ones are out, and a path is one edge.
fn branches(pattern: &Pattern) -> Vec<Vec<Quad>> {
    let operands = match pattern {
        Pattern::Quads(quads) => return vec![quads.clone()],
        Pattern::Path(subject, path, object) => {
            // Equal paths get equal labels, whatever their ends.
            let alone = Pattern::Path(Term::iri(""), path.clone(), Term::iri(""));
            let label = Term::iri(Writer::new(&Variables::default()).pattern(&alone));
            return vec![vec![Quad::triple(subject.clone(), label, object.clone())]];
        }
        Pattern::Union(operands) => {
            return operands.iter().flat_map(branches).take(MOST_BRANCHES).collect();
        }
        Pattern::Sequence(first, steps) => {
            let positive = steps.iter().filter(|step| !matches!(step, Step::Minus(_)));
            [&**first].into_iter().chain(positive.filter_map(Step::pattern)).collect()
        }
        other => other.children(),
    };
    let mut joined = vec![Vec::new()];
    for choices in operands.into_iter().map(branches) {
        let before = joined.len();
        let after = (before * choices.len()).min(MOST_BRANCHES);
        (before..after).for_each(|at| joined.push(joined[at % before].clone()));
        for (at, quads) in joined.iter_mut().enumerate() {
            quads.extend(choices.get(at / before).into_iter().flatten().cloned());
        }
    }
    joined
}
