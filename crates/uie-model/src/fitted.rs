//! The outputs that an estimate implies.

use uie_linalg::{Matrix, View, hstack, vstack};

use crate::{DiscreteModel, Estimate, Key, ModelError, VirtualOutput};

/// C x + D u + H d for each row of a log, and its deviation. Both are NaN for an output that involves an entry
/// which is not estimable.
#[derive(Debug, Clone)]
pub struct FittedOutputs {
    /// `[C H D]` from the row `first` on: one for each row, or one for all.
    matrices: Vec<Matrix>,
    first: usize,
    estimated: usize,
    /// The rows past these are virtual sensors.
    outputs: usize,
}

impl FittedOutputs {
    /// For these `rows`. If C, D and H are constant, it serves every other row as well.
    pub fn new(model: &DiscreteModel, rows: std::ops::Range<usize>) -> Result<Self, ModelError> {
        let varies = [Key::C, Key::D, Key::H].into_iter().any(|key| model.varies(key));
        let rows = if varies && !rows.is_empty() { rows } else { 0..1 };
        let mut cursor = model.cursor();
        let matrices = rows.clone().map(|k| cursor.at(k).map(|stage| hstack(&[stage.c, stage.h, stage.d])));
        let estimated = model.dimensions().estimated();
        let outputs = model.dimensions().outputs;
        Ok(Self { matrices: matrices.collect::<Result<_, _>>()?, first: rows.start, estimated, outputs })
    }

    /// The same, followed by these virtual `sensors` of its model.
    #[must_use]
    pub fn with_virtual(self, sensors: &[VirtualOutput]) -> Self {
        let entry = |i: usize, j: usize| match (sensors[i].c().get(j), j.checked_sub(self.estimated)) {
            (Some(&weight), _) => weight,
            (_, Some(input)) => sensors[i].d(input),
            _ => sensors[i].h(j - sensors[i].c().len()),
        };
        let rows = Matrix::from_fn(sensors.len(), self.matrices[0].ncols(), entry);
        self.followed_by(rows)
    }

    /// The same, followed by the virtual `sensors` of a model whose states lead this one's, and whose unknown inputs
    /// stand at these `input_rows` of this one's estimate. That gives their deviations, but not their means.
    #[doc(hidden)]
    #[must_use]
    pub fn with_inner_virtual(self, sensors: &[VirtualOutput], input_rows: &[usize]) -> Self {
        let mut rows = Matrix::zeros(sensors.len(), self.matrices[0].ncols());
        for (i, sensor) in sensors.iter().enumerate() {
            sensor.c().iter().enumerate().for_each(|(state, &weight)| rows[(i, state)] = weight);
            input_rows.iter().enumerate().for_each(|(input, &place)| rows[(i, place)] = sensor.h(input));
        }
        self.followed_by(rows)
    }

    /// Whether it has virtual sensors.
    #[doc(hidden)]
    pub fn has_virtual(&self) -> bool {
        self.count() > self.outputs
    }

    fn followed_by(mut self, rows: Matrix) -> Self {
        self.matrices.iter_mut().for_each(|matrix| *matrix = vstack(&[matrix.as_ref(), rows.as_ref()]));
        self
    }

    /// The number of outputs, virtual ones included.
    pub fn count(&self) -> usize {
        self.matrices[0].nrows()
    }

    /// Whether it differs from row to row.
    pub fn varies(&self) -> bool {
        self.matrices.len() > 1
    }

    pub(crate) fn fits(&self, outputs: usize, estimated: usize) -> bool {
        (self.outputs, self.estimated) == (outputs, estimated)
    }

    /// A row outside those it was made for gets the nearest of them.
    fn matrix(&self, k: usize) -> View<'_> {
        self.matrices[k.saturating_sub(self.first).min(self.matrices.len() - 1)].as_ref()
    }

    /// `[C H]` of row `k`.
    pub fn observation(&self, k: usize) -> View<'_> {
        self.matrix(k).subcols(0, self.estimated)
    }

    /// The fitted outputs of `estimate`, whose row has these known `inputs`.
    pub fn mean(&self, estimate: &Estimate<'_>, inputs: &[f64]) -> Vec<f64> {
        let values = || estimate.mean().iter().chain(inputs);
        let rows = self.matrix(estimate.row()).row_iter();
        rows.map(|row| row.iter().zip(values()).filter(|(c, _)| **c != 0.0).map(|(c, z)| c * z).sum())
            .collect()
    }

    /// Their deviations, if `estimate` has a covariance. One that a push lends has; for a whole log, see
    /// [`Estimates::with_fitted`](crate::Estimates::with_fitted).
    pub fn std(&self, estimate: &Estimate<'_>) -> Option<Vec<f64>> {
        self.deviations(estimate.row(), estimate.mean(), estimate.factor()?)
    }

    /// `values` are NaN for the entries that are not estimable.
    pub(crate) fn deviations(&self, k: usize, values: &[f64], factor: View<'_>) -> Option<Vec<f64>> {
        let observation = Some(self.observation(k)).filter(|matrix| matrix.ncols() == factor.nrows())?;
        let product = observation * factor;
        let is_hidden =
            |i: usize| observation.row(i).iter().zip(values).any(|(c, z)| *c != 0.0 && z.is_nan());
        Some(
            (0..product.nrows())
                .map(|i| if is_hidden(i) { f64::NAN } else { product.row(i).norm_l2() })
                .collect(),
        )
    }
}
