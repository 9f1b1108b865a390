//! Fetches a view, and proves that it has all of its rows.
//!
//! One response is whole if it has as many rows as the endpoint counts. Past a row cap the view is
//! fetched in pages, and the proof does not rest on their order. Every row that arrives is a row of the
//! view. If none arrives more often than the view has it, and they are as many as the count before and
//! after, then none is missing. So 25,000 different rows in three pages are all of a view of 25,000.
//!
//! Most engines give unsorted pages in a steady order, at a third of the cost of sorting. Only if those
//! fail the count are the pages fetched again, sorted by all their columns.

use crate::cache::blocking;
use crate::disk::{Disk, OnDisk};
use crate::grants::Permit;
use crate::learn::ledger::Ledger;
use crate::reuse::is_faithful;
use crate::table::Kinds;
use crate::{Answer, Backend, Fetched, Reply, Shape, Table, TableBuilder};
use ahash::AHashMap;
use oxrdf::TermRef;
use qc_algebra::{
    Aggregate, AggregateFunction, Expr, Form, Function, Grouping, OrderKey, Pattern, Query, Select,
    Var, Writer,
};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// Why a view was not loaded.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("the endpoint is unavailable")]
    Unavailable,
    #[error("the endpoint gave no usable result")]
    Refused,
    #[error("the endpoint cut the result at its row cap")]
    Capped,
    #[error("it is too large for the cache's memory")]
    TooLarge,
    #[error("its terms cannot safely be reused, or its blank nodes joined across pages")]
    Unfit,
    #[error("its rows do not match the endpoint's count")]
    NotWhole,
    #[error("an update is under way")]
    Changing,
    #[error("the data changed, or the cache had no room")]
    NotKept,
    #[error("it had {before} rows and now has {rows}, so it is not trusted until that has settled")]
    Shrunk { before: usize, rows: usize },
    #[error("it cannot be written to the store: {0}")]
    Disk(std::io::ErrorKind),
    /// With the seconds that it would take.
    #[error("its pages would take longer than it has been charged")]
    Dear(f64),
}

/// The cache's own requests about one view.
pub(crate) struct Loader<'a, B> {
    pub(crate) backend: &'a B,
    /// Says how fast the requests may follow each other, and keeps the row cap once it has shown.
    pub(crate) ledger: &'a Mutex<Ledger>,
    pub(crate) view: &'a Query,
    pub(crate) permit: Arc<Permit>,
    /// The endpoint's seconds so far.
    pub(crate) time: f64,
    /// A page has no more rows than this, whatever the row cap.
    pub(crate) most_page_rows: usize,
    /// Whether the rows so far came through the backend's cheapest format unharmed.
    pub(crate) is_bulk_safe: bool,
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether these rows are the same in every format. XML cannot hold every control character.
pub(crate) fn suits_any_format(fetched: &Fetched) -> bool {
    let is_odd = |sign: u8| sign < b' ' && sign != b'\n' && sign != b'\t';
    let has_control = |term: TermRef<'_>| matches!(term, TermRef::Literal(own) if own.value().bytes().any(is_odd));
    let has_controls = |table: &Table| table.rows().flatten().flatten().any(has_control);
    fetched.engine().spells_alike(&fetched.answer)
        && !fetched.answer.table().is_some_and(has_controls)
}

impl<B: Backend> Loader<'_, B> {
    /// `None` if `in_bulk` makes no difference to the backend.
    async fn send(
        &mut self,
        text: &str,
        in_bulk: bool,
    ) -> Result<Option<Reply<B::Other>>, Failure> {
        let rest = lock(self.ledger).rest();
        if !rest.is_zero() {
            tokio::time::sleep(rest).await;
        }
        if lock(self.ledger).is_backing_off() {
            return Err(Failure::Unavailable);
        }
        let started = Instant::now();
        let reply = match in_bulk {
            true => self.backend.query_in_bulk(text).await,
            false => Some(self.backend.query(text, Shape::Solutions).await),
        };
        if let Some(reply) = &reply {
            let reported = if let Reply::Answer(fetched) = reply { fetched.time } else { None };
            let time = reported.unwrap_or_else(|| started.elapsed()).as_secs_f64();
            tracing::debug!(query = ?text, time, "the cache asked");
            self.time += time;
            lock(self.ledger).note_request(time);
        }
        Ok(reply)
    }

    /// Asks for rows of the view, in bulk for as long as that is safe.
    async fn ask_for_rows(&mut self, query: &Query) -> Result<(Fetched, Table), Failure> {
        if self.is_bulk_safe {
            let text = query.to_string();
            match self.send(&text, true).await?.map(|reply| self.accept(query, &text, reply)) {
                Some(Ok(rows)) if suits_any_format(&rows.0) => return Ok(rows),
                Some(Err(failure @ (Failure::Capped | Failure::Unavailable))) => {
                    return Err(failure);
                }
                _ => self.is_bulk_safe = false,
            }
        }
        self.ask(query).await
    }

    async fn ask(&mut self, query: &Query) -> Result<(Fetched, Table), Failure> {
        let text = query.to_string();
        let reply = self.send(&text, false).await?.ok_or(Failure::Refused)?;
        self.accept(query, &text, reply)
    }

    fn accept(
        &self,
        query: &Query,
        text: &str,
        reply: Reply<B::Other>,
    ) -> Result<(Fetched, Table), Failure> {
        match reply {
            Reply::Answer(fetched) => {
                lock(self.ledger).note_answer();
                let table = fetched.answer.table().cloned().ok_or(Failure::Unfit)?;
                is_faithful(query, text, &fetched, &self.permit)
                    .then_some((fetched, table))
                    .ok_or(Failure::Unfit)
            }
            Reply::Unavailable(other) => {
                lock(self.ledger).note_failure(self.backend.retry_after(&other));
                Err(Failure::Unavailable)
            }
            Reply::Unusable(other) => {
                let cap = self.backend.row_cap(&other).ok_or(Failure::Refused)?;
                // Only a lower cap than the known one gives reason to try again.
                let ledger = &mut lock(self.ledger);
                let is_news = cap > 1 && ledger.row_cap.is_none_or(|known| cap < known);
                ledger.row_cap = if is_news { Some(cap) } else { ledger.row_cap };
                Err(if is_news { Failure::Capped } else { Failure::Refused })
            }
        }
    }

    /// The most rows to ask for at once. Virtuoso marks a result that just reaches its cap as cut.
    fn page_rows(&self) -> usize {
        lock(self.ledger)
            .row_cap
            .map_or(usize::MAX, |cap| cap.saturating_sub(1).max(1))
            .min(self.most_page_rows)
    }

    /// Some rows of the view.
    pub(crate) async fn sample(&mut self, rows: usize) -> Result<Fetched, Failure> {
        loop {
            let mut query = self.view.clone();
            query.select.limit = Some(rows.min(self.page_rows()));
            match self.ask_for_rows(&query).await {
                Err(Failure::Capped) => {}
                other => return Ok(other?.0),
            }
        }
    }

    /// The view's rows, or `most` if there are more.
    pub(crate) async fn count(&mut self, most: usize) -> Result<usize, Failure> {
        let mut rows = self.view.select.clone();
        rows.limit = Some(most);
        let (query, count) = counting(self.view, Pattern::Select(Box::new(rows)), &[]);
        let (_, table) = self.ask(&query).await?;
        let mut counts = cells(&table, &query, &[count]).ok_or(Failure::Unfit)?;
        counts.next().and_then(|row| number(row[0])).ok_or(Failure::Refused)
    }

    /// All `count` rows. Pages are given up if they would take more than `budget` seconds.
    pub(crate) async fn load(&mut self, count: usize, budget: f64) -> Result<Fetched, Failure> {
        if count <= self.page_rows() {
            match self.ask_for_rows(self.view).await {
                Ok((fetched, table)) if table.len() == count => return Ok(fetched),
                Ok((fetched, table)) => {
                    // Either the data has changed, or there is a cap that nothing marks.
                    let now = self.count(count.max(table.len()) + 1).await?;
                    if now == table.len() {
                        return Ok(fetched);
                    } else if now != count || table.len() > count || table.len() < 2 {
                        return Err(Failure::NotWhole);
                    }
                    lock(self.ledger).row_cap = Some(table.len());
                }
                Err(Failure::Capped) => {}
                Err(other) => return Err(other),
            }
        }
        for is_sorted in [false, true] {
            let fetched = self.pages(self.view, is_sorted, Some((count, budget))).await?;
            let table = fetched.answer.table().ok_or(Failure::Unfit)?;
            if self.count(count + 1).await? != count {
                break;
            }
            // Looking for repeats among a million rows would hold up the thread's other requests.
            let has_repeats = blocking(count > 25_000, || table.has_repeats());
            if table.len() == count && (!has_repeats || self.repeats_as_often(table).await?) {
                return Ok(fetched);
            }
        }
        Err(Failure::NotWhole)
    }

    /// All `count` rows in a file of `disk`, and a result with none of them. They must all differ, since
    /// repeats would have to be held in memory to be confirmed.
    pub(crate) async fn load_to(
        &mut self,
        disk: &Disk,
        count: usize,
        budget: f64,
    ) -> Result<(Fetched, OnDisk), Failure> {
        /// A page is held in memory, as a response and as a table.
        const PAGE_ROWS: usize = 20_000;
        self.most_page_rows = PAGE_ROWS;
        let (view, failed) = (self.view, |error: std::io::Error| match error.kind() {
            std::io::ErrorKind::FileTooLarge => Failure::TooLarge,
            other => Failure::Disk(other),
        });
        for is_sorted in [false, true] {
            let mut file = disk.new_row_file(variables(view)).map_err(failed)?;
            let write = |page: &Table| {
                let mut rows = cells(page, view, &view.select.columns).ok_or(Failure::Unfit)?;
                blocking(true, || rows.try_for_each(|row| file.push(&row))).map_err(failed)
            };
            let mut fetched = self.each_page(view, is_sorted, Some((count, budget)), write).await?;
            if self.count(count + 1).await? != count {
                break;
            }
            if let Some(rows) =
                blocking(true, || file.finish()).map_err(failed)?.filter(|rows| rows.len() == count)
            {
                fetched.answer = Answer::Solutions(TableBuilder::new(variables(view)).finish());
                return Ok((fetched, rows));
            }
        }
        Err(Failure::NotWhole)
    }

    /// The rows of `query`, from all its pages.
    async fn pages(
        &mut self,
        query: &Query,
        is_sorted: bool,
        expected: Option<(usize, f64)>,
    ) -> Result<Fetched, Failure> {
        let mut all = TableBuilder::new(variables(query));
        let add = |page: &Table| {
            let mut rows = cells(page, query, &query.select.columns).ok_or(Failure::Unfit)?;
            rows.try_for_each(|row| all.push(row)).map_err(|_| Failure::TooLarge)
        };
        let first = self.each_page(query, is_sorted, expected, add).await?;
        Ok(Fetched { answer: Answer::Solutions(all.finish()), ..first })
    }

    /// Hands each page of `query` to `take`, and returns the first, with what is known of them all.
    /// `expected` has the number of rows, and the seconds for them.
    async fn each_page(
        &mut self,
        query: &Query,
        is_sorted: bool,
        expected: Option<(usize, f64)>,
        mut take: impl FnMut(&Table) -> Result<(), Failure>,
    ) -> Result<Fetched, Failure> {
        let (count, budget) = expected.unwrap_or((usize::MAX, f64::INFINITY));
        let (mut first, mut offset) = (None::<Fetched>, 0);
        loop {
            let (rows, before) = (self.page_rows(), self.time);
            let (fetched, table) = match self
                .ask_for_rows(&page(query, offset..offset.saturating_add(rows), is_sorted))
                .await
            {
                Err(Failure::Capped) => continue,
                other => other?,
            };
            let projected = (self.time - before) * count.div_ceil(rows) as f64;
            // A little over the budget is less of a loss than the first page would be.
            if offset == 0 && count / 4 > rows && projected > 1.5 * budget {
                return Err(Failure::Dear(projected));
            }
            if table.kinds().has(Kinds::BLANK) {
                return Err(Failure::Unfit);
            }
            take(&table)?;
            offset += table.len();
            let first = first.get_or_insert_with(|| fetched.clone());
            first.freshness.meet(&fetched.freshness);
            first.has_typed_strings |= fetched.has_typed_strings;
            if first.profile != fetched.profile {
                return Err(Failure::NotWhole);
            }
            // A short page ends it only if the count is not known: the cap may be lower than was said.
            if offset >= count || table.is_empty() || (expected.is_none() && table.len() < rows) {
                return Ok(first.clone());
            }
        }
    }

    /// Whether the view has each row that `table` repeats just as often.
    async fn repeats_as_often(&mut self, table: &Table) -> Result<bool, Failure> {
        let (view, columns) = (self.view, &self.view.select.columns);
        let (mut query, copies) =
            counting(view, Pattern::Select(view.select.clone().into()), columns);
        if let Some(grouping) = &mut query.select.grouping {
            let one = Expr::Term(oxrdf::Literal::from(1).into());
            grouping
                .having
                .push(Expr::call(Function::Less, [one, grouping.aggregates[0].0.into()]));
        }
        let repeated = self.pages(&query, true, None).await?;
        let mut counts: AHashMap<_, usize> = AHashMap::new();
        for row in cells(table, view, columns).ok_or(Failure::Unfit)? {
            *counts.entry(row).or_default() += 1;
        }
        let listed = [&columns[..], &[copies]].concat();
        let listed = repeated.answer.table().and_then(|table| cells(table, &query, &listed));
        for mut row in listed.ok_or(Failure::Unfit)? {
            let copies = row.pop().and_then(number);
            if counts.get(&row).copied() == copies {
                counts.remove(&row);
            }
        }
        Ok(counts.values().all(|copies| *copies == 1))
    }
}

fn variables(query: &Query) -> Vec<oxrdf::Variable> {
    let writer = Writer::for_query(query);
    query
        .select
        .columns
        .iter()
        .map(|var| oxrdf::Variable::new_unchecked(writer.name(*var)))
        .collect()
}

/// The query for the number of solutions of `pattern` with each value of `keys`, and its column.
fn counting(view: &Query, pattern: Pattern, keys: &[Var]) -> (Query, Var) {
    let mut query = view.with_select(Form::Select, Select::new(pattern, keys.to_vec()));
    let is_taken =
        |name: &String| view.variables.iter().any(|v| view.variables.name(v) == Some(name));
    let name = (0..).map(|n| format!("rows{n}")).find(|name| !is_taken(name)).unwrap_or_default();
    let (aggregate, column) = (query.variables.add_anonymous(), query.variables.add(&name));
    let count = Aggregate { function: AggregateFunction::Count, distinct: false, argument: None };
    let mut grouping = Grouping::default();
    grouping.keys = keys.to_vec();
    grouping.aggregates.push((aggregate, count));
    grouping.bindings.push((column, aggregate.into()));
    query.select.grouping = Some(Box::new(grouping));
    query.select.columns.push(column);
    (query, column)
}

/// These `rows` of `query`.
fn page(query: &Query, rows: Range<usize>, is_sorted: bool) -> Query {
    let (mut select, columns) = (query.select.clone(), query.select.columns.clone());
    let key = |var: &Var| OrderKey { expr: (*var).into(), descending: false };
    select.order = columns.iter().filter(|_| is_sorted).map(key).collect();
    // Virtuoso refuses `ORDER BY` with a slice that ends past row 10,000, but not a slice of a sorted subquery.
    if is_sorted {
        select = Select::new(Pattern::Select(Box::new(select)), columns);
    }
    (select.offset, select.limit) =
        (rows.start, Some(rows.len()).filter(|_| rows.end < usize::MAX));
    query.with_select(Form::Select, select)
}

/// The rows of a result of `query`, with these `columns`.
fn cells<'a>(
    table: &'a Table,
    query: &Query,
    columns: &[Var],
) -> Option<impl Iterator<Item = Vec<Option<TermRef<'a>>>> + use<'a>> {
    let writer = Writer::for_query(query);
    let columns = columns.iter().map(|var| table.column(&writer.name(*var)));
    let columns: Vec<_> = columns.collect::<Option<_>>()?;
    let rows = (0..).map(crate::table::RowId).take(table.len());
    Some(rows.map(move |row| columns.iter().map(|c| c.terms.get(c.id(row))).collect()))
}

fn number(cell: Option<TermRef<'_>>) -> Option<usize> {
    let TermRef::Literal(literal) = cell? else { return None };
    literal.value().parse().ok()
}
