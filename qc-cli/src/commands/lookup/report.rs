//! What `qc lookup` prints for one query.

use crate::output::{BOLD, DIM, Pairs, WARN, counted, visible};
use std::fmt::Write;

pub(super) struct Report<'a> {
    pub(super) id: &'a str,
    pub(super) views: Vec<Found<'a>>,
    pub(super) is_incomplete: bool,
}

/// A matching view, under each of its keys.
pub(super) struct Found<'a> {
    pub(super) keys: Vec<&'a str>,
    pub(super) evidence: Evidence,
}

#[derive(serde::Serialize)]
pub(super) struct Evidence {
    pub(super) mappings: Vec<Pairs>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) residual: Option<Vec<String>>,
}

impl Evidence {
    fn lines(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.mappings.iter().map(Pairs::to_string).collect();
        if lines.is_empty() {
            lines.push("(the query has no result on any data)".to_owned());
        }
        let then = |operation: &String| format!("{DIM}then{DIM:#} {}", visible(operation));
        lines.extend(self.residual.iter().flatten().map(then));
        lines
    }
}

impl Report<'_> {
    fn keys(&self) -> impl Iterator<Item = &&str> {
        self.views.iter().flat_map(|view| &view.keys)
    }

    pub(super) fn for_people(&self) -> String {
        let count = counted(self.keys().count(), "match", "matches");
        let mut text = format!("{BOLD}{}{BOLD:#}: {count}", visible(self.id));
        if self.is_incomplete {
            _ = write!(text, " {WARN}(incomplete: the budget ran out){WARN:#}");
        }
        text.push('\n');
        let width = self.keys().map(|key| key.chars().count()).max().unwrap_or(0).min(60);
        for view in &self.views {
            let lines = view.evidence.lines();
            for key in &view.keys {
                for (at, line) in lines.iter().enumerate() {
                    let label = if at == 0 { visible(key) } else { "".into() };
                    _ = writeln!(text, "  {label:width$}  {line}");
                }
            }
        }
        text
    }

    /// One line. A log can have thousands of keys for a view, so its evidence is written once and
    /// then copied.
    pub(super) fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        let mut line = Vec::from(br#"{"id":"#);
        serde_json::to_writer(&mut line, self.id)?;
        line.extend(br#","matches":["#);
        let mut evidence = Vec::new();
        for view in &self.views {
            evidence.clear();
            serde_json::to_writer(&mut evidence, &view.evidence)?;
            // The key opens the object.
            evidence[0] = b',';
            for key in &view.keys {
                line.extend(br#"{"key":"#);
                serde_json::to_writer(&mut line, key)?;
                line.extend_from_slice(&evidence);
                line.push(b',');
            }
        }
        line.pop_if(|last| *last == b',');
        line.push(b']');
        if self.is_incomplete {
            line.extend(br#","incomplete":true"#);
        }
        line.extend(b"}\n");
        Ok(line)
    }
}
