//! The steady-state smoother, for the means of the inputs alone.
//!
//! One Riccati equation gives the gains. The filter runs forward and the adjoint r back (Durbin and Koopman, "Time
//! Series Analysis by State Space Methods"), and the estimate is the prediction plus P·r. What is not known of the
//! start beyond P is regressed out in a first pass. For n states and N rows that is O(n³ log N + N·n²).

use uie_linalg::faer::linalg::matmul::matmul;
use uie_linalg::faer::{Accum, Par};
use uie_linalg::{Cholesky, LinalgError, Matrix, Riccati, View, column, hstack, symmetric_part, vstack};
use uie_model::Model;

use crate::problem::Problem;
use crate::vectors::largest;

/// The variance of each state at the start of a log, in standard units: it may start outside the calibration.
pub const START_VARIANCE: f64 = 4.0;
/// The start is judged by at most 2 to this power rows.
pub(super) const START_DOUBLINGS: u32 = 9;
/// The first rows that show whether a log begins still, and the factor by which they may understate its state.
const STILL_ROWS: usize = 4;
const STILL_MARGIN: f64 = 10.0;
/// A log that lacks more of its samples has no steady state to speak of.
const MOST_MISSING: f64 = 0.05;

/// `[x⁺; y] = system · [x; 1; d; u] + noise`, in units where the states are of about size 1.
#[derive(Debug, Clone, Copy)]
pub struct SteadyPlant<'a> {
    /// The length of x.
    pub order: usize,
    /// Its equations.
    pub system: View<'a>,
    /// The covariance of its noise.
    pub noise: View<'a>,
}

/// The smoother of a plant and an autoregression of its inputs.
pub struct SteadySmoother {
    /// A − K·C of the plant and the prior together.
    pub(super) closed_loop: Matrix,
    /// From `[1; u; y]` to the next state, and to the whitened innovation.
    forcing: Matrix,
    surprise: Matrix,
    /// C, whitened.
    sensing: Matrix,
    /// From the state and `[1; u]` to the outputs.
    predicting: Matrix,
    /// The rows of P that belong to d, which stands after the plant's states.
    input_covariance: Matrix,
    pub(super) order: usize,
    /// Of the innovations' covariance.
    pub(super) log_determinant: f64,
}

/// Each has a column for each row.
pub(super) struct Passes {
    states: Matrix,
    pub(super) innovations: Matrix,
    pub(super) adjoints: Matrix,
}

/// What the first 2^`doublings` rows show of the first state.
pub(super) struct StartFit {
    doublings: u32,
    /// The observability Gramian of the whitened innovations.
    pub(super) gramian: Matrix,
    /// Of the Gramian and the start's prior together.
    pub(super) information: Cholesky,
}

fn factored(covariance: &Matrix) -> Result<Cholesky, LinalgError> {
    let failure = LinalgError::Overflow { operation: "a steady-state smoother" };
    Cholesky::new(symmetric_part(covariance.as_ref()).as_ref()).ok_or(failure)
}

impl SteadySmoother {
    /// `companion` is the transition of `[d_k; d_{k−1}; …]`, and `drive` the covariance of the noise on `d_k`.
    pub fn new(plant: SteadyPlant<'_>, companion: View<'_>, drive: View<'_>) -> Result<Self, LinalgError> {
        let SteadyPlant { order: n, system, .. } = plant;
        let (p, q) = (system.nrows() - n, drive.nrows());
        let size = n + companion.nrows();
        let known = system.ncols() - n - q;
        // The plant's equations, by the joint state and by `[1; u]`.
        let by_state =
            Matrix::from_fn(
                n + p,
                size,
                |i, j| if j < n + q { system[(i, j + usize::from(j >= n))] } else { 0.0 },
            );
        let by_known = Matrix::from_fn(n + p, known, |i, j| system[(i, if j == 0 { n } else { n + q + j })]);
        let mut a = Matrix::zeros(size, size);
        a.get_mut(..n, ..).copy_from(by_state.get(..n, ..));
        a.get_mut(n.., n..).copy_from(companion);
        let c = by_state.get(n.., ..);
        let mut noise = Matrix::zeros(size, size);
        noise.get_mut(..n, ..n).copy_from(plant.noise.get(..n, ..n));
        noise.get_mut(n..n + q, n..n + q).copy_from(drive);
        let cross = vstack(&[plant.noise.get(..n, n..), Matrix::zeros(size - n, p).as_ref()]);
        let r = plant.noise.get(n.., n..);
        let steady = Riccati::new(a.transpose(), c.transpose(), noise.as_ref(), r)
            .cross_term(cross.as_ref())
            .discrete()?;
        let gain = steady.gain().transpose();
        let whitener = factored(&(c * steady.x() * c.transpose() + r))?;
        let residual = Matrix::from_fn(p, known + p, |i, j| {
            if j < known { -by_known[(n + i, j)] } else { f64::from(j == known + i) }
        });
        let mut forcing = gain * &residual;
        let mut direct = forcing.get_mut(..n, ..known);
        direct += by_known.get(..n, ..);
        let surprise = whitener.solve_lower(residual);
        Ok(Self {
            closed_loop: &a - gain * c,
            forcing,
            log_determinant: (0..p).map(|i| -2.0 * surprise[(i, known + i)].ln()).sum(),
            surprise,
            sensing: whitener.solve_lower(c.to_owned()),
            predicting: hstack(&[c, by_known.get(n.., ..)]),
            input_covariance: steady.x().get(n..n + q, ..).to_owned(),
            order: n,
        })
    }

    /// The unknown inputs, from `[1; u; y]`. Both have a column for each row.
    pub fn inputs(&self, given: View<'_>) -> Result<Matrix, LinalgError> {
        let start = self.start_fit(given.ncols().ilog2().min(START_DOUBLINGS), START_VARIANCE)?;
        let Passes { states, adjoints, .. } = self.smooth(given, &start);
        let inputs = self.order..self.order + self.input_covariance.nrows();
        Ok(states.get(inputs, ..) + &self.input_covariance * adjoints)
    }

    /// For a start whose states have this `variance`.
    pub(super) fn start_fit(&self, doublings: u32, variance: f64) -> Result<StartFit, LinalgError> {
        let size = self.closed_loop.nrows();
        let mut gramian = self.sensing.transpose() * &self.sensing;
        let mut power = self.closed_loop.clone();
        for _ in 0..doublings {
            gramian += power.transpose() * &gramian * &power;
            power = &power * &power;
        }
        // The second term keeps a vast Gramian definite in spite of its rounding.
        let precision = variance.recip() + size as f64 * f64::EPSILON * gramian.norm_max();
        let information = factored(&(&gramian + Matrix::identity(size, size) * precision))?;
        Ok(StartFit { doublings, gramian, information })
    }

    /// Both passes, from the likeliest start. A missing output is taken as predicted.
    pub(super) fn smooth(&self, given: View<'_>, start: &StartFit) -> Passes {
        let filled = (!given.is_all_finite()).then(|| self.filled(given));
        let given = filled.as_ref().map_or(given, Matrix::as_ref);
        let first = self.passes(given.get(.., ..1 << start.doublings), &vec![0.0; self.closed_loop.nrows()]);
        let state = start.information.solve(first.adjoints.get(.., ..1).to_owned());
        self.passes(given, state.col_as_slice(0))
    }

    fn filled(&self, given: View<'_>) -> Matrix {
        let known = given.nrows() - self.sensing.nrows();
        let mut filled = given.to_owned();
        let mut state = Matrix::zeros(self.closed_loop.nrows(), 1);
        for k in 0..given.ncols() {
            let predicted = &self.predicting * vstack(&[state.as_ref(), given.get(..known, k..k + 1)]);
            for (sample, predicted) in
                filled.col_as_slice_mut(k)[known..].iter_mut().zip(predicted.col_as_slice(0))
            {
                *sample = if sample.is_nan() { *predicted } else { *sample };
            }
            state = &self.closed_loop * state + &self.forcing * filled.get(.., k..k + 1);
        }
        filled
    }

    fn passes(&self, given: View<'_>, start: &[f64]) -> Passes {
        let mut states = &self.forcing * given;
        recur(self.closed_loop.as_ref(), start, &mut states);
        let innovations = &self.surprise * given - &self.sensing * &states;
        let evidence = self.sensing.transpose() * innovations.as_ref().reverse_cols();
        let mut later = evidence.clone();
        recur(self.closed_loop.transpose(), &vec![0.0; start.len()], &mut later);
        let adjoints = self.closed_loop.transpose() * later + evidence;
        Passes { states, innovations, adjoints: adjoints.as_ref().reverse_cols().to_owned() }
    }
}

/// Replaces each column f_k of `forcing` by x_k, where `x_{k+1} = transition·x_k + f_k`.
pub fn recur(transition: View<'_>, start: &[f64], forcing: &mut Matrix) {
    let transition = transition.to_owned();
    let mut state = start.to_vec();
    let mut next = Matrix::zeros(start.len(), 1);
    for k in 0..forcing.ncols() {
        matmul(&mut next, Accum::Replace, &transition, column(&state), 1.0, Par::Seq);
        for ((slot, state), next) in
            forcing.col_as_slice_mut(k).iter_mut().zip(&mut state).zip(next.col_as_slice(0))
        {
            *slot = std::mem::replace(state, next + *slot);
        }
    }
}

/// A problem in the units that the smoother wants: each output in those of its noise, and each state in those of its start.
pub(super) struct Standardized {
    order: usize,
    system: Matrix,
    noise: Matrix,
    /// `[1; u; y]` of each row.
    pub(super) given: Matrix,
}

impl Standardized {
    /// With each unknown input about its mean, in its unit. `None` unless every row takes the same discrete step from a
    /// proper start.
    pub(super) fn new(problem: &Problem, means: &[f64], units: &[f64]) -> Option<Self> {
        let Model::Discrete(model) = &*problem.model else { return None };
        let model = model.as_invariant()?;
        let outputs = problem.record.all_outputs();
        let missing = outputs.iter().filter(|y| y.is_nan()).count();
        if problem.schedule.varies_model() || missing as f64 >= MOST_MISSING * outputs.len() as f64 {
            return None;
        }
        let (q, r) = model.noise().require().ok()?;
        let start = model.start().covariance()?;
        let n = start.nrows();
        let of_states = (0..n).map(|i| (start[(i, i)] / START_VARIANCE).sqrt());
        let of_rows: Vec<f64> = of_states.chain((0..r.nrows()).map(|i| r[(i, i)].sqrt())).collect();
        if !of_rows.iter().chain(units).all(|unit| unit.is_normal()) {
            return None;
        }
        let [by_state, by_unknown, by_known] =
            [[model.a(), model.c()], [model.g(), model.h()], [model.b(), model.d()]]
                .map(|pair| vstack(&pair));
        let level = &by_unknown * column(means);
        let raw = hstack(&[by_state.as_ref(), level.as_ref(), by_unknown.as_ref(), by_known.as_ref()]);
        let known = by_known.ncols();
        let of_columns = [&of_rows[..n], &[1.0], units, &vec![1.0; known]].concat();
        let s = model.noise().s();
        let noise = vstack(&[hstack(&[q, s]).as_ref(), hstack(&[s.transpose(), r]).as_ref()]);
        let given =
            Matrix::from_fn(1 + known + r.nrows(), problem.rows(), |i, k| match i.checked_sub(1 + known) {
                Some(output) => problem.record.outputs(k)[output] / of_rows[n + output],
                None if i == 0 => 1.0,
                None => problem.record.inputs(k)[i - 1],
            });
        Some(Self {
            order: n,
            system: Matrix::from_fn(raw.nrows(), raw.ncols(), |i, j| {
                raw[(i, j)] * of_columns[j] / of_rows[i]
            }),
            noise: Matrix::from_fn(raw.nrows(), raw.nrows(), |i, j| noise[(i, j)] / of_rows[i] / of_rows[j]),
            given,
        })
    }

    /// The variance of the first state: small where the outputs begin still, far below what they reach later.
    pub(super) fn start_variance(&self) -> f64 {
        let outputs = self.given.get(self.given.nrows() + self.order - self.system.nrows().., ..);
        let size = |rows: usize| {
            let samples = outputs.col_iter().take(rows).flat_map(|row| row.iter());
            largest(samples).max(1.0)
        };
        let is_seen = outputs.ncols() >= STILL_ROWS && outputs.get(.., ..STILL_ROWS).is_all_finite();
        let share = if is_seen { STILL_MARGIN * size(STILL_ROWS) / size(usize::MAX) } else { 1.0 };
        START_VARIANCE * share.min(1.0).powi(2)
    }

    pub(super) fn plant(&self) -> SteadyPlant<'_> {
        SteadyPlant { order: self.order, system: self.system.as_ref(), noise: self.noise.as_ref() }
    }
}
