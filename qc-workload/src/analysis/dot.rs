//! The main containments for Graphviz.

use super::report::{Example, Report, clipped};

const LABEL_WIDTH: usize = 100;

impl Report {
    /// A Graphviz graph with an arrow from each of the [containers](Self::containers) to the
    /// queries listed under it.
    pub fn to_dot(&self) -> String {
        let mut nodes: Vec<&Example> = Vec::new();
        let mut number = |example| {
            nodes.iter().position(|known| *known == example).unwrap_or_else(|| {
                nodes.push(example);
                nodes.len() - 1
            })
        };
        let mut edges = String::new();
        for container in &self.containers {
            let outer = number(&container.example);
            for inner in &container.contained {
                edges += &format!("  q{outer} -> q{};\n", number(inner));
            }
        }
        let node = |(at, example): (usize, &&Example)| {
            let [id, query] = [clipped(&example.id, LABEL_WIDTH), example.headline(LABEL_WIDTH)];
            format!("  q{at} [label=\"{}\\l{}\\l\"];\n", escaped(&id), escaped(&query))
        };
        let nodes: String = nodes.iter().enumerate().map(node).collect();
        format!("digraph containments {{\n  rankdir=LR;\n  node [shape=box];\n{nodes}{edges}}}\n")
    }
}

/// Graphviz reads backslash escapes and HTML entities in a label.
fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', " ")
}
