//! The result of `ASK` as some builds of Virtuoso write it, and as their clients then expect it: a
//! table with one row for true, and none for false.

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef, Variable};
use qc_cache::{Answer, TableBuilder};

const COLUMN: &str = "__ASK_RETVAL";

fn one() -> TermRef<'static> {
    LiteralRef::new_typed_literal("1", xsd::INTEGER).into()
}

pub(crate) fn as_table(value: bool) -> Option<Answer> {
    let mut table = TableBuilder::new(vec![Variable::new_unchecked(COLUMN)]);
    if value {
        table.push([Some(one())]).ok()?;
    }
    Some(Answer::Solutions(table.finish()))
}

/// The truth value that `answer` stands for, if it is such a table.
pub(crate) fn from_table(answer: &Answer) -> Option<bool> {
    let table = answer
        .table()
        .filter(|table| matches!(table.variables(), [only] if only.as_str() == COLUMN))?;
    let is_as_expected = table.len() <= 1 && table.rows().flatten().all(|cell| cell == Some(one()));
    is_as_expected.then_some(!table.is_empty())
}
