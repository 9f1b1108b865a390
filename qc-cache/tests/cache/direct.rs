//! An endpoint, and a cache in front of it whose every answer is compared with its own.

use oxigraph::sparql::{QueryResults, SparqlEvaluator};
use oxigraph::store::Store;
use oxrdf::{BlankNode, GraphName, NamedNode, Term, TermRef};
use qc_cache::{
    Answer, Backend, Cache, Fetched, Granted, Options, Profile, Reply, Shape, Status, TableBuilder,
};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

pub(crate) const PREFIXES: &str =
    "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

pub(crate) struct Direct {
    store: Store,
    pub(crate) asked: Mutex<Vec<String>>,
    pub(crate) row_cap: usize,
    pub(crate) profile: Profile,
    /// Whether the default graph is all graphs, with a triple once for each that holds it.
    pub(crate) unites_graphs: bool,
    /// With this, a call is said to take [`Direct::ROUND_TRIP`] and this much for each row it gives.
    pub(crate) row_time: Option<Duration>,
    /// Gives it habits of its own, by changing each query before it is evaluated.
    pub(crate) habit: fn(&str) -> String,
    pub(crate) is_down: AtomicBool,
    /// While a test holds this, results are computed but do not arrive.
    pub(crate) wire: tokio::sync::RwLock<()>,
}

impl Direct {
    pub(crate) const ROUND_TRIP: Duration = Duration::from_millis(1);

    pub(crate) fn update(&self, text: &str) {
        let update = SparqlEvaluator::new().parse_update(&format!("{PREFIXES}{text}")).unwrap();
        update.on_store(&self.store).execute().unwrap();
    }

    pub(crate) fn calls(&self) -> usize {
        self.asked.lock().unwrap().len()
    }

    /// Blank nodes get labels that hold for this response alone, but sort as before.
    fn evaluate(&self, text: &str, response: usize, cap: usize) -> Answer {
        let relabelled = |term: &Term| match term {
            Term::BlankNode(node) => {
                BlankNode::new_unchecked(format!("r{response}x{}", node.as_str())).into()
            }
            other => other.clone(),
        };
        let mut query = SparqlEvaluator::new()
            .without_optimizations()
            .parse_query(&(self.habit)(text))
            .expect(text);
        if self.unites_graphs && !text.contains("FROM") {
            let named = ["urn:g", "urn:h"].map(|name| NamedNode::new_unchecked(name).into());
            query
                .dataset_mut()
                .set_default_graph([&[GraphName::DefaultGraph], &named[..]].concat());
        }
        match query.on_store(&self.store).execute().expect(text) {
            QueryResults::Boolean(value) => Answer::Boolean(value),
            QueryResults::Solutions(solutions) => {
                let mut table = TableBuilder::new(solutions.variables().to_vec());
                for solution in solutions.take(cap) {
                    let row: Vec<_> = solution
                        .unwrap()
                        .values()
                        .iter()
                        .map(|t| t.as_ref().map(relabelled))
                        .collect();
                    table.push(row.iter().map(|term| term.as_ref().map(Term::as_ref))).unwrap();
                }
                Answer::Solutions(table.finish())
            }
            QueryResults::Graph(triples) => {
                let mut table = TableBuilder::for_triples();
                for triple in triples.map(Result::unwrap).collect::<oxrdf::Graph>().iter() {
                    table
                        .push(
                            [triple.subject.into(), triple.predicate.into(), triple.object]
                                .map(Some),
                        )
                        .unwrap();
                }
                Answer::Graph(table.finish())
            }
        }
    }
}

impl Backend for Direct {
    type Other = &'static str;

    async fn query(&self, text: &str, _: Shape) -> Reply<&'static str> {
        self.asked.lock().unwrap().push(text.to_owned());
        if self.is_down.load(Relaxed) {
            return Reply::Unavailable("down");
        }
        let mut fetched = Fetched::new(self.evaluate(text, self.calls(), self.row_cap));
        fetched.profile = self.profile;
        fetched.time =
            self.row_time.map(|time| Self::ROUND_TRIP + time * fetched.answer.len() as u32);
        drop(self.wire.read().await);
        Reply::Answer(fetched)
    }
}

/// Each row as text, with blank nodes unlabelled.
pub(crate) fn rows(answer: &Answer, is_ordered: bool) -> Vec<String> {
    let Some(table) = answer.table() else { return vec![answer.len().to_string()] };
    let text = |row: &mut dyn Iterator<Item = Option<TermRef<'_>>>| {
        let cell = |(name, term)| match term {
            Some(TermRef::BlankNode(_)) => format!("{name}=_ "),
            Some(term) => format!("{name}={term} "),
            None => format!("{name}= "),
        };
        let mut cells: Vec<_> = table.variables().iter().zip(row).map(cell).collect();
        cells.sort();
        cells.concat()
    };
    let mut rows: Vec<String> = table.rows().map(|mut row| text(&mut row)).collect();
    if !is_ordered {
        rows.sort();
    }
    rows
}

pub(crate) struct Pair {
    pub(crate) direct: Direct,
    pub(crate) cache: Cache,
}

impl Pair {
    pub(crate) fn new(triples: &str, configure: impl FnOnce(&mut Options)) -> Self {
        let direct = Direct {
            store: Store::new().unwrap(),
            asked: Mutex::default(),
            row_cap: usize::MAX,
            profile: Profile::OXIGRAPH,
            unites_graphs: false,
            row_time: None,
            habit: str::to_owned,
            is_down: false.into(),
            wire: Default::default(),
        };
        direct.update(&format!("INSERT DATA {{ {triples} }}"));
        let mut options = Options::default();
        configure(&mut options);
        Self { direct, cache: Cache::new(options) }
    }

    /// `count` people, each with an age, a name and one of three cities, which lie in two countries.
    pub(crate) fn people(count: usize, configure: impl FnOnce(&mut Options)) -> Self {
        let people =
            (0..count).map(|n| format!(":p{n} :age {n} ; :name 'name {n}' ; :city :c{} . ", n % 3));
        Self::new(
            &(people.collect::<String>() + ":c0 :in :k0 . :c1 :in :k1 . :c2 :in :k0"),
            configure,
        )
    }

    /// Gives the endpoint this profile, and the cache what probes grant such an endpoint.
    pub(crate) async fn probed_as(&mut self, profile: Profile) {
        // The probes read no data, so one round for each profile serves all tests.
        static FOUND: tokio::sync::Mutex<Vec<(Profile, Granted)>> =
            tokio::sync::Mutex::const_new(Vec::new());
        self.direct.profile = profile;
        let mut found = FOUND.lock().await;
        if let Some((_, granted)) = found.iter().find(|(own, _)| *own == profile) {
            return self.cache.trust(granted);
        }
        let mut empty = Self::new("", |_| {}).direct;
        empty.profile = profile;
        found.push((profile, self.cache.probe(&empty).await.unwrap()));
    }

    /// What the cache does, and how many rows it gives, whether they are right or not.
    pub(crate) async fn ask(&self, query: &str) -> (&'static str, Option<usize>) {
        let outcome = self.cache.query(&self.direct, "", &format!("{PREFIXES}{query}")).await;
        (outcome.status.name(), outcome.result.ok().map(|answer| answer.len()))
    }

    /// What the cache does, once its answer is found to be the endpoint's.
    pub(crate) async fn check(&self, query: &str) -> &'static str {
        let text = format!("{PREFIXES}{query}");
        let outcome = self.cache.query(&self.direct, "", &text).await;
        if outcome.status != Status::Bypass {
            let is_ordered = query.rsplit('}').next().is_some_and(|end| end.contains("ORDER BY"));
            let expected = self.direct.evaluate(&text, 0, self.direct.row_cap);
            let found = rows(&outcome.result.unwrap(), is_ordered);
            assert_eq!(found, rows(&expected, is_ordered), "{:?}: {query}", outcome.status);
        }
        outcome.status.name()
    }

    pub(crate) async fn expect(&self, cases: &[(&str, &str)]) {
        for (status, query) in cases {
            assert_eq!(self.check(query).await, *status, "{query}");
        }
    }
}
