//! Random queries over a tiny vocabulary, and data for them.
//!
//! Each part of a query has a seed of its own. A *variant* reseeds or drops a few parts, so two
//! variants of one seed are close enough for containment to be common.

mod conditions;
mod patterns;
mod vocabulary;

pub(crate) use vocabulary::*;

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Language {
    /// Unions of conjunctive queries.
    Conjunctive,
    /// Well-designed pattern trees with no filter and no projection.
    PatternTrees,
    /// Everything that is deterministic.
    Full,
    /// That and its corners: subqueries and UNDEF in joins, choices left to the engine, huge
    /// numbers, paths in EXISTS, FROM and DESCRIBE.
    Corners(Theme),
    /// One or two triples under filters, of which a variant keeps little.
    Filters(Theme),
    /// Everyday rewrites, which come in pairs from a table of their own.
    Rewrites,
    /// The rewrites that make a query faster, from another such table.
    Optimisations,
}

pub(crate) struct Grammar {
    pub(crate) language: Language,
    pub(crate) variant: u64,
}

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    // The first options are the likeliest, so that parts of a query meet.
    options[rng.usize(..options.len()).min(rng.usize(..options.len()))]
}

impl Grammar {
    /// The choices of the part with this seed.
    fn part(&self, seed: u64) -> Rng {
        self.part_changed_once_in(16, seed)
    }

    fn part_changed_once_in(&self, times: u8, seed: u64) -> Rng {
        let is_changed = self.variant != 0
            && Rng::with_seed(seed ^ self.variant.wrapping_mul(0x9E37_79B9_7F4A_7C15)).u8(..times)
                == 0;
        Rng::with_seed(if is_changed { seed.wrapping_add(self.variant) } else { seed })
    }

    fn one_of(&self, rng: &mut Rng, options: &[&'static str]) -> &'static str {
        pick(&mut self.part(rng.u64(..)), options)
    }

    /// As [`Grammar::one_of`], for a choice on which variants should often differ.
    fn contested(&self, rng: &mut Rng, options: &[&'static str]) -> &'static str {
        options[self.part_changed_once_in(4, rng.u64(..)).usize(..options.len())]
    }

    fn is_full(&self) -> bool {
        !matches!(self.language, Language::Conjunctive | Language::PatternTrees)
    }

    /// Now and then, a literal of the theme.
    fn themed(&self, rng: &mut Rng, percent: u8) -> Option<&'static str> {
        let (Language::Corners(theme) | Language::Filters(theme)) = self.language else {
            return None;
        };
        (rng.u8(..100) < percent).then(|| pick(rng, theme))
    }

    /// Now and then, whether to turn into a corner.
    fn turns(&self, rng: &mut Rng, percent: u8) -> bool {
        self.themed(rng, percent).is_some()
    }

    /// `count` parts, of which a variant may drop one or swap two.
    fn parts(
        &self,
        rng: &mut Rng,
        count: usize,
        mut make: impl FnMut(&mut Rng) -> String,
    ) -> Vec<String> {
        let mut parts: Vec<String> =
            (0..count).map(|_| make(&mut self.part(rng.u64(..)))).collect();
        let mut change = Rng::with_seed(rng.u64(..) ^ self.variant);
        match change.u8(..8) {
            0 if count > 1 => drop(parts.remove(change.usize(..count))),
            1 if count > 1 => parts.swap(0, change.usize(..count)),
            _ => {}
        }
        parts
    }

    fn term(&self, rng: &mut Rng, is_object: bool) -> &'static str {
        let rng = &mut self.part(rng.u64(..));
        if let Some(literal) = self.themed(rng, if is_object { 8 } else { 0 }) {
            return literal;
        }
        match rng.u8(..20) {
            0..2 => pick(rng, &NODES),
            2 if is_object => pick(rng, &LITERALS[..4]),
            3 if is_object && self.language != Language::PatternTrees => "[]",
            4 | 5 => pick(rng, &VARIABLES),
            _ => pick(rng, &VARIABLES[usize::from(is_object)..]),
        }
    }

    fn triple(&self, rng: &mut Rng) -> String {
        let (subject, object) = (self.term(rng, false), self.term(rng, true));
        let predicate = match rng.u8(..12) {
            0 => self.one_of(rng, &["?r", "?v"]).to_owned(),
            1 | 2 if self.is_full() => self.path(rng, 2),
            _ => self.one_of(rng, &PREDICATES).to_owned(),
        };
        format!("{subject} {predicate} {object} .")
    }

    fn path(&self, rng: &mut Rng, depth: u8) -> String {
        let rng = &mut self.part(rng.u64(..));
        match if depth == 0 { 9 } else { rng.u8(..10) } {
            0..4 => {
                format!("({}){}", self.path(rng, depth - 1), self.one_of(rng, &["+", "*", "?"]))
            }
            4 | 5 => format!(
                "({}{}{})",
                self.path(rng, depth - 1),
                self.one_of(rng, &["|", "/"]),
                self.path(rng, depth - 1)
            ),
            6 => format!("^({})", self.path(rng, depth - 1)),
            7 => self.one_of(rng, &["!:p", "!(:p|:q)", "!(:q|^:p)"]).to_owned(),
            _ => self.one_of(rng, &PREDICATES).to_owned(),
        }
    }

    fn triples(&self, rng: &mut Rng) -> String {
        let count = 1 + rng.usize(..5) / 2;
        self.parts(rng, count, |rng| self.triple(rng)).join(" ")
    }

    /// A query whose modifiers may be huge, or leave the engine a choice.
    fn modified(&self, rng: &mut Rng, depth: u8, dataset: &str) -> String {
        let pattern = if rng.u8(..3) == 0 {
            format!("{{ {{ {} }} }}", self.select(rng, depth.saturating_sub(1), ""))
        } else {
            self.group(rng, depth, false)
        };
        let distinct = self.contested(rng, &["", "DISTINCT"]);
        let columns = self.one_of(rng, &["?x", "?y", "?x ?y", "*", "?y ?w"]);
        let order = self.contested(
            rng,
            &["ORDER BY ?y", "ORDER BY DESC(?y)", "ORDER BY ?x ?y", "ORDER BY STR(?y) ?x", ""],
        );
        let slices = [
            "",
            "LIMIT 1",
            "LIMIT 2",
            "OFFSET 1",
            "LIMIT 0",
            "LIMIT 2147483647",
            "OFFSET 2000000000",
            "OFFSET 1 LIMIT 9223372036854775807",
        ];
        let slice = self.one_of(rng, &slices);
        match rng.u8(..8) {
            0 | 1 => format!("SELECT {distinct} {columns} {dataset} {pattern} {order} {slice}"),
            2 => format!("SELECT {columns} {dataset} {{ SELECT * {pattern} {order} }} {slice}"),
            3 => {
                let values = ["", "VALUES ?y { :a UNDEF }", "VALUES ?x { :a :b }", "VALUES ?y { }"];
                format!(
                    "SELECT {distinct} {columns} {dataset} {pattern} {}",
                    self.one_of(rng, &values)
                )
            }
            4 | 5 => {
                let counted = self.one_of(rng, &["*", columns]);
                format!(
                    "SELECT (COUNT(*) AS ?n) {dataset} {{ SELECT {distinct} {counted} {pattern} }}"
                )
            }
            _ => {
                let aggregates = [
                    "MAX(?y)",
                    "SAMPLE(?y)",
                    "MIN(?y)",
                    "COUNT(*)",
                    "COUNT(?y)",
                    "SUM(DISTINCT ?y)",
                    "COUNT(DISTINCT *)",
                    "GROUP_CONCAT(?y)",
                ];
                let tests = [
                    "",
                    "HAVING(COUNT(*) > 0)",
                    "HAVING(COUNT(?y) > 1)",
                    "HAVING(COUNT(*) = 1)",
                    "HAVING(COUNT(*) > 4000000000)",
                    "HAVING(BOUND(?x))",
                    "HAVING(COUNT(*) < 99999999999999999999)",
                ];
                let aggregate = self.contested(rng, &aggregates);
                let (keys, having) =
                    (self.one_of(rng, &["?x", "", "?x ?z"]), self.one_of(rng, &tests));
                let by = if keys.is_empty() { "" } else { "GROUP BY" };
                let head = match self.one_of(rng, &["all", "all", "value", "keys"]) {
                    "all" => format!("{keys} ({aggregate} AS ?w)"),
                    "keys" if !keys.is_empty() => keys.to_owned(),
                    _ => format!("({aggregate} AS ?w)"),
                };
                format!("SELECT {distinct} {head} {dataset} {pattern} {by} {keys} {having}")
            }
        }
    }

    fn filtered(&self, rng: &mut Rng) -> String {
        let second = if rng.u8(..3) == 0 {
            self.one_of(rng, &["?x :q ?z", "OPTIONAL { ?x :q ?z }"])
        } else {
            ""
        };
        let [start, first, other] =
            [3, 2, 2].map(|times| self.part_changed_once_in(times, rng.u64(..)));
        let filter = |mut rng: Rng| {
            let depth = rng.u8(..2);
            format!("FILTER({})", self.condition(&mut rng, depth))
        };
        let (mut start, first, other) = (start, filter(first), filter(other));
        let constant = self.constant(&mut start);
        match start.u8(..8) {
            0 => format!("?x :p {constant} . {second}"),
            1 => format!("?x :p ?y . {second} VALUES ?y {{ {constant} }}"),
            2..5 => format!("?x :p ?y . {second} {first}"),
            _ => format!("?x :p ?y . {second} {first} {other}"),
        }
    }

    fn select(&self, rng: &mut Rng, depth: u8, dataset: &str) -> String {
        if self.turns(rng, 50) {
            return self.modified(rng, depth, dataset);
        }
        let pattern = self.group(rng, depth, false);
        let columns =
            self.one_of(rng, &["?x", "?x ?y", "*", "?x ?y ?z", "?y", "?x ?z ?w", "?x ?b"]);
        let distinct = self.one_of(rng, &["", "DISTINCT"]);
        let slice = self.one_of(rng, &["LIMIT 1", "LIMIT 2", "OFFSET 1", "LIMIT 2 OFFSET 1"]);
        match self.part(rng.u64(..)).u8(..if self.is_full() { 12 } else { 1 }) {
            9 if columns != "*" => {
                let first = self.one_of(rng, &["", "DESC(?x)", "DESC(?y)"]);
                format!(
                    "SELECT {distinct} {columns} {dataset} {pattern} ORDER BY {first} {columns} {slice}"
                )
            }
            10 | 11 => {
                let keys = self.one_of(rng, &["?x", "", "?x ?z"]);
                let aggregate = self.one_of(
                    rng,
                    &[
                        "COUNT(*)",
                        "COUNT(?y)",
                        "COUNT(DISTINCT ?y)",
                        "SUM(?y)",
                        "MAX(?y)",
                        "COUNT(?z)",
                    ],
                );
                let having = self.one_of(
                    rng,
                    &[
                        "",
                        "",
                        "HAVING(COUNT(*) > 1)",
                        "HAVING(COUNT(*) >= 2)",
                        "HAVING(COUNT(*) > 2)",
                    ],
                );
                let by = if keys.is_empty() { "" } else { "GROUP BY" };
                format!(
                    "SELECT {keys} ({aggregate} AS ?w) {dataset} {pattern} {by} {keys} {having}"
                )
            }
            _ => format!("SELECT {distinct} {columns} {dataset} {pattern}"),
        }
    }

    /// A node whose new variables occur nowhere outside its subtree.
    fn pattern_tree(&self, rng: &mut Rng, inherited: &[String], name: &str) -> String {
        let own = [format!("?{name}"), format!("?{name}_")];
        let count = rng.usize(1..3);
        let triples = self.parts(rng, count, |rng| {
            let mut term = || {
                inherited
                    .iter()
                    .chain(&own)
                    .nth(self.part(rng.u64(..)).usize(..inherited.len() + 2))
                    .unwrap()
                    .clone()
            };
            let (subject, object) = (term(), term());
            format!("{subject} {} {object} .", self.one_of(rng, &PREDICATES[..2]))
        });
        let occurs =
            |var: &&String| triples.iter().any(|triple| triple.contains(&format!("{var} ")));
        let used: Vec<String> = inherited.iter().chain(&own).filter(occurs).cloned().collect();
        let (count, mut child) = (if name.len() < 3 { rng.usize(..3) } else { 0 }, 0);
        let children = self.parts(rng, count, |rng| {
            child += 1;
            format!("OPTIONAL {}", self.pattern_tree(rng, &used, &format!("{name}{child}")))
        });
        format!("{{ {} {} }}", triples.join(" "), children.join(" "))
    }

    /// A query, which now and then breaks a scope rule and does not parse.
    pub(crate) fn query(&self, seed: u64) -> String {
        let rng = &mut Rng::with_seed(seed);
        let is_full = self.is_full();
        let from = ["FROM :g", "FROM :g FROM :h", "FROM :g FROM NAMED :h", "FROM :h", ""];
        let dataset = if rng.u8(..20) == 0 && is_full { self.one_of(rng, &from) } else { "" };
        let dataset = if self.turns(rng, 8) { self.contested(rng, &from) } else { dataset };
        let depth = rng.u8(1..3) - u8::from(self.turns(rng, 80));
        let body = match rng.u8(..12) {
            _ if matches!(self.language, Language::Filters(_)) => {
                format!("SELECT ?x {{ {} }}", self.filtered(rng))
            }
            2 if self.turns(rng, 50) => {
                let resources = self.one_of(rng, &[":a", "?x", ":a ?y"]);
                let dataset = self.contested(rng, &from);
                let pattern = if resources == ":a" && rng.bool() {
                    String::new()
                } else {
                    self.group(rng, depth, false)
                };
                let slice = self.one_of(rng, &["", "", "", "LIMIT 0", "ORDER BY ?x ?y LIMIT 1"]);
                format!("DESCRIBE {resources} {dataset} {pattern} {slice}")
            }
            _ if self.language == Language::PatternTrees => {
                format!("SELECT * {}", self.pattern_tree(rng, &[], "n"))
            }
            0 => format!("ASK {dataset} {}", self.group(rng, depth, false)),
            1 if is_full => {
                let template = self.parts(rng, 2, |rng| {
                    self.one_of(rng, &["?x :r ?y .", "?y :r ?x .", "?x :s ?z .", "?x ?y :a ."])
                        .to_owned()
                });
                format!(
                    "CONSTRUCT {{ {} }} {dataset} {}",
                    template.join(" "),
                    self.group(rng, depth, false)
                )
            }
            _ => self.select(rng, depth, dataset),
        };
        format!("{PROLOGUE}{body}")
    }
}
