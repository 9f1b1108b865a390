//! What an index stores of a view, so that it finds every view that the prover could match with a query.
//!
//! Whenever a proof exists, some [`IndexEntry`] of the view maps into each [probe](super::Probe) of the
//! query, by a mapping that passes the entry's [`Guard`]s. For `?p :age ?n FILTER(?n > 18)` the entry
//! is `?p :age ?n`, and its guard is that `?n` lies in 18 to infinity.

use crate::form::{Atom, Branch, Prepared};
use qc_algebra::filter::{Extent, Scale, Subject};
use qc_algebra::{Expr, Function, Path, Quad, Term, Var};
use std::sync::LazyLock;

/// A view with tests on more variables is told from others by those that are tested most narrowly.
const MOST_GUARDS: usize = 4;

/// Quads that a branch of a view's WHERE clause needs, or that are enough for it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexEntry<'a> {
    /// The quads.
    pub quads: &'a [Quad],
    /// Whether the branch has a solution wherever the quads match.
    pub is_whole: bool,
    /// What tells this view from others with the same quads, such as the two sides of a box. All but
    /// the first have a subject and one extent.
    pub guards: Vec<Guard>,
}

/// A test that a query must pass for a view to match it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Guard {
    /// What is tested, which is in the quads, or `None` for any constant of the query.
    pub subject: Option<Subject>,
    /// One of these must hold one of the [query's extents](super::Case::extents).
    pub extents: Vec<Extent>,
}

/// The intervals that the filters of `branch` confine the variables of its quads to.
fn filter_guards(branch: &Branch) -> Vec<Guard> {
    let is_in_quads = |var| branch.quads.iter().flat_map(Quad::variables).any(|own| own == var);
    let required = Extent::required_by(&branch.conditions).into_iter();
    let in_quads = required.filter(|(subject, _)| is_in_quads(subject.variable)).enumerate();
    let usable = in_quads.filter(|(at, (_, extents))| *at == 0 || extents.len() == 1);
    let guards = usable.map(|(_, (subject, extents))| Guard { subject: Some(subject), extents });
    guards.take(MOST_GUARDS).collect()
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
    Some(Guard { subject: None, extents: vec![mention(constant)] })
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
        .map(|extents| Guard { subject: None, extents })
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

impl Prepared {
    /// One entry for each branch of the WHERE clause, and then any that spare the prover work.
    #[doc(hidden)]
    pub fn index_entries(&self) -> Vec<IndexEntry<'_>> {
        let branches = &self.pattern().branches;
        let mut entries = Vec::with_capacity(branches.len());
        for branch in branches {
            // Branches can cover together a range that none covers alone.
            let mut guards = if branches.len() == 1 { filter_guards(branch) } else { Vec::new() };
            if guards.is_empty() {
                let by_constant = opaque_guard(branch).filter(|_| branches.len() == 1);
                guards.extend(by_constant.or_else(|| path_guard(branch)));
            }
            let is_whole = branch.is_conjunctive();
            entries.push(IndexEntry { quads: &branch.quads, is_whole, guards });
        }
        entries.extend(branches.iter().filter_map(without_paths).map(|quads| IndexEntry {
            quads,
            is_whole: true,
            guards: Vec::new(),
        }));
        // An aggregate over no keys has a row whatever the data. Unless its value is shown, nothing
        // ties a match to the pattern.
        if self.is_one_group() && !self.shows_an_aggregate() {
            entries.push(IndexEntry { quads: &[], is_whole: false, guards: Vec::new() });
        }
        entries
    }

    pub(super) fn is_one_group(&self) -> bool {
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
