//! The generators and the reference of qc-contain's and qc-plan's tests.
#![allow(dead_code, reason = "the tests use more of them")]

#[path = "../../qc-contain/tests/contain/datasets.rs"]
pub(crate) mod datasets;
#[path = "../../qc-contain/tests/contain/departures.rs"]
pub(crate) mod departures;
#[path = "../../qc-plan/tests/plan/engine.rs"]
pub(crate) mod engine;
#[path = "../../qc-contain/tests/contain/facts.rs"]
pub(crate) mod facts;
#[path = "../../qc-plan/tests/plan/generator.rs"]
pub(crate) mod generator;
#[path = "../../qc-contain/tests/contain/grammar/mod.rs"]
pub(crate) mod grammar;
#[path = "../../qc-contain/tests/contain/optimisations.rs"]
pub(crate) mod optimisations;
#[path = "../../qc-contain/tests/contain/printed.rs"]
pub(crate) mod printed;
#[path = "../../qc-contain/tests/contain/reference.rs"]
pub(crate) mod reference;
#[path = "../../qc-contain/tests/contain/rewrites.rs"]
pub(crate) mod rewrites;
#[path = "../../qc-contain/tests/contain/tiny.rs"]
pub(crate) mod tiny;
#[path = "../../qc-contain/tests/contain/trial.rs"]
pub(crate) mod trial;
