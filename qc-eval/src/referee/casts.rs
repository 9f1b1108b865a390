//! Casts to `xsd:int` and the other types derived from `xsd:integer`, as XPath defines them.
//!
//! Most engines have them and spareval does not. It would also turn the result into an
//! `xsd:integer`, so they are supplied only where nothing but the value is read.

use super::meter::{Meter, lock};
use crate::literals::is_misread;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use qc_algebra::{AggregateFunction, Expr, Function, Node, Query};
use spareval::{ExpressionTerm, QueryEvaluator};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub(super) fn with_integer_casts(
    mut evaluator: QueryEvaluator,
    queries: [&Query; 2],
    meter: &Arc<Mutex<Meter>>,
) -> QueryEvaluator {
    // For each cast, how many of its calls are read for more than their value.
    let mut shown: BTreeMap<&NamedNode, isize> = BTreeMap::new();
    let mut note = |expr, change| {
        if let Some(datatype) = datatype(expr) {
            *shown.entry(datatype).or_default() += change;
        }
    };
    for query in queries {
        Node::Select(&query.select).walk(&mut |node| {
            let mut read_by_value = Vec::new();
            match node {
                Node::Expr(Expr::Call(function, operands)) if reads_values(function) => {
                    read_by_value.extend(operands)
                }
                Node::Expr(call) => note(call, 1),
                Node::Select(select) => {
                    let is_sum = |function: &_| {
                        matches!(function, AggregateFunction::Sum | AggregateFunction::Avg)
                    };
                    let sums = select.aggregates().filter(|(_, each)| is_sum(&each.function));
                    read_by_value.extend(sums.filter_map(|(_, each)| each.argument.as_ref()));
                    read_by_value.extend(select.order.iter().map(|key| &key.expr));
                }
                _ => {}
            }
            read_by_value.into_iter().for_each(|operand| note(operand, -1));
        });
    }
    for (datatype, _) in shown.into_iter().filter(|(_, shown)| *shown == 0) {
        let (meter, target) = (Arc::clone(meter), datatype.clone());
        evaluator = evaluator.with_custom_function(datatype.clone(), move |arguments| {
            cast(arguments, &target).unwrap_or_else(|| {
                lock(&meter).is_in_doubt = true;
                None
            })
        });
    }
    evaluator
}

fn reads_values(function: &Function) -> bool {
    use Function::{Arithmetic, Equal, In, Less, LessOrEqual};
    matches!(function, Equal | In | Less | LessOrEqual | Arithmetic(_))
}

/// The datatype, if `expr` is one of these casts.
fn datatype(expr: &Expr) -> Option<&NamedNode> {
    let Expr::Call(function @ Function::Custom(datatype), _) = expr else { return None };
    let sample = Term::from(Literal::new_typed_literal("1", (**datatype).clone()));
    (function.is_extension() && matches!(sample.into(), ExpressionTerm::IntegerLiteral(_)))
        .then_some(datatype)
}

/// The integer, or `Some(None)` for an error. `None` where engines may differ.
fn cast(arguments: &[Term], datatype: &NamedNode) -> Option<Option<Term>> {
    let [Term::Literal(literal)] = arguments else { return Some(None) };
    let text = literal.value();
    match (literal.datatype(), text.parse::<i64>()) {
        (xsd::INTEGER | xsd::STRING, Ok(value)) => {
            let typed = Literal::new_typed_literal(value.to_string(), datatype.clone());
            (!is_misread(&typed.into())).then(|| Some(Literal::from(value).into()))
        }
        (xsd::STRING, _) if !text.bytes().any(|byte| byte.is_ascii_digit()) => Some(None),
        _ => None,
    }
}
