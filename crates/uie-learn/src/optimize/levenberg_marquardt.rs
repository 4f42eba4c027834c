//! Levenberg–Marquardt damping, for many parameters in any units. A step costs a Cholesky factor, where the
//! [trust region](super::TrustRegion) would need eigenvectors.

use uie_linalg::faer::Side;
use uie_linalg::faer::linalg::solvers::Solve;
use uie_linalg::{LinalgError, Matrix};

use super::{Quadratic, Step, StepControl};

const MOST_REJECTIONS: usize = 8;
/// The damping rises by the first factor after a step that fails, and falls by the second after one that succeeds.
const RISE: f64 = 10.0;
const FALL: f64 = 30.0;
/// The least damping, and the least curvature of a parameter. It is above the rounding of JᵀJ.
const FLOOR: f64 = 1e-12;

pub struct LevenbergMarquardt {
    damping: f64,
    rejections: usize,
    /// Marquardt's scale of each parameter, which gives the curvature a unit diagonal.
    scales: Vec<f64>,
    /// Both in those scales.
    descent: Matrix,
    curvature: Matrix,
}

impl LevenbergMarquardt {
    /// With this `damping` at the start, as a share of each parameter's own curvature.
    pub fn new(damping: f64) -> Self {
        Self { damping, rejections: 0, scales: Vec::new(), descent: Matrix::new(), curvature: Matrix::new() }
    }

    fn damp(&mut self) {
        self.damping *= RISE;
        self.rejections += 1;
    }
}

impl StepControl for LevenbergMarquardt {
    fn prepare(&mut self, Quadratic { gradient, curvature }: Quadratic) -> Result<(), LinalgError> {
        let count = gradient.len();
        let scales: Vec<f64> = (0..count).map(|i| (curvature[(i, i)] + FLOOR).sqrt().recip()).collect();
        self.descent = Matrix::from_fn(count, 1, |i, _| -scales[i] * gradient[i]);
        self.curvature = Matrix::from_fn(count, count, |i, j| scales[i] * curvature[(i, j)] * scales[j]);
        self.scales = scales;
        self.rejections = 0;
        Ok(())
    }

    fn propose(&mut self, _negligible_gain: f64) -> Option<Step> {
        while self.rejections < MOST_REJECTIONS {
            let mut damped = self.curvature.clone();
            (0..damped.nrows()).for_each(|i| damped[(i, i)] += self.damping);
            let Ok(factor) = damped.llt(Side::Lower) else {
                self.damp();
                continue;
            };
            let scaled = factor.solve(&self.descent);
            let slope = self.descent.col(0).transpose() * scaled.col(0);
            return Some(Step {
                change: self.scales.iter().zip(scaled.col_as_slice(0)).map(|(scale, x)| scale * x).collect(),
                promised: (slope + self.damping * scaled.squared_norm_l2()) / 2.0,
            });
        }
        None
    }

    fn reject(&mut self, _step: &Step) {
        self.damp();
    }

    fn accept(&mut self, _step: &Step, _delivered: f64) -> &'static [f64] {
        self.damping = (self.damping / FALL).max(FLOOR);
        &[]
    }
}
