//! The tree mapper: how the operators of a view line up with those of a query.
//!
//! Each leaf of the view is matched with a leaf of its own in the query, under one mapping for
//! them all. A pass from the leaves up then asks each operator's node mapper for its partner.

use crate::form::{NodeId, Operator, Tree, deeper};
use qc_algebra::filter::{Facts, Kinds, simplify};
use qc_algebra::{Budget, Exhausted, Expr, Term};
use qc_graph::{Mapping, for_each_homomorphism};
use std::ops::ControlFlow;

/// One way that a view's tree lies in a query's.
///
/// It shows where a view could be used, and proves no containment: for that, and for the exact
/// operations, ask a [`Checker`](crate::Checker).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeMapping {
    /// From the view's variables to the query's terms.
    pub mapping: Mapping,
    /// Each node of the view and its partner in the query, from the leaves up. The last partner is
    /// the subtree that the view matches.
    pub pairs: Vec<(NodeId, NodeId)>,
}

/// Every way that the whole of `view` lies in `query`, or in a subtree of it.
pub fn map_trees(
    view: &Tree,
    query: &Tree,
    budget: &mut Budget,
) -> Result<Vec<TreeMapping>, Exhausted> {
    let mut mapper =
        Mapper { view, query, partners: vec![None; view.nodes().count()], found: Vec::new() };
    mapper.match_leaves(&view.leaves().collect::<Vec<_>>(), &Mapping::new(), budget)?;
    Ok(mapper.found)
}

struct Mapper<'a> {
    view: &'a Tree,
    query: &'a Tree,
    /// The partner of each node of the view.
    partners: Vec<Option<NodeId>>,
    found: Vec<TreeMapping>,
}

/// Whether the query's `facts` imply the view's `conditions`.
fn implied(conditions: &[Expr], facts: &[Expr], mapping: &Mapping, budget: &mut Budget) -> bool {
    let any = |_| Kinds::ANY;
    let is_mapped = |condition: &Expr| {
        qc_algebra::Node::Expr(condition).variables().iter().all(|var| mapping.get(*var).is_some())
    };
    let facts: Vec<Expr> = facts.iter().map(|fact| simplify(fact, &any)).collect();
    conditions.iter().all(|condition| {
        is_mapped(condition)
            && !condition.has_exists()
            && Facts::new(&facts, &any)
                .implies(&simplify(&mapping.apply_to_expr(condition), &any), budget)
    })
}

impl Mapper<'_> {
    fn match_leaves(
        &mut self,
        leaves: &[NodeId],
        mapping: &Mapping,
        budget: &mut Budget,
    ) -> Result<(), Exhausted> {
        let Some((leaf, rest)) = leaves.split_first() else {
            return self.pair_upwards(mapping.clone(), budget);
        };
        let (view, query) = (self.view, self.query);
        for candidate in query.leaves() {
            budget.spend(1 + self.partners.len() / 16)?;
            if self.partners.contains(&Some(candidate)) {
                continue;
            }
            self.partners[leaf.0] = Some(candidate);
            for wider in
                leaf_mappings(view.operator(*leaf), query.operator(candidate), mapping, budget)?
            {
                deeper(|| self.match_leaves(rest, &wider, budget))?;
            }
            self.partners[leaf.0] = None;
        }
        Ok(())
    }

    fn pair_upwards(&mut self, mut mapping: Mapping, budget: &mut Budget) -> Result<(), Exhausted> {
        let mut pairs: Vec<(NodeId, NodeId)> = Vec::new();
        for node in self.view.nodes() {
            budget.spend(1)?;
            let below: Vec<NodeId> =
                self.view.children(node).iter().map(|child| pairs[child.0].1).collect();
            let Some(partner) =
                self.partners[node.0].or_else(|| self.map_node(node, &below, &mut mapping, budget))
            else {
                return Ok(());
            };
            pairs.push((node, partner));
        }
        self.found.push(TreeMapping { mapping, pairs });
        Ok(())
    }

    /// The nodes above `node` in the query, up to and including the first that a residual could
    /// not supply.
    fn above(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let is_residual = |node: &NodeId| {
            use Operator::{Bind, Distinct, Filter, Order, Project};
            matches!(
                self.query.operator(*node),
                Filter(_) | Bind(..) | Order(_) | Project(_) | Distinct
            )
        };
        std::iter::successors(self.query.parent(node), move |below| {
            self.query.parent(*below).filter(|_| is_residual(below))
        })
    }

    /// The node mappers. `below` has the partners of the node's children.
    fn map_node(
        &self,
        node: NodeId,
        below: &[NodeId],
        mapping: &mut Mapping,
        budget: &mut Budget,
    ) -> Option<NodeId> {
        use Operator as O;
        let own = self.view.operator(node);
        let first = *below.first()?;
        let alike = |test: &mut dyn FnMut(&O) -> bool| {
            self.above(first).find(|other| test(self.query.operator(*other)))
        };
        match own {
            // Where the query has no such modifier, the view's rows stand for the subtree as it is.
            O::Project(_) | O::Order(_) | O::Distinct => {
                alike(&mut |other| std::mem::discriminant(other) == std::mem::discriminant(own))
                    .or(Some(first))
            }
            O::Filter(conditions) if implied(conditions, &[], mapping, budget) => Some(first),
            O::Filter(conditions) => alike(
                &mut |other| matches!(other, O::Filter(facts) if implied(conditions, facts, mapping, budget)),
            ),
            O::Bind(var, expr) => {
                let image = mapping.apply_to_expr(expr);
                let same = alike(
                    &mut |other| matches!(other, O::Bind(name, same) if *same == image && mapping.bind(*var, &(*name).into())),
                );
                same.or(Some(first))
            }
            O::Slice(..) => alike(&mut |other| other == own),
            O::Graph(name) => {
                alike(&mut |other| matches!(other, O::Graph(graph) if mapping.unify(name, graph)))
            }
            O::Group(keys, aggregates) => alike(&mut |other| {
                let O::Group(other_keys, others) = other else { return false };
                let is_key = |key: &_| {
                    mapping
                        .get(*key)
                        .and_then(Term::as_var)
                        .is_some_and(|image| other_keys.contains(&image))
                };
                let has_same_keys = keys.len() == other_keys.len() && keys.iter().all(is_key);
                for (var, aggregate) in aggregates.iter().filter(|_| has_same_keys) {
                    let image = qc_algebra::Aggregate {
                        argument: aggregate.argument.as_ref().map(|e| mapping.apply_to_expr(e)),
                        ..aggregate.clone()
                    };
                    others
                        .iter()
                        .filter(|(_, same)| *same == image)
                        .for_each(|(name, _)| _ = mapping.bind(*var, &(*name).into()));
                }
                has_same_keys
            }),
            _ => self.map_branching(own, below, mapping, budget),
        }
    }

    /// The children of a join, a union, an OPTIONAL or a MINUS must meet at one such operator.
    fn map_branching(
        &self,
        own: &Operator,
        below: &[NodeId],
        mapping: &Mapping,
        budget: &mut Budget,
    ) -> Option<NodeId> {
        let meeting = self.above(*below.first()?).last()?;
        let position = |partner: &NodeId| {
            let path: Vec<NodeId> = [*partner].into_iter().chain(self.above(*partner)).collect();
            let [.., child, top] = path[..] else { return None };
            self.query
                .children(meeting)
                .iter()
                .position(|operand| top == meeting && *operand == child)
        };
        let positions: Vec<usize> = below.iter().map(position).collect::<Option<_>>()?;
        let fits = match (own, self.query.operator(meeting)) {
            (Operator::Join, Operator::Join) | (Operator::Union, Operator::Union) => true,
            (Operator::Minus, Operator::Minus) => positions == [0, 1],
            (Operator::Optional(conditions), Operator::Optional(facts)) => {
                positions == [0, 1] && implied(conditions, facts, mapping, budget)
            }
            _ => false,
        };
        fits.then_some(meeting)
    }
}

/// The extensions of `mapping` that send one leaf into another.
fn leaf_mappings(
    view: &Operator,
    query: &Operator,
    mapping: &Mapping,
    budget: &mut Budget,
) -> Result<Vec<Mapping>, Exhausted> {
    let mut found = Vec::new();
    let mut wider = mapping.clone();
    match (view, query) {
        (Operator::Quads(pattern, conditions), Operator::Quads(target, facts)) => {
            for_each_homomorphism(pattern, target, mapping, &|_| true, budget, |wider, budget| {
                found.extend(implied(conditions, facts, &wider, budget).then_some(wider));
                Ok(ControlFlow::<()>::Continue(()))
            })?;
        }
        (Operator::Path(subject, path, object), Operator::Path(from, same, to)) => {
            found.extend(
                (path == same && wider.unify(subject, from) && wider.unify(object, to))
                    .then_some(wider),
            );
        }
        (Operator::Values(own), Operator::Values(other)) => {
            budget.spend(own.rows.len() * other.rows.len() / 8)?;
            let fits = own.columns.len() == other.columns.len()
                && other.rows.iter().all(|row| own.rows.contains(row))
                && own
                    .columns
                    .iter()
                    .zip(&other.columns)
                    .all(|(var, image)| wider.bind(*var, &(*image).into()));
            found.extend(fits.then_some(wider));
        }
        _ => {}
    }
    Ok(found)
}
