//! A call to `check` from Python against the same call from Rust.

use super::report::{Options, Report};
use super::timing::mean_micros;
use anyhow::{Context, Result, ensure};
use qc_algebra::{Dialect, Parser};
use qc_contain::{Checker, Prepared, Relation};
use std::process::Command;

const QUERY: &str = "SELECT DISTINCT ?x { ?x wdt:P31 wd:Q5 }";

fn check([sub, sup]: &[String; 2]) -> Option<&'static str> {
    let parser = Parser::new().with_dialect(Dialect::Wikidata);
    let [sub, sup] = [sub, sup].map(|text| parser.parse(text).map(Prepared::new).ok());
    let checker = Checker::new().with_relation(Relation::Same).with_rename(true);
    Some(checker.check(&sub?, &sup?).ok()?.name())
}

/// Needs the package in the interpreter that `PYTHON` names, or in `python3`.
pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let python = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
    if !Command::new(&python)
        .args(["-c", "import sparql_qc"])
        .output()
        .is_ok_and(|run| run.status.success())
    {
        report.figure("not run", "pip install ./python, and name that interpreter in PYTHON");
        return Ok(());
    }
    let mut workloads =
        vec![("one small pair", vec![[QUERY.to_owned(), QUERY.replace("?x", "?y")]; 5_000])];
    if let Some(corpus) = &options.corpus {
        let records = crate::corpus::predictions(corpus)?;
        let pairs = records.iter().map(|record| record.texts().map(str::to_owned));
        workloads
            .push(("QALD-10 predictions", pairs.filter(|pair| check(pair).is_some()).collect()));
    }
    for (name, pairs) in workloads {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, serde_json::to_vec(&pairs)?)?;
        let run = Command::new(&python)
            .args(["-c", include_str!("python.py")])
            .arg(file.path())
            .output()?;
        let complaint = || String::from_utf8_lossy(&run.stderr).into_owned();
        let (micros, verdicts): (f64, Vec<String>) =
            serde_json::from_slice(&run.stdout).with_context(complaint)?;
        ensure!(pairs.iter().filter_map(check).eq(&verdicts), "Python's verdicts differ");
        let own = mean_micros(&pairs, check);
        let result = format!("{:.2}× ({micros:.0} µs, {own:.0} µs)", micros / own);
        report.target(
            format!("check from Python against Rust, {name}"),
            result,
            "≤ 1.5×",
            micros <= 1.5 * own,
        );
    }
    Ok(())
}
