//! A normalised query as a plain tree of operators.

use qc_algebra::{Duplicates, Expr, Path, Pattern, Quad, Query, Select, Step, Term, Values, Var};

/// Names a node of a [`Tree`]. A child's id is less than its parent's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub(crate) usize);

/// What a node of a [`Tree`] computes from its children.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operator {
    /// A leaf: a conjunctive query, with the filters that stand directly on it.
    Quads(Vec<Quad>, Vec<Expr>),
    /// A leaf: a property path.
    Path(Term, Path, Term),
    /// A leaf: inline data.
    Values(Values),
    /// A leaf: a call to another endpoint, which matches nothing.
    Service,
    /// The join of the children.
    Join,
    /// The union of the children.
    Union,
    /// The first child, extended by the second where these conditions hold.
    Optional(Vec<Expr>),
    /// The first child, less the second.
    Minus,
    /// The child in a named graph.
    Graph(Term),
    /// FILTER
    Filter(Vec<Expr>),
    /// BIND
    Bind(Var, Expr),
    /// Grouping, with its keys and aggregates.
    Group(Vec<Var>, Vec<(Var, qc_algebra::Aggregate)>),
    /// ORDER BY
    Order(Vec<qc_algebra::OrderKey>),
    /// Projection.
    Project(Vec<Var>),
    /// DISTINCT or REDUCED.
    Distinct,
    /// OFFSET and LIMIT.
    Slice(usize, Option<usize>),
}

#[derive(Clone, Debug)]
struct TreeNode {
    operator: Operator,
    children: Vec<NodeId>,
    parent: Option<NodeId>,
}

/// The algebra tree of a normalised query. Its variables are the query's own.
#[derive(Clone, Debug)]
pub struct Tree {
    nodes: Vec<TreeNode>,
}

impl Tree {
    /// Normalises `query`, and lays it out.
    pub fn new(query: &Query) -> Self {
        let mut tree = Self { nodes: Vec::new() };
        tree.select(&query.normalized().select);
        tree
    }

    /// The topmost node.
    pub fn root(&self) -> NodeId {
        NodeId(self.nodes.len() - 1)
    }

    /// All nodes, children before their parents.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    /// The nodes with no children, from left to right.
    pub fn leaves(&self) -> impl Iterator<Item = NodeId> {
        self.nodes().filter(|node| self.children(*node).is_empty())
    }

    /// What a node of this tree computes.
    pub fn operator(&self, node: NodeId) -> &Operator {
        &self.nodes[node.0].operator
    }

    /// The operands of a node of this tree.
    pub fn children(&self, node: NodeId) -> &[NodeId] {
        &self.nodes[node.0].children
    }

    /// The node that a node of this tree is an operand of.
    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        self.nodes[node.0].parent
    }

    fn add(&mut self, operator: Operator, children: Vec<NodeId>) -> NodeId {
        let id = NodeId(self.nodes.len());
        children.iter().for_each(|child| self.nodes[child.0].parent = Some(id));
        self.nodes.push(TreeNode { operator, children, parent: None });
        id
    }

    fn select(&mut self, select: &Select) -> NodeId {
        let mut node = self.pattern(&select.pattern);
        if let Some(grouping) = &select.grouping {
            node = self.add(
                Operator::Group(grouping.keys.clone(), grouping.aggregates.clone()),
                vec![node],
            );
            node = crate::form::solutions(select)
                .as_sequence()
                .1
                .iter()
                .fold(node, |node, step| self.step(node, step));
        }
        let modifiers = [
            (!select.order.is_empty()).then(|| Operator::Order(select.order.clone())),
            Some(Operator::Project(select.columns.clone())),
            (select.duplicates != Duplicates::Keep).then_some(Operator::Distinct),
            select.is_sliced().then_some(Operator::Slice(select.offset, select.limit)),
        ];
        modifiers.into_iter().flatten().fold(node, |node, modifier| self.add(modifier, vec![node]))
    }

    fn pattern(&mut self, pattern: &Pattern) -> NodeId {
        let operator = match pattern {
            Pattern::Select(select) => return self.select(select),
            Pattern::Sequence(first, steps) => {
                let first = self.pattern(first);
                return steps.iter().fold(first, |node, step| self.step(node, step));
            }
            Pattern::Quads(quads) => Operator::Quads(quads.clone(), Vec::new()),
            Pattern::Path(subject, path, object) => {
                Operator::Path(subject.clone(), path.clone(), object.clone())
            }
            Pattern::Values(values) => Operator::Values(values.clone()),
            Pattern::Join(_) => Operator::Join,
            Pattern::Union(_) => Operator::Union,
            Pattern::Graph(name, _) => Operator::Graph(name.clone()),
            _ => return self.add(Operator::Service, Vec::new()),
        };
        let children = pattern.children().into_iter().map(|child| self.pattern(child)).collect();
        self.add(operator, children)
    }

    fn step(&mut self, left: NodeId, step: &Step) -> NodeId {
        let operator = match (step, &mut self.nodes[left.0].operator) {
            (
                Step::Filter(condition),
                Operator::Quads(_, conditions) | Operator::Filter(conditions),
            ) => {
                conditions.push(condition.clone());
                return left;
            }
            (Step::Filter(condition), _) => Operator::Filter(vec![condition.clone()]),
            (Step::Bind(var, expr), _) => Operator::Bind(*var, expr.clone()),
            (Step::Optional(_, conditions), _) => Operator::Optional(conditions.clone()),
            (Step::Minus(_), _) => Operator::Minus,
            _ => Operator::Join,
        };
        let right = step.pattern().map(|right| self.pattern(right));
        self.add(operator, [left].into_iter().chain(right).collect())
    }
}
