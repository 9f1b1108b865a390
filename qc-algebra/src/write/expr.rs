use super::Output;
use crate::{Aggregate, AggregateFunction, Expr, Function, Opaque, Operator, Term, Var};

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tightness {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Unary,
    Primary,
}

fn tightness(expr: &Expr) -> Tightness {
    let expr = expr.as_disputed().unwrap_or(expr);
    let Expr::Call(function, arguments) = expr else {
        let has_sign =
            expr.as_term().and_then(Term::text).is_some_and(|text| text.starts_with('-'));
        return if has_sign { Tightness::Unary } else { Tightness::Primary };
    };
    match (function, arguments.as_slice()) {
        (Function::Or, _) => Tightness::Or,
        (Function::And, _) => Tightness::And,
        (Function::Equal | Function::Less | Function::LessOrEqual | Function::In, _)
        | (Function::Opaque(Opaque::Like), _) => Tightness::Comparison,
        // Virtuoso reads `!?a = ?b` as `!(?a = ?b)`, so a negation that is compared gets brackets.
        (Function::Not, _) => Tightness::Comparison,
        (Function::Arithmetic(operators), _) => {
            operators.last().map_or(Tightness::Sum, |last| symbol(*last).1)
        }
        (Function::Plus | Function::Negate, _) => Tightness::Unary,
        _ => Tightness::Primary,
    }
}

fn symbol(operator: Operator) -> (&'static str, Tightness) {
    match operator {
        Operator::Add => (" + ", Tightness::Sum),
        Operator::Subtract => (" - ", Tightness::Sum),
        Operator::Multiply => (" * ", Tightness::Product),
        Operator::Divide => (" / ", Tightness::Product),
    }
}

impl<'a> Output<'a> {
    pub(super) fn bracketed(&mut self, expr: &'a Expr) {
        self.put("(");
        self.expr(expr);
        self.put(")");
    }

    /// An operand of an operator of the given tightness.
    fn operand(&mut self, expr: &'a Expr, operator: Tightness) {
        if tightness(expr) > operator { self.expr(expr) } else { self.bracketed(expr) }
    }

    fn infix(&mut self, operands: impl IntoIterator<Item = &'a Expr>, symbol: &str, of: Tightness) {
        self.separated(operands, symbol, |out, operand| out.operand(operand, of));
    }

    fn list(&mut self, arguments: &'a [Expr]) {
        self.put("(");
        self.separated(arguments, ", ", Self::expr);
        self.put(")");
    }

    pub(super) fn expr(&mut self, expr: &'a Expr) {
        match expr {
            Expr::Term(term) => match term.as_var().and_then(|var| self.aggregate_for(var)) {
                Some(aggregate) => self.aggregate(aggregate),
                None => self.term(term),
            },
            Expr::Exists(pattern) => {
                self.put("EXISTS ");
                self.group(pattern);
            }
            Expr::Call(function, arguments) => self.call(function, arguments),
        }
    }

    fn call(&mut self, function: &'a Function, arguments: &'a [Expr]) {
        use Tightness::{And, Comparison, Or, Unary};
        match (function, arguments) {
            (Function::Or, _) => self.infix(arguments, " || ", Or),
            (Function::And, _) => self.infix(arguments, " && ", And),
            (Function::Equal, _) => self.infix(arguments, " = ", Comparison),
            (Function::Less | Function::LessOrEqual, [a, b]) => {
                // `?x > 5` reads better than `5 < ?x`.
                let flip = a.as_constant().is_some() && b.as_constant().is_none();
                let symbols =
                    if *function == Function::Less { [" < ", " > "] } else { [" <= ", " >= "] };
                self.infix(
                    if flip { [b, a] } else { [a, b] },
                    symbols[usize::from(flip)],
                    Comparison,
                );
            }
            (Function::Opaque(Opaque::Like), [text, pattern]) => {
                self.operand(text, Comparison);
                self.put(" LIKE ");
                self.operand(pattern, Unary);
            }
            (Function::Opaque(Opaque::Disputed), [written]) => self.expr(written),
            (Function::Opaque(Opaque::Label(label)), _) => {
                self.iri(label.property.as_ref());
                self.list(arguments);
            }
            (Function::In, _) => self.membership(arguments, " IN "),
            (Function::Not, [Expr::Call(Function::In, inner)]) => {
                self.membership(inner, " NOT IN ")
            }
            (Function::Not, [Expr::Call(Function::Equal, inner)]) => {
                self.infix(inner, " != ", Comparison);
            }
            (Function::Not | Function::Plus | Function::Negate, [operand]) => {
                self.put(match (function, operand) {
                    (Function::Not, Expr::Exists(_)) => "NOT ",
                    (Function::Not, _) => "!",
                    // A sign that touches a number is part of it.
                    (Function::Plus, Expr::Term(Term::Literal(_))) => "+ ",
                    (_, Expr::Term(Term::Literal(_))) => "- ",
                    (Function::Plus, _) => "+",
                    _ => "-",
                });
                self.operand(operand, Unary);
            }
            (Function::Arithmetic(operators), [first, rest @ ..]) => {
                self.arithmetic(first, operators, rest);
            }
            (Function::Custom(iri), _) => {
                self.iri(iri.as_ref().as_ref());
                self.list(arguments);
            }
            _ => {
                self.put(function.keyword().unwrap_or_default());
                self.list(arguments);
            }
        }
    }

    fn membership(&mut self, arguments: &'a [Expr], symbol: &str) {
        if let Some((needle, list)) = arguments.split_first() {
            self.operand(needle, Tightness::Comparison);
            self.put(symbol);
            self.list(list);
        }
    }

    fn arithmetic(&mut self, first: &'a Expr, operators: &[Operator], rest: &'a [Expr]) {
        // In a fold from the left, a product after a sum multiplies the whole sum.
        let closes = |at: usize| at > 0 && symbol(operators[at - 1]).1 < symbol(operators[at]).1;
        self.put(&"(".repeat((0..operators.len()).filter(|at| closes(*at)).count()));
        self.operand(first, Tightness::Product);
        for (at, (operator, operand)) in operators.iter().zip(rest).enumerate() {
            let (symbol, tightness) = symbol(*operator);
            self.put(if closes(at) { ")" } else { "" });
            self.put(symbol);
            self.operand(operand, tightness);
        }
    }

    fn aggregate_for(&self, var: Var) -> Option<&'a Aggregate> {
        self.grouped?.aggregates().find(|(result, _)| *result == var).map(|(_, found)| found)
    }

    pub(super) fn aggregate(&mut self, aggregate: &'a Aggregate) {
        self.put(match aggregate.function {
            AggregateFunction::Count => "COUNT(",
            AggregateFunction::Sum => "SUM(",
            AggregateFunction::Avg => "AVG(",
            AggregateFunction::Min => "MIN(",
            AggregateFunction::Max => "MAX(",
            AggregateFunction::Sample => "SAMPLE(",
            AggregateFunction::GroupConcat(_) => "GROUP_CONCAT(",
        });
        self.put(if aggregate.distinct { "DISTINCT " } else { "" });
        match &aggregate.argument {
            Some(argument) => self.expr(argument),
            None => self.put("*"),
        }
        if let AggregateFunction::GroupConcat(separator) = &aggregate.function {
            self.put("; SEPARATOR = ");
            self.literal(&separator.as_str().into());
        }
        self.put(")");
    }
}
