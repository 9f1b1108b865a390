//! Chains of narrowing queries, with updates and evictions in between. Set `QC_SEEDS` for more.

use crate::direct::Pair;
use fastrand::Rng;
use oxrdf::NamedNode;
use qc_cache::{Change, Profile};
use std::collections::BTreeMap;

const LINKS: [&str; 2] = [":knows", ":likes"];
const PROPERTIES: [&str; 7] = [":knows", ":likes", ":age", ":name", ":any", ":flag", ":odd"];

const DATASETS: [&str; 5] =
    ["", "FROM :g", "FROM :g FROM :h", "FROM :g FROM :g", "FROM :h FROM NAMED :g"];

/// Oddly spelled, ill-typed, or at and past the limits of 64 bits.
const ODD: [&str; 12] = [
    "1",
    "01",
    "1.0",
    "1e0",
    "'1'^^xsd:int",
    "'1'^^xsd:boolean",
    "'x'^^xsd:integer",
    "'1200'^^xsd:byte",
    "'NaN'^^xsd:double",
    "9223372036854775807",
    "99999999999999999999",
    "0.1234567890123456789",
];

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

fn value(rng: &mut Rng, property: &str) -> String {
    match property {
        ":age" => rng.u8(..5).to_string(),
        ":name" => pick(rng, &["'ann'", "'anna'@en", "'anna'@de", "'bob'", "''"]).into(),
        ":any" => pick(rng, &["1", "2", "2.5", "true", "'ann'", ":n1", "'x'^^:type"]).into(),
        ":flag" => rng.bool().to_string(),
        ":odd" => pick(rng, &ODD).into(),
        _ => format!(":n{}", rng.u8(..7)),
    }
}

fn triple(rng: &mut Rng, property: &str) -> String {
    format!(":n{} {property} {} .", rng.u8(..7), value(rng, property))
}

fn data(rng: &mut Rng) -> String {
    let mut text: String = (0..91).map(|n| triple(rng, PROPERTIES[n % 7])).collect();
    if rng.u8(..3) == 0 {
        text += ":n1 :likes _:a . _:a :age 3 ; :likes _:b . _:b :age 1 ; :name 'ann' .";
    }
    let [g, both] =
        [21, 7].map(|count| (0..count).map(|n| triple(rng, PROPERTIES[n % 7])).collect::<String>());
    format!("{text} GRAPH :g {{ {g} {both} }} GRAPH :h {{ {both} }}")
}

#[derive(Clone, Default)]
struct Draft {
    triples: Vec<[String; 3]>,
    /// Whatever follows the triples in the group.
    tail: String,
    is_in_graph: bool,
    dataset: &'static str,
}

/// A subquery to join on `?s` and `var`, either of which it may leave unbound.
fn subquery(rng: &mut Rng, var: &str) -> String {
    let var = if var == "?s" { "?inner" } else { var };
    let (link, property) = (pick(rng, &LINKS), pick(rng, &PROPERTIES));
    let pattern = match rng.u8(..4) {
        0 => format!("?s {link} ?far OPTIONAL {{ ?far {property} {var} }}"),
        1 => format!("{{ ?s {property} {var} }} UNION {{ ?s {link} ?far }}"),
        2 => format!(
            "VALUES (?s {var}) {{ (:n1 UNDEF) (UNDEF {0}) (:n1 {0}) }}",
            value(rng, property)
        ),
        _ => format!("?s {property} {var}"),
    };
    match rng.u8(..5) {
        0 => format!("SELECT DISTINCT ?s {var} {{ {pattern} }}"),
        1 => format!("SELECT ?s {var} {{ {pattern} }} GROUP BY ?s {var}"),
        2 => format!("SELECT ?s {{ {pattern} }} GROUP BY ?s HAVING(COUNT(*) > 1)"),
        3 => format!(
            "SELECT ?s {{ {pattern} }} ORDER BY {}(?s) LIMIT 4",
            pick(rng, &["ASC", "DESC"])
        ),
        _ => format!("SELECT DISTINCT ?s {{ {pattern} }} ORDER BY ?s OFFSET {}", rng.u8(..3)),
    }
}

impl Draft {
    fn vars(&self) -> Vec<&str> {
        let mut vars: Vec<&str> = self.triples.iter().flatten().map(String::as_str).collect();
        vars.extend(["?opt", "?made"].into_iter().filter(|var| self.tail.contains(var)));
        vars.retain(|term| term.starts_with('?'));
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    fn add_triple(&mut self, rng: &mut Rng) {
        let linked =
            self.triples.iter().filter(|t| LINKS.contains(&&*t[1]) && t[2].starts_with('?'));
        let subjects: Vec<&str> = linked.map(|triple| &*triple[2]).chain(["?s"]).collect();
        let object = match rng.u8(..10) {
            0 => "?s".to_owned(),
            1 => "?v0".to_owned(),
            _ => format!("?v{}", self.triples.len()),
        };
        self.triples.push([pick(rng, &subjects).into(), pick(rng, &PROPERTIES).into(), object]);
    }

    fn narrow(&mut self, rng: &mut Rng) {
        let at = rng.usize(..self.triples.len());
        let [_, property, object] = self.triples[at].clone();
        let (constant, other) = (value(rng, &property), value(rng, &property));
        let var = self.vars().get(rng.usize(..3)).copied().unwrap_or("?s").to_owned();
        let condition = match rng.u8(..32) {
            0..5 if self.triples.len() < 3 => return self.add_triple(rng),
            5 | 6 => return self.triples[at][2] = constant,
            7 => return self.triples[at][rng.usize(..2) * 2] = pick(rng, &[":n1", ":n2"]).into(),
            8 if property == ":age" => return self.triples[at][2] = "01".into(),
            8 => return self.tail += &format!(" VALUES {var} {{ {constant} {other} {constant} }}"),
            9 if !self.tail.contains("?opt") => {
                return self.tail += &format!(" OPTIONAL {{ ?s {} ?opt }}", pick(rng, &PROPERTIES));
            }
            10 if !self.tail.contains("?made") => {
                return self.tail += &format!(" BIND({var} + 1 AS ?made)");
            }
            11 => format!("{object} IN ({constant}, {other})"),
            12 => format!("CONTAINS(STR({object}), '{}')", pick(rng, &["n", "an", "nna", "1"])),
            13 => format!("{var} {} {object}", pick(rng, &["=", "!=", "<", "<="])),
            14 => format!("LANGMATCHES(LANG({object}), 'en') || !BOUND({var})"),
            15 => format!("NOT EXISTS {{ {var} :age 2 }}"),
            16 | 17 => return self.tail += &format!(" {{ {} }}", subquery(rng, &var)),
            18 => return self.tail += &format!(" VALUES {var} {{ {constant} UNDEF }}"),
            19 => {
                let path =
                    format!("{}{}", pick(rng, &LINKS), pick(rng, &["*", "+", "?", "/:likes"]));
                format!(
                    "{} EXISTS {{ {var} {path} {} }}",
                    pick(rng, &["", "NOT"]),
                    pick(rng, &[":n1", ":none", "?s"])
                )
            }
            20 => format!("sameTerm({object}, {constant})"),
            21 => format!("STR({object}) = STR({constant}) || DATATYPE({object}) = xsd:int"),
            // The constant may pass the conditions that it replaces.
            22..25 if self.tail.contains(&object) => {
                self.tail.clear();
                return self.triples[at][2] = constant;
            }
            _ => format!("{object} {} {constant}", pick(rng, &["=", "!=", "<", "<=", ">", ">="])),
        };
        self.tail += &format!(" FILTER({condition})");
    }

    fn query(&self, rng: &mut Rng, is_whole: bool) -> String {
        let mut triples: Vec<String> = self.triples.iter().map(|t| t.join(" ") + " . ").collect();
        rng.shuffle(&mut triples);
        let (open, close) = if self.is_in_graph { ("GRAPH :g {", "}") } else { ("", "") };
        let group = format!(
            "{} WHERE {{ {open} {} {close} {} }}",
            self.dataset,
            triples.concat(),
            self.tail
        );
        let mut vars = self.vars();
        vars.extend(vars.is_empty().then_some("?s"));
        rng.shuffle(&mut vars);
        let (all, some) = (vars.join(" "), vars[..rng.usize(1..=vars.len())].join(" "));
        let (first, last) = (vars[0], vars[vars.len() - 1]);
        let distinct = pick(rng, &["", "DISTINCT"]);
        let slice = format!(
            "LIMIT {} OFFSET {}",
            pick(rng, &["0", "2", "5", "999", "2147483647"]),
            rng.u8(..4) / 2
        );
        let query = match if is_whole { 0 } else { rng.u8(..13) } {
            0 | 1 => format!("SELECT {} {all} {group}", pick(rng, &["", "", "", "DISTINCT"])),
            2 | 3 => format!("SELECT {distinct} {some} {group}"),
            // Values that are equal but not the same term tie, and may come in any order.
            4 | 5 if group.contains(":odd") => format!("SELECT {some} {group}"),
            4 => format!("SELECT {distinct} {some} {group} ORDER BY DESC({first}) {some} {slice}"),
            5 => format!("SELECT {all} {group} ORDER BY {all} {}", pick(rng, &["", &slice])),
            6 => format!(
                "SELECT (COUNT({distinct} {}) AS ?n) {group}",
                pick(rng, &["*", "*", last, last, &format!("{last} + 1")])
            ),
            7 => format!(
                "SELECT {first} (COUNT({distinct} {last}) AS ?n) {group} GROUP BY {first} HAVING(COUNT(*) > {})",
                rng.u8(..2)
            ),
            8 => format!(
                "SELECT {first} (SUM({last}) AS ?n) (COUNT(*) AS ?m) {group} GROUP BY {first}"
            ),
            9 => format!("ASK {group}"),
            10 => format!("DESCRIBE {} {group}", pick(rng, &[first, ":n1"])),
            _ => format!("CONSTRUCT {{ {first} :made {last} }} {group}"),
        };
        if rng.bool() { query.replace("?v", "?w") } else { query }
    }
}

/// How often each thing happened.
async fn run(seed: u64) -> BTreeMap<&'static str, u64> {
    let mut seen = BTreeMap::new();
    let mut rng = Rng::with_seed(seed);
    let memory = if seed.is_multiple_of(3) { 60 << 10 } else { 1 << 30 };
    let mut pair = Pair::new(&data(&mut rng), |options| options.memory = memory);
    pair.direct.unites_graphs = seed % 5 >= 3;
    let profile = match seed % 5 {
        3 => Profile::UNKNOWN,
        4 => Profile::VIRTUOSO,
        _ => Profile::OXIGRAPH,
    };
    pair.probed_as(profile).await;
    for _ in 0..14 {
        let mut draft = Draft { is_in_graph: rng.u8(..8) == 0, ..Draft::default() };
        if rng.u8(..6) == 0 {
            draft.dataset = pick(&mut rng, &DATASETS);
        }
        (0..rng.u8(1..=2)).for_each(|_| draft.add_triple(&mut rng));
        (0..rng.u8(..3)).for_each(|_| draft.narrow(&mut rng));
        for step in 0..5 {
            let is_whole = step == 0 && rng.u8(..4) > 0;
            let query = draft.query(&mut rng, is_whole);
            for _ in 0..1 + rng.u8(..8) / 7 {
                *seen.entry(pair.check(&query).await).or_default() += 1;
            }
            if rng.u8(..4) > 0 {
                draft.narrow(&mut rng);
            }
            if rng.u8(..16) == 0 {
                draft.dataset = pick(&mut rng, &DATASETS);
            }
            if rng.u8(..20) == 0 {
                let property = pick(&mut rng, &PROPERTIES);
                let change =
                    Change::Predicates(vec![NamedNode::new(format!("urn{property}")).unwrap()]);
                let _changing = pair.cache.begin_change(&change);
                pair.check(&query).await;
                let (old, new) = (rng.u8(..7), triple(&mut rng, property));
                pair.direct.update(&format!(
                    "DELETE WHERE {{ :n{old} {property} ?o }} ; INSERT DATA {{ {new} }}"
                ));
            }
            assert!(pair.cache.statistics().bytes <= memory);
        }
    }
    *seen.entry("eviction").or_default() += pair.cache.statistics().evictions;
    *seen.entry("invalidation").or_default() += pair.cache.statistics().invalidations;
    pair.cache.invalidate(&Change::Everything);
    assert_eq!((pair.cache.statistics().bytes, pair.cache.statistics().entries), (0, 0));
    seen
}

#[tokio::test]
async fn answers_never_differ_from_the_endpoints() {
    let seeds = std::env::var("QC_SEEDS").map_or(30, |count| count.parse().unwrap());
    let (mut seen, mut failed) = (BTreeMap::<_, u64>::new(), Vec::new());
    for seed in 0..seeds {
        match tokio::spawn(run(seed)).await {
            Ok(counts) => {
                counts.into_iter().for_each(|(event, n)| *seen.entry(event).or_default() += n)
            }
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    println!("{seen:?}");
    for event in [
        "exact",
        "equivalent",
        "contained",
        "joined",
        "partial",
        "miss",
        "eviction",
        "invalidation",
    ] {
        assert!(seen.get(event).is_some_and(|count| *count >= 10), "too few of {event}: {seen:?}");
    }
}
