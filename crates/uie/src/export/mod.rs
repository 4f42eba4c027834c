//! A design as source code for firmware.

mod safeguards;
mod steps;

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use uie_codegen::{Code, ExportError, NAME_RULE, Safeguards, Target};
use uie_model::EstimateError;

use crate::design::Designed;
use crate::files::save;
use crate::options::Flag;
use crate::{Design, Error, FLAGS, Result, Summary, WarningKind};

/// The source files of a design. It displays as its summary.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Export {
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    /// The lag, the cost, the error of f32, and the design's own warnings.
    pub summary: Summary,
}

/// Writes a time-invariant design with a finite lag as C99 or `no_std` Rust, which needs no heap and no library.
///
/// ```
/// use uie::{Language, Method, Options, Target};
///
/// let design = uie::design(uie::model::examples::fang(), &Options::new().method(Method::Umv))?;
/// let code = uie::export(&design, &Target::new(Language::C).name("rig"))?;
/// assert_eq!(code.files[0].0, "rig.h");
/// # Ok::<(), uie::Error>(())
/// ```
pub fn export(design: &Design, target: &Target) -> Result<Export> {
    if target.is_gated() && !design.method().uses(Flag::Outliers) {
        return Err(Error::usage(format_args!(
            "{} cannot tell an outlier from an input, so leave out --outliers, or design with --method augmented",
            design.method()
        )));
    }
    let (step, safeguards) = match design.designed() {
        Designed::Filter(filter) => steps::of_filter(filter, target.is_gated())?,
        Designed::Observer(observer) => (steps::of_observer(observer)?, Safeguards::default()),
    };
    let target = target.clone().spelling(FLAGS);
    let Code { files, remarks, .. } = target
        .write_guarded(design.method().name(), design.model(), step, safeguards)
        .map_err(|error| match error {
            ExportError::Refused { condition, remedy } => refusal(condition, remedy),
            ExportError::Name(name) => {
                Error::usage(format_args!("--name is {name:?}, but must be {NAME_RULE}"))
            }
            ExportError::Numerical(error) => error.into(),
            other => Error::usage(other),
        })?;
    let mut summary = Summary { warnings: design.summary().warnings.clone(), ..Summary::default() };
    summary.add("code", WarningKind::Method, remarks.iter());
    Ok(Export { files, summary })
}

fn refusal(condition: impl Into<String>, remedy: impl Into<String>) -> Error {
    EstimateError::Condition { method: "export", condition: condition.into(), remedy: remedy.into() }.into()
}

impl Export {
    /// Writes the files into `folder`, which is made if need be, and gives their paths.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        let folder = folder.as_ref();
        fs::create_dir_all(folder).map_err(|error| Error::from(error).about(folder.display()))?;
        let write = |(name, text): &(String, String)| {
            let path = folder.join(name);
            save(&path, |file| Ok(file.write_all(text.as_bytes())?)).map(|()| path)
        };
        self.files.iter().map(write).collect()
    }
}

impl fmt::Display for Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}
