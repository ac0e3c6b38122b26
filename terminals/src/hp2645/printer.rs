//! The auxiliary printer.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::devices::Failure;
use super::image::write_error;
use super::status::flags;

/// A printer in memory runs out of paper after this many bytes.
const PAPER_IN_MEMORY: usize = 4 << 20;

#[derive(Debug)]
enum Paper {
    Memory(Vec<u8>),
    File(File, PathBuf),
}

/// A printer. It keeps records as they are sent, LF for a line spaced and FF for a new page.
#[derive(Debug)]
pub struct Printer {
    paper: Paper,
    out_of_paper: bool,
    failed: bool,
}

impl Printer {
    pub fn in_memory() -> Self {
        Self::new(Paper::Memory(Vec::new()))
    }

    /// A printer that adds to the end of a file, which is made if it is missing.
    pub fn to_file(path: impl AsRef<Path>) -> io::Result<Self> {
        let file = File::options().append(true).create(true).open(&path)?;
        Ok(Self::new(Paper::File(file, path.as_ref().into())))
    }

    fn new(paper: Paper) -> Self {
        Self { paper, out_of_paper: false, failed: false }
    }

    /// What a printer in memory has printed; nothing for a file.
    pub fn printed(&self) -> &[u8] {
        match &self.paper {
            Paper::Memory(printed) => printed,
            Paper::File(..) => &[],
        }
    }

    pub fn set_out_of_paper(&mut self, out_of_paper: bool) {
        self.out_of_paper = out_of_paper;
    }

    pub(super) fn print(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        self.out_of_paper |= self.printed().len() >= PAPER_IN_MEMORY;
        if self.out_of_paper {
            return self.refuse();
        }
        let result = match &mut self.paper {
            Paper::Memory(printed) => printed.write_all(bytes),
            Paper::File(file, path) => file.write_all(bytes).map_err(|e| write_error(path, &e)),
        };
        self.failed = result.is_err();
        result.map_err(Failure::File)
    }

    pub(super) fn refuse(&mut self) -> Result<(), Failure> {
        self.failed = true;
        Err(Failure::Refused)
    }

    pub(super) fn status(&self) -> [u8; 3] {
        [
            flags([false, false, self.out_of_paper, self.failed]),
            flags([!self.failed, false, false, false]),
            flags([false, false, false, true]),
        ]
    }
}
