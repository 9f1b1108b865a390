use crate::{Mapping, homomorphism};
use qc_algebra::{Budget, Quad, Term, Var};

/// The fewest of `quads` that give the same set of solutions for the `fixed` variables.
///
/// If the budget runs out the result is still equivalent, only not minimal.
pub fn core(
    quads: &[Quad],
    fixed: impl IntoIterator<Item = Var>,
    budget: &mut Budget,
) -> Vec<Quad> {
    let seed: Mapping = fixed.into_iter().map(|var| (var, Term::Var(var))).collect();
    let mut seen = ahash::AHashSet::new();
    let mut kept: Vec<Quad> = quads.iter().filter(|quad| seen.insert(*quad)).cloned().collect();
    // A quad that cannot go now cannot go after others have, so one pass is enough.
    for at in (0..kept.len()).rev() {
        if kept[at].variables().all(|var| seed.get(var).is_some()) {
            continue;
        }
        let rest = [&kept[..at], &kept[at + 1..]].concat();
        match budget.spend(rest.len()).and_then(|()| homomorphism(&kept, &rest, &seed, budget)) {
            Ok(Some(_)) => kept = rest,
            Ok(None) => {}
            Err(_) => break,
        }
    }
    kept
}
