//! Rewritings against evaluation on the materialised views.

mod cases;
mod forms;
mod friends;
mod generate;
mod parameters;
mod pruning;
mod random;
mod refusals;
mod support;
