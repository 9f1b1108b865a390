//! What two comparisons with a common operand say of their ends: `?a < ?b && ?b < ?c`.
//!
//! `<` is transitive on strings, Booleans, instants and exact numbers. Among other numbers each
//! comparison first rounds both sides to the wider type, so the decimal 0.99999999 is below the
//! double 0.999999999, which is below the float 1, and yet it equals that float. Rounding keeps the
//! order or makes a tie. So a true `<` also holds of the exact values, and a true `<=` need not.

use qc_algebra::oxrdf::vocab::xsd;
use qc_algebra::{Expr, Function, Node, Term};

/// Longer chains are not followed to their ends.
const MOST_LINKS: usize = 96;
/// Every integer up to this one is an `xsd:float`, so no comparison rounds it.
const EXACT_IN_FLOAT: u64 = 1 << 24;

/// The lower end is below the upper one, or with `false` not above it.
type Link<'a> = (&'a Expr, &'a Expr, bool);

/// What the conditions say of the type of an operand.
#[derive(Clone, Copy, PartialEq)]
enum Type {
    Unknown,
    /// An integer or a decimal.
    Exact,
    Float,
    Double,
    /// A string, a Boolean or an instant. Whatever it is ordered against is no number either.
    NoNumber,
}

fn of_datatype(datatype: qc_algebra::oxrdf::NamedNodeRef) -> Type {
    match datatype {
        xsd::INTEGER | xsd::DECIMAL | xsd::INT | xsd::LONG | xsd::NON_NEGATIVE_INTEGER => {
            Type::Exact
        }
        xsd::FLOAT => Type::Float,
        xsd::DOUBLE => Type::Double,
        xsd::STRING | xsd::BOOLEAN | xsd::DATE_TIME | xsd::DATE => Type::NoNumber,
        _ => Type::Unknown,
    }
}

fn type_of(operand: &Expr, conditions: &[Expr]) -> Type {
    let stated = |condition: &Expr| match condition.arguments_of(&Function::SameTerm)? {
        [Expr::Call(Function::Datatype, of), Expr::Term(Term::Iri(datatype))]
            if of.first() == Some(operand) =>
        {
            Some(of_datatype((**datatype).as_ref()))
        }
        _ => None,
    };
    match operand {
        _ if operand.is_integer_or_error() => Type::Exact,
        Expr::Term(Term::Literal(literal)) => of_datatype(literal.datatype()),
        Expr::Call(Function::Str | Function::Lang, _) => Type::NoNumber,
        Expr::Call(Function::Custom(cast), _) => of_datatype((**cast).as_ref()),
        _ => conditions.iter().find_map(stated).unwrap_or(Type::Unknown),
    }
}

/// The comparisons that follow from `conditions`, which are all true.
pub(super) fn of(conditions: &[Expr]) -> Vec<Expr> {
    let mut links: Vec<Link> = Vec::new();
    for condition in conditions.iter().filter(|each| Node::Expr(each).is_deterministic()) {
        let Expr::Call(function, operands) = condition else { continue };
        // `=` also holds of two terms that have no order, unless one is of an ordered type.
        let is_ordered = || operands.iter().any(|each| type_of(each, conditions) != Type::Unknown);
        match (function, &operands[..]) {
            (Function::Less, [low, high]) => links.push((low, high, true)),
            (Function::LessOrEqual, [low, high]) => links.push((low, high, false)),
            (Function::Equal, [a, b]) if is_ordered() => {
                links.extend([(a, b, false), (b, a, false)])
            }
            _ => {}
        }
    }
    let (stated, mut next) = (links.len(), 0);
    // Two ill-typed literals can be equal and have no order, so equalities alone show no order.
    let is_equality = |link: &Link| {
        let is_it = |ends: &[Expr]| ends.contains(link.0) && ends.contains(link.1);
        conditions.iter().filter_map(|each| each.arguments_of(&Function::Equal)).any(is_it)
    };
    while next < links.len() && links.len() < MOST_LINKS {
        for other in 0..=next {
            for (first, second) in [(links[next], links[other]), (links[other], links[next])] {
                let is_new = |link: &Link| {
                    !(links.contains(link) || [first, second].iter().all(is_equality))
                };
                links.extend(joined(first, second, conditions).filter(is_new));
            }
        }
        next += 1;
    }
    let spelled = |(low, high, is_strict): Link| {
        let function = if is_strict { Function::Less } else { Function::LessOrEqual };
        Expr::call(function, [low.clone(), high.clone()])
    };
    links.split_off(stated).into_iter().map(spelled).collect()
}

fn joined<'a>(first: Link<'a>, second: Link<'a>, conditions: &[Expr]) -> Option<Link<'a>> {
    let ((low, middle, is_below), (same, high, is_above)) = (first, second);
    if middle != same || middle.as_constant().is_some() || (low == high && !is_below && !is_above) {
        return None;
    }
    let types = [low, middle, high].map(|operand| type_of(operand, conditions));
    let is_unrounded =
        |end: &Expr| end.as_integer().is_some_and(|value| value.unsigned_abs() <= EXACT_IN_FLOAT);
    let rounds_nothing = types.contains(&Type::NoNumber)
        || (types[1] != Type::Unknown
            && [0, 2]
                .into_iter()
                .all(|at| types[at] == types[1] || is_unrounded([low, middle, high][at])));
    let is_strict = match (is_below, is_above) {
        _ if rounds_nothing => is_below || is_above,
        // The exact values are in order, and no rounding can tie a term with itself.
        (true, true) => low == high || is_unrounded(low) || is_unrounded(high),
        (true, false) if is_unrounded(high) => true,
        (false, true) if is_unrounded(low) => true,
        (true, false) if is_unrounded(low) => false,
        (false, true) if is_unrounded(high) => false,
        _ => return None,
    };
    Some((low, high, is_strict))
}
