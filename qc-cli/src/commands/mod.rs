pub(crate) mod analyze;
pub(crate) mod check;
pub(crate) mod index;
pub(crate) mod lookup;
pub(crate) mod normalize;
pub(crate) mod plan;
pub(crate) mod rewrite;
pub(crate) mod serve;
