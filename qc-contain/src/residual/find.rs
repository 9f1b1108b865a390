//! Builds a residual from each guess, and keeps the first that is proved.

use super::guess::{Guess, Guesser};
use super::lift::{counts_duplicates, is_local, lift};
use super::operations::{Found, Residual};
use super::{keys, lists, pages, repeats, rollup, subquery};
use crate::form::{Formula, Prepared, Setting, may_coincide, solutions};
use crate::proof::{
    Checker, NO_COLUMN, Pairing, Relation, Request, Scoped, Session, Side, by_occurrence, close,
    renaming, same_structure, sorts_inside,
};
use qc_algebra::{Expr, Form, Function, Node, Pattern, Query, Select, Step, Var};
use std::collections::BTreeSet;

impl Checker {
    /// The operations that turn the result of `view` into exactly that of `query`: the same rows,
    /// as often, in the order that the query asks for.
    ///
    /// A view with LIMIT or OFFSET answers only its own query and, if it is sorted, the pages inside
    /// it. One of another form than SELECT answers only its own query.
    pub fn residual(&self, query: &Prepared, view: &Prepared) -> Found {
        Ok(self.residual_if_sums_are_exact(query, view)?.filter(Residual::is_exact))
    }

    /// As [`Checker::residual`], for a caller that sees to it that no [rolled](Residual::rolled)
    /// sum is a float.
    #[doc(hidden)]
    pub fn residual_if_sums_are_exact(&self, query: &Prepared, view: &Prepared) -> Found {
        match self.repeats_triples {
            true => repeats::counted_per_graph(query, view, |query, view| {
                self.by_the_standard(query, view)
            }),
            false => self.by_the_standard(query, view),
        }
    }

    fn by_the_standard(&self, query: &Prepared, view: &Prepared) -> Found {
        if !query.reads_the_graphs_of(view)
            || (self.schema().is_none() && !may_cover(view.query(), query.pattern()))
            || !query.query().is_deterministic()
            || !view.query().is_deterministic()
        {
            return Ok(None);
        }
        if let Some(same) = renamed(query.query(), view.query()) {
            return Ok(Some(same));
        } else if sorts_inside(&query.query().select.pattern) {
            return Ok(None);
        }
        let (own, other) = (query.query(), view.query());
        if !is_whole_table(other) || matches!(own.form, Form::Describe(_)) {
            return self.search(query, view);
        }
        let narrower = |view: Query| match renamed(own, &view) {
            Some(same) => Ok(Some(same)),
            None => self.search(query, &view.into()),
        };
        // Before any proof, which would take a branch for each row of the view's list.
        if let Some(found) = lists::from_longer_list(own, other, narrower)? {
            return Ok(Some(found));
        }
        let found = self.search(query, view);
        if found.as_ref().is_ok_and(|found| found.as_ref().is_some_and(Residual::is_exact)) {
            return found;
        }
        let selected = keys::from_selected_groups(own, other, &mut self.budget(), |view| {
            over_the_same_pattern(own, &view).map_or_else(|| narrower(view), |same| Ok(Some(same)))
        });
        if matches!(selected, Ok(Some(_))) { selected } else { found }
    }

    /// Tries each rule in turn, the plainest first.
    fn search(&self, query: &Prepared, view: &Prepared) -> Found {
        let (own, other) = (query.query(), view.query());
        let mut budget = self.budget();
        let mut session = self.session(&mut budget);
        let identity = self.identity(&mut session, query, view)?;
        if identity.is_some() || other.form != Form::Select || matches!(own.form, Form::Describe(_))
        {
            return Ok(identity);
        }
        if other.select.is_sliced() {
            return pages::within_slice(own, other, |widened| match renamed(&widened, other) {
                Some(same) => Ok(Some(same)),
                None => self.identity(&mut session, &widened.into(), view),
            });
        }
        let is_grouped = other.select.grouping.is_some();
        let mut found = None;
        if !is_grouped {
            found = Finder::new(own, view).by_mapping(&mut session)?;
        }
        if found.is_none() && (is_grouped || !view.result(false).tables.is_empty()) {
            // Against a view with aggregates, the query's own grouping is part of what it replaces.
            let mut flat = own.clone();
            (flat.select.pattern, flat.select.grouping) = (solutions(&own.select), None);
            found = Finder::new(&flat, view).by_renaming(&mut session)?;
        }
        if found.is_none() {
            found = rollup::from_finer_groups(own, other, |rows| {
                Finder::new(own, &rows.into()).by_mapping(&mut session)
            })?;
        }
        if found.is_none() {
            found =
                subquery::around_subquery(own, |inner| self.by_the_standard(&inner.into(), view))?;
        }
        Ok(found)
    }

    /// The residual of a view that is the query in other words: a table with the same rows in the
    /// same order under the same slice, or an equivalent query of another form, whose result is a
    /// set.
    fn identity(&self, session: &mut Session, query: &Prepared, view: &Prepared) -> Found {
        let (own, other) = (query.query(), view.query());
        let outline = |query: &Query| {
            let select = &query.select;
            (
                query.form.keyword(),
                select.offset,
                select.limit,
                select.order.len(),
                select.duplicates,
            )
        };
        if outline(own) != outline(other) {
            return Ok(None);
        }
        let columns = match &own.form {
            Form::Select if own.select.columns.len() == other.select.columns.len() => {
                let is_similar = |a: &Prepared, b: &Prepared, session: &mut Session| {
                    let both = session.compare(
                        Side { query: a.query(), formula: a.pattern() },
                        Side { query: b.query(), formula: b.pattern() },
                    )?;
                    Ok(session.contained(&both, &[], Request::default())?.is_some())
                };
                let pairing =
                    Pairing { fixed: &[], left: &own.select.columns, right: &other.select.columns };
                if is_similar(view, query, session)? {
                    session.same_sequence(own, other, pairing)?
                } else {
                    None
                }
            }
            Form::Select => None,
            _ => {
                let equivalence =
                    self.clone().with_relation(Relation::Equivalent).without_mappings();
                equivalence.prove_noting(query, view, None)?.map(|_| Vec::new())
            }
        };
        Ok(columns.map(|columns| renaming_only(own, other, columns)))
    }
}

impl Prepared {
    /// The WHERE clause without the steps that a residual would take, such as its filters.
    #[doc(hidden)]
    pub fn core(&self) -> Self {
        let core = Select::new(lift(&self.query().select.pattern, &mut Vec::new()), Vec::new());
        self.query().with_select(Form::Ask, core).into()
    }
}

impl Residual {
    /// What [`Checker::residual`] gives for a deterministic query that is its own view.
    #[doc(hidden)]
    pub fn of_itself(query: &Query) -> Self {
        renaming_only(query, query, query.select.columns.iter().map(|var| (*var, *var)).collect())
    }
}

fn is_whole_table(view: &Query) -> bool {
    view.form == Form::Select && !view.select.is_sliced()
}

/// The residual of a view that is the query under other variable names.
fn renamed(query: &Query, view: &Query) -> Option<Residual> {
    same_structure(query, view, false).map(|proof| renaming_only(query, view, proof.columns))
}

/// The residual of a view that has all rows of the query's WHERE clause, under other variable names.
fn over_the_same_pattern(query: &Query, view: &Query) -> Option<Residual> {
    let rows =
        Select::new(query.select.pattern.clone(), Vec::from_iter(query.select.pattern.in_scope()));
    let is_plain =
        query.select.expressions().all(is_local) && rows.columns.len() == view.select.columns.len();
    let same = is_plain.then(|| renamed(&query.with_select(Form::Select, rows), view))??;
    let mut rest = query.clone();
    rest.select.pattern = Pattern::default();
    Some(Residual::over(rest, same.parts().1.to_vec()))
}

/// A quick test that most views fail: the view must read each quad that a branch of `query` needs.
fn may_cover(view: &Query, query: &Formula) -> bool {
    let reads = |quad| {
        Node::Select(&view.select).any(|node| match node {
            Node::Pattern(Pattern::Quads(own)) => own.iter().any(|own| may_coincide(own, quad)),
            other => matches!(other, Node::Pattern(Pattern::Path(..))),
        })
    };
    // A few quads tell as much as all, and keep this linear.
    let mut branches = query.branches.iter();
    !(1..=16).contains(&branches.len()) || branches.any(|own| own.quads.iter().take(8).all(reads))
}

fn renaming_only(query: &Query, view: &Query, mut columns: Vec<(Var, Var)>) -> Residual {
    columns.retain(|(own, _)| query.form == Form::Select && *own != NO_COLUMN);
    let named = |(own, column): (Var, Var)| Some((view.variables.name(column)?.to_owned(), own));
    let select = Select::new(Pattern::default(), query.select.columns.clone());
    let rest = Query::new(query.form.clone(), select, query.variables.clone());
    Residual::of_view(rest, view, columns.into_iter().filter_map(named).collect(), true)
}

struct Finder<'a> {
    query: &'a Query,
    view: &'a Prepared,
    /// The query's pattern without `steps`.
    core: Pattern,
    steps: Vec<Step>,
    /// The names that the query reads once its pattern is evaluated.
    needed: BTreeSet<Var>,
    /// Those, and the names that `steps` read.
    wanted: BTreeSet<Var>,
}

impl<'a> Finder<'a> {
    fn new(query: &'a Query, view: &'a Prepared) -> Self {
        let select = &query.select;
        let mut needed = select.pattern.in_scope();
        if !select.counts_whole_solutions() {
            let keys = select.grouping.iter().flat_map(|grouping| grouping.keys.iter().copied());
            let in_expressions = select.expressions().flat_map(|expr| Node::Expr(expr).variables());
            let read: BTreeSet<Var> =
                keys.chain(in_expressions).chain(select.columns.iter().copied()).collect();
            needed.retain(|name| read.contains(name));
        }
        let mut steps = Vec::new();
        let core = lift(&select.pattern, &mut steps);
        let in_steps = Node::Pattern(&Pattern::Sequence(Box::default(), steps.clone())).variables();
        let wanted = needed.iter().copied().chain(in_steps).collect();
        Self { query, view, core, steps, needed, wanted }
    }

    /// Guesses from the mappings of the view's quads: into the core, then into the whole pattern.
    fn by_mapping(&self, session: &mut Session) -> Found {
        let patterns =
            [Some(&self.core), (!self.steps.is_empty()).then_some(&self.query.select.pattern)];
        for pattern in patterns.into_iter().flatten() {
            let mut formula = Formula::of(pattern, &Setting::of(self.query));
            if session.schema.is_some() {
                formula.branches.retain_mut(|branch| close(branch, session.schema, &mut |_, _| {}));
            }
            let (view, columns) = (self.view.pattern(), &self.view.query().select.columns[..]);
            for guess in (Guesser { view, columns, wanted: &self.wanted, budget: session.budget })
                .guesses(&formula)?
            {
                if let Some(found) = self.try_guess(session, &guess)? {
                    return Ok(Some(found));
                }
                // A join keeps the branches of `{ ?s :p :a } UNION { ?s :p :b }` apart, so that
                // the proof can count the rows of each.
                if guess.constants.values().any(|constants| constants.len() > 1)
                    && let Some(found) = self.try_guess(session, &Guess { joins: true, ..guess })?
                {
                    return Ok(Some(found));
                }
            }
        }
        Ok(None)
    }

    /// Guesses from the pairings of columns under which the view contains the query.
    fn by_renaming(&self, session: &mut Session) -> Found {
        let formula = Formula::of(&self.query.select.pattern, &Setting::of(self.query));
        let other = self.view.query();
        let both = session.compare(
            Side { query: self.query, formula: &formula },
            Side { query: other, formula: self.view.result(false) },
        )?;
        let own = by_occurrence(
            self.wanted.iter().copied().filter(|name| formula.may_bind(*name)),
            &self.query.select.pattern,
        );
        let mut found = None;
        renaming::search(&[], &own, &other.select.columns, &mut |columns, is_final| {
            let paired: Vec<_> = columns
                .iter()
                .copied()
                .filter(|(a, b)| *a != NO_COLUMN && *b != NO_COLUMN)
                .collect();
            let is_contained = session.contained(&both, &paired, Request::default())?.is_some();
            if is_contained && is_final {
                let mut guess = Guess {
                    names: paired.iter().map(|(name, column)| (*column, *name)).collect(),
                    ..Guess::default()
                };
                // `(COUNT(*) AS ?n)` gives two names one value, and the view has a column for one.
                for step in &self.steps {
                    if let Step::Bind(alias, Expr::Term(qc_algebra::Term::Var(source))) = step
                        && guess.names.values().any(|name| name == alias)
                    {
                        guess.derived.insert(*source, (*alias).into());
                    }
                }
                found = self.try_guess(session, &guess)?;
            }
            Ok(if is_final { found.is_some() } else { is_contained })
        })?;
        Ok(found)
    }

    /// Concludes that `guess` gives a residual, because the view and its steps have the rows of the
    /// query's WHERE clause on every name that the query reads later. They have them as often,
    /// unless the query ignores copies. The query's own modifiers then give its result.
    fn try_guess(&self, session: &mut Session, guess: &Guess) -> Found {
        let view = self.view.query();
        let mut residual = self.query.clone();
        // The view's variables join the query's, each under the name guessed for it or a new one.
        let mut add = |var: Var| match view.variables.name(var) {
            Some(name) => residual.variables.add(name),
            None => residual.variables.add_anonymous(),
        };
        let renamed: Vec<Var> = view
            .variables
            .iter()
            .map(|var| guess.names.get(&var).copied().unwrap_or_else(|| add(var)))
            .collect();
        let name = |column: &Var| renamed[column.index()];
        let Some(steps) = self.steps_for(guess, &name, session) else { return Ok(None) };
        let mut source = view.select.clone();
        source.rename(&mut |var| name(&var));
        source.order.clear();
        let candidate = Pattern::Select(Box::new(source)).then(steps.clone());
        let same: Vec<(Var, Var)> = self.needed.iter().map(|name| (*name, *name)).collect();
        let sides =
            [Scoped::of(&residual, &self.query.select.pattern), Scoped::of(&residual, &candidate)];
        if session
            .same_rows(
                &sides[0],
                &sides[1],
                Pairing { fixed: &same, left: &[], right: &[] },
                counts_duplicates(self.query),
            )?
            .is_none()
        {
            return Ok(None);
        }
        (residual.select.pattern, residual.dataset) =
            (Pattern::Sequence(Box::default(), steps), None);
        let mut used = Node::Select(&residual.select).variables();
        if residual.select.counts_whole_solutions() {
            // Whole solutions are counted, so a column that is only selected on would be too.
            let is_extra =
                |column: &Var| used.contains(&name(column)) && !self.needed.contains(&name(column));
            // So would a variable that a step brings out of its subquery.
            let is_exposed = |var: &Var| {
                !self.needed.contains(var)
                    && view.select.columns.iter().all(|own| name(own) != *var)
            };
            if view.select.columns.iter().any(|column| {
                is_extra(column) && guess.constants.get(column).is_none_or(|c| c.len() > 1)
            }) || residual.select.pattern.in_scope().iter().any(is_exposed)
            {
                return Ok(None);
            }
            used.extend(&self.needed);
        }
        let column = |var: &Var| {
            Some((view.variables.name(*var)?.to_owned(), name(var)))
                .filter(|(_, name)| used.contains(name))
        };
        let columns = view.select.columns.iter().filter_map(column).collect();
        Ok(Some(Residual::of_view(residual, view, columns, false)))
    }

    /// The selections of `guess`, then those of the query's own steps whose names are at hand. A
    /// step that is left out is one that the proof must find the view has taken.
    fn steps_for(
        &self,
        guess: &Guess,
        name: &impl Fn(&Var) -> Var,
        session: &mut Session,
    ) -> Option<Vec<Step>> {
        if !self.query.select.expressions().all(is_local) {
            return None;
        }
        let one_of =
            |(column, constants): (&Var, &BTreeSet<_>)| {
                Expr::any(constants.iter().map(|constant: &qc_algebra::Term| {
                    Expr::same_term(name(column), constant.clone())
                }))
            };
        let (joined, tested): (Vec<_>, Vec<_>) =
            guess.constants.iter().partition(|(_, constants)| guess.joins && constants.len() > 1);
        let selections = (tested.into_iter().map(one_of))
            .chain(guess.equal.iter().map(|(a, b)| Expr::same_term(name(a), name(b))))
            .chain(
                guess.bound.iter().map(|column| Expr::call(Function::Bound, [name(column).into()])),
            );
        let mut steps: Vec<Step> = selections.map(Step::Filter).collect();
        steps.extend(joined.into_iter().map(|(column, constants)| {
            let rows = constants.iter().map(|constant| vec![Some(constant.clone())]).collect();
            Step::Join(Pattern::Values(qc_algebra::Values { columns: vec![name(column)], rows }))
        }));
        let mut at_hand: BTreeSet<Var> = guess.names.values().copied().collect();
        let computed: BTreeSet<Var> =
            Pattern::Sequence(Box::default(), self.steps.clone()).in_scope();
        for (derived, value) in
            guess.derived.iter().filter(|(derived, _)| !computed.contains(derived))
        {
            steps.extend(
                at_hand.insert(*derived).then(|| Step::Bind(*derived, value.clone().into())),
            );
        }
        let in_scope = self.query.select.pattern.in_scope();
        for step in &self.steps {
            let has_all = |expr: &Expr| {
                Node::Expr(expr)
                    .variables()
                    .iter()
                    .all(|var| at_hand.contains(var) || !in_scope.contains(var))
            };
            match step {
                Step::Filter(condition)
                    if !has_all(condition) || guess.passes(condition, session.budget) =>
                {
                    continue;
                }
                Step::Bind(var, expr) if !has_all(expr) || at_hand.contains(var) => continue,
                Step::Bind(var, _) => _ = at_hand.insert(*var),
                Step::Join(values) => at_hand.extend(values.in_scope()),
                _ => {}
            }
            steps.push(step.clone());
        }
        Some(steps)
    }
}
