//! Set `QC_REWRITE_CASES` to run more cases than CI does.

use crate::generate::{Generator, must_be_refused};
use crate::support::{STRATEGIES, data, lines, materialize, parse, rewritings, rows, using, views};
use qc_rewrite::RewriteError;

fn check(view_depth: u8, query_depth: u8) {
    check_in(None, view_depth, query_depth);
}

/// With a `graph`, the data is in it and the views read it, so that some need no DISTINCT.
fn check_in(graph: Option<&str>, view_depth: u8, query_depth: u8) {
    let cases = std::env::var("QC_REWRITE_CASES").map_or(150, |count| count.parse().unwrap());
    let (mut with_rows, mut pruned) = (0, 0);
    for seed in 0..cases {
        let mut generator = Generator::new(seed << 8 | u64::from(view_depth * 16 + query_depth));
        let (mut turtle, mut definitions) = (generator.data(), generator.views(view_depth));
        if let Some(graph) = graph {
            turtle = format!("{graph} {{ {turtle} }}");
            for view in &mut definitions {
                *view = view.replacen("} {", &format!("}} {{ GRAPH {graph} {{"), 1) + " }";
            }
            definitions.truncate(seed as usize % 3);
            definitions.push(format!(
                "CONSTRUCT {{ ?o :u ?s . ?s :v ?o }} {{ GRAPH {graph} {{ ?s :q ?o }} }}"
            ));
            let hiding = "FILTER(?p != :q && !sameTerm(?s, ?o))";
            definitions.push(format!(
                "CONSTRUCT {{ ?s ?p ?o }} {{ GRAPH {graph} {{ ?s ?p ?o }} {hiding} }}"
            ));
        }
        let mut reference = generator.clone();
        reference.spells_out_paths = true;
        let (query, reference) = (generator.query(query_depth), reference.query(query_depth));
        let case = Case(format!("seed {seed}\n{turtle}\n{}\n{query}", definitions.join("\n")));

        if must_be_refused(&query) {
            for strategy in STRATEGIES {
                let outcome = views(&definitions).rewrite(&parse(&query), &using(strategy));
                assert!(matches!(outcome, Err(RewriteError::Unsupported(_))), "{strategy}");
            }
            continue;
        }
        let base = data(&turtle);
        let published = materialize(&definitions, &base);
        let expected = lines(qc_eval::evaluate(&parse(&reference), &published).unwrap());
        for rewriting in rewritings(&views(&definitions), &parse(&query), &base) {
            let (strategy, text) = (rewriting.strategy, &rewriting.query);
            assert_eq!(rows(&rewriting, &base), expected, "{strategy}:\n{text}");
            pruned += u64::from(rewriting.pruned > 0);
        }
        with_rows += u64::from(!expected.is_empty() && expected != ["n=\"0\""]);
        drop(case);
    }
    assert!(with_rows > cases / 5, "only {with_rows} cases had rows");
    assert!(graph.is_some() || pruned > cases / 5, "only {pruned} cases were pruned");
}

/// Prints its text when a check fails.
struct Case(String);

impl Drop for Case {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

#[test]
fn conjunctive_queries_over_conjunctive_views() {
    check(0, 0);
}

#[test]
fn any_query_over_conjunctive_views() {
    check(0, 2);
}

#[test]
fn conjunctive_queries_over_any_view() {
    check(2, 0);
}

#[test]
fn any_query_over_any_view() {
    check(1, 1);
}

#[test]
fn any_query_over_views_of_a_named_graph() {
    check_in(Some(":g"), 1, 2);
}
