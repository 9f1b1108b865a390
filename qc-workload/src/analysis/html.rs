//! The report as one page. It has no script and loads nothing.

use super::Advice;
use super::prose::{Count, GLOSSARY};
use super::report::{Bin, Container, Example, Report, Share, clipped};
use std::fmt::{self, Display, Formatter};

/// The characters of a query that are shown.
const LONGEST: usize = 4_000;

impl Report {
    /// A self-contained page about this report and about `advice`, which may be empty.
    pub fn to_html(&self, title: &str, advice: &[Advice]) -> String {
        self.to_html_with_commands(title, advice, &[])
    }

    /// The same, with the shell commands that start the cache.
    pub fn to_html_with_commands(
        &self,
        title: &str,
        advice: &[Advice],
        commands: &[String],
    ) -> String {
        Page { report: self, title, advice, commands }.to_string()
    }
}

/// Text from outside, safe in an element and in a quoted attribute.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        clipped(self.0, LONGEST).chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => write!(f, "{c}"),
        })
    }
}

struct Page<'a> {
    report: &'a Report,
    title: &'a str,
    advice: &'a [Advice],
    commands: &'a [String],
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (title, style) = (Text(self.title), include_str!("page.css"));
        writeln!(
            f,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=Content-Security-Policy \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}: workload analysis</title>\n<style>\n{style}</style>\n\
             <main>\n<h1>Workload analysis <small>{title}</small></h1>"
        )?;
        self.lead(f)?;
        self.advice(f)?;
        self.totals(f)?;
        self.causes(f)?;
        self.hits(f)?;
        self.shapes(f)?;
        self.containments(f)?;
        let terms = |f: &mut Formatter<'_>, terms: &[(&str, &str)]| {
            writeln!(f, "<h2>Terms</h2>\n<dl class=terms>")?;
            terms.iter().try_for_each(|(term, meaning)| writeln!(f, "<dt>{term}<dd>{meaning}"))?;
            writeln!(f, "</dl>")
        };
        let (everyday, structural) = GLOSSARY.split_at(2);
        terms(f, everyday)?;
        writeln!(
            f,
            "<details><summary>The structure of the queries{}</summary>",
            self.report.error_of("demographics")
        )?;
        self.operators(f)?;
        self.histograms(f)?;
        terms(f, structural)?;
        writeln!(f, "</details>")?;
        writeln!(f, "</main>\n</html>")
    }
}

impl Page<'_> {
    fn lead(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "<section class=lead><h2>What to do</h2>")?;
        for sentence in self.report.recommendation(self.advice) {
            writeln!(f, "<p>{}", Text(&sentence))?;
        }
        if !self.commands.is_empty() {
            let commands = self.commands.join("\n");
            writeln!(
                f,
                "<p>To start the cache, with your endpoint for URL:<pre>{}</pre>",
                Text(&commands)
            )?;
        }
        writeln!(f, "</section>")
    }

    fn causes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut causes = Vec::from_iter(&self.report.unparsed_causes);
        if causes.is_empty() {
            return Ok(());
        }
        causes.sort_by_key(|(_, records)| std::cmp::Reverse(**records));
        writeln!(f, "<h2>Why records do not parse</h2>\n<table>")?;
        for (cause, records) in causes {
            writeln!(f, "<tr><th scope=row>{}<td>{}", Text(cause), Count(*records))?;
        }
        writeln!(f, "</table>")
    }

    fn totals(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.report;
        writeln!(f, "<h2>The log</h2>\n<dl class=totals>")?;
        for (name, count, figure) in [
            ("records", report.records, ""),
            ("unparsed", report.unparsed, ""),
            ("distinct texts", report.distinct_texts, "distinct_texts"),
            ("equivalence classes", report.equivalence_classes, "equivalence_classes"),
            ("shapes", report.distinct_shapes, "distinct_shapes"),
        ] {
            writeln!(f, "<div><dt>{name}<dd>{}{}</div>", Count(count), report.error_of(figure))?;
        }
        writeln!(f, "</dl>")
    }

    fn hits(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Report { hits, records, .. } = *self.report;
        writeln!(
            f,
            "<h2>Cache hits</h2>\n<p>The log is replayed in order through a cache that forgets \
             nothing. These are upper bounds: a log has no results, so none is too large to keep \
             and none expires."
        )?;
        for (label, hits, figure) in [
            ("by text", hits.text, "hits.text"),
            ("by equivalence", hits.equivalence, "hits.equivalence"),
            ("by containment", hits.containment, "hits.containment"),
            ("with --learn, about", self.report.learning.hits, "learning.hits"),
        ] {
            bar(f, &format!("{label}{}", self.report.error_of(figure)), Share(hits, records))?;
        }
        writeln!(f, "<p>{}", self.report.learning.assumes)?;
        for (rank, view) in (1..).zip(&self.report.learning.measured) {
            bar(f, &format!("view to learn {rank}"), Share(view.assessment.hits, records))?;
            query(f, &view.headline(LONGEST), &view.query, "")?;
            writeln!(f, "<p>{}", Text(&view.assessment.to_string()))?;
        }
        if !self.report.is_exhaustive {
            writeln!(
                f,
                "<p>Not every pair of queries was decided, so some equivalences and containments \
                 may be missing."
            )?;
        }
        Ok(())
    }

    fn advice(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.advice.is_empty() {
            return Ok(());
        }
        let share = |records| Share(records, self.report.records);
        writeln!(
            f,
            "<h2>Advised views</h2>\n<p>Together they are proven to answer {} of the records. \
             A record counts for one view only.",
            share(self.advice.iter().map(|view| view.answers).sum())
        )?;
        for (rank, view) in (1..).zip(self.advice) {
            bar(f, &format!("view {rank}"), share(view.answers))?;
            query(f, &view.headline(LONGEST), &view.query, "")?;
            if let Some(assessment) = &view.upstream {
                writeln!(f, "<p>{}", Text(&assessment.to_string()))?;
            }
        }
        Ok(())
    }

    fn shapes(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "<h2>Commonest shapes</h2>\n<p>The queries of a shape differ only in LIMIT, OFFSET \
             and constants that are not predicates. The first of each is shown."
        )?;
        for (rank, shape) in (1..).zip(&self.report.shapes) {
            bar(f, &format!("shape {rank}"), Share(shape.records, self.report.records))?;
            example(f, &shape.example)?;
        }
        Ok(())
    }

    fn containments(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "<h2>Main containments</h2>")?;
        if self.report.containers.is_empty() {
            return writeln!(f, "<p>No query was proven to contain another.");
        }
        writeln!(
            f,
            "<p>Each box is a query, and holds the commonest of those that it contains.\n\
             <div class=drawings>"
        )?;
        self.report.containers.iter().try_for_each(|container| drawing(f, container))?;
        writeln!(f, "</div>")
    }

    fn operators(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "<h2>Operators and structure</h2>\n<p>Parsed records, by the graph that their \
             variables form.\n<div class=scroll><table>\n\
             <tr><td><th colspan=3>projection<th colspan=3>no projection\n\
             <tr><td><th>tree<th>DAG<th>cycle<th>tree<th>DAG<th>cycle"
        )?;
        for row in &self.report.demographics.operators {
            write!(f, "<tr><th scope=row>{}", row.operators.replace('+', " + "))?;
            for records in row.cells() {
                let class = if records == 0 { " class=zero" } else { "" };
                write!(f, "<td{class}>{}", Count(records))?;
            }
            writeln!(f)?;
        }
        writeln!(f, "</table></div>")
    }

    fn histograms(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let found = &self.report.demographics;
        let parsed = self.report.records - self.report.unparsed;
        writeln!(f, "<div class=histograms>")?;
        let degrees =
            format!("ND-degree <small>{} f-graphs</small>", Share(found.f_graphs, parsed));
        for (title, bins) in [
            ("Triple patterns", &found.sizes),
            (&degrees, &found.nd_degrees),
            ("Query forms", &found.forms),
        ] {
            writeln!(f, "<section><h2>{title}</h2>")?;
            for Bin { label, records } in bins {
                bar(f, label, Share(*records, parsed))?;
            }
            writeln!(f, "</section>")?;
        }
        writeln!(f, "</div>")
    }
}

fn bar(f: &mut Formatter<'_>, label: &str, share: Share) -> fmt::Result {
    writeln!(
        f,
        "<div class=bar><span>{}</span><i><i style=\"width:{:.2}%\"></i></i><b>{}</b>\
         <small>{}</small></div>",
        Text(label),
        100.0 * share.fraction(),
        Text(&share.to_string()),
        Count(share.0)
    )
}

fn example(f: &mut Formatter<'_>, example: &Example) -> fmt::Result {
    query(f, &example.headline(LONGEST), &example.query, &example.id)
}

/// The start of a query, which opens to its whole text.
fn query(f: &mut Formatter<'_>, headline: &str, text: &str, id: &str) -> fmt::Result {
    let (headline, text, id) = (Text(headline), Text(text), Text(id));
    writeln!(
        f,
        "<details><summary>{headline}</summary><pre>{text}</pre><small>{id}</small></details>"
    )
}

/// An Euler diagram: the contained queries lie inside their container.
fn drawing(f: &mut Formatter<'_>, container: &Container) -> fmt::Result {
    let Container { classes, records, .. } = *container;
    let noun =
        |count, one, many| format!("{} {}", Count(count), if count == 1 { one } else { many });
    writeln!(
        f,
        "<figure><figcaption>contains {} with {}</figcaption>",
        noun(classes, "class", "classes"),
        noun(records, "record", "records")
    )?;
    example(f, &container.example)?;
    writeln!(f, "<ul>")?;
    for inner in &container.contained {
        write!(f, "<li>")?;
        example(f, inner)?;
    }
    match classes - container.contained.len() as u64 {
        0 => {}
        more => writeln!(f, "<li class=more>and {} more", Count(more))?,
    }
    writeln!(f, "</ul></figure>")
}
