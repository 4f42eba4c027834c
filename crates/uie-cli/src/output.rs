//! Where results go: standard output, or a file that is replaced only once the new one is whole.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use uie::io::OutputFile;
use uie::{Error, Format, Inputs, Options, Result};

use crate::{progress, terminal};

/// A buffered destination. Open it before long work, so that a bad path fails early.
pub(crate) enum Output {
    Standard(BufWriter<io::Stdout>),
    File(BufWriter<OutputFile>, String),
}

impl Output {
    /// No path, or `-`, is standard output.
    pub(crate) fn open(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.filter(|&path| path != "-") else {
            return Ok(Self::Standard(BufWriter::new(io::stdout())));
        };
        let name = path.display().to_string();
        let file = OutputFile::create(path).map_err(named(&name))?;
        Ok(Self::File(BufWriter::new(file), name))
    }

    /// A destination that is written only if it is asked for.
    pub(crate) fn optional(path: Option<&Path>) -> Result<Option<Self>> {
        path.map(|path| Self::open(Some(path))).transpose()
    }

    /// The format of a table, by the extension.
    pub(crate) fn format(&self) -> Format {
        match self {
            Self::Standard(_) => Format::Csv,
            Self::File(_, name) => Format::of(name),
        }
    }

    /// Writes `content`, and finishes.
    pub(crate) fn put(mut self, content: impl AsRef<[u8]>) -> Result<()> {
        progress::clear();
        self.write_all(content.as_ref())?;
        self.finish()
    }

    /// Writes `value` as JSON or as words, and finishes.
    pub(crate) fn show(self, value: &(impl Serialize + Display), json: bool) -> Result<()> {
        self.put(if json { serde_json::to_string_pretty(value)? + "\n" } else { terminal::printable(value) })
    }

    /// Puts the file in place. Without this call, an existing file stays as it was.
    pub(crate) fn finish(mut self) -> Result<()> {
        self.flush()?;
        match self {
            Self::Standard(_) => Ok(()),
            Self::File(file, name) => Ok(file.into_parts().0.commit().map_err(named(&name))?),
        }
    }

    fn parts(&mut self) -> (&mut dyn Write, &str) {
        match self {
            Self::Standard(sink) => (sink, "standard output"),
            Self::File(sink, name) => (sink, name),
        }
    }
}

/// The files of a job on `model`.
pub(crate) fn model_inputs(model: &Path, options: &Options) -> Inputs {
    Inputs::of(options).model(&model.into())
}

/// The files of a job on `model` and `log`, which may be `-` for standard input.
pub(crate) fn log_inputs(model: &Path, log: &Path, options: &Options) -> Inputs {
    let inputs = model_inputs(model, options);
    if log == "-" { inputs.standard_input() } else { inputs.files([log]) }
}

/// Fails if one of `outputs` is also one of `inputs` or another output, so that writing it would destroy that.
pub(crate) fn check_distinct(inputs: &Inputs, outputs: &[&Option<PathBuf>]) -> Result<()> {
    let mut taken = Vec::new();
    for path in outputs.iter().filter_map(|path| path.as_deref()).filter(|&path| path != "-") {
        inputs.check(path)?;
        let Some(place) = place_of(path) else { continue };
        if taken.contains(&place) {
            let problem = "is already an output of this command; choose another name";
            return Err(Error::Usage(format!("{} {problem}", path.display())));
        }
        taken.push(place);
    }
    Ok(())
}

/// The one path of a file, which need not exist yet. `None` for a device or a pipe.
fn place_of(path: &Path) -> Option<PathBuf> {
    if path.exists() {
        return path.canonicalize().ok().filter(|path| path.is_file());
    }
    Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

fn named(name: &str) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot write {name}: {error}"))
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (sink, name) = self.parts();
        sink.write(bytes).map_err(named(name))
    }

    fn flush(&mut self) -> io::Result<()> {
        let (sink, name) = self.parts();
        sink.flush().map_err(named(name))
    }
}
