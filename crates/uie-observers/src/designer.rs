//! The choices behind a design.

use serde::{Deserialize, Serialize};
use uie_model::{ContinuousModel, Spelling};

use crate::method::Memory;
use crate::{EstimateError, InputModel, Matrix, Method, Result, c64};

/// Where an observer's movable poles go. Its fixed poles are the plant's invariant zeros.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum Poles {
    /// Where a Riccati equation puts them, with weights that follow the plant's own units and time scale.
    #[default]
    Automatic,
    /// Real parts of at most −rate, or moduli of at most exp(−rate·dt), by a shifted Riccati equation.
    Decay(f64),
    /// Exactly here, in the model's time domain: one for each movable pole, and complex ones in pairs.
    At(Vec<c64>),
    /// Where the Riccati equation of Hsieh's Remark 2 puts them. For `hsieh` and `disturbance` only.
    Weighted {
        /// The weight on the observer's state: `[x, d]`, or x and the state of the input model.
        q: Matrix,
        /// The positive definite weight on the outputs.
        r: Matrix,
    },
}

/// The choices that a design still needs when it runs.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) dt: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) order: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) window: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) boundary_layer: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) constant_inputs: Vec<usize>,
}

/// Designs an observer. A method ignores the choices that are not its own.
#[derive(Debug, Clone)]
#[must_use]
pub struct Designer {
    pub(crate) method: Method,
    pub(crate) poles: Poles,
    pub(crate) settings: Settings,
    pub(crate) seed: u64,
    pub(crate) input_model: InputModel,
    pub(crate) derivatives: Vec<ContinuousModel>,
    pub(crate) spelling: Spelling,
}

impl Designer {
    /// The `method` with its defaults.
    pub fn new(method: Method) -> Self {
        let (poles, settings) = Default::default();
        Self {
            method,
            poles,
            settings,
            seed: 0,
            input_model: InputModel::Polynomial(0),
            derivatives: Vec::new(),
            spelling: Spelling::default(),
        }
    }

    /// Where the movable poles go. `batch` and `polynomial` have none.
    pub fn poles(self, poles: Poles) -> Self {
        Self { poles, ..self }
    }

    /// The time between samples of a continuous model, in place of its own `dt`. A method that
    /// [needs samples](Method::needs_samples) is designed for it, and the others state their noise gain at it.
    pub fn sample_interval(mut self, dt: f64) -> Self {
        self.settings.dt = Some(dt);
        self
    }

    /// `lungu`: the seed of the search. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// `polynomial`: the polynomial's degree. The default is 2.
    pub fn order(mut self, order: usize) -> Self {
        self.settings.order = Some(order);
        self
    }

    /// The papers' N or r: `polynomial` and `batch` fit N + 1 samples, and `hsieh` takes its derivatives from
    /// that many. A longer window lets less noise through.
    pub fn window(mut self, intervals: usize) -> Self {
        self.settings.window = Some(intervals);
        self
    }

    /// `sliding-mode`: a bound on ‖d‖. Without one, the switching gain grows until it suffices.
    pub fn bound(mut self, bound: f64) -> Self {
        self.settings.bound = Some(bound);
        self
    }

    /// `sliding-mode`: the width of the boundary layer, as the time that the full injection takes to cross
    /// it. The input's estimate is smoothed over that time. The default is a tenth of the sample interval.
    /// With 0 the law is the discontinuous (25) of Lungu and Lungu, which needs a [`bound`](Self::bound) and chatters.
    pub fn boundary_layer(mut self, time: f64) -> Self {
        self.settings.boundary_layer = Some(time);
        self
    }

    /// `disturbance`: the model of d. The default is a constant.
    pub fn input_model(self, input_model: InputModel) -> Self {
        Self { input_model, ..self }
    }

    /// `hsieh`: these unknown inputs, counted from 0, become constant states. That is the paper's remedy for an
    /// input that H does not show, and spares the derivatives of y that it would need.
    pub fn constant_inputs(mut self, inputs: impl IntoIterator<Item = usize>) -> Self {
        self.settings.constant_inputs = inputs.into_iter().filter(|_| self.method == Method::Hsieh).collect();
        self
    }

    /// `hsieh`: models whose matrices are the first, second, … time derivatives of the plant's. Derivatives
    /// past the last one come from central differences of it.
    pub fn matrix_derivatives(
        self,
        derivatives: impl IntoIterator<Item = impl Into<ContinuousModel>>,
    ) -> Self {
        Self { derivatives: derivatives.into_iter().map(Into::into).collect(), ..self }
    }

    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let decay = if let Poles::Decay(rate) = self.poles { Some(rate) } else { None };
        let Settings { dt, bound, boundary_layer, .. } = self.settings;
        let sizes = [
            ("the decay rate", decay),
            ("the sample interval", dt),
            ("the bound on d", bound),
            ("the boundary layer", boundary_layer.filter(|&time| time != 0.0)),
        ];
        let is_bad = |value: f64| !(value > 0.0 && value.is_finite());
        let problem = if let Some((name, Some(value))) = sizes.iter().find(|(_, v)| v.is_some_and(is_bad)) {
            format!("{name} is {value}, but must be positive and finite")
        } else if boundary_layer == Some(0.0) && bound.is_none() {
            "without a boundary layer the switching gain cannot be adapted; give a bound on d".into()
        } else if matches!(self.poles, Poles::Weighted { .. })
            && matches!(self.method.traits().memory, Memory::State | Memory::Reduced)
        {
            format!("{} takes no Riccati weights; give poles or a decay rate", self.method)
        } else {
            return Ok(());
        };
        Err(EstimateError::Option(problem))
    }
}
