//! A product catalogue, and the queries of people who browse it by facets.

use fastrand::Rng;
use std::fmt::Write;

pub(crate) const PREFIX: &str = "PREFIX : <http://example.org/>";
pub(crate) const TRIPLES_PER_ITEM: usize = 8;
pub(crate) const CATEGORIES: usize = 20;

/// Each facet, and its number of values.
const FACETS: [(&str, usize); 4] = [("brand", 150), ("colour", 12), ("city", 60), ("size", 6)];
const WORDS: [&str; 8] = ["amber", "birch", "cedar", "delta", "ember", "fjord", "grove", "heath"];

/// A number below `count`, the small ones more often, roughly by Zipf's law.
pub(crate) fn skewed(rng: &mut Rng, count: usize) -> usize {
    (((count + 1) as f64).powf(rng.f64()) as usize - 1).min(count - 1)
}

/// The catalogue in Turtle.
pub(crate) fn data(items: usize) -> String {
    let mut rng = Rng::with_seed(1);
    let mut text = String::from("@prefix : <http://example.org/> .\n");
    for item in 0..items {
        let [first, second] = [(); 2].map(|()| WORDS[rng.usize(..WORDS.len())]);
        let (category, price, rating) = (rng.usize(..CATEGORIES), rng.u32(1..1000), rng.u32(1..=5));
        _ = write!(text, ":item{item} a :Category{category}; :label \"{first} {second} {item}\"");
        for (facet, values) in FACETS {
            _ = write!(text, "; :{facet} :{facet}{}", skewed(&mut rng, values));
        }
        _ = writeln!(text, "; :price {price}; :rating {rating} .");
    }
    for brand in 0..FACETS[0].1 {
        _ = writeln!(text, ":brand{brand} :country :country{} .", brand % 9);
    }
    text
}

/// The properties that a browser lists when a category is opened.
pub(crate) fn properties() -> impl Iterator<Item = &'static str> {
    FACETS.iter().map(|(facet, _)| *facet).chain(["label", "price", "rating"])
}

/// Whether a query of [`sessions`] is one of those lists.
pub(crate) fn is_listing(query: &str) -> bool {
    query.contains("SELECT ?item ?value")
}

/// Each session opens a category, which lists each property of its items, and then adds two to
/// five constraints. After each, it asks for the total, the counts of two facets, and a page.
pub(crate) fn sessions(count: usize) -> Vec<String> {
    let mut rng = Rng::with_seed(2);
    let mut queries = Vec::new();
    for _ in 0..count {
        let mut pattern = format!("?item a :Category{} .", skewed(&mut rng, CATEGORIES));
        queries.extend(
            properties().map(|p| format!("SELECT ?item ?value {{ {pattern} ?item :{p} ?value }}")),
        );
        let (mut open, mut filters) = (FACETS.to_vec(), String::new());
        rng.shuffle(&mut open);
        let mut kinds = [0, 0, 1, 2, 3];
        rng.shuffle(&mut kinds);
        for kind in &kinds[..rng.usize(2..=5)] {
            match kind {
                0 => {
                    let (facet, values) = open.swap_remove(0);
                    _ = write!(pattern, " ?item :{facet} :{facet}{} .", skewed(&mut rng, values));
                }
                1 => {
                    let low = 50 * rng.u32(..12);
                    pattern += " ?item :price ?price .";
                    _ = write!(filters, " FILTER(?price >= {low} && ?price < {})", low + 400);
                }
                2 => {
                    pattern += " ?item :rating ?rating .";
                    _ = write!(filters, " FILTER(?rating >= {})", rng.u32(2..=5));
                }
                _ => {
                    pattern += " ?item :label ?label .";
                    _ = write!(
                        filters,
                        " FILTER(CONTAINS(?label, \"{}\"))",
                        WORDS[rng.usize(..WORDS.len())]
                    );
                }
            }
            queries.push(format!("SELECT (COUNT(*) AS ?n) {{ {pattern}{filters} }}"));
            queries.extend(open[..2].iter().map(|(facet, _)| {
                let values = if *facet == "brand" && rng.u8(..4) == 0 { "brand ?brand . ?brand :country" } else { facet };
                format!("SELECT ?v (COUNT(?item) AS ?n) {{ {pattern} ?item :{values} ?v{filters} }} GROUP BY ?v")
            }));
            let shown = ["label", "price"].map(|p| format!(" ?item :{p} ?{p} ."));
            let shown: String =
                shown.into_iter().filter(|triple| !pattern.contains(triple)).collect();
            queries.push(format!(
                "SELECT ?item ?label ?price {{ {pattern}{shown}{filters} }} ORDER BY ?price ?item LIMIT 20 OFFSET {}",
                20 * skewed(&mut rng, 3)
            ));
        }
    }
    queries.into_iter().map(|query| format!("{PREFIX} {query}")).collect()
}
