//! The files that a job reads, which none of its results may replace.

use std::path::{Path, PathBuf};

use same_file::Handle;
use uie_io::ModelReader;

use crate::source::{LogOrigin, ModelOrigin};
use crate::{Error, LogSource, ModelSource, Options, Result};

/// The files that a job reads.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Inputs {
    files: Vec<PathBuf>,
    /// These may name further files.
    models: Vec<PathBuf>,
    has_standard_input: bool,
}

/// So that it is the same file after a change of folder.
fn anchored(path: impl AsRef<Path>) -> PathBuf {
    std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into())
}

impl Inputs {
    /// Those that the `options` name.
    pub fn of(options: &Options) -> Self {
        options.values.plant.iter().fold(Self::default().files(options.files()), Self::model)
    }

    /// Adds files that name no others.
    pub fn files(mut self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        self.files.extend(paths.into_iter().map(anchored));
        self
    }

    /// Adds a model's file, and the files of matrices that it names.
    pub fn model(mut self, model: &ModelSource) -> Self {
        if let ModelOrigin::File(path) = &model.0 {
            self.models.push(anchored(path));
        }
        self
    }

    /// Adds a log's file.
    pub fn log(self, log: &LogSource) -> Self {
        if let LogOrigin::File(path) = &log.0 { self.files([path]) } else { self }
    }

    /// Adds the file that standard input is redirected from, if it is.
    pub fn standard_input(self) -> Self {
        Self { has_standard_input: true, ..self }
    }

    /// Every file that has a path.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.models.iter().flat_map(ModelReader::files).chain(self.files.iter().cloned()).collect()
    }

    /// Fails if `output` is one of the files, by whatever name or link.
    pub fn check(&self, output: &Path) -> Result<()> {
        // Opening a pipe would wait for its other end.
        let open = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
        let Some(target) = open(output) else { return Ok(()) };
        let piped = self.has_standard_input.then(|| Handle::stdin().ok()).flatten();
        if self.paths().iter().filter_map(|path| open(path)).chain(piped).any(|input| input == target) {
            let name = output.display();
            return Err(Error::usage(format_args!(
                "{name} is already an input of this job; choose another name"
            )));
        }
        Ok(())
    }
}
