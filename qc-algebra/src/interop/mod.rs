//! The algebra as spargebra's, which is what evaluators take.

mod order;

use crate::write::base_of;
use crate::{
    Aggregate, AggregateFunction, Duplicates, Expr, Form, Function, Label, Opaque, Operator, Path,
    Pattern, Quad, Query, Select, Step, Term, Values, Var, Writer,
};
use oxrdf::{BlankNode, Literal, NamedNode, Variable};
use spargebra::algebra::{
    self as target, AggregateExpression, Expression, GraphPattern, PropertyPathExpression,
    QueryDataset,
};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

impl Query {
    /// The same query in spargebra's algebra, with the variable names that [`Writer`] gives.
    ///
    /// Unions, `&&` and `||` become balanced trees. A chain of `OPTIONAL`s becomes a tree as deep
    /// as the chain is long, so a caller with untrusted input needs a stack to match.
    pub fn to_spargebra(&self) -> spargebra::Query {
        self.lowered(false)
    }

    fn lowered(&self, sorts_kinds_apart: bool) -> spargebra::Query {
        let lowering = Lowering { writer: Writer::for_query(self), sorts_kinds_apart };
        let owned =
            |graphs: &[std::sync::Arc<NamedNode>]| graphs.iter().map(|g| (**g).clone()).collect();
        let dataset = self.dataset.as_ref().map(|dataset| QueryDataset {
            default: owned(&dataset.default),
            named: Some(owned(&dataset.named)),
        });
        let base_iri =
            base_of(self).and_then(|base| oxiri::Iri::parse(base.as_str().to_owned()).ok());
        let mut pattern = lowering.select(&self.select);
        match &self.form {
            Form::Select => spargebra::Query::Select { dataset, pattern, base_iri },
            Form::Ask => spargebra::Query::Ask { dataset, pattern, base_iri },
            Form::Construct(template) => {
                let term = |term: &Term| match term.as_var() {
                    Some(var) if self.variables.name(var).is_none() => {
                        BlankNode::new_unchecked(format!("b{}", var.0)).into()
                    }
                    _ => lowering.term(term),
                };
                let triple = |quad: &Quad| {
                    let predicate = lowering.name(&quad.predicate)?;
                    Some(TriplePattern {
                        subject: term(&quad.subject),
                        predicate,
                        object: term(&quad.object),
                    })
                };
                let template = template.iter().filter_map(triple).collect();
                spargebra::Query::Construct { template, dataset, pattern, base_iri }
            }
            Form::Describe(resources) => {
                for (at, iri) in resources.iter().filter(|term| term.is_constant()).enumerate() {
                    let variable = lowering.var(Var::at(self.variables.len() + at));
                    let expression = lowering.expr(&iri.clone().into());
                    pattern =
                        GraphPattern::Extend { inner: Box::new(pattern), variable, expression };
                }
                spargebra::Query::Describe { dataset, pattern, base_iri }
            }
        }
    }
}

struct Lowering<'a> {
    writer: Writer<'a>,
    sorts_kinds_apart: bool,
}

fn balanced<T>(mut items: Vec<T>, pair: &impl Fn(Box<T>, Box<T>) -> T) -> Option<T> {
    if items.len() < 2 {
        return items.pop();
    }
    let right = items.split_off(items.len() / 2);
    Some(pair(Box::new(balanced(items, pair)?), Box::new(balanced(right, pair)?)))
}

fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Join { left: Box::new(left), right: Box::new(right) }
}

/// A call that an evaluator refuses, by this name, unless it is given the function.
fn foreign(name: &str, arguments: Vec<Expression>) -> Expression {
    Expression::FunctionCall(target::Function::Custom(NamedNode::new_unchecked(name)), arguments)
}

fn no_solutions() -> GraphPattern {
    GraphPattern::Values { variables: Vec::new(), bindings: Vec::new() }
}

impl Lowering<'_> {
    fn var(&self, var: Var) -> Variable {
        Variable::new_unchecked(self.writer.name(var))
    }

    fn vars(&self, vars: &[Var]) -> Vec<Variable> {
        vars.iter().map(|var| self.var(*var)).collect()
    }

    fn term(&self, term: &Term) -> TermPattern {
        match term {
            Term::Var(var) => self.var(*var).into(),
            Term::Iri(iri) => NamedNode::clone(iri).into(),
            Term::Literal(literal) => Literal::clone(literal).into(),
        }
    }

    /// A predicate or a graph name. A literal there matches nothing.
    fn name(&self, term: &Term) -> Option<NamedNodePattern> {
        match term {
            Term::Var(var) => Some(self.var(*var).into()),
            Term::Iri(iri) => Some(NamedNode::clone(iri).into()),
            Term::Literal(_) => None,
        }
    }

    fn select(&self, select: &Select) -> GraphPattern {
        let mut inner = self.pattern(&select.pattern);
        if let Some(grouping) = &select.grouping {
            let mut aggregates = Vec::new();
            for (var, aggregate) in &grouping.aggregates {
                let mut lowered = self.aggregate(aggregate);
                // COUNT skips an error. spareval skips only an unbound variable.
                if let AggregateExpression::FunctionCall { expr, .. } = &mut lowered
                    && aggregate.function == AggregateFunction::Count
                    && !matches!(expr, Expression::Variable(_))
                {
                    let variable =
                        Variable::new_unchecked(format!("counted_7f3a91c4e85b_{}", var.0));
                    let expression = std::mem::replace(expr, variable.clone().into());
                    inner = GraphPattern::Extend { inner: Box::new(inner), variable, expression };
                }
                aggregates.push((self.var(*var), lowered));
            }
            let variables = self.vars(&grouping.keys);
            inner = GraphPattern::Group { inner: Box::new(inner), variables, aggregates };
            if let Some(expr) = self.conjunction(&grouping.having) {
                inner = GraphPattern::Filter { expr, inner: Box::new(inner) };
            }
            if let Some(values) = &grouping.values {
                inner = join(inner, self.values(values));
            }
            inner = grouping.bindings.iter().fold(inner, |inner, (v, e)| self.extend(inner, *v, e));
        }
        if !select.order.is_empty() {
            inner = self.ordered(inner, &select.order);
        }
        inner =
            GraphPattern::Project { inner: Box::new(inner), variables: self.vars(&select.columns) };
        inner = match select.duplicates {
            Duplicates::Keep => inner,
            Duplicates::Reduced => GraphPattern::Reduced { inner: Box::new(inner) },
            Duplicates::Distinct => GraphPattern::Distinct { inner: Box::new(inner) },
        };
        if select.is_sliced() {
            inner = GraphPattern::Slice {
                inner: Box::new(inner),
                start: select.offset,
                length: select.limit,
            };
        }
        inner
    }

    fn extend(&self, inner: GraphPattern, var: Var, expr: &Expr) -> GraphPattern {
        GraphPattern::Extend {
            inner: Box::new(inner),
            variable: self.var(var),
            expression: self.expr(expr),
        }
    }

    fn aggregate(&self, aggregate: &Aggregate) -> AggregateExpression {
        use target::AggregateFunction as Name;
        let distinct = aggregate.distinct;
        let Some(argument) = &aggregate.argument else {
            return AggregateExpression::CountSolutions { distinct };
        };
        let name = match &aggregate.function {
            AggregateFunction::Count => Name::Count,
            AggregateFunction::Sum => Name::Sum,
            AggregateFunction::Avg => Name::Avg,
            AggregateFunction::Min => Name::Min,
            AggregateFunction::Max => Name::Max,
            AggregateFunction::Sample => Name::Sample,
            AggregateFunction::GroupConcat(text) => {
                Name::GroupConcat { separator: Some(text.clone()) }
            }
        };
        AggregateExpression::FunctionCall { name, expr: self.expr(argument), distinct }
    }

    fn pattern(&self, pattern: &Pattern) -> GraphPattern {
        match pattern {
            Pattern::Quads(quads) => {
                let runs = quads.chunk_by(|a, b| a.graph == b.graph);
                let runs = runs.map(|run| self.quads(run).unwrap_or_else(no_solutions));
                runs.reduce(join).unwrap_or_default()
            }
            Pattern::Path(subject, steps, object) => GraphPattern::Path {
                subject: self.term(subject),
                path: path(steps),
                object: self.term(object),
            },
            Pattern::Join(operands) => operands
                .iter()
                .map(|operand| self.pattern(operand))
                .reduce(join)
                .unwrap_or_default(),
            Pattern::Union(operands) => {
                let operands = operands.iter().map(|operand| self.pattern(operand)).collect();
                balanced(operands, &|left, right| GraphPattern::Union { left, right })
                    .unwrap_or_else(no_solutions)
            }
            Pattern::Sequence(first, steps) => {
                steps.iter().fold(self.pattern(first), |left, step| self.step(left, step))
            }
            Pattern::Graph(name, inner) => self.name(name).map_or_else(no_solutions, |name| {
                GraphPattern::Graph { name, inner: Box::new(self.pattern(inner)) }
            }),
            Pattern::Values(values) => self.values(values),
            Pattern::Select(select) => self.select(select),
            Pattern::Extension(extension) => GraphPattern::Filter {
                expr: foreign(extension.syntax.name(), Vec::new()),
                inner: Box::new(self.pattern(&extension.pattern)),
            },
            Pattern::Service { endpoint, silent, pattern } => {
                self.name(endpoint).map_or_else(no_solutions, |name| GraphPattern::Service {
                    name,
                    inner: Box::new(self.pattern(pattern)),
                    silent: *silent,
                })
            }
        }
    }

    fn step(&self, left: GraphPattern, step: &Step) -> GraphPattern {
        match step {
            Step::Join(right) => join(left, self.pattern(right)),
            Step::Optional(right, conditions) => GraphPattern::LeftJoin {
                left: Box::new(left),
                right: Box::new(self.pattern(right)),
                expression: self.conjunction(conditions),
            },
            Step::Minus(right) => {
                GraphPattern::Minus { left: Box::new(left), right: Box::new(self.pattern(right)) }
            }
            Step::Bind(var, expr) => self.extend(left, *var, expr),
            Step::Filter(expr) => {
                GraphPattern::Filter { expr: self.expr(expr), inner: Box::new(left) }
            }
        }
    }

    /// Quads that share their graph.
    fn quads(&self, quads: &[Quad]) -> Option<GraphPattern> {
        let triple = |quad: &Quad| {
            let predicate = self.name(&quad.predicate)?;
            Some(TriplePattern {
                subject: self.term(&quad.subject),
                predicate,
                object: self.term(&quad.object),
            })
        };
        let triples =
            GraphPattern::Bgp { patterns: quads.iter().map(triple).collect::<Option<_>>()? };
        Some(match &quads.first()?.graph {
            None => triples,
            Some(graph) => {
                GraphPattern::Graph { name: self.name(graph)?, inner: Box::new(triples) }
            }
        })
    }

    fn values(&self, values: &Values) -> GraphPattern {
        let cell = |cell: &Option<Term>| GroundTerm::try_from(cell.as_ref()?.to_rdf()?).ok();
        let bindings = values.rows.iter().map(|row| row.iter().map(cell).collect()).collect();
        GraphPattern::Values { variables: self.vars(&values.columns), bindings }
    }

    fn exprs(&self, exprs: &[Expr]) -> Vec<Expression> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn conjunction(&self, conditions: &[Expr]) -> Option<Expression> {
        balanced(self.exprs(conditions), &Expression::And)
    }

    fn expr(&self, expr: &Expr) -> Expression {
        match expr {
            Expr::Term(Term::Var(var)) => self.var(*var).into(),
            Expr::Term(Term::Iri(iri)) => NamedNode::clone(iri).into(),
            Expr::Term(Term::Literal(literal)) => Literal::clone(literal).into(),
            Expr::Exists(pattern) => Expression::Exists(Box::new(self.pattern(pattern))),
            // A call with too few arguments is an error, like any other that cannot be evaluated.
            Expr::Call(function, arguments) => {
                call(function, self.exprs(arguments)).unwrap_or(Expression::Coalesce(Vec::new()))
            }
        }
    }
}

fn call(function: &Function, arguments: Vec<Expression>) -> Option<Expression> {
    use Expression as E;
    let mut rest = arguments.into_iter();
    let mut next = || rest.next().map(Box::new);
    Some(match function {
        Function::And => balanced(rest.collect(), &E::And)?,
        Function::Or => balanced(rest.collect(), &E::Or)?,
        Function::Not => E::Not(next()?),
        Function::Equal => E::Equal(next()?, next()?),
        Function::Less => E::Less(next()?, next()?),
        Function::LessOrEqual => E::LessOrEqual(next()?, next()?),
        Function::SameTerm => E::SameTerm(next()?, next()?),
        Function::In => E::In(next()?, rest.collect()),
        Function::Plus => E::UnaryPlus(next()?),
        Function::Negate => E::UnaryMinus(next()?),
        Function::If => E::If(next()?, next()?, next()?),
        Function::Coalesce => E::Coalesce(rest.collect()),
        Function::Bound => match *next()? {
            E::Variable(variable) => E::Bound(variable),
            _ => return None,
        },
        Function::Arithmetic(operators) => {
            let first = *next()?;
            operators.iter().zip(rest).fold(first, |left, (operator, right)| {
                let pair = match operator {
                    Operator::Add => E::Add,
                    Operator::Subtract => E::Subtract,
                    Operator::Multiply => E::Multiply,
                    Operator::Divide => E::Divide,
                };
                pair(Box::new(left), Box::new(right))
            })
        }
        Function::Iri(_) => E::FunctionCall(target::Function::Iri, rest.collect()),
        Function::Custom(iri) => {
            E::FunctionCall(target::Function::Custom(NamedNode::clone(iri)), rest.collect())
        }
        Function::Opaque(Opaque::Label(label)) => {
            foreign(Label::SERVICE, rest.chain([label.property.clone().into()]).collect())
        }
        Function::Opaque(Opaque::Disputed) => rest.next()?,
        Function::Opaque(Opaque::Like) => foreign("LIKE", rest.collect()),
        built_in => E::FunctionCall(built_in.to_built_in()?, rest.collect()),
    })
}

fn path(source: &Path) -> PropertyPathExpression {
    use PropertyPathExpression as P;
    let all = |parts: &[Path], pair: fn(Box<P>, Box<P>) -> P| {
        balanced(parts.iter().map(path).collect(), &pair)
            .unwrap_or(P::NegatedPropertySet(Vec::new()))
    };
    match source {
        Path::Link(iri) => P::NamedNode(NamedNode::clone(iri)),
        Path::Negated(iris) => {
            P::NegatedPropertySet(iris.iter().map(|iri| (**iri).clone()).collect())
        }
        Path::Inverse(inner) => P::Reverse(Box::new(path(inner))),
        Path::Sequence(parts) => all(parts, P::Sequence),
        Path::Alternative(parts) => all(parts, P::Alternative),
        Path::ZeroOrOne(inner) => P::ZeroOrOne(Box::new(path(inner))),
        Path::ZeroOrMore(inner) => P::ZeroOrMore(Box::new(path(inner))),
        Path::OneOrMore(inner) => P::OneOrMore(Box::new(path(inner))),
    }
}
