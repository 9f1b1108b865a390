//! The part of a view that a write has put in doubt, so that the rest can go on answering.
//!
//! After `INSERT DATA { :bob :age 81 }`, the view of `?who :age ?n` misses the rows with `:bob` for `?who`.
//! Every row in which the view differs from the data is like such a [`Gap`]. So a query gets the right answer
//! if no gap passes its selections and has a partner in its joins, which a [`Doubt`] keeps track of.

use crate::change::Written;
use crate::footprint::{self, Footprint, Mask};
use crate::{Profile, Table};
use oxrdf::{NamedNode, TermRef};
use qc_algebra::{Duplicates, Expr, Form, Pattern, Query, Step, Term, Values, Var};
use std::sync::Arc;

/// With more gaps than this, a view is loaded again.
pub(crate) const MOST_GAPS: usize = 8192;

/// The rows with these IRIs in these columns. They are fetched again by the first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gap(pub(crate) Arc<[(usize, NamedNode)]>);

impl Gap {
    pub(crate) fn key(&self) -> (usize, &NamedNode) {
        (self.0[0].0, &self.0[0].1)
    }
}

/// Where the terms of a written triple show in the rows of a view.
#[derive(Debug)]
pub(crate) struct Layout {
    view: Query,
    /// The variable of each column of its table.
    columns: Vec<Var>,
    /// Each triple pattern, with the columns of its subject and its object.
    patterns: Vec<(Mask, [Option<usize>; 2])>,
}

impl Layout {
    /// `None` unless `view` is triple patterns with filters and bindings, or a star of patterns round one
    /// subject with optional ones. In any other, a write may change rows that do not show its terms.
    pub(crate) fn of(view: &Query, table: &Table, profile: Profile) -> Option<Self> {
        let select = &view.select;
        let (Pattern::Quads(required), steps) = select.pattern.as_sequence() else { return None };
        let is_table =
            view.form == Form::Select && select.grouping.is_none() && select.order.is_empty();
        (is_table && !select.is_sliced() && select.duplicates != Duplicates::Reduced)
            .then_some(())?;
        let mut quads = Vec::from_iter(required);
        for step in steps {
            match step {
                _ if step.expressions().iter().any(Expr::has_exists) => return None,
                Step::Filter(_) | Step::Bind(..) => {}
                // Virtuoso is not trusted with the VALUES that would fetch a part of this.
                Step::Optional(Pattern::Quads(optional), _) if !profile.compares_loosely => {
                    quads.extend(optional)
                }
                _ => return None,
            }
        }
        let is_star = quads.len() > required.len();
        let center = &required.first()?.subject;
        (!is_star || quads.iter().all(|quad| quad.subject == *center)).then_some(())?;
        let named = |name: &str| {
            select.columns.iter().copied().find(|var| view.variables.name(*var) == Some(name))
        };
        let columns: Vec<Var> =
            table.variables().iter().map(|name| named(name.as_str())).collect::<Option<_>>()?;
        let column = |term: &Term| columns.iter().position(|var| Some(*var) == term.as_var());
        let ends = |quad: &qc_algebra::Quad| {
            [column(&quad.subject), column(&quad.object).filter(|_| !is_star)]
        };
        let patterns = quads.into_iter().map(|quad| (Mask::of_quad(quad), ends(quad))).collect();
        Some(Self { view: view.clone(), columns, patterns })
    }

    /// The gaps that `triples` open in the view. `None` if they cannot be told, or are too many.
    /// With all `rows` at hand, a removal from one triple pattern puts only those that it matches in doubt.
    pub(crate) fn gaps<'a>(
        &self,
        triples: impl Iterator<Item = &'a Written>,
        rows: Option<&Table>,
        known: &[Gap],
    ) -> Option<Vec<Gap>> {
        let mut gaps = known.to_vec();
        for triple in triples {
            let written = Mask::of_written(triple);
            for (_, columns) in self.patterns.iter().filter(|(mask, _)| mask.meets(written)) {
                let cells = columns.iter().zip(triple.ends());
                let gap = Gap(cells
                    .filter_map(|(column, iri)| Some(((*column)?, iri?.clone())))
                    .collect());
                (!gap.0.is_empty()).then_some(())?;
                match rows.filter(|_| triple.is_removed && self.patterns.len() == 1) {
                    Some(rows) => gaps.extend(rows_like(&gap, rows)),
                    None => gaps.push(gap),
                }
            }
        }
        gaps.sort_unstable();
        gaps.dedup();
        (gaps.len() <= MOST_GAPS).then_some(gaps)
    }

    /// The triples that the rows with `key` in `column` rest on.
    pub(crate) fn footprint(&self, (column, key): (usize, &NamedNode)) -> Footprint {
        let narrowed = |(Mask(mut mask), ends): (Mask, [Option<usize>; 2])| {
            for (place, _) in [0, 2].into_iter().zip(ends).filter(|(_, end)| *end == Some(column)) {
                mask[place] = footprint::hash(key.into());
            }
            Mask(mask)
        };
        self.patterns.iter().copied().map(narrowed).collect()
    }

    /// The query for the rows with one of `keys` in `column`.
    pub(crate) fn part(&self, column: usize, keys: &[NamedNode]) -> Query {
        let mut query = self.view.clone();
        let (quads, steps) = std::mem::take(&mut query.select.pattern).into_sequence();
        let rows = keys.iter().map(|key| vec![Some(key.clone().into())]).collect();
        let values = Pattern::Values(Values { columns: vec![self.columns[column]], rows });
        query.select.pattern = Pattern::join([values, quads]).then(steps);
        query
    }
}

/// A gap for each row of `table` that has the key of `gap`, with the row's other IRIs too.
fn rows_like(gap: &Gap, table: &Table) -> Vec<Gap> {
    let (key, iri) = gap.key();
    let column = table.column_at(key);
    let rows = column.terms.find(iri.into()).map_or(&[][..], |id| column.rows_with(id));
    let like = |row| {
        let others = (0..table.variables().len()).filter(|at| *at != key).filter_map(|at| {
            let TermRef::NamedNode(iri) = column.terms.get(table.column_at(at).id(row))? else {
                return None;
            };
            Some((at, iri.into_owned()))
        });
        Gap([(key, iri.clone())].into_iter().chain(others).collect())
    };
    rows.iter().copied().map(like).collect()
}

/// The gaps of a view that may still matter to one read of it.
#[derive(Default)]
pub(crate) struct Doubt<'a> {
    gaps: Vec<&'a Gap>,
    /// The variable that the read has for each column.
    columns: Vec<(Var, usize)>,
}

impl<'a> Doubt<'a> {
    pub(crate) fn new(gaps: &'a [Gap], table: &Table, names: &[(String, Var)]) -> Self {
        let column = |(name, var): &(String, Var)| {
            Some((*var, table.variables().iter().position(|own| own.as_str() == name)?))
        };
        match gaps {
            [] => Self::default(),
            _ => Self {
                gaps: gaps.iter().collect(),
                columns: names.iter().filter_map(column).collect(),
            },
        }
    }

    pub(crate) fn is_cleared(&self) -> bool {
        self.gaps.is_empty()
    }

    /// Only rows with one of `terms` for `var` are of use.
    pub(crate) fn restrict<'t>(&mut self, var: Var, terms: impl Iterator<Item = TermRef<'t>>) {
        let Some((_, column)) =
            self.columns.iter().find(|(own, _)| *own == var && !self.is_cleared())
        else {
            return;
        };
        let terms = ahash::AHashSet::from_iter(terms);
        self.gaps.retain(|gap| {
            gap.0.iter().all(|(at, iri)| at != column || terms.contains(&iri.into()))
        });
    }
}
