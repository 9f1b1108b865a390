//! A goal's path against the facts: a walk over their quads and paths whose every word the goal's
//! automaton accepts.

use super::attempt::extended;
use super::automaton::{Automaton, Letter, States};
use super::prover::Prover;
use crate::form::{Atom, Branch, PathAtom};
use qc_algebra::oxrdf::NamedNode;
use qc_algebra::{Exhausted, Expr, Path, Term};
use qc_graph::Mapping;
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeSet;

/// The automaton's states after each word that a walk may spell, sorted.
type Readings = SmallVec<[States; 1]>;

type Letters<'a> = SmallVec<[Letter<'a>; 1]>;

/// A hop that a walk can take, in one direction.
struct Hop<'a> {
    from: &'a Term,
    to: &'a Term,
    words: Words<'a>,
    /// Whether it shows that both ends are nodes of the graph.
    is_in_graph: bool,
}

enum Words<'a> {
    /// One of these letters.
    Edge(Letters<'a>),
    /// Any word of this automaton, whose letters are among these.
    Path(Automaton<'a>, Letters<'a>),
}

/// A quick test that most paths fail: whether the predicates of `facts` make up a word of `path`.
fn may_be_spelled(path: &Path, facts: &Branch) -> bool {
    fn mentions(path: &Path, iri: &NamedNode) -> bool {
        match path {
            Path::Link(own) => **own == *iri,
            Path::Negated(_) => true,
            _ => path.children().iter().any(|child| mentions(child, iri)),
        }
    }
    match path {
        Path::Link(iri) => {
            let is_other = |term: &Term| matches!(term, Term::Iri(other) if other != iri);
            let has_it = |atom: &Atom| matches!(atom, Atom::Path(own) if mentions(&own.path, iri));
            !facts.quads.iter().all(|quad| is_other(&quad.predicate))
                || facts.atoms.iter().any(has_it)
        }
        Path::Negated(_) | Path::ZeroOrOne(_) | Path::ZeroOrMore(_) => true,
        Path::Sequence(parts) => parts.iter().all(|part| may_be_spelled(part, facts)),
        _ => path.children().iter().any(|child| may_be_spelled(child, facts)),
    }
}

impl Prover<'_> {
    /// The extensions of `mapping` under which the facts entail `goal`.
    ///
    /// Each hop stands for edges that every solution of the facts has. If the goal's automaton
    /// accepts whatever word a walk over them may spell, the data has a path for the goal.
    pub(super) fn match_path(
        &mut self,
        facts: &Branch,
        goal: &PathAtom,
        mapping: &Mapping,
    ) -> Result<Vec<Mapping>, Exhausted> {
        let image =
            |term: &Term| term.as_var().map_or(Some(term.clone()), |var| mapping.get(var).cloned());
        // Only `GRAPH ?g` leaves a graph open, and its own atom has been matched before this.
        let graphs = goal
            .graphs
            .iter()
            .map(|graph| graph.as_ref().map_or(Some(None), |g| image(g).map(Some)));
        let Some(graphs) = graphs.collect::<Option<Vec<_>>>() else { return Ok(Vec::new()) };
        if self.schema.is_none()
            && self.knowledge.constraints.is_none()
            && !may_be_spelled(&goal.path, facts)
        {
            return Ok(Vec::new());
        }
        let hops = self.hops(facts, &goal.path, &graphs)?;
        let is_backward = image(&goal.subject).is_none() && image(&goal.object).is_some();
        let (start, end) =
            if is_backward { (&goal.object, &goal.subject) } else { (&goal.subject, &goal.object) };
        let automaton = Automaton::new(&goal.path, is_backward);
        let mut found = Vec::new();
        for mapping in extended(mapping, start, hops.iter().map(|hop| hop.from)) {
            let ends = self.walk(&hops, mapping.apply(start), &automaton, goal)?;
            found.extend(extended(&mapping, end, ends.into_iter()));
        }
        Ok(found)
    }

    /// The hops that certainly lie in `graphs`. A variable predicate may be any that the conditions
    /// do not exclude, so its hop has all those letters.
    fn hops<'a>(
        &mut self,
        facts: &'a Branch,
        goal: &'a Path,
        graphs: &[Option<Term>],
    ) -> Result<Vec<Hop<'a>>, Exhausted> {
        let named = |paths: &[&'a Path]| {
            let mut predicates = BTreeSet::from([None]);
            paths
                .iter()
                .for_each(|path| path.for_each_iri(&mut |iri| _ = predicates.insert(Some(&**iri))));
            predicates
        };
        let mut hops = Vec::with_capacity(2 * (facts.quads.len() + facts.atoms.len()));
        self.budget.spend(facts.quads.len() + facts.atoms.len())?;
        for quad in &facts.quads {
            if !graphs.contains(&quad.graph)
                && !self.is_among(facts, quad.graph.as_ref(), graphs)?
            {
                continue;
            }
            let mut predicates: SmallVec<[Option<&NamedNode>; 1]> = SmallVec::new();
            match &quad.predicate {
                Term::Iri(iri) => predicates.push(Some(iri)),
                variable => {
                    for predicate in named(&[goal]) {
                        let is = |iri: &NamedNode| {
                            Expr::same_term(variable.clone(), Term::from(iri.clone()))
                        };
                        let excluded = match predicate {
                            Some(iri) => is(iri).negated(),
                            None => Expr::any(named(&[goal]).into_iter().flatten().map(is)),
                        };
                        if !self.implies(facts, &excluded)? {
                            predicates.push(predicate);
                        }
                    }
                }
            }
            for (from, to, is_backward) in
                [(&quad.subject, &quad.object, false), (&quad.object, &quad.subject, true)]
            {
                let letters = predicates
                    .iter()
                    .map(|predicate| Letter { predicate: *predicate, is_backward });
                hops.push(Hop {
                    from,
                    to,
                    words: Words::Edge(letters.collect()),
                    is_in_graph: true,
                });
            }
        }
        for atom in &facts.atoms {
            let Atom::Path(atom) = atom else { continue };
            if !atom.graphs.iter().all(|graph| graphs.contains(graph)) {
                continue;
            }
            let both_ways =
                |predicate| [false, true].map(|is_backward| Letter { predicate, is_backward });
            let letters: Letters =
                named(&[goal, &atom.path]).into_iter().flat_map(both_ways).collect();
            let is_in_graph = !atom.is_anchored || !atom.path.is_nullable();
            for (from, to, is_backward) in
                [(&atom.subject, &atom.object, false), (&atom.object, &atom.subject, true)]
            {
                let words = Words::Path(Automaton::new(&atom.path, is_backward), letters.clone());
                hops.push(Hop { from, to, words, is_in_graph });
            }
        }
        Ok(hops)
    }

    fn is_among(
        &mut self,
        facts: &Branch,
        graph: Option<&Term>,
        graphs: &[Option<Term>],
    ) -> Result<bool, Exhausted> {
        let Some(Term::Var(graph)) = graph else { return Ok(false) };
        let options = graphs.iter().flatten().filter(|known| known.is_constant());
        self.implies(facts, &Expr::any(options.map(|known| Expr::same_term(*graph, known.clone()))))
    }

    /// The terms that `start` certainly reaches by a path that the automaton accepts.
    fn walk<'a>(
        &mut self,
        hops: &[Hop<'a>],
        start: &Term,
        automaton: &Automaton,
        goal: &PathAtom,
    ) -> Result<Vec<&'a Term>, Exhausted> {
        let Some(start) = hops.iter().map(|hop| hop.from).find(|term| *term == start) else {
            return Ok(Vec::new());
        };
        let is_node = |term: &Term| hops.iter().any(|hop| hop.is_in_graph && hop.from == term);
        // A walk that may have no edge must stand on a node, unless the goal does not ask for that.
        let needs_no_node =
            goal.is_anchored && matches!(*goal.path, Path::ZeroOrOne(_) | Path::ZeroOrMore(_));
        let mut pending: SmallVec<[(_, Readings, _); 4]> =
            smallvec![(start, smallvec![automaton.start()], is_node(start) || needs_no_node)];
        let (mut seen, mut ends) = (BTreeSet::new(), Vec::new());
        while let Some((term, readings, is_grounded)) = pending.pop() {
            self.budget.spend(hops.len() / 4 + 1)?;
            if is_grounded && readings.iter().all(Automaton::accepts) {
                ends.push(term);
            }
            for hop in hops.iter().filter(|hop| hop.from == term) {
                if let Some(after) = self.read(&hop.words, &readings, automaton)? {
                    let reached = (hop.to, after, is_grounded || is_node(hop.to));
                    if seen.insert(reached.clone()) {
                        pending.push(reached);
                    }
                }
            }
        }
        Ok(ends)
    }

    /// The readings after a hop. `None` if the hop may spell a word that leads nowhere.
    fn read(
        &mut self,
        words: &Words,
        readings: &Readings,
        automaton: &Automaton,
    ) -> Result<Option<Readings>, Exhausted> {
        let (schema, constraints) = (self.schema, self.knowledge.constraints);
        let step = |states: &States, letter: Letter| {
            let implied = schema
                .zip(letter.predicate)
                .map_or(&[][..], |(schema, iri)| schema.super_properties(iri));
            let mut after = automaton.step(states, letter, implied);
            // Under constraints the edge is also one of each equivalent and each inverse property.
            for (predicate, is_inverse) in
                constraints.zip(letter.predicate).map_or(Vec::new(), |(all, iri)| all.aliases(iri))
            {
                let alias = Letter {
                    predicate: Some(&predicate),
                    is_backward: letter.is_backward != is_inverse,
                };
                after.extend(automaton.step(states, alias, &[]));
                after.sort_unstable();
                after.dedup();
            }
            after
        };
        let mut after = Readings::new();
        match words {
            Words::Edge(letters) => {
                self.budget.spend(readings.len() * letters.len() * automaton.size())?;
                after.extend(
                    readings
                        .iter()
                        .flat_map(|states| letters.iter().map(|letter| step(states, *letter))),
                );
            }
            Words::Path(known, letters) => {
                let mut pending: Vec<_> =
                    readings.iter().map(|states| (known.start(), states.clone())).collect();
                let mut seen = BTreeSet::new();
                while let Some((own, states)) = pending.pop() {
                    // Every state lies on the way to acceptance, so some word goes on from here.
                    if states.is_empty() {
                        return Ok(None);
                    }
                    if !seen.insert((own.clone(), states.clone())) {
                        continue;
                    }
                    self.budget.spend(letters.len() * (known.size() + automaton.size()))?;
                    for letter in letters {
                        let next = known.step(&own, *letter, &[]);
                        if !next.is_empty() {
                            pending.push((next, step(&states, *letter)));
                        }
                    }
                    if Automaton::accepts(&own) {
                        after.push(states);
                    }
                }
            }
        }
        after.sort_unstable();
        after.dedup();
        Ok(after.iter().all(|states| !states.is_empty()).then_some(after))
    }
}
