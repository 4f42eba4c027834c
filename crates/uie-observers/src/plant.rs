//! The plant as the designs see it: in units where norms mean something, and with its input model if it has one.

use uie_linalg::{block_diagonal, hstack, nearest_power_of_two, vstack};
use uie_model::{Dimensions, Stage};
use uie_observability::Units;

use crate::algebra::{from_units, identity, in_units, selector};
use crate::{Matrix, Result};

/// Signals whose fitted units differ by less than this keep their proportions, so that the pseudo-inverses
/// of an ordinary model are exactly the papers'.
const TOLERATED_SPREAD: f64 = 256.0;

/// A, B, G, C, D and H.
#[derive(Debug, Clone)]
pub(crate) struct Matrices {
    pub(crate) a: Matrix,
    pub(crate) b: Matrix,
    pub(crate) g: Matrix,
    pub(crate) c: Matrix,
    pub(crate) d: Matrix,
    pub(crate) h: Matrix,
}

impl Matrices {
    /// With an input model, its state joins x and no unknown input is left.
    fn new(stage: Stage<'_>, input_model: Option<(&Matrix, &Matrix)>) -> Self {
        let [a, b, g, c, d, h] = [stage.a, stage.b, stage.g, stage.c, stage.d, stage.h].map(|m| m.to_owned());
        let Some((dynamics, output)) = input_model else { return Self { a, b, g, c, d, h } };
        let (n, extra) = (a.nrows(), dynamics.nrows());
        let mut a = block_diagonal(&[a.as_ref(), dynamics.as_ref()]);
        a.get_mut(..n, n..).copy_from(g * output);
        let b = vstack(&[b.as_ref(), Matrix::zeros(extra, b.ncols()).as_ref()]);
        let c = hstack(&[c.as_ref(), (h * output).as_ref()]);
        Self { a, b, g: Matrix::zeros(n + extra, 0), h: Matrix::zeros(c.nrows(), 0), c, d }
    }

    pub(crate) fn sizes(&self) -> Dimensions {
        Dimensions::new(self.a.nrows(), self.b.ncols(), self.g.ncols(), self.c.nrows())
    }

    /// `(O, U, W)` with `[ỹ₀; …; ỹ_depth] = O·x₀ + U·[u₀; …] + W·[d₀; …]`, where ỹ = y − D·u. In
    /// continuous time the index counts derivatives.
    pub(crate) fn responses(&self, depth: usize) -> (Matrix, Matrix, Matrix) {
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = self.sizes();
        let count = depth + 1;
        let [mut of_x, mut of_u, mut of_d] =
            [n, count * m, count * q].map(|width| Matrix::zeros(count * p, width));
        let mut seen = self.c.clone();
        for lag in 0..count {
            of_x.subrows_mut(lag * p, p).copy_from(&seen);
            of_d.submatrix_mut(lag * p, lag * q, p, q).copy_from(&self.h);
            for j in 0..depth - lag {
                of_u.submatrix_mut((j + lag + 1) * p, j * m, p, m).copy_from(&seen * &self.b);
                of_d.submatrix_mut((j + lag + 1) * p, j * q, p, q).copy_from(&seen * &self.g);
            }
            seen = &seen * &self.a;
        }
        (of_x, of_u, of_d)
    }
}

/// The scaled matrices at the start, where C and H are of size 1, and G and the motion of A of size `rate`.
#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) matrices: Matrices,
    /// The step of a discrete plant.
    pub(crate) dt: Option<f64>,
    pub(crate) rate: f64,
    /// The units of the states and then the unknown inputs. Known inputs keep theirs.
    pub(crate) estimate_units: Vec<f64>,
    pub(crate) output_units: Vec<f64>,
    pub(crate) input_model: Option<(Matrix, Matrix)>,
}

impl std::ops::Deref for Plant {
    type Target = Matrices;

    fn deref(&self) -> &Matrices {
        &self.matrices
    }
}

impl Plant {
    pub(crate) fn new(
        stage: Stage<'_>,
        dt: Option<f64>,
        input_model: Option<(Matrix, Matrix)>,
    ) -> Result<Self> {
        let given = Matrices::new(stage, input_model.as_ref().map(|(a, c)| (a, c)));
        let n = given.a.nrows();
        // A plant that is sampled fast moves by A − I.
        let creeps = dt.is_some() && (0..n).all(|k| (given.a[(k, k)] - 1.0).abs() < 0.5);
        let motion = &given.a - identity(n) * f64::from(creeps);
        let units = Units::new(motion.as_ref(), given.g.as_ref(), given.c.as_ref(), given.h.as_ref());
        let ((rows, columns), rate) = (units.rows_and_columns(), units.rate());
        let estimate_units = [evened(&columns[..n]), evened(&columns[n..])].concat();
        let output_units = evened(&rows[n..]).iter().map(|unit| unit * rate).collect();
        let mut plant = Self { matrices: given, dt, rate, estimate_units, output_units, input_model };
        plant.matrices = plant.scaled(stage);
        let Matrices { a, b, g, c, d, h } = &plant.matrices;
        [a, b, g, c, d, h].into_iter().try_for_each(|matrix| uie_linalg::check_finite(matrix.as_ref()))?;
        Ok(plant)
    }

    /// The matrices of another instant, in the same units.
    pub(crate) fn scaled(&self, stage: Stage<'_>) -> Matrices {
        self.convert(Matrices::new(stage, self.input_model.as_ref().map(|(a, c)| (a, c))))
    }

    /// The same for a stage of time derivatives, to which the constant input model adds nothing.
    pub(crate) fn scaled_derivative(&self, stage: Stage<'_>) -> Matrices {
        let still = self.input_model.as_ref().map(|(a, c)| (a * 0.0, c));
        self.convert(Matrices::new(stage, still.as_ref().map(|(a, c)| (a, *c))))
    }

    fn convert(&self, given: Matrices) -> Matrices {
        let (x, d) = self.estimate_units.split_at(given.a.nrows());
        let (y, u) = (&self.output_units, &vec![1.0; given.b.ncols()]);
        Matrices {
            a: in_units(given.a.as_ref(), x, x),
            b: in_units(given.b.as_ref(), x, u),
            g: in_units(given.g.as_ref(), x, d),
            c: in_units(given.c.as_ref(), y, x),
            d: in_units(given.d.as_ref(), y, u),
            h: in_units(given.h.as_ref(), y, d),
        }
    }

    pub(crate) fn state_units(&self) -> &[f64] {
        &self.estimate_units[..self.a.nrows()]
    }

    /// The model's `[x, d]` from the rows of a scaled estimate.
    pub(crate) fn report(&self, estimate: &Matrix) -> Matrix {
        let whole = from_units(estimate.as_ref(), &self.estimate_units, &vec![1.0; estimate.ncols()]);
        let Some((_, output)) = &self.input_model else { return whole };
        let (states, generator) = whole.split_at_row(whole.nrows() - output.ncols());
        vstack(&[states, (output * generator).as_ref()])
    }

    /// The scaled state for the model's first guess `x0`. An input model starts at rest.
    pub(crate) fn first_guess(&self, x0: &[f64]) -> Matrix {
        let padded = selector(0..x0.len(), self.a.nrows()).transpose() * uie_linalg::column(x0);
        in_units(padded.as_ref(), self.state_units(), &[1.0])
    }
}

fn evened(units: &[f64]) -> Vec<f64> {
    let (least, most) = units.iter().fold((f64::INFINITY, 0.0), |(a, b), &unit| (unit.min(a), unit.max(b)));
    if most > TOLERATED_SPREAD * least {
        return units.to_vec();
    }
    let mean = units.iter().map(|unit| unit.log2()).sum::<f64>() / units.len() as f64;
    vec![nearest_power_of_two(mean.exp2()); units.len()]
}
