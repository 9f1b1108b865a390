//! Virtuoso's `DEFINE`, `OPTION (...)` and `LIKE`.

use super::words::Words;
use crate::Syntax;
use crate::parse::keyword::Keyword;
use crate::parse::lexer::Kind;
use crate::parse::stand_in::STAND_IN;

/// The pragmas that only steer the plan, the log or the checks.
const HINTS: [&str; 6] = [
    "sql:big-data-const",
    "sql:comments",
    "sql:log-enable",
    "sql:select-option",
    "sql:signal-void-variables",
    "sql:table-option",
];

/// Removes the pragmas, and returns those that may change the result, one a line.
pub(super) fn take_pragmas(words: &mut Words) -> Option<String> {
    let mut kept = Vec::new();
    for at in Vec::from_iter(words.outermost(0..words.len())) {
        let is_value = |at| matches!(words.kind(at), Some(Kind::Atom | Kind::Iri | Kind::Name));
        if !words.is(at, "DEFINE") || words.kind(at + 1) != Some(Kind::Name) || !is_value(at + 2) {
            continue;
        }
        let mut end = at + 3;
        while words.is(end, ",") && is_value(end + 1) {
            end += 2;
        }
        if !words.is_any(at + 1, &HINTS) {
            let given: Vec<&str> = (at + 1..end).map(|at| words.given(at)).collect();
            kept.push(format!("DEFINE {}", given.join(" ")));
        }
        words.delete(at..end);
    }
    (!kept.is_empty()).then(|| kept.join("\n"))
}

pub(super) fn mark_all(words: &mut Words) {
    for at in 1..words.len() {
        if words.is(at, "OPTION") && words.is(at + 1, "(") && words.parent(at).is_some() {
            mark_options(words, at);
        } else if words.is(at, "LIKE")
            && let Some(end) = words.operand_end(at + 1)
        {
            words.replace(at, &format!("= <{STAND_IN}LIKE>("));
            words.list[end - 1].after.insert(0, ')');
        }
    }
}

/// Options follow a subquery, which is wrapped, or an object, which a marker then follows.
fn mark_options(words: &mut Words, at: usize) {
    let (inside, end) = (at + 2..words.partner(at + 1), words.skip(at + 1));
    let subquery = Some(words.partner(at - 1)).filter(|open| words.is(open + 1, "SELECT"));
    if (words.is(at - 1, "}") && subquery.is_none())
        || inside.clone().any(|at| words.is(at, "OPTION"))
    {
        return;
    }
    let is_hint =
        |at| words.is_any(at, &["TABLE_OPTION", ","]) || words.kind(at) == Some(Kind::Atom);
    if inside.clone().all(is_hint) {
        return words.delete(at..end);
    }
    let (mut pieces, mut piece, mut arguments) = (Vec::new(), String::new(), Vec::new());
    for word in &words.list[inside] {
        piece.push(' ');
        match word.token.kind {
            Kind::Var | Kind::Iri | Kind::Name => {
                arguments.push(word.text.to_string());
                pieces.push(std::mem::take(&mut piece));
            }
            Kind::Atom | Kind::Keyword(Keyword::Term) => piece.push_str(word.token.text),
            _ => piece.push_str(&word.token.text.to_uppercase()),
        }
    }
    pieces.push(piece);
    let objects = words.marker(at, Syntax::Options(pieces.into()), &arguments);
    words.delete(at..end);
    match subquery {
        None => words.replace(at, &format!(", {objects}")),
        Some(open) => {
            let [before, after] = Words::wrapper(&objects);
            words.prepend(open, &before);
            words.replace(at, &after);
        }
    }
}
