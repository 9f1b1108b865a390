//! Runs servers on loopback, and queries them as a client would.

use anyhow::{Context, bail, ensure};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// A process that ends when this is dropped.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    /// The seconds that it has run for, in the kernel or not, where Linux tells.
    pub(crate) fn cpu_time(&self) -> Option<f64> {
        const TICKS: f64 = 100.0;
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.0.id())).ok()?;
        let fields = stat.rsplit(')').next()?.split_whitespace().skip(11).take(2);
        Some(fields.filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / TICKS)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The program in `QC_BINARY`, or else a fresh release build.
pub(crate) fn qc_binary() -> anyhow::Result<PathBuf> {
    std::env::var_os("QC_BINARY").map_or_else(crate::build_qc, |path| Ok(path.into()))
}

/// A running `qc serve`.
pub(crate) struct Qc {
    pub(crate) process: Process,
    pub(crate) client: Client,
}

impl Qc {
    /// Returns once its pinned views are loaded.
    pub(crate) fn start(binary: &Path, arguments: &[&str]) -> anyhow::Result<Self> {
        let mut command = Command::new(binary);
        command.args(["serve", "--listen=127.0.0.1:0", "--log=warn"]).args(arguments);
        let mut process = Process(command.stderr(Stdio::piped()).spawn()?);
        let mut lines = BufReader::new(process.0.stderr.take().context("no pipe")?).lines();
        let url = loop {
            let line = lines.next().context("qc serve ended before it listened")??;
            match line.strip_prefix("Listening on ") {
                Some(url) => break url.to_owned(),
                None => eprintln!("{line}"),
            }
        };
        std::thread::spawn(|| lines.map_while(Result::ok).for_each(|line| eprintln!("{line}")));
        let qc = Self { process, client: Client::new(url) };
        qc.wait_for("/health", |response| response.status == 200)?;
        Ok(qc)
    }

    /// Also waits for the probes, which run while it listens. Its purge token is `t`.
    pub(crate) fn probed(binary: &Path, arguments: &[&str]) -> anyhow::Result<Self> {
        let qc = Self::start(binary, &[arguments, &["--purge-token=t"]].concat())?;
        qc.wait_for("/status", |response| {
            serde_json::from_str::<serde_json::Value>(&response.body)
                .is_ok_and(|status| status["probes"].is_object())
        })?;
        Ok(qc)
    }

    fn wait_for(&self, path: &str, is_ready: fn(&Response) -> bool) -> anyhow::Result<()> {
        let (route, started) =
            (Client::new(self.client.url.replace("/sparql", path)), Instant::now());
        let headers = [("authorization", "Bearer t"), ("accept", "application/json")];
        while !is_ready(&route.send("GET", "", &headers)?) {
            ensure!(started.elapsed().as_secs() < 300, "{path} of qc serve never became ready");
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    pub(crate) fn metric(&self, name: &str) -> anyhow::Result<f64> {
        let url = self.client.url.replace("/sparql", "/metrics");
        let text = self.client.agent.get(url).call()?.body_mut().read_to_string()?;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        Ok(value.with_context(|| format!("no metric {name}"))?.parse()?)
    }

    /// The most that has been resident, in MiB, where Linux tells.
    pub(crate) fn peak_memory(&self) -> Option<f64> {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
    }
}

/// A query string.
pub(crate) fn form(query: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair("query", query).finish()
}

pub(crate) struct Client {
    agent: ureq::Agent,
    pub(crate) url: String,
}

pub(crate) struct Response {
    pub(crate) status: u16,
    /// The last word of `Cache-Status`.
    pub(crate) cache: String,
    headers: ureq::http::HeaderMap,
    pub(crate) time: Duration,
    pub(crate) body: String,
}

impl Client {
    pub(crate) fn new(url: String) -> Self {
        let config = ureq::Agent::config_builder().proxy(None).max_redirects(0);
        let config =
            config.http_status_as_error(false).timeout_global(Some(Duration::from_secs(120)));
        Self { agent: config.build().into(), url }
    }

    pub(crate) fn get(&self, form: &str) -> anyhow::Result<Response> {
        let started = Instant::now();
        let request = self.agent.get(format!("{}?{form}", self.url));
        let accept = "application/sparql-results+json, application/n-triples;q=0.9";
        Response::read(request.header("accept", accept).call()?, started)
    }

    /// A request with no body, and with no `Accept` of ours.
    pub(crate) fn send(
        &self,
        method: &str,
        form: &str,
        headers: &[(&str, &str)],
    ) -> anyhow::Result<Response> {
        let url = if form.is_empty() { self.url.clone() } else { format!("{}?{form}", self.url) };
        let request = ureq::http::Request::builder().method(method).uri(url);
        let request = headers.iter().fold(request, |all, (name, value)| all.header(*name, *value));
        let started = Instant::now();
        Response::read(self.agent.run(request.body(())?)?, started)
    }

    pub(crate) fn post(&self, content_type: &str, body: &str) -> anyhow::Result<()> {
        let response = self.agent.post(&self.url).content_type(content_type).send(body)?;
        let Response { status, body, .. } = Response::read(response, Instant::now())?;
        ensure!((200..300).contains(&status), "{}: {status} {body}", self.url);
        Ok(())
    }
}

impl Response {
    fn read(
        mut response: ureq::http::Response<ureq::Body>,
        started: Instant,
    ) -> anyhow::Result<Self> {
        let body = response.body_mut().with_config().limit(1 << 30).read_to_vec()?;
        let time = started.elapsed();
        let cache = response.headers().get("cache-status").and_then(|value| value.to_str().ok());
        Ok(Self {
            status: response.status().as_u16(),
            cache: cache.and_then(|text| text.rsplit('=').next()).unwrap_or_default().to_owned(),
            headers: response.headers().clone(),
            time,
            body: String::from_utf8_lossy(&body).into_owned(),
        })
    }

    /// Its first value, or nothing.
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    pub(crate) fn is_hit(&self) -> bool {
        ["exact", "equivalent", "contained", "joined"].contains(&self.cache.as_str())
    }

    /// The rows as text, sorted unless `is_ordered`. A body that is not JSON counts by its lines.
    pub(crate) fn rows(&self, is_ordered: bool) -> anyhow::Result<Vec<String>> {
        let mut rows: Vec<String> = match serde_json::from_str::<serde_json::Value>(&self.body) {
            Ok(json) => match json["results"]["bindings"].as_array() {
                Some(rows) => rows.iter().map(row).collect(),
                None => vec![json["boolean"].to_string()],
            },
            Err(_) if self.body.starts_with('{') => bail!("broken JSON: {}", self.body),
            Err(_) => xml_rows(&self.body).unwrap_or_else(|| {
                let lines =
                    self.body.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
                let plain = |line: &str| {
                    line.replace('\t', " ")
                        .replace("^^<http://www.w3.org/2001/XMLSchema#string>", "")
                };
                lines.map(plain).collect()
            }),
        };
        if !is_ordered {
            rows.sort_unstable();
        }
        Ok(rows)
    }

    /// Stands for the status and the rows.
    pub(crate) fn digest(&self, form: &str) -> anyhow::Result<u64> {
        let mut hasher = DefaultHasher::new();
        (self.status, self.rows(form.to_uppercase().contains("ORDER+BY"))?).hash(&mut hasher);
        Ok(hasher.finish())
    }
}

/// The rows of a table in XML, whatever its layout.
fn xml_rows(body: &str) -> Option<Vec<String>> {
    use oxigraph::sparql::results::{
        QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput,
    };
    let parsed =
        QueryResultsParser::from_format(QueryResultsFormat::Xml).for_slice(body.trim_start());
    let SliceQueryResultsParserOutput::Solutions(rows) = parsed.ok()? else { return None };
    let cells = |row: oxigraph::sparql::QuerySolution| {
        let cells = row.iter().map(|(name, term)| format!("{}={term}^ ", name.as_str()));
        std::collections::BTreeSet::from_iter(cells).into_iter().collect()
    };
    rows.map(|row| row.ok().map(cells)).collect()
}

fn row(row: &serde_json::Value) -> String {
    let cell = |(name, term): (&String, &serde_json::Value)| {
        let kind = term["type"].as_str().unwrap_or_default().trim_start_matches("typed-");
        let datatype = term["datatype"].as_str().filter(|iri| !iri.ends_with("#string"));
        format!("{name}={kind}:{}@{}^{datatype:?}", term["value"], term["xml:lang"])
    };
    let mut cells: Vec<String> = row.as_object().into_iter().flatten().map(cell).collect();
    cells.sort_unstable();
    cells.join(" ")
}

/// What one pass over a workload gave.
#[derive(Default)]
pub(crate) struct Replay {
    pub(crate) digests: Vec<u64>,
    pub(crate) times: Vec<Duration>,
    pub(crate) hits: Vec<bool>,
    pub(crate) failures: Vec<bool>,
}

impl Replay {
    pub(crate) fn of(client: &Client, forms: &[String]) -> anyhow::Result<Self> {
        let mut replay = Self::default();
        replay.go_on(client, forms).map(|()| replay)
    }

    pub(crate) fn go_on(&mut self, client: &Client, forms: &[String]) -> anyhow::Result<()> {
        for form in forms {
            let response = client.get(form).with_context(|| form.clone())?;
            self.digests.push(response.digest(form)?);
            self.times.push(response.time);
            self.hits.push(response.is_hit());
            self.failures.push(response.status != 200);
        }
        Ok(())
    }

    pub(crate) fn mean_ms(&self) -> f64 {
        1e3 * self.times.iter().sum::<Duration>().as_secs_f64() / self.times.len() as f64
    }

    /// Among the requests from position `from` on.
    pub(crate) fn hit_percent(&self, from: usize) -> f64 {
        let hits = &self.hits[from..];
        100.0 * hits.iter().filter(|is_hit| **is_hit).count() as f64 / hits.len() as f64
    }

    /// The positions of the answers that differ from those of `reference`.
    pub(crate) fn differences(&self, reference: &Self) -> Vec<usize> {
        (0..self.digests.len()).filter(|at| self.digests[*at] != reference.digests[*at]).collect()
    }

    pub(crate) fn ensure_same(&self, reference: &Self, forms: &[String]) -> anyhow::Result<()> {
        match self.differences(reference).first() {
            Some(at) => bail!("the cache's answer differs from the endpoint's: {}", forms[*at]),
            None => Ok(()),
        }
    }
}
