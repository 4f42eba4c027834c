//! A symmetric matrix that decays under a repeated linear map, held at its numerical rank r.
//!
//! A step costs 2·n²·r flops. A QR factorization and an eigenvalue problem of order r lower the rank now and then.

use uie_linalg::kernels::{Panel, triangularize};
use uie_linalg::{LinalgError, Matrix, View, symmetric_eigen};

use super::{NEGLIGIBLE, ROUNDING};

/// A compression costs more than a step, so the pause between two grows: one step for every so many that were taken, and
/// no less than the least pause.
const STEPS_PER_STEP_OF_PAUSE: usize = 6;
const LEAST_PAUSE: usize = 4;
/// A factor that is this many times as tall as it is wide would gain few zeros as a trapezoid.
const NARROW: usize = 4;

/// `factor · core · factorᵀ`.
#[derive(Clone)]
pub(super) struct LowRank {
    size: usize,
    pub(super) factor: Panel,
    /// It starts as the diagonal matrix of the `signs`, and is that again after each compression.
    pub(super) core: Panel,
    pub(super) signs: Vec<f64>,
    /// Smaller eigenvalues are dropped.
    pub(super) floor: f64,
    steps: usize,
    next_compression: usize,
}

/// The eigenvalues that are above both `floor` and rounding, and their eigenvectors times `|value|^power`.
fn leading_eigenpairs(matrix: View<'_>, floor: f64, power: f64) -> Result<(Vec<f64>, Matrix), LinalgError> {
    let (values, vectors) = symmetric_eigen(matrix)?;
    let floor = values.iter().fold(floor, |floor, value| floor.max(ROUNDING * value.abs()));
    let kept: Vec<usize> = (0..values.len()).filter(|&j| values[j].abs() > floor).collect();
    let scales: Vec<f64> = kept.iter().map(|&j| values[j].abs().powf(power)).collect();
    let scaled = Matrix::from_fn(values.len(), kept.len(), |i, k| vectors[(i, kept[k])] * scales[k]);
    Ok((kept.iter().map(|&j| values[j]).collect(), scaled))
}

fn signs_and_core(values: &[f64]) -> (Vec<f64>, Panel) {
    let mut core = Panel::zeros(values.len(), values.len());
    values.iter().enumerate().for_each(|(i, value)| core[(i, i)] = value.signum());
    (values.iter().map(|value| value.signum()).collect(), core)
}

impl LowRank {
    pub(super) fn new(matrix: View<'_>) -> Result<Self, LinalgError> {
        let (values, factor) = leading_eigenpairs(matrix, NEGLIGIBLE, 0.5)?;
        let (signs, core) = signs_and_core(&values);
        let factor = Panel::from_view(factor.as_ref());
        Ok(Self {
            size: matrix.nrows(),
            factor,
            core,
            signs,
            floor: NEGLIGIBLE,
            steps: 0,
            next_compression: LEAST_PAUSE,
        })
    }

    pub(super) fn rank(&self) -> usize {
        self.signs.len()
    }

    pub(super) fn view(&self) -> View<'_> {
        self.factor.view(self.size)
    }

    pub(super) fn dense(&self) -> Matrix {
        self.view() * self.core.square() * self.view().transpose()
    }

    /// Adds itself to `sum`. The core must be diagonal.
    pub(super) fn add_to(&self, sum: &mut Panel) {
        let mut signed = self.factor.clone();
        for (j, sign) in self.signs.iter().enumerate() {
            signed.column_mut(j).iter_mut().for_each(|entry| *entry *= sign);
        }
        sum.add_lower_product(1.0, &signed, self.view().transpose());
        sum.mirror();
    }

    /// Turns the factor's columns of the commoner sign, which must have a diagonal core, into a lower trapezoid. Returns
    /// how many diagonals the factor then has above the main one.
    pub(super) fn make_trapezoidal(&mut self) -> usize {
        let (rank, negative) = (self.rank(), self.signs.iter().filter(|&&sign| sign < 0.0).count());
        if NARROW * rank < self.size {
            return rank;
        }
        let commoner = if 2 * negative > rank { -1.0 } else { 1.0 };
        let mut order: Vec<usize> = (0..rank).collect();
        order.sort_by_key(|&j| self.signs[j] == commoner);
        let sorted = Matrix::from_fn(self.size, rank, |i, j| self.factor[(i, order[j])]);
        self.factor.set(sorted.as_ref());
        (self.signs, self.core) = signs_and_core(&order.iter().map(|&j| self.signs[j]).collect::<Vec<_>>());
        let (others, rows) = (negative.min(rank - negative), (0..self.size).collect::<Vec<_>>());
        triangularize(self.factor.block_mut(others..rank), &[], &rows, self.size, true, &mut Vec::new());
        others
    }

    /// Becomes `map · self · mapᵀ`.
    pub(super) fn step(&mut self, map: &Panel) -> Result<(), LinalgError> {
        self.step_to(Panel::product(map, self.view()))
    }

    /// The same, given the `factor` times the map.
    pub(super) fn step_to(&mut self, factor: Panel) -> Result<(), LinalgError> {
        self.factor = factor;
        self.steps += 1;
        if self.steps == self.next_compression && self.rank() > 0 {
            self.next_compression += (self.steps / STEPS_PER_STEP_OF_PAUSE).max(LEAST_PAUSE);
            self.compress()?;
        }
        Ok(())
    }

    /// With factor = Q·R and R·core·Rᵀ = U·Λ·Uᵀ, the new factor Q·U·√Λ is factor·core·Rᵀ·U/√Λ.
    fn compress(&mut self) -> Result<(), LinalgError> {
        let rows: Vec<usize> = (0..self.rank()).collect();
        let mut transposed = Panel::from_view(self.view().transpose());
        let used = triangularize(transposed.all_mut(), &[], &rows, rows.len(), true, &mut Vec::new());
        let triangle = transposed.block(0..used).view(0..rows.len());
        let weighted = self.core.square() * triangle;
        let (values, vectors) =
            leading_eigenpairs((triangle.transpose() * &weighted).as_ref(), self.floor, -0.5)?;
        self.factor = Panel::from_view((self.view() * (weighted * vectors)).as_ref());
        (self.signs, self.core) = signs_and_core(&values);
        Ok(())
    }
}
