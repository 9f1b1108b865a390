//! The `/purge` route.

use crate::shared::Shared;
use crate::{Refusal, request};
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use oxrdf::NamedNode;
use qc_algebra::Prefixes;
use qc_cache::Change;
use std::sync::Arc;
use subtle::ConstantTimeEq;

/// The schemes of IRIs that have no `//`, and that nobody takes for a prefix.
const SCHEMES: [&str; 7] = ["did", "file", "info", "mailto", "tag", "tel", "urn"];

pub(crate) fn is_the_token(shared: &Shared, given: &[u8]) -> bool {
    shared.options.purge_token.as_ref().is_some_and(|token| given.ct_eq(token.as_bytes()).into())
}

/// Lets pass a request that has the purge token as its bearer token.
pub(crate) fn authorize(shared: &Shared, headers: &HeaderMap) -> Result<(), Refusal> {
    let given =
        headers.get(header::AUTHORIZATION).and_then(|v| v.as_bytes().strip_prefix(b"Bearer "));
    let refusal =
        || Refusal::new(StatusCode::UNAUTHORIZED, "give the purge token as a bearer token");
    given.is_some_and(|given| is_the_token(shared, given)).then_some(()).ok_or_else(refusal)
}

pub(crate) async fn purge(
    State(shared): State<Arc<Shared>>,
    url: Uri,
    headers: HeaderMap,
) -> Result<StatusCode, Refusal> {
    authorize(&shared, &headers)?;
    let parameters = request::decode(url.query().unwrap_or_default().as_bytes())?;
    let (prefixes, mut predicates) = (shared.options.cache.parser.prefixes_with(&[]), Vec::new());
    for (_, text) in parameters.iter().filter(|(name, _)| name == "predicate") {
        predicates.extend(readings(text, &prefixes)?);
    }
    // Any result may hold triples that were inferred from a predicate.
    let is_total = predicates.is_empty() || shared.options.has_inference;
    let change = if is_total { Change::Everything } else { Change::Predicates(predicates) };
    shared.purge(&change);
    tracing::info!(?change, "purged");
    if let Some(replicas) = &shared.replicas {
        replicas.purge(&change, shared.options.timeout).await?;
    }
    Ok(StatusCode::NO_CONTENT)
}

/// The IRIs that `text` may stand for. `ex:p` is a legal IRI too, but hardly ever meant as one, and a
/// purge of the wrong predicate would go unnoticed.
fn readings(text: &str, prefixes: &Prefixes) -> Result<Vec<NamedNode>, Refusal> {
    let iri = |text: &str| {
        NamedNode::new(text).map_err(|error| {
            Refusal::bad_request(format!("`predicate` must be a full IRI: {error}"))
        })
    };
    if let Some(inside) = text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        return Ok(vec![iri(inside)?]);
    }
    let Some((prefix, local)) = text.split_once(':').filter(|(_, rest)| !rest.starts_with("//"))
    else {
        return Ok(vec![iri(text)?]);
    };
    match prefixes.get(prefix) {
        Some(namespace) => {
            Ok([iri(&format!("{namespace}{local}"))?].into_iter().chain(iri(text)).collect())
        }
        None if SCHEMES.iter().any(|scheme| scheme.eq_ignore_ascii_case(prefix)) => {
            Ok(vec![iri(text)?])
        }
        None => Err(Refusal::bad_request(format!(
            "the prefix `{prefix}:` is not known here; give the full IRI, in <brackets> if this is one"
        ))),
    }
}
