//! What the terminal and the page both say in words.

use super::Advice;
use super::report::{Bin, Report, Share};
use std::fmt::{self, Display, Formatter};

/// Each term of art in a report, and what it means. All but the first two are about structure.
pub const GLOSSARY: [(&str, &str); 6] = [
    (
        "Equivalence class",
        "Queries proven to have the same results, whatever their variables are called",
    ),
    ("Shape", "Queries that differ only in LIMIT, OFFSET and constants that are not predicates"),
    ("Projection", "The result leaves out a variable of the pattern"),
    (
        "Tree, DAG, cycle",
        "The variables form no loop, a loop only against the arrows, or one along them",
    ),
    ("F-graph", "No node has a predicate twice in one direction, so matching needs no search"),
    ("ND-degree", "How many ways matching may have to try; it is 1 for an f-graph"),
];

/// A number with its thousands apart.
pub(super) struct Count(pub(super) u64);

impl Display for Count {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            small @ ..1000 => write!(f, "{small}"),
            large => write!(f, "{},{:03}", Self(large / 1000), large % 1000),
        }
    }
}

impl Report {
    /// ` ± N` if the figure with this name is [an estimate](Report::estimates), and else nothing.
    pub fn error_of(&self, figure: &str) -> String {
        self.estimates.get(figure).map(|error| format!(" ± {}", Count(*error))).unwrap_or_default()
    }

    /// What a cache would do for this log, and with `advice` pinned, in a few sentences.
    pub fn recommendation(&self, advice: &[Advice]) -> Vec<String> {
        let share = |records| Share(records, self.records);
        let dialect = self.better_dialect.as_ref().map(|Bin { label, records }| {
            format!(
                "First run this again with --dialect {label}: {} more of the records then parse.",
                share(*records)
            )
        });
        let hits = format!(
            "A cache would answer up to {} of these {} records from earlier results; one that only compares texts, {}.",
            share(self.hits.containment),
            Count(self.records),
            share(self.hits.text),
        );
        let answered = share(advice.iter().map(|view| view.answers).sum());
        let views = match advice.len() {
            0 => "No view is advised: no shape recurs that a narrow view answers.".to_owned(),
            1 => format!("One view, fetched ahead, is proven to answer {answered} of them."),
            count => {
                format!("{count} views, fetched ahead, are proven to answer {answered} of them.")
            }
        };
        let upstream = self.upstream.as_ref().map(ToString::to_string);
        let assessed = Vec::from_iter(advice.iter().filter_map(|view| view.upstream.as_ref()));
        let caveat = match assessed.len() {
            0 => "That assumes that each fits in memory, that no row cap is in the way and that the endpoint \
                  keeps to the standard; --upstream URL checks it.".to_owned(),
            _ => format!(
                "At this endpoint, expect {} from pinned views.",
                share(assessed.iter().map(|view| view.hits).sum())
            ),
        };
        let caveat = Some(caveat).filter(|_| !advice.is_empty());
        let overflow = (!self.estimates.is_empty()).then(|| {
            let unheld = Count(self.estimates.get("advice").copied().unwrap_or(0));
            format!(
                "The log does not fit in --memory, so figures with ± are estimates. The shares of views and containers take {unheld} records to be like those that were held."
            )
        });
        dialect
            .into_iter()
            .chain(overflow)
            .chain([hits])
            .chain(upstream)
            .chain([views])
            .chain(caveat)
            .collect()
    }
}
