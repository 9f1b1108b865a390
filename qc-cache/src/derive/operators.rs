//! Evaluates a [`Tree`] from its leaves up, by hash joins.
//!
//! The left side of a meeting is evaluated first, and the right only for its keys. That is sound
//! because a right row with another key has no partner, and both sides always bind the keys.

use super::derived::Derived;
use super::granted::Check;
use super::scan::{Keys, Scan};
use super::tree::{Meeting, Stage, Subtree, Tree};
use super::{finish, portable};
use crate::grants::Permit;
use crate::table::{Column, Kinds, RowId};
use crate::{Answer, Hit, Profile, Status, Table, TableBuilder, watch};
use ahash::{AHashMap, AHashSet};
use oxrdf::{Literal, NamedNodeRef, TermRef, Variable};
use qc_algebra::{Expr, Form, Node, Pattern, Query, Select, Step, Term, Values, Var, Writer};

/// What marks a row that has a partner.
const FOUND: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:found");

/// An intermediate result.
struct Rows {
    table: Table,
    /// The variable of each column.
    names: Vec<(String, Var)>,
}

/// A row of the left side, and one of the right or none.
type Pair = (RowId, Option<RowId>);

impl Rows {
    fn of(answer: Answer, query: &Query) -> Option<Self> {
        let writer = Writer::for_query(query);
        let names = query.select.columns.iter().map(|var| (writer.name(*var), *var)).collect();
        Some(Self { table: answer.table()?.clone(), names })
    }

    fn build(vars: Vec<Var>, fill: impl FnOnce(&mut TableBuilder) -> Option<()>) -> Option<Self> {
        let names: Vec<_> = vars.into_iter().map(|var| (format!("c{}", var.0), var)).collect();
        let columns = names.iter().map(|(name, _)| Variable::new_unchecked(name));
        let mut table = TableBuilder::new(columns.collect());
        fill(&mut table)?;
        Some(Self { table: table.finish(), names })
    }

    fn vars(&self) -> impl Iterator<Item = Var> {
        self.names.iter().map(|(_, var)| *var)
    }

    fn column(&self, var: Var) -> Option<Column<'_>> {
        self.table.column(&self.names.iter().find(|(_, own)| *own == var)?.0)
    }

    fn ids(&self) -> impl Iterator<Item = RowId> + use<> {
        (0..).map(RowId).take(self.table.len())
    }
}

fn term<'a>(column: Option<Column<'a>>, row: Option<RowId>) -> Option<TermRef<'a>> {
    column?.terms.get(column?.id(row?))
}

fn merged(vars: impl Iterator<Item = Var>) -> Vec<Var> {
    vars.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

struct Evaluation<'a> {
    rest: &'a Query,
    profile: Profile,
    permit: &'a Permit,
    most_cells: usize,
    /// Whether a leaf has given blank nodes. Their labels mean something only in one response.
    has_blanks: bool,
}

pub(super) fn run(tree: Tree, permit: &Permit, most_cells: usize) -> Option<Derived> {
    let Tree { root, rest, sources } = tree;
    let profile = sources.first()?.profile;
    let mut evaluation = Evaluation { rest: &rest, profile, permit, most_cells, has_blanks: false };
    let rows = evaluation.rows(&root, &[])?;
    let answer = evaluation.finish(&rows, rest.clone())?;
    let status = Status::Hit(if sources.len() == 1 { Hit::Contained } else { Hit::Joined });
    Some(Derived { status, answer, profile, sources })
}

impl Evaluation<'_> {
    fn rows(&mut self, subtree: &Subtree, keys: &Keys<'_>) -> Option<Rows> {
        match subtree {
            Subtree::Leaf(leaf) => {
                let mut keys = keys.to_vec();
                keys.retain(|(var, _)| leaf.query.select.columns.contains(var));
                let rows = Rows::of(leaf.run(&keys, self.permit, self.most_cells)?, &leaf.query)?;
                let has_blanks = rows.table.kinds().has(Kinds::BLANK);
                let is_second = has_blanks && std::mem::replace(&mut self.has_blanks, true);
                (!is_second).then_some(rows)
            }
            Subtree::Values(Values { columns, rows }) => Rows::build(columns.clone(), |table| {
                rows.iter().try_for_each(|row| {
                    let row: Vec<_> = row.iter().flatten().map(Term::to_rdf).collect();
                    table.push_watched(row.iter().map(|term| term.as_ref().map(Into::into)))
                })
            }),
            Subtree::Union(operands) => {
                let each = operands.iter().map(|operand| self.rows(operand, keys));
                let parts: Vec<Rows> = each.collect::<Option<_>>()?;
                let vars = merged(parts.iter().flat_map(Rows::vars));
                Rows::build(vars.clone(), |table| {
                    parts.iter().try_for_each(|part| {
                        let columns: Vec<_> = vars.iter().map(|var| part.column(*var)).collect();
                        let cells = |row| columns.iter().map(move |at| term(*at, Some(row)));
                        part.ids().try_for_each(|row| table.push_watched(cells(row)))
                    })
                })
            }
            Subtree::Sequence(first, stages) => {
                let first = self.rows(first, keys)?;
                stages.iter().try_fold(first, |left, stage| match stage {
                    Stage::Local(step) => self.apply(&left, std::slice::from_ref(step)),
                    Stage::Meet(meeting, right, tests) => self.meet(*meeting, &left, right, tests),
                })
            }
        }
    }

    /// The result of `query`, whose pattern is only steps, over `rows`.
    fn finish(&self, rows: &Rows, query: Query) -> Option<Answer> {
        let scan = Scan::all(&rows.table, &rows.names, query)?;
        if !portable::is_portable(&scan.rest, &scan.whole_columns(), self.profile, self.permit) {
            return None;
        }
        let (working, rest) = scan.into_working()?;
        finish::finish(working, rest, (self.profile, self.permit), self.most_cells)
    }

    fn apply(&self, rows: &Rows, steps: &[Step]) -> Option<Rows> {
        self.apply_in(self.rest.clone(), rows, steps)
    }

    /// As [`Evaluation::apply`], where `query` knows all the variables.
    fn apply_in(&self, mut query: Query, rows: &Rows, steps: &[Step]) -> Option<Rows> {
        let pattern = Pattern::Sequence(Box::default(), steps.to_vec());
        let columns = merged(rows.vars().chain(pattern.in_scope()));
        (query.form, query.select) = (Form::Select, Select::new(pattern, columns));
        Rows::of(self.finish(rows, query.clone())?, &query)
    }

    fn meet(
        &mut self,
        meeting: Meeting,
        left: &Rows,
        right: &Subtree,
        conditions: &[Expr],
    ) -> Option<Rows> {
        // Only IRIs are sure to be matched by the endpoint as they are here.
        let distinct = |var: Var| {
            let column = left.column(var).filter(|c| !c.kinds().has_other_than(Kinds::IRI))?;
            let ids: AHashSet<_> = left.ids().map(|row| column.id(row)).collect();
            Some((var, ids.into_iter().filter_map(|id| column.terms.get(id)).collect()))
        };
        let keys: Vec<_> = left.vars().filter_map(distinct).collect();
        let right = &self.rows(right, &keys)?;
        let mut pairs = self.partners(left, right)?;
        if !conditions.is_empty() {
            pairs = self.passing(left, right, &pairs, conditions)?;
        }
        let mut is_matched = vec![false; left.table.len()];
        pairs.iter().for_each(|(row, _)| is_matched[row.0 as usize] = true);
        let is_matched = |row: RowId| is_matched[row.0 as usize];
        let alone = left.ids().filter(|row| !is_matched(*row)).map(|row| (row, None));
        let both = merged(left.vars().chain(right.vars()));
        let (vars, pairs): (Vec<Var>, Vec<Pair>) = match meeting {
            Meeting::Join => (both, pairs),
            Meeting::Optional => (both, pairs.into_iter().chain(alone).collect()),
            Meeting::Minus => (left.vars().collect(), alone.collect()),
            Meeting::Exists(flag) => {
                let all: Vec<Pair> = left.ids().map(|row| (row, None)).collect();
                let mark = |at: usize| is_matched(all[at].0).then(|| FOUND.into_owned().into());
                return paired([left, right], left.vars().collect(), &all, Some((flag, &mark)));
            }
        };
        paired([left, right], vars, &pairs, None)
    }

    /// The pairs of rows that agree on the columns that they share.
    fn partners(&self, left: &Rows, right: &Rows) -> Option<Vec<Pair>> {
        let shared = left.vars().filter_map(|var| left.column(var).zip(right.column(var)));
        let shared: Vec<_> = shared.collect();
        let mut check = Check::new(self.permit, self.profile, [], Kinds::NONE);
        for [a, b] in shared.iter().map(|(a, b)| [a.marked_kinds(), b.marked_kinds()]) {
            let is_rounded = self.profile.rounds_floats && (a | b).has(Kinds::FLOAT);
            check.matches(a, b).filter(|()| a.matches_by_term(b) && !is_rounded)?;
        }
        self.permit.note(check.uses);
        watch::spend(left.table.len() + right.table.len(), 64 * right.table.len())?;
        let mut buckets: AHashMap<Vec<_>, Vec<RowId>> = AHashMap::new();
        for row in right.ids() {
            let key = shared.iter().map(|(_, column)| term(Some(*column), Some(row)));
            buckets.entry(key.collect()).or_default().push(row);
        }
        let mut pairs = Vec::new();
        for row in left.ids() {
            let key: Vec<_> = shared.iter().map(|(own, _)| term(Some(*own), Some(row))).collect();
            let partners = buckets.get(&key).map_or(&[][..], Vec::as_slice);
            watch::spend_on_ids(partners.len(), size_of::<Pair>())?;
            pairs.extend(partners.iter().map(|partner| (row, Some(*partner))));
            if pairs.len() * (left.names.len() + right.names.len()).max(1) > self.most_cells {
                return None;
            }
        }
        Some(pairs)
    }

    /// Those of `pairs` with which `conditions` hold.
    fn passing(
        &self,
        left: &Rows,
        right: &Rows,
        pairs: &[Pair],
        conditions: &[Expr],
    ) -> Option<Vec<Pair>> {
        let mut query = self.rest.clone();
        let position = query.variables.add("position");
        let read = merged(conditions.iter().flat_map(|c| Node::Expr(c).variables()));
        let number = |at: usize| Some(Literal::from(at as u64).into());
        let all = paired([left, right], read, pairs, Some((position, &number)))?;
        let steps: Vec<Step> = conditions.iter().cloned().map(Step::Filter).collect();
        let kept = self.apply_in(query, &all, &steps)?;
        let pair = |row| match term(kept.column(position), Some(row))? {
            TermRef::Literal(at) => pairs.get(at.value().parse::<usize>().ok()?).copied(),
            _ => None,
        };
        kept.ids().map(pair).collect()
    }
}

/// A further column, and its cell for the pair at each position.
type Extra<'a> = (Var, &'a dyn Fn(usize) -> Option<oxrdf::Term>);

/// A row for each of `pairs`, with `vars` from whichever side has them.
fn paired(
    [left, right]: [&Rows; 2],
    vars: Vec<Var>,
    pairs: &[Pair],
    extra: Option<Extra<'_>>,
) -> Option<Rows> {
    let columns: Vec<_> = vars.iter().map(|var| (left.column(*var), right.column(*var))).collect();
    Rows::build(vars.into_iter().chain(extra.map(|(var, _)| var)).collect(), |table| {
        pairs.iter().enumerate().try_for_each(|(at, (own, other))| {
            let added = extra.and_then(|(_, cell)| cell(at));
            let cells =
                columns.iter().map(|(a, b)| term(*a, Some(*own)).or_else(|| term(*b, *other)));
            table.push_watched(cells.chain([added.as_ref().map(Into::into)]))
        })
    })
}
