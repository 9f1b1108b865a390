use crate::{Expr, Function, Opaque, Operator, Term, Var};
use oxrdf::{Literal, vocab::xsd};

impl Expr {
    /// Whether this calls a function that gives only integers.
    #[doc(hidden)]
    pub fn is_integer_or_error(&self) -> bool {
        use Function::{Custom, Day, Hours, Minutes, Month, StrLen, Year};
        match self {
            Self::Call(Custom(cast), _) => **cast == oxrdf::vocab::xsd::INTEGER,
            Self::Call(StrLen | Year | Month | Day | Hours | Minutes, _) => true,
            other => other.is_count(),
        }
    }

    /// Whether this is a [count](Opaque::Count), or made of counts and integers by `+`, `-` and `*`.
    #[doc(hidden)]
    pub fn is_count(&self) -> bool {
        match self {
            Self::Call(Function::Opaque(Opaque::Count(_)), _) => true,
            Self::Call(Function::Arithmetic(operators), operands) => {
                let mut others = operands.iter().filter(|each| each.as_integer().is_none());
                !operators.contains(&Operator::Divide)
                    && others.next().is_some_and(Self::is_count)
                    && others.all(Self::is_count)
            }
            _ => false,
        }
    }

    /// The value of an `xsd:integer` that is written in its canonical form.
    #[doc(hidden)]
    pub fn as_integer(&self) -> Option<i64> {
        let literal = self.as_term()?.as_literal().filter(|n| n.datatype() == xsd::INTEGER)?;
        literal.value().parse().ok().filter(|n: &i64| n.to_string() == literal.value())
    }

    /// The `xsd:integer` with this value.
    #[doc(hidden)]
    pub fn integer(value: i64) -> Self {
        Self::Term(Literal::from(value).into())
    }

    /// A call of `function`.
    pub fn call(function: Function, arguments: impl IntoIterator<Item = Self>) -> Self {
        Self::Call(function, arguments.into_iter().collect())
    }

    /// `true` or `false`.
    pub fn boolean(value: bool) -> Self {
        Self::Term(Literal::from(value).into())
    }

    /// An expression that is always an error, as an unbound variable is: `COALESCE()`.
    pub const fn error() -> Self {
        Self::Call(Function::Coalesce, Vec::new())
    }

    /// `!self`
    #[must_use]
    pub fn negated(self) -> Self {
        Self::call(Function::Not, [self])
    }

    /// `sameTerm(a, b)`
    pub fn same_term(a: impl Into<Self>, b: impl Into<Self>) -> Self {
        Self::call(Function::SameTerm, [a.into(), b.into()])
    }

    /// A condition that is true when all of `conditions` are.
    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Function::And, conditions)
    }

    /// A condition that is true when any of `conditions` is.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::connect(Function::Or, conditions)
    }

    fn connect(connective: Function, conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for condition in conditions {
            match condition {
                Self::Call(function, nested) if function == connective => flat.extend(nested),
                other => flat.push(other),
            }
        }
        match flat.len() {
            0 => Self::boolean(connective == Function::And),
            1 => flat.swap_remove(0),
            _ => Self::Call(connective, flat),
        }
    }

    /// The operands of `&&`, or else the expression itself.
    pub fn into_conjuncts(self) -> Vec<Self> {
        match self {
            Self::Call(Function::And, conjuncts) => conjuncts,
            other => vec![other],
        }
    }

    /// The term, if the expression is only that.
    pub fn as_term(&self) -> Option<&Term> {
        match self {
            Self::Term(term) => Some(term),
            _ => None,
        }
    }

    /// The variable, if the expression is only that.
    pub fn as_var(&self) -> Option<Var> {
        self.as_term()?.as_var()
    }

    /// The constant, if the expression is only that.
    pub fn as_constant(&self) -> Option<&Term> {
        self.as_term().filter(|term| term.is_constant())
    }

    /// This expression, marked as one that engines [read differently](Opaque::Disputed).
    pub(crate) fn disputed(self) -> Self {
        Self::call(Function::Opaque(Opaque::Disputed), [self])
    }

    /// The expression as it was written, if it is marked as [disputed](Opaque::Disputed).
    #[doc(hidden)]
    pub fn as_disputed(&self) -> Option<&Self> {
        self.arguments_of(&Function::Opaque(Opaque::Disputed))?.first()
    }

    /// The value of the literals `true` and `false`.
    pub fn as_boolean(&self) -> Option<bool> {
        let literal = self.as_term()?.as_literal()?;
        literal.value().parse().ok().filter(|_| literal.datatype() == xsd::BOOLEAN)
    }

    /// The arguments, if this is a call of `function`.
    pub fn arguments_of(&self, function: &Function) -> Option<&[Self]> {
        match self {
            Self::Call(called, arguments) if called == function => Some(arguments),
            _ => None,
        }
    }

    /// Whether `test` accepts this expression or one below it, outside `EXISTS` patterns.
    pub fn contains(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self)
            || matches!(self, Self::Call(_, arguments) if arguments.iter().any(|a| a.contains(test)))
    }

    /// Whether `EXISTS` occurs.
    pub fn has_exists(&self) -> bool {
        self.contains(&mut |expr| matches!(expr, Self::Exists(_)))
    }
}

impl From<Term> for Expr {
    fn from(term: Term) -> Self {
        Self::Term(term)
    }
}

impl From<Var> for Expr {
    fn from(var: Var) -> Self {
        Self::Term(var.into())
    }
}
