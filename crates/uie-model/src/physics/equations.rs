//! A model whose plant is given as equations.

use serde::{Deserialize, Serialize};
use uie_equations::{Dynamics, Equations, Fault, Flow, Linearity, Sensitivities, Signature, Text};
use uie_linalg::Matrix;

use super::{Form, PLANT};
use crate::{Dimensions, Key, Lti, Ltv, Model, ModelBuilder, ModelError, OperatingPoint, System, TimeDomain};

/// What stands in for each zero of a first guess, where the equations have no slope there or the sensors see nothing.
pub(super) const STAND_INS: [f64; 5] = [0.0, 1.0, 0.25, 100.0, -0.5];

/// What the inputs of continuous equations do between their samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BetweenSamples {
    /// Each keeps its value up to the next.
    Held,
    /// Each moves to the next in a straight line.
    Linear,
    /// They follow the eight nearest samples, as a signal does that was filtered before it was sampled.
    Smooth,
}

/// The equations of a model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct EquationForm {
    /// Their inputs are the known ones, and then the unknown ones.
    pub dynamics: Dynamics,
    /// Unless the priors are to say it.
    pub between_samples: Option<BetweenSamples>,
    /// `None` for Rust functions.
    pub(crate) text: Option<Text>,
    /// Where the user has nonlinear equations linearized.
    pub(crate) operating_point: Option<OperatingPoint>,
}

/// The equations and the outputs at one point, as the rows of `[value, ∂/∂x, ∂/∂u, ∂/∂d]`.
pub(super) struct Tangent(pub(super) Matrix);

impl Tangent {
    pub(super) fn new(
        dynamics: &Dynamics,
        parameters: &[f64],
        point: &[f64],
        time: f64,
    ) -> Result<Self, Fault> {
        let signature = dynamics.signature();
        let wanted = Sensitivities { coefficients: vec![1; signature.inputs.len()], noise: false };
        let mut flow = Flow::<1>::new(dynamics, parameters, Some(&wanted));
        flow.hold(0, point, time, 1.0);
        let ([of_states], [of_outputs]) = (flow.evaluate(), flow.observe());
        of_states.or(of_outputs).map_or(Ok(()), Err)?;
        let n = signature.states.len();
        let entry = |i: usize, j: usize| if i < n { flow.state(i)[j][0] } else { flow.output(i - n)[j][0] };
        Ok(Self(Matrix::from_fn(n + signature.outputs.len(), 1 + point.len(), entry)))
    }

    /// In the order of [`PLANT`].
    pub(super) fn matrices(&self, sizes: Dimensions) -> [Matrix; 6] {
        let (states, outputs) = self.0.get(.., 1..).split_at_row(sizes.states);
        let [(a, b, g), (c, d, h)] = [states, outputs].map(|rows| {
            let (of_states, of_inputs) = rows.split_at_col(sizes.states);
            let (known, unknown) = of_inputs.split_at_col(sizes.inputs);
            (of_states, known, unknown)
        });
        [a, b, g, c, d, h].map(|view| view.to_owned())
    }
}

impl EquationForm {
    pub(super) fn is_nonlinear(&self) -> bool {
        self.dynamics.linearity() != Linearity::Linear
    }

    /// States and then inputs at which the equations have slopes: `wanted`, with other values for its zeros if need be.
    pub fn valid_point(&self, parameters: &[f64], wanted: &[f64], time: f64) -> Result<Vec<f64>, Fault> {
        let n = self.dynamics.signature().states.len();
        let tried = STAND_INS.map(|stand_in| {
            let point: Vec<f64> =
                wanted.iter().map(|&value| if value == 0.0 { stand_in } else { value }).collect();
            let tangent = Tangent::new(&self.dynamics, parameters, &point, time)?;
            let blind = tangent.0.get(n.., 1..).row_iter().filter(|row| row.norm_max() == 0.0).count();
            Ok((blind, point))
        });
        let best = tried.iter().flatten().min_by_key(|(blind, _)| *blind).cloned();
        let [first, ..] = tried;
        best.map_or(first, Ok).map(|(_, point)| point)
    }

    /// The stated operating point, with `x0` and zeros for what it leaves out.
    pub(super) fn stated_point(&self, x0: &[f64], sizes: Dimensions) -> Result<Vec<f64>, ModelError> {
        let mut point = x0.to_vec();
        point.resize(sizes.estimated() + sizes.inputs, 0.0);
        let Some(stated) = &self.operating_point else { return Ok(point) };
        let (states, inputs) = point.split_at_mut(sizes.states);
        let (known, unknown) = inputs.split_at_mut(sizes.inputs);
        let given = [stated.states(), stated.inputs(), stated.unknown_inputs()];
        for (part, given) in
            [states, known, unknown].into_iter().zip(given).filter(|(_, given)| !given.is_empty())
        {
            if given.len() != part.len() {
                let problem =
                    format!("lists {} values for {} signals; give one for each", given.len(), part.len());
                return Err(ModelError::invalid("operating_point", problem));
            }
            part.copy_from_slice(given);
        }
        Ok(point)
    }

    pub(super) fn build(&self, mut builder: ModelBuilder, parameters: &[f64]) -> Result<Model, ModelError> {
        let signature = self.dynamics.signature();
        let unknown = builder.names[2].as_ref().map_or(0, Vec::len);
        let known = signature.inputs.len().saturating_sub(unknown);
        let sizes = Dimensions::new(signature.states.len(), known, unknown, signature.outputs.len());
        let mut form = self.clone();
        if self.is_nonlinear() {
            form.operating_point = builder.calibration.operating_point.take().or(form.operating_point);
        }
        if signature.is_continuous
            && builder.lists[Key::S as usize].iter().any(|s| s.norm_max() > 0.0)
            && form.is_integrated()
        {
            return Err(ModelError::invalid(
                "S",
                "has no meaning for these equations in continuous time; remove it",
            ));
        }
        if !signature.is_continuous && self.between_samples.is_some() {
            return Err(ModelError::invalid(
                "between_samples",
                "is for equations in continuous time; remove it",
            ));
        }
        let wanted = form.stated_point(builder.x0.as_deref().unwrap_or_default(), sizes)?;
        let point = form.valid_point(parameters, &wanted, 0.0)?;
        let matrices = Tangent::new(&self.dynamics, parameters, &point, 0.0)?.matrices(sizes);
        PLANT.into_iter().zip(matrices).for_each(|(key, matrix)| builder.lists[key as usize] = vec![matrix]);
        builder.physics.get_or_insert_default().form = Some(Form::Equations(form));
        Ok(if signature.is_continuous {
            self.over_time(builder.continuous()?, parameters, |time| time).into()
        } else {
            let base = builder.discrete()?;
            let dt = base.dt();
            self.over_time(base, parameters, move |k| k as f64 * dt).into()
        })
    }

    /// Linear equations with `t` in them are a time-varying model. Any others are their `base`.
    pub(crate) fn over_time<T: TimeDomain>(
        &self,
        base: Lti<T>,
        parameters: &[f64],
        time: impl Fn(T::Instant) -> f64 + Send + Sync + 'static,
    ) -> System<T> {
        if self.is_nonlinear() || !self.dynamics.depends_on_time() {
            return base.into();
        }
        let dynamics = self.dynamics.clone();
        let parameters = parameters.to_vec();
        let sizes = base.dimensions();
        let origin = vec![0.0; sizes.estimated() + sizes.inputs];
        let varying = Ltv::from_fn(base, move |at, matrices| {
            match Tangent::new(&dynamics, &parameters, &origin, time(at)) {
                Ok(tangent) => PLANT
                    .into_iter()
                    .zip(tangent.matrices(sizes))
                    .for_each(|(key, matrix)| matrices[key] = matrix),
                // A closure cannot fail, but the check of its result does.
                Err(_) => matrices[Key::A].fill(f64::NAN),
            }
        });
        varying.into()
    }

    /// Whether a smoother or a simulation follows the equations themselves, not one set of matrices.
    fn is_integrated(&self) -> bool {
        self.is_nonlinear()
            || self.dynamics.depends_on_time()
            || self.between_samples.is_some_and(|course| course != BetweenSamples::Held)
    }
}

impl ModelBuilder {
    /// A model whose states' derivatives and whose outputs are Rust functions.
    ///
    /// The builder's names give their numbers and their order, as its [parameters](Self::parameter) do. Equations that are
    /// linear in the states and inputs give an ordinary model.
    ///
    /// ```
    /// use uie_model::{Equations, Model, Parameter, Term, Variables};
    ///
    /// struct Pendulum;
    ///
    /// impl Equations for Pendulum {
    ///     fn states<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>> {
    ///         vec![at.states[1], at.inputs[0] - 9.81 / at.parameters[0] * at.states[0].sin()]
    ///     }
    ///
    ///     fn outputs<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>> {
    ///         vec![at.states[0]]
    ///     }
    /// }
    ///
    /// let named = Model::builder().states(["angle", "speed"]).unknown_inputs(["torque"]).outputs(["encoder"]);
    /// let model = named.parameter(Parameter::new("length", 0.5).with_std(0.02)).continuous_equations(&Pendulum)?;
    /// assert!(model.is_nonlinear());
    /// # Ok::<(), uie_model::ModelError>(())
    /// ```
    pub fn continuous_equations(self, equations: &impl Equations) -> Result<Model, ModelError> {
        let dynamics = Dynamics::record(self.signature(true), equations)?;
        self.with_dynamics(dynamics, None).build(true)
    }

    /// The same, where the functions give each state's next value.
    pub fn discrete_equations(self, equations: &impl Equations) -> Result<Model, ModelError> {
        let dynamics = Dynamics::record(self.signature(false), equations)?;
        self.with_dynamics(dynamics, None).build(false)
    }

    /// Says what the inputs of a model that has continuous equations do between their samples.
    #[doc(hidden)]
    pub fn between_samples(mut self, course: Option<BetweenSamples>) -> Self {
        if let Some(Form::Equations(form)) = self.physics.as_mut().and_then(|physics| physics.form.as_mut()) {
            form.between_samples = course;
        }
        self
    }

    pub(crate) fn signature(&self, is_continuous: bool) -> Signature {
        let [states, known, unknown, outputs] = self.names.each_ref().map(|names| names.iter().flatten());
        let parameters = self.physics.iter().flat_map(|physics| physics.parameters.names());
        let signature = Signature::continuous(states, known.chain(unknown), outputs, parameters);
        if is_continuous { signature } else { signature.discrete() }
    }

    pub(crate) fn with_dynamics(mut self, dynamics: Dynamics, text: Option<Text>) -> Self {
        let form = EquationForm { dynamics, between_samples: None, text, operating_point: None };
        self.physics.get_or_insert_default().form = Some(Form::Equations(form));
        self
    }
}

impl Model {
    /// Its equations, if it is made of any.
    #[doc(hidden)]
    pub fn equations(&self) -> Option<&EquationForm> {
        self.physics()?.equations()
    }

    /// Its equations, if a smoother or a simulation follows those and not its matrices.
    #[doc(hidden)]
    pub fn integrated_equations(&self) -> Option<&EquationForm> {
        self.equations().filter(|form| form.is_integrated())
    }

    /// Whether `t` is in its equations.
    #[doc(hidden)]
    pub fn depends_on_time(&self) -> bool {
        self.equations().is_some_and(|form| form.dynamics.depends_on_time())
    }

    /// Whether it has equations that are more than matrices. Its matrices are then only their slopes at one point, and a
    /// linear method needs it [`linearized`](Self::linearized).
    pub fn is_nonlinear(&self) -> bool {
        self.equations().is_some_and(EquationForm::is_nonlinear)
    }
}
