//! Tests of the public interface.

mod source;
