//! Walks over everything in a query, `EXISTS` patterns and subqueries included.

use crate::{
    Duplicates, Expr, Form, Function, Opaque, Pattern, Quad, Query, Select, Step, Term, Values, Var,
};

/// Something met on a walk over a query.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Node<'a> {
    /// A query or a subquery.
    Select(&'a Select),
    /// A pattern.
    Pattern(&'a Pattern),
    /// An expression.
    Expr(&'a Expr),
    /// An occurrence of a variable.
    Var(Var),
    /// An occurrence of a constant, the predicates of paths aside.
    Constant(&'a Term),
}

impl<'a> Node<'a> {
    /// Calls `visit` with this node and then with everything below it.
    pub fn walk(self, visit: &mut impl FnMut(Node<'a>)) {
        visit(self);
        match self {
            Self::Select(select) => {
                Self::Pattern(&select.pattern).walk(visit);
                if let Some(grouping) = &select.grouping {
                    let results = grouping.aggregates.iter().map(|(var, _)| var);
                    let bound = grouping.bindings.iter().map(|(var, _)| var);
                    let defined = grouping.keys.iter().chain(results).chain(bound);
                    defined.for_each(|var| visit(Self::Var(*var)));
                    grouping.values.iter().for_each(|values| walk_values(values, visit));
                }
                select.expressions().for_each(|expr| Self::Expr(expr).walk(visit));
                select.columns.iter().for_each(|var| visit(Self::Var(*var)));
            }
            Self::Pattern(pattern) => walk_pattern(pattern, visit),
            Self::Expr(Expr::Term(term)) => visit(term.into()),
            Self::Expr(Expr::Call(_, arguments)) => {
                arguments.iter().for_each(|argument| Self::Expr(argument).walk(visit));
            }
            Self::Expr(Expr::Exists(pattern)) => Self::Pattern(pattern).walk(visit),
            Self::Var(_) | Self::Constant(_) => {}
        }
    }

    /// Whether `test` accepts this node or one below it.
    pub fn any(self, mut test: impl FnMut(Node<'a>) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |node| found = found || test(node));
        found
    }

    /// Every variable mentioned at or below this node, sorted.
    pub fn variables(self) -> Vec<Var> {
        let mut found = Vec::new();
        self.walk(&mut |node| {
            if let Self::Var(var) = node {
                found.push(var);
            }
        });
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The number of nodes, as a measure of size.
    pub fn size(self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }

    /// The name of a part at or below this node that only the dialect's own engine can evaluate.
    #[doc(hidden)]
    pub fn dialect_part(self) -> Option<&'static str> {
        let mut found = None;
        self.walk(&mut |node| match node {
            Self::Pattern(Pattern::Extension(extension)) => found = Some(extension.syntax.name()),
            Self::Expr(Expr::Call(Function::Opaque(Opaque::Like), _)) => found = Some("LIKE"),
            _ => {}
        });
        found
    }

    /// Whether an expression at or below this node is [disputed](Opaque::Disputed) among engines.
    #[doc(hidden)]
    pub fn is_disputed(self) -> bool {
        self.any(|node| matches!(node, Self::Expr(expr) if expr.as_disputed().is_some()))
    }

    /// Whether a slice, `REDUCED`, `SAMPLE` or `GROUP_CONCAT` at or below this node lets the engine
    /// choose. Two copies of such a part need not give the same rows.
    #[doc(hidden)]
    pub fn leaves_a_choice(self) -> bool {
        self.any(|node| {
            matches!(node, Self::Select(select) if select.is_sliced()
                || select.duplicates == Duplicates::Reduced
                || select.aggregates().any(|(_, each)| each.function.leaves_a_choice()))
        })
    }

    /// Whether the result depends on the data alone: no `SERVICE` and no volatile function.
    pub fn is_deterministic(self) -> bool {
        !self.any(|node| match node {
            Self::Expr(Expr::Call(function, _)) => function.is_volatile(),
            node => matches!(node, Self::Pattern(Pattern::Service { .. })),
        })
    }
}

impl<'a> From<&'a Term> for Node<'a> {
    fn from(term: &'a Term) -> Self {
        term.as_var().map_or(Self::Constant(term), Self::Var)
    }
}

fn walk_pattern<'a>(pattern: &'a Pattern, visit: &mut impl FnMut(Node<'a>)) {
    match pattern {
        Pattern::Quads(quads) => quads.iter().flat_map(Quad::terms).for_each(|t| visit(t.into())),
        Pattern::Path(subject, _, object) => {
            visit(subject.into());
            visit(object.into());
        }
        Pattern::Join(operands) | Pattern::Union(operands) => {
            operands.iter().for_each(|operand| Node::Pattern(operand).walk(visit));
        }
        Pattern::Sequence(first, steps) => {
            Node::Pattern(first).walk(visit);
            for step in steps {
                step.pattern().into_iter().for_each(|operand| Node::Pattern(operand).walk(visit));
                step.expressions().iter().for_each(|expr| Node::Expr(expr).walk(visit));
                if let Step::Bind(var, _) = step {
                    visit(Node::Var(*var));
                }
            }
        }
        Pattern::Graph(name, pattern) | Pattern::Service { endpoint: name, pattern, .. } => {
            visit(name.into());
            Node::Pattern(pattern).walk(visit);
        }
        Pattern::Extension(extension) => {
            Node::Pattern(&extension.pattern).walk(visit);
            extension.arguments.iter().for_each(|term| visit(term.into()));
        }
        Pattern::Values(values) => walk_values(values, visit),
        Pattern::Select(select) => Node::Select(select).walk(visit),
    }
}

fn walk_values<'a>(values: &'a Values, visit: &mut impl FnMut(Node<'a>)) {
    values.columns.iter().for_each(|var| visit(Node::Var(*var)));
    values.rows.iter().flatten().flatten().for_each(|term| visit(term.into()));
}

/// Something that a walk can change.
#[derive(Debug)]
pub enum NodeMut<'a> {
    /// A query or a subquery.
    Select(&'a mut Select),
    /// A pattern.
    Pattern(&'a mut Pattern),
    /// An expression.
    Expr(&'a mut Expr),
}

impl NodeMut<'_> {
    /// Calls `visit` with each node directly below this one. Every rewrite of expressions descends
    /// through here, so none can forget a place, such as the inside of an `EXISTS`.
    fn for_each_child(&mut self, visit: &mut impl FnMut(NodeMut)) {
        match self {
            Self::Select(select) => {
                visit(NodeMut::Pattern(&mut select.pattern));
                select.expressions_mut().map(NodeMut::Expr).for_each(visit);
            }
            Self::Pattern(Pattern::Select(select)) => visit(NodeMut::Select(select)),
            Self::Pattern(pattern) => {
                pattern.children_mut().into_iter().map(NodeMut::Pattern).for_each(&mut *visit);
                if let Pattern::Sequence(_, steps) = pattern {
                    let expressions = steps.iter_mut().flat_map(Step::expressions_mut);
                    expressions.map(NodeMut::Expr).for_each(visit);
                }
            }
            Self::Expr(Expr::Call(_, list)) => list.iter_mut().map(NodeMut::Expr).for_each(visit),
            Self::Expr(Expr::Exists(pattern)) => visit(NodeMut::Pattern(pattern)),
            Self::Expr(Expr::Term(_)) => {}
        }
    }

    /// Calls `visit` with everything below this node, and then with the node itself.
    pub fn walk(mut self, visit: &mut impl FnMut(NodeMut)) {
        self.for_each_child(&mut |child| child.walk(visit));
        visit(self);
    }

    /// Swaps the outermost expressions that `replace` answers for.
    fn replace(mut self, replace: &mut impl FnMut(&Expr) -> Option<Expr>) {
        if let Self::Expr(expr) = &mut self
            && let Some(new) = replace(expr)
        {
            **expr = new;
        } else {
            self.for_each_child(&mut |child| child.replace(replace));
        }
    }
}

impl Expr {
    /// A copy in which `replace` has swapped the outermost subexpressions that it answers for,
    /// those inside `EXISTS` included.
    #[must_use]
    pub fn replaced(&self, replace: &mut impl FnMut(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| match self {
            Self::Call(function, arguments) => {
                Self::call(function.clone(), arguments.iter().map(|a| a.replaced(replace)))
            }
            Self::Exists(pattern) => {
                let mut pattern = pattern.clone();
                NodeMut::Pattern(&mut pattern).replace(replace);
                Self::Exists(pattern)
            }
            Self::Term(_) => self.clone(),
        })
    }

    /// A copy that computes `value(var)` wherever an expression reads `var`. Triple patterns inside
    /// `EXISTS` keep their variables, since no expression can stand there.
    ///
    /// `BOUND` takes only a variable, so it becomes a test that the value is no error.
    #[doc(hidden)]
    #[must_use]
    pub fn substituted<'a>(&self, value: &impl Fn(Var) -> Option<&'a Self>) -> Self {
        self.replaced(&mut |inner| match inner.arguments_of(&Function::Bound) {
            Some([operand]) => Some(match value(operand.as_var()?)? {
                var @ Self::Term(Term::Var(_)) => Self::call(Function::Bound, [var.clone()]),
                computed => {
                    let has_value = Self::same_term(computed.clone(), computed.clone());
                    Self::call(Function::Coalesce, [has_value, Self::boolean(false)])
                }
            }),
            _ => value(inner.as_var()?).cloned(),
        })
    }
}

impl Query {
    /// Whether the result depends on the data alone: no `SERVICE` and no volatile function.
    pub fn is_deterministic(&self) -> bool {
        Node::Select(&self.select).is_deterministic()
    }

    /// Replaces each occurrence of a variable. The table of names is left as it is.
    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        self.select.rename(rename);
        match &mut self.form {
            Form::Select | Form::Ask => {}
            Form::Construct(template) => {
                template.iter_mut().flat_map(Quad::terms_mut).for_each(|t| t.rename(rename));
            }
            Form::Describe(resources) => resources.iter_mut().for_each(|t| t.rename(rename)),
        }
    }
}

impl Select {
    /// Replaces each occurrence of a variable.
    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        self.pattern.rename(rename);
        if let Some(grouping) = &mut self.grouping {
            let results = grouping.aggregates.iter_mut().map(|(var, _)| var);
            let bound = grouping.bindings.iter_mut().map(|(var, _)| var);
            let listed = grouping.values.iter_mut().flat_map(|values| &mut values.columns);
            for var in grouping.keys.iter_mut().chain(results).chain(bound).chain(listed) {
                *var = rename(*var);
            }
        }
        self.expressions_mut().for_each(|expr| expr.rename(rename));
        self.columns.iter_mut().for_each(|var| *var = rename(*var));
    }
}

impl Pattern {
    /// Replaces each occurrence of a variable.
    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        if let Self::Select(select) = self {
            return select.rename(rename);
        }
        self.children_mut().into_iter().for_each(|child| child.rename(rename));
        match self {
            Self::Quads(quads) => {
                quads.iter_mut().flat_map(Quad::terms_mut).for_each(|term| term.rename(rename));
            }
            Self::Path(subject, _, object) => {
                subject.rename(rename);
                object.rename(rename);
            }
            Self::Sequence(_, steps) => {
                for step in steps {
                    step.expressions_mut().iter_mut().for_each(|expr| expr.rename(rename));
                    if let Step::Bind(var, _) = step {
                        *var = rename(*var);
                    }
                }
            }
            Self::Graph(name, _) | Self::Service { endpoint: name, .. } => name.rename(rename),
            Self::Values(values) => values.columns.iter_mut().for_each(|var| *var = rename(*var)),
            Self::Extension(extension) => {
                extension.pattern.rename(rename);
                extension.arguments.iter_mut().for_each(|term| term.rename(rename));
            }
            Self::Join(_) | Self::Union(_) | Self::Select(_) => {}
        }
    }
}

impl Expr {
    /// Replaces each occurrence of a variable.
    pub fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        match self {
            Self::Term(term) => term.rename(rename),
            Self::Call(_, arguments) => arguments.iter_mut().for_each(|a| a.rename(rename)),
            Self::Exists(pattern) => pattern.rename(rename),
        }
    }
}

impl Term {
    fn rename(&mut self, rename: &mut impl FnMut(Var) -> Var) {
        if let Self::Var(var) = self {
            *var = rename(*var);
        }
    }
}
