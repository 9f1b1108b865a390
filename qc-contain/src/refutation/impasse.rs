//! Where the work on a pair stopped, for an `unknown`.

use crate::differences::on_one_line;
use crate::form::Prepared;
use crate::proof::Checker;
use qc_algebra::{Pattern, Prefixes, Writer};
use std::fmt;

/// How far the proof and the search for data went. It displays as a sentence or two.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Impasse {
    /// The smallest part of each query that no proof matched with the other's, as SPARQL.
    pub unmatched: Option<[String; 2]>,
    /// How many datasets were made for the pair.
    pub datasets: usize,
    /// On how many of those every engine would agree, so that the results could be compared.
    pub compared: usize,
    /// How many quads the largest of those had.
    pub largest: usize,
}

impl Impasse {
    pub(super) fn find_parts(
        &mut self,
        checker: &Checker,
        pair: [&Prepared; 2],
        prefixes: &Prefixes,
    ) {
        let written = |side: &Prepared, part: &Pattern| {
            on_one_line(&Writer::for_query(side.query()).with_prefixes(prefixes).pattern(part))
        };
        let parts = checker.unmatched(pair[0], pair[1]);
        self.unmatched = parts.map(|parts| [0, 1].map(|side| written(pair[side], &parts[side])));
    }
}

impl fmt::Display for Impasse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some([own, other]) = &self.unmatched {
            write!(f, "The proof stopped at `{own}` in SUB, against `{other}` in SUPER. ")?;
        }
        let Self { datasets, compared, largest, .. } = self;
        match (datasets, compared) {
            (0, _) => write!(f, "No data was tried."),
            (_, 0) => write!(f, "Datasets made: {datasets}. None gave results to compare."),
            _ => write!(
                f,
                "Datasets made: {datasets}. Compared: {compared}, with up to {largest} quads."
            ),
        }
    }
}
