//! Queries on literals that engines treat in their own ways.

use crate::bench::cache::shop::PREFIX;

/// Each property has one kind of value, except `:mixed`.
pub(super) const DATA: &str = r#"
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
:a :whole 1 . :b :whole 2 . :c :whole -7 . :d :whole 10 . :e :whole 2 .
:a :real 1.23456789e0 . :b :real 1.23456712e0 . :c :real 2.5e0 .
:a :decimal 1.5 . :b :decimal 1.50 . :c :decimal 2.0 .
:a :text "x" . :b :text "Éclair" . :c :text "" . :d :text "zebra 100%" . :e :text "Zebra_x" .
:a :typed "x" . :b :typed "x"^^xsd:string .
:a :tagged "x"@en . :b :tagged "x"@en-GB . :c :tagged "y"@de . :d :tagged "x" .
:a :large 9223372036854775807 . :b :large 1 . :c :large 0.1234567890123456789 .
:a :spaced " x ", "\t", "a\nb" .
:a :flag true . :b :flag false .
:a :day "2020-02-01"^^xsd:date . :b :day "2021-03-04Z"^^xsd:date .
:a :link :b . :b :link :c . :c :link :c .
:a :mixed 1 . :b :mixed 1.0 . :c :mixed "1" . :d :mixed :a . :e :mixed "01"^^xsd:int . :f :mixed true .
"#;

/// These triples are in two graphs.
pub(super) const TWICE: &str = ":a :twice :b ; a :Twin . :b :twice :c .\n";

const PROPERTIES: [&str; 11] = [
    "large", "whole", "real", "decimal", "text", "typed", "tagged", "flag", "day", "link", "mixed",
];

const CONSTANTS: [&str; 15] = [
    "false",
    "99999999999999999999",
    "'1'^^xsd:int",
    "1",
    "01",
    "1.0",
    "1.5",
    "1.23456789e0",
    "'x'",
    "'x'^^xsd:string",
    "'x'@en",
    "'x'@en-GB",
    "true",
    "'2020-02-01'^^xsd:date",
    ":c",
];

const CONDITIONS: [&str; 18] = [
    "CONTAINS(?v, 'x')",
    "CONTAINS(STR(?v), 'x')",
    "CONTAINS(?v, '%')",
    "CONTAINS(?v, '_')",
    "CONTAINS(?v, '')",
    "STRSTARTS(?v, 'z')",
    "STRENDS(STR(?v), 'c')",
    "!CONTAINS(?v, 'x')",
    "REGEX(?v, '^z', 'i')",
    "LANG(?v) = 'en'",
    "LANG(?v) = ''",
    "LANG(?v) != 'en'",
    "LANGMATCHES(LANG(?v), 'en')",
    "LANGMATCHES(LANG(?v), '*')",
    "LANGMATCHES(LANG(?v), 'EN-gb')",
    "isLITERAL(?v)",
    "?v / 2 = 0",
    "?v IN (1, 2)",
];

const SELECTIONS: [&str; 8] = [
    "SELECT DISTINCT ?v {P}",
    "SELECT (COUNT(DISTINCT ?v) AS ?n) {P}",
    "SELECT ?v (COUNT(*) AS ?n) {P} GROUP BY ?v",
    "SELECT (COUNT(*) AS ?n) {P FILTER(?s = :none)}",
    "SELECT (MAX(?s) AS ?n) {P}",
    "SELECT ?s (STR(?v) AS ?n) {P}",
    "SELECT ?s {P} ORDER BY DESC(?s) LIMIT 2",
    "SELECT * {P ?t :whole ?v}",
];

/// For each property its whole table, and then queries that could be answered from that.
pub(super) fn queries() -> Vec<String> {
    let mut queries = Vec::new();
    for property in PROPERTIES {
        let pattern = format!(" ?s :{property} ?v . ");
        queries.push(format!("SELECT ?s ?v {{{pattern}}}"));
        let filtered = |condition: &str| format!("SELECT ?s {{{pattern} FILTER({condition}) }}");
        for constant in CONSTANTS {
            queries.push(format!("SELECT ?s {{ ?s :{property} {constant} }}"));
            queries.push(format!("SELECT ?s {{ VALUES ?v {{ {constant} }} {pattern} }}"));
            queries.push(filtered(&format!("sameTerm(?v, {constant})")));
            queries.extend(["=", "!=", ">"].map(|op| filtered(&format!("?v {op} {constant}"))));
        }
        queries.extend(CONDITIONS.map(filtered));
        queries.extend(SELECTIONS.map(|query| query.replace("{P", &format!("{{{pattern}"))));
    }
    // The other way round: a condition first, and then a constant that passes it.
    for (at, constant) in CONSTANTS.iter().enumerate() {
        for property in ["flag", "large", "mixed"] {
            let pattern =
                |object: &str| format!("?s :{property} {object} ; ?p ?o FILTER(?o != :n{at})");
            let conditions =
                ["?v < true", "?v > false", "?v > 0", "STR(?v) = '01'", "DATATYPE(?v) = xsd:int"];
            queries.extend(
                conditions.map(|test| format!("SELECT * {{ {} FILTER({test}) }}", pattern("?v"))),
            );
            queries.push(format!("SELECT ?s {{ {} }}", pattern(constant)));
        }
    }
    for condition in CONDITIONS.iter().chain(&["?v != 'x'", "?v != 2", "BOUND(?v)", "!BOUND(?v)"]) {
        for property in ["text", "tagged", "whole", "link"] {
            let (first, second) = ("?s :mixed []", format!("?s :{property} ?v"));
            queries.extend(
                [
                    format!("{first} . {second}"),
                    format!("{first} OPTIONAL {{ {second} }}"),
                    format!("{{ {first} . {second} }} UNION {{ {first} }}"),
                ]
                .map(|pattern| format!("SELECT ?s ?v {{ {pattern} FILTER({condition}) }}")),
            );
        }
    }
    for constant in CONSTANTS {
        queries.push(format!("SELECT ?s ({constant} AS ?n) {{ ?s :link ?v }}"));
        queries.push(format!("ASK {{ ?s :whole {constant} }}"));
    }
    let prefixes = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";
    queries.into_iter().map(|query| format!("{prefixes} {query}")).collect()
}

/// Queries that have the same rows by the standard, or nearly, and other counts where a triple
/// matches once for each graph. Each follows each other, on a dataset of their own.
pub(super) fn over_graphs() -> Vec<String> {
    let forms = [
        "SELECT * D { ?s :twice ?o }",
        "SELECT DISTINCT * D { ?s :twice ?o }",
        "SELECT * D { { SELECT DISTINCT * { ?s :twice ?o } } }",
        "SELECT ?s ?o D { ?s :twice ?o } GROUP BY ?s ?o",
        "SELECT (COUNT(*) AS ?n) D { ?s :twice ?o }",
        "SELECT * D { ?s :twice ?o . ?s :twice ?o }",
        "SELECT * D { ?s :twice ?o OPTIONAL { ?s :twice ?o } }",
        "SELECT * D { ?s :twice ?o FILTER EXISTS { ?s a :Twin } }",
        "SELECT * D { ?s :twice ?o ; a :Twin }",
        "SELECT * D { ?s :whole ?v ; a :Twin }",
        "SELECT * D { ?s :whole ?v ; a :Twin ; :twice ?o }",
        "SELECT ?o D { :a :twice ?o }",
    ];
    let pairs = forms.iter().flat_map(|first| forms.map(|second| [*first, second, forms[10]]));
    let in_dataset = |(at, queries): (usize, [&str; 3])| {
        let dataset = format!(" FROM <urn:shop> FROM <urn:copy> FROM <urn:empty{at}> {{");
        queries.map(|query| format!("{PREFIX} {}", query.replace(" D {", &dataset)))
    };
    let united =
        forms.iter().rev().map(|query| format!("{PREFIX} {}", query.replace(" D {", " {")));
    pairs.enumerate().flat_map(in_dataset).chain(united).collect()
}

/// Bodies that a rewriting has to keep in a subquery, each the view of one property.
const BODIES: [&str; 4] = [
    "?s ?p ?v FILTER(?p IN (:link, :whole, :text)) FILTER NOT EXISTS { ?s :flag false }",
    "?s :link ?v MINUS { ?s :flag false }",
    "?s :whole ?v FILTER EXISTS { ?s :link [] }",
    "?v :link ?t BIND(?t AS ?s)",
];

/// Views as JSON Lines, and queries on them.
pub(super) fn views() -> (String, Vec<String>) {
    let (mut views, mut queries) = (String::new(), Vec::new());
    for (at, body) in BODIES.iter().enumerate() {
        let view = format!("{PREFIX} CONSTRUCT {{ ?s :view{at} ?v }} {{ {body} }}");
        views += &format!("{}\n", serde_json::json!({ "query": view }));
        for (subject, object) in
            [("?s", "?v"), (":a", "?v"), ("?s", ":c"), ("?s", "2"), ("?s", "'x'"), ("?s", "?s")]
        {
            queries.push(format!("{PREFIX} SELECT * {{ {subject} :view{at} {object} }}"));
        }
    }
    (views, queries)
}
