//! The findings that rest on a proof: what is always empty, and what is redundant.

use super::outline::{Kind, Part};
use super::{Rule, Subject};
use qc_algebra::{Expr, Form, Function, Node, Pattern, Query, Select, Step, Term};
use qc_contain::{Checker, Prepared};
use std::ops::Range;

/// Of a longer query, only this many parts are tried, since each takes a parse and a proof.
const MOST_PARTS: usize = 200;

/// `text` with spaces in the place of `cut`, so that all other places stay as they are.
fn without(text: &str, cut: &Range<usize>) -> String {
    [&text[..cut.start], &" ".repeat(cut.len()), &text[cut.end..]].concat()
}

/// Whether `whole` names an IRI that `rest` does not.
fn loses_a_name(whole: &Select, rest: &Select) -> bool {
    let count = |select| {
        let mut names = std::collections::BTreeSet::new();
        Node::Select(select).walk(&mut |node| match node {
            Node::Constant(Term::Iri(iri)) => _ = names.insert(iri),
            Node::Pattern(Pattern::Path(_, path, _)) if !path.is_nullable() => {
                path.for_each_iri(&mut |iri| _ = names.insert(iri));
            }
            _ => {}
        });
        names.len()
    };
    count(rest) < count(whole)
}

fn is_inside(inner: &Range<usize>, outer: &Range<usize>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

struct Prover<'a, 'b> {
    subject: &'a mut Subject<'b>,
    checker: &'a Checker,
    /// The names that are never bound, each with its place.
    unbound: &'a [(String, Range<usize>)],
}

pub(super) fn check(subject: &mut Subject, checker: &Checker, unbound: &[(String, Range<usize>)]) {
    let mut prover = Prover { subject, checker, unbound };
    if !prover.whole_query() {
        let empty = prover.empty_parts();
        prover.redundant_parts(&empty);
    }
}

impl<'b> Prover<'_, 'b> {
    fn parts(&self) -> &'b [Part] {
        let parts = &self.subject.outline.parts;
        &parts[..parts.len().min(MOST_PARTS)]
    }

    fn has_no_solution(&self, query: &Query, pattern: &Pattern) -> bool {
        self.checker.is_always_empty(
            &query.with_select(Form::Ask, Select::new(pattern.clone(), Vec::new())).into(),
        )
    }

    fn is_empty(&self, query: &Query) -> bool {
        self.has_no_solution(query, &query.select.pattern)
            || self.checker.is_always_empty(&query.clone().into())
    }

    /// The part within `within` that leaves no solution, and why. `is_empty` tests a changed text.
    fn cause(
        &self,
        within: &Range<usize>,
        is_empty: impl Fn(&str) -> Option<bool>,
    ) -> Option<(Range<usize>, String)> {
        let parts = self
            .parts()
            .iter()
            .rev()
            .filter(|part| is_inside(&part.cut, within) && part.span != *within);
        let mut parts = Vec::from_iter(
            parts.filter(|part| matches!(part.kind, Kind::Filter | Kind::Minus | Kind::Triple)),
        );
        parts.sort_by_key(|part| (part.kind == Kind::Triple, part.span.len() > 120));
        let part = parts
            .into_iter()
            .find(|part| is_empty(&without(self.subject.text, &part.cut)) == Some(false))?;
        let cause = match (
            part.kind,
            self.unbound.iter().find(|(_, place)| is_inside(place, &part.span)),
        ) {
            (Kind::Triple, _) => "no data can match this pattern there".to_owned(),
            (Kind::Minus, _) => "this MINUS removes every row".to_owned(),
            (_, Some((name, _))) => format!("this filter reads ?{name}, which is not bound there"),
            _ => "no row can pass this filter".to_owned(),
        };
        Some((part.span.clone(), cause))
    }

    /// Reports a query that is always empty, and returns whether it is.
    fn whole_query(&mut self) -> bool {
        let Subject { query, text, parser, outline, .. } = *self.subject;
        if !self.is_empty(query) {
            return false;
        }
        let finding = match self.checker.is_always_empty(&query.clone().into()) {
            true if query.form == Form::Ask => "the answer is false on any data",
            true => "the query has no result on any data",
            false => "the WHERE clause has no solution on any data",
        };
        let is_empty = |text: &str| Some(self.is_empty(&parser.parse(text).ok()?));
        match self.cause(&(0..text.len()), is_empty) {
            Some((span, cause)) => {
                self.subject.report(Rule::AlwaysEmpty, span, format!("{finding}: {cause}"))
            }
            None if query.select.limit == Some(0) => {
                let limit = outline.find(|token| token.eq_ignore_ascii_case("LIMIT"));
                self.subject.report(Rule::AlwaysEmpty, limit, format!("{finding}: its LIMIT is 0"));
            }
            None => self.subject.report(Rule::AlwaysEmpty, outline.find(|_| false), finding),
        }
        true
    }

    /// Whether the group of `part` in `text` has no solution where it stands.
    ///
    /// A marker is bound in that group. An OPTIONAL is tested with what comes before it, which its
    /// filters may read, and without what follows, which may ask that it be absent.
    fn is_never_matched(&self, text: &str, part: &Part) -> Option<bool> {
        let marker = (0..).map(|n| format!("marker{n}")).find(|name| !text.contains(name))?;
        let (before, after) = text.split_at(part.span.end - 1);
        let mut marked =
            self.subject.parser.parse(&format!("{before} BIND(1 AS ?{marker}) {after}")).ok()?;
        let marker =
            marked.variables.iter().find(|var| marked.variables.name(*var) == Some(&marker))?;
        let has_marker = |pattern: &Pattern| pattern.in_scope().contains(&marker);
        let (mut tested, mut pending) = (None, vec![&marked.select.pattern]);
        while let Some(pattern) = pending.pop() {
            let (first, steps) = pattern.as_sequence();
            let is_marked = |step: &Step| match (part.kind, step) {
                (Kind::Optional, Step::Optional(operand, _)) => has_marker(operand),
                (Kind::Optional, _) => false,
                _ => matches!(step, Step::Bind(var, _) if *var == marker),
            };
            if let Some(at) = steps.iter().position(is_marked) {
                let end = if part.kind == Kind::Optional { at + 1 } else { steps.len() };
                tested = Some(first.clone().then(steps[..end].to_vec()));
            }
            // Another endpoint's data need not obey the schema.
            if !matches!(pattern, Pattern::Service { .. }) {
                pending.extend(pattern.children());
            }
        }
        let rows = tested?.filtered([Expr::call(Function::Bound, [marker.into()])]);
        // Under GRAPH the part reads another graph than FROM names.
        marked.dataset = None;
        Some(self.has_no_solution(&marked, &rows))
    }

    /// A quick test that most parts fail. Triples alone can always match, unless a schema forbids it
    /// or one of them has a literal as its subject.
    fn may_be_empty(&self, part: &Part) -> bool {
        let tokens = self.subject.outline.tokens().filter(|(_, span)| is_inside(span, &part.span));
        let is_suspect = |token: &str| {
            ["FILTER", "MINUS", "VALUES", "BIND", "SELECT"]
                .iter()
                .any(|word| token.eq_ignore_ascii_case(word))
                || token.starts_with(|c: char| c == '"' || c == '\'' || c.is_ascii_digit())
        };
        self.checker.knows_the_data() || tokens.map(|(token, _)| token).any(is_suspect)
    }

    /// Whether `text`, which lacks `part`, is proved to be the same query.
    fn is_the_same(&self, query: &Prepared, text: &str, part: &Part) -> bool {
        let Ok(other) = self.subject.parser.parse(text) else { return false };
        let (own, is_plain) = (&query.query().select, !self.checker.knows_the_data());
        let shown = |select: &Select| {
            let bound = select.pattern.in_scope();
            select.columns.iter().filter(|column| bound.contains(column)).count()
        };
        // A hint to the engine is no part of the algebra. The other two tests only save time.
        let is_needed = (part.kind == Kind::Triple
            && (*own == other.select || (is_plain && loses_a_name(own, &other.select))))
            || shown(&other.select) < shown(own);
        !is_needed && self.checker.holds(query, &other.into())
    }

    /// Reports the operands of unions, the OPTIONALs and the MINUSes that never match.
    fn empty_parts(&mut self) -> Vec<Range<usize>> {
        let mut empty: Vec<Range<usize>> = Vec::new();
        for part in self.parts() {
            let finding = match part.kind {
                Kind::Operand => "an operand of this UNION has no solution on any data",
                Kind::Optional => "this OPTIONAL has no match on any data",
                Kind::Minus => "this MINUS has no solution on any data",
                _ => continue,
            };
            if empty.iter().any(|outer| is_inside(&part.span, outer))
                || !self.may_be_empty(part)
                || self.is_never_matched(self.subject.text, part) != Some(true)
            {
                continue;
            }
            match self.cause(&part.span, |text| self.is_never_matched(text, part)) {
                Some((span, cause)) => {
                    self.subject.report(Rule::AlwaysEmpty, span, format!("{finding}: {cause}"))
                }
                None => self.subject.report(Rule::AlwaysEmpty, part.span.clone(), finding),
            }
            empty.push(part.span.clone());
        }
        empty
    }

    /// Leaves out one part after another, the last first. A part is reported if it can go both alone and
    /// with those reported before, so of two that make each other redundant only one is.
    fn redundant_parts(&mut self, empty: &[Range<usize>]) {
        let (query, mut text) =
            (Prepared::new(self.subject.query.clone()), self.subject.text.to_owned());
        let mut gone = empty.to_vec();
        let mut parts = Vec::from_iter(self.parts());
        parts.sort_by_key(|part| {
            (part.kind == Kind::Distinct, std::cmp::Reverse(part.span.end), part.span.start)
        });
        for part in parts {
            let (rule, message) = match part.kind {
                Kind::Triple => {
                    (Rule::RedundantPattern, "the result is the same without this pattern")
                }
                Kind::Operand => (
                    Rule::RedundantPattern,
                    "the other operands of the UNION have every row of this one",
                ),
                Kind::Minus => (Rule::RedundantPattern, "this MINUS changes no result"),
                Kind::Filter => {
                    (Rule::RedundantFilter, "the result is the same without this filter")
                }
                Kind::Optional => {
                    (Rule::RedundantOptional, "the result is the same without this OPTIONAL")
                }
                Kind::Distinct => {
                    (Rule::RedundantDistinct, "the result is the same without this DISTINCT")
                }
            };
            let is_settled = |outer: &Range<usize>| is_inside(&part.span, outer);
            if self.subject.allowed.contains(&rule) || gone.iter().any(is_settled) {
                continue;
            }
            let (alone, shorter) =
                (without(self.subject.text, &part.cut), without(&text, &part.cut));
            if self.is_the_same(&query, &alone, part)
                && (alone == shorter || self.is_the_same(&query, &shorter, part))
            {
                self.subject.report(rule, part.span.clone(), message);
                gone.push(part.span.clone());
                text = shorter;
            }
        }
    }
}
