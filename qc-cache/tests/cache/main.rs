//! The cache against an endpoint that evaluates each query directly.

mod differential;
mod direct;
mod keeping;
mod profiles;
mod reuse;
