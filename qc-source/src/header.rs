//! How a table is laid out: from its header, or from the content of its first rows.

use crate::rows::Row;
use crate::{Cause, content, fields};

/// The names of a query column, best first, as [`fields::folded`] spells them.
const QUERY_COLUMNS: [&str; 6] =
    ["query", "anonymizedquery", "sparqlquery", "querytext", "querystring", "sparql"];

pub(crate) const DELIMITERS: [u8; 5] = [b'\t', b',', b';', b'|', NO_DELIMITER];

/// The delimiter of a table with one column, whose queries may hold any of the others unquoted.
pub(crate) const NO_DELIMITER: u8 = b'\n';

/// How many rows show which column holds the queries.
const SAMPLE: usize = 50;

#[derive(Clone, PartialEq)]
pub(crate) struct Header {
    pub(crate) delimiter: u8,
    /// With no header line, the columns are numbered from 1.
    pub(crate) names: Vec<String>,
    pub(crate) query: usize,
    pub(crate) id: Option<usize>,
}

fn texts(row: &Row) -> Vec<String> {
    row.cells().map(|cell| String::from_utf8_lossy(cell).into_owned()).collect()
}

impl Header {
    /// Reads a line as a header, if it names a column that is `wanted`, or with none a query column.
    pub(crate) fn parse(line: &[u8], wanted: &[String]) -> Option<Self> {
        let present = DELIMITERS.into_iter().filter(|d| *d == NO_DELIMITER || line.contains(d));
        present
            .filter_map(|delimiter| {
                let row = Row::split(line, delimiter);
                let names = texts(&row);
                let usual =
                    |usual: &str| names.iter().position(|name| fields::folded(name) == usual);
                let query = match wanted.first() {
                    Some(wanted) => column(&names, wanted)?,
                    None => QUERY_COLUMNS.into_iter().find_map(usual)?,
                };
                (!row.cells().any(content::is_query)).then(|| Self::new(delimiter, names, query))
            })
            .next()
    }

    fn new(delimiter: u8, names: Vec<String>, query: usize) -> Self {
        let id = names.iter().position(|name| fields::folded(name) == "id");
        Self { delimiter, names, query, id }
    }

    /// The header names one column only, so it could be a title like "Query".
    pub(crate) fn is_one_word(&self) -> bool {
        self.names.iter().filter(|name| !name.is_empty()).count() == 1
    }

    pub(crate) fn has_query_in(&self, row: &Row) -> bool {
        row.cells().nth(self.query).is_some_and(content::is_query)
    }

    /// Takes another column if the one called `query` holds none in `rows`, as when it is a question.
    pub(crate) fn confirmed_by(mut self, rows: &[u8]) -> Result<Self, Cause> {
        let rows = Row::sample(rows, self.delimiter, SAMPLE);
        let holders: Vec<usize> = rows.iter().flat_map(|(_, row)| holders(row)).collect();
        if !rows.iter().any(|(_, row)| self.has_query_in(row)) {
            self.query = commonest(&self.names, holders)?.unwrap_or(self.query);
        }
        Ok(self)
    }

    /// The layout of `sample`, and where its records start, from the cells that hold a query.
    pub(crate) fn by_content(
        sample: &[u8],
        delimiters: &[u8],
        wanted: &[String],
    ) -> Result<Option<(Self, usize)>, Cause> {
        let splits = |(delimiter, rows): &(u8, Vec<(usize, Row)>)| {
            *delimiter == NO_DELIMITER
                || rows.iter().any(|(_, row)| row.cells().count() > 1 && !holders(row).is_empty())
        };
        let split = delimiters
            .iter()
            .rev()
            .map(|delimiter| (*delimiter, Row::sample(sample, *delimiter, SAMPLE)))
            .filter(splits);
        let has_query = |(_, row): &&(usize, Row)| !holders(row).is_empty();
        let Some((delimiter, rows)) =
            split.max_by_key(|(_, rows)| rows.iter().filter(has_query).count())
        else {
            return Ok(None);
        };
        let Some(width) = rows.iter().filter(has_query).map(|(_, row)| row.cells().count()).min()
        else {
            return Ok(None);
        };
        let all: Vec<usize> = rows.iter().flat_map(|(_, row)| holders(row)).collect();
        let above = &rows[..rows.iter().position(|row| has_query(&row)).unwrap_or(0)];
        let is_name = |cell: &[u8]| {
            (1..64).contains(&cell.len()) && !cell.iter().any(|b| b"{}?<%".contains(b))
        };
        let fills = |(_, row): &(usize, Row)| {
            row.cells().count() >= width
                && row.cells().nth(all[0]).is_some_and(|cell| !cell.is_empty())
        };
        // Titles are narrower than the table. The first row that is not is its header or a record.
        let first = above.iter().position(fills).unwrap_or(above.len());
        let (names, start) = match &rows[first] {
            (_, row) if first < above.len() && row.cells().nth(all[0]).is_some_and(is_name) => {
                (texts(row), rows[first + 1].0)
            }
            (start, _) => ((1..=width).map(|number| number.to_string()).collect(), *start),
        };
        let query = match wanted.first() {
            Some(field) => Some(column(&names, field).ok_or_else(|| {
                Cause::Malformed(format!(
                    "the table has no column `{field}`; it has {}",
                    names.join(", ")
                ))
            })?),
            None => commonest(&names, all)?,
        };
        Ok(query.map(|query| (Self::new(delimiter, names, query), start)))
    }
}

/// The columns of the row that hold a query.
fn holders(row: &Row) -> Vec<usize> {
    row.cells()
        .enumerate()
        .filter(|(_, cell)| content::is_whole_query(cell))
        .map(|(at, _)| at)
        .collect()
}

fn column(names: &[String], wanted: &str) -> Option<usize> {
    let fits =
        names.iter().enumerate().filter_map(|(at, name)| Some((fields::fit(name, wanted)?, at)));
    fits.min().map(|(_, at)| at)
}

fn commonest(names: &[String], holders: Vec<usize>) -> Result<Option<usize>, Cause> {
    let found = fields::commonest(holders.into_iter().filter_map(|at| names.get(at).cloned()))?;
    Ok(names.iter().position(|name| Some(name) == found.as_ref()))
}
