//! Oxigraph with materialised views, as its author might build that on qc-plan. The views are tables in
//! memory with a hash index on each column, and reach the evaluator through its service handler.

use ahash::AHashMap;
use anyhow::{Result, bail};
use oxigraph::sparql::{
    DefaultServiceHandler, QueryEvaluationError, QueryResults, QuerySolutionIter, SparqlEvaluator,
};
use oxigraph::store::Store;
use oxrdf::{NamedNode, Term, Variable};
use qc_plan::{Catalog, Cost, Plan, Planner, Query, view_key};
use spargebra::algebra::GraphPattern;
use std::sync::Arc;

pub(super) type Row = Vec<Option<Term>>;

struct Table {
    columns: Arc<[Variable]>,
    rows: Vec<Row>,
    /// For each column, the rows with each term.
    indexes: Vec<AHashMap<Term, Vec<u32>>>,
}

pub(super) struct Engine<'a> {
    store: &'a Store,
    planner: Planner,
    catalog: Catalog,
    tables: AHashMap<String, Arc<Table>>,
}

/// For each view of one plan, its table, and the rows that its reads select if all of them select.
struct Selected(AHashMap<String, (Arc<Table>, Option<RowNumbers>)>);

type RowNumbers = Arc<[u32]>;

impl DefaultServiceHandler for Selected {
    type Error = QueryEvaluationError;

    fn handle(
        &self,
        address: &NamedNode,
        _: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self::Error> {
        let found = view_key(address.as_str()).and_then(|key| self.0.get(&key).cloned());
        let (table, selected) =
            found.ok_or_else(|| QueryEvaluationError::UnsupportedService(address.clone()))?;
        let (columns, count) = (
            Arc::clone(&table.columns),
            selected.as_ref().map_or(table.rows.len(), |rows| rows.len()),
        );
        let row = move |at: usize| {
            Ok(table.rows[selected.as_ref().map_or(at, |rows| rows[at] as usize)].clone())
        };
        Ok(QuerySolutionIter::from_tuples(columns, (0..count).map(row)))
    }
}

/// The rows of a result. A triple is a row, and so is the answer "yes".
pub(super) fn rows(results: QueryResults<'_>) -> Result<Vec<Row>> {
    Ok(match results {
        QueryResults::Solutions(solutions) => {
            solutions.map(|row| row.map(|row| row.values().to_vec())).collect::<Result<_, _>>()?
        }
        QueryResults::Boolean(yes) => vec![Vec::new(); usize::from(yes)],
        QueryResults::Graph(triples) => {
            let row = |triple: oxrdf::Triple| {
                vec![
                    Some(triple.subject.into()),
                    Some(triple.predicate.into()),
                    Some(triple.object),
                ]
            };
            triples.map(|triple| triple.map(row)).collect::<Result<_, _>>()?
        }
    })
}

impl Cost for Engine<'_> {
    fn rows(&self, key: &str) -> Option<f64> {
        self.tables.get(key).map(|table| table.rows.len() as f64)
    }
}

impl<'a> Engine<'a> {
    pub(super) fn new(store: &'a Store) -> Self {
        Self { store, planner: Planner::new(), catalog: Catalog::new(), tables: AHashMap::new() }
    }

    /// Returns the view's number of rows, and about its bytes.
    pub(super) fn materialise(&mut self, key: &str, text: &str) -> Result<(usize, usize)> {
        let results = SparqlEvaluator::new().parse_query(text)?.on_store(self.store).execute()?;
        let QueryResults::Solutions(solutions) = &results else {
            bail!("a view is no table: {text}")
        };
        let (columns, rows): (Arc<[Variable]>, _) = (solutions.variables().into(), rows(results)?);
        let mut indexes = vec![AHashMap::<Term, Vec<u32>>::new(); columns.len()];
        for (at, row) in (0..).zip(&rows) {
            for (index, term) in indexes
                .iter_mut()
                .zip(row)
                .filter_map(|(index, cell)| Some((index, cell.as_ref()?)))
            {
                index.entry(term.clone()).or_default().push(at);
            }
        }
        let size =
            (rows.len(), rows.iter().flatten().flatten().map(|term| term.to_string().len()).sum());
        self.catalog.put(key, text)?;
        self.tables.insert(key.to_owned(), Arc::new(Table { columns, rows, indexes }));
        Ok(size)
    }

    fn select(&self, plan: &Plan, key: &str) -> (Arc<Table>, Option<Arc<[u32]>>) {
        let table = &self.tables[key];
        let each = plan.reads().iter().filter(|read| read.key() == key).map(|read| {
            let with = |(name, term): (&str, Term)| {
                let at = table.columns.iter().position(|column| column.as_str() == name)?;
                Some(table.indexes[at].get(&term).map_or(&[][..], Vec::as_slice))
            };
            read.selections().into_iter().filter_map(with).min_by_key(|rows| rows.len())
        });
        let selected = each.collect::<Option<Vec<_>>>().map(|lists| {
            let mut rows = lists.concat();
            rows.sort_unstable();
            rows.dedup();
            rows.into()
        });
        (Arc::clone(table), selected)
    }

    /// The rows of `text`, from its parse on, and its plan.
    pub(super) fn answer(&self, text: &str) -> Result<(Vec<Row>, Plan)> {
        let plan = self.planner.plan_by(&self.catalog, &Query::parse(text)?, self);
        let selected = Selected(
            plan.views().into_iter().map(|key| (key.to_owned(), self.select(&plan, key))).collect(),
        );
        let evaluator = SparqlEvaluator::new().with_default_service_handler(selected);
        Ok((rows(evaluator.for_query(plan.to_spargebra()).on_store(self.store).execute()?)?, plan))
    }
}
