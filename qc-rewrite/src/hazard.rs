//! Notes the forms in a rewriting that Virtuoso 7.2 answers wrongly, and that have no other spelling.

use crate::branch::Branch;
use crate::existence;
use ahash::AHashMap;
use qc_algebra::{Expr, Node, Pattern, Select, Step, Var};

pub(crate) struct Hazards {
    /// How often the patterns and expressions of the original query mention each variable.
    mentions: AHashMap<Var, usize>,
    /// Whether the pattern being rewritten is on either side of OPTIONAL, MINUS or EXISTS.
    pub(crate) is_operand: bool,
    found: Option<&'static str>,
}

impl Hazards {
    pub(crate) fn new(original: &Select) -> Self {
        let mut mentions = AHashMap::new();
        let expressions = original.expressions().map(Node::Expr);
        for root in expressions.chain([Node::Pattern(&original.pattern)]) {
            root.walk(&mut |node| {
                if let Node::Var(var) = node {
                    *mentions.entry(var).or_default() += 1;
                }
            });
        }
        Self { mentions, is_operand: false, found: None }
    }

    /// Whether `step` makes an [operand](Self::is_operand) of the patterns in its group.
    pub(crate) fn takes_operands(step: &Step) -> bool {
        matches!(step, Step::Optional(..) | Step::Minus(_))
            || step.expressions().iter().any(Expr::has_exists)
    }

    /// Looks at a pattern that the rewriting has made. Virtuoso drops conditions around a subquery.
    pub(crate) fn note_pattern(&mut self, made: &Pattern) {
        let is_subquery = |node| matches!(node, Node::Pattern(Pattern::Select(_)));
        if self.is_operand && Node::Pattern(made).any(is_subquery) {
            self.found = Some("a subquery beside or inside OPTIONAL, MINUS or EXISTS");
        }
    }

    /// Looks at the branches of a block. Virtuoso miscompares a literal that VALUES gives in a UNION.
    pub(crate) fn note_branches(&mut self, branches: &[Branch]) {
        let mut equalities = branches.iter().flat_map(|branch| branch.equalities.iter());
        let is_compared = |var| self.mentions.get(&var).is_some_and(|count| *count > 1);
        if branches.len() > 1
            && equalities.any(|(var, term)| term.as_literal().is_some() && is_compared(var))
        {
            self.found = Some("a join or a condition on a literal from a view's template");
        }
    }

    /// The name of a form that was noted, or that the finished rewriting has.
    pub(crate) fn finish(self, rewritten: &Select) -> Option<&'static str> {
        let union = "a UNION that is joined with other patterns inside MINUS or EXISTS";
        self.found.or_else(|| existence::has_union_left(rewritten).then_some(union))
    }
}
