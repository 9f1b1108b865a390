//! A line for each query and update, in the combined format of web servers, which `qc analyze` reads.

use crate::Operation;
use crate::slots::client_of;
use axum::http::{StatusCode, header};
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

/// A file that requests are appended to. Its clones write to the same.
#[derive(Clone, Debug)]
pub struct AccessLog {
    path: PathBuf,
    /// With whether the last write failed.
    file: Arc<Mutex<(File, bool)>>,
}

/// What stands before and after the status.
pub(crate) struct Line(String, String);

impl Line {
    /// Each request is written as a GET would have it, so that the line has the text of a POST too.
    pub(crate) fn of(operation: &Operation) -> Self {
        let client =
            client_of(&operation.headers).map_or_else(|| "-".to_owned(), |own| own.to_string());
        let now = httpdate::fmt_http_date(SystemTime::now());
        let [_, day, month, year, time, _] =
            <[&str; 6]>::try_from(Vec::from_iter(now.split(' '))).unwrap_or_default();
        let agent =
            operation.headers.get(header::USER_AGENT).map_or(&b"-"[..], |own| own.as_bytes());
        // Without `?` and `=`, no agent can pass for a request.
        let agent = Vec::from_iter(agent.iter().copied().filter(|byte| !b"?=".contains(byte)));
        let method = if operation.is_update { "POST" } else { "GET" };
        let request = format!(
            "{client} - - [{day}/{month}/{year}:{time} +0000] \"{method} /sparql?{} HTTP/1.1\"",
            operation.encode()
        );
        Self(request, format!("- \"-\" \"{}\"", agent.escape_ascii()))
    }
}

impl AccessLog {
    /// Appends to the file at `path`, which is made if it is not there.
    pub fn open(path: impl Into<PathBuf>) -> io::Result<Self> {
        let path = path.into();
        let file = File::options().create(true).append(true).open(&path)?;
        Ok(Self { path, file: Arc::new(Mutex::new((file, false))) })
    }

    /// Opens its path again, as after the file has been rotated. On an error it keeps the old one.
    pub fn reopen(&self) -> io::Result<()> {
        let file = File::options().create(true).append(true).open(&self.path)?;
        *self.file.lock().unwrap_or_else(PoisonError::into_inner) = (file, false);
        Ok(())
    }

    pub(crate) fn write(&self, Line(request, client): &Line, status: StatusCode) {
        let line = format!("{request} {} {client}\n", status.as_u16());
        let (file, has_failed) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let written = file.write_all(line.as_bytes());
        if !std::mem::replace(has_failed, written.is_err())
            && let Err(error) = written
        {
            tracing::warn!("cannot write the access log: {error}");
        }
    }
}
