//! Output files that replace their target only once they are whole.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// A file that is written beside its target, and takes its place on [`commit`](Self::commit).
///
/// Dropping it leaves the target as it was. Writes are not buffered.
#[derive(Debug)]
pub struct OutputFile(Sink);

#[derive(Debug)]
enum Sink {
    Replacement(NamedTempFile, PathBuf),
    /// A device or a pipe, which cannot be replaced.
    Direct(File),
}

impl OutputFile {
    /// Starts to write `path`. A symbolic link is followed, and an existing file's permissions are kept.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        let existing = fs::metadata(path).ok();
        if let Some(metadata) = &existing {
            // This also refuses a folder and a read-only file, and does not truncate.
            let file = File::options().write(true).open(path)?;
            if !metadata.is_file() {
                return Ok(Self(Sink::Direct(file)));
            }
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
        let file = tempfile::Builder::new()
            .prefix(".uie-")
            .suffix(".part")
            .make_in(folder, |name| File::create_new(name))?;
        existing.map_or(Ok(()), |metadata| file.as_file().set_permissions(metadata.permissions()))?;
        Ok(Self(Sink::Replacement(file, target)))
    }

    /// Puts the finished file in place.
    pub fn commit(self) -> io::Result<()> {
        match self.0 {
            Sink::Replacement(file, target) => file.persist(target).map(drop).map_err(|failed| failed.error),
            Sink::Direct(_) => Ok(()),
        }
    }

    fn file(&mut self) -> &mut File {
        match &mut self.0 {
            Sink::Replacement(file, _) => file.as_file_mut(),
            Sink::Direct(file) => file,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}
