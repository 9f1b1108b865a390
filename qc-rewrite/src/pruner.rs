//! Drops the branches that the data leaves empty. Synopses pick them, and only an ASK decides.

use crate::block::Block;
use crate::branch::Branch;
use crate::parts::triple_terms;
use crate::synopsis::{Synopsis, hash};
use crate::{Base, RewriteError, Views};
use ahash::AHashMap;
use oxrdf::{Literal, TripleRef};
use qc_algebra::{
    Aggregate, AggregateFunction, Duplicates, Expr, Form, Function, Grouping, OrderKey, Pattern,
    Quad, Query, Select, Step, Term, Var, Variables,
};

/// The most ASKs for one rewriting. Past them, branches are kept.
const MAX_ASKS: usize = 2_000;

/// A rule, and a position in its head.
type Key = (usize, usize);

/// Rewrites for the data as it is now, leaving out the branches that have no solution.
///
/// It keeps a KMV synopsis of the values at each position of each template, built on first use.
/// A partial branch whose joins are estimated to be small is put to an ASK. No answer to an ASK is
/// kept, so a synopsis that is out of date costs time and never a row.
#[derive(Clone, Debug)]
pub struct Pruner<'v> {
    pub(crate) views: &'v Views,
    k: usize,
    threshold: f64,
    /// `None` where the data gave no whole answer.
    synopses: AHashMap<Key, Option<Synopsis>>,
}

impl<'v> Pruner<'v> {
    /// A pruner whose synopses hold 16 hashes, and which asks about joins of up to 2 values.
    pub fn new(views: &'v Views) -> Self {
        Self { views, k: 16, threshold: 2.0, synopses: AHashMap::new() }
    }

    /// Keeps `k` hashes in each synopsis, and at least 2.
    #[must_use]
    pub fn with_synopsis_size(self, k: usize) -> Self {
        Self { k: k.max(2), synopses: AHashMap::new(), ..self }
    }

    /// Asks about a branch when one of its joins is estimated at `threshold` values or fewer.
    #[must_use]
    pub fn with_threshold(self, threshold: f64) -> Self {
        Self { threshold, ..self }
    }

    /// Adds to the synopses what the views derive from `triple`, which `base` has just gained.
    pub fn insert(&mut self, triple: TripleRef, base: &dyn Base) {
        let terms = [triple.subject.into(), triple.predicate.into(), triple.object];
        // No query can name a blank node, so it matches anything.
        let terms = terms.map(|term: oxrdf::TermRef| Term::from_rdf(term.into_owned()));
        let (views, k) = (self.views, self.k);
        // A synopsis that cannot be brought up to date is built again when it is next needed.
        self.synopses.retain(|key, synopsis| {
            let (Some(synopsis), Some(_)) = (synopsis, views.rules[key.0].body.triples()) else {
                return false;
            };
            let derivations = |branch: Branch| {
                let through = |atom: &Quad| {
                    let pairs = atom.terms().cloned().zip(terms.clone());
                    branch.clone().unified(pairs.filter_map(|(a, b)| Some((a, b?))))
                };
                branch.atoms.iter().filter_map(through).collect()
            };
            let gained = smallest_hashes(views, *key, k, base, derivations);
            gained.map(|hashes| synopsis.insert(hashes)).is_some()
        });
    }

    /// Has each synopsis built again on its next use. Deletions need this: a synopsis cannot
    /// forget a value, and so picks ever fewer of the empty branches.
    pub fn rebuild(&mut self) {
        self.synopses.clear();
    }

    fn build(&mut self, key: Key, base: &dyn Base) {
        self.synopses.entry(key).or_insert_with(|| {
            let mut synopsis = Synopsis::new(self.k);
            synopsis.insert(smallest_hashes(self.views, key, self.k, base, |branch| vec![branch])?);
            Some(synopsis)
        });
    }

    /// Whether the last of `triples`, each derived by its rule, may have left no solution.
    fn is_worth_asking(&mut self, triples: &[&Quad], rules: &[usize], base: &dyn Base) -> bool {
        let (Some(last), Some(rule)) = (triples.last(), rules.last()) else { return false };
        let head = triple_terms(&self.views.rules[*rule].head);
        triple_terms(last).into_iter().enumerate().any(|(position, term)| {
            let mut keys = vec![(*rule, position)];
            if term.as_var().is_some() {
                let places = triples.iter().zip(rules).flat_map(|(triple, rule)| {
                    (0..3).filter(|at| triple_terms(triple)[*at] == term).map(|at| (*rule, at))
                });
                keys = places.collect();
            }
            // Nothing is joined here, and the first triple pattern alone shows an empty view.
            let is_selection = term.is_constant() && !head[position].is_constant();
            if keys.len() < 2 && !is_selection && (position > 0 || triples.len() > 1) {
                return false;
            }
            keys.iter().for_each(|key| self.build(*key, base));
            let sets: Option<Vec<_>> = keys.iter().map(|key| self.synopses[key].as_ref()).collect();
            match sets.as_deref() {
                None => true,
                Some([only]) => only.is_empty() || (term.is_constant() && only.lacks(hash(term))),
                Some(sets) => Synopsis::intersection(sets) <= self.threshold,
            }
        })
    }
}

/// The pruning of one rewriting.
pub(crate) struct Probe<'p, 'v> {
    pub(crate) pruner: &'p mut Pruner<'v>,
    pub(crate) base: &'p dyn Base,
    pub(crate) asks: usize,
    pub(crate) pruned: usize,
}

impl Probe<'_, '_> {
    /// The `branches` that are not known to be empty. They cover the triple patterns `taken`.
    pub(crate) fn prune(
        &mut self,
        branches: Vec<Branch>,
        taken: &[usize],
        block: &mut Block,
    ) -> Result<Vec<Branch>, RewriteError> {
        let triples: Vec<&Quad> = taken.iter().map(|at| &block.triples[*at]).collect();
        let mut kept = Vec::new();
        for branch in branches {
            if self.asks < MAX_ASKS
                && self.pruner.is_worth_asking(&triples, &branch.rules, self.base)
            {
                let select = Select::new(block.render_branch(&branch), Vec::new());
                let mut ask = Query::new(Form::Ask, select, block.variables.clone());
                crate::compare::respell(&mut ask);
                crate::admit::rewriting(&ask)?;
                self.asks += 1;
                if !self.base.ask(&ask).map_err(RewriteError::Base)? {
                    self.pruned += 1;
                    continue;
                }
            }
            kept.push(branch);
        }
        Ok(kept)
    }
}

/// The `k` smallest hashes at one position of a rule's head, over the branches that `narrow` makes
/// of its body, or `None` if the data gives no whole answer.
///
/// The data's engine hashes and sorts, so that only `k` rows travel however large the view is.
fn smallest_hashes(
    views: &Views,
    (rule, position): Key,
    k: usize,
    base: &dyn Base,
    narrow: impl FnOnce(Branch) -> Vec<Branch>,
) -> Option<Vec<u64>> {
    let mut variables = Variables::default();
    let [s, p, o, hashed] = ["s", "p", "o", "hash"].map(|name| variables.add(name));
    let triples = [Quad::triple(s, p, o)];
    let mut block = Block::new(views, &triples, &mut variables);
    let mut branches = block.candidate(0, rule).map(narrow).unwrap_or_default();
    for branch in &mut branches {
        branch.equalities.retain(|var| block.columns.contains(&var));
    }
    branches.retain(|branch| block.allows(branch));
    if branches.is_empty() {
        return Some(Vec::new());
    }
    let body = Pattern::union(branches.iter().map(|branch| block.render_branch(branch)));
    // Blank nodes have no text, and all count as one value.
    let text = Expr::call(Function::Str, [[s, p, o][position].into()]);
    let text = Expr::call(Function::Coalesce, [text, Term::from(Literal::from("")).into()]);
    let pattern = body.then([Step::Bind(hashed, Expr::call(Function::Md5, [text]))]);

    let mut select = Select::new(pattern.clone(), vec![hashed]);
    select.duplicates = Duplicates::Distinct;
    select.order = vec![OrderKey { expr: hashed.into(), descending: false }];
    select.limit = Some(k);
    let digests = column(base, select, variables.clone())?;
    // Some endpoints cut a result and do not say so. A short one is whole if a count agrees.
    if digests.len() < k && count(base, pattern, hashed, variables)? != digests.len() {
        return None;
    }
    digests.iter().map(|digest| u64::from_str_radix(digest.get(..16)?, 16).ok()).collect()
}

/// How many values `var` takes in `pattern`.
fn count(base: &dyn Base, pattern: Pattern, var: Var, mut variables: Variables) -> Option<usize> {
    let (result, total) = (variables.add_anonymous(), variables.add("count"));
    let function = AggregateFunction::Count;
    let mut grouping = Grouping::default();
    grouping.aggregates =
        vec![(result, Aggregate { function, distinct: true, argument: Some(var.into()) })];
    grouping.bindings = vec![(total, result.into())];
    let mut select = Select::new(pattern, vec![total]);
    select.grouping = Some(Box::new(grouping));
    column(base, select, variables)?.first()?.parse().ok()
}

/// The texts in a result that has one column of literals.
fn column(base: &dyn Base, select: Select, variables: Variables) -> Option<Vec<String>> {
    let result = base.select(&Query::new(Form::Select, select, variables)).ok()?;
    let text = |row: &Vec<Option<oxrdf::Term>>| match row.first()? {
        Some(oxrdf::Term::Literal(literal)) => Some(literal.value().to_owned()),
        _ => None,
    };
    result.rows.iter().map(text).collect()
}
