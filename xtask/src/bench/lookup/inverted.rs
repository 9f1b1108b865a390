//! The baseline: an inverted index with each pattern posted under its rarest constant.

use ahash::AHashMap;
use qc_algebra::{Budget, Quad, Term};
use qc_graph::{Mapping, homomorphism};
use roaring::RoaringBitmap;

pub(super) struct InvertedIndex<'a> {
    patterns: &'a [Vec<Quad>],
    numbers: AHashMap<&'a Term, u32>,
    /// The constants of each pattern, rarest first.
    constants: Vec<Vec<u32>>,
    postings: Vec<RoaringBitmap>,
    without_constants: RoaringBitmap,
}

fn constants(quads: &[Quad]) -> impl Iterator<Item = &Term> {
    quads.iter().flat_map(Quad::terms).filter(|term| term.is_constant())
}

impl<'a> InvertedIndex<'a> {
    pub(super) fn new(patterns: &'a [Vec<Quad>]) -> Self {
        let mut numbers = AHashMap::new();
        let mut number = |term| {
            let next = numbers.len() as u32;
            *numbers.entry(term).or_insert(next)
        };
        let mut constants: Vec<Vec<u32>> =
            patterns.iter().map(|quads| constants(quads).map(&mut number).collect()).collect();
        let mut uses = vec![0; numbers.len()];
        constants.iter().flatten().for_each(|constant| uses[*constant as usize] += 1);
        let (mut postings, mut without_constants) =
            (vec![RoaringBitmap::new(); numbers.len()], RoaringBitmap::new());
        for (id, own) in (0..).zip(&mut constants) {
            own.sort_unstable_by_key(|constant| (uses[*constant as usize], *constant));
            own.dedup();
            own.first()
                .map_or(&mut without_constants, |rarest| &mut postings[*rarest as usize])
                .insert(id);
        }
        Self { patterns, numbers, constants, postings, without_constants }
    }

    /// How many patterns map into `query`.
    pub(super) fn count(&self, query: &[Quad]) -> usize {
        let mut known: Vec<u32> =
            constants(query).filter_map(|term| self.numbers.get(term).copied()).collect();
        known.sort_unstable();
        known.dedup();
        let lists = known
            .iter()
            .map(|constant| &self.postings[*constant as usize])
            .chain([&self.without_constants]);
        let is_match = |id: &u32| {
            self.constants[*id as usize].iter().all(|constant| known.contains(constant))
                && matches!(
                    homomorphism(
                        &self.patterns[*id as usize],
                        query,
                        &Mapping::new(),
                        &mut Budget::default()
                    ),
                    Ok(Some(_))
                )
        };
        lists.flatten().filter(is_match).count()
    }
}
