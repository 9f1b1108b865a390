//! Forms that engines read differently.

use super::{Rule, Subject};
use qc_algebra::{Dialect, Expr, Function, Label, Node, Pattern, Quad, Step, Var};
use qc_contain::is_built_in;
use std::ops::Range;

/// The first `keyword`, and the first place of `name` after it if there is one.
fn place(subject: &Subject, keywords: &[&str], name: Option<&str>) -> Range<usize> {
    let keyword =
        subject.outline.find(|token| keywords.iter().any(|word| token.eq_ignore_ascii_case(word)));
    let after = |name| subject.outline.places_of(name).find(|place| place.start > keyword.start);
    name.and_then(after).unwrap_or(keyword)
}

/// The place of the literal with this text and this language.
fn literal(subject: &Subject, text: &str, tag: Option<&str>) -> Range<usize> {
    let tokens = subject.outline.tokens();
    let found = tokens.clone().zip(tokens.skip(1)).find_map(|((token, span), (next, _))| {
        let is_it = token.trim_matches(['"', '\'']) == text
            && token.len() > text.len()
            && next.starts_with('@') == tag.is_some();
        is_it.then_some(span)
    });
    found.unwrap_or_else(|| place(subject, &["REGEX", "LANG"], None))
}

/// Returns whether the query means the same on every engine, as far as a proof about it goes.
pub(super) fn check(subject: &mut Subject) -> bool {
    let (query, mut found, mut is_read_alike) = (subject.query, Vec::new(), true);
    let dialect = subject.parser.dialect();
    let is_a_subject = |var: Var| {
        let has_it = |quad: &Quad| [&quad.subject, &quad.predicate].contains(&&var.into());
        let matches_it =
            |node| matches!(node, Node::Pattern(Pattern::Quads(quads)) if quads.iter().any(has_it));
        // The subject of `bif:contains` is a literal.
        let computes_on_it = |node| matches!(node, Node::Pattern(Pattern::Extension(own)) if Node::Pattern(&own.pattern).any(matches_it));
        let root = Node::Select(&query.select);
        root.any(matches_it) && !root.any(computes_on_it)
    };
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Expr(Expr::Call(Function::Regex | Function::Contains | Function::StrStarts | Function::StrEnds, arguments))
            if matches!(dialect, Dialect::Virtuoso | Dialect::Dbpedia)
                && arguments.first().and_then(Expr::as_var).is_some_and(is_a_subject) =>
        {
            is_read_alike = false;
            let name = arguments[0].as_var().and_then(|var| query.variables.name(var));
            let message = "by the standard a text test on an IRI is an error, and yet Virtuoso runs it; STR gives the IRI's text everywhere";
            found.push((place(subject, &["REGEX", "CONTAINS", "STRSTARTS", "STRENDS"], name), message.to_owned()));
        }
        Node::Pattern(Pattern::Service { endpoint, .. }) if is_built_in(endpoint) => {
            is_read_alike = false;
            if endpoint.text() == Some(Label::SERVICE) && dialect != Dialect::Wikidata {
                let place = subject.outline.find(|token| token.ends_with(":label") && token.contains("wikiba") || token.ends_with("#label>"));
                found.push((place, "only Wikidata's engine binds labels here; --dialect wikidata reads the query as it does".to_owned()));
            }
        }
        Node::Expr(Expr::Exists(tested)) => {
            let has_minus = |node| matches!(node, Node::Pattern(group) if group.as_sequence().1.iter().any(|step| matches!(step, Step::Minus(_))));
            if Node::Pattern(tested).any(has_minus) {
                let exists = place(subject, &["EXISTS"], None);
                let minus = subject.outline.tokens().find(|(token, span)| span.start > exists.start && token.eq_ignore_ascii_case("MINUS"));
                found.push((minus.map_or(exists, |(_, span)| span), "engines differ on which variables a MINUS inside EXISTS shares; NOT EXISTS has one meaning".to_owned()));
            }
        }
        Node::Expr(Expr::Call(Function::Regex, arguments)) => {
            let constants = arguments.iter().skip(1).filter_map(Expr::as_constant);
            for odd in constants.filter(|term| term.as_string().is_none()) {
                is_read_alike = false;
                let tag = odd.as_literal().and_then(|own| own.language());
                let message = "by the standard REGEX is an error unless its pattern is a plain string, and yet some engines run this";
                found.push((literal(subject, odd.text().unwrap_or_default(), tag), message.to_owned()));
            }
        }
        Node::Expr(Expr::Call(Function::Equal | Function::SameTerm | Function::In, operands))
            if operands.iter().any(|operand| operand.arguments_of(&Function::Lang).is_some()) =>
        {
            let tags = operands.iter().filter_map(|operand| operand.as_term()?.as_string());
            for tag in tags.filter(|tag| tag.contains(|c: char| c.is_ascii_uppercase()) && tag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')) {
                is_read_alike = false;
                let message = "engines differ on the case in which LANG gives a tag; LANGMATCHES ignores case";
                found.push((literal(subject, tag, None), message.to_owned()));
            }
        }
        Node::Expr(expr) => {
            let Some(read) = expr.as_disputed() else { return };
            let names = Vec::from_iter(Node::Expr(read).variables().into_iter().filter_map(|var| query.variables.name(var)));
            let listed = Vec::from_iter(names.iter().map(|name| format!("?{name}"))).join(", ");
            let message = format!(
                "engines differ on an expression of {listed} around grouping: it reads an alias of the select list, or a variable that is no key"
            );
            let is_tested = |node| matches!(node, Node::Select(select) if select.grouping.iter().any(|groups| groups.having.contains(expr)));
            let is_sorted_by = |node| matches!(node, Node::Select(select) if select.order.iter().any(|key| key.expr == *expr));
            let root = Node::Select(&query.select);
            let keywords: &[&str] = if root.any(is_tested) { &["HAVING"] } else if root.any(is_sorted_by) { &["ORDER"] } else { &["SELECT"] };
            found.push((place(subject, keywords, names.first().copied()), message));
        }
        _ => {}
    });
    found
        .into_iter()
        .for_each(|(span, message)| subject.report(Rule::EnginesDiffer, span, message));
    is_read_alike
}
