//! Generated queries against the gold ones of QALD-10.

use super::scores::{Outcome, decide};
use crate::corpus::{Pair, predictions};
use anyhow::Result;
use qc_algebra::{Dialect, Expr, Function, Node, Parser};
use qc_contain::{Answer, Checker, Prepared, Relation, Verdict};
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

/// Each row as its sorted cells, so that no renaming can make equal results look different.
fn cells(answer: &Answer) -> Vec<Vec<String>> {
    let Answer::Rows(table) = answer else {
        return vec![vec![(*answer == Answer::Boolean(true)).to_string()]];
    };
    let row = |row: &Vec<Option<oxrdf::Term>>| {
        let mut cells: Vec<String> = row.iter().flatten().map(ToString::to_string).collect();
        cells.sort();
        cells
    };
    table.rows.iter().map(row).collect()
}

/// Whether spareval alone confirms a `fails`. It has no label service, so that one is ours.
fn replays(verdict: &Verdict, pair: &[Prepared; 2]) -> Result<bool> {
    let Verdict::Fails(Some(data)) = verdict else { return Ok(true) };
    let is_label = |node| matches!(node, Node::Expr(Expr::Call(Function::Opaque(_), _)));
    if pair.iter().any(|side| Node::Select(&side.query().select).any(is_label)) {
        return Ok(data.answers(&pair[0], &pair[1]).is_some_and(|[a, b]| cells(&a) != cells(&b)));
    }
    let [sub, sup] = pair.each_ref().map(|side| side.query().to_string());
    let pair = Pair {
        sub,
        sup,
        relation: "same".into(),
        rename: true,
        expect: "fails".into(),
        ..Pair::default()
    };
    Ok(decide(&pair)? == Outcome::Right)
}

/// Prints the shares, and returns the faults.
pub(super) fn run(corpus: &Path) -> Result<Vec<String>> {
    let parser = Parser::new().with_dialect(Dialect::Wikidata);
    let checker = Checker::new().with_relation(Relation::Same).with_rename(true);
    let (mut counts, mut faults, mut seconds) = (BTreeMap::<&str, usize>::new(), Vec::new(), 0.0);
    for (record, number) in predictions(corpus)?.iter().zip(1..) {
        let start = Instant::now();
        let [Ok(gold), Ok(predicted)] =
            record.texts().map(|text| parser.parse(text).map(Prepared::new))
        else {
            *counts.entry("do not parse").or_default() += 1;
            continue;
        };
        let Ok(verdict) = checker.check(&gold, &predicted) else {
            *counts.entry("have two forms").or_default() += 1;
            continue;
        };
        seconds += start.elapsed().as_secs_f64();
        *counts.entry(verdict.name()).or_default() += 1;
        if verdict.name() == "holds" && record.f1 < 1.0 {
            println!("QALD-10 record {number} holds, and its F1 on Wikidata was {}", record.f1);
        }
        if !replays(&verdict, &[gold, predicted])? {
            faults.push(format!("QALD-10 record {number} does not replay"));
        }
    }
    let count = |name| counts.get(name).copied().unwrap_or(0) as f64;
    let (decided, all) =
        (count("holds") + count("fails"), count("holds") + count("fails") + count("unknown"));
    let listed: Vec<String> =
        counts.iter().map(|(name, count)| format!("{count} {name}")).collect();
    println!("QALD-10 predictions: {}", listed.join(", "));
    println!(
        "Of those with one form, {:.1}% are decided, in {:.2} ms a pair\n",
        100.0 * decided / all,
        1e3 * seconds / all
    );
    faults.extend(
        (decided < 0.97 * all).then(|| "fewer than 97% of the predictions are decided".into()),
    );
    Ok(faults)
}
