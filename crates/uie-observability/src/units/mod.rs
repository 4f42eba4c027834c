//! The units, all powers of two, in which a system is measured before anything is decided from a norm.
//!
//! [`Units`] make its entries of one size, by a coordinate descent at O(n²) a sweep, and serve the rank tests and the
//! observers. [`Sensitivities`] measure each state in sensor deviations, and serve the filters.

mod sensitivities;

use uie_linalg::{Matrix, View, nearest_power_of_two};

use crate::quadruple::Quadruple;
pub use sensitivities::Sensitivities;

/// Scaling only improves later decisions, so stopping at this bound is no failure.
const MAX_SWEEPS: usize = 200;
/// A sweep that changes no unit by more than this fraction is the last.
const CONVERGED: f64 = 0.03;
/// In a design, signals whose fitted units differ by less than this keep their proportions, so that the
/// pseudo-inverses of an ordinary model are exactly the papers'.
const TOLERATED_RATIO: f64 = 256.0;

/// Powers of two. The scaled entry (i, j) of `[A G; C H]` is `entry · columns[j] / rows[i] / rate`.
#[derive(Debug, Clone)]
pub struct Units {
    /// The units of the states, then the outputs.
    pub(crate) rows: Vec<f64>,
    /// The units of the states, then the inputs.
    pub(crate) columns: Vec<f64>,
    /// The unit of the zeros.
    pub(crate) rate: f64,
}

impl Units {
    /// Units in which the entries of `[A G; C H]` are of one size. Panics if the sizes do not fit.
    pub fn new(a: View<'_>, g: View<'_>, c: View<'_>, h: View<'_>) -> Self {
        Self::fit(Quadruple { a, g, c, h }, 0.0)
    }

    /// The units of the states and then the outputs, and those of the states and then the inputs.
    pub fn rows_and_columns(&self) -> (&[f64], &[f64]) {
        (&self.rows, &self.columns)
    }

    /// The typical size of an entry in these units.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// A discrete model may be a rapidly sampled one. Then A is near I, and the dynamics are those of `A − I`.
    pub(crate) fn for_ranks(plant: Quadruple<'_>, discrete: bool) -> Self {
        let distance =
            |centre: f64| (0..plant.a.nrows()).map(|k| (plant.a[(k, k)] - centre).abs()).sum::<f64>();
        Self::fit(plant, f64::from(discrete && distance(1.0) < distance(0.0)))
    }

    /// Units that change the proportions within x, d and y only where those are far from even.
    #[doc(hidden)]
    pub fn for_design(plant: Quadruple<'_>, discrete: bool) -> Self {
        let n = plant.a.nrows();
        let is_near_identity = discrete && (0..n).all(|k| (plant.a[(k, k)] - 1.0).abs() < 0.5);
        let dynamics = plant.a - Matrix::identity(n, n) * f64::from(is_near_identity);
        let mut units = Self::fit(Quadruple { a: dynamics.as_ref(), ..plant }, 0.0);
        for (states, others) in [&mut units.rows, &mut units.columns].map(|list| list.split_at_mut(n)) {
            [states, others].into_iter().for_each(even_out);
        }
        units
    }

    /// Minimises the sum of `t − w·log t` over the scaled sizes t of the nonzero entries, with `A − centre·I` for A.
    ///
    /// The sum is strictly convex in the exponents, so the model's own units drop out. Unlike a balance of
    /// norms it has a minimum where a state feeds nothing, and unlike a least-squares fit of the exponents it
    /// gives a negligible entry no more pull than any other. The weights w are 1, but for the ever smaller echoes
    /// of longer paths with which rapid sampling fills the matrices: those would stretch the states apart.
    fn fit(plant: Quadruple<'_>, centre: f64) -> Self {
        let states = plant.a.nrows();
        let system = plant.system_matrix();
        let (height, width) = system.shape();
        let off_diagonal = |i: usize, j: usize| if i == j && i < states { 0.0 } else { system[(i, j)].abs() };
        let sizes = Matrix::from_fn(height, width, off_diagonal);
        let paths = (centre > 0.0).then(|| sizes.get(..states, ..states) * sizes.get(..states, ..));
        let weights = Matrix::from_fn(height, width, |i, j| match &paths {
            _ if sizes[(i, j)] == 0.0 => 0.0,
            Some(paths) if i < states && sizes[(i, j)] < paths[(i, j)] => (states as f64).powi(-2),
            _ => 1.0,
        });
        let by_row = Lines::new(sizes.transpose().to_owned(), weights.transpose());
        let by_column = Lines::new(sizes, weights.as_ref());
        let diagonal = || (0..states).map(|k| (system[(k, k)] - centre).abs()).filter(|&size| size > 0.0);
        let entries = by_column.weights.iter().sum::<f64>() + diagonal().count() as f64;
        let trace: f64 = diagonal().map(|size| size / entries).sum();
        // The rounding of the diagonal must stay far below the other entries.
        let least_rate = 1e-5 * centre;

        let (mut inverse_rows, mut columns) = (vec![1.0; height], vec![1.0; width]);
        let mut rate = if trace > 0.0 { trace * entries / diagonal().count() as f64 } else { 1.0 };
        for _ in 0..MAX_SWEEPS {
            let mut converged = true;
            let mut rescale = |unit: &mut f64, factor: f64| {
                if factor > 0.0 {
                    let next = (*unit * factor).clamp(1e-300, 1e300);
                    converged &= (next / *unit - 1.0).abs() < CONVERGED;
                    *unit = next;
                }
            };
            for (j, unit) in columns.iter_mut().enumerate().skip(states) {
                rescale(unit, by_column.weights[j] / (by_column.sum(j, &inverse_rows) * *unit / rate));
            }
            for (i, unit) in inverse_rows.iter_mut().enumerate().skip(states) {
                rescale(unit, by_row.weights[i] / (by_row.sum(i, &columns) * *unit / rate));
            }
            for k in 0..states {
                let column = by_column.sum(k, &inverse_rows) * columns[k] / rate;
                let row = by_row.sum(k, &columns) * inverse_rows[k] / rate;
                // The positive root of column·f − row/f = excess.
                let excess = by_column.weights[k] - by_row.weights[k];
                let sum = excess.abs() + excess.hypot(2.0 * column.sqrt() * row.sqrt());
                rescale(&mut columns[k], if excess > 0.0 { sum / (2.0 * column) } else { 2.0 * row / sum });
                inverse_rows[k] = columns[k].recip();
            }
            let mean: f64 = (0..width).map(|j| by_column.sum(j, &inverse_rows) * columns[j] / entries).sum();
            let factor = (mean + trace).max(least_rate) / rate;
            rescale(&mut rate, factor);
            if converged {
                break;
            }
        }
        let columns: Vec<f64> = columns.into_iter().map(nearest_power_of_two).collect();
        let outputs = inverse_rows[states..].iter().map(|&unit| nearest_power_of_two(unit).recip());
        let rows = columns[..states].iter().copied().chain(outputs).collect();
        Self { rows, columns, rate: nearest_power_of_two(rate) }
    }

    /// `[A G; C H]` in these units.
    pub(crate) fn scaled(&self, plant: Quadruple<'_>) -> Matrix {
        in_units(plant.system_matrix().as_ref(), &self.rows, &self.columns) / self.rate
    }
}

/// `diag(rows)⁻¹ · matrix · diag(columns)`: the matrix once its rows and columns are measured in these units.
pub fn in_units(matrix: View<'_>, rows: &[f64], columns: &[f64]) -> Matrix {
    let entry = |i, j| if matrix[(i, j)] == 0.0 { 0.0 } else { matrix[(i, j)] * (columns[j] / rows[i]) };
    Matrix::from_fn(rows.len(), columns.len(), entry)
}

/// The inverse of [`in_units`].
pub fn from_units(matrix: View<'_>, rows: &[f64], columns: &[f64]) -> Matrix {
    in_units(matrix.transpose(), columns, rows).transpose().to_owned()
}

fn even_out(units: &mut [f64]) {
    let least = units.iter().copied().fold(f64::INFINITY, f64::min);
    if units.iter().all(|&unit| unit <= TOLERATED_RATIO * least) {
        let mean = units.iter().map(|unit| unit.log2()).sum::<f64>() / units.len() as f64;
        units.fill(nearest_power_of_two(mean.exp2()));
    }
}

/// The sizes of the entries, a line to a column, and the total weight of each line's nonzero ones.
struct Lines {
    sizes: Matrix,
    weights: Vec<f64>,
}

impl Lines {
    fn new(sizes: Matrix, weights: View<'_>) -> Self {
        Self { sizes, weights: weights.col_iter().map(|line| line.iter().sum()).collect() }
    }

    fn sum(&self, line: usize, units: &[f64]) -> f64 {
        self.sizes.col_as_slice(line).iter().zip(units).map(|(size, unit)| size * unit).sum()
    }
}
