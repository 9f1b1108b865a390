//! A normal form for counts, and for the aggregates that are made of counts.
//!
//! How often a row occurs is a sum of products: a join multiplies, a union adds, and a projection
//! sums over the variables that it hides. Take
//!
//! ```sparql
//! SELECT ?d (COUNT(*) AS ?c) { { ?x :p ?d } UNION { ?x :q ?d } ?d :name ?n } GROUP BY ?d
//! ```
//!
//! [`rows`] makes two summands of it, one for each operand of the union. Once `?d` is fixed, the
//! parts of a summand share no variable, so [`summand`] writes it as their product. [`sums`] gives
//! each part a number, the same for parts that the prover finds equal. So `?c` is the
//! [`Polynomial`] `P(?d) * N(?d) + Q(?d) * N(?d)`, which [`aggregates`] puts in the place of the
//! COUNT. A query that counts each operand first, and then adds the counts, gets the same.

mod aggregates;
mod polynomial;
mod rows;
mod summand;
mod sums;

pub(super) use polynomial::Polynomial;
pub(crate) use sums::Sums;
pub(super) use sums::{factor, given};
