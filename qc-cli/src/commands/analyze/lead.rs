//! What the report opens with: what a cache would answer, with which views, and how to start it.

use super::{Arguments, Findings, WIDTH, name};
use crate::output::{BOLD, DIM, visible};
use std::fmt::{self, Formatter};

/// A word as a shell takes it, with nothing expanded.
fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_./:,+@%=".contains(c);
    if word.chars().all(is_plain) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

impl Arguments {
    /// The commands that start the cache, after one that writes the views if this run does not.
    pub(super) fn commands(&self, has_views: bool) -> Vec<String> {
        let line = |start: &str, words: &[&[String]]| {
            words.concat().iter().fold(start.to_owned(), |line, word| line + " " + &quoted(word))
        };
        let [parsing, mut reading] = self.input.repeated();
        reading.extend(self.upstream.repeated("--cache-memory"));
        let memory = self.upstream.repeated("--memory");
        if !has_views {
            return vec![line("qc serve --upstream URL", &[&parsing, &memory])];
        }
        let folder = [self.advise.as_deref().map_or("views".to_owned(), name)];
        let sources = Vec::from_iter(self.sources.iter().map(|source| name(source)));
        let start = match self.upstream.is_given() {
            true => "qc analyze --upstream URL --advise",
            false => "qc analyze --advise",
        };
        let advise = line(start, &[&folder, &sources, &parsing, &reading]);
        let serve = line("qc serve --upstream URL --pin", &[&folder, &parsing, &memory]);
        self.advise.is_none().then_some(advise).into_iter().chain([serve]).collect()
    }
}

impl Findings<'_> {
    pub(super) fn lead(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{BOLD}What to do{BOLD:#}")?;
        self.report
            .recommendation(self.views)
            .iter()
            .try_for_each(|line| writeln!(f, "  {line}"))?;
        for (at, view) in self.views.iter().enumerate() {
            let share = self.share(view.answers);
            writeln!(f, "{share:>10}  {}", view.headline(WIDTH))?;
            if let Some(assessment) = &view.upstream {
                writeln!(f, "{:12}{assessment}", "")?;
            }
            if let Some(file) = self.advice.as_ref().and_then(|all| all.get(at)?.file.as_ref()) {
                writeln!(f, "{:12}{DIM}{}{DIM:#}", "", visible(file))?;
            }
            let pinned = self.share(view.answers_with_parameters);
            if pinned.to_string() != share.to_string() {
                writeln!(
                    f,
                    "{:12}{DIM}{pinned} when pinned: the rest send other parameters{DIM:#}",
                    ""
                )?;
            }
        }
        writeln!(f, "  To start the cache, with your endpoint for URL:")?;
        self.commands
            .iter()
            .try_for_each(|line| writeln!(f, "    {BOLD}{}{BOLD:#}", visible(line)))?;
        writeln!(f)
    }
}
