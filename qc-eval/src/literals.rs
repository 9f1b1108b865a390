//! The literals that an evaluator may not treat as the standard does.

use oxrdf::Term;
use oxrdf::vocab::xsd;
use qc_algebra::filter::order;
use qc_algebra::{Expr, Form, Function, Node, Quad, Query, is_xsd};
use spareval::ExpressionTerm;

/// Whether spareval, which works on values, would spell `term` otherwise.
pub fn is_respelled(term: &Term) -> bool {
    term.is_literal() && Term::from(ExpressionTerm::from(term.clone())) != *term
}

/// Whether spareval finds a value in `term` where the standard has none, or may miss one.
pub fn is_misread(term: &Term) -> bool {
    let Term::Literal(literal) = term else { return false };
    let text = literal.value();
    let is_misspelled =
        |number: f64| !number.is_finite() && !["INF", "-INF", "NaN"].contains(&text);
    match ExpressionTerm::from(term.clone()) {
        // It does not check the range of `xsd:byte` and its kin, nor that a time stamp has a zone.
        ExpressionTerm::IntegerLiteral(_) => {
            let constant = literal.clone().into();
            order(&constant, &constant).is_none()
        }
        ExpressionTerm::DateTimeLiteral(_) => literal.datatype() != xsd::DATE_TIME,
        ExpressionTerm::FloatLiteral(number) => is_misspelled(f32::from(number).into()),
        ExpressionTerm::DoubleLiteral(number) => is_misspelled(number.into()),
        // It gives up on many digits and on padding. Engines that have more room do not.
        ExpressionTerm::OtherTypedLiteral { .. } => {
            is_xsd(literal.datatype())
                && (text.trim() != text
                    || text.starts_with(|first: char| {
                        first.is_ascii_digit() || "+-.P".contains(first)
                    }))
        }
        _ => false,
    }
}

/// Whether every engine puts two different terms in the same order. Those with one value tie on
/// some engines and not on others.
pub fn are_ordered(a: &Term, b: &Term) -> bool {
    let constant = |term: &Term| qc_algebra::Term::from_rdf(term.clone());
    match (constant(a), constant(b)) {
        (None, None) => false,
        (Some(x), Some(y)) if a.is_literal() && b.is_literal() => {
            order(&x, &y).is_some_and(|order| order.is_ne())
        }
        _ => true,
    }
}

/// Whether a constant that `is_respelled` accepts, such as `1.50`, stands where more than its value
/// counts: anywhere but in a comparison, in arithmetic, or in a call of one of `exempt`.
pub fn shows_a_spelling(
    query: &Query,
    is_respelled: impl Fn(&qc_algebra::Term) -> bool,
    exempt: &[Function],
) -> bool {
    use Function::{Arithmetic, Equal, In, Less, LessOrEqual};
    let (mut all, mut as_values) = (0, 0);
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Constant(constant) => all += usize::from(is_respelled(constant)),
        Node::Expr(Expr::Call(function, operands))
            if matches!(function, Equal | In | Less | LessOrEqual | Arithmetic(_))
                || exempt.contains(function) =>
        {
            as_values +=
                operands.iter().filter_map(Expr::as_term).filter(|t| is_respelled(t)).count();
        }
        _ => {}
    });
    all > as_values
        || matches!(&query.form, Form::Construct(template) if template.iter().flat_map(Quad::terms).any(is_respelled))
}
