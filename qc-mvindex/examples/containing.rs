//! Finds the stored patterns that contain a query: `cargo run -p qc-mvindex --example containing`

use qc_mvindex::{Budget, MvIndex, Quad, Term, Var, Witness};
use std::collections::HashMap;

fn knows(from: u32, to: u32) -> Quad {
    Quad::triple(Var(from), Term::iri("urn:knows"), Var(to))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let patterns = [
        ("an acquaintance", vec![knows(0, 1)]),
        ("a chain of three", vec![knows(0, 1), knows(1, 2), knows(2, 3)]),
        ("a triangle", vec![knows(0, 1), knows(1, 2), knows(2, 0)]),
    ];
    let (mut index, mut names) = (MvIndex::new(), HashMap::new());
    for (name, quads) in patterns {
        names.insert(index.insert(&quads)?.id, name);
    }

    let mutual = [knows(0, 1), knows(1, 0)];
    let mut found = Vec::new();
    index.lookup(&Witness::new(&mutual), &mut Budget::default(), |id, _| found.push(names[&id]))?;
    println!("Two people who know each other make {}.", found.join(" and "));
    Ok(())
}
