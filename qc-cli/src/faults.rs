//! The records that could not be used, and the warnings about them.

use crate::output::{self, SyntaxError, counted};
use sparql_qc::Dialect;
use sparql_qc::algebra::ParseError;
use sparql_qc::source::SourceError;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// Up to this many faults are reported one by one, and more by cause.
const LISTED: usize = 20;
/// So many of those are drawn with a caret.
const DRAWN: usize = 3;

/// A record that could not be used.
pub(crate) enum Fault {
    Read(SourceError),
    Syntax(SyntaxError),
}

impl Fault {
    pub(crate) fn id(&self) -> &str {
        match self {
            Self::Read(error) => error.id(),
            Self::Syntax(error) => &error.name,
        }
    }

    pub(crate) fn cause(&self) -> String {
        match self {
            Self::Read(error) => error.cause().to_string(),
            Self::Syntax(error) => error.cause.to_string(),
        }
    }

    fn summary(&self) -> String {
        match self {
            Self::Read(error) => error.cause().summary(),
            Self::Syntax(error) => error.cause.summary(),
        }
    }

    fn dialects(&self) -> &[Dialect] {
        match self {
            Self::Read(_) => &[],
            Self::Syntax(error) => error.cause.dialects(),
        }
    }

    /// On one line. A dialect that would help is named once for all faults, and so not here.
    fn line(&self) -> String {
        match self {
            Self::Syntax(SyntaxError { name, cause, .. }) if !cause.dialects().is_empty() => {
                format!(
                    "{name}: line {}, column {}: {}",
                    cause.line(),
                    cause.column(),
                    cause.message()
                )
            }
            _ => format!("{}: {}", self.id(), self.cause()),
        }
    }
}

/// Why a record of a batch has no answer, and the dialects in which it would.
pub(crate) struct Refusal {
    pub(crate) reason: String,
    pub(crate) dialects: Vec<Dialect>,
}

impl From<String> for Refusal {
    fn from(reason: String) -> Self {
        Self { reason, dialects: Vec::new() }
    }
}

impl From<ParseError> for Refusal {
    fn from(error: ParseError) -> Self {
        Self { reason: error.to_string(), dialects: error.dialects().to_vec() }
    }
}

/// Collects faults, and warns of them when it is dropped, however the command ends.
pub(crate) struct Faults {
    /// Without it, only a dialect that would help is named.
    lists_faults: bool,
    /// The first few, each on one line and perhaps drawn.
    first: Vec<(String, Option<String>)>,
    /// By cause, how many there are and the first.
    causes: BTreeMap<String, (u64, String)>,
    dialects: BTreeMap<Dialect, u64>,
}

impl Faults {
    pub(crate) fn new(lists_faults: bool) -> Self {
        Self { lists_faults, first: Vec::new(), causes: BTreeMap::new(), dialects: BTreeMap::new() }
    }

    pub(crate) fn add(&mut self, fault: &Fault) {
        self.count_dialects(fault.dialects());
        if !self.lists_faults {
            return;
        }
        self.causes.entry(fault.summary()).or_insert_with(|| (0, fault.line())).0 += 1;
        let drawn = match fault {
            Fault::Syntax(error) if self.first.len() < DRAWN && fault.dialects().is_empty() => {
                Some(error.drawn())
            }
            _ => None,
        };
        if self.first.len() <= LISTED {
            self.first.push((fault.line(), drawn));
        }
    }

    pub(crate) fn count_dialects(&mut self, dialects: &[Dialect]) {
        dialects.iter().for_each(|dialect| *self.dialects.entry(*dialect).or_default() += 1);
    }

    /// Takes the counts of a caller that has added each text only once.
    pub(crate) fn recount(
        &mut self,
        causes: &BTreeMap<String, u64>,
        dialects: &BTreeMap<Dialect, u64>,
    ) {
        for (cause, (count, _)) in &mut self.causes {
            *count = causes.get(cause).copied().unwrap_or(*count);
        }
        self.dialects.clone_from(dialects);
    }
}

impl Drop for Faults {
    fn drop(&mut self) {
        let records = |count: u64| counted(count as usize, "record", "records");
        let mut causes = Vec::from_iter(&self.causes);
        if causes.iter().map(|(_, (count, _))| count).sum::<u64>() > LISTED as u64 {
            causes.sort_by_key(|(_, (count, _))| Reverse(*count));
            for (cause, (count, example)) in causes {
                output::warn(format_args!("{}: {cause}\n  such as {example}", records(*count)));
            }
        } else {
            for (line, drawn) in &self.first {
                drawn.as_ref().map_or_else(|| output::warn(line), output::note);
            }
        }
        if let Some((dialect, count)) = self.dialects.iter().min_by_key(|(_, n)| Reverse(**n)) {
            output::warn(format_args!("{} would parse with --dialect {dialect}", records(*count)));
        }
    }
}
