//! Views that outlast writes, and results that only the writes to their triples drop.

use crate::direct::{Direct, PREFIXES, Pair};
use fastrand::Rng;
use oxrdf::{Literal, NamedNode};
use qc_cache::{Backend, Change, PinError, Reason, Reply, Shape, Written};

/// A triple of local names and numbers, in which `?` is any term.
pub(crate) fn written([subject, predicate, object]: [&str; 3], is_removed: bool) -> Written {
    let iri = |name: &str| (name != "?").then(|| NamedNode::new_unchecked(format!("urn:{name}")));
    let mut triple = Written::default();
    (triple.subject, triple.predicate, triple.is_removed) =
        (iri(subject), iri(predicate), is_removed);
    triple.object = object
        .parse::<i64>()
        .map_or_else(|_| iri(object).map(Into::into), |own| Some(Literal::from(own).into()));
    triple
}

/// A write that has been drawn at random, as an update and as a change.
pub(crate) fn any_write(rng: &mut Rng) -> (String, Change) {
    let [subject, other] = [(); 2].map(|()| format!("n{}", rng.u8(..8)));
    let (predicate, object) =
        if rng.bool() { ("next", other) } else { ("size", rng.u8(..4).to_string()) };
    let (mut triple, is_removed) = ([&*subject, predicate, &object], rng.u8(..5) < 2);
    for part in triple.iter_mut().filter(|_| is_removed && rng.u8(..4) == 0) {
        *part = "?";
    }
    let word = |(at, part): (usize, &str)| match part {
        "?" => format!("?v{at} "),
        number if number.len() == 1 => format!("{number} "),
        name => format!(":{name} "),
    };
    let words = String::from_iter(triple.into_iter().enumerate().map(word));
    let update =
        format!("{} {{ {words} }}", if is_removed { "DELETE WHERE" } else { "INSERT DATA" });
    (update, Change::Triples(vec![written(triple, is_removed)]))
}

pub(crate) fn any_query(rng: &mut Rng) -> String {
    const TEMPLATES: [&str; 11] = [
        "SELECT * { % :next ?x }",
        "SELECT * { ?x :next % }",
        "SELECT * { % :next ?x . ?x :size ?n }",
        "SELECT * { ?x :next % ; :size ?n FILTER(?n > 1) }",
        "SELECT * { % :size ?n OPTIONAL { % :next ?x } }",
        "SELECT * { % :next ?x FILTER NOT EXISTS { ?x :next ?y } }",
        "SELECT (COUNT(*) AS ?c) { VALUES ?x { % % } ?x :next ?y . ?y :size ?n }",
        "SELECT * { ?x :size 2 ; :next % }",
        "SELECT * { % :next+ ?x }",
        "ASK { % :next % }",
        "SELECT * { ?s :next ?o }",
    ];
    let mut parts = TEMPLATES[rng.usize(..TEMPLATES.len())].split('%');
    parts.next().unwrap().to_owned()
        + &String::from_iter(parts.map(|rest| format!(":n{}{rest}", rng.u8(..8))))
}

pub(crate) const VIEWS: [&[&str]; 3] = [
    &["SELECT * { ?s :next ?o }", "SELECT * { ?s :size ?o }"],
    &[
        "SELECT * { ?s :next ?o . ?o :size ?n }",
        "SELECT DISTINCT ?s ?n { ?s :size ?n FILTER(?n > 0) }",
    ],
    &["SELECT * { ?s :size ?n OPTIONAL { ?s :next ?o } }", "SELECT * { ?s ?p ?o }"],
];

pub(crate) async fn pin_all(pair: &Pair, views: &[&str]) {
    for view in views.iter().map(|view| format!("{PREFIXES}{view}")) {
        if pair.cache.is_pin_due("", &view) {
            _ = pair.cache.pin(&pair.direct, "", &view).await;
        }
    }
}

#[tokio::test]
async fn no_answer_differs_among_writes_and_repairs_in_any_order() {
    let (mut hits_among_gaps, mut repairs) = (0, 0);
    for seed in 0..24 {
        let (rng, pair) = (&mut Rng::with_seed(seed), Pair::new("", |_| {}));
        (0..30).for_each(|_| pair.direct.update(&any_write(rng).0));
        let (mut running, mut repair) = (Vec::new(), None);
        for _ in 0..160 {
            match rng.u8(..12) {
                0 => pin_all(&pair, VIEWS[seed as usize % 3]).await,
                1 => {
                    let (update, change) = any_write(rng);
                    running.push((update, pair.cache.begin_change(&change)));
                }
                // Updates commit in another order than they began.
                2 | 3 if !running.is_empty() => {
                    pair.direct.update(&running.swap_remove(rng.usize(..running.len())).0)
                }
                4 => match repair.take() {
                    None => repair = pair.cache.next_repair(),
                    Some(repair) => {
                        repairs += usize::from(qc_cache::Repair::make(repair, &pair.direct).await)
                    }
                },
                _ => {
                    let has_gaps = repair.is_some();
                    let status = pair.check(&any_query(rng)).await;
                    hits_among_gaps +=
                        usize::from(has_gaps && matches!(status, "contained" | "joined"));
                }
            }
        }
    }
    assert!(hits_among_gaps > 50 && repairs > 40, "{hits_among_gaps} {repairs}");
}

/// Lets a whole update happen between the endpoint's answer and its arrival.
struct Overtaken<'a>(&'a Pair);

impl Backend for Overtaken<'_> {
    type Other = &'static str;

    async fn query(&self, text: &str, shape: Shape) -> Reply<&'static str> {
        let reply = self.0.direct.query(text, shape).await;
        self.0.direct.update("DELETE WHERE { :p9 ?p ?o }");
        self.0.cache.invalidate(&Change::Triples(vec![written(["p9", "?", "?"], true)]));
        reply
    }
}

#[tokio::test]
async fn a_view_forwards_only_the_queries_about_what_was_written_until_it_is_repaired() {
    let pair = Pair::people(6, |_| {});
    pin_all(&pair, &["SELECT * { ?s :city ?o }", "SELECT * { ?s :age ?o }"]).await;
    pair.direct.update("INSERT DATA { :p9 :city :c1 }");
    pair.cache.invalidate(&Change::Triples(vec![written(["p9", "city", "c1"], false)]));
    pair.expect(&[
        ("contained", "SELECT * { :p1 :city ?c }"),
        ("joined", "SELECT * { ?p :city :c0 ; :age ?n }"),
    ])
    .await;
    let about_it = format!("{PREFIXES}SELECT * {{ ?p :city :c1 }}");
    assert_eq!(pair.cache.query(&pair.direct, "", &about_it).await.reason, Some(Reason::Missing));

    assert!(pair.cache.next_repair().unwrap().make(&Overtaken(&pair)).await);
    pair.expect(&[("miss", "SELECT * { :p9 :city ?c }")]).await;
    assert!(pair.cache.next_repair().unwrap().make(&pair.direct).await);
    assert!(pair.cache.next_repair().is_none());
    assert!(pair.direct.asked.lock().unwrap().last().unwrap().contains("VALUES"));
    pair.expect(&[("equivalent", "SELECT * { ?p :city ?c }")]).await;
}

/// Names no graph besides those of `FROM`.
struct Plain<'a>(&'a Direct);

impl Backend for Plain<'_> {
    type Other = &'static str;

    async fn query(&self, text: &str, shape: Shape) -> Reply<&'static str> {
        self.0.query(text, shape).await
    }

    fn default_graphs(&self) -> Option<Vec<NamedNode>> {
        Some(Vec::new())
    }
}

#[tokio::test]
async fn a_write_drops_only_the_results_with_a_pattern_that_it_can_match() {
    let queries = [
        "ASK { :p1 :age ?n }",
        "ASK { :p2 ?p ?o }",
        "ASK { ?s :city :c1 }",
        "ASK { ?s :age 01 }",
        "ASK { GRAPH :g { ?s :name ?o } }",
        "ASK FROM :h { ?s :name 'x' }",
    ];
    let in_graph = |name: &str| {
        let mut triple = Written::default();
        triple.graph = Some(NamedNode::new_unchecked(name));
        triple
    };
    for (triple, dropped) in [
        (written(["p1", "?", "?"], true), "x xxxx"),
        (written(["p2", "age", "1"], false), " x x  "),
        (written(["?", "city", "c2"], true), " x    "),
        (written(["?", "?", "c1"], true), "xxx x "),
        (written(["p3", "name", "7"], false), "    x "),
        (in_graph("urn:g"), "xxxxx "),
        (in_graph("urn:h"), "xxxx x"),
    ] {
        let pair = Pair::people(3, |_| {});
        let misses = async || {
            let mut marks = String::new();
            for query in queries.map(|query| format!("{PREFIXES}{query}")) {
                marks.push(
                    if pair.cache.query(&Plain(&pair.direct), "", &query).await.reason.is_some() {
                        'x'
                    } else {
                        ' '
                    },
                );
            }
            marks
        };
        assert_eq!(misses().await, "xxxxxx");
        pair.cache.invalidate(&Change::Triples(vec![triple.clone()]));
        assert_eq!(misses().await, dropped, "{triple:?}");
    }
}

#[tokio::test]
async fn a_view_that_is_loaded_between_a_clear_and_a_load_gives_no_hits() {
    let (pair, view) = (Pair::people(40, |_| {}), format!("{PREFIXES}SELECT * {{ ?s :age ?o }}"));
    pair.cache.pin(&pair.direct, "", &view).await.unwrap();
    pair.direct.update("DELETE { ?s :age ?o } INSERT { ?s :kept ?o } WHERE { ?s :age ?o }");
    assert!(matches!(
        pair.cache.pin(&pair.direct, "", &view).await,
        Err(PinError::Shrunk { before: 40, rows: 0 })
    ));
    pair.direct.update("INSERT { ?s :age ?o } WHERE { ?s :kept ?o }");
    pair.expect(&[("miss", "SELECT * { :p1 :age ?n }")]).await;
    assert!(pair.cache.is_pin_due("", &view));
    assert_eq!(pair.cache.pin(&pair.direct, "", &view).await.unwrap(), 40);
}

#[tokio::test]
async fn a_pin_that_a_write_overtakes_is_kept_with_a_gap_for_it() {
    let pair = Pair::people(12, |_| {});
    pair.cache
        .pin(&Overtaken(&pair), "", &format!("{PREFIXES}SELECT * {{ ?s :age ?o }}"))
        .await
        .unwrap();
    pair.expect(&[("contained", "SELECT * { :p1 :age ?n }"), ("miss", "SELECT * { :p9 :age ?n }")])
        .await;
}

#[tokio::test]
async fn a_repair_that_a_row_cap_may_have_cut_is_made_in_smaller_parts() {
    let mut pair = Pair::people(1, |_| {});
    pair.direct.row_cap = 100;
    pin_all(&pair, &["SELECT * { ?s :age ?o }"]).await;
    pair.direct.update(&format!(
        "INSERT DATA {{ {} }}",
        String::from_iter((0..100).map(|n| format!(":q{n} :age 1, 2 . ")))
    ));
    pair.cache.invalidate(&Change::Triples(
        (0..100).map(|n| written([&format!("q{n}"), "age", "?"], false)).collect(),
    ));
    while let Some(repair) = pair.cache.next_repair() {
        repair.make(&pair.direct).await;
    }
    pair.expect(&[("contained", "SELECT (COUNT(*) AS ?n) { ?s :age ?o }")]).await;
}
