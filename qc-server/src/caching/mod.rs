//! What HTTP asks of a cache: RFC 9111, the validators of RFC 9110, and CORS.

mod directives;
mod origins;
mod validator;
mod variation;

pub(crate) use directives::{Heed, forbids_caching, noted_headers};
pub(crate) use origins::{Origins, is_cors};
pub(crate) use validator::{entity_tag, is_unchanged, not_modified};
pub(crate) use variation::Variation;

use axum::http::{HeaderMap, HeaderName};

/// The members of a header that is a list. A comma within quotes does not end one.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let values = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    let split = values.flat_map(|value| {
        let mut is_quoted = false;
        value.split(move |c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        })
    });
    split.map(str::trim).filter(|member| !member.is_empty())
}
