//! The Berlin SPARQL Benchmark's mixes, through a learning cache in front of real endpoints.

use super::comparison::{Comparison, ROW_CAP, Targets};
use super::process::form;
use crate::bench::{Options, Report};
use crate::corpus::queries;
use crate::servers::launch::{capped_virtuoso, oxigraph};
use anyhow::Result;
use qc_source::SourceOptions;

/// The data in Turtle, and the requests of one mix.
pub(super) fn read(
    options: &Options,
    mix: &str,
    report: &mut Report,
) -> Result<Option<(String, Vec<String>)>> {
    let Some(folder) = options.corpus.as_ref().map(|corpus| corpus.join("bsbm")) else {
        report.figure("not run", "it needs --corpus");
        return Ok(None);
    };
    let lines = qc_source::lines(folder.join("data.ttl.gz"), &SourceOptions::default())?;
    let data = lines.map(|line| line.map(|(_, text)| text + "\n")).collect::<Result<_, _>>()?;
    let mut forms = Vec::from_iter(queries(&folder.join(mix))?.iter().map(|text| form(text)));
    forms.truncate(if options.quick { forms.len() / 10 } else { usize::MAX });
    Ok(Some((data, forms)))
}

pub(crate) fn explore(options: &Options, report: &mut Report) -> Result<()> {
    let Some((data, forms)) = read(options, "explore.jsonl.gz", report)? else { return Ok(()) };
    let folder = tempfile::tempdir()?;
    let endpoint = capped_virtuoso(folder.path(), &[("urn:bsbm", data)], ROW_CAP)?;
    let targets = Targets { hits: Some(70.0), cpu: Some(0.6) };
    Comparison::of(&endpoint, &forms, &[])?.report("Explore on Virtuoso", targets, report);
    Ok(())
}

pub(crate) fn business_intelligence(options: &Options, report: &mut Report) -> Result<()> {
    let Some((data, forms)) = read(options, "bi.jsonl.gz", report)? else { return Ok(()) };
    let (folder, graphs) = (tempfile::tempdir()?, [("urn:bsbm", data)]);
    let comparison = Comparison::of(&oxigraph(folder.path(), &graphs)?, &forms, &[])?;
    let targets = Targets { hits: None, cpu: Some(0.33) };
    comparison.report("Business Intelligence on Oxigraph", targets, report);
    let comparison =
        Comparison::of(&capped_virtuoso(folder.path(), &graphs, ROW_CAP)?, &forms, &[])?;
    comparison.report("Business Intelligence on Virtuoso", Targets::default(), report);
    Ok(())
}
