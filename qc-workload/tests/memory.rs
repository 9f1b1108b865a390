//! An analysis that does not fit in its memory, against one that does.

use qc_workload::analysis::{Analyzer, Report};
use qc_workload::qc_source::Record;

fn report(mut analyzer: Analyzer) -> Report {
    let rng = &mut fastrand::Rng::with_seed(1);
    let record = |at: usize| {
        let thing = rng.usize(..4_000);
        Record::new(
            "log",
            match rng.u8(..10) {
                0 => format!("no query {thing}"),
                1 => format!("SELECT DISTINCT ?v {{ <urn:r{thing}> <urn:p> ?v }}"),
                2 if at > 5_000 => format!("ASK {{ <urn:r{thing}> <urn:late> 1 }}"),
                2 | 3 => format!("SELECT ?other {{ <urn:r{thing}> <urn:p> ?other }}"),
                _ => format!("SELECT ?v {{ <urn:r{thing}> <urn:p> ?v }}"),
            },
        )
    };
    Vec::from_iter((0..8_000).map(record))
        .chunks(500)
        .for_each(|batch| _ = analyzer.add(batch.to_vec()));
    analyzer.finish().report()
}

#[test]
fn counts_stay_exact_and_each_estimate_is_within_its_error() {
    let (exact, bounded) =
        (report(Analyzer::default()), report(Analyzer::default().with_memory(32 << 20)));
    assert!(
        exact.estimates.is_empty() && bounded.estimates.contains_key("hits.containment"),
        "{:?}",
        bounded.estimates
    );
    let counted = |report: &Report| {
        let shapes = Vec::from_iter(report.shapes.iter().map(|shape| shape.records));
        (report.records, report.unparsed_causes.clone(), report.demographics.clone(), shapes)
    };
    assert_eq!(counted(&exact), counted(&bounded));
    let figures = |report: &Report| {
        [
            ("distinct_texts", report.distinct_texts),
            ("distinct_shapes", report.distinct_shapes),
            ("equivalence_classes", report.equivalence_classes),
            ("hits.text", report.hits.text),
            ("hits.containment", report.hits.containment),
        ]
    };
    for ((name, truth), (_, estimate)) in figures(&exact).into_iter().zip(figures(&bounded)) {
        let error = bounded.estimates.get(name).copied().unwrap_or(0);
        assert!(
            truth.abs_diff(estimate) <= error && (error < 200 || name == "hits.containment"),
            "{name}: {estimate} ± {error}, not {truth}"
        );
    }
}

#[test]
fn a_shape_that_repeats_more_than_the_others_has_its_classes_within_the_error() {
    let [exact, bounded] = [2 << 30, 32 << 20].map(|memory| {
        let mut analyzer = Analyzer::default().with_memory(memory);
        let record = |at: usize| match at % 3 {
            0 => Record::new("log", format!("ASK {{ <urn:r{}> <urn:q> ?v }}", at / 30)),
            _ => Record::new("log", format!("SELECT ?v {{ <urn:r{at}> <urn:p> ?v }}")),
        };
        for batch in Vec::from_iter((0..6_000).map(record)).chunks(500) {
            analyzer.add(batch.to_vec());
        }
        analyzer.finish().report()
    });
    assert_eq!(exact.shapes.len(), 2);
    for (truth, estimate) in exact.shapes.iter().zip(&bounded.shapes) {
        assert!(truth.classes.abs_diff(estimate.classes) <= bounded.estimates["shapes.classes"]);
    }
}
