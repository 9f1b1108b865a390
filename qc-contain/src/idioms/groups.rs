//! Leaves in a grouping only what has to be there.
//!
//! `{ P FILTER(isIRI(?k)) BIND(STR(?k) AS ?s) } GROUP BY ?k ?s` becomes a subquery that groups `P`
//! by `?k`, followed by the filter and the BIND. Sound because what reads only keys has one value for
//! all rows of a group: it keeps or drops the whole group, and splits none.

use super::{Lemma, distinct};
use crate::form::steps_after;
use qc_algebra::AggregateFunction::{Max, Min, Sample};
use qc_algebra::{Expr, Grouping, Node, Pattern, Quad, Select, Step, Var};

pub(super) fn isolate(select: &mut Select, lemma: &mut Lemma) {
    let counts_whole = select.counts_whole_solutions();
    let Some(written) = select.grouping.take() else { return };
    let mut groups = Grouping::default();
    (groups.keys, groups.aggregates) = (written.keys.clone(), written.aggregates.clone());
    let mut pattern = std::mem::take(&mut select.pattern);
    let mut after = Vec::new();
    // With no keys there is a group even if no row passes.
    if !groups.keys.is_empty() && !counts_whole {
        // A trailing VALUES would join on an operand that has become a key.
        let values = match written.values {
            None => take_fixed_values(&mut groups, &pattern, lemma),
            Some(_) => Vec::new(),
        };
        (pattern, after) = take_steps_on_keys(&mut groups, pattern);
        after.extend(values);
    }
    let columns = groups.keys.iter().copied().chain(groups.aggregates.iter().map(|(var, _)| *var));
    let mut grouped = Select::new(pattern, columns.collect());
    grouped.grouping = Some(Box::new(groups));
    select.pattern = Pattern::Select(Box::new(grouped)).then(after).then(steps_after(&written));
}

/// MIN, MAX or SAMPLE of a variable that has one value in each group is that value, and the variable
/// may be a further key.
fn take_fixed_values(groups: &mut Grouping, pattern: &Pattern, lemma: &mut Lemma) -> Vec<Step> {
    let mut steps = Vec::new();
    let Grouping { keys, aggregates, .. } = groups;
    aggregates.retain(|(result, aggregate)| {
        let operand = aggregate.argument.as_ref().and_then(Expr::as_var);
        let (Min | Max | Sample, Some(operand)) = (&aggregate.function, operand) else {
            return true;
        };
        let wider = [&keys[..], &[operand]].concat();
        let is_fixed = keys.contains(&operand) || {
            let rows = [&wider, &*keys].map(|columns| distinct(pattern.clone(), columns.clone()));
            !Node::Pattern(pattern).leaves_a_choice() && lemma(rows.each_ref(), keys)
        };
        if is_fixed {
            keys.extend((!keys.contains(&operand)).then_some(operand));
            steps.push(Step::Bind(*result, operand.into()));
        }
        !is_fixed
    });
    steps
}

/// The pattern without its steps and triples that read only keys, and those as steps.
fn take_steps_on_keys(groups: &mut Grouping, pattern: Pattern) -> (Pattern, Vec<Step>) {
    let operands = groups.aggregates.iter().filter_map(|(_, each)| each.argument.as_ref());
    let mut read: Vec<Var> = operands.flat_map(|operand| Node::Expr(operand).variables()).collect();
    let (mut first, mut steps) = pattern.into_sequence();
    let (mut kept, mut taken) = (Vec::new(), Vec::new());
    // A join or an OPTIONAL could bind a key that is still unbound before it.
    while let Some(step) = steps.pop_if(|step| step.pattern().is_none()) {
        let reads: Vec<Var> =
            step.expressions().iter().flat_map(|expr| Node::Expr(expr).variables()).collect();
        let bound_later =
            |var: &Var| kept.iter().any(|s| matches!(s, Step::Bind(v, _) if v == var));
        let is_on_keys = reads.iter().all(|var| groups.keys.contains(var) && !bound_later(var));
        match &step {
            Step::Filter(_) if is_on_keys => taken.push(step),
            Step::Bind(var, _)
                if is_on_keys
                    && groups.keys.len() > 1
                    && groups.keys.contains(var)
                    && !read.contains(var) =>
            {
                groups.keys.retain(|key| key != var);
                taken.push(step);
            }
            _ => {
                read.extend(reads);
                kept.push(step);
            }
        }
    }
    if let Pattern::Quads(quads) = &mut first {
        let is_on_keys = |quad: &Quad| quad.variables().all(|var| groups.keys.contains(&var));
        let bound: Vec<Var> =
            quads.iter().filter(|quad| !is_on_keys(quad)).flat_map(Quad::variables).collect();
        let is_test =
            |quad: &mut Quad| is_on_keys(quad) && quad.variables().all(|v| bound.contains(&v));
        taken.push(Step::Join(Pattern::Quads(quads.extract_if(.., is_test).collect())));
    }
    taken.reverse();
    (first.then(steps).then(kept.into_iter().rev()), taken)
}
