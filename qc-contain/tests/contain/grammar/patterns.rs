//! Groups and their elements.

use super::vocabulary::*;
use super::{Grammar, pick};
use fastrand::Rng;

impl Grammar {
    /// With `is_simple`, nothing that engines read differently inside EXISTS or GRAPH.
    pub(super) fn group(&self, rng: &mut Rng, depth: u8, is_simple: bool) -> String {
        let rng = &mut self.part(rng.u64(..));
        let first = if !is_simple && self.turns(rng, 30) {
            self.corner(rng, depth.saturating_sub(1))
        } else {
            self.triples(rng)
        };
        let count = if depth == 0 { 0 } else { rng.usize(..usize::from(depth) + 2) };
        let rest = self.parts(rng, count, |rng| self.element(rng, depth - 1, is_simple));
        format!("{{ {first} {} }}", rest.join(" "))
    }

    pub(super) fn element(&self, rng: &mut Rng, depth: u8, is_simple: bool) -> String {
        let group = |rng: &mut Rng| self.group(rng, depth, is_simple);
        let kinds = match self.language {
            _ if !self.is_full() => 4,
            _ if is_simple => 17,
            _ => 26,
        };
        if !is_simple && self.turns(rng, 35) {
            return self.corner(rng, depth);
        }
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

    /// An element of a group that breaks some easy assumption.
    pub(super) fn corner(&self, rng: &mut Rng, depth: u8) -> String {
        match rng.u8(..13) {
            12 => format!(
                "GRAPH {} {}",
                self.one_of(rng, &["?g", ":g", "?x"]),
                self.group(rng, depth, false)
            ),
            0..3 => format!("{{ {} }}", self.select(rng, depth, "")),
            3..6 => {
                let cells = self.parts(rng, 2, |rng| {
                    let cell = self.themed(rng, 30);
                    cell.unwrap_or_else(|| pick(rng, &["UNDEF", ":a", ":b"])).to_owned()
                });
                format!("VALUES {} {{ {} }}", self.one_of(rng, &VARIABLES[..3]), cells.join(" "))
            }
            6 | 7 => {
                let partial = [
                    "?x :p ?z OPTIONAL { ?x :q ?y }",
                    "VALUES ?y { :a UNDEF }",
                    "{ ?x :p ?y } UNION { ?x :q ?z }",
                    "?x :p ?z BIND(?z + 1 AS ?y)",
                ];
                let heads = ["DISTINCT ?y #", "?y # GROUP BY ?y", "DISTINCT ?x ?y #", "?y #"];
                let pattern = format!("{{ {} }}", self.one_of(rng, &partial));
                let subquery = self.one_of(rng, &heads).replace('#', &pattern);
                let partner =
                    self.one_of(rng, &["?y :q ?w .", "VALUES ?y { :a }", "?x :p ?y .", ""]);
                format!("{{ SELECT {subquery} }} {partner}")
            }
            8 | 9 => {
                let start = self.one_of(rng, &["?r", "?y", "?b", ":d", "?g"]);
                let source = ["?x ?r ?y .", "BIND(:d AS ?b)", "?x :p ?y .", "GRAPH ?g { }", ""];
                let (source, path) = (self.one_of(rng, &source), self.path(rng, 1));
                let repeat = self.one_of(rng, &["*", "?", "+"]);
                let end = self.one_of(rng, &["?v", "?x", start]);
                let test = self.contested(rng, &["EXISTS", "NOT EXISTS", "(true) FILTER EXISTS"]);
                let filter = format!("FILTER {test} {{ {start} ({path}){repeat} {end} }}");
                format!(
                    "{source} {}",
                    if self.contested(rng, &["", "y"]).is_empty() { "" } else { &filter }
                )
            }
            10 => format!("BIND({} AS ?b)", self.constant(rng)),
            _ => format!("OPTIONAL {{ {} }}", self.triples(rng)),
        }
    }
}
