//! An index that finds every stored conjunctive query that contains a given one.
//!
//! Each stored pattern is written as a list of tokens, one for each quad, and the lists share a
//! radix tree. A lookup walks the tree once, carrying a mapping into the query's [`Witness`], so
//! it costs what matches and not what is stored.
//!
//! ```
//! use qc_mvindex::{Budget, MvIndex, Quad, Term, Var, Witness};
//!
//! let (name, album) = (Term::iri("urn:name"), Term::iri("urn:fromAlbum"));
//! let mut index = MvIndex::new();
//! let named = index.insert(&[Quad::triple(Var(0), name.clone(), Var(1))])?;
//! index.insert(&[Quad::triple(Var(0), album.clone(), Var(0))])?;
//!
//! let query = [Quad::triple(Var(5), album, Var(6)), Quad::triple(Var(6), name, Var(7))];
//! let mut found = Vec::new();
//! index.lookup(&Witness::new(&query), &mut Budget::default(), |id, images| {
//!     found.push((id, images.get(0).cloned()));
//! })?;
//! assert_eq!(found, [(named.id, Some(Term::Var(Var(6))))]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod dictionary;
mod fork;
mod index;
mod node;
mod serialize;
mod snapshot;
mod token;
mod tree;
mod walk;
mod witness;

pub use index::{IndexFull, Inserted, MvIndex, PatternId};
pub use qc_algebra::{Budget, Exhausted, Quad, Term, Var};
pub use walk::Images;
pub use witness::Witness;
pub use {qc_algebra, qc_graph};
