//! What the parser refuses, so that no input can exhaust the stack, the memory or the user.

/// The bytes of one query.
pub const BYTES: usize = 8 << 20;
/// The tokens of one query.
pub const TOKENS: usize = 1_000_000;
/// Brackets inside brackets, of any kind.
pub const NESTING: usize = 100;
/// Distinct variable names.
pub const VARIABLES: usize = 20_000;
/// `BIND`s and select expressions.
pub const BINDINGS: usize = 2_000;
/// Calls of aggregates.
pub const AGGREGATES: usize = 1_000;
/// IRIs outside all brackets: in declarations, `FROM` and `DESCRIBE`.
pub const OUTER_IRIS: usize = 20_000;
/// An estimate of the work that grows faster than the text: finding the variables in scope for
/// each `SELECT` and `BIND`, and reading nested calls again.
pub const STEPS: usize = 500_000_000;
/// The bytes that prefixed names and `,` and `;` lists may expand to.
pub const EXPANDED_BYTES: usize = 256 << 20;
