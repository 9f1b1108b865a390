//! Which engine an endpoint runs, as far as its responses show, and when that seems to change.

use axum::http::{HeaderMap, header};
use qc_cache::Profile;
use std::sync::{PoisonError, RwLock};
use tokio::sync::Notify;

/// Only Virtuoso writes these, near the start of a table, also behind a proxy that renames the server.
const VIRTUOSO_MARKS: [&str; 2] = [
    r#""results": { "distinct": false, "ordered": true"#,
    r#"<results distinct="false" ordered="true">"#,
];
/// Only QLever writes these, at the end of a table in JSON.
const QLEVER_MARKS: [&str; 2] = [r#""result-size-total":"#, r#""query-time-ms":"#];
/// How far from the start or the end of a body a mark is looked for.
const MARGINS: (usize, usize) = (16 << 10, 256);

#[derive(Debug, Default)]
pub(crate) struct Engine {
    known: RwLock<Known>,
    /// Told each time that the engine may be another than before.
    pub(crate) changes: Notify,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Known {
    /// The `Server` of the last result, which is empty if it had none. `None` before the first.
    server: Option<Vec<u8>>,
    profile: Option<Profile>,
    /// It has refused a connection since its last result, so it may have been replaced.
    was_down: bool,
    /// Whether it writes the result of `ASK` as a table. Only some builds of Virtuoso do.
    writes_ask_as_table: Option<bool>,
}

impl Engine {
    pub(super) fn of(profile: Profile) -> Self {
        Self {
            known: Known { profile: Some(profile), ..Known::default() }.into(),
            ..Self::default()
        }
    }

    fn read<T>(&self, read: impl FnOnce(&Known) -> T) -> T {
        read(&self.known.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn write<T>(&self, write: impl FnOnce(&mut Known) -> T) -> T {
        write(&mut self.known.write().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn profile(&self) -> Profile {
        self.read(|known| known.profile).unwrap_or(Profile::UNKNOWN)
    }

    /// Whether it writes the result of `ASK` as a table, or `None` if only asking can tell.
    pub(crate) fn writes_ask_as_table(&self) -> Option<bool> {
        let may = self.profile().answers_ask_with_table;
        self.read(|known| known.writes_ask_as_table).or((!may).then_some(false))
    }

    pub(crate) fn note_ask(&self, is_table: bool) {
        self.write(|known| known.writes_ask_as_table = Some(is_table));
    }

    pub(super) fn note_down(&self) {
        self.write(|known| known.was_down = true);
    }

    /// Notes what a result gives away.
    pub(super) fn recognise(&self, headers: &HeaderMap, body: &[u8]) {
        let server = headers.get(header::SERVER).map_or(&[][..], |name| name.as_bytes());
        let has = |part: &[u8], marks: [&str; 2]| {
            marks.iter().any(|mark| memchr::memmem::find(part, mark.as_bytes()).is_some())
        };
        let (start, end) =
            (&body[..body.len().min(MARGINS.0)], &body[body.len().saturating_sub(MARGINS.1)..]);
        let shown = if server.starts_with(b"Virtuoso") || has(start, VIRTUOSO_MARKS) {
            Some(Profile::VIRTUOSO)
        } else if server.starts_with(b"Oxigraph") {
            Some(Profile::OXIGRAPH_SERVER)
        } else {
            (has(end, QLEVER_MARKS) && end.trim_ascii_end().ends_with(b"}"))
                .then_some(Profile::QLEVER)
        };
        let has_changed = self.write(|known| {
            let is_replaced = known.was_down || known.server.as_deref() != Some(server);
            // Not every format has marks, so their absence alone changes nothing.
            let is_news = is_replaced || shown.is_some_and(|shown| known.profile != Some(shown));
            let was_known = known.server.is_some();
            if is_news {
                *known =
                    Known { server: Some(server.to_vec()), profile: shown, ..Known::default() };
            }
            is_news && was_known
        });
        if has_changed {
            self.changes.notify_one();
        }
    }
}
