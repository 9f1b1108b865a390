//! What an index needs to find every view that the prover could match with a query.
//!
//! Whenever a proof exists, some [`IndexEntry`] of the view maps into some [`Probe`] of the query,
//! by a mapping that passes the entry's [`Guard`].

use crate::form::{Atom, Branch, Form, Setting, TableKind};
use crate::prove::some_case;
use crate::{Checker, Prepared};
use qc_algebra::filter::{Extent, Facts, Scale};
use qc_algebra::{Budget, Exhausted, Quad, Term, Var};
use std::borrow::Cow;

/// The mandatory quads of one branch of a view's WHERE clause.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexEntry<'a> {
    /// The quads.
    pub quads: &'a [Quad],
    /// Whether the branch asks for nothing else.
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
    /// Any view may match, so each must be tried: the query has no solution, or is too large.
    Everything,
    /// Each matching view is found from one of these.
    Cases(Vec<Probe<'a>>),
}

/// One case of a query.
#[derive(Clone, Debug)]
pub struct Probe<'a> {
    case: Cow<'a, Branch>,
    is_whole: bool,
}

impl Probe<'_> {
    /// The quads that the case matches, with all that the schema adds.
    pub fn quads(&self) -> &[Quad] {
        &self.case.quads
    }

    /// Whether this is the query's only case. A [whole](IndexEntry::is_whole) entry that maps into
    /// it then proves the pattern match, with no need to ask the prover.
    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    /// The extents on `scale` that a term of the quads lies in; for `None`, those of all constants.
    pub fn extents(&self, term: Option<&Term>, scale: Scale, budget: &mut Budget) -> Vec<Extent> {
        match term {
            None => self.case.terms().filter_map(mention).collect(),
            Some(Term::Var(var)) => Facts::new(&self.case.conditions, &|var| self.case.kinds(var))
                .extents(*var, scale, budget),
            Some(constant) => Extent::of_constant(constant, scale),
        }
    }
}

fn mention(term: &Term) -> Option<Extent> {
    let key = term.text()?.as_bytes().to_vec();
    Some(Extent { scale: Scale::Text, low: key.clone(), high: key })
}

impl Prepared {
    /// One entry for each branch of the WHERE clause.
    pub fn index_entries(&self) -> Vec<IndexEntry<'_>> {
        let branches = &self.pattern().branches;
        let entry = |branch| {
            let branch: &Branch = branch;
            // Branches can cover together a range that none covers alone.
            let by_filter =
                (branches.len() == 1).then(|| Extent::required_by(&branch.conditions)).flatten();
            let is_in_quads = |var: &Var| {
                branch.quads.iter().flat_map(Quad::variables).any(|other| other == *var)
            };
            let by_filter = by_filter.filter(|(var, _)| is_in_quads(var));
            let by_path_end = || {
                let ends = branch.atoms.iter().flat_map(|atom| match atom {
                    Atom::Path(path) => vec![&path.subject, &path.object],
                    _ => Vec::new(),
                });
                ends.filter_map(mention)
                    .next()
                    .map(|extent| Guard { variable: None, extents: vec![extent] })
            };
            let guard = by_filter
                .map(|(var, extents)| Guard { variable: Some(var), extents })
                .or_else(by_path_end);
            IndexEntry { quads: &branch.quads, is_whole: branch.is_conjunctive(), guard }
        };
        let mut entries: Vec<_> = branches.iter().map(entry).collect();
        // An aggregate over no keys has a row whatever the data. Unless its value is used, or if
        // its pattern has no branch, nothing ties a match to the pattern.
        let select = &self.query().select;
        if select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty())
            && !self.shows_an_aggregate()
        {
            entries.push(IndexEntry { quads: &[], is_whole: false, guard: None });
        }
        entries
    }

    fn shows_an_aggregate(&self) -> bool {
        let select = &self.query().select;
        let is_aggregate = |expr: &qc_algebra::Expr| {
            select.aggregates().any(|(var, _)| expr.as_var() == Some(*var))
        };
        let mut bindings = select.grouping.iter().flat_map(|grouping| &grouping.bindings);
        self.query().form == qc_algebra::Form::Select
            && bindings.any(|(_, expr)| is_aggregate(expr))
    }
}

impl Checker {
    /// The probes for [`Checker::prove_pattern`].
    pub fn pattern_probes<'a>(&self, query: &'a Prepared) -> Probes<'a> {
        match self.probe(query.pattern()) {
            Ok(Some(probe)) => Probes::Cases(vec![probe]),
            _ => Probes::Everything,
        }
    }

    /// The probes for [`Checker::prove`].
    pub fn result_probes<'a>(&self, query: &'a Prepared) -> Probes<'a> {
        let form = query.result(false);
        let mut probes = Vec::new();
        let mut add = |probe: Result<Option<Probe<'a>>, Exhausted>| {
            probe
                .ok()
                .flatten()
                .map(|probe| probes.push(Probe { is_whole: false, ..probe }))
                .is_some()
        };
        let mut is_bounded = add(self.probe(form));
        // The pattern of an aggregate over no keys is no part of the result's own branches.
        for table in &form.tables {
            let has_no_keys =
                table.select.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty());
            if has_no_keys && table.kind == TableKind::Aggregate(0) {
                let inner = Form::of(&table.select.pattern, &Setting::of(query.query()));
                let owned = |probe: Probe| Probe {
                    case: Cow::Owned(probe.case.into_owned()),
                    is_whole: false,
                };
                is_bounded &= add(self.probe(&inner).map(|probe| probe.map(owned)));
            }
        }
        // A template's blank nodes are only ever matched by the same text.
        if query.builds_blank_nodes() {
            return self.pattern_probes(query);
        }
        if is_bounded { Probes::Cases(probes) } else { Probes::Everything }
    }

    /// A case of the first branch that may have a solution.
    fn probe<'a>(&self, form: &'a Form) -> Result<Option<Probe<'a>>, Exhausted> {
        if form.is_approximate {
            return Err(Exhausted);
        }
        let mut budget = self.budget();
        for branch in &form.branches {
            if let Some(case) = some_case(branch, form.unused(), self.schema(), &mut budget)? {
                let is_unsplit = matches!(case, Cow::Borrowed(_)) || branch.is_conjunctive();
                return Ok(Some(Probe { case, is_whole: is_unsplit && form.branches.len() == 1 }));
            }
        }
        Ok(None)
    }
}
