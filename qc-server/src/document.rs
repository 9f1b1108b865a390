//! A response that is kept ready to send.

use crate::allowance::{Allowance, Grant};
use crate::caching::members;
use crate::write::Encoder;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use std::io::Write;

/// A shorter body is not worth compressing.
pub(crate) const SHORTEST_GZIPPED: u16 = 256;

#[derive(Clone)]
pub(crate) struct Document {
    pub(crate) headers: HeaderMap,
    pub(crate) plain: Bytes,
    /// Made when a client first asks for it.
    gzipped: Option<Bytes>,
}

/// Bytes, and what accounts for them until the last has left for the client.
struct Lent<T> {
    bytes: Bytes,
    _account: T,
}

impl<T> AsRef<[u8]> for Lent<T> {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub(crate) fn accepts_gzip(request: &HeaderMap) -> bool {
    members(request, header::ACCEPT_ENCODING).any(|member| {
        let (coding, weight) = member.split_once(';').unwrap_or((member, "q=1"));
        let weight = weight.split_once('=').and_then(|(_, number)| number.trim().parse().ok());
        coding.trim().eq_ignore_ascii_case("gzip") && weight.is_some_and(|q: f32| q > 0.0)
    })
}

impl Document {
    pub(crate) fn new(headers: HeaderMap, plain: Bytes) -> Self {
        Self { headers, plain, gzipped: None }
    }

    /// All that `encoder` writes, unless that is over `most_bytes` or the allowance has no room.
    pub(crate) fn encoded(
        mut encoder: Encoder,
        allowance: &Allowance,
        most_bytes: usize,
    ) -> Option<(Self, Grant)> {
        let mut buffer = allowance.buffer();
        while let Some(chunk) = encoder.next() {
            let has_room = buffer.push(&chunk.ok()?);
            if !has_room || buffer.as_ref().len() as f64 > most_bytes as f64 * encoder.progress() {
                return None;
            }
        }
        let (plain, grant) = buffer.split();
        Some((Self::new(HeaderMap::new(), plain), grant))
    }

    /// Its headers, with room for those that each response adds.
    pub(crate) fn headers(&self) -> HeaderMap {
        let mut headers = HeaderMap::with_capacity(self.headers.len() + 6);
        self.headers.iter().for_each(|(name, value)| _ = headers.append(name, value.clone()));
        headers
    }

    pub(crate) fn lacks_gzip(&self) -> bool {
        self.gzipped.is_none() && self.plain.len() >= SHORTEST_GZIPPED.into()
    }

    /// It is compressed once and sent often, so this takes more care than a streamed body gets.
    pub(crate) fn with_gzip(self) -> Self {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        let gzipped = encoder.write_all(&self.plain).and_then(|()| encoder.finish());
        Self { gzipped: gzipped.ok().map(|bytes| Bytes::copy_from_slice(&bytes)), ..self }
    }

    pub(crate) fn bytes(&self) -> usize {
        /// A header's place in the map, and its name.
        const HEADER_BYTES: usize = 160;
        let headers: usize = self.headers.values().map(|value| HEADER_BYTES + value.len()).sum();
        headers + self.plain.len() + self.gzipped.as_ref().map_or(0, Bytes::len)
    }

    /// A 200 with `headers`, which holds `account` until its body has been sent.
    pub(crate) fn response(
        &self,
        mut headers: HeaderMap,
        wants_gzip: bool,
        account: impl Send + 'static,
    ) -> Response {
        let gzipped = self.gzipped.as_ref().filter(|_| wants_gzip);
        if gzipped.is_some() {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        }
        let bytes = gzipped.unwrap_or(&self.plain).clone();
        headers.insert(header::CONTENT_LENGTH, bytes.len().into());
        let mut response =
            Response::new(Bytes::from_owner(Lent { bytes, _account: account }).into());
        *response.headers_mut() = headers;
        response
    }
}
