/// The keywords of SPARQL 1.1, told apart as far as the token pass needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keyword {
    Base,
    Prefix,
    Select,
    /// `FROM` or `WHERE`, which end a select list.
    AfterSelect,
    Filter,
    Values,
    Group,
    Having,
    As,
    Bound,
    /// `a` or `UNDEF`, which stand where a term does.
    Term,
    Boolean,
    /// A function that spargebra reads twice when its last argument is left out.
    Retried,
    /// A function that spargebra wants no space after.
    Tight,
    Aggregate,
    GroupConcat,
    Update,
    Function,
    Other,
}

impl Keyword {
    pub(super) fn of(word: &str) -> Option<Self> {
        if word == "a" {
            return Some(Self::Term);
        }
        let mut buffer = [0; "ENCODE_FOR_URI".len()];
        let upper = buffer.get_mut(..word.len())?;
        upper.copy_from_slice(word.as_bytes());
        upper.make_ascii_uppercase();
        Some(match &*upper {
            b"BASE" => Self::Base,
            b"PREFIX" => Self::Prefix,
            b"SELECT" => Self::Select,
            b"FROM" | b"WHERE" => Self::AfterSelect,
            b"FILTER" => Self::Filter,
            b"VALUES" => Self::Values,
            b"GROUP" => Self::Group,
            b"HAVING" => Self::Having,
            b"AS" => Self::As,
            b"BOUND" => Self::Bound,
            b"UNDEF" => Self::Term,
            b"TRUE" | b"FALSE" => Self::Boolean,
            b"REGEX" | b"REPLACE" | b"SUBSTR" => Self::Retried,
            b"CONCAT" | b"COALESCE" | b"BNODE" => Self::Tight,
            b"COUNT" | b"SUM" | b"MIN" | b"MAX" | b"AVG" | b"SAMPLE" => Self::Aggregate,
            b"GROUP_CONCAT" => Self::GroupConcat,
            b"INSERT" | b"DELETE" | b"LOAD" | b"CLEAR" | b"DROP" | b"CREATE" | b"ADD" | b"MOVE"
            | b"COPY" | b"WITH" => Self::Update,
            b"STR" | b"LANG" | b"LANGMATCHES" | b"DATATYPE" | b"IRI" | b"URI" | b"RAND"
            | b"ABS" | b"CEIL" | b"FLOOR" | b"ROUND" | b"STRLEN" | b"UCASE" | b"LCASE"
            | b"ENCODE_FOR_URI" | b"CONTAINS" | b"STRSTARTS" | b"STRENDS" | b"STRBEFORE"
            | b"STRAFTER" | b"YEAR" | b"MONTH" | b"DAY" | b"HOURS" | b"MINUTES" | b"SECONDS"
            | b"TIMEZONE" | b"TZ" | b"NOW" | b"UUID" | b"STRUUID" | b"MD5" | b"SHA1"
            | b"SHA256" | b"SHA384" | b"SHA512" | b"IF" | b"STRLANG" | b"STRDT" | b"SAMETERM"
            | b"ISIRI" | b"ISURI" | b"ISBLANK" | b"ISLITERAL" | b"ISNUMERIC" => Self::Function,
            b"ASK" | b"CONSTRUCT" | b"DESCRIBE" | b"DISTINCT" | b"REDUCED" | b"NAMED" | b"BY"
            | b"ORDER" | b"ASC" | b"DESC" | b"LIMIT" | b"OFFSET" | b"OPTIONAL" | b"GRAPH"
            | b"SERVICE" | b"SILENT" | b"BIND" | b"MINUS" | b"UNION" | b"IN" | b"NOT"
            | b"EXISTS" | b"SEPARATOR" => Self::Other,
            _ => return None,
        })
    }

    /// The keyword that opens a word written with no space in it, as `LIMIT10` or `ORDERBY`.
    pub(super) fn opening(word: &str) -> Option<(Self, usize)> {
        (2..word.len().min(16)).rev().find_map(|length| {
            let (head, rest) = word.split_at_checked(length)?;
            let is_token = rest.bytes().all(|b| b.is_ascii_digit()) || Self::of(rest).is_some();
            Some((Self::of(head).filter(|_| is_token)?, length))
        })
    }
}
