//! The longest and deepest queries go through every stage on a 2 MiB stack, a thread's default.
//! No test here is timed: what they guard against would never end, or would overflow the stack.

use qc_algebra::{Budget, Parser, Query, limits};
use qc_catalog::{Catalog, Lookup, Matching, View};
use qc_contain::{Checker, Prepared, Verdict};
use std::sync::Arc;

/// `count` copies of `item`, in each of which `#` is its number.
fn listed(item: &str, count: usize, separator: &str) -> String {
    let items: Vec<String> = (0..count).map(|at| item.replace('#', &at.to_string())).collect();
    items.join(separator)
}

/// `core` inside `depth` copies of `wrapper`, whose `@` marks the inside.
fn nested(wrapper: &str, depth: usize, core: &str) -> String {
    let (before, after) = wrapper.split_once('@').unwrap();
    [listed(before, depth, ""), core.to_owned(), listed(after, depth, "")].concat()
}

fn every_stage(text: &str) {
    let parser = Arc::new(Parser::new().with_prefix("", "urn:x:").unwrap());
    let query = parser.parse(text).unwrap();
    let again = Query::parse(&query.to_string()).unwrap();
    assert_eq!(again.select.columns.len(), query.select.columns.len());
    assert!(query.normalized().to_string().starts_with("SELECT"));

    // A tenth of the usual steps keeps an unoptimised build quick.
    let checker = Checker::new().with_budget(Budget::DEFAULT_STEPS / 10);
    let (query, copy) = (Prepared::new(query.clone()), Prepared::new(query));
    assert!(matches!(checker.check(&query, &copy), Ok(Verdict::Holds(_))));

    let mut catalog = Catalog::new();
    catalog.insert(View::prepared("itself", &copy, text, &parser)).unwrap();
    catalog.put("other", "SELECT ?s { ?s <urn:x:other> ?o }").unwrap();
    for matching in [Matching::Pattern, Matching::Contains, Matching::Answers] {
        let found = catalog
            .lookup(&query, &Lookup::new().with_matching(matching).with_checker(checker.clone()));
        let has_itself = found.matches.iter().any(|found| found.key() == "itself");
        assert!(has_itself || found.is_incomplete, "{matching:?}");
    }
    assert!(catalog.remove("itself"));
}

macro_rules! cases {
    ($($name:ident: $template:literal, $inside:expr;)*) => {$(
        #[test]
        fn $name() {
            let text = format!("SELECT ?s {{ {} }}", $template.replace('@', &$inside));
            let thread = std::thread::Builder::new().stack_size(2 << 20);
            thread.spawn(move || every_stage(&text)).unwrap().join().unwrap();
        }
    )*};
}

/// The levels that are left inside `SELECT ?s { ... }`, and inside a `FILTER(...)` there.
const GROUPS: usize = limits::NESTING - 1;
const CALLS: usize = limits::NESTING - 2;

cases! {
    long_in_list: "?s :p ?o FILTER(?o IN (@))", listed(":a#", 10_000, ",");
    long_in_list_of_numbers: "?s :p ?o FILTER(?o IN (@))", listed("#", 10_000, ",");
    long_not_in_list: "?s :p ?o FILTER(?o NOT IN (@))", listed("'a#'", 10_000, ",");
    long_values: "?s :p ?o VALUES ?o { @ }", listed(":a#", 10_000, " ");
    long_union: "@", listed("{ ?s :p :a# }", 50_000, " UNION ");
    long_join_of_unions: "@", listed("{ ?s :p# ?o } UNION { ?s :q# ?o }", 1_000, " ");
    long_star: "@", listed("?s :p# ?o#", 2_000, " . ");
    long_optional_chain: "?s :p ?o @", listed("OPTIONAL { ?s :p# ?o# }", 2_000, " ");
    long_minus_chain: "?s :p ?o @", listed("MINUS { ?s :p# ?o }", 5_000, " ");
    long_filter_chain: "?s :p ?o @", listed("FILTER(?o != #)", 500, " ");
    long_bind_chain: "?s :p ?o @", listed("BIND(?o + # AS ?v#)", limits::BINDINGS, " ");
    long_sum: "?s :p ?o FILTER(@ > 0)", listed("?o", 20_000, " + ");
    long_disjunction: "?s :p ?o FILTER(@)", listed("?o > # && ?s != :a#", 5_000, " || ");
    long_path: "?s @ ?o", listed(":p#", 5_000, "/");
    long_repeated_path: "?s (@)+ ?o", listed(":p#", 10_000, "/");
    long_alternative_path: "?s @ ?o", listed(":p#", 10_000, "|");
    long_collection: "?s :p (@)", listed("#", 1_000, " ");
    forty_replaces: "?s :p ?o FILTER(@ = 'a')", nested("REPLACE(@, 'a#', 'b')", 40, "?o");
    deep_replaces: "?s :p ?o FILTER(@ = 'a')", nested("REPLACE(@, 'a#', 'b')", CALLS, "?o");
    deep_negations: "?s :p ?o FILTER(@)", nested("!(@)", CALLS, "?o > 1");
    deep_connectives: "?s :p ?o FILTER(@)", nested("?o = # || ?s != :a# && (@)", CALLS, "?o");
    deep_conditionals: "?s :p ?o FILTER(@)", nested("IF(?o = #, ?s, @)", CALLS, "?o");
    deep_arithmetic: "?s :p ?o FILTER(@ > 1)", nested("2 * -(1 + @)", CALLS, "?o");
    deep_optionals: "@", nested("?s :p# ?o# OPTIONAL { @ }", GROUPS, "?s :q ?z");
    deep_unions: "@", nested("?s :p# ?o { @ } UNION { ?s :q# ?o }", GROUPS, "?s :q ?z");
    deep_minus: "@", nested("?s :p# ?o MINUS { @ }", GROUPS, "?s :q ?z");
    deep_exists: "@", nested("?s :p# ?o FILTER(NOT EXISTS { @ })", GROUPS / 2, "?s :q ?z");
    deep_graphs: "@", nested("GRAPH ?g# { ?s :p ?o @ }", GROUPS, "");
    deep_subqueries: "@", nested("SELECT DISTINCT ?s { @ } LIMIT 1#", GROUPS, "?s :q ?z");
    deep_groupings: "@", nested("SELECT ?s (COUNT(*) AS ?n#) { @ } GROUP BY ?s", CALLS, "?s :q ?z");
    deep_blank_nodes: "?s :p @", nested("[ :p @ ]", GROUPS, "1");
    deep_paths: "?s @ ?o", nested("(@/:q#|:r)*", GROUPS, ":p");
}
