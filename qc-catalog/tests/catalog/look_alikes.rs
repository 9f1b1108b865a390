//! Generators of queries that often match each other.

use crate::grammar::PROLOGUE;
use fastrand::Rng;

/// `%` is a node and `&` a predicate.
pub(crate) const TEMPLATES: [&str; 34] = [
    "SELECT * { ?s ?p ?o }",
    "SELECT * { ?s & ?o }",
    "SELECT ?o { % & ?o }",
    "SELECT ?o { % & ?o FILTER(LANGMATCHES(LANG(?o), 'en')) }",
    "SELECT DISTINCT ?s { ?s & %, % }",
    "SELECT ?s ?o { ?s & ?o ; & ?z }",
    "SELECT ?o { % & ?o } LIMIT 5",
    "SELECT ?o { % & ?o } ORDER BY ?o LIMIT 5",
    "SELECT ?o { % & ?o } ORDER BY ?o OFFSET 1 LIMIT 2",
    "SELECT ?o { { SELECT ?o { % & ?o } LIMIT 5 } }",
    "SELECT ?o { OPTIONAL { % & ?o } }",
    "SELECT ?o ?z { OPTIONAL { % & ?o } OPTIONAL { % & ?z } }",
    "SELECT ?o { OPTIONAL { % & ?r OPTIONAL { ?r & ?o } } }",
    "SELECT ?o { { OPTIONAL { % & ?o } } UNION { ?o & % } }",
    "SELECT ?o { OPTIONAL { ?s & ?o FILTER(?s = %) } }",
    "SELECT ?o { OPTIONAL { % & ?o } FILTER(BOUND(?o)) }",
    "SELECT ?o { FILTER NOT EXISTS { ?s & ?z } }",
    "SELECT ?o { VALUES ?o { % % } }",
    "SELECT * { VALUES ?s { % % } ?s & ?o }",
    "SELECT * { ?s & ?o FILTER(?s IN (%, %)) }",
    "SELECT * { ?s & ?o FILTER(?o != %) }",
    "SELECT * { ?s & ?o FILTER(STRENDS(STR(?s), 'a')) }",
    "SELECT * { ?s ?p ?o FILTER(CONTAINS(STR(?o), 'b') || STRENDS(STR(?p), 'q')) }",
    "SELECT ?o { ?s & ?o FILTER(STR(?s) = 'urn:a') }",
    "SELECT ?o { % & ?o FILTER(REGEX(?o, 'a'@en)) }",
    "SELECT ?o { % & ?o FILTER(:f(?o, %)) }",
    "SELECT * { ?s &* ?o }",
    "SELECT ?o { % &+ ?o FILTER(STRENDS(STR(?o), 'a')) }",
    "SELECT ?o { % &/& ?o }",
    "SELECT (COUNT(*) AS ?n) { % & ?o }",
    "SELECT ?s (COUNT(*) AS ?n) { ?s & ?o } GROUP BY ?s",
    "ASK { % & % }",
    "CONSTRUCT { % & ?o } { % & ?o }",
    "SELECT ?o FROM % { % & ?o }",
];

/// `#` is a number, `~` a text, `;;` an instant and `_` a number of rows.
pub(crate) const VARYING: [&str; 36] = [
    "SELECT * { ?s :p ?o }",
    "SELECT * { ?s :p ?o FILTER(?o > #) }",
    "SELECT * { ?s :p ?o FILTER(?o >= # && ?o < #) }",
    "SELECT ?s { ?s :p # }",
    "SELECT ?s { ?s :p ?o FILTER(?o <= # || ?o > #) }",
    "SELECT ?s { ?s :p ?o FILTER(?o IN (#, #) && ?o != #) }",
    "SELECT ?s { ?s :p ?o FILTER(?o) }",
    "SELECT ?s { ?s :p ?o FILTER(?o + 1 > #) }",
    "SELECT ?s { ?s :p #, # }",
    "SELECT ?s { ?s :p ?o, ?z FILTER(?o < ?z) }",
    "SELECT * { ?s :p ?o ; :q ?z FILTER(?o > # && ?o < # && ?z > # && ?z < #) }",
    "SELECT * { ?s :p ?o ; :q ?z FILTER(?z > # && ?o = #) }",
    "SELECT ?s { ?s :p ?o FILTER(STRLEN(?o) > #) }",
    "SELECT ?s { ?s :p ?o FILTER(STRLEN(?o) >= #) }",
    "SELECT ?s { ?s :p ~ }",
    "SELECT ?s { ?s :p ?o FILTER(CONTAINS(?o, ~)) }",
    "SELECT ?s { ?s :p ?o FILTER(REGEX(?o, ~)) }",
    "SELECT ?s { ?s :p ?o FILTER(REGEX(STR(?o), ~, 'i')) }",
    "SELECT ?s { ?s :p ?o FILTER(STRSTARTS(STR(?o), ~) && !STRENDS(?o, ~)) }",
    "SELECT ?s { ?s :p % }",
    "SELECT ?s { ?s :p ?o FILTER(STR(?o) = ~) }",
    "SELECT ?s { ?s :p ?o FILTER(CONTAINS(LCASE(STR(?o)), ~)) }",
    "SELECT ?s { ?s :p ?o FILTER(LCASE(STR(?o)) = ~) }",
    "SELECT ?s { ?s :p ?o FILTER(?o >= ~) }",
    "SELECT ?s { ?s :p ?o FILTER(LANG(?o) = ~) }",
    "SELECT ?s { ?s :p ?o FILTER(LANGMATCHES(LANG(?o), ~)) }",
    "SELECT ?s { ?s :p ?o FILTER(?o > ;;) }",
    "SELECT ?s { ?s :p ?o FILTER(?o >= ;; && ?o <= ;;) }",
    "SELECT ?s { ?s :p ;; }",
    "SELECT * { ?s :p ?o } ORDER BY ?o OFFSET _ LIMIT _",
    "SELECT * { ?s :p ?o } ORDER BY ?o LIMIT _",
    "SELECT * { ?s :p ?o FILTER(?o > #) } OFFSET _",
    "SELECT * { { SELECT * { ?s :p ?o } ORDER BY ?o LIMIT _ } }",
    "ASK { ?s :p ?o } OFFSET _ LIMIT _",
    "SELECT ?s (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?s HAVING(COUNT(*) > #) LIMIT _",
    "SELECT * { VALUES ?o { # ~ } ?s :p ?o }",
];

#[rustfmt::skip]
const NUMBERS: [&str; 20] = [
    "0", "1", "2", "3", "4", "7", "12", "30", "31", "-1", "-5", "2.0", "2.5", "3.5", "0.5", "2e0", "03",
    "16777216", "16777217", "16777300",
];
#[rustfmt::skip]
const TEXTS: [&str; 20] = [
    "'a'", "'b'", "'ab'", "'abc'", "'bc'", "'AB'", "'xyz'", "'y'", "''", "'^a'", "'^ab'", "'b$'", "'a.'",
    "'é'", "'urn:a'", "'rn'", "'2'", "'en'", "'ab'@en", "'b'@en",
];
#[rustfmt::skip]
const INSTANTS: [&str; 7] = [
    "01T00:00:00Z", "01T00:00:00", "01T05:00:00Z", "01T05:00:00+05:00", "02T09:00:00", "09T00:00:00Z",
    "20T00:00:00Z",
];

pub(crate) fn instance(template: &str, rng: &mut Rng) -> String {
    let fill = |part| match part {
        '%' => [":a", ":a", ":b", ":c", ":p"][rng.usize(..5)].to_owned(),
        '&' => [":p", ":p", ":p", ":q"][rng.usize(..4)].to_owned(),
        // The first few come more often, so that conditions repeat.
        '#' => NUMBERS[rng.usize(..20).min(rng.usize(..30))].to_owned(),
        '~' => TEXTS[rng.usize(..20).min(rng.usize(..30))].to_owned(),
        '\0' => {
            let time = INSTANTS[rng.usize(..INSTANTS.len())];
            format!("'2020-01-{time}'^^<http://www.w3.org/2001/XMLSchema#dateTime>")
        }
        '_' => rng.u8(..7).to_string(),
        '\u{1}' => "&&".to_owned(),
        other => other.to_string(),
    };
    PROLOGUE.to_owned()
        + &template.replace(";;", "\0").replace("&&", "\u{1}").chars().map(fill).collect::<String>()
}

/// A few triple patterns over so few terms that views often map into queries in several ways.
pub(crate) fn conjunction(rng: &mut Rng) -> String {
    let pick = |rng: &mut Rng, choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let node = |rng: &mut Rng| pick(rng, &["?x", "?x", "?x", "?y", "?y", "?z", ":a", "[]"]);
    let triple = |_| {
        let predicate = pick(rng, &[":p", ":p", ":p", ":p", ":p", ":q", "?z"]);
        format!("{} {predicate} {} . ", node(rng), node(rng))
    };
    let triples: Vec<String> = (0..3).map(triple).collect();
    let triples = triples[..rng.usize(1..=3)].concat();
    let more = [
        "FILTER(?x != ?y)",
        "FILTER(?y = :a)",
        "FILTER(?y = :a || ?x = :a)",
        "FILTER(sameTerm(?x, ?y))",
        "FILTER EXISTS { ?x :p ?w }",
        "FILTER NOT EXISTS { ?x :q ?y }",
        "OPTIONAL { ?x :p ?w }",
        "?y :p* ?w",
        "?w :p+ ?x",
        "BIND(?x AS ?w)",
        "BIND(:a AS ?w)",
        "GRAPH ?w { ?x :p ?y }",
        "{ SELECT DISTINCT ?x { ?x :p ?y } }",
    ];
    let more = if rng.bool() { pick(rng, &more) } else { "" };
    let columns = pick(rng, &["*", "*", "?x", "?y", "?x ?y", "?y ?z", "?x ?w"]);
    let duplicates = pick(rng, &["", "", "", "DISTINCT", "DISTINCT", "REDUCED"]);
    let from = if rng.u8(..12) == 0 { "FROM :a" } else { "" };
    let slice = if rng.u8(..6) == 0 { pick(rng, &["LIMIT 1", "ORDER BY ?x LIMIT 5"]) } else { "" };
    format!("{PROLOGUE}SELECT {duplicates} {columns} {from} {{ {triples} {more} }} {slice}")
}

/// Paths and optional parts, over so few terms that one often spells another.
pub(crate) fn paths_and_optionals(rng: &mut Rng) -> String {
    let pick = |rng: &mut Rng, choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let paths = [
        ":p*",
        ":p*",
        ":p+",
        ":q*",
        ":p?",
        "^:p+",
        "(:p|:q)*",
        "(:p|^:q)+",
        ":p/:q*",
        "(:p/:q)+",
        ":p|:q",
        ":p*|:q",
        "!:q",
        "(!:q)*",
        "(:p*/:q?)*",
        "?w",
    ];
    let triple = |rng: &mut Rng| {
        let predicate =
            if rng.u8(..5) < 2 { pick(rng, &paths) } else { pick(rng, &[":p", ":p", ":q"]) };
        let subject = pick(rng, &["?x", "?x", "?x", "?x", "?y", "?y", ":a", "[]"]);
        let object =
            pick(rng, &["?y", "?y", "?y", "?y", "?z", "?z", "?x", ":a", ":a", "[]", ":p", "1"]);
        format!("{subject} {predicate} {object} . ")
    };
    let mut body = triple(rng);
    for _ in 0..rng.u8(..3) {
        let next = triple(rng);
        body = match rng.u8(..20) {
            0..5 => body + &next,
            5..11 => format!("{body} OPTIONAL {{ {next} }} "),
            11 => format!("{body} OPTIONAL {{ {next} OPTIONAL {{ ?z :q ?v }} }} "),
            12 => format!("{body} OPTIONAL {{ {next} FILTER(?y != :a) }} "),
            13 => format!("{{ {body} }} UNION {{ {next} }} "),
            14 => format!("{body} GRAPH {} {{ {next} }} ", pick(rng, &["?g", ":a"])),
            15 => format!("{body} MINUS {{ {next} }} "),
            16 => format!("OPTIONAL {{ {body} }} "),
            17 => {
                body + pick(
                    rng,
                    &["VALUES ?y { :a 1 } ", "BIND(?x AS ?u) ", "BIND(STR(?y) AS ?u) "],
                )
            }
            _ => {
                body + pick(
                    rng,
                    &[
                        "FILTER(isLiteral(?y)) ",
                        "FILTER(?w IN (:p, :q)) ",
                        "FILTER(?x = ?y) ",
                        "FILTER(?y = 'a') ",
                    ],
                )
            }
        };
    }
    let columns = pick(rng, &["*", "*", "*", "?x", "?y", "?x ?y", "?x ?z"]);
    let duplicates = pick(rng, &["", "", "DISTINCT"]);
    let from = if rng.u8(..15) == 0 {
        pick(rng, &["FROM :a", "FROM :a FROM :b", "FROM NAMED :a"])
    } else {
        ""
    };
    let slices = ["LIMIT 0", "LIMIT 2", "ORDER BY ?x LIMIT 5", "ORDER BY ?x OFFSET 1 LIMIT 2"];
    let slice = if rng.u8(..8) == 0 { pick(rng, &slices) } else { "" };
    format!("{PROLOGUE}SELECT {duplicates} {columns} {from} {{ {body} }} {slice}")
}

pub(crate) fn with_iris_swapped(text: &str, rng: &mut Rng) -> String {
    let [one, other] = [[":a", ":b"], [":p", ":q"], [":a", ":c"]][rng.usize(..3)];
    let body = text[PROLOGUE.len()..].replace(one, "\0").replace(other, one);
    PROLOGUE.to_owned() + &body.replace('\0', other)
}
