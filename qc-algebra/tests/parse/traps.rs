//! Valid queries that spargebra alone rejects, misreads, misprints or takes too long over.

use crate::{nested, parse, refuse};
use qc_algebra::{Expr, Function, Node, Pattern, Query, Step};

#[track_caller]
fn assert_same(text: &str, plain: &str) {
    assert_eq!(parse(text).select, parse(plain).select, "{text}");
}

#[track_caller]
fn assert_round_trip(text: &str) -> String {
    let written = parse(text).to_string();
    assert_same(&written, text);
    written
}

fn calls(query: &Query, function: &Function) -> usize {
    let mut count = 0;
    Node::Select(&query.select).walk(&mut |node| {
        count += usize::from(matches!(node, Node::Expr(Expr::Call(f, _)) if f == function));
    });
    count
}

#[test]
fn prefixed_names_may_hold_many_dots() {
    for local in ["1.1.1.353", "P._J._Snow", "a..b", "a.b.c%20d"] {
        assert_same(
            &format!("ASK {{ ?s ?p :{local}. }}"),
            &format!("ASK {{ ?s ?p <urn:x:{local}> }}"),
        );
    }
    assert_same(r"ASK { ?s ?p :F.C\.. }", "ASK { ?s ?p <urn:x:F.C.> }");
    assert_same("PREFIX a.b.c: <urn:y:> ASK { ?s ?p a.b.c:d }", "ASK { ?s ?p <urn:y:d> }");
    assert_same("ASK { ?s ?p _:a.b.c . _:a.b.c ?p ?s }", "ASK { ?s ?p _:a . _:a ?p ?s }");
}

#[test]
fn a_plus_that_touches_a_number_is_its_sign() {
    for (number, datatype) in [("+1", "integer"), ("+.5", "decimal"), ("+1.e+2", "double")] {
        let typed = format!("'{number}'^^<http://www.w3.org/2001/XMLSchema#{datatype}>");
        for pattern in ["?s :p #", "?s a #.", "?s (:p|:q) #, #", "[ :p+ # ]", "VALUES ?x { # # }"] {
            let [bare, typed] = [number, &typed].map(|term| pattern.replace('#', term));
            assert_same(&format!("ASK {{ {bare} }}"), &format!("ASK {{ {typed} }}"));
        }
    }
    assert_same("ASK { ?s :p+1 }", "ASK { ?s :p +1 }");
    assert_same("ASK { FILTER(?x +1) }", "ASK { FILTER(?x + 1) }");
    assert!(assert_round_trip("ASK { ?s :p+ 1 }").contains("+ 1"));
}

#[test]
fn a_signed_number_in_an_expression_is_one_literal() {
    for (number, datatype) in [("-01", "integer"), ("+1", "integer"), ("-.50", "decimal")] {
        let typed = format!("'{number}'^^<http://www.w3.org/2001/XMLSchema#{datatype}>");
        for expr in ["#", "?x<#", "?x - #", "- #", "?x IN (#,#)", "STR(#)", "# * #"] {
            let [bare, typed] = [number, &typed].map(|term| expr.replace('#', term));
            assert_same(
                &format!("SELECT ({bare} AS ?y) {{}}"),
                &format!("SELECT ({typed} AS ?y) {{}}"),
            );
        }
    }
    assert_same("ASK { FILTER(?x -1 = (2)-1) }", "ASK { FILTER(?x - 1 = 2 - 1) }");
    assert!(assert_round_trip("ASK { FILTER(sameTerm(-(01), -1.5)) }").contains("(- 01, -1.5)"));
}

#[test]
fn keywords_ignore_case_but_strings_iris_and_comments_are_left_alone() {
    assert_same("ASK { ?s ?p TRUE FILTER(False) }", "ASK { ?s ?p true FILTER(false) }");
    let written = parse("ASK { <urn:TRUE> :TRUE 'TRUE :a.b.c' # it's ((( \n }").to_string();
    assert!(written.contains(r#"<urn:TRUE> <urn:x:TRUE> "TRUE :a.b.c""#), "{written}");
}

#[test]
fn spacing_is_free() {
    for (text, plain) in [
        ("SELECT*{?s?p?o}ORDERBY?s LIMIT10", "SELECT * { ?s ?p ?o } ORDER BY ?s LIMIT 10"),
        ("ASK { FILTER(?a<?b&&?b>?c) }", "ASK { FILTER(?a < ?b && ?b > ?c) }"),
        (
            "ASK { FILTER(CONCAT (?a) = COALESCE #\n (?a, 1)) }",
            "ASK { FILTER(CONCAT(?a) = COALESCE(?a, 1)) }",
        ),
        (
            "ASK { FILTER(?a NOT  IN (1) && NOT\nEXISTS {}) }",
            "ASK { FILTER(?a NOT IN(1) && NOT EXISTS{}) }",
        ),
        ("ASK { ?s :p ( :a <urn:f(x)> ) }", "ASK { ?s :p (:a<urn:f(x)>) }"),
    ] {
        assert_same(text, plain);
    }
}

#[test]
fn code_point_escapes_may_stand_anywhere() {
    assert_same(r"\u0041SK { ?s :caf\u00E9 ?o }", "ASK { ?s :café ?o }");
}

#[test]
fn a_column_may_be_selected_twice() {
    assert_same("SELECT ?s ?o ?s { ?s ?p ?o }", "SELECT ?s ?o { ?s ?p ?o }");
}

#[test]
fn aliases_can_be_used_beside_aggregates() {
    let query = parse("SELECT (COUNT(*) AS ?n) (?n + 1 AS ?m) { ?s ?p ?o }");
    assert_eq!(query.select.grouping.unwrap().bindings.len(), 2);
    let query = parse("SELECT ?y { ?x ?p ?o } GROUP BY (?x AS ?y)");
    assert_eq!(query.select.grouping.unwrap().keys, query.select.columns);
}

#[test]
fn star_lists_columns_as_they_occur() {
    let query = parse("SELECT * { ?z ?m ?a OPTIONAL { ?a :p ?k } }");
    let names: Vec<_> =
        query.select.columns.iter().map(|var| query.variables.label(*var)).collect();
    assert_eq!(names, ["?z", "?m", "?a", "?k"]);
}

#[test]
fn arithmetic_keeps_its_brackets_and_leans_left() {
    for expr in ["(?o + 1) * 2", "?o - (1 - 2)", "?o / (2 * 3)", "-(?o + 1)", "(?o || 1) && 2"] {
        let written = assert_round_trip(&format!("ASK {{ FILTER({expr}) }}"));
        let bare = format!("ASK {{ FILTER({}) }}", expr.replace(['(', ')'], ""));
        assert_ne!(parse(&written).select, parse(&bare).select, "{expr}");
    }
    assert_same("ASK { FILTER(?a - ?b - ?c) }", "ASK { FILTER((?a - ?b) - ?c) }");
}

#[test]
fn a_filter_in_an_inner_group_is_no_condition_of_the_optional() {
    let conditions = |text: &str| match &parse(&assert_round_trip(text)).select.pattern {
        Pattern::Sequence(_, steps) if matches!(steps[0], Step::Optional(..)) => {
            steps[0].expressions().len()
        }
        other => panic!("{other:?}"),
    };
    assert_eq!(conditions("ASK { ?s :p ?o OPTIONAL { ?s :q ?z FILTER(?o) } }"), 1);
    assert_eq!(conditions("ASK { ?s :p ?o OPTIONAL { { ?s :q ?z FILTER(?o) } } }"), 0);
}

#[test]
fn aggregates_are_written_the_same_each_time() {
    let text = "SELECT ?s (COUNT(?o) AS ?n) { ?s ?p ?o } GROUP BY ?s HAVING (SUM(?o) > 1)";
    let written = assert_round_trip(text);
    assert_eq!(written, parse(text).to_string());
    assert!(written.contains("(COUNT(?o) AS ?n)"), "{written}");
}

#[test]
fn a_variable_may_look_like_one_that_spargebra_makes_up() {
    let name = "0123456789abcdef0123456789abcdef";
    let query =
        parse(&format!("SELECT ?{name} (COUNT(*) AS ?n) {{ ?{name} ?p ?o }} GROUP BY ${name}"));
    assert_eq!(query.variables.name(query.select.columns[0]), Some(name));
    assert_eq!(query.variables.name(query.select.aggregates().next().unwrap().0), None);
}

#[test]
fn calls_that_spargebra_reads_twice_nest_forty_deep() {
    for (wrapper, function) in [
        ("REPLACE(@, 'a', 'b')", Function::Replace),
        ("replace (@, 'a', 'b', 'i')", Function::Replace),
        ("REGEX(@, 'a')", Function::Regex),
        ("SUBSTR(@, 1)", Function::SubStr),
        ("!(@)", Function::Not),
        ("!STR(@)", Function::Not),
        ("!:f(@)", Function::Not),
        ("!EXISTS { FILTER(@) }", Function::Not),
    ] {
        let text = format!("ASK {{ FILTER({}) }}", nested(wrapper, 40, "?o"));
        assert_eq!(calls(&parse(&text), &function), 40, "{wrapper}");
        assert!(!assert_round_trip(&text).contains("built-in"), "{wrapper}");
    }
}

#[test]
fn a_deep_negation_takes_only_its_operand() {
    let filter = |core| format!("ASK {{ FILTER({}) }}", nested("!(@)", 5, core));
    assert_same(&filter("!(?a) = ?b && ?c != (?d)"), &filter("((!?a) = ?b) && !(?c = ?d)"));
}

#[test]
fn a_deep_call_still_counts_its_arguments() {
    let text = format!("ASK {{ FILTER({}) }}", nested("REGEX(@, 'a')", 5, "REPLACE(?o, 'a')"));
    assert_eq!(refuse(&text).message(), "REPLACE cannot take 2 arguments");
}

#[test]
fn a_negation_takes_only_its_operand_however_deep_it_stands() {
    for depth in 0..5 {
        for (test, bracketed) in [
            ("!false IN (?y)", "(!false) IN (?y)"),
            ("!:a NOT IN (?y)", "(!:a) NOT IN (?y)"),
            ("!STR(?y) = (?z)", "(!(STR(?y))) = ?z"),
            ("!NOT EXISTS { _:b ?p ?o } = ?z", "(!(!(EXISTS { [] ?p ?o }))) = ?z"),
            ("REGEX(EXISTS { _:b ?p ?o }, ?z)", "REGEX(EXISTS { [] ?p ?o }, ?z)"),
            ("?y != (?z)", "!(?y = ?z)"),
        ] {
            let ask = |test| format!("ASK {{ FILTER({}) }}", nested("!(@)", depth, test));
            assert_same(&ask(test), &ask(bracketed));
        }
    }
}

#[test]
fn empty_brackets_may_hold_a_comment() {
    assert_same(
        "ASK { [ # )\n ] :p ( # ]\n) FILTER(?x IN (#\n)) }",
        "ASK { [] :p () FILTER(?x IN ()) }",
    );
}

#[test]
fn a_select_list_inside_another_keeps_its_own_columns() {
    let inner = "(EXISTS { SELECT ?x ?y (1 AS ?z) { ?x :q ?y } } AS ?e)";
    let query = parse(&format!("SELECT ?y {inner} ?x ?y ?z {{ ?x :p ?y, ?z }}"));
    let names = query.select.columns.iter().map(|var| query.variables.label(*var));
    assert_eq!(Vec::from_iter(names), ["?y", "?e", "?x", "?z"]);
}

#[test]
fn a_key_keeps_its_name_and_may_take_one_over() {
    for key in ["?x", "(?x)", "((?x))", "COALESCE(?x)"] {
        assert_same(
            &format!("SELECT ?z {{ ?x :p ?y }} GROUP BY ({key} AS ?z)"),
            "SELECT ?z { ?x :p ?y BIND(?x AS ?z) } GROUP BY ?z",
        );
    }
    assert_same("SELECT ?x { ?x :p 1 } GROUP BY (?x AS ?x)", "SELECT ?x { ?x :p 1 } GROUP BY ?x");
    let written = parse("SELECT ?n { ?x :p ?n } GROUP BY (LCASE(?n) AS ?n)").to_string();
    assert!(
        written.contains("<urn:x:p> ?n_2 .") && written.contains("(LCASE(?n_2) AS ?n)"),
        "{written}"
    );
    // Jena's aggregates do not see the name of a key, and would see that of a BIND.
    let counted =
        assert_round_trip("SELECT (COUNT(?k) AS ?n) { ?x :p ?y } GROUP BY (STR(?y) AS ?k)");
    assert!(counted.ends_with("GROUP BY (STR(?y) AS ?k)"), "{counted}");
}

#[test]
fn an_escape_that_may_end_a_comment_or_a_string_is_refused_if_it_matters() {
    for text in [
        "ASK { ?x :p ?y # \\u000A FILTER(false)\n}",
        r"ASK { ?x :p 'a\u0027, \u0027b' }",
        r"ASK { ?x :p 'a\u005Cn' }",
    ] {
        // The third time, its shape would be known.
        let parser = crate::parser();
        for _ in 0..4 {
            assert!(
                parser.parse(text).unwrap_err().message().starts_with("engines differ"),
                "{text}"
            );
        }
    }
    assert_same(r"ASK { ?x :p 'a\u0027b\u000A' }", r#"ASK { ?x :p "a'b\n" }"#);
    assert_same(r"ASK { ?x :p 'a\u0027 }", "ASK { ?x :p 'a' }");
    assert_same("ASK { ?x :p ?y # \\u000A\n}", "ASK { ?x :p ?y }");
}

#[test]
fn what_spargebra_would_misread_is_refused_at_its_place() {
    for (text, place, cause) in [
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?y FILTER(SUM(?y) > 1) }", "SUM", "aggregate cannot"),
        ("SELECT (MAX(COUNT(?y)) AS ?n) { ?x :p ?y }", "COUNT", "aggregate cannot"),
        ("SELECT (MAX(?y) AS ?n) { ?x :p ?y } GROUP BY (MIN(?y))", "MIN", "aggregate cannot"),
        ("SELECT ?k { ?x :p ?y } GROUP BY (STR(?x) AS ?k) (STR(?y) AS ?k)", "?k", "a value twice"),
        ("SELECT ?x { ?x :p ?y } GROUP BY ?x HAVING", "HAVING", "needs a condition"),
        ("ASK { ?x :p - 1 }", "- 1", "space after its sign"),
        ("PREFIX distinct: <urn:> SELECT (MIN(distinct:a) AS ?n) {}", "distinct:a", "DISTINCT"),
        (
            "SELECT ?x (STR(?x) AS ?url) (MIN(?y) AS ?n) { ?x :p ?y } GROUP BY ?x ?url LIMIT 1",
            "?url",
            "`?url`",
        ),
        ("SELECT ?x ?y (MIN(?y) AS ?n) { ?x :p ?y } GROUP BY ?x", "?y", "aggregated: `?y`"),
        ("ASK { ?x :p ?y BIND(1 AS ?z) BIND(2 AS $y) ?a ?b ?c }", "$y", "in use: `$y`"),
        ("WITH %a AS { SELECT * {} } SELECT * { INCLUDE %a }", "WITH", "named subqueries"),
    ] {
        let error = refuse(text);
        assert!(error.message().contains(cause), "{text}: {error}");
        assert_eq!(&text[error.span()], place, "{error}");
    }
}
