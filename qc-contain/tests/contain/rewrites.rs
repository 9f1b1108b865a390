//! Pairs of everyday rewrites, and of near misses: two spellings from one family, with the same
//! random parts.

use super::grammar::PROLOGUE;
use fastrand::Rng;

/// Families of queries, and the parts that they are made of.
pub(crate) struct Table {
    /// Each `$name` stands for one of its options, the same in both queries.
    pub(crate) parts: &'static [(&'static str, &'static [&'static str])],
    /// A query with a `#`, and what may stand there. Facts about the data follow `UNDER`.
    pub(crate) families: &'static [(&'static str, &'static [&'static str])],
}

pub(crate) const IDIOMS: Table = Table { parts: &PARTS, families: &FAMILIES };

pub(crate) const FACTS: &str =
    "PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX sh: <http://www.w3.org/ns/shacl#> ";

/// Two queries, and a schema in Turtle whose constraints count.
pub(crate) type Pair = ([String; 2], String);

#[rustfmt::skip]
const PARTS: [(&str, &[&str]); 11] = [
    ("$rows", &[
        "?x :p ?y", "?x :p ?y ; :q ?z", "?x a :c OPTIONAL { ?x :p ?y }", "?x :p ?y FILTER(?y > 1)",
        "{ ?x :p ?y } UNION { ?x :q ?y }", "?x :p+ ?y", "?x :q ?z OPTIONAL { ?z :p ?y }",
        "?y :q ?z OPTIONAL { ?x :p ?y }", "?x :p ?y VALUES ?y { 1 UNDEF }", "?x :p ?y MINUS { ?y :q [] }",
        "?x :p ?y OPTIONAL { ?y :q :c BIND(1 AS ?z) }", "?x :p ?y OPTIONAL { ?x :q :c VALUES ?z { 1 } }",
    ]),
    ("$count", &["COUNT(*)", "COUNT(?y)", "COUNT(DISTINCT ?y)", "COUNT(DISTINCT *)", "COUNT(STR(?y))"]),
    ("$group", &["GROUP BY ?x", "GROUP BY ?x", ""]),
    ("$order", &["", "", "ORDER BY ?x", "ORDER BY DESC(?y) ?x", "ORDER BY ?x ?y LIMIT 2"]),
    ("$first", &[":a", "'ab'", "1", "'ab'@en"]),
    ("$second", &[":b", "'a'", "2", ":a"]),
    ("$text", &["?y", "STR(?y)"]),
    ("$test", &["CONTAINS", "STRSTARTS", "STRENDS"]),
    ("$not", &["", "", "!"]),
    ("$low", &[
        "'2020-01-01T00:00:00Z'^^xsd:dateTime", "'2020-01-02T00:00:00'^^xsd:dateTime",
        "'2020-01-01T15:00:00+01:00'^^xsd:dateTime", "'2019-12-03T00:00:00Z'^^xsd:dateTime",
    ]),
    ("$high", &["'2020-01-29T00:00:00Z'^^xsd:dateTime", "'2020-12-31T11:00:00Z'^^xsd:dateTime"]),
];

#[rustfmt::skip]
const FAMILIES: [(&str, &[&str]); 20] = [
    ("SELECT #", &[
        "?x { { SELECT DISTINCT ?x ?z { $rows } } }", "DISTINCT ?x { $rows }", "?x { $rows } GROUP BY ?x ?z",
        "?x { $rows } GROUP BY ?x", "?x { $rows }", "?x { { SELECT DISTINCT ?x ?y { $rows } } }",
    ]),
    ("SELECT #", &[
        "(COUNT(DISTINCT *) AS ?n) { { SELECT ?x { $rows VALUES ?v { 1 2 } } } }", "?x { $rows }",
        "(COUNT(DISTINCT *) AS ?n) { { SELECT ?x { $rows BIND(?y AS ?v) } } }", "?x ?y { $rows }",
        "?x ($count AS ?n) { $rows } GROUP BY ?x VALUES ?x { :a }", "?x ($count AS ?n) { $rows } GROUP BY ?x",
    ]),
    ("SELECT ?x #", &[
        "{ $rows } GROUP BY ?x HAVING(EXISTS { ?x :q ?v FILTER(?v = AVG(?y)) })", "{ $rows } GROUP BY ?x",
        "{ { SELECT ?x (AVG(?y) AS ?n) { $rows } GROUP BY ?x } FILTER(BOUND(?n)) }", "{ $rows FILTER(false) }",
        "{ $rows } GROUP BY ?x HAVING(NOT EXISTS { ?x :q ?v FILTER(?v = $count) })",
    ]),
    ("SELECT ?x (# AS ?n) { $rows } GROUP BY ?x", &[
        "EXISTS { ?x :q ?v FILTER(?v = MAX(?x)) }", "EXISTS { ?x :q ?x }", "EXISTS { FILTER(SUM(1) > 1) }", "$count > 1",
    ]),
    ("#", &[
        "SELECT ?x { $rows } GROUP BY ?x HAVING($count > 0)", "SELECT DISTINCT ?x { $rows }",
        "SELECT DISTINCT ?x { $rows FILTER(BOUND(?y)) }", "SELECT ?x { $rows } GROUP BY ?x HAVING($count != 0)",
        "SELECT ?x { { SELECT ?x ($count AS ?n) { $rows } GROUP BY ?x } FILTER(?n >= 1) }",
        "SELECT ?x { $rows } GROUP BY ?x HAVING($count = 0)",
        "SELECT DISTINCT ?x { $rows FILTER NOT EXISTS { ?x :p ?v } }",
    ]),
    ("#", &[
        "SELECT ?x { $rows } GROUP BY ?x HAVING($count > 1)", "SELECT ?x { $rows } GROUP BY ?x HAVING(COUNT(DISTINCT ?y) >= 2)",
        "SELECT DISTINCT ?x { $rows . ?x :p ?w FILTER(!sameTerm(?y, ?w)) }", "SELECT ?x { $rows } GROUP BY ?x HAVING($count IN (2, 3))",
        "SELECT ?x { $rows } GROUP BY ?x HAVING($count > 1 && $count < 4)", "SELECT ?x { $rows } GROUP BY ?x HAVING($count != 1)",
    ]),
    ("ASK { # }", &[
        "$rows", "{ SELECT ($count AS ?n) { $rows } $group } FILTER(?n > 0)", "{ SELECT ($count AS ?n) { $rows } } FILTER(?n > 1)",
        "{ SELECT (SAMPLE(?y) AS ?n) { $rows } $group } FILTER(BOUND(?n))",
    ]),
    ("SELECT (# AS ?n) { $rows } $group", &[
        "$count", "COUNT(*)", "SUM(1)", "COUNT(1)", "SUM(IF(BOUND(?y), 1, 0))", "COUNT(DISTINCT ?y)", "COUNT(?x)",
    ]),
    ("SELECT (# AS ?n) { $rows } $group", &["AVG(?y)", "SUM(?y) / COUNT(?y)", "SUM(?y) / COUNT(*)", "MIN(?y)", "MIN(DISTINCT ?y)"]),
    ("#", &[
        "SELECT ?x (MAX(?y) AS ?n) { $rows } GROUP BY ?x", "SELECT ?x (?y AS ?n) { $rows }",
        "SELECT (MIN(?y) AS ?n) { $rows } $group", "SELECT (?y AS ?n) { $rows }",
    ]),
    ("SELECT # $order", &[
        "DISTINCT ?x ?y { $rows }", "?x ?y { $rows }", "?x ?y { $rows } GROUP BY ?x ?y", "?x ?y { SELECT DISTINCT * { $rows } }",
    ]),
    ("#", &[
        "SELECT ?x { SELECT ?x ?y { $rows } ORDER BY ?y ?x LIMIT 1 }", "SELECT ?x { $rows } ORDER BY ?y ?x LIMIT 1",
        "SELECT ?x { SELECT DISTINCT ?x ?y { $rows } ORDER BY ?y ?x LIMIT 1 OFFSET 1 }", "SELECT DISTINCT ?x { $rows } ORDER BY ?y ?x LIMIT 1 OFFSET 1",
        "SELECT DISTINCT ?x { $rows } ORDER BY ?x LIMIT 2", "SELECT ?x ?y { $rows } ORDER BY ?x LIMIT 2",
    ]),
    ("SELECT #", &[
        "($count > 0 AS ?n) { $rows }", "(EXISTS { $rows } AS ?n) { }", "(IF($count >= 1, true, false) AS ?n) { $rows }",
        "($count AS ?n) { $rows }", "(COUNT(*) AS ?n) { $rows FILTER(BOUND(?y)) }",
    ]),
    ("SELECT ?x { ?x :p ?y FILTER($not(#)) }", &[
        "STRLEN($text) IN (1, 2)", "STRLEN($text) > 0 && STRLEN($text) < 3", "STRLEN($text) > 0", "$text != ''",
        "?y = STRLANG('ab', 'en')", "STR(?y) IN ('ab', 'b') && LANG(?y) = 'en'", "?y IN ('ab'@en, 'b'@en)",
    ]),
    ("SELECT ?x ?y { $rows } #", &["ORDER BY ?x", "ORDER BY ?x ?x", "ORDER BY (1) ?x", "ORDER BY ?x ?y", "ORDER BY DESC(?x)", ""]),
    ("SELECT ?x { # }", &[
        "$rows VALUES ?y { $first $second }", "$rows FILTER(?y IN ($first, $second))", "$rows FILTER(?y = $second || ?y = $first)",
        "{ $rows FILTER(?y = $first) } UNION { $rows FILTER(?y = $second) }", "{ ?x :p $first } UNION { ?x :p $second }",
    ]),
    ("SELECT * { ?x :p ?y FILTER($not(#)) }", &[
        "$test($text, 'Ab')", "$test(LCASE($text), 'ab')", "$test(UCASE(STR(?y)), 'AB')", "REGEX($text, 'ab', 'i')",
        "SUBSTR($text, 1, 2) = 'ab'", "STRSTARTS($text, 'ab')", "STRLEN($text) >= 2", "STRBEFORE($text, 'b') = 'a'",
        "STRAFTER($text, 'a') != ''", "CONTAINS($text, 'a')", "STR(?y) = 'ab' && LANG(?y) = 'en'", "?y = 'ab'@en",
        "STR(?y) = 'ab' && DATATYPE(?y) = xsd:string", "?y = 'ab'",
    ]),
    ("SELECT * { ?x :p ?y FILTER(#) }", &[
        "?y >= $low && ?y < $high", "YEAR(?y) = 2020", "YEAR(?y) >= 2020", "MONTH(?y) = 1", "?y > $low",
        "YEAR(?y) > 2020 && DATATYPE(?y) = xsd:dateTime",
    ]),
    ("SELECT ?x (# AS ?n) { ?x :p ?y ; :q ?z }", &[
        "?y * ?z + 2", "1 + 1 + ?z * ?y", "?z * ?y + 2", "?y - ?z", "?z - ?y", "?y * (?z + 2)", "(2 + ?z) * ?y",
    ]),
    ("SELECT ?x (# AS ?n) { $rows }", &[
        "COALESCE(?y, $first)", "IF(BOUND(?y), ?y, $first)", "IF(!BOUND(?y), $first, ?y)", "COALESCE(?z, ?y, $first)",
        "IF(BOUND(?z), ?z, COALESCE(?y, $first))", "?y", "COALESCE(?y + 1, $first)", "IF(BOUND(?y), ?y + 1, $first)",
    ]),
];

fn finished(texts: [String; 2]) -> Pair {
    let facts =
        texts[0].split_once(" UNDER ").map(|(_, facts)| format!("{PROLOGUE}{FACTS}{facts} ."));
    let query = |text: String| format!("{PROLOGUE}{}", text.split(" UNDER ").next().unwrap());
    (texts.map(query), facts.unwrap_or_default())
}

impl Table {
    pub(crate) fn pair(&self, seed: u64) -> Pair {
        let rng = &mut Rng::with_seed(seed);
        let (frame, spellings) = self.families[rng.usize(..self.families.len())];
        // Neighbours in a family are the likeliest to be the same.
        let first = rng.usize(..spellings.len());
        let second = first + if rng.bool() { 1 } else { rng.usize(1..spellings.len()) };
        let parts =
            self.parts.iter().map(|(name, options)| (name, options[rng.usize(..options.len())]));
        let parts = Vec::from_iter(parts);
        let mut pair = [first, second % spellings.len()].map(|at| {
            parts.iter().fold(frame.replace('#', spellings[at]), |text, (name, part)| {
                text.replace(*name, part)
            })
        });
        rng.shuffle(&mut pair);
        finished(pair)
    }

    /// Every pair of spellings from one family, with every choice of the parts that they have.
    pub(crate) fn all_pairs(&self) -> impl Iterator<Item = Pair> {
        self.families.iter().flat_map(|(frame, spellings)| {
            let text = move |at: usize| frame.replace('#', spellings[at]);
            let pairs =
                (0..spellings.len()).flat_map(move |b| (0..b).map(move |a| [text(a), text(b)]));
            let mut pairs: Vec<[String; 2]> = pairs.collect();
            for (name, options) in self.parts {
                let filled = |pair: [String; 2]| {
                    let is_used = pair.iter().any(|text| text.contains(name));
                    let options = options.iter().take(if is_used { usize::MAX } else { 1 });
                    let mut all = Vec::from_iter(
                        options.map(|part| pair.clone().map(|text| text.replace(name, part))),
                    );
                    all.dedup();
                    all
                };
                pairs = pairs.into_iter().flat_map(filled).collect();
            }
            pairs.into_iter().map(finished)
        })
    }
}

/// The text as the checker gets it: an engine reads a graph where it reads a service.
pub(crate) fn with_services(text: &str) -> String {
    text.replace("GRAPH :remote", "SERVICE :remote")
}
