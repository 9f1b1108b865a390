//! What the tokens of a text show, where it does not parse.

const UPDATE_KEYWORDS: [&str; 10] =
    ["ADD", "CLEAR", "COPY", "CREATE", "DELETE", "DROP", "INSERT", "LOAD", "MODIFY", "MOVE"];
const QUERY_KEYWORDS: [&str; 4] = ["ASK", "CONSTRUCT", "DESCRIBE", "SELECT"];
const UNSTEADY_KEYWORDS: [&str; 7] =
    ["BNODE", "NOW", "RAND", "RANDOM", "SERVICE", "STRUUID", "UUID"];

/// The starts of the prefixed functions that are known to depend on their arguments alone.
const STEADY_FUNCTIONS: [&str; 4] = ["xsd:", "math:", "bif:contains", "bif:st_"];

/// The characters of `text`, with a space for each string and comment, and `:` for each IRI.
pub(crate) fn bare(text: &str) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some(first) = rest.chars().next() {
        let skipped = match first {
            '#' => Some(rest.find(['\n', '\r']).unwrap_or(rest.len())),
            '<' => rest[1..]
                .find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c))
                .filter(|at| rest.as_bytes()[at + 1] == b'>')
                .map(|at| at + 2),
            '"' | '\'' => string_length(rest),
            // An escaped character of a prefixed name.
            '\\' if rest[1..].starts_with(['#', '\'']) => Some(2),
            _ => None,
        };
        match (skipped, first) {
            (Some(_), '<') => kept.push_str(" : "),
            (Some(_), _) => kept.push(' '),
            (None, _) => kept.push(first),
        }
        rest = &rest[skipped.unwrap_or(first.len_utf8())..];
    }
    kept
}

fn string_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let quote = &bytes[..if bytes.starts_with(&[bytes[0]; 3]) { 3 } else { 1 }];
    let mut at = quote.len();
    while !bytes.get(at..)?.starts_with(quote) {
        at += if *bytes.get(at)? == b'\\' { 2 } else { 1 };
    }
    Some(at + quote.len())
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_:?$-".contains(c)
}

fn has_any(bare: &str, keywords: &[&str]) -> bool {
    let is_keyword = |word: &str| keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(word));
    bare.split(|c| !is_in_word(c)).any(is_keyword)
}

/// The keyword of the query's form.
pub(crate) fn form_of(text: &str) -> Option<&'static str> {
    let keyword =
        |word: &str| QUERY_KEYWORDS.into_iter().find(|own| own.eq_ignore_ascii_case(word));
    bare(text).split(|c: char| !is_in_word(c) || "?$".contains(c)).find_map(keyword)
}

/// Whether text that was sent as a query, and does not parse as one, may change data. Virtuoso
/// runs updates that it is sent that way.
pub(crate) fn may_be_update(text: &str) -> bool {
    let bare = bare(text);
    // A keyword may be spelled with escapes.
    bare.contains("\\u") || bare.contains("\\U") || has_any(&bare, &UPDATE_KEYWORDS)
}

/// Whether `text` looks like a query whose result depends on the data alone.
pub(crate) fn is_steady_query(text: &str) -> bool {
    let bare = bare(text);
    let calls_unknown = bare.match_indices('(').any(|(at, _)| {
        let is_in_name = |c| is_in_word(c) || c == '.';
        let name = bare[..at].trim_end().rsplit(|c| !is_in_name(c)).next().unwrap_or_default();
        name.contains(':') && !STEADY_FUNCTIONS.iter().any(|known| name.starts_with(known))
    });
    // Virtuoso fetches from the web under `DEFINE get:...`.
    let fetches = bare.split(|c| !is_in_word(c)).any(|word| word.starts_with("get:"));
    // Here a minus sign ends a word, as in `1-RAND()`.
    let is_unsteady = has_any(&bare.replace('-', " "), &UNSTEADY_KEYWORDS);
    has_any(&bare, &QUERY_KEYWORDS)
        && !(calls_unknown || fetches || is_unsteady || may_be_update(text))
}
