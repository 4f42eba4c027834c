//! The lowest modes of `K·φ = ω²·M·φ`, and the static flexibility of the others.
//!
//! The problem is shifted and inverted: with `L·Lᵀ = K + σM`, the symmetric matrix `L⁻¹·M·L⁻ᵀ` has the eigenvalues
//! `μ = 1/(ω² + σ)`. The lowest modes are then the dominant ones, and stay accurate in a fine mesh, whose ω² span
//! sixteen decades; and σ > 0 admits the rigid-body modes of a free structure. Each ω² is its mode's Rayleigh
//! quotient. A dense decomposition misses no mode, and costs about 7n³.

use uie_linalg::{Cholesky, Matrix, View, symmetric_eigen};

use crate::ModelError;

/// σ over the median of `K_ii / M_ii`; the later ones are for a singular K that was printed with few digits.
const SHIFTS: [f64; 2] = [1e-6, 1e-4];
/// An ω² within these parts of `|φ|ᵀ·|K|·|φ|`, below and above zero, is rounding in K.
const PRINTED: f64 = 1e-5;
const ROUNDING: f64 = 2.0 * f64::EPSILON;

pub(super) struct Modes {
    /// ω² of each mode; 0 for a rigid one.
    pub(super) squares: Vec<f64>,
    /// A mass-normalised column for each mode.
    pub(super) shapes: Matrix,
}

impl Modes {
    /// The diagonal matrix of `entry(mode, ω²)`.
    pub(super) fn diagonal(&self, entry: impl Fn(usize, f64) -> f64) -> Matrix {
        let count = self.squares.len();
        Matrix::from_fn(count, count, |i, j| if i == j { entry(i, self.squares[i]) } else { 0.0 })
    }
}

/// All the modes of a structure.
pub(super) struct Spectrum<'a> {
    mass: View<'a>,
    stiffness: View<'a>,
    shift: f64,
    factor: Cholesky,
    /// The μ and their vectors, highest mode first.
    values: Vec<f64>,
    vectors: Matrix,
}

fn indefinite() -> ModelError {
    let problem = "is not positive semidefinite, so the structure would buckle; check its signs, and give its \
                   entries to full precision";
    ModelError::invalid("K", problem)
}

impl<'a> Spectrum<'a> {
    /// Both matrices are symmetric, and the mass is positive definite.
    pub(super) fn new(mass: View<'a>, stiffness: View<'a>) -> Result<Self, ModelError> {
        let (shift, factor) = shifted_factor(mass, stiffness)?;
        let half = factor.solve_lower(mass.to_owned()).transpose().to_owned();
        let inverted = factor.solve_lower(half);
        let (values, vectors) = symmetric_eigen(inverted.as_ref()).map_err(ModelError::in_matrix("K"))?;
        Ok(Self { mass, stiffness, shift, factor, values, vectors })
    }

    pub(super) fn lowest(&self, count: usize) -> Result<Modes, ModelError> {
        let n = self.values.len();
        let mut shapes =
            self.factor.solve_upper(Matrix::from_fn(n, count, |i, j| self.vectors[(i, n - 1 - j)]));
        let masses = quadratic_forms(self.mass, shapes.as_ref());
        for (mode, mass) in masses.into_iter().enumerate() {
            let shape = shapes.col_as_slice_mut(mode);
            // The first of the largest entries is made positive, so that the states do not depend on rounding.
            let largest = shape.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
            let sign =
                shape.iter().find(|entry| entry.abs() > 0.999 * largest).map_or(1.0, |entry| entry.signum());
            shape.iter_mut().for_each(|entry| *entry *= sign / mass.sqrt());
        }
        let magnitude = |a: View<'_>| Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].abs());
        let sizes = quadratic_forms(magnitude(self.stiffness).as_ref(), magnitude(shapes.as_ref()).as_ref());
        let square = |(square, size): (f64, f64)| {
            // A part with no stiffness at all has only the error of its shape.
            let noise = ROUNDING * (size + self.shift);
            match square {
                _ if square > noise => Ok(square),
                _ if square >= -(PRINTED * size + noise) => Ok(0.0),
                _ => Err(indefinite()),
            }
        };
        let squares = quadratic_forms(self.stiffness, shapes.as_ref()).into_iter().zip(sizes).map(square);
        Ok(Modes { squares: squares.collect::<Result<_, _>>()?, shapes })
    }

    /// `S·Σ φ·φᵀ/ω²·F` over the modes above the lowest `count`, none of which is rigid. Each term is
    /// `L⁻ᵀv·vᵀL⁻¹/(1 − σμ)`, so nothing cancels, and a free structure gets its inertia relief.
    pub(super) fn residual_flexibility(&self, count: usize, sensors: View<'_>, forces: View<'_>) -> Matrix {
        let higher = self.vectors.subcols(0, self.values.len() - count);
        let project = |weights: View<'_>| higher.transpose() * self.factor.solve_lower(weights.to_owned());
        let loads = project(forces);
        let weighted = |mode, force| loads[(mode, force)] / (1.0 - self.shift * self.values[mode]);
        project(sensors.transpose()).transpose() * Matrix::from_fn(loads.nrows(), loads.ncols(), weighted)
    }
}

/// σ and the factor of `K + σM`. Fails if K is indefinite.
fn shifted_factor(mass: View<'_>, stiffness: View<'_>) -> Result<(f64, Cholesky), ModelError> {
    let n = mass.nrows();
    // The median ignores the huge springs that stand for supports.
    let mut ratios: Vec<f64> =
        (0..n).map(|i| stiffness[(i, i)] / mass[(i, i)]).filter(|&r| r > 0.0).collect();
    ratios.sort_by(f64::total_cmp);
    let typical = ratios.get(ratios.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
    let attempt = |shift: f64| {
        let shifted = Matrix::from_fn(n, n, |i, j| stiffness[(i, j)] + shift * mass[(i, j)]);
        Some((shift, Cholesky::new(shifted.as_ref())?))
    };
    SHIFTS.into_iter().find_map(|part| attempt(part * typical)).ok_or_else(indefinite)
}

/// `xᵀ·a·x` for each column x of `vectors`.
fn quadratic_forms(a: View<'_>, vectors: View<'_>) -> Vec<f64> {
    let images = a * vectors;
    let dot = |j: usize| images.col(j).iter().zip(vectors.col(j).iter()).map(|(x, y)| x * y).sum();
    (0..vectors.ncols()).map(dot).collect()
}
