use radix_trie::{Trie, TrieCommon};
use std::collections::BTreeMap;

/// Prefix declarations, for reading and for writing prefixed names.
#[derive(Clone, Debug, Default)]
pub struct Prefixes {
    namespaces: BTreeMap<String, String>,
    /// From namespace to prefix, to find the longest namespace that starts an IRI.
    by_namespace: Trie<String, String>,
}

impl Prefixes {
    /// No prefixes.
    pub fn new() -> Self {
        Self::default()
    }

    /// `rdf`, `rdfs`, `xsd` and `owl`.
    pub fn standard() -> Self {
        let mut prefixes = Self::new();
        prefixes.insert("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#");
        prefixes.insert("rdfs", "http://www.w3.org/2000/01/rdf-schema#");
        prefixes.insert("xsd", "http://www.w3.org/2001/XMLSchema#");
        prefixes.insert("owl", "http://www.w3.org/2002/07/owl#");
        prefixes
    }

    /// Declares `prefix`, given without its colon, in place of any earlier declaration.
    pub fn insert(&mut self, prefix: &str, namespace: &str) {
        if let Some(old) = self.namespaces.insert(prefix.to_owned(), namespace.to_owned())
            && self.by_namespace.get(&old).is_some_and(|owner| owner == prefix)
        {
            self.by_namespace.remove(&old);
        }
        self.by_namespace.insert(namespace.to_owned(), prefix.to_owned());
    }

    /// The namespace of `prefix`.
    pub fn get(&self, prefix: &str) -> Option<&str> {
        self.namespaces.get(prefix).map(String::as_str)
    }

    /// Each prefix and its namespace, sorted by prefix.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.namespaces.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    /// The prefix and the local name for `iri`, if the local name needs no escape.
    pub fn shorten<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str)> {
        let entry = self.by_namespace.get_ancestor(iri)?;
        let local = iri.strip_prefix(entry.key()?.as_str())?;
        let is_plain = local.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_' || b == b'-');
        (is_plain && !local.starts_with('-')).then_some((entry.value()?.as_str(), local))
    }
}
