//! What lookups remember: the signature of each template, and a verdict for each pair of templates and
//! condition on their constants. No view is named in it, so no change to a catalog makes it stale.

use super::verdicts::Verdict;
use ahash::AHashMap;
use qc_algebra::template::{Fingerprint, Vocabulary};
use qc_algebra::{Node, Query, Substitution, Term};
use qc_contain::{Prepared, Question, Signature};
use std::fmt;
use std::sync::{Arc, RwLock};

/// The memory of one checker.
#[derive(Default)]
pub(super) struct Memory {
    pub(super) schema: Vocabulary,
    /// `None` for a template that was met once. One that never returns must not pay for a copy.
    signatures: Table<Option<Arc<Example>>, { 4 << 20 }>,
    pub(super) verdicts: Table<Verdict, { 8 << 20 }>,
}

/// The signature of one instance of a template, and the constants of that instance.
struct Example {
    signature: Signature<'static>,
    constants: Box<[Term]>,
}

pub(super) type Key = (Fingerprint, Question);

/// When the estimated bytes pass `ROOM`, the table starts again.
pub(super) struct Table<T, const ROOM: usize>(RwLock<(AHashMap<Key, T>, usize)>);

impl Memory {
    pub(super) fn new(schema: Vocabulary) -> Self {
        Self { schema, ..Self::default() }
    }

    /// The signature of `query`, and whether it is that of an earlier instance with this one's constants
    /// filled in. Otherwise `make` has given it.
    pub(super) fn signature<'a>(
        &self,
        query: &Prepared,
        question: Question,
        make: impl FnOnce() -> Option<Signature<'a>>,
    ) -> Option<(Signature<'a>, bool)> {
        let constants = query.instance().constants();
        let key = query.instance().condition_alone(&self.schema).map(|own| (own, question));
        let known = key.and_then(|key| self.signatures.get(key));
        if let Some(Some(example)) = &known {
            let substitution = Substitution::new(&example.constants, constants);
            return Some((example.signature.substituted(&substitution), true));
        }
        let signature = make()?;
        if let Some(key) = key {
            let copy = || signature.substituted(&Substitution::new(&[], &[]));
            let example = known.map(|_| Example { signature: copy(), constants: constants.into() });
            let quads: usize = signature.cases().iter().map(|case| case.quads().len()).sum();
            let bytes = example.as_ref().map_or(0, |_| bytes_of(query.query()) + 128 * quads);
            self.signatures.insert(key, example.map(Arc::new), bytes);
        }
        Some((signature, false))
    }
}

impl<T: Clone, const ROOM: usize> Table<T, ROOM> {
    #[inline]
    pub(super) fn get(&self, key: Key) -> Option<T> {
        self.0.read().ok()?.0.get(&key).cloned()
    }

    /// `bytes` are those that the value points to. A very large one is not kept.
    pub(super) fn insert(&self, key: Key, value: T, bytes: usize) {
        let bytes = bytes + 2 * size_of::<(Key, T)>();
        let Some(mut table) = self.0.write().ok().filter(|_| bytes <= ROOM / 16) else { return };
        if table.1 + bytes > ROOM {
            *table = Default::default();
        }
        table.1 += bytes;
        table.0.insert(key, value);
    }
}

impl<T, const ROOM: usize> Default for Table<T, ROOM> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl fmt::Debug for Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memory").finish_non_exhaustive()
    }
}

/// An estimate, from above, of the bytes of a query or of what is made from it.
pub(super) fn bytes_of(query: &Query) -> usize {
    let mut bytes = 1024;
    Node::Select(&query.select).walk(&mut |node| match node {
        Node::Constant(term) => bytes += 96 + term.text().map_or(0, str::len),
        _ => bytes += 64,
    });
    bytes
}
