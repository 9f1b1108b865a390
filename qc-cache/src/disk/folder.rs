//! The store's folder, and the names of its files.

use atomic_write_file::AtomicWriteFile;
use std::path::PathBuf;
use std::{fs, io};

/// A file of the store is `qc-NUMBER.KIND`. Files with other names are left alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Journal,
    Segment,
    Rows,
}

const EXTENSIONS: [(Kind, &str); 3] =
    [(Kind::Journal, "journal"), (Kind::Segment, "segment"), (Kind::Rows, "rows")];

#[derive(Clone, Debug)]
pub(super) struct Folder(pub(super) PathBuf);

impl Folder {
    pub(super) fn manifest(&self) -> PathBuf {
        self.0.join("qc-manifest")
    }

    pub(super) fn path(&self, kind: Kind, number: u64) -> PathBuf {
        self.0.join(format!("qc-{number}.{}", EXTENSIONS[kind as usize].1))
    }

    pub(super) fn files(&self) -> io::Result<Vec<(Kind, u64)>> {
        let own = |file: fs::DirEntry| {
            let name = file.file_name().into_string().ok()?;
            let (number, extension) = name.strip_prefix("qc-")?.split_once('.')?;
            Some((
                EXTENSIONS.iter().find(|(_, own)| *own == extension)?.0,
                number.parse::<u32>().ok()?.into(),
            ))
        };
        Ok(fs::read_dir(&self.0)?.flatten().filter_map(own).collect())
    }

    /// Without its manifest nothing in the store is used. This works on a full disk too.
    pub(super) fn void(&self) -> io::Result<()> {
        match fs::remove_file(self.manifest()) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            // Not every system can flush a folder, and a kill does not need it.
            _ => fs::File::open(&self.0).and_then(|folder| folder.sync_all()).or(Ok(())),
        }
    }
}

/// Makes a file that is whole once it has its name.
pub(super) fn write_whole(
    path: &std::path::Path,
    fill: impl FnOnce(&mut io::BufWriter<AtomicWriteFile>) -> io::Result<()>,
) -> io::Result<()> {
    let mut file = io::BufWriter::new(AtomicWriteFile::open(path)?);
    fill(&mut file)?;
    file.into_inner().map_err(io::IntoInnerError::into_error)?.commit()
}
