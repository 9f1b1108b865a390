//! How an endpoint bends the standard, point by point.

use crate::Answer;
use crate::table::Kinds;
use qc_algebra::Query;

/// The ways in which an endpoint may depart from the standard. Each that is set turns off the
/// reuse that depends on it, so setting one too many costs hits and never a right answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Profile {
    /// A triple of the default graph matches once for each graph that holds it.
    pub repeats_triples: bool,
    /// It does so where a query has several `FROM`.
    pub repeats_merged_triples: bool,
    /// `false < true` is an error.
    pub cannot_order_booleans: bool,
    /// A number of many digits, or outside its type's range, compares in the engine's own way.
    pub limits_numbers: bool,
    /// Values are stored without their spelling, so that `01` matches `1`.
    pub respells_values: bool,
    /// One value has different spellings, or digits, in different result formats.
    pub spells_by_format: bool,
    /// Results have fewer digits than the floats that are stored.
    pub rounds_floats: bool,
    /// `"x"` does not match `"x"^^xsd:string`.
    pub types_strings: bool,
    /// Comparing an unbound variable, or terms of different kinds, need not be an error.
    pub compares_loosely: bool,
    /// Functions and aggregates other than `COUNT` have other results, or results of other types.
    pub computes_loosely: bool,
    /// The result of `ASK` is a table, which its clients then expect.
    pub answers_ask_with_table: bool,
    /// Integers come back with another type, such as `xsd:int`, and so does a count.
    pub retypes_integers: bool,
    /// It is not known to evaluate as Oxigraph 0.5 does. The cache then only selects and joins by
    /// IRIs, projects and counts, and computes what [`Cache::probe`](crate::Cache::probe) grants.
    /// The same holds if it compares or computes loosely.
    pub needs_probes: bool,
}

impl Profile {
    /// An engine that follows the standard to the letter.
    pub const STANDARD: Self = Self {
        repeats_triples: false,
        repeats_merged_triples: false,
        cannot_order_booleans: false,
        limits_numbers: false,
        respells_values: false,
        spells_by_format: false,
        rounds_floats: false,
        types_strings: false,
        compares_loosely: false,
        computes_loosely: false,
        answers_ask_with_table: false,
        retypes_integers: false,
        needs_probes: false,
    };

    /// Oxigraph 0.5, as a library.
    pub const OXIGRAPH: Self = Self {
        repeats_merged_triples: true,
        cannot_order_booleans: true,
        limits_numbers: true,
        respells_values: true,
        ..Self::STANDARD
    };

    /// Oxigraph's server, whose responses do not show whether it runs with `--union-default-graph`.
    pub const OXIGRAPH_SERVER: Self = Self { repeats_triples: true, ..Self::OXIGRAPH };

    /// An engine that is not recognised.
    pub const UNKNOWN: Self =
        Self { spells_by_format: true, needs_probes: true, ..Self::OXIGRAPH_SERVER };

    /// Virtuoso 7.
    pub const VIRTUOSO: Self = Self {
        cannot_order_booleans: false,
        rounds_floats: true,
        types_strings: true,
        compares_loosely: true,
        computes_loosely: true,
        answers_ask_with_table: true,
        ..Self::UNKNOWN
    };

    /// QLever.
    pub const QLEVER: Self = Self { rounds_floats: true, retypes_integers: true, ..Self::UNKNOWN };

    /// Whether nothing beyond the base may be computed without a probe.
    pub(crate) const fn is_in_doubt(self) -> bool {
        self.needs_probes || self.compares_loosely || self.computes_loosely
    }

    /// Whether the two differ at most in what a query's dataset changes.
    pub(crate) fn is_same_engine(self, other: Self) -> bool {
        self == Self { repeats_triples: self.repeats_triples, ..other }
    }

    /// Whether the endpoint would have sent the terms of `answer` in every format.
    #[doc(hidden)]
    pub fn spells_alike(self, answer: &Answer) -> bool {
        let unsteady = self.spelled_by_format();
        !self.spells_by_format
            || match answer {
                Answer::Boolean(_) => true,
                Answer::Solutions(table) => !table.kinds().has(unsteady),
                // Turtle may abbreviate the decimal `2.0` to `2`, which reads as an integer.
                Answer::Graph(table) => !table.kinds().has(unsteady | Kinds::INTEGER),
            }
    }

    /// The kinds of term whose spelling may depend on the format. Virtuoso has one for each dateTime.
    pub(crate) fn spelled_by_format(self) -> Kinds {
        let steady = if self.computes_loosely { Kinds::DATE_TIME } else { Kinds::NONE };
        (Kinds::RESPELLABLE | Kinds::BOOLEAN) - steady
    }

    /// The profile that holds on the dataset of `query`.
    pub(crate) fn for_query(mut self, query: &Query) -> Self {
        let merges = query.dataset.as_ref().is_some_and(|dataset| dataset.default.len() > 1);
        self.repeats_triples |= merges && self.repeats_merged_triples;
        self
    }
}
