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
    /// The draft is made at the first write, so that a program interrupted before then leaves nothing behind.
    Replacement { target: PathBuf, draft: Option<NamedTempFile> },
    /// A device or a pipe, which cannot be replaced.
    Direct(File),
}

impl OutputFile {
    /// Checks that `path` can be written. A symbolic link is followed, and a file's permissions are kept.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        if let Ok(metadata) = fs::metadata(path) {
            // This also refuses a folder and a read-only file, and does not truncate.
            let file = File::options().append(true).open(path)?;
            if !metadata.is_file() {
                return Ok(Self(Sink::Direct(file)));
            }
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        draft_of(&target)?;
        Ok(Self(Sink::Replacement { target, draft: None }))
    }

    /// Puts the finished file in place.
    pub fn commit(self) -> io::Result<()> {
        let Sink::Replacement { target, draft } = self.0 else { return Ok(()) };
        draft.map_or_else(|| draft_of(&target), Ok)?.persist(target).map(drop).map_err(|failed| failed.error)
    }
}

fn draft_of(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
    let draft = tempfile::Builder::new()
        .prefix(".uie-")
        .suffix(".part")
        .make_in(folder, |name| File::create_new(name))?;
    if let Ok(existing) = fs::metadata(target) {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok(draft)
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.0 {
            Sink::Replacement { draft: Some(draft), .. } => draft.as_file().write(bytes),
            Sink::Replacement { target, draft } => draft.insert(draft_of(target)?).as_file().write(bytes),
            Sink::Direct(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
