//! The poles that all gains share, by relaxed vector fitting on the unit circle (Gustavsen, "Improving the pole
//! relocating properties of vector fitting").
//!
//! With the partial fractions Φ of the present poles, `σ·H ≈ Φ·r` is linear in r and in `σ = Φ·c`. The zeros of σ are
//! the next poles.

use uie_linalg::{Cholesky, LinalgError, Matrix, View, c64, eigenvalues, symmetric_eigen};

use super::samples::Sample;

/// A matrix of more gains is stood in for by this many principal components.
const MOST_COMPONENTS: usize = 8;
/// Added to the unit diagonal of normal equations, so that poles which nearly coincide get no huge residues.
const RIDGE: f64 = 1e-12;
/// No pole lies further out.
const LARGEST_RADIUS: f64 = 1.0 - 1e-7;

/// Real poles, and of each complex pair the one above the axis.
#[derive(Debug, Clone, Default)]
pub(super) struct Poles(pub(super) Vec<c64>);

/// The real states of a `pole`.
pub(super) fn width(pole: c64) -> usize {
    if pole.im == 0.0 { 1 } else { 2 }
}

/// The response at `z` of the real and the imaginary part of `s⁺ = pole·s + drive·d` to a real d.
pub(super) fn fractions(pole: c64, drive: c64, z: c64) -> impl Iterator<Item = c64> {
    let (own, mirrored) = (drive / (z - pole), drive.conj() / (z - pole.conj()));
    [(own + mirrored) * 0.5, (own - mirrored) * c64::new(0.0, -0.5)].into_iter().take(width(pole))
}

/// The A of these two parts, pole after pole.
pub(super) fn transition(poles: impl Iterator<Item = c64> + Clone) -> Matrix {
    let order = poles.clone().map(width).sum();
    let mut a = Matrix::zeros(order, order);
    let mut first = 0;
    for pole in poles {
        let block = [[pole.re, -pole.im], [pole.im, pole.re]];
        let size = width(pole);
        a.submatrix_mut(first, first, size, size).copy_from(Matrix::from_fn(size, size, |i, j| block[i][j]));
        first += size;
    }
    a
}

/// A complex matrix, with the real and then the imaginary part of each row.
pub(super) fn stacked(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> c64) -> Matrix {
    let mut matrix = Matrix::zeros(2 * rows, columns);
    for j in 0..columns {
        for (i, parts) in matrix.col_as_slice_mut(j).chunks_exact_mut(2).enumerate() {
            let value = entry(i, j);
            parts.copy_from_slice(&[value.re, value.im]);
        }
    }
    matrix
}

/// The factor of `XᵀX`, scaled to a unit diagonal and with a ridge.
pub(super) struct NormalEquations {
    scales: Vec<f64>,
    factor: Cholesky,
}

impl NormalEquations {
    pub(super) fn new(gram: Matrix) -> Result<Self, LinalgError> {
        let n = gram.nrows();
        let scales: Vec<f64> = (0..n).map(|k| gram[(k, k)].max(f64::MIN_POSITIVE).sqrt().recip()).collect();
        let scaled =
            Matrix::from_fn(
                n,
                n,
                |i, j| if i == j { 1.0 + RIDGE } else { scales[i] * gram[(i, j)] * scales[j] },
            );
        let factor = Cholesky::new(scaled.as_ref())
            .ok_or(LinalgError::Overflow { operation: "the fit of a response" })?;
        Ok(Self { scales, factor })
    }

    pub(super) fn solve(&self, right: View<'_>) -> Matrix {
        let scale = |x: View<'_>| Matrix::from_fn(x.nrows(), x.ncols(), |i, j| self.scales[i] * x[(i, j)]);
        scale(self.factor.solve(scale(right)).as_ref())
    }
}

/// What the poles are fitted to: a few responses with one weight for each sample.
pub(super) struct Targets {
    angles: Vec<f64>,
    weights: Vec<f64>,
    responses: Vec<Vec<c64>>,
}

impl Targets {
    pub(super) fn new(samples: &[Sample]) -> Result<Self, LinalgError> {
        let (count, entries, p) = (samples.len(), samples[0].gains.len(), samples[0].noise.len());
        let noise = |sample: &Sample| sample.noise.iter().fold(0.0, |sum: f64, noise| sum.hypot(*noise));
        let weights: Vec<f64> = samples.iter().map(|sample| sample.share.sqrt() / noise(sample)).collect();
        // An output counts for less where it is noisier than the others throughout.
        let trust = |output: usize| {
            uie_model::median(samples.iter().map(|sample| sample.noise[output] / noise(sample)))
        };
        let trusts: Vec<f64> = (0..p).map(|output| trust(output).recip()).collect();
        let gain = |k: usize, entry: usize| samples[k].gains[entry] * trusts[entry * p / entries];
        let all = stacked(count, entries, |k, entry| gain(k, entry) * weights[k]);
        let (_, directions) = symmetric_eigen((all.transpose() * &all).as_ref())?;
        let response = |component: usize| {
            let direction = directions.col(entries - 1 - component);
            (0..count).map(|k| (0..entries).map(|entry| gain(k, entry) * direction[entry]).sum()).collect()
        };
        let responses = (0..entries.min(MOST_COMPONENTS)).map(response).collect();
        Ok(Self { angles: samples.iter().map(|sample| sample.angle).collect(), weights, responses })
    }
}

impl Poles {
    pub(super) fn order(&self) -> usize {
        self.0.iter().copied().map(width).sum()
    }

    /// The partial fractions at an `angle`, and then 1.
    pub(super) fn basis(&self, angle: f64) -> Vec<c64> {
        let z = c64::cis(angle);
        self.0.iter().flat_map(|&pole| fractions(pole, c64::ONE, z)).chain([c64::ONE]).collect()
    }

    /// Adds a pair that rings at `angle` with this half `bandwidth`, or a real pole with its corner there.
    pub(super) fn add(&mut self, angle: f64, bandwidth: f64, is_pair: bool) {
        self.0.push(match is_pair {
            true => c64::from_polar((-bandwidth).exp(), angle.clamp(bandwidth.min(1.0), 3.1)),
            false => c64::new((-angle.max(bandwidth)).exp(), 0.0),
        });
    }

    /// One step. A pole that leaves the unit circle is mirrored back.
    pub(super) fn relocated(&self, targets: &Targets) -> Result<Self, LinalgError> {
        let (count, n) = (targets.angles.len(), self.order());
        let basis: Vec<Vec<c64>> = targets.angles.iter().map(|&angle| self.basis(angle)).collect();
        let fractions = stacked(count, n + 1, |k, j| basis[k][j] * targets.weights[k]);
        let residues = NormalEquations::new(fractions.transpose() * &fractions)?;
        let mut gram = Matrix::zeros(n + 1, n + 1);
        for response in &targets.responses {
            let products = stacked(count, n + 1, |k, j| basis[k][j] * response[k] * targets.weights[k]);
            let left = &products - &fractions * residues.solve((fractions.transpose() * &products).as_ref());
            gram += left.transpose() * &left;
        }
        // The mean of σ's real part is held fixed, in place of its constant.
        let mean = Matrix::from_fn(n + 1, 1, |j, _| basis.iter().map(|row| row[j].re).sum());
        let sigma = NormalEquations::new(gram)?.solve(mean.as_ref());
        let drives = self.0.iter().flat_map(|&pole| [1.0, 0.0].into_iter().take(width(pole)));
        let drives: Vec<f64> = drives.collect();
        let feedback = Matrix::from_fn(n, n, |i, j| drives[i] * sigma[(j, 0)] / sigma[(n, 0)]);
        let zeros = eigenvalues((transition(self.0.iter().copied()) - feedback).as_ref())?;
        let stable = |zero: c64| {
            let radius = zero.norm().max(f64::MIN_POSITIVE);
            zero * (radius.min(radius.recip()).min(LARGEST_RADIUS) / radius)
        };
        Ok(Self(zeros.into_iter().filter(|zero| zero.im >= 0.0).map(stable).collect()))
    }
}
