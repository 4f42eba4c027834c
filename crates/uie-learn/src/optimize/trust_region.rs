//! A trust region along the eigenvectors of the curvature, for a few parameters that have no units.

use uie_linalg::{LinalgError, Matrix, column, symmetric_eigen};

use super::{Quadratic, Step, StepControl};
use crate::vectors::largest;

/// The longest step in any direction: a factor of 7 in a parameter whose logarithm is varied.
const LARGEST_RADIUS: f64 = 2.0;
/// Over a step this short the cost is close to quadratic.
const SMALL_STEP: f64 = 0.1;
/// Less curvature than this is rounding, or does not matter.
const LEAST_CURVATURE: f64 = 0.01;
/// The region shrinks after a step that delivers less than this share of its promise.
const POOR_DELIVERY: f64 = 0.25;
/// Fisher's information overstates the curvature far from the optimum, or of a wrong model. A step then delivers
/// more than this share, and longer ones are tried.
const AMPLE_DELIVERY: f64 = 1.25;

pub struct TrustRegion {
    radius: f64,
    directions: Matrix,
    /// Along each direction.
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
}

impl Default for TrustRegion {
    fn default() -> Self {
        Self { radius: LARGEST_RADIUS, directions: Matrix::new(), slopes: Vec::new(), curvatures: Vec::new() }
    }
}

impl StepControl for TrustRegion {
    fn prepare(&mut self, quadratic: Quadratic) -> Result<(), LinalgError> {
        (self.curvatures, self.directions) = symmetric_eigen(quadratic.curvature.as_ref())?;
        self.slopes = (self.directions.transpose() * column(&quadratic.gradient)).col_as_slice(0).to_vec();
        Ok(())
    }

    fn propose(&mut self, negligible_gain: f64) -> Option<Step> {
        let mut step = Step { change: vec![0.0; self.slopes.len()], promised: 0.0 };
        for ((direction, &slope), &curvature) in
            self.directions.col_iter().zip(&self.slopes).zip(&self.curvatures)
        {
            let curvature = curvature.max(LEAST_CURVATURE);
            let length = (-slope / curvature).clamp(-self.radius, self.radius);
            step.promised -= length * (slope + curvature * length / 2.0);
            step.change.iter_mut().zip(direction.iter()).for_each(|(entry, share)| *entry += length * share);
        }
        (step.promised >= negligible_gain).then_some(step)
    }

    fn reject(&mut self, step: &Step) {
        self.radius = self.radius.min(largest(&step.change)) / 4.0;
    }

    fn accept(&mut self, step: &Step, delivered: f64) -> &'static [f64] {
        self.radius = if delivered < POOR_DELIVERY {
            largest(&step.change) / 2.0
        } else {
            LARGEST_RADIUS.min(2.0 * self.radius)
        };
        if delivered > AMPLE_DELIVERY { &[2.0, 4.0] } else { &[] }
    }

    /// Steps shrink fast near the optimum, so after a small one the next is not worth its derivatives.
    fn is_final(&self, step: &Step, delivered: f64, negligible_gain: f64) -> bool {
        largest(&step.change) < SMALL_STEP && (delivered - 1.0).powi(2) * step.promised < negligible_gain
    }
}
