//! Wikidata's label service, as a BIND for each variable that it gives a value.
//!
//! The service runs after whatever binds its entities in its group, and adds and removes no row.
//! Where the result hangs on the engine's plan, the call stays a SERVICE, of which nothing is
//! assumed: when a pattern binds the same variable, or the entity comes from outside the group.

use super::clauses::Clauses;
use super::hints;
use super::words::Words;
use crate::parse::lexer::Kind;
use crate::parse::limits;
use crate::parse::stand_in::STAND_IN;
use crate::{Label, Syntax};
use std::ops::Range;

/// The longest suffix that fits counts.
const SUFFIXES: [(&str, &str); 3] = [
    ("AltLabel", "<http://www.w3.org/2004/02/skos/core#altLabel>"),
    ("Label", "<http://www.w3.org/2000/01/rdf-schema#label>"),
    ("Description", "<http://schema.org/description>"),
];

struct Call<'a> {
    /// From SERVICE to the closing brace.
    whole: Range<usize>,
    /// The brace that opens its group.
    group: usize,
    languages: Vec<&'a str>,
    wanted: Vec<Wanted<'a>>,
    /// Whether the block names no variable, so that the select list does.
    is_automatic: bool,
    is_understood: bool,
}

struct Wanted<'a> {
    /// The name of a variable, or else the text of a constant.
    entity: Result<&'a str, &'a str>,
    property: &'a str,
    /// A word that is the variable to bind.
    target: usize,
}

pub(super) fn bind(words: &mut Words, clauses: &Clauses) {
    let mut calls = calls(words, clauses);
    let is_named = words.named_subqueries.contains(&words.span(clauses.keyword).start);
    for call in calls.iter_mut().filter(|call| call.is_automatic) {
        call.wanted = selected(words, clauses);
        // The service finds its variables only in the select list of a query or a plain subquery.
        let finds_variables = words.is(clauses.keyword, "SELECT")
            && !is_named
            && is_on_the_main_path(words, clauses, call.group);
        call.is_understood &= call.wanted.is_empty() || finds_variables;
    }
    for call in &calls {
        let places: Option<Vec<_>> =
            call.wanted.iter().map(|wanted| place(words, clauses, &calls, call, wanted)).collect();
        match places.filter(|_| call.is_understood) {
            Some(places) => translate(words, clauses, call, &places),
            None => {
                let targets = call.wanted.iter().map(|w| words.list[w.target].text.to_string());
                let targets: Vec<String> = targets.collect();
                let objects = words.marker(call.whole.start, Syntax::Computed, &targets);
                let [before, after] = Words::wrapper(&objects);
                words.prepend(call.whole.start, &before);
                words.append(call.whole.end - 1, &after);
            }
        }
        if words.is_too_long() {
            return;
        }
    }
}

/// The calls in this query, and not in a subquery or at another endpoint.
fn calls<'a>(words: &Words<'a>, clauses: &Clauses) -> Vec<Call<'a>> {
    let (mut calls, mut at) = (Vec::new(), clauses.body.start);
    // Any more stay as they are, since each is compared with the others.
    while at < clauses.body.end && calls.len() < limits::NESTING {
        let open = at + 2 + usize::from(words.is(at + 1, "SILENT"));
        at = if words.is(at, "SERVICE") && words.is(open, "{") {
            let is_label = words.iri(open - 1).is_some_and(|iri| iri == Label::SERVICE);
            if is_label && !is_remote(words, at) {
                calls.extend(words.parent(at).map(|group| Call::read(words, at, open, group)));
            }
            words.skip(open)
        } else if words.is(at, "{") && words.is(at + 1, "SELECT") {
            words.skip(at)
        } else {
            at + 1
        };
    }
    calls
}

/// Whether only plain and optional groups lie between the WHERE clause and `group`. In a branch of
/// a UNION, under MINUS or in EXISTS, the automatic mode is not known to act as the manual one.
fn is_on_the_main_path(words: &Words, clauses: &Clauses, group: usize) -> bool {
    let enclosing = std::iter::successors(Some(group), |open| words.parent(*open));
    enclosing.take_while(|open| *open != clauses.body.start).all(|open| {
        !words.is_any(open - 1, &["UNION", "MINUS", "EXISTS"])
            && !words.is(words.skip(open), "UNION")
    })
}

fn is_remote(words: &Words, at: usize) -> bool {
    let mut enclosing = std::iter::successors(words.parent(at), |at| words.parent(*at));
    enclosing.any(|open| words.is_any(open.wrapping_sub(2), &["SERVICE", "SILENT"]))
}

impl<'a> Call<'a> {
    fn read(words: &Words<'a>, start: usize, open: usize, group: usize) -> Self {
        let (whole, close) = (start..words.skip(open), words.partner(open));
        let (languages, wanted) = Default::default();
        let mut call =
            Self { whole, group, languages, wanted, is_automatic: true, is_understood: true };
        let (mut subject, mut property, mut object) = (open + 1, open + 2, open + 3);
        while subject < close && call.is_understood {
            call.is_understood = object < close && call.take(words, [subject, property, object]);
            let next = object + 2;
            match words.given(object + 1) {
                "," => object = next,
                ";" if !words.is_any(next, &[".", "}"]) => (property, object) = (next, next + 1),
                end @ (";" | "." | "}") => {
                    subject = next + usize::from(end == ";");
                    (property, object) = (subject + 1, subject + 2);
                }
                _ => call.is_understood = false,
            }
        }
        // A hint on the call may make it run before its entities are bound.
        let next = call.whole.end + usize::from(words.is(call.whole.end, "."));
        let has_hint = words.iri(next).is_some_and(|iri| iri == hints::PRIOR);
        call.is_understood &= !call.languages.is_empty() && !has_hint;
        call
    }

    /// Takes one triple of the block, if it is a list of languages or asks for a label.
    fn take(&mut self, words: &Words<'a>, [subject, property, object]: [usize; 3]) -> bool {
        if words.iri(subject).is_some_and(|iri| iri == Label::PARAMETER) {
            self.languages.push(words.given(object));
            return words.iri(property).is_some_and(|iri| iri == Label::LANGUAGE)
                && words.given(object).starts_with(['"', '\'']);
        }
        self.is_automatic = false;
        let entity = words.variable(subject).ok_or(words.given(subject));
        let is_label = (entity.is_ok() || words.iri(subject).is_some())
            && words.iri(property).is_some()
            && words.kind(object) == Some(Kind::Var);
        if is_label {
            self.wanted.push(Wanted { entity, property: words.given(property), target: object });
        }
        is_label
    }
}

/// The labels that the names of the columns ask for.
fn selected<'a>(words: &Words<'a>, clauses: &Clauses) -> Vec<Wanted<'a>> {
    let is_listed = |at: &usize| {
        !words.is(clauses.keyword, "SELECT") || words.parent(*at) == words.parent(clauses.keyword)
    };
    let wanted = |target: usize| {
        let name = words.variable(target)?;
        let is_first = words.places(name, clauses.list.clone()).iter().find(|at| is_listed(at))
            == Some(&target);
        SUFFIXES.iter().filter(|_| is_first).find_map(|(suffix, property)| {
            Some(Wanted { entity: Ok(name.strip_suffix(suffix)?), property, target })
        })
    };
    clauses.list.clone().filter_map(wanted).take(limits::BINDINGS + 1).collect()
}

enum Place {
    /// The entity is never bound.
    Nowhere,
    AtTheCall,
    EndOfGroup,
}

/// Where the BIND goes, if one place is exact.
fn place(
    words: &Words,
    clauses: &Clauses,
    calls: &[Call],
    call: &Call,
    wanted: &Wanted,
) -> Option<Place> {
    let target = words.variable(wanted.target)?;
    let in_a_call = |at: &usize| calls.iter().any(|call| call.whole.contains(at));
    let group = call.group..words.partner(call.group);
    let is_read = |at: &usize| {
        let mut enclosing = std::iter::successors(words.parent(*at), |at| words.parent(*at));
        let in_expression = words.parent(*at).is_some_and(|open| words.is(open, "("));
        in_expression
            && !words.is(at - 1, "AS")
            && enclosing.find(|at| words.is(*at, "{")) == Some(call.group)
    };
    // Nothing else may bind the target: no pattern, and no other label.
    let is_wanted_by = |other: &Call| {
        other.wanted.iter().filter(|w| words.variable(w.target) == Some(target)).count()
    };
    let mentions = words.places(target, clauses.body.clone());
    let is_entity = |other: &Call| other.wanted.iter().any(|w| w.entity == Ok(target));
    if mentions.len() > limits::BINDINGS
        || !words.places(target, clauses.values(words)).is_empty()
        || calls.iter().any(is_entity)
        || calls.iter().map(is_wanted_by).sum::<usize>() > 1
    {
        return None;
    }
    let readers: Vec<usize> = mentions.iter().copied().filter(|at| !in_a_call(at)).collect();
    // The automatic mode learns of its variables only after the filters have been placed.
    if !readers.iter().all(is_read) || (call.is_automatic && !readers.is_empty()) {
        return None;
    }
    let Ok(entity) = wanted.entity else { return Some(Place::AtTheCall) };
    let mut mentions = words.places(entity, clauses.body.clone()).iter().copied();
    let is_in_a_triple = |at: usize| {
        words.parent(at) == Some(call.group) && !words.is_any(at - 1, &["VALUES", "SERVICE"])
    };
    if may_come_from_outside(words, clauses, entity) && !mentions.clone().any(is_in_a_triple) {
        return None;
    }
    if mentions.clone().all(|at| in_a_call(&at)) {
        return Some(Place::Nowhere);
    }
    let binds_directly = |at: usize| {
        words.parent(at) == Some(call.group)
            || (words.is(at - 1, "AS")
                && words.parent(at).and_then(|open| words.parent(open)) == Some(call.group))
    };
    let is_own = call.group == clauses.body.start
        || mentions.clone().any(binds_directly)
        || mentions.clone().all(|at| group.contains(&at));
    let is_bound_later = mentions
        .any(|at| (call.whole.end..group.end).contains(&at) && !in_a_call(&at) && !is_read(&at));
    let is_filtered = |at: &usize| {
        let mut enclosing = std::iter::successors(words.parent(*at), |at| words.parent(*at));
        enclosing.find(|open| words.parent(*open) == Some(call.group)).is_some_and(|open| {
            words.is(open - 1, "FILTER") || words.is(open.wrapping_sub(2), "FILTER")
        })
    };
    if !is_own {
        None
    } else if readers.iter().all(is_filtered) {
        Some(Place::EndOfGroup)
    } else {
        (!is_bound_later && readers.iter().all(|at| *at > call.whole.start || is_filtered(at)))
            .then_some(Place::AtTheCall)
    }
}

/// Whether the engine may bind `entity` before it evaluates the WHERE clause. It starts from the
/// rows of a trailing VALUES, and hands a subquery the values of the variables that it selects.
fn may_come_from_outside(words: &Words, clauses: &Clauses, entity: &str) -> bool {
    let count = |range| words.places(entity, range).len();
    let is_selected = words.is(clauses.list.start, "*") || count(clauses.list.clone()) > 0;
    // In an enclosing query only the WHERE clause and what follows it can bind anything.
    let enclosing = std::iter::successors(words.parent(clauses.keyword), |at| words.parent(*at));
    let is_bound_around = enclosing.last().is_some_and(|body| {
        let trailing = words.outermost(body..words.len()).find(|at| words.is(*at, "VALUES"));
        let around =
            count(body..words.skip(body)) + trailing.map_or(0, |at| count(at..words.len()));
        around > count(clauses.keyword..clauses.modifiers.end)
    });
    count(clauses.values(words)) > 0 || (is_selected && is_bound_around)
}

fn translate(words: &mut Words, clauses: &Clauses, call: &Call, places: &[Place]) {
    let languages = call.languages.join(", ");
    let mut binds = Vec::new();
    for (wanted, place) in call.wanted.iter().zip(places) {
        let after = match place {
            Place::Nowhere => continue,
            Place::AtTheCall => call.whole.end - 1,
            Place::EndOfGroup => words.partner(call.group) - 1,
        };
        let entity = match wanted.entity {
            Ok(name) => &words.list[words.places(name, clauses.body.clone())[0]].text,
            Err(constant) => constant,
        };
        let (property, target) = (wanted.property, &words.list[wanted.target].text);
        binds.push((
            after,
            format!("BIND(<{STAND_IN}LABEL>({entity}, {property}, {languages}) AS {target})"),
        ));
        if binds.len() * languages.len() > limits::BYTES {
            break;
        }
    }
    words.delete(call.whole.clone());
    // An empty group keeps the dots around the call valid.
    words.replace(call.whole.start, "{}");
    binds.iter().for_each(|(after, bind)| words.append(*after, bind));
}
