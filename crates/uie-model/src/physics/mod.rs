//! What a model's matrices come from, where that is more than numbers: equations, or matrices of parameters.
//!
//! Such a model is an ordinary one too. Its matrices are those of its parameters' values, and for nonlinear equations
//! their slopes at one point. Sampling it, or setting one of those matrices, leaves the ordinary model alone.

mod equations;
mod parameter;
mod steady;

use std::fmt;
use std::sync::Arc;

use uie_linalg::{Matrix, View, hstack, semidefinite_factor};

pub use self::equations::{BetweenSamples, EquationForm};
pub use self::parameter::{Parameter, Parameters};
pub use self::steady::Linearization;
use crate::stage::check_shape;
use crate::{Key, Model, ModelBuilder, ModelError, Names, OperatingPoint};

/// The most parameters that a model may leave to be learned.
pub const MAX_PARAMETERS: usize = 400;

/// The keys that physics decides.
pub(crate) const PLANT: [Key; 6] = [Key::A, Key::B, Key::G, Key::C, Key::D, Key::H];

/// From the values of the parameters to a model, of which only the [`PLANT`] counts.
type Build = Arc<dyn Fn(&[f64]) -> Result<Model, ModelError> + Send + Sync>;

#[derive(Clone)]
pub(crate) enum Form {
    Equations(EquationForm),
    /// With the keys of its file that describe the plant.
    Matrices {
        keys: serde_json::Map<String, serde_json::Value>,
        build: Build,
    },
}

#[derive(Clone, Default)]
pub(crate) struct Physics {
    pub(crate) parameters: Parameters,
    /// Of the learned parameters, once they are fitted.
    pub(crate) covariance: Option<Matrix>,
    /// `None` only in a builder.
    pub(crate) form: Option<Form>,
}

impl fmt::Debug for Physics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Physics").field("parameters", &self.parameters).finish_non_exhaustive()
    }
}

impl Physics {
    pub(crate) fn equations(&self) -> Option<&EquationForm> {
        if let Some(Form::Equations(form)) = &self.form { Some(form) } else { None }
    }

    fn check(&self) -> Result<(), ModelError> {
        let count = self.parameters.learned.len();
        if count > MAX_PARAMETERS {
            let problem = format!(
                "has {count} to learn, past the limit of {MAX_PARAMETERS}; fix some, or keep fewer modes"
            );
            return Err(ModelError::invalid("parameters", problem));
        }
        self.parameters.learned.iter().try_for_each(Parameter::check)?;
        let Some(covariance) = self.covariance.as_ref().map(Matrix::as_ref) else { return Ok(()) };
        check_shape(
            "parameter_covariance",
            covariance,
            (count, count),
            "one for each parameter with a value",
        )?;
        semidefinite_factor(covariance).map(drop).map_err(ModelError::in_matrix("parameter_covariance"))
    }
}

impl ModelBuilder {
    /// Adds a number that is to be learned, for the [equations](Self::continuous_equations) to use.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.physics.get_or_insert_default().parameters.learned.push(parameter);
        self
    }

    /// Takes the plant from `build`, whose `keys` a file keeps.
    #[doc(hidden)]
    pub fn parametric(
        self,
        parameters: Parameters,
        covariance: Option<Matrix>,
        keys: serde_json::Map<String, serde_json::Value>,
        build: impl Fn(&[f64]) -> Result<Model, ModelError> + Send + Sync + 'static,
    ) -> Self {
        let form = Some(Form::Matrices { keys, build: Arc::new(build) });
        Self { physics: Some(Physics { parameters, covariance, form }), ..self }
    }

    /// Sets the value of each parameter that is learned. With a `covariance` they count as fitted.
    #[doc(hidden)]
    pub fn parameter_values(mut self, values: &[f64], covariance: Option<View<'_>>) -> Self {
        let Some(physics) = &mut self.physics else { return self };
        for (k, (parameter, &value)) in physics.parameters.learned.iter_mut().zip(values).enumerate() {
            parameter.value = value;
            parameter.std = covariance
                .map(|covariance| covariance[(k, k)].sqrt())
                .filter(|&std| std > 0.0)
                .or(parameter.std);
        }
        physics.covariance =
            covariance.filter(|_| !values.is_empty()).map(|covariance| covariance.to_owned());
        self
    }

    /// Takes out what held-out rows have said of the error bars.
    #[doc(hidden)]
    pub fn unscaled(mut self) -> Self {
        self.calibration.error_scale = None;
        self.calibration.held_out = None;
        self
    }

    /// Makes `x0` only a guess.
    #[doc(hidden)]
    pub fn without_p0(self) -> Self {
        Self { p0: None, ..self }
    }

    /// A model of any kind, whose plant follows its physics if it has any.
    #[doc(hidden)]
    pub fn build(mut self, is_continuous: bool) -> Result<Model, ModelError> {
        let physics = self.physics.clone().unwrap_or_default();
        physics.check()?;
        match &physics.form {
            Some(Form::Equations(_)) if !self.virtual_outputs.is_empty() || self.response.is_some() => {
                let problem = "take no \"virtual_outputs\" and no \"response\"; list a virtual sensor among the \"outputs\"";
                return Err(ModelError::invalid("the equations", problem));
            }
            Some(Form::Equations(form)) => return form.build(self, &physics.parameters.values()),
            Some(Form::Matrices { build, .. }) => {
                let mut plant = build(&physics.parameters.values())?.to_builder()?;
                if self.lists[Key::G as usize].is_empty() {
                    plant.move_inputs_to_known();
                }
                self.virtual_outputs = std::mem::take(&mut plant.virtual_outputs);
                self.geometry = plant.geometry.take();
                for key in PLANT {
                    self.lists[key as usize] = std::mem::take(&mut plant.lists[key as usize]);
                }
            }
            None => {}
        }
        if is_continuous { self.continuous().map(Into::into) } else { self.discrete_model().map(Into::into) }
    }

    /// Appends G and H to B and D.
    fn move_inputs_to_known(&mut self) {
        let width = |keys: [Key; 2]| {
            keys.iter().find_map(|&key| self.lists[key as usize].first()).map_or(0, Matrix::ncols)
        };
        let widths = [width([Key::B, Key::D]), width([Key::G, Key::H])];
        for sensor in &mut self.virtual_outputs {
            let d = (0..widths[0])
                .map(|input| sensor.d(input))
                .chain((0..widths[1]).map(|input| sensor.h(input)));
            *sensor = sensor.clone().with_feedthrough(d.collect::<Vec<_>>(), []);
        }
        for (known, unknown, like) in [(Key::B, Key::G, Key::A), (Key::D, Key::H, Key::C)] {
            let height = self.lists[like as usize][0].nrows();
            let lists = [known, unknown].map(|key| std::mem::take(&mut self.lists[key as usize]));
            let part = |list: usize, k: usize| {
                lists[list]
                    .get(k)
                    .or(lists[list].first())
                    .cloned()
                    .unwrap_or_else(|| Matrix::zeros(height, widths[list]))
            };
            let steps = lists[0].len().max(lists[1].len()).max(1);
            self.lists[known as usize] =
                (0..steps).map(|k| hstack(&[part(0, k).as_ref(), part(1, k).as_ref()])).collect();
        }
    }
}

impl Model {
    pub(crate) fn physics(&self) -> Option<&Physics> {
        self.header().physics.as_deref()
    }

    /// Whether it is made of equations or of parameters.
    #[doc(hidden)]
    pub fn has_physics(&self) -> bool {
        self.physics().is_some()
    }

    /// The numbers that are to be learned, or were fitted. Fixed ones are not among them.
    pub fn parameters(&self) -> &[Parameter] {
        self.physics().map_or(&[], |physics| &physics.parameters.learned)
    }

    /// The covariance of the [`parameters`](Self::parameters), if they were fitted. An estimate then leaves them as they
    /// are, and allows for their doubt.
    pub fn parameter_covariance(&self) -> Option<View<'_>> {
        self.physics()?.covariance.as_ref().map(Matrix::as_ref)
    }

    /// Whether it has parameters that are still to be learned.
    #[doc(hidden)]
    pub fn has_unfitted_parameters(&self) -> bool {
        !self.parameters().is_empty() && self.parameter_covariance().is_none()
    }

    /// The same model with other `values` of its [`parameters`](Self::parameters), which are then not fitted ones.
    pub fn with_parameters(&self, values: &[f64]) -> Result<Self, ModelError> {
        if values.len() != self.parameters().len() {
            let problem =
                format!("has {} parameters to learn, not {}", self.parameters().len(), values.len());
            return Err(ModelError::invalid("the model", problem));
        }
        self.changed(|builder| builder.parameter_values(values, None))
    }

    /// A copy that has gone through `change`, and keeps its physics.
    #[doc(hidden)]
    pub fn changed(&self, change: impl FnOnce(ModelBuilder) -> ModelBuilder) -> Result<Self, ModelError> {
        change(self.parts()?).build(matches!(self, Self::Continuous(_)))
    }

    /// As [`to_builder`](Self::to_builder), which also takes equations with `t` in them.
    pub(crate) fn parts(&self) -> Result<ModelBuilder, ModelError> {
        match (self, self.equations()) {
            (Self::Discrete(model), Some(_)) => Ok(model.base().to_builder()),
            (Self::Continuous(model), Some(_)) => Ok(model.base().to_builder()),
            (_, None) => self.to_builder(),
        }
    }

    /// The same plant in a calibration, where the unknown inputs follow the known ones.
    #[doc(hidden)]
    pub fn with_inputs_known(&self) -> Result<Self, ModelError> {
        let Names([_, known, unknown, _]) = self.names();
        self.changed(|mut builder| {
            builder.move_inputs_to_known();
            builder.calibration = Default::default();
            if let Some(Physics { form: Some(Form::Equations(form)), .. }) = &mut builder.physics {
                let states = |point: OperatingPoint| {
                    OperatingPoint::new(vec![], vec![], vec![]).with_states(point.states().into())
                };
                form.operating_point = form.operating_point.take().map(states);
            }
            builder.calibration.operating_point = self.operating_point().map(|point| {
                let inputs = [point.inputs(), point.unknown_inputs()].concat();
                OperatingPoint::new(inputs, Vec::new(), point.outputs().into())
            });
            builder.inputs(known.iter().chain(unknown)).unknown_inputs([""; 0])
        })
    }
}
