//! The index file: reading it, and replacing it so that no failure loses what it held.

mod error;
mod format;

pub use error::{FORMAT_VERSION, FileError};

use crate::Catalog;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

/// Whether `path` is a regular file that starts as an index does.
pub fn is_index_file(path: impl AsRef<Path>) -> bool {
    let mut start = [0; format::MAGIC.len()];
    // Reading from a pipe would take bytes that its real reader needs.
    path.as_ref().is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == format::MAGIC
}

impl Catalog {
    /// Reads an index file. No lock is needed, since a writer never changes one in place.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        format::read(file, length)
    }

    /// Reads the bytes of an index file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FileError> {
        format::read(bytes, bytes.len() as u64)
    }

    /// Writes the bytes of an index file. To replace a file safely, use [`IndexFile`].
    pub fn write_to(&self, writer: impl Write) -> io::Result<()> {
        format::write(self, writer)
    }
}

/// The sole right to change an index file, until this is dropped or the process ends.
#[derive(Debug)]
pub struct IndexFile {
    path: PathBuf,
    _lock: File,
}

/// A hidden file beside the index.
fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.extend([path.file_name().unwrap_or_default(), suffix.as_ref()]);
    path.with_file_name(name)
}

impl IndexFile {
    /// Waits for other writers of the index at `path`, which need not exist yet.
    pub fn lock(path: impl AsRef<Path>) -> Result<Self, FileError> {
        // Writers that name the file through different links must meet at one lock.
        let path = fs::canonicalize(&path).or_else(|_| std::path::absolute(&path))?;
        // The index is replaced with each write, so the lock needs a file that stays.
        let lock = File::options()
            .create(true)
            .truncate(false)
            .write(true)
            .open(beside(&path, ".qc-lock"))?;
        lock.lock()?;
        Ok(Self { path, _lock: lock })
    }

    /// The catalog in the file, or `None` if there is no file yet.
    pub fn read(&self) -> Result<Option<Catalog>, FileError> {
        match Catalog::open(&self.path) {
            Err(FileError::Io(error)) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            other => other.map(Some),
        }
    }

    /// Replaces the file, atomically: after a crash it is wholly the old one or wholly the new.
    pub fn replace(&self, catalog: &Catalog) -> Result<(), FileError> {
        let draft = beside(&self.path, ".qc-new");
        // A killed writer may have left one.
        _ = fs::remove_file(&draft);
        self.write_and_rename(catalog, &draft).inspect_err(|_| _ = fs::remove_file(&draft))?;
        // This makes the rename durable. Not every system can open a folder.
        if let Some(folder) = self.path.parent().and_then(|folder| File::open(folder).ok()) {
            _ = folder.sync_all();
        }
        Ok(())
    }

    fn write_and_rename(&self, catalog: &Catalog, draft: &Path) -> io::Result<()> {
        let file = File::create_new(draft)?;
        if let Ok(old) = fs::metadata(&self.path) {
            file.set_permissions(old.permissions())?;
        }
        catalog.write_to(BufWriter::with_capacity(1 << 18, &file))?;
        file.sync_all()?;
        fs::rename(draft, &self.path)
    }
}
