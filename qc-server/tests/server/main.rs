//! The server, over loopback, in front of an embedded store or a scripted upstream.

mod faults;
mod formats;
mod protocol;
mod support;
mod updates;
