//! Sends the probes, and compares the endpoint's answers with ours.

use super::operators::{Operator, Trial, operator_of_case};
use super::samples::{self, Case, PROLOGUE};
use super::{Grants, Level, table};
use crate::cache::guarded;
use crate::table::Kinds;
use crate::{Answer, Backend, Profile, Reply, Shape};
use ahash::AHashMap;
use oxrdf::vocab::xsd;
use oxrdf::{Term, TermRef};
use qc_algebra::Query;
use std::cmp::Ordering;
use std::collections::VecDeque;

/// The most rows in the answer to one probe. Endpoints cut results, and some refuse long queries.
const MOST_ROWS: usize = 700;
/// The most cases in a probe that joins two tables. Virtuoso compares each row of one with each of the other.
const MOST_JOINED: usize = 100;
/// A probe that the endpoint refuses is sent again in halves, until this many were sent in all.
const MOST_REQUESTS: usize = 250;
/// A query that every engine answers, and whose answer shows which engine it is.
const GREETING: &str = "SELECT ?v { VALUES ?v { <urn:qc:a> } }";

/// Why the probes gave no verdict. Only the base is computed until they do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProbeError<T> {
    /// The endpoint gave this in place of a result, or asked for a pause.
    #[error("{0}")]
    Backend(T),
}

/// One request: some forms of some operators, on some cases.
struct Probe {
    /// Each an expression, or else one whole query.
    forms: Vec<(Operator, String)>,
    is_whole_query: bool,
    cases: Vec<Case>,
}

/// For each case, its rows in order. A row has a cell for each column.
type Outcomes = AHashMap<usize, Vec<Vec<Option<Term>>>>;

/// For each operator and the kinds of its operands, the lowest level that a case showed.
type Findings = AHashMap<(Operator, [usize; 2]), Option<Level>>;

impl Probe {
    fn all(profile: Profile) -> VecDeque<Self> {
        let mut probes = VecDeque::new();
        for (operators, first, second) in table::rows(profile) {
            let cases = samples::cases(*first, *second);
            let mut add = |forms: &[(Operator, String)], is_whole_query: bool| {
                let has = |table: &str| forms.iter().any(|(_, form)| form.contains(table));
                let most = if has("SECONDS ") {
                    MOST_JOINED
                } else {
                    MOST_ROWS >> usize::from(has("BOTH"))
                };
                for cases in cases.chunks(most).filter(|_| !forms.is_empty()) {
                    probes.push_back(Self {
                        forms: forms.to_vec(),
                        is_whole_query,
                        cases: cases.to_vec(),
                    });
                }
            };
            let mut expressions = Vec::new();
            for operator in operators.split_whitespace() {
                match Trial::of(operator, *second != Kinds::NONE) {
                    Trial::Expressions(forms) => {
                        expressions.extend(forms.into_iter().map(|form| (operator, form)))
                    }
                    Trial::Queries(forms) => {
                        forms.into_iter().for_each(|form| add(&[(operator, form)], true))
                    }
                }
            }
            add(&expressions, false);
        }
        probes
    }

    fn text(&self) -> String {
        let mut text = match &self.forms[..] {
            [(_, query)] if self.is_whole_query => query.clone(),
            forms => {
                let column =
                    |(at, (_, form)): (usize, &(_, String))| format!("({form} AS ?r{at}) ");
                format!(
                    "SELECT ?i {}{{ CASES }}",
                    String::from_iter(forms.iter().enumerate().map(column))
                )
            }
        };
        let tables: [(&str, &[&[usize]]); 5] = [
            ("CASES", &[&[0, 1]]),
            ("FIRSTS", &[&[0]]),
            ("SECONDS ", &[&[1]]),
            ("BOTH", &[&[0], &[1]]),
            ("THRICE", &[&[0], &[1], &[1]]),
        ];
        for (name, rows) in tables {
            if text.contains(name) {
                text = text.replace(name, &self.values(rows));
            }
        }
        format!("{PROLOGUE}{text}")
    }

    /// A table with these rows for each case. A row lists the operands that it shows.
    fn values(&self, rows: &[&[usize]]) -> String {
        let names: &[&str] = if rows[0].len() == 2 { &["?a", "?b"] } else { &["?v"] };
        let side = if rows.len() > 1 { "?side " } else { "" };
        // VALUES cannot hold a blank node, so each way to have some is a branch with its own BINDs.
        let mut branches = [const { String::new() }; 4];
        for (number, case) in self.cases.iter().enumerate() {
            for (at, operands) in rows.iter().enumerate() {
                let cells = operands.iter().map(|operand| case[*operand]).enumerate();
                let blanks: usize = cells
                    .clone()
                    .map(|(at, own)| usize::from(own.kind == Kinds::BLANK) << at)
                    .sum();
                let terms =
                    cells.filter(|(_, own)| own.kind != Kinds::BLANK).map(|(_, own)| own.text);
                let side = if rows.len() > 1 { format!("{at} ") } else { String::new() };
                branches[blanks] +=
                    &format!("({number} {side}{})", Vec::from_iter(terms).join(" "));
            }
        }
        let branch = |(blanks, rows): (usize, &String)| {
            let (made, listed): (Vec<_>, Vec<_>) =
                names.iter().enumerate().partition(|(at, _)| blanks >> at & 1 == 1);
            let listed = Vec::from_iter(listed.into_iter().map(|(_, name)| *name)).join(" ");
            let made = String::from_iter(
                made.into_iter().map(|(_, name)| format!("BIND(BNODE() AS {name}) ")),
            );
            format!("VALUES (?i {side}{listed}) {{ {rows} }} {made}")
        };
        let branches = Vec::from_iter(
            branches.iter().enumerate().filter(|(_, rows)| !rows.is_empty()).map(branch),
        );
        match &branches[..] {
            [only] => only.clone(),
            several => format!("{{ {} }}", several.join("} UNION { ")),
        }
    }

    /// Two probes that try the same between them, unless it is one operator on one pair of kinds.
    fn halves(mut self) -> Result<[Self; 2], Self> {
        let (first, last) = (self.forms[0].0, self.forms[self.forms.len() - 1].0);
        if first != last {
            let middle = self.forms[self.forms.len() / 2].0;
            let at = self.forms.iter().position(|(operator, _)| {
                *operator != first && (*operator == middle || middle == first)
            });
            let forms = self.forms.split_off(at.unwrap_or(1));
            return Ok([Self { forms, cases: self.cases.clone(), ..self }, self]);
        }
        self.cases.sort_by_key(kinds_of);
        let mut kinds = Vec::from_iter(self.cases.iter().map(kinds_of));
        kinds.dedup();
        if kinds.len() < 2 {
            return Err(self);
        }
        let at = self.cases.partition_point(|case| kinds_of(case) < kinds[kinds.len() / 2]);
        let cases = self.cases.split_off(at);
        Ok([Self { forms: self.forms.clone(), cases, ..self }, self])
    }

    /// Notes how far `theirs` agrees with our own answer, on each case. With none, nothing does.
    fn judge(&self, text: &str, theirs: Option<&Answer>, findings: &mut Findings) {
        let both = theirs.and_then(|theirs| {
            let query = Query::parse(text).ok()?;
            let qc_eval::Answer::Rows(ours) =
                qc_eval::evaluate(&query, &oxrdf::Dataset::new()).ok()?
            else {
                return None;
            };
            let names = Vec::from_iter(ours.columns.iter().map(|name| name.as_str()));
            let table = theirs.table()?;
            let places = names
                .iter()
                .map(|name| table.variables().iter().position(|own| own.as_str() == *name));
            let places: Vec<usize> = places.collect::<Option<_>>()?;
            let in_our_order = table.rows().map(|row| {
                let row = Vec::from_iter(row);
                places.iter().map(|at| row[*at].map(TermRef::into_owned)).collect()
            });
            let (has_cases, is_ordered) =
                (names.first() == Some(&"i"), !query.select.order.is_empty());
            outcomes(in_our_order, has_cases, is_ordered).zip(outcomes(
                ours.rows.iter().cloned(),
                has_cases,
                is_ordered,
            ))
        });
        for (number, case) in self.cases.iter().enumerate() {
            for (column, (operator, _)) in self.forms.iter().enumerate() {
                let level = both.as_ref().and_then(|(theirs, ours)| {
                    let [theirs, ours] =
                        [theirs, ours].map(|all| all.get(&number).map_or(&[][..], Vec::as_slice));
                    let cells =
                        theirs.iter().zip(ours).flat_map(|(a, b)| a.iter().zip(b).enumerate());
                    let own = cells.filter(|(at, _)| self.is_whole_query || *at == column);
                    let lowest = own
                        .map(|(_, (theirs, ours))| agreement(theirs.as_ref(), ours.as_ref()))
                        .min();
                    lowest.unwrap_or(Some(Level::Term)).filter(|_| theirs.len() == ours.len())
                });
                if level.is_none() {
                    let operands = case.map(|sample| sample.text);
                    tracing::trace!(form = self.forms[column].1, ?operands, "the endpoint differs");
                }
                let found = findings
                    .entry((operator_of_case(operator, case), kinds_of(case)))
                    .or_insert(level);
                *found = level.min(*found);
            }
        }
    }
}

fn kinds_of(case: &Case) -> [usize; 2] {
    case.map(|sample| sample.kind.positions().next().unwrap_or_default())
}

/// With `has_cases`, the first cell of each row is the number of its case.
fn outcomes(
    rows: impl Iterator<Item = Vec<Option<Term>>>,
    has_cases: bool,
    is_ordered: bool,
) -> Option<Outcomes> {
    let mut outcomes = Outcomes::new();
    for mut row in rows {
        let number = match has_cases.then(|| row.remove(0)) {
            Some(Some(Term::Literal(number))) => number.value().parse().ok()?,
            Some(_) => return None,
            None => 0,
        };
        outcomes.entry(number).or_default().push(row);
    }
    for rows in outcomes.values_mut().filter(|rows| !is_ordered && rows.len() > 1) {
        rows.sort_by_cached_key(|row| format!("{row:?}"));
    }
    Some(outcomes)
}

fn agreement(theirs: Option<&Term>, ours: Option<&Term>) -> Option<Level> {
    // Virtuoso gives a truth value as the integer 0 or 1.
    let truth = |term: Option<&Term>| match term {
        Some(Term::Literal(literal))
            if matches!(literal.datatype(), xsd::BOOLEAN | xsd::INTEGER) =>
        {
            ["false", "true", "0", "1"]
                .iter()
                .position(|text| *text == literal.value())
                .map(|at| at % 2 == 1)
        }
        _ => None,
    };
    let is_test = ours.is_none_or(|ours| Kinds::of(Some(ours.as_ref())) == Kinds::BOOLEAN);
    // Both are exact numbers, or both have one type, so that what follows promotes them alike.
    let have_one_value = |a: &oxrdf::Literal, b: &oxrdf::Literal| {
        let is_integer = |literal: &oxrdf::Literal| {
            matches!(literal.datatype(), xsd::INTEGER | xsd::INT | xsd::LONG)
        };
        let order = qc_algebra::filter::order(&a.clone().into(), &b.clone().into());
        order == Some(Ordering::Equal)
            && (a.datatype() == b.datatype() || (is_integer(a) && is_integer(b)))
    };
    match (theirs, ours) {
        (Some(Term::BlankNode(_)), Some(Term::BlankNode(_))) => Some(Level::Term),
        _ if theirs == ours => Some(Level::Term),
        (Some(Term::Literal(a)), Some(Term::Literal(b))) if have_one_value(a, b) => {
            Some(Level::Value)
        }
        _ if !is_test => None,
        _ if truth(theirs).is_some() && truth(theirs) == truth(ours) => Some(Level::Value),
        _ => ([None, Some(false)].contains(&truth(ours))
            && (theirs.is_none() || truth(theirs) == Some(false)))
        .then_some(Level::Truth),
    }
}

async fn greet<B: Backend>(backend: &B) -> Result<Profile, ProbeError<B::Other>> {
    match backend.query(GREETING, Shape::Solutions).await {
        Reply::Answer(fetched) => Ok(fetched.engine()),
        Reply::Unusable(other) | Reply::Unavailable(other) => Err(ProbeError::Backend(other)),
    }
}

impl Grants {
    /// What the endpoint's answers to the probes earn it, and how many requests that took.
    pub(crate) async fn probe<B: Backend>(
        backend: &B,
    ) -> Result<(Self, usize), ProbeError<B::Other>> {
        let engine = greet(backend).await?;
        let (mut waiting, mut findings) = (Probe::all(engine), Findings::new());
        let (mut requests, mut has_failed) = (1, false);
        while let Some(probe) = waiting.pop_front() {
            let text = probe.text();
            if requests >= MOST_REQUESTS {
                probe.judge(&text, None, &mut findings);
                continue;
            }
            requests += 1;
            match backend.query(&text, Shape::Solutions).await {
                Reply::Answer(fetched) => {
                    let judged = guarded(true, || {
                        probe.judge(&text, Some(&fetched.answer), &mut findings);
                        Some(())
                    });
                    judged.unwrap_or_else(|| probe.judge(&text, None, &mut findings));
                }
                Reply::Unusable(other) | Reply::Unavailable(other) => {
                    if backend.retry_after(&other).is_some() {
                        return Err(ProbeError::Backend(other));
                    }
                    has_failed = true;
                    match probe.halves() {
                        Ok(halves) => waiting.extend(halves),
                        Err(smallest) => smallest.judge(&text, None, &mut findings),
                    }
                }
            }
        }
        // An endpoint that went down on the way has refused nothing, and is to be probed again.
        if has_failed {
            greet(backend).await?;
        }
        let mut grants = Self { engine: Some(engine), ..Self::default() };
        for ((operator, [first, second]), level) in findings {
            let matrix = grants.levels.entry(operator).or_default();
            for kinds in matrix[first].iter_mut().take(level.map_or(0, |level| level as usize + 1))
            {
                *kinds = *kinds | Kinds::at(second);
            }
        }
        Ok((grants, requests + usize::from(has_failed)))
    }
}
