use super::{Formula, Setting, solutions};
use qc_algebra::template::Instance;
use qc_algebra::{
    Expr, Function, ParseError, Parsed, Parser, Pattern, Query, Select, Step, Term, Var,
};
use std::collections::BTreeSet;
use std::sync::OnceLock;

/// A query, and the formulas that questions about it have needed so far.
///
/// Preparing once pays when a query is compared with many others.
#[derive(Clone, Debug)]
pub struct Prepared {
    parsed: Parsed,
    pattern: OnceLock<Formula>,
    /// The result where it is not just the pattern: without the final slice, and with it.
    results: OnceLock<Box<[OnceLock<Formula>; 2]>>,
    /// The same query, for an engine that matches a triple once for each graph that holds it.
    pub(crate) per_graph: OnceLock<Box<Self>>,
}

impl Prepared {
    /// Takes `query`. The work is done when it is first needed.
    pub fn new(query: Query) -> Self {
        Self::of(query.into())
    }

    /// Parses `text`. This is the quickest way to a lookup: if `parser` has met texts that differ only
    /// in their constants, the algebra is built only when something reads it.
    pub fn parse(text: &str, parser: &Parser) -> Result<Self, ParseError> {
        parser.recognise(text).map(Self::of)
    }

    fn of(parsed: Parsed) -> Self {
        Self {
            parsed,
            pattern: OnceLock::new(),
            results: OnceLock::new(),
            per_graph: OnceLock::new(),
        }
    }

    /// The query.
    #[inline]
    pub fn query(&self) -> &Query {
        self.parsed.query()
    }

    /// The query as a template and its constants.
    #[doc(hidden)]
    #[inline]
    pub fn instance(&self) -> &Instance {
        self.parsed.instance()
    }

    /// The solutions of the WHERE clause.
    pub(crate) fn pattern(&self) -> &Formula {
        self.pattern
            .get_or_init(|| Formula::of(&self.query().select.pattern, &Setting::of(self.query())))
    }

    /// Whether LIMIT or OFFSET can change the result.
    pub(crate) fn is_sliced(&self) -> bool {
        let select = &self.query().select;
        let is_single =
            select.grouping.as_ref().is_some_and(|g| g.keys.is_empty() && g.values.is_none());
        let one_row_will_do = is_single || self.query().form == qc_algebra::Form::Ask;
        select.offset > 0 || select.limit.is_some_and(|limit| limit == 0 || !one_row_will_do)
    }

    /// The position of the first row that the slice keeps, and the one past its last.
    pub(crate) fn window(&self) -> (usize, u128) {
        let Select { offset, limit, .. } = self.query().select;
        let limit = limit.filter(|_| self.is_sliced());
        (offset, limit.map_or(u128::MAX, |limit| offset as u128 + limit as u128))
    }

    /// The names in [`Prepared::result`] that make up a row. A graph is a table of triples, and a
    /// description one of resources.
    pub(crate) fn columns(&self) -> Vec<Var> {
        let added =
            |count| (0..count).map(|at| Var::at(self.query().variables.len() + at)).collect();
        match self.query().form {
            qc_algebra::Form::Select | qc_algebra::Form::Ask => self.query().select.columns.clone(),
            qc_algebra::Form::Construct(_) => added(3),
            qc_algebra::Form::Describe(_) => added(1),
        }
    }

    /// The rows of the result, or without `with_slice` those before LIMIT and OFFSET.
    pub(crate) fn result(&self, with_slice: bool) -> &Formula {
        use qc_algebra::Form::{Ask, Select as Table};
        let select = &self.query().select;
        let with_slice = select.limit == Some(0) || (with_slice && self.is_sliced());
        if matches!(self.query().form, Table | Ask) && select.grouping.is_none() && !with_slice {
            return self.pattern();
        }
        self.results.get_or_init(Box::default)[usize::from(with_slice)].get_or_init(|| {
            let rows = if with_slice {
                Pattern::Select(Box::new(select.clone()))
            } else {
                solutions(select)
            };
            let setting = Setting::of(self.query());
            Formula::of(&self.output(rows), &Setting { names: setting.names + 3, ..setting })
        })
    }

    /// Binds [`Prepared::columns`] to each triple that is built, or each resource described.
    fn output(&self, rows: Pattern) -> Pattern {
        let columns = self.columns();
        let emit = |terms: &[&Term], checks: Vec<Expr>| {
            let bindings = columns
                .iter()
                .zip(terms)
                .map(|(name, term)| Step::Bind(*name, (*term).clone().into()));
            rows.clone().then(checks.into_iter().map(Step::Filter).chain(bindings))
        };
        let test = |function, term: &Term| Expr::call(function, [term.clone().into()]);
        let output = match &self.query().form {
            qc_algebra::Form::Select | qc_algebra::Form::Ask => return rows,
            qc_algebra::Form::Describe(resources) => resources
                .iter()
                .map(|term| emit(&[term], vec![test(Function::Bound, term)]))
                .collect(),
            qc_algebra::Form::Construct(template) => {
                let ground = template.iter().filter(|quad| {
                    quad.variables().all(|var| self.query().variables.name(var).is_some())
                });
                ground
                    .map(|quad| {
                        let is_legal = vec![
                            test(Function::IsLiteral, &quad.subject).negated(),
                            test(Function::IsIri, &quad.predicate),
                            test(Function::Bound, &quad.object),
                        ];
                        emit(&[&quad.subject, &quad.predicate, &quad.object], is_legal)
                    })
                    .collect()
            }
        };
        Pattern::Union(output)
    }

    /// Whether FROM and FROM NAMED name the same graphs in both.
    pub(crate) fn reads_the_graphs_of(&self, other: &Self) -> bool {
        fn graphs(side: &Prepared) -> Option<[BTreeSet<&str>; 2]> {
            let dataset = side.query().dataset.as_ref()?;
            let lists = [&dataset.default, &dataset.named];
            Some(lists.map(|list| list.iter().map(|iri| iri.as_str()).collect()))
        }
        graphs(self) == graphs(other)
    }

    /// For DESCRIBE, whether fewer resources in [`Prepared::result`] than `other` has there mean
    /// fewer triples. A description is drawn from the query's dataset. And some engines describe a
    /// listed IRI even if the pattern has no solution, so `other` must then list it too.
    pub(crate) fn describes_like(&self, other: &Self) -> bool {
        use qc_algebra::Form::Describe;
        let (Describe(own), Describe(listed)) = (&self.query().form, &other.query().form) else {
            return true;
        };
        let always_has_a_row = self.query().select == Select::default();
        let mut iris = own.iter().filter(|term| term.is_constant());
        self.reads_the_graphs_of(other)
            && (always_has_a_row || iris.all(|iri| listed.contains(iri)))
    }

    /// Whether the template makes new blank nodes, which [`Prepared::result`] leaves out.
    pub(crate) fn builds_blank_nodes(&self) -> bool {
        blank_nodes(self.query()).next().is_some()
    }

    /// Whether this is a union of conjunctive queries, which is decided without evaluation.
    pub(crate) fn is_conjunctive_union(&self) -> bool {
        fn is_positive(pattern: &Pattern) -> bool {
            match pattern {
                Pattern::Quads(quads) => quads.iter().all(|quad| quad.graph.is_none()),
                Pattern::Join(operands) | Pattern::Union(operands) => {
                    operands.iter().all(is_positive)
                }
                _ => false,
            }
        }
        let Select { pattern, grouping, .. } = &self.query().select;
        matches!(self.query().form, qc_algebra::Form::Select | qc_algebra::Form::Ask)
            && self.query().dataset.is_none()
            && grouping.is_none()
            && !self.is_sliced()
            && is_positive(pattern)
            && !self.pattern().is_approximate
    }
}

/// The variables of a template that stand for new blank nodes.
pub(crate) fn blank_nodes(query: &Query) -> impl Iterator<Item = Var> {
    let template =
        if let qc_algebra::Form::Construct(template) = &query.form { &template[..] } else { &[] };
    template
        .iter()
        .flat_map(|quad| quad.variables())
        .filter(|var| query.variables.name(*var).is_none())
}

impl From<Query> for Prepared {
    fn from(query: Query) -> Self {
        Self::new(query)
    }
}
