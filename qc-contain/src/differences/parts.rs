//! A query as lists of parts: triple patterns, filters, columns and modifiers.

use super::Item;
use crate::idioms::respelled;
use qc_algebra::filter::{Kinds, simplify};
use qc_algebra::{
    Duplicates, Expr, Form, Function, Node, Path, Pattern, Prefixes, Query, Select, Step, Term,
    Values, Var, Writer,
};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A part is cut short after this many characters.
const LONGEST_PART: usize = 240;
/// A definition is not written out in another past this many nodes.
const LARGEST_DEFINITION: usize = 200;

/// A triple pattern or a path.
pub(super) struct Edge {
    pub(super) subject: Term,
    pub(super) predicate: Result<Term, Path>,
    pub(super) object: Term,
    /// The operators around it, such as `OPTIONAL`.
    pub(super) operators: Vec<String>,
    pub(super) text: String,
}

pub(crate) struct Parts<'a> {
    pub(super) query: &'a Query,
    writer: Writer<'a>,
    pub(super) edges: Vec<Edge>,
    conditions: Vec<(&'static str, Expr)>,
    tables: Vec<&'a Values>,
    /// What each BIND and each aggregate gives its variable. An aggregate is a call of its keyword.
    definitions: BTreeMap<Var, Expr>,
    selects: Vec<&'a Select>,
}

/// `part` on one line, cut short if it is long.
pub(crate) fn on_one_line(part: &str) -> String {
    let mut line = part.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if let Some((at, _)) = line.char_indices().nth(LONGEST_PART) {
        line.replace_range(at.., "…");
    }
    line
}

impl<'a> Parts<'a> {
    pub(super) fn of(query: &'a Query, prefixes: &'a Prefixes) -> Self {
        let mut parts = Self {
            query,
            writer: Writer::for_query(query).with_prefixes(prefixes),
            edges: Vec::new(),
            conditions: Vec::new(),
            tables: Vec::new(),
            definitions: BTreeMap::new(),
            selects: Vec::new(),
        };
        parts.select(&query.select, &[]);
        parts
    }

    pub(super) fn written(&self, part: &Pattern) -> String {
        on_one_line(&self.writer.pattern(part))
    }

    fn select(&mut self, select: &'a Select, operators: &[String]) {
        self.selects.push(select);
        self.pattern(&select.pattern, operators);
        let Some(grouping) = &select.grouping else { return };
        for (result, aggregate) in &grouping.aggregates {
            let name = format!("{:?} {}", aggregate.function, aggregate.distinct);
            let function = Function::Custom(Arc::new(oxrdf::NamedNode::new_unchecked(name)));
            self.define(*result, &Expr::call(function, aggregate.argument.clone()));
        }
        grouping.bindings.iter().for_each(|(alias, value)| self.define(*alias, value));
        self.conditions.extend(grouping.having.iter().map(|test| ("HAVING", test.clone())));
        self.tables.extend(&grouping.values);
    }

    fn define(&mut self, var: Var, value: &Expr) {
        let value = self.written_out(value);
        if Node::Expr(&value).size() <= LARGEST_DEFINITION {
            self.definitions.insert(var, value);
        }
    }

    pub(super) fn written_out(&self, expr: &Expr) -> Expr {
        expr.replaced(&mut |inner| self.definitions.get(&inner.as_var()?).cloned())
    }

    fn edge(
        &mut self,
        subject: &Term,
        predicate: Result<Term, Path>,
        object: &Term,
        operators: &[String],
    ) {
        let link = match &predicate {
            Ok(Term::Iri(iri)) if **iri == oxrdf::vocab::rdf::TYPE => "a".to_owned(),
            Ok(term) => self.writer.term(term),
            Err(path) => self.writer.path(path),
        };
        let triple = format!("{} {link} {}", self.writer.term(subject), self.writer.term(object));
        let text = operators
            .iter()
            .rev()
            .fold(triple, |inner, operator| format!("{operator} {{ {inner} }}"));
        let (subject, object, operators) = (subject.clone(), object.clone(), operators.to_vec());
        self.edges.push(Edge { subject, predicate, object, operators, text: on_one_line(&text) });
    }

    fn pattern(&mut self, pattern: &'a Pattern, operators: &[String]) {
        let under = |operator: &str| [operators, &[operator.to_owned()]].concat();
        let named = |this: &Self, keyword, name: &Term| match name.is_constant() {
            true => under(&format!("{keyword} {}", this.writer.term(name))),
            false => under(keyword),
        };
        match pattern {
            Pattern::Quads(quads) => {
                for quad in quads {
                    self.edge(&quad.subject, Ok(quad.predicate.clone()), &quad.object, operators);
                }
            }
            Pattern::Path(subject, path, object) => {
                self.edge(subject, Err(path.clone()), object, operators)
            }
            Pattern::Union(operands) => {
                operands.iter().for_each(|each| self.pattern(each, &under("UNION")))
            }
            Pattern::Graph(name, inner) => self.pattern(inner, &named(self, "GRAPH", name)),
            Pattern::Service { endpoint, pattern, .. } => {
                self.pattern(pattern, &named(self, "SERVICE", endpoint))
            }
            Pattern::Values(values) => self.tables.push(values),
            Pattern::Select(select) => self.select(select, operators),
            Pattern::Sequence(first, steps) => {
                self.pattern(first, operators);
                steps.iter().for_each(|step| self.step(step, operators));
            }
            other => other.children().into_iter().for_each(|child| self.pattern(child, operators)),
        }
    }

    fn step(&mut self, step: &'a Step, operators: &[String]) {
        let under = |operator: &str| [operators, &[operator.to_owned()]].concat();
        match step {
            Step::Join(operand) => self.pattern(operand, operators),
            Step::Optional(operand, _) => self.pattern(operand, &under("OPTIONAL")),
            Step::Minus(operand) => self.pattern(operand, &under("MINUS")),
            Step::Bind(var, value) => return self.define(*var, value),
            _ => {}
        }
        for test in step.expressions() {
            match (test, test.arguments_of(&Function::Not)) {
                (Expr::Exists(tested), _) => self.pattern(tested, &under("FILTER EXISTS")),
                (_, Some([Expr::Exists(tested)])) => {
                    self.pattern(tested, &under("FILTER NOT EXISTS"))
                }
                _ => self.conditions.push(("FILTER", test.clone())),
            }
        }
    }

    /// `expr` as its author wrote it, with its aggregates in place.
    fn shown(&self, expr: &Expr) -> String {
        let aggregates = self.selects.iter().flat_map(|select| select.aggregates());
        let mut aggregates =
            Vec::from_iter(aggregates.map(|(result, each)| (self.writer.name(*result), each)));
        // A longer name may start with a shorter one.
        aggregates.sort_by_key(|(name, _)| std::cmp::Reverse(name.len()));
        let text =
            aggregates.into_iter().fold(self.writer.expr(expr), |text, (name, aggregate)| {
                text.replace(&format!("?{name}"), &self.writer.aggregate(aggregate))
            });
        on_one_line(&text)
    }

    fn column(&self, var: Var) -> String {
        let bindings = self.query.select.grouping.iter().flat_map(|grouping| &grouping.bindings);
        match bindings.into_iter().find(|(alias, _)| *alias == var) {
            Some((_, value)) => {
                format!("({} AS {})", self.shown(value), self.query.variables.label(var))
            }
            None => self.query.variables.label(var),
        }
    }

    /// The VALUES, filters, columns and modifiers. `shared` gives the name that both queries have
    /// for a variable, and `counts` says that copies and order matter.
    pub(super) fn items(
        &self,
        shared: &dyn Fn(Var) -> Var,
        renames: bool,
        counts: bool,
    ) -> [Vec<Item>; 4] {
        let renamed = |expr: &Expr| {
            let mut expr = self.written_out(expr);
            expr.rename(&mut |var| shared(var));
            respelled(&expr)
        };
        let meaning = |expr: &Expr| format!("{:?}", renamed(expr));
        let subject = |expr: &Expr| format!("{:?}", Node::Expr(&renamed(expr)).variables());
        let tables = self.tables.iter().map(|values| {
            let subject =
                String::from_iter(values.columns.iter().map(|var| meaning(&(*var).into())));
            let rows = std::collections::BTreeSet::from_iter(&values.rows);
            let text = self.written(&Pattern::Values((*values).clone()));
            Item { meaning: format!("{subject}{rows:?}"), subject, text }
        });
        let conditions = self.conditions.iter().map(|(keyword, test)| Item {
            meaning: format!("{:?}", simplify(&renamed(test), &|_| Kinds::ANY)),
            subject: subject(test),
            text: format!("{keyword}({})", self.shown(test)),
        });
        let columns =
            self.query.select.columns.iter().filter(|_| self.query.form == Form::Select).map(
                |var| {
                    let name =
                        if renames { String::new() } else { self.query.variables.label(*var) };
                    Item {
                        meaning: name + &meaning(&(*var).into()),
                        subject: String::new(),
                        text: self.column(*var),
                    }
                },
            );
        let mut modifiers = Vec::new();
        let mut add = |keyword: &str, meaning: String, text: String| {
            let text = format!("{keyword} {text}").trim_end().to_owned();
            modifiers.push(Item {
                meaning: format!("{keyword}{meaning}"),
                subject: keyword.to_owned(),
                text,
            });
        };
        for (at, select) in self.selects.iter().enumerate() {
            let is_seen = counts || select.is_sliced() || at > 0;
            if is_seen && select.duplicates != Duplicates::Keep {
                add(
                    &format!("{:?}", select.duplicates).to_uppercase(),
                    String::new(),
                    String::new(),
                );
            }
            let keys = Vec::from_iter(
                select
                    .grouping
                    .iter()
                    .flat_map(|grouping| &grouping.keys)
                    .map(|key| Expr::from(*key)),
            );
            if !keys.is_empty() {
                let meanings = std::collections::BTreeSet::from_iter(keys.iter().map(meaning));
                add(
                    "GROUP BY",
                    format!("{meanings:?}"),
                    Vec::from_iter(keys.iter().map(|key| self.shown(key))).join(" "),
                );
            }
            if is_seen && !select.order.is_empty() {
                let keys = |write: &dyn Fn(&Expr) -> String| {
                    let key = |key: &qc_algebra::OrderKey| {
                        format!(
                            "{}({})",
                            if key.descending { "DESC" } else { "ASC" },
                            write(&key.expr)
                        )
                    };
                    Vec::from_iter(select.order.iter().map(key)).join(" ")
                };
                add("ORDER BY", keys(&meaning), keys(&|key| self.shown(key)));
            }
            for (keyword, rows) in
                [("LIMIT", select.limit), ("OFFSET", Some(select.offset).filter(|rows| *rows > 0))]
            {
                rows.into_iter().for_each(|rows| add(keyword, rows.to_string(), rows.to_string()));
            }
        }
        for (keyword, graphs) in self
            .query
            .dataset
            .iter()
            .flat_map(|from| [("FROM", &from.default), ("FROM NAMED", &from.named)])
        {
            graphs.iter().for_each(|graph| add(keyword, graph.to_string(), graph.to_string()));
        }
        let (keyword, lists): (_, Vec<Vec<&Term>>) = match &self.query.form {
            Form::Construct(template) => {
                ("CONSTRUCT", template.iter().map(|quad| quad.terms().collect()).collect())
            }
            Form::Describe(resources) => {
                ("DESCRIBE", resources.iter().map(|term| vec![term]).collect())
            }
            Form::Select | Form::Ask => ("", Vec::new()),
        };
        for terms in lists {
            let text = Vec::from_iter(terms.iter().map(|term| self.writer.term(term))).join(" ");
            add(
                keyword,
                String::from_iter(terms.iter().map(|term| meaning(&(*term).clone().into()))),
                text,
            );
        }
        [tables.collect(), conditions.collect(), columns.collect(), modifiers]
    }
}
