use crate::{Aggregate, AggregateFunction, Expr, Pattern, Quad, Select, Term, Var, Variables};
use oxrdf::NamedNode;
use std::sync::Arc;

/// A SPARQL 1.1 query. It displays as SPARQL with the same meaning.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Query {
    /// What is made of the solutions.
    pub form: Form,
    /// The pattern and its modifiers. Its columns are the variables that `form` reads.
    pub select: Select,
    /// `FROM` and `FROM NAMED`, if there are any.
    pub dataset: Option<Dataset>,
    /// The names of all variables.
    pub variables: Variables,
    /// The language tags as they were written, if any had a capital. The terms have them lowered.
    #[doc(hidden)]
    pub written_tags: Box<[String]>,
}

/// The four query forms.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// A table.
    Select,
    /// Whether there is a solution.
    Ask,
    /// A graph from this template, in which an anonymous variable is a new blank node.
    Construct(Vec<Quad>),
    /// Whatever the engine says about these resources.
    Describe(Vec<Term>),
}

/// The graphs that a query reads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dataset {
    /// `FROM`: the graphs merged into the default graph.
    pub default: Vec<Arc<NamedNode>>,
    /// `FROM NAMED`
    pub named: Vec<Arc<NamedNode>>,
}

impl Query {
    /// A query over the endpoint's own dataset.
    pub fn new(form: Form, select: Select, variables: Variables) -> Self {
        Self { form, select, dataset: None, variables, written_tags: Box::default() }
    }

    /// The query's `WHERE` clause as an `ASK` query.
    #[must_use]
    pub fn to_ask(&self) -> Self {
        self.with_select(Form::Ask, Select::new(self.select.pattern.clone(), Vec::new()))
    }

    /// Another query over the same variables and dataset.
    #[must_use]
    pub fn with_select(&self, form: Form, select: Select) -> Self {
        Self {
            form,
            select,
            dataset: self.dataset.clone(),
            variables: self.variables.clone(),
            written_tags: self.written_tags.clone(),
        }
    }
}

impl Form {
    /// The keyword that opens a query of this form.
    pub const fn keyword(&self) -> &'static str {
        match self {
            Self::Select => "SELECT",
            Self::Ask => "ASK",
            Self::Construct(_) => "CONSTRUCT",
            Self::Describe(_) => "DESCRIBE",
        }
    }
}

impl AggregateFunction {
    /// Whether the value depends on the order in which the engine meets the rows of a group.
    #[doc(hidden)]
    pub const fn leaves_a_choice(&self) -> bool {
        matches!(self, Self::Sample | Self::GroupConcat(_))
    }
}

impl Select {
    /// A projection with no other modifier.
    pub fn new(pattern: Pattern, columns: Vec<Var>) -> Self {
        Self { pattern, columns, ..Self::default() }
    }

    /// Whether `LIMIT` or `OFFSET` may leave rows out.
    pub const fn is_sliced(&self) -> bool {
        self.offset > 0 || self.limit.is_some()
    }

    /// The aggregates, if there is grouping.
    pub fn aggregates(&self) -> impl Iterator<Item = &(Var, Aggregate)> {
        self.grouping.iter().flat_map(|grouping| &grouping.aggregates)
    }

    /// Whether there is a `COUNT(DISTINCT *)`, which reads every variable in scope.
    pub fn counts_whole_solutions(&self) -> bool {
        self.aggregates().any(|(_, aggregate)| aggregate.distinct && aggregate.argument.is_none())
    }

    /// The expressions outside the pattern: aggregated, in `HAVING`, selected and ordered by.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let grouped = self.grouping.iter().flat_map(|grouping| {
            let arguments = grouping.aggregates.iter().filter_map(|(_, a)| a.argument.as_ref());
            arguments.chain(&grouping.having).chain(grouping.bindings.iter().map(|(_, e)| e))
        });
        grouped.chain(self.order.iter().map(|key| &key.expr))
    }

    /// As [`Select::expressions`], to change in place.
    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let grouped = self.grouping.iter_mut().flat_map(|grouping| {
            let arguments = grouping.aggregates.iter_mut().filter_map(|(_, a)| a.argument.as_mut());
            arguments
                .chain(&mut grouping.having)
                .chain(grouping.bindings.iter_mut().map(|(_, e)| e))
        });
        grouped.chain(self.order.iter_mut().map(|key| &mut key.expr))
    }
}
