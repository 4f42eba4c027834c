//! Units for states, inputs, outputs and time in which the entries of a system are of one size.

use uie_linalg::{Matrix, View, nearest_power_of_two};

/// Scaling only improves later decisions, so stopping at this bound is no failure.
const MAX_SWEEPS: usize = 200;
/// A sweep that changes no unit by more than this fraction is the last.
const SETTLED: f64 = 0.03;

/// The four matrices that the unknown input passes through.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plant<'a> {
    pub(crate) a: View<'a>,
    pub(crate) g: View<'a>,
    pub(crate) c: View<'a>,
    pub(crate) h: View<'a>,
}

impl<'a> From<uie_model::Stage<'a>> for Plant<'a> {
    fn from(stage: uie_model::Stage<'a>) -> Self {
        Self { a: stage.a, g: stage.g, c: stage.c, h: stage.h }
    }
}

impl Plant<'_> {
    /// The same plant with no unknown input.
    pub(crate) fn unforced(self) -> Self {
        Self { g: self.g.subcols(0, 0), h: self.h.subcols(0, 0), ..self }
    }

    /// Runs `work` on the same plant with only these outputs.
    pub(crate) fn with_outputs<T>(self, outputs: &[usize], work: impl FnOnce(Plant<'_>) -> T) -> T {
        let [c, h] =
            [self.c, self.h].map(|m| Matrix::from_fn(outputs.len(), m.ncols(), |i, j| m[(outputs[i], j)]));
        work(Plant { c: c.as_ref(), h: h.as_ref(), ..self })
    }

    /// `[A G; C H]`.
    pub(crate) fn system_matrix(self) -> Matrix {
        let ((n, q), p) = (self.g.shape(), self.c.nrows());
        let mut system = Matrix::zeros(n + p, n + q);
        let (mut a, mut g, mut c, mut h) = system.as_mut().split_at_mut(n, n);
        a.copy_from(self.a);
        g.copy_from(self.g);
        c.copy_from(self.c);
        h.copy_from(self.h);
        system
    }
}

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
        Self::fit(Plant { a, g, c, h }.system_matrix().as_ref(), a.nrows())
    }

    /// The units of the states and then the outputs, and those of the states and then the inputs.
    pub fn rows_and_columns(&self) -> (&[f64], &[f64]) {
        (&self.rows, &self.columns)
    }

    /// The typical size of an entry in these units.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// Minimises the sum of `t − w·log t` over the scaled sizes t of the nonzero entries of `system`.
    ///
    /// The sum is strictly convex in the exponents, so the model's own units drop out. Unlike a balance of
    /// norms it has a minimum where a state feeds nothing, and unlike a least-squares fit of the exponents it
    /// gives a negligible entry no more pull than any other. Here every weight w is 1.
    pub(crate) fn fit(system: View<'_>, states: usize) -> Self {
        Self::fit_about(system, states, 0.0)
    }

    /// As [`fit`](Self::fit), for a discrete model, which may be a rapidly sampled one.
    ///
    /// Then A is near I, and the dynamics are those of `A − I`. Sampling also fills the matrices with ever
    /// smaller echoes of longer paths. They get almost no weight, or they would stretch the states apart.
    pub(crate) fn fit_discrete(system: View<'_>, states: usize) -> Self {
        let distance = |centre: f64| (0..states).map(|k| (system[(k, k)] - centre).abs()).sum::<f64>();
        Self::fit_about(system, states, if distance(1.0) < distance(0.0) { 1.0 } else { 0.0 })
    }

    fn fit_about(system: View<'_>, states: usize, centre: f64) -> Self {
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
            let mut settled = true;
            let mut rescale = |unit: &mut f64, factor: f64| {
                if factor > 0.0 {
                    let next = (*unit * factor).clamp(1e-300, 1e300);
                    settled &= (next / *unit - 1.0).abs() < SETTLED;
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
            if settled {
                break;
            }
        }
        let columns: Vec<f64> = columns.into_iter().map(nearest_power_of_two).collect();
        let outputs = inverse_rows[states..].iter().map(|&unit| nearest_power_of_two(unit).recip());
        let rows = columns[..states].iter().copied().chain(outputs).collect();
        Self { rows, columns, rate: nearest_power_of_two(rate) }
    }

    /// `[A G; C H]` in these units.
    pub(crate) fn scaled(&self, system: View<'_>) -> Matrix {
        Matrix::from_fn(system.nrows(), system.ncols(), |i, j| self.apply(i, j, system[(i, j)]))
    }

    /// The scaled value of `entry`, which stands at (i, j).
    pub(crate) fn apply(&self, i: usize, j: usize, entry: f64) -> f64 {
        if entry == 0.0 { 0.0 } else { entry * (self.columns[j] / self.rows[i]) / self.rate }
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
