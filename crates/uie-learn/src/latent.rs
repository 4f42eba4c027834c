//! The latent force model: inputs whose priors' states are joined to the plant's.
//!
//! A continuous prior is sampled together with the plant, which makes it exact at any time stamps. A prior with an
//! envelope is joined too, and the white noise that drives it becomes an unknown input. The envelope then only scales
//! columns of G, and the smoother's estimates of those inputs are the smoothed disturbances.

use std::ops::Range;

use uie_linalg::{block_diagonal, compress_factor, hstack, mat, vstack};
use uie_model::{EstimateError, InputProcess, Key, Matrices, Matrix, Model, Realization, Stage, Start, View};

use crate::parameters::SlowError;
use crate::problem::Problem;

/// A walk with an envelope starts this many of its steps wide, since only the plant's own states can be diffuse.
const WIDE_START: f64 = 1e7;

/// How a prior moves, and what drives it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Motion {
    /// Between the samples, by stationary noise that is a part of Q.
    Continuous,
    /// Between the samples, by a drive that is held from one to the next. A rough input has a second one for the tilt
    /// of its noise, without which two samples would fix its mean between them.
    ContinuousDriven,
    /// From row to row, by a drive. Its states stand still while the plant is sampled, and get their step afterwards.
    HeldDriven,
}

impl Motion {
    /// Of an `input` with this `prior`, or `None` if it stays an unknown input of the model.
    pub(crate) fn of(prior: &InputProcess, input: usize, problem: &Problem) -> Option<Self> {
        match (problem.joins_continuously() && prior.is_continuous(), problem.schedule.has_envelope(input)) {
            (true, false) => Some(Self::Continuous),
            (true, true) => Some(Self::ContinuousDriven),
            (false, true) => Some(Self::HeldDriven),
            (false, false) => None,
        }
    }
}

/// The prior of one input.
#[derive(Debug, Clone)]
pub(crate) struct LatentForce {
    pub(crate) input: usize,
    pub(crate) motion: Motion,
    /// Among the joint model's. The first is the input.
    pub(crate) states: Range<usize>,
    /// Its drives, among the joint model's unknown inputs.
    pub(crate) drives: Range<usize>,
    process: Realization,
}

#[derive(Debug, Clone)]
pub(crate) struct LatentForces {
    pub(crate) forces: Vec<LatentForce>,
    /// Each has one state, after those of the forces.
    slow_errors: Vec<SlowError>,
    /// The plant's unknown inputs that stay such.
    pub(crate) held: Vec<usize>,
    /// This many known inputs are linear between their samples, and have a state each.
    ramps: usize,
    states: usize,
    unknown_inputs: usize,
    /// The typical time between rows.
    interval: f64,
}

impl LatentForces {
    /// With no force yet, for a plant of this many `states`.
    pub(crate) fn new(states: usize, ramps: usize, held: Vec<usize>, interval: f64) -> Self {
        Self {
            forces: Vec::new(),
            slow_errors: Vec::new(),
            unknown_inputs: held.len(),
            held,
            ramps,
            states: states + ramps,
            interval,
        }
    }

    pub(crate) fn add(
        &mut self,
        input: usize,
        motion: Motion,
        mut process: Realization,
    ) -> Result<(), EstimateError> {
        if motion != Motion::Continuous && process.is_continuous {
            // White noise of unit density has this mean over an interval.
            process.noise /= self.interval.sqrt();
        }
        if motion == Motion::HeldDriven && process.is_continuous {
            let filter =
                Model::builder().a(&process.a).g(&process.noise).c(Matrix::identity(1, process.order()));
            let sampled = filter.continuous()?.discretize(self.interval)?;
            process.a = sampled.a().to_owned();
            process.noise = sampled.g().to_owned();
        }
        let is_rough = motion == Motion::ContinuousDriven && process.noise.row(0).norm_max() > 0.0;
        let drives = if motion == Motion::Continuous {
            0
        } else {
            process.noise.ncols() * (1 + usize::from(is_rough))
        };
        let force = LatentForce {
            input,
            motion,
            states: self.states..self.states + process.order(),
            drives: self.unknown_inputs..self.unknown_inputs + drives,
            process,
        };
        self.states = force.states.end;
        self.unknown_inputs = force.drives.end;
        self.forces.push(force);
        Ok(())
    }

    /// With these slow errors of the sensors. No force may be added then.
    pub(crate) fn with_slow_errors(self, slow_errors: Vec<SlowError>) -> Self {
        Self { states: self.states + slow_errors.len(), slow_errors, ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.forces.is_empty() && self.slow_errors.is_empty()
    }

    pub(crate) fn drives(&self) -> usize {
        self.unknown_inputs - self.held.len()
    }

    /// The plant's `stage` with their states. `process` stands in for a Q that it lacks.
    pub(crate) fn joined_to(
        &self,
        stage: Stage<'_>,
        process: Option<View<'_>>,
        is_continuous: bool,
    ) -> Vec<(Key, Matrix)> {
        let Self { ramps, states, .. } = *self;
        let n = stage.a.nrows();
        let padded = |matrix: View<'_>| vstack(&[matrix, Matrix::zeros(states - n, matrix.ncols()).as_ref()]);
        let square =
            |matrix: View<'_>| block_diagonal(&[matrix, Matrix::zeros(states - n, states - n).as_ref()]);
        let held_columns = |matrix: View<'_>| {
            Matrix::from_fn(matrix.nrows(), self.unknown_inputs, |i, j| {
                self.held.get(j).map_or(0.0, |&column| matrix[(i, column)])
            })
        };
        let mut a = square(stage.a);
        let mut b = padded(stage.b);
        let mut g = padded(held_columns(stage.g).as_ref());
        let mut c = hstack(&[stage.c, Matrix::zeros(stage.c.nrows(), states - n).as_ref()]);
        let mut q = stage.noise.q().or(process).map(square);
        // A ramp's state drives x in the place of u, and integrates the slope.
        a.get_mut(..n, n..n + ramps).copy_from(stage.b.subcols(0, ramps));
        b.get_mut(..n, ..ramps).fill(0.0);
        (0..ramps).for_each(|j| b[(n + j, ramps + j)] = 1.0);
        for LatentForce { input, motion, states, drives, process } in &self.forces {
            a.get_mut(..n, states.start).copy_from(stage.g.col(*input));
            c.col_mut(states.start).copy_from(stage.h.col(*input));
            let own = || states.clone();
            match motion {
                Motion::Continuous => {
                    a.get_mut(own(), own()).copy_from(&process.a);
                    let density = &process.noise * process.noise.transpose();
                    q.iter_mut().for_each(|q| q.get_mut(own(), own()).copy_from(&density));
                }
                Motion::ContinuousDriven => {
                    a.get_mut(own(), own()).copy_from(&process.a);
                    let (held, tilted) =
                        g.get_mut(.., drives.clone()).split_at_col_mut(process.noise.ncols());
                    held.get_mut(own(), ..).copy_from(&process.noise);
                    // To first order, a drive that rises across the interval acts as this one would if held.
                    let rate = a.get(.., own()) * process.noise.subcols(0, tilted.ncols());
                    { tilted }.copy_from(rate * (self.interval / 12.0_f64.sqrt()));
                }
                Motion::HeldDriven => {}
            }
        }
        for (state, error) in (states - self.slow_errors.len()..).zip(&self.slow_errors) {
            let decay = (-self.interval / error.time).exp();
            let (pole, share) = if is_continuous {
                (-error.time.recip(), 2.0 / error.time)
            } else {
                (decay, 1.0 - decay * decay)
            };
            a[(state, state)] = pole;
            c[(error.output, state)] = 1.0;
            q.iter_mut().for_each(|q| q[(state, state)] = share * error.std.powi(2));
        }
        let mut blocks = vec![
            (Key::A, a),
            (Key::B, b),
            (Key::G, g),
            (Key::C, c),
            (Key::D, stage.d.to_owned()),
            (Key::H, held_columns(stage.h)),
            (Key::S, padded(stage.noise.s())),
        ];
        blocks.extend(q.map(|q| (Key::Q, q)));
        blocks.extend(stage.noise.r().map(|r| (Key::R, r.to_owned())));
        blocks
    }

    /// Completes the `matrices` of a discrete step of the joint model, in which each input's drive has this `scale`.
    pub(crate) fn drive(&self, matrices: &mut Matrices, scale: impl Fn(usize) -> f64) {
        for LatentForce { input, motion, states, drives, process } in &self.forces {
            if *motion == Motion::HeldDriven {
                matrices[Key::A].get_mut(states.clone(), states.clone()).copy_from(&process.a);
                matrices[Key::G].get_mut(states.clone(), drives.clone()).copy_from(&process.noise);
            }
            for drive in drives.clone() {
                matrices[Key::G].col_as_slice_mut(drive).iter_mut().for_each(|entry| *entry *= scale(*input));
            }
        }
    }

    /// The plant's `start` with theirs, where the known inputs and each input's envelope begin at these values.
    pub(crate) fn start(&self, start: &Start, known_inputs: &[f64], scale: impl Fn(usize) -> f64) -> Start {
        let mut start = start.followed_by(&known_inputs[..self.ramps], Matrix::zeros(self.ramps, 0).as_ref());
        for LatentForce { input, process, .. } in &self.forces {
            // A quiet start may still remember a loud past.
            let proper = &process.start * scale(*input).max(1.0);
            let wide = &process.diffuse * (WIDE_START * process.noise.norm_max());
            let factor = compress_factor(hstack(&[proper.as_ref(), wide.as_ref()]).as_ref());
            start = start.followed_by(process.mean.col_as_slice(0), factor.as_ref());
        }
        self.slow_errors
            .iter()
            .fold(start, |start, error| start.followed_by(&[0.0], mat![[error.std]].as_ref()))
    }
}
