//! The arguments that name a model file and say how to read it.

use std::path::PathBuf;

use uie_io::ModelReader;
use uie_model::{Model, Sampling};

use crate::console;
use crate::failure::{Failure, Outcome};

/// Flatten this into each command that takes a model. It owns `--unknown`, `--dt`, `--domain` and `--struct`.
#[derive(Debug, clap::Args)]
pub(crate) struct ModelArgs {
    /// The model: JSON, MATLAB .mat (v5 to v7) or NumPy .npz
    #[arg(value_name = "MODEL")]
    pub(crate) path: PathBuf,
    /// The time between samples, for a model whose file gives none
    #[arg(long, value_name = "DT", help_heading = "Model")]
    dt: Option<f64>,
}

impl ModelArgs {
    /// Reads the model, and says which variables were used.
    pub(crate) fn load(&self) -> Outcome<Model> {
        let loaded = ModelReader::default().open(&self.path);
        let loaded = loaded.map_err(|error| Failure::from(error).about(self.path.display()))?;
        loaded.notes.iter().for_each(|note| console::line("model", note));
        match (self.dt, loaded.model) {
            (Some(dt), model @ Model::Continuous(_)) => Ok(model.to_builder()?.dt(dt).continuous()?.into()),
            (Some(dt), model) => Ok(model.to_builder()?.dt(dt).discrete_model()?.into()),
            (None, model) => Ok(model),
        }
    }
}

/// Samples at the model's own `dt`, for commands that have no time stamps.
pub(crate) fn even_sampling(model: &Model) -> Outcome<Sampling> {
    let missing = || Failure::usage("the model is continuous and has no sample interval; give one with --dt");
    Ok(Sampling::even(model.sample_interval().ok_or_else(missing)?)?)
}
