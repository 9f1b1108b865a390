//! Turns the stand-ins of a parsed translation into the parts that they stand for.

use super::words::{Marker, Words};
use crate::parse::error::{ParseError, ParseErrorKind};
use crate::parse::stand_in::STAND_IN;
use crate::{
    Dialect, Expr, Extension, Form, Node, Pattern, Quad, Query, Select, Step, Syntax, Term,
};

/// The namespaces in which an engine computes a predicate, as it does `bif:contains`.
const COMPUTED: [&str; 4] = [
    "bif:",
    "sql:",
    "http://www.openlinksw.com/schemas/bif#",
    "http://www.bigdata.com/rdf/search#",
];

pub(super) fn restore(
    query: &mut Query,
    words: &Words,
    dialect: Dialect,
    pragmas: Option<String>,
) -> Result<(), ParseError> {
    let computed = if dialect.is_virtuoso() { &COMPUTED[..3] } else { &COMPUTED[3..] };
    let restoration = Restoration { markers: &words.markers, computed };
    restoration.select(&mut query.select);
    let mut left = None;
    Node::Select(&query.select).walk(&mut |node| {
        if let Node::Constant(term) = node {
            left = left.or(restoration.marker(term));
        }
    });
    if let Form::Construct(template) = &query.form {
        left = left.or(template.iter().find_map(|quad| restoration.marker(&quad.object)));
    }
    if let Some(Marker { span, .. }) = left {
        let message = "OPTION can only follow a subquery, or a triple pattern with no path";
        return Err(ParseError::new(
            ParseErrorKind::Unsupported,
            words.source,
            span.clone(),
            message,
        ));
    }
    name_columns(query, words);
    if let Some(pragmas) = pragmas {
        let mut pattern = std::mem::take(&mut query.select.pattern);
        // Pragmas change descriptions too, so the resources must come from under them.
        if let Form::Describe(resources) = &mut query.form {
            for resource in resources.iter_mut().filter(|term| term.is_constant()) {
                let var = query.variables.add("resource");
                pattern =
                    pattern.then([Step::Bind(var, std::mem::replace(resource, var.into()).into())]);
                query.select.columns.push(var);
            }
        }
        query.select.pattern = extension(Syntax::Pragmas(pragmas.into()), Vec::new(), pattern);
    }
    Ok(())
}

fn name_columns(query: &mut Query, words: &Words) {
    if words.columns.is_empty() {
        return;
    }
    let given = std::mem::take(&mut query.variables);
    let own_name = |var| words.columns.get(given.name(var)?);
    for var in given.iter() {
        let name = own_name(var).and_then(Option::as_deref).or(given.name(var));
        query.variables.add(name.unwrap_or_default());
    }
    query.select.columns.retain(|var| own_name(*var) != Some(&None));
}

fn extension(syntax: Syntax, arguments: Vec<Term>, pattern: Pattern) -> Pattern {
    Pattern::Extension(Box::new(Extension { syntax, arguments, pattern }))
}

struct Restoration<'a> {
    markers: &'a [Marker],
    computed: &'a [&'a str],
}

impl<'a> Restoration<'a> {
    fn marker(&self, term: &Term) -> Option<&'a Marker> {
        let Term::Iri(iri) = term else { return None };
        self.markers.get(STAND_IN.name_of(iri.as_str())?.parse::<usize>().ok()?)
    }

    fn select(&self, select: &mut Select) {
        self.pattern(&mut select.pattern);
        select.expressions_mut().for_each(|expr| self.expr(expr));
    }

    fn expr(&self, expr: &mut Expr) {
        match expr {
            Expr::Exists(pattern) => self.pattern(pattern),
            Expr::Call(_, arguments) => arguments.iter_mut().for_each(|each| self.expr(each)),
            Expr::Term(_) => {}
        }
    }

    fn pattern(&self, pattern: &mut Pattern) {
        match pattern {
            Pattern::Select(select) => return self.select(select),
            Pattern::Quads(quads) => return *pattern = self.quads(std::mem::take(quads)),
            Pattern::Service { pattern: inside, .. } => {
                if let Pattern::Join(operands) = &mut **inside
                    && let [wrapped, Pattern::Quads(list)] = &mut operands[..]
                    && let Some(marker) = list.first().and_then(|quad| self.marker(&quad.object))
                {
                    self.pattern(wrapped);
                    let arguments = list.drain(1..).map(|quad| quad.object).collect();
                    return *pattern =
                        extension(marker.syntax.clone(), arguments, std::mem::take(wrapped));
                }
            }
            Pattern::Sequence(_, steps) => {
                steps.iter_mut().flat_map(Step::expressions_mut).for_each(|expr| self.expr(expr));
            }
            _ => {}
        }
        pattern.children_mut().into_iter().for_each(|child| self.pattern(child));
        if let Pattern::Join(operands) = pattern {
            *pattern = Pattern::join(std::mem::take(operands));
        }
    }

    fn quads(&self, quads: Vec<Quad>) -> Pattern {
        let is_computed = |quad: &Quad| matches!(&quad.predicate, Term::Iri(iri) if self.computed.iter().any(|namespace| iri.as_str().starts_with(namespace)));
        if self.markers.is_empty() && !quads.iter().any(is_computed) {
            return Pattern::Quads(quads);
        }
        let (mut plain, mut extensions) = (Vec::new(), Vec::new());
        let mut quads = quads.into_iter().peekable();
        while let Some(quad) = quads.next() {
            let is_sibling =
                |next: &&Quad| next.subject == quad.subject && next.predicate == quad.predicate;
            let (syntax, arguments) =
                match quads.peek().filter(is_sibling).and_then(|next| self.marker(&next.object)) {
                    Some(marker) => {
                        let list = quads.by_ref().take(1 + marker.arguments).skip(1);
                        (marker.syntax.clone(), list.map(|quad| quad.object).collect())
                    }
                    None if is_computed(&quad) => (Syntax::Computed, Vec::new()),
                    None => {
                        plain.push(quad);
                        continue;
                    }
                };
            extensions.push(extension(syntax, arguments, Pattern::Quads(vec![quad])));
        }
        Pattern::join([Pattern::Quads(plain)].into_iter().chain(extensions))
    }
}
