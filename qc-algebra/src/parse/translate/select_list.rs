//! Virtuoso's select lists, and the grouping and the order that they imply.

use super::clauses::Clauses;
use super::words::Words;
use crate::Dialect;
use crate::parse::error::{ParseError, ParseErrorKind, excerpt};
use crate::parse::keyword::Keyword;
use crate::parse::lexer::Kind;
use ahash::AHashSet;
use std::ops::Range;

/// One column.
struct Item {
    whole: Range<usize>,
    /// Without the name and the brackets around both.
    expression: Range<usize>,
    /// The variable after AS.
    alias: Option<usize>,
}

impl Item {
    fn starting(words: &Words, start: usize, limit: usize) -> Option<Self> {
        let mut end = words.operand_end(start)?;
        while end < limit {
            let signs = ["+", "-", "*", "/", "=", "!", "<", ">", "&", "|", "LIKE", "IN", "NOT"];
            match (end..limit).take_while(|at| words.is_any(*at, &signs)).count() {
                0 => break,
                count => end = words.operand_end(end + count)?,
            }
        }
        let alias_at =
            |at: usize| (words.is(at, "AS") && words.variable(at + 1).is_some()).then_some(at + 1);
        let mut item = Self { whole: start..end, expression: start..end, alias: alias_at(end) };
        if item.alias.is_some() {
            item.whole.end += 2;
        } else if words.is(start, "(") && words.skip(start) == end && end >= start + 5 {
            item.alias = alias_at(end - 3);
            item.expression = item.alias.map_or(start..end, |_| start + 1..end - 3);
        }
        Some(item).filter(|item| item.whole.end <= limit)
    }

    /// The variable, if the column is one under its own name.
    fn variable(&self, words: &Words) -> Option<usize> {
        let inside = without_brackets(words, self.expression.clone());
        let at = inside.start;
        let name = words.variable(at).filter(|_| inside.len() == 1)?;
        self.alias.is_none_or(|alias| words.variable(alias) == Some(name)).then_some(at)
    }
}

/// The columns, as far as they can be read. The parser says what is wrong with the rest.
fn items(words: &Words, clauses: &Clauses) -> Vec<Item> {
    let (mut items, mut at) = (Vec::new(), clauses.list.start);
    while words.is(clauses.keyword, "SELECT")
        && let Some(item) = Item::starting(words, at, clauses.list.end)
    {
        at = item.whole.end + usize::from(words.is(item.whole.end, ","));
        items.push(item);
    }
    items
}

pub(in crate::parse) fn is_aggregate(words: &Words, at: usize) -> bool {
    matches!(words.kind(at), Some(Kind::Keyword(Keyword::Aggregate | Keyword::GroupConcat)))
        || words.is_any(at, &["sql:sample", "sql:group_concat"])
}

/// The variables of `range` that stand outside aggregates and patterns, and the aggregates.
pub(in crate::parse) fn parts(
    words: &Words,
    range: Range<usize>,
) -> (Vec<usize>, Vec<Range<usize>>) {
    let (mut free, mut aggregates, mut at) = (Vec::new(), Vec::new(), range.start);
    while at < range.end {
        free.extend(words.variable(at).map(|_| at));
        let end = if is_aggregate(words, at) { words.operand_end(at) } else { None };
        aggregates.extend(end.map(|end| at..end));
        at = end.unwrap_or(if words.is(at, "{") { words.skip(at) } else { at + 1 });
    }
    (free, aggregates)
}

/// Virtuoso and Blazegraph let `(SAMPLE(?x) AS ?x)` take over a name, and let GROUP BY list an
/// alias, which is still unbound there. The earlier variable gets another name, wherever the engine
/// means that one.
pub(super) fn hide_shadowed(words: &mut Words, clauses: &Clauses, dialect: Dialect) {
    let (order, keys) = (clauses.order(words), clauses.keys(words));
    let late = [clauses.list.clone(), order.clone(), clauses.having(words)];
    let free: AHashSet<usize> = late.into_iter().flat_map(|range| parts(words, range).0).collect();
    for item in items(words, clauses) {
        let Some(alias) = item.alias.filter(|_| item.variable(words).is_none()) else { continue };
        let name = words.variable(alias).unwrap_or_default();
        if [&clauses.body, &keys]
            .iter()
            .all(|range| words.places(name, (*range).clone()).is_empty())
        {
            continue;
        }
        // Virtuoso reads the alias inside later aggregates too, and Blazegraph in HAVING.
        let means_alias = |at: &usize| match dialect {
            Dialect::Wikidata => *at >= alias && free.contains(at),
            _ => (alias..clauses.list.end).contains(at) || order.contains(at),
        };
        let mut places = words.places(name, clauses.keyword..clauses.modifiers.end).to_vec();
        places.retain(|at| !means_alias(at));
        let hidden = format!("?{}", words.fresh(name));
        places.into_iter().for_each(|at| words.replace(at, &hidden));
    }
}

pub(super) fn standardize(words: &mut Words, clauses: &Clauses) -> Result<(), ParseError> {
    let items = items(words, clauses);
    let is_outermost = words.parent(clauses.keyword).is_none();
    let (mut names, mut listed, mut repeats) = (Vec::new(), AHashSet::new(), 0);
    for (number, item) in items.iter().enumerate() {
        let Range { start, end } = item.whole;
        if words.is(end, ",") && end + 1 < clauses.list.end {
            words.delete(end..end + 1);
        }
        if let Some(at) = item.variable(words) {
            words.delete(start..at);
            words.delete(at + 1..end);
            let name = words.variable(at).unwrap_or_default();
            // Virtuoso gives a column that is listed again a name of its own.
            if !listed.insert(name) && is_outermost {
                repeats += 1;
                let copy = words.fresh(name);
                words.columns.insert(copy.clone(), Some(format!("{name}__{repeats}")));
                words.prepend(at, "(");
                words.append(at, &format!("AS ?{copy})"));
            }
            names.push(words.list[at].text.to_string());
            continue;
        }
        let name = match item.alias {
            Some(alias) => {
                listed.extend(words.variable(alias));
                if !is_outermost {
                    check_shadow_is_not_read(words, clauses, alias)?;
                }
                words.list[alias].text.to_string()
            }
            None => {
                let name = words.fresh("callret");
                words
                    .columns
                    .insert(name.clone(), is_outermost.then(|| format!("callret-{number}")));
                format!("?{name}")
            }
        };
        standardize_aggregates(words, item.expression.clone())?;
        if item.expression.start == start {
            words.prepend(start, "(");
            words
                .append(end - 1, &item.alias.map_or_else(|| format!("AS {name})"), |_| ")".into()));
        }
        names.push(name);
    }
    standardize_aggregates(words, clauses.modifiers.clone())?;
    imply_grouping(words, clauses, &items);
    standardize_order(words, clauses, &names)
}

/// Where an alias in a subquery takes over a name, Virtuoso reads either variable in a later
/// expression, depending on its plan. A key of ORDER BY that is only the name means the alias.
fn check_shadow_is_not_read(
    words: &Words,
    clauses: &Clauses,
    alias: usize,
) -> Result<(), ParseError> {
    let name = words.variable(alias).unwrap_or_default();
    let is_whole_key = |at: usize| {
        words.parent(at) == words.parent(clauses.keyword)
            || (words.is_any(at - 2, &["ASC", "DESC"]) && words.partner(at - 1) == at + 1)
    };
    let sorted = words.places(name, clauses.order(words)).iter().filter(|at| !is_whole_key(**at));
    match words.places(name, alias + 1..clauses.list.end).iter().chain(sorted).next() {
        Some(at) if !words.places(name, clauses.body.clone()).is_empty() => {
            let message = format!(
                "here `{}` may be the alias or the variable in use",
                excerpt(words.given(*at))
            );
            Err(words.error(ParseErrorKind::Syntax, *at, message).with_help("choose a new name"))
        }
        _ => Ok(()),
    }
}

fn standardize_aggregates(words: &mut Words, range: Range<usize>) -> Result<(), ParseError> {
    let foreign = ["sql:group_digest", "sql:group_concat_distinct", "sql:vector_agg"];
    if let Some(at) = range.clone().find(|at| words.is_any(*at, &foreign)) {
        let message = format!("the aggregate `{}` has no standard form", excerpt(words.given(at)));
        return Err(words.error(ParseErrorKind::Unsupported, at, message));
    }
    for Range { start, end } in parts(words, range).1 {
        if let Some((_, name)) = words.given(start).split_once(':') {
            words.replace(start, name);
        }
        if words.is(start + 1, "DISTINCT") {
            words.append(start, "(");
            words.append(end - 1, ")");
        } else if words.is_any(start, &["GROUP_CONCAT", "sql:group_concat"])
            && words.is(end - 3, ",")
        {
            words.replace(end - 3, "; SEPARATOR =");
        }
    }
    Ok(())
}

/// Beside an aggregate and with no GROUP BY, each selected variable outside the aggregates is a
/// key. The conversion adds those of ORDER BY.
fn imply_grouping(words: &mut Words, clauses: &Clauses, items: &[Item]) {
    let (mut aliases, mut keys, mut has_aggregate) = (AHashSet::new(), Vec::new(), false);
    for item in items {
        let (free, aggregates) = parts(words, item.expression.clone());
        keys.extend(free.into_iter().filter(|at| !aliases.contains(&words.variable(*at))));
        has_aggregate |= !aggregates.is_empty();
        aliases.extend(item.alias.map(|alias| words.variable(alias)));
    }
    let (_, aggregates) = parts(words, clauses.order(words));
    let mut seen = AHashSet::new();
    keys.retain(|at| seen.insert(words.variable(*at)));
    if (has_aggregate || !aggregates.is_empty())
        && !keys.is_empty()
        && !words.is(clauses.modifiers.start, "GROUP")
    {
        let keys: Vec<&str> = keys.iter().map(|at| &*words.list[*at].text).collect();
        words.append(clauses.body.end - 1, &format!("GROUP BY {}", keys.join(" ")));
    }
}

/// Commas may part the keys of ORDER BY, and an integer stands for a column.
fn standardize_order(
    words: &mut Words,
    clauses: &Clauses,
    columns: &[String],
) -> Result<(), ParseError> {
    for at in Vec::from_iter(words.outermost(clauses.order(words))) {
        if words.is(at, ",") {
            words.delete(at..at + 1);
        }
        let continues_key = match words.kind(at - 1) {
            Some(Kind::Keyword(_)) => !words.is_any(at - 1, &["BY", "ASC", "DESC"]),
            Some(Kind::Punctuation(sign)) => !b"),}".contains(&sign),
            kind => matches!(kind, Some(Kind::Iri | Kind::Name)),
        };
        let key = without_brackets(words, at..words.skip(at).max(words.term_end(at)));
        let Some(position) = integer(words, key.clone()).filter(|_| !continues_key) else {
            continue;
        };
        // The columns of `*` come in an order of Virtuoso's own.
        let column = position.parse::<usize>().ok().and_then(|n| columns.get(n.checked_sub(1)?));
        let Some(column) = column else {
            let message = "ORDER BY gives the number of a column that SELECT does not list";
            let error = words.error(ParseErrorKind::Unsupported, key.start, message.to_owned());
            return Err(error.with_help("sort by the variable"));
        };
        words.delete(key.clone());
        words.replace(key.start, &format!("({column})"));
    }
    Ok(())
}

/// The digits, if `range` is one integer, bare or with its datatype.
fn integer<'a>(words: &Words<'a>, range: Range<usize>) -> Option<&'a str> {
    let text = words.given(range.start);
    match range.len() {
        1 => Some(text).filter(|text| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())),
        4 if words.term_end(range.start) == range.end => {
            let is_integer = words.iri(range.end - 1)? == oxrdf::vocab::xsd::INTEGER.as_str();
            is_integer.then(|| text.trim_matches(['"', '\'']))
        }
        _ => None,
    }
}

fn without_brackets(words: &Words, mut range: Range<usize>) -> Range<usize> {
    while words.is(range.start, "(") && words.skip(range.start) == range.end {
        range = range.start + 1..range.end - 1;
    }
    range
}
