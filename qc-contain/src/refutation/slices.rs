//! Slices that the search for a counterexample could not settle, whatever it tried.

use super::freeze::{Data, Namer};
use super::model::Modeller;
use super::outcome::{Outcome, Row};
use super::verdict::{Counterexample, Difference};
use crate::form::Prepared;
use crate::proof::{Checker, Relation, columns_by_name};
use ahash::AHashSet;
use qc_algebra::filter::{Kinds, simplify};
use qc_algebra::{Budget, Duplicates, Expr, Form, Node, Quad, Term, Var};
use qc_graph::{Mapping, for_each_homomorphism};
use std::ops::ControlFlow;

/// A smaller offset is left to the search, which shrinks what it finds.
const DEEP_OFFSET: usize = 150;
/// The largest counterexample that is built for an offset.
const MOST_QUADS: usize = 250_000;

fn unsliced(side: &Prepared) -> Prepared {
    let mut query = side.query().clone();
    (query.select.order, query.select.offset, query.select.limit) = (Vec::new(), 0, None);
    query.into()
}

/// Whether `sup` has all the rows of `sub` to choose from, and room for them, but no order that
/// makes it take them. Then one engine may confirm the containment and another refute it.
pub(super) fn is_left_to_the_engine(checker: &Checker, sub: &Prepared, sup: &Prepared) -> bool {
    let (own, other) = (&sub.query().select, &sup.query().select);
    sub.query().form == Form::Select
        && !checker.relation.is_mutual()
        && other.order.is_empty()
        && other.offset == 0
        && own.limit.zip(other.limit).is_some_and(|(own, other)| own <= other)
        && matches!(checker.prove(&unsliced(sub), &unsliced(sup)), Ok(Some(_)))
}

/// The rows of a union of conjunctive queries before DISTINCT and the slice. The evaluator compares all
/// pairs of rows in a join, which is too slow for this much data.
fn rows(query: &Prepared, data: &[Quad], budget: &mut Budget) -> Option<Vec<Row>> {
    let (columns, mut rows) = (query.columns(), Vec::new());
    for branch in &query.pattern().branches {
        for_each_homomorphism(
            &branch.quads,
            data,
            &Mapping::new(),
            &|_| true,
            budget,
            |found, _| {
                let cell = |name: &_| found.apply(branch.head.get(*name)?).to_rdf();
                rows.push(columns.iter().map(cell).collect());
                Ok(ControlFlow::<()>::Continue(()))
            },
        )
        .ok()?;
    }
    Some(rows)
}

/// A dataset that gives `sub` rows past a deep offset, none of which `sup` has.
///
/// It is a frozen branch with many twins of one term. Mapping the twins back to that term keeps
/// the rows of a conjunctive query, so two queries that share no row on the branch share none here.
/// Both are evaluated on the branch, which is quick to reject, and then on the whole.
pub(super) fn past_the_offset(
    checker: &Checker,
    sub: &Prepared,
    sup: &Prepared,
) -> Option<Counterexample> {
    let select = &sub.query().select;
    let applies = select.offset >= DEEP_OFFSET
        && select.limit != Some(0)
        && sub.query().form == Form::Select
        && checker.schema().is_none()
        && checker.constraints().is_none()
        && !checker.searches_columns(sub);
    let (sub, sup) = &applies.then(|| (unsliced(sub), unsliced(sup)))?;
    if !sub.is_conjunctive_union() || !sup.is_conjunctive_union() {
        return None;
    }

    let branch = sub.pattern().branches.first()?;
    let holding = |var: Var| branch.quads.iter().filter(move |q| q.variables().any(|v| v == var));
    let makes_rows = |var: &Var| {
        select.duplicates == Duplicates::Keep
            || select.columns.iter().any(|name| branch.head.get(*name) == Some(&Term::Var(*var)))
    };
    let variables = || branch.quads.iter().flat_map(Quad::variables);
    let twinned = variables().filter(makes_rows).min_by_key(|var| holding(*var).count())?;
    let mut budget = checker.budget();
    let quads = select.offset.saturating_mul(holding(twinned).count());
    if quads > MOST_QUADS {
        return None;
    }
    budget.spend(quads).ok()?;
    // How many rows `sub` has, if `sup` has none of them.
    let mut rows_apart = |data: &mut Data| {
        data.quads.sort();
        data.quads.dedup();
        let mut own = rows(sub, &data.quads, &mut budget)?;
        if select.duplicates != Duplicates::Keep {
            own = AHashSet::from_iter(own).into_iter().collect();
        }
        let own = Outcome::exactly(sub.columns(), own);
        let other = Outcome::exactly(sup.columns(), rows(sup, &data.quads, &mut budget)?);
        let may_extend = checker.relation == Relation::Subsumed;
        own.is_apart_from(&other, &columns_by_name(sub, sup), may_extend).then_some(own.count)
    };
    let namer = Namer::new(sub, sup);
    let mut data = namer.frozen(&branch.quads, sub, None);
    rows_apart(&mut data)?;

    let mut terms = Mapping::new();
    for var in variables().filter(|var| *var != twinned) {
        terms.bind(var, &namer.term(var, sub, false));
    }
    for twin in 0..select.offset {
        terms.remove(twinned);
        terms.bind(twinned, &namer.iri(&format!("twin-{twin}")));
        data.quads.extend(holding(twinned).map(|quad| terms.apply_to_quad(quad)));
    }
    (rows_apart(&mut data)? > select.offset)
        .then(|| Counterexample { quads: data.to_rdf(None), difference: Difference::Sub })
}

/// A dataset on which one query has more rows than the other's large LIMIT lets through.
///
/// It is one solution of a branch, with many twins of a term that no condition reads. Each twin
/// gives a solution, which an optional or an aggregate only extends. So the rows are counted, and
/// neither query is evaluated.
pub(super) fn past_the_limit(
    checker: &Checker,
    sub: &Prepared,
    sup: &Prepared,
) -> Option<Counterexample> {
    let applies = sub.query().form == Form::Select
        && checker.schema().is_none()
        && checker.constraints().is_none();
    let ways = [(sub, sup, Difference::Sub), (sup, sub, Difference::Super)];
    let mut ways =
        ways.into_iter().take(usize::from(applies) << usize::from(checker.relation.is_mutual()));
    ways.find_map(|(own, other, difference)| {
        let select = &own.query().select;
        let most = other.query().select.limit.filter(|limit| *limit >= DEEP_OFFSET)?;
        let rows = most.checked_add(select.offset)?.checked_add(1)?;
        let formula = own.result(false);
        // Where copies do not count, they could fill the query's own slice.
        let is_filled = |limit| limit <= most || checker.relation != Relation::Same;
        if select.limit.is_some_and(is_filled) || formula.is_approximate {
            return None;
        }
        let branch =
            formula.branches.iter().find(|b| b.atoms.is_empty() && b.negations.is_empty())?;
        let holding =
            |var: Var| branch.quads.iter().filter(move |q| q.variables().any(|v| v == var));
        let is_free =
            |var: &Var| !branch.conditions.iter().any(|c| Node::Expr(c).variables().contains(var));
        let columns = select.columns.iter().filter_map(|name| branch.head.get(*name)?.as_var());
        let twinned = columns.filter(is_free).min_by_key(|var| holding(*var).count())?;
        let quads = rows.saturating_mul(holding(twinned).count());
        if quads > MOST_QUADS || checker.budget().spend(quads).is_err() {
            return None;
        }
        let mut terms = Modeller::new(sub, sup, None, checker.budget()).solution(branch, own)?;
        let passes = |test: &Expr| {
            simplify(&terms.apply_to_expr(test), &|_| Kinds::TERM).as_boolean() == Some(true)
        };
        let mut data =
            Data { quads: branch.quads.iter().map(|quad| terms.apply_to_quad(quad)).collect() };
        if !branch.conditions.iter().all(passes)
            || data.quads.iter().any(|quad| !quad.is_possible() || !quad.predicate.is_constant())
        {
            return None;
        }
        let namer = Namer::new(sub, sup);
        for twin in 1..rows {
            terms.remove(twinned);
            terms.bind(twinned, &namer.iri(&format!("twin-{twin}")));
            data.quads.extend(holding(twinned).map(|quad| terms.apply_to_quad(quad)));
        }
        Some(Counterexample { quads: data.to_rdf(None), difference })
    })
}
