//! The cache against an endpoint that evaluates each query directly.

mod differential;
mod direct;
mod keeping;
mod limits;
mod profiles;
mod reuse;
