//! The gains and covariances of a paper's filter, step by step. None of it depends on the measured values.

use uie_engine::internals::{Alternative, alternative, check_zeros, first_step};
use uie_engine::internals::{Convergence, CovarianceRecursion, GrowthMonitor, Weights};
use uie_linalg::{Matrix, View, hstack, rank, vstack};
use uie_model::{Cursor, Dimensions, Discrete, DiscreteLti, DiscreteModel, EstimateError, Key, Remarks};
use uie_observability::Structure;

use super::rule::Refusal;
use super::step::{Outcome, RecursionState, StepContext};
use super::{Gains, Named};

/// The papers start from "a large P₀". This is its deviation, in units of the noise.
const VAGUE: f64 = 1e6;
/// A recursion that has not settled after this many steps has its Riccati equation solved.
const STEPS_BEFORE_SOLVING: usize = 4096;
const MOST_STEPS_TO_CONVERGE: usize = 50_000;

#[derive(Debug, Clone)]
pub(crate) struct Recursion {
    pub(super) named: Named,
    pub(super) sizes: Dimensions,
    pub(super) late: bool,
    pub(super) remarks: Remarks,
    /// Gains to use in place of the rule's wherever they can be.
    pub(super) fixed: Option<Gains>,
    /// The least distance between two letters of the alphabet, if there is one.
    pub(super) spacing: Option<f64>,
    pub(super) model: DiscreteModel,
    /// The warning of a pole on the unit circle, which leaves no steady state.
    drift: Option<String>,
    cursor: Cursor<Discrete>,
    pub(super) weights: Weights,
    first: RecursionState,
    now: RecursionState,
}

impl Recursion {
    /// Checks all that can be known before the first sample.
    pub(super) fn new(model: &DiscreteModel, named: Named) -> Result<Self, EstimateError> {
        let (q, _) = model.nominal_noise().require()?;
        let sizes = model.dimensions();
        let frozen = first_step(model)?;
        let n = sizes.states;
        let structure = Structure::new(&frozen)?;
        let feedthrough = rank(frozen.h())?.rank();
        let late = sizes.unknown_inputs > 0
            && match named {
                Named::Kitanidis => true,
                Named::GillijnsDeMoor => feedthrough == 0,
                Named::Palanthandalam => feedthrough < sizes.unknown_inputs,
                Named::Kalman | Named::Fang | Named::FangExact => false,
            };
        let weights = Weights::of_plant(model)?;
        let height = if late { 2 * n } else { n };
        let tall = |factor: View<'_>| vstack(&[factor, Matrix::zeros(height - n, factor.ncols()).as_ref()]);
        let units = Matrix::from_fn(height, n, |i, j| if i == j { weights.states[i].recip() } else { 0.0 });
        let noise = (0..n).map(|i| q[(i, i)].sqrt() * weights.states[i]).fold(1.0, f64::max);
        let factor = model.start().factor().map_or_else(|| &units * (VAGUE * noise), tall);
        let first = RecursionState {
            steps: 0,
            achieved: (named == Named::Fang).then(|| factor.clone()),
            start_effect: model.start().factor().is_none().then_some(units),
            factor,
            last_g: None,
            observed: Vec::new(),
            monitor: GrowthMonitor::NEW,
            convergence: Convergence::new(2 * n),
            is_steady: false,
            outcome: None,
        };
        let mut recursion = Self {
            named,
            sizes,
            late,
            remarks: Remarks::default(),
            fixed: None,
            spacing: None,
            drift: None,
            model: model.clone(),
            cursor: model.cursor(),
            weights,
            now: first.clone(),
            first,
        };
        recursion.check(model, &frozen, &structure)?;
        Ok(recursion)
    }

    fn check(
        &mut self,
        model: &DiscreteModel,
        frozen: &DiscreteLti,
        structure: &Structure,
    ) -> Result<(), EstimateError> {
        // The second step is the first that an input has acted on.
        let steps = if self.is_invariant() { 2 } else { model.steps().map_or(1, |steps| steps.min(2)) };
        for _ in 0..steps {
            self.advance(&vec![0.0; self.sizes.outputs])?;
        }
        let gives_no_input =
            steps == 2 && self.outcome().is_some_and(|outcome| outcome.gains.input.is_none());
        self.reset();
        let name = self.named.name();
        if self.is_invariant() {
            self.drift = match self.named {
                Named::Kalman => {
                    check_zeros(name, "unobservable mode", structure.unobservable_modes(), model)?
                }
                Named::Palanthandalam if frozen.h().norm_max() > 0.0 => {
                    // L·H = 0 makes the gain blind to the input in y, as if it were another than that in x.
                    let wider = |left: View<'_>, right: View<'_>| hstack(&[left, right]);
                    let (g, h) = (
                        wider(frozen.g(), (frozen.g() * 0.0).as_ref()),
                        wider((frozen.h() * 0.0).as_ref(), frozen.h()),
                    );
                    let apart = uie_model::Model::builder()
                        .a(frozen.a())
                        .c(frozen.c())
                        .matrix(Key::G, g)
                        .h(h)
                        .discrete()?;
                    check_zeros(name, "fixed pole", Structure::new(&apart)?.zeros(), model)?
                }
                _ => check_zeros(name, "zero", structure.zeros(), model)?,
            };
        }
        self.remarks.warnings.extend(self.drift.clone());
        if gives_no_input && self.sizes.unknown_inputs > 0 {
            self.remarks.warn(match self.named {
                Named::Kalman => "kalman takes the unknown input as zero: it does not estimate it, and any other input biases the state".into(),
                _ => format!("{name} estimates no input here, as neither G nor H has full column rank; {}", alternative(model)),
            });
        }
        Ok(())
    }

    /// The recursion at its fixed point.
    pub(crate) fn steady(model: &DiscreteLti, named: Named) -> Result<Self, EstimateError> {
        Self::new(&model.into(), named)?.at_fixed_point()
    }

    /// The same, from a recursion on a time-invariant model.
    pub(super) fn at_fixed_point(&self) -> Result<Self, EstimateError> {
        let mut recursion = self.clone();
        let named = self.named;
        recursion.reset();
        let complete = vec![0.0; recursion.sizes.outputs];
        let drift = recursion.drift.clone();
        for step in 0..if drift.is_some() { 0 } else { MOST_STEPS_TO_CONVERGE } {
            // The covariance that `fang` reports obeys no Riccati equation.
            if step == STEPS_BEFORE_SOLVING && named != Named::Fang {
                recursion.solve()?;
            }
            if !recursion.advance(&complete)? {
                return Ok(recursion);
            }
        }
        let cause =
            drift.unwrap_or(format!("its covariance still moves after {MOST_STEPS_TO_CONVERGE} steps"));
        Err(named
            .refuses(format!("it has no steady state: {cause}"), "run it on the model, with gains that vary"))
    }

    fn is_invariant(&self) -> bool {
        self.model.as_invariant().is_some()
    }

    pub(super) fn reset(&mut self) {
        self.now = self.first.clone();
    }

    pub(super) fn steps(&self) -> usize {
        self.now.steps
    }

    pub(crate) fn outcome(&self) -> Option<&Outcome> {
        self.now.outcome.as_ref()
    }

    /// The reported and the achieved covariance of the next prediction.
    pub(crate) fn prediction_covariances(&self) -> (Matrix, Matrix) {
        let covariance = |factor: &Matrix| {
            factor.subrows(0, self.sizes.states) * factor.subrows(0, self.sizes.states).transpose()
        };
        (covariance(&self.now.factor), covariance(self.now.achieved.as_ref().unwrap_or(&self.now.factor)))
    }

    /// For a late input, a factor of the covariance of the newest x̂.
    pub(super) fn newest_state_factor(&self) -> View<'_> {
        self.now.factor.get(self.sizes.states.., ..)
    }

    /// Takes a sample, of which only the places of the NaNs matter. Returns whether the outcome is new.
    pub(super) fn advance(&mut self, outputs: &[f64]) -> Result<bool, EstimateError> {
        let present = || (0..outputs.len()).filter(|&i| !outputs[i].is_nan());
        if self.now.steps == 0 || !present().eq(self.now.observed.iter().copied()) {
            (self.now.observed, self.now.is_steady) = (present().collect(), false);
            self.now.convergence.restart();
        }
        let row = self.now.steps;
        let is_new = !self.now.is_steady;
        if is_new {
            let stage = self.cursor.at(row)?;
            let context = StepContext {
                named: self.named,
                late: self.late,
                fixed: self.fixed.as_ref(),
                spacing: self.spacing,
                weights: &self.weights.states,
                stage,
            };
            self.now.step(&context).map_err(|refusal| match refusal {
                Refusal::Exact(k) => {
                    EstimateError::ExactOutput { row, output: self.now.observed.get(k).copied().unwrap_or(k) }
                }
                Refusal::Numerical(error) => error.into(),
                Refusal::Condition(condition) => {
                    let place = match (self.now.observed.len() < outputs.len(), self.model.as_invariant()) {
                        (true, _) => format!(" for the outputs that row {} has", row + 1),
                        (false, None) => format!(" at row {}", row + 1),
                        (false, Some(_)) => String::new(),
                    };
                    self.named.refuses(condition + &place, &alternative(&self.model).to_string())
                }
            })?;
            if !self.now.factor.norm_l2().powi(2).is_finite() {
                return Err(EstimateError::Diverged { row });
            }
            let seen = &self.weights.seen_states;
            let largest = |factor: View<'_>| {
                (0..self.sizes.states).map(|i| factor.row(i).norm_l2() * seen[i]).fold(0.0, f64::max)
            };
            let error = self.now.factor.as_ref();
            let noise = stage.noise.factor().get(outputs.len().., ..);
            let noise = largest(noise).max(self.weights.largest_sensor_noise(stage.noise));
            let is_gap = self.now.observed.len() < outputs.len();
            let passed_limit = self.now.monitor.passed_limit(largest(error), noise, is_gap);
            // Growth on complete samples of a time-invariant model has been refused before the first one.
            if let Some(limit) = passed_limit.filter(|_| is_gap || self.model.as_invariant().is_none()) {
                let condition = format!(
                    "by row {} its error has grown over {limit:e} times, as the outputs there miss an unstable \
                     zero or mode, and rounding would swamp the later rows",
                    row + 1
                );
                // umv is the usual way across a gap, so say where it is none.
                let remedy = alternative(&self.model);
                let caution = if matches!(remedy, Alternative::Umv(_)) {
                    ""
                } else {
                    ", and do not use umv on this model"
                };
                return Err(self.named.refuses(condition, &format!("{remedy}{caution}")));
            }
            self.now.is_steady = self.is_invariant() && self.now.has_converged();
        }
        self.now.steps += 1;
        Ok(is_new)
    }
}

impl CovarianceRecursion for Recursion {
    fn factor(&self) -> Matrix {
        self.now.factor.subrows(0, self.sizes.states).to_owned()
    }

    fn set_factor(&mut self, factor: View<'_>) {
        let below = Matrix::zeros(self.now.factor.nrows() - factor.nrows(), factor.ncols());
        self.now.factor = vstack(&[factor, below.as_ref()]);
        self.now.start_effect = None;
    }

    fn step(&mut self) -> Result<Matrix, EstimateError> {
        self.now.is_steady = false;
        self.now.convergence.restart();
        self.advance(&vec![0.0; self.sizes.outputs])?;
        let stage = self.cursor.at(0)?;
        let outcome = self.now.outcome.as_ref().expect("a step has been taken");
        Ok(stage.a - outcome.gains.prediction() * stage.c)
    }
}
