//! Whether two patterns have the same rows, the same number of times.
//!
//! A counting formula has no equal rows: copies differ in a hidden name. So two multisets are equal
//! if the hidden names can be paired up to make the two sets equal.

use super::prover::NO_COLUMN;
use super::renaming::{self, Columns, by_occurrence, reversed};
use super::session::{Direction, Request, Session, Side};
use super::structure::same_structure;
use crate::form::{Branch, Formula, Setting, Table, TableKind, deeper};
use crate::idioms::{distinct, merge_by_consequences};
use qc_algebra::{Exhausted, Node, Pattern, Query, Select, Term, Var, Variables};
use std::collections::{BTreeMap, BTreeSet};

/// A pattern of some query, and how it is evaluated.
pub(crate) struct Scoped<'a> {
    pub(crate) query: &'a Query,
    pub(crate) pattern: &'a Pattern,
    pub(crate) setting: Setting<'a>,
}

impl<'a> Scoped<'a> {
    pub(crate) fn of(query: &'a Query, pattern: &'a Pattern) -> Self {
        Self { query, pattern, setting: Setting::of(query) }
    }
}

/// The columns to compare: some pairs given, and some to be paired up.
#[derive(Clone, Copy)]
pub(crate) struct Pairing<'a> {
    pub(crate) fixed: &'a [(Var, Var)],
    pub(crate) left: &'a [Var],
    pub(crate) right: &'a [Var],
}

/// The branches that made the same choices in unions and VALUES, and their hidden names.
struct Group {
    members: Vec<usize>,
    hidden: Vec<Var>,
}

impl Session<'_> {
    /// A pairing of columns under which the rows are the same: as sets, or if `counts` as multisets.
    pub(crate) fn same_rows(
        &mut self,
        left: &Scoped,
        right: &Scoped,
        pairing: Pairing,
        counts: bool,
    ) -> Result<Option<Columns>, Exhausted> {
        let translate = if counts { Formula::counting } else { Formula::of };
        let mut formulas = [left, right].map(|rows| translate(rows.pattern, &rows.setting));
        // A consequence may fix a hidden name, which then tells no copies apart.
        for formula in formulas.iter_mut().filter(|_| self.is_thorough && counts) {
            formula.branches.retain_mut(merge_by_consequences);
        }
        self.budget
            .spend(formulas.iter().flat_map(|formula| &formula.branches).map(Branch::size).sum())?;
        // Each table is a copy of its subquery, so nested ones cost more than their branches show.
        let tables = formulas.iter().flat_map(|formula| &formula.tables);
        self.budget.spend(tables.map(|table| Node::Select(&table.select).size()).sum())?;
        let sides = [
            Side { query: left.query, formula: &formulas[0] },
            Side { query: right.query, formula: &formulas[1] },
        ];
        let (forward, backward) =
            deeper(|| Ok((self.compare(sides[0], sides[1])?, self.compare(sides[1], sides[0])?)))?;
        let own = by_occurrence(pairing.left.iter().copied(), left.pattern);
        let other = by_occurrence(pairing.right.iter().copied(), right.pattern);
        renaming::search(pairing.fixed, &own, &other, &mut |columns, is_final| {
            let patterns = [left.pattern, right.pattern];
            if counts && is_final && self.same_multiset([&forward, &backward], patterns, columns)? {
                return Ok(true);
            }
            if counts && is_final && self.knowledge.sums.is_none() {
                return Ok(false);
            }
            Ok(self.contained(&forward, columns, Request::default())?.is_some()
                && self.contained(&backward, &reversed(columns), Request::default())?.is_some()
                && (!(counts && is_final) || self.same_multiplicities([left, right], columns)?))
        })
    }

    /// Concludes that each row comes equally often, because the normal forms of its counts agree.
    fn same_multiplicities(
        &mut self,
        sides: [&Scoped; 2],
        pairs: &[(Var, Var)],
    ) -> Result<bool, Exhausted> {
        let columns: (Vec<Var>, Vec<Var>) =
            pairs.iter().filter(|pair| pair.0 != NO_COLUMN && pair.1 != NO_COLUMN).copied().unzip();
        let Some(own) = self.with_multiplicity(sides[0], &columns.0) else { return Ok(false) };
        let Some(other) = self.with_multiplicity(sides[1], &columns.1) else { return Ok(false) };
        let mut fixed: Columns = columns.0.into_iter().zip(columns.1).collect();
        fixed.push((Var::at(sides[0].setting.names), Var::at(sides[1].setting.names)));
        let [own, other] = [(sides[0], &own), (sides[1], &other)].map(|(side, pattern)| Scoped {
            query: side.query,
            pattern,
            setting: Setting { names: side.setting.names + 1, ..side.setting.clone() },
        });
        let pairing = Pairing { fixed: &fixed, left: &[], right: &[] };
        Ok(self.same_rows(&own, &other, pairing, false)?.is_some())
    }

    /// Concludes that no row of `side` comes twice on `columns`.
    fn is_a_set(&mut self, side: &Scoped, columns: &[Var]) -> Result<bool, Exhausted> {
        if self.has_no_copies(&Formula::counting(side.pattern, &side.setting), columns)? {
            return Ok(true);
        }
        if self.knowledge.sums.is_none() {
            return Ok(false);
        }
        let columns: Vec<Var> = columns.iter().copied().filter(|var| *var != NO_COLUMN).collect();
        let pairs: Columns = columns.iter().map(|var| (*var, *var)).collect();
        let pattern = &distinct(side.pattern.clone(), columns);
        self.same_multiplicities(
            [side, &Scoped { pattern, setting: side.setting.clone(), ..*side }],
            &pairs,
        )
    }

    /// Concludes that two counting formulas have each visible row equally often.
    ///
    /// Each is the sum of its groups, whose solutions differ in their tags. So it is enough to pair
    /// the groups off, each with one of the same multiset.
    fn same_multiset(
        &mut self,
        both: [&Direction; 2],
        patterns: [&Pattern; 2],
        visible: &[(Var, Var)],
    ) -> Result<bool, Exhausted> {
        let shown: [BTreeSet<Var>; 2] = [
            visible.iter().map(|pair| pair.0).collect(),
            visible.iter().map(|pair| pair.1).collect(),
        ];
        let choices = both.map(|side| choices(side.sub));
        let [own, others] = [0, 1].map(|side| {
            let group = |members: &Vec<usize>| {
                Group::of(members.clone(), both[side].sub, patterns[side], &shown[side])
            };
            choices[side].iter().map(group).collect::<Vec<_>>()
        });
        if self.pair_off(both, &own, others, visible)? {
            return Ok(true);
        }
        // Choices that exclude each other need no tags, so there each side is one set.
        if !self.is_thorough || choices.iter().all(|each| each.len() < 2) {
            return Ok(false);
        }
        for side in [0, 1] {
            if !self.are_exclusive(&choices[side], both[side].sub, &shown[side])? {
                return Ok(false);
            }
        }
        let [own, other] = [0, 1].map(|side| {
            Group::of(choices[side].concat(), both[side].sub, patterns[side], &shown[side])
        });
        self.pair_off(both, &[own], vec![other], visible)
    }

    /// Concludes that solutions from different `choices` differ in more than their tags.
    fn are_exclusive(
        &mut self,
        choices: &[Vec<usize>],
        formula: &Formula,
        visible: &BTreeSet<Var>,
    ) -> Result<bool, Exhausted> {
        let Some(counting) = &formula.counting else { return Ok(false) };
        let names = &(&counting.counted - &counting.tags) | visible;
        for (at, choice) in choices.iter().enumerate() {
            for first in choice {
                for second in choices[..at].iter().flatten() {
                    self.budget.spend(1 + names.len() / 4)?;
                    let pair = [first, second].map(|at| &formula.branches[*at]);
                    if !self.are_apart(pair, &names, formula)? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }

    fn pair_off(
        &mut self,
        both: [&Direction; 2],
        own: &[Group],
        mut others: Vec<Group>,
        visible: &[(Var, Var)],
    ) -> Result<bool, Exhausted> {
        if own.len() != others.len() {
            return Ok(false);
        }
        // Equality is transitive, so the first partner that fits is as good as any.
        'groups: for group in own {
            for at in 0..others.len() {
                if group.hidden.len() == others[at].hidden.len()
                    && self.same_group(both, [group, &others[at]], visible)?
                {
                    others.remove(at);
                    continue 'groups;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }

    /// Concludes that two groups have the same multiset of visible rows, because they are the same
    /// set once their hidden names are paired. That maps the copies of each row one to one.
    fn same_group(
        &mut self,
        both: [&Direction; 2],
        groups: [&Group; 2],
        visible: &[(Var, Var)],
    ) -> Result<bool, Exhausted> {
        let pick = |branches: &[Branch], group: &Group| {
            group.members.iter().map(|at| branches[*at].clone()).collect::<Vec<_>>()
        };
        let facts = [0, 1].map(|side| pick(&both[side].sub.branches, groups[side]));
        let goals = [0, 1].map(|side| pick(&both[side].goals, groups[1 - side]));
        self.budget.spend(facts.iter().flatten().map(Branch::size).sum())?;
        let found =
            renaming::search(visible, &groups[0].hidden, &groups[1].hidden, &mut |columns, _| {
                let mut holds = |side: usize, columns: &[(Var, Var)]| {
                    let sub = (&facts[side][..], both[side].sub.unused());
                    let sup = (&goals[side][..], both[side].sup);
                    Ok(self.branches_contained(sub, sup, columns, Request::default())?.is_some())
                };
                Ok(holds(0, columns)? && holds(1, &reversed(columns))?)
            })?;
        Ok(found.is_some())
    }

    /// A pairing under which two queries have the same rows in the same order, before any slice.
    ///
    /// That holds if they have the same rows with their sort keys as further columns, and treat
    /// copies alike. Where neither result can have a copy, equal sets are enough.
    pub(crate) fn same_sequence(
        &mut self,
        own: &Query,
        other: &Query,
        pairing: Pairing,
    ) -> Result<Option<Columns>, Exhausted> {
        if !same_directions(&own.select, &other.select) {
            return Ok(None);
        }
        let [left, right] = [own, other].map(|query| {
            Table { select: query.select.clone().into(), kind: TableKind::Slice }.rows()
        });
        let mut fixed: Columns =
            left.operands.iter().copied().zip(right.operands.iter().copied()).collect();
        fixed.extend(pairing.fixed);
        let sides = [(own, &left), (other, &right)].map(|(query, table)| Scoped {
            query,
            pattern: &table.pattern,
            setting: Setting { names: table.names, ..Setting::of(query) },
        });
        let pairing = Pairing { fixed: &fixed, ..pairing };
        let mut found = None;
        if own.select.duplicates == other.select.duplicates {
            found = self.same_rows(&sides[0], &sides[1], pairing, left.counts_duplicates)?;
        }
        if found.is_none() && (left.counts_duplicates || right.counts_duplicates) {
            // The sets are compared on the paired columns, so those alone must tell rows apart.
            let (own, other): (Vec<_>, Vec<_>) =
                fixed[left.operands.len()..].iter().copied().unzip();
            let paired = [[&own, pairing.left].concat(), [&other, pairing.right].concat()];
            for ((side, table), paired) in sides.iter().zip([&left, &right]).zip(paired) {
                if table.counts_duplicates && !self.is_a_set(side, &paired)? {
                    return Ok(None);
                }
            }
            found = self.same_rows(&sides[0], &sides[1], pairing, false)?;
        }
        let found = found.filter(|pairs| arrive_alike(&sides, pairs));
        Ok(found.map(|mut pairs| pairs.split_off(left.operands.len())))
    }
}

/// Whether a subquery has an ORDER BY. The standard forgets that order outside the subquery, but
/// engines keep it, and clients page and concatenate by it.
pub(crate) fn sorts_inside(pattern: &Pattern) -> bool {
    Node::Pattern(pattern)
        .any(|node| matches!(node, Node::Select(inner) if !inner.order.is_empty()))
}

/// Whether equal rows also come in the same order, as far as subqueries give them one. How far
/// that order survives is up to the engine, so it counts as the same only in the same pattern.
pub(super) fn arrive_alike(sides: &[Scoped; 2], pairs: &[(Var, Var)]) -> bool {
    if !sides.iter().any(|side| sorts_inside(side.pattern)) {
        return true;
    }
    let [own, other] = sides.each_ref().map(|side| {
        let select = Select::new(side.pattern.clone(), Vec::new());
        Query::new(qc_algebra::Form::Ask, select, Variables::default())
    });
    let Some(proof) = same_structure(&own, &other, false) else { return false };
    pairs.iter().filter(|(own, _)| *own != NO_COLUMN).all(|(own, other)| {
        let mut images = proof.mappings.iter().filter_map(|mapping| mapping.get(*other));
        images.all(|image| image.as_var() == Some(*own))
    })
}

pub(super) fn same_directions(a: &Select, b: &Select) -> bool {
    a.order.iter().map(|key| key.descending).eq(b.order.iter().map(|key| key.descending))
}

/// The branches, by the choices in unions and VALUES that their tags record.
fn choices(formula: &Formula) -> Vec<Vec<usize>> {
    let Some(counting) = &formula.counting else { return Vec::new() };
    let mut by_tags: BTreeMap<Vec<(Var, &Term)>, Vec<usize>> = BTreeMap::new();
    for (at, branch) in formula.branches.iter().enumerate() {
        let tags = branch.head.iter().filter(|(name, _)| counting.tags.contains(name));
        by_tags.entry(tags.collect()).or_default().push(at);
    }
    let mut choices: Vec<Vec<usize>> = by_tags.into_values().collect();
    choices.sort_unstable();
    choices
}

impl Group {
    fn of(
        members: Vec<usize>,
        formula: &Formula,
        pattern: &Pattern,
        visible: &BTreeSet<Var>,
    ) -> Self {
        let Some(counting) = &formula.counting else { return Self { members, hidden: Vec::new() } };
        let branches = || members.iter().map(|at| &formula.branches[*at]);
        // A tag tells copies within a group apart only where it is in an optional.
        let is_needed = |name: &Var| match counting.tags.contains(name) {
            true => branches().any(|branch| branch.optional_for(*name).is_some()),
            false => counting.counted.contains(name) && !visible.contains(name),
        };
        let names: BTreeSet<Var> = branches().flat_map(Branch::names).collect();
        let mut hidden = by_occurrence(names.into_iter().filter(is_needed), pattern);
        // A name that is constant, or that always equals another, tells no copies apart.
        let terms = |name: Var| {
            branches().map(|branch| branch.head.get(name)).collect::<Option<Vec<&Term>>>()
        };
        let mut known: BTreeSet<Vec<&Term>> =
            visible.iter().filter_map(|name| terms(*name)).collect();
        hidden.retain(|name| {
            terms(*name).is_none_or(|terms| {
                !terms.iter().all(|term| term.is_constant() && *term == terms[0])
                    && known.insert(terms)
            })
        });
        Self { members, hidden }
    }
}
