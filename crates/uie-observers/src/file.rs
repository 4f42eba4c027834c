//! A design as a file, through serde.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use uie_linalg::to_rows;
use uie_model::Spelling;

use crate::designer::Settings;
use crate::method::Inputs;
use crate::realization::{Saved, read};
use crate::{Design, Designer, EstimateError, InputModel, Model, Result, c64};

const VERSION: u32 = 1;

#[derive(Serialize)]
struct Written<'a> {
    version: u32,
    method: &'static str,
    model: &'a Model,
    settings: &'a Settings,
    depth: usize,
    matrices: InOrder<Vec<Vec<f64>>>,
    movable_poles: Vec<[f64; 2]>,
    fixed_poles: Vec<[f64; 2]>,
    noise_gain: Option<f64>,
    input_noise_gain: Option<f64>,
    noise_gain_dt: Option<f64>,
    residuals: InOrder<f64>,
    notes: &'a [String],
}

/// A map that keeps its order.
struct InOrder<T>(Vec<(&'static str, T)>);

impl<T: Serialize> Serialize for InOrder<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Serialize for Design {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let pairs = |poles: &[c64]| poles.iter().map(|pole| [pole.re, pole.im]).collect();
        let noise = self.noise_gain().map_err(ser::Error::custom)?;
        let written = Written {
            version: VERSION,
            method: self.method().name(),
            model: self.model(),
            settings: &self.task.choices.settings,
            depth: self.depth(),
            matrices: InOrder(self.matrices().map(|(name, matrix)| (name, to_rows(matrix))).collect()),
            movable_poles: pairs(self.movable_poles()),
            fixed_poles: pairs(self.fixed_poles()),
            noise_gain: noise.map(|gain| gain.state),
            input_noise_gain: noise.map(|gain| gain.input),
            noise_gain_dt: noise.map(|gain| gain.dt),
            residuals: InOrder(self.residuals.clone()),
            notes: self.notes(),
        };
        written.serialize(serializer)
    }
}

/// The figures are not read: they are computed again from the matrices.
#[derive(Deserialize)]
struct Read {
    version: u32,
    method: String,
    model: Model,
    #[serde(default)]
    settings: Settings,
    matrices: Saved,
}

impl Read {
    fn check(self, spelling: Spelling) -> Result<Design> {
        let Self { version, method, model, settings, matrices } = self;
        if version != VERSION {
            let problem =
                format!("the design has version {version}, but this uie reads {VERSION}; design it again");
            return Err(EstimateError::Option(problem));
        }
        let mut choices = Designer { settings, spelling, ..Designer::new(method.parse()?) };
        if choices.method.traits().inputs == Inputs::Modelled {
            let states = matrices.get("Ad").map_or(0, Vec::len);
            let a = read(&matrices, "Ad", states, states)?;
            let c = read(&matrices, "Cd", model.dimensions().unknown_inputs, states)?;
            choices.input_model = InputModel::Linear { a, c };
        }
        choices.build(model, Some(&matrices))
    }
}

impl Design {
    /// Deserializes a design, whose notes are written anew in this `spelling`.
    #[doc(hidden)]
    pub fn deserialize_spelled<'de, D: Deserializer<'de>>(
        deserializer: D,
        spelling: Spelling,
    ) -> Result<Self, D::Error> {
        Read::deserialize(deserializer)?.check(spelling).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for Design {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::deserialize_spelled(deserializer, Spelling::default())
    }
}
