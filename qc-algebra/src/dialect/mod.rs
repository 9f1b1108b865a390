mod prefixes;

use std::fmt;
use std::str::FromStr;

/// The language that an endpoint reads: SPARQL 1.1, with the endpoint's additions.
///
/// ```
/// use qc_algebra::Parser;
///
/// let parser = Parser::new().with_dialect("dbpedia".parse()?);
/// let query = parser.parse("SELECT ?team, COUNT(*) { ?player dbo:team ?team }")?;
/// assert!(query.to_string().ends_with("GROUP BY ?team"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// SPARQL 1.1 and nothing else.
    #[default]
    Standard,
    /// OpenLink Virtuoso: its prefixes, select lists, implied grouping, pragmas and options.
    Virtuoso,
    /// Virtuoso, and the prefixes that DBpedia predefines or once did.
    Dbpedia,
    /// Wikidata's query service: its prefixes, named subqueries, hints and label service.
    Wikidata,
}

/// A name that no [`Dialect`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown dialect {0:?}; use standard, virtuoso, dbpedia or wikidata")]
pub struct UnknownDialect(String);

impl Dialect {
    /// Every dialect, each after those that it extends.
    pub const ALL: &[Self] = &[Self::Standard, Self::Virtuoso, Self::Dbpedia, Self::Wikidata];

    /// The name, as `--dialect` takes it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Standard => "standard",
            Self::Virtuoso => "virtuoso",
            Self::Dbpedia => "dbpedia",
            Self::Wikidata => "wikidata",
        }
    }

    /// Each predefined prefix and its namespace. Of two for one namespace, the usual one is last.
    pub fn prefixes(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let tables: &[&[_]] = match self {
            Self::Standard => &[],
            Self::Virtuoso => &[prefixes::COMMON, prefixes::VIRTUOSO],
            Self::Dbpedia => &[prefixes::COMMON, prefixes::VIRTUOSO, prefixes::DBPEDIA],
            Self::Wikidata => &[prefixes::COMMON, prefixes::WIKIDATA],
        };
        tables.iter().copied().flatten().copied()
    }

    pub(crate) fn namespace(self, prefix: &str) -> Option<&'static str> {
        self.prefixes().find(|(known, _)| *known == prefix).map(|(_, namespace)| namespace)
    }

    pub(crate) fn is_virtuoso(self) -> bool {
        matches!(self, Self::Virtuoso | Self::Dbpedia)
    }
}

impl FromStr for Dialect {
    type Err = UnknownDialect;

    fn from_str(name: &str) -> Result<Self, UnknownDialect> {
        let named = Self::ALL.iter().find(|dialect| dialect.name().eq_ignore_ascii_case(name));
        named.copied().ok_or_else(|| UnknownDialect(name.to_owned()))
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
