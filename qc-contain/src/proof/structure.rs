//! Containment that needs no reasoning: the same query under other variable names, with or
//! without further filters. It covers whatever the prover cannot take apart.

use super::evidence::Proof;
use super::renaming::Columns;
use ahash::AHashMap;
use qc_algebra::{Expr, Form, Node, NodeMut, Pattern, Query, Step, Term, Var};
use smallvec::SmallVec;

/// A query with its variables numbered as they occur, and its outermost filters set aside.
struct Canonical {
    query: Query,
    numbers: AHashMap<Var, Var>,
    filters: Vec<Expr>,
}

fn renumber(numbers: &mut AHashMap<Var, Var>, var: Var) -> Var {
    let next = Var::at(numbers.len());
    *numbers.entry(var).or_insert(next)
}

impl Canonical {
    fn of(query: &Query) -> Self {
        let mut query = query.clone();
        let (first, mut steps) = std::mem::take(&mut query.select.pattern).into_sequence();
        let kept =
            steps.iter().rposition(|step| !matches!(step, Step::Filter(_))).map_or(0, |at| at + 1);
        let mut filters: Vec<Expr> =
            steps.drain(kept..).flat_map(|step| step.expressions().to_vec()).collect();
        query.select.pattern = first.then(steps);
        let mut numbers = AHashMap::new();
        query.rename(&mut |var| renumber(&mut numbers, var));
        sort_columns(NodeMut::Select(&mut query.select));
        for filter in &mut filters {
            // Variables that only this filter has are numbered after the query's own.
            let mut own = AHashMap::new();
            filter.rename(&mut |var| {
                numbers
                    .get(&var)
                    .copied()
                    .unwrap_or_else(|| Var::at(numbers.len() + renumber(&mut own, var).index()))
            });
            sort_columns(NodeMut::Expr(filter));
        }
        Self { query, numbers, filters }
    }
}

/// `SELECT *` lists its columns by name, so their order changes with the names.
fn sort_columns(root: NodeMut) {
    root.walk(&mut |node| {
        if let NodeMut::Select(select) = node {
            select.columns.sort_unstable();
        }
    });
}

/// A quick test that two patterns must pass: each constant of `sup` comes in `sub` too, in order
/// but for the outermost filters.
pub(crate) fn may_be_alike(sub: &Pattern, sup: &Pattern) -> bool {
    fn constants(pattern: &Pattern) -> [SmallVec<[&Term; 16]>; 2] {
        let (first, steps) = pattern.as_sequence();
        let parts =
            [first].into_iter().chain(steps.iter().filter_map(Step::pattern)).map(Node::Pattern);
        let mut found = [SmallVec::new(), SmallVec::new()];
        for part in parts.chain(steps.iter().flat_map(Step::expressions).map(Node::Expr)) {
            part.walk(&mut |node| {
                if let Node::Constant(constant) = node {
                    found[usize::from(matches!(part, Node::Expr(_)))].push(constant);
                }
            });
        }
        found
    }
    let (own, other) = (constants(sub), constants(sup));
    own[0] == other[0] && other[1].iter().take(8).all(|constant| own[1].contains(constant))
}

/// Concludes that `sub` is `sup` under other names, or with `may_narrow` that and more filters.
///
/// A deterministic query's result does not depend on the names of its variables, and a filter at
/// its end only removes rows.
pub(crate) fn same_structure(sub: &Query, sup: &Query, may_narrow: bool) -> Option<Proof> {
    let outline =
        |query: &Query| (query.select.columns.len(), query.select.offset, query.select.limit);
    if outline(sub) != outline(sup)
        || sub.dataset != sup.dataset
        || !may_be_alike(&sub.select.pattern, &sup.select.pattern)
        || !sup.is_deterministic()
    {
        return None;
    }
    let (own, other) = (Canonical::of(sub), Canonical::of(sup));
    // Fewer rows before a slice or an aggregate are not fewer rows after it.
    let may_narrow = may_narrow && sup.select.grouping.is_none() && !sup.select.is_sliced();
    let includes = |more: &[Expr], fewer: &[Expr]| {
        let more: ahash::AHashSet<&Expr> = more.iter().collect();
        fewer.iter().all(|filter| more.contains(filter))
    };
    let is_same = own.query.select == other.query.select
        && own.query.form == other.query.form
        && includes(&own.filters, &other.filters)
        && (may_narrow || includes(&other.filters, &own.filters));
    let own_var: AHashMap<Var, Var> =
        own.numbers.iter().map(|(var, number)| (*number, *var)).collect();
    let partner = |var: Var| own_var.get(other.numbers.get(&var)?).copied();
    // In a template, a blank node and a variable that is never bound differ.
    let is_blank = |query: &Query, var| query.variables.name(var).is_none();
    let in_template = match &sup.form {
        Form::Construct(template) => template.iter().flat_map(|quad| quad.variables()).collect(),
        _ => Vec::new(),
    };
    if !is_same
        || in_template
            .into_iter()
            .any(|var| partner(var).is_none_or(|own| is_blank(sub, own) != is_blank(sup, var)))
    {
        return None;
    }
    let mentioned = Node::Select(&sup.select).variables();
    let mapping =
        mentioned.into_iter().filter_map(|var| Some((var, partner(var)?.into()))).collect();
    let columns: Columns =
        sup.select.columns.iter().filter_map(|var| Some((partner(*var)?, *var))).collect();
    Some(Proof { mappings: vec![mapping], columns })
}
