//! spargebra's binary trees to the n-ary algebra. Chains are followed in loops.

mod disputes;
mod expression;
mod grouping;

use super::error::{ParseError, ParseErrorKind, excerpt};
use super::mend::Mended;
use super::scopes;
use crate::well_formed::ScopeFault;
use crate::{
    Dataset, Dialect, Duplicates, Expr, Form, OrderKey, Path, Pattern, Quad, Query, Select, Step,
    Term, Values, Var, Variables,
};
use ahash::AHashMap;
use oxrdf::{BlankNode, NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern, OrderExpression, PropertyPathExpression};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};
use std::sync::Arc;

type Result<T> = std::result::Result<T, ParseError>;

/// The variables that a query or subquery sees, by name.
#[derive(Default)]
struct Scope {
    /// Searched in order while they are few, which is faster than hashing.
    few: Vec<Var>,
    more: Option<AHashMap<String, Var>>,
}

struct Converter<'a> {
    text: &'a str,
    dialect: Dialect,
    base: Option<Arc<NamedNode>>,
    variables: Variables,
    scope: Scope,
    blank_nodes: Option<AHashMap<BlankNode, Var>>,
    /// The variables that spargebra made up for aggregates and grouping keys. Those that look
    /// like them but stand in the text are `None`.
    made_up: Option<AHashMap<String, Option<Var>>>,
}

pub(super) fn query(
    query: spargebra::Query,
    text: &str,
    dialect: Dialect,
    mended: &Mended,
) -> Result<Query> {
    use spargebra::Query as Parsed;
    let (mut form, template, dataset, pattern, base) = match query {
        Parsed::Select { dataset, pattern, base_iri } => {
            (Form::Select, None, dataset, pattern, base_iri)
        }
        Parsed::Ask { dataset, pattern, base_iri } => (Form::Ask, None, dataset, pattern, base_iri),
        Parsed::Describe { dataset, pattern, base_iri } => {
            (Form::Describe(Vec::new()), None, dataset, pattern, base_iri)
        }
        Parsed::Construct { template, dataset, pattern, base_iri } => {
            (Form::Construct(Vec::new()), Some(template), dataset, pattern, base_iri)
        }
    };
    // A program that builds algebra may leave the projection out.
    let is_projected = matches!(
        pattern,
        GraphPattern::Project { .. }
            | GraphPattern::Distinct { .. }
            | GraphPattern::Reduced { .. }
            | GraphPattern::Slice { .. }
    );
    let pattern = if is_projected { pattern } else { projected(pattern) };
    let mut converter = Converter {
        text,
        dialect,
        base: base.map(|base| Arc::new(NamedNode::new_unchecked(base.into_inner()))),
        variables: Variables::default(),
        scope: Scope::default(),
        blank_nodes: None,
        made_up: None,
    };
    let mut select = converter.select(pattern, false)?;
    match &mut form {
        Form::Select => {
            mended.star_order.iter().for_each(|order| converter.sort_columns(&mut select, order))
        }
        Form::Ask => select.columns.clear(),
        Form::Describe(resources) => *resources = converter.described(&mut select),
        Form::Construct(quads) => {
            // A template's blank nodes are its own, even in `CONSTRUCT WHERE`.
            converter.blank_nodes = None;
            *quads = converter.quads(template.unwrap_or_default())?;
            let named = |var: &Var| converter.variables.name(*var).is_some();
            select.columns = quads.iter().flat_map(Quad::variables).filter(named).collect();
            select.columns.sort_unstable();
            select.columns.dedup();
        }
    }
    let shared = |graphs: Vec<NamedNode>| graphs.into_iter().map(Arc::new).collect();
    let dataset = dataset.map(|dataset| Dataset {
        default: shared(dataset.default),
        named: shared(dataset.named.unwrap_or_default()),
    });
    let variables = std::mem::take(&mut converter.variables);
    let query = Query { form, select, dataset, variables, written_tags: mended.written_tags() };
    let Some(fault) = query.scope_fault() else { return Ok(query) };
    converter.variables = query.variables;
    Err(converter.scope_error(fault))
}

fn projected(pattern: GraphPattern) -> GraphPattern {
    let mut variables = Vec::new();
    pattern.on_in_scope_variable(|variable| {
        if !variables.contains(variable) {
            variables.push(variable.clone());
        }
    });
    GraphPattern::Project { inner: Box::new(pattern), variables }
}

impl Converter<'_> {
    fn unsupported<T>(&self) -> Result<T> {
        let message = "the query uses an extension that is not part of SPARQL 1.1";
        Err(ParseError::new(ParseErrorKind::Unsupported, self.text, 0..0, message))
    }

    /// An error at the last token that is spelled `word`.
    fn error_at_last(&self, word: &str, message: String) -> ParseError {
        let span = scopes::last_token(self.text, word).unwrap_or(0..0);
        ParseError::new(ParseErrorKind::Syntax, self.text, span, message)
    }

    /// spargebra checks most rules of scope itself. This words the faults that it lets through.
    fn scope_error(&self, fault: ScopeFault) -> ParseError {
        match fault {
            ScopeFault::Rebound(var) if self.variables.name(var).is_some() => {
                let name = self.variables.label(var);
                let message = format!("`{}` is given a value twice", excerpt(&name));
                self.error_at_last(&name, message).with_help("choose a new name")
            }
            _ => {
                let span = scopes::misplaced_aggregate(self.text).unwrap_or(0..0);
                let message = "an aggregate cannot stand here";
                ParseError::new(ParseErrorKind::Syntax, self.text, span, message)
                    .with_help("use it in SELECT, HAVING or ORDER BY, outside other aggregates")
            }
        }
    }

    /// Whether spargebra made this name up, for an aggregate or for a key that has none.
    fn is_made_up(&mut self, name: &str) -> bool {
        looks_made_up(name)
            && self.made_up.get_or_insert_with(|| lookalikes(self.text)).get(name) != Some(&None)
    }

    fn var(&mut self, variable: &Variable) -> Var {
        let name = variable.as_str();
        let few = self.scope.few.iter().find(|var| self.variables.name(**var) == Some(name));
        if let Some(var) = few.or_else(|| self.scope.more.as_ref()?.get(name)) {
            return *var;
        }
        if looks_made_up(name) {
            let made_up = self.made_up.get_or_insert_with(|| lookalikes(self.text));
            let add = || Some(self.variables.add_anonymous());
            if let Some(var) = made_up.entry(name.to_owned()).or_insert_with(add) {
                return *var;
            }
        }
        let var = self.variables.add(name);
        self.bring_into_scope(var);
        var
    }

    fn bring_into_scope(&mut self, var: Var) {
        if self.scope.few.len() < 16 {
            self.scope.few.push(var);
        } else if let Some(name) = self.variables.name(var) {
            self.scope.more.get_or_insert_default().insert(name.to_owned(), var);
        }
    }

    /// spargebra sorts the columns of `SELECT *` by name; engines list them as they occur.
    fn sort_columns(&self, select: &mut Select, order: &[&str]) {
        let first: AHashMap<&str, usize> =
            order.iter().copied().zip(0..order.len()).rev().collect();
        select
            .columns
            .sort_by_key(|var| self.variables.name(*var).and_then(|name| first.get(name)));
    }

    /// Takes the IRIs of `DESCRIBE` back out of the bindings that spargebra wraps them in.
    fn described(&self, select: &mut Select) -> Vec<Term> {
        let (first, mut steps) = std::mem::take(&mut select.pattern).into_sequence();
        let mut resources: Vec<Term> = select.columns.iter().map(|var| Term::Var(*var)).collect();
        let places: AHashMap<Var, usize> = select.columns.iter().copied().zip(0..).collect();
        let mut take = |var: Var, expr: &Expr| {
            let iri = expr.as_constant().filter(|_| self.variables.name(var).is_none());
            iri.zip(places.get(&var)).map(|(iri, at)| resources[*at] = iri.clone()).is_some()
        };
        steps.retain(|step| !matches!(step, Step::Bind(var, expr) if take(*var, expr)));
        if let Some(grouping) = &mut select.grouping {
            grouping.bindings.retain(|(var, expr)| !take(*var, expr));
        }
        select.pattern = first.then(steps);
        select.columns = resources.iter().filter_map(Term::as_var).collect();
        resources
    }

    fn select(&mut self, mut pattern: GraphPattern, is_subquery: bool) -> Result<Select> {
        let mut select = Select::default();
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (select.offset, select.limit, pattern) = (start, length, *inner);
        }
        (select.duplicates, pattern) = match pattern {
            GraphPattern::Distinct { inner } => (Duplicates::Distinct, *inner),
            GraphPattern::Reduced { inner } => (Duplicates::Reduced, *inner),
            other => (Duplicates::Keep, other),
        };
        let GraphPattern::Project { inner, variables } = pattern else { return self.unsupported() };
        select.columns = variables.iter().map(|variable| self.var(variable)).collect();
        let outer = is_subquery.then(|| std::mem::take(&mut self.scope));
        if is_subquery {
            select.columns.iter().for_each(|var| self.bring_into_scope(*var));
        }
        let (body, order) = match *inner {
            GraphPattern::OrderBy { inner, expression } => (*inner, expression),
            other => (other, Vec::new()),
        };
        if grouping::is_grouped(&body) {
            self.grouping(body, &mut select)?;
        } else {
            select.pattern = self.pattern(body)?;
        }
        for key in order {
            let descending = matches!(key, OrderExpression::Desc(_));
            let (OrderExpression::Asc(expr) | OrderExpression::Desc(expr)) = key;
            select.order.push(OrderKey { expr: self.expr(expr)?, descending });
        }
        disputes::mark(&mut select, self.dialect);
        if select.counts_whole_solutions() {
            self.hide_blank_nodes(&mut select);
        }
        if let Some(outer) = outer {
            self.scope = outer;
        }
        Ok(select)
    }

    /// Blank nodes are no part of a solution, so `COUNT(DISTINCT *)` must not see them.
    fn hide_blank_nodes(&self, select: &mut Select) {
        let (first, mut steps) = std::mem::take(&mut select.pattern).into_sequence();
        // A disputed key must stay last, where the writer finds it.
        let is_key =
            |step: &&Step| matches!(step, Step::Bind(_, key) if key.as_disputed().is_some());
        let keys = steps.split_off(steps.len() - steps.iter().rev().take_while(is_key).count());
        let mut rows = first.then(steps);
        let mut visible = rows.in_scope();
        let count = visible.len();
        self.blank_nodes.iter().flatten().for_each(|(_, var)| _ = visible.remove(var));
        if visible.len() < count {
            rows = Pattern::Select(Box::new(Select::new(rows, visible.into_iter().collect())));
        }
        select.pattern = rows.then(keys);
    }

    fn pattern(&mut self, mut pattern: GraphPattern) -> Result<Pattern> {
        enum Pending {
            Join(Box<GraphPattern>),
            Optional(Box<GraphPattern>, Option<Expression>),
            Minus(Box<GraphPattern>),
            Bind(Variable, Expression),
            Filter(Expression),
        }
        let mut pending = Vec::new();
        let first = loop {
            let (inner, step) = match pattern {
                GraphPattern::Join { left, right } => (left, Pending::Join(right)),
                GraphPattern::LeftJoin { left, right, expression } => {
                    (left, Pending::Optional(right, expression))
                }
                GraphPattern::Minus { left, right } => (left, Pending::Minus(right)),
                GraphPattern::Extend { inner, variable, expression } => {
                    (inner, Pending::Bind(variable, expression))
                }
                GraphPattern::Filter { expr, inner } => (inner, Pending::Filter(expr)),
                other => break self.operand(other)?,
            };
            pending.push(step);
            pattern = *inner;
        };
        let (mut steps, mut having) = (Vec::with_capacity(pending.len()), None);
        for step in pending.into_iter().rev() {
            let step = match step {
                Pending::Join(right) => Step::Join(self.pattern(*right)?),
                Pending::Optional(right, condition) => {
                    let right = self.pattern(*right)?;
                    let condition = condition.map(|condition| self.expr(condition)).transpose()?;
                    Step::Optional(right, condition.map(Expr::into_conjuncts).unwrap_or_default())
                }
                Pending::Minus(right) => Step::Minus(self.pattern(*right)?),
                Pending::Bind(variable, expr) => Step::Bind(self.var(&variable), self.expr(expr)?),
                Pending::Filter(expr) => {
                    let (conditions, is_having) = self.conditions(expr)?;
                    if is_having {
                        having = Some(steps.len()..steps.len() + conditions.len());
                    }
                    steps.extend(conditions.into_iter().map(Step::Filter));
                    continue;
                }
            };
            steps.push(step);
        }
        having.into_iter().for_each(|having| disputes::mark_ungrouped(&mut steps, having));
        Ok(first.then(steps))
    }

    fn operand(&mut self, pattern: GraphPattern) -> Result<Pattern> {
        Ok(match pattern {
            GraphPattern::Bgp { patterns } => Pattern::Quads(self.quads(patterns)?),
            GraphPattern::Path { subject, path: steps, object } => {
                Pattern::Path(self.term(subject)?, path(steps), self.term(object)?)
            }
            union @ GraphPattern::Union { .. } => {
                let branches = unchain(union, |pattern| match pattern {
                    GraphPattern::Union { left, right } => Link::Pair(*left, *right),
                    other => Link::End(other),
                });
                Pattern::union(
                    branches.map(|branch| self.pattern(branch)).collect::<Result<Vec<_>>>()?,
                )
            }
            GraphPattern::Graph { name, inner } => {
                Pattern::Graph(self.name(name), Box::new(self.pattern(*inner)?))
            }
            GraphPattern::Service { name, inner, silent } => Pattern::Service {
                endpoint: self.name(name),
                silent,
                pattern: Box::new(self.pattern(*inner)?),
            },
            GraphPattern::Values { variables, bindings } => {
                let columns = variables.iter().map(|variable| self.var(variable)).collect();
                let mut cell = |term: GroundTerm| self.term(oxrdf::Term::from(term).into());
                let mut row = |row: Vec<Option<GroundTerm>>| {
                    row.into_iter().map(|term| term.map(&mut cell).transpose()).collect()
                };
                let rows = bindings.into_iter().map(&mut row).collect::<Result<_>>()?;
                Pattern::Values(Values { columns, rows })
            }
            subquery => Pattern::Select(Box::new(self.select(subquery, true)?)),
        })
    }

    fn quads(&mut self, triples: Vec<TriplePattern>) -> Result<Vec<Quad>> {
        let mut quads = Vec::with_capacity(triples.len());
        for TriplePattern { subject, predicate, object } in triples {
            quads.push(Quad::triple(self.term(subject)?, self.name(predicate), self.term(object)?));
        }
        Ok(quads)
    }

    fn name(&mut self, name: NamedNodePattern) -> Term {
        match name {
            NamedNodePattern::NamedNode(iri) => iri.into(),
            NamedNodePattern::Variable(variable) => self.var(&variable).into(),
        }
    }

    fn term(&mut self, term: TermPattern) -> Result<Term> {
        Ok(match term {
            TermPattern::NamedNode(iri) => iri.into(),
            TermPattern::Literal(literal) => literal.into(),
            TermPattern::Variable(variable) => self.var(&variable).into(),
            TermPattern::BlankNode(node) => {
                let var = self.blank_nodes.get_or_insert_default().entry(node);
                Term::Var(*var.or_insert_with(|| self.variables.add_anonymous()))
            }
            #[allow(unreachable_patterns, reason = "a feature of spargebra adds triple terms")]
            _ => return self.unsupported(),
        })
    }
}

/// spargebra's own names are random 128-bit numbers.
fn looks_made_up(name: &str) -> bool {
    name.len() > 20 && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn lookalikes(text: &str) -> AHashMap<String, Option<Var>> {
    let names = text
        .split(['?', '$'])
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_hexdigit()).next());
    names.filter(|name| looks_made_up(name)).map(|name| (name.to_owned(), None)).collect()
}

enum Link<T> {
    Pair(T, T),
    End(T),
}

/// The operands of a chain that leans left, from first to last.
fn unchain<T>(mut chain: T, split: impl Fn(T) -> Link<T>) -> impl Iterator<Item = T> {
    let mut operands = Vec::new();
    loop {
        match split(chain) {
            Link::Pair(left, right) => {
                operands.push(right);
                chain = left;
            }
            Link::End(first) => return [first].into_iter().chain(operands.into_iter().rev()),
        }
    }
}

fn path(source: PropertyPathExpression) -> Path {
    use PropertyPathExpression as P;
    let boxed = |inner: Box<P>| Box::new(path(*inner));
    match source {
        P::NamedNode(iri) => Path::Link(Arc::new(iri)),
        P::NegatedPropertySet(iris) => Path::Negated(iris.into_iter().map(Arc::new).collect()),
        P::Reverse(inner) => Path::Inverse(boxed(inner)),
        P::ZeroOrOne(inner) => Path::ZeroOrOne(boxed(inner)),
        P::ZeroOrMore(inner) => Path::ZeroOrMore(boxed(inner)),
        P::OneOrMore(inner) => Path::OneOrMore(boxed(inner)),
        P::Sequence(..) => {
            let split =
                |p| if let P::Sequence(a, b) = p { Link::Pair(*a, *b) } else { Link::End(p) };
            Path::Sequence(unchain(source, split).map(path).collect())
        }
        P::Alternative(..) => {
            let split =
                |p| if let P::Alternative(a, b) = p { Link::Pair(*a, *b) } else { Link::End(p) };
            Path::Alternative(unchain(source, split).map(path).collect())
        }
    }
}
