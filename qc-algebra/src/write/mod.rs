//! Algebra to text.

mod dialect;
mod expr;
mod pattern;
mod tree;

use crate::{
    Duplicates, Expr, Form, Function, Node, Pattern, Prefixes, Query, Select, Step, Term, Var,
    Variables,
};
use ahash::{AHashMap, AHashSet};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt;

/// Writes the parts of a query as SPARQL. All text is escaped, so terms stay terms.
pub struct Writer<'a> {
    /// A distinct name for each variable.
    names: Vec<String>,
    prefixes: Option<&'a Prefixes>,
    used_prefixes: RefCell<BTreeSet<String>>,
}

impl<'a> Writer<'a> {
    /// A writer for the query that owns `variables`.
    pub fn new(variables: &Variables) -> Self {
        Self {
            names: distinct_names(variables, &[]),
            prefixes: None,
            used_prefixes: RefCell::default(),
        }
    }

    /// A writer for `query`. Its columns keep their names whatever else shares them.
    pub fn for_query(query: &Query) -> Self {
        let names = distinct_names(&query.variables, &query.select.columns);
        Self { names, prefixes: None, used_prefixes: RefCell::default() }
    }

    /// Shortens IRIs with `prefixes`.
    #[must_use]
    pub fn with_prefixes(mut self, prefixes: &'a Prefixes) -> Self {
        self.prefixes = Some(prefixes);
        self
    }

    /// The name that this writer gives `var`, without its `?`.
    pub fn name(&self, var: Var) -> String {
        self.names.get(var.index()).cloned().unwrap_or_else(|| format!("_x{}", var.0))
    }

    /// A whole query, with the declarations that it needs.
    pub fn query(&self, query: &Query) -> String {
        let mut body = Output::new(self);
        body.query(query);
        let mut text = Output::pragmas(query);
        if let Some(base) = base_of(query) {
            text.push_str(&format!("BASE {base}\n"));
        }
        for prefix in self.used_prefixes.take() {
            let namespace = self.prefixes.and_then(|known| known.get(&prefix)).unwrap_or_default();
            text.push_str(&format!("PREFIX {prefix}: <{namespace}>\n"));
        }
        text + &body.text
    }

    /// A pattern, as a group in braces.
    pub fn pattern(&self, pattern: &Pattern) -> String {
        Output::new(self).after(|out| out.group(pattern))
    }

    /// An expression.
    pub fn expr(&self, expr: &Expr) -> String {
        Output::new(self).after(|out| out.expr(expr))
    }

    /// An aggregate.
    pub fn aggregate(&self, aggregate: &crate::Aggregate) -> String {
        Output::new(self).after(|out| out.aggregate(aggregate))
    }

    /// A property path.
    pub fn path(&self, path: &crate::Path) -> String {
        Output::new(self).after(|out| out.path(path))
    }

    /// A term.
    pub fn term(&self, term: &Term) -> String {
        Output::new(self).after(|out| out.term(term))
    }

    /// The operators of a query as an indented tree.
    pub fn tree(&self, query: &Query) -> String {
        Output::new(self).after(|out| out.query_tree(query))
    }
}

impl fmt::Display for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Writer::for_query(self).query(self))
    }
}

/// The base that the query's `IRI` calls resolve against.
pub(crate) fn base_of(query: &Query) -> Option<&oxrdf::NamedNode> {
    let mut found = None;
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Expr(Expr::Call(Function::Iri(Some(base)), _)) = node {
            found = Some(&**base);
        }
    });
    found
}

fn distinct_names(variables: &Variables, favoured: &[Var]) -> Vec<String> {
    let mut names = vec![String::new(); variables.len()];
    let mut taken = AHashSet::new();
    for var in favoured.iter().copied().chain(variables.iter()) {
        if let Some(name) = variables.name(var).filter(|name| taken.insert(*name)) {
            name.clone_into(&mut names[var.index()]);
        }
    }
    // The variable's number ends each new name, so new names cannot collide with each other.
    for var in variables.iter() {
        let name = &mut names[var.index()];
        let mut stem = variables.name(var).unwrap_or("").to_owned();
        while name.is_empty()
            || (variables.name(var) != Some(name) && taken.contains(name.as_str()))
        {
            stem.push('_');
            *name = format!("{stem}{}", var.0);
        }
    }
    names
}

/// Text being written.
struct Output<'a> {
    writer: &'a Writer<'a>,
    text: String,
    indent: usize,
    /// The grouped query whose aggregates stand in for their variables.
    grouped: Option<&'a Select>,
    /// The named subqueries that have been written.
    named: AHashMap<&'a str, &'a Select>,
}

impl<'a> Output<'a> {
    fn new(writer: &'a Writer<'a>) -> Self {
        Self { writer, text: String::new(), indent: 0, grouped: None, named: AHashMap::new() }
    }

    fn after(mut self, write: impl FnOnce(&mut Self)) -> String {
        write(&mut self);
        self.text
    }

    fn put(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn line(&mut self, text: &str) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
        self.text.extend(std::iter::repeat_n("  ", self.indent));
        self.put(text);
    }

    fn separated<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        separator: &str,
        mut write: impl FnMut(&mut Self, T),
    ) {
        for (at, item) in items.into_iter().enumerate() {
            if at > 0 {
                self.put(separator);
            }
            write(self, item);
        }
    }

    fn query(&mut self, query: &'a Query) {
        let select = &query.select;
        match &query.form {
            Form::Select => self.select_clause(select),
            Form::Ask => self.put("ASK"),
            Form::Construct(template) => {
                self.put("CONSTRUCT {");
                for quad in template {
                    self.line(" ");
                    for (at, term) in quad.terms().enumerate() {
                        self.put(" ");
                        match term.as_var().filter(|var| query.variables.name(*var).is_none()) {
                            Some(blank) => self.put(&format!("_:b{}", blank.0)),
                            None if at == 1 => self.predicate(term),
                            None => self.term(term),
                        }
                    }
                    self.put(" .");
                }
                self.line("}");
            }
            Form::Describe(resources) if resources.is_empty() => {
                self.put("DESCRIBE ");
                self.no_columns(select);
            }
            Form::Describe(resources) => {
                self.put("DESCRIBE ");
                self.separated(resources, " ", Self::term);
            }
        }
        if let Some(dataset) = &query.dataset {
            for (keyword, graphs) in [("FROM ", &dataset.default), ("FROM NAMED ", &dataset.named)]
            {
                for graph in graphs {
                    self.line(keyword);
                    self.iri(graph.as_ref().as_ref());
                }
            }
        }
        self.named_subqueries(query);
        self.line("WHERE ");
        self.where_and_modifiers(select);
    }

    fn select_clause(&mut self, select: &'a Select) {
        self.put(match select.duplicates {
            Duplicates::Keep => "SELECT ",
            Duplicates::Reduced => "SELECT REDUCED ",
            Duplicates::Distinct => "SELECT DISTINCT ",
        });
        if select.columns.is_empty() {
            return self.no_columns(select);
        }
        let outer = self.grouped.replace(select);
        self.separated(&select.columns, " ", |out, var| match binding_of(select, *var) {
            Some(expr) => out.aliased(expr, *var),
            None => out.var(*var),
        });
        self.grouped = outer;
    }

    /// SPARQL has no empty select list. A variable that is never bound gives the same rows.
    fn no_columns(&mut self, select: &Select) {
        if select.grouping.is_none() && select.pattern.in_scope().is_empty() {
            return self.put("*");
        }
        let mut name = "?nothing".to_owned();
        while self.writer.names.iter().any(|taken| *taken == name[1..]) {
            name.push('_');
        }
        let is_grouped = select.grouping.is_some();
        self.put(&if is_grouped { format!("(COALESCE() AS {name})") } else { name });
    }

    fn aliased(&mut self, expr: &'a Expr, var: Var) {
        self.put("(");
        self.expr(expr);
        self.put(" AS ");
        self.var(var);
        self.put(")");
    }

    fn where_and_modifiers(&mut self, select: &'a Select) {
        let outer = self.grouped.take();
        let (first, steps) = select.pattern.as_sequence();
        let disputed_keys = steps.iter().rev().map_while(|step| disputed_key(select, step));
        let disputed_keys: Vec<_> = disputed_keys.collect();
        match steps.len() - disputed_keys.len() {
            all if all == steps.len() => self.group(&select.pattern),
            some => self.braced(|out| out.sequence(first, &steps[..some])),
        }
        self.grouped = Some(select);
        if let Some(grouping) = &select.grouping {
            if !grouping.keys.is_empty() {
                self.line("GROUP BY ");
                self.separated(&grouping.keys, " ", |out, key| {
                    match disputed_keys.iter().find(|(var, _)| var == key) {
                        Some((_, expr)) => out.aliased(expr, *key),
                        None => out.var(*key),
                    }
                });
            }
            if !grouping.having.is_empty() {
                self.line("HAVING ");
                self.separated(&grouping.having, " ", Self::bracketed);
            }
        }
        if !select.order.is_empty() {
            self.line("ORDER BY ");
            self.order(select);
        }
        if let Some(limit) = select.limit {
            self.line(&format!("LIMIT {limit}"));
        }
        if select.offset > 0 {
            self.line(&format!("OFFSET {}", select.offset));
        }
        if let Some(values) = select.grouping.as_ref().and_then(|grouping| grouping.values.as_ref())
        {
            self.values(values);
        }
        self.grouped = outer;
    }

    fn order(&mut self, select: &'a Select) {
        self.separated(&select.order, " ", |out, key| {
            out.put(if key.descending { "DESC" } else { "ASC" });
            out.bracketed(&key.expr);
        });
    }

    fn var(&mut self, var: Var) {
        self.put("?");
        let mut name = self.writer.name(var);
        // Virtuoso calls a column `callret-0`, which no query can.
        if name.contains('-') {
            name = name.replace('-', "_");
            while self.writer.names.contains(&name) {
                name.push('_');
            }
        }
        self.put(&name);
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Var(var) => self.var(*var),
            Term::Iri(iri) => self.iri(iri.as_ref().as_ref()),
            Term::Literal(literal) => self.literal(literal),
        }
    }

    fn predicate(&mut self, term: &Term) {
        match term {
            Term::Iri(iri) if **iri == oxrdf::vocab::rdf::TYPE => self.put("a"),
            other => self.term(other),
        }
    }

    fn iri(&mut self, iri: NamedNodeRef) {
        match self.writer.prefixes.and_then(|prefixes| prefixes.shorten(iri.as_str())) {
            Some((prefix, local)) => {
                self.writer.used_prefixes.borrow_mut().insert(prefix.to_owned());
                self.text.extend([prefix, ":", local]);
            }
            None => {
                self.put("<");
                // An IRI that skipped validation must still not be able to close its brackets.
                for c in iri.as_str().chars() {
                    match c {
                        '\0'..=' ' | '<' | '>' | '"' | '{' | '}' | '|' | '^' | '`' | '\\' => {
                            self.put(&format!("%{:02X}", u32::from(c)));
                        }
                        _ => self.text.push(c),
                    }
                }
                self.put(">");
            }
        }
    }

    fn literal(&mut self, literal: &Literal) {
        let (value, datatype) = (literal.value(), literal.datatype());
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let is_bare = match datatype {
            xsd::INTEGER => {
                is_digits(value.strip_prefix('-').filter(|n| !n.starts_with('0')).unwrap_or(value))
            }
            xsd::DECIMAL => {
                let unsigned =
                    value.strip_prefix('-').filter(|n| !n.ends_with('0')).unwrap_or(value);
                unsigned.split_once('.').is_some_and(|(a, b)| is_digits(a) && is_digits(b))
            }
            xsd::BOOLEAN => value == "true" || value == "false",
            _ => false,
        };
        if is_bare {
            return self.put(value);
        }
        self.put(&oxrdf::LiteralRef::new_simple_literal(value).to_string());
        if let Some(language) = literal.language() {
            self.text.extend(["@", language]);
        } else if datatype != xsd::STRING {
            self.put("^^");
            self.iri(datatype);
        }
    }
}

/// The select expression that a grouped query binds `var` to.
fn binding_of(select: &Select, var: Var) -> Option<&Expr> {
    let bindings = &select.grouping.as_ref()?.bindings;
    bindings.iter().find(|(bound, _)| *bound == var).map(|(_, expr)| expr)
}

/// The key and its expression, if `step` binds a key whose name engines scope differently. It is
/// written back into GROUP BY, since a BIND would settle the matter.
fn disputed_key<'a>(select: &Select, step: &'a Step) -> Option<(Var, &'a Expr)> {
    let Step::Bind(var, expr) = step else { return None };
    select.grouping.as_ref()?.keys.contains(var).then_some((*var, expr.as_disputed()?))
}
