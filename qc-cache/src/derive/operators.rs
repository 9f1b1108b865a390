//! Evaluates a plan from its reads up, by hash joins.
//!
//! The left side of a meeting is evaluated first, and the right only for its keys. That is sound
//! because a right row with another key has no partner, and both sides always bind the keys.

use super::closure::Closure;
use super::granted::Check;
use super::reads::Runner;
use super::remainder::{MOST_BINDINGS, is_base};
use super::scan::{Keys, Scan};
use super::veto::{is_values, split_conditions};
use super::{Planned, finish, portable};
use crate::table::{Column, Kinds, RowId};
use crate::{Answer, Table, TableBuilder, watch};
use ahash::{AHashMap, AHashSet};
use oxrdf::{Literal, NamedNodeRef, TermRef, Variable};
use qc_algebra::{
    Duplicates, Expr, Form, Function, Node, Pattern, Query, Select, Step, Term, Values, Var, Writer,
};
use qc_plan::Plan;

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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Meeting {
    Join,
    Optional,
    Minus,
    /// Binds this variable in the rows that have a partner.
    Exists(Var),
}

/// How far an evaluation has come with what its plan leaves to the base data.
pub(super) enum Base<'a> {
    /// It stops when it gets there.
    Unknown,
    /// It has stopped, for the rows of this query.
    Wanted(Box<Query>),
    Fetched(&'a Table),
}

pub(super) struct Evaluation<'a> {
    planned: &'a Planned,
    runner: Runner<'a>,
    /// The variables, with those that are added here.
    context: Query,
    pub(super) base: Base<'a>,
    /// Whether a read has given blank nodes. Their labels mean something only in one response.
    has_blanks: bool,
    /// How many meetings the pattern at hand is a side of.
    depth: usize,
    /// Whether reads were joined.
    pub(super) has_joined: bool,
}

/// Whether `step` needs no rows but those that it is applied to.
fn is_local(step: &Step) -> bool {
    step.pattern().map_or_else(
        || !step.expressions().iter().any(Expr::has_exists),
        |operand| matches!(step, Step::Join(_)) && is_values(operand),
    )
}

fn operands(pattern: &Pattern) -> &[Pattern] {
    match pattern {
        Pattern::Join(operands) => operands,
        single => std::slice::from_ref(single),
    }
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(planned: &'a Planned, runner: Runner<'a>, base: Base<'a>) -> Self {
        let context = planned.query.with_select(Form::Select, Select::default());
        Self { planned, runner, context, base, has_blanks: false, depth: 0, has_joined: false }
    }

    /// The result of `query`. Rows without one of `keys` may be left out.
    pub(super) fn answer(&mut self, mut query: Query, keys: &Keys<'_>) -> Option<Answer> {
        let (first, mut steps) = std::mem::take(&mut query.select.pattern).into_sequence();
        let mut last =
            steps.split_off(steps.iter().rposition(|step| !is_local(step)).map_or(0, |at| at + 1));
        let planned = self.planned;
        let reads =
            Vec::from_iter(operands(&first).iter().filter_map(|operand| planned.read_at(operand)));
        let lists = Vec::from_iter(operands(&first).iter().filter(|operand| is_values(operand)));
        let is_all_reads = steps.is_empty()
            && !reads.is_empty()
            && reads.len() + lists.len() == operands(&first).len();
        if is_all_reads {
            last.splice(..0, lists.into_iter().cloned().map(Step::Join));
        }
        query.select.pattern = Pattern::Sequence(Box::default(), last);
        if !is_all_reads {
            let rows = self.sequence(&first, &steps, keys)?;
            query.variables.clone_from(&self.context.variables);
            return self.finish(&rows, query);
        }
        self.has_joined |= reads.len() > 1;
        // A join of large parts is seldom small, and finding out would slow every such miss.
        let is_for_keys =
            !planned.is_whole() && self.depth > 0 && matches!(self.base, Base::Unknown);
        let answer = self.runner.joined(
            &reads,
            keys,
            query,
            if is_for_keys { 8 * MOST_BINDINGS } else { usize::MAX },
        )?;
        self.note_blanks(answer.table()).then_some(answer)
    }

    /// Whether these rows may meet those that were read before.
    fn note_blanks(&mut self, rows: Option<&Table>) -> bool {
        !(rows.is_some_and(|rows| rows.kinds().has(Kinds::BLANK))
            && std::mem::replace(&mut self.has_blanks, true))
    }

    fn rows(&mut self, pattern: &Pattern, keys: &Keys<'_>) -> Option<Rows> {
        let select = match pattern {
            Pattern::Select(select) if is_base(pattern) => {
                return self.remainder(select, keys);
            }
            Pattern::Select(select) if select.is_sliced() => return self.leading_rows(select),
            Pattern::Select(select) => (**select).clone(),
            Pattern::Values(Values { columns, rows }) => {
                return Rows::build(columns.clone(), |table| {
                    rows.iter().try_for_each(|row| {
                        // Only IRIs are sure to come out of the endpoint as they are written.
                        let iris = row.iter().map(|cell| {
                            cell.as_ref().filter(|term| matches!(term, Term::Iri(_)))?.to_rdf()
                        });
                        let row: Vec<_> = iris.collect::<Option<_>>()?;
                        table.push_watched(row.iter().map(|term| Some(term.into())))
                    })
                });
            }
            Pattern::Path(..) => {
                let path = Closure::of(pattern)?;
                let nodes = path.reached(self.planned, self.runner)?;
                return Rows::build(vec![path.end], |table| {
                    nodes.into_iter().try_for_each(|node| table.push_watched([Some(node)]))
                });
            }
            Pattern::Union(operands) => {
                let parts: Vec<Rows> = operands
                    .iter()
                    .map(|operand| self.rows(operand, keys))
                    .collect::<Option<_>>()?;
                let vars = merged(parts.iter().flat_map(Rows::vars));
                return Rows::build(vars.clone(), |table| {
                    parts.iter().try_for_each(|part| {
                        let columns: Vec<_> = vars.iter().map(|var| part.column(*var)).collect();
                        let cells = |row| columns.iter().map(move |at| term(*at, Some(row)));
                        part.ids().try_for_each(|row| table.push_watched(cells(row)))
                    })
                });
            }
            unit if unit.is_unit() => {
                return Rows::build(Vec::new(), |table| table.push_watched(std::iter::empty()));
            }
            other => Select::new(other.clone(), merged(other.in_scope().into_iter())),
        };
        let bound = Pattern::Select(Box::new(select.clone())).certainly_bound();
        let keys = Vec::from_iter(keys.iter().filter(|(var, _)| bound.contains(var)).cloned());
        let query = self.context.with_select(Form::Select, select);
        Rows::of(self.answer(query.clone(), &keys)?, &query)
    }

    /// The rows of a subquery with ORDER BY and LIMIT. `None` if the limit falls between rows that may tie,
    /// since the endpoint's choice among those would change more than the order of the result.
    fn leading_rows(&mut self, select: &Select) -> Option<Rows> {
        let limit = select.limit.filter(|_| select.offset == 0)?;
        let keys: Vec<Var> =
            select.order.iter().map(|key| key.expr.as_var()).collect::<Option<_>>()?;
        let mut wider = select.clone();
        wider.limit = Some(limit.checked_add(1)?);
        wider.columns = merged(select.columns.iter().chain(&keys).copied());
        (select.duplicates == Duplicates::Keep || wider.columns.len() == select.columns.len())
            .then_some(())?;
        let query = self.context.with_select(Form::Select, wider);
        let all = Rows::of(self.answer(query.clone(), &[])?, &query)?;
        if all.table.len() > limit && limit > 0 {
            // Other kinds have different terms that tie, such as 1 and 1.0.
            let has_one_spelling = |own: &Column<'_>| {
                [Kinds::INTEGER, Kinds::IRI, Kinds::PLAIN]
                    .iter()
                    .any(|kind| own.kinds().is_only(*kind))
            };
            let mut columns =
                keys.iter().map_while(|key| all.column(*key).filter(has_one_spelling));
            let [last, next] = [limit - 1, limit].map(|row| RowId(row as u32));
            columns.any(|column| column.id(last) != column.id(next)).then_some(())?;
        }
        let pairs = Vec::from_iter(all.ids().take(limit).map(|row| (row, None)));
        paired([&all, &all], select.columns.clone(), &pairs, None)
    }

    /// The rows of the base data, once they have been fetched.
    fn remainder(&mut self, select: &Select, keys: &Keys<'_>) -> Option<Rows> {
        let query = self.context.with_select(Form::Select, select.clone());
        if keys.iter().any(|(var, terms)| terms.is_empty() && select.columns.contains(var)) {
            self.has_joined = true;
            return Rows::build(select.columns.clone(), |_| Some(()));
        }
        if let Base::Fetched(table) = self.base {
            return Rows::of(Answer::Solutions(table.clone()), &query)
                .filter(|_| self.note_blanks(Some(table)));
        }
        // Outside every meeting it is a branch of a union, all of whose rows the backend would have sent.
        let wanted = match self.depth {
            0 => Some(query).filter(|_| self.planned.shows_all_rows()),
            _ => self.planned.bargain().restricted(query, keys),
        };
        self.base = Base::Wanted(Box::new(wanted?));
        None
    }

    /// The rows of `first`, which is no join of reads alone, after `steps`.
    fn sequence(&mut self, first: &Pattern, steps: &[Step], keys: &Keys<'_>) -> Option<Rows> {
        // A path from a constant goes first, and then the reads, since each restricts what follows it.
        // The base data goes last.
        let is_plain =
            |operand: &Pattern| self.planned.read_at(operand).is_some() || is_values(operand);
        let (plain, mut others): (Vec<_>, Vec<_>) =
            operands(first).iter().cloned().partition(is_plain);
        others.sort_by_key(|operand| Plan::sources_of(operand).1);
        let paths =
            Vec::from_iter(others.extract_if(.., |operand| matches!(operand, Pattern::Path(..))));
        let plain = if plain.iter().all(is_values) { plain } else { vec![Pattern::join(plain)] };
        let mut operands = paths.into_iter().chain(plain).chain(others);
        let (first, joins) = (operands.next()?, Vec::from_iter(operands.map(Step::Join)));
        let meets = usize::from(!(joins.is_empty() && steps.is_empty()));
        self.depth += meets;
        let mut left = self.rows(&first, keys)?;
        for step in joins.iter().chain(steps) {
            left = match step {
                _ if is_local(step) => self.apply(&left, std::slice::from_ref(step))?,
                Step::Join(right) => self.meet(Meeting::Join, &left, right, &[])?,
                Step::Optional(right, conditions) => {
                    self.meet(Meeting::Optional, &left, right, conditions)?
                }
                Step::Minus(right) => self.meet(Meeting::Minus, &left, right, &[])?,
                _ => self.with_exists(left, step)?,
            };
        }
        self.depth -= meets;
        Some(left)
    }

    /// Applies a `FILTER` or a `BIND`, with a test of a new variable for each `EXISTS`.
    fn with_exists(&mut self, mut left: Rows, step: &Step) -> Option<Rows> {
        let (mut step, mut bodies) = (step.clone(), Vec::new());
        for expr in step.expressions_mut() {
            *expr = expr.replaced(&mut |inner| {
                let Expr::Exists(body) = inner else { return None };
                let flag =
                    self.context.variables.add(&format!("exists{}", self.context.variables.len()));
                bodies.push((flag, split_conditions(body)));
                Some(Expr::call(Function::Bound, [flag.into()]))
            });
        }
        for (flag, (right, conditions)) in bodies {
            left = self.meet(Meeting::Exists(flag), &left, &right, &conditions)?;
        }
        self.apply(&left, &[step])
    }

    /// The result of `query`, whose pattern is only steps, over `rows`.
    fn finish(&self, rows: &Rows, query: Query) -> Option<Answer> {
        let scan = Scan::all(&rows.table, &rows.names, query)?;
        if !portable::is_portable(
            &scan.rest,
            &scan.whole_columns(),
            self.runner.profile,
            self.runner.permit,
        ) {
            return None;
        }
        let (working, rest) = scan.into_working()?;
        finish::finish(working, rest, self.runner)
    }

    fn apply(&self, rows: &Rows, steps: &[Step]) -> Option<Rows> {
        self.apply_in(self.context.clone(), rows, steps)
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
        right: &Pattern,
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
        let mut check = Check::new(self.runner.permit, self.runner.profile, [], Kinds::NONE);
        for [a, b] in shared.iter().map(|(a, b)| [a.marked_kinds(), b.marked_kinds()]) {
            let is_rounded = self.runner.profile.rounds_floats && (a | b).has(Kinds::FLOAT);
            // An unbound cell would agree with every term.
            let is_plain = !is_rounded && !(a | b).has(Kinds::UNBOUND);
            check.matches(a, b).filter(|()| a.matches_by_term(b) && is_plain)?;
        }
        self.runner.permit.note(check.uses);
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
            if pairs.len() * (left.names.len() + right.names.len()).max(1) > self.runner.most_cells
            {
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
        let mut query = self.context.clone();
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
