//! `cargo xtask judge`: our verdicts before an engine that shares no code with ours.

pub(crate) mod jena;
mod plans;
mod shrink;
mod texts;

use crate::corpus::{Pair, json_lines};
use crate::table::Table;
use crate::testing::datasets::Literals;
use crate::testing::grammar::Language;
use crate::testing::optimisations::OPTIMISATIONS;
use crate::testing::rewrites::IDIOMS;
use crate::testing::tiny;
use crate::testing::trial::{Case, Finding, Trial, corners, filters};
use anyhow::{Result, ensure};
use fastrand::Rng;
use jena::Jena;
use oxrdf::Dataset;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Judge verdicts with Apache Jena: replay each `fails`, and try each `holds` on random data
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Pairs as JSON Lines, as for `qc check --batch`, in place of generated ones
    #[arg(conflicts_with = "pairs")]
    file: Option<PathBuf>,
    /// How many pairs to generate
    #[arg(long, default_value_t = 10_000)]
    pairs: usize,
    /// Try the parser on this many generated texts, in place of judging pairs
    #[arg(long, conflicts_with_all = ["file", "pairs"])]
    texts: Option<u32>,
    /// Write those texts in Virtuoso's dialect, and give them to Virtuoso
    #[arg(long, requires = "texts")]
    virtuoso: bool,
    /// Try every everyday rewrite on every tiny dataset, in place of judging pairs
    #[arg(long, conflicts_with_all = ["file", "pairs", "texts"])]
    tiny: bool,
    /// Take only the rewrites that make a query faster: of aggregates, slices, paths and the like
    #[arg(long, conflicts_with_all = ["file", "texts"])]
    optimisations: bool,

    /// Judge this many plans over generated views, in place of pairs
    #[arg(long, conflicts_with_all = ["file", "pairs", "texts", "tiny"])]
    plans: Option<usize>,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// How many datasets each `holds` is tried on
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..))]
    datasets: u16,
    /// How many faults to shrink and print
    #[arg(long, default_value_t = 10)]
    show: usize,
    /// Jena's jars, if not those of Debian's libapache-jena-java
    #[arg(long)]
    classpath: Option<String>,
}

enum Ruling {
    Agreed(Finding),
    /// Jena disagrees as it is, and agrees once these rules mend it.
    Mended(Vec<String>),
    Refused(String),
    Fault(Dataset),
}

struct Court {
    jena: Jena,
}

impl Court {
    fn hear(&mut self, trial: &Trial, datasets: &[Dataset], mends: &[String]) -> Result<Ruling> {
        if datasets.is_empty() {
            return Ok(Ruling::Agreed(Finding::Untried));
        }
        let results = self.jena.evaluate(&trial.case.queries, datasets, mends)?;
        Ok(match results.map(|results| trial.weigh(datasets, &results)) {
            Ok(Finding::Contradicted(data) | Finding::BreaksSchema(data)) => Ruling::Fault(data),
            Ok(finding) => Ruling::Agreed(finding),
            Err(refusal) => Ruling::Refused(refusal),
        })
    }

    fn all_mends(&self) -> Vec<String> {
        self.jena.about.mends.iter().map(|(name, _)| name.clone()).collect()
    }

    /// Asks Jena as it is. If it disagrees, finds the fewest rules with which it agrees.
    fn rule(&mut self, trial: &Trial, datasets: &[Dataset]) -> Result<Ruling> {
        let unmended = self.hear(trial, datasets, &[])?;
        let Ruling::Fault(_) = unmended else { return Ok(unmended) };
        let mut needed = self.all_mends();
        let mended = self.hear(trial, datasets, &needed)?;
        let Ruling::Agreed(_) = mended else { return Ok(mended) };
        for name in self.all_mends() {
            let others: Vec<String> =
                needed.iter().filter(|other| **other != name).cloned().collect();
            if let Ruling::Agreed(_) = self.hear(trial, datasets, &others)? {
                needed = others;
            }
        }
        Ok(Ruling::Mended(needed))
    }

    /// The least case and dataset that still show the fault, and what Jena returns there.
    fn explain(&mut self, mut trial: Trial, mut data: Dataset) -> Result<String> {
        let is_proof = trial.verdict.name() == "holds";
        'smaller: loop {
            for case in shrink::smaller(&trial.case.clone()) {
                let Ok(next) = case.decide() else { continue };
                if next.verdict.name() != trial.verdict.name() {
                    continue;
                }
                let datasets = if is_proof {
                    vec![data.clone()]
                } else {
                    next.datasets(0, Literals::Any, &mut Rng::with_seed(0))
                };
                if let Ruling::Fault(shown) = self.rule(&next, &datasets)? {
                    (trial, data) = (next, shown);
                    continue 'smaller;
                }
            }
            break;
        }
        let quads: Vec<_> =
            data.iter().filter(|_| is_proof).map(|quad| quad.into_owned()).collect();
        for quad in quads {
            let mut fewer = data.clone();
            fewer.remove(&quad);
            if trial.counts(&fewer)
                && let Ruling::Fault(shown) = self.rule(&trial, &[fewer])?
            {
                data = shown;
            }
        }
        let mut text = format!("{trial}\n{data}");
        if !trial.counts(&data) {
            return Ok(text + "This dataset does not count under the schema.\n");
        }
        let results = self.jena.evaluate(&trial.case.queries, &[data], &self.all_mends())?;
        for (side, choices) in ["left", "right"].iter().zip(results.iter().flatten().flatten()) {
            for rows in choices {
                text += &format!("{side}: {}\n", serde_json::to_string(&rows.solutions)?);
            }
        }
        Ok(text)
    }
}

/// Of ten pairs, three come from the corners of the language, two are all about filters, one is an
/// everyday rewrite and one an optimisation.
fn generated(first: u64, only_optimisations: bool) -> impl Iterator<Item = (String, Case)> {
    (first..).filter_map(move |seed| {
        let language = match Rng::with_seed(seed.rotate_left(16)).u8(..20) {
            _ if only_optimisations => Language::Optimisations,
            0 => Language::Conjunctive,
            1 => Language::PatternTrees,
            2..6 => Language::Full,
            6..10 => filters(seed),
            10..12 => Language::Rewrites,
            12..14 => Language::Optimisations,
            _ => corners(seed),
        };
        Some((format!("seed {seed}"), Case::generate(language, seed)?))
    })
}

/// How the pairs came out.
#[derive(Default)]
struct Tally {
    /// For each verdict, the counts of [`Tally::COLUMNS`].
    verdicts: BTreeMap<&'static str, [usize; 6]>,
    mends: BTreeMap<String, usize>,
    /// For each reason that a pair was not judged, how often it came up and the first such pair.
    refusals: BTreeMap<String, (usize, String)>,
    faults: Vec<(String, Trial, Dataset)>,
}

impl Tally {
    const COLUMNS: [&str; 8] = [
        "Verdict",
        "Pairs",
        "Confirmed",
        "No rows seen",
        "Once mended",
        "Nothing to try",
        "Not judged",
        "Wrong",
    ];

    fn add(&mut self, name: String, trial: Trial, ruling: Ruling) {
        let counts = self.verdicts.entry(trial.verdict.name()).or_default();
        let column = match ruling {
            Ruling::Agreed(Finding::Confirmed) => 0,
            Ruling::Agreed(Finding::Vacuous) => 1,
            Ruling::Mended(rules) => {
                rules.into_iter().for_each(|rule| *self.mends.entry(rule).or_default() += 1);
                2
            }
            Ruling::Agreed(_) => 3,
            Ruling::Refused(reason) => {
                self.refusals.entry(reason).or_insert((0, name)).0 += 1;
                4
            }
            Ruling::Fault(data) => {
                self.faults.push((name, trial, data));
                5
            }
        };
        counts[column] += 1;
    }

    fn print(&self, jena: &Jena) {
        let mut verdicts = Table::new(Self::COLUMNS);
        for (verdict, counts) in &self.verdicts {
            let numbers = [counts.iter().sum()].into_iter().chain(*counts);
            verdicts.row(
                [verdict.to_string()].into_iter().chain(numbers.map(|n: usize| n.to_string())),
            );
        }
        println!("Judged by Apache Jena {}\n\n{verdicts}", jena.about.version);
        let mut mends = Table::new(["Rule", "Pairs", "Where Jena departs"]);
        for (rule, reason) in &jena.about.mends {
            mends.row([rule, &self.mends.get(rule).unwrap_or(&0).to_string(), reason]);
        }
        println!("{mends}");
        for (reason, (count, first)) in &self.refusals {
            println!("{count} not judged, such as {first}: {reason}");
        }
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    if options.tiny {
        let table = if options.optimisations { OPTIMISATIONS } else { IDIOMS };
        let tally = tiny::try_rewrites(&table, 1).map_err(anyhow::Error::msg)?;
        println!("{tally:#?}");
        return Ok(());
    }
    if let Some(count) = options.plans {
        let jena = Jena::start(options.classpath.as_deref())?;
        return plans::judge(&mut Court { jena }, options.seed.into(), count, options.show);
    }
    let Some(count) = options.texts else { return judge_pairs(options) };
    let seeds = u64::from(options.seed)..u64::from(options.seed) + u64::from(count);
    if options.virtuoso {
        return texts::before_virtuoso(seeds, options.show);
    }
    let jena = Jena::start(options.classpath.as_deref())?;
    texts::before_jena(&mut Court { jena }, seeds, options.show)
}

fn judge_pairs(options: &Options) -> Result<()> {
    let cases: Box<dyn Iterator<Item = (String, Case)> + Send> = match &options.file {
        None => Box::new(generated(options.seed.into(), options.optimisations).take(options.pairs)),
        Some(path) => {
            let named = |(at, pair): (usize, Pair)| {
                let name =
                    if pair.id.is_empty() { format!("pair {}", at + 1) } else { pair.id.clone() };
                let case = pair.case().map_err(|error| error.context(name.clone()))?;
                Ok((name, case))
            };
            let pairs = json_lines::<Pair>(path)?.into_iter().enumerate();
            Box::new(pairs.map(named).collect::<Result<Vec<_>>>()?.into_iter())
        }
    };
    let jena = Jena::start(options.classpath.as_deref())?;
    let mut court = Court { jena };
    let mut tally = Tally::default();
    // We decide the next pairs while Jena hears these.
    let (sender, decided) = std::sync::mpsc::sync_channel(256);
    let (count, seed) = (usize::from(options.datasets), u64::from(options.seed));
    let decider = std::thread::spawn(move || {
        (seed..).zip(cases).try_for_each(|(seed, (name, case))| {
            let with_data = |trial: Trial| {
                (trial.datasets(count, Literals::Any, &mut Rng::with_seed(seed)), trial)
            };
            sender.send((name, case.decide().map(with_data))).ok()
        })
    });
    for (done, (name, trial)) in decided.into_iter().enumerate() {
        if done % 5_000 == 0 && done > 0 {
            eprintln!("{done} pairs, {} wrong", tally.faults.len());
        }
        match trial {
            Ok((datasets, trial)) => {
                let ruling = court.rule(&trial, &datasets)?;
                tally.add(name, trial, ruling);
            }
            Err(error) => tally.refusals.entry(error.to_string()).or_insert((0, name)).0 += 1,
        }
    }
    ensure!(decider.join().is_ok(), "deciding a pair panicked");
    tally.print(&court.jena);
    let unjudged: usize = tally.refusals.values().map(|(count, _)| count).sum();
    let heard = unjudged + tally.verdicts.values().flat_map(|counts| &counts[..3]).sum::<usize>();
    let wrong = tally.faults.len();
    tally.faults.sort_by_key(|(_, trial, _)| trial.case.queries.concat().len());
    for (name, trial, data) in tally.faults.into_iter().take(options.show) {
        println!("\n{name}, {}", court.explain(trial, data)?);
    }
    ensure!(wrong == 0, "Jena contradicts {wrong} verdicts");
    ensure!(heard > 0, "there is no verdict to judge");
    ensure!(unjudged * 2 <= heard, "most pairs were not judged");
    Ok(())
}
