//! What a query does with its rows that could as well be done afterwards, here.

use qc_algebra::{AggregateFunction, Duplicates, Expr, Form, Function, Node, Pattern, Query, Step};

/// Whether `expr` can be evaluated on a row alone, here, with the endpoint's result.
pub(super) fn is_local(expr: &Expr) -> bool {
    !expr.contains(&mut |inner| match inner {
        Expr::Call(function, arguments) => {
            // Endpoints accept a tagged pattern in REGEX, which the evaluator here does not.
            let is_odd_pattern = matches!(function, Function::Regex | Function::Replace)
                && arguments
                    .iter()
                    .skip(1)
                    .filter_map(Expr::as_constant)
                    .any(|term| term.as_string().is_none());
            function.is_extension() || function.is_volatile() || is_odd_pattern
        }
        other => matches!(other, Expr::Exists(_)),
    })
}

/// `pattern` without its mandatory filters, bindings and VALUES, which are added to `lifted`.
/// Whether they may move is left for the proof to say.
pub(super) fn lift(pattern: &Pattern, lifted: &mut Vec<Step>) -> Pattern {
    match pattern {
        Pattern::Values(_) => {
            lifted.push(Step::Join(pattern.clone()));
            Pattern::default()
        }
        Pattern::Join(operands) => {
            Pattern::join(operands.iter().map(|operand| lift(operand, lifted)).collect::<Vec<_>>())
        }
        Pattern::Select(select)
            if select.grouping.is_none()
                && !select.is_sliced()
                && select.duplicates == Duplicates::Keep =>
        {
            lift(&select.pattern, lifted)
        }
        Pattern::Sequence(first, steps) => {
            let first = lift(first, lifted);
            let is_used_later = |at: usize, var| {
                let mut operands = steps[at..].iter().filter_map(Step::pattern);
                operands.any(|operand| {
                    Node::Pattern(operand)
                        .any(|node| matches!(node, Node::Var(other) if other == var))
                })
            };
            let mut kept = Vec::new();
            for (at, step) in steps.iter().enumerate() {
                match step {
                    Step::Filter(expr) if is_local(expr) => lifted.push(step.clone()),
                    Step::Bind(var, expr) if is_local(expr) && !is_used_later(at, *var) => {
                        lifted.push(step.clone())
                    }
                    Step::Join(operand) => kept.push(Step::Join(lift(operand, lifted))),
                    other => kept.push(other.clone()),
                }
            }
            first.then(kept)
        }
        other => other.clone(),
    }
}

/// Whether the result can change with how often a solution of the WHERE clause occurs.
pub(super) fn counts_duplicates(query: &Query) -> bool {
    let select = &query.select;
    if select.grouping.is_some() {
        let ignores_copies = |function: &AggregateFunction| {
            matches!(
                function,
                AggregateFunction::Min | AggregateFunction::Max | AggregateFunction::Sample
            )
        };
        return select
            .aggregates()
            .any(|(_, aggregate)| !aggregate.distinct && !ignores_copies(&aggregate.function));
    }
    match &query.form {
        Form::Select => select.duplicates != Duplicates::Distinct,
        Form::Ask => select.offset > 0,
        Form::Construct(template) => {
            select.is_sliced()
                || template
                    .iter()
                    .flat_map(|quad| quad.variables())
                    .any(|var| query.variables.name(var).is_none())
        }
        Form::Describe(_) => true,
    }
}
