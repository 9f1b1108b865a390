//! The ways in which a candidate is varied.

use crate::form::Prepared;
use fastrand::Rng;
use qc_algebra::{Grouping, Node, Pattern, Var};
use std::collections::BTreeSet;

const MOST_ROUNDS: usize = 64;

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
    /// Whether each copy varies an earlier one in its own way, so that groups differ in size.
    pub(super) is_uneven: bool,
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
        // A path that is unrolled has no word longer than it has links.
        let mut lengths = sides.map(links).to_vec();
        lengths.retain(|links| *links > 1);
        let lengths = lengths.into_iter().flat_map(|links| [links - 1, links, links + 1]);
        let has_paths =
            sides.iter().any(|side| side.pattern().branches.iter().any(|b| b.has_paths()));
        let rounds =
            BTreeSet::from_iter(lengths.chain(2..5).filter(|n| has_paths && *n <= MOST_ROUNDS));
        plans.extend(
            rounds.into_iter().map(|extra_rounds| Plan { extra_rounds, ..Plan::default() }),
        );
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

    pub(super) fn uneven() -> Plan {
        Plan { optionals: 5, copies: 4, shared: 4, literals: 8, is_uneven: true, ..Plan::default() }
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
            is_uneven: false,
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

/// How many triples and links of paths the longest operand of a query's unions has.
fn links(side: &Prepared) -> usize {
    fn within(pattern: &Pattern) -> usize {
        let children = pattern.children().into_iter().map(within);
        match pattern {
            Pattern::Quads(quads) => quads.len(),
            Pattern::Path(_, path, _) => {
                let mut links = 0;
                path.for_each_iri(&mut |_| links += 1);
                links
            }
            Pattern::Union(_) => children.max().unwrap_or(0),
            _ => children.sum(),
        }
    }
    within(&side.query().select.pattern)
}
