//! The search for a plan, from the whole query down to its smallest parts.
//!
//! SPARQL is evaluated from the leaves up. So a part may be replaced by anything that has its rows, as
//! often, on the variables that occur outside it. Each read is proved to do so. The other steps here
//! only cut a query into parts, each by a law of the algebra that its module states:
//!
//! - [`block`] reorders a join and the steps after it, and [`cover`] chooses views for its pieces;
//! - [`nested`] goes into `OPTIONAL`, `MINUS`, `EXISTS`, `UNION` and `GRAPH`;
//! - [`groups`] aggregates before a join, where a view has those groups;
//! - [`ranges`] splits a part by its conditions, where no one view has all of its rows.

mod block;
mod cover;
mod groups;
mod nested;
mod offers;
mod ranges;

use crate::Cost;
use crate::cost::guessed_rows;
use crate::plan::{Plan, Read, has_reads, number_at, reads_base};
use crate::views::{Candidate, Views};
use qc_algebra::{
    AggregateFunction, Duplicates, Form, Node, NodeMut, Pattern, Query, Select, Var, Variables,
    Writer,
};
use qc_catalog::Nearness;
use qc_contain::{Prepared, Residual};
use std::collections::BTreeSet;

/// The lookups and proofs for one plan. After that, what is left goes to the base data.
const MOST_ATTEMPTS: usize = 96;
/// What a read costs before its first row, so that of two plans for few rows the simpler wins.
const READ_PRICE: f64 = 16.0;
/// A larger query is answered by one view or by none.
const MOST_NODES: usize = 5_000;

type Vars = BTreeSet<Var>;

/// What the rest of the query needs of a part's rows.
#[derive(Clone, Copy)]
struct Need<'a> {
    /// The variables that occur outside it. Others may be among them.
    vars: &'a Vars,
    /// Whether it matters how often a row comes.
    counts: bool,
}

struct Search<'a, 'v> {
    views: &'a dyn Views<'v>,
    cost: &'a dyn Cost,
    /// The dataset and the variables of every part. Its own pattern is empty.
    context: Query,
    /// Every read that was proved, also for plans that lost.
    reads: Vec<Read>,
    attempts_left: usize,
}

/// The cheapest plan that is found for `query` over `views`. Unless it `may_be_cut`, that has one read at most.
pub fn plan_over(
    views: &dyn Views<'_>,
    query: &Prepared,
    cost: &dyn Cost,
    may_be_cut: bool,
) -> Plan {
    let original = query.query();
    let context = Query::new(Form::Select, Select::default(), Variables::default());
    let mut search =
        Search { views, cost, context, reads: Vec::new(), attempts_left: MOST_ATTEMPTS };
    let root = Node::Select(&original.select);
    let alone = search.read_alone(query);
    let is_final = alone.as_ref().is_some_and(|read| search.is_final(read));
    // What only a dialect's own engine evaluates may depend on all that stands around it.
    let may_be_cut = may_be_cut
        && root.dialect_part().is_none()
        && !root.is_disputed()
        && root.size() <= MOST_NODES;
    let in_parts = (!is_final && may_be_cut).then(|| search.in_parts(original)).flatten();
    let price = |query: &Query| search.price(Node::Select(&query.select));
    let in_parts = in_parts.filter(|planned| price(planned) < price(original));
    match alone
        .filter(|read| read.rows + READ_PRICE <= price(in_parts.as_ref().unwrap_or(original)))
    {
        Some(read) => Plan { query: original.clone(), reads: vec![read], is_one_read: true },
        None => in_parts.map_or_else(
            || Plan { query: original.clone(), reads: Vec::new(), is_one_read: false },
            |query| search.finish(query),
        ),
    }
}

/// `query` with a name of its own for each variable, since any may become a column of a part. A
/// template's blank nodes stay what they are.
fn with_distinct_names(query: &Query) -> Query {
    let (writer, mut named) = (Writer::for_query(query), query.clone());
    let in_pattern = Node::Select(&query.select).variables();
    named.variables = Variables::default();
    for var in query.variables.iter() {
        match query.variables.name(var).is_some() || in_pattern.binary_search(&var).is_ok() {
            true => named.variables.add(&writer.name(var)),
            false => named.variables.add_anonymous(),
        };
    }
    named
}

/// Whether the result of `select` can change with how often a solution of its WHERE clause occurs.
/// `is_counted` says whether that matters of its own rows.
fn counts_solutions(select: &Select, is_counted: bool) -> bool {
    use AggregateFunction::{Max, Min, Sample};
    let counts_copies = match &select.grouping {
        Some(_) => select
            .aggregates()
            .any(|(_, each)| !each.distinct && !matches!(each.function, Min | Max | Sample)),
        None => select.duplicates != Duplicates::Distinct && (is_counted || select.is_sliced()),
    };
    // A volatile function may make copies differ.
    counts_copies || !Node::Select(select).is_deterministic()
}

fn mentioned(node: Node<'_>) -> Vars {
    node.variables().into_iter().collect()
}

impl<'v> Search<'_, 'v> {
    fn in_parts(&mut self, query: &Query) -> Option<Query> {
        self.context = with_distinct_names(query);
        let select = std::mem::take(&mut self.context.select);
        let is_blank = |var: Var| query.variables.name(var).is_none();
        let is_counted = match &query.form {
            Form::Select => true,
            Form::Construct(template) => template.iter().any(|quad| quad.variables().any(is_blank)),
            Form::Ask | Form::Describe(_) => false,
        };
        let select = self.below(&select, is_counted)?;
        Some(self.context.with_select(query.form.clone(), select))
    }

    /// The plan of `query`, with only the reads that it has, numbered as they occur.
    fn finish(&self, mut query: Query) -> Plan {
        let mut reads = Vec::new();
        NodeMut::Select(&mut query.select).walk(&mut |node| {
            if let NodeMut::Pattern(pattern) = node
                && let Some(read) = number_at(pattern).and_then(|number| self.reads.get(number))
            {
                *pattern = read.place(reads.len());
                reads.push(read.clone());
            }
        });
        Plan { query, reads, is_one_read: false }
    }

    fn price(&self, node: Node<'_>) -> f64 {
        let mut sum = 0.0;
        node.walk(&mut |node| {
            let Node::Pattern(pattern) = node else { return };
            sum += match (pattern, number_at(pattern)) {
                (_, Some(number)) => self.reads[number].rows + READ_PRICE,
                (Pattern::Quads(quads), _) if quads.is_empty() => 0.0,
                (Pattern::Quads(_) | Pattern::Path(..), _) => self.cost.base(pattern),
                _ => 0.0,
            };
        });
        sum
    }

    fn cheaper(&self, first: Option<Pattern>, second: Option<Pattern>) -> Option<Pattern> {
        let price = |pattern: &Pattern| self.price(Node::Pattern(pattern));
        first.into_iter().chain(second).min_by(|a, b| price(a).total_cmp(&price(b)))
    }

    /// Whether no plan from several views is likely to beat this read.
    fn is_final(&self, read: &Read) -> bool {
        read.residual.is_identity()
            || read.rows <= 2.0 * READ_PRICE
            || self.views.settles_for_one_view()
    }

    fn attempt(&mut self) -> Option<()> {
        self.attempts_left = self.attempts_left.checked_sub(1)?;
        Some(())
    }

    fn rows_of(&self, candidate: &Candidate<'_>) -> f64 {
        self.cost
            .rows(candidate.found.key())
            .unwrap_or_else(|| guessed_rows(candidate.view.query()))
    }

    fn new_variable(&mut self, stem: &str) -> Var {
        let variables = &mut self.context.variables;
        let is_new = |name: &String| variables.iter().all(|var| variables.name(var) != Some(name));
        let name =
            (1_usize..).map(|number| format!("{stem}{number}")).find(is_new).unwrap_or_default();
        variables.add(&name)
    }

    fn as_query(&self, select: Select) -> Prepared {
        self.context.with_select(Form::Select, select).into()
    }

    /// The query for the rows of `pattern`, as far as they are needed.
    fn part(&self, pattern: Pattern, need: Need<'_>) -> Prepared {
        let columns = (&pattern.in_scope() & need.vars).into_iter().collect();
        let mut select = Select::new(pattern, columns);
        select.duplicates = if need.counts { Duplicates::Keep } else { Duplicates::Distinct };
        self.as_query(select)
    }

    fn near(&mut self, part: &Prepared, nearness: Nearness) -> Vec<Candidate<'v>> {
        self.attempt().map_or_else(Vec::new, |()| self.views.near(part, nearness))
    }

    fn allowed(
        &self,
        part: &Prepared,
        candidate: &Candidate<'_>,
        residual: Residual,
    ) -> Option<Read> {
        let (key, view) = (candidate.found.key().to_owned(), candidate.view.query().clone().into());
        Some(Read {
            key,
            view,
            part: part.query().clone(),
            residual,
            rows: self.rows_of(candidate),
        })
        .filter(|read| self.cost.allows(read))
    }

    /// The read of `part` from `candidate`, if that is proved and allowed.
    fn read(&mut self, part: &Prepared, candidate: &Candidate<'v>) -> Option<Read> {
        self.attempt()?;
        self.allowed(part, candidate, self.views.residual(part, candidate)?)
    }

    /// The read from the one view that answers `part` best.
    fn read_alone(&mut self, part: &Prepared) -> Option<Read> {
        let root = Node::Select(&part.query().select);
        (!has_reads(root)).then(|| self.attempt())??;
        let mut answering = self.views.answering(part).into_iter();
        let found =
            answering.find_map(|(candidate, residual)| self.allowed(part, &candidate, residual));
        let is_grouped =
            |node: Node<'_>| matches!(node, Node::Select(select) if select.grouping.is_some());
        if found.as_ref().is_some_and(|read| Node::Select(&read.view.select).any(is_grouped))
            || !root.any(is_grouped)
        {
            return found;
        }
        // A lookup misses a view whose subqueries group by what is a constant in the query.
        let mut grouped = self.near(part, Nearness::Containing);
        grouped.retain(|candidate| Node::Select(&candidate.view.query().select).any(is_grouped));
        grouped.retain(|candidate| {
            found.as_ref().is_none_or(|read| self.rows_of(candidate) < read.rows)
        });
        grouped.iter().take(4).find_map(|candidate| self.read(part, candidate)).or(found)
    }

    /// What stands for `read` in a plan.
    fn place(&mut self, read: Read) -> Pattern {
        let place = read.place(self.reads.len());
        self.reads.push(read);
        place
    }

    /// The plan for a subquery.
    fn subquery(&mut self, select: &Select, need: Need<'_>) -> Option<Pattern> {
        let alone = self.read_alone(&self.as_query(select.clone()));
        if alone.as_ref().is_some_and(|read| self.is_final(read)) {
            return alone.map(|read| self.place(read));
        }
        let alone = alone.map(|read| self.place(read));
        let in_parts =
            self.below(select, need.counts).map(|select| Pattern::Select(Box::new(select)));
        self.cheaper(alone, in_parts)
    }

    /// `select` with a plan for its WHERE clause.
    fn below(&mut self, select: &Select, is_counted: bool) -> Option<Select> {
        // `COUNT(DISTINCT *)` reads every variable.
        let mut outside = select.clone();
        let pattern = std::mem::take(&mut outside.pattern);
        let vars = if select.counts_whole_solutions() {
            pattern.in_scope()
        } else {
            mentioned(Node::Select(&outside))
        };
        let need = Need { vars: &vars, counts: counts_solutions(select, is_counted) };
        // A view that has all rows of the pattern has been tried on `select` already.
        let planned = if matches!(pattern, Pattern::Select(_)) {
            self.pattern(&pattern, need)
        } else {
            self.block(&pattern, need)
        };
        let planned = planned.map(|pattern| {
            outside.pattern = pattern;
            outside
        });
        let price = |select: &Select| self.price(Node::Select(select));
        let price_of_rows = planned.as_ref().map_or(f64::INFINITY, price);
        let over_groups = self.over_groups(select);
        over_groups.filter(|own| self.price(Node::Select(own)) < price_of_rows).or(planned)
    }

    /// The plan for `pattern`, or `None` if no view helps.
    fn pattern(&mut self, pattern: &Pattern, need: Need<'_>) -> Option<Pattern> {
        if self.attempts_left == 0 || !reads_base(Node::Pattern(pattern)) {
            return None;
        }
        let planned = match pattern {
            Pattern::Select(select) => self.subquery(select, need),
            Pattern::Service { .. } => None,
            _ => {
                // Dropping copies is work, so a view that has them all is read with them.
                let alone =
                    self.read_alone(&self.part(pattern.clone(), Need { counts: true, ..need }));
                let alone = alone.or_else(|| {
                    (!need.counts).then(|| self.read_alone(&self.part(pattern.clone(), need)))?
                });
                // One triple pattern cannot be cut any further.
                let is_one_quad = matches!(pattern, Pattern::Quads(quads) if quads.len() == 1);
                let is_final =
                    alone.as_ref().is_some_and(|read| is_one_quad || self.is_final(read));
                let alone = alone.map(|read| self.place(read));
                let in_parts = (!is_final).then(|| self.block(pattern, need)).flatten();
                self.cheaper(alone, in_parts)
            }
        };
        planned.filter(|planned| {
            self.price(Node::Pattern(planned)) < self.price(Node::Pattern(pattern))
        })
    }
}
