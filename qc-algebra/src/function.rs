use crate::Path;
use oxrdf::{NamedNode, vocab::xsd};
use std::sync::Arc;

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

/// A function that no standard query can name. All that is known of it is that it is deterministic.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Opaque {
    /// What the slice or the aggregate with this number gives for a row.
    Table(usize),
    /// How many rows a path gives for two ends.
    PathCount(Arc<Path>),
    /// What Wikidata's label service gives for an entity. It is only ever the whole of a BIND.
    Label(Arc<Label>),
    /// Virtuoso's `LIKE`.
    Like,
    /// Wraps an expression that reads a variable which engines bind differently, such as a SELECT
    /// alias in HAVING. Its value may depend on the whole query, so no proof reads into it.
    Disputed,
    /// A standard function that an endpoint is not known to compute by the standard. A proof may
    /// use only that equal arguments give equal values.
    Uninterpreted(Arc<Function>),
    /// How many solutions the pattern with this number has for some terms. It is never an error.
    Count(usize),
    /// The values that the pattern with this number has for some terms, each as often as it comes.
    Bag(usize),
    /// The set function with this keyword, applied to a sum of [bags](Opaque::Bag).
    Aggregated(&'static str),
    /// Wraps an expression that is known to be no error where it stands.
    Total,
    /// The one instant at which two queries are compared.
    Now,
    /// What a row of the [relation](crate::Syntax::Rows) with this number has in this column.
    Cell(usize, usize),
}

/// What the label service is asked for.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    /// `rdfs:label`, `schema:description`, `skos:altLabel` or any other property.
    pub property: NamedNode,
    /// The languages, best first, with commas between them.
    pub languages: String,
}

impl Label {
    /// The service. An evaluator gets it as a function of the entity and the property.
    pub const SERVICE: &str = "http://wikiba.se/ontology#label";
    pub(crate) const PARAMETER: &str = "http://www.bigdata.com/rdf#serviceParam";
    pub(crate) const LANGUAGE: &str = "http://wikiba.se/ontology#language";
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
    /// The sign of an operator, or else the [keyword](Function::keyword).
    pub fn symbol(&self) -> Option<&'static str> {
        Some(match self {
            Self::And => "&&",
            Self::Or => "||",
            Self::Not => "!",
            Self::Equal => "=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::In => "IN",
            Self::Plus => "+",
            Self::Negate => "-",
            other => other.keyword()?,
        })
    }

    /// Whether two calls with the same arguments can differ.
    pub fn is_volatile(&self) -> bool {
        matches!(self, Self::Rand | Self::Now | Self::Uuid | Self::StrUuid | Self::BNode)
    }

    /// Whether only some engines have this: it is a dialect's, or has an IRI and is not one of the
    /// standard's casts.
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
            || matches!(self, Self::Opaque(Opaque::Label(_) | Opaque::Like | Opaque::Disputed))
    }

    /// Whether an error in any argument is an error of the call.
    pub(crate) fn is_strict(&self) -> bool {
        use Function::{And, Bound, Coalesce, If, In, Or};
        if matches!(self, Self::Opaque(Opaque::Label(_))) {
            return true;
        }
        !matches!(self, And | Or | In | Bound | If | Coalesce | Self::Opaque(_))
            && !self.is_extension()
    }
}
