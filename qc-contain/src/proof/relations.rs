//! Parts whose rows no proof can look into, as relations that the two queries share.
//!
//! In a verdict both queries run at one instant, and each other endpoint holds one dataset. So
//! `NOW()` is a constant, and two calls of one service with the same pattern have the same rows.
//! Those rows are then a relation like any other. The same goes for two subqueries with one slice
//! of the same rows.

use super::checker::{Checker, Relation};
use super::congruence::reads_arrival;
use crate::form::Prepared;
use qc_algebra::{
    Expr, Extension, Form, Function, Node, NodeMut, Opaque, Pattern, Query, Select, Step, Syntax,
    Term, Var, Variables,
};

/// More parts than this are left as they are, since each is compared with all before it.
const MOST_RELATIONS: usize = 24;

/// Whether `endpoint` is one of Blazegraph's own services, which read and bind variables outside
/// their pattern.
#[doc(hidden)]
pub fn is_built_in(endpoint: &Term) -> bool {
    let namespaces = ["http://wikiba.se/", "http://www.bigdata.com/"];
    endpoint.text().is_some_and(|iri| namespaces.iter().any(|start| iri.starts_with(start)))
}

/// Whether `endpoint` is Blazegraph's service that gives other rows at each call.
pub(super) fn samples(endpoint: &Term) -> bool {
    endpoint.text() == Some("http://www.bigdata.com/rdf#sample")
}

/// Where a relation comes from: a service and whether it is silent, or a subquery.
type Source = Option<(Term, bool)>;

pub(super) struct Relations<'a> {
    checker: &'a Checker,
    /// The number of the first of `known`. Those below it belong to an enclosing question.
    first: usize,
    known: Vec<(Source, Prepared)>,
    /// The relations that the query in hand has used.
    used: Vec<usize>,
}

impl<'a> Relations<'a> {
    pub(super) fn new(checker: &'a Checker, queries: &[Query; 2]) -> Self {
        let mut first = 0;
        for query in queries {
            Node::Select(&query.select).walk(&mut |node| {
                if let Node::Pattern(Pattern::Extension(rows)) = node
                    && let Syntax::Rows(number) = rows.syntax
                {
                    first = first.max(number + 1);
                }
            });
        }
        Self { checker, first, known: Vec::new(), used: Vec::new() }
    }

    /// Makes `NOW()` a constant, and a relation of each service with a fixed address. Those under
    /// EXISTS stay, since engines differ on what is substituted into them.
    pub(super) fn fix_the_instant(&mut self, query: &mut Query) {
        NodeMut::Select(&mut query.select).walk(&mut |node| {
            if let NodeMut::Expr(Expr::Call(function @ Function::Now, _)) = node {
                *function = Function::Opaque(Opaque::Now);
            }
        });
        self.in_query(query, Self::name_services);
    }

    /// Makes a relation of each subquery with a slice, unless its order can be seen outside it.
    pub(super) fn name_slices(&mut self, query: &mut Query) {
        let is_seen = self.checker.counts_rows_of(query) && query.select.order.is_empty();
        let shows_arrival = reads_arrival(&query.select, is_seen);
        self.in_query(query, |this, pattern, query| this.slices_in(pattern, query, shows_arrival));
    }

    fn in_query(
        &mut self,
        query: &mut Query,
        change: impl FnOnce(&mut Self, &mut Pattern, &mut Query),
    ) {
        let counts_whole =
            |node| matches!(node, Node::Select(inner) if inner.counts_whole_solutions());
        if !Node::Select(&query.select).any(counts_whole) {
            self.used.clear();
            let mut pattern = std::mem::take(&mut query.select.pattern);
            change(self, &mut pattern, query);
            query.select.pattern = pattern;
        }
    }

    fn name_services(&mut self, pattern: &mut Pattern, query: &mut Query) {
        pattern.children_mut().into_iter().for_each(|child| self.name_services(child, query));
        let Pattern::Service { endpoint: endpoint @ Term::Iri(_), silent, pattern: sent } =
            &*pattern
        else {
            return;
        };
        if is_built_in(endpoint) {
            return;
        }
        let named = sent.in_scope().into_iter().filter(|var| query.variables.name(*var).is_some());
        let select = Select::new((**sent).clone(), named.collect());
        let part = Query::new(Form::Select, select, query.variables.clone());
        self.name(Some((endpoint.clone(), *silent)), part, pattern, &mut query.variables);
    }

    fn slices_in(&mut self, pattern: &mut Pattern, query: &mut Query, mut shows_arrival: bool) {
        match &*pattern {
            Pattern::Graph(..) | Pattern::Service { .. } => return,
            Pattern::Select(select) if select.is_sliced() => {
                if !(shows_arrival && super::sorts_inside(pattern)) {
                    let part = query.with_select(Form::Select, (**select).clone());
                    self.name(None, part, pattern, &mut query.variables);
                }
                return;
            }
            Pattern::Select(select) => shows_arrival = reads_arrival(select, shows_arrival),
            _ => {}
        }
        pattern
            .children_mut()
            .into_iter()
            .for_each(|child| self.slices_in(child, query, shows_arrival));
    }

    /// Puts the relation that has the rows of `part` in the place of `pattern`.
    fn name(
        &mut self,
        source: Source,
        part: Query,
        pattern: &mut Pattern,
        variables: &mut Variables,
    ) {
        let root = Node::Select(&part.select);
        if !root.is_deterministic() || root.is_disputed() || self.known.len() == MOST_RELATIONS {
            return;
        }
        let columns = part.select.columns.clone();
        let part = Prepared::new(part);
        // What is known of our data says nothing of another endpoint's.
        let checker = if source.is_some() { Checker::new() } else { self.checker.clone() };
        let checker = checker.with_relation(Relation::Same).with_rename(true).without_mappings();
        let checker = checker.with_budget(self.checker.steps / 8);
        // Two slices may choose other rows, and each response of a service has its own blank nodes. So
        // two parts of one query are never one relation.
        let is_free = |at: &usize| self.known[*at].0 == source && !self.used.contains(at);
        let found = (0..self.known.len()).filter(is_free).find_map(|at| {
            let known = &self.known[at].1;
            let pairs = checker.prove(&part, known).ok()??.columns;
            let place = |own: &Var| {
                let (_, partner) = pairs.iter().find(|pair| pair.0 == *own)?;
                known.query().select.columns.iter().position(|column| column == partner)
            };
            Some((at, columns.iter().map(place).collect::<Option<Vec<_>>>()?))
        });
        let (at, places) = found.unwrap_or_else(|| {
            self.known.push((source, part));
            (self.known.len() - 1, (0..columns.len()).collect())
        });
        self.used.push(at);
        let (number, row, bound) =
            (self.first + at, variables.add_anonymous(), pattern.certainly_bound());
        let cells = columns.iter().zip(places).map(|(column, place)| {
            let cell = Expr::call(Function::Opaque(Opaque::Cell(number, place)), [row.into()]);
            let total = || Expr::call(Function::Opaque(Opaque::Total), [cell.clone()]);
            Step::Bind(*column, if bound.contains(column) { total() } else { cell.clone() })
        });
        let rows = Extension {
            syntax: Syntax::Rows(number),
            arguments: vec![row.into()],
            pattern: Pattern::default(),
        };
        let rows = Pattern::Extension(Box::new(rows)).then(cells);
        *pattern = Pattern::Select(Box::new(Select::new(rows, columns)));
    }
}
