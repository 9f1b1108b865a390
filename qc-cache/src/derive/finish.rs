//! Finishes a query over working rows. Counting, DISTINCT and slices are done on ids; whatever else
//! there is goes to the general evaluator, with as few rows as possible.
//!
//! Working on ids is sound because, within a column, two cells are the same term just if they have
//! the same id.

use super::granted::on_no_rows;
use super::numerals::Cast;
use super::reads::Runner;
use super::working::{WorkingColumn, WorkingRows, evaluate};
use crate::grants;
use crate::table::{Kinds, UNBOUND};
use crate::{Answer, TableBuilder, watch};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term, TermRef, Variable};
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Form, Grouping, Node, Pattern, Query, Step, Var,
};

/// An owned term takes about as much memory as this many ids.
const TERM_CELLS: usize = 4;

pub(super) fn finish(
    mut working: WorkingRows<'_>,
    mut query: Query,
    Runner { profile, permit, most_cells }: Runner<'_>,
) -> Option<Answer> {
    let select = &mut query.select;
    let steps = select.pattern.as_sequence().1;
    let joined = steps.iter().map(|step| match step {
        Step::Join(Pattern::Values(values)) => values.rows.len(),
        _ => 1,
    });
    let most_copies = joined.fold(1, usize::saturating_mul);
    let is_grouped = select.grouping.is_some() || select.duplicates != Duplicates::Keep;
    if is_grouped || !select.order.is_empty() {
        watch::spend_on_ids(working.len, 48)?;
    }
    let mut keys = select.order.iter().filter_map(|key| working.column(key.expr.as_var()?));
    if keys.any(WorkingColumn::has_several_languages)
        && !permit.takes_on(profile, grants::ORDER_OF_LANGUAGES, [Kinds::TAGGED; 2])
    {
        return None;
    }
    let mut casts = select.order.iter().filter_map(|key| Cast::of(&key.expr));
    if profile.computes_loosely && !casts.all(|cast| cast.meets_only_numerals(&working)) {
        return None;
    }
    let is_one_empty_group =
        working.len == 0 && select.grouping.as_ref().is_some_and(|own| own.keys.is_empty());
    let takes_no_rows = |own: &Aggregate| {
        own.function == AggregateFunction::Count || permit.takes(profile, on_no_rows(own))
    };
    if is_one_empty_group && !select.aggregates().all(|(_, own)| takes_no_rows(own)) {
        return None;
    }
    let is_bare = steps.is_empty();
    let vars: Vec<Var> = working.columns.iter().map(|column| column.var).collect();
    if is_bare && let Some((vars, rows)) = select.grouping.as_ref().and_then(|g| count(&working, g))
    {
        let Grouping { having, values, bindings, .. } = *select.grouping.take()?;
        let steps = (having.into_iter().map(Step::Filter))
            .chain(values.map(|values| Step::Join(Pattern::Values(values))))
            .chain(bindings.into_iter().map(|(var, expr)| Step::Bind(var, expr)));
        select.pattern = Pattern::Sequence(Box::default(), steps.collect());
        return stored(evaluate(&query, &vars, rows)?);
    }
    if is_bare && select.grouping.is_none() {
        let end = select.limit.map_or(usize::MAX, |limit| limit.saturating_add(select.offset));
        // A later copy of a row changes nothing under DISTINCT, unless it has another sort key.
        if select.duplicates != Duplicates::Keep {
            let keys = if select.order.is_empty() { &select.columns } else { &vars };
            working.pick(&working.groups(keys).1);
        }
        match (select.order.first(), &query.form) {
            (None, Form::Select) => return project(&working, &query, end),
            (None, Form::Ask) => {
                return Some(Answer::Boolean(working.len.min(end) > select.offset));
            }
            (Some(key), _) if select.duplicates == Duplicates::Keep && end < working.len => {
                if let Some(rows) = leading(&working, key, end) {
                    working.pick(&rows);
                }
            }
            _ => {}
        }
    }
    let cells = working.len * vars.len().max(1) * TERM_CELLS;
    if cells > most_cells || working.len.saturating_mul(most_copies) > most_cells {
        return None;
    }
    watch::spend(0, (working.len * most_copies).saturating_mul(unwatched_bytes(&query)))?;
    let row = |row| working.columns.iter().map(|column| owned(column.term(row))).collect();
    stored(evaluate(&query, &vars, (0..working.len).map(row).collect::<Option<_>>()?)?)
}

/// A copy of `cell`, if there is room for it and for the one that the evaluator makes.
fn owned(cell: Option<TermRef<'_>>) -> Option<Option<Term>> {
    watch::spend(1, 2 * cell.map_or(size_of::<Term>(), qc_eval::owned_bytes))?;
    Some(cell.map(TermRef::into_owned))
}

/// What the evaluator keeps for each row without asking its dataset.
fn unwatched_bytes(query: &Query) -> usize {
    let separators = query.select.aggregates().map(|(_, aggregate)| match &aggregate.function {
        AggregateFunction::GroupConcat(separator) => 256 + 2 * separator.len(),
        _ => 0,
    });
    let triples = if let Form::Construct(template) = &query.form { template.len() } else { 0 };
    let width = Node::Select(&query.select).variables().len();
    96 + 8 * width + separators.sum::<usize>() + triples * 2 * size_of::<oxrdf::Triple>()
}

fn project(working: &WorkingRows<'_>, query: &Query, end: usize) -> Option<Answer> {
    let select = &query.select;
    let name = |var: &Var| query.variables.name(*var).map(Variable::new_unchecked);
    let mut table = TableBuilder::new(select.columns.iter().map(name).collect::<Option<_>>()?);
    let columns: Vec<_> = select.columns.iter().map(|var| working.column(*var)).collect();
    for row in select.offset..end.min(working.len) {
        table.push_watched(
            columns.iter().map(|column| column.and_then(|column| column.term(row))),
        )?;
    }
    Some(Answer::Solutions(table.finish()))
}

type Groups = (Vec<Var>, Vec<Vec<Option<Term>>>);

/// The keys and the aggregates of each group, if all of those count rows or a column.
fn count(working: &WorkingRows<'_>, grouping: &Grouping) -> Option<Groups> {
    let keys: Vec<_> =
        grouping.keys.iter().map(|key| working.column(*key)).collect::<Option<_>>()?;
    let (groups, firsts) = working.groups(&grouping.keys);
    let key = |row: &usize| keys.iter().map(|key| owned(key.term(*row))).collect();
    let mut rows: Vec<Vec<_>> = if keys.is_empty() {
        vec![Vec::new()]
    } else {
        firsts.iter().map(key).collect::<Option<_>>()?
    };
    for (_, aggregate) in &grouping.aggregates {
        let counted: Vec<usize> = match (&aggregate.function, &aggregate.argument) {
            (AggregateFunction::Count, None) if !aggregate.distinct => (0..working.len).collect(),
            (AggregateFunction::Count, Some(argument)) => {
                let column = working.column(argument.as_var()?)?;
                let mut counted = if aggregate.distinct {
                    working.groups(&[&grouping.keys[..], &[column.var]].concat()).1
                } else {
                    (0..working.len).collect()
                };
                counted.retain(|row| column.ids[*row] != UNBOUND);
                counted
            }
            _ => return None,
        };
        let mut counts = vec![0_i64; rows.len()];
        counted.iter().for_each(|row| counts[groups[*row] as usize] += 1);
        rows.iter_mut().zip(counts).for_each(|(row, n)| row.push(Some(Literal::from(n).into())));
    }
    let results = grouping.aggregates.iter().map(|(var, _)| var);
    Some((grouping.keys.iter().chain(results).copied().collect(), rows))
}

/// The rows that can be among the first `count`, if the key's order is plain to see.
///
/// Sound because a row that is left out has `count` rows strictly before it by the first key alone.
fn leading(
    working: &WorkingRows<'_>,
    key: &qc_algebra::OrderKey,
    count: usize,
) -> Option<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Rank<'a> {
        Iri(&'a str),
        Integer(i64),
        String(&'a str),
    }
    let column = working.column(key.expr.as_var()?)?;
    let rank = |row| match column.term(row)? {
        TermRef::NamedNode(iri) => Some(Rank::Iri(iri.as_str())),
        TermRef::Literal(literal) => match literal.datatype() {
            xsd::INTEGER => literal.value().parse().ok().map(Rank::Integer),
            xsd::STRING => Some(Rank::String(literal.value())),
            _ => None,
        },
        _ => None,
    };
    let ranks: Vec<Rank<'_>> = (0..working.len).map(rank).collect::<Option<_>>()?;
    let kind = std::mem::discriminant(ranks.first()?);
    if ranks.iter().any(|rank| std::mem::discriminant(rank) != kind) {
        return None;
    }
    let order = |a: &Rank<'_>, b: &Rank<'_>| if key.descending { b.cmp(a) } else { a.cmp(b) };
    let last = *ranks.clone().select_nth_unstable_by(count.checked_sub(1)?, order).1;
    Some((0..working.len).filter(|row| order(&ranks[*row], &last).is_le()).collect())
}

fn stored(answer: qc_eval::Answer) -> Option<Answer> {
    Some(match answer {
        qc_eval::Answer::Boolean(value) => Answer::Boolean(value),
        qc_eval::Answer::Rows(rows) => {
            let mut table = TableBuilder::new(rows.columns);
            for row in &rows.rows {
                table.push(row.iter().map(|cell| cell.as_ref().map(Term::as_ref))).ok()?;
            }
            Answer::Solutions(table.finish())
        }
        qc_eval::Answer::Graph(triples) => {
            let mut table = TableBuilder::for_triples();
            for triple in triples.iter().map(oxrdf::Triple::as_ref) {
                let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
                table.push(terms.map(Some)).ok()?;
            }
            Answer::Graph(table.finish())
        }
    })
}
