//! What the parameters of a request can do to its result.
//!
//! Engines have parameters of their own. QLever's `send=3` cuts a result, and Blazegraph's `$s=<x>`
//! binds a variable. So one that is not listed here confines a result to its own text.

use crate::Refusal;

/// These choose the data, and then the query is evaluated as usual.
const DATASET: [&str; 2] = ["default-graph-uri", "named-graph-uri"];

/// These may turn a result into an error or mark it as cut, but never change its rows otherwise.
/// Most come from Virtuoso's form.
const HARMLESS: [&str; 10] = [
    "CXML_redir_for_hrefs",
    "CXML_redir_for_subjs",
    "debug",
    "log_debug_info",
    "maxQueryTimeMillis",
    "qtxt",
    "run",
    "signal_unconnected",
    "signal_void",
    "timeout",
];

/// With these some engine runs a text from elsewhere, or a command.
const COMMANDS: [&str; 6] = ["_method", "cancelQuery", "cmd", "query-uri", "request", "updatePost"];

/// Whether this is a field of a form that was left empty, and means the same as none.
pub(crate) fn is_blank(name: &str, value: &str) -> bool {
    value.is_empty() && (DATASET.contains(&name) || name == "should-sponge")
}

pub(crate) fn is_harmless(name: &str) -> bool {
    HARMLESS.contains(&name)
}

/// Whether the result of one query under this parameter may answer another under the same.
pub(crate) fn allows_reuse(name: &str, keyed: &[String]) -> bool {
    DATASET.contains(&name) || is_harmless(name) || keyed.iter().any(|own| own == name)
}

/// Refuses a parameter that is an engine's command, or that `is_suspect` otherwise.
pub(crate) fn refuse_commands(
    parameters: &[(String, String)],
    is_suspect: impl Fn(&str) -> bool,
) -> Result<(), Refusal> {
    let may_write = |(name, value): &&(String, String)| {
        COMMANDS.iter().any(|command| command.eq_ignore_ascii_case(name))
            || is_suspect(name)
            || is_suspect(value)
    };
    parameters.iter().find(may_write).map_or(Ok(()), |(name, _)| {
        Err(Refusal::forbidden(format!("`{name}` may carry an update or a command")))
    })
}
