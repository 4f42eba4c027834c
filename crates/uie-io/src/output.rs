//! Output files that replace their target only once they are whole.

use std::fs::{self, File, Permissions};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// A file that is written beside its target, and takes its place on [`commit`](Self::commit).
///
/// Until then it has no name, so that dropping it, or the end of the program by any cause, leaves the folder as it
/// was. Writes are not buffered.
#[derive(Debug)]
pub struct OutputFile {
    file: File,
    /// `None` for a device or a pipe, which cannot be replaced.
    target: Option<PathBuf>,
}

impl OutputFile {
    /// Checks that `path` can be written. A symbolic link is followed, and a file's permissions are kept.
    pub fn create(path: impl AsRef<Path>) -> io::Result<Self> {
        let path = path.as_ref();
        if let Ok(metadata) = fs::metadata(path) {
            // This also refuses a folder and a read-only file, and does not truncate.
            let file = File::options().append(true).open(path)?;
            if !metadata.is_file() {
                return Ok(Self { file, target: None });
            }
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        Ok(Self { file: tempfile::tempfile_in(folder_of(&target))?, target: Some(target) })
    }

    /// Puts the finished file in place.
    pub fn commit(mut self) -> io::Result<()> {
        let Some(target) = self.target else { return Ok(()) };
        let permissions = fs::metadata(&target).ok().map(|existing| existing.permissions());
        let draft = match beside(&target, |name| link(&self.file, name, &permissions)) {
            Ok(linked) => linked.into_temp_path(),
            Err(_) => {
                let mut copy = beside(&target, |name| File::create_new(name))?;
                permissions.into_iter().try_for_each(|kept| copy.as_file().set_permissions(kept))?;
                self.file.rewind()?;
                io::copy(&mut self.file, copy.as_file_mut())?;
                copy.into_temp_path()
            }
        };
        draft.persist(target).map_err(|failed| failed.error)
    }
}

fn folder_of(target: &Path) -> &Path {
    target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

/// Has `make` give a draft a free name beside `target`. Only a named file can take another's place in one step.
fn beside<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".uie-").suffix(".part").make_in(folder_of(target), make)
}

/// Gives a file that has no name one, without a copy.
#[cfg(target_os = "linux")]
fn link(file: &File, name: &Path, permissions: &Option<Permissions>) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    use std::os::fd::AsRawFd;

    permissions.iter().try_for_each(|kept| file.set_permissions(kept.clone()))?;
    Ok(linkat(CWD, format!("/proc/self/fd/{}", file.as_raw_fd()), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
fn link(_: &File, _: &Path, _: &Option<Permissions>) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
