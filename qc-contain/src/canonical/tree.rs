//! A query as a tree of hashes, in which the operands that may change places have no order.

use super::Liberty;
use super::layers::runs;
use crate::form::blank_nodes;
use qc_algebra::{
    AggregateFunction, Expr, Form, Function, Grouping, Node, Operator, Path, Pattern, Quad, Query,
    Select, Step, Term, Values, Var,
};
use xxhash_rust::xxh3::xxh3_64;

/// A node, which comes after its parent.
pub(super) struct Entry {
    pub(super) label: u64,
    pub(super) parent: usize,
    /// Its place among its parent's children, or 0 if those have no order.
    pub(super) place: u64,
    /// For a variable, its position in [`Tree::variables`].
    pub(super) variable: Option<usize>,
}

pub(super) struct Tree {
    pub(super) entries: Vec<Entry>,
    /// The variables that occur.
    pub(super) variables: Vec<Var>,
    /// For each variable of the query, its position in `variables`.
    pub(super) positions: Vec<Option<usize>>,
    liberty: Liberty,
    may_reorder: bool,
    /// The node that is getting children, and the place of the last.
    open: (usize, Option<u64>),
}

/// Combines two hashes. It is the finaliser of SplitMix64, which no platform computes otherwise.
pub(super) fn mix(a: u64, b: u64) -> u64 {
    let mut bits = (a.rotate_left(23) ^ b).wrapping_add(0x9E37_79B9_7F4A_7C15).wrapping_add(a);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

fn word(text: &str) -> u64 {
    xxh3_64(text.as_bytes())
}

/// How many of a call's first arguments keep their places, if the others may change theirs.
pub(super) fn fixed_arguments(function: &Function) -> Option<usize> {
    match function {
        Function::And | Function::Or | Function::Equal | Function::SameTerm => Some(0),
        Function::Arithmetic(operators)
            if matches!(operators[..], [Operator::Add | Operator::Multiply]) =>
        {
            Some(0)
        }
        Function::In => Some(1),
        _ => None,
    }
}

/// Whether a select expression reads another's alias, so that they must keep their order.
pub(super) fn reads_an_alias(grouping: &Grouping) -> bool {
    let is_alias = |node| matches!(node, Node::Var(var) if grouping.bindings.iter().any(|(alias, _)| *alias == var));
    grouping.bindings.iter().any(|(_, expr)| Node::Expr(expr).any(is_alias))
}

impl Tree {
    pub(super) fn of(query: &Query, liberty: Liberty) -> Self {
        let mut tree = Self {
            entries: Vec::with_capacity(64),
            variables: Vec::with_capacity(query.variables.len()),
            positions: vec![None; query.variables.len()],
            liberty,
            may_reorder: liberty >= Liberty::Order,
            open: (0, Some(0)),
        };
        tree.list("query", |tree| {
            tree.select(&query.select);
            match &query.form {
                Form::Construct(template) => tree.set("template", template, Self::quad),
                Form::Describe(resources) => tree.set("resources", resources, Self::term),
                Form::Select | Form::Ask => {}
            }
            tree.set("blank nodes", &Vec::from_iter(blank_nodes(query)), Self::variable);
        });
        tree
    }

    fn leaf(&mut self, label: u64, variable: Option<usize>) {
        self.open.1.iter_mut().for_each(|place| *place += 1);
        self.entries.push(Entry {
            label,
            parent: self.open.0,
            place: self.open.1.unwrap_or(0),
            variable,
        });
    }

    fn node(&mut self, label: u64, is_ordered: bool, children: impl FnOnce(&mut Self)) {
        self.leaf(label, None);
        let outer =
            std::mem::replace(&mut self.open, (self.entries.len() - 1, is_ordered.then_some(0)));
        children(self);
        self.open = outer;
    }

    fn list(&mut self, label: &str, children: impl FnOnce(&mut Self)) {
        self.node(word(label), true, children);
    }

    /// A list whose order does not matter, where the query may be reordered.
    fn set<T>(&mut self, label: &str, items: &[T], add: impl Fn(&mut Self, &T)) {
        self.node(word(label), !self.may_reorder, |tree| {
            items.iter().for_each(|item| add(tree, item))
        });
    }

    fn variable(&mut self, var: &Var) {
        let position = *self.positions[var.index()].get_or_insert(self.variables.len());
        self.variables.extend((position == self.variables.len()).then_some(*var));
        self.leaf(0, Some(position));
    }

    fn term(&mut self, term: &Term) {
        match term {
            Term::Var(var) => self.variable(var),
            Term::Literal(literal) => {
                let kind = literal.language().unwrap_or(literal.datatype().as_str());
                self.leaf(mix(word(literal.value()), word(kind)), None);
            }
            iri => self.leaf(word(iri.text().unwrap_or_default()), None),
        }
    }

    fn quad(&mut self, quad: &Quad) {
        self.list("quad", |tree| quad.terms().for_each(|term| tree.term(term)));
    }

    fn select(&mut self, select: &Select) {
        let limit = select.limit.map_or(0, |limit| (limit as u64).wrapping_add(1));
        let label = mix(mix(select.offset as u64, limit), select.duplicates as u64);
        let outer =
            std::mem::replace(&mut self.may_reorder, self.liberty.may_reorder(&select.pattern));
        self.node(label, true, |tree| {
            tree.pattern(&select.pattern);
            tree.may_reorder = tree.liberty >= Liberty::Order;
            for key in &select.order {
                tree.list(if key.descending { "DESC" } else { "ASC" }, |tree| tree.expr(&key.expr));
            }
            if let Some(grouping) = &select.grouping {
                tree.grouping(grouping);
            }
            tree.may_reorder = !select.grouping.as_deref().is_some_and(reads_an_alias);
            tree.set("columns", &select.columns, Self::variable);
        });
        self.may_reorder = outer;
    }

    fn grouping(&mut self, grouping: &Grouping) {
        self.set("GROUP BY", &grouping.keys, Self::variable);
        self.set("aggregates", &grouping.aggregates, |tree, (result, aggregate)| {
            let function = match &aggregate.function {
                AggregateFunction::GroupConcat(separator) => mix(1, word(separator)),
                other => word(&format!("{other:?}")),
            };
            tree.node(mix(function, aggregate.distinct.into()), true, |tree| {
                tree.variable(result);
                aggregate.argument.iter().for_each(|argument| tree.expr(argument));
            });
        });
        self.set("HAVING", &grouping.having, Self::expr);
        grouping.values.iter().for_each(|values| self.values(values));
        // Their order is that of the columns.
        self.node(word("bindings"), false, |tree| {
            grouping.bindings.iter().for_each(|(alias, value)| tree.binding(alias, value));
        });
    }

    fn binding(&mut self, alias: &Var, value: &Expr) {
        self.list("BIND", |tree| {
            tree.variable(alias);
            tree.expr(value);
        });
    }

    fn values(&mut self, values: &Values) {
        self.list("VALUES", |tree| {
            tree.set("columns", &values.columns, Self::variable);
            tree.set("rows", &values.rows, |tree, row| {
                let cells = values
                    .columns
                    .iter()
                    .zip(row)
                    .filter_map(|(var, cell)| Some((var, cell.as_ref()?)));
                tree.set("row", &Vec::from_iter(cells), |tree, (var, term)| {
                    tree.list("cell", |tree| {
                        tree.variable(var);
                        tree.term(term);
                    });
                });
            });
        });
    }

    fn path(&mut self, path: &Path) {
        let label = match path {
            Path::Link(iri) => return self.leaf(word(iri.as_str()), None),
            Path::Negated(iris) => {
                return self.set("!", iris, |tree, iri| tree.leaf(word(iri.as_str()), None));
            }
            Path::Alternative(parts) => return self.set("|", parts, Self::path),
            Path::Inverse(_) => "^",
            Path::ZeroOrOne(_) => "?",
            Path::ZeroOrMore(_) => "*",
            Path::OneOrMore(_) => "+",
            _ => "/",
        };
        self.list(label, |tree| path.children().iter().for_each(|part| tree.path(part)));
    }

    fn pattern(&mut self, pattern: &Pattern) {
        let around = |tree: &mut Self, label, name: &Term, inner: &Pattern| {
            tree.list(label, |tree| {
                tree.term(name);
                tree.pattern(inner);
            });
        };
        match pattern {
            Pattern::Quads(quads) => self.set("quads", quads, Self::quad),
            Pattern::Join(operands) => self.set("join", operands, Self::pattern),
            Pattern::Union(operands) => self.set("UNION", operands, Self::pattern),
            Pattern::Path(subject, path, object) => self.list("path", |tree| {
                tree.term(subject);
                tree.path(path);
                tree.term(object);
            }),
            Pattern::Sequence(first, steps) => self.list("group", |tree| {
                tree.pattern(first);
                let mut rest = &steps[..];
                for length in runs(first, steps) {
                    tree.set("steps", &rest[..length], Self::step);
                    rest = &rest[length..];
                }
            }),
            Pattern::Graph(name, inner) => around(self, "GRAPH", name, inner),
            Pattern::Service { endpoint, silent, pattern } => {
                around(self, if *silent { "SILENT" } else { "SERVICE" }, endpoint, pattern);
            }
            Pattern::Values(values) => self.values(values),
            Pattern::Select(select) => self.select(select),
            // A dialect's part is never reordered, so the places of its variables tell them apart.
            other => self.list("extension", |tree| {
                Node::Pattern(other).walk(&mut |node| {
                    if let Node::Var(var) = node {
                        tree.variable(&var);
                    }
                });
            }),
        }
    }

    fn step(&mut self, step: &Step) {
        let label = match step {
            Step::Bind(alias, value) => return self.binding(alias, value),
            Step::Optional(..) => "OPTIONAL",
            Step::Minus(_) => "MINUS",
            _ => "step",
        };
        self.list(label, |tree| {
            step.pattern().into_iter().for_each(|operand| tree.pattern(operand));
            tree.set("conditions", step.expressions(), Self::expr);
        });
    }

    fn expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Term(term) => self.term(term),
            Expr::Exists(pattern) => self.list("EXISTS", |tree| tree.pattern(pattern)),
            Expr::Call(function, arguments) => {
                let fixed = fixed_arguments(function).unwrap_or(usize::MAX).min(arguments.len());
                self.node(name_of(function), true, |tree| {
                    arguments[..fixed].iter().for_each(|argument| tree.expr(argument));
                    tree.set("operands", &arguments[fixed..], Self::expr);
                });
            }
            _ => {}
        }
    }
}

fn name_of(function: &Function) -> u64 {
    word(match function {
        Function::Custom(iri) => iri.as_str(),
        Function::Arithmetic(operators) => {
            return operators.iter().fold(0, |hash, each| mix(hash, *each as u64));
        }
        Function::Opaque(qc_algebra::Opaque::Label(label)) => {
            return mix(word(label.property.as_str()), word(&label.languages));
        }
        other => other.symbol().unwrap_or("a dialect's function"),
    })
}
