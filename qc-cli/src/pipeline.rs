//! What a command over many records shows on the way: a progress bar, and the faults.

use crate::faults::{Fault, Faults, Refusal};
use crate::input::Input;
use crate::keys::KeyPrefix;
use crate::output;
use anyhow::bail;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sparql_qc::Query;
use sparql_qc::source::{self, Batch, Fields, Record, SourceError, map_in_order_by_size};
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

/// How many records were used, and how many were not.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub(crate) used: usize,
    pub(crate) faults: usize,
}

/// Runs `work` on each record of `sources`. `sink` gets the results, and the faults, in order.
///
/// Faults are reported on standard error unless `sink_reports_faults`. It is an error if nothing
/// could be used.
pub(crate) fn for_each_record<U: Send>(
    input: &Input,
    sources: &[PathBuf],
    sink_reports_faults: bool,
    work: impl Fn(Record) -> Result<U, Fault> + Sync,
    sink: impl FnMut(Vec<Result<U, Fault>>) -> anyhow::Result<()> + Send,
) -> anyhow::Result<Tally> {
    for_each_keyed_record(input, (sources, &KeyPrefix::default()), sink_reports_faults, work, sink)
}

/// As [`for_each_record`], with `prefix` put before each record's id.
pub(crate) fn for_each_keyed_record<U: Send>(
    input: &Input,
    (sources, prefix): (&[PathBuf], &KeyPrefix),
    sink_reports_faults: bool,
    work: impl Fn(Record) -> Result<U, Fault> + Sync,
    mut sink: impl FnMut(Vec<Result<U, Fault>>) -> anyhow::Result<()> + Send,
) -> anyhow::Result<Tally> {
    let (mut tally, mut faults) = (Tally::default(), Faults::new(!sink_reports_faults));
    for path in sources {
        let source = input.source(path)?;
        let mut progress = Progress::new(path, source.progress());
        let work = |record: Result<Record, SourceError>| work(record.map_err(Fault::Read)?);
        let size = |record: &Result<Record, SourceError>| match record {
            Ok(record) => record.id.len() + record.query.len() + record.parameters.len(),
            Err(error) => error_size(error),
        };
        map_in_order_by_size(
            prefix.applied(path, source),
            size,
            path == Path::new("-"),
            work,
            |mut batch| {
                progress.advance(batch.len(), || {
                    let ends_it = |fault: &Fault| {
                        input.is_strict || matches!(fault, Fault::Read(error) if error.is_fatal())
                    };
                    let end = batch.iter().position(|result| result.as_ref().is_err_and(ends_it));
                    let fatal = end.and_then(|at| batch.drain(at..).next()?.err());
                    for fault in batch.iter().filter_map(|result| result.as_ref().err()) {
                        tally.faults += 1;
                        faults.add(fault);
                    }
                    tally.used += batch.iter().flatten().count();
                    sink(batch)?;
                    match fatal {
                        None => anyhow::Ok(()),
                        Some(Fault::Read(error)) => Err(error.into()),
                        Some(Fault::Syntax(error)) => Err(error.into()),
                    }
                })
            },
        )?;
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

/// The bytes of its record that an error holds.
fn error_size(error: &SourceError) -> usize {
    error.id().len() + error.lossy_text().map_or(0, str::len)
}

/// Answers each record of `batch`, which is read from `path`. `sink` gets each id,
/// with the answer or the reason why there is none, in order.
pub(crate) fn for_each_in_batch<U: Send>(
    input: &Input,
    (path, batch): (&Path, Batch),
    answer: impl Fn(&Fields) -> Result<U, Refusal> + Sync,
    mut sink: impl FnMut(serde_json::Value, Result<U, String>) -> anyhow::Result<()> + Send,
) -> anyhow::Result<()> {
    let (mut progress, mut faults) = (Progress::new(path, batch.progress()), Faults::new(false));
    let work = |record: Result<Fields, SourceError>| match record {
        Ok(fields) => Ok((fields.id(), answer(&fields))),
        Err(error) if error.is_fatal() => Err(error),
        Err(error) => Ok((error.id().into(), Err(error.cause().to_string().into()))),
    };
    let size = |record: &Result<Fields, SourceError>| {
        record.as_ref().map_or_else(error_size, Fields::size)
    };
    map_in_order_by_size(batch, size, path == Path::new("-"), work, |answers| {
        progress.advance(answers.len(), || {
            answers.into_iter().try_for_each(|answered| match answered? {
                (id, Ok(answer)) => sink(id, Ok(answer)),
                (id, Err(Refusal { reason, .. })) if input.is_strict => {
                    bail!("{}: {reason}", id.as_str().map_or_else(|| id.to_string(), str::to_owned))
                }
                (id, Err(Refusal { reason, dialects })) => {
                    faults.count_dialects(&dialects);
                    sink(id, Err(reason))
                }
            })
        })
    })
}
