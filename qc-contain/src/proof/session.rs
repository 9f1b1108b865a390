//! Proofs about whole formulas: every branch of one against the branches of another.

use super::counting::Sums;
use super::evidence::Evidence;
use super::prover::{OpenCase, Proved, Prover, Task};
use super::same_tables::Partner;
use crate::form::{Branch, Formula};
use qc_algebra::{Budget, Exhausted, Expr, Function, Opaque, Query, Term, Var};
use qc_graph::Mapping;
use qc_rdfs::{Constraints, Schema};
use std::borrow::Cow;

/// The state that all proofs for one question share.
pub(crate) struct Session<'a> {
    pub(crate) schema: Option<&'a Schema>,
    pub(crate) budget: &'a mut Budget,
    pub(crate) is_thorough: bool,
    pub(crate) knowledge: Knowledge<'a>,
}

/// What only the second attempt at a pair knows.
#[derive(Clone, Copy, Default)]
pub(crate) struct Knowledge<'a> {
    pub(super) sums: Option<&'a Sums>,
    pub(super) constraints: Option<&'a Constraints>,
}

/// A formula and the query that it was made from.
#[derive(Clone, Copy)]
pub(crate) struct Side<'a> {
    pub(crate) query: &'a Query,
    pub(crate) formula: &'a Formula,
}

/// One direction of a comparison, ready for any pairing of columns.
pub(crate) struct Direction<'a> {
    pub(crate) sub: &'a Formula,
    pub(crate) sup: &'a Formula,
    /// The branches of `sup`, calling the tables of `sub` where those are the same.
    pub(crate) goals: Cow<'a, [Branch]>,
}

#[derive(Default)]
pub(crate) struct Request<'a> {
    pub(crate) may_extend: bool,
    pub(crate) evidence: Evidence,
    pub(crate) open: Option<&'a mut Vec<OpenCase>>,
}

impl Session<'_> {
    /// A prover that reports nothing but its result, for facts with no variable from `unused` on.
    pub(super) fn prover(&mut self, unused: u32) -> Prover<'_> {
        Prover {
            schema: self.schema,
            knowledge: self.knowledge,
            budget: self.budget,
            unused,
            is_thorough: self.is_thorough,
            may_extend: false,
            origin: None,
            wants_all_mappings: false,
            open: None,
        }
    }

    /// Prepares one direction. A table of `sup` is renamed to the same table of `sub`, since equal
    /// inputs give equal values. Any other stays a function that the facts know nothing of.
    pub(crate) fn compare<'f>(
        &mut self,
        sub: Side<'f>,
        sup: Side<'f>,
    ) -> Result<Direction<'f>, Exhausted> {
        let mut goals = Cow::Borrowed(&sup.formula.branches[..]);
        let (partners, unmatched) = (self.partners(sub, sup)?, sub.formula.tables.len());
        if !partners.is_empty() {
            for goal in goals.to_mut() {
                goal.map_expressions(&mut |expr| retarget(expr, &partners, unmatched));
            }
        }
        Ok(Direction { sub: sub.formula, sup: sup.formula, goals })
    }

    /// Whether each solution of the one formula is, on `columns`, a solution of the other.
    pub(crate) fn contained(
        &mut self,
        both: &Direction,
        columns: &[(Var, Var)],
        request: Request,
    ) -> Proved {
        let Direction { sub, sup, goals } = both;
        let proved =
            self.branches_contained((&sub.branches, sub.unused()), (goals, sup), columns, request)?;
        Ok(proved.map(|mut mappings| {
            for image in mappings.iter_mut().flat_map(Mapping::images_mut) {
                if let Term::Var(var) = image {
                    *var = sub.origin(*var);
                }
            }
            if mappings.len() > 1 {
                let mut seen = ahash::AHashSet::new();
                mappings.retain(|mapping| seen.insert(mapping.clone()));
            }
            mappings
        }))
    }

    /// Concludes that a union is contained in the goals, because each of its branches is.
    pub(crate) fn branches_contained(
        &mut self,
        (branches, unused): (&[Branch], u32),
        (goals, sup): (&[Branch], &Formula),
        columns: &[(Var, Var)],
        request: Request,
    ) -> Proved {
        let origin = |var| sup.origin(var);
        let mut prover = Prover {
            may_extend: request.may_extend,
            origin: (request.evidence != Evidence::None).then_some(&origin),
            wants_all_mappings: request.evidence == Evidence::AllMappings,
            open: request.open.is_some().then(Vec::new),
            ..self.prover(unused)
        };
        let outer = Mapping::new();
        let mut all = Vec::new();
        for (at, branch) in branches.iter().enumerate() {
            let first_goal = if goals.len() > 16 { at } else { 0 };
            let task = Task { goals, first_goal, columns, ..Task::contradiction(&outer) };
            prover.open.iter_mut().for_each(Vec::clear);
            let proved = match prover.schema.is_some() || prover.is_thorough {
                true => prover.assume(branch.clone(), task),
                false => prover.prove(branch, task),
            };
            match proved {
                Ok(Some(mappings)) if all.is_empty() => all = mappings,
                Ok(Some(mappings)) => all.extend(mappings),
                failed => {
                    if let Some((wanted, open)) = request.open.zip(prover.open) {
                        *wanted = open;
                    }
                    return failed;
                }
            }
        }
        Ok(Some(all))
    }
}

/// `expr`, with each table swapped for its partner. One with none gets a number nobody has.
fn retarget(expr: &Expr, partners: &[Option<Partner>], unmatched: usize) -> Expr {
    expr.replaced(&mut |inner| {
        let Expr::Call(Function::Opaque(Opaque::Table(number)), arguments) = inner else {
            return None;
        };
        let table_function = |number| Function::Opaque(Opaque::Table(number));
        let arguments: Vec<Expr> =
            arguments.iter().map(|argument| retarget(argument, partners, unmatched)).collect();
        Some(match &partners[*number] {
            None => Expr::Call(table_function(unmatched + number), arguments),
            Some((partner, order)) => {
                let reordered =
                    order.iter().map(|at| &arguments[*at]).chain(&arguments[order.len()..]);
                Expr::call(table_function(*partner), reordered.cloned())
            }
        })
    })
}
