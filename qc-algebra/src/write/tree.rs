//! The algebra as an indented tree, for people.

use super::Output;
use crate::{Duplicates, Form, Pattern, Query, Select, Step};

impl<'a> Output<'a> {
    pub(super) fn query_tree(&mut self, query: &'a Query) {
        self.line(&query.form.keyword().to_lowercase());
        self.below(|out| {
            match &query.form {
                Form::Select | Form::Ask => {}
                Form::Construct(template) => {
                    out.line("template");
                    out.below(|out| out.quads(template));
                }
                Form::Describe(resources) => {
                    out.line("resources ");
                    out.separated(resources, " ", Self::term);
                }
            }
            if let Some(dataset) = &query.dataset {
                for (label, graphs) in
                    [("from ", &dataset.default), ("from named ", &dataset.named)]
                {
                    for graph in graphs {
                        out.line(label);
                        out.iri(graph.as_ref().as_ref());
                    }
                }
            }
            out.select_tree(&query.select);
        });
    }

    fn below(&mut self, write: impl FnOnce(&mut Self)) {
        self.indent += 1;
        write(self);
        self.indent -= 1;
    }

    /// The pattern, then its modifiers in the order that they apply.
    fn select_tree(&mut self, select: &'a Select) {
        self.pattern_tree(&select.pattern);
        if let Some(grouping) = &select.grouping {
            self.line("group (");
            self.separated(&grouping.keys, " ", |out, var| out.var(*var));
            self.put(")");
            for (var, aggregate) in &grouping.aggregates {
                self.line("aggregate ");
                self.var(*var);
                self.put(" = ");
                self.aggregate(aggregate);
            }
            for condition in &grouping.having {
                self.line("having ");
                self.expr(condition);
            }
            grouping.values.iter().for_each(|values| self.values(values));
            for (var, expr) in &grouping.bindings {
                self.line("bind ");
                self.aliased(expr, *var);
            }
        }
        if !select.order.is_empty() {
            self.line("order ");
            self.order(select);
        }
        self.line("project (");
        self.separated(&select.columns, " ", |out, var| out.var(*var));
        self.put(")");
        match select.duplicates {
            Duplicates::Keep => {}
            Duplicates::Reduced => self.line("reduced"),
            Duplicates::Distinct => self.line("distinct"),
        }
        if select.offset > 0 {
            self.line(&format!("offset {}", select.offset));
        }
        if let Some(limit) = select.limit {
            self.line(&format!("limit {limit}"));
        }
    }

    fn pattern_tree(&mut self, pattern: &'a Pattern) {
        match pattern {
            Pattern::Quads(quads) => {
                self.line("quads");
                return self.below(|out| out.quads(quads));
            }
            Pattern::Path(subject, path, object) => {
                self.line("path ");
                self.term(subject);
                self.put(" ");
                self.path(path);
                self.put(" ");
                self.term(object);
            }
            Pattern::Values(values) => self.values(values),
            Pattern::Extension(extension) => {
                self.line(&format!("opaque: {}", extension.syntax.name()));
                return self.below(|out| out.pattern_tree(&extension.pattern));
            }
            Pattern::Join(_) => self.line("join"),
            Pattern::Union(_) => self.line("union"),
            Pattern::Graph(name, _) | Pattern::Service { endpoint: name, .. } => {
                self.line(if matches!(pattern, Pattern::Graph(..)) {
                    "graph "
                } else {
                    "service "
                });
                self.term(name);
            }
            Pattern::Select(select) => {
                self.line("subquery");
                return self.below(|out| out.select_tree(select));
            }
            Pattern::Sequence(first, steps) => {
                self.line("sequence");
                return self.below(|out| {
                    out.pattern_tree(first);
                    steps.iter().for_each(|step| out.step_tree(step));
                });
            }
        }
        self.below(|out| pattern.children().into_iter().for_each(|child| out.pattern_tree(child)));
    }

    fn step_tree(&mut self, step: &'a Step) {
        self.line(match step {
            Step::Join(_) => "join",
            Step::Optional(_, conditions) if conditions.is_empty() => "optional",
            Step::Optional(..) => "optional if ",
            Step::Minus(_) => "minus",
            Step::Bind(..) => "bind ",
            Step::Filter(_) => "filter ",
        });
        match step {
            Step::Bind(var, expr) => self.aliased(expr, *var),
            other => self.separated(other.expressions(), ", ", Self::expr),
        }
        self.below(|out| step.pattern().into_iter().for_each(|operand| out.pattern_tree(operand)));
    }
}
