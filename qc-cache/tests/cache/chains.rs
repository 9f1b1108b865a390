//! Seeded chains of queries as applications send them: one or a few, and then their follow-ups.
//! `cargo xtask servers` sends the same to real endpoints.

use fastrand::Rng;

/// Makes the queries of one chain, which need the prefix `:`.
pub(crate) type Chain = fn(&mut Rng) -> Vec<String>;

pub(crate) const KINDS: [(&str, Chain); 5] = [
    ("pages", pages),
    ("lists", lists),
    ("roll-ups", rollups),
    ("subqueries", subqueries),
    ("trees", trees),
];

pub(crate) const MEMBERS: usize = 12;

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

fn member(rng: &mut Rng) -> String {
    format!(":m{}", rng.usize(..=MEMBERS))
}

/// Triples in which each property of a member has no value, one or two.
pub(crate) fn data(rng: &mut Rng) -> String {
    let mut text = String::new();
    for number in 0..MEMBERS {
        for property in ["team", "town", "score", "nick", "pal", "fee"] {
            for _ in 0..[0, 1, 1, 1, 2][rng.usize(..5)] {
                let value = match property {
                    "score" => rng.u8(..6).to_string(),
                    "nick" => pick(rng, &["'al'", "'bo'", "'cy'@en", "'di'@de"]).to_owned(),
                    "pal" => member(rng),
                    "fee" => pick(rng, &["1.5", "2.25", "3"]).to_owned(),
                    _ => format!(":{property}{}", rng.u8(..3)),
                };
                text += &format!(":m{number} :{property} {value} .\n");
            }
        }
    }
    text
}

fn pages(rng: &mut Rng) -> Vec<String> {
    let (head, order) = [
        ("?m ?n", "?n ?m"),
        ("?m ?n", "DESC(?n) DESC(?m)"),
        ("?n", "?n"),
        ("DISTINCT ?n", "DESC(?n)"),
        ("?m", "?n ?m"),
    ][rng.usize(..5)];
    let pattern = pick(rng, &["?m :score ?n", "?m :score ?n ; :team ?t", "?m :pal ?n"]);
    let page = |filter: &str, offset: usize, limit: usize| {
        format!(
            "SELECT {head} {{ {pattern} {filter} }} ORDER BY {order} LIMIT {limit} OFFSET {offset}"
        )
    };
    let size = rng.usize(3..7);
    let mut queries: Vec<_> =
        (0..3).map(|at| page("", at * size - at.min(rng.usize(..2)), size)).collect();
    for _ in 0..5 {
        let filter = pick(rng, &["", "", "", "", "FILTER(?m != :m1)"]);
        queries.push(page(filter, rng.usize(..2 * size), rng.usize(1..2 * size)));
    }
    queries
}

fn lists(rng: &mut Rng) -> Vec<String> {
    let listed: Vec<String> = (0..rng.usize(3..7)).map(|_| member(rng)).collect();
    let (head, pattern, tail) = [
        ("?m ?n", "?m :score ?n", ""),
        ("DISTINCT ?m ?n", "?m :score ?n ; :pal ?p", ""),
        ("?m ?n", "?m :score ?n ; :pal ?p", ""),
        ("?m ?n ?t", "?m :score ?n OPTIONAL { ?m :team ?t }", ""),
        ("?m (COUNT(*) AS ?n)", "?m :pal ?p", "GROUP BY ?m"),
        ("?n", "?m :score ?n", ""),
    ][rng.usize(..6)];
    let query = |head: &str, list: &[String]| {
        format!("SELECT {head} {{ VALUES ?m {{ {} }} {pattern} }} {tail}", list.join(" "))
    };
    let mut queries = vec![query(head, &listed)];
    for _ in 0..5 {
        let one = |rng: &mut Rng| match rng.u8(..12) {
            0 => member(rng),
            _ => listed[rng.usize(..listed.len())].clone(),
        };
        let some: Vec<String> = (0..rng.usize(1..5)).map(|_| one(rng)).collect();
        queries.push(match rng.u8(..5) {
            0 | 1 if tail.is_empty() => {
                format!("SELECT ?n {{ {} }}", pattern.replace("?m", &some[0]))
            }
            2 if tail.is_empty() => {
                query(pick(rng, &["?n", "DISTINCT ?n", "(COUNT(*) AS ?c)"]), &some)
            }
            _ => query(head, &some),
        });
    }
    queries
}

fn rollups(rng: &mut Rng) -> Vec<String> {
    let pattern = pick(
        rng,
        &[
            "?m :team ?t ; :town ?w ; :score ?n",
            "?m :team ?t ; :town ?w ; :score ?n",
            "?m :team ?t ; :town ?w ; :fee ?n",
            "?m :team ?t ; :score ?n OPTIONAL { ?m :town ?w }",
            "?m :team ?t ; :town ?w OPTIONAL { ?m :score ?n }",
        ],
    );
    let all = ["COUNT(*)", "COUNT(?n)", "SUM(?n)", "MIN(?n)", "MAX(?n)", "COUNT(DISTINCT ?n)"];
    let parts = all.iter().enumerate().filter(|(at, _)| *at == 0 || rng.u8(..4) > 0);
    let parts: String = parts.map(|(at, part)| format!(" ({part} AS ?a{at})")).collect();
    let having = pick(rng, &["", "", "", "", "HAVING(COUNT(*) > 1)"]);
    let mut queries = vec![format!("SELECT ?t ?w{parts} {{ {pattern} }} GROUP BY ?t ?w {having}")];
    for _ in 0..6 {
        let aggregate = match rng.u8(..6) {
            0 => pick(rng, &["AVG(?n)", "COUNT(DISTINCT ?w)", "COUNT(?m)", "COUNT(?w)"]),
            1 => "COUNT(*)",
            _ => pick(rng, &all),
        };
        let test = pick(
            rng,
            &[
                "",
                "",
                "FILTER(?w != :town0)",
                "FILTER(?t = :nowhere)",
                "FILTER(?n > 2)",
                "VALUES ?t { :team0 :team1 :team1 }",
            ],
        );
        queries.push(match rng.u8(..7) {
            0 | 1 => format!("SELECT ({aggregate} AS ?x) {{ {pattern} {test} }}"),
            2 => format!("SELECT DISTINCT ?t {{ {pattern} {test} }}"),
            3 => format!("SELECT ({aggregate} AS ?x) {{ {} }}", pattern.replace("?t", ":team1")),
            4 => format!("SELECT ?w ({aggregate} AS ?x) {{ {pattern} {test} }} GROUP BY ?w HAVING(COUNT(*) > 1)"),
            _ => format!("SELECT ?t ({aggregate} AS ?x) {{ {pattern} {test} }} GROUP BY ?t"),
        });
    }
    queries
}

fn subqueries(rng: &mut Rng) -> Vec<String> {
    let pattern = "?m :team ?t ; :score ?n";
    let mut queries =
        vec![format!("SELECT {} * {{ {pattern} }}", pick(rng, &["", "", "DISTINCT"]))];
    for _ in 0..4 {
        let inner = match rng.u8(..4) {
            0 => format!("SELECT DISTINCT ?t {{ {pattern} }}"),
            1 => format!("SELECT DISTINCT ?t ?n {{ {pattern} FILTER(?n > {}) }}", rng.u8(..7)),
            2 => format!("SELECT ?t (COUNT(*) AS ?n) {{ {pattern} }} GROUP BY ?t"),
            _ => format!("SELECT ?t ?n {{ {pattern} }} GROUP BY ?t ?n"),
        };
        queries.push(match rng.u8(..4) {
            0 => format!("SELECT ?t (COUNT(*) AS ?c) {{ {{ {inner} }} }} GROUP BY ?t"),
            1 => format!("SELECT (COUNT(?t) AS ?c) {{ {{ {inner} }} FILTER(?t != :team0) }}"),
            _ => format!("SELECT (COUNT(*) AS ?c) {{ {inner} }}"),
        });
    }
    queries
}

fn trees(rng: &mut Rng) -> Vec<String> {
    let properties = ["team", "score", "nick", "pal"];
    let mut queries = Vec::from(properties.map(|name| format!("SELECT * {{ ?s :{name} ?o }}")));
    queries.push("SELECT * { ?m :team ?t OPTIONAL { ?m :town ?w } }".to_owned());
    for _ in 0..8 {
        let mut pattern = pick(
            rng,
            &[
                "?m :team ?t",
                "?m :team ?t ; :pal ?p",
                "?m :team ?t OPTIONAL { ?m :town ?w }",
                "{ ?m :team :team0 } UNION { ?m :team :team1 }",
                "{ ?m :score ?n } UNION { ?p :pal ?m }",
                "VALUES ?m { :m1 :m2 :m2 }",
            ],
        )
        .to_owned();
        for _ in 0..rng.u8(1..3) {
            let right = pick(
                rng,
                &[
                    "?m :score ?n",
                    "?m :nick ?k",
                    "?m :score ?n FILTER(?n > 2)",
                    "?m :pal ?q . ?q :team ?t",
                    "?m :pal ?q . ?q :team ?u FILTER(?u != ?t)",
                    "?m :pal ?q OPTIONAL { ?q :nick ?j }",
                    "{ ?m :pal ?q } UNION { ?q :pal ?m }",
                    ":m3 :score ?z",
                ],
            );
            let operators =
                ["OPTIONAL", "OPTIONAL", "MINUS", "FILTER EXISTS", "FILTER NOT EXISTS", ""];
            pattern += &format!(" {} {{ {right} }}", pick(rng, &operators));
        }
        pattern += pick(rng, &["", "", "", " FILTER(!BOUND(?n))", " FILTER(?m != :m2)"]);
        queries.push(match rng.u8(..6) {
            0 => format!("SELECT (COUNT(*) AS ?c) {{ {pattern} }}"),
            1 => format!("SELECT DISTINCT ?m {{ {pattern} }} ORDER BY ?m LIMIT 5"),
            2 if !pattern.contains("VALUES") => {
                format!("SELECT ?t ?n ?k {{ {} }}", pattern.replace("?m", &member(rng)))
            }
            _ => format!("SELECT ?m ?t ?n ?k ?q {{ {pattern} }}"),
        });
    }
    queries
}

/// A query about one member, of a shape that a broader view answers.
pub(crate) fn point_query(rng: &mut Rng, shape: usize) -> String {
    let it = member(rng);
    let limit = 1000 + rng.usize(..1000);
    match shape % 4 {
        0 => format!("SELECT ?n {{ {it} :score ?n FILTER(?n < {limit}) }} ORDER BY ?n"),
        1 => format!("SELECT ?t ?w {{ {it} :team ?t OPTIONAL {{ {it} :town ?w }} }} LIMIT {limit}"),
        2 => format!(
            "SELECT ?p {{ {{ {it} :pal ?p }} UNION {{ ?p :pal {it} }} FILTER(?p != :x{limit}) }}"
        ),
        _ => {
            format!("SELECT (COUNT(*) AS ?c) {{ ?m :pal {it} ; :nick ?k FILTER(?m != :x{limit}) }}")
        }
    }
}
