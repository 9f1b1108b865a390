//! Virtuoso's select lists, and the grouping and the order that they imply.

use super::clauses::Clauses;
use super::words::Words;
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

    /// The one word inside any number of brackets.
    fn single(words: &Words, mut range: Range<usize>) -> Option<usize> {
        while words.is(range.start, "(") && words.skip(range.start) == range.end {
            range = range.start + 1..range.end - 1;
        }
        (range.len() == 1).then_some(range.start)
    }

    /// The variable, if the column is one under its own name.
    fn variable(&self, words: &Words) -> Option<usize> {
        let at = Self::single(words, self.expression.clone())?;
        let name = words.variable(at)?;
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

fn is_aggregate(words: &Words, at: usize) -> bool {
    matches!(words.kind(at), Some(Kind::Keyword(Keyword::Aggregate | Keyword::GroupConcat)))
        || words.is_any(at, &["sql:sample", "sql:group_concat"])
}

/// The variables of `range` that stand outside aggregates and patterns, and the aggregates.
fn parts(words: &Words, range: Range<usize>) -> (Vec<usize>, Vec<Range<usize>>) {
    let (mut free, mut aggregates, mut at) = (Vec::new(), Vec::new(), range.start);
    while at < range.end {
        free.extend(words.variable(at).map(|_| at));
        let end = if is_aggregate(words, at) { words.operand_end(at) } else { None };
        aggregates.extend(end.map(|end| at..end));
        at = end.unwrap_or(if words.is(at, "{") { words.skip(at) } else { at + 1 });
    }
    (free, aggregates)
}

/// Virtuoso and Blazegraph let `(SAMPLE(?x) AS ?x)` take over a name. The pattern's variable gets
/// another, up to that column and in every aggregate.
pub(super) fn hide_shadowed(words: &mut Words, clauses: &Clauses) {
    let order = clauses.order(words);
    let (free, _) = parts(words, clauses.list.clone());
    let sorted: AHashSet<usize> = parts(words, order).0.into_iter().collect();
    for item in items(words, clauses) {
        let Some(alias) = item.alias.filter(|_| item.variable(words).is_none()) else { continue };
        let name = words.variable(alias).unwrap_or_default();
        if words.places(name, clauses.body.clone()).is_empty() {
            continue;
        }
        let means_alias =
            |at: &usize| (*at >= alias && free.binary_search(at).is_ok()) || sorted.contains(at);
        let mut places = words.places(name, clauses.keyword..clauses.modifiers.end).to_vec();
        places.retain(|at| !means_alias(at));
        let hidden = format!("?{}", words.fresh(name));
        places.into_iter().for_each(|at| words.replace(at, &hidden));
    }
}

pub(super) fn standardize(words: &mut Words, clauses: &Clauses) -> Result<(), ParseError> {
    let items = items(words, clauses);
    let is_outermost = words.parent(clauses.keyword).is_none();
    let mut names = Vec::new();
    let mut is_standard = true;
    for (number, item) in items.iter().enumerate() {
        let Range { start, end } = item.whole;
        if words.is(end, ",") && end + 1 < clauses.list.end {
            words.delete(end..end + 1);
            is_standard = false;
        }
        if let Some(at) = item.variable(words) {
            is_standard &= item.whole.len() == 1;
            words.delete(start..at);
            words.delete(at + 1..end);
            names.push(words.list[at].text.to_string());
            continue;
        }
        let name = match item.alias {
            Some(alias) => words.list[alias].text.to_string(),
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
            is_standard = false;
        }
        names.push(name);
    }
    standardize_aggregates(words, clauses.modifiers.clone())?;
    imply_grouping(words, clauses, &items, is_standard);
    standardize_order(words, clauses, &names);
    Ok(())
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

/// Beside an aggregate and with no GROUP BY, each variable outside the aggregates is a key.
fn imply_grouping(words: &mut Words, clauses: &Clauses, items: &[Item], is_standard: bool) {
    let (mut aliases, mut keys, mut has_aggregate) = (AHashSet::new(), Vec::new(), false);
    for item in items {
        let (free, aggregates) = parts(words, item.expression.clone());
        keys.extend(free.into_iter().filter(|at| !aliases.contains(&words.variable(*at))));
        has_aggregate |= !aggregates.is_empty();
        aliases.extend(item.alias.map(|alias| words.variable(alias)));
    }
    let (sorted, aggregates) = parts(words, clauses.order(words));
    // What the standard can read keeps its meaning, which is one group.
    if !is_standard || !keys.is_empty() {
        keys.extend(sorted.into_iter().filter(|at| !aliases.contains(&words.variable(*at))));
    }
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

/// Commas may part the keys of ORDER BY, and a number stands for a column.
fn standardize_order(words: &mut Words, clauses: &Clauses, columns: &[String]) {
    for at in Vec::from_iter(words.outermost(clauses.order(words))) {
        if words.is(at, ",") {
            words.delete(at..at + 1);
        }
        let starts_key =
            !matches!(words.kind(at - 1), Some(Kind::Keyword(_) | Kind::Iri | Kind::Name))
                || words.is_any(at - 1, &["BY", "ASC", "DESC"]);
        if starts_key
            && let Some(number) = Item::single(words, at..words.skip(at))
            && let Ok(position) = words.given(number).parse::<usize>()
            && let Some(column) = columns.get(position.wrapping_sub(1))
        {
            words.replace(number, &format!("({column})"));
        }
    }
}
