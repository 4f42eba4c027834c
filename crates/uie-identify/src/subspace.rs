//! Predictor-based subspace identification: PBSID_opt of Chiuso, "The Role of Vector Autoregressive Modeling in
//! Predictor-Based Subspace Identification".
//!
//! The outputs are regressed on the past. The block Hankel matrix of those coefficients maps the past to the future
//! of the predictor, and its principal components are the states, of every order at once. Two more regressions give
//! the matrices. The innovation is never taken to be independent of later inputs, so feedback leaves no bias.
//! From the moments of r regressors this costs O(r³), and each order O(n³) more.

use uie_linalg::{LinalgError, Matrix, hstack, symmetric_eigen, vstack};

use crate::data::Layout;
use crate::past::Past;
use crate::regression::{FLOOR, Factor, Moments, entries};

/// A state whose variance is below this share of the first one's is rounding.
const NEGLIGIBLE: f64 = 1e-14;
const DRIFT_POLE: f64 = 0.999;

/// A plant in standard units, whose states have a variance of about 1. With w = `[d; u]`,
///
/// ```text
/// [x⁺; y] = system · [x; 1; w] + noise
/// ```
#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) system: Matrix,
    /// From the outputs' noise to the states': K of the innovation form.
    pub(crate) gain: Matrix,
    /// The covariance of the noise.
    pub(crate) noise: Matrix,
}

impl Plant {
    pub(crate) fn order(&self) -> usize {
        self.gain.nrows()
    }

    /// The logarithm of the typical one-step error of an output.
    pub(crate) fn misfit(&self) -> Result<f64, LinalgError> {
        let errors = self.noise.get(self.order().., self.order()..);
        Ok(0.5 * Factor::new(errors, FLOOR)?.log_determinant() / errors.nrows() as f64)
    }

    /// The same plant with more noise on each output: white, and a slow drift that takes a state of its own.
    pub(crate) fn with_allowance(&self, Allowance { white, drift }: Allowance) -> Self {
        let (n, p) = self.gain.shape();
        let added = if drift > 0.0 { p } else { 0 };
        // Where a row or a column of the wider matrices stood before, unless it is new.
        let before = |i: usize| if i < n { Some(i) } else { i.checked_sub(added).filter(|&i| i >= n) };
        let widen = |matrix: &Matrix| {
            let entry = |i, j| before(i).zip(before(j)).map_or(0.0, |at| matrix[at]);
            Matrix::from_fn(matrix.nrows() + added, matrix.ncols() + added, entry)
        };
        let (mut system, mut noise) = (widen(&self.system), widen(&self.noise));
        for state in n..n + added {
            system[(state, state)] = DRIFT_POLE;
            system[(state + added, state)] = drift.sqrt();
            noise[(state, state)] = 1.0 - DRIFT_POLE * DRIFT_POLE;
        }
        (n + added..n + added + p).for_each(|output| noise[(output, output)] += white);
        Self { system, gain: vstack(&[self.gain.as_ref(), Matrix::zeros(added, p).as_ref()]), noise }
    }
}

/// Variances of noise on the outputs, in standard units, that stand in for what a fit cannot see: the model's error
/// on another log, and sensors that drift more slowly than the past reaches.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Allowance {
    pub(crate) white: f64,
    pub(crate) drift: f64,
}

/// The moments of `[1, w, y, x, x⁺]`, with the states in falling order of importance.
#[derive(Debug, Clone)]
pub(crate) struct States {
    moments: Moments,
    layout: Layout,
    pub(crate) count: usize,
}

impl States {
    /// At most `most` states, from the `moments` of the regressors of `past`.
    pub(crate) fn new(
        moments: &Moments,
        past: &Past,
        layout: Layout,
        most: usize,
    ) -> Result<Self, LinalgError> {
        let terms = past.terms();
        let signals = 1 + layout.inputs;
        let predictor =
            moments.regress(&Vec::from_iter(signals..terms.start), &entries([terms.clone(), 0..signals]))?;
        // Each output counts by how well it can be predicted, and not by its units.
        let (taps, surprise) = (&predictor.coefficients, &predictor.residual);
        let outputs = layout.outputs;
        let hankel = Matrix::from_fn(past.length * outputs, terms.len(), |i, j| {
            let (output, column) = (i % outputs, j + i / outputs * past.channels);
            if column < terms.len() {
                taps[(output, column)] / (surprise[(output, output)].abs() + FLOOR).sqrt()
            } else {
                0.0
            }
        });
        let all = Vec::from_iter(terms.clone());
        let weight = moments.mean(&[0], &[0])[(0, 0)];
        let mean = moments.mean(&all, &[0]) / weight;
        let covariance = moments.mean(&all, &all) / weight - &mean * mean.transpose();
        let (variances, directions) = symmetric_eigen((&hankel * covariance * hankel.transpose()).as_ref())?;
        let last = variances.len() - 1;
        let count =
            variances.iter().filter(|&&variance| variance > NEGLIGIBLE * variances[last]).count().min(most);
        let leading =
            Matrix::from_fn(count, last + 1, |i, j| directions[(j, last - i)] / variances[last - i].sqrt());
        let of_past = leading * hankel;
        let mut now = hstack(&[Matrix::zeros(count, terms.start).as_ref(), of_past.as_ref()]);
        let mut next = &of_past * past.transition();
        let centre = -(of_past * mean);
        now.col_mut(0).copy_from(centre.col(0));
        next.col_mut(0).copy_from(centre.col(0));
        let map = vstack(&[Matrix::identity(terms.start, terms.end).as_ref(), now.as_ref(), next.as_ref()]);
        Ok(Self { moments: moments.mapped(map.as_ref()), layout, count })
    }

    /// The plant on the first `order` states, or on all if there are fewer.
    pub(crate) fn plant(&self, order: usize, feedthrough: bool) -> Result<Plant, LinalgError> {
        let n = order.min(self.count);
        let (signals, p) = (1 + self.layout.inputs, self.layout.outputs);
        let (now, next) = (signals + p, signals + p + self.count);
        let outputs = Vec::from_iter(signals..now);
        let direct = if feedthrough { signals } else { 1 };
        let mut sensing = Matrix::zeros(p, n + signals);
        let measured = self.moments.regress(&outputs, &entries([now..now + n, 0..direct]))?;
        sensing.get_mut(.., ..n + direct).copy_from(&measured.coefficients);
        // y stands in for the innovation y − sensing·[x; 1; w], which feedback correlates with w.
        let regressors = entries([now..now + n, 0..now]);
        let stepped = self.moments.regress(&Vec::from_iter(next..next + n), &regressors)?;
        let gain = stepped.coefficients.get(.., n + signals..).to_owned();
        let dynamics = stepped.coefficients.get(.., ..n + signals) + &gain * &sensing;
        let carried = vstack(&[gain.as_ref(), Matrix::identity(p, p).as_ref()]);
        let mut noise = &carried * measured.residual * carried.transpose();
        let mut of_states = noise.get_mut(..n, ..n);
        of_states += stepped.residual;
        let noise = Factor::new(noise.as_ref(), 10.0 * FLOOR)?.covariance();
        Ok(Plant { system: vstack(&[dynamics.as_ref(), sensing.as_ref()]), gain, noise })
    }
}
