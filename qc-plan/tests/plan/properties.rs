use crate::engine::{catalog, compare};
use crate::generator::{case, data};
use fastrand::Rng;
use qc_plan::{Checker, Planner, Query};

#[test]
fn generated_plans_have_the_rows_of_their_queries() {
    let seeds = std::env::var("QC_SEEDS").map_or(500, |count| count.parse().unwrap());
    let (planner, hasty) = (Planner::new(), Planner::with_checker(Checker::new().with_budget(300)));
    let ([mut planned, mut whole, mut several, mut with_rows], mut faults) = ([0; 4], Vec::new());
    for (seed, case) in (0..seeds).filter_map(|seed| Some((seed, case(seed)?))) {
        let (views, rng) = (catalog(&case.views), &mut Rng::with_seed(seed));
        let plan = if seed % 10 == 0 { &hasty } else { &planner }
            .plan(&views, &Query::parse(&case.query).unwrap());
        if plan.reads().is_empty() {
            continue;
        }
        match (0..2)
            .map(|_| compare(&case.query, &plan, &views, &data(rng)))
            .collect::<Result<Vec<_>, _>>()
        {
            Ok(has_rows) => with_rows += u64::from(has_rows.contains(&true)),
            Err(fault) => faults.push(format!("seed {seed}: {fault}")),
        }
        planned += 1;
        whole += u64::from(plan.is_whole());
        several += u64::from(plan.views().len() >= 2);
    }
    println!(
        "{planned} plans: {whole} whole, {several} with two views or more, {with_rows} with rows"
    );
    faults.sort_by_key(String::len);
    assert!(
        faults.is_empty(),
        "{} faults, such as\n{}",
        faults.len(),
        faults[..faults.len().min(3)].join("\n\n")
    );
    assert!([whole, several, with_rows].iter().all(|count| *count >= seeds / 5));
}
