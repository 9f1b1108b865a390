//! The IRIs that one query needs in the data, and that the other never mentions.
//!
//! A query about Rome is not within one about Paris, unless it has no result at all. Most pairs that
//! differ are of this kind, so the costly attempts at a proof are skipped for them.

use super::checker::Checker;
use crate::form::{Branch, Prepared};
use qc_algebra::{Node, Pattern, Quad, Term};
use std::collections::BTreeSet;

fn unmet<'a>(sub: &Prepared, sup: &'a Prepared) -> BTreeSet<&'a str> {
    let iris = |branch: &'a Branch| {
        let terms = branch.quads.iter().flat_map(Quad::terms);
        BTreeSet::from_iter(
            terms.filter(|term| matches!(term, Term::Iri(_))).filter_map(Term::text),
        )
    };
    let in_each_branch = sup.pattern().branches.iter().map(iris).reduce(|a, b| &a & &b);
    let mut needed = in_each_branch.unwrap_or_default();
    Node::Select(&sub.query().select).walk(&mut |node| match node {
        // A string counts too, since a filter can compare it with an IRI's text.
        Node::Constant(term) => _ = term.text().map(|text| needed.remove(text)),
        Node::Pattern(Pattern::Path(_, path, _)) => {
            path.for_each_iri(&mut |iri| _ = needed.remove(iri.as_str()));
        }
        _ => {}
    });
    needed
}

impl Checker {
    /// The IRIs that stand in the way of a proof. A schema or a constraint may supply any of them, so
    /// then none is given.
    pub(crate) fn unmet_iris<'a>(&self, sub: &'a Prepared, sup: &'a Prepared) -> Vec<&'a str> {
        if self.knows_the_data() {
            return Vec::new();
        }
        let directions = [(sub, sup), (sup, sub)];
        let mut found = Vec::new();
        for (own, other) in directions.into_iter().take(1 + usize::from(self.relation.is_mutual()))
        {
            let missing = unmet(own, other);
            if !missing.is_empty() && !self.matches_nothing(own) {
                found.extend(missing);
            }
        }
        found
    }
}
