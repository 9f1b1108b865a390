//! Compares a derived answer with the backend's, as far as the standard fixes it.

use crate::table::RowId;
use crate::{Answer, Table};
use ahash::AHashMap;
use oxrdf::{BlankNodeRef, TermRef};
use qc_algebra::{AggregateFunction, Duplicates, Node, Query};

type Row<'a> = Vec<Option<TermRef<'a>>>;

/// Whether both can be results of `query` on the same data.
pub(crate) fn agree(query: &Query, derived: &Answer, fetched: &Answer) -> bool {
    if query.select.duplicates == Duplicates::Reduced {
        return derived.is_empty() == fetched.is_empty();
    }
    let (Some(ours), Some(theirs)) = (derived.table(), fetched.table()) else {
        return derived.shape() == fetched.shape() && derived.len() == fetched.len();
    };
    let names: Vec<&str> = ours.variables().iter().map(|name| name.as_str()).collect();
    // Rows that tie may come in any order, but the keys that they tie on may not.
    let keys = query.select.order.iter().map_while(|key| {
        query.variables.name(key.expr.as_var()?).filter(|name| names.contains(name))
    });
    let keys: Vec<&str> = keys.filter(|_| matches!(derived, Answer::Solutions(_))).collect();
    let is_chosen = Node::Select(&query.select).any(|node| {
        use AggregateFunction::{GroupConcat, Sample};
        matches!(node, Node::Select(select) if select.is_sliced()
            || select.aggregates().any(|(_, a)| matches!(a.function, Sample | GroupConcat(_))))
    });
    rows(ours, &keys) == rows(theirs, &keys)
        && (is_chosen || rows(ours, &names).map(counted) == rows(theirs, &names).map(counted))
}

/// The columns called `names`, with all blank nodes alike.
fn rows<'a>(table: &'a Table, names: &[&str]) -> Option<Vec<Row<'a>>> {
    let columns: Vec<_> = names.iter().map(|name| table.column(name)).collect::<Option<_>>()?;
    let unlabelled = |term: TermRef<'a>| match term {
        TermRef::BlankNode(_) => BlankNodeRef::new_unchecked("b").into(),
        other => other,
    };
    let row = |row| columns.iter().map(|c| c.terms.get(c.id(row)).map(unlabelled)).collect();
    Some((0..).map(RowId).take(table.len()).map(row).collect())
}

fn counted(rows: Vec<Row<'_>>) -> AHashMap<Row<'_>, usize> {
    let mut counts = AHashMap::new();
    rows.into_iter().for_each(|row| *counts.entry(row).or_default() += 1);
    counts
}
