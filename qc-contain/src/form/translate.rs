//! Patterns to branches.

use super::{Atom, Branch, Formula, Optional, Setting, unfold};
use crate::form::deeper;
use qc_algebra::filter::Facts;
use qc_algebra::oxrdf::Literal;
use qc_algebra::{
    Budget, Dataset, Exhausted, Expr, Function, Node, Opaque, Path, Pattern, Quad, Step, Syntax,
    Term, Values, Var,
};
use qc_graph::Mapping;
use smallvec::SmallVec;

pub(super) type Branches = Result<Vec<Branch>, Exhausted>;

/// What the branches of one query may cost, counted in quads and the like.
const STEPS: u64 = 1_000_000;

pub(super) struct Translator<'a> {
    pub(super) formula: Formula,
    pub(super) graphs: SmallVec<[Option<Term>; 1]>,
    dataset: Option<&'a Dataset>,
    /// The names that an enclosing solution has fixed, inside EXISTS or a condition of OPTIONAL.
    pub(super) outer: Mapping,
    /// The variables of enclosing branches that patterns here can mention.
    pub(super) rigid: Vec<Var>,
    pub(super) is_counting: bool,
    /// Whether some name stands for a count in normal form.
    pub(super) has_counts: bool,
    /// When counting, each name once for each place that binds it.
    pub(super) binding_sites: Vec<Var>,
    /// Whether each name's own number is taken as a variable yet.
    is_taken: SmallVec<[bool; 24]>,
    pub(super) budget: Budget,
}

/// A value that nothing can be proved about, not even that it equals itself.
pub(super) fn arbitrary() -> Expr {
    Expr::call(Function::Rand, [])
}

impl Formula {
    /// The set of solutions.
    pub(crate) fn of(pattern: &Pattern, setting: &Setting) -> Self {
        Translator::new(setting, false).finish(pattern)
    }
}

impl<'a> Translator<'a> {
    pub(super) fn new(setting: &Setting<'a>, is_counting: bool) -> Self {
        Self {
            formula: Formula {
                names: setting.names,
                counting: is_counting.then(Box::default),
                ..Formula::default()
            },
            graphs: setting.graphs.clone(),
            dataset: setting.dataset,
            outer: Mapping::new(),
            rigid: Vec::new(),
            is_counting,
            has_counts: false,
            binding_sites: Vec::new(),
            is_taken: smallvec::smallvec![false; setting.names],
            budget: Budget::new(STEPS),
        }
    }

    pub(super) fn finish(mut self, pattern: &Pattern) -> Formula {
        let (graphs, is_counting) = (self.graphs.clone(), self.is_counting);
        self.formula.branches = self.pattern(pattern).unwrap_or_else(|Exhausted| {
            (self.graphs, self.is_counting, self.outer) = (graphs, is_counting, Mapping::new());
            self.rigid.clear();
            self.formula.is_approximate = true;
            self.budget = Budget::new(u64::MAX);
            self.approximation(pattern).unwrap_or_default()
        });
        if self.has_counts {
            self.formula.branches.iter_mut().for_each(Branch::inline_counts);
        }
        // Checked once here, this need not be checked in each proof.
        let mut budget = Budget::new(STEPS);
        self.formula.branches.retain(|branch| {
            branch.conditions.is_empty()
                || !Facts::new(&branch.conditions, &|var| branch.kinds(var))
                    .is_contradiction(&mut budget)
        });
        self.formula
    }

    /// The quads that every solution matches, and anything at all for the other names.
    fn approximation(&mut self, pattern: &Pattern) -> Branches {
        let (mut quads, mut pending) = (Vec::new(), vec![pattern]);
        while let Some(next) = pending.pop() {
            match next {
                Pattern::Quads(more) => quads.extend_from_slice(more),
                Pattern::Join(operands) => pending.extend(operands),
                Pattern::Sequence(first, _) => pending.push(first),
                _ => {}
            }
        }
        let mut branches = self.pattern(&Pattern::Quads(quads))?;
        branches.iter_mut().for_each(|branch| self.leave_open(branch, pattern));
        Ok(branches)
    }

    /// Makes `branch` stand for some unknown solutions of `pattern`.
    fn leave_open(&mut self, branch: &mut Branch, pattern: &Pattern) {
        branch.conditions.push(arbitrary());
        for name in pattern.in_scope() {
            if branch.head.get(name).is_none() && self.outer.get(name).is_none() {
                self.defer(branch, name, arbitrary());
            }
        }
        self.count_by(branch, arbitrary());
    }

    pub(super) fn variable_for(&mut self, name: Var) -> Var {
        if self.is_taken.get_mut(name.index()).is_some_and(|taken| !std::mem::replace(taken, true))
        {
            return name;
        }
        self.formula.origins.push(name);
        Var(self.formula.unused() - 1)
    }

    pub(super) fn settle(&self, branch: &mut Branch) -> bool {
        branch.settle(&|var| self.rigid.contains(&var), &mut |_, _| {})
    }

    /// Splits each optional that may bind a name that `is_needed` accepts.
    pub(super) fn force(
        &mut self,
        mut branches: Vec<Branch>,
        is_needed: &dyn Fn(Var) -> bool,
    ) -> Branches {
        let needed = |branch: &Branch| {
            branch.optionals.iter().position(|o| o.outputs.iter().any(|n| is_needed(*n)))
        };
        if branches.iter().all(|branch| needed(branch).is_none()) {
            return Ok(branches);
        }
        let mut forced = Vec::new();
        branches.reverse();
        while let Some(mut branch) = branches.pop() {
            match needed(&branch) {
                Some(at) => {
                    self.budget
                        .spend(branch.size() * (branch.optionals[at].alternatives.len() + 1))?;
                    branches.extend(branch.split_optional(at).into_iter().rev());
                }
                None if self.settle(&mut branch) => forced.push(branch),
                None => {}
            }
        }
        Ok(forced)
    }

    /// The term that `term` of the query stands for in `branch`, where it is now bound.
    fn term(&mut self, branch: &mut Branch, term: &Term) -> Term {
        let Some(name) = term.as_var() else { return term.clone() };
        if let Some(known) = self.outer.get(name) {
            return known.clone();
        }
        self.count(name);
        branch.head.get(name).cloned().unwrap_or_else(|| {
            let var = Term::Var(self.variable_for(name));
            branch.head.bind(name, &var);
            var
        })
    }

    /// Says that `name` stands for `term`, whoever has bound it before.
    pub(super) fn bind(&self, branch: &mut Branch, name: Var, term: &Term) {
        match self.outer.get(name) {
            Some(known) => branch.conditions.push(Expr::same_term(known.clone(), term.clone())),
            None => branch.bind(name, term),
        }
    }

    pub(super) fn pattern(&mut self, pattern: &Pattern) -> Branches {
        deeper(|| self.join(vec![Branch::default()], pattern))
    }

    fn join(&mut self, left: Vec<Branch>, pattern: &Pattern) -> Branches {
        let right = match pattern {
            Pattern::Quads(quads) if quads.iter().all(|quad| quad.graph.is_none()) => {
                return self.triples(left, pattern, quads);
            }
            Pattern::Quads(quads) => {
                return quads.chunk_by(|a, b| a.graph == b.graph).try_fold(left, |left, run| {
                    let triples = Pattern::Quads(
                        run.iter().map(|q| Quad { graph: None, ..q.clone() }).collect(),
                    );
                    match &run[0].graph {
                        Some(name) => {
                            self.join(left, &Pattern::Graph(name.clone(), Box::new(triples)))
                        }
                        None => self.join(left, &triples),
                    }
                });
            }
            Pattern::Path(subject, path, object) => return self.path(left, subject, path, object),
            Pattern::Join(operands) => {
                return operands.iter().try_fold(left, |left, next| self.join(left, next));
            }
            Pattern::Union(operands) => self.union(operands)?,
            Pattern::Sequence(first, steps) => {
                let first = self.pattern(first)?;
                steps.iter().try_fold(first, |branches, step| self.step(branches, step))?
            }
            Pattern::Graph(name, inner) => self.graph(name, inner)?,
            Pattern::Values(values) => self.values(values)?,
            Pattern::Select(select) => self.select(select)?,
            Pattern::Extension(rows) if matches!(rows.syntax, Syntax::Rows(_)) => {
                let mut branch = Branch::default();
                if let (Syntax::Rows(number), [row]) = (&rows.syntax, &rows.arguments[..]) {
                    let row = self.term(&mut branch, row);
                    branch.atoms.push(Atom::Row(*number, row));
                }
                vec![branch]
            }
            _ => {
                let mut unknown = Branch::default();
                self.leave_open(&mut unknown, pattern);
                vec![unknown]
            }
        };
        self.product(left, right)
    }

    fn triples(&mut self, left: Vec<Branch>, pattern: &Pattern, triples: &[Quad]) -> Branches {
        let has_optionals = left.iter().any(|branch| !branch.optionals.is_empty());
        let names = if has_optionals { Node::Pattern(pattern).variables() } else { Vec::new() };
        let mut branches = self.force(left, &|name| names.binary_search(&name).is_ok())?;
        self.budget.spend(branches.len() * triples.len())?;
        branches.retain_mut(|branch| {
            branch.quads.reserve_exact(triples.len());
            triples.iter().all(|triple| {
                let [s, p, o] = [&triple.subject, &triple.predicate, &triple.object]
                    .map(|t| self.term(branch, t));
                branch.add_triple(Quad::triple(s, p, o), &self.graphs, &mut || self.formula.fresh())
            }) && self.settle(branch)
        });
        Ok(branches)
    }

    fn path(&mut self, left: Vec<Branch>, subject: &Term, path: &Path, object: &Term) -> Branches {
        // Inside EXISTS the standard puts constants in place of the outer names.
        let is_constant =
            |term: &Term| term.as_var().is_none_or(|name| self.outer.get(name).is_some());
        let anchors = [subject, object].map(is_constant);
        let mut unfolded = Vec::new();
        for mut branch in self.force(left, &|name| [subject, object].contains(&&name.into()))? {
            let [from, to] = [subject, object].map(|end| self.term(&mut branch, end));
            if !matches!(path, Path::ZeroOrOne(_) | Path::ZeroOrMore(_) | Path::OneOrMore(_)) {
                // Engines differ on how often `|` and `!` repeat a row, so only the same path counts alike.
                let mut sorted = path.clone();
                sorted.sort_choices();
                let function = Function::Opaque(Opaque::PathCount(sorted.into()));
                let ends = [from.clone(), to.clone()].map(Expr::Term);
                let multiplicity =
                    Expr::call(function, ends.into_iter().chain(self.graph_arguments()));
                self.count_by(&mut branch, multiplicity);
            }
            let step = ((&from, anchors[0]), path, (&to, anchors[1]));
            unfolded.extend(unfold(
                vec![branch],
                step,
                &self.graphs,
                &mut || self.formula.fresh(),
                &mut self.budget,
            )?);
        }
        unfolded.retain_mut(|branch| self.settle(branch));
        Ok(unfolded)
    }

    /// The active graph, as arguments of a function that depends on it.
    pub(super) fn graph_arguments(&self) -> impl Iterator<Item = Expr> + use<> {
        self.graphs.clone().into_iter().map(|graph| graph.map_or_else(Expr::error, Expr::Term))
    }

    /// The join: each pair of branches, with their shared names made the same. An optional that may
    /// bind a shared name is split first, since an unbound name joins with anything.
    pub(super) fn product(&mut self, left: Vec<Branch>, right: Vec<Branch>) -> Branches {
        if matches!(&left[..], [only] if *only == Branch::default()) {
            return Ok(right);
        }
        let mut joined = Vec::new();
        for left in self.force(left, &|name| right.iter().any(|branch| branch.may_bind(name)))? {
            self.budget
                .spend(right.iter().map(Branch::size).sum::<usize>() + right.len() * left.size())?;
            for other in self.force(right.clone(), &|name| left.head.get(name).is_some())? {
                let mut both = left.clone();
                both.absorb(other);
                if self.settle(&mut both) {
                    joined.push(both);
                }
            }
        }
        Ok(joined)
    }

    /// The branches of all operands. When counting, a tag keeps equal rows of two operands apart.
    fn union(&mut self, operands: &[Pattern]) -> Branches {
        let tag = self.tag();
        let mut all = Vec::new();
        for (at, operand) in operands.iter().enumerate() {
            all.extend(self.pattern(operand)?.into_iter().map(|branch| tagged(branch, tag, at)));
        }
        Ok(all)
    }

    pub(super) fn values(&mut self, values: &Values) -> Branches {
        self.budget.spend(values.rows.len() * (values.columns.len() + 1))?;
        let tag = self.tag();
        let branch = |(at, row): (usize, &Vec<Option<Term>>)| {
            let mut branch = Branch::default();
            for (name, cell) in values.columns.iter().zip(row) {
                cell.iter().for_each(|term| self.bind(&mut branch, *name, term));
            }
            self.settle(&mut branch).then(|| tagged(branch, tag, at))
        };
        Ok(values.rows.iter().enumerate().filter_map(branch).collect())
    }

    /// The pattern in each graph that `name` can be. The name is bound only afterwards, as the
    /// standard has it, so inside the pattern it is an ordinary variable.
    fn graph(&mut self, name: &Term, inner: &Pattern) -> Branches {
        let mut candidates: Vec<Term> = match (self.dataset, name) {
            (Some(dataset), _) => dataset.named.iter().cloned().map(Term::Iri).collect(),
            (None, Term::Var(name)) => vec![self.variable_for(*name).into()],
            (None, constant) => vec![constant.clone()],
        };
        candidates.sort();
        candidates.dedup();
        candidates.retain(|graph| !name.is_constant() || graph == name);
        let mut all = Vec::new();
        for graph in candidates {
            let outer_graphs =
                std::mem::replace(&mut self.graphs, smallvec::smallvec![Some(graph.clone())]);
            let outer_rigid = self.rigid.len();
            self.rigid.extend(graph.as_var());
            let branches = self.pattern(inner)?;
            let branches = self.force(branches, &|bound| name.as_var() == Some(bound))?;
            self.graphs = outer_graphs;
            self.rigid.truncate(outer_rigid);
            for mut branch in branches {
                // FROM NAMED makes its graphs exist.
                if self.dataset.is_none()
                    && !branch.quads.iter().any(|quad| quad.graph.as_ref() == Some(&graph))
                {
                    branch.atoms.push(Atom::Graph(graph.clone()));
                }
                if let Some(name) = name.as_var() {
                    self.count(name);
                    self.bind(&mut branch, name, &graph);
                }
                if self.settle(&mut branch) {
                    all.push(branch);
                }
            }
        }
        Ok(all)
    }

    fn step(&mut self, left: Vec<Branch>, step: &Step) -> Branches {
        match step {
            Step::Join(right) => self.join(left, right),
            Step::Optional(right, conditions) => self.optional(left, right, conditions),
            Step::Minus(right) => self.minus(left, right),
            Step::Bind(name, expr) => self.extend(left, *name, expr),
            Step::Filter(condition) => self.filter(left, condition),
            // A step that is newer than this code may do anything to the rows.
            _ => {
                let mut unknown = Branch::default();
                self.leave_open(&mut unknown, &Pattern::default().then([step.clone()]));
                Ok(vec![unknown])
            }
        }
    }

    /// Attaches to each branch the solutions of `right` that agree with it and pass `conditions`.
    /// Whatever they read is split first, so that no optional depends on another.
    fn optional(&mut self, left: Vec<Branch>, right: &Pattern, conditions: &[Expr]) -> Branches {
        let right = self.pattern(right)?;
        let read: Vec<Var> =
            conditions.iter().flat_map(|condition| Node::Expr(condition).variables()).collect();
        let mut branches = self
            .force(left, &|name| read.contains(&name) || right.iter().any(|b| b.may_bind(name)))?;
        for branch in &mut branches {
            let matches = self.correlated(&branch.head, &right, |_| true)?;
            let alternatives = self.inside(&branch.head, |this| {
                let mut matches = matches;
                matches.retain_mut(|alternative| this.settle(alternative));
                conditions
                    .iter()
                    .try_fold(matches, |matches, condition| this.filter(matches, condition))
            })?;
            branch.optionals.extend(Optional::new(alternatives));
        }
        Ok(branches)
    }

    /// Denies each solution of `right` that agrees with a branch and shares a bound name with it.
    fn minus(&mut self, left: Vec<Branch>, right: &Pattern) -> Branches {
        let was_counting = std::mem::replace(&mut self.is_counting, false);
        let right = self.pattern(right)?;
        self.is_counting = was_counting;
        let mut branches =
            self.force(left, &|name| right.iter().any(|branch| branch.may_bind(name)))?;
        for branch in &mut branches {
            let shares_a_name =
                |other: &Branch| other.head.iter().any(|(name, _)| branch.head.get(name).is_some());
            let matches = self.correlated(&branch.head, &right, shares_a_name)?;
            branch.negations.extend(matches.into_iter().map(Branch::into_test));
        }
        Ok(branches)
    }

    /// The solutions of `right` that `keep` accepts and that agree with `head`, less its names.
    fn correlated(
        &mut self,
        head: &Mapping,
        right: &[Branch],
        keep: impl Fn(&Branch) -> bool,
    ) -> Branches {
        self.budget.spend(right.iter().map(Branch::size).sum())?;
        let mut matches = self.force(right.to_vec(), &|name| head.get(name).is_some())?;
        matches.retain(keep);
        for branch in &mut matches {
            let mut shared = Mapping::new();
            for (name, own) in branch.head.iter() {
                let Some(term) = head.get(name) else { continue };
                if !own
                    .as_var()
                    .is_some_and(|var| !self.rigid.contains(&var) && shared.bind(var, term))
                {
                    branch.conditions.push(Expr::same_term(own.clone(), term.clone()));
                }
            }
            branch.head.retain(|name| head.get(name).is_none());
            branch.substitute(&mut |var| shared.get(var).cloned());
        }
        Ok(matches)
    }

    /// Runs `translate` with the names of `head` fixed.
    pub(super) fn inside(
        &mut self,
        head: &Mapping,
        translate: impl FnOnce(&mut Self) -> Branches,
    ) -> Branches {
        self.budget.spend((head.len() + self.outer.len()) / 8)?;
        let fixed =
            head.iter().chain(self.outer.iter()).map(|(name, term)| (name, term.clone())).collect();
        let (outer, rigid) = (std::mem::replace(&mut self.outer, fixed), self.rigid.len());
        self.rigid.extend(head.iter().filter_map(|(_, term)| term.as_var()));
        let result = translate(self);
        self.outer = outer;
        self.rigid.truncate(rigid);
        result
    }
}

fn tagged(mut branch: Branch, tag: Option<Var>, choice: usize) -> Branch {
    if let Some(tag) = tag {
        branch.head.bind(tag, &Literal::from(choice.to_string()).into());
    }
    branch
}
