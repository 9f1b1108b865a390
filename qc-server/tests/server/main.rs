//! The server, over loopback, in front of an embedded store or a scripted upstream.

mod caching;
mod faults;
mod formats;
mod learning;
mod load;
mod protocol;
mod support;
mod updates;
