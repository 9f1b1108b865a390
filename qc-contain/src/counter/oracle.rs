//! Evaluates both queries on a candidate, and answers only where no engine could differ.

use super::freeze::Data;
use super::outcome::{Observation, Outcome, Row, are_ordered};
use super::strict::{COMPARISONS, Strict, TICK, WATCH};
use crate::evaluate::run;
use crate::form::{Table, TableKind};
use crate::{Answer, EvaluationError, Prepared};
use ahash::AHashMap;
use oxrdf::{Dataset, GraphName, Literal, NamedNode, Term};
use qc_algebra::filter::{Evaluation, evaluate};
use qc_algebra::{Duplicates, Expr, Form, Function, Node, OrderKey, Path, Pattern, Query, Select};
use qc_rdfs::Schema;
use spareval::{ExpressionTerm, QueryEvaluationError, QueryEvaluator};
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The rows that one evaluation may produce on its way, and as many again for each ten quads.
const ROWS: usize = 4_000;
/// The rows and quads that all evaluations for one question may handle.
const TOTAL_WORK: usize = 3_000_000;

/// What the supplied functions have seen during one evaluation.
#[derive(Default)]
struct Meter {
    rows_left: usize,
    is_in_doubt: bool,
    /// The values that each aggregate with a choice was given.
    watched: AHashMap<Term, Vec<Term>>,
}

pub(super) struct Oracle<'a> {
    sides: [&'a Prepared; 2],
    schema: Option<&'a Schema>,
    meter: Arc<Mutex<Meter>>,
    strict: QueryEvaluator,
    work: Cell<usize>,
    unknown_function: RefCell<Option<String>>,
    /// Whether a dataset can refute the relation although the left query has no result on it.
    is_mutual: bool,
    reads_spelling: bool,
    counts_negated_paths: bool,
    is_unreliable: bool,
}

type Supplied = Box<dyn Fn(&mut Meter, &[Term]) -> Option<Term> + Send + Sync>;

fn lock(meter: &Mutex<Meter>) -> MutexGuard<'_, Meter> {
    meter.lock().unwrap_or_else(PoisonError::into_inner)
}

fn strict_evaluator(meter: &Arc<Mutex<Meter>>) -> QueryEvaluator {
    let mut evaluator = QueryEvaluator::new().without_optimizations();
    let mut supply = |name: &str, function: Supplied| {
        let meter = Arc::clone(meter);
        let call = move |arguments: &[Term]| function(&mut lock(&meter), arguments);
        evaluator = std::mem::take(&mut evaluator)
            .with_custom_function(NamedNode::new_unchecked(name), call);
    };
    supply(
        TICK,
        Box::new(|meter, _| {
            meter.is_in_doubt |= meter.rows_left == 0;
            meter.rows_left = meter.rows_left.saturating_sub(1);
            Some(Literal::from(!meter.is_in_doubt).into())
        }),
    );
    supply(
        WATCH,
        Box::new(|meter, arguments| {
            let [watcher, needs_order, value] = arguments else { return None };
            let is_enough = |other: &Term| {
                *needs_order == Literal::from(true).into() && are_ordered(value, other)
            };
            let seen = meter.watched.entry(watcher.clone()).or_default();
            if !seen.contains(value) {
                meter.is_in_doubt |= !seen.iter().all(is_enough);
                seen.push(value.clone());
            }
            Some(value.clone())
        }),
    );
    for (name, function) in COMPARISONS {
        supply(
            name,
            Box::new(move |meter, arguments| {
                let constants: Option<Vec<Expr>> = arguments
                    .iter()
                    .map(|a| Some(qc_algebra::Term::from_rdf(a.clone())?.into()))
                    .collect();
                let is_same = arguments.first() == arguments.last();
                match constants.map(|constants| evaluate(&Expr::Call(function.clone(), constants)))
                {
                    None if function == Function::Equal => Some(Literal::from(is_same).into()),
                    None if !is_same => None,
                    Some(Evaluation::Term(result)) => result.to_rdf(),
                    Some(Evaluation::Error) => None,
                    _ => {
                        meter.is_in_doubt = true;
                        None
                    }
                }
            }),
        );
    }
    evaluator
}

/// Whether spareval, which works on values, would spell `term` otherwise.
fn is_respelled(term: &Term) -> bool {
    term.is_literal() && Term::from(ExpressionTerm::from(term.clone())) != *term
}

impl<'a> Oracle<'a> {
    pub(super) fn new(
        sub: &'a Prepared,
        sup: &'a Prepared,
        schema: Option<&'a Schema>,
        is_mutual: bool,
    ) -> Self {
        use Function::{Arithmetic, Coalesce, Datatype, If, Negate, Plus, Str};
        let any = |test: &dyn Fn(Node) -> bool| {
            [sub, sup].iter().any(|side| Node::Select(&side.query().select).any(test))
        };
        let reads_spelling = any(&|node| {
            matches!(
                node,
                Node::Expr(Expr::Call(Str | Datatype | Negate | Plus | If | Coalesce, _))
            )
        });
        let counts = any(
            &|node| matches!(node, Node::Select(select) if select.is_sliced() || select.aggregates().next().is_some()),
        );
        let is_negated = |path: &Path| {
            let mut pending = vec![path];
            std::iter::from_fn(|| pending.pop().inspect(|next| pending.extend(next.children())))
                .any(|part| matches!(part, Path::Negated(_)))
        };
        let counts_negated_paths = counts
            && any(
                &|node| matches!(node, Node::Pattern(Pattern::Path(_, path, _)) if is_negated(path)),
            );
        let is_unreliable = any(&|node| {
            match node {
            Node::Constant(constant) => reads_spelling && constant.to_rdf().is_some_and(|term| is_respelled(&term)),
            // Arithmetic beyond 64 bits is an error here, and is not in the standard.
            Node::Expr(Expr::Call(Arithmetic(_), operands)) => operands.iter().filter_map(|o| o.as_term()?.text()).any(|text| text.len() > 15),
            Node::Select(select) => counts && select.duplicates == Duplicates::Reduced,

            // Engines differ on what the outer solution means to these.
            Node::Expr(Expr::Exists(inner)) => Node::Pattern(inner).any(|node| match node {
                Node::Pattern(Pattern::Sequence(_, steps)) => steps.iter().any(|step| matches!(step, qc_algebra::Step::Minus(_) | qc_algebra::Step::Bind(..))),
                node => matches!(node, Node::Select(select) if select.is_sliced() || select.grouping.is_some()),
            }),
            Node::Pattern(Pattern::Graph(_, inner)) => Node::Pattern(inner).any(|node| matches!(node, Node::Select(select) if select.is_sliced())),
            _ => false,
        }
        });
        let meter = Arc::default();
        let strict = strict_evaluator(&meter);
        Self {
            sides: [sub, sup],
            schema,
            meter,
            strict,
            work: Cell::new(0),
            unknown_function: RefCell::default(),
            is_mutual,
            reads_spelling,
            counts_negated_paths,
            is_unreliable,
        }
    }

    pub(super) fn unknown_function(&self) -> Option<String> {
        self.unknown_function.borrow().clone()
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.is_unreliable
            || self.work.get() > TOTAL_WORK
            || self.unknown_function.borrow().is_some()
    }

    pub(super) fn by_the_standard(&self, data: &Data) -> Option<Observation> {
        self.observe(data, true).filter(|_| !self.is_unreliable)
    }

    pub(super) fn as_users_run_it(&self, data: &Data) -> Option<Observation> {
        self.observe(data, false)
    }

    fn observe(&self, data: &Data, is_strict: bool) -> Option<Observation> {
        let quads = data.to_rdf(self.schema);
        if self.work.get() > TOTAL_WORK
            || (self.reads_spelling && quads.iter().any(|quad| is_respelled(&quad.object)))
        {
            return None;
        }
        // Engines differ on whether `!:p` gives two rows for two edges between the same nodes.
        let mut links = ahash::AHashMap::new();
        let is_parallel = |quad: &'_ oxrdf::Quad| {
            *links
                .entry((quad.subject.clone(), quad.object.clone()))
                .or_insert_with(|| quad.predicate.clone())
                != quad.predicate
        };
        if self.counts_negated_paths && quads.iter().any(is_parallel) {
            return None;
        }
        let dataset = Dataset::from_iter(quads);
        let [own, other] = self.sides;
        let own =
            self.outcome(own, &dataset, is_strict).filter(|own| self.is_mutual || own.count > 0)?;
        Some([own, self.outcome(other, &dataset, is_strict)?])
    }

    fn outcome(&self, side: &Prepared, dataset: &Dataset, is_strict: bool) -> Option<Outcome> {
        let query = side.query();
        let mut is_fixed = true;
        Node::Pattern(&query.select.pattern).walk(&mut |node| {
            if let Node::Select(inner) = node
                && inner.is_sliced()
                && is_strict
            {
                is_fixed = is_fixed
                    && self
                        .window(query, inner, dataset, true)
                        .is_some_and(|window| window.is_fixed());
            }
        });
        let window = is_fixed.then(|| self.window(query, &query.select, dataset, is_strict))??;
        let Form::Construct(template) = &query.form else { return Some(window) };
        window.is_fixed().then_some(())?;
        let triple = |row: &Row, quad: &qc_algebra::Quad| {
            // `None` stands for a new blank node.
            let term = |term: &qc_algebra::Term| match term.as_var() {
                Some(var) if query.variables.name(var).is_none() => Some(None),
                Some(var) => {
                    row[window.columns.iter().position(|column| *column == var)?].clone().map(Some)
                }
                None => Some(term.to_rdf()),
            };
            let triple = [term(&quad.subject)?, term(&quad.predicate)?, term(&quad.object)?];
            (!triple[0].as_ref().is_some_and(Term::is_literal)
                && triple[1].as_ref()?.is_named_node())
            .then(|| triple.to_vec())
        };
        let triples = window
            .certain
            .iter()
            .flat_map(|row| template.iter().filter_map(|quad| triple(row, quad)));
        Some(Outcome::exactly(side.columns(), triples.collect()))
    }

    fn window(
        &self,
        query: &Query,
        select: &Select,
        dataset: &Dataset,
        is_strict: bool,
    ) -> Option<Outcome> {
        if !select.is_sliced() {
            return Some(Outcome::exactly(
                select.columns.clone(),
                self.rows(query, select.clone(), dataset, is_strict)?,
            ));
        }
        let table = Table { select: select.clone().into(), kind: TableKind::Slice }.rows();
        let mut whole =
            Select::new(table.pattern, [table.columns, table.operands.clone()].concat());
        whole.order = table
            .operands
            .iter()
            .zip(&select.order)
            .map(|(var, key)| OrderKey { expr: (*var).into(), ..*key })
            .collect();
        Some(Outcome::sliced(select, self.rows(query, whole, dataset, is_strict)?))
    }

    fn rows(
        &self,
        query: &Query,
        select: Select,
        dataset: &Dataset,
        is_strict: bool,
    ) -> Option<Vec<Row>> {
        // Numbers alone name the variables, so that those added here cannot clash.
        let mut query = query.with_select(Form::Select, select);
        query.variables = qc_algebra::Variables::default();
        let result = if is_strict {
            self.strictly(query, dataset)?
        } else {
            run(&QueryEvaluator::new(), &query, dataset)
        };
        match result {
            Ok(Answer::Rows(rows)) => Some(rows.rows),
            Err(EvaluationError::Evaluator(QueryEvaluationError::UnsupportedCustomFunction(
                name,
            ))) => {
                self.unknown_function.replace(Some(name.into_string()));
                None
            }
            _ => None,
        }
    }

    fn strictly(
        &self,
        mut query: Query,
        dataset: &Dataset,
    ) -> Option<Result<Answer, EvaluationError>> {
        let mut graphs = Vec::new();
        let mut merged = None;
        match &mut query.dataset {
            None => {
                for quad in dataset {
                    graphs.push(match quad.graph_name.into_owned() {
                        GraphName::NamedNode(name) => name.into(),
                        GraphName::BlankNode(_) => return None,
                        GraphName::DefaultGraph => continue,
                    });
                }
            }
            // FROM merges its graphs into a set, where spareval would repeat a shared triple.
            Some(clause) => {
                graphs.extend(clause.named.iter().cloned().map(qc_algebra::Term::Iri));
                let name = NamedNode::new_unchecked("qc merged");
                let is_merged = |quad: &oxrdf::QuadRef| {
                    clause.default.iter().any(|graph| quad.graph_name == (**graph).as_ref().into())
                };
                let copies = dataset
                    .iter()
                    .filter(is_merged)
                    .map(|quad| oxrdf::QuadRef { graph_name: name.as_ref().into(), ..quad });
                merged = Some(dataset.iter().chain(copies).collect::<Dataset>());
                clause.default = vec![Arc::new(name)];
            }
        }
        graphs.sort();
        graphs.dedup();
        let root = Node::Select(&query.select);
        // GRAPH is copied once for each graph, at each level that it nests.
        let mut size = root.size();
        let mut copies = 1_usize;
        root.walk(&mut |node| {
            if let Node::Pattern(Pattern::Graph(name, inner)) = node
                && !name.is_constant()
            {
                let is_outer = Node::Pattern(inner)
                    .any(|node| matches!(node, Node::Pattern(Pattern::Graph(..))));
                copies = if is_outer {
                    copies.saturating_mul(graphs.len())
                } else {
                    copies.max(graphs.len())
                };
            }
        });
        size = size.saturating_mul(copies.max(1));
        // With no optimiser, each join compares all pairs of rows.
        let pairs =
            size.saturating_mul(dataset.len() + 1).saturating_mul(dataset.len() / 400 + 1) / 8;
        (pairs < TOTAL_WORK / 2).then_some(())?;
        let unused = root.variables().last().map_or(0, |last| last.0 + 1);
        Strict { graphs: &graphs, unused }.select(&mut query.select);
        let allowance = ROWS + dataset.len() * 12;
        *lock(&self.meter) = Meter { rows_left: allowance, ..Meter::default() };
        let result = run(&self.strict, &query, merged.as_ref().unwrap_or(dataset));
        let meter = lock(&self.meter);
        self.work.set(
            self.work.get()
                + pairs
                + size
                + (allowance - meter.rows_left) * (8 + dataset.len() / 16),
        );
        (!meter.is_in_doubt).then_some(result)
    }
}
