use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

/// An error that this server answers with itself, as plain text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    pub(crate) status: StatusCode,
    message: String,
    /// No connection to the endpoint could be made, so nothing was sent.
    pub(crate) is_unreached: bool,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, message: impl ToString) -> Self {
        Self { status, message: message.to_string(), is_unreached: false }
    }

    /// Status 400: the request is malformed.
    pub fn bad_request(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// Status 403: the request is not allowed here.
    pub fn forbidden(message: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }

    /// Status 502: the endpoint failed.
    pub fn bad_gateway(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_GATEWAY, message)
    }

    pub(crate) fn no_text() -> Self {
        Self::bad_request("give exactly one `query` or one `update`")
    }

    pub(crate) fn no_graph_store() -> Self {
        Self::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "the embedded store takes updates, and not the Graph Store Protocol",
        )
    }

    pub(crate) fn timed_out() -> Self {
        Self::new(StatusCode::GATEWAY_TIMEOUT, "the endpoint did not answer in time")
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = (self.status, self.message + "\n").into_response();
        let mut set = |name, value| {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        };
        // The message may quote the request.
        set(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
        match self.status {
            StatusCode::METHOD_NOT_ALLOWED => set(header::ALLOW, "GET, HEAD, POST, QUERY"),
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => {
                set(header::RETRY_AFTER, "1")
            }
            StatusCode::UNAUTHORIZED => set(header::WWW_AUTHENTICATE, "Bearer"),
            _ => {}
        }
        response
    }
}
