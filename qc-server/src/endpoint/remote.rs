//! The protocol's client. It follows no redirect and uses no proxy, so it reaches one host only.

use super::EndpointError;
use super::socket::Socket;
use crate::caching::members;
use crate::request::{GraphWrite, Visit};
use crate::{Operation, Refusal};
use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Request, Uri, header};
use axum::response::Response;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpStream;
use tower::util::MapResponse;

/// A longer request is sent with POST, since servers limit URLs.
const LONGEST_GET: usize = 2_000;

/// The headers of a response that still hold once it is relayed.
const RELAYED: [HeaderName; 23] = [
    header::AGE,
    header::ALLOW,
    header::CACHE_CONTROL,
    header::CACHE_STATUS,
    header::CONTENT_DISPOSITION,
    header::CONTENT_ENCODING,
    header::CONTENT_LANGUAGE,
    header::CONTENT_SECURITY_POLICY,
    header::CONTENT_TYPE,
    header::DATE,
    header::EXPIRES,
    header::LINK,
    header::LOCATION,
    header::PRAGMA,
    header::RETRY_AFTER,
    header::SERVER,
    header::SET_COOKIE,
    header::VARY,
    header::VIA,
    header::WWW_AUTHENTICATE,
    header::X_CONTENT_TYPE_OPTIONS,
    header::X_FRAME_OPTIONS,
    HeaderName::from_static("accept-post"),
];

/// So do all headers whose names start like this.
const RELAYED_FAMILIES: [&str; 4] = ["access-control-", "fuseki-", "x-sparql-", "x-sql-"];

const USER_AGENT: &str = concat!("sparql-qc/", env!("CARGO_PKG_VERSION"));

type Connector = MapResponse<HttpConnector, fn(TokioIo<TcpStream>) -> TokioIo<Socket>>;

/// Marks a response whose body ends when its connection does, so that HTTP cannot show a cut.
#[derive(Clone)]
pub(crate) struct EndsByClose;

/// An endpoint that is reached over HTTP or HTTPS.
#[derive(Debug)]
pub struct Remote {
    query_url: Uri,
    update_url: Uri,
    graph_store_url: Option<Uri>,
    headers: HeaderMap,
    client: Client<HttpsConnector<Connector>, Body>,
}

fn parse_url(text: &str) -> Result<Uri, EndpointError> {
    let url = text.parse::<Uri>().ok().filter(|url| url.host().is_some_and(|h| !h.is_empty()));
    let url = url.filter(|url| matches!(url.scheme_str(), Some("http" | "https")));
    let url =
        url.ok_or(EndpointError::Url("expected a URL that starts with http:// or https://"))?;
    if url.authority().is_some_and(|authority| authority.as_str().contains('@')) {
        return Err(EndpointError::Url("give credentials in a header, and not in the URL"));
    }
    Ok(url)
}

fn with_form(url: &Uri, form: &str) -> String {
    let joint = if url.query().is_some() { '&' } else { '?' };
    if form.is_empty() { url.to_string() } else { format!("{url}{joint}{form}") }
}

impl Remote {
    /// The endpoint at `url`. HTTPS trusts the system's certificates, or those in `SSL_CERT_FILE`.
    pub fn new(url: &str) -> Result<Self, EndpointError> {
        let url = parse_url(url)?;
        let mut roots = rustls::RootCertStore::empty();
        if url.scheme_str() == Some("https") {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            if roots.is_empty() {
                return Err(EndpointError::Tls("found no root certificate".into()));
            }
        }
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with no CMake"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = rustls::ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(|error| EndpointError::Tls(error.to_string()))?
            .with_root_certificates(roots)
            .with_no_client_auth();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
        // Below the usual keep-alive times, so that a connection is seldom closed as it is reused.
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(Duration::from_secs(4))
            .build(connector.enable_http1().wrap_connector(Connector::new(tcp, Socket::wrap)));
        let headers = HeaderMap::new();
        Ok(Self { update_url: url.clone(), graph_store_url: None, query_url: url, headers, client })
    }

    /// Sends updates to another URL, which must have the same scheme and host.
    pub fn with_update_url(mut self, url: &str) -> Result<Self, EndpointError> {
        self.update_url = self.on_the_same_host(url)?;
        Ok(self)
    }

    /// Sends the writes of the Graph Store Protocol to this URL, and not to that for updates. It must have
    /// the same scheme and host.
    pub fn with_graph_store_url(mut self, url: &str) -> Result<Self, EndpointError> {
        self.graph_store_url = Some(self.on_the_same_host(url)?);
        Ok(self)
    }

    fn on_the_same_host(&self, url: &str) -> Result<Uri, EndpointError> {
        let (own, other) = (&self.query_url, parse_url(url)?);
        if (own.scheme(), own.host()) != (other.scheme(), other.host()) {
            return Err(EndpointError::Url("the scheme and the host must be those for queries"));
        }
        Ok(other)
    }

    /// All that decides which data it is asked about. The headers may hold secrets.
    pub(super) fn identity(&self) -> String {
        let headers = self
            .headers
            .iter()
            .map(|(name, value)| format!("\n{name}:{}", value.as_bytes().escape_ascii()));
        format!(
            "{}{}",
            self.query_url,
            String::from_iter(std::collections::BTreeSet::from_iter(headers))
        )
    }

    /// Adds a header, given as `Name: value`, to each request. It replaces a client's own.
    pub fn with_header(mut self, line: &str) -> Result<Self, EndpointError> {
        let (name, value) = line.split_once(':').ok_or(EndpointError::Header)?;
        let name = HeaderName::try_from(name.trim()).map_err(|_| EndpointError::Header)?;
        let mut value = HeaderValue::try_from(value.trim()).map_err(|_| EndpointError::Header)?;
        value.set_sensitive(true);
        self.headers.insert(name, value);
        Ok(self)
    }

    pub(super) async fn send(&self, operation: Operation) -> Result<Response, Refusal> {
        let form = operation.encode();
        let url = if operation.is_update { &self.update_url } else { &self.query_url };
        let request = if operation.is_post || form.len() > LONGEST_GET {
            let request = Request::post(url);
            request
                .header(header::CONTENT_TYPE, "application/x-www-form-urlencoded")
                .body(form.into())
        } else {
            Request::get(with_form(url, &form)).body(Body::empty())
        };
        self.exchange(request.map_err(Refusal::bad_request)?, operation.forwarded_headers()).await
    }

    /// Nothing of the client's URL is used but its parameters, which are encoded afresh.
    pub(super) async fn visit(&self, visit: Visit) -> Result<Response, Refusal> {
        let form =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(visit.parameters).finish();
        let request =
            Request::builder().method(visit.method).uri(with_form(&self.query_url, &form));
        self.exchange(request.body(Body::empty()).map_err(Refusal::bad_request)?, visit.headers)
            .await
    }

    pub(super) async fn write_graph(
        &self,
        GraphWrite { head, body }: GraphWrite,
    ) -> Result<Response, Refusal> {
        // `?default` has no value, and Oxigraph takes none.
        let field = |(name, value): &(String, String)| match form_urlencoded::Serializer::new(
            String::new(),
        ) {
            mut form if value.is_empty() => form.append_key_only(name).finish(),
            mut form => form.append_pair(name, value).finish(),
        };
        let form = Vec::from_iter(head.parameters.iter().map(field)).join("&");
        let url = with_form(self.graph_store_url.as_ref().unwrap_or(&self.update_url), &form);
        let request = Request::builder()
            .method(head.method)
            .uri(url)
            .body(Body::from(body))
            .map_err(Refusal::bad_request)?;
        self.exchange(request, head.headers).await
    }

    async fn exchange(
        &self,
        mut request: Request<Body>,
        clients_headers: HeaderMap,
    ) -> Result<Response, Refusal> {
        let headers = request.headers_mut();
        headers.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
        // Each of these replaces the earlier values of a name.
        headers.extend(clients_headers);
        headers.extend(self.headers.clone());
        let response = self.client.request(request).await.map_err(|error| {
            let first: &dyn std::error::Error = &error;
            let cause = std::iter::successors(Some(first), |error| error.source()).last();
            let mut refusal =
                Refusal::bad_gateway(format!("the endpoint failed: {}", cause.unwrap_or(first)));
            refusal.is_unreached = error.is_connect();
            refusal
        })?;
        let (head, body) = response.into_parts();
        let mut response = Response::new(Body::new(body));
        *response.status_mut() = head.status;
        let is_chunked = members(&head.headers, header::TRANSFER_ENCODING)
            .last()
            .is_some_and(|last| last.eq_ignore_ascii_case("chunked"));
        if !is_chunked && !head.headers.contains_key(header::CONTENT_LENGTH) {
            response.extensions_mut().insert(EndsByClose);
        }
        for (name, value) in &head.headers {
            let is_of_family = RELAYED_FAMILIES.iter().any(|own| name.as_str().starts_with(own));
            if is_of_family || RELAYED.contains(name) {
                response.headers_mut().append(name, value.clone());
            }
        }
        Ok(response)
    }
}
