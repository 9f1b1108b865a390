//! Remembers a query's failure for a few seconds, so that a client in a loop does not repeat the work.

use ahash::AHashMap;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use bytes::Bytes;
use qc_cache::DocumentKey;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// These say that the query is at fault, and not that the endpoint is away or the client unwelcome.
const OF_THE_QUERY: [StatusCode; 3] =
    [StatusCode::BAD_REQUEST, StatusCode::INTERNAL_SERVER_ERROR, StatusCode::GATEWAY_TIMEOUT];
const MOST_FAILURES: usize = 256;
const LONGEST_BODY: usize = 16 << 10;

#[derive(Default)]
pub(crate) struct Failures {
    known: Mutex<AHashMap<DocumentKey, Failure>>,
    /// Rises with each change of the data.
    changes: AtomicU64,
}

struct Failure {
    until: Instant,
    status: StatusCode,
    content_type: Option<HeaderValue>,
    body: Bytes,
}

impl Failures {
    fn lock(&self) -> MutexGuard<'_, AHashMap<DocumentKey, Failure>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn recall(&self, key: &DocumentKey) -> Option<Response> {
        let failures = self.lock();
        let failure = failures.get(key).filter(|own| Instant::now() < own.until)?;
        let mut response = Response::new(Body::from(failure.body.clone()));
        *response.status_mut() = failure.status;
        let headers = response.headers_mut();
        headers.extend(failure.content_type.clone().map(|value| (header::CONTENT_TYPE, value)));
        headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        Some(response)
    }

    /// Keeps `response` for `span` if it is a failure with a short body, and hands it on. `changes` is from before
    /// the query was sent.
    pub(crate) async fn note(
        &self,
        key: &DocumentKey,
        changes: u64,
        response: Response,
        span: Duration,
    ) -> Response {
        use http_body_util::BodyExt;
        if span.is_zero()
            || !OF_THE_QUERY.contains(&response.status())
            || response.headers().contains_key(header::CONTENT_ENCODING)
        {
            return response;
        }
        let ((head, mut body), mut start) = (response.into_parts(), Vec::new());
        while start.len() <= LONGEST_BODY && !body.is_end_stream() {
            match body.frame().await {
                Some(Ok(frame)) => {
                    start.extend_from_slice(frame.data_ref().map_or(&[], |data| data))
                }
                Some(Err(error)) => {
                    return Response::from_parts(
                        head,
                        Body::from_stream(futures_util::stream::iter([Ok(start), Err(error)])),
                    );
                }
                None => break,
            }
        }
        if start.len() > LONGEST_BODY {
            return Response::from_parts(
                head,
                crate::body::relayed(start.into(), body, span.max(Duration::from_secs(60))),
            );
        }
        // A value that is not copied keeps the whole buffer of its connection.
        let content_type = head
            .headers
            .get(header::CONTENT_TYPE)
            .and_then(|own| HeaderValue::from_bytes(own.as_bytes()).ok());
        let (now, body, mut failures) = (Instant::now(), Bytes::from(start), self.lock());
        failures.retain(|_, failure| now < failure.until);
        if let Some(until) = now
            .checked_add(span)
            .filter(|_| failures.len() < MOST_FAILURES && changes == self.changes())
        {
            failures.insert(
                key.clone(),
                Failure { until, status: head.status, content_type, body: body.clone() },
            );
        }
        Response::from_parts(head, body.into())
    }

    /// A query may have failed on the data.
    pub(crate) fn forget(&self) {
        self.changes.fetch_add(1, Relaxed);
        self.lock().clear();
    }

    pub(crate) fn changes(&self) -> u64 {
        self.changes.load(Relaxed)
    }
}
