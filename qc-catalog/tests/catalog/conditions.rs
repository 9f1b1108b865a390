//! Pairs of constants that look alike, but for which a remembered verdict must not be reused.

use qc_algebra::{Parser, Prefixes, Query};
use qc_catalog::{Catalog, Engine, Lookup, Matching};
use qc_contain::qc_rdfs::Schema;
use qc_contain::{Checker, Prepared};

/// Puts each of `constants` in place of `%` in the view and the query, and looks that up with one
/// memory throughout. The result must be the scan's. Returns whether the view matched each time.
fn matches<const N: usize>(
    lookup: &Lookup,
    [view, query]: [&str; 2],
    constants: [&str; N],
) -> [bool; N] {
    let parser = Parser::new();
    constants.map(|constant| {
        let text = |text: &str| format!("PREFIX : <urn:> {}", text.replace('%', constant));
        let (mut catalog, query) = (Catalog::new(), text(query));
        catalog.put("view", &text(view)).unwrap();
        let residuals = |query: Prepared, lookup: &Lookup| {
            let found = catalog.lookup(&query, lookup);
            let residuals = found.matches.iter().map(|found| found.residual());
            Vec::from_iter(residuals.map(|own| own.map(|own| own.operations(&Prefixes::new()))))
        };
        let scan = lookup.clone().with_engine(Engine::Scan);
        let expected = residuals(Query::parse(&query).unwrap().into(), &scan);
        // A template is known from its third lookup on.
        for _ in 0..3 {
            let found = residuals(Prepared::parse(&query, &parser).unwrap(), lookup);
            assert_eq!(found, expected, "{view} and {query}, with {constant}");
        }
        !expected.is_empty()
    })
}

fn under_a_schema() -> Lookup {
    let axioms = "<urn:p> <http://www.w3.org/2000/01/rdf-schema#range> <urn:City> .";
    Lookup::new().with_checker(Checker::new().with_schema(Schema::parse_any(axioms, None).unwrap()))
}

#[test]
fn a_range_makes_an_object_the_subject_that_a_function_reads() {
    let pair = ["ASK { ?s a :City FILTER(STRENDS(STR(?s), 'x')) }", "ASK { ?s :p % }"];
    assert_eq!(matches(&under_a_schema(), pair, [":ax", ":ay"]), [true, false]);
    let pair = ["ASK { ?s a :City FILTER(STRENDS(STR(?s), %)) }", "ASK { ?s :p :ax }"];
    assert_eq!(matches(&under_a_schema(), pair, ["'x'", "'y'"]), [true, false]);
}

#[test]
fn a_function_reads_a_class_that_only_the_schema_names() {
    let pair = ["ASK { ?s a ?c FILTER(STRENDS(STR(?c), %)) }", "ASK { ?s :p ?o }"];
    assert_eq!(matches(&under_a_schema(), pair, ["'ity'", "'own'"]), [true, false]);
}

#[test]
fn a_function_reads_the_name_of_a_graph_of_the_dataset() {
    let query = "SELECT * FROM NAMED :abc FROM NAMED :def {
        GRAPH ?g { ?s :p ?o } FILTER(?o != ?s && CONTAINS(STR(?g), %)) }";
    let view = query.replace('%', "'a'");
    let lookup = Lookup::new().with_matching(Matching::Contains);
    assert_eq!(matches(&lookup, [&view, query], ["'b'", "'e'"]), [true, false]);
}

#[test]
fn a_function_reads_the_outcome_of_a_test() {
    let view = "ASK { ?s :p ?o FILTER(CONTAINS(STR(?o), %)) }";
    let pair = [view, "ASK { ?s :q ?z BIND(BOUND(?z) AS ?o) ?s :p ?o }"];
    assert_eq!(matches(&Lookup::new(), pair, ["'ru'", "'xy'"]), [true, false]);
    let pair = ["ASK { ?s :p ?o FILTER(CONTAINS(STR(isIRI(?s)), %)) }", "ASK { :a :p ?o }"];
    assert_eq!(matches(&Lookup::new(), pair, ["'ru'", "'xy'"]), [true, false]);
}

#[test]
fn a_function_computes_with_the_outcome_of_a_test() {
    let view = "ASK { ?s :p ?o FILTER(STRLEN(STR(?o)) > % || ?s = ?o) }";
    let pair = [view, "ASK { ?s :q ?z BIND(BOUND(?z) AS ?o) ?s :p ?o }"];
    assert_eq!(matches(&Lookup::new(), pair, ["3", "9"]), [true, false]);
}

#[test]
fn a_bound_of_the_view_is_compared_even_if_the_query_has_it_for_a_language() {
    let query = "ASK { ?s :p ?o FILTER(?o > %) OPTIONAL { ?s :q ?z FILTER(LANG(?z) = 5) } }";
    let pair = ["ASK { ?s :p ?o FILTER(?o > 5) }", query];
    assert_eq!(matches(&Lookup::new(), pair, ["9", "2"]), [true, false]);
}

#[test]
fn the_count_of_no_rows_is_not_spelled_like_a_zero_of_the_query() {
    let rest = ":q ?z FILTER(?z > %) }";
    let view = format!("SELECT ?o (COUNT(DISTINCT ?s) AS ?n) {{ ?s :p ?o ; {rest} GROUP BY ?o");
    let query = format!("SELECT (COUNT(DISTINCT ?s) AS ?n) {{ ?s :p :a ; {rest}");
    let lookup = Lookup::new().with_matching(Matching::Answers);
    assert_eq!(matches(&lookup, [&view, &query], ["0", "00", "-0"]), [true; 3]);
}

#[test]
fn a_lookup_that_may_miss_a_count_which_only_the_schema_empties_says_so() {
    let count = |object| format!("SELECT (COUNT(*) AS ?n) {{ ?s <urn:p> {object} }}");
    let (mut catalog, lookup) =
        (Catalog::new(), under_a_schema().with_matching(Matching::Contains));
    catalog.put("view", &count("'a'@en")).unwrap();
    let query = Prepared::from(Query::parse(&count("'b'")).unwrap());
    let (found, scanned) = (
        catalog.lookup(&query, &lookup),
        catalog.lookup(&query, &lookup.clone().with_engine(Engine::Scan)),
    );
    assert_eq!(scanned.matches.len(), 1);
    assert!(found.is_incomplete || found.matches.len() == 1);
}
