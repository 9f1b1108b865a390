//! What an index needs to find every view that the prover could match with a query.
//!
//! Whenever a proof exists, some [`IndexEntry`] of the view maps into each [`Probe`] of the query,
//! by a mapping that passes the entry's [`Guard`].

use super::cases::some_case;
use super::checker::Checker;
use crate::form::{Atom, Branch, Formula, Prepared, Table};
use qc_algebra::filter::{Extent, Facts, Scale};
use qc_algebra::{Budget, Expr, Function, Path, Quad, Term, Var};
use qc_rdfs::Schema;
use std::borrow::Cow;
use std::sync::LazyLock;

/// Further branches of a query would narrow its candidates by little.
const MOST_PROBES: usize = 8;

/// Quads that a branch of a view's WHERE clause needs, or that are enough for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexEntry<'a> {
    /// The quads.
    pub quads: &'a [Quad],
    /// Whether the branch has a solution wherever the quads match.
    pub is_whole: bool,
    /// What tells this view from others with the same quads.
    pub guard: Option<Guard>,
}

/// A test that a query must pass for a view to match it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Guard {
    /// The variable of the quads that is tested, or `None` for any constant of the query.
    pub variable: Option<Var>,
    /// One of these must hold one of the [probe's extents](Probe::extents).
    pub extents: Vec<Extent>,
}

/// What to look up for a query.
#[derive(Clone, Debug)]
pub enum Probes<'a> {
    /// Any view may match, so each must be tried: the query cannot be split.
    Everything,
    /// The query has no solution on any data.
    NoSolution,
    /// Each matching view is found from every one of these. There is at least one.
    Cases(Vec<Probe<'a>>),
}

/// One case of one branch of a query.
#[derive(Clone, Debug)]
pub struct Probe<'a> {
    pub(crate) case: Cow<'a, Branch>,
    /// The branch that it is a case of.
    pub(crate) branch: &'a Branch,
    may_prove: bool,
    schema: Option<&'a Schema>,
}

impl Probe<'_> {
    /// The quads that the case matches, with all that the schema adds.
    pub fn quads(&self) -> &[Quad] {
        &self.case.quads
    }

    /// Quads that every case of the branch matches. If [whole](IndexEntry::is_whole) entries of a
    /// view map into those of each probe, it matches by pattern with no need to ask the prover.
    pub fn stated_quads(&self) -> Option<&[Quad]> {
        let branch = self.may_prove.then_some(self.branch)?;
        Some(if branch.is_conjunctive() { self.quads() } else { &branch.quads })
    }

    /// The extents on `scale` that a term of the quads lies in; for `None`, those of all constants.
    pub fn extents(&self, term: Option<&Term>, scale: Scale, budget: &mut Budget) -> Vec<Extent> {
        match term {
            Some(term) => Facts::new(&self.case.conditions, &|var| self.case.kinds(var))
                .extents_of(term, scale, budget),
            None => {
                let mut found = Vec::new();
                self.for_each_mention(&mut |text| found.push(mention(text)));
                found
            }
        }
    }

    /// Calls `visit` with the text of each constant, and of each predicate that a path implies.
    pub fn for_each_mention(&self, visit: &mut impl FnMut(&str)) {
        self.case.terms().filter_map(Term::text).for_each(&mut *visit);
        for condition in &self.case.conditions {
            condition.contains(&mut |inner| {
                inner.as_term().and_then(Term::text).into_iter().for_each(&mut *visit);
                false
            });
        }
        for atom in self.case.paths() {
            atom.path.for_each_iri(&mut |iri| {
                let implied = self.schema.iter().flat_map(|schema| schema.super_properties(iri));
                implied.chain([iri]).for_each(|iri| visit(iri.as_str()));
            });
        }
    }
}

fn mention(text: &str) -> Extent {
    Extent { scale: Scale::Text, low: text.into(), high: text.into() }
}

/// A test that the standard does not define follows only from itself, so the query must have its
/// constant too. Such are extension functions, and REGEX with a pattern that is no plain string.
fn opaque_guard(branch: &Branch) -> Option<Guard> {
    let constant = branch.conditions.iter().find_map(|condition| {
        let Expr::Call(function, arguments) = condition else { return None };
        let constant = arguments.get(1)?.as_constant()?;
        let is_odd_pattern = *function == Function::Regex && constant.as_string().is_none();
        constant.text().filter(|_| function.is_extension() || is_odd_pattern)
    })?;
    Some(Guard { variable: None, extents: vec![mention(constant)] })
}

/// A path needs its constant end in the query, or else one of its predicates.
fn path_guard(branch: &Branch) -> Option<Guard> {
    fn is_positive(path: &Path) -> bool {
        !matches!(path, Path::Negated(_)) && path.children().iter().all(is_positive)
    }
    let by_end = branch.paths().flat_map(|atom| [&atom.subject, &atom.object]).find_map(Term::text);
    let by_predicate = || {
        let atom =
            branch.paths().find(|atom| !atom.path.is_nullable() && is_positive(&atom.path))?;
        let mut extents = Vec::new();
        atom.path.for_each_iri(&mut |iri| extents.push(mention(iri.as_str())));
        Some(extents)
    };
    by_end
        .map(|end| vec![mention(end)])
        .or_else(by_predicate)
        .map(|extents| Guard { variable: None, extents })
}

/// Quads that are enough for a branch whose paths can all have no edge, as in `?x :p/:q* ?y`.
fn without_paths(branch: &Branch) -> Option<&[Quad]> {
    static ANY_TRIPLE: LazyLock<[Quad; 1]> =
        LazyLock::new(|| [Quad::triple(Var(0), Var(1), Var(2))]);
    let is_nullable = |atom: &Atom| matches!(atom, Atom::Path(atom) if atom.path.is_nullable() && atom.graphs == [None]);
    let has_only_paths = (1..=8).contains(&branch.atoms.len())
        && branch.conditions.is_empty()
        && branch.negations.is_empty();
    let is_in_default_graph = branch.quads.iter().all(|quad| quad.graph.is_none());
    if !has_only_paths || !is_in_default_graph || !branch.atoms.iter().all(is_nullable) {
        return None;
    }
    // All ends can then stand on one node, if at most one of them is tied down, and that to a node.
    let is_tied = |end: &&Term| {
        end.is_constant() || branch.quads.iter().flat_map(Quad::terms).any(|term| term == *end)
    };
    let tied: Vec<&Term> =
        branch.paths().flat_map(|atom| [&atom.subject, &atom.object]).filter(is_tied).collect();
    let is_node =
        |end: &Term| branch.quads.iter().any(|quad| quad.subject == *end || quad.object == *end);
    tied.iter()
        .all(|end| *end == tied[0] && is_node(end))
        .then(|| if branch.quads.is_empty() { &ANY_TRIPLE[..] } else { &branch.quads })
}

fn has_no_keys(table: &Table) -> bool {
    table.select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty())
}

impl Prepared {
    /// One entry for each branch of the WHERE clause, and then any that spare the prover work.
    #[doc(hidden)]
    pub fn index_entries(&self) -> Vec<IndexEntry<'_>> {
        let branches = &self.pattern().branches;
        let mut entries = Vec::with_capacity(branches.len());
        for branch in branches {
            // Branches can cover together a range that none covers alone.
            let by_filter =
                (branches.len() == 1).then(|| Extent::required_by(&branch.conditions)).flatten();
            let is_in_quads = |var: &Var| {
                branch.quads.iter().flat_map(Quad::variables).any(|other| other == *var)
            };
            let by_filter = by_filter
                .filter(|(var, _)| is_in_quads(var))
                .map(|(var, extents)| Guard { variable: Some(var), extents });
            entries.push(IndexEntry {
                quads: &branch.quads,
                is_whole: branch.is_conjunctive(),
                guard: by_filter
                    .or_else(|| opaque_guard(branch).filter(|_| branches.len() == 1))
                    .or_else(|| path_guard(branch)),
            });
        }
        entries.extend(branches.iter().filter_map(without_paths).map(|quads| IndexEntry {
            quads,
            is_whole: true,
            guard: None,
        }));
        // An aggregate over no keys has a row whatever the data. Unless its value is shown, nothing
        // ties a match to the pattern.
        if self.is_one_group() && !self.shows_an_aggregate() {
            entries.push(IndexEntry { quads: &[], is_whole: false, guard: None });
        }
        entries
    }

    fn is_one_group(&self) -> bool {
        self.query().select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty())
    }

    fn shows_an_aggregate(&self) -> bool {
        let select = &self.query().select;
        let is_aggregate =
            |expr: &Expr| select.aggregates().any(|(var, _)| expr.as_var() == Some(*var));
        let mut bindings = select.grouping.iter().flat_map(|grouping| &grouping.bindings);
        self.query().form == qc_algebra::Form::Select
            && bindings.any(|(_, expr)| is_aggregate(expr))
    }
}

impl Checker {
    /// Whether a schema gives some IRIs a meaning.
    #[doc(hidden)]
    pub fn has_schema(&self) -> bool {
        self.schema().is_some()
    }

    /// The probes for [`Checker::prove_pattern`].
    #[doc(hidden)]
    pub fn pattern_probes<'a>(&'a self, query: &'a Prepared) -> Probes<'a> {
        self.probes(query.pattern(), true)
    }

    /// The probes for [`Checker::prove`].
    #[doc(hidden)]
    pub fn result_probes<'a>(&'a self, query: &'a Prepared) -> Probes<'a> {
        let result = query.result(false);
        // The pattern of an aggregate over no keys is no part of the result's own branches.
        if query.pattern().tables.iter().any(has_no_keys) {
            return Probes::Everything;
        }
        let of_the_pattern = || match self.probes(query.pattern(), false) {
            Probes::NoSolution => Probes::Everything,
            probes => probes,
        };
        match self.probes(result, false) {
            // A template's blank nodes are only ever matched by the same text.
            _ if query.builds_blank_nodes() => of_the_pattern(),
            Probes::Cases(_) if query.is_one_group() => of_the_pattern(),
            probes => probes,
        }
    }

    /// A case of each of the first branches that may have a solution.
    fn probes<'a>(&'a self, formula: &'a Formula, may_prove: bool) -> Probes<'a> {
        let (mut budget, schema) = (self.budget(), self.schema());
        let may_prove = may_prove && formula.branches.len() <= MOST_PROBES;
        let mut probes = Vec::with_capacity(1);
        for branch in &formula.branches {
            match some_case(branch, formula.unused(), schema, &mut budget) {
                Ok(case) => {
                    probes.extend(case.map(|case| Probe { case, branch, may_prove, schema }))
                }
                Err(_) => return Probes::Everything,
            }
            if probes.len() == MOST_PROBES {
                break;
            }
        }
        if formula.is_approximate {
            Probes::Everything
        } else if probes.is_empty() {
            Probes::NoSolution
        } else {
            Probes::Cases(probes)
        }
    }
}
