//! The steady-state smoother, for the means of the inputs alone: what a candidate is judged by.
//!
//! One Riccati equation gives the gains. The filter runs forward and the adjoint r back (Durbin and Koopman, "Time
//! Series Analysis by State Space Methods"), and the estimate is the prediction plus P·r. What is not known of the
//! start beyond P is regressed out in a first pass. For n states and N rows that is O(n³ log N + N·n²).

use std::ops::Range;

use uie_linalg::{LinalgError, Matrix, Riccati, View, column, solve, vstack};

use crate::data::Data;
use crate::prior::InputPrior;
use crate::regression::{FLOOR, Factor};
use crate::subspace::Plant;

/// The variance of each state at the start of a log, in standard units: it may start outside the calibration.
pub(crate) const START_VARIANCE: f64 = 4.0;
/// The start is judged by at most 2 to this power rows.
const MOST_DOUBLINGS: u32 = 9;

pub(crate) struct SteadySmoother {
    /// A − K·C of the plant and the prior together.
    closed_loop: Matrix,
    /// From `[1; u; y]` to the next state, and to the whitened innovation.
    forcing: Matrix,
    surprise: Matrix,
    /// C, whitened.
    sensing: Matrix,
    /// The rows of P that belong to d, which stands after the plant's states.
    input_covariance: Matrix,
    order: usize,
}

impl SteadySmoother {
    pub(crate) fn new(plant: &Plant, prior: &InputPrior) -> Result<Self, LinalgError> {
        let (n, p, q) = (plant.order(), plant.gain.ncols(), prior.covariance.nrows());
        let companion = prior.companion();
        let size = n + companion.nrows();
        let known = plant.system.ncols() - n - q;
        // The plant's equations, by the joint state and by `[1; u]`.
        let by_state = Matrix::from_fn(n + p, size, |i, j| {
            if j < n + q { plant.system[(i, j + usize::from(j >= n))] } else { 0.0 }
        });
        let by_known =
            Matrix::from_fn(n + p, known, |i, j| plant.system[(i, if j == 0 { n } else { n + q + j })]);
        let mut a = Matrix::zeros(size, size);
        a.get_mut(..n, ..).copy_from(by_state.get(..n, ..));
        a.get_mut(n.., n..).copy_from(companion);
        let c = by_state.get(n.., ..);
        let mut noise = Matrix::zeros(size, size);
        noise.get_mut(..n, ..n).copy_from(plant.noise.get(..n, ..n));
        noise.get_mut(n..n + q, n..n + q).copy_from(&prior.covariance);
        let cross = vstack(&[plant.noise.get(..n, n..), Matrix::zeros(size - n, p).as_ref()]);
        let r = plant.noise.get(n.., n..);
        let steady = Riccati::new(a.transpose(), c.transpose(), noise.as_ref(), r)
            .cross_term(cross.as_ref())
            .discrete()?;
        let gain = steady.gain().transpose();
        let whitener = Factor::new((c * steady.x() * c.transpose() + r).as_ref(), FLOOR)?;
        let residual = Matrix::from_fn(p, known + p, |i, j| {
            if j < known { -by_known[(n + i, j)] } else { f64::from(j == known + i) }
        });
        let mut forcing = gain * &residual;
        let mut direct = forcing.get_mut(..n, ..known);
        direct += by_known.get(..n, ..);
        Ok(Self {
            closed_loop: &a - gain * c,
            forcing,
            surprise: whitener.solve_lower(residual),
            sensing: whitener.solve_lower(c.to_owned()),
            input_covariance: steady.x().get(n..n + q, ..).to_owned(),
            order: n,
        })
    }

    /// The unknown inputs from the outputs and known inputs of these `rows`, with a column for each row.
    pub(crate) fn inputs(&self, data: &Data, rows: Range<usize>) -> Result<Matrix, LinalgError> {
        let (size, q) = (self.closed_loop.nrows(), self.input_covariance.nrows());
        let given = vstack(&[Matrix::ones(1, rows.len()).as_ref(), data.columns(rows.clone()).get(q.., ..)]);
        let doublings = rows.len().ilog2().min(MOST_DOUBLINGS);
        let mut information = self.sensing.transpose() * &self.sensing;
        let mut power = self.closed_loop.clone();
        for _ in 0..doublings {
            information += power.transpose() * &information * &power;
            power = &power * &power;
        }
        let (_, adjoints) = self.passes(given.get(.., ..1 << doublings), &vec![0.0; size]);
        information += Matrix::identity(size, size) / START_VARIANCE;
        let start = solve(information.as_ref(), adjoints.get(.., ..1))?;
        let (states, adjoints) = self.passes(given.as_ref(), start.col_as_slice(0));
        Ok(states.get(self.order..self.order + q, ..) + &self.input_covariance * adjoints)
    }

    /// The predicted state of each row, and the adjoint that corrects it.
    fn passes(&self, given: View<'_>, start: &[f64]) -> (Matrix, Matrix) {
        let mut states = &self.forcing * given;
        recur(self.closed_loop.as_ref(), start, &mut states);
        let innovations = &self.surprise * given - &self.sensing * &states;
        let evidence = self.sensing.transpose() * innovations.as_ref().reverse_cols();
        let mut later = evidence.clone();
        recur(self.closed_loop.transpose(), &vec![0.0; start.len()], &mut later);
        let adjoints = self.closed_loop.transpose() * later + evidence;
        (states, adjoints.as_ref().reverse_cols().to_owned())
    }
}

/// Replaces each column f_k of `forcing` by x_k, where `x_{k+1} = transition·x_k + f_k`.
pub(crate) fn recur(transition: View<'_>, start: &[f64], forcing: &mut Matrix) {
    let transition = transition.to_owned();
    let mut state = start.to_vec();
    let mut next = Matrix::zeros(start.len(), 1);
    for k in 0..forcing.ncols() {
        uie_linalg::faer::linalg::matmul::matmul(
            &mut next,
            uie_linalg::faer::Accum::Replace,
            &transition,
            column(&state),
            1.0,
            uie_linalg::faer::Par::Seq,
        );
        for ((slot, state), next) in
            forcing.col_as_slice_mut(k).iter_mut().zip(&mut state).zip(next.col_as_slice(0))
        {
            *slot = std::mem::replace(state, next + *slot);
        }
    }
}
