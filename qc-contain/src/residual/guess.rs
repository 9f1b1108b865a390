//! Guesses which column of a view holds which variable of a query, and which rows to select.

use crate::form::{Atom, Branch, Formula};
use qc_algebra::filter::{Facts, Kinds, simplify};
use qc_algebra::{Budget, Exhausted, Expr, Function, Quad, Term, Var, Variables, Writer};
use qc_graph::{Mapping, for_each_homomorphism, homomorphism};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

/// How many mappings of the first branch are turned into guesses.
const MOST_GUESSES: usize = 12;
/// How many further branches are consulted.
const MOST_BRANCHES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Guess {
    /// The query's name for a column of the view.
    pub(super) names: BTreeMap<Var, Var>,
    /// The constants of which a column must have one.
    pub(super) constants: BTreeMap<Var, BTreeSet<Term>>,
    /// Whether several such constants are joined as VALUES, and not tested.
    pub(super) joins: bool,
    /// Columns that must agree.
    pub(super) equal: BTreeSet<(Var, Var)>,
    /// Columns that are optional in the view, and that the query requires.
    pub(super) bound: BTreeSet<Var>,
    /// Names of the query that are a constant, or the same as another name.
    pub(super) derived: BTreeMap<Var, Term>,
    /// The view's own conditions over the query's names, which need not be applied again.
    pub(super) known: Vec<Expr>,
}

/// A branch with paths as quads, and with the optionals that have been taken in.
#[derive(Clone, Default)]
struct Flat {
    quads: Vec<Quad>,
    bindings: Vec<(Term, Expr)>,
    head: Mapping,
}

/// The predicate of a quad that stands for an atom. It is a literal, as no real predicate is.
fn stand_in(text: String) -> Term {
    qc_algebra::oxrdf::Literal::from(text).into()
}

/// Whether `mapping` takes a stand-in for the value of a variable predicate.
fn reads_a_stand_in(pattern: &[Quad], mapping: &Mapping) -> bool {
    let variables = pattern.iter().filter_map(|quad| quad.predicate.as_var());
    variables.filter_map(|var| mapping.get(var)).any(|image| image.as_literal().is_some())
}

impl Flat {
    fn of(branch: &Branch) -> Self {
        let mut flat =
            Self { quads: branch.quads.clone(), head: branch.head.clone(), ..Self::default() };
        for atom in &branch.atoms {
            match atom {
                Atom::Path(path) => flat.quads.push(Quad {
                    graph: path.graphs.first().cloned().flatten(),
                    ..Quad::triple(
                        path.subject.clone(),
                        stand_in(Writer::new(&Variables::default()).path(&path.path)),
                        path.object.clone(),
                    )
                }),
                Atom::Graph(name) | Atom::Row(_, name) => flat.quads.push(Quad::triple(
                    name.clone(),
                    stand_in(String::new()),
                    name.clone(),
                )),
                Atom::Bind(value, expr) => flat.bindings.push((value.clone(), expr.clone())),
            }
        }
        flat
    }

    fn with_optionals(branch: &Branch) -> Self {
        let mut flat = Self::of(branch);
        for inner in branch.alternatives().map(Self::with_optionals) {
            flat.quads.extend(inner.quads);
            flat.bindings.extend(inner.bindings);
            inner.head.iter().for_each(|(name, term)| _ = flat.head.bind(name, term));
        }
        flat
    }
}

pub(super) struct Guesser<'a> {
    pub(super) view: &'a Formula,
    pub(super) columns: &'a [Var],
    /// The names that the residual would like to have.
    pub(super) wanted: &'a BTreeSet<Var>,
    pub(super) budget: &'a mut Budget,
}

impl Guesser<'_> {
    pub(super) fn guesses(&mut self, query: &Formula) -> Result<Vec<Guess>, Exhausted> {
        let Some((first, others)) = query.branches.split_first() else { return Ok(Vec::new()) };
        let mut guesses = Vec::new();
        for view in self.view.branches.iter().take(MOST_BRANCHES) {
            for mapping in self.mappings(view, first)? {
                let mut guess = Guess::default();
                self.read_off(view, first, mapping, &mut guess)?;
                for (at, branch) in others.iter().enumerate().take(MOST_BRANCHES) {
                    self.extend(branch, at + 1, &mut guess)?;
                }
                if !guesses.contains(&guess) && guesses.len() < MOST_GUESSES {
                    guesses.push(guess);
                }
            }
        }
        Ok(guesses)
    }

    /// The mappings of the view's mandatory quads, those that cover the most of the query first.
    fn mappings(&mut self, view: &Branch, query: &Branch) -> Result<Vec<Mapping>, Exhausted> {
        let (pattern, target) = (Flat::of(view).quads, Flat::of(query).quads);
        let mut found = Vec::new();
        for_each_homomorphism(
            &pattern,
            &target,
            &Mapping::new(),
            &|_| true,
            self.budget,
            |mapping, _| {
                if !reads_a_stand_in(&pattern, &mapping) {
                    found.push(mapping);
                }
                Ok(if found.len() < 4096 {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            },
        )?;
        if found.len() > 1 {
            self.budget.spend(found.len() * pattern.len())?;
            let covered = |mapping: &Mapping| {
                pattern
                    .iter()
                    .map(|quad| mapping.apply_to_quad(quad))
                    .collect::<BTreeSet<_>>()
                    .len()
            };
            found.sort_by_cached_key(|mapping| std::cmp::Reverse(covered(mapping)));
            found.truncate(MOST_GUESSES);
        }
        Ok(found)
    }

    /// Adds what a further branch of the query shows, by the first mapping that agrees with `guess`.
    fn extend(
        &mut self,
        query: &Branch,
        position: usize,
        guess: &mut Guess,
    ) -> Result<(), Exhausted> {
        let views = &self.view.branches;
        for view in
            views.iter().cycle().skip(position % views.len()).take(views.len().min(MOST_BRANCHES))
        {
            let agrees = |mapping: &Mapping| {
                guess.names.iter().all(|(column, name)| {
                    match (view.head.get(*column), query.head.get(*name)) {
                        (Some(source), Some(term)) => mapping.apply(source) == term,
                        (source, term) => {
                            source.is_none() && (term.is_none() || view.may_bind(*column))
                        }
                    }
                })
            };
            if let Some(mapping) = self.mappings(view, query)?.into_iter().find(agrees) {
                return self.read_off(view, query, mapping, guess);
            }
        }
        Ok(())
    }

    /// Extends `mapping` over each optional of `view` that fits, and collects their names.
    fn take_optionals(
        &mut self,
        view: &Branch,
        query: &Flat,
        mapping: &mut Mapping,
        head: &mut Mapping,
    ) -> Result<(), Exhausted> {
        for alternative in view.alternatives() {
            let flat = Flat::of(alternative);
            // Quads that are taken already come last, so that two like optionals go two ways.
            let mut target = query.quads.clone();
            target.sort_by_key(|quad| {
                quad.terms().all(|term| {
                    term.is_constant() || mapping.iter().any(|(_, image)| image == term)
                })
            });
            let Some(mut wider) = homomorphism(&flat.quads, &target, mapping, self.budget)? else {
                continue;
            };
            if !reads_a_stand_in(&flat.quads, &wider) && bind_computed(&flat, query, &mut wider) {
                *mapping = wider;
                flat.head.iter().for_each(|(name, term)| _ = head.bind(name, term));
                self.take_optionals(alternative, query, mapping, head)?;
            }
        }
        Ok(())
    }

    fn read_off(
        &mut self,
        view: &Branch,
        query: &Branch,
        mut mapping: Mapping,
        guess: &mut Guess,
    ) -> Result<(), Exhausted> {
        let (flat, mut head) = (Flat::with_optionals(query), view.head.clone());
        self.budget.spend(flat.head.len() * (self.columns.len() + flat.head.len()) / 8)?;
        bind_computed(&Flat::of(view), &flat, &mut mapping);
        self.take_optionals(view, &flat, &mut mapping, &mut head)?;
        let mut seen: Vec<(Var, &Term, &Term)> = Vec::new();
        for column in self.columns {
            let Some(source) = head.get(*column) else { continue };
            let Some(image) = source.as_var().map_or(Some(source), |var| mapping.get(var)) else {
                continue;
            };
            let is_free = |name: &Var| !guess.names.values().any(|taken| taken == name);
            let names = flat
                .head
                .iter()
                .filter(|(name, term)| *term == image && is_free(name))
                .map(|(name, _)| name);
            if let Some(name) = names.min_by_key(|name| !self.wanted.contains(name)) {
                guess.names.entry(*column).or_insert(name);
            }
            let is_required = image.is_constant() || query.terms().any(|term| term == image);
            let is_optional = view.head.get(*column).is_none();
            let twin = seen.iter().find(|(_, other, same)| *same == image && *other != source);
            match twin {
                _ if source.is_constant() => {}
                // An optional part that merely fits into the query selects nothing.
                _ if is_optional && (!is_required || twin.is_some()) => {}
                _ if image.is_constant() => {
                    _ = guess.constants.entry(*column).or_default().insert(image.clone())
                }
                Some((other, ..)) => _ = guess.equal.insert((*other, *column)),
                None if is_optional => _ = guess.bound.insert(*column),
                None => {}
            }
            seen.push((*column, source, image));
        }
        let name_of = |term: &Term| {
            guess
                .names
                .values()
                .find(|name| flat.head.get(**name) == Some(term))
                .map(|name| Term::Var(*name))
        };
        for (name, term) in flat.head.iter().filter(|(name, _)| self.wanted.contains(name)) {
            guess.derived.extend(
                if term.is_constant() { Some(term.clone()) } else { name_of(term) }
                    .map(|value| (name, value)),
            );
        }
        if self.view.branches.len() == 1 {
            let by_name = |condition: &Expr| {
                let image = mapping.apply_to_expr(condition);
                image.replaced(&mut |inner| {
                    inner
                        .as_var()
                        .map(|var| name_of(&var.into()).map_or_else(Expr::error, Expr::Term))
                })
            };
            guess.known = view
                .conditions
                .iter()
                .map(|condition| simplify(&by_name(condition), &|_| Kinds::ANY))
                .collect();
            guess.known.retain(|condition| {
                !condition.contains(&mut |inner| {
                    inner.as_boolean().is_some()
                        || inner.arguments_of(&Function::Coalesce).is_some()
                })
            });
        }
        Ok(())
    }
}

/// Sends each value that `view` computes to the one that `query` computes alike.
fn bind_computed(view: &Flat, query: &Flat, mapping: &mut Mapping) -> bool {
    view.bindings.iter().all(|(value, expr)| {
        let image = mapping.apply_to_expr(expr);
        query
            .bindings
            .iter()
            .find(|(_, known)| *known == image)
            .is_some_and(|(term, _)| mapping.unify(value, term))
    })
}

impl Guess {
    /// Whether the view's rows all pass `condition` already.
    pub(super) fn passes(&self, condition: &Expr, budget: &mut Budget) -> bool {
        let constants = self.derived.iter().filter(|(name, value)| {
            value.is_constant() && !self.names.values().any(|taken| taken == *name)
        });
        let condition = constants
            .map(|(name, value)| (*name, value.clone()))
            .collect::<Mapping>()
            .apply_to_expr(condition);
        Facts::new(&self.known, &|_| Kinds::ANY)
            .implies(&simplify(&condition, &|_| Kinds::ANY), budget)
    }
}
