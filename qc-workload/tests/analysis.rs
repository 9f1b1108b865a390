//! The analysis of small logs whose figures can be told by eye, or by comparing all pairs.

use qc_algebra::{Parser, Query};
use qc_contain::{Checker, Prepared, Relation};
use qc_source::{Record, Source, SourceOptions};
use qc_workload::analysis::{Analysis, Analyzer, Bin, Measurement, Report, Share, Usefulness};
use std::time::Duration;

fn parser() -> Parser {
    Parser::new().with_prefix("", "urn:x:").unwrap()
}

fn analyze(log: impl IntoIterator<Item = impl Into<String>>) -> Analysis {
    let mut analyzer = Analyzer::new(parser());
    analyzer.add((1..).zip(log).map(|(line, query)| Record::new(format!("log:{line}"), query)));
    analyzer.finish()
}

fn hits(report: &Report) -> [u64; 3] {
    [report.hits.text, report.hits.equivalence, report.hits.containment]
}

fn filled(bins: &[Bin]) -> Vec<(&str, u64)> {
    bins.iter().filter(|bin| bin.records > 0).map(|bin| (&*bin.label, bin.records)).collect()
}

#[test]
fn counts_take_in_records_that_cannot_be_used() {
    let log = "GET /?query=ASK+%7B%7D\nGET /?query=ASK+%7B\nGET /?query=ASK+%7B\n\
               GET /?query=ASK+%E9\nGET /?query=ASK+%E9\n";
    let table = "id,query\nempty,\nagain,ASK {}\n";
    let open = |name, text: &'static str| {
        Source::from_reader(name, text.as_bytes(), &SourceOptions::default()).unwrap()
    };
    let (mut analyzer, mut reported) = (Analyzer::default(), Vec::new());
    for item in open("a.log", log).chain(open("a.csv", table)) {
        match item {
            Ok(record) => reported.extend(analyzer.add([record]).into_iter().map(|u| u.record.id)),
            Err(error) => analyzer.add_unreadable(&error),
        }
    }
    let report = analyzer.finish().report();
    assert_eq!([report.records, report.unparsed, report.distinct_texts], [7, 5, 3]);
    assert_eq!((report.equivalence_classes, hits(&report)), (1, [1, 1, 1]));
    assert_eq!(reported, ["a.log:2"]);
}

#[test]
fn learning_is_predicted_only_where_a_view_answers() {
    let ages = (0..100).map(|n| format!("SELECT * {{ :p{n} :age ?age }}"));
    let open = (0..100).map(|n| format!("SELECT * {{ :p{n} ?p ?o }}"));
    let few = (0..30).map(|n| format!("SELECT * {{ :p{n} :name ?name }}"));
    let report = analyze(ages.chain(few).chain(open)).report();
    assert_eq!((report.hits.containment, report.learning.views), (0, 1));
    assert_eq!(report.learning.hits, 100 - 32 - 100 / 5);
}

/// A view of `bytes` whose load takes as long as `price` of its queries.
fn measured(bytes: u64, price: u64, answered: u64) -> Measurement {
    let mut found = Measurement::default();
    (found.bytes, found.answered) = (Some(bytes), Some(answered));
    found.load_time = Some(Duration::from_secs(price));
    found.query_time = Some(Duration::from_secs(1));
    found
}

#[test]
fn measured_learning_counts_a_view_that_answers_fits_and_pays() {
    let analysis = analyze((0..400).map(|n| format!("SELECT * {{ :p{n} :age ?age }}")));
    for (found, usefulness, hits) in [
        (measured(500, 1, 8), Usefulness::Useful, 400 - 32),
        (measured(500, 1, 4), Usefulness::Useful, (400 - 32) / 2),
        // The charges of 64 misses count twice.
        (measured(500, 128, 8), Usefulness::Useful, 400 - 64),
        (measured(500, 5000, 8), Usefulness::Unpaid, 0),
        (measured(501, 1, 8), Usefulness::TooLarge, 0),
        (measured(500, 1, 0), Usefulness::Unanswered, 0),
        (Measurement::default(), Usefulness::Unknown, 0),
    ] {
        let learning = analysis.measured_report(1000, |_| found.clone()).learning;
        assert_eq!((learning.measured[0].assessment.usefulness, learning.hits), (usefulness, hits));
    }
}

#[test]
fn measured_views_share_the_memory() {
    let shape = |name| (0..40).map(move |n| format!("SELECT * {{ :p{n} :{name} ?o }}"));
    let analysis = analyze(["a", "b", "c"].into_iter().flat_map(shape));
    let advice = analysis.measured_advice(10, 1000, |_| measured(400, 1, 8));
    assert_eq!(Vec::from_iter(advice.iter().map(|view| view.is_useless())), [false, false, true]);
    assert_eq!(analysis.measured_report(1000, |_| measured(400, 1, 8)).learning.views, 2);
}

#[test]
fn an_empty_log_has_an_empty_report() {
    let analysis = analyze([""; 0]);
    assert_eq!(hits(&analysis.report()), [0; 3]);
    assert!(analysis.advise(10).is_empty());
    assert!(!analysis.report().to_html("", &[]).contains("NaN"));
}

#[test]
fn a_class_is_the_queries_that_are_proven_equivalent() {
    let classes: [&[&str]; 8] = [
        &[
            "SELECT ?s { ?s :p ?o ; :q 1 }",
            "select ?x where { ?x <urn:x:p> ?y ; :q 1 }",
            "SELECT ?s { ?s :q 1 ; :p [] }",
            "SELECT DISTINCT ?s { ?s :q 1 ; :p ?a, ?b }",
        ],
        &["SELECT ?o { ?s :p ?o ; :q 1 }"],
        &["SELECT ?s { ?s :p ?o ; :q 1 } LIMIT 5", "SELECT ?x { ?x :q 1 ; :p ?y } LIMIT 5"],
        &["SELECT ?s { ?s :p ?o ; :q 1 } LIMIT 6"],
        &["SELECT ?s FROM :g { ?s :p ?o ; :q 1 }"],
        &["ASK { ?s :p :a }", "ASK { ?s :p ?o FILTER(?o = :a) }"],
        &["CONSTRUCT { ?s :p [] } { ?s :p ?o }"],
        &["CONSTRUCT { ?s :p ?unbound } { ?s :p ?o }"],
    ];
    for class in classes {
        assert_eq!(analyze(class.iter().copied()).report().equivalence_classes, 1, "{class:?}");
    }
    assert_eq!(analyze(classes.concat()).report().equivalence_classes, 8);
}

#[test]
fn hits_follow_the_order_of_the_log() {
    let (broad, narrow) = ("SELECT ?s { ?s :p ?o }", "SELECT ?s { ?s :p ?o ; :q ?z }");
    let renamed = "SELECT ?x { ?x :p ?y }";
    assert_eq!(hits(&analyze([broad, broad, renamed, narrow]).report()), [1, 2, 3]);
    assert_eq!(hits(&analyze([narrow, broad, broad, renamed]).report()), [1, 2, 2]);
    let projected = ["SELECT * { ?s :p ?o }", "SELECT ?o { :a :p ?o }", "ASK { :b :p ?o }"];
    assert_eq!(hits(&analyze(projected).report()), [0, 0, 2]);
}

#[test]
fn containers_are_ranked_by_the_classes_that_they_contain() {
    let report = analyze([
        "SELECT ?s { ?s :age ?n FILTER(?n > 80) }",
        "SELECT ?s { ?s :age 90 }",
        "SELECT ?x { ?x :age 90 }",
        "SELECT ?s { ?s :age ?n FILTER(?n > 18) }",
        "SELECT ?s { ?s :age ?n FILTER(false) }",
    ])
    .report();
    let ranks: Vec<_> =
        report.containers.iter().map(|c| (&*c.example.id, c.classes, c.records)).collect();
    assert_eq!(ranks, [("log:4", 2, 3), ("log:1", 1, 2)]);
    assert_eq!(report.containers[0].contained[0].id, "log:2");
    assert_eq!(report.to_dot().matches("->").count(), 3);
}

#[test]
fn demographics_count_records() {
    let report = analyze([
        "SELECT * { ?a :p ?b }",
        "SELECT * { ?a :p ?b }",
        "SELECT ?a { ?a :p ?b, ?c, ?d FILTER(?b) }",
        "SELECT * { ?a :p ?b OPTIONAL { ?a :q ?b FILTER(?b) } }",
        "ASK { ?a :p ?b { ?b :q+ ?a } UNION { ?a :r 1 } }",
        "SELECT * { { ?a :p ?b } UNION { ?b :p ?a } }",
    ])
    .report();
    let found = &report.demographics;
    let rows = found.operators.iter().map(|row| (&*row.operators, row.cells()));
    let rows: Vec<_> = rows.filter(|(_, cells)| *cells != [0; 6]).collect();
    let expected = [
        ("none", [0, 0, 0, 2, 0, 0]),
        ("union", [0, 0, 1, 1, 0, 0]),
        ("filter", [1, 0, 0, 0, 0, 0]),
        ("optional+filter", [0, 0, 0, 0, 1, 0]),
    ];
    assert_eq!(rows, expected);
    assert_eq!(filled(&found.forms), [("SELECT", 5), ("ASK", 1)]);
    assert_eq!(filled(&found.sizes), [("1", 2), ("2", 2), ("3", 2)]);
    assert_eq!((found.f_graphs, filled(&found.nd_degrees)), (5, vec![("1", 5), ("3-4", 1)]));
}

#[test]
fn a_shape_keeps_predicates_and_repeats_but_not_constants() {
    let report = analyze([
        "SELECT ?o { :a :q ?o } LIMIT 1",
        "SELECT ?o { :a :p ?o } LIMIT 1",
        "SELECT ?x { :b :p ?x } LIMIT 2",
        "ASK { :a :p :a }",
        "ASK { :a :p :b }",
    ])
    .report();
    let top = &report.shapes[0];
    assert_eq!((report.distinct_shapes, top.records, &*top.example.id), (4, 2, "log:2"));
}

fn random_query(rng: &mut fastrand::Rng) -> String {
    let mut pick = |choices: &[&'static str]| choices[rng.usize(..choices.len())];
    let head = pick(&["SELECT ?a", "SELECT ?b", "SELECT ?a ?b", "SELECT DISTINCT ?a", "ASK"]);
    let first = pick(&["?a :p ?b", "?b :p ?a", "?a ?p ?b", "{ ?a :p ?b } UNION { ?a :q ?b }"]);
    let second = pick(&["", "", "?a :p ?c", "?a :q :c", "OPTIONAL { ?a :q ?c }", "FILTER(?b > 1)"]);
    format!("{head} {{ {first} . {second} }} {}", pick(&["", "", "", "LIMIT 2", "LIMIT 3"]))
}

#[test]
fn classes_and_hits_agree_with_comparing_all_pairs() {
    let contained = Checker::new().with_rename(true);
    let equivalent = contained.clone().with_relation(Relation::Equivalent);
    for seed in 0..6 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let log: Vec<String> = (0..60).map(|_| random_query(rng)).collect();
        let queries: Vec<Prepared> =
            log.iter().map(|q| parser().parse(q).unwrap().into()).collect();
        let served = |test: &dyn Fn(&Prepared, &Prepared) -> bool| {
            let is_served = |at: &usize| queries[..*at].iter().any(|v| test(&queries[*at], v));
            (0..log.len()).filter(is_served).count() as u64
        };
        let contains = |q: &_, v: &_| contained.prove(q, v).unwrap().is_some();
        let answers = |q: &_, v: &_| contained.residual(q, v).unwrap().is_some();
        let report = analyze(&log).report();
        assert!(report.is_exhaustive);
        let repeats = served(&|q, v| equivalent.prove(q, v).unwrap().is_some());
        assert_eq!(report.equivalence_classes, 60 - repeats, "seed {seed}");
        let bounds = served(&contains)..=served(&|q, v| contains(q, v) || answers(q, v));
        assert!(bounds.contains(&report.hits.containment), "seed {seed}");
    }
}

/// Each of these crowds has a million pairs. The twin of its last member is still found.
#[test]
fn crowds_are_not_compared_pair_by_pair() {
    for (template, twin, classes) in [
        (
            "?s { ?s :p ?o FILTER regex(?o, 'a#') }",
            "?s { ?s :p ?o, [] FILTER regex(?o, 'a#') }",
            1_000,
        ),
        ("?o { OPTIONAL { :a# :p ?o } }", "DISTINCT ?o { OPTIONAL { :a# :p ?o } }", 1_000),
        (
            "?s { ?s :p ?o ; :q 1 } LIMIT 1 OFFSET #",
            "?s { ?s :q 1 ; :p ?o } LIMIT 1 OFFSET #",
            1_000,
        ),
        ("?s { 'a#' :p ?s }", "?s { FILTER(false) }", 1),
    ] {
        let query = |template: &str, at: usize| {
            format!("SELECT {}", template.replace('#', &at.to_string()))
        };
        let report =
            analyze((0..1_000).map(|at| query(template, at)).chain([query(twin, 999)])).report();
        assert_eq!(
            (report.equivalence_classes, report.is_exhaustive),
            (classes, true),
            "{template}"
        );
    }
}

#[test]
fn nested_bounds_keep_some_of_their_containers_and_say_so() {
    let report =
        analyze((0..300).map(|n| format!("SELECT * {{ ?s :p ?n FILTER(?n > {n}) }}"))).report();
    assert_eq!(
        (report.equivalence_classes, hits(&report)[2], report.is_exhaustive),
        (300, 299, false)
    );
}

#[test]
fn advice_is_ranked_by_the_traffic_that_it_is_proven_to_answer() {
    let mut log = Vec::new();
    for (template, count) in [
        ("SELECT ?n { ?s :by :a# ; :name ?n FILTER regex(?n, 'w#') } LIMIT 10", 3),
        ("SELECT ?t { :a# :text ?t FILTER langMatches(lang(?t), 'en') }", 9),
        ("SELECT * FROM :g { :a# :label ?l OPTIONAL { :a# :lat ?y } }", 5),
        ("ASK { ?s :by :b# ; :name [] }", 1),
        ("SELECT ?l { :a# :label ?l }", 1),
    ] {
        log.extend((0..count).map(|at| template.replace('#', &at.to_string())));
    }
    let analysis = analyze(&log);
    let advice = analysis.advise(10);
    assert_eq!(advice.iter().map(|view| view.answers).collect::<Vec<_>>(), [9, 5, 4]);
    assert!(advice[0].query.contains("\"en\"") && advice[1].query.contains("FROM :g"));
    for advised in &advice {
        let view = Query::parse(&advised.query).unwrap().into();
        let is_answered = |text: &&String| {
            Checker::new().residual(&parser().parse(text).unwrap().into(), &view).unwrap().is_some()
        };
        assert_eq!(log.iter().filter(is_answered).count() as u64, advised.answers);
    }
    assert_eq!(analysis.advise(1), advice[..1]);
}

#[test]
fn no_advised_view_is_as_broad_as_the_dataset() {
    let advice = |template: &str| {
        analyze((0..5).map(|at| template.replace('#', &at.to_string()))).advise(10)
    };
    for template in [
        "SELECT * { :a# ?p ?o }",
        "SELECT * { ?s ?p ?o FILTER(?s = :a#) }",
        "SELECT * { :a# ?p ?o ; a ?class }",
        "SELECT * { { :a# :p ?o } UNION { ?s ?p :a# } }",
        "SELECT * { GRAPH :g# { ?s ?p ?o } }",
        "SELECT * { :a# !:p ?o }",
        "SELECT * { :a# :p ?x . :b# :q ?y }",
        "SELECT * { ?s ?p ?o } LIMIT 1#",
    ] {
        assert_eq!(advice(template), [], "{template}");
    }
    assert_eq!(advice("SELECT * { :a# a :Film ; ?p ?o }")[0].answers, 5);
}

#[test]
fn query_text_stays_text() {
    let hostile = r#"</pre></summary><script>alert(1)</script>&lt;\"];\\N\u001B[2J\u009B\u202E"#;
    let query = |more| format!("SELECT ?s {{ ?s :p \"{hostile}\" {more} }}");
    let mut analyzer = Analyzer::new(parser());
    let id = "<img src=x>\"\n\u{1b}";
    analyzer.add(["", "", "; :q 1"].map(|more| Record::new(id, query(more))));
    let analysis = analyzer.finish();
    let (report, advice) = (analysis.report(), analysis.advise(1));
    let (html, dot) = (report.to_html("<script>", &advice), report.to_dot());
    assert!(html.contains("&#60;script&#62;alert(1)") && html.contains("&#38;lt;"));
    assert!(!html.contains("<script") && !html.contains("<img"));
    let labels: Vec<&str> = dot.lines().filter(|line| line.contains("label=")).collect();
    assert_eq!(labels.len(), 2);
    for label in labels {
        assert_eq!(label.replace(r"\\", "").replace("\\\"", "").matches('"').count(), 2, "{label}");
    }
    for text in [html, dot, report.shapes[0].example.headline(200), advice[0].headline(200)] {
        assert!(!text.contains(['\u{1b}', '\u{9b}', '\u{202e}']));
    }
}

#[test]
fn a_share_never_rounds_to_none_or_all() {
    let shown = [0, 1, 5_000, 9_999, 10_000].map(|part| Share(part, 10_000).to_string());
    assert_eq!(shown, ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]);
}

#[test]
fn a_grouping_is_kept_and_its_constant_becomes_a_key() {
    let template = "SELECT ?shop (AVG(?price) AS ?mean) { ?item a <urn:type#> ; <urn:shop> ?shop ; <urn:price> ?price }
        GROUP BY ?shop ORDER BY DESC(?mean) LIMIT 3";
    let advice = analyze((0..6).map(|at| template.replace('#', &at.to_string()))).advise(10);
    assert_eq!((advice.len(), advice[0].answers), (1, 6));
    assert_eq!(
        Query::parse(&advice[0].query).unwrap().select.grouping.unwrap().keys.len(),
        2,
        "{advice:?}"
    );
}

#[test]
fn a_query_that_needs_two_views_gets_both_or_neither() {
    let template =
        "SELECT ?item { ?item a <urn:type#> FILTER NOT EXISTS { ?item <urn:soldIn> <urn:land#> } }";
    let analysis = analyze((0..8).map(|at| template.replace('#', &at.to_string())));
    assert_eq!(Vec::from_iter(analysis.advise(2).iter().map(|view| view.answers)), [4, 4]);
    assert!(analysis.advise(1).is_empty());
}
