use oxrdf::{Dataset, GraphName};
use oxrdfio::{RdfFormat, RdfParser};
use qc_algebra::{Parser, Prefixes, Query, Term};
use qc_eval::Answer;
use qc_rewrite::{Options, Pruner, Rewriting, Strategy, View, ViewError, Views};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

pub(crate) const STRATEGIES: [Strategy; 4] =
    [Strategy::Basic, Strategy::Optimized, Strategy::Nested, Strategy::Auto];

pub(crate) fn parse(text: &str) -> Query {
    let parser = Parser::new().with_prefix("", "urn:x:").unwrap().with_prefix("xsd", XSD).unwrap();
    parser.parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub(crate) fn data(trig: &str) -> Dataset {
    let text = format!("@prefix : <urn:x:> . @prefix xsd: <{XSD}> . {trig}");
    RdfParser::from_format(RdfFormat::TriG).for_slice(&text).map(Result::unwrap).collect()
}

pub(crate) fn try_views(
    texts: &[impl AsRef<str>],
    parameters: &[(&str, Term)],
) -> Result<Views, ViewError> {
    let each = texts.iter().map(|text| View::new("v", parse(text.as_ref())));
    Views::new(each.collect::<Result<Vec<_>, _>>()?, parameters)
}

pub(crate) fn views(texts: &[impl AsRef<str>]) -> Views {
    try_views(texts, &[]).unwrap()
}

pub(crate) fn using(strategy: Strategy) -> Options {
    Options::default().with_strategy(strategy)
}

pub(crate) fn materialize(views: &[impl AsRef<str>], base: &Dataset) -> Dataset {
    let graph = |view: &str| match qc_eval::evaluate(&parse(view), base).unwrap() {
        Answer::Graph(triples) => triples,
        other => panic!("{other:?}"),
    };
    let triples = views.iter().flat_map(|view| graph(view.as_ref()));
    triples.map(|triple| triple.in_graph(GraphName::DefaultGraph)).collect()
}

/// An answer as a sorted multiset, with a line such as `x=a y="1"` for each row.
pub(crate) fn lines(answer: Answer) -> Vec<String> {
    let mut lines: Vec<String> = match answer {
        Answer::Boolean(value) => value.then(String::new).into_iter().collect(),
        Answer::Graph(triples) => triples.iter().map(ToString::to_string).collect(),
        Answer::Rows(table) => {
            let line = |row: &Vec<Option<oxrdf::Term>>| {
                let cells = table.columns.iter().zip(row);
                let bound = cells.filter_map(|(name, term)| Some((name.as_str(), term.as_ref()?)));
                bound.map(|(name, term)| format!("{name}={term}")).collect::<Vec<_>>().join(" ")
            };
            table.rows.iter().map(line).collect()
        }
    };
    for line in &mut lines {
        *line = line.replace("^^<http://www.w3.org/2001/XMLSchema#integer>", "");
        *line = line.replace("<urn:x:", "").replace('>', "");
    }
    lines.sort();
    lines
}

/// The rows of a rewriting, once it has been written and read back.
pub(crate) fn rows(rewriting: &Rewriting, base: &Dataset) -> Vec<String> {
    let text = rewriting.to_text(&Prefixes::new()).unwrap();
    let read_back = lines(qc_eval::evaluate(&parse(&text), base).unwrap());
    let planned = lines(qc_rewrite::evaluate(&rewriting.query, base).unwrap());
    assert_eq!(planned, read_back, "planned and plain evaluation differ on\n{text}");
    planned
}

/// Each strategy's rewriting, and the pruned one.
pub(crate) fn rewritings(views: &Views, query: &Query, base: &Dataset) -> Vec<Rewriting> {
    let pruned = Pruner::new(views).rewrite(query, &using(Strategy::Optimized), base);
    let unpruned = STRATEGIES.map(|strategy| views.rewrite(query, &using(strategy)));
    unpruned.into_iter().chain([pruned]).map(Result::unwrap).collect()
}

#[track_caller]
pub(crate) fn assert_rows(views: &Views, query: &str, base: &str, expected: &[&str]) {
    let base = data(base);
    for rewriting in rewritings(views, &parse(query), &base) {
        assert_eq!(
            rows(&rewriting, &base),
            expected,
            "{}:\n{}",
            rewriting.strategy,
            rewriting.query
        );
    }
}
