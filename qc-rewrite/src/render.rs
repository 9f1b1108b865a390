//! Branches as patterns.

use crate::block::{Block, Role};
use crate::branch::{Branch, called_rule};
use crate::parameter::substitute;
use crate::parts::{distinct, single_value};
use crate::views::Rule;
use qc_algebra::{Expr, Function, Pattern, Quad, Select, Step, Term, Var};
use std::collections::BTreeMap;

/// Where a block stands in the query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// In a query or a subquery, which may count duplicates.
    Select,
    /// In a pattern that has [one DISTINCT](crate::hoist) around it.
    Hoisted,
    /// On the right of MINUS, where duplicates do not matter.
    Minus,
    /// Directly under EXISTS, where duplicates do not matter.
    Exists,
}

impl Block<'_> {
    /// The whole block. The views' graph is a set, so a solution derived twice counts once.
    pub(crate) fn render(&mut self, branches: &[Branch], place: Place) -> Pattern {
        let union = Pattern::union(branches.iter().map(|b| self.render_branch(b)));
        let needs_subquery = match place {
            Place::Select => self.may_repeat(branches),
            Place::Hoisted | Place::Minus => false,
            // Engines differ on subqueries under EXISTS, so there is none there without need. BIND
            // is a need: it may overwrite an outer binding, which a subquery is then joined with.
            Place::Exists => has_bind(&union),
        };
        if needs_subquery { distinct(union, self.columns.clone()) } else { union }
    }

    /// One branch, whole or partial.
    pub(crate) fn render_branch(&mut self, branch: &Branch) -> Pattern {
        let (mut constants, mut triples, mut calls) = (Vec::new(), Vec::new(), Vec::new());
        let mut filters = Vec::new();
        for (at, atom) in branch.atoms.iter().enumerate() {
            let copy = self.triples.len() + at;
            if let Some(rule) = called_rule(atom) {
                let rule = &self.views.rules[rule];
                let call = self.render_call(rule, atom, copy);
                if rule.body.filtered_quads().is_some() {
                    // The filters read only what their own quads bind, so they can follow the join.
                    let (quads, steps) = call.into_sequence();
                    calls.push(quads);
                    filters.extend(steps);
                } else {
                    calls.push(call);
                }
                continue;
            }
            let mut triple = atom.clone();
            if self.is_foreign(&triple.predicate) {
                let var = self.predicate_of(copy);
                constants
                    .push(single_value(var, std::mem::replace(&mut triple.predicate, var.into())));
            }
            triples.push(triple);
        }
        let mut aliases = Vec::new();
        for (var, image) in branch.equalities.iter() {
            match image {
                Term::Var(original) => aliases.push(Step::Bind(var, (*original).into())),
                constant => constants.push(single_value(var, constant.clone())),
            }
        }
        let pattern =
            Pattern::join(constants.into_iter().chain([Pattern::Quads(triples)]).chain(calls));
        let guards = self.guards(branch, &pattern);
        pattern.then(aliases).then(filters).filtered(guards)
    }

    /// Whether only the query names `predicate`. Some engines run a function for certain
    /// predicates, which can read any data, so such a one is passed as a value.
    fn is_foreign(&self, predicate: &Term) -> bool {
        predicate.is_constant() && !self.views.predicates.contains(predicate)
    }

    /// The conditions under which the derived triples are RDF, where the body does not see to it.
    fn guards(&self, branch: &Branch, body: &Pattern) -> Vec<Expr> {
        let mut needed = BTreeMap::new();
        for (var, role) in self.roles.iter().filter(|(_, role)| **role != Role::Object) {
            if let Some(image) = branch.image(*var).as_var() {
                let narrowest = needed.entry(image).or_insert(*role);
                *narrowest = (*role).min(*narrowest);
            }
        }
        discharge(body, &mut needed);
        // A partial branch does not have all the variables yet.
        needed.retain(|var, _| branch.atoms.iter().flat_map(Quad::variables).any(|v| v == *var));
        let guard = |(var, role): (Var, Role)| match role {
            Role::Predicate => Expr::call(Function::IsIri, [var.into()]),
            _ => Expr::call(Function::IsLiteral, [var.into()]).negated(),
        };
        needed.into_iter().map(guard).collect()
    }

    /// A copy of a body that is not conjunctive, joined with the terms of `atom`.
    ///
    /// EXISTS binds the block's variables first, and so do some engines' joins. Under OPTIONAL,
    /// MINUS or an aggregate that would change the view. So only the body's inputs meet the terms
    /// directly, and its other variables are compared once a subquery has computed them.
    fn render_call(&mut self, rule: &Rule, atom: &Quad, copy: usize) -> Pattern {
        let mut outputs: Vec<Output> = Vec::new();
        let (mut constants, mut pushed, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        for (term, argument) in rule.head.terms().zip(atom.terms()) {
            let Some(var) = term.as_var().filter(|var| outputs.iter().all(|o| o.var != *var))
            else {
                continue;
            };
            let (mut name, is_input) = (self.copy_of(copy, var), rule.body.inputs.contains(&var));
            match (argument.as_var(), outputs.iter().find(|output| output.argument == argument)) {
                (None, _) if !is_input => {
                    steps.push(Step::Filter(Expr::same_term(name, argument.clone())));
                }
                (None, _) if rule.body.predicates.contains(&var) && self.is_foreign(argument) => {
                    constants.push(single_value(name, argument.clone()));
                }
                (None, _) => pushed.push((name, argument)),
                (Some(column), Some(twin)) if is_input && twin.name == column => name = column,
                (Some(_), Some(twin)) => steps.push(Step::Filter(Expr::same_term(name, twin.name))),
                (Some(column), None) if is_input => name = column,
                (Some(column), None) => steps.push(Step::Bind(column, name.into())),
            }
            outputs.push(Output { var, name, argument });
        }
        let (first, mut rest) = rule.body.pattern.clone().into_sequence();
        rest.retain(
            |step| !matches!(step, Step::Filter(condition) if rule.decide(condition, atom) == Some(true)),
        );
        let mut body = first.then(rest);
        body.rename(&mut |var| match outputs.iter().find(|output| output.var == var) {
            Some(output) => output.name,
            None => self.copy_of(copy, var),
        });
        let uncertain = outputs.iter().filter(|o| !rule.body.certainly_bound.contains(&o.var));
        body = body.filtered(uncertain.map(|o| Expr::call(Function::Bound, [o.name.into()])));
        for (name, constant) in &pushed {
            substitute(&mut body, *name, constant, self.variables);
        }
        let (first, rest) = body.into_sequence();
        body = Pattern::join(constants.into_iter().chain([first])).then(rest);
        let inputs = &rule.body.inputs;
        if inputs.is_empty() || outputs.iter().any(|output| !inputs.contains(&output.var)) {
            let mut columns: Vec<Var> = outputs.iter().map(|output| output.name).collect();
            columns.sort_unstable();
            columns.dedup();
            body = Pattern::Select(Box::new(Select::new(body, columns)));
        }
        body.then(steps)
    }
}

/// A variable of a rule's head.
struct Output<'a> {
    var: Var,
    /// What it is called in the copy.
    name: Var,
    /// What it must equal.
    argument: &'a Term,
}

/// Removes the needs that the mandatory triple patterns of `pattern` meet.
fn discharge(pattern: &Pattern, needed: &mut BTreeMap<Var, Role>) {
    match pattern {
        Pattern::Quads(quads) => {
            for (var, role) in quads.iter().flat_map(Role::of_variables) {
                if needed.get(&var).is_some_and(|need| role <= *need) {
                    needed.remove(&var);
                }
            }
        }
        Pattern::Join(operands) => operands.iter().for_each(|operand| discharge(operand, needed)),
        Pattern::Sequence(first, _) => discharge(first, needed),
        _ => {}
    }
}

fn has_bind(pattern: &Pattern) -> bool {
    pattern.as_sequence().1.iter().any(|step| matches!(step, Step::Bind(..)))
        || pattern.children().into_iter().any(has_bind)
}
