use crate::BaseError;

/// A construct that has no exact rewriting.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// `SERVICE`
    #[error("SERVICE reads data outside the views")]
    Service,
    /// `GRAPH` in a query.
    #[error("GRAPH is not allowed: the views form one default graph")]
    Graph,
    /// `FROM` or `FROM NAMED`.
    #[error("FROM is not allowed: a rewriting reads the endpoint's own dataset")]
    From,
    /// `DESCRIBE`
    #[error("DESCRIBE leaves the choice of triples to the engine, which does not know the views")]
    Describe,
    /// A path with `*`, `+` or `?` in a query.
    #[error("a recursive or optional path (*, + or ?) has no exact rewriting over views")]
    VariableLengthPath,
    /// A function outside SPARQL 1.1, with its IRI.
    #[error("the extension function <{0}> may read data outside the views")]
    ExtensionFunction(String),
    /// A part of a dialect that has no standard form.
    #[error("{0} has no standard form, and may read data outside the views")]
    Dialect(&'static str),
    /// A blank node in a view's template.
    #[error("a blank node in the template is new on each evaluation, so no query can join on it")]
    BlankNodeInTemplate,
    /// A keyword in a view that lets two copies of its body disagree.
    #[error("{0} can give another result each time that the view is evaluated")]
    Nondeterministic(&'static str),
    /// Calls of `IRI` with different bases, which one query cannot hold.
    #[error("the query and the views call IRI() under different BASE declarations")]
    ConflictingBases,
    /// A form in the rewriting that Virtuoso answers wrongly; see [`Rewriting::check_for_virtuoso`].
    ///
    /// [`Rewriting::check_for_virtuoso`]: crate::Rewriting::check_for_virtuoso
    #[error("the rewriting over these views has {0}, for which Virtuoso can give wrong rows")]
    OnVirtuoso(&'static str),
}

/// Why views cannot be defined.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ViewError {
    /// The definition does not parse.
    #[error("view {view}: {cause}")]
    Syntax {
        /// The view's name.
        view: String,
        /// Its text.
        text: String,
        /// Where that goes wrong, and how.
        cause: qc_algebra::ParseError,
    },
    /// The text of a parameter's value is not a term.
    #[error(
        "the parameter ?{parameter}: `{text}` is not one RDF term; write <IRI>, prefix:name, a number or \"text\""
    )]
    NotATerm {
        /// The parameter's name.
        parameter: String,
        /// What was given for it.
        text: String,
    },
    /// The definition has another query form.
    #[error("view {view}: a view is a CONSTRUCT query, and this is {form}")]
    NotConstruct {
        /// The view's name.
        view: String,
        /// The keyword of its form.
        form: &'static str,
    },
    /// The definition has no exact rewriting.
    #[error("view {view}: {construct}")]
    Unsupported {
        /// The view's name.
        view: String,
        /// What it uses.
        construct: Unsupported,
    },
    /// The definition gives a parameter a value of its own.
    #[error("view {view}: the parameter ?{parameter} is assigned with AS")]
    AssignedParameter {
        /// The view's name.
        view: String,
        /// The parameter's name.
        parameter: String,
    },
    /// No view has a variable of this name.
    #[error("no view has the parameter ?{0}")]
    UnknownParameter(String),
    /// The parameter has two values.
    #[error("the parameter ?{0} is given twice")]
    RepeatedParameter(String),
    /// The parameter's value is a variable.
    #[error("the parameter ?{0} must be an IRI or a literal")]
    VariableParameter(String),
}

/// Why a query has no rewriting. Such a query must not reach the base data.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RewriteError {
    /// The query has no exact rewriting.
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// The rewriting, or a stage of it, is past [`Options::max_size`](crate::Options::max_size).
    #[error("the rewriting is too large: it goes past the limit of {0} triple patterns")]
    TooLarge(usize),
    /// The rewriting's text is past one of the parser's [limits](qc_algebra::limits).
    #[error("the rewriting is too large to be read back: {0}")]
    Unreadable(String),
    /// The base data did not answer an ASK.
    #[error("cannot ask whether a branch is empty")]
    Base(#[source] BaseError),
}
