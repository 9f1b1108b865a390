use crate::grammar::{self, AWKWARD, Grammar, LITERALS, Language, PROLOGUE};
use crate::reference::{self, Solution, is_related, load, run, sorted};
use fastrand::Rng;
use oxrdf::Dataset;
use oxrdfio::RdfFormat;
use qc_algebra::Query;
use qc_contain::{Answer, Checker, Prepared, Relation, Verdict, evaluate};
use qc_rdfs::Schema;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::LazyLock;

/// Runs `case` on each seed, and reports the shortest faults. Returns how often each label came up.
fn for_seeds(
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

    fn variants(language: Language, seed: u64) -> Option<[Self; 2]> {
        let [a, b] =
            [seed % 2, 2].map(|variant| Self::new(Grammar { language, variant }.query(seed)));
        Some(if seed % 4 < 2 { [a?, b?] } else { [b?, a?] })
    }
}

/// Datasets without and with ties, made once since parsing them costs more than querying them.
static DATASETS: LazyLock<[Vec<Dataset>; 2]> = LazyLock::new(|| {
    let make =
        |has_ties, seed| load(&grammar::data(&mut Rng::with_seed(seed), has_ties), RdfFormat::TriG);
    [false, true].map(|has_ties| (0..1000).map(|seed| make(has_ties, seed)).collect())
});

fn random_data(rng: &mut Rng, subjects: &[Subject], axioms: &Dataset) -> Cow<'static, Dataset> {
    let orders = subjects
        .iter()
        .any(|subject| subject.text.contains("ORDER") || subject.text.contains("MAX"));
    let mut data = Cow::Borrowed(rng.choice(&DATASETS[usize::from(!orders)]).unwrap());
    if !axioms.is_empty() {
        reference::close(data.to_mut(), axioms);
    }
    data
}

fn renamed(rows: Vec<Solution>, names: &BTreeMap<String, String>) -> Vec<Solution> {
    let rename = |(name, term): (String, String)| {
        (names.get(&name).cloned().unwrap_or(format!("unpaired {name}")), term)
    };
    rows.into_iter().map(|row| row.into_iter().map(rename).collect()).collect()
}

/// Checks one verdict: a `holds` on random data, and a `fails` on its own.
fn judge(
    pair: &[Subject; 2],
    relation: Relation,
    renames: bool,
    schema: &str,
    rng: &mut Rng,
) -> Result<&'static str, String> {
    let [sub, sup] = pair;
    let checker = Checker::new()
        .with_relation(relation)
        .with_rename(renames)
        .with_schema(Schema::parse_any(schema, None).unwrap());
    let verdict = checker.check(&sub.prepared, &sup.prepared).map_err(|error| error.to_string())?;
    let axioms = load(schema, RdfFormat::Turtle);
    let fault = |data: &Dataset| {
        format!(
            "{relation:?} {} (rename {renames}) {schema}\n{}\n{}\n{data}",
            verdict.name(),
            sub.text,
            sup.text
        )
    };
    match &verdict {
        Verdict::Holds(proof) => {
            let name =
                |side: &Subject, var| side.prepared.query().variables.name(var).unwrap().to_owned();
            let names = proof
                .columns
                .iter()
                .map(|(own, other)| (name(sub, *own), name(sup, *other)))
                .collect();
            let mut has_rows = false;
            for _ in 0..4 {
                let data = random_data(rng, pair, &axioms);
                let rows = run(&sub.reference, &data);
                has_rows |= !rows.is_empty();
                let rows = if renames && sub.prepared.query().form.keyword() == "SELECT" {
                    renamed(rows, &names)
                } else {
                    rows
                };
                if (!rows.is_empty() || relation == Relation::Equivalent)
                    && !is_related(relation, &rows, &run(&sup.reference, &data))
                {
                    return Err(fault(&data));
                }
            }
            Ok(if has_rows { "holds" } else { "holds, with no rows seen" })
        }
        Verdict::Fails(Some(counterexample)) => {
            let data = load(&counterexample.to_string(), RdfFormat::NQuads);
            let mut closed = data.clone();
            reference::close(&mut closed, &axioms);
            let replays = closed.len() == data.len()
                && !is_related(relation, &run(&sub.reference, &data), &run(&sup.reference, &data));
            if replays { Ok("fails") } else { Err(fault(&data)) }
        }
        Verdict::Fails(None) if renames => Ok("fails"),
        Verdict::Fails(None) => Err(fault(&Dataset::new())),
        Verdict::Unknown(_) => {
            if std::env::var("QC_SHOW_UNKNOWN").is_ok() {
                println!(
                    "unknown {relation:?} {renames} {}",
                    format!("{} ||| {}", sub.text, sup.text).replace(PROLOGUE, "")
                );
            }
            Ok("unknown")
        }
    }
}

fn verdicts_in(language: Language, cases: u64) -> BTreeMap<&'static str, u64> {
    for_seeds(cases, |seed| {
        let Some(pair) = Subject::variants(language, seed) else { return Ok("no query") };
        let rng = &mut Rng::with_seed(seed);
        let relation =
            [Relation::Contained, Relation::Contained, Relation::Subsumed, Relation::Equivalent]
                [rng.usize(..4)];
        let has_options = language != Language::PatternTrees;
        let schema =
            if has_options && rng.u8(..6) == 0 { grammar::schema(rng) } else { String::new() };
        judge(&pair, relation, has_options && rng.u8(..6) == 0, &schema, rng)
    })
}

#[test]
fn verdicts_agree_with_evaluation() {
    let share = verdicts_in(Language::Full, 1200);
    assert!(share["holds"] > 100 && share["fails"] > 200 && share["unknown"] < 60, "{share:?}");
}

#[test]
fn unions_of_conjunctive_queries_are_always_decided() {
    let share = verdicts_in(Language::Conjunctive, 600);
    assert!(
        share["holds"] > 100 && share["fails"] > 100 && !share.contains_key("unknown"),
        "{share:?}"
    );
}

#[test]
fn well_designed_pattern_trees_are_always_decided() {
    let share = verdicts_in(Language::PatternTrees, 600);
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
    let share = for_seeds(500, |seed| {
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
    for_seeds(500, |seed| {
        let text = Grammar { language: Language::Full, variant: 0 }.query(seed);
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
    let share = for_seeds(700, |seed| {
        let Some(subject) =
            Subject::new(Grammar { language: Language::Full, variant: 0 }.query(seed))
        else {
            return Ok("no query");
        };
        let query = subject.prepared.query();
        let rng = &mut Rng::with_seed(seed);
        let mut has_rows = false;
        for text in [query.to_string(), query.normalized().to_string()] {
            let written = reference::parse(&text)
                .ok_or_else(|| format!("does not parse:\n{}\n{text}", subject.text))?;
            for _ in 0..3 {
                let data = random_data(rng, std::slice::from_ref(&subject), &Dataset::new());
                let expected = sorted(run(&subject.reference, &data));
                has_rows |= !expected.is_empty();
                if sorted(run(&written, &data)) != expected
                    || sorted(solutions(evaluate(query, &data).unwrap())) != expected
                {
                    return Err(format!("{}\n{text}\n{data}", subject.text));
                }
            }
        }
        Ok(if has_rows { "rows" } else { "no rows" })
    });
    assert!(share["rows"] > 300, "{share:?}");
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

#[test]
fn residuals_give_the_rows_of_the_query() {
    let share = for_seeds(1500, |seed| {
        let Some([query, mut view]) = Subject::variants(Language::Full, seed) else {
            return Ok("no query");
        };
        if seed % 3 > 0 {
            // The view's pattern with all its columns, and with a variable in place of a constant.
            let (from, to) = (view.text.find('{').unwrap(), view.text.rfind('}').unwrap());
            let pattern =
                view.text[from..=to].replace(" :a ", if seed % 3 == 1 { " ?k " } else { " :a " });
            let Some(whole) = Subject::new(format!("{PROLOGUE}SELECT * {pattern}")) else {
                return Ok("no query");
            };
            view = whole;
        }
        let Ok(Some(residual)) = Checker::new().residual(&query.prepared, &view.prepared) else {
            return Ok("none");
        };
        let rng = &mut Rng::with_seed(seed);
        let pair = [query, view];
        let mut has_rows = false;
        for _ in 0..5 {
            let data = random_data(rng, &pair, &Dataset::new());
            let expected = run(&pair[0].reference, &data);
            has_rows |= !expected.is_empty();
            let found = solutions(match evaluate(pair[1].prepared.query(), &data).unwrap() {
                Answer::Rows(rows) => residual.apply(&rows).unwrap(),
                whole => whole,
            });
            let is_ordered = !pair[0].prepared.query().select.order.is_empty();
            if if is_ordered { found != expected } else { sorted(found) != sorted(expected) } {
                return Err(format!(
                    "{}\n{}\n{:?}\n{data}",
                    pair[0].text,
                    pair[1].text,
                    residual.operations(&Default::default())
                ));
            }
        }
        Ok(if has_rows && !residual.is_identity() { "derived rows" } else { "other" })
    });
    assert!(share["derived rows"] > 30, "{share:?}");
}
