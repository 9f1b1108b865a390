//! Random data, views and queries over a vocabulary so small that things join.

use fastrand::Rng;

const NODES: [&str; 3] = [":a", ":b", ":p"];
/// Each case takes one row: terms that a careless comparison takes for each other, or cannot read.
const LITERALS: [[&str; 3]; 8] = [
    ["1", "01", "'t'"],
    ["1", "+1", "'1'^^xsd:int"],
    ["1.0", "1.00", "1e0"],
    ["1200", "'1200'^^xsd:byte", "'t'^^xsd:integer"],
    ["true", "'1'^^xsd:boolean", "'TRUE'^^xsd:boolean"],
    ["9223372036854775807", "9223372036854775808", "99999999999999999999999999999999999999999"],
    ["'t'", "'t'@en", "'t'^^:type"],
    ["'NaN'^^xsd:double", "0e0", "-0e0"],
];
/// In the rows before this one, the evaluator's STR gives two of the terms one spelling.
const FIRST_ORDERED: usize = 5;
const SLICES: [&str; 6] = [
    "LIMIT 0",
    "LIMIT 2",
    "OFFSET 1",
    "OFFSET 1 LIMIT 2",
    "OFFSET 1 LIMIT 9223372036854775807",
    "OFFSET 2147483647",
];
const BASE: [&str; 2] = [":p", ":q"];
const PUBLISHED: [&str; 3] = [":p", ":u", ":v"];
/// Views and queries share their names, so that any capture shows.
const VARIABLES: [&str; 4] = ["?x", "?y", "?z", "?w"];

/// Whether a generated query has a dataset, DESCRIBE or a path of any length.
pub(crate) fn must_be_refused(query: &str) -> bool {
    ["FROM", "DESCRIBE", "* ?", "+ ?", "? ?"].iter().any(|sign| query.contains(sign))
}

#[derive(Clone)]
pub(crate) struct Generator {
    rng: Rng,
    /// Whether to write a path as the pattern that the standard defines it by. The reference
    /// needs that, since spareval counts the solutions of `|` and `!` in its own way.
    pub(crate) spells_out_paths: bool,
    /// A view may have paths of any length, and no slice.
    is_in_view: bool,
    literals: [&'static str; 3],
    fresh: usize,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let literals = LITERALS[rng.usize(..LITERALS.len())];
        Self { rng, spells_out_paths: false, is_in_view: false, literals, fresh: 0 }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn several(&mut self, most: usize, mut one: impl FnMut(&mut Self) -> String) -> String {
        (0..self.rng.usize(1..=most)).map(|_| one(self)).collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn data(&mut self) -> String {
        let [x, y, z] = self.literals;
        let mut triple = || {
            let subject = self.pick(&[":a", ":b", ":p", "_:n"]);
            let object = self.pick(&[":a", ":b", ":p", ":u", "_:n", x, y, z]);
            format!("{subject} {} {object} .", self.pick(&BASE))
        };
        (0..16).map(|_| triple()).collect::<Vec<_>>().join(" ")
    }

    fn literal(&mut self) -> &'static str {
        self.literals[self.rng.usize(..3)]
    }

    fn node(&mut self, variables: &[&'static str]) -> &'static str {
        match self.rng.u8(..24) {
            0..=2 => self.pick(&NODES),
            3 => self.literal(),
            _ => self.pick(variables),
        }
    }

    fn triple(&mut self, predicates: &[&'static str], variables: &[&'static str]) -> String {
        let predicate =
            if self.rng.u8(..8) == 0 { self.pick(variables) } else { self.pick(predicates) };
        format!("{} {predicate} {} .", self.node(variables), self.node(variables))
    }

    fn triples(&mut self, most: usize, predicates: &[&'static str]) -> String {
        self.several(most, |g| g.triple(predicates, &VARIABLES))
    }

    fn condition(&mut self) -> String {
        let (a, b) = (self.pick(&VARIABLES), self.node(&VARIABLES));
        match self.rng.u8(..4) {
            0 => format!("!BOUND({a})"),
            1 => format!("!sameTerm({a}, {b})"),
            2 => format!("isIRI({a})"),
            _ => format!("COALESCE({a} = {b}, true)"),
        }
    }

    fn path(&mut self, predicates: &[&'static str], is_in_exists: bool) -> String {
        let (s, o) = (self.pick(&["?x", "?y", ":a"]), self.pick(&["?y", "?z"]));
        let (p, q) = (self.pick(predicates), self.pick(predicates));
        if self.rng.u8(..if self.is_in_view { 2 } else { 12 }) == 0 {
            return format!("{s} {p}{} {o} .", self.pick(&["*", "+", "?"]));
        }
        let (path, spelled_out) = match self.rng.u8(..3) {
            0 => (format!("{p}|^{q}"), format!("{{ {s} {p} {o} }} UNION {{ {o} {q} {s} }}")),
            1 => (
                format!("({p}/{q})|{q}"),
                format!("{{ {s} {p} [ {q} {o} ] }} UNION {{ {s} {q} {o} }}"),
            ),
            _ => {
                let ends = if s == o || s == ":a" { o.to_owned() } else { format!("{s} {o}") };
                let edge = format!("{s} ?edge {o} FILTER(?edge != {p})");
                (format!("!{p}"), format!("{{ SELECT DISTINCT {ends} {{ {edge} }} }}"))
            }
        };
        if self.spells_out_paths && !is_in_exists {
            spelled_out
        } else {
            format!("{s} {path} {o} .")
        }
    }

    /// An order and a slice that leave the engine no choice of rows.
    fn order_and_slice(&mut self, columns: &[&str]) -> String {
        let mut text = "ORDER BY".to_owned();
        for var in columns {
            let spelling = format!("CONCAT(STR({var}), ' ', COALESCE(STR(DATATYPE({var})), ''))");
            let direction = self.pick(&["ASC", "DESC"]);
            text += &format!(" {direction}(COALESCE({spelling}, STR(BOUND({var}))))");
        }
        let slice = match LITERALS[FIRST_ORDERED..].contains(&self.literals) {
            _ if self.is_in_view => "",
            true => self.pick(&SLICES),
            false => "LIMIT 9223372036854775807",
        };
        format!("{text} {slice}")
    }

    /// Under EXISTS, engines disagree on the operators from MINUS on, so they stay out of it.
    fn pattern(&mut self, depth: u8, predicates: &[&'static str], is_in_exists: bool) -> String {
        if depth == 0 {
            return self.triples(2, predicates);
        }
        let left_depth = self.rng.u8(..depth);
        let left = self.pattern(left_depth, predicates, is_in_exists);
        let kind = self.rng.u8(..if is_in_exists { 9 } else { 19 });
        let right = self.pattern(depth - 1, predicates, is_in_exists || (3..=5).contains(&kind));
        let (a, b) = (self.pick(&VARIABLES[..2]), self.pick(&VARIABLES[2..]));
        self.fresh += 1;
        let fresh = format!("?n{}", self.fresh);
        match kind {
            0 => format!("{{ {left} }} UNION {{ {right} }}"),
            1 => format!("{left} OPTIONAL {{ {right} }}"),
            2 => format!("{left} OPTIONAL {{ {right} FILTER({}) }}", self.condition()),
            3 => format!("{left} FILTER EXISTS {{ {right} }}"),
            4 | 5 => format!("{left} FILTER NOT EXISTS {{ {right} }}"),
            6 => format!("{{ {right} FILTER({}) }}", self.condition()),
            7 | 8 => format!("{left} {}", self.path(predicates, is_in_exists)),
            9 => format!("{left} MINUS {{ {right} }}"),
            10 => format!("{left} {{ SELECT {a} {b} {{ {right} }} }}"),
            11 => format!("{left} {{ SELECT DISTINCT {a} {b} {{ {right} }} }}"),
            12 => format!(
                "{{ SELECT {a} ({fresh} AS {b}) {{ SELECT {a} (COUNT(*) AS {fresh}) {{ {right} }} GROUP BY {a} }} }}"
            ),
            13 => format!(
                "{left} {{ SELECT {a} {{ {right} }} GROUP BY {a} HAVING (COUNT({}) {}) }}",
                self.pick(&["*", "DISTINCT ?z", "?w"]),
                self.pick(&["= 1", "> 1", "< 9223372036854775807"]),
            ),
            14 => format!(
                "{left} {{ SELECT {} {a} {b} {{ {right} }} {} }}",
                self.pick(&["", "DISTINCT"]),
                self.order_and_slice(&[a, b]),
            ),
            15 => format!("{{ SELECT {a} {{ {right} }} }} BIND(COALESCE({a}, 1) AS {fresh})"),
            16 => format!("{left} VALUES {a} {{ :a {} UNDEF }}", self.literal()),
            17 => format!("{{ SELECT DISTINCT {a} {{ VALUES {a} {{ :a UNDEF }} }} }} {left}"),
            _ => format!(
                "VALUES ({a} {b}) {{ (UNDEF {}) (:a UNDEF) (:a UNDEF) (UNDEF UNDEF) }} {left}",
                self.literal(),
            ),
        }
    }

    fn view(&mut self, depth: u8) -> String {
        self.is_in_view = true;
        let body = self.pattern(depth, &BASE, false);
        self.is_in_view = false;
        let mut used: Vec<_> = VARIABLES.into_iter().filter(|name| body.contains(name)).collect();
        if used.is_empty() || self.rng.u8(..8) == 0 {
            used = VARIABLES.into();
        }
        format!("CONSTRUCT {{ {} }} {{ {body} }}", self.several(3, |g| g.triple(&PUBLISHED, &used)))
    }

    /// Views whose bodies nest up to `depth` operators.
    pub(crate) fn views(&mut self, depth: u8) -> Vec<String> {
        let view = |g: &mut Self| {
            let depth = g.rng.u8(..=depth);
            g.view(depth)
        };
        (0..self.rng.usize(3..=4)).map(|_| view(self)).collect()
    }

    pub(crate) fn query(&mut self, depth: u8) -> String {
        let body = match depth {
            0 => self.triples(3, &PUBLISHED),
            _ => self.pattern(depth, &PUBLISHED, false),
        };
        if self.rng.u8(..30) == 0 {
            let head = self.pick(&[
                "DESCRIBE ?x",
                "DESCRIBE :a FROM :g",
                "ASK FROM :g",
                "SELECT ?x FROM NAMED :g",
            ]);
            return format!("{head} {{ {body} }}");
        }
        match self.rng.u8(..13) {
            0 => format!("ASK {{ {body} }}"),
            1 => format!("CONSTRUCT {{ ?x :r ?y . ?z :r ?x }} {{ {body} }}"),
            2 => format!("SELECT DISTINCT ?x ?y {{ {body} }}"),
            3 => format!("SELECT ?x (COUNT(?y) AS ?n) {{ {body} }} GROUP BY ?x"),
            4 => format!("SELECT (COUNT(*) AS ?n) {{ {body} }}"),
            5 | 6 => format!("SELECT ?x ?z {{ {body} }}"),
            7 => format!("SELECT ?x ?y {{ {body} }} {}", self.order_and_slice(&["?z", "?x", "?y"])),
            8 => format!("SELECT DISTINCT ?x {{ {body} }} {}", self.order_and_slice(&["?x"])),
            _ => format!("SELECT ?x ?y ?z ?w {{ {body} }}"),
        }
    }
}
