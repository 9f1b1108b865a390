//! The ways in which a candidate is varied.

use crate::form::Prepared;
use fastrand::Rng;
use qc_algebra::{Grouping, Node, Var};

/// How to build one candidate.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Plan {
    /// Of eight optionals, how many are present.
    pub(super) optionals: u8,
    /// The rounds of a repeated path, beyond the fewest.
    pub(super) extra_rounds: usize,
    /// Further copies of the case.
    pub(super) copies: usize,
    /// Of eight variables, how many all copies share.
    pub(super) shared: u8,
    /// Of eight unconstrained objects, how many are literals or the queries' constants.
    pub(super) literals: u8,
    /// Whether copies stay in one group, and whether they also agree on what is aggregated.
    pub(super) keeps_keys: bool,
    pub(super) keeps_operands: bool,
    /// Whether the copies fail a condition, so that only a wider query counts them.
    pub(super) strays: bool,
    /// Rows of the right query that fill its slice: how many, and a mark that sorts their terms
    /// before or after the others.
    pub(super) rivals: Option<(usize, char)>,
    pub(super) is_random: bool,
}

impl Plan {
    /// The plans that are worth trying on every seed.
    pub(super) fn directed(sides: [&Prepared; 2]) -> Vec<Plan> {
        let mut plans =
            vec![Plan::default(), Plan { optionals: 8, extra_rounds: 1, ..Plan::default() }];
        for side in sides {
            Node::Select(&side.query().select).walk(&mut |node| {
                if let Node::Select(select) = node {
                    let past_the_end =
                        select.limit.map(|limit| limit.saturating_add(select.offset));
                    let sizes = [Some(select.offset), past_the_end]
                        .into_iter()
                        .flatten()
                        .filter(|size| *size > 0);
                    plans.extend(sizes.map(|copies| Plan { copies, ..Plan::default() }));
                    plans.extend(select.grouping.iter().flat_map(|grouping| group_plans(grouping)));
                }
            });
        }
        plans.sort_by_key(|plan| plan.copies);
        plans.dedup();
        plans.truncate(14);
        let [own, other] = sides.map(|side| &side.query().select);
        if let Some(limit) = other.limit.filter(|_| !other.order.is_empty()) {
            plans.extend(['!', '~'].map(|mark| Plan {
                copies: own.offset,
                rivals: Some((limit.saturating_add(other.offset).saturating_add(own.offset), mark)),
                ..Plan::default()
            }));
        }
        plans
    }

    pub(super) fn random(rng: &mut Rng) -> Plan {
        let mut eighths = || [0, 0, 3, 5, 8][rng.usize(..5)];
        let (optionals, shared, literals) = (eighths(), eighths().min(6), eighths());
        let copies = [0, 0, 0, 1, 1, 1, 2, 3, 6, 12][rng.usize(..10)];
        let (keeps_keys, keeps_operands) = (rng.bool(), rng.u8(..4) == 0);
        Plan {
            optionals,
            extra_rounds: rng.usize(..4),
            copies,
            shared,
            literals,
            keeps_keys,
            keeps_operands,
            strays: false,
            rivals: None,
            is_random: true,
        }
    }
}

/// Plans for one group of two rows, and for groups of the sizes that HAVING mentions.
fn group_plans(grouping: &Grouping) -> Vec<Plan> {
    let group = |copies, keeps_operands| Plan {
        copies,
        keeps_keys: true,
        keeps_operands,
        literals: 8,
        ..Plan::default()
    };
    let mut plans = vec![group(1, false), group(1, true), Plan { strays: true, ..group(1, false) }];
    for condition in &grouping.having {
        Node::Expr(condition).walk(&mut |node| {
            if let Node::Constant(constant) = node
                && let Some(size) = constant.text().and_then(|text| text.parse::<usize>().ok())
            {
                plans.extend([group(size.saturating_sub(1), false), group(size, false)]);
            }
        });
    }
    plans
}

/// The names that `plan` has all copies agree on.
pub(super) fn kept_names(side: &Prepared, plan: Plan) -> Vec<Var> {
    let mut names = Vec::new();
    Node::Select(&side.query().select).walk(&mut |node| {
        if let Node::Select(select) = node {
            names.extend(
                select
                    .grouping
                    .iter()
                    .filter(|_| plan.keeps_keys)
                    .flat_map(|grouping| &grouping.keys),
            );
            let operands =
                select.aggregates().filter_map(|(_, aggregate)| aggregate.argument.as_ref());
            names.extend(
                operands
                    .filter(|_| plan.keeps_operands)
                    .flat_map(|expr| Node::Expr(expr).variables()),
            );
        }
    });
    names
}
