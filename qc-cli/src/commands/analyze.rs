mod lead;
mod upstream;

use crate::faults::{Fault, Faults};
use crate::input::{Input, InputArguments};
use crate::output::{self, BOLD, DIM, SyntaxError, json_line};
use crate::pipeline::for_each_record;
use anyhow::{Context, bail};
use sparql_qc::workload::analysis::{
    Advice, Analysis, Analyzer, Bin, GLOSSARY, Report, Share, Unparsed,
};
use std::fmt::{self, Display, Formatter};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use upstream::UpstreamArguments;

/// The characters of a query that are printed, and how many shapes and containers are.
const WIDTH: usize = 120;
const PRINTED: usize = 5;
/// Opens each advised view, and tells it from a file that someone else wrote.
const MARK: &str = "# Advised by qc analyze:";

/// Tell what a log holds, and what a cache would do for it
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  qc analyze access.log.gz --html report.html --advise views/\n  qc analyze access.log.gz --upstream http://127.0.0.1:8890/sparql"
)]
pub(crate) struct Arguments {
    /// Logs, JSON, YAML, CSV, TSV, RDF, query files or folders, oldest first; `-` is standard input
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also write the report as one self-contained page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write the main containments as a Graphviz graph
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// Write the views that answer the most traffic to this folder, for `qc serve --pin`
    #[arg(long, value_name = "DIR")]
    advise: Option<PathBuf>,
    /// Advise at most this many views
    #[arg(long, value_name = "N", default_value_t = 10)]
    max_views: usize,
    /// Stay within this much memory; what does not fit is estimated
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = super::serve::size)]
    memory: usize,

    /// Also print the structure of the queries: operators, cycles, f-graphs and ND-degrees
    #[arg(long)]
    structure: bool,

    #[command(flatten)]
    upstream: UpstreamArguments,
    #[command(flatten)]
    input: InputArguments,
}

#[derive(serde::Serialize)]
struct Findings<'a> {
    #[serde(flatten)]
    report: &'a Report,
    #[serde(skip_serializing_if = "Option::is_none")]
    advice: Option<Vec<Written<'a>>>,
    /// The views, whether or not they were written.
    #[serde(skip)]
    views: &'a [Advice],
    #[serde(skip)]
    commands: Vec<String>,
    #[serde(skip)]
    shows_structure: bool,
}

#[derive(serde::Serialize)]
struct Written<'a> {
    /// `None` for a view that is of no use at the upstream, and so is not written.
    file: Option<String>,
    #[serde(flatten)]
    view: &'a Advice,
}

impl Arguments {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        self.check_outputs()?;
        let input = self.input.load()?;
        let mut upstream = self.upstream.connect(&input)?;
        // The process ends with the command, which is faster than freeing each query.
        let analysis = std::mem::ManuallyDrop::new(read(&input, &self.sources, self.memory)?);
        let mut report = match &mut upstream {
            None => while_waiting("comparing queries", || analysis.report()),
            Some(upstream) => while_waiting("comparing queries and measuring views", || {
                analysis.measured_report(upstream.memory, |trial| upstream.measure(trial))
            }),
        };
        if report.unparsed == report.records {
            bail!("no query could be read");
        }
        let advice = match &mut upstream {
            _ if self.json && self.advise.is_none() && self.html.is_none() => Vec::new(),
            None => while_waiting("proving views", || analysis.advise(self.max_views)),
            Some(upstream) => while_waiting("proving and measuring views", || {
                analysis.measured_advice(self.max_views, upstream.memory, |trial| {
                    upstream.measure(trial)
                })
            }),
        };
        report.upstream = upstream.map(|upstream| upstream.findings());
        let written = self.advise.as_ref().map(|folder| {
            write_views(folder, &advice, report.records).with_context(|| name(folder))
        });
        let commands = self.commands(advice.iter().any(|view| !view.is_useless()));
        let findings = Findings {
            report: &report,
            advice: written.transpose()?,
            views: &advice,
            commands,
            shows_structure: self.structure,
        };
        if let Some(path) = &self.html {
            let title: Vec<String> = self.sources.iter().map(|source| name(source)).collect();
            fs::write(
                path,
                report.to_html_with_commands(&title.join(", "), &advice, &findings.commands),
            )
            .with_context(|| name(path))?;
        }
        if let Some(path) = &self.dot {
            fs::write(path, report.to_dot()).with_context(|| name(path))?;
        }
        if self.json {
            output::print_plain(&json_line(&findings))?;
        } else {
            output::print(&findings.to_string())?;
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Refuses, before the work, to write over a source or into a folder that is not there.
    fn check_outputs(&self) -> anyhow::Result<()> {
        for path in self.html.iter().chain(&self.dot) {
            let is_path = |real: PathBuf| path.canonicalize().is_ok_and(|own| own == real);
            if self.sources.iter().any(|source| source.canonicalize().is_ok_and(is_path)) {
                bail!("{} is a source, and would be overwritten", name(path));
            }
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            if folder
                .is_some_and(|folder| !folder.is_dir() && self.advise.as_deref() != Some(folder))
            {
                bail!("{}: its folder does not exist", name(path));
            }
        }
        Ok(())
    }
}

/// Runs `work` behind a spinner, on a terminal.
fn while_waiting<T>(message: &'static str, work: impl FnOnce() -> T) -> T {
    let spinner = indicatif::ProgressBar::new_spinner().with_message(message);
    spinner.enable_steady_tick(std::time::Duration::from_millis(100));
    let result = work();
    spinner.finish_and_clear();
    result
}

fn name(path: &Path) -> String {
    path.display().to_string()
}

fn read(input: &Input, sources: &[PathBuf], memory: usize) -> anyhow::Result<Analysis> {
    let mut analyzer = Analyzer::new(input.parser.clone()).with_memory(memory);
    let mut faults = Faults::new(true);
    for_each_record(input, sources, true, Ok, |batch| {
        let mut records = Vec::new();
        for item in batch {
            match item {
                Ok(record) => records.push(record),
                Err(fault) => {
                    if let Fault::Read(error) = &fault {
                        analyzer.add_unreadable(error);
                    }
                    faults.add(&fault);
                }
            }
        }
        for Unparsed { record, cause, .. } in analyzer.add(records) {
            let error = SyntaxError { name: record.id, text: record.query, cause };
            if input.is_strict {
                return Err(error.into());
            }
            faults.add(&Fault::Syntax(error));
        }
        Ok(())
    })?;
    let analysis = analyzer.finish();
    faults.recount(analysis.unparsed_causes(), analysis.unparsed_by_dialect());
    Ok(analysis)
}

/// Replaces the views of an earlier run, and no other file.
fn write_views<'a>(
    folder: &Path,
    advice: &'a [Advice],
    records: u64,
) -> anyhow::Result<Vec<Written<'a>>> {
    fs::create_dir_all(folder)?;
    let is_advised =
        |path: &Path| fs::read_to_string(path).is_ok_and(|text| text.starts_with(MARK));
    let mut paths = (1..).map(|number| folder.join(format!("view-{number:02}.rq")));
    let mut written = Vec::new();
    let mut free = paths.by_ref().filter(|path| !path.exists() || is_advised(path));
    for view in advice {
        let path = if view.is_useless() { None } else { free.next() };
        written.push(Written { file: path.as_deref().map(name), view });
        let Some(path) = path else { continue };
        let share = Share(view.answers, records);
        let mut header = format!("{MARK} answers {share} of the log.\n");
        if !view.parameters.is_empty() {
            header += &format!("# parameters: {}\n", view.parameters);
        }
        fs::write(&path, format!("{header}{}\n", view.query.trim_end()))?;
    }
    for stale in paths.take_while(|path| path.exists()).filter(|path| is_advised(path)) {
        fs::remove_file(stale)?;
    }
    Ok(written)
}

impl Display for Findings<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.lead(f)?;
        self.totals(f)?;
        self.queries(f)?;
        if self.shows_structure {
            self.demographics(f)?;
        }
        writeln!(f)?;
        GLOSSARY[..if self.shows_structure { GLOSSARY.len() } else { 2 }]
            .iter()
            .try_for_each(|(term, meaning)| writeln!(f, "{DIM}{term:19}{meaning}{DIM:#}"))
    }
}

fn heading(f: &mut Formatter<'_>, title: &str, note: impl Display) -> fmt::Result {
    writeln!(f, "\n{BOLD}{title}{BOLD:#} {DIM}({note}){DIM:#}")
}

impl Findings<'_> {
    fn share(&self, records: u64) -> Share {
        Share(records, self.report.records)
    }

    fn totals(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.report;
        for (label, count, figure) in [
            ("Records", report.records, ""),
            ("Unparsed", report.unparsed, ""),
            ("Distinct texts", report.distinct_texts, "distinct_texts"),
            ("Equivalence classes", report.equivalence_classes, "equivalence_classes"),
            ("Shapes", report.distinct_shapes, "distinct_shapes"),
        ] {
            writeln!(f, "{BOLD}{label:21}{BOLD:#}{count:>10}{}", report.error_of(figure))?;
        }
        heading(f, "Cache hits", "upper bounds: a log has no results, so nothing is evicted")?;
        for (label, hits, figure) in [
            ("by text", report.hits.text, "hits.text"),
            ("by equivalence", report.hits.equivalence, "hits.equivalence"),
            ("by containment", report.hits.containment, "hits.containment"),
            ("with --learn, about", report.learning.hits, "learning.hits"),
        ] {
            writeln!(
                f,
                "  {label:19}{hits:>10}{:>8}{}",
                self.share(hits),
                report.error_of(figure)
            )?;
        }
        for line in report.learning.assumes.split_inclusive(". ") {
            writeln!(f, "    {DIM}{}{DIM:#}", line.trim_end())?;
        }
        if !report.is_exhaustive {
            writeln!(f, "  {DIM}Not every pair was decided; some hits may be missing.{DIM:#}")?;
        }
        if !report.learning.measured.is_empty() {
            heading(f, "Views to learn", "share of the records that each would answer here")?;
        }
        for view in &report.learning.measured {
            writeln!(f, "{:>8}  {}", self.share(view.assessment.hits), view.headline(WIDTH))?;
            let loaded = view
                .loaded_after
                .map(|paid| format!("; loaded after {paid} of {} misses", view.misses));
            writeln!(f, "{:10}{DIM}{}{}{DIM:#}", "", view.assessment, loaded.unwrap_or_default())?;
        }
        Ok(())
    }

    fn demographics(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let found = &self.report.demographics;
        heading(f, "Operators", format!("parsed records{}", self.report.error_of("demographics")))?;
        writeln!(f, "{:24}{:>27}{:>27}", "", "projection", "no projection")?;
        let structures = format!("{:>9}{:>9}{:>9}", "tree", "DAG", "cycle");
        writeln!(f, "{:24}{structures}{structures}", "")?;
        for row in &found.operators {
            let cells = row.cells().map(|records| format!(" {records:>8}"));
            writeln!(f, "  {:22}{}", row.operators, cells.concat())?;
        }
        let parsed = self.report.records - self.report.unparsed;
        let list = |bins: &[Bin]| {
            let each = |bin: &Bin| format!("{}: {}", bin.label, Share(bin.records, parsed));
            bins.iter().filter(|bin| bin.records > 0).map(each).collect::<Vec<_>>().join("  ")
        };
        writeln!(f)?;
        for (label, text) in [
            ("Forms", list(&found.forms)),
            ("Triple patterns", list(&found.sizes)),
            ("F-graphs", Share(found.f_graphs, parsed).to_string()),
            ("ND-degrees", list(&found.nd_degrees)),
        ] {
            writeln!(f, "{BOLD}{label:17}{BOLD:#}{text}")?;
        }
        Ok(())
    }

    fn queries(&self, f: &mut Formatter<'_>) -> fmt::Result {
        heading(f, "Commonest shapes", "share of the records, and the first query")?;
        for shape in self.report.shapes.iter().take(PRINTED) {
            writeln!(f, "{:>8}  {}", self.share(shape.records), shape.example.headline(WIDTH))?;
        }
        if !self.report.containers.is_empty() {
            heading(f, "Queries that contain the most others", "classes contained")?;
        }
        for container in self.report.containers.iter().take(PRINTED) {
            writeln!(f, "{:>8}  {}", container.classes, container.example.headline(WIDTH))?;
        }
        Ok(())
    }
}
