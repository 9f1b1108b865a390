//! IRIs that stand in for what spargebra must not see as it was written: a `!`, a nested `REGEX`,
//! the name of a key, the parts of a dialect. The conversion turns each back.

use std::fmt;
use std::sync::LazyLock;

/// Displays as the namespace of the stand-ins.
pub(super) struct Namespace;

pub(super) const STAND_IN: Namespace = Namespace;

/// Drawn anew in each process, so that no query can name a stand-in. None outlasts the parse.
static NAMESPACE: LazyLock<String> =
    LazyLock::new(|| format!("qc:{:016x}:", ahash::RandomState::new().hash_one(0)));

impl Namespace {
    pub(super) fn as_str(&self) -> &'static str {
        &NAMESPACE
    }

    /// What `iri` stands in for, if it is a stand-in.
    pub(super) fn name_of<'a>(&self, iri: &'a str) -> Option<&'a str> {
        iri.strip_prefix(self.as_str())
    }
}

impl fmt::Display for Namespace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
