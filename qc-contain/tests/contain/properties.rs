use crate::datasets::{Datasets, Literals};
use crate::departures::{departure, is_totally_ordered, leaves_choice, orders};
use crate::grammar::{AWKWARD, Grammar, LITERALS, Language, PROLOGUE};
use crate::optimisations::OPTIMISATIONS;
use crate::reference::{self, Solution, is_related, load, run, sorted};
use crate::rewrites::IDIOMS;
use crate::trial::{Case, Finding, corners, filters};
use fastrand::Rng;
use oxrdf::Dataset;
use oxrdfio::RdfFormat;
use qc_algebra::{Form, Node, Query};
use qc_contain::{Answer, Checker, Prepared, Relation, Verdict, evaluate};
use std::collections::BTreeMap;

/// Runs `case` on each seed, and reports the shortest faults. Returns how often each label came up.
pub(crate) fn for_seeds(
    default: u64,
    case: impl Fn(u64) -> Result<&'static str, String>,
) -> BTreeMap<&'static str, u64> {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let first = setting("QC_SEED").unwrap_or(0);
    let count = setting("QC_CASES").unwrap_or(default);
    let (mut labels, mut faults) = (BTreeMap::<_, u64>::new(), Vec::new());
    for seed in first..first + count {
        match case(seed) {
            Ok(label) => *labels.entry(label).or_default() += 1,
            Err(fault) => faults.push(format!("seed {seed}: {}\n", fault.replace(PROLOGUE, ""))),
        }
    }
    println!("{labels:?}");
    faults.sort_by_key(String::len);
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults[..faults.len().min(5)].join("\n")
    );
    // Per thousand, so that a longer run meets the same bounds.
    labels.into_iter().map(|(label, times)| (label, times * 1000 / count)).collect()
}

struct Subject {
    text: String,
    prepared: Prepared,
    reference: spargebra::Query,
}

impl Subject {
    fn new(text: String) -> Option<Self> {
        let reference = reference::parse(&text)?;
        Some(Self {
            prepared: Query::parse(&text).unwrap_or_else(|e| panic!("{e}: {text}")).into(),
            reference,
            text,
        })
    }
}

/// The literals on which spareval can be expected to agree with itself.
fn literals_for(queries: &[&Query], seed: u64) -> Literals {
    match seed % 3 {
        _ if queries.iter().any(|query| Node::Select(&query.select).any(orders)) => {
            Literals::Untied
        }
        0 => Literals::Canonical,
        _ => Literals::Any,
    }
}

/// Tries `test` on some datasets. It says whether there were rows, or else what went wrong.
fn on_datasets(
    subjects: &[&Subject],
    seed: u64,
    test: impl Fn(&Dataset) -> Result<bool, String>,
) -> Result<&'static str, String> {
    let queries: Vec<_> = subjects.iter().map(|subject| subject.prepared.query()).collect();
    if queries.iter().any(|query| leaves_choice(query)) {
        return Ok("the engine's choice");
    }
    let texts: Vec<_> = subjects.iter().map(|subject| subject.text.as_str()).collect();
    let (no_axioms, rng) = (Dataset::new(), &mut Rng::with_seed(seed));
    let both: Vec<_> = texts.iter().copied().zip(queries.iter().copied()).collect();
    let datasets = Datasets::new(&both, &no_axioms, literals_for(&queries, seed));
    let mut label = "no rows";
    for _ in 0..3 {
        let data = datasets.sample(rng);
        match test(&data) {
            Ok(has_rows) => label = if has_rows { "rows" } else { label },
            Err(fault) => {
                let report = || format!("{}\n{fault}\n{data}", texts.join("\n"));
                return departure(&queries, &data).ok_or_else(report);
            }
        }
    }
    Ok(label)
}

/// Whether these are the same rows, as often, and in the order that `query` promises.
fn is_same_result(query: &Query, found: Vec<Solution>, expected: &[Solution]) -> bool {
    let select = &query.select;
    if query.form == Form::Select && !select.order.is_empty() && is_totally_ordered(select) {
        return found == expected;
    }
    let shown = |key: &qc_algebra::OrderKey| {
        query.variables.name(key.expr.as_var().filter(|var| select.columns.contains(var))?)
    };
    let keys: Vec<&str> = select.order.iter().map_while(shown).collect();
    let ties = |(a, b): (&Solution, &Solution)| keys.iter().all(|key| a.get(*key) == b.get(*key));
    found.iter().zip(expected).all(ties) && sorted(found) == sorted(expected.to_vec())
}

/// A few quads of `data`. On more, the rows of a dozen OPTIONALs multiply past all patience.
fn thinned(data: &Dataset, rng: &mut Rng) -> Dataset {
    let mut quads: Vec<_> = data.iter().collect();
    quads.sort_by_cached_key(ToString::to_string);
    rng.choose_multiple(quads, 6).into_iter().collect()
}

/// Checks each verdict: a `holds` on random data, and a `fails` on its own.
fn verdicts_in(language: impl Fn(u64) -> Language, cases: u64) -> BTreeMap<&'static str, u64> {
    for_seeds(cases, |seed| {
        let Some(case) = Case::generate(language(seed), seed) else { return Ok("no query") };
        let references = case.queries.each_ref().map(|text| reference::parse(text).unwrap());
        let trial = case.decide().map_err(|error| error.to_string())?;
        let queries = trial.queries();
        let mut datasets =
            trial.datasets(4, literals_for(&queries, seed), &mut Rng::with_seed(seed));
        if language(seed) == Language::PatternTrees && trial.verdict.name() == "holds" {
            datasets =
                datasets.iter().map(|data| thinned(data, &mut Rng::with_seed(seed))).collect();
        }
        match (trial.before_spareval(&references, &datasets), &trial.verdict) {
            (Finding::Contradicted(data), _) => {
                departure(&queries, &data).ok_or_else(|| format!("{trial}\n{data}"))
            }
            (Finding::BreaksSchema(data), _) => Err(format!("{trial}\nbreaks the schema:\n{data}")),
            (_, Verdict::Fails(None)) if !trial.case.renames => Err(format!("{trial}\nno dataset")),
            (Finding::Vacuous, _) => Ok("holds, with no rows seen"),
            (_, Verdict::Unknown(_)) if std::env::var("QC_SHOW_UNKNOWN").is_ok() => {
                println!("{trial}");
                Ok("unknown")
            }
            (_, verdict) => Ok(verdict.name()),
        }
    })
}

/// The share of cases in which spareval disagreed, and one of its own faults may be the cause.
pub(crate) fn excused(share: &BTreeMap<&'static str, u64>) -> u64 {
    share.iter().filter(|(label, _)| label.starts_with("spareval")).map(|(_, share)| share).sum()
}

/// Every other seed is from the corners of the language.
fn full_or_corners(seed: u64) -> Language {
    if Rng::with_seed(seed).bool() { Language::Full } else { corners(seed) }
}

#[test]
fn verdicts_agree_with_evaluation() {
    let share = verdicts_in(|_| Language::Full, 200);
    assert!(share["holds"] > 100 && share["fails"] > 200 && share["unknown"] < 60, "{share:?}");
    assert!(excused(&share) < 10, "{share:?}");
}

#[test]
fn verdicts_in_the_corners_agree_with_evaluation() {
    let share = verdicts_in(corners, 250);
    assert!(share["holds"] > 100 && share["fails"] > 100 && excused(&share) < 20, "{share:?}");
}

#[test]
fn verdicts_on_odd_literals_agree_with_evaluation() {
    let share = verdicts_in(filters, 100);
    assert!(share["holds"] > 50 && share["fails"] > 100 && excused(&share) < 30, "{share:?}");
}

#[test]
fn verdicts_on_everyday_rewrites_agree_with_evaluation() {
    let share = verdicts_in(|_| Language::Rewrites, 300);
    assert!(share["holds"] > 150 && share["fails"] > 300 && share["unknown"] < 150, "{share:?}");
    assert!(excused(&share) < 30, "{share:?}");
}

#[test]
fn verdicts_on_optimisations_agree_with_evaluation() {
    let share = verdicts_in(|_| Language::Optimisations, 200);
    assert!(share["holds"] > 100 && share["fails"] > 100 && excused(&share) < 30, "{share:?}");
}

#[test]
fn unions_of_conjunctive_queries_are_always_decided() {
    let share = verdicts_in(|_| Language::Conjunctive, 200);
    assert!(
        share["holds"] > 100 && share["fails"] > 100 && !share.contains_key("unknown"),
        "{share:?}"
    );
}

#[test]
fn well_designed_pattern_trees_are_always_decided() {
    let share = verdicts_in(|_| Language::PatternTrees, 200);
    assert!(
        share["holds"] > 100 && share["fails"] > 100 && !share.contains_key("unknown"),
        "{share:?}"
    );
}

#[test]
fn implied_filters_hold_for_every_value() {
    let values: Vec<&str> =
        LITERALS.iter().chain(&AWKWARD).chain(&[":a", ":b", "_:n"]).copied().collect();
    let data =
        load(&format!("{PROLOGUE} :a :p {0} . _:m :q {0} .", values.join(", ")), RdfFormat::Turtle);
    let share = for_seeds(300, |seed| {
        let query = |variant| {
            let (grammar, rng) =
                (Grammar { language: Language::Full, variant }, &mut Rng::with_seed(seed));
            let filters: String = (0..1 + u64::from(variant != 2) * (seed % 3))
                .map(|_| format!("FILTER({})", grammar.condition(rng, 2)))
                .collect();
            let second = if filters.contains("?z") { "OPTIONAL { [] :q ?z }" } else { "" };
            Subject::new(format!("{PROLOGUE}SELECT * {{ ?x :p ?y {second} {filters} }}")).unwrap()
        };
        let (sub, sup) = (query(1), query(2));
        if Checker::new()
            .with_relation(Relation::Subsumed)
            .prove(&sub.prepared, &sup.prepared)
            .unwrap()
            .is_none()
        {
            return Ok("not proved");
        }
        let holds = is_related(
            Relation::Subsumed,
            &run(&sub.reference, &data),
            &run(&sup.reference, &data),
        );
        if holds { Ok("proved") } else { Err(format!("{}\n{}", sub.text, sup.text)) }
    });
    assert!(share["proved"] > 200, "{share:?}");
}

#[test]
fn a_query_is_equivalent_to_itself_under_other_names() {
    for_seeds(300, |seed| {
        let text = Grammar { language: full_or_corners(seed), variant: 0 }.query(seed);
        let other = text.replace("?x", "?t").replace("?y", "?x").replace("?z", "?a");
        let (Ok(query), Ok(other)) = (Query::parse(&text), Query::parse(&other)) else {
            return Ok("no query");
        };
        let (query, other) = (query.into(), other.into());
        let checker = Checker::new().with_relation(Relation::Equivalent).with_rename(true);
        let is_found = matches!(checker.prove(&query, &other), Ok(Some(_)))
            && matches!(checker.prove_pattern(&query, &other), Ok(Some(_)))
            && matches!(checker.residual(&query, &other), Ok(Some(_)));
        if is_found { Ok("holds") } else { Err(text) }
    });
}

#[test]
fn written_and_normalised_queries_have_the_same_rows() {
    let share = for_seeds(400, |seed| {
        let grammar = Grammar { language: full_or_corners(seed), variant: 0 };
        let Some(subject) = Subject::new(grammar.query(seed)) else { return Ok("no query") };
        let query = subject.prepared.query();
        let mut rewritten = Vec::new();
        for text in [query.to_string(), query.normalized().to_string()] {
            let unreadable = || format!("does not parse:\n{}\n{text}", subject.text);
            rewritten.push((reference::parse(&text).ok_or_else(unreadable)?, text));
        }
        on_datasets(&[&subject], seed, |data| {
            let expected = run(&subject.reference, data);
            let evaluated = (solutions(evaluate(query, data).unwrap()), &subject.text);
            let results = rewritten.iter().map(|(written, text)| (run(written, data), text));
            for (found, text) in results.chain([evaluated]) {
                is_same_result(query, found, &expected).then_some(()).ok_or(text)?;
            }
            Ok(!expected.is_empty())
        })
    });
    assert!(share["rows"] > 300 && excused(&share) < 20, "{share:?}");
}

#[test]
fn a_query_in_plain_words_has_the_same_rows() {
    let share = for_seeds(400, |seed| {
        let [rewrite, _] = [IDIOMS, OPTIMISATIONS][usize::from(seed % 8 > 3)].pair(seed).0;
        let other = || Grammar { language: full_or_corners(seed), variant: 0 }.query(seed);
        let subject = Subject::new(if seed % 4 > 0 { rewrite } else { other() });
        let in_plain_words = |subject: Subject| {
            let plain = Checker::new()
                .with_relation(Relation::Same)
                .in_plain_words(subject.prepared.query(), seed % 3 > 0);
            (plain != *subject.prepared.query()).then_some((subject, plain))
        };
        let Some((subject, plain)) = subject.and_then(in_plain_words) else {
            return Ok("as written");
        };
        on_datasets(&[&subject], seed, |data| {
            let expected = solutions(evaluate(subject.prepared.query(), data).unwrap());
            let found = solutions(evaluate(&plain, data).unwrap());
            is_same_result(&plain, found, &expected)
                .then_some(!expected.is_empty())
                .ok_or_else(|| plain.to_string())
        })
    });
    assert!(share["rows"] > 100 && excused(&share) < 10, "{share:?}");
}

pub(crate) fn solutions(answer: Answer) -> Vec<Solution> {
    match answer {
        Answer::Boolean(yes) => vec![Solution::new(); usize::from(yes)],
        Answer::Graph(triples) => triples.iter().map(reference::triple).collect(),
        Answer::Rows(table) => {
            let bound =
                |row: &Vec<_>| {
                    reference::solution(
                        table.columns.iter().zip(row).filter_map(
                            |(name, term): (_, &Option<_>)| Some((name, term.as_ref()?)),
                        ),
                    )
                };
            table.rows.iter().map(bound).collect()
        }
    }
}

/// A view that may answer `query`: a variant of it, or something made of that variant's pattern.
fn view_for(query: &str, variant: String, rng: &mut Rng) -> Option<String> {
    let pattern = &variant[variant.find('{')?..=variant.rfind('}')?];
    Some(match rng.u8(..7) {
        0 | 1 => variant,
        2 | 3 => format!("{PROLOGUE}SELECT * {pattern}"),
        4 => format!("{PROLOGUE}SELECT * {}", pattern.replace(" :a ", " ?k ")),
        5 => format!("{PROLOGUE}SELECT DISTINCT * {}", pattern.replace(" :b ", " UNDEF ")),
        _ => {
            // The query's first subquery.
            let inner = &query[query.find("{ SELECT")? + 1..];
            let mut depth = 0;
            let closes = |letter| {
                depth += i32::from(letter == '{') - i32::from(letter == '}');
                depth < 0
            };
            format!("{PROLOGUE}{}", &inner[..inner.find(closes)?])
        }
    })
}

#[test]
fn residuals_give_the_rows_of_the_query() {
    let share = for_seeds(1000, |seed| {
        let language = full_or_corners(seed);
        let [query, variant] =
            [seed % 2, 2].map(|variant| Grammar { language, variant }.query(seed));
        let view = view_for(&query, variant, &mut Rng::with_seed(!seed)).and_then(Subject::new);
        let Some((query, view)) = Subject::new(query).zip(view) else { return Ok("no query") };
        let Ok(Some(residual)) = Checker::new().residual(&query.prepared, &view.prepared) else {
            return Ok("none");
        };
        let printed = crate::printed::over_view(&residual, &view.text);
        on_datasets(&[&query, &view], seed, |data| {
            let expected = run(&query.reference, data);
            let by_hand = printed.as_ref().map(|steps| sorted(run(steps, data)));
            let is_printed_right = by_hand.is_none_or(|rows| rows == sorted(expected.clone()));
            let found = solutions(match evaluate(view.prepared.query(), data).unwrap() {
                Answer::Rows(rows) => residual.apply(&rows).unwrap(),
                whole => whole,
            });
            (is_printed_right && is_same_result(query.prepared.query(), found, &expected))
                .then_some(!expected.is_empty() && !residual.is_identity())
                .ok_or_else(|| format!("{:?}", residual.operations(&Default::default())))
        })
    });
    assert!(share["rows"] > 30 && excused(&share) < 10, "{share:?}");
}

/// `cargo xtask judge --tiny` tries every pair.
#[test]
fn counting_and_idioms_hold_on_every_tiny_dataset() {
    let tally = crate::tiny::try_rewrites(&IDIOMS, 101).unwrap_or_else(|fault| panic!("{fault}"));
    println!("{tally:?}");
    assert!(tally.proofs > 20 && tally.residuals > 10 && tally.excused < 10, "{tally:?}");
}

/// `cargo xtask judge --tiny --optimisations` tries every pair.
#[test]
fn optimisations_hold_on_every_tiny_dataset() {
    let tally =
        crate::tiny::try_rewrites(&OPTIMISATIONS, 503).unwrap_or_else(|fault| panic!("{fault}"));
    println!("{tally:?}");
    assert!(tally.proofs > 20 && tally.excused < 10, "{tally:?}");
}
