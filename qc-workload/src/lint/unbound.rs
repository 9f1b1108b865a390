//! Variables that are selected, tested or sorted by where nothing can have bound them.

use super::{Rule, Subject};
use qc_algebra::{Expr, Form, Node, Pattern, Query, Select, Step, Var};
use qc_contain::is_built_in;
use std::collections::BTreeSet;
use std::ops::Range;

/// For a name that stands more often than this, the first place is reported.
const MOST_PLACES: usize = 32;

/// The reads of one query that find no value.
struct Reads<'a> {
    query: &'a Query,
    /// Each read, and what it is for.
    unbound: Vec<(&'a str, &'static str)>,
    /// The names that something binds, in any scope.
    bound: BTreeSet<&'a str>,
}

impl<'a> Reads<'a> {
    fn of(query: &'a Query) -> Self {
        let mut reads = Self { query, unbound: Vec::new(), bound: BTreeSet::new() };
        let mut has_built_in_service = false;
        Node::Select(&query.select).walk(&mut |node| {
            let bound = match node {
                Node::Select(select) => select
                    .grouping
                    .iter()
                    .flat_map(|groups| &groups.bindings)
                    .map(|(alias, _)| *alias)
                    .collect(),
                Node::Pattern(Pattern::Service { endpoint, .. }) => {
                    return has_built_in_service |= is_built_in(endpoint);
                }
                Node::Pattern(Pattern::Sequence(_, steps)) => steps
                    .iter()
                    .filter_map(
                        |step| if let Step::Bind(var, _) = step { Some(*var) } else { None },
                    )
                    .collect(),
                Node::Pattern(Pattern::Graph(name, _)) => name.as_var().into_iter().collect(),
                Node::Pattern(leaf) if leaf.children().is_empty() => leaf.in_scope(),
                _ => return,
            };
            reads.bound.extend(bound.into_iter().filter_map(|var| query.variables.name(var)));
        });
        let purpose = if query.form == Form::Select { "selected" } else { "part of the result" };
        reads.select(&query.select, &BTreeSet::new(), purpose);
        let is_label = |name: &str| ["Label", "Description"].iter().any(|end| name.ends_with(end));
        reads.unbound.retain(|(name, _)| !(has_built_in_service && is_label(name)));
        reads
    }

    fn variable(&mut self, var: Var, scope: &BTreeSet<Var>, purpose: &'static str) {
        let name = self.query.variables.name(var).filter(|_| !scope.contains(&var));
        self.unbound.extend(name.map(|name| (name, purpose)));
    }

    fn expr(&mut self, expr: &Expr, scope: &BTreeSet<Var>, purpose: &'static str) {
        match expr {
            Expr::Exists(pattern) => self.pattern(pattern, scope),
            Expr::Call(_, arguments) if expr.as_disputed().is_none() => {
                arguments.iter().for_each(|argument| self.expr(argument, scope, purpose));
            }
            other => other.as_var().into_iter().for_each(|var| self.variable(var, scope, purpose)),
        }
    }

    fn select(&mut self, select: &Select, outer: &BTreeSet<Var>, purpose: &'static str) {
        self.pattern(&select.pattern, outer);
        let mut scope = &select.pattern.in_scope() | outer;
        if let Some(grouping) = &select.grouping {
            grouping.keys.iter().for_each(|key| self.variable(*key, &scope, "grouped by"));
            scope.extend(
                grouping
                    .keys
                    .iter()
                    .chain(grouping.values.iter().flat_map(|values| &values.columns)),
            );
            for argument in
                grouping.aggregates.iter().filter_map(|(_, aggregate)| aggregate.argument.as_ref())
            {
                self.expr(argument, &scope, "aggregated");
            }
            scope.extend(grouping.bindings.iter().map(|(alias, _)| *alias));
            grouping.having.iter().for_each(|test| self.expr(test, &scope, "tested"));
            grouping
                .bindings
                .iter()
                .for_each(|(_, value)| self.expr(value, &scope, "computed with"));
        }
        select.order.iter().for_each(|key| self.expr(&key.expr, &scope, "sorted by"));
        select.columns.iter().for_each(|column| self.variable(*column, &scope, purpose));
    }

    /// `outer` has the variables that an EXISTS substitutes.
    fn pattern(&mut self, pattern: &Pattern, outer: &BTreeSet<Var>) {
        match pattern {
            Pattern::Select(select) => self.select(select, outer, "selected"),
            // Engines send along the values that they have, so any name that is bound somewhere may be.
            Pattern::Service { pattern, .. } => {
                let is_bound = |var: &Var| {
                    self.query.variables.name(*var).is_some_and(|name| self.bound.contains(name))
                };
                self.pattern(pattern, &self.query.variables.iter().filter(is_bound).collect());
            }
            Pattern::Sequence(first, steps) => {
                self.pattern(first, outer);
                let mut scope = &first.in_scope() | outer;
                for step in steps {
                    step.pattern().into_iter().for_each(|operand| self.pattern(operand, outer));
                    if let Step::Join(operand) | Step::Optional(operand, _) = step {
                        scope.extend(operand.in_scope());
                    }
                    let purpose =
                        if matches!(step, Step::Bind(..)) { "computed with" } else { "tested" };
                    step.expressions().iter().for_each(|expr| self.expr(expr, &scope, purpose));
                    if let Step::Bind(var, _) = step {
                        scope.insert(*var);
                    }
                }
            }
            other => other.children().into_iter().for_each(|child| self.pattern(child, outer)),
        }
    }

    fn count(&self, name: &str) -> usize {
        self.unbound.iter().filter(|read| read.0 == name).count()
    }

    /// The bound name that is nearest to `name`, if one is within two slips of the keys.
    fn likely_spelling(&self, name: &str) -> Option<&'a str> {
        let distance =
            |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
        let nearest = self.bound.iter().map(|other| (distance(other), *other)).min()?;
        (nearest.0 <= (name.chars().count() / 3).clamp(1, 2) && nearest.0 < name.chars().count())
            .then_some(nearest.1)
    }
}

/// Returns each name that is reported, with each of its places.
pub(super) fn check(subject: &mut Subject) -> Vec<(String, Range<usize>)> {
    let (reads, mut reported) = (Reads::of(subject.query), Vec::<(String, Range<usize>)>::new());
    let mut seen = BTreeSet::new();
    for (name, purpose) in reads.unbound.iter().filter(|(name, _)| seen.insert(*name)) {
        let mut places = Vec::from_iter(subject.outline.places_of(name));
        let message = if reads.bound.contains(name) {
            // The place is one where another name takes a read of this one away.
            let is_the_read = |place: &Range<usize>| {
                let renamed = format!(
                    "{}_never_bound{}",
                    &subject.text[..place.end],
                    &subject.text[place.end..]
                );
                subject
                    .parser
                    .parse(&renamed)
                    .is_ok_and(|query| Reads::of(&query).count(name) < reads.count(name))
            };
            let exact = Vec::from_iter(
                places.iter().take(MOST_PLACES).filter(|place| is_the_read(place)).cloned(),
            );
            places = if exact.is_empty() { places } else { exact };
            format!(
                "?{name} is {purpose} here, but it is bound only later, in another group or in a subquery"
            )
        } else {
            let cure = reads.likely_spelling(name).map(|other| format!("; did you mean ?{other}?"));
            format!("?{name} is {purpose} but never bound{}", cure.unwrap_or_default())
        };
        subject.report(
            Rule::NeverBound,
            places.first().cloned().unwrap_or_else(|| subject.outline.find(|_| false)),
            message,
        );
        reported.extend(places.into_iter().map(|place| ((*name).to_owned(), place)));
    }
    reported
}
