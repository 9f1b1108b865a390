//! Fingerprints: what must keep one, and what two queries with one have in common.

use crate::datasets::{Datasets, Literals};
use crate::grammar::{Grammar, Language, PROLOGUE};
use crate::optimisations::OPTIMISATIONS;
use crate::properties::{excused, for_seeds};
use crate::rewrites::IDIOMS;
use crate::trial::corners;
use fastrand::Rng;
use qc_algebra::{
    Duplicates, Expr, Form, Function, Node, NodeMut, Pattern, Query, Step, Var, Variables,
};
use qc_contain::{Canonical, Checker, Relation, Verdict};

fn parse(text: &str) -> Query {
    Query::parse(&format!("{PROLOGUE}{text}")).unwrap_or_else(|error| panic!("{error}: {text}"))
}

fn fingerprint(text: &str) -> String {
    Canonical::of(&parse(text)).fingerprint().to_string()
}

fn verdict(own: &Query, other: &Query) -> Verdict {
    let checker = Checker::new().with_relation(Relation::Same).with_rename(true);
    checker.check(&own.clone().into(), &other.clone().into()).unwrap()
}

fn generated(seed: u64) -> Option<Query> {
    let text = |language| Grammar { language, variant: 0 }.query(seed);
    let text = match seed % 6 {
        0 => text(Language::Conjunctive),
        1 => text(Language::PatternTrees),
        2 => text(Language::Full),
        3 => text(corners(seed)),
        4 => IDIOMS.pair(seed).0[0].clone(),
        _ => OPTIMISATIONS.pair(seed).0[0].clone(),
    };
    Query::parse(&text).ok()
}

/// `query` with other names and numbers for its variables.
fn renamed(mut query: Query, rng: &mut Rng) -> Query {
    let mut old = Vec::from_iter(query.variables.iter());
    rng.shuffle(&mut old);
    let mut names = Variables::default();
    for var in &old {
        names.add(
            &query.variables.name(*var).map(|_| format!("n{}", rng.u32(..))).unwrap_or_default(),
        );
    }
    query.rename(&mut |var| Var::at(old.iter().position(|other| *other == var).unwrap()));
    query.variables = names;
    query
}

/// Shuffles the triples, the operands, the last filters of each group and the columns.
fn reorder(query: &mut Query, rng: &mut Rng) {
    NodeMut::Select(&mut query.select).walk(&mut |node| match node {
        NodeMut::Select(select) if select.grouping.is_none() => rng.shuffle(&mut select.columns),
        NodeMut::Pattern(Pattern::Quads(quads)) => rng.shuffle(quads),
        NodeMut::Pattern(Pattern::Join(operands) | Pattern::Union(operands)) => {
            rng.shuffle(operands)
        }
        NodeMut::Pattern(Pattern::Values(values)) => rng.shuffle(&mut values.rows),
        NodeMut::Pattern(Pattern::Sequence(_, steps)) => {
            let start = steps
                .iter()
                .rposition(|step| !matches!(step, Step::Filter(_)))
                .map_or(0, |at| at + 1);
            rng.shuffle(&mut steps[start..]);
        }
        NodeMut::Expr(Expr::Call(Function::And | Function::Or | Function::Equal, operands)) => {
            rng.shuffle(operands)
        }
        _ => {}
    });
}

/// Repeats triples and filters. Under DISTINCT, also adds a triple that folds into another.
fn pad(query: &mut Query, rng: &mut Rng) {
    let is_a_set = query.select.grouping.is_none()
        && (query.select.duplicates == Duplicates::Distinct || query.form == Form::Ask);
    if let (true, Pattern::Quads(quads)) = (is_a_set, &mut query.select.pattern)
        && let Some(mut quad) = rng.choice(quads.clone())
    {
        quad.object = query.variables.add("spare").into();
        quads.push(quad);
    }
    NodeMut::Select(&mut query.select).walk(&mut |node| match node {
        NodeMut::Pattern(Pattern::Quads(quads)) if rng.bool() => {
            quads.extend(rng.choice(quads.clone()))
        }
        NodeMut::Pattern(Pattern::Sequence(_, steps)) if rng.bool() => {
            steps.extend(
                steps
                    .last()
                    .filter(|step| matches!(step, Step::Filter(test) if !test.has_exists()))
                    .cloned(),
            );
        }
        _ => {}
    });
    let pattern = std::mem::take(&mut query.select.pattern);
    query.select.pattern = pattern.filtered(rng.bool().then(|| Expr::boolean(true)));
}

/// Whether engines may tell the query from one with its parts in another order.
fn keeps_its_order(query: &Query) -> bool {
    let root = Node::Select(&query.select);
    root.is_disputed()
        || root.any(
            |node| matches!(node, Node::Pattern(Pattern::Select(inner)) if !inner.order.is_empty()),
        )
}

#[test]
fn renaming_reordering_and_redundant_parts_keep_a_fingerprint() {
    let share = for_seeds(1_500, |seed| {
        let Some(query) = generated(seed) else { return Ok("no query") };
        let (rng, canonical) = (&mut Rng::with_seed(seed), Canonical::of(&query));
        let mut other = renamed(query.clone(), rng);
        type Change = fn(&mut Query, &mut Rng);
        let changes: [(&str, Change); 3] =
            [("renaming", |_, _| {}), ("reordering", reorder), ("padding", pad)];
        for (name, change) in &changes[..if keeps_its_order(&query) { 1 } else { 3 }] {
            change(&mut other, rng);
            let changed = Canonical::of(&other);
            if changed.fingerprint() != canonical.fingerprint() {
                return Err(format!(
                    "{name}\n{query}\n{other}\n{}\n{}",
                    canonical.query(),
                    changed.query()
                ));
            }
        }
        Ok(if canonical.is_finished() { "finished" } else { "not finished" })
    });
    assert!(share["finished"] > 850, "{share:?}");
}

#[test]
fn a_canonical_form_is_never_refuted_and_has_the_rows_of_its_query() {
    let share = for_seeds(400, |seed| {
        let Some(query) = generated(seed) else { return Ok("no query") };
        let text = Canonical::of(&query).query().to_string();
        let canonical = Query::parse(&text).map_err(|error| format!("{error}\n{query}\n{text}"))?;
        let verdict = verdict(&query, &canonical);
        if let Verdict::Fails(data) = &verdict {
            return Err(format!("{query}\n{text}\n{data:?}"));
        }
        // The terms of each row, whatever their columns are called.
        let rows = |query: &Query, data| {
            let rows = crate::properties::solutions(qc_contain::evaluate(query, data).unwrap());
            let mut rows = Vec::from_iter(
                rows.into_iter()
                    .map(|row| std::collections::BTreeSet::from_iter(row.into_values())),
            );
            rows.sort();
            rows
        };
        let (axioms, written, rng) =
            (oxrdf::Dataset::new(), query.to_string(), &mut Rng::with_seed(seed));
        let datasets = Datasets::new(&[(&written, &query)], &axioms, Literals::Untied);
        let is_comparable = query.form == Form::Select
            && query.is_deterministic()
            && !Node::Select(&query.select).leaves_a_choice();
        for data in
            Vec::from_iter((0..3).filter(|_| is_comparable).map(|_| datasets.sample(rng))).iter()
        {
            if rows(&query, data) != rows(&canonical, data) {
                return crate::departures::departure(&[&query, &canonical], data)
                    .ok_or_else(|| format!("{query}\n{text}\n{data}"));
            }
        }
        Ok(verdict.name())
    });
    assert!(share["holds"] > 800 && excused(&share) < 20, "{share:?}");
}

#[test]
fn unions_of_conjunctive_queries_share_a_fingerprint_exactly_if_they_are_the_same() {
    let share = for_seeds(1_000, |seed| {
        let parse = |variant| {
            Query::parse(&Grammar { language: Language::Conjunctive, variant }.query(seed))
        };
        let (Ok(own), Ok(other)) = (parse(seed % 2), parse(2)) else { return Ok("no query") };
        if own.form != other.form {
            return Ok("two forms");
        }
        let [a, b] = [&own, &other].map(Canonical::of);
        match (verdict(&own, &other).name(), a.fingerprint() == b.fingerprint()) {
            (name @ "holds", true) | (name @ "fails", false) => Ok(name),
            (name, _) => Err(format!("{name}\n{own}\n{other}\n{}\n{}", a.query(), b.query())),
        }
    });
    assert!(share["holds"] > 100 && share["fails"] > 100, "{share:?}");
}

#[test]
fn other_spellings_have_one_fingerprint() {
    for spellings in [
        &[
            "SELECT ?x { ?x :p ?y }",
            "SELECT (?a AS ?b) ?never { ?a :p [] }",
            "SELECT ?x { { SELECT * { ?y ^:p ?x } } }",
        ][..],
        &[
            "SELECT * { ?x :p ?y }",
            "SELECT DISTINCT * { ?y :p ?x }",
            "SELECT DISTINCT ?x ?y { ?x :p ?y, ?z OPTIONAL { ?z :q [] } }",
        ],
        &[
            "SELECT DISTINCT ?x { ?x :p ?y }",
            "SELECT DISTINCT ?x { { ?x :p ?y } UNION { ?x :p ?y ; :q ?z } }",
        ],
        &[
            "SELECT * { ?x :p ?y ; :s ?w OPTIONAL { ?x :q ?a } OPTIONAL { ?y :r ?b } }",
            "SELECT * { ?x :p ?y OPTIONAL { ?y :r ?b } ?x :s ?w OPTIONAL { ?x :q ?a ; :p ?y } }",
        ],
        &[
            "SELECT ?x { ?x :p ?y FILTER(?y > 5) }",
            "SELECT ?x { ?x :p ?y FILTER(3 < ?y && BOUND(?x) && !(!(?y > 5))) }",
        ],
        &["SELECT ?x { ?x :p :a }", "SELECT ?x { ?x :p ?y FILTER(?y = :a) }"],
        &[
            "SELECT ?x { ?x :p ?y FILTER(false) }",
            "SELECT ?y { 1 :p ?y }",
            "SELECT * { ?x :p ?y } LIMIT 0",
        ],
        &[
            "ASK { ?x :p|:q ?y SERVICE :s { ?y :p ?z . ?z :q 1 } }",
            "ASK { SERVICE :s { ?c :q 1 . ?b :p ?c } ?a :q|:p ?b }",
        ],
    ] {
        for other in &spellings[1..] {
            assert_eq!(fingerprint(spellings[0]), fingerprint(other), "{other}");
        }
    }
}

#[test]
fn what_engines_can_tell_apart_has_two_fingerprints() {
    let labels = "SERVICE <http://wikiba.se/ontology#label> { }";
    for [own, other] in [
        ["SELECT ?x { ?x :p ?y }", "SELECT ?x { ?x :p ?y, ?z }"],
        ["CONSTRUCT { ?x :r [] } { ?x :p ?y }", "CONSTRUCT { ?x :r [] } { ?x :p ?y, ?z }"],
        ["CONSTRUCT { ?x :r [] } { ?x :p ?y }", "CONSTRUCT { ?x :r ?never } { ?x :p ?y }"],
        [
            "SELECT * { ?x :p ?y OPTIONAL { ?x :q ?z } OPTIONAL { ?x :r ?z } }",
            "SELECT * { ?x :p ?y OPTIONAL { ?x :r ?z } OPTIONAL { ?x :q ?z } }",
        ],
        [
            &format!("SELECT ?xLabel {{ ?x :p ?y {labels} }}"),
            &format!("SELECT ?xLabel {{ ?y :p ?x {labels} }}"),
        ],
    ] {
        assert_ne!(fingerprint(own), fingerprint(other), "{other}");
    }
}

/// Each of `count` nodes has an edge to those that `steps` lead to, round a circle.
fn circulant(count: usize, steps: &[usize], rng: &mut Rng) -> Query {
    let edges = (0..count).flat_map(|from| {
        steps.iter().map(move |step| format!("?n{from} :p ?n{} . ", (from + step) % count))
    });
    let mut edges = Vec::from_iter(edges);
    rng.shuffle(&mut edges);
    renamed(parse(&format!("SELECT * {{ {} }}", edges.concat())), rng)
}

#[test]
fn a_symmetric_query_is_finished_within_the_budget_or_says_that_it_is_not() {
    let rng = &mut Rng::with_seed(1);
    let clique = Vec::from_iter(1..16);
    // The last has many separate triangles, which colours alone cannot tell from one long cycle.
    for (count, steps) in [(16, &clique[..]), (200, &[1]), (13, &[1, 3, 4, 9, 10, 12]), (60, &[20])]
    {
        let [own, other] = [(); 2].map(|()| Canonical::of(&circulant(count, steps, rng)));
        assert!(own.is_finished() && own.fingerprint() == other.fingerprint(), "{count} {steps:?}");
    }
    assert_ne!(
        Canonical::of(&circulant(60, &[20], rng)).fingerprint(),
        Canonical::of(&circulant(60, &[1], rng)).fingerprint()
    );
    assert!(!Canonical::of(&circulant(1_200, &[600], rng)).is_finished());
}

/// People store fingerprints. If one of these changes, so must `Fingerprint::VERSION`.
#[test]
fn fingerprints_of_this_version_stay_as_they_are() {
    assert_eq!(
        fingerprint("SELECT ?name { ?x a :Person ; :name ?name }"),
        "v1-75aa64ab9ef99bd74639a51a301d5596"
    );
    let all = Vec::from_iter(
        include_str!("optimised.txt")
            .lines()
            .take(30)
            .filter_map(|line| line.split(" ~ ").nth(2))
            .map(fingerprint),
    );
    assert_eq!(
        fingerprint(&format!("ASK {{ :a :p '{}' }}", all.concat())),
        "v1-382c50f43cfcb45f4e2ec69f3ab0f738"
    );
}
