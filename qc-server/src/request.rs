//! Reads a protocol request.

use crate::Refusal;
use crate::format::Wanted;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use qc_source::FORMAT_PARAMETERS;

const CREDENTIALS: [HeaderName; 2] = [header::AUTHORIZATION, header::COOKIE];

/// A query or an update, as the protocol carries it.
#[derive(Clone, Debug)]
pub struct Operation {
    pub(crate) text: String,
    pub(crate) is_update: bool,
    /// In the order given, without the text.
    pub(crate) parameters: Vec<(String, String)>,
    /// Those that go to the endpoint: `Accept` and the credentials.
    pub(crate) headers: HeaderMap,
    pub(crate) is_post: bool,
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

    pub(crate) fn query(text: &str, parameters: Vec<(String, String)>) -> Self {
        let headers = HeaderMap::new();
        Self { text: text.to_owned(), is_update: false, parameters, headers, is_post: false }
    }

    pub(crate) async fn read(request: Request, most_bytes: usize) -> Result<Self, Refusal> {
        let (head, body) = request.into_parts();
        let too_large = || {
            let message = format!("the request is larger than {most_bytes} bytes");
            Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, message)
        };
        let in_url = head.uri.query().unwrap_or_default();
        if in_url.len() > most_bytes {
            return Err(Refusal::new(StatusCode::URI_TOO_LONG, too_large()));
        }
        let mut parameters = decode(in_url.as_bytes())?;
        let is_post = head.method == Method::POST;
        if is_post {
            let body = Limited::new(body, most_bytes).collect().await.map_err(|error| {
                if error.is::<LengthLimitError>() {
                    too_large()
                } else {
                    Refusal::bad_request(error)
                }
            })?;
            parameters.extend(in_body(&head.headers, &body.to_bytes())?);
        } else if head.method != Method::GET && head.method != Method::HEAD {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "use GET or POST"));
        }
        // Some engines ignore the case of a name, and would find a second text where none is seen.
        let is_text = |(name, _): &mut (String, String)| {
            ["query", "update"].iter().any(|known| known.eq_ignore_ascii_case(name))
        };
        let texts: Vec<_> = parameters.extract_if(.., is_text).collect();
        let Ok([(name, text)]) = <[_; 1]>::try_from(texts) else {
            return Err(Refusal::bad_request("give exactly one `query` or one `update`"));
        };
        let is_update = name.eq_ignore_ascii_case("update");
        if is_update && !is_post {
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "send an update with POST"));
        }
        let mut headers = HeaderMap::new();
        for name in CREDENTIALS.into_iter().chain([header::ACCEPT]) {
            head.headers.get_all(&name).iter().for_each(|v| _ = headers.append(&name, v.clone()));
        }
        Ok(Self { text, is_update, parameters, headers, is_post })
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
        let mut pairs: Vec<_> = self.parameters().collect();
        // The values of one name keep their order, which an engine may heed.
        pairs.sort_by_key(|(name, _)| *name);
        let mut scope =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        for name in CREDENTIALS {
            for value in self.headers.get_all(&name) {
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

fn in_body(headers: &HeaderMap, body: &[u8]) -> Result<Vec<(String, String)>, Refusal> {
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type = content_type.and_then(|value| value.split(';').next()).unwrap_or_default();
    let name = match media_type.trim().to_ascii_lowercase().as_str() {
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
        let spaced = part.unwrap_or_default().iter().map(|b| if *b == b'+' { b' ' } else { *b });
        utf8(percent_encoding::percent_decode(&spaced.collect::<Vec<_>>()).collect())
    };
    let pair = |pair: &[u8]| {
        let mut parts = pair.splitn(2, |byte| *byte == b'=');
        Ok((text(parts.next())?, text(parts.next())?))
    };
    form.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()).map(pair).collect()
}
