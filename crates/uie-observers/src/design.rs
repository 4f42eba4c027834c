//! A finished design, with the evidence for it.

use std::fmt;
use std::sync::Arc;

use uie_linalg::{eigenvalues, pole_miss, poles_without};
use uie_model::Remarks;
use uie_observability::words::number;

use crate::gain::list;
use crate::realization::Realization;
use crate::task::Task;
use crate::{Matrix, Method, Model, Observer, Result, Sampling, View, c64};

/// A design whose relative residual is larger is refused.
const LARGEST_RESIDUAL: f64 = 1e-8;

/// What makes the observers of one design.
pub(crate) trait Family: fmt::Debug + Send + Sync {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer>;

    /// An observer that is given the derivatives of its signals, for a family that uses any.
    fn observer_of_derivatives(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        self.observer(task, sampling)
    }
}

/// An observer's matrices and poles, checked against its own equations. It can be saved and loaded with
/// serde, and is checked again when it is loaded.
///
/// A recursive observer has the matrices of
///
/// ```text
/// z⁺ (or dz/dt) = N z + L Y + J U          z tends to T x
/// estimate      = V z + M Y + K U
/// ```
///
/// where Y is y − D·u and U is u, each with its next [`depth`](Self::depth) samples or derivatives below it.
/// Of a time-varying model, a design reports the start.
#[derive(Debug, Clone)]
pub struct Design {
    pub(crate) task: Task,
    family: Arc<dyn Family>,
    pub(crate) matrices: Vec<(&'static str, Matrix)>,
    pub(crate) residuals: Vec<(&'static str, f64)>,
    pub(crate) remarks: Remarks,
    pub(crate) depth: usize,
    movable: Vec<c64>,
    fixed: Vec<c64>,
}

/// The root of the summed error variances that white noise of variance 1 on each output sample causes.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct NoiseGain {
    /// Over the states.
    pub state: f64,
    /// Over the unknown inputs that are estimated.
    pub input: f64,
    /// The time between samples at which both hold.
    pub dt: f64,
}

impl Design {
    /// A design without poles, whose equations must hold.
    pub(crate) fn new(
        task: Task,
        family: impl Family + 'static,
        residuals: Vec<(&'static str, f64)>,
    ) -> Result<Self> {
        if let Some((name, residual)) =
            residuals.iter().find(|(_, residual)| residual.is_nan() || *residual > LARGEST_RESIDUAL)
        {
            return Err(task.method.refuse(
                format!("the design misses its own equations: the residual {name:?} is {residual:.1e}"),
                "design it again for this model with slower poles",
            ));
        }
        let (matrices, remarks, movable, fixed) = Default::default();
        Ok(Self { task, family: Arc::new(family), matrices, residuals, remarks, depth: 0, movable, fixed })
    }

    /// Adds the matrices of `linear`, and the poles of the `error` dynamics, which must be stable.
    pub(crate) fn with_recursion(mut self, linear: &Realization, error: &Matrix) -> Result<Self> {
        let task = &self.task;
        let poles = eigenvalues(error.as_ref())?;
        if task.decay_of(&poles) <= 0.0 {
            let condition =
                format!("the observer is not stable to working precision: its poles are {}", list(&poles));
            return Err(task.method.refuse(condition, "design it again with other poles"));
        }
        self.fixed = task.fixed_poles();
        self.depth = linear.depth;
        self.movable = poles_without(&poles, &self.fixed);
        self.movable.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
        self.matrices = linear.named(task);
        let exosystem = task.plant.exosystem.iter();
        self.matrices.extend(exosystem.flat_map(|own| [("Ad", own.a.clone()), ("Cd", own.c.clone())]));
        Ok(self)
    }

    /// Fails unless the poles are where they were asked to be.
    pub(crate) fn check_poles(mut self) -> Result<Self> {
        let task = &self.task;
        if let Some(wanted) = task.wanted_poles().filter(|_| !task.method.is_window()) {
            let wanted =
                if wanted.len() > self.movable.len() { poles_without(&wanted, &self.fixed) } else { wanted };
            let miss = pole_miss(&self.movable, &wanted);
            let copies = |pole: &c64| wanted.iter().filter(|&other| other == pole).count() as i32;
            if miss.powi(wanted.iter().map(copies).max().unwrap_or(1)) > 1e-2 {
                return Err(task.too_weakly_seen());
            }
            self.residuals.push(("poles", miss));
        }
        let decay = task.wanted_decay();
        // Eigenvalues at the origin are computed only to a root of the rounding.
        let deadbeat = task.is_discrete() && self.movable.iter().all(|pole| pole.norm() < 1e-3);
        if !task.varying && !deadbeat && task.decay_of(&self.movable) < decay * (1.0 - 1e-9) {
            return Err(task.too_weakly_seen());
        }
        Ok(self)
    }

    /// The kind of observer.
    pub fn method(&self) -> Method {
        self.task.method
    }

    /// The model that it was designed for.
    pub fn model(&self) -> &Model {
        &self.task.model
    }

    /// The matrices by name, in the model's units.
    pub fn matrices(&self) -> impl Iterator<Item = (&'static str, View<'_>)> {
        self.matrices.iter().map(|(name, matrix)| (*name, matrix.as_ref()))
    }

    /// One of the [`matrices`](Self::matrices).
    pub fn matrix(&self, name: &str) -> Option<View<'_>> {
        self.matrices().find_map(|(other, matrix)| (other == name).then_some(matrix))
    }

    /// The delay of `delayed`, the number of derivatives of y that `hsieh` needs (its i), or the window of
    /// `batch` and `polynomial`; otherwise 0.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The poles that the gain decides, rightmost first. For `sliding-mode`, those of the sliding motion.
    /// They are discrete if the model is, or if the method [needs samples](Method::needs_samples).
    pub fn movable_poles(&self) -> &[c64] {
        &self.movable
    }

    /// The poles that no gain moves.
    pub fn fixed_poles(&self) -> &[c64] {
        &self.fixed
    }

    /// The rate at which the slowest pole decays; infinite without poles.
    pub fn decay_rate(&self) -> f64 {
        self.task.decay_of(&self.movable).min(self.task.decay_of(&self.fixed))
    }

    /// The relative residual of each of the design's equations, by name.
    pub fn residuals(&self) -> &[(&'static str, f64)] {
        &self.residuals
    }

    /// How the design was found, and what it assumes, in words.
    pub fn notes(&self) -> &[String] {
        &self.remarks.notes
    }

    /// What will keep the estimates from being what the user asked for, in words.
    pub fn warnings(&self) -> Vec<String> {
        self.remarks().warnings
    }

    /// Its notes and its warnings.
    #[doc(hidden)]
    pub fn remarks(&self) -> Remarks {
        let task = &self.task;
        let mut remarks = self.remarks.clone();
        let slow: Vec<c64> =
            self.fixed.iter().copied().filter(|&pole| task.decay_of(&[pole]) < task.wanted_decay()).collect();
        if !slow.is_empty() {
            remarks.warn(format!(
                "no gain moves the plant's zeros at {}, so the error decays at the rate {}, not {}",
                list(&slow),
                number(task.decay_of(&slow), 3),
                task.wanted_decay()
            ));
        }
        let names: Vec<&str> = task.model.names().estimated().collect();
        let hidden = if task.varying { Vec::new() } else { task.hidden_inputs().unwrap_or_default() };
        if !hidden.is_empty() {
            let hidden = hidden.iter().map(|&entry| names[entry]).collect::<Vec<_>>().join(", ");
            remarks.warn(format!(
                "the outputs cannot tell {hidden} from other inputs or from zero, so they are not estimated"
            ));
        }
        remarks
    }

    /// The noise gain at the design's sample interval, or at a round thousandth of the plant's time scale if
    /// it has none. `None` for a time-varying model. For `sliding-mode` it holds inside the boundary layer.
    pub fn noise_gain(&self) -> Result<Option<NoiseGain>> {
        let dt = self.task.interval();
        let gains = self.observer(&Sampling::even(dt)?)?.noise_gains()?;
        Ok(gains.map(|gains| {
            let (states, inputs) = gains.split_at(self.model().dimensions().states);
            let total = |gains: &[f64]| {
                gains.iter().filter(|gain| !gain.is_nan()).fold(0.0, |sum, &gain| gain.hypot(sum))
            };
            NoiseGain { state: total(states), input: total(inputs), dt }
        }))
    }

    /// The observer for a log with this `sampling`, which a discrete model ignores.
    pub fn observer(&self, sampling: &Sampling) -> Result<Observer> {
        self.family.observer(&self.task, &self.own(sampling)?)
    }

    /// The same, but `hsieh` takes no differences: each sample lists y − D·u and then its first
    /// [`depth`](Self::depth) derivatives as the outputs, and u and its derivatives as the known inputs.
    pub fn observer_of_derivatives(&self, sampling: &Sampling) -> Result<Observer> {
        self.family.observer_of_derivatives(&self.task, &self.own(sampling)?)
    }

    fn own(&self, sampling: &Sampling) -> Result<Sampling> {
        Ok(match self.model() {
            Model::Discrete(model) => Sampling::even(model.dt())?,
            Model::Continuous(_) => sampling.clone(),
        })
    }
}
