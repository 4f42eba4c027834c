//! Zip archives, which npz files and workbooks are.

use std::io::Cursor;

use zip::ZipArchive;

use crate::IoError;
use crate::limits::Budget;
use crate::text::{decode, shorten};

/// The bytes of an entry's header before its name, and the most that may follow its content.
const BEFORE_NAME: usize = 30;
const TRAILER: u64 = 24;

/// True for an archive with entries, and for an empty one.
pub(crate) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

/// An archive whose directory is whole.
pub(crate) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    entries: Vec<(String, usize)>,
}

impl<'a> Archive<'a> {
    pub(crate) fn open(bytes: &'a [u8], budget: &mut Budget) -> Result<Self, IoError> {
        let unopened =
            |_| IoError::damaged("it starts as a workbook or an npz file, but has no valid directory");
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(unopened)?;
        budget.count_variables(zip.len())?;
        let mut entries = Vec::new();
        let mut spans = vec![(0, 0), (zip.central_directory_start(), 0)];
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(IoError::damaged)?;
            let (name, start) = (entry.name_raw(), entry.header_start());
            // No checksum covers a name, but it is stored twice.
            let first_copy = usize::try_from(start).ok().and_then(|at| bytes.get(at..)?.get(BEFORE_NAME..));
            if !first_copy.is_some_and(|copy| copy.starts_with(name)) {
                return Err(IoError::damaged("the two copies of a part's name differ"));
            }
            spans.push((start, entry.data_start().unwrap_or(start).saturating_add(entry.compressed_size())));
            entries.push((decode(name).into(), usize::try_from(entry.size()).unwrap_or(usize::MAX)));
        }
        // Nor does one cover the directory, so its entries must fill the file.
        spans.sort_unstable();
        if spans.windows(2).any(|pair| pair[1].0 > pair[0].1.saturating_add(TRAILER)) {
            return Err(IoError::damaged("its directory leaves out a part"));
        }
        Ok(Self { zip, entries })
    }

    /// The name and the uncompressed length of each entry.
    pub(crate) fn entries(&self) -> &[(String, usize)] {
        &self.entries
    }

    /// The place of the entry `name`. Names in a workbook ignore case.
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        let any_case = || self.entries.iter().position(|(own, _)| own.eq_ignore_ascii_case(name));
        self.zip.index_for_name(name).or_else(any_case)
    }

    pub(crate) fn content(&mut self, name: &str, budget: &mut Budget) -> Result<Vec<u8>, IoError> {
        let absent = || IoError::damaged(format_args!("it lacks {}", shorten(name)));
        let index = self.find(name).ok_or_else(absent)?;
        let entry = self.zip.by_index(index).map_err(IoError::damaged)?;
        budget.inflate(entry, self.entries[index].1)
    }
}
