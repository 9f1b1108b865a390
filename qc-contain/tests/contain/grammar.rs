//! Random queries over a tiny vocabulary, and data for them.
//!
//! Each part of a query has a seed of its own. A *variant* reseeds or drops a few parts, so two
//! variants of one seed are close enough for containment to be common.

use fastrand::Rng;

pub(crate) const PROLOGUE: &str =
    "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

const NODES: [&str; 3] = [":a", ":b", ":c"];
const PREDICATES: [&str; 3] = [":p", ":q", "a"];
const VARIABLES: [&str; 5] = ["?x", "?y", "?z", "?w", "?v"];
/// No two of these have one value, so ORDER BY has no ties among them.
pub(crate) const LITERALS: [&str; 22] = [
    "1",
    "2",
    "\"ab\"",
    "\"ab\"@en",
    "3",
    "1.5",
    "\"a\"",
    "\"b\"",
    "\"Ab\"",
    "\"abc\"",
    "\"\"",
    "0",
    "\"b\"@en-gb",
    "\"ab\"@de",
    "true",
    "false",
    "\"2.5\"^^xsd:double",
    "\"2020-01-01\"^^xsd:date",
    "\"2021-01-01\"^^xsd:date",
    "\"2020-01-01T00:00:00Z\"^^xsd:dateTime",
    "\"2020-01-03T00:00:00\"^^xsd:dateTime",
    "\"u\"^^:type",
];
/// Other spellings of those values, and values that do not order.
pub(crate) const AWKWARD: [&str; 9] = [
    "\"1\"^^xsd:decimal",
    "\"2\"^^xsd:double",
    "\"1.5\"^^xsd:float",
    "\"NaN\"^^xsd:double",
    "\"INF\"^^xsd:float",
    "\"x\"^^xsd:integer",
    "\"2020-01-01T05:00:00\"^^xsd:dateTime",
    "\"2020-01-01T01:00:00+01:00\"^^xsd:dateTime",
    "\"2020-01-01Z\"^^xsd:date",
];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Language {
    /// Unions of conjunctive queries.
    Conjunctive,
    /// Well-designed pattern trees with no filter and no projection.
    PatternTrees,
    /// Everything that is deterministic.
    Full,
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
        let is_changed = self.variant != 0
            && Rng::with_seed(seed ^ self.variant.wrapping_mul(0x9E37_79B9_7F4A_7C15)).u8(..16)
                == 0;
        Rng::with_seed(if is_changed { seed.wrapping_add(self.variant) } else { seed })
    }

    fn one_of(&self, rng: &mut Rng, options: &[&'static str]) -> &'static str {
        pick(&mut self.part(rng.u64(..)), options)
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
            1 | 2 if self.language == Language::Full => self.path(rng, 2),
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

    fn value(&self, rng: &mut Rng) -> String {
        let rng = &mut self.part(rng.u64(..));
        let var = self.one_of(rng, &["?y", "?z", "?x", "?b"]);
        match rng.u8(..24) {
            0 | 1 => format!("STR({var})"),
            2 => format!(
                "{}({var})",
                self.one_of(rng, &["LANG", "DATATYPE", "LCASE", "STRLEN", "ABS", "-"])
            ),
            3 => format!(
                "({var} {} {})",
                self.one_of(rng, &["+", "*", "-", "/"]),
                self.constant(rng)
            ),
            4 => format!("COALESCE({var}, {})", self.constant(rng)),
            5 => self.constant(rng).to_owned(),
            _ => var.to_owned(),
        }
    }

    fn constant(&self, rng: &mut Rng) -> &'static str {
        let rng = &mut self.part(rng.u64(..));
        match rng.u8(..12) {
            0..3 => pick(rng, &NODES),
            3 => pick(rng, &AWKWARD),
            4..8 => pick(rng, &["1", "2", "3", "1.5", "0", "\"urn:a\""]),
            _ => LITERALS[rng.usize(..LITERALS.len())],
        }
    }

    pub(crate) fn condition(&self, rng: &mut Rng, depth: u8) -> String {
        let rng = &mut self.part(rng.u64(..));
        let value = self.value(rng);
        let comparison = self.one_of(rng, &["=", ">", "!=", "<", ">=", "<="]);
        match rng.u8(if depth == 0 { 6..30 } else { 0..30 }) {
            0..5 => {
                let connective = self.one_of(rng, &[" || ", " && "]);
                format!(
                    "({})",
                    self.parts(rng, 2, |rng| self.condition(rng, depth - 1)).join(connective)
                )
            }
            5 => {
                let wrappers = [
                    "!(#)",
                    "!(#)",
                    "((#) = false)",
                    "IF(#, true, false)",
                    "COALESCE(#, false)",
                    "(true != (#))",
                ];
                self.one_of(rng, &wrappers).replace('#', &self.condition(rng, depth - 1))
            }
            6..14 => format!("({value} {comparison} {})", self.constant(rng)),
            14 | 15 => format!("({value} {comparison} {})", self.value(rng)),
            16 => format!("{}sameTerm({value}, {})", self.one_of(rng, &["", "!"]), self.value(rng)),
            17 | 18 => {
                let list = self.parts(rng, 3, |rng| self.constant(rng).to_owned()).join(", ");
                format!("({value} {} ({list}))", self.one_of(rng, &["IN", "NOT IN"]))
            }
            19..22 => {
                let function = self
                    .one_of(rng, &["CONTAINS", "STRSTARTS", "STRENDS", "!CONTAINS", "!STRSTARTS"]);
                format!(
                    "{function}({value}, {})",
                    self.one_of(
                        rng,
                        &["\"a\"", "\"ab\"", "\"b\"", "\"\"", "\"a\"@en", "\"urn:a\""]
                    )
                )
            }
            22 => {
                let pattern = self.one_of(
                    rng,
                    &[
                        "a", "^a", "ab", "^ab$", "a|b", "b$", "A", ".*b.*", "a.", "ab?", "^a(b|c)",
                        "^ab+", "^(a|b)$", "ab*c",
                    ],
                );
                format!(
                    "{}REGEX({value}, \"{pattern}\"{})",
                    self.one_of(rng, &["", "", "!"]),
                    self.one_of(rng, &["", ", \"i\""])
                )
            }
            23 => format!(
                "{}LANGMATCHES(LANG({value}), \"{}\")",
                self.one_of(rng, &["", "!"]),
                self.one_of(rng, &["en", "*", "EN-gb", "de"])
            ),
            24 => {
                format!("(LANG({value}) {comparison} \"{}\")", self.one_of(rng, &["en", "", "de"]))
            }
            25 => format!(
                "(DATATYPE({value}) {} {})",
                self.one_of(rng, &["=", "!="]),
                self.one_of(rng, &["xsd:integer", "xsd:string", "xsd:date"])
            ),
            26 | 27 => format!(
                "{}({value})",
                self.one_of(
                    rng,
                    &[
                        "isIRI",
                        "isLiteral",
                        "!isLiteral",
                        "isNumeric",
                        "isBlank",
                        "!isIRI",
                        "!isBlank",
                        ""
                    ]
                )
            ),
            _ => format!(
                "{}BOUND({})",
                self.one_of(rng, &["", "!"]),
                self.one_of(rng, &["?z", "?w", "?y", "?b"])
            ),
        }
    }

    /// With `is_simple`, nothing that engines read differently inside EXISTS or GRAPH.
    fn group(&self, rng: &mut Rng, depth: u8, is_simple: bool) -> String {
        let rng = &mut self.part(rng.u64(..));
        let first = self.triples(rng);
        let count = if depth == 0 { 0 } else { rng.usize(..usize::from(depth) + 2) };
        let rest = self.parts(rng, count, |rng| self.element(rng, depth - 1, is_simple));
        format!("{{ {first} {} }}", rest.join(" "))
    }

    fn element(&self, rng: &mut Rng, depth: u8, is_simple: bool) -> String {
        let group = |rng: &mut Rng| self.group(rng, depth, is_simple);
        let kinds = match self.language {
            Language::Full if is_simple => 17,
            Language::Full => 26,
            _ => 4,
        };
        match rng.u8(..kinds) {
            0 => self.triples(rng),
            1 => group(rng),
            2 | 3 => self.parts(rng, 2, group).join(" UNION "),
            4..9 => format!("FILTER({})", self.condition(rng, 2)),
            9..14 => format!(
                "{} {}",
                self.one_of(rng, &["OPTIONAL", "OPTIONAL", "OPTIONAL", ""]),
                group(rng)
            ),
            14 | 15 => format!(
                "FILTER {} {}",
                self.one_of(rng, &["NOT EXISTS", "EXISTS"]),
                self.group(rng, depth, true)
            ),
            16 => format!(
                "FILTER({} || {} {})",
                self.condition(rng, 0),
                self.one_of(rng, &["NOT EXISTS", "EXISTS"]),
                self.group(rng, 0, true)
            ),
            17 | 18 => format!("MINUS {}", group(rng)),
            19 | 20 => format!("BIND({} AS {})", self.value(rng), self.one_of(rng, &["?b", "?w"])),
            21 | 22 => {
                let cell = |rng: &mut Rng| self.one_of(rng, &[":a", "UNDEF", ":b", "1", "\"ab\""]);
                let rows =
                    self.parts(rng, 3, |rng| format!("({} {})", cell(rng), cell(rng))).join(" ");
                format!("VALUES ({}) {{ {rows} }}", self.one_of(rng, &["?x ?y", "?y ?z", "?x ?w"]))
            }
            23 => format!(
                "GRAPH {} {}",
                self.one_of(rng, &["?g", ":g", ":h", "?h"]),
                self.group(rng, depth, true)
            ),
            _ => format!("{{ {} }}", self.select(rng, depth, "")),
        }
    }

    fn select(&self, rng: &mut Rng, depth: u8, dataset: &str) -> String {
        let pattern = self.group(rng, depth, false);
        let columns =
            self.one_of(rng, &["?x", "?x ?y", "*", "?x ?y ?z", "?y", "?x ?z ?w", "?x ?b"]);
        let distinct = self.one_of(rng, &["", "DISTINCT"]);
        let slice = self.one_of(rng, &["LIMIT 1", "LIMIT 2", "OFFSET 1", "LIMIT 2 OFFSET 1"]);
        match self.part(rng.u64(..)).u8(..if self.language == Language::Full { 12 } else { 1 }) {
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
        let is_full = self.language == Language::Full;
        let from = ["FROM :g", "FROM :g FROM :h", "FROM :g FROM NAMED :h", "FROM :h", ""];
        let dataset = if rng.u8(..20) == 0 && is_full { self.one_of(rng, &from) } else { "" };
        let depth = rng.u8(1..3);
        let body = match rng.u8(..12) {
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

/// Some axioms over the vocabulary, as Turtle.
pub(crate) fn schema(rng: &mut Rng) -> String {
    let axioms = [
        ":a s:subClassOf :b",
        ":b s:subClassOf :a",
        ":b s:subClassOf :c",
        ":p s:subPropertyOf :q",
        ":q s:subPropertyOf :p",
        ":p s:domain :a",
        ":q s:range :b",
        ":p s:range :a",
        ":q s:subPropertyOf r:type",
        "r:type s:range :c",
    ];
    let chosen: String =
        (0..3).map(|_| format!("{} . ", axioms[rng.usize(..axioms.len())])).collect();
    format!(
        "{PROLOGUE}PREFIX s: <http://www.w3.org/2000/01/rdf-schema#> PREFIX r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> {chosen}"
    )
}

/// A dense little dataset, as TriG. With `has_ties`, different terms may have one value.
pub(crate) fn data(rng: &mut Rng, has_ties: bool) -> String {
    let mut seen = std::collections::BTreeSet::new();
    let mut text = PROLOGUE.to_owned();
    let literal_share = rng.u8(..6);
    for _ in 0..rng.usize(..22) {
        let node = |rng: &mut Rng| if rng.u8(..16) == 0 { "_:n" } else { NODES[rng.usize(..3)] };
        let object = match rng.u8(..10) {
            chance if chance >= literal_share => node(rng),
            _ if has_ties && rng.u8(..5) == 0 => AWKWARD[rng.usize(..AWKWARD.len())],
            _ => pick(rng, &LITERALS[..if has_ties { LITERALS.len() } else { 12 }]),
        };
        let triple = format!("{} {} {object} .", node(rng), pick(rng, &PREDICATES));
        // spareval repeats a triple that two graphs of FROM share, so none is shared.
        text += &match rng.u8(..8) {
            0 | 1 if seen.insert(triple.clone()) => {
                format!("{} {{ {triple} }} {triple}\n", pick(rng, &[":g", ":h"]))
            }
            _ => triple + "\n",
        };
    }
    text
}
