//! What only a dialect can say, written as that dialect reads it.

use super::Output;
use crate::{Expr, Extension, Label, Node, Pattern, Query, Select, Syntax, Var};
use oxrdf::NamedNodeRef;

/// The first extension of each syntax that `name` gives a name.
fn distinct(query: &Query, name: fn(&Syntax) -> Option<&str>) -> Vec<(&str, &Extension)> {
    let (mut found, mut seen) = (Vec::new(), ahash::AHashSet::new());
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Pattern(Pattern::Extension(extension)) = node
            && let Some(name) = name(&extension.syntax).filter(|name| seen.insert(*name))
        {
            found.push((name, &**extension));
        }
    });
    found
}

impl<'a> Output<'a> {
    /// The `DEFINE` lines, which come before anything else.
    pub(super) fn pragmas(query: &Query) -> String {
        let all =
            distinct(
                query,
                |syntax| if let Syntax::Pragmas(text) = syntax { Some(text) } else { None },
            );
        all.iter().flat_map(|(text, _)| [text, "\n"]).collect()
    }

    pub(super) fn named_subqueries(&mut self, query: &'a Query) {
        let all =
            distinct(
                query,
                |syntax| if let Syntax::Shared(name) = syntax { Some(name) } else { None },
            );
        for (name, extension) in &all {
            if let Pattern::Select(select) = &extension.pattern {
                self.named.insert(name, select);
            }
        }
        for (name, extension) in all {
            self.line("WITH ");
            self.group(&extension.pattern);
            self.put(&format!(" AS %{name}"));
        }
    }

    pub(super) fn extension(&mut self, extension: &'a Extension) {
        match (&extension.syntax, &extension.pattern) {
            (Syntax::Options(pieces), pattern) => {
                self.element(pattern);
                self.text.truncate(self.text.trim_end_matches(" .").len());
                self.put(" OPTION (");
                for (at, piece) in pieces.iter().enumerate() {
                    self.put(piece);
                    extension.arguments.get(at).into_iter().for_each(|term| self.term(term));
                }
                self.put(" ) .");
            }
            (Syntax::Shared(name), Pattern::Select(copy)) if self.named.contains_key(&**name) => {
                self.include(name, self.named[&**name], copy);
            }
            (_, pattern) => self.element(pattern),
        }
    }

    /// A copy in a subquery has columns of its own, which may be written with other names.
    fn include(&mut self, name: &str, written: &Select, copy: &Select) {
        if written.columns == copy.columns {
            return self.line(&format!("INCLUDE %{name}"));
        }
        self.line("{ SELECT ");
        self.separated(written.columns.iter().zip(&copy.columns), " ", |out, (from, to)| {
            if from != to {
                out.put("(");
                out.var(*from);
                out.put(" AS ");
            }
            out.var(*to);
            out.put(if from == to { "" } else { ")" });
        });
        self.put(&format!(" {{ INCLUDE %{name} }} }}"));
    }

    pub(super) fn label_service(&mut self, label: &Label, entity: &'a Expr, target: Var) {
        self.line("SERVICE ");
        let iri = NamedNodeRef::new_unchecked;
        self.iri(iri(Label::SERVICE));
        self.put(" { ");
        self.separated([Label::PARAMETER, Label::LANGUAGE], " ", |out, name| out.iri(iri(name)));
        self.put(" ");
        self.literal(&label.languages.as_str().into());
        self.put(" . ");
        self.expr(entity);
        self.put(" ");
        self.iri(label.property.as_ref());
        self.put(" ");
        self.var(target);
        self.put(" }");
    }
}
