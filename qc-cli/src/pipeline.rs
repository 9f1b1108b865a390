//! What a command over many records shows on the way: a progress bar, and the faults.

use crate::input::Input;
use crate::output::{self, SyntaxError};
use anyhow::bail;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::Value;
use sparql_qc::Query;
use sparql_qc::source::{self, Record, SourceError, map_in_order};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Work that ends sooner shows no bar.
const QUIET: Duration = Duration::from_millis(300);

/// Shows how far a source has been read, on a terminal.
struct Progress {
    bar: ProgressBar,
    source: source::Progress,
    started: Instant,
    records: usize,
}

impl Progress {
    fn new(name: &Path, source: source::Progress) -> Self {
        let (bar, template) = match source.total_bytes().map(ProgressBar::new) {
            Some(bar) => (bar, "{prefix} {wide_bar} {percent}% {msg}, {eta} left"),
            None => (ProgressBar::no_length(), "{prefix} {spinner} {msg}"),
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let name =
            output::visible(&name.file_name().unwrap_or_default().to_string_lossy()).into_owned();
        let bar = bar.with_style(style).with_prefix(name).with_finish(ProgressFinish::AndClear);
        Self { bar, source, started: Instant::now(), records: 0 }
    }

    /// Runs `print` with the bar out of its way.
    fn advance<T>(&mut self, records: usize, print: impl FnOnce() -> T) -> T {
        self.records += records;
        if self.started.elapsed() < QUIET || self.bar.is_hidden() {
            return print();
        }
        self.bar.set_position(self.source.bytes_read());
        self.bar.set_message(output::counted(self.records, "query", "queries"));
        self.bar.suspend(print)
    }
}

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
}

/// How many records were used, and how many were not.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) used: usize,
    pub(crate) faults: usize,
}

/// The first few faults are drawn with a caret. A log can have thousands, which get a line each.
const DRAWN_FAULTS: usize = 3;

/// Runs `work` on each record of `sources`. `sink` gets the results, and the faults, in order.
///
/// Faults are reported on standard error unless `sink_reports_faults`. It is an error if nothing
/// could be used.
pub(crate) fn for_each_record<U: Send>(
    input: &Input,
    sources: &[PathBuf],
    sink_reports_faults: bool,
    work: impl Fn(Record) -> Result<U, Fault> + Sync,
    mut sink: impl FnMut(Vec<Result<U, Fault>>) -> anyhow::Result<()> + Send,
) -> anyhow::Result<Tally> {
    let mut tally = Tally::default();
    for path in sources {
        let source = input.source(path)?;
        let mut progress = Progress::new(path, source.progress());
        let work = |record: Result<Record, SourceError>| work(record.map_err(Fault::Read)?);
        map_in_order(source, path == Path::new("-"), work, |mut batch| {
            progress.advance(batch.len(), || {
                let ends_it = |fault: &Fault| {
                    input.is_strict || matches!(fault, Fault::Read(error) if error.is_fatal())
                };
                let end = batch.iter().position(|result| result.as_ref().is_err_and(ends_it));
                let fatal = end.and_then(|at| batch.drain(at..).next()?.err());
                for fault in batch.iter().filter_map(|result| result.as_ref().err()) {
                    tally.faults += 1;
                    match fault {
                        _ if sink_reports_faults => {}
                        Fault::Syntax(error) if tally.faults <= DRAWN_FAULTS => {
                            output::note(error.drawn())
                        }
                        _ => output::warn(format_args!("{}: {}", fault.id(), fault.cause())),
                    }
                }
                tally.used += batch.iter().flatten().count();
                sink(batch)?;
                match fatal {
                    None => anyhow::Ok(()),
                    Some(Fault::Read(error)) => Err(error.into()),
                    Some(Fault::Syntax(error)) => Err(error.into()),
                }
            })
        })?;
        if let (name, skipped @ 1..) = (path.display(), progress.source.skipped()) {
            output::warn(format!(
                "{name}: passed over {skipped} lines or files that hold no query"
            ));
        }
    }
    if tally.used == 0 {
        bail!("no query could be read");
    }
    Ok(tally)
}

/// As [`for_each_record`], with each record parsed.
pub(crate) fn for_each_query<U: Send>(
    input: &Input,
    sources: &[PathBuf],
    sink_reports_faults: bool,
    work: impl Fn(Record, Query) -> U + Sync,
    sink: impl FnMut(Vec<Result<U, Fault>>) -> anyhow::Result<()> + Send,
) -> anyhow::Result<Tally> {
    let work = |record: Record| {
        let query = input.parse(&record.id, &record.query).map_err(Fault::Syntax)?;
        Ok(work(record, query))
    };
    for_each_record(input, sources, sink_reports_faults, work, sink)
}

/// Answers each line of a JSON Lines file with one line. `answer` gets the line's id and fields.
///
/// `failure` gives the line for an id and the reason why it has no answer.
pub(crate) fn for_each_json_line(
    input: &Input,
    path: &Path,
    answer: impl Fn(&Value, &Value) -> Result<String, String> + Sync,
    failure: impl Fn(&Value, &str) -> String + Sync,
) -> anyhow::Result<()> {
    let lines = source::lines(path, &input.options)?;
    let mut progress = Progress::new(path, lines.progress());
    let work = |line: Result<(u64, String), SourceError>| -> anyhow::Result<String> {
        let (place, fields) = match line {
            Err(error) if error.is_fatal() => return Err(error.into()),
            Err(error) => (error.id().to_owned(), Err(error.cause().to_string())),
            Ok((number, text)) => (format!("{}:{number}", path.display()), parse_line(&text)),
        };
        let own = fields.as_ref().ok().and_then(|fields| given(fields, "id"));
        let id = own.cloned().unwrap_or(place.into());
        match fields.and_then(|fields| answer(&id, &fields)) {
            Err(reason) if input.is_strict => {
                bail!("{}: {reason}", id.as_str().map_or_else(|| id.to_string(), str::to_owned))
            }
            other => Ok(other.unwrap_or_else(|reason| failure(&id, &reason))),
        }
    };
    map_in_order(lines, path == Path::new("-"), work, |batch| {
        progress.advance(batch.len(), || {
            batch.into_iter().try_for_each(|line| output::print_plain(&line?))
        })
    })
}

fn parse_line(text: &str) -> Result<Value, String> {
    serde_json::from_str(text).map_err(|error| format!("the line is not JSON: {error}"))
}

/// A field that is there and is not null.
pub(crate) fn given<'a>(fields: &'a Value, name: &str) -> Option<&'a Value> {
    fields.get(name).filter(|value| !value.is_null())
}

/// The text in a field that must be there.
pub(crate) fn text_field<'a>(fields: &'a Value, name: &str) -> Result<&'a str, String> {
    fields[name].as_str().ok_or_else(|| format!("the line has no text in a field \"{name}\""))
}
