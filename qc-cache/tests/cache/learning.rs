//! What the cache fetches of its own accord. The endpoint's times are made up, so that no test
//! depends on the machine.

use crate::chains;
use crate::direct::{Direct, PREFIXES, Pair};
use fastrand::Rng;
use oxrdf::NamedNode;
use qc_cache::{Answer, Backend, Change, Options, Profile, Reply, Shape, TableBuilder};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

fn learning(options: &mut Options) {
    (options.learns, options.learn_share) = (true, 1.0);
}

fn people(count: usize, configure: impl FnOnce(&mut Options)) -> Pair {
    let mut pair = Pair::people(count, |options| {
        learning(options);
        configure(options);
    });
    pair.direct.row_time = Some(Duration::from_micros(20));
    pair
}

async fn study(pair: &Pair, backend: &impl Backend) {
    while let Some(lesson) = pair.cache.next_lesson() {
        lesson.take(backend).await;
    }
}

/// Asks for each person's age, and returns the number of misses.
async fn ages(pair: &Pair, people: std::ops::Range<usize>) -> usize {
    let mut misses = 0;
    for number in people {
        let status = pair.check(&format!("SELECT ?age {{ :p{number} :age ?age }}")).await;
        misses += usize::from(status == "miss");
        study(pair, &pair.direct).await;
    }
    misses
}

fn ages_view() -> String {
    format!("{PREFIXES}SELECT * {{ ?s :age ?age }}")
}

#[tokio::test]
async fn point_queries_teach_their_view() {
    let pair = people(300, |_| {});
    let misses = ages(&pair, 0..300).await;
    let learned = pair.cache.learning_statistics();
    assert!(misses < 200, "{misses}");
    assert_eq!((learned.views, learned.rows, learned.uses), (1, 300, 300 - misses as u64));
    assert!(learned.saved > learned.cost, "{learned:?}");
    assert_eq!(pair.direct.calls(), misses + learned.requests as usize);
}

#[tokio::test]
async fn nothing_is_sent_unless_it_is_asked_for() {
    let pair = people(60, |options| options.learns = false);
    pair.cache.relearn("", &ages_view());
    assert_eq!((ages(&pair, 0..60).await, pair.direct.calls()), (60, 60));
}

#[tokio::test]
async fn a_view_that_is_too_large_or_of_no_use_costs_little() {
    let pair = people(3000, |options| options.memory = 100 << 10);
    assert_eq!(ages(&pair, 0..900).await, 900);
    let learned = pair.cache.learning_statistics();
    assert_eq!((learned.loads, learned.failures), (0, 1));
    assert!(learned.cost < Direct::ROUND_TRIP * 900 / 10, "{learned:?}");

    // Only the endpoint can evaluate a pattern with a language tag.
    let pair = people(30, |_| {});
    for number in 0..60 {
        pair.check(&format!("SELECT * {{ ?p :name ?n FILTER(REGEX(?n, 'e {number}'@en)) }}")).await;
        study(&pair, &pair.direct).await;
    }
    assert_eq!(pair.direct.calls(), 60);
}

/// Takes as long to count a row as to send it.
struct SlowToCount<'a>(&'a Direct);

impl Backend for SlowToCount<'_> {
    type Other = &'static str;

    async fn query(&self, text: &str, shape: Shape) -> Reply<&'static str> {
        let mut reply = self.0.query(text, shape).await;
        if let Reply::Answer(fetched) = &mut reply
            && text.contains("COUNT")
        {
            let row = crate::direct::rows(&fetched.answer, true).concat();
            let count: u32 = row.split('"').nth(1).unwrap().parse().unwrap();
            fetched.time = Some(Direct::ROUND_TRIP + self.0.row_time.unwrap() * count);
        }
        reply
    }
}

#[tokio::test]
async fn a_large_view_is_sized_by_recapture_and_bought_early_only_if_it_fits() {
    const PEOPLE: usize = 30_000;
    let data: String = (0..PEOPLE).map(|n| format!(":p{n} :age {} .\n", n % 90)).collect();
    for (memory, views) in [(1 << 30, 1), (2 << 20, 0)] {
        let mut pair = Pair::new(&data, |options| {
            learning(options);
            options.memory = memory;
        });
        pair.direct.row_time = Some(Direct::ROUND_TRIP / 200);
        for step in 0..1200 {
            pair.check(&format!("SELECT ?age {{ :p{} :age ?age }}", step * 7919 % PEOPLE)).await;
            study(&pair, &SlowToCount(&pair.direct)).await;
        }
        let learned = pair.cache.learning_statistics();
        assert_eq!(learned.views, views, "{learned:?}");
        assert!(views == 1 || learned.cost < learned.miss_time / 10, "{learned:?}");
    }
}

#[tokio::test]
async fn a_view_is_loaded_in_pages_past_a_row_cap_that_nothing_marks() {
    for repeats in [false, true] {
        let mut pair = people(100, |_| {});
        pair.direct.update("INSERT DATA { GRAPH :g { :p3 :age 3 . :p40 :age 40 } }");
        (pair.direct.row_cap, pair.direct.unites_graphs) = (17, repeats);
        pair.probed_as(Profile::UNKNOWN).await;
        pair.cache.relearn("", &ages_view());
        study(&pair, &pair.direct).await;
        assert_eq!(pair.cache.learned()[0].rows, Some(if repeats { 102 } else { 100 }));
        assert_eq!(ages(&pair, 0..100).await, 0);
    }
}

/// Gives the first row of each later page in place of its second.
struct Stuttering<'a>(&'a Direct);

impl Backend for Stuttering<'_> {
    type Other = &'static str;

    async fn query(&self, text: &str, shape: Shape) -> Reply<&'static str> {
        let mut reply = self.0.query(text, shape).await;
        if let Reply::Answer(fetched) = &mut reply
            && let Some(table) = fetched.answer.table().filter(|_| text.contains("OFFSET"))
        {
            let mut page = TableBuilder::new(table.variables().to_vec());
            for at in 0..table.len() {
                page.push(table.rows().nth(if at == 1 { 0 } else { at }).unwrap()).unwrap();
            }
            fetched.answer = Answer::Solutions(page.finish());
        }
        reply
    }
}

#[tokio::test]
async fn pages_that_are_not_proven_whole_are_not_used() {
    for has_blanks in [false, true] {
        let mut pair = people(40, |_| {});
        pair.direct.row_cap = 17;
        pair.cache.relearn("", &ages_view());
        if has_blanks {
            pair.direct.update("INSERT DATA { _:a :age 1 }");
            study(&pair, &pair.direct).await;
        } else {
            study(&pair, &Stuttering(&pair.direct)).await;
        }
        assert_eq!(
            (pair.cache.learned()[0].rows, pair.cache.learning_statistics().failures),
            (None, 1)
        );
        assert_eq!(ages(&pair, 0..3).await, 3);
    }
}

#[tokio::test]
async fn a_view_is_loaded_again_only_if_it_has_paid() {
    let pair = people(100, |_| {});
    pair.cache.relearn("", &ages_view());
    study(&pair, &pair.direct).await;
    assert_eq!(ages(&pair, 0..50).await, 0);
    for (loads, drops) in [(2, 0), (2, 1)] {
        pair.cache.invalidate(&Change::Everything);
        study(&pair, &pair.direct).await;
        let learned = pair.cache.learning_statistics();
        assert_eq!((learned.loads, learned.drops), (loads, drops));
    }
    assert_eq!(pair.cache.learned(), []);
}

#[tokio::test]
async fn the_learner_backs_off_and_keeps_to_its_share() {
    let pair = people(10, |_| {});
    pair.cache.relearn("", &ages_view());
    pair.direct.is_down.store(true, Relaxed);
    let lesson = pair.cache.next_lesson().unwrap();
    assert!(pair.cache.next_lesson().is_none(), "one at a time");
    lesson.take(&pair.direct).await;
    assert!(pair.cache.next_lesson().is_none());
    assert_eq!((pair.direct.calls(), pair.cache.learned().len()), (1, 1));

    // One failure may be that query's own, and three in a row are an outage.
    for predicate in ["name", "city", "in", "other"] {
        pair.cache.relearn("", &format!("{PREFIXES}SELECT * {{ ?s :{predicate} ?o }}"));
    }
    study(&pair, &pair.direct).await;
    assert_eq!(pair.direct.calls(), 3);

    let pair = people(10, |options| options.learn_share = 1e-6);
    pair.cache.relearn("", &ages_view());
    let cut_short = tokio::time::timeout(Duration::from_millis(100), study(&pair, &pair.direct));
    assert!(cut_short.await.is_err() && pair.direct.calls() == 1);
}

#[tokio::test]
async fn learning_among_updates_and_evictions_changes_no_answer() {
    let seeds = std::env::var("QC_SEEDS").map_or(8, |count| count.parse().unwrap());
    let (mut loads, mut uses, mut evictions) = (0, 0, 0);
    for seed in 0..seeds {
        let rng = &mut Rng::with_seed(seed);
        let memory = if seed % 3 == 0 { 40 << 10 } else { 1 << 30 };
        let mut pair = Pair::new(&chains::data(rng), |options| {
            learning(options);
            options.memory = memory;
        });
        pair.direct.row_time = Some(Duration::from_micros(1));
        pair.direct.row_cap = if seed % 2 == 0 { usize::MAX } else { 9 };
        pair.probed_as([Profile::OXIGRAPH, Profile::UNKNOWN, Profile::VIRTUOSO][rng.usize(..3)])
            .await;
        for _ in 0..200 {
            let shape = seed as usize + rng.usize(..2);
            pair.check(&chains::point_query(rng, shape)).await;
            if rng.u8(..12) > 0 {
                study(&pair, &pair.direct).await;
                continue;
            }
            // The update lands while a lesson's response is on its way.
            let (property, value) =
                [("score", "2"), ("town", ":town1"), ("pal", ":m4")][rng.usize(..3)];
            let [old, new] = [(); 2].map(|()| rng.usize(..chains::MEMBERS));
            let wire = pair.direct.wire.write().await;
            let update = async {
                let predicate = NamedNode::new_unchecked(format!("urn:{property}"));
                let _changing = pair.cache.begin_change(&Change::Predicates(vec![predicate]));
                pair.direct.update(&format!(
                    "DELETE WHERE {{ :m{old} :{property} ?o }} ; INSERT DATA {{ :m{new} :{property} {value} }}"
                ));
                drop(wire);
            };
            tokio::join!(study(&pair, &pair.direct), update);
            assert!(pair.cache.statistics().bytes <= memory);
        }
        let learned = pair.cache.learning_statistics();
        (loads, uses) = (loads + learned.loads, uses + learned.uses);
        evictions += pair.cache.statistics().evictions;
    }
    println!("{loads} loads, {uses} uses, {evictions} evictions");
    assert!(loads >= 20 && uses >= 200 && evictions >= 20);
}

#[tokio::test]
async fn templates_share_the_views_of_their_predicates() {
    let pair = people(200, |_| {});
    for number in 0..150 {
        pair.check(&format!("SELECT * {{ :p{number} :age ?age ; :name ?name }}")).await;
        pair.check(&format!("SELECT * {{ :p{number} :city ?city . ?city :in+ :k0 }}")).await;
        pair.check(&format!("SELECT * {{ :p{number} :name ?name ; :city ?city }}")).await;
        study(&pair, &pair.direct).await;
    }
    pair.expect(&[("joined", "SELECT * { ?p :age 7 ; :city ?city ; :name ?name }")]).await;
    assert_eq!(pair.cache.learned().len(), 4, "{:?}", pair.cache.learned());
}
