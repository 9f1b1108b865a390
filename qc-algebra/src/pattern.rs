use crate::{Expr, Pattern, Step};

impl Default for Pattern {
    /// The empty group `{}`, which joins with anything and changes nothing.
    fn default() -> Self {
        Self::Quads(Vec::new())
    }
}

impl Pattern {
    /// Whether this is the empty group `{}`.
    pub fn is_unit(&self) -> bool {
        matches!(self, Self::Quads(quads) if quads.is_empty())
    }

    /// The join of `operands`, flattened, with neighbouring quads in one leaf.
    pub fn join(operands: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        let mut push = |operand| match (flat.last_mut(), operand) {
            (_, Self::Quads(quads)) if quads.is_empty() => {}
            (Some(Self::Quads(leaf)), Self::Quads(quads)) => leaf.extend(quads),
            (_, operand) => flat.push(operand),
        };
        for operand in operands {
            match operand {
                Self::Join(nested) => nested.into_iter().for_each(&mut push),
                operand => push(operand),
            }
        }
        if flat.len() > 1 { Self::Join(flat) } else { flat.pop().unwrap_or_default() }
    }

    /// The union of `operands`, flattened.
    pub fn union(operands: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for operand in operands {
            match operand {
                Self::Union(nested) => flat.extend(nested),
                operand => flat.push(operand),
            }
        }
        if flat.len() == 1 { flat.swap_remove(0) } else { Self::Union(flat) }
    }

    /// This pattern followed by `steps`, with one filter for each conjunct.
    #[must_use]
    pub fn then(self, steps: impl IntoIterator<Item = Step>) -> Self {
        let (first, mut all) = self.into_sequence();
        let mut joined = Vec::new();
        for step in steps {
            match step {
                Step::Join(operand) if all.is_empty() => joined.push(operand),
                Step::Filter(condition) => {
                    all.extend(condition.into_conjuncts().into_iter().map(Step::Filter));
                }
                step => all.push(step),
            }
        }
        if !joined.is_empty() {
            return Self::join([first].into_iter().chain(joined)).then(all);
        }
        if all.is_empty() { first } else { Self::Sequence(Box::new(first), all) }
    }

    /// This pattern under `conditions`.
    #[must_use]
    pub fn filtered(self, conditions: impl IntoIterator<Item = Expr>) -> Self {
        self.then(conditions.into_iter().map(Step::Filter))
    }

    /// The first pattern and the steps. Any other pattern is a sequence with no steps.
    pub fn into_sequence(self) -> (Self, Vec<Step>) {
        match self {
            Self::Sequence(first, steps) => (*first, steps),
            other => (other, Vec::new()),
        }
    }

    /// As [`Pattern::into_sequence`], borrowed.
    pub fn as_sequence(&self) -> (&Self, &[Step]) {
        match self {
            Self::Sequence(first, steps) => (first, steps),
            other => (other, &[]),
        }
    }

    /// The patterns directly below this one, those in `EXISTS` aside.
    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::Quads(_) | Self::Path(..) | Self::Values(_) | Self::Extension(_) => Vec::new(),
            Self::Join(operands) | Self::Union(operands) => operands.iter().collect(),
            Self::Sequence(first, steps) => {
                [&**first].into_iter().chain(steps.iter().filter_map(Step::pattern)).collect()
            }
            Self::Graph(_, pattern) | Self::Service { pattern, .. } => vec![pattern],
            Self::Select(select) => vec![&select.pattern],
        }
    }

    /// As [`Pattern::children`], to change in place.
    pub fn children_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Quads(_) | Self::Path(..) | Self::Values(_) | Self::Extension(_) => Vec::new(),
            Self::Join(operands) | Self::Union(operands) => operands.iter_mut().collect(),
            Self::Sequence(first, steps) => {
                let operands = steps.iter_mut().filter_map(|step| match step {
                    Step::Join(p) | Step::Optional(p, _) | Step::Minus(p) => Some(p),
                    Step::Bind(..) | Step::Filter(_) => None,
                });
                [&mut **first].into_iter().chain(operands).collect()
            }
            Self::Graph(_, pattern) | Self::Service { pattern, .. } => vec![pattern],
            Self::Select(select) => vec![&mut select.pattern],
        }
    }
}

impl Step {
    /// The step's operand, if it has one.
    pub fn pattern(&self) -> Option<&Pattern> {
        match self {
            Self::Join(pattern) | Self::Optional(pattern, _) | Self::Minus(pattern) => {
                Some(pattern)
            }
            Self::Bind(..) | Self::Filter(_) => None,
        }
    }

    /// The step's expressions.
    pub fn expressions(&self) -> &[Expr] {
        match self {
            Self::Join(_) | Self::Minus(_) => &[],
            Self::Optional(_, conditions) => conditions,
            Self::Bind(_, expr) | Self::Filter(expr) => std::slice::from_ref(expr),
        }
    }

    /// The step's expressions, to change in place.
    pub fn expressions_mut(&mut self) -> &mut [Expr] {
        match self {
            Self::Join(_) | Self::Minus(_) => &mut [],
            Self::Optional(_, conditions) => conditions,
            Self::Bind(_, expr) | Self::Filter(expr) => std::slice::from_mut(expr),
        }
    }
}
