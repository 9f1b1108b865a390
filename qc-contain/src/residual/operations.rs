//! A residual that has been found: its steps as text, and its evaluation.

use qc_algebra::{
    AggregateFunction, ConstantMut, Duplicates, Exhausted, Form, Node, Prefixes, Query, Step, Var,
    Writer,
};
use qc_eval::{Answer, EvaluationError, Rows, evaluate_over};
use std::fmt;

pub(super) type Found = Result<Option<Residual>, Exhausted>;

/// How to compute a query's result from a view's result alone.
#[derive(Clone, Debug)]
pub struct Residual {
    /// The query, with the steps that follow the view's rows as its whole pattern.
    query: Query,
    /// Each column of the view that is used, and the variable that it becomes.
    columns: Vec<(String, Var)>,
    /// Whether the view's result is the query's already, but for the names of its columns.
    is_identity: bool,
    /// The view's other columns.
    unused: Vec<String>,
    /// An earlier stage, whose result stands for the view in all of the above.
    first: Option<Box<Residual>>,
    /// The columns that hold the view's aggregate of a finer group.
    rolled: Vec<(Var, AggregateFunction)>,
    /// False if it adds up sums that may be floats.
    is_exact: bool,
}

/// One step of a [`Residual`]. Variables and expressions are SPARQL text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Gives columns of the view the query's names, all at once.
    Rename(Vec<(String, String)>),
    /// Keeps the rows where this condition is true.
    Filter(String),
    /// Adds a column with the value of an expression.
    Bind(String, String),
    /// Joins with a VALUES table.
    Join(String),
    /// Groups by these keys, and computes each named aggregate.
    Group(Vec<String>, Vec<(String, String)>),
    /// Sorts by these keys.
    Order(Vec<String>),
    /// Keeps these columns.
    Project(Vec<String>),
    /// Drops repeated rows.
    Distinct,
    /// Skips this many rows, then keeps at most that many.
    Slice(usize, Option<usize>),
    /// Tells whether there is a row.
    Ask,
    /// Fills in the query's template.
    Construct,
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let aliases = |pairs: &[(String, String)]| {
            pairs.iter().map(|(from, to)| format!(" ({from} AS {to})")).collect::<String>()
        };
        let list =
            |items: &[String]| items.iter().map(|item| format!(" {item}")).collect::<String>();
        match self {
            Self::Rename(pairs) => write!(f, "RENAME{}", aliases(pairs)),
            Self::Filter(condition) => write!(f, "FILTER({condition})"),
            Self::Bind(name, expr) => write!(f, "BIND({expr} AS {name})"),
            Self::Join(values) => write!(f, "JOIN {values}"),
            Self::Group(keys, aggregates) => {
                write!(f, "GROUP{}{}", list(keys), aliases(aggregates))
            }
            Self::Order(keys) => write!(f, "ORDER BY{}", list(keys)),
            Self::Project(columns) => write!(f, "PROJECT{}", list(columns)),
            Self::Distinct => f.write_str("DISTINCT"),
            Self::Slice(offset, None) => write!(f, "OFFSET {offset}"),
            Self::Slice(0, Some(limit)) => write!(f, "LIMIT {limit}"),
            Self::Slice(offset, Some(limit)) => write!(f, "OFFSET {offset} LIMIT {limit}"),
            Self::Ask => f.write_str("ASK"),
            Self::Construct => f.write_str("CONSTRUCT"),
        }
    }
}

impl Residual {
    /// Finishes `query` over a table that stands for the start of its WHERE clause.
    ///
    /// Only the steps of the query's pattern are evaluated. `columns` gives the variable that each
    /// column of the table becomes. Nothing is proved here: the caller vouches for the table.
    #[doc(hidden)]
    pub fn over(mut query: Query, columns: Vec<(String, Var)>) -> Self {
        query.dataset = None;
        let (unused, rolled) = (Vec::new(), Vec::new());
        Self { query, columns, is_identity: false, unused, first: None, rolled, is_exact: true }
    }

    pub(super) fn of_view(
        query: Query,
        view: &Query,
        columns: Vec<(String, Var)>,
        is_identity: bool,
    ) -> Self {
        let names = view.select.columns.iter().filter_map(|var| view.variables.name(*var));
        let is_unused =
            |name: &&str| view.form == Form::Select && columns.iter().all(|(used, _)| used != name);
        let unused = names.filter(is_unused).map(str::to_owned).collect();
        Self { is_identity, unused, ..Self::over(query, columns) }
    }

    /// This residual, applied to the result of `first`.
    pub(super) fn after(mut self, first: Self) -> Self {
        self.first = Some(Box::new(match self.first {
            Some(own) => own.after(first),
            None => first,
        }));
        self
    }

    pub(super) fn rolling(self, rolled: Vec<(Var, AggregateFunction)>, is_exact: bool) -> Self {
        Self { rolled, is_exact, ..self }
    }

    /// Whether it adds up no sums that may be floats.
    pub(super) fn is_exact(&self) -> bool {
        self.is_exact && self.first().is_none_or(Self::is_exact)
    }

    /// An earlier stage. [`Residual::parts`] are applied to its result.
    #[doc(hidden)]
    pub fn first(&self) -> Option<&Self> {
        self.first.as_deref()
    }

    /// The variables of [`Residual::parts`] that hold this aggregate of a finer group.
    #[doc(hidden)]
    pub fn rolled(&self) -> &[(Var, AggregateFunction)] {
        &self.rolled
    }

    /// The arguments of [`Residual::over`], for a caller that evaluates some steps itself.
    #[doc(hidden)]
    pub fn parts(&self) -> (&Query, &[(String, Var)]) {
        (&self.query, &self.columns)
    }

    /// Calls `change` with the query of each stage.
    #[doc(hidden)]
    pub fn for_each_stage_mut(&mut self, change: &impl Fn(&mut Query)) {
        change(&mut self.query);
        self.first.iter_mut().for_each(|first| first.for_each_stage_mut(change));
    }

    /// Changes what the last stage does after its pattern, such as its columns or its order.
    #[doc(hidden)]
    pub fn change_modifiers(&mut self, change: impl FnOnce(&mut qc_algebra::Select)) {
        change(&mut self.query.select);
        self.is_identity = false;
    }

    /// Calls `visit` with each occurrence of a constant, to make this the residual of another query.
    #[doc(hidden)]
    pub fn for_each_constant_mut(&mut self, visit: &mut impl FnMut(ConstantMut)) {
        // Every field is named, so that a new one with constants cannot be forgotten.
        let Self { query, columns: _, is_identity: _, unused: _, first, rolled: _, is_exact: _ } =
            self;
        if let Some(first) = first {
            first.for_each_constant_mut(visit);
        }
        query.for_each_constant_mut(visit);
    }

    /// Whether the view is the query in other words, so that at most the names of columns change.
    pub fn is_identity(&self) -> bool {
        self.is_identity && self.first.is_none()
    }

    /// The names of the view's columns that the residual reads, without their `?`.
    pub fn view_columns(&self) -> impl Iterator<Item = &str> {
        let earliest = std::iter::successors(Some(self), |stage| stage.first()).last();
        earliest.unwrap_or(self).columns.iter().map(|(name, _)| name.as_str())
    }

    /// The operations, in order, with IRIs shortened by `prefixes`.
    pub fn operations(&self, prefixes: &Prefixes) -> Vec<Operation> {
        let writer = Writer::for_query(&self.query).with_prefixes(prefixes);
        let name = |var: &Var| writer.term(&(*var).into());
        let select = &self.query.select;
        let step = |step: &Step| match step {
            Step::Filter(condition) => Some(Operation::Filter(writer.expr(condition))),
            Step::Bind(var, expr) => Some(Operation::Bind(name(var), writer.expr(expr))),
            other => Some(Operation::Join(
                writer
                    .pattern(other.pattern()?)
                    .split('\n')
                    .map(str::trim)
                    .collect::<Vec<_>>()
                    .join(" "),
            )),
        };
        let renamed = self
            .columns
            .iter()
            .map(|(from, to)| (format!("?{from}"), name(to)))
            .filter(|(from, to)| from != to);
        let renamed: Vec<_> = renamed.collect();
        let mut all = self.first().map_or_else(Vec::new, |first| first.operations(prefixes));
        // An unused column must go first if the query has its name, or counts whole solutions.
        let read = Node::Select(select).variables();
        let is_in_the_way = |column: &String| {
            select.counts_whole_solutions() || read.iter().any(|var| writer.name(*var) == *column)
        };
        if self.unused.iter().any(is_in_the_way) {
            all.push(Operation::Project(
                self.columns.iter().map(|(c, _)| format!("?{c}")).collect(),
            ));
        }
        all.extend((!renamed.is_empty()).then_some(Operation::Rename(renamed)));
        if self.is_identity {
            return all;
        }
        all.extend(select.pattern.as_sequence().1.iter().filter_map(step));
        if let Some(grouping) = &select.grouping {
            let aggregates = grouping
                .aggregates
                .iter()
                .map(|(var, aggregate)| (writer.aggregate(aggregate), name(var)));
            all.push(Operation::Group(
                grouping.keys.iter().map(name).collect(),
                aggregates.collect(),
            ));
            all.extend(crate::form::steps_after(grouping).filter_map(|each| step(&each)));
        }
        let key = |key: &qc_algebra::OrderKey| {
            format!("{}({})", if key.descending { "DESC" } else { "ASC" }, writer.expr(&key.expr))
        };
        all.extend(
            (!select.order.is_empty())
                .then(|| Operation::Order(select.order.iter().map(key).collect())),
        );
        all.extend(
            (self.query.form == Form::Select)
                .then(|| Operation::Project(select.columns.iter().map(name).collect())),
        );
        all.extend((select.duplicates != Duplicates::Keep).then_some(Operation::Distinct));
        all.extend(select.is_sliced().then_some(Operation::Slice(select.offset, select.limit)));
        all.extend(match self.query.form {
            Form::Ask => Some(Operation::Ask),
            Form::Construct(_) => Some(Operation::Construct),
            _ => None,
        });
        all
    }

    /// The query's result, given the view's.
    pub fn apply(&self, view: &Rows) -> Result<Answer, EvaluationError> {
        if self.is_identity && self.query.form != Form::Select {
            return Err(EvaluationError::NotRows);
        }
        match self.first().map(|first| first.apply(view)).transpose()? {
            None => evaluate_over(&self.query, view, &self.columns),
            Some(Answer::Rows(rows)) => evaluate_over(&self.query, &rows, &self.columns),
            Some(_) => Err(EvaluationError::NotRows),
        }
    }
}
