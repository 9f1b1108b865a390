//! The one file that says which others make up the store.

use super::folder::{Folder, write_whole};
use super::frame;
use serde::{Deserialize, Serialize};
use std::io::{self, Read, Write};

/// What the file starts with, in every version.
const MAGIC: &[u8] = b"sparql-qc store ";
const VERSION: &[u8] = b"1\n";

/// The gaps of a view, each as its columns and their IRIs.
pub(super) type Gaps = Vec<Vec<(usize, String)>>;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub(super) source: String,
    pub(super) mark: String,
    /// The entries were true when this journal began. It and those after it have every change since.
    pub(super) journal: u64,
    /// No file that it names has this number or a higher one, so a new file never takes the place of a lost one.
    pub(super) next_number: u64,
    /// The number of each segment, and the positions of its records that still hold.
    pub(super) segments: Vec<(u64, Vec<(usize, Gaps)>)>,
}

impl Manifest {
    pub(super) fn read(folder: &Folder) -> io::Result<Self> {
        let (mut file, mut head) =
            (std::fs::File::open(folder.manifest())?, [0; MAGIC.len() + VERSION.len()]);
        file.read_exact(&mut head)?;
        match head.strip_prefix(MAGIC) {
            Some(VERSION) => frame::decode(&frame::next(&mut file)?),
            Some(_) => Err(io::Error::other("a later version wrote it")),
            None => Err(frame::damaged()),
        }
    }

    pub(super) fn write(&self, folder: &Folder) -> io::Result<()> {
        write_whole(&folder.manifest(), |file| {
            file.write_all(&[MAGIC, VERSION].concat())?;
            frame::write(file, self).map(drop)
        })
    }
}
