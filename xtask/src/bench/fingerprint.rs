//! The time of a fingerprint on the real logs, in parses by spargebra.

use super::timing::{each_micros, percentile, plain_parse};
use super::{Options, Report};
use crate::corpus::{LOGS, distinct_queries, spread};
use anyhow::Result;
use qc_algebra::{Parser, Query};
use qc_contain::Canonical;

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let Some(corpus) = &options.corpus else { return Ok(()) };
    for (name, file) in LOGS {
        let mut texts = distinct_queries(&corpus.join(file))?;
        texts.retain(|text| plain_parse(text).is_some());
        let texts = Vec::from_iter(spread(&texts, if options.quick { 300 } else { 20_000 }));
        let queries: Vec<Query> =
            texts.iter().map(|text| Query::parse(text)).collect::<Result<_, _>>()?;
        let fingerprint = |query: &Query| Canonical::of(query).fingerprint();
        let parser = Parser::new();
        let parse = percentile(&each_micros(&texts, |text| plain_parse(text)), 50);
        let parsed = each_micros(&queries, fingerprint);
        let from_text =
            each_micros(&texts, |text| parser.parse(text).map(|query| fingerprint(&query)));
        let unfinished = queries.iter().filter(|query| !Canonical::of(query).is_finished()).count();
        let [median, slow, with_parse] =
            [percentile(&parsed, 50), percentile(&parsed, 99), percentile(&from_text, 50)];
        report.target(
            format!("{name}: {} queries, {unfinished} not finished", texts.len()),
            format!(
                "{:.1} P ({median:.1} µs, p99 {slow:.0}); from text {:.1} P",
                median / parse,
                with_parse / parse
            ),
            "≤ 3 P",
            median <= 3.0 * parse,
        );
    }
    Ok(())
}
