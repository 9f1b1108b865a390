//! From a case that the prover left open to a dataset that may realise it.

use super::assign::{Demands, assign};
use super::freeze::{Data, Namer, escapes_a_range, is_only_object};
use super::plan::{Plan, kept_names};
use super::twins::Twinned;
use super::values;
use crate::form::{Atom, Branch, Formula, PathAtom, Prepared, Setting, Stage, unfold};
use crate::proof::{OpenCase, close};
use fastrand::Rng;
use qc_algebra::filter::{Kinds, simplify};
use qc_algebra::{Budget, Expr, Node, Path, Quad, Term, Var};
use qc_graph::Mapping;
use qc_rdfs::Schema;
use std::collections::BTreeSet;

/// The most quads that copies of a case may add up to.
const MOST_QUADS: usize = 25_000;
/// How many branches of a query, and how many pairs of them, get twins.
const MOST_BRANCHES: usize = 256;

pub(super) struct Modeller<'a> {
    sides: [&'a Prepared; 2],
    schema: Option<&'a Schema>,
    namer: Namer,
    /// Values that either query may tell apart.
    pool: Vec<Term>,
    /// The IRIs in the queries' patterns.
    iris: Vec<Term>,
    rng: Rng,
    /// How many more values may be tried before each candidate gets only a few.
    tries: usize,
    /// Pays for the quads of all candidates.
    budget: Budget,
}

impl<'a> Modeller<'a> {
    pub(super) fn new(
        sub: &'a Prepared,
        sup: &'a Prepared,
        schema: Option<&'a Schema>,
        budget: Budget,
    ) -> Self {
        let roots = [sub, sup].map(|side| Node::Select(&side.query().select));
        let mut iris = Vec::new();
        for root in roots {
            root.walk(&mut |node| match node {
                Node::Constant(constant) if iris.len() < 64 && !iris.contains(constant) => {
                    iris.push(constant.clone())
                }
                _ => {}
            });
        }
        let mut pool = values::candidates(roots);
        pool.extend(iris.extract_if(.., |constant| constant.as_literal().is_some()));
        Self {
            sides: [sub, sup],
            schema,
            namer: Namer::new(sub, sup),
            pool,
            iris,
            rng: Rng::with_seed(0),
            tries: 6_400,
            budget,
        }
    }

    pub(super) fn use_new_names(&mut self) {
        self.namer.advance();
        self.tries = self.tries.max(2_400);
    }

    /// The first branches of both WHERE clauses, and the empty dataset.
    pub(super) fn plain_seeds(&self) -> impl Iterator<Item = (OpenCase, bool)> {
        let seeds = |is_reversed: bool| {
            let side = self.sides[usize::from(is_reversed)];
            let mut branches: Vec<Branch> =
                side.pattern().branches.iter().take(6).cloned().collect();
            // An aggregate over no keys keeps its pattern out of the branches.
            for table in side.pattern().tables.iter().take(2) {
                let inner = Formula::of(&table.select.pattern, &Setting::of(side.query()));
                branches.extend(inner.branches.into_iter().take(2));
            }
            branches
                .into_iter()
                .map(move |facts| (OpenCase { facts, wanted: Vec::new() }, is_reversed))
        };
        seeds(false).chain([(OpenCase::default(), false)]).chain(seeds(true))
    }

    /// Candidates to double terms in: `seeds`, all branches, and two branches that give one row.
    pub(super) fn twinned(&mut self, seeds: &[(OpenCase, bool)]) -> Vec<Twinned> {
        let mut cases = seeds.to_vec();
        for (side, is_reversed) in self.sides.into_iter().zip([false, true]) {
            let (formula, columns) = (side.pattern(), side.columns());
            let branches = &formula.branches[..formula.branches.len().min(MOST_BRANCHES)];
            let pairs = branches
                .iter()
                .enumerate()
                .flat_map(|(at, first)| branches[..at].iter().map(move |second| (first, second)));
            let overlaps = pairs.map(|(first, second)| {
                first.overlap(second, |name| columns.contains(&name), formula.unused())
            });
            let all = branches.iter().cloned().chain(overlaps.take(MOST_BRANCHES));
            cases.extend(all.map(|facts| (OpenCase { facts, wanted: Vec::new() }, is_reversed)));
        }
        let mut found: Vec<Twinned> = Vec::new();
        let is_plain = self
            .sides
            .iter()
            .all(|side| side.is_conjunctive_union() && side.query().select.order.is_empty());
        // Arithmetic needs numbers, and an optional part has variables of its own to double.
        let rich = Plan { literals: 8, optionals: 8, ..Plan::default() };
        for plan in [Some(Plan::default()), (!is_plain).then_some(rich)].into_iter().flatten() {
            for (case, is_reversed) in &cases {
                let side = self.sides[usize::from(*is_reversed)];
                let Some((data, values)) = self.realise(case, side, plan, &Mapping::new()) else {
                    continue;
                };
                let originals: BTreeSet<&Term> = values.iter().map(|(_, value)| value).collect();
                let twins = originals.iter().flat_map(|original| {
                    let twins = values::variations(original, 1).into_iter().take(2);
                    twins
                        .chain(values::as_another_type(original).filter(|_| !is_plain))
                        .map(|twin| ((*original).clone(), twin))
                });
                if found.iter().all(|known| known.data != data) {
                    found.push(Twinned { data, twins: twins.collect() });
                }
            }
        }
        found
    }

    fn chance(&mut self, eighths: u8) -> bool {
        self.rng.u8(..8) < eighths
    }

    /// A dataset for `case`, by `plan` or by a random one.
    pub(super) fn model(
        &mut self,
        case: &OpenCase,
        is_reversed: bool,
        plan: Option<Plan>,
    ) -> Option<Data> {
        let plan = plan.unwrap_or_else(|| Plan::random(&mut self.rng));
        let side = self.sides[usize::from(is_reversed)];
        let (mut data, values) = self.realise(case, side, plan, &Mapping::new())?;
        if let Some((copies, mark)) = plan.rivals {
            data.quads.extend(self.rivals(copies, mark)?.quads);
        }
        if plan.is_random && self.chance(3) {
            // Another branch of either query, on the same terms where the names agree.
            let other = self.sides[self.rng.usize(..2)];
            let facts = self.rng.choice(&other.pattern().branches)?.clone();
            let name =
                |side: &'a Prepared, var| side.query().variables.name(side.pattern().origin(var));
            let same = |var| {
                values
                    .iter()
                    .find(|(own, _)| name(side, *own) == name(other, var))
                    .map(|(_, value)| value.clone())
            };
            let mut shared: Mapping =
                facts.terms().filter_map(|term| term.as_var().zip(same(term.as_var()?))).collect();
            shared.retain(|_| self.chance(6));
            let (mut more, _) = self.realise(
                &OpenCase { facts, wanted: Vec::new() },
                other,
                Plan { copies: 0, ..plan },
                &shared,
            )?;
            more.quads.retain(|_| self.chance(7));
            data.quads.extend(more.quads);
        }
        Some(data)
    }

    /// Values for the variables of `branch` that may pass its conditions.
    pub(super) fn solution(&mut self, branch: &Branch, side: &Prepared) -> Option<Mapping> {
        let case = OpenCase { facts: branch.clone(), wanted: Vec::new() };
        Some(self.realise(&case, side, Plan::default(), &Mapping::new())?.1)
    }

    fn rivals(&mut self, copies: usize, mark: char) -> Option<Data> {
        let other = self.sides[1];
        let case =
            OpenCase { facts: other.pattern().branches.first()?.clone(), wanted: Vec::new() };
        let marked = self.namer.marked(mark);
        let plain = std::mem::replace(&mut self.namer, marked);
        let rows = self.realise(&case, other, Plan { copies, ..Plan::default() }, &Mapping::new());
        self.namer = plain;
        Some(rows?.0)
    }

    fn realise(
        &mut self,
        case: &OpenCase,
        side: &Prepared,
        plan: Plan,
        given: &Mapping,
    ) -> Option<(Data, Mapping)> {
        let (facts, unwanted) = self.spell_out(case, plan)?;
        let mut variables: Vec<Var> = facts.quads.iter().flat_map(Quad::variables).collect();
        variables.sort_unstable();
        variables.dedup();
        // The number of copies comes from the query's text, so it is checked before any is made.
        let rows = plan.copies.saturating_add(1);
        if variables.len() * facts.quads.len() >= 1 << 22
            || plan.copies.saturating_mul(facts.quads.len().max(1)) > MOST_QUADS
        {
            return None;
        }
        self.budget.spend(rows * facts.size() / 4).ok()?;
        let demands = Demands { required: facts.conditions.clone(), unwanted };
        let is_tested = |var: &Var| {
            demands
                .required
                .iter()
                .chain(&demands.unwanted)
                .any(|e| e.contains(&mut |e| e.as_var() == Some(*var)))
        };
        let (tested, free): (Vec<Var>, Vec<Var>) = variables.iter().partition(|var| is_tested(var));
        let mut values = Mapping::new();
        let options: Vec<_> = tested
            .iter()
            .take(200)
            .map(|var| (*var, self.options(*var, &facts, &demands, side, plan)))
            .collect();
        let relaxed = Demands { unwanted: Vec::new(), ..demands.clone() };
        // Equal values can give a goal the very mapping that the case denies it, so they come second.
        let mut attempts = [(&demands, true), (&demands, false), (&relaxed, false)].into_iter();
        _ = attempts.any(|(demands, apart)| {
            let allowed = (self.tries / 8).clamp(30, 800);
            let mut left = allowed;
            let is_found = assign(&options, demands, apart, &mut values, &mut left);
            self.tries = self.tries.saturating_sub(allowed - left);
            is_found
        });
        for var in free.iter().chain(&tested) {
            let value = given
                .get(*var)
                .cloned()
                .unwrap_or_else(|| self.any_value(*var, &facts.quads, &values, side, plan));
            values.bind(*var, &value);
        }
        let mut data =
            Data { quads: facts.quads.iter().map(|quad| values.apply_to_quad(quad)).collect() };
        let kept = kept_names(side, plan);
        let is_kept = |var: &Var| {
            kept.iter().any(|name| {
                facts.head.get(*name) == Some(&(*var).into())
                    || side.pattern().origin(*var) == *name
            })
        };
        let mut varied: Vec<Var> = Vec::new();
        let mut originals = vec![values.clone()];
        for copy in 1..=plan.copies {
            if copy == 1 || plan.is_uneven || (plan.is_random && self.chance(3)) {
                varied = variables
                    .iter()
                    .copied()
                    .filter(|var| !is_kept(var) && !self.chance(plan.shared))
                    .collect();
            }
            let from = if plan.is_uneven { self.rng.usize(..originals.len()) } else { 0 };
            let mut copied = originals[from].clone();
            for var in &varied {
                let before = copied.remove(*var)?;
                let still_fits = |value: &Term| {
                    let mut tried = copied.clone();
                    tried.bind(*var, value);
                    facts.conditions.iter().all(|c| {
                        simplify(&tried.apply_to_expr(c), &|_| Kinds::TERM).as_boolean()
                            != Some(false)
                    })
                };
                let tests = facts.conditions.iter().map(Node::Expr);
                let strays = if plan.strays { values::candidates(tests) } else { Vec::new() };
                let value = (strays.into_iter().find(|value| !still_fits(value)))
                    .or_else(|| values::variations(&before, copy).into_iter().find(still_fits));
                copied.bind(*var, &value.unwrap_or(before));
            }
            data.quads.extend(facts.quads.iter().map(|quad| copied.apply_to_quad(quad)));
            originals.extend(plan.is_uneven.then_some(copied));
        }
        data.quads.sort();
        data.quads.dedup();
        Some((data, values))
    }

    /// The case as quads and conditions alone, and the conditions that should fail.
    fn spell_out(&mut self, case: &OpenCase, plan: Plan) -> Option<(Branch, Vec<Expr>)> {
        let (mut facts, mut unwanted) = (case.facts.clone(), case.wanted.clone());
        // Far above the variables of any formula.
        let mut unused = 1 << 30;
        while let Some(mut optional) = facts.optionals.pop() {
            if self.chance(plan.optionals) {
                facts.absorb(
                    optional
                        .alternatives
                        .swap_remove(self.rng.usize(..optional.alternatives.len())),
                );
            }
        }
        for negation in std::mem::take(&mut facts.negations) {
            match negation.quads.is_empty()
                && negation.atoms.is_empty()
                && negation.negations.is_empty()
            {
                true => unwanted.push(Expr::all(negation.conditions)),
                // Its quads may be there, so long as something else about it is not.
                false if plan.is_random && self.chance(2) => facts.quads.extend(negation.quads),
                false => {}
            }
        }
        let mut nodes = Vec::new();
        let mut budget = Budget::new(20_000);
        while let Some(atom) = facts.atoms.pop() {
            match atom {
                Atom::Path(path) => {
                    nodes.extend(
                        path.graphs.first().map(|graph| (path.subject.clone(), graph.clone())),
                    );
                    facts = self.walk(facts, &path, plan, &mut unused, &mut budget)?;
                }
                Atom::Graph(name) => nodes.push((self.namer.iri("filler"), Some(name))),
                Atom::Row(..) => return None,
                Atom::Bind(value, expr) => {
                    let inline = |condition: &Expr| {
                        condition
                            .replaced(&mut |e| (e.as_term() == Some(&value)).then(|| expr.clone()))
                    };
                    // A chain of bindings can double a condition at each link.
                    for condition in facts.conditions.iter_mut().chain(&mut unwanted) {
                        let mut uses = 0;
                        Node::Expr(condition).walk(&mut |node| {
                            uses +=
                                usize::from(matches!(node, Node::Var(var) if value == var.into()));
                        });
                        budget.spend(uses * Node::Expr(&expr).size()).ok()?;
                        *condition = inline(condition);
                    }
                }
            }
        }
        // A path of no edges needs its node in the graph, and a graph needs a quad to be written.
        let filler = self.namer.iri("filler");
        facts.quads.extend(nodes.into_iter().map(|(node, graph)| Quad {
            graph,
            ..Quad::triple(filler.clone(), filler.clone(), node)
        }));
        let mut follow = |var, term: &Term| {
            let merge = Mapping::from_iter([(var, term.clone())]);
            unwanted.iter_mut().for_each(|condition| *condition = merge.apply_to_expr(condition));
        };
        if !close(&mut facts, self.schema, &mut follow) {
            return None;
        }
        let real: Vec<Quad> =
            facts.quads.iter().filter(|quad| quad.predicate != filler).cloned().collect();
        let is_needed = |pad: &Quad| {
            !real.iter().any(|quad| {
                quad.graph == pad.graph
                    && [&filler, &quad.subject, &quad.object].contains(&&pad.object)
            })
        };
        facts.quads.retain(|quad| quad.predicate != filler || is_needed(quad));
        Some((facts, unwanted))
    }

    /// Adds one walk that `path` allows.
    fn walk(
        &mut self,
        mut facts: Branch,
        path: &PathAtom,
        plan: Plan,
        unused: &mut u32,
        budget: &mut Budget,
    ) -> Option<Branch> {
        let extra =
            if plan.is_random { self.rng.usize(..=plan.extra_rounds) } else { plan.extra_rounds };
        let rounds = match *path.path {
            _ if path.stage == Stage::SpelledOut => return Some(facts),
            Path::ZeroOrOne(_) => extra.min(1),
            Path::OneOrMore(_) => extra + 1,
            _ => extra,
        };
        if rounds == 0 {
            facts.conditions.push(Expr::same_term(path.subject.clone(), path.object.clone()));
            return Some(facts);
        }
        let mut fresh = || Var(std::mem::replace(unused, *unused + 1));
        let mut from = path.subject.clone();
        for round in 1..=rounds {
            let to = if round == rounds { path.object.clone() } else { fresh().into() };
            let step = ((&from, false), path.path.children().first()?, (&to, false));
            let cases = unfold(vec![facts], step, &path.graphs, &mut fresh, budget).ok()?;
            facts = self.rng.choice(cases)?;
            from = to;
        }
        Some(facts)
    }

    /// The values to try for a variable that some condition tests.
    fn options(
        &mut self,
        var: Var,
        facts: &Branch,
        demands: &Demands,
        side: &Prepared,
        plan: Plan,
    ) -> Vec<Term> {
        let mut tests: Vec<&Expr> = demands.required.iter().chain(&demands.unwanted).collect();
        tests.retain(|test| test.contains(&mut |expr| expr.as_var() == Some(var)));
        let mut options = vec![self.namer.term(var, side, false)];
        options.extend(values::candidates(tests.into_iter().map(Node::Expr)));
        options.push(var.into());
        if plan.is_random {
            options.extend(self.pool.iter().cloned());
            self.rng.shuffle(&mut options);
        }
        let kinds = facts.kinds(var);
        options.retain(|option| match option {
            Term::Literal(_) => !kinds.is_within(Kinds::RESOURCE),
            Term::Var(_) => kinds != Kinds::IRI,
            _ => true,
        });
        options
    }

    fn any_value(
        &mut self,
        var: Var,
        quads: &[Quad],
        others: &Mapping,
        side: &Prepared,
        plan: Plan,
    ) -> Term {
        let may_be_literal = is_only_object(var, quads);
        let chosen = if may_be_literal && self.chance(plan.literals) {
            let integer = oxrdf::Literal::from(self.rng.i64(1..6)).into();
            if plan.literals == 8 { Some(integer) } else { self.rng.choice(&self.pool).cloned() }
        } else if plan.is_random && self.chance(1) {
            let known: Vec<&Term> =
                others.iter().map(|(_, value)| value).chain(&self.iris).collect();
            self.rng.choice(known).cloned().filter(|_| self.chance(7)).or(Some(var.into()))
        } else {
            None
        };
        let fits = |value: &Term| may_be_literal || value.as_literal().is_none();
        chosen.filter(fits).unwrap_or_else(|| {
            self.namer.term(var, side, !plan.is_random && escapes_a_range(var, quads, self.schema))
        })
    }
}
