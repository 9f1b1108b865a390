//! Reads a protocol request.

use crate::caching::Variation;
use crate::format::Wanted;
use crate::forwarding::{CREDENTIALS, FORWARDED_FOR, Reach, add_member, add_via};
use crate::{Options, Refusal, parameters};
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Version, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use qc_source::FORMAT_PARAMETERS;
use std::sync::Arc;

/// The client's IP address, as an extension of its requests.
#[derive(Clone)]
pub(crate) struct Peer(pub(crate) HeaderValue);

/// What a client sent to the endpoint's path.
pub(crate) enum Incoming {
    Operation(Operation),
    Visit(Visit),
    GraphWrite(GraphWrite),
}

/// A request with no query: for the endpoint's form or service description, or a preflight.
pub(crate) struct Visit {
    pub(crate) method: Method,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) headers: HeaderMap,
}

/// A write by the Graph Store Protocol.
pub(crate) struct GraphWrite {
    /// With PUT, POST or DELETE.
    pub(crate) head: Visit,
    pub(crate) body: bytes::Bytes,
}

/// A query or an update, as the protocol carries it.
#[derive(Clone, Debug)]
pub struct Operation {
    pub(crate) text: String,
    pub(crate) is_update: bool,
    /// In the order given, without the text.
    pub(crate) parameters: Vec<(String, String)>,
    /// All of the client's.
    pub(crate) headers: HeaderMap,
    pub(crate) is_post: bool,
    /// The headers that go to the endpoint and into the scope, as far as was known on arrival.
    pub(crate) variation: Arc<Variation>,
    pub(crate) reach: Reach,
    /// The version of HTTP that a client sent it in. This server's own queries have none.
    pub(crate) version: Option<Version>,
}

impl Operation {
    /// The query or the update.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it was sent as an update. Some engines also run an update that is sent as a query.
    pub fn is_update(&self) -> bool {
        self.is_update
    }

    /// The other parameters, such as `default-graph-uri`, except those that name a known format.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.parameters.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        pairs.filter(|(name, value)| {
            !FORMAT_PARAMETERS.contains(name) || Wanted::named(value) == Wanted::NOTHING
        })
    }

    pub(crate) fn query(text: &str, mut parameters: Vec<(String, String)>) -> Self {
        parameters.retain(|(name, value)| !parameters::is_blank(name, value));
        let (reach, version) = (Reach::Keyed, None);
        let (text, headers, variation) = (text.to_owned(), HeaderMap::new(), Arc::default());
        Self {
            text,
            is_update: false,
            parameters,
            headers,
            is_post: false,
            variation,
            reach,
            version,
        }
    }

    /// The headers that go to the endpoint.
    pub(crate) fn forwarded_headers(&self) -> HeaderMap {
        let mut headers = self.reach.select(&self.headers, self.variation.names());
        self.version.iter().for_each(|version| add_via(&mut headers, *version));
        headers
    }

    /// Whether it has a header that only a request which is not to be kept would send on.
    pub(crate) fn withholds_headers(&self) -> bool {
        let sent = |reach: Reach| reach.select(&self.headers, self.variation.names()).len();
        sent(self.reach) < sent(Reach::EndToEnd)
    }

    /// The first parameter that may cut or bind the result. Those in `keyed` are known not to.
    pub(crate) fn unknown_parameter(&self, keyed: &[String]) -> Option<&str> {
        self.parameters().map(|(name, _)| name).find(|name| !parameters::allows_reuse(name, keyed))
    }

    /// The values of `default-graph-uri`. `None` if anything else in the request may choose graphs.
    pub(crate) fn default_graphs(&self) -> Option<Vec<oxrdf::NamedNode>> {
        let chosen = self.parameters().filter(|(name, _)| !parameters::is_harmless(name));
        let graphs = chosen.map(|(name, iri)| {
            oxrdf::NamedNode::new(iri).ok().filter(|_| name == "default-graph-uri")
        });
        let has_own_headers = self.has_credentials()
            || self.variation.names().iter().any(|name| self.headers.contains_key(name));
        (!has_own_headers).then(|| graphs.collect())?
    }

    pub(crate) fn names_a_format(&self) -> bool {
        self.parameters.iter().any(|(name, _)| FORMAT_PARAMETERS.contains(&&**name))
    }

    /// All that the client said of the format.
    pub(crate) fn format_choice(&self) -> String {
        let named = self.parameters.iter().filter(|(name, _)| FORMAT_PARAMETERS.contains(&&**name));
        let mut choice =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(named).finish();
        for value in self.headers.get_all(header::ACCEPT) {
            choice.extend(["\n", &String::from_utf8_lossy(value.as_bytes())]);
        }
        choice
    }

    pub(crate) fn wanted(&self) -> Wanted {
        let named = self.parameters.iter().filter(|(name, _)| FORMAT_PARAMETERS.contains(&&**name));
        let named: Vec<Wanted> = named.map(|(_, value)| Wanted::named(value)).collect();
        if named.contains(&Wanted::NOTHING) {
            return Wanted::NOTHING;
        }
        named.first().copied().unwrap_or_else(|| {
            let values =
                self.headers.get_all(header::ACCEPT).iter().filter_map(|v| v.to_str().ok());
            Wanted::accepted(&values.collect::<Vec<_>>().join(","))
        })
    }

    pub(crate) fn has_credentials(&self) -> bool {
        CREDENTIALS.iter().any(|name| self.headers.contains_key(name))
    }

    /// All of the request, besides the text, that may change the result.
    pub(crate) fn scope(&self) -> String {
        let mut pairs: Vec<_> =
            self.parameters().filter(|(name, _)| !parameters::is_harmless(name)).collect();
        // The values of one name keep their order, which an engine may heed.
        pairs.sort_by_key(|(name, _)| *name);
        let mut scope =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        for name in CREDENTIALS.iter().chain(self.variation.names()) {
            for value in self.headers.get_all(name) {
                scope.extend(["\n", name.as_str(), ":"]);
                scope.extend(form_urlencoded::byte_serialize(value.as_bytes()));
            }
        }
        scope
    }

    /// The text and the parameters as a form.
    pub(crate) fn encode(&self) -> String {
        form_urlencoded::Serializer::new(String::new())
            .append_pair(if self.is_update { "update" } else { "query" }, &self.text)
            .extend_pairs(&self.parameters)
            .finish()
    }
}

impl Incoming {
    pub(crate) async fn read(
        request: Request,
        options: &Options,
        variation: Arc<Variation>,
    ) -> Result<Self, Refusal> {
        let (head, body) = request.into_parts();
        let most_bytes = options.max_request_bytes;
        let too_large = || {
            let message = format!("the request is larger than {most_bytes} bytes");
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message)
        };
        let in_url = head.uri.query().unwrap_or_default();
        if in_url.len() > most_bytes {
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, too_large()));
        }
        let mut headers = cleaned(head.headers, head.extensions.get(), options);
        let is_query_method = head.method.as_str() == "QUERY";
        let is_post = head.method == Method::POST || is_query_method;
        // A preflight has the URL of the query to come, which some engines would run.
        let mut parameters =
            if head.method == Method::OPTIONS { Vec::new() } else { decode(in_url.as_bytes())? };
        let has = |names: &[&str]| {
            parameters
                .iter()
                .any(|(own, _)| names.iter().any(|name| own.eq_ignore_ascii_case(name)))
        };
        let is_graph_write = [Method::PUT, Method::POST, Method::DELETE].contains(&head.method)
            && has(&["graph", "graph-uri", "default"])
            && !has(&["query", "update"])
            && (head.method != Method::POST || !is_for_the_protocol(&headers));
        if !(is_graph_write
            || is_post
            || [Method::GET, Method::HEAD, Method::OPTIONS].contains(&head.method))
        {
            return Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "use GET, POST or QUERY, or name a graph to write",
            ));
        }
        if is_post || is_graph_write {
            let unread = |error: axum::BoxError| {
                if error.is::<LengthLimitError>() {
                    too_large()
                } else {
                    Refusal::bad_request(error)
                }
            };
            let body = Limited::new(body, most_bytes).collect().await.map_err(unread)?.to_bytes();
            if is_graph_write {
                add_via(&mut headers, head.version);
                return Ok(Self::GraphWrite(GraphWrite {
                    head: Visit { method: head.method, parameters, headers },
                    body,
                }));
            }
            parameters.extend(in_body(&headers, &body)?);
        }
        // Some engines ignore the case of a name, and would find a second text where none is seen.
        let is_text = |(name, _): &mut (String, String)| {
            ["query", "update"].iter().any(|known| known.eq_ignore_ascii_case(name))
        };
        let texts: Vec<_> = parameters.extract_if(.., is_text).collect();
        parameters.retain(|(name, value)| {
            !options.ignored_parameters.contains(name) && !parameters::is_blank(name, value)
        });
        if texts.is_empty() && !is_post {
            add_via(&mut headers, head.version);
            return Ok(Self::Visit(Visit { method: head.method, parameters, headers }));
        }
        let [(name, text)] = <[_; 1]>::try_from(texts).map_err(|_| Refusal::no_text())?;
        let is_update = name.eq_ignore_ascii_case("update");
        if is_update && (!is_post || is_query_method) {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "send an update with POST"));
        }
        parameters::refuse_commands(&parameters, |_| false)?;
        let (reach, version) = (Reach::Keyed, Some(head.version));
        Ok(Self::Operation(Operation {
            text,
            is_update,
            parameters,
            headers,
            is_post,
            variation,
            reach,
            version,
        }))
    }
}

/// `headers` without those that the options drop, and with `peer` as the last hop.
fn cleaned(mut headers: HeaderMap, peer: Option<&Peer>, options: &Options) -> HeaderMap {
    if options.ignores_cookies {
        headers.remove(header::COOKIE);
    }
    if !options.cors_origins.is_empty() {
        headers.remove(header::ORIGIN);
    }
    if let Some(Peer(peer)) = peer {
        add_member(&mut headers, FORWARDED_FOR, peer.clone());
    }
    headers
}

pub(crate) fn media_type(headers: &HeaderMap) -> String {
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    content_type
        .and_then(|value| value.split(';').next())
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase()
}

/// Whether the body is a form, a query or an update.
fn is_for_the_protocol(headers: &HeaderMap) -> bool {
    ["application/x-www-form-urlencoded", "application/sparql-query", "application/sparql-update"]
        .contains(&&*media_type(headers))
}

fn in_body(headers: &HeaderMap, body: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    let name = match &*media_type(headers) {
        "application/x-www-form-urlencoded" => return decode(body),
        "application/sparql-query" => "query",
        "application/sparql-update" => "update",
        _ if body.is_empty() => return Ok(Vec::new()),
        _ => {
            let message = "send application/x-www-form-urlencoded, application/sparql-query or \
                           application/sparql-update";
            return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
    };
    Ok(vec![(name.to_owned(), utf8(body.to_vec())?)])
}

fn utf8(bytes: Vec<u8>) -> Result<String, Refusal> {
    String::from_utf8(bytes).map_err(|_| Refusal::bad_request("the request is not UTF-8"))
}

/// Unlike a browser's decoding, this refuses bytes that are not UTF-8, which would change the query.
pub(crate) fn decode(form: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    let text = |part: Option<&[u8]>| {
        let mut text = Vec::with_capacity(part.map_or(0, <[u8]>::len));
        for (at, word) in part.unwrap_or_default().split(|byte| *byte == b'+').enumerate() {
            text.extend((at > 0).then_some(b' '));
            percent_encoding::percent_decode(word).for_each(|byte| text.push(byte));
        }
        utf8(text)
    };
    let pair = |pair: &[u8]| {
        let mut parts = pair.splitn(2, |byte| *byte == b'=');
        Ok((text(parts.next())?, text(parts.next())?))
    };
    form.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()).map(pair).collect()
}
