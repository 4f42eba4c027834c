//! Where results go: standard output, or a file that is replaced only once the new one is whole.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use uie_io::OutputFile;

use crate::failure::{Failure, Outcome};

/// A buffered destination. Open it before long work, so that a bad path fails early.
pub(crate) enum Output {
    Standard(BufWriter<io::Stdout>),
    File(BufWriter<OutputFile>, String),
}

impl Output {
    /// No path, or `-`, is standard output.
    pub(crate) fn open(path: Option<&Path>) -> Outcome<Self> {
        let Some(path) = path.filter(|&path| path != "-") else {
            return Ok(Self::Standard(BufWriter::new(io::stdout())));
        };
        let name = path.display().to_string();
        let file = OutputFile::create(path).map_err(named(&name))?;
        Ok(Self::File(BufWriter::new(file), name))
    }

    /// Puts the file in place. Without this call, an existing file stays as it was.
    pub(crate) fn finish(mut self) -> Outcome {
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

/// Fails if one of `outputs` is also one of `inputs` or another output, so that writing it would destroy that.
pub(crate) fn check_distinct(inputs: &[&Path], outputs: &[Option<&Path>]) -> Outcome {
    let resolve = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let mut taken: Vec<_> = inputs.iter().filter_map(|path| resolve(path)).collect();
    for path in outputs.iter().flatten().filter(|&&path| path != "-" && (path.is_file() || !path.exists())) {
        if resolve(path).is_some_and(|path| taken.contains(&path)) {
            let problem = "is already an input or an output of this command; choose another name";
            return Err(Failure::usage(format_args!("{} {problem}", path.display())));
        }
        taken.extend(resolve(path));
    }
    Ok(())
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

/// Prints `text` on standard output. Unlike `print!`, this does not panic on a closed pipe.
pub(crate) fn print(text: &str) -> Outcome {
    let mut output = Output::open(None)?;
    output.write_all(text.as_bytes())?;
    output.finish()
}

/// Prints `value` as JSON on standard output.
pub(crate) fn print_json(value: &impl Serialize) -> Outcome {
    print(&(serde_json::to_string_pretty(value).map_err(io::Error::from)? + "\n"))
}
