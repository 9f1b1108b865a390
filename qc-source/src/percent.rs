//! URL-encoded queries.

use crate::{Cause, Encoding};

/// Whether `text` starts with the two hexadecimal digits of an escape.
pub(crate) fn starts_with_hex(text: &[u8]) -> bool {
    text.first_chunk::<2>().is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
}

/// Decodes a form value. A `%` that starts no escape stands for itself, as in browsers.
///
/// The SPARQL Protocol prescribes UTF-8, so `fallback` serves only the clients that ignore that.
pub(crate) fn decode(encoded: &[u8], fallback: Option<Encoding>) -> Result<String, Cause> {
    let spaced: Vec<u8> = encoded.iter().map(|&b| if b == b'+' { b' ' } else { b }).collect();
    let mut bytes = Vec::with_capacity(spaced.len());
    bytes.extend(percent_encoding::percent_decode(&spaced));
    String::from_utf8(bytes).or_else(|error| {
        let bytes = error.as_bytes();
        // Unescaped characters are in UTF-8 already, and must not be decoded a second time.
        let fallback = fallback.filter(|_| encoded.is_ascii());
        fallback.and_then(|encoding| encoding.decode_escaped(bytes)).ok_or_else(|| {
            Cause::UndecodableEscapes { lossy: String::from_utf8_lossy(bytes).into_owned() }
        })
    })
}

/// Whether a query is URL-encoded.
///
/// A plain query may hold `%` and `+` in IRIs, strings, comments and expressions, and must keep
/// them. So it counts as encoded only if one of them comes before any of those can start.
pub(crate) fn is_encoded(query: &[u8]) -> bool {
    let mut in_expression = false;
    for (at, byte) in query.iter().enumerate() {
        match byte {
            b'%' => return starts_with_hex(&query[at + 1..]),
            b'+' if !in_expression => return true,
            b'(' => in_expression = true,
            // Some clients leave braces as they are.
            b'{' => {
                return matches!(
                    query[at + 1..],
                    [b'%', ..] | [b'+', b'%' | b'+' | b'<' | b'?' | b'}', ..]
                );
            }
            b'<' | b'"' | b'\'' | b'#' | b' ' | b'\t' | b'\n' => return false,
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_once() {
        for (encoded, plain) in [
            ("a+b%2B%20c", "a b+ c"),
            ("%252C", "%2C"),
            ("%c3%A9", "é"),
            ("100%+%zz%4", "100% %zz%4"),
            ("%%41%", "%A%"),
        ] {
            assert_eq!(decode(encoded.as_bytes(), None).unwrap(), plain);
        }
    }

    #[test]
    fn tells_encoded_queries_from_plain_ones() {
        for encoded in
            ["ASK+{}", "%0AASK%7B%7D", "SELECT*%7B%7D", "SELECT(COUNT(*)%20AS", "ASK{+%3Fs"]
        {
            assert!(is_encoded(encoded.as_bytes()), "{encoded}");
        }
        for plain in [
            "ASK { <a%20b> :p+ ?o }",
            "ASK{<a%20b>:p+?o}",
            "ASK{+1?p?o}",
            "SELECT(1+1AS?x){}",
            "DESCRIBE<a%20b>",
            "DESCRIBE :a%20b",
            "#100%25+\nASK{}",
        ] {
            assert!(!is_encoded(plain.as_bytes()), "{plain}");
        }
    }
}
