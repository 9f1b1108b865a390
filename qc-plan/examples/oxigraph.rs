//! Gives an Oxigraph store materialised views: `cargo run -p qc-plan --example oxigraph`.

use oxigraph::io::RdfFormat;
use oxigraph::model::{NamedNode, Term, Variable};
use oxigraph::sparql::{
    DefaultServiceHandler, QueryEvaluationError, QueryResults, QuerySolutionIter, SparqlEvaluator,
};
use oxigraph::store::Store;
use qc_plan::spargebra::algebra::GraphPattern;
use qc_plan::{Catalog, Planner, Query, view_address};
use std::collections::HashMap;
use std::sync::Arc;

const DATA: &str = "@prefix : <urn:> .
    :kleinert a :Bakery ; :in :Leipzig ; :name 'Kleinert' . :balzer a :Bakery ; :in :Berlin ; :name 'Balzer' .";
const VIEWS: [(&str, &str); 3] = [
    ("bakeries", "SELECT ?shop { ?shop a <urn:Bakery> }"),
    ("places", "SELECT ?thing ?town { ?thing <urn:in> ?town }"),
    ("names", "SELECT ?thing ?name { ?thing <urn:name> ?name }"),
];

type Table = (Arc<[Variable]>, Vec<Vec<Option<Term>>>);

/// The rows of each view, by the address that plans read it at.
#[derive(Default)]
struct Materialised(HashMap<String, Table>);

impl DefaultServiceHandler for Materialised {
    type Error = QueryEvaluationError;

    fn handle(
        &self,
        address: &NamedNode,
        _: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>, Self::Error> {
        let table = self.0.get(address.as_str()).cloned();
        let (columns, rows) =
            table.ok_or_else(|| QueryEvaluationError::UnsupportedService(address.clone()))?;
        Ok(QuerySolutionIter::from_tuples(columns, rows.into_iter().map(Ok)))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (store, mut catalog, mut tables) = (Store::new()?, Catalog::new(), Materialised::default());
    store.load_from_slice(RdfFormat::Turtle, DATA)?;
    for (key, text) in VIEWS {
        let QueryResults::Solutions(solutions) =
            SparqlEvaluator::new().parse_query(text)?.on_store(&store).execute()?
        else {
            continue;
        };
        let columns = solutions.variables().into();
        let rows = solutions
            .map(|row| Ok(row?.values().to_vec()))
            .collect::<Result<_, QueryEvaluationError>>()?;
        tables.0.insert(view_address(key), (columns, rows));
        catalog.put(key, text)?;
    }

    let query =
        Query::parse("SELECT ?n { ?b a <urn:Bakery> ; <urn:in> <urn:Leipzig> ; <urn:name> ?n }")?;
    let plan = Planner::new().plan(&catalog, &query);
    println!("{plan}\n");

    let evaluator = SparqlEvaluator::new().with_default_service_handler(tables);
    if let QueryResults::Solutions(mut solutions) =
        evaluator.for_query(plan.to_spargebra()).on_store(&store).execute()?
    {
        solutions.try_for_each(|row| row.map(|row| println!("{}", row["n"])))?;
    }
    Ok(())
}
