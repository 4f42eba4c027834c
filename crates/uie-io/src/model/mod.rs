//! Model files. A MAT or npz file gives named variables, from which `select` picks a model.

mod domain;
mod file;
mod forms;
mod json;
mod parametric;
mod scope;
mod select;
mod size;
mod tolerance;
mod unknown;

use std::io::Read;
use std::path::{Path, PathBuf};

use uie_model::{Key, Model, Setting, Spelling};

pub use domain::Domain;
pub use json::write_model;
pub use unknown::Unknown;

use crate::limits::Budget;
use crate::text::rounded;
use crate::{IoError, Remarks, arrays};

/// Reads a model from JSON, a MATLAB file or a NumPy npz file. The content tells which it is.
///
/// JSON holds state-space matrices, equations, a structure, its modes, or a transfer function.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ModelReader {
    unknown: Option<Unknown>,
    dt: Option<f64>,
    domain: Option<Domain>,
    within: Option<String>,
    noise: Option<Vec<(Key, String)>>,
    spelling: Spelling,
}

/// A model, and what its reader has to say about the file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedModel {
    /// The model.
    pub model: Model,
    /// Which variables were used, and what was assumed.
    pub remarks: Remarks,
}

impl ModelReader {
    /// A reader with no options set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Picks the columns of B and D that are unknown inputs. In a MAT or npz file without G, all are by default.
    pub fn unknown(self, columns: Unknown) -> Self {
        Self { unknown: Some(columns), ..self }
    }

    /// Sets the time between samples, in place of the file's.
    pub fn dt(self, dt: f64) -> Self {
        Self { dt: Some(dt), ..self }
    }

    /// Sets the time domain of a MAT or npz file, in place of what its `Ts` says.
    pub fn domain(self, domain: Domain) -> Self {
        Self { domain: Some(domain), ..self }
    }

    /// Picks the struct of a MAT file that holds the model: `plant`, `rig.plant`, or `.` for none.
    pub fn within(self, name: impl Into<String>) -> Self {
        Self { within: Some(name.into()), ..self }
    }

    /// Names the variables of a MAT or npz file that are Q, R and S. The default is `Q` and `R`, if they fit.
    pub fn noise(self, variables: impl IntoIterator<Item = (Key, impl Into<String>)>) -> Self {
        Self { noise: Some(variables.into_iter().map(|(key, name)| (key, name.into())).collect()), ..self }
    }

    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// Reads the file at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<LoadedModel, IoError> {
        let path = path.as_ref();
        self.read_bytes(&file::contents(path)?, path.parent().unwrap_or(Path::new("")))
    }

    /// The files that [`open`](Self::open) would read: `path`, and those that hold a structure's matrices.
    pub fn files(path: impl AsRef<Path>) -> Vec<PathBuf> {
        let path = path.as_ref();
        [path.into()].into_iter().chain(json::named_files(path).unwrap_or_default()).collect()
    }

    /// Reads a model file's content. Any file that it names starts at the current folder.
    pub fn read(&self, source: impl Read) -> Result<LoadedModel, IoError> {
        self.read_bytes(&file::bounded(source)?, Path::new(""))
    }

    /// Reads the keys of a JSON model file, in any of its forms, from memory.
    ///
    /// A `Value` sorts its keys, and with them the states and outputs of equations. To keep their order, [`read`](Self::read)
    /// the text, or give each as a list of pairs.
    pub fn read_value(&self, keys: serde_json::Value) -> Result<LoadedModel, IoError> {
        let mut remarks = Remarks::default();
        let model = json::from_value(keys, Path::new(""), &mut remarks)?;
        self.with_options(model, remarks)
    }

    /// As [`read_value`](Self::read_value), from a text that a program wrote, so that no message names a line.
    #[doc(hidden)]
    pub fn read_keys(&self, text: &str) -> Result<LoadedModel, IoError> {
        let mut keys = serde_json::from_str(text).map_err(|error| IoError::Format(error.to_string()))?;
        parametric::keep_order(&mut keys, text);
        self.read_value(keys)
    }

    fn read_bytes(&self, bytes: &[u8], folder: &Path) -> Result<LoadedModel, IoError> {
        let mut remarks = Remarks::default();
        if !arrays::recognises(bytes) {
            let model = json::read(bytes, folder, &mut remarks)?;
            return self.with_options(model, remarks);
        }
        let variables = arrays::read(bytes, &|name| select::is_wanted(name, self), &mut Budget::for_model())?;
        let model = select::model(&variables, self, arrays::is_hdf5(bytes), &mut remarks)?;
        self.with_dt(model, remarks)
    }

    fn with_dt(&self, mut model: Model, mut remarks: Remarks) -> Result<LoadedModel, IoError> {
        if let Some(dt) = self.dt.filter(|&dt| Some(dt) != model.sample_interval()) {
            if let Model::Discrete(model) = &model {
                let (new, old) = (rounded(dt), rounded(model.dt()));
                remarks.note(format!("dt is {new} in place of {old}; the matrices stay as they are"));
            }
            model = model.changed(|builder| builder.dt(dt))?;
        }
        Ok(LoadedModel { model, remarks })
    }

    /// Applies the options to a model that is in memory, as to one in a JSON file.
    pub fn adjust(&self, model: Model) -> Result<LoadedModel, IoError> {
        self.with_options(model, Remarks::default())
    }

    fn with_options(&self, model: Model, mut remarks: Remarks) -> Result<LoadedModel, IoError> {
        let idle = [
            (Setting::Domain, self.domain.is_some_and(|domain| domain != Domain::of(&model))),
            (Setting::Struct, self.within.is_some()),
            (Setting::Noise, self.noise.is_some()),
        ];
        if let Some(&(setting, _)) = idle.iter().find(|(_, given)| *given) {
            return Err(IoError::format(format!(
                "{} is for MAT and npz files; edit a JSON model itself",
                self.spelling.of(setting)
            )));
        }
        let model = self
            .unknown
            .iter()
            .try_fold(model, |model, columns| unknown::split(model, columns, self.spelling, &mut remarks))?;
        self.with_dt(model, remarks)
    }
}
