//! One stream of requests through `--learn` and through `--text-keyed`, each from a cold start, in front
//! of one real endpoint. The cost is the CPU time of the endpoint and the proxy together.

use super::process::{Client, Qc, Replay, qc_binary};
use crate::bench::Report;
use crate::bench::timing::percentile;
use crate::servers::launch::Running;
use anyhow::{Context, Result, ensure};
use qc_algebra::Query;
use qc_algebra::template::Instance;
use std::collections::BTreeMap;

/// The row cap that public Virtuoso endpoints have.
pub(super) const ROW_CAP: usize = 10_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Targets {
    /// The least share of hits, in percent.
    pub(super) hits: Option<f64>,
    /// The most CPU time, as a share of the text-keyed cache's.
    pub(super) cpu: Option<f64>,
}

struct Run {
    replay: Replay,
    /// The CPU seconds of the endpoint and of the proxy, after half of the requests and after all.
    cpu: [[f64; 2]; 2],
}

pub(super) struct Comparison<'a> {
    forms: &'a [String],
    text_keyed: Run,
    learning: Run,
    /// How many answers differ only as the standard lets two evaluations differ.
    other_choices: usize,
    /// How many hits were for queries on which the endpoint fails, so that there is nothing to compare.
    rescued: usize,
    /// The views that were loaded, their rows and their bytes.
    loads: [f64; 3],
}

impl Run {
    fn of(endpoint: &Running, forms: &[String], flags: &[&str]) -> Result<(Self, Qc)> {
        let before = endpoint.process.cpu_time().context("CPU time is read from /proc")?;
        let cache =
            Qc::start(&qc_binary()?, &[&["--upstream", &endpoint.client.url], flags].concat())?;
        let (mut replay, mut cpu) = (Replay::default(), [[0.0; 2]; 2]);
        for (half, cpu) in <[_; 2]>::from(forms.split_at(forms.len() / 2)).into_iter().zip(&mut cpu)
        {
            replay.go_on(&cache.client, half)?;
            let [own, proxy] =
                [&endpoint.process, &cache.process].map(|it| it.cpu_time().unwrap_or(f64::NAN));
            *cpu = [own - before, proxy];
        }
        Ok((Self { replay, cpu }, cache))
    }

    fn total(&self) -> f64 {
        self.cpu[1].iter().sum()
    }

    fn second_half(&self) -> f64 {
        self.total() - self.cpu[0].iter().sum::<f64>()
    }

    fn milliseconds(&self) -> Vec<f64> {
        self.replay.times.iter().map(|time| 1e3 * time.as_secs_f64()).collect()
    }
}

fn text_of(request: &str) -> String {
    let mut pairs = form_urlencoded::parse(request.as_bytes());
    pairs.find(|(name, _)| name == "query").map(|(_, text)| text.into()).unwrap_or_default()
}

impl<'a> Comparison<'a> {
    /// Fails if an answer of the learning cache is not one that the endpoint could give.
    pub(super) fn of(endpoint: &Running, forms: &'a [String], flags: &[&str]) -> Result<Self> {
        let (text_keyed, _) = Run::of(endpoint, forms, &[&["--text-keyed"], flags].concat())?;
        let (learning, cache) = Run::of(endpoint, forms, &[&["--learn"], flags].concat())?;
        let metrics = ["qc_learn_loads_total", "qc_learn_rows_total", "qc_learn_bytes_total"];
        let [views, rows, bytes] = metrics.map(|metric| cache.metric(metric));
        let mut differences = learning.replay.differences(&text_keyed.replay);
        let is_rescued =
            |at: &mut usize| text_keyed.replay.failures[*at] && learning.replay.hits[*at];
        let rescued = differences.extract_if(.., is_rescued).count();
        let mut checked = std::collections::BTreeSet::new();
        // What the endpoint itself has answered in another way a second time is no fault of the cache.
        for &at in differences
            .iter()
            .filter(|at| learning.replay.hits[**at] && !text_keyed.replay.hits[**at])
        {
            let (request, digest) = (&forms[at], learning.replay.digests[at]);
            ensure!(
                !checked.insert(request)
                    || is_another_choice(&endpoint.client, &cache.client, request, digest)?,
                "the cache's answer differs from the endpoint's: {}",
                text_of(request)
            );
        }
        let loads = [views?, rows?, bytes?];
        Ok(Self { forms, text_keyed, learning, other_choices: checked.len(), rescued, loads })
    }

    /// The CPU time against the text-keyed cache's, in words and as a ratio.
    pub(super) fn cpu(&self) -> (String, f64) {
        let ([endpoint, proxy], [other, its_proxy]) =
            (self.learning.cpu[1], self.text_keyed.cpu[1]);
        let ratio = self.learning.total() / self.text_keyed.total();
        (
            format!(
                "{ratio:.2}× ({endpoint:.1} + {proxy:.1} s, against {other:.1} + {its_proxy:.1} s)"
            ),
            ratio,
        )
    }

    pub(super) fn cpu_of_second_half(&self) -> f64 {
        self.learning.second_half() / self.text_keyed.second_half()
    }

    pub(super) fn report(&self, name: &str, targets: Targets, report: &mut Report) {
        let runs = [&self.learning, &self.text_keyed];
        let [hits, text_hits] = runs.map(|run| run.replay.hit_percent(0));
        let measure = format!("{name}, {} requests: hits, and a text key's", self.forms.len());
        let result = format!("{hits:.1}% and {text_hits:.1}%");
        match targets.hits {
            Some(least) => report.target(measure, result, &format!("≥ {least}%"), hits >= least),
            None => report.figure(measure, result),
        }
        let (measure, (result, ratio)) = (format!("{name}: CPU of endpoint and proxy"), self.cpu());
        match targets.cpu {
            Some(most) => report.target(measure, result, &format!("≤ {most}×"), ratio <= most),
            None => report.figure(measure, result),
        }
        let [hits, text_hits] = runs.map(|run| run.replay.hit_percent(self.forms.len() / 2));
        let ratio = self.cpu_of_second_half();
        report.figure(
            format!("{name}: the second half alone"),
            format!("{hits:.1}% and {text_hits:.1}% hits; {ratio:.2}× CPU"),
        );
        let [own, other] = runs.map(|run| [50, 99].map(|at| percentile(&run.milliseconds(), at)));
        report.figure(
            format!("{name}: median and 99th percentile of latency"),
            format!(
                "{:.2} and {:.1} ms, against {:.2} and {:.1}",
                own[0], own[1], other[0], other[1]
            ),
        );
        let [views, rows, bytes] = self.loads;
        report.figure(
            format!("{name}: views loaded"),
            format!("{views}, with {rows} rows in {:.0} MiB", bytes / f64::from(1 << 20)),
        );
        report.figure(
            format!("{name}: answers with another choice of rows or of rounding"),
            self.other_choices,
        );
        report.figure(
            format!("{name}: hits for queries that the endpoint refuses or times out on"),
            self.rescued,
        );
        self.report_templates(name, report);
    }

    /// The templates on which the learning cache's clients waited longest.
    fn report_templates(&self, name: &str, report: &mut Report) {
        let mut templates = BTreeMap::<_, (String, usize, usize, [f64; 2])>::new();
        for (at, request) in self.forms.iter().enumerate() {
            let query = Query::parse(&text_of(request)).ok();
            let own = templates
                .entry(query.as_ref().map(|query| Instance::of(query).family()))
                .or_insert_with(|| {
                    let names = query.iter().flat_map(|query| {
                        query.variables.iter().map(|var| query.variables.label(var))
                    });
                    (Vec::from_iter(names.take(4)).join(" "), 0, 0, [0.0; 2])
                });
            (own.1, own.2) = (own.1 + 1, own.2 + usize::from(self.learning.replay.hits[at]));
            for (sum, run) in own.3.iter_mut().zip([&self.learning, &self.text_keyed]) {
                *sum += run.replay.times[at].as_secs_f64();
            }
        }
        let mut templates = Vec::from_iter(templates.into_values());
        templates.sort_by(|a, b| b.3[0].total_cmp(&a.3[0]));
        for (variables, requests, hits, [own, other]) in templates.into_iter().take(8) {
            let result = format!("{hits} hits in {requests}; {own:.1} s, against {other:.1} s");
            report.figure(format!("{name}: the template with {variables}"), result);
        }
    }
}

/// `row` with each float cut to four digits, since a sum of floats depends on the order of its terms.
fn rounded(row: &str) -> String {
    let cell = |cell: &str| match cell.split('"').collect::<Vec<_>>()[..] {
        [name, value, ..] if cell.contains("#float") || cell.contains("#double") => {
            format!("{name}{:.3e}", value.parse().unwrap_or(f64::NAN))
        }
        _ => cell.to_owned(),
    };
    row.split(' ').map(cell).collect()
}

/// Whether the answer with `digest` is one that the standard allows besides the endpoint's: it has as many
/// rows, each is a row of the query without its slice, and the sort keys that it shows come in the same order.
pub(super) fn is_another_choice(
    endpoint: &Client,
    cache: &Client,
    request: &str,
    digest: u64,
) -> Result<bool> {
    let (mut query, answer) = (Query::parse(&text_of(request))?, cache.get(request)?);
    let rows_of =
        |response: &super::process::Response| anyhow::Ok(Vec::from_iter(response.rows(true)?));
    let (rows, expected) = (rows_of(&answer)?, rows_of(&endpoint.get(request)?)?);
    let keys = Vec::from_iter(
        query.select.order.iter().map_while(|key| query.variables.name(key.expr.as_var()?)),
    );
    let key_cells = |row: &String| {
        let cell = |name: &&str| {
            Some(row.split_once(&format!("{name}="))?.1.split_once('^')?.0.to_owned())
        };
        Vec::from_iter(keys.iter().map(cell))
    };
    let has_floats = rows.iter().any(|row| row.contains("#float") || row.contains("#double"));
    let is_in_order = has_floats || rows.iter().map(key_cells).eq(expected.iter().map(key_cells));
    if answer.digest(request)? != digest || rows.len() != expected.len() || !is_in_order {
        return Ok(false);
    }
    (query.select.offset, query.select.limit) = (0, None);
    let others = form_urlencoded::parse(request.as_bytes()).filter(|(name, _)| name != "query");
    let mut whole = form_urlencoded::Serializer::new(String::new());
    let whole = whole.append_pair("query", &query.to_string()).extend_pairs(others).finish();
    let mut all = Vec::from_iter(rows_of(&endpoint.get(&whole)?)?.iter().map(|row| rounded(row)));
    let mut take =
        |row: String| all.iter().position(|own| *own == row).map(|at| all.swap_remove(at));
    Ok(rows.iter().all(|row| take(rounded(row)).is_some()))
}
