//! The server, over loopback, in front of an embedded store or a scripted upstream.

mod caching;
mod engines;
mod faults;
mod formats;
mod forwarding;
mod learning;
mod load;
mod operating;
mod protocol;
mod support;
mod updates;
