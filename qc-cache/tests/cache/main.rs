//! The cache against an endpoint that evaluates each query directly.

mod chains;
mod differential;
mod direct;
mod followups;
mod grants;
mod keeping;
mod learning;
mod limits;
mod profiles;
mod reuse;
mod shared;
mod store;
mod writes;
