use crate::{Path, Pattern, Term, Var};
use oxrdf::{Literal, NamedNode, vocab::xsd};
use std::sync::Arc;

/// An [expression](https://www.w3.org/TR/sparql11-query/#expressions).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Expr {
    /// A variable or a constant.
    Term(Term),
    /// An operator or a function, with its arguments.
    Call(Function, Vec<Expr>),
    /// `EXISTS { pattern }`
    Exists(Box<Pattern>),
}

/// One of the four arithmetic operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operator {
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`
    Divide,
}

/// A function that no query can name. All that is known of it is that it is deterministic.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Opaque {
    /// What the slice or the aggregate with this number gives for a row.
    Table(usize),
    /// How many rows a path gives for two ends.
    PathCount(Arc<Path>),
}

/// Declares [`Function`], with the built-in functions that spargebra has under the same name.
macro_rules! functions {
    ($($variant:ident $keyword:literal)*) => {
        /// An operator or a function.
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Function {
            /// `&&` over any number of arguments.
            And,
            /// `||` over any number of arguments.
            Or,
            /// `!`. Also half of `!=`, `NOT IN` and `NOT EXISTS`.
            Not,
            /// `=`
            Equal,
            /// `<`, or `>` with its arguments swapped.
            Less,
            /// `<=`, or `>=` with its arguments swapped.
            LessOrEqual,
            /// `IN`: the first argument against all the others.
            In,
            /// The arguments folded from the left, with one operator fewer than arguments.
            Arithmetic(Arc<Vec<Operator>>),
            /// Unary `+`
            Plus,
            /// Unary `-`
            Negate,
            /// `sameTerm`
            SameTerm,
            /// `BOUND`
            Bound,
            /// `IF`
            If,
            /// `COALESCE`
            Coalesce,
            /// `IRI`, with the base that it resolves against.
            Iri(Option<Arc<NamedNode>>),
            /// A cast or an extension function.
            Custom(Arc<NamedNode>),
            #[doc(hidden)]
            Opaque(Opaque),
            $(#[doc = concat!("`", $keyword, "`")] $variant,)*
        }

        impl Function {
            /// The keyword of a function that is written `KEYWORD(arguments)`.
            pub fn keyword(&self) -> Option<&'static str> {
                match self {
                    Self::SameTerm => Some("sameTerm"),
                    Self::Bound => Some("BOUND"),
                    Self::If => Some("IF"),
                    Self::Coalesce => Some("COALESCE"),
                    Self::Iri(_) => Some("IRI"),
                    $(Self::$variant => Some($keyword),)*
                    _ => None,
                }
            }

            pub(crate) fn from_built_in(function: &spargebra::algebra::Function) -> Option<Self> {
                match function {
                    $(spargebra::algebra::Function::$variant => Some(Self::$variant),)*
                    _ => None,
                }
            }

            pub(crate) fn to_built_in(&self) -> Option<spargebra::algebra::Function> {
                match self {
                    $(Self::$variant => Some(spargebra::algebra::Function::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

functions! {
    Str "STR" Lang "LANG" LangMatches "LANGMATCHES" Datatype "DATATYPE" BNode "BNODE" Rand "RAND"
    Abs "ABS" Ceil "CEIL" Floor "FLOOR" Round "ROUND" Concat "CONCAT" SubStr "SUBSTR"
    StrLen "STRLEN" Replace "REPLACE" UCase "UCASE" LCase "LCASE" EncodeForUri "ENCODE_FOR_URI"
    Contains "CONTAINS" StrStarts "STRSTARTS" StrEnds "STRENDS" StrBefore "STRBEFORE"
    StrAfter "STRAFTER" Year "YEAR" Month "MONTH" Day "DAY" Hours "HOURS" Minutes "MINUTES"
    Seconds "SECONDS" Timezone "TIMEZONE" Tz "TZ" Now "NOW" Uuid "UUID" StrUuid "STRUUID"
    Md5 "MD5" Sha1 "SHA1" Sha256 "SHA256" Sha384 "SHA384" Sha512 "SHA512" StrLang "STRLANG"
    StrDt "STRDT" IsIri "isIRI" IsBlank "isBLANK" IsLiteral "isLITERAL" IsNumeric "isNUMERIC"
    Regex "REGEX"
}

impl Function {
    /// Whether two calls with the same arguments can differ.
    pub fn is_volatile(&self) -> bool {
        matches!(self, Self::Rand | Self::Now | Self::Uuid | Self::StrUuid | Self::BNode)
    }

    /// Whether this is named by an IRI and is not one of the standard's casts.
    pub fn is_extension(&self) -> bool {
        let casts = [
            xsd::BOOLEAN,
            xsd::DOUBLE,
            xsd::FLOAT,
            xsd::DECIMAL,
            xsd::INTEGER,
            xsd::DATE_TIME,
            xsd::STRING,
        ];
        matches!(self, Self::Custom(iri) if !casts.contains(&NamedNode::as_ref(iri)))
    }

    /// Whether an error in any argument is an error of the call.
    pub(crate) fn is_strict(&self) -> bool {
        use Function::{And, Bound, Coalesce, If, In, Or};
        !matches!(self, And | Or | In | Bound | If | Coalesce | Self::Opaque(_))
            && !self.is_extension()
    }
}

impl Expr {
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

    /// A copy in which `replace` has swapped the outermost subexpressions that it answers for.
    #[must_use]
    pub fn replaced(&self, replace: &mut impl FnMut(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| match self {
            Self::Call(function, arguments) => {
                Self::call(function.clone(), arguments.iter().map(|a| a.replaced(replace)))
            }
            other => other.clone(),
        })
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
