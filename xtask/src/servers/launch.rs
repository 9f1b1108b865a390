//! Starts real endpoints on loopback, each in a folder of its own, with the same data.
//! The default graph of each is all of its graphs.

use super::daemons::{self, free_address};
use crate::bench::cache::process::{Client, Process, form};
use crate::judge::jena::{HINT, java};
use anyhow::{Context, ensure};
use std::path::Path;
use std::process::Command;

/// Virtuoso's `ResultSetMaxRows`. It is not round, so only the header gives it away.
pub(super) const ROW_CAP: usize = 777;

/// The name of each graph, and its triples in Turtle.
pub(crate) type Graphs = [(&'static str, String)];

pub(crate) struct Running {
    pub(crate) process: Process,
    _classes: Option<tempfile::TempDir>,
    pub(crate) client: Client,
    pub(crate) update_url: String,
    pub(super) row_cap: Option<usize>,
}

fn start(command: &mut Command, client: &Client, hint: &str) -> anyhow::Result<Process> {
    let is_ready = || client.get(&form("ASK {}")).is_ok_and(|response| response.status == 200);
    daemons::start(command, hint, is_ready)
}

pub(crate) fn oxigraph(_: &Path, graphs: &Graphs) -> anyhow::Result<Running> {
    let address = free_address()?;
    let client = Client::new(format!("http://{address}/query"));
    let mut command = Command::new("oxigraph");
    command.args(["serve", "--union-default-graph", "--cors", "--bind", &address]);
    let process = start(&mut command, &client, "pip install oxigraph")?;
    for (name, data) in graphs {
        Client::new(format!("http://{address}/store?graph={name}")).post("text/turtle", data)?;
    }
    let update_url = format!("http://{address}/update");
    Ok(Running { process, _classes: None, client, update_url, row_cap: None })
}

pub(crate) fn virtuoso(folder: &Path, graphs: &Graphs) -> anyhow::Result<Running> {
    capped_virtuoso(folder, graphs, ROW_CAP)
}

/// The time limit is the one that Virtuoso comes with, and the buffers are those that it advises for 2 GB.
pub(crate) fn capped_virtuoso(
    folder: &Path,
    graphs: &Graphs,
    cap: usize,
) -> anyhow::Result<Running> {
    let (sql, http) = (free_address()?, free_address()?);
    let settings = format!(
        "[Database]\nDatabaseFile = virtuoso.db\n\
         [Parameters]\nServerPort = {sql}\nDisableUnixSocket = 1\nDirsAllowed = .\n\
         NumberOfBuffers = 170000\nMaxDirtyBuffers = 130000\n\
         [HTTPServer]\nServerPort = {http}\nServerThreads = 4\n\
         [SPARQL]\nResultSetMaxRows = {cap}\nMaxQueryExecutionTime = 60\n"
    );
    std::fs::write(folder.join("virtuoso.ini"), settings)?;
    let mut setup = String::from("exec=GRANT SPARQL_UPDATE TO \"SPARQL\"; log_enable(2, 1);");
    for (at, (name, data)) in graphs.iter().enumerate() {
        std::fs::write(folder.join(format!("{at}.ttl")), data)?;
        setup += &format!(" DB.DBA.TTLP_MT(file_open('{at}.ttl'), '', '{name}');");
    }
    setup += " checkpoint;";
    let client = Client::new(format!("http://{http}/sparql"));
    let mut command = Command::new("virtuoso-t");
    command.args(["+foreground", "+configfile", "virtuoso.ini"]).current_dir(folder);
    let process = start(&mut command, &client, "apt install virtuoso-opensource-7")?;
    // A new database has this account.
    let output =
        Command::new("isql-vt").args([&sql, "dba", "dba", &setup]).output().context("isql-vt")?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success() && !errors.contains("Error"), "isql-vt: {errors}");
    let update_url = client.url.clone();
    Ok(Running { process, _classes: None, client, update_url, row_cap: Some(cap) })
}

/// Debian has no Fuseki, so this is its engine behind the JDK's own HTTP server.
pub(super) fn jena(folder: &Path, graphs: &Graphs) -> anyhow::Result<Running> {
    let address = free_address()?;
    let (mut command, classes) = java("Endpoint", None)?;
    command.args(address.rsplit(':').next());
    for (at, (name, data)) in graphs.iter().enumerate() {
        let path = folder.join(format!("{at}.ttl"));
        std::fs::write(&path, data)?;
        command.arg(name).arg(path);
    }
    let client = Client::new(format!("http://{address}/sparql"));
    let process = start(&mut command, &client, HINT)?;
    let update_url = client.url.clone();
    Ok(Running { process, _classes: Some(classes), client, update_url, row_cap: None })
}
