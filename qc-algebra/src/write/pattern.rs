use super::Output;
use crate::{Expr, Function, Opaque, Path, Pattern, Quad, Step, Values};

impl<'a> Output<'a> {
    pub(super) fn group(&mut self, pattern: &'a Pattern) {
        self.braced(|out| match pattern {
            Pattern::Select(select) => {
                out.line("");
                out.select_clause(select);
                out.line("WHERE ");
                out.where_and_modifiers(select);
            }
            other => {
                let (first, steps) = other.as_sequence();
                out.sequence(first, steps);
            }
        });
    }

    pub(super) fn braced(&mut self, write: impl FnOnce(&mut Self)) {
        self.put("{");
        self.indent += 1;
        write(self);
        self.indent -= 1;
        self.line("}");
    }

    pub(super) fn sequence(&mut self, first: &'a Pattern, steps: &'a [Step]) {
        // A FILTER covers its whole group, so one with steps after it needs a group of its own.
        let ends_group = |at: usize| {
            matches!(steps[at], Step::Filter(_))
                && steps.get(at + 1).is_some_and(|next| !matches!(next, Step::Filter(_)))
        };
        for _ in (0..steps.len()).filter(|at| ends_group(*at)) {
            self.line("{");
            self.indent += 1;
        }
        self.element(first);
        for (at, step) in steps.iter().enumerate() {
            self.step(step);
            if ends_group(at) {
                self.indent -= 1;
                self.line("}");
            }
        }
    }

    fn step(&mut self, step: &'a Step) {
        match step {
            Step::Join(operand) => self.element(operand),
            Step::Optional(operand, conditions) => {
                self.line("OPTIONAL ");
                self.braced(|out| {
                    // The operand's own filters must not become conditions of the OPTIONAL.
                    match operand.as_sequence() {
                        (_, [.., Step::Filter(_)]) => out.element(operand),
                        (first, steps) => out.sequence(first, steps),
                    }
                    conditions.iter().for_each(|condition| out.filter(condition));
                });
            }
            Step::Minus(operand) => {
                self.line("MINUS ");
                self.group(operand);
            }
            Step::Bind(var, Expr::Call(Function::Opaque(Opaque::Label(label)), entity))
                if entity.len() == 1 =>
            {
                self.label_service(label, &entity[0], *var);
            }
            Step::Bind(var, expr) => {
                self.line("BIND");
                self.aliased(expr, *var);
            }
            Step::Filter(condition) => self.filter(condition),
        }
    }

    fn filter(&mut self, condition: &'a Expr) {
        self.line("FILTER");
        self.bracketed(condition);
    }

    /// A pattern as something that joins with what precedes it.
    pub(super) fn element(&mut self, pattern: &'a Pattern) {
        match pattern {
            Pattern::Quads(quads) => self.quads(quads),
            Pattern::Path(subject, path, object) => {
                self.line("");
                self.term(subject);
                self.put(" ");
                self.path(path);
                self.put(" ");
                self.term(object);
                self.put(" .");
            }
            Pattern::Join(operands) => operands.iter().for_each(|operand| self.element(operand)),
            Pattern::Union(operands) if operands.is_empty() => self.line("{ FILTER(false) }"),
            Pattern::Union(operands) => {
                self.line("");
                self.separated(operands, " UNION ", Self::group);
            }
            Pattern::Sequence(..) | Pattern::Select(_) => {
                self.line("");
                self.group(pattern);
            }
            Pattern::Graph(name, inner) => {
                self.line("GRAPH ");
                self.term(name);
                self.put(" ");
                self.group(inner);
            }
            Pattern::Values(values) => self.values(values),
            Pattern::Extension(extension) => self.extension(extension),
            Pattern::Service { endpoint, silent, pattern } => {
                self.line(if *silent { "SERVICE SILENT " } else { "SERVICE " });
                self.term(endpoint);
                self.put(" ");
                self.group(pattern);
            }
        }
    }

    pub(super) fn quads(&mut self, quads: &[Quad]) {
        for run in quads.chunk_by(|a, b| a.graph == b.graph) {
            let triples = |out: &mut Self| run.iter().for_each(|quad| out.triple(quad));
            match &run[0].graph {
                None => triples(self),
                Some(graph) => {
                    self.line("GRAPH ");
                    self.term(graph);
                    self.put(" ");
                    self.braced(triples);
                }
            }
        }
    }

    fn triple(&mut self, quad: &Quad) {
        self.line("");
        self.term(&quad.subject);
        self.put(" ");
        self.predicate(&quad.predicate);
        self.put(" ");
        self.term(&quad.object);
        self.put(" .");
    }

    pub(super) fn values(&mut self, values: &Values) {
        self.line("VALUES (");
        self.separated(&values.columns, " ", |out, var| out.var(*var));
        self.put(") ");
        self.braced(|out| {
            for row in &values.rows {
                out.line("(");
                out.separated(row, " ", |out, cell| match cell {
                    Some(term) => out.term(term),
                    None => out.put("UNDEF"),
                });
                out.put(")");
            }
        });
    }

    pub(super) fn path(&mut self, path: &Path) {
        let (before, separator, after) = match path {
            Path::Link(iri) => return self.iri(iri.as_ref().as_ref()),
            Path::Negated(iris) => {
                self.put("!(");
                self.separated(iris, "|", |out, iri| out.iri(iri.as_ref().as_ref()));
                return self.put(")");
            }
            Path::Alternative(_) => ("", "|", ""),
            Path::Sequence(_) => ("", "/", ""),
            Path::Inverse(_) => ("^", "", ""),
            Path::ZeroOrOne(_) => ("", "", "?"),
            Path::ZeroOrMore(_) => ("", "", "*"),
            Path::OneOrMore(_) => ("", "", "+"),
        };
        self.put(before);
        self.separated(path.children(), separator, |out, child| {
            let needs_brackets = tightness(child) <= tightness(path);
            out.put(if needs_brackets { "(" } else { "" });
            out.path(child);
            out.put(if needs_brackets { ")" } else { "" });
        });
        self.put(after);
    }
}

fn tightness(path: &Path) -> u8 {
    match path {
        Path::Alternative(_) => 0,
        Path::Sequence(_) => 1,
        Path::Inverse(_) => 2,
        Path::ZeroOrOne(_) | Path::ZeroOrMore(_) | Path::OneOrMore(_) => 3,
        Path::Link(_) | Path::Negated(_) => 4,
    }
}
