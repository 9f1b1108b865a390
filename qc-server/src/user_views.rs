//! Binds the parameters of views for each request, from headers that a trusted gateway sets.
//!
//! The cache sees only the rewritten query, which has the user's term in it. So a result of one user answers
//! another only where it is proved to have the rows of that user's own rewriting.

use crate::Refusal;
use ahash::AHashMap;
use axum::http::HeaderMap;
use qc_algebra::Parser;
use qc_rewrite::{ViewError, Views};
use std::sync::{Arc, Mutex, PoisonError};

/// With the views of this many users at hand, the table starts again.
const MOST_USERS: usize = 256;
const LONGEST_VALUE: usize = 2048;

#[derive(Debug)]
pub(crate) struct UserViews {
    /// The name and the text of each view, and of each parameter that is fixed.
    definitions: Vec<(String, String)>,
    fixed: Vec<(String, String)>,
    /// The other parameters, and the header of each.
    names: Vec<String>,
    pub(crate) headers: Vec<String>,
    bound: Mutex<AHashMap<Vec<String>, Arc<Views>>>,
}

fn borrowed(pairs: &[(String, String)]) -> impl Iterator<Item = (&str, &str)> {
    pairs.iter().map(|(name, text)| (&**name, &**text))
}

impl UserViews {
    /// Fails as any request would, whatever its terms.
    pub(crate) fn new(
        parser: &Parser,
        definitions: Vec<(String, String)>,
        fixed: Vec<(String, String)>,
        by_header: Vec<(String, String)>,
    ) -> Result<Self, ViewError> {
        let (names, headers): (Vec<_>, _) = by_header.into_iter().unzip();
        let stand_ins = vec!["<urn:qc:user>".to_owned(); names.len()];
        let views = Self { definitions, fixed, names, headers, bound: Mutex::default() };
        views.bind(parser, &stand_ins).map(|_| views)
    }

    fn bind(&self, parser: &Parser, values: &[String]) -> Result<Views, ViewError> {
        let own = self.names.iter().zip(values).map(|(name, value)| (&**name, &**value));
        Views::parse(parser, borrowed(&self.definitions), borrowed(&self.fixed).chain(own))
            .map(|(views, _)| views)
    }

    /// The value of each header. With two of one name, a client may have added its own to the gateway's.
    pub(crate) fn values(&self, request: &HeaderMap) -> Result<Vec<String>, Refusal> {
        let value = |name: &String| match Vec::from_iter(request.get_all(name))[..] {
            [only] if (1..=LONGEST_VALUE).contains(&only.len()) => {
                String::from_utf8(only.as_bytes().to_vec()).ok()
            }
            _ => None,
        };
        let refusal =
            |name| Refusal::forbidden(format!("the request must have exactly one `{name}` header"));
        self.headers.iter().map(|name| value(name).ok_or_else(|| refusal(name))).collect()
    }

    pub(crate) fn of(&self, parser: &Parser, values: Vec<String>) -> Result<Arc<Views>, Refusal> {
        let bound = || self.bound.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(views) = bound().get(&values) {
            return Ok(Arc::clone(views));
        }
        // The error may quote a view, which is not for clients.
        let unfit = |_| {
            Refusal::forbidden(format!(
                "each of `{}` must be one term that the views can take, such as <IRI> or \"text\"",
                self.headers.join("`, `")
            ))
        };
        let (views, mut bound) = (Arc::new(self.bind(parser, &values).map_err(unfit)?), bound());
        if bound.len() >= MOST_USERS {
            bound.clear();
        }
        bound.insert(values, Arc::clone(&views));
        Ok(views)
    }
}
