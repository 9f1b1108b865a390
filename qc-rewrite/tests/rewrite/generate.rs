//! Random data, views and queries over a vocabulary so small that things join.

use fastrand::Rng;

const NODES: [&str; 3] = [":a", ":b", ":p"];
const LITERALS: [&str; 3] = ["1", "01", "'t'"];
const BASE: [&str; 2] = [":p", ":q"];
const PUBLISHED: [&str; 3] = [":p", ":u", ":v"];
/// Views and queries share their names, so that any capture shows.
const VARIABLES: [&str; 4] = ["?x", "?y", "?z", "?w"];

#[derive(Clone)]
pub(crate) struct Generator {
    rng: Rng,
    /// Whether to write a path as the pattern that the standard defines it by. The reference
    /// needs that, since spareval counts the solutions of `|` and `!` in its own way.
    pub(crate) spells_out_paths: bool,
    fresh: usize,
}

impl Generator {
    pub(crate) fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), spells_out_paths: false, fresh: 0 }
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn several(&mut self, most: usize, mut one: impl FnMut(&mut Self) -> String) -> String {
        (0..self.rng.usize(1..=most)).map(|_| one(self)).collect::<Vec<_>>().join(" ")
    }

    pub(crate) fn data(&mut self) -> String {
        let mut triple = || {
            let subject = self.pick(&[":a", ":b", ":p", "_:n"]);
            let object = self.pick(&[":a", ":b", ":p", ":u", "_:n", "1", "01", "'t'"]);
            format!("{subject} {} {object} .", self.pick(&BASE))
        };
        (0..12).map(|_| triple()).collect::<Vec<_>>().join(" ")
    }

    fn node(&mut self, variables: &[&'static str]) -> &'static str {
        match self.rng.u8(..24) {
            0..=2 => self.pick(&NODES),
            3 => self.pick(&LITERALS),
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

    fn path(&mut self, predicates: &[&'static str]) -> String {
        let (s, o) = (self.pick(&["?x", "?y", ":a"]), self.pick(&["?y", "?z"]));
        let (p, q) = (self.pick(predicates), self.pick(predicates));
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
        if self.spells_out_paths { spelled_out } else { format!("{s} {path} {o} .") }
    }

    /// Under EXISTS, engines disagree on the operators from MINUS on, so they stay out of it.
    fn pattern(&mut self, depth: u8, predicates: &[&'static str], is_in_exists: bool) -> String {
        if depth == 0 {
            return self.triples(2, predicates);
        }
        let left_depth = self.rng.u8(..depth);
        let left = self.pattern(left_depth, predicates, is_in_exists);
        let kind = self.rng.u8(..if is_in_exists { 7 } else { 13 });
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
            7 => format!("{left} MINUS {{ {right} }}"),
            8 => format!("{left} {{ SELECT {a} {b} {{ {right} }} }}"),
            9 => format!(
                "{{ SELECT {a} ({fresh} AS {b}) {{ SELECT {a} (COUNT(*) AS {fresh}) {{ {right} }} GROUP BY {a} }} }}"
            ),
            10 => format!("{{ SELECT {a} {{ {right} }} }} BIND(COALESCE({a}, 1) AS {fresh})"),
            11 => format!("{left} VALUES {a} {{ :a 1 UNDEF }}"),
            _ => format!("{left} {}", self.path(predicates)),
        }
    }

    fn view(&mut self, depth: u8) -> String {
        let body = self.pattern(depth, &BASE, false);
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
        (0..self.rng.usize(2..=4)).map(|_| view(self)).collect()
    }

    pub(crate) fn query(&mut self, depth: u8) -> String {
        let body = match depth {
            0 => self.triples(3, &PUBLISHED),
            _ => self.pattern(depth, &PUBLISHED, false),
        };
        match self.rng.u8(..10) {
            0 => format!("ASK {{ {body} }}"),
            1 => format!("CONSTRUCT {{ ?x :r ?y . ?z :r ?x }} {{ {body} }}"),
            2 => format!("SELECT DISTINCT ?x ?y {{ {body} }}"),
            3 => format!("SELECT ?x (COUNT(?y) AS ?n) {{ {body} }} GROUP BY ?x"),
            4 => format!("SELECT (COUNT(*) AS ?n) {{ {body} }}"),
            5 | 6 => format!("SELECT ?x ?z {{ {body} }}"),
            _ => format!("SELECT ?x ?y ?z ?w {{ {body} }}"),
        }
    }
}
