//! Many sensors, as their leading principal components.
//!
//! A few states span what many sensors see, and the other directions hold only their noise. The plant is identified on
//! the components, so that the cost and the number of parameters do not grow with the sensors.

use uie_linalg::{LinalgError, Matrix, block_diagonal, symmetric_eigen};

use crate::data::{Data, Layout};
use crate::regression::{FLOOR, Factor};
use crate::subspace::Plant;

/// This many outputs are taken as they are, and so are two for each input.
const FEW_OUTPUTS: usize = 12;
const MOST_COMPONENTS: usize = 32;
/// A sensor that copies another is not free of noise for that.
const LEAST_NOISE: f64 = 1e-6;
/// A component is kept if it has this many times the variance of the weakest quarter.
const ABOVE_THE_NOISE: f64 = 3.0;

pub(crate) struct Components {
    /// The data with the components in place of the outputs.
    pub(crate) data: Data,
    /// What each component adds to the outputs, as a column.
    directions: Matrix,
    /// The covariance of the rest of the outputs.
    remainder: Matrix,
}

impl Components {
    pub(crate) fn new(data: &Data) -> Result<Self, LinalgError> {
        let Layout { inputs, outputs, .. } = data.layout;
        if outputs <= FEW_OUTPUTS.max(2 * inputs) {
            let directions = Matrix::identity(outputs, outputs);
            return Ok(Self { data: data.clone(), directions, remainder: Matrix::zeros(outputs, outputs) });
        }
        // Each output counts in units of its own noise, which is what the others cannot predict of it.
        let correlation = data.correlation();
        let correlation = correlation.get(inputs.., inputs..);
        let whitener = Factor::new(correlation, LEAST_NOISE)?.solve_lower(Matrix::identity(outputs, outputs));
        let precisions: Vec<f64> = whitener.col_iter().map(|column| column.norm_l2()).collect();
        let usual = (precisions.iter().map(|precision| precision.ln()).sum::<f64>() / outputs as f64).exp();
        let scale = |output: usize| precisions[output] / usual;
        let scaled = Matrix::from_fn(outputs, outputs, |i, j| scale(i) * correlation[(i, j)] * scale(j));
        let (variances, vectors) = symmetric_eigen(scaled.as_ref())?;
        let noise = variances[outputs / 4].max(FLOOR);
        let strong = variances.iter().filter(|&&variance| variance > ABOVE_THE_NOISE * noise).count();
        let kept = strong.min(MOST_COMPONENTS.max(2 * inputs)).min(data.rows() / 16).max(inputs + 1);
        let (weak, strong) = vectors.as_ref().split_at_col(outputs - kept);
        // The very weakest only seem so, since the rows are few for so many sensors.
        let factor = Matrix::from_fn(outputs, weak.ncols(), |i, j| {
            weak[(i, j)] * variances[j].max(noise).sqrt() / scale(i)
        });
        let mut reduced = Data {
            layout: Layout { outputs: kept, ..data.layout },
            samples: Vec::new(),
            is_missing: Vec::new(),
            ..data.clone()
        };
        let width = data.layout.width();
        let components = Matrix::from_fn(kept, outputs, |i, j| strong[(j, i)] * scale(j))
            * data.columns(0..data.samples.len() / width).get(inputs.., ..);
        for k in 0..components.ncols() {
            reduced.samples.extend(data.row(k)[..inputs].iter().chain(components.col_as_slice(k)));
            reduced
                .is_missing
                .extend(data.is_missing[k * width..][..inputs].iter().chain(&vec![false; kept]));
        }
        Ok(Self {
            data: reduced,
            directions: Matrix::from_fn(outputs, kept, |i, j| strong[(i, j)] / scale(i)),
            remainder: &factor * factor.transpose(),
        })
    }

    /// A plant of the components, as one of all the outputs. Its gain is left out, as only a refinement needs it.
    pub(crate) fn expand(&self, plant: &Plant) -> Plant {
        let n = plant.order();
        let map = block_diagonal(&[Matrix::identity(n, n).as_ref(), self.directions.as_ref()]);
        let noise = &map * &plant.noise * map.transpose()
            + block_diagonal(&[Matrix::zeros(n, n).as_ref(), self.remainder.as_ref()]);
        Plant { system: &map * &plant.system, gain: Matrix::zeros(n, self.directions.nrows()), noise }
    }
}
