//! Tests of the public interface.

mod analysis;
mod source;
