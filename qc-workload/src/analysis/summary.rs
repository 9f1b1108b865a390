//! From the queries and their relations to the report.

use super::analyzer::{Analysis, ShapeGroup};
use super::demographics::demographics;
use super::learning::{predict, predict_measured};
use super::overflow;
use super::relations::Relations;
use super::report::{Bin, CommonShape, Container, Hits, Learning, Report};
use super::upstream::{Measurement, Trial};
use std::cmp::Reverse;

/// How many shapes and containers are listed, and how many queries under each container.
const LISTED: usize = 10;
const LISTED_UNDER: usize = 4;

impl Analysis {
    /// Compares the queries with each other and sums up the log. Each call does that work anew.
    pub fn report(&self) -> Report {
        self.report_with(|relations| predict(self, relations))
    }

    /// The same, for a cache of `memory` bytes in front of one endpoint. The estimate of learning
    /// rests on what `measure` finds there of each view.
    pub fn measured_report(
        &self,
        memory: u64,
        measure: impl FnMut(&Trial<'_>) -> Measurement,
    ) -> Report {
        self.report_with(|relations| predict_measured(self, relations, memory, measure))
    }

    fn report_with(&self, learning: impl FnOnce(&Relations) -> Learning) -> Report {
        let (relations, demographics) =
            rayon::join(|| Relations::among(self), || demographics(self));
        let counts = self.counts;
        let texts = counts.parsed_texts;
        let classes = (overflow::classes(self, &relations).count.round() as u64).min(texts);
        let misses = (overflow::misses(self, &relations).count.round() as u64).min(classes);
        let common = |shape| common_shape(self, &relations, shape);
        Report {
            records: counts.parsed + counts.unparsed,
            unparsed: counts.unparsed,
            unparsed_causes: self.causes.clone(),
            better_dialect: (self.dialects.iter().min_by_key(|(_, records)| Reverse(**records)))
                .map(|(dialect, records)| Bin { label: dialect.to_string(), records: *records }),
            distinct_texts: counts.texts,
            equivalence_classes: classes,
            distinct_shapes: self.shapes.len() as u64 + self.unheld.shapes.count.round() as u64,
            estimates: overflow::errors(self, &relations),
            is_exhaustive: relations.is_exhaustive && self.unheld.records == 0,
            hits: Hits {
                text: counts.parsed - counts.parsed_texts,
                equivalence: counts.parsed - classes,
                containment: counts.parsed - misses,
            },
            learning: learning(&relations),
            demographics,
            shapes: self.shapes.iter().take(LISTED).map(common).collect(),
            containers: containers(self, &relations),
            upstream: None,
        }
    }
}

fn common_shape(analysis: &Analysis, relations: &Relations, shape: &ShapeGroup) -> CommonShape {
    let mut classes: Vec<usize> = shape.members.iter().map(|at| relations.class_of[*at]).collect();
    classes.sort_unstable();
    classes.dedup();
    CommonShape {
        records: shape.records,
        classes: (classes.len() as f64 * analysis.queries[shape.members[0]].stands_for).round()
            as u64,
        example: analysis.example(shape.members[0]),
    }
}

fn containers(analysis: &Analysis, relations: &Relations) -> Vec<Container> {
    let mut records = vec![0; analysis.queries.len()];
    for (query, class) in analysis.queries.iter().zip(&relations.class_of) {
        records[*class] += query.records;
    }
    let traffic = |pairs: &[(usize, usize)]| pairs.iter().map(|(_, inner)| records[*inner]).sum();
    let mut by_outer: Vec<_> = relations.containments.chunk_by(|a, b| a.0 == b.0).collect();
    by_outer.sort_by_cached_key(|pairs| Reverse((pairs.len(), traffic(pairs))));
    let container = |pairs: &[(usize, usize)]| {
        let mut inner: Vec<usize> = pairs.iter().map(|(_, inner)| *inner).collect();
        inner.sort_by_key(|class| Reverse(records[*class]));
        Container {
            example: analysis.example(pairs[0].0),
            classes: pairs.len() as u64,
            records: traffic(pairs),
            contained: inner.iter().take(LISTED_UNDER).map(|at| analysis.example(*at)).collect(),
        }
    };
    by_outer.into_iter().take(LISTED).map(container).collect()
}
