//! Decides whether the results of one SPARQL query are always results of another.
//!
//! The work has four stages, each a folder that uses only those before it. Take two queries:
//!
//! ```
//! # use qc_contain::qc_algebra::{Prefixes, Query};
//! # use qc_contain::{Checker, Prepared, Verdict};
//! let adults = "SELECT ?x ?age { ?x <urn:age> ?age FILTER(?age >= 18) }";
//! let elders = "SELECT ?x ?age { ?x <urn:age> ?age FILTER(?age > 80) }";
//!
//! // 1. Form. Each becomes a union of branches. Here there is one, with one triple and one
//! //    condition. A `Prepared` keeps it for the next question.
//! let adults = Prepared::new(Query::parse(adults)?);
//! let elders = Prepared::new(Query::parse(elders)?);
//!
//! // 2. Proof. The triple of `adults` maps onto that of `elders`, and under that mapping
//! //    `?age > 80` implies `?age >= 18`.
//! let checker = Checker::new();
//! assert!(matches!(checker.check(&elders, &adults)?, Verdict::Holds(_)));
//!
//! // 3. Refutation. The other way round, the triple maps but the condition does not follow. That
//! //    open case gets a value that passes one filter and not the other, and both queries are
//! //    evaluated on the result.
//! let Verdict::Fails(Some(data)) = checker.check(&adults, &elders)? else { panic!() };
//! assert!(data.to_string().contains("\"18\""));
//!
//! // 4. Residual. The mapping suggests steps that turn the rows of `adults` into those of
//! //    `elders`, and the second stage proves that they give each row as often.
//! let residual = checker.residual(&elders, &adults)?.expect("adults answers elders");
//! assert_eq!(residual.operations(&Prefixes::standard())[0].to_string(), "FILTER(?age > 80)");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Where there is neither a proof nor a counterexample, the [`Verdict`] gives the [`Reason`].

mod canonical;
mod differences;
mod form;
mod idioms;
mod proof;
mod refutation;
mod residual;
mod screen;

pub use canonical::{Canonical, Fingerprint};
pub use differences::{Mismatch, MismatchKind};
pub use form::{NodeId, Operator, Prepared, Tree};
#[doc(hidden)]
pub use proof::{Anchor, Case, Guard, IndexEntry, Probe, Probes};
pub use proof::{Checker, Effort, Proof, Relation, TreeMapping, map_trees};
#[doc(hidden)]
pub use proof::{is_built_in, labelled_pairs};
pub use qc_eval::{Answer, EvaluationError, Rows, evaluate};
pub use refutation::{
    CheckError, Container, Counterexample, Difference, Impasse, Reason, Verdict, check,
};
#[doc(hidden)]
pub use residual::{Names, generalize};
pub use residual::{Operation, Residual};
#[doc(hidden)]
pub use screen::{MappingScreen, Outline, Question, Signature};
pub use {oxrdf, qc_algebra, qc_graph, qc_rdfs};
