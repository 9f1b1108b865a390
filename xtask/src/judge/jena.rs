//! Apache Jena in one long-lived JVM. The Java side is in `java/`.

use crate::bench::cache::process::Process;
use crate::testing::reference::Solution;
use crate::testing::trial::{Results, Rows};
use anyhow::{Context, Result, ensure};
use oxrdf::Dataset;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{ChildStdin, ChildStdout, Command, Stdio};

pub(crate) const HINT: &str = "apt install default-jdk-headless libapache-jena-java";

pub(super) struct Jena {
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    _process: Process,
    _classes: tempfile::TempDir,
    pub(super) about: About,
}

#[derive(Default, Deserialize)]
pub(super) struct About {
    pub(super) version: String,
    /// The name of each rule that mends Jena, and its reason.
    pub(super) mends: Vec<(String, String)>,
}

#[derive(Deserialize)]
struct Reply {
    answers: Vec<[Vec<Table>; 2]>,
    refusal: Option<String>,
}

#[derive(Deserialize)]
struct Table {
    rows: Vec<Solution>,
    ranks: Vec<usize>,
}

/// Compiles `class`, and returns the command that runs it and the folder that it needs. With no
/// `classpath`, Jena is where Debian puts it.
pub(crate) fn java(class: &str, classpath: Option<&str>) -> Result<(Command, tempfile::TempDir)> {
    let debian = || include_str!("java/classpath.txt").lines().map(Into::into).collect();
    let mut jars: Vec<_> =
        classpath.map_or_else(debian, |paths| std::env::split_paths(paths).collect());
    let classes = tempfile::tempdir()?;
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/judge/java");
    let compiled = Command::new("javac")
        .arg("-cp")
        .arg(std::env::join_paths(&jars)?)
        .arg("-d")
        .arg(classes.path())
        .arg("-sourcepath")
        .args([&sources, &sources.join(format!("{class}.java"))])
        .output()
        .with_context(|| format!("cannot run javac: {HINT}"))?;
    let complaint = String::from_utf8_lossy(&compiled.stderr);
    let complaint = complaint.lines().next().unwrap_or_default();
    ensure!(compiled.status.success(), "cannot compile against Jena ({HINT}): {complaint}");

    jars.push(classes.path().to_owned());
    let mut command = Command::new("java");
    command
        .args(["-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp"])
        .arg(std::env::join_paths(&jars)?)
        .arg(class);
    Ok((command, classes))
}

impl Jena {
    pub(super) fn start(classpath: Option<&str>) -> Result<Self> {
        let (mut java, classes) = java("Main", classpath)?;
        let child = java.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.with_context(|| format!("cannot run java: {HINT}"))?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let (output, about) = (BufReader::new(output), About::default());
        let mut jena = Self { input, output, _process: Process(child), _classes: classes, about };
        jena.about = jena.receive()?;
        Ok(jena)
    }

    fn receive<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut line = String::new();
        ensure!(self.output.read_line(&mut line)? > 0, "Jena ended");
        serde_json::from_str(&line).context("cannot read Jena's reply")
    }

    /// The results of both queries on each dataset, or why Jena gives none.
    pub(super) fn evaluate(
        &mut self,
        queries: &[String; 2],
        datasets: &[Dataset],
        mends: &[String],
    ) -> Result<Result<Vec<Results>, String>> {
        let terms = |quad: oxrdf::QuadRef| {
            let graph = (!quad.graph_name.is_default_graph()).then(|| quad.graph_name.to_string());
            let triple =
                [quad.subject.to_string(), quad.predicate.to_string(), quad.object.to_string()];
            triple.into_iter().chain(graph).collect::<Vec<_>>()
        };
        let sorted = |data: &Dataset| {
            let mut quads: Vec<_> = data.iter().map(terms).collect();
            quads.sort();
            quads
        };
        let datasets: Vec<_> = datasets.iter().map(sorted).collect();
        let request =
            serde_json::json!({ "queries": queries, "datasets": datasets, "mends": mends });
        self.input.write_all(format!("{request}\n").as_bytes()).context("Jena ended")?;
        let reply: Reply = self.receive()?;
        let rows = |table: Table| Rows { solutions: table.rows, ranks: table.ranks };
        let results =
            |both: [Vec<Table>; 2]| both.map(|tables| tables.into_iter().map(rows).collect());
        Ok(reply.refusal.map_or_else(|| Ok(reply.answers.into_iter().map(results).collect()), Err))
    }
}
