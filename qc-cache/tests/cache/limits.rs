//! Lifetimes, documents, and the bounds on a derivation.

use oxrdf::{Literal, NamedNode, Variable};
use qc_cache::{
    Answer, Backend, Cache, Change, DocumentKey, Fetched, Freshness, Options, Reply, Shape,
    TableBuilder,
};
use std::sync::Arc;
use std::time::Duration;

const A: &str = "SELECT ?s ?a { ?s <urn:a> ?a }";
const B: &str = "SELECT ?s ?b { ?s <urn:b> ?b }";

/// Answers [`A`] and [`B`] with rows that all have one subject, and refuses the rest.
#[derive(Default)]
struct Stub {
    rows: i64,
    freshness: Freshness,
}

impl Stub {
    fn aged(age: u64, lifetime: u64, note: &str) -> Self {
        let mut freshness = Freshness::default();
        freshness.age = Duration::from_secs(age);
        freshness.lifetime = Some(Duration::from_secs(lifetime));
        freshness.note = note.into();
        Self { rows: 3, freshness }
    }
}

impl Backend for Stub {
    type Other = ();

    async fn query(&self, text: &str, _: Shape) -> Reply<()> {
        let Some((_, column)) = [(A, "a"), (B, "b")].into_iter().find(|(own, _)| *own == text)
        else {
            return Reply::Unusable(());
        };
        let mut table = TableBuilder::new(["s", column].map(Variable::new_unchecked).into());
        for number in 0..self.rows {
            let (subject, value) = (NamedNode::new_unchecked("urn:s"), Literal::from(number));
            table.push([Some(subject.as_ref().into()), Some(value.as_ref().into())]).unwrap();
        }
        let mut fetched = Fetched::new(Answer::Solutions(table.finish()));
        fetched.freshness = self.freshness.clone();
        Reply::Answer(fetched)
    }
}

#[tokio::test]
async fn a_result_lives_as_long_as_the_endpoint_and_the_ttl_both_allow() {
    for (age, lifetime, ttl, then) in [
        (0, 60, 600, "exact"),
        (0, 0, 600, "miss"),
        (60, 60, 600, "miss"),
        (0, 60, 0, "miss"),
        (3600, 9000, 600, "exact"),
    ] {
        let mut options = Options::default();
        options.ttl = Duration::from_secs(ttl);
        let (cache, stub) = (Cache::new(options), Stub::aged(age, lifetime, ""));
        cache.query(&stub, "", A).await;
        assert_eq!(cache.query(&stub, "", A).await.status.name(), then, "{age} {lifetime}");
    }
}

#[tokio::test]
async fn a_derived_answer_is_as_old_as_its_oldest_source_and_ends_with_the_first() {
    let cache = Cache::new(Options::default());
    cache.query(&Stub::aged(500, 3000, "old"), "", A).await;
    cache.query(&Stub::aged(0, 600, "brief"), "", B).await;
    for status in ["joined", "exact"] {
        let outcome = cache.query(&Stub::default(), "", "ASK { ?s <urn:a> ?a ; <urn:b> ?b }").await;
        assert_eq!((outcome.status.name(), outcome.age.as_secs() / 100), (status, 5));
        assert_eq!(outcome.receipt.unwrap().note(), "brief");
    }
}

#[tokio::test]
async fn a_derivation_past_its_bounds_is_forwarded() {
    let join = "?s <urn:a> ?a ; <urn:b> ?b";
    let doubled: String =
        (0..40).map(|n| format!("BIND(CONCAT(?x{n}, ?x{n}) AS ?x{})", n + 1)).collect();
    let sorted = "SELECT ?a { ?s <urn:a> ?a } ORDER BY (-?a)";
    let long = "x".repeat(100_000);
    for (timeout, query, status) in [
        (60, format!("SELECT (COUNT(*) AS ?n) {{ {join} }}"), "joined"),
        (60, format!("SELECT ?a ?b {{ {join} }} ORDER BY (?a + ?b)"), "miss"),
        (60, format!("SELECT ?x40 {{ ?s <urn:a> 1 BIND(STR(?s) AS ?x0) {doubled} }}"), "miss"),
        (
            60,
            format!("SELECT (GROUP_CONCAT(STR(?s); SEPARATOR='{long}') AS ?t) {{ ?s <urn:a> ?a }}"),
            "miss",
        ),
        (60, sorted.into(), "contained"),
        (0, sorted.into(), "miss"),
    ] {
        let mut options = Options::default();
        options.memory = 128 << 20;
        options.derivation_timeout = Duration::from_secs(timeout);
        let (cache, stub) = (Cache::new(options), Stub { rows: 401, ..Stub::default() });
        cache.query(&stub, "", A).await;
        cache.query(&stub, "", B).await;
        assert_eq!(cache.query(&stub, "", &query).await.status.name(), status, "{query:.90}");
    }
}

#[tokio::test]
async fn a_document_goes_with_what_it_read_and_is_charged_until_its_last_reader_is_done() {
    let cache = Cache::new(Options::default());
    let change = |iri| Change::Predicates(vec![NamedNode::new_unchecked(iri)]);
    let [encoded, unparsed] = [A, "?"].map(|text| DocumentKey::new("", text, "json"));
    let receipt = cache.query(&Stub::aged(0, 60, ""), "", A).await.receipt.unwrap();
    cache.draft(&encoded).await.keep_encoding(Arc::new(1_u8), 1 << 20, &receipt);
    cache.draft(&unparsed).await.keep_response(Arc::new(2_u8), 10, &Freshness::default(), None);
    assert!(cache.document::<u8>(&unparsed, false).is_some());
    cache.invalidate(&change("urn:b"));
    assert!(cache.document::<u8>(&unparsed, false).is_none());
    let reader = cache.document::<u8>(&encoded, false).unwrap();
    cache.invalidate(&change("urn:a"));
    cache.draft(&encoded).await.keep_encoding(Arc::new(1_u8), 1, &receipt);
    assert!(cache.document::<u8>(&encoded, false).is_none());
    assert!(cache.statistics().bytes > 1 << 20);
    drop((reader, receipt));
    assert_eq!(cache.statistics().bytes, 0);
}
