//! JSON in Markdown code fences, as language models write it.

use std::borrow::Cow;

use serde_json::Value;

use crate::text::{self, Text};
use crate::{Cause, MAX_TEXT_BYTES, content, fields, json_lines};

/// The query in a language model's answer: [out of its fence](crate::unfenced), and out of a JSON
/// object that holds one query.
///
/// ```
/// let answer = "```json\n{\"note\": \"easy\", \"sparql\": \"ASK {}\"}\n```";
/// assert_eq!(qc_source::unwrapped(answer), "ASK {}");
/// assert_eq!(qc_source::unwrapped("ASK {}"), "ASK {}");
/// ```
pub fn unwrapped(answer: &str) -> Cow<'_, str> {
    let text = content::unfenced(answer);
    // The object itself may have a fence in one of its strings.
    let in_object = [answer, text].into_iter().find_map(only_query);
    in_object.map_or(Cow::Borrowed(text), Cow::Owned)
}

fn only_query(json: &str) -> Option<String> {
    if !json.trim_start().starts_with('{') {
        return None;
    }
    let record = json_lines::record(json).ok()?;
    let texts = fields::leaves(&record).into_iter().filter_map(|(_, value)| Value::as_str(value));
    let mut queries =
        texts.map(content::unfenced).filter(|text| content::is_query(text.as_bytes()));
    queries.next().filter(|_| queries.next().is_none()).map(str::to_owned)
}

/// Whether the line opens or closes a fence.
pub(crate) fn is_fence(line: &[u8]) -> bool {
    line.starts_with(b"```") || line.starts_with(b"~~~")
}

/// Whether the first line in a fence starts JSON.
pub(crate) fn starts_json(line: &[u8]) -> bool {
    matches!(text::trim(line), [b'{' | b'[', ..])
}

/// Empties each line that is not in a fence of JSON. The others keep their numbers.
pub(crate) fn keep_json(text: &mut Text) -> Result<(), Cause> {
    let whole = text.read_rest(MAX_TEXT_BYTES)??;
    let mut kept = Vec::with_capacity(whole.len());
    // Whether the open fence holds JSON, which is not known before its first line.
    let (mut is_open, mut is_json) = (false, None);
    for line in whole.lines().map(str::as_bytes) {
        if is_fence(text::trim(line)) {
            (is_open, is_json) = (!is_open, None);
        } else if is_open
            && !text::trim(line).is_empty()
            && *is_json.get_or_insert_with(|| starts_json(line))
        {
            kept.extend_from_slice(line);
        }
        kept.push(b'\n');
    }
    text.replace_rest(kept);
    Ok(())
}
