use crate::engine::{catalog, compare};
use crate::generator::{PROLOGUE, data};
use crate::reference;
use fastrand::Rng;
use qc_plan::{Catalog, Checker, Cost, Plan, Planner, Query, Read, view_address, view_key};
use std::collections::BTreeMap;

const P: &str = "SELECT * { ?s :p ?o }";
const Q: &str = "SELECT * { ?s :q ?o }";
const M: &str = "SELECT * { ?s :m ?o }";

fn parse(query: &str) -> Query {
    Query::parse(&format!("{PROLOGUE}{query}")).unwrap()
}

/// The plan, once its rows are found to be the query's.
fn checked(views: &[&str], query: &str) -> Plan {
    let views = catalog(views);
    let plan = Planner::new().plan(&views, &parse(query));
    let on = |seed| {
        compare(&format!("{PROLOGUE}{query}"), &plan, &views, &data(&mut Rng::with_seed(seed)))
    };
    let has_rows =
        Vec::from_iter((0..8).map(|seed| on(seed).unwrap_or_else(|fault| panic!("{fault}"))));
    assert!(has_rows.contains(&true), "no rows: {query}");
    plan
}

#[track_caller]
fn assert_whole(cases: &[(&[&str], &str)]) {
    let is_missed = |(views, query): &&(&[&str], &str)| {
        let plan = checked(views, query);
        !plan.is_whole() || plan.views().len() != views.len()
    };
    let missed = Vec::from_iter(cases.iter().filter(is_missed).map(|(_, query)| *query));
    assert!(missed.is_empty(), "not planned from all of their views: {missed:#?}");
}

#[test]
fn a_view_serves_a_part_at_any_depth() {
    assert_whole(&[
        (&[P, Q, M], "SELECT ?v { ?o :p ?s . ?s :q :n1 ; :m ?v }"),
        (
            &[P, Q, M],
            "SELECT * { ?a :p ?b OPTIONAL { ?b :q ?c OPTIONAL { ?c :m ?x FILTER(?x > 1) } } }",
        ),
        (&[P, Q], "SELECT * { { ?a :p ?b } UNION { ?b :q ?c } }"),
        (&[P, Q], "SELECT * { ?a :p ?b MINUS { ?b :q :n1 } }"),
        (&[P, Q], "SELECT * { ?s :p ?o FILTER NOT EXISTS { ?o :q ?s } }"),
        (&[P, Q], "SELECT * { ?s :p ?o FILTER EXISTS { ?o :q ?c FILTER(?c != ?s) } }"),
        (&[P, Q], "SELECT * { ?s :p ?o BIND(EXISTS { ?o :q ?s } AS ?back) }"),
        (
            &[P, M],
            "SELECT * { ?a :p ?b { SELECT ?b (AVG(?x) AS ?mean) { ?b :m ?x } GROUP BY ?b } }",
        ),
        (
            &["SELECT * { GRAPH ?g { ?s :p ?o } }", "SELECT * { GRAPH ?g { ?s :m ?o } }"],
            "SELECT * { GRAPH ?h { ?a :p ?b OPTIONAL { ?b :m ?x } } }",
        ),
        (&["SELECT * { GRAPH :g { ?s :p ?o } }", Q], "SELECT * { GRAPH :g { ?a :p ?b } ?b :q ?c }"),
        (&[P, Q], "CONSTRUCT { ?a :r ?c } { ?a :p/:q ?c }"),
        (&[P, Q], "ASK { ?a :p ?b . ?b :q ?a }"),
        (
            &["SELECT * { ?s :p ?o ; :m ?x }", "SELECT * { ?s :p ?o ; :n ?x }"],
            "SELECT * { ?a :p ?b { ?a :m ?x } UNION { ?a :n ?y } }",
        ),
    ]);
}

#[test]
fn a_view_of_any_kind_is_a_part() {
    assert_whole(&[
        (
            &["SELECT * { ?s :p ?o OPTIONAL { ?o :m ?x } }", Q],
            "SELECT * { ?a :p ?b ; :q ?c OPTIONAL { ?b :m ?y } }",
        ),
        (
            &["SELECT ?s ?y { ?s :m ?x BIND(?x * 2 AS ?y) }", Q],
            "SELECT ?c ?z { ?a :m ?v ; :q ?c BIND(?v * 2 AS ?z) }",
        ),
        (&["SELECT * { ?s :p+ ?o }", Q], "SELECT * { :n0 :p+ ?b . ?b :q ?c }"),
        (&["SELECT DISTINCT ?s { ?s :p ?o }", Q], "SELECT DISTINCT ?c { ?a :p ?b ; :q ?c }"),
        (
            &["SELECT * { { ?s :m ?x } UNION { ?s :n ?x } }", Q],
            "SELECT * { ?a :q ?b { ?b :m ?y } UNION { ?b :n ?y } }",
        ),
        (
            &["SELECT * { ?s :p ?o MINUS { ?o :m 1 } }", Q],
            "SELECT * { ?a :p ?b ; :q ?c MINUS { ?b :m 1 } }",
        ),
        (
            &["SELECT * { ?s :p ?o ; :m ?x }", "SELECT * { ?s :p ?o ; :n ?x }"],
            "SELECT ?x ?y { ?a :p ?b ; :m ?x ; :n ?y }",
        ),
    ]);
}

#[test]
fn groups_are_selected_joined_and_grouped_again() {
    let counts = "SELECT ?o (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?o";
    let means = "SELECT ?k ?s (AVG(?x) AS ?mean) { ?s :p ?k ; :m ?x } GROUP BY ?k ?s";
    assert_whole(&[
        (&[counts, Q], "SELECT ?c (COUNT(?a) AS ?n) { ?a :p ?b . ?b :q ?c } GROUP BY ?c"),
        (
            &[counts, M],
            "SELECT (COUNT(?x) AS ?n) (MAX(?x) AS ?most) { ?a :p ?b OPTIONAL { ?b :m ?x } } GROUP BY ?b",
        ),
        (
            &["SELECT ?s (MIN(?x) AS ?least) { ?s :m ?x } GROUP BY ?s", Q],
            "SELECT ?c (MIN(?y) AS ?n) { ?a :m ?y ; :q ?c } GROUP BY ?c",
        ),
        (
            &[
                "SELECT ?h ?t (COUNT(*) AS ?n) { ?s :m ?x } GROUP BY (FLOOR(?x / 4) AS ?h) (FLOOR(?x / 2) AS ?t)",
            ],
            "SELECT ?h (COUNT(*) AS ?n) { ?s :m ?x } GROUP BY (FLOOR(?x / 4) AS ?h)",
        ),
        (
            &[means],
            "SELECT ?a (AVG(?y) AS ?m) { ?a :p :n1 ; :m ?y } GROUP BY ?a ORDER BY DESC(?m) ?a LIMIT 2",
        ),
        (
            &["SELECT ?k (AVG(?x) AS ?mean) (COUNT(*) AS ?n) { ?s :p ?k ; :m ?x } GROUP BY ?k"],
            "SELECT (AVG(?y) AS ?m) { ?a :p :n1 ; :m ?y }",
        ),
    ]);
    // A sum of floats depends on its order.
    let sums = "SELECT ?s (SUM(?x) AS ?sum) { ?s :m ?x } GROUP BY ?s";
    assert_eq!(
        checked(&[sums, Q], "SELECT ?c (SUM(?x) AS ?n) { ?a :m ?x ; :q ?c } GROUP BY ?c").views(),
        ["1"]
    );
}

#[test]
fn a_constant_is_a_key_of_nested_groups() {
    let nested = |key: &str, column: &str| {
        format!(
            "{{ {{ SELECT {column} ?s (AVG(?x) AS ?mean) {{ ?s :p {key} ; :m ?x }} GROUP BY {column} ?s }}
                {{ SELECT {column} ?s (COUNT(*) AS ?n) {{ ?s :q ?t . ?t :p {key} }} GROUP BY {column} ?s }} }}"
        )
    };
    let query = format!("SELECT ?s (?mean / ?n AS ?r) {} ORDER BY ?s", nested(":n1", ""));
    let plan = checked(&[&format!("SELECT * {}", nested("?k", "?k"))], &query);
    assert!(plan.is_whole());
    assert_eq!(
        plan.reads()[0].selections(),
        [("k", oxrdf::NamedNode::new_unchecked("urn:n1").into())]
    );
}

#[test]
fn several_views_make_one_part_by_union() {
    let range = |test: &str| format!("SELECT * {{ ?s :m ?x FILTER({test}) }}");
    let list = |values: &str| format!("SELECT * {{ VALUES ?s {{ {values} }} ?s :m ?x }}");
    assert_whole(&[
        (&[&range("?x > 2"), &range("?x <= 2")], &range("?x > 0")),
        (&[&range("?x > 1"), &range("?x < 3")], &range("?x >= 1")),
        (
            &[&range("?x < 2"), &range("?x >= 2 && ?x < 4"), &range("?x >= 4")],
            "SELECT (COUNT(*) AS ?n) { ?a :m ?y FILTER(?y > 0) }",
        ),
        (
            &[&range("?x > 2"), &range("?x <= 2"), P],
            "SELECT * { ?a :p ?b . ?b :m ?y FILTER(?y > 0) }",
        ),
        (&[&list(":n0 :n1"), &list(":n1 :n2")], &list(":n0 :n1 :n2")),
        (&[&list(":n0 :n1"), &list(":n2 :n3")], "SELECT ?x { ?s :m ?x FILTER(?s IN (:n1, :n2)) }"),
    ]);
    for gap in [[range("?x > 2"), range("?x < 2")], [list(":n0 :n1"), list(":n1 :n2")]] {
        assert!(checked(&[&gap[0], &gap[1]], &range("?x > 0")).reads().is_empty());
    }
}

#[test]
fn what_no_view_serves_stays_base_data() {
    let query = "SELECT * { ?a :p ?b ; :n ?y OPTIONAL { ?b :q ?c } }";
    let plan = checked(&[Q], query);
    assert_eq!((plan.is_whole(), plan.views()), (false, vec!["0"]));
    let plan = checked(&[M, "ASK { ?s :p ?o }", "SELECT * { ?s :p ?o } LIMIT 1"], query);
    assert_eq!((plan.is_whole(), plan.to_string()), (false, parse(query).to_string()));
    assert!(!Planner::new().plan(&catalog(&[P]), &parse("DESCRIBE ?b { ?a :p ?b }")).is_whole());
}

#[test]
fn a_sorted_view_is_sorted_again() {
    let sorted = "SELECT ?s (COUNT(*) AS ?n) { ?s :m ?x } GROUP BY ?s ORDER BY DESC(COUNT(*)) ?s";
    assert_whole(&[
        (&[sorted], sorted),
        (&[&format!("{sorted} LIMIT 3")], &format!("{sorted} LIMIT 1 OFFSET 1")),
    ]);
    let by_a_hidden_key = "SELECT ?s { ?s :m ?x } ORDER BY ?x ?s";
    assert!(checked(&[by_a_hidden_key], by_a_hidden_key).reads().is_empty());
}

#[test]
fn the_choice_follows_the_cost() {
    struct Without(&'static str);
    impl Cost for Without {
        fn allows(&self, read: &Read) -> bool {
            read.key() != self.0
        }
    }
    let views = catalog(&["SELECT * { ?s ?p ?o }", P, Q, "SELECT * { ?s :p ?o . ?o :q ?t }"]);
    let keys = |cost: &dyn Cost| {
        let plan =
            Planner::new().plan_by(&views, &parse("SELECT ?a { ?a :p ?b . ?b :q ?c }"), cost);
        let mut keys = plan.views();
        keys.sort_unstable();
        keys.concat()
    };
    let sizes =
        |rows: [u64; 4]| BTreeMap::from_iter((0..4).map(|key: usize| (key.to_string(), rows[key])));
    assert_eq!(keys(&()), "3");
    assert_eq!(keys(&Without("3")), "12");
    assert_eq!(keys(&sizes([9000, 100, 100, 8000])), "12");
    assert_eq!(keys(&sizes([9000, 100, 100, 150])), "3");
}

#[test]
fn a_small_budget_gives_fewer_views() {
    let (views, query) = (catalog(&[P, Q]), parse("SELECT ?a { ?a :p ?b . ?b :q :n1 }"));
    let count = |steps| {
        Planner::with_checker(Checker::new().with_budget(steps)).plan(&views, &query).views().len()
    };
    assert_eq!([0, 100_000].map(count), [0, 2]);
}

#[test]
fn an_engine_that_repeats_triples_gets_no_overlap() {
    let views = catalog(&["SELECT * { ?s :p ?o ; :m ?x }", "SELECT * { ?s :p ?o ; :n ?x }"]);
    let planner = Planner::with_checker(Checker::new().with_repeated_triples(true));
    assert_eq!(
        planner.plan(&views, &parse("SELECT * { ?a :p ?b ; :m ?x ; :n ?y }")).views().len(),
        1
    );
}

#[test]
fn any_key_stays_within_its_address() {
    let (key, mut views) = ("a b/é>.rq#1%", Catalog::new());
    views.put(key, &format!("{PROLOGUE}{P}")).unwrap();
    assert_eq!(view_key(&view_address(key)).as_deref(), Some(key));
    assert!(
        Planner::new()
            .plan(&views, &parse(P))
            .to_string()
            .contains("SERVICE <urn:qc:view:a%20b%2F%C3%A9%3E.rq%231%25>")
    );
}

#[test]
fn algebra_goes_in_and_out_with_no_text() {
    let text = format!(
        "{PROLOGUE}SELECT ?o (COUNT(?s) AS ?n) {{ ?o :m ?s FILTER(?s > 1) }} GROUP BY ?o HAVING(COUNT(*) > 0)"
    );
    let (original, view) =
        (reference::parse(&text).unwrap(), reference::parse(&format!("{PROLOGUE}{M}")).unwrap());
    let plan =
        Planner::new().plan(&catalog(&[M]), &Query::from_spargebra(original.clone()).unwrap());
    let spargebra::Query::Select { pattern: rows, .. } = view else { unreachable!() };
    let data = data(&mut Rng::with_seed(1));
    let [expected, found] = [original, plan.reads()[0].residual().to_spargebra(rows)]
        .map(|query| reference::sorted(reference::run(&query, &data)));
    assert!(!expected.is_empty() && found == expected);
}

#[test]
fn a_view_with_no_column_is_not_read() {
    let view = "SELECT * { FILTER(EXISTS { ?c :m ?b } || ?y = :n0) }";
    let query = "SELECT ?b { ?b :p ?a FILTER(EXISTS { ?c :m ?x } || ?a = :n0) }";
    assert_eq!(checked(&[P, view], query).views(), ["0"]);
}
