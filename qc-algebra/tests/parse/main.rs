//! Tests of the parser: what it mends, what it says, and what it refuses.

mod dialects;
mod limits;
mod messages;
mod shapes;
mod traps;

use qc_algebra::{ParseError, Parser, Query};

/// A parser for which `:name` is `<urn:x:name>`.
fn parser() -> Parser {
    Parser::new().with_prefix("", "urn:x:").unwrap()
}

#[track_caller]
fn parse(text: &str) -> Query {
    parser().parse(text).unwrap_or_else(|error| panic!("{error}\nin {text:.300}"))
}

#[track_caller]
fn refuse(text: &str) -> ParseError {
    parser().parse(text).map(drop).expect_err(&format!("{text:.300}"))
}

/// `core` inside `depth` copies of `wrapper`, whose `@` marks the inside.
fn nested(wrapper: &str, depth: usize, core: &str) -> String {
    let (before, after) = wrapper.split_once('@').unwrap();
    [before.repeat(depth), core.to_owned(), after.repeat(depth)].concat()
}

/// `count` copies of `item`, in each of which `#` is its number.
fn listed(item: &str, count: usize, separator: &str) -> String {
    let items: Vec<String> = (0..count).map(|at| item.replace('#', &at.to_string())).collect();
    items.join(separator)
}
