//! Parts that are the same stay so in any context.
//!
//! The two queries are walked together, and their variables paired on the way. Where they differ,
//! the prover gets the smallest parts that hold the difference. The rest of a query sees only the
//! multiset of a part's rows, on the variables that it mentions too. So if those are the same, the
//! queries are.

use super::checker::Checker;
use super::evidence::Proof;
use super::prover::NO_COLUMN;
use super::same_rows::{Pairing, Scoped, sorts_inside};
use super::session::Knowledge;
use crate::form::{Setting, deeper};
use qc_algebra::{
    Budget, Expr, Form, Function, Node, Pattern, Query, Select, Step, Syntax, Term, Var,
};
use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

/// How many parts the prover gets. They share one budget's worth of steps twice over.
const MOST_LEMMAS: u64 = 24;

/// The smallest parts of the two queries that were not shown to be the same.
pub(crate) type Unmatched = [Pattern; 2];

/// What may differ at some place.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Freedom {
    /// Only the names of variables.
    None,
    /// Also joins and unions of triples. Under EXISTS, outer variables are substituted, and engines
    /// agree on what that does only there.
    Triples,
    Any,
}

pub(super) struct Congruence<'a> {
    checker: &'a Checker,
    knowledge: Knowledge<'a>,
    queries: [&'a Query; 2],
    /// Whether `NOW()` equals `NOW()`, and a `SERVICE` one that is written the same.
    is_one_instant: bool,
    /// Whether something reads variables that it does not mention, such as `COUNT(DISTINCT *)`.
    reads_unmentioned: bool,
    /// Whether a service may read the names themselves, as Wikidata's does with `?xLabel`.
    reads_names: bool,
    occurrences: [BTreeMap<Var, usize>; 2],
    pairs: Vec<(Var, Var)>,
    lemmas_left: u64,
    budget: Budget,
    pub(super) unmatched: Option<Unmatched>,
}

fn occurrences(root: Node) -> BTreeMap<Var, usize> {
    let mut counts = BTreeMap::new();
    root.walk(&mut |node| {
        if let Node::Var(var) = node {
            *counts.entry(var).or_default() += 1;
        }
    });
    counts
}

/// Whether the order in which the rows of its pattern arrive can be seen outside `select`.
/// `is_seen` says that the order of its own rows can. Groups come in no order.
pub(super) fn reads_arrival(select: &Select, is_seen: bool) -> bool {
    (is_seen && select.grouping.is_none())
        || select.is_sliced()
        || select.aggregates().any(|(_, each)| each.function.leaves_a_choice())
}

fn is_positive(pattern: &Pattern) -> bool {
    matches!(pattern, Pattern::Quads(_) | Pattern::Join(_) | Pattern::Union(_))
        && pattern.children().into_iter().all(is_positive)
}

impl<'a> Congruence<'a> {
    pub(super) fn new(
        checker: &'a Checker,
        knowledge: Knowledge<'a>,
        queries: [&'a Query; 2],
        is_one_instant: bool,
    ) -> Self {
        let roots = queries.map(|query| Node::Select(&query.select));
        let has = |test: fn(Node) -> bool| roots.iter().any(|root| root.any(test));
        let reads_names = has(|node| matches!(node, Node::Pattern(Pattern::Service { .. })));
        let counts_whole =
            has(|node| matches!(node, Node::Select(s) if s.counts_whole_solutions()));
        Self {
            checker,
            knowledge,
            queries,
            is_one_instant,
            reads_unmentioned: reads_names || counts_whole,
            reads_names,
            occurrences: roots.map(occurrences),
            pairs: Vec::new(),
            lemmas_left: MOST_LEMMAS,
            budget: checker.budget(),
            unmatched: None,
        }
    }

    /// Concludes that the two queries have the same result.
    pub(super) fn prove(&mut self) -> Option<Proof> {
        let [own, other] = self.queries;
        let is_disputed = |query: &Query| Node::Select(&query.select).is_disputed();
        if !matches!(own.form, Form::Select | Form::Ask)
            || (&own.form, &own.dataset) != (&other.form, &other.dataset)
            || self.queries.into_iter().any(is_disputed)
        {
            return None;
        }
        let named = |query: &'a Query, variables: Vec<Var>| {
            let mut by_name: BTreeMap<&str, Vec<Var>> = BTreeMap::new();
            for var in variables {
                query
                    .variables
                    .name(var)
                    .into_iter()
                    .for_each(|name| by_name.entry(name).or_default().push(var));
            }
            by_name
        };
        let by_name = |[own, other]: [BTreeMap<&str, Vec<Var>>; 2]| {
            let pair = |(name, own): (&&str, &Vec<Var>)| match (&own[..], &other.get(name)?[..]) {
                ([a], [b]) => Some((*a, *b)),
                _ => None,
            };
            own.iter().filter_map(pair).collect::<BTreeSet<_>>()
        };
        let columns = by_name(self.queries.map(|query| named(query, query.select.columns.clone())));
        let all = by_name(
            self.queries.map(|query| named(query, Node::Select(&query.select).variables())),
        );
        let must = if self.checker.renames { BTreeSet::new() } else { columns.clone() };
        if !self.checker.renames && columns.len() != own.select.columns.len() {
            return None;
        }
        let shows_arrival = self.checker.counts_rows_of(own) && own.select.order.is_empty();
        // Equal names are the likeliest pairs, and they keep a search from pairing others.
        let mut seeds = vec![&all | &columns, must];
        seeds.dedup();
        let mut first_unmatched = None;
        for seed in seeds {
            self.pairs.clear();
            if seed.into_iter().all(|(a, b)| self.variables(a, b))
                && self.selects(&own.select, &other.select, Freedom::Any, shows_arrival)
            {
                let pairs = self.pairs.iter().copied();
                let mapping = pairs.clone().map(|(own, other)| (other, own.into())).collect();
                let columns = pairs.filter(|pair| own.select.columns.contains(&pair.0)).collect();
                return Some(Proof { mappings: vec![mapping], columns });
            }
            first_unmatched = first_unmatched.or(self.unmatched.take());
        }
        self.unmatched = first_unmatched;
        None
    }

    /// Runs `test`, and forgets the pairs that it made if it fails.
    fn tentatively(&mut self, test: impl FnOnce(&mut Self) -> bool) -> bool {
        let known = self.pairs.len();
        let holds = self.budget.spend(1).is_ok() && deeper(|| test(self));
        if !holds {
            self.pairs.truncate(known);
        }
        holds
    }

    fn variables(&mut self, a: Var, b: Var) -> bool {
        let names = [self.queries[0].variables.name(a), self.queries[1].variables.name(b)];
        if self.budget.spend(1 + self.pairs.len() / 16).is_err()
            || (self.reads_names && names[0] != names[1])
        {
            return false;
        }
        let known = self.pairs.iter().find(|pair| pair.0 == a || pair.1 == b).copied();
        self.pairs.extend(known.is_none().then_some((a, b)));
        known.is_none_or(|pair| pair == (a, b))
    }

    fn terms(&mut self, a: &Term, b: &Term) -> bool {
        a.as_var().zip(b.as_var()).map_or(a == b, |(a, b)| self.variables(a, b))
    }

    fn in_order<T>(
        &mut self,
        a: &[T],
        b: &[T],
        mut same: impl FnMut(&mut Self, &T, &T) -> bool,
    ) -> bool {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(self, a, b))
    }

    /// The items of each list that are left once those that are the same have been paired off.
    fn left_over<'i, T>(
        &mut self,
        a: &'i [T],
        b: &'i [T],
        mut same: impl FnMut(&mut Self, &T, &T) -> bool,
    ) -> [Vec<&'i T>; 2] {
        let (mut own, mut others): (Vec<&T>, Vec<&T>) = (a.iter().collect(), b.iter().collect());
        own.retain(|a| {
            let partner = others.iter().position(|b| self.tentatively(|this| same(this, a, b)));
            partner.map(|at| others.remove(at)).is_none()
        });
        [own, others]
    }

    fn in_any_order<T>(
        &mut self,
        a: &[T],
        b: &[T],
        same: impl FnMut(&mut Self, &T, &T) -> bool,
    ) -> bool {
        self.left_over(a, b, same).iter().all(Vec::is_empty)
    }

    fn expressions(&mut self, a: &Expr, b: &Expr, freedom: Freedom) -> bool {
        match (a, b) {
            (Expr::Term(a), Expr::Term(b)) => self.terms(a, b),
            (Expr::Call(f, a), Expr::Call(g, b)) if f == g => {
                let same = |this: &mut Self, a: &Expr, b: &Expr| this.expressions(a, b, freedom);
                match f {
                    Function::Now => self.is_one_instant,
                    Function::And | Function::Or | Function::Equal | Function::SameTerm => {
                        self.in_any_order(a, b, same)
                    }
                    _ => !f.is_volatile() && self.in_order(a, b, same),
                }
            }
            (Expr::Exists(a), Expr::Exists(b)) => {
                let freedom = if freedom == Freedom::None { freedom } else { Freedom::Triples };
                self.patterns(a, b, freedom, false)
            }
            _ => false,
        }
    }

    /// `shows_arrival` says that the order in which the rows of `a` and `b` come can be seen.
    fn selects(&mut self, a: &Select, b: &Select, freedom: Freedom, shows_arrival: bool) -> bool {
        let same = |this: &mut Self, a: &Expr, b: &Expr| this.expressions(a, b, freedom);
        let same_var = |this: &mut Self, a: &Var, b: &Var| this.variables(*a, *b);
        let keeps_arrival =
            reads_arrival(a, shows_arrival) && [a, b].iter().any(|s| sorts_inside(&s.pattern));
        (a.duplicates, a.offset, a.limit) == (b.duplicates, b.offset, b.limit)
            && self.patterns(&a.pattern, &b.pattern, freedom, keeps_arrival)
            && match (&a.grouping, &b.grouping) {
                (Some(a), Some(b)) => {
                    let values = [a, b]
                        .map(|each| each.values.clone().map(Pattern::Values).unwrap_or_default());
                    self.in_any_order(&a.keys, &b.keys, same_var)
                        && self.in_any_order(
                            &a.aggregates,
                            &b.aggregates,
                            |this, (v, a), (w, b)| {
                                (&a.function, a.distinct) == (&b.function, b.distinct)
                                    && this.in_order(
                                        a.argument.as_slice(),
                                        b.argument.as_slice(),
                                        same,
                                    )
                                    && this.variables(*v, *w)
                            },
                        )
                        && self.in_any_order(&a.having, &b.having, same)
                        && self.patterns(&values[0], &values[1], Freedom::None, false)
                        && self.in_order(&a.bindings, &b.bindings, |this, (v, a), (w, b)| {
                            same(this, a, b) && this.variables(*v, *w)
                        })
                }
                (a, b) => a == b,
            }
            && self.in_order(&a.order, &b.order, |this, a, b| {
                a.descending == b.descending && same(this, &a.expr, &b.expr)
            })
            && self.in_any_order(&a.columns, &b.columns, same_var)
    }

    /// With `keeps_arrival`, the order of a sorted subquery can be seen. How far it survives is up
    /// to the engine, so nothing around that subquery may differ.
    fn patterns(
        &mut self,
        a: &Pattern,
        b: &Pattern,
        freedom: Freedom,
        keeps_arrival: bool,
    ) -> bool {
        let earlier = self.unmatched.take();
        let may_differ = !keeps_arrival
            && (freedom == Freedom::Any
                || (freedom == Freedom::Triples && is_positive(a) && is_positive(b)));
        let is_same = self.tentatively(|this| this.alike(a, b, freedom, keeps_arrival))
            || (may_differ && self.tentatively(|this| this.by_lemma([a, b])));
        if is_same || freedom == Freedom::None {
            self.unmatched = earlier;
        } else if a.as_sequence().1.len() != b.as_sequence().1.len() {
            self.unmatched = Some(self.without_common_steps(a, b));
        } else {
            self.unmatched.get_or_insert_with(|| [a.clone(), b.clone()]);
        }
        is_same
    }

    /// Two groups without what both have, to show a reader where they differ.
    fn without_common_steps(&mut self, a: &Pattern, b: &Pattern) -> Unmatched {
        let (known, (a, own), (b, others)) = (self.pairs.len(), a.as_sequence(), b.as_sequence());
        let starts_alike = self.patterns(a, b, Freedom::None, false);
        let [own, others] = self.left_over(own, others, |this, a, b| {
            discriminant(a) == discriminant(b) && this.steps(a, b, Freedom::None, false)
        });
        self.pairs.truncate(known);
        [(a, own), (b, others)].map(|(first, steps)| {
            if starts_alike { Pattern::default() } else { first.clone() }
                .then(steps.into_iter().cloned())
        })
    }

    fn alike(&mut self, a: &Pattern, b: &Pattern, freedom: Freedom, keeps_arrival: bool) -> bool {
        let same =
            |this: &mut Self, a: &Pattern, b: &Pattern| this.patterns(a, b, freedom, keeps_arrival);
        let exact =
            |this: &mut Self, a: &Pattern, b: &Pattern| this.patterns(a, b, Freedom::None, false);
        match (a, b) {
            (Pattern::Quads(a), Pattern::Quads(b)) => self.in_order(a, b, |this, a, b| {
                a.graph.is_some() == b.graph.is_some()
                    && a.terms().zip(b.terms()).all(|(a, b)| this.terms(a, b))
            }),
            (Pattern::Path(s, p, o), Pattern::Path(t, q, u)) => {
                p == q && self.terms(s, t) && self.terms(o, u)
            }
            (Pattern::Join(own), Pattern::Join(others))
            | (Pattern::Union(own), Pattern::Union(others)) => {
                // A service may read what the operands before it have bound.
                if keeps_arrival || freedom == Freedom::None || self.reads_names {
                    return self.in_order(own, others, same);
                }
                let [own, others] = self.left_over(own, others, exact);
                let is_join = matches!(a, Pattern::Join(_));
                let [a, b] = [&own, &others].map(|parts| {
                    let parts = parts.iter().copied().cloned();
                    if is_join { Pattern::join(parts) } else { Pattern::union(parts) }
                });
                self.tentatively(|this| this.in_order(&own, &others, |this, a, b| same(this, a, b)))
                    || (freedom == Freedom::Any
                        && own.len() + others.len() != 2
                        && self.by_lemma([&a, &b]))
            }
            (Pattern::Sequence(a, own), Pattern::Sequence(b, others)) => {
                // The steps that both end in are a context of what comes before them.
                let is_alike = |(a, b): &(&Step, &Step)| discriminant(*a) == discriminant(*b);
                let most = own.iter().rev().zip(others.iter().rev()).take_while(is_alike).count();
                let mut shared = most;
                while shared > 0 {
                    let (at, other_at) = (own.len() - shared, others.len() - shared);
                    let a = (**a).clone().then(own[..at].to_vec());
                    let b = (**b).clone().then(others[..other_at].to_vec());
                    let mut matched = 0;
                    if self.tentatively(|this| {
                        same(this, &a, &b)
                            && own[at..].iter().zip(&others[other_at..]).all(|(a, b)| {
                                let is_same = this.steps(a, b, freedom, keeps_arrival);
                                matched += usize::from(is_same);
                                is_same
                            })
                    }) {
                        return true;
                    }
                    // The step that failed may make up for a difference in what came before it.
                    shared = if freedom == Freedom::Any && self.lemmas_left > 0 {
                        shared - matched - 1
                    } else {
                        0
                    };
                }
                false
            }
            (Pattern::Graph(g, a), Pattern::Graph(h, b)) => self.terms(g, h) && same(self, a, b),
            (Pattern::Values(a), Pattern::Values(b)) => {
                a.rows == b.rows
                    && self.in_order(&a.columns, &b.columns, |this, a, b| this.variables(*a, *b))
            }
            (Pattern::Select(a), Pattern::Select(b)) => self.selects(a, b, freedom, keeps_arrival),
            (
                Pattern::Service { endpoint, silent, pattern },
                Pattern::Service { endpoint: other, silent: is_silent, pattern: sent },
            ) => {
                self.is_one_instant
                    && !super::relations::samples(endpoint)
                    && silent == is_silent
                    && self.terms(endpoint, other)
                    && exact(self, pattern, sent)
            }
            (Pattern::Extension(a), Pattern::Extension(b)) => {
                let is_plain = matches!(a.syntax, Syntax::Shared(_));
                a.syntax == b.syntax
                    && if is_plain {
                        same(self, &a.pattern, &b.pattern)
                    } else {
                        exact(self, &a.pattern, &b.pattern)
                    }
                    && self.in_order(&a.arguments, &b.arguments, Self::terms)
            }
            _ => false,
        }
    }

    fn steps(&mut self, a: &Step, b: &Step, freedom: Freedom, keeps_arrival: bool) -> bool {
        let operands = a.pattern().zip(b.pattern());
        let is_same = operands.is_none_or(|(a, b)| self.patterns(a, b, freedom, keeps_arrival))
            && self.in_any_order(a.expressions(), b.expressions(), |this, a, b| {
                this.expressions(a, b, freedom)
            })
            && match (a, b) {
                (Step::Bind(a, _), Step::Bind(b, _)) => self.variables(*a, *b),
                _ => true,
            };
        if !is_same && freedom != Freedom::None {
            self.unmatched
                .get_or_insert_with(|| [a, b].map(|step| Pattern::default().then([step.clone()])));
        }
        is_same
    }

    /// Asks the prover whether two parts have the same rows, on the variables that occur elsewhere.
    fn by_lemma(&mut self, parts: [&Pattern; 2]) -> bool {
        let Some(left) = self.lemmas_left.checked_sub(1) else { return false };
        self.lemmas_left = left;
        let [mut own, mut others] = [0, 1].map(|side| {
            let inside = occurrences(Node::Pattern(parts[side]));
            let mut seen = Vec::from_iter(parts[side].in_scope());
            seen.retain(|var| {
                self.reads_unmentioned || self.occurrences[side].get(var) != inside.get(var)
            });
            seen
        });
        let mut fixed = self.pairs.clone();
        fixed.retain(|(a, b)| own.contains(a) || others.contains(b));
        own.retain(|var| fixed.iter().all(|pair| pair.0 != *var));
        others.retain(|var| fixed.iter().all(|pair| pair.1 != *var));
        let sides = [0, 1].map(|side| {
            let query = self.queries[side];
            // The part may be under GRAPH, and any graph can stand for the active one.
            Scoped {
                query,
                pattern: parts[side],
                setting: Setting { graphs: [None].into(), ..Setting::of(query) },
            }
        });
        let mut budget = Budget::new(self.checker.steps / (MOST_LEMMAS / 2));
        let pairing = Pairing { fixed: &fixed, left: &own, right: &others };
        let mut session = self.checker.thorough_session(self.knowledge, &mut budget);
        let Ok(Some(found)) = session.same_rows(&sides[0], &sides[1], pairing, true) else {
            return false;
        };
        found.into_iter().all(|(a, b)| a != NO_COLUMN && b != NO_COLUMN && self.variables(a, b))
    }
}
