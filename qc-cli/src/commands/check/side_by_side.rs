//! Two results next to each other, with what differs marked.

use crate::output::{BAD, BOLD, visible};
use sparql_qc::algebra::oxrdf::{Term, Variable};
use sparql_qc::algebra::{self, Prefixes, Writer};
use sparql_qc::contain::{Answer, Difference};
use std::fmt::Write;
use unicode_width::UnicodeWidthStr;

/// Further rows are counted, and not shown.
const MOST_ROWS: usize = 20;

/// One result as text.
struct Side {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Side {
    fn of(answer: &Answer, prefixes: &Prefixes) -> Self {
        let writer = Writer::new(&Default::default()).with_prefixes(prefixes);
        let cell = |term: Term| match algebra::Term::from_rdf(term.clone()) {
            Some(constant) => visible(&writer.term(&constant)).into_owned(),
            None => term.to_string(),
        };
        match answer {
            Answer::Boolean(value) => {
                Self { header: Vec::new(), rows: vec![vec![value.to_string()]] }
            }
            Answer::Graph(triples) => {
                let terms = triples
                    .iter()
                    .cloned()
                    .map(|t| [t.subject.into(), t.predicate.into(), t.object]);
                Self {
                    header: Vec::new(),
                    rows: terms.map(|terms| terms.map(cell).into()).collect(),
                }
            }
            Answer::Rows(table) => {
                let cells = |row: &Vec<Option<Term>>| {
                    row.iter().map(|term| term.clone().map_or("UNDEF".into(), cell)).collect()
                };
                Self {
                    header: table.columns.iter().map(Variable::to_string).collect(),
                    rows: table.rows.iter().map(cells).collect(),
                }
            }
        }
    }

    /// Each row as it is compared: its bound cells by name, or under renaming in any order.
    fn keys(&self, renames: bool) -> Vec<Vec<(Option<&String>, &String)>> {
        let name = |at: usize| self.header.get(at).filter(|_| !renames);
        let mut keys: Vec<Vec<_>> = Vec::new();
        for row in &self.rows {
            let bound = row.iter().enumerate().filter(|(_, cell)| *cell != "UNDEF");
            let mut key: Vec<_> = bound.map(|(at, cell)| (name(at), cell)).collect();
            if !self.header.is_empty() {
                key.sort_unstable();
            }
            keys.push(key);
        }
        keys
    }

    /// The title, the header and the rows, each with whether it is marked.
    fn lines(&self, title: &str, marks: &[bool]) -> Vec<(String, bool)> {
        let header = [&self.header].into_iter().filter(|header| !header.is_empty());
        let shown = header
            .map(|header| (header, false))
            .chain(self.rows.iter().zip(marks.iter().copied()).take(MOST_ROWS));
        let width = |at: usize| {
            shown.clone().filter_map(|(row, _)| Some(row.get(at)?.width())).max().unwrap_or(0)
        };
        let mut lines = vec![(title.to_owned(), false)];
        for (row, is_marked) in shown.clone() {
            let cells: Vec<String> =
                row.iter().enumerate().map(|(at, cell)| padded(cell, width(at))).collect();
            lines.push((cells.join("  "), is_marked));
        }
        match self.rows.len() {
            0 => lines.push(("(nothing)".to_owned(), false)),
            count if count > MOST_ROWS => lines.push((
                format!("(and {} more)", count - MOST_ROWS),
                marks[MOST_ROWS..].contains(&true),
            )),
            _ => {}
        }
        lines
    }
}

fn padded(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Which of `own` have no partner in `others`: no copy left over, or none in the same place.
fn unmatched<K: PartialEq>(
    own: &[K],
    others: &[K],
    difference: Difference,
    counts: bool,
) -> Vec<bool> {
    let copies = |keys: &[K], key: &K| keys.iter().filter(|other| *other == key).count();
    let is_unmatched = |(at, key): (usize, &K)| match difference {
        Difference::Order => others.get(at) != Some(key),
        _ if counts => copies(&own[..at], key) >= copies(others, key),
        _ => !others.contains(key),
    };
    own.iter().enumerate().map(is_unmatched).collect()
}

/// With `counts`, a row that one side has more often is marked too.
pub(super) fn side_by_side(
    answers: &[Answer; 2],
    difference: Difference,
    counts: bool,
    renames: bool,
    prefixes: &Prefixes,
) -> String {
    let sides = answers.each_ref().map(|answer| Side::of(answer, prefixes));
    let marks = |renames| {
        let keys = sides.each_ref().map(|side| side.keys(renames));
        [0, 1].map(|at| unmatched(&keys[at], &keys[1 - at], difference, counts))
    };
    // Rows that have the same terms in other columns differ only by name.
    let marks = Some(marks(renames))
        .filter(|marks| marks.concat().contains(&true))
        .unwrap_or_else(|| marks(false));
    let [left, right] =
        [(0, "SUB"), (1, "SUPER")].map(|(at, title)| sides[at].lines(title, &marks[at]));
    let width = left.iter().map(|(line, _)| line.width()).max().unwrap_or(0);
    let mut text = String::new();
    for at in 0..left.len().max(right.len()) {
        let show = |lines: &[(String, bool)], width| match lines.get(at) {
            Some((line, true)) => format!("{BAD}* {}{BAD:#}", padded(line.trim_end(), width)),
            Some((line, false)) if at == 0 => format!("  {BOLD}{}{BOLD:#}", padded(line, width)),
            other => format!("  {}", padded(other.map_or("", |(line, _)| line.trim_end()), width)),
        };
        _ = writeln!(
            text,
            "{}",
            format!("{} │ {}", show(&left, width), show(&right, 0)).trim_end()
        );
    }
    text
}
