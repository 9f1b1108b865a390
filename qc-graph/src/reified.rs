use ahash::AHashMap;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use qc_algebra::{Expr, Function, Quad, Term, Writer};
use std::fmt::Write;

/// A conjunctive query and its filters as a plain labelled graph, for an isomorphism solver.
///
/// Each quad and each compound expression is a node, with edges to its parts. Each term is one
/// node, however often it occurs.
#[derive(Clone, Debug)]
pub struct Reified {
    graph: DiGraph<Label, Role>,
}

/// What a node of a [`Reified`] query stands for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Label {
    /// The query itself.
    Query,
    /// A quad; `true` if it is in a named graph.
    Quad(bool),
    /// A call of this operator or function.
    Call(Function),
    /// An `EXISTS`, which is not taken apart.
    Exists(Expr),
    /// A variable or a constant.
    Term(Term),
}

/// What an edge of a [`Reified`] query says its target is to its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// A quad of the query.
    Quad,
    /// A filter of the query.
    Filter,
    /// The subject of a quad.
    Subject,
    /// The predicate of a quad.
    Predicate,
    /// The object of a quad.
    Object,
    /// The graph of a quad.
    Graph,
    /// An argument of a call whose arguments may come in any order.
    Operand,
    /// The argument at this position, counted from 1.
    Argument(usize),
}

impl Label {
    /// Whether a node of a view with this label may be sent to a node of a query with `other`.
    pub fn matches(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Term(Term::Var(_)), Self::Term(_))) || self == other
    }
}

struct Builder<'a> {
    graph: DiGraph<Label, Role>,
    terms: AHashMap<&'a Term, NodeIndex>,
}

impl<'a> Builder<'a> {
    fn term(&mut self, term: &'a Term) -> NodeIndex {
        *self.terms.entry(term).or_insert_with(|| self.graph.add_node(Label::Term(term.clone())))
    }

    fn expr(&mut self, expr: &'a Expr) -> NodeIndex {
        use Function::{And, Contains, Equal, Or, SameTerm};
        let (function, arguments) = match expr {
            Expr::Term(term) => return self.term(term),
            Expr::Call(function, arguments) => (function, arguments),
            other => return self.graph.add_node(Label::Exists(other.clone())),
        };
        let call = self.graph.add_node(Label::Call(function.clone()));
        for (at, argument) in arguments.iter().enumerate() {
            // Without its needle, CONTAINS can match a CONTAINS that implies it.
            if *function == Contains && at == 1 && argument.as_constant().is_some() {
                continue;
            }
            let commutes = matches!(function, And | Or | Equal | SameTerm);
            let target = self.expr(argument);
            self.graph.add_edge(
                call,
                target,
                if commutes { Role::Operand } else { Role::Argument(at + 1) },
            );
        }
        call
    }
}

impl Reified {
    /// Reifies `quads` and `filters`.
    ///
    /// The constant needle of a `CONTAINS` is left out, so a match with filters is a candidate
    /// that [filter implication](qc_algebra::filter) must confirm.
    pub fn new(quads: &[Quad], filters: &[Expr]) -> Self {
        let mut builder = Builder { graph: DiGraph::new(), terms: AHashMap::new() };
        let root = builder.graph.add_node(Label::Query);
        let mut seen = ahash::AHashSet::new();
        for quad in quads.iter().filter(|quad| seen.insert(*quad)) {
            let node = builder.graph.add_node(Label::Quad(quad.graph.is_some()));
            builder.graph.add_edge(root, node, Role::Quad);
            for (term, role) in
                quad.terms().zip([Role::Subject, Role::Predicate, Role::Object, Role::Graph])
            {
                let target = builder.term(term);
                builder.graph.add_edge(node, target, role);
            }
        }
        for filter in filters {
            let node = builder.expr(filter);
            builder.graph.add_edge(root, node, Role::Filter);
        }
        Self { graph: builder.graph }
    }

    /// The graph.
    pub fn graph(&self) -> &DiGraph<Label, Role> {
        &self.graph
    }

    /// A drawing of `leaves` side by side, in Graphviz's DOT.
    pub fn to_dot(leaves: &[Self], writer: &Writer) -> String {
        let mut dot = "digraph query {\n  node [fontname=\"Helvetica\"]\n  edge [fontname=\"Helvetica\", fontsize=10]\n".to_owned();
        for (leaf, Self { graph }) in leaves.iter().enumerate() {
            for node in graph.node_indices() {
                let (text, shape) = match &graph[node] {
                    Label::Query => (format!("query {}", leaf + 1), "doubleoctagon"),
                    Label::Quad(_) => ("quad".to_owned(), "circle"),
                    Label::Call(function) => (symbol(function, writer), "diamond"),
                    Label::Exists(expr) => (writer.expr(expr), "note"),
                    Label::Term(term) => {
                        (writer.term(term), if term.is_constant() { "box" } else { "ellipse" })
                    }
                };
                _ = writeln!(
                    dot,
                    "  n{leaf}_{} [label=\"{}\", shape={shape}]",
                    node.index(),
                    escaped(&text)
                );
            }
            for edge in graph.edge_references() {
                let role = match edge.weight() {
                    Role::Argument(at) => format!("arg{at}"),
                    Role::Operand => "arg".to_owned(),
                    Role::Quad => "quad".to_owned(),
                    Role::Filter => "filter".to_owned(),
                    Role::Subject => "subject".to_owned(),
                    Role::Predicate => "predicate".to_owned(),
                    Role::Object => "object".to_owned(),
                    Role::Graph => "graph".to_owned(),
                };
                let (from, to) = (edge.source().index(), edge.target().index());
                _ = writeln!(dot, "  n{leaf}_{from} -> n{leaf}_{to} [label=\"{role}\"]");
            }
        }
        dot + "}\n"
    }
}

fn symbol(function: &Function, writer: &Writer) -> String {
    let symbol = match function {
        Function::Arithmetic(operators) => {
            return operators
                .iter()
                .map(|operator| ['+', '-', '*', '/'][*operator as usize])
                .collect();
        }
        Function::Custom(iri) => return writer.term(&Term::Iri(iri.clone())),
        other => other.symbol().unwrap_or_default(),
    };
    symbol.to_owned()
}

/// Text for a quoted DOT label, in which backslashes and entities would otherwise be read.
fn escaped(text: &str) -> String {
    let text =
        text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\l");
    text.replace(char::is_control, " ")
}
