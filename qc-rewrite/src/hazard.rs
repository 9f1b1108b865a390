//! Notes the forms in a rewriting that Virtuoso 7.2 answers wrongly, and that have no other spelling.
//!
//! Each rule stands for differences that `cargo xtask servers` finds without it.

use crate::branch::Branch;
use crate::{existence, misread};
use ahash::{AHashMap, AHashSet};
use qc_algebra::{Expr, Function, Node, Pattern, Select, Step, Var};

/// What stands around the pattern being rewritten.
#[derive(Clone, Copy, Default)]
pub(crate) struct Surroundings {
    /// It is on either side of OPTIONAL, MINUS or EXISTS.
    pub(crate) is_operand: bool,
    /// It is on the right of OPTIONAL.
    pub(crate) is_optional: bool,
    /// It is on either side of MINUS.
    pub(crate) has_minus: bool,
}

impl Surroundings {
    /// Those of the patterns in a group that has `steps`.
    pub(crate) fn beside(mut self, steps: &[Step]) -> Self {
        for step in steps {
            let has_exists = step.expressions().iter().any(Expr::has_exists);
            self.is_operand |= has_exists || matches!(step, Step::Optional(..) | Step::Minus(_));
            self.has_minus |= matches!(step, Step::Minus(_));
        }
        self
    }
}

#[derive(Default)]
pub(crate) struct Hazards {
    pub(crate) around: Surroundings,
    /// How often the patterns and expressions of the original query mention each variable.
    mentions: AHashMap<Var, usize>,
    /// The variables that are an argument of a function or an operator.
    tested: AHashSet<Var>,
    /// The arguments of each `sameTerm` that is itself an argument, as under `!`.
    in_nested_same_term: AHashSet<Var>,
    /// A nesting of operators in the original query that Virtuoso gets right only by luck.
    fragile: Option<&'static str>,
    /// Whether the rewriting adds a subquery, UNION or EXISTS, and so may change that luck.
    is_reshaped: bool,
    found: Option<&'static str>,
}

impl Hazards {
    pub(crate) fn new(original: &Select) -> Self {
        let mut all = Self::default();
        let expressions = original.expressions().map(Node::Expr);
        for root in expressions.chain([Node::Pattern(&original.pattern)]) {
            root.walk(&mut |node| match node {
                Node::Var(var) => *all.mentions.entry(var).or_default() += 1,
                Node::Pattern(group @ Pattern::Sequence(first, steps)) => {
                    let is_tested = |step: &Step| {
                        matches!(step, Step::Optional(_, tests) if tests.iter().any(Expr::has_exists))
                    };
                    if steps.iter().any(is_tested) {
                        all.found = Some("EXISTS in a FILTER of an OPTIONAL");
                    }
                    if tests_gap(group, steps) {
                        all.found = all.found.or(Some("MINUS or EXISTS on a variable that may be unbound"));
                    }
                    all.fragile = all.fragile.or_else(|| fragile_nesting(first, steps));
                }
                Node::Pattern(Pattern::Join(operands))
                    if operands.iter().any(|operand| has_optional(Node::Pattern(operand))) =>
                {
                    all.fragile = Some("a join with a group that has OPTIONAL");
                }
                Node::Expr(Expr::Call(_, arguments)) => {
                    all.tested.extend(arguments.iter().filter_map(Expr::as_var));
                    let same = arguments.iter().filter_map(|a| a.arguments_of(&Function::SameTerm));
                    for argument in same.flatten() {
                        all.in_nested_same_term.extend(argument.as_var());
                        if argument.as_constant().is_some_and(|term| term.as_literal().is_some()) {
                            all.found = Some("sameTerm with a literal inside another expression");
                        }
                    }
                }
                _ => {}
            });
        }
        all
    }

    /// Looks at a pattern that the rewriting has made.
    pub(crate) fn note_pattern(&mut self, made: &Pattern) {
        let has = |test: fn(Node) -> bool| Node::Pattern(made).any(test);
        if self.around.is_operand && has(|node| matches!(node, Node::Pattern(Pattern::Select(_)))) {
            self.found = Some("a subquery beside or inside OPTIONAL, MINUS or EXISTS");
        }
        self.is_reshaped |= has(|node| {
            matches!(
                node,
                Node::Pattern(Pattern::Select(_) | Pattern::Union(_)) | Node::Expr(Expr::Exists(_))
            ) && !matches!(node, Node::Pattern(Pattern::Union(operands)) if operands.is_empty())
        });
    }

    /// Looks at the branches of a block with these `columns`.
    pub(crate) fn note_union(&mut self, branches: &[Branch], columns: &[Var]) {
        if branches.len() < 2 {
            return;
        }
        let Surroundings { is_operand, is_optional, has_minus, .. } = self.around;
        for (var, term) in branches.iter().flat_map(|branch| branch.equalities.iter()) {
            let is_compared = self.mentions.get(&var).is_some_and(|count| *count > 1);
            if is_optional {
                self.found = Some("a UNION with a term from a view's template inside OPTIONAL");
            } else if is_compared && (is_operand || term.as_literal().is_some()) {
                self.found = Some("a join or a condition on a term from a view's template");
            }
        }
        if columns.iter().any(|var| self.in_nested_same_term.contains(var)) {
            self.found = Some("sameTerm inside another expression, above a UNION");
        }
        if has_minus && columns.iter().any(|var| self.tested.contains(var)) {
            self.found = Some("a condition above a UNION, beside or inside MINUS");
        }
    }

    /// The name of a form that was noted, or that the finished rewriting has.
    pub(crate) fn finish(self, rewritten: &Select) -> Option<&'static str> {
        let union = "a UNION that is joined with other patterns inside MINUS or EXISTS";
        self.found
            .or(self.fragile.filter(|_| self.is_reshaped))
            .or_else(|| existence::has_union_left(rewritten).then_some(union))
            .or_else(|| misread::form(rewritten))
    }
}

fn has_step(node: Node, test: fn(&Step) -> bool) -> bool {
    node.any(|n| matches!(n, Node::Pattern(Pattern::Sequence(_, all)) if all.iter().any(test)))
}

pub(crate) fn has_optional(node: Node) -> bool {
    has_step(node, |step| matches!(step, Step::Optional(..)))
}

/// Whether a MINUS or an EXISTS in `steps` mentions a variable that only some solutions of `group` bind.
fn tests_gap(group: &Pattern, steps: &[Step]) -> bool {
    let exists = steps.iter().flat_map(Step::expressions).filter(|test| test.has_exists());
    let minus =
        steps.iter().filter(|step| matches!(step, Step::Minus(_))).filter_map(Step::pattern);
    let mut tests = exists.map(Node::Expr).chain(minus.map(Node::Pattern)).peekable();
    tests.peek().is_some() && {
        let (possible, certain) = (group.in_scope(), group.certainly_bound());
        let mut mentioned = tests.flat_map(|test| test.variables());
        mentioned.any(|var| possible.contains(&var) && !certain.contains(&var))
    }
}

fn fragile_nesting(first: &Pattern, steps: &[Step]) -> Option<&'static str> {
    let has_exists = |step: &Step| step.expressions().iter().any(Expr::has_exists);
    let is_test = |step: &Step| {
        matches!(step, Step::Minus(_)) || step.expressions().iter().any(Expr::has_exists)
    };
    let (mut possible, mut certain) = (first.in_scope(), first.certainly_bound());
    let tests_group = steps.iter().any(has_exists);
    let has_union = |step: &Step| {
        let is_union = |node| matches!(node, Node::Pattern(Pattern::Union(_)));
        !matches!(step, Step::Minus(_))
            && step.pattern().is_some_and(|p| Node::Pattern(p).any(is_union))
    };
    if steps.iter().skip_while(|step| !matches!(step, Step::Optional(..))).any(has_union) {
        return Some("UNION inside or after OPTIONAL");
    }
    for step in steps {
        let mut inner =
            step.expressions().iter().map(Node::Expr).chain(step.pattern().map(Node::Pattern));
        match step {
            Step::Optional(operand, _) => {
                if has_step(Node::Pattern(operand), is_test) {
                    return Some("MINUS or EXISTS inside OPTIONAL");
                }
                let scope = operand.in_scope();
                let meets_gap =
                    scope.iter().any(|var| possible.contains(var) && !certain.contains(var));
                if has_optional(Node::Pattern(operand)) && (tests_group || meets_gap) {
                    return Some(
                        "nested OPTIONALs beside EXISTS, or on a variable that may be unbound",
                    );
                }
                possible.extend(scope);
            }
            Step::Join(operand) if has_optional(Node::Pattern(operand)) => {
                return Some("a join with a group that has OPTIONAL");
            }
            Step::Join(operand) => {
                possible.extend(operand.in_scope());
                certain.extend(operand.certainly_bound());
            }
            _ if inner.clone().any(|node| has_step(node, is_test)) => {
                return Some("MINUS or EXISTS inside another");
            }
            _ if inner.any(has_optional) => return Some("OPTIONAL inside MINUS or EXISTS"),
            _ => {}
        }
    }
    None
}
