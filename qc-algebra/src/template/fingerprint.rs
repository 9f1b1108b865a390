//! Hashes that are long enough to stand for what they were made from.

use crate::Term;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

/// Two hashes of 64 bits, under keys that are drawn anew in each process, so none is ever stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint([u64; 2]);

impl Fingerprint {
    /// The fingerprint of what `value` writes to a hasher.
    pub fn of(value: &impl Hash) -> Self {
        let mut bytes = Bytes::default();
        value.hash(&mut bytes);
        bytes.fingerprint()
    }

    pub(super) fn of_term(term: &Term) -> Self {
        match term {
            Term::Iri(iri) => Self::of_bytes(iri.as_str().as_bytes()),
            // This starts with a byte that no IRI has.
            other => Self::of(&(0_u8, other)),
        }
    }

    fn of_bytes(bytes: &[u8]) -> Self {
        static KEYS: LazyLock<[ahash::RandomState; 2]> =
            LazyLock::new(|| std::array::from_fn(|_| ahash::RandomState::new()));
        Self(KEYS.each_ref().map(|key| {
            let mut hasher = key.build_hasher();
            hasher.write(bytes);
            hasher.finish()
        }))
    }

    pub(super) fn short(self) -> u64 {
        self.0[0]
    }
}

/// Collects what [`Hash`] writes, which differs for values that differ.
#[derive(Default)]
pub(super) struct Bytes(SmallVec<[u8; 512]>);

impl Bytes {
    #[inline]
    pub(super) fn starting_with(first: Fingerprint) -> Self {
        let mut bytes = Self::default();
        bytes.add(first);
        bytes
    }

    #[inline]
    pub(super) fn add(&mut self, Fingerprint(halves): Fingerprint) {
        self.write(halves.map(u64::to_ne_bytes).as_flattened());
    }

    #[inline]
    pub(super) fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of_bytes(&self.0)
    }
}

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    #[inline]
    fn write_u8(&mut self, byte: u8) {
        self.0.push(byte);
    }

    /// Lengths and variants are nearly always small, and then take one byte.
    #[inline]
    fn write_usize(&mut self, number: usize) {
        match u8::try_from(number) {
            Ok(small) if small < u8::MAX => self.0.push(small),
            _ => self.0.extend([u8::MAX].into_iter().chain(number.to_le_bytes())),
        }
    }

    #[inline]
    fn write_u32(&mut self, number: u32) {
        self.write_usize(number as usize);
    }

    fn finish(&self) -> u64 {
        self.fingerprint().short()
    }
}
