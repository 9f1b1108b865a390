//! What helps a reader understand a `fails`.

use super::verdict::{Counterexample, Difference};
use crate::form::Prepared;
use oxrdf::{Dataset, Literal, Quad, Term, Variable};
use qc_algebra::{Budget, Form, OrderKey, Query};
use qc_eval::{Answer, Reading, Referee, Rows, evaluate_planned};

/// The results on a larger dataset are too many to read.
const MOST_QUADS: usize = 200;

impl Counterexample {
    /// Results that the two queries may give on this dataset. Where only the order differs, ties
    /// are broken so as to show that. `None` if the dataset has more than 200 quads.
    pub fn answers(&self, sub: &Prepared, sup: &Prepared) -> Option<[Answer; 2]> {
        if self.quads.len() > MOST_QUADS {
            return None;
        }
        let dataset = Dataset::from_iter(self.quads.iter().cloned().map(with_lower_case_tag));
        let referee = Referee::new([sub.query(), sup.query()], Budget::DEFAULT_STEPS, false);
        let answer = |side: &Prepared, descending: Option<bool>| {
            let mut query: Query = side.query().clone();
            let columns = query.select.columns.clone();
            let tie_breaks = columns
                .iter()
                .filter_map(|var| Some(OrderKey { expr: (*var).into(), descending: descending? }));
            query.select.order.extend(tie_breaks);
            let names = columns
                .iter()
                .map(|var| Variable::new_unchecked(query.variables.name(*var).unwrap_or("_")));
            let table = Rows { columns: names.collect(), rows: Vec::new() };
            match query.form {
                Form::Select => referee
                    .rows(query.clone(), &dataset, Reading::Everyday)
                    .map(|rows| Answer::Rows(Rows { rows, ..table })),
                _ => None,
            }
            .or_else(|| evaluate_planned(&query, &dataset).ok())
        };
        let both = |(own, other)| Some([answer(sub, own)?, answer(sup, other)?]);
        let ways = [(false, true), (true, false), (false, false), (true, true)];
        let ways = ways.into_iter().filter(|_| self.difference == Difference::Order);
        ways.filter_map(|(own, other)| both((Some(own), Some(other))))
            .find(|[own, other]| sequence(own) != sequence(other))
            .or_else(|| both((None, None)))
    }
}

/// Each row as its sorted cells, so that the names and the order of the columns play no part.
fn sequence(answer: &Answer) -> Vec<Vec<String>> {
    let Answer::Rows(table) = answer else { return Vec::new() };
    let cells = |row: &Vec<Option<Term>>| {
        let mut cells: Vec<String> = row.iter().flatten().map(ToString::to_string).collect();
        cells.sort_unstable();
        cells
    };
    table.rows.iter().map(cells).collect()
}

/// The parsed queries have their tags lowered.
fn with_lower_case_tag(mut quad: Quad) -> Quad {
    if let Term::Literal(literal) = &quad.object
        && let Some(tag) = literal.language()
    {
        quad.object = Literal::new_language_tagged_literal_unchecked(
            literal.value(),
            tag.to_ascii_lowercase(),
        )
        .into();
    }
    quad
}
