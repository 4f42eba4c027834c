//! The error that the prior's mean leaves in every row, where the sensors hardly see a steady input.
//!
//! That mean is the calibration's own, so no row of the calibration can show its error. With S the input's spectral
//! density at zero frequency, it has the covariance S / rows, and the smoother passes on the share (I + S·GᵀN⁻¹G)⁻¹ of
//! it, for the plant's steady gain G and the density N of its noise.

use uie_linalg::{LinalgError, Matrix, hstack, solve};

use crate::prior::InputPrior;
use crate::regression::{FLOOR, Factor};
use crate::subspace::Plant;

/// The deviation of that error for each input, in standard units, after a calibration of this many `rows`.
pub(crate) fn deviations(plant: &Plant, prior: &InputPrior, rows: usize) -> Result<Vec<f64>, LinalgError> {
    let (n, q) = (plant.order(), prior.covariance.nrows());
    let p = plant.system.nrows() - n;
    // The record tells nothing of slower changes than its length, and this keeps the gain of an integrator finite.
    let slowest = 1.0 + 0.1 / rows as f64;
    let leak = Matrix::identity(n, n) * slowest - plant.system.get(..n, ..n);
    let from_states = solve(leak.transpose(), plant.system.get(n.., ..n).transpose())?;
    let to_outputs = hstack(&[from_states.transpose(), Matrix::identity(p, p).as_ref()]);
    let noise = Factor::new((&to_outputs * &plant.noise * to_outputs.transpose()).as_ref(), FLOOR)?;
    let gain = noise.solve_lower(&to_outputs * plant.system.get(.., n + 1..n + 1 + q));

    let lags = (0..prior.coefficients.ncols() / q).map(|lag| prior.coefficients.subcols(lag * q, q));
    let whitening = lags.fold(Matrix::identity(q, q), |sum, lag| sum - lag);
    let density =
        solve(whitening.as_ref(), solve(whitening.as_ref(), prior.covariance.as_ref())?.transpose())?;
    let seen = Matrix::identity(q, q) + &density * gain.transpose() * &gain;
    let passed = solve(seen.as_ref(), solve(seen.as_ref(), density.as_ref())?.transpose())?;
    // A mean is known no worse than one sample.
    Ok((0..q).map(|input| (passed[(input, input)] / rows as f64).clamp(0.0, 1.0).sqrt()).collect())
}
