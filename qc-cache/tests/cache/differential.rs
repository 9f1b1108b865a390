//! Chains of narrowing queries, with updates and evictions in between. Set `QC_SEEDS` for more.

use crate::direct::Pair;
use fastrand::Rng;
use oxrdf::NamedNode;
use qc_cache::Change;
use std::collections::BTreeMap;

const LINKS: [&str; 2] = [":knows", ":likes"];
const PROPERTIES: [&str; 5] = [":knows", ":likes", ":age", ":name", ":any"];

fn pick<'a>(rng: &mut Rng, items: &[&'a str]) -> &'a str {
    items[rng.usize(..items.len())]
}

fn value(rng: &mut Rng, property: &str) -> String {
    match property {
        ":age" => rng.u8(..5).to_string(),
        ":name" => pick(rng, &["'ann'", "'anna'@en", "'anna'@de", "'bob'", "''"]).into(),
        ":any" => pick(rng, &["1", "2", "2.5", "true", "'ann'", ":n1", "'x'^^:type"]).into(),
        _ => format!(":n{}", rng.u8(..7)),
    }
}

fn triple(rng: &mut Rng, property: &str) -> String {
    format!(":n{} {property} {} .", rng.u8(..7), value(rng, property))
}

fn data(rng: &mut Rng) -> String {
    let mut text: String = (0..70).map(|n| triple(rng, PROPERTIES[n % 5])).collect();
    if rng.u8(..3) == 0 {
        text += ":n1 :likes _:a . _:a :age 3 ; :likes _:b . _:b :age 1 ; :name 'ann' .";
    }
    let named: String = (0..20).map(|n| triple(rng, PROPERTIES[n % 5])).collect();
    format!("{text} GRAPH :g {{ {named} }}")
}

#[derive(Clone, Default)]
struct Draft {
    triples: Vec<[String; 3]>,
    /// Whatever follows the triples in the group.
    tail: String,
    is_in_graph: bool,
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
        let condition = match rng.u8(..20) {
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
            13 => format!("{var} {} {object}", pick(rng, &["=", "!=", "<"])),
            14 => format!("LANGMATCHES(LANG({object}), 'en') || !BOUND({var})"),
            15 => format!("NOT EXISTS {{ {var} :age 2 }}"),
            _ => format!("{object} {} {constant}", pick(rng, &["=", "!=", "<", ">="])),
        };
        self.tail += &format!(" FILTER({condition})");
    }

    fn query(&self, rng: &mut Rng, is_whole: bool) -> String {
        let mut triples: Vec<String> = self.triples.iter().map(|t| t.join(" ") + " . ").collect();
        rng.shuffle(&mut triples);
        let (open, close) = if self.is_in_graph { ("GRAPH :g {", "}") } else { ("", "") };
        let group = format!("{{ {open} {} {close} {} }}", triples.concat(), self.tail);
        let mut vars = self.vars();
        vars.extend(vars.is_empty().then_some("?s"));
        rng.shuffle(&mut vars);
        let (all, some) = (vars.join(" "), vars[..rng.usize(1..=vars.len())].join(" "));
        let (first, last) = (vars[0], vars[vars.len() - 1]);
        let distinct = pick(rng, &["", "DISTINCT"]);
        let slice =
            format!("LIMIT {} OFFSET {}", pick(rng, &["0", "2", "5", "999"]), rng.u8(..4) / 2);
        let query = match if is_whole { 0 } else { rng.u8(..11) } {
            0 | 1 => format!("SELECT {all} {group}"),
            2 | 3 => format!("SELECT {distinct} {some} {group}"),
            4 => format!("SELECT {distinct} {some} {group} ORDER BY DESC({first}) {some} {slice}"),
            5 => format!("SELECT {all} {group} ORDER BY {all} {}", pick(rng, &["", &slice])),
            6 => format!("SELECT (COUNT({distinct} {}) AS ?n) {group}", pick(rng, &["*", last])),
            7 => format!(
                "SELECT {first} (COUNT({distinct} {last}) AS ?n) {group} GROUP BY {first} HAVING(COUNT(*) > {})",
                rng.u8(..2)
            ),
            8 => format!(
                "SELECT {first} (SUM({last}) AS ?n) (COUNT(*) AS ?m) {group} GROUP BY {first}"
            ),
            9 => format!("ASK {group}"),
            _ => format!("CONSTRUCT {{ {first} :made {last} }} {group}"),
        };
        if rng.bool() { query.replace("?v", "?w") } else { query }
    }
}

async fn run(seed: u64, seen: &mut BTreeMap<&'static str, u64>) {
    let mut rng = Rng::with_seed(seed);
    let memory = if seed.is_multiple_of(3) { 60 << 10 } else { 1 << 30 };
    let mut pair = Pair::new(&data(&mut rng), |options| options.memory = memory);
    pair.direct.bends_standard = seed % 5 == 4;
    for _ in 0..14 {
        let mut draft = Draft { is_in_graph: rng.u8(..8) == 0, ..Draft::default() };
        (0..rng.u8(1..=2)).for_each(|_| draft.add_triple(&mut rng));
        for step in 0..5 {
            let is_whole = step == 0 && rng.u8(..4) > 0;
            let query = draft.query(&mut rng, is_whole);
            for _ in 0..1 + rng.u8(..8) / 7 {
                *seen.entry(pair.check(&query).await).or_default() += 1;
            }
            if rng.u8(..4) > 0 {
                draft.narrow(&mut rng);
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
}

#[tokio::test]
async fn answers_never_differ_from_the_endpoints() {
    let seeds = std::env::var("QC_SEEDS").map_or(25, |count| count.parse().unwrap());
    let mut seen = BTreeMap::new();
    for seed in 0..seeds {
        println!("seed {seed}");
        run(seed, &mut seen).await;
    }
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
