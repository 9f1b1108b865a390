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
