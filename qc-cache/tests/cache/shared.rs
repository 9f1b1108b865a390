//! Views of one predicate or one resource, and the many templates that they serve.

use crate::direct::{Direct, PREFIXES, Pair};
use fastrand::Rng;
use qc_cache::{Backend, Profile, Reply, Shape};

async fn pin_predicates(
    pair: &Pair,
    backend: &impl Backend<Other = &'static str>,
    predicates: &[&str],
) {
    for predicate in predicates {
        let view = format!("{PREFIXES}SELECT * {{ ?s :{predicate} ?o }}");
        pair.cache.pin(backend, "", &view).await.unwrap();
    }
}

/// `%` stands for a node, `#` for a number and `~` for a letter.
const TEMPLATES: [&str; 16] = [
    "SELECT * { % :next ?x . ?x :size ?n }",
    "SELECT * { % :next ?x . % :next ?x . ?x :name ?l }",
    "SELECT * { % :size ?n OPTIONAL { % :next ?x OPTIONAL { ?x :name ?l } } }",
    "SELECT * { ?x :size ?n ; :next ?y FILTER(?n > # && ?n <= # && ?y != %) }",
    "SELECT * { ?x :size # ; :next ?y . ?y :size # }",
    "SELECT DISTINCT ?x { { ?x :next % } UNION { ?x :next % ; :size # } }",
    "SELECT ?x { ?x :name ?l ; :size ?n FILTER(CONTAINS(LCASE(?l), '~') || REGEX(?l, '^~', 'i')) }",
    "SELECT (COUNT(*) AS ?c) { VALUES ?x { % % } ?x :next ?y . ?y :size ?n FILTER(?n IN (#, #)) }",
    "SELECT * { VALUES ?x { % } { ?x :next ?y } UNION { ?y :size # } }",
    "ASK { % :next ?x . ?x :next % }",
    "CONSTRUCT { % :near ?l } { % :next ?x . ?x :name ?l }",
    "SELECT * { { SELECT ?x ?n { ?x :size ?n FILTER(?n < #) } ORDER BY ?n LIMIT 2 } ?x :name ?l } ORDER BY ?l",
    "SELECT * { % :next+ ?x }",
    "SELECT * { ?x :next* % ; :name ?l }",
    "SELECT DISTINCT ?n { % ^:next+ ?x OPTIONAL { ?x :size ?n } }",
    "SELECT * { ?y :size # ; :next/:next* % FILTER NOT EXISTS { % :next+ ?y } }",
];

#[tokio::test]
async fn a_plan_is_right_for_each_query_of_its_template() {
    let mut hits = [0; TEMPLATES.len()];
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let mut data = String::new();
        for node in 0..7 {
            data += &format!(
                ":n{node} :size {} ; :name '{}{node}' . ",
                rng.u8(..6),
                rng.char('A'..='C')
            );
            for _ in 0..rng.u8(..3) {
                data += &format!(":n{node} :next :n{} . ", rng.u8(..7));
            }
        }
        let mut pair = Pair::new(&data, |_| {});
        if seed % 2 == 1 {
            pair.probed_as(Profile::UNKNOWN).await;
        }
        pin_predicates(&pair, &pair.direct, &["next", "size", "name"]).await;
        for (template, hits) in TEMPLATES.iter().zip(&mut hits) {
            for _ in 0..12 {
                let query = String::from_iter(template.chars().map(|sign| match sign {
                    '%' => format!(":n{}", rng.u8(..8)),
                    '#' => rng.u8(..6).to_string(),
                    '~' => rng.char('a'..='d').to_string(),
                    other => other.to_string(),
                }));
                *hits += usize::from(matches!(pair.check(&query).await, "joined" | "contained"));
            }
        }
    }
    // A variable that one side of a union leaves unbound is not joined on.
    assert!(hits.iter().enumerate().all(|(at, hits)| at == 8 || *hits >= 10), "{hits:?}");
}

#[tokio::test]
async fn an_engine_in_doubt_walks_a_cycle_or_two_ways_to_a_node_itself() {
    let mut pair =
        Pair::new(":a :up :l, :r . :l :up :t . :r :up :t . :c :up :d . :d :up :c", |_| {});
    pair.probed_as(Profile::VIRTUOSO).await;
    pin_predicates(&pair, &pair.direct, &["up"]).await;
    pair.expect(&[
        ("contained", "SELECT * { :l :up* ?x }"),
        ("contained", "SELECT DISTINCT ?x { :a :up+ ?x }"),
        ("miss", "SELECT * { :a :up+ ?x }"),
        ("miss", "SELECT DISTINCT ?x { :c :up+ ?x }"),
        ("miss", "SELECT * { :nowhere :up* ?x }"),
    ])
    .await;
}

#[tokio::test]
async fn all_about_one_resource_answers_the_other_queries_about_it() {
    let data = ":a :name 'A'@en, 'Ah'@de ; :size 1.5e0 ; :up :b ; :part [] . :c :up :a ; :near :a";
    for profile in [Profile::UNKNOWN, Profile::VIRTUOSO] {
        let mut pair = Pair::new(data, |_| {});
        pair.probed_as(profile).await;
        pair.expect(&[
            ("miss", "SELECT * { :a ?p ?o }"),
            ("miss", "SELECT * { ?s ?p :a }"),
            ("contained", "SELECT ?l { :a :name ?l FILTER(LANG(?l) = 'en') }"),
            ("contained", "SELECT (COUNT(*) AS ?n) { ?s :up :a }"),
            ("joined", "SELECT * { :a :name ?l ; :up ?up OPTIONAL { :a :note ?note } }"),
            ("joined", "SELECT * { { :a ?p ?o } UNION { ?s ?p :a } }"),
            ("joined", "CONSTRUCT { ?s :under ?up } { ?s :up :a . :a :up ?up }"),
            ("miss", "SELECT * { :b :name ?l }"),
        ])
        .await;
    }
}

/// Says that its strings have `xsd:string`.
struct Typing<'a>(&'a Direct);

impl Backend for Typing<'_> {
    type Other = &'static str;

    async fn query(&self, text: &str, shape: Shape) -> Reply<&'static str> {
        let mut reply = self.0.query(text, shape).await;
        if let Reply::Answer(fetched) = &mut reply {
            fetched.has_typed_strings = text.contains(":name");
        }
        reply
    }
}

#[tokio::test]
async fn strings_that_may_be_typed_are_shown_and_never_compared() {
    for (status, query) in [
        ("contained", "SELECT ?l { :p1 :name ?l }"),
        ("joined", "SELECT ?l { ?p :name ?l ; :city :c1 }"),
        (
            "joined",
            "SELECT DISTINCT ?p ?l { { ?p :name ?l ; :city :c1 } UNION { ?p :name ?l ; :age 4 } }",
        ),
        ("miss", "SELECT DISTINCT ?l { ?p :name ?l ; :city :c1 }"),
        ("miss", "SELECT ?p { ?p :name 'name 1' }"),
        ("miss", "SELECT * { ?p :name ?l . ?q :name ?l }"),
        ("miss", "SELECT * { ?p :name ?l } ORDER BY ?l"),
    ] {
        let mut pair = Pair::people(6, |_| {});
        pair.probed_as(Profile::VIRTUOSO).await;
        pin_predicates(&pair, &Typing(&pair.direct), &["name", "city", "age"]).await;
        pair.expect(&[(status, query)]).await;
    }
}

#[tokio::test]
async fn virtuoso_sorts_by_a_cast_itself_unless_it_meets_only_numerals() {
    let mut pair = Pair::new(
        ":a :price '10'^^:usd, '9.5'^^:usd, '-1'^^:usd . :b :price '2'^^:usd, '1e1'^^:usd",
        |_| {},
    );
    pair.probed_as(Profile::VIRTUOSO).await;
    pin_predicates(&pair, &pair.direct, &["price"]).await;
    pair.expect(&[
        ("contained", "SELECT ?n { :a :price ?n } ORDER BY xsd:double(STR(?n))"),
        ("miss", "SELECT ?n { :b :price ?n } ORDER BY xsd:double(STR(?n))"),
        ("miss", "SELECT ?n { :a :price ?n } ORDER BY xsd:integer(STR(?n)) ?n"),
    ])
    .await;
}

#[tokio::test]
async fn a_description_serves_each_query_that_finds_its_resource() {
    let pair = Pair::people(6, |_| {});
    pin_predicates(&pair, &pair.direct, &["city"]).await;
    let city_of = |number| format!("DESCRIBE ?city {{ :p{number} :city ?city }}");
    pair.expect(&[("miss", &city_of(0)), ("joined", &city_of(3)), ("miss", &city_of(1))]).await;
    pair.direct.update("INSERT DATA { :c0 :size 3 }");
    let size = oxrdf::NamedNode::new_unchecked("urn:size");
    pair.cache.invalidate(&qc_cache::Change::Predicates(vec![size]));
    pair.expect(&[("miss", &city_of(3))]).await;
}

#[tokio::test]
async fn a_pattern_with_a_language_tag_is_plain_only_to_virtuoso() {
    for (profile, status) in [(Profile::VIRTUOSO, "contained"), (Profile::UNKNOWN, "miss")] {
        let mut pair = Pair::people(6, |_| {});
        pair.probed_as(profile).await;
        pair.direct.habit = |text| text.replace("@en", "");
        pin_predicates(&pair, &pair.direct, &["name"]).await;
        pair.expect(&[(status, "SELECT * { ?p :name ?l FILTER(REGEX(?l, 'E [12]'@en, 'i')) }")])
            .await;
    }
}

#[tokio::test]
async fn virtuoso_computes_with_a_variable_that_is_equated_to_a_literal_itself() {
    let mut pair = Pair::people(6, |_| {});
    pair.probed_as(Profile::VIRTUOSO).await;
    pin_predicates(&pair, &pair.direct, &["age", "name"]).await;
    pair.expect(&[
        ("contained", "SELECT * { ?p :age ?n FILTER(?n = 2 || ?n = 3) }"),
        ("miss", "SELECT (SUM(?n) AS ?sum) { ?p :age ?n FILTER(?n = 4) }"),
        ("miss", "SELECT ?p { ?p :name ?l FILTER(?l = 'name 1' && LANG(?l) IN ('en', '')) }"),
    ])
    .await;
}
