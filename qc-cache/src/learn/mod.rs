//! The choice of broader views to fetch. Nothing here can make an answer wrong: a learned view is
//! an entry like any other, once [`load`](crate::load) has proved it whole.
//!
//! A miss is [generalised](shapes) into prospects, each a few views that together would have
//! answered it, and the endpoint's time for it is charged to each. The [`learner`] buys a prospect
//! once it has been charged, or is soon to be, as much as loading it would cost. The [`ledger`]
//! bounds what is spent on finding that out, and [`recapture`] makes it cheap.

pub(crate) mod learner;
pub(crate) mod ledger;
mod pace;
mod prospect;
pub(crate) mod recapture;
mod report;
mod shapes;
pub(crate) mod view;

pub use report::{LearnedView, LearningStatistics};
