//! Zeros by the Popov–Belevitch–Hautus test of each mode, in O(n³), for systems on which the staircase drifts.
//!
//! Each step of a staircase multiplies rounding by the ratio of a hidden mode to the visible ones, so a long one
//! can lose that mode altogether. The residual of an eigenvector does not grow like that.

use uie_linalg::{LinalgError, Matrix, RankPolicy, View, c64, eigenvalues, vstack};

use crate::eigenvectors::{InverseIteration, length};
use crate::perturbation::SplitMix;
use crate::staircase::Pencil;

/// A system whose H has reached its normal rank, with the input holding that many outputs at zero.
///
/// Its spare inputs and outputs are closed through arbitrary gains. That moves every mode but the zeros, which
/// are the modes that the spare outputs do not see and the spare inputs do not reach.
#[derive(Debug, Clone)]
pub(crate) struct ClosedLoop {
    pub(crate) dynamics: Matrix,
    /// From the states to the probes.
    pub(crate) readout: Matrix,
    spare_inputs: Matrix,
    spare_outputs: Matrix,
}

impl ClosedLoop {
    pub(crate) fn new(pencil: &Pencil, copy: usize) -> Self {
        let (n, spare, nulled) = (pencil.states, pencil.inputs - pencil.rank, pencil.nulled(copy));
        let (spare_inputs, dynamics) = nulled.get(..n, ..).split_at_col(spare);
        let spare_outputs = nulled.get(n + pencil.rank.., spare..);
        let mut random = SplitMix::default();
        let mut gain =
            |rows, columns| Matrix::from_fn(rows, columns, |_, _| random.draw() / (n as f64).sqrt());
        let (feedback, injection) = (gain(spare, n), gain(n, spare_outputs.nrows()));
        let (of_inputs, of_states) = pencil.probe_map().split_at_col(spare);
        Self {
            dynamics: dynamics + spare_inputs * &feedback + injection * spare_outputs,
            readout: of_states + of_inputs * &feedback,
            spare_inputs: spare_inputs.to_owned(),
            spare_outputs: spare_outputs.to_owned(),
        }
    }
}

/// What the test of each mode of a [`ClosedLoop`] system finds.
pub(crate) struct ModalTest {
    pub(crate) zeros: Vec<c64>,
    /// The number of modes that no spare output sees, but a spare input reaches.
    pub(crate) steerable: usize,
    /// For each probe, whether it takes part in one of those.
    pub(crate) steered: Vec<bool>,
    pub(crate) margin: f64,
}

impl ModalTest {
    pub(crate) fn new(system: &ClosedLoop) -> Result<Self, LinalgError> {
        let ClosedLoop { dynamics, readout, spare_inputs, spare_outputs } = system;
        let mut right = InverseIteration::new(
            dynamics.as_ref(),
            vstack(&[spare_outputs.as_ref(), readout.as_ref()]).as_ref(),
        );
        let mut left = InverseIteration::new(dynamics.transpose(), spare_inputs.transpose());
        let steered = vec![false; readout.nrows()];
        let mut test = Self { zeros: Vec::new(), steerable: 0, steered, margin: f64::INFINITY };
        for value in eigenvalues(dynamics.as_ref())?.into_iter().filter(|value| value.im >= 0.0) {
            let pair = std::iter::once(value).chain((value.im > 0.0).then(|| value.conj()));
            let mut outputs = right.eigenvector(value);
            let probes = outputs.split_off(spare_outputs.nrows());
            if test.is_coupled(&outputs, spare_outputs.as_ref()) {
                continue;
            }
            if test.is_coupled(&left.eigenvector(value), spare_inputs.as_ref()) {
                test.steerable += pair.count();
                let least = 1e-8 * length(&probes);
                (0..probes.len()).for_each(|k| test.steered[k] |= probes[k].norm() > least);
            } else {
                test.zeros.extend(pair);
            }
        }
        Ok(test)
    }

    /// Whether the `image` of a unit eigenvector under `map` is more than noise.
    fn is_coupled(&mut self, image: &[c64], map: View<'_>) -> bool {
        let ratio = length(image) / (RankPolicy::default().tolerance() * map.norm_l2().max(1.0));
        self.margin = self.margin.min(ratio.max(ratio.abs().recip()));
        ratio > 1.0
    }
}
