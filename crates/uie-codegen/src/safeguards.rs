//! What surrounds a step: how it starts, and how it judges its samples.

use uie_linalg::{LinalgError, Matrix, View, column, hstack, solve};

use crate::Step;

/// Without a better measure, a start has died away once its error has fallen to this share.
const DIED_AWAY: f64 = 1e-5;
/// The counter of the samples has 31 bits.
const LONGEST_WAIT: f64 = 2e9;

/// The memory from the first samples: `s = constant + Σ gains[k] · [y_k; u_k]`.
#[derive(Debug, Clone)]
#[expect(missing_docs, reason = "the equation above explains them")]
pub struct Opening {
    pub gains: Vec<Matrix>,
    pub constant: Vec<f64>,
    /// The share to which what is left of the start must then fall.
    pub decay: f64,
}

/// What a gate needs of a steady filter.
#[derive(Debug, Clone)]
pub struct Gate {
    /// Gives the prediction of y from `[u; s; 1]`.
    pub prediction: Matrix,
    /// Those of its errors.
    pub deviations: Vec<f64>,
    /// The inverse of their correlation.
    pub precision: Matrix,
}

/// A step's start and its gate.
#[derive(Debug, Clone, Default)]
pub struct Safeguards {
    /// `None` starts as if the first sample had always been there.
    pub opening: Option<Opening>,
    /// `None` takes every finite sample.
    pub gate: Option<Gate>,
}

/// A change of the memory's coordinates.
pub(crate) struct Basis {
    pub(crate) to_new: Matrix,
    pub(crate) from_new: Matrix,
}

impl Opening {
    /// The memory at which `step` rests under its first sample.
    fn at_rest(step: &Step) -> Result<Self, LinalgError> {
        let (order, stride) = (step.order(), step.stride());
        let of_sample = |i: usize, j: usize| (0..step.window).map(|k| step.gain[(i, k * stride + j)]).sum();
        let constant = step.gain.get(..order, step.memory().end..);
        let drive = hstack(&[Matrix::from_fn(order, stride, of_sample).as_ref(), constant]);
        let rest = solve((Matrix::identity(order, order) - step.transition()).as_ref(), drive.as_ref())?;
        let gains = vec![rest.get(.., ..stride).to_owned()];
        Ok(Self { gains, constant: rest.col_as_slice(stride).into(), decay: DIED_AWAY })
    }
}

impl Safeguards {
    /// With an opening, unless `step` has no memory or a first gain of its own.
    pub(crate) fn completed(self, step: &Step) -> Self {
        let has_use = step.order() > 0 && step.switching.is_none();
        let opening = self.opening.or_else(|| has_use.then(|| Opening::at_rest(step).ok())?);
        Self { opening, ..self }
    }

    pub(crate) fn in_basis(self, Basis { to_new, from_new }: &Basis) -> Self {
        let opening = self.opening.filter(|_| to_new.nrows() > 0).map(|opening| Opening {
            gains: opening.gains.iter().map(|gain| to_new * gain).collect(),
            constant: (to_new * column(&opening.constant)).col_as_slice(0).into(),
            ..opening
        });
        let gate = self.gate.map(|gate| {
            let constant = gate.prediction.ncols() - 1;
            let memory = constant - from_new.nrows()..constant;
            let of_memory = gate.prediction.get(.., memory.clone()) * from_new;
            let parts: [View<'_>; 3] = [
                gate.prediction.get(.., ..memory.start),
                of_memory.as_ref(),
                gate.prediction.get(.., constant..),
            ];
            Gate { prediction: hstack(&parts), ..gate }
        });
        Self { opening, gate }
    }

    /// The samples from which the memory starts.
    pub(crate) fn opening_samples(&self) -> usize {
        self.opening.as_ref().map_or(0, |opening| opening.gains.len())
    }

    /// The samples that get no answer, where the slowest pole of `step` has this `radius`.
    pub(crate) fn wait(&self, step: &Step, radius: f64) -> usize {
        let decay = self.opening.as_ref().map_or(DIED_AWAY, |opening| opening.decay);
        // Poles at the origin, and repeated ones, take a sample each beyond what their modulus says.
        let settling = match step.order() {
            order if order > 0 && decay < 1.0 => {
                order + (decay.ln() / radius.ln()).ceil().min(LONGEST_WAIT) as usize
            }
            _ => 0,
        };
        self.opening_samples() + settling + step.warm_up()
    }
}
