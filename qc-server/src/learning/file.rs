//! The texts of the learned views, across restarts.
//!
//! The file is JSON Lines, with `version`, `id` and `query` on each line. The query has its
//! parameters in the comment that a [pinned view](crate::PinnedView) has them in.

use crate::{Operation, request};
use atomic_write_file::AtomicWriteFile;
use qc_cache::{Cache, LearnedView};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const VERSION: u64 = 1;
const PARAMETERS: &str = "# parameters:";

/// A file that keeps the texts of the views that a [`Server`](crate::Server) has learned.
#[derive(Debug)]
pub struct LearnFile {
    path: PathBuf,
    /// The scope and the text of each view.
    views: Vec<(String, String)>,
}

/// A [`LearnFile`] could not be opened. It is left as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LearnFileError {
    /// It cannot be read, or nothing can be written beside it.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// This line is not a learned view.
    #[error("line {0} is not a learned view")]
    Malformed(usize),
    /// It is in a format of this version.
    #[error("it has format version {0}, and this program reads version {VERSION}")]
    Version(u64),
}

impl LearnFile {
    /// Reads the file at `path`, which need not exist yet.
    pub fn open(path: impl Into<PathBuf>) -> Result<Self, LearnFileError> {
        let path = path.into();
        // A link stays one, since it is its target that is replaced.
        let path = path.canonicalize().unwrap_or(path);
        let text = match std::fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            other => other?,
        };
        let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
        let views = lines.filter(|(_, line)| !line.trim().is_empty()).map(view);
        let views = views.collect::<Result<_, _>>()?;
        draft(&path)?.discard()?;
        Ok(Self { path, views })
    }

    pub(super) fn teach(&self, cache: &Cache) {
        self.views.iter().for_each(|(scope, text)| cache.relearn(scope, text));
    }

    /// Writes `learned` if that is news. A failure is logged, and the next change tries again.
    pub(super) async fn update(&mut self, learned: Vec<LearnedView>) {
        let known = self.views.iter().map(|(scope, text)| (&**scope, &**text));
        if learned.iter().map(|view| (&*view.scope, &*view.text)).eq(known) {
            return;
        }
        self.views = learned.iter().map(|v| (v.scope.to_string(), v.text.to_string())).collect();
        let line = |(number, (scope, text)): (usize, &(String, String))| {
            let query = if scope.is_empty() {
                text.clone()
            } else {
                format!("{PARAMETERS} {scope}\n{text}")
            };
            format!(
                "{}\n",
                json!({"version": VERSION, "id": format!("learned-{number}"), "query": query})
            )
        };
        let (path, text) =
            (self.path.clone(), (1..).zip(&self.views).map(line).collect::<String>());
        let written = tokio::task::spawn_blocking(move || replace(&path, &text)).await;
        if let Err(error) = written.unwrap_or_else(|panic| Err(io::Error::other(panic))) {
            tracing::warn!("cannot write {}: {error}", self.path.display());
        }
    }
}

fn view((number, line): (usize, &str)) -> Result<(String, String), LearnFileError> {
    let malformed = || LearnFileError::Malformed(number);
    let record: Value = serde_json::from_str(line).map_err(|_| malformed())?;
    match record["version"].as_u64().ok_or_else(malformed)? {
        VERSION => {}
        other => return Err(LearnFileError::Version(other)),
    }
    let query = record["query"].as_str().ok_or_else(malformed)?;
    let commented = query.strip_prefix(PARAMETERS).and_then(|rest| rest.split_once('\n'));
    let (form, text) = commented.unwrap_or(("", query));
    let parameters = request::decode(form.trim().as_bytes()).map_err(|_| malformed())?;
    Ok((Operation::query("", parameters).scope(), text.to_owned()))
}

/// A file that takes the place of `path` once it is committed. On Linux it has no name until then,
/// so that a kill leaves nothing behind.
fn draft(path: &Path) -> io::Result<AtomicWriteFile> {
    let mut options = AtomicWriteFile::options();
    // A view's parameters may be secret. A file that exists keeps its mode.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.open(path)
}

/// A reader, or a restart after a crash, finds the old text or the new one.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let mut file = draft(path)?;
    file.write_all(text.as_bytes())?;
    file.commit()
}
