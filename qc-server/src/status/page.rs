//! The status as one page of HTML. Every value goes through [`Shown::html`], which escapes it.

use quick_xml::escape::escape;
use serde_json::Value;
use std::fmt::Write;

/// How a value of the report is shown.
#[derive(Clone, Copy)]
enum Shown {
    Text,
    Query,
    Count,
    Seconds,
    Bytes,
    /// The first word if it is true, and else the second.
    Either(&'static str, &'static str),
}

fn words(value: &Value) -> String {
    match value {
        Value::Array(all) => Vec::from_iter(all.iter().map(words)).join(", "),
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

impl Shown {
    fn html(self, value: &Value) -> String {
        let text = match (self, value.as_f64()) {
            (Self::Query, _) => {
                let line = |own: &Value| Vec::from_iter(words(own).split_whitespace()).join(" ");
                let lines = value.as_array().map_or_else(
                    || line(value),
                    |all| Vec::from_iter(all.iter().map(line)).join("\n"),
                );
                return format!("<pre>{}</pre>", escape(lines));
            }
            (Self::Seconds, Some(seconds)) if seconds < 1.0 => format!("{:.0} ms", 1e3 * seconds),
            (Self::Seconds, Some(seconds)) if seconds < 120.0 => format!("{seconds:.1} s"),
            (Self::Seconds, Some(seconds)) => format!("{:.0} min", seconds / 60.0),
            (Self::Bytes, Some(bytes)) => format!("{:.1} MiB", bytes / f64::from(1 << 20)),
            (Self::Either(yes, no), _) => if *value == true { yes } else { no }.to_owned(),
            _ => words(value),
        };
        escape(text).into_owned()
    }

    const fn class(self) -> &'static str {
        if matches!(self, Self::Count | Self::Seconds | Self::Bytes) { " class=number" } else { "" }
    }
}

/// Each column has a heading, the name of its field, and how that is shown.
fn table(
    page: &mut String,
    title: &str,
    rows: &Value,
    if_empty: &str,
    columns: &[(&str, &str, Shown)],
) {
    _ = write!(page, "<h2>{title}</h2>");
    let Some(rows) = rows.as_array().filter(|rows| !rows.is_empty()) else {
        return page.extend(["<p>", if_empty, "</p>"]);
    };
    page.push_str("<section><table><tr>");
    columns
        .iter()
        .for_each(|(heading, _, shown)| _ = write!(page, "<th{}>{heading}", shown.class()));
    for row in rows {
        page.push_str("\n<tr>");
        columns.iter().for_each(|(_, field, shown)| {
            _ = write!(page, "<td{}>{}", shown.class(), shown.html(&row[field]))
        });
    }
    page.push_str("</table></section>\n");
}

pub(super) fn page(report: &Value) -> String {
    use Shown::{Bytes, Count, Either, Query, Seconds, Text};
    let head = "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content='width=device-width'>";
    let mut page = format!(
        "{head}<title>Cache status</title><style>{}</style><h1>Cache status</h1><dl>",
        include_str!("style.css")
    );
    let [hits, requests] =
        ["hits", "requests"].map(|field| report[field].as_f64().unwrap_or_default());
    let share = Value::from(format!("{:.1}%", 100.0 * hits / requests.max(1.0)));
    for (name, value, shown) in [
        ("Hits", &share, Text),
        ("Requests", &report["requests"], Count),
        ("Endpoint time saved", &report["saved_seconds"], Seconds),
        ("Results", &report["entries"], Count),
        ("Memory used", &report["bytes"], Bytes),
        ("Memory allowed", &report["limit_bytes"], Bytes),
    ] {
        _ = write!(page, "<div><dt>{name}<dd>{}</div>", shown.html(value));
    }
    let kinds = report["by_status"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, count)| format!("{count} {name}"));
    _ = write!(page, "</dl><p>{}</p>", Text.html(&Value::from_iter(kinds)));
    table(
        &mut page,
        "Templates that cost the endpoint most",
        &report["templates"],
        "No query has missed.",
        &[
            ("First miss", "example", Query),
            ("Time", "seconds", Seconds),
            ("Misses", "misses", Count),
            ("Derived", "derived", Count),
            ("Commonest reason", "reason", Text),
        ],
    );
    table(
        &mut page,
        "Views",
        &report["views"],
        "None is pinned or learned.",
        &[
            ("Query", "query", Query),
            ("Parameters", "parameters", Text),
            ("Kind", "pinned", Either("pinned", "learned")),
            ("Place", "on_disk", Either("disk", "memory")),
            ("Rows", "rows", Count),
            ("Memory", "bytes", Bytes),
            ("Age", "age_seconds", Seconds),
            ("Uses", "uses", Count),
            ("Missing", "missing", Count),
        ],
    );
    table(
        &mut page,
        "Pins",
        &report["pins"],
        "There is none.",
        &[("Name", "name", Text), ("State", "state", Text)],
    );
    let idle =
        if report["learns"] == true { "Nothing now." } else { "Learning is off; see --learn." };
    table(
        &mut page,
        "What the learner is weighing",
        &report["prospects"],
        idle,
        &[
            ("Views", "views", Query),
            ("Misses", "misses", Count),
            ("Charged", "charged_seconds", Seconds),
            ("Price", "price_seconds", Seconds),
            ("State", "state", Text),
        ],
    );
    table(
        &mut page,
        "What the probes granted",
        &report["probes"]["granted"],
        "No probes have been answered.",
        &[("Operators", "operators", Text), ("On", "kinds", Text)],
    );
    if report["probes"].is_object() {
        _ = write!(
            page,
            "<p>Forwarded: {}, and all that has no probe.</p>",
            Text.html(&report["probes"]["forwarded"])
        );
    }
    page
}
