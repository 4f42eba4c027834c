//! The lowest modes of `K·φ = ω²·M·φ`, and the static displacement of the others.
//!
//! The problem is shifted and inverted: with `F·Fᵀ = K + σM`, the symmetric operator `F⁻¹·M·F⁻ᵀ` has the eigenvalues
//! `μ = 1/(ω² + σ)`. The lowest modes are then the dominant ones, and stay accurate in a fine mesh, whose ω² span
//! sixteen decades; σ > 0 admits the rigid-body modes of a free structure; and a motion without mass has μ = 0. Each
//! ω² is its mode's Rayleigh quotient.
//!
//! A small problem is decomposed whole. A large one goes to block Lanczos, and a Sturm count, which is the inertia of
//! `K − ω²M`, then shows whether a copy of a repeated mode is missing.

use uie_linalg::{
    LinalgError, Matrix, Pencil, SparseCholesky, SparseMatrix, View, dominant_eigenpairs, hstack,
    symmetric_eigen,
};

use crate::{ModelError, median};

/// The most modes, or degrees of freedom that are not reduced, in a structure's model.
pub const MAX_MODES: usize = 1000;
/// The most numbers in the Cholesky factor of K.
pub const MAX_FACTOR_ENTRIES: usize = 250_000_000;
/// σ over the median of `K_ii / M_ii`. Lanczos needs it below most of the wanted ω², and a whole decomposition not far
/// below the highest. The later ones are for a singular K that was printed with few digits.
const LANCZOS_SHIFTS: [f64; 4] = [1e-11, 1e-8, 1e-6, 1e-4];
const DENSE_SHIFTS: [f64; 2] = [1e-6, 1e-4];
/// The smallest μ is accurate enough within this ratio of the largest. Past it, σ is raised.
const WIDEST_RANGE: f64 = 1e8;
/// An ω² within these parts of `|φ|ᵀ·|K|·|φ|`, below and above zero, is rounding in K.
const PRINTED: f64 = 1e-5;
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// A shape whose mass is within this share of `Σ M_ii·φ_i²` has none.
const MASSLESS: f64 = 1e-10;
/// The Sturm count is taken this share below the last mode.
const STURM_MARGIN: f64 = 1e-6;
/// The relative residual of a static solution, and the most steps of conjugate gradients to reach it.
const STATIC_TOLERANCE: f64 = 1e-13;
const MOST_STATIC_STEPS: usize = 500;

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

/// The lowest modes, and what the others add.
pub(super) struct Truncation {
    pub(super) modes: Modes,
    /// ω² of the first mode that is left out, if any is.
    pub(super) next_square: Option<f64>,
    /// `Σ φ·φᵀ/ω²` over all that are left out, times each force.
    pub(super) residual: Matrix,
}

/// The eigenproblem of symmetric M and K.
pub(super) struct Eigenproblem<'a> {
    mass: &'a SparseMatrix,
    stiffness: &'a SparseMatrix,
    pencil: Pencil,
}

/// The operator `F⁻¹·M·F⁻ᵀ`.
struct Inverted<'a> {
    mass: &'a SparseMatrix,
    shift: f64,
    factor: SparseCholesky<'a>,
}

/// The largest μ, falling, and their vectors.
struct Eigenpairs {
    values: Vec<f64>,
    vectors: Matrix,
}

fn indefinite() -> ModelError {
    let problem = "is not positive semidefinite, so the structure would buckle, or a part has neither mass nor support; \
                   check its signs, give its entries to full precision, and export it without Lagrange multipliers";
    ModelError::invalid("K", problem)
}

/// How many of the `available` modes a model has, if so many are to be `kept`.
pub(super) fn count_modes(kept: Option<usize>, available: usize, limit: usize) -> Result<usize, ModelError> {
    let most = available.min(limit);
    let problem = match kept {
        _ if available == 0 => {
            return Err(ModelError::invalid("the structure", "is empty; give it a mode or a mass"));
        }
        None if available > most => {
            format!("is needed past the limit of {most}; keep the lowest, as in \"modes\": 20")
        }
        Some(count) if !(1..=most).contains(&count) => format!("is {count}, but must be from 1 to {most}"),
        kept => return Ok(kept.unwrap_or(available)),
    };
    Err(ModelError::invalid("modes", problem))
}

pub(super) fn rigid_mode_left_out(count: usize) -> ModelError {
    let problem = format!(
        "is {count}, which leaves out a rigid-body mode; those count too, so keep more, or add a support"
    );
    ModelError::invalid("modes", problem)
}

impl<'a> Eigenproblem<'a> {
    /// Fails unless the mass is positive semidefinite, and the factors are within the limit.
    pub(super) fn new(mass: &'a SparseMatrix, stiffness: &'a SparseMatrix) -> Result<Self, ModelError> {
        let pencil = Pencil::new(stiffness, mass).map_err(ModelError::in_matrix("K"))?;
        if pencil.factor_size() > MAX_FACTOR_ENTRIES {
            let problem = format!(
                "would have a factor of {} numbers, past the limit of {MAX_FACTOR_ENTRIES}; give the structure's modes \
                 instead",
                pencil.factor_size()
            );
            return Err(ModelError::invalid("K", problem));
        }
        if !is_semidefinite(mass, &pencil) {
            let problem = "is not positive definite, nor semidefinite; check its signs, and give its entries to full precision";
            return Err(ModelError::invalid("M", problem));
        }
        Ok(Self { mass, stiffness, pencil })
    }

    /// The `count` lowest of the `available` modes, and the static displacement under `forces` through the others.
    pub(super) fn lowest(
        &self,
        count: usize,
        available: usize,
        forces: View<'_>,
    ) -> Result<Truncation, ModelError> {
        let n = self.mass.shape().0;
        let wanted = available.min(count + 1);
        if n <= 4 * wanted + 100 {
            let inverted = self.first_definite(&DENSE_SHIFTS)?;
            return self.truncate(&inverted, &inverted.decompose(wanted)?, count, forces);
        }
        let none = Eigenpairs { values: Vec::new(), vectors: Matrix::zeros(n, 0) };
        let mut inverted = self.first_definite(&LANCZOS_SHIFTS)?;
        let mut pairs = inverted.search(&none, wanted, wanted)?;
        let last_kept = pairs.values[count - 1];
        if pairs.values[0] > WIDEST_RANGE * last_kept && last_kept > 0.0 {
            drop(inverted);
            inverted = self.inverted(1e-4 / last_kept).ok_or_else(indefinite)?;
            pairs = inverted.search(&none, wanted, wanted)?;
        }
        // Each round finds a mode that was missing, or ends the search.
        for _ in 0..=wanted {
            let truncation = self.truncate(&inverted, &pairs, count, forces);
            let shift = inverted.shift;
            // Only one factor is held at a time.
            drop(inverted);
            let least = pairs.values[count - 1] * (1.0 + STURM_MARGIN);
            let found = pairs.values.iter().filter(|&&value| value > least).count();
            let square = least.recip() - shift;
            let below = self.pencil.negative_eigenvalues(|entry| entry.a - square * entry.b);
            if truncation.is_err() || below.is_some_and(|below| below <= found) {
                return truncation;
            }
            inverted = self.inverted(shift).ok_or_else(indefinite)?;
            let missing = below.map_or(1, |below| (below - found).min(wanted));
            pairs = inverted.search(&pairs, missing, wanted)?;
            // Rounding in an ill-conditioned K can raise the count.
            if pairs.values.iter().filter(|&&value| value > least).count() == found {
                return truncation;
            }
        }
        Err(ModelError::in_matrix("K")(LinalgError::NoConvergence {
            operation: "the search for repeated modes",
        }))
    }

    fn inverted(&self, shift: f64) -> Option<Inverted<'_>> {
        let factor = self.pencil.cholesky(|entry| entry.a + shift * entry.b)?;
        Some(Inverted { mass: self.mass, shift, factor })
    }

    /// With the first of the `shifts` that gives a factor. Fails if K is indefinite.
    fn first_definite(&self, shifts: &[f64]) -> Result<Inverted<'_>, ModelError> {
        // The lower median ignores a few huge springs.
        let ratios = (0..self.mass.shape().0).map(|i| self.stiffness.get(i, i) / self.mass.get(i, i));
        let typical = -median(ratios.filter(|&ratio| ratio > 0.0 && ratio.is_finite()).map(|ratio| -ratio));
        let typical = if typical > 0.0 { typical } else { 1.0 };
        shifts.iter().find_map(|part| self.inverted(part * typical)).ok_or_else(indefinite)
    }

    fn truncate(
        &self,
        inverted: &Inverted<'_>,
        pairs: &Eigenpairs,
        count: usize,
        forces: View<'_>,
    ) -> Result<Truncation, ModelError> {
        let n = self.mass.shape().0;
        let mut shapes = inverted.factor.solve_upper(pairs.vectors.as_ref());
        let mut squares = Vec::new();
        for mode in 0..shapes.ncols() {
            let shape = shapes.col_as_slice_mut(mode);
            if !self.normalise(shape) {
                break;
            }
            squares.push(self.square(shape, inverted.shift)?);
        }
        if squares.len() < count {
            let problem = format!("must be at most {}, since the mass matrix allows no more", squares.len());
            return Err(ModelError::invalid("modes", problem));
        }
        let next_square = squares.get(count).copied();
        if next_square == Some(0.0) {
            return Err(rigid_mode_left_out(count));
        }
        squares.truncate(count);
        shapes.truncate(n, count);
        let residual = match count == n {
            true => Matrix::zeros(n, forces.ncols()),
            false => inverted.residual(pairs.vectors.subcols(0, count), forces)?,
        };
        Ok(Truncation { modes: Modes { squares, shapes }, next_square, residual })
    }

    /// Scales `shape` to unit mass. False if it has none.
    fn normalise(&self, shape: &mut [f64]) -> bool {
        let (mass, _) = quadratic_form(self.mass, shape);
        let lumped: f64 =
            shape.iter().enumerate().map(|(i, entry)| self.mass.get(i, i) * entry * entry).sum();
        // The first of the largest entries is made positive, so that the states do not depend on rounding.
        let largest = shape.iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
        let sign =
            shape.iter().find(|entry| entry.abs() > 0.999 * largest).map_or(1.0, |entry| entry.signum());
        shape.iter_mut().for_each(|entry| *entry *= sign / mass.sqrt());
        mass > MASSLESS * lumped
    }

    /// ω² of a mass-normalised `shape`.
    fn square(&self, shape: &[f64], shift: f64) -> Result<f64, ModelError> {
        let (square, size) = quadratic_form(self.stiffness, shape);
        // A part with no stiffness at all has only the error of its shape.
        let noise = ROUNDING * (size + shift);
        match square {
            _ if square > noise => Ok(square),
            _ if square >= -(PRINTED * size + noise) => Ok(0.0),
            _ => Err(indefinite()),
        }
    }
}

impl Inverted<'_> {
    fn apply(&self, vectors: View<'_>) -> Matrix {
        self.factor.solve_lower(self.mass.times(self.factor.solve_upper(vectors).as_ref()).as_ref())
    }

    fn decompose(&self, count: usize) -> Result<Eigenpairs, ModelError> {
        let n = self.mass.shape().0;
        let whole = self.apply(Matrix::identity(n, n).as_ref());
        let (values, vectors) = symmetric_eigen(whole.as_ref()).map_err(ModelError::in_matrix("K"))?;
        Ok(Eigenpairs::largest(&values, vectors.as_ref(), count))
    }

    /// The `count` largest among the `known` pairs and so many `more`.
    fn search(&self, known: &Eigenpairs, more: usize, count: usize) -> Result<Eigenpairs, ModelError> {
        let (values, vectors) = dominant_eigenpairs(&|block| self.apply(block), more, known.vectors.as_ref())
            .map_err(ModelError::in_matrix("K"))?;
        let vectors = hstack(&[known.vectors.as_ref(), vectors.as_ref()]);
        Ok(Eigenpairs::largest(&[&known.values[..], &values].concat(), vectors.as_ref(), count))
    }

    /// `F⁻ᵀ·(I − σ·operator)⁻¹·F⁻¹·forces`, orthogonal to the `kept` vectors. No rigid mode is left there, so conjugate
    /// gradients apply, nothing cancels, and a free structure gets its inertia relief.
    fn residual(&self, kept: View<'_>, forces: View<'_>) -> Result<Matrix, ModelError> {
        let project = |x: Matrix| &x - kept * (kept.transpose() * &x);
        let mut solutions = project(project(self.factor.solve_lower(forces)));
        for force in 0..forces.ncols() {
            let mut left = solutions.subcols(force, 1).to_owned();
            let enough = STATIC_TOLERANCE * left.norm_l2();
            let mut solution = Matrix::zeros(left.nrows(), 1);
            let mut direction = left.clone();
            for _ in 0..MOST_STATIC_STEPS {
                if left.norm_l2() <= enough {
                    break;
                }
                let image =
                    &direction - project(self.apply(project(direction.clone()).as_ref())) * self.shift;
                let before = left.squared_norm_l2();
                let step = before / (direction.transpose() * &image)[(0, 0)];
                solution += &direction * step;
                left -= image * step;
                direction = &left + direction * (left.squared_norm_l2() / before);
            }
            if left.norm_l2() > enough || !left.is_all_finite() {
                let operation = "the static solution";
                return Err(ModelError::in_matrix("K")(LinalgError::NoConvergence { operation }));
            }
            solutions.subcols_mut(force, 1).copy_from(solution);
        }
        Ok(self.factor.solve_upper(solutions.as_ref()))
    }
}

impl Eigenpairs {
    fn largest(values: &[f64], vectors: View<'_>, count: usize) -> Self {
        let mut order: Vec<usize> = (0..values.len()).rev().collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let vectors = Matrix::from_fn(vectors.nrows(), count, |i, j| vectors[(i, order[j])]);
        Self { values: order[..count].iter().map(|&k| values[k]).collect(), vectors }
    }
}

/// To the digits of a printed matrix. A lumped mass needs no factor.
fn is_semidefinite(mass: &SparseMatrix, pencil: &Pencil) -> bool {
    let n = mass.shape().0;
    let is_dominant =
        |j: usize| mass.column(j).iter().map(|(_, value)| value.abs()).sum::<f64>() <= 2.0 * mass.get(j, j);
    let has_diagonal = |j: usize| mass.column(j).is_empty() || mass.get(j, j) > 0.0;
    let raised = |entry: uie_linalg::PencilEntry| match entry.is_diagonal {
        true if entry.b == 0.0 => 1.0,
        true => entry.b * (1.0 + PRINTED),
        false => entry.b,
    };
    (0..n).all(is_dominant) || ((0..n).all(has_diagonal) && pencil.cholesky(raised).is_some())
}

/// `xᵀ·a·x` and `|x|ᵀ·|a|·|x|`.
fn quadratic_form(a: &SparseMatrix, x: &[f64]) -> (f64, f64) {
    let (mut form, mut size) = (0.0, 0.0);
    for (j, factor) in x.iter().enumerate() {
        let terms = || a.column(j).iter().map(|&(i, value)| value * x[i]);
        form += factor * terms().sum::<f64>();
        size += factor.abs() * terms().map(f64::abs).sum::<f64>();
    }
    (form, size)
}
