//! The arguments that name a model file and say how to read it.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use uie_io::{Domain, ModelReader, Unknown};
use uie_model::{Key, Model, Sampling};

use crate::failure::{Failure, Outcome};
use crate::methods::Saved;
use crate::summary::Summary;

/// Flattened into each command that takes a model.
#[derive(Debug, clap::Args)]
pub(crate) struct ModelArgs {
    /// The model: JSON, MATLAB .mat (v5 to v7) or NumPy .npz
    #[arg(value_name = "MODEL")]
    pub(crate) path: PathBuf,
    /// The columns of B and D that are unknown inputs: numbers from 1, names, `all` or `none`
    #[arg(long, value_name = "LIST", help_heading = "Model")]
    unknown: Option<Unknown>,
    /// The time between samples, in place of the file's
    #[arg(long, value_name = "DT", help_heading = "Model", allow_negative_numbers = true)]
    dt: Option<f64>,
    /// The time domain of a MAT or npz model, in place of what its Ts says
    #[arg(long, help_heading = "Model", value_parser = PossibleValuesParser::new(["discrete", "continuous"])
        .map(|name| if name == "discrete" { Domain::Discrete } else { Domain::Continuous }))]
    domain: Option<Domain>,
    /// The struct of a MAT file that holds the model, where several do
    #[arg(long = "struct", value_name = "NAME", help_heading = "Model")]
    within: Option<String>,
    /// The noise covariances of a MAT or npz model: Q,R (the default), Q,R,S, others as in Q=Qn,R=Rn, or `none`
    #[arg(long, value_name = "LIST", help_heading = "Model", value_parser = parse_noise)]
    noise: Option<NoiseVariables>,
}

/// An alias, since clap takes a `Vec` for a repeated flag.
type NoiseVariables = Vec<(Key, String)>;

fn parse_noise(text: &str) -> Result<NoiseVariables, &'static str> {
    let pair = |item: &str| {
        let (matrix, variable) = item.split_once('=').unwrap_or((item, item));
        let key =
            [Key::Q, Key::R, Key::S].into_iter().find(|key| key.name().eq_ignore_ascii_case(matrix.trim()));
        Ok((
            key.ok_or("each item is Q, R or S, with =VARIABLE if it has another name")?,
            variable.trim().into(),
        ))
    };
    if text == "none" { Ok(Vec::new()) } else { text.split(',').map(pair).collect() }
}

impl ModelArgs {
    /// Reads the model, and says which variables were used.
    pub(crate) fn load(&self) -> Outcome<Model> {
        self.load_into(&mut Summary::default())
    }

    /// Fails on a flag that would change the model, which a saved design does not allow.
    pub(crate) fn check_untouched(&self) -> Outcome {
        match self {
            Self { unknown: None, dt: None, domain: None, within: None, noise: None, .. } => Ok(()),
            _ => Err(Failure::usage(
                "a design holds its own model; give the model's flags to uie design instead",
            )),
        }
    }

    /// As [`load`](Self::load), for a command that keeps what it says.
    pub(crate) fn load_into(&self, summary: &mut Summary) -> Outcome<Model> {
        self.read(&self.path, summary)
    }

    /// Reads another file with the same flags.
    pub(crate) fn load_other(&self, path: &Path) -> Outcome<Model> {
        self.read(path, &mut Summary::default())
    }

    fn read(&self, path: &Path, summary: &mut Summary) -> Outcome<Model> {
        let mut reader = ModelReader::new();
        reader = self.unknown.iter().cloned().fold(reader, ModelReader::unknown);
        reader = self.dt.into_iter().fold(reader, ModelReader::dt);
        reader = self.domain.into_iter().fold(reader, ModelReader::domain);
        reader = self.within.iter().fold(reader, ModelReader::within);
        reader = self.noise.iter().cloned().fold(reader, ModelReader::noise);
        let explain = |error| match Saved::open(path) {
            Some(_) => {
                Failure::usage("this is a design, which only uie estimate runs; give its model instead")
            }
            None => Failure::from(error),
        };
        let loaded = reader.open(path).map_err(|error| explain(error).about(path.display()))?;
        summary.remarks("model", &loaded.remarks);
        Ok(loaded.model)
    }
}

/// Samples at the model's own `dt`, for commands that have no time stamps.
pub(crate) fn even_sampling(model: &Model) -> Outcome<Sampling> {
    let missing = || Failure::usage("the model is continuous and has no sample interval; give one with --dt");
    Ok(Sampling::even(model.sample_interval().ok_or_else(missing)?)?)
}
