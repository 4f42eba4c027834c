//! The plant as the designs see it: in units where norms mean something, and with its input model if it has one.

use uie_linalg::{block_diagonal, hstack, vstack};
use uie_model::{Dimensions, Stage};
use uie_observability::{Psi, Quadruple, Units};

use crate::algebra::{from_units, in_units, selector};
use crate::{EstimateError, Matrix, Result};

/// A generator of the unknown input: `ds/dt` (or `s⁺`) `= a·s` and `d = c·s + free·(the inputs that stay unknown)`.
#[derive(Debug, Clone)]
pub(crate) struct Exosystem {
    pub(crate) a: Matrix,
    pub(crate) c: Matrix,
    pub(crate) free: Matrix,
}

impl Exosystem {
    /// The continuous one that holds the `constant` ones of `q` inputs, if there are any.
    pub(crate) fn of_constants(constant: &[usize], q: usize) -> Result<Option<Self>> {
        if let Some(input) = constant.iter().find(|&&input| input >= q) {
            let problem = format!("input {input} cannot be constant: the {q} unknown inputs count from 0");
            return Err(EstimateError::Option(problem));
        }
        let (held, free): (Vec<_>, Vec<_>) = (0..q).partition(|input| constant.contains(input));
        let [c, free] = [&held, &free].map(|of| Matrix::from_fn(q, of.len(), |i, j| f64::from(i == of[j])));
        Ok((!held.is_empty()).then(|| Self { a: Matrix::zeros(held.len(), held.len()), c, free }))
    }
}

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
    /// The state of an exosystem joins x.
    fn new(stage: Stage<'_>, exosystem: Option<&Exosystem>) -> Self {
        let [a, b, g, c, d, h] = [stage.a, stage.b, stage.g, stage.c, stage.d, stage.h].map(|m| m.to_owned());
        let Some(Exosystem { a: dynamics, c: output, free }) = exosystem else {
            return Self { a, b, g, c, d, h };
        };
        let n = a.nrows();
        let mut a = block_diagonal(&[a.as_ref(), dynamics.as_ref()]);
        a.get_mut(..n, n..).copy_from(&g * output);
        let lift = Matrix::identity(a.nrows(), n);
        let c = hstack(&[c.as_ref(), (&h * output).as_ref()]);
        Self { a, b: &lift * b, g: lift * g * free, c, d, h: h * free }
    }

    pub(crate) fn quadruple(&self) -> Quadruple<'_> {
        Quadruple { a: self.a.as_ref(), g: self.g.as_ref(), c: self.c.as_ref(), h: self.h.as_ref() }
    }

    pub(crate) fn sizes(&self) -> Dimensions {
        Dimensions::new(self.a.nrows(), self.b.ncols(), self.g.ncols(), self.c.nrows())
    }

    /// `[O, U, W]` with `[ỹ₀; …; ỹ_depth] = O·x₀ + U·[u₀; …] + W·[d₀; …]`, where ỹ = y − D·u. In
    /// continuous time the index counts derivatives.
    pub(crate) fn responses(&self, depth: usize) -> [Matrix; 3] {
        let (p, n) = self.c.shape();
        let psi = |system: Quadruple<'_>| {
            let mut psi = Psi::new(Dimensions::new(n, 0, system.g.ncols(), p), depth + 1, depth + 1);
            (0..=depth).for_each(|k| drop(psi.push(system, |other| f64::from(other == k))));
            psi.matrix
        };
        let of_u = psi(Quadruple { g: self.b.as_ref(), h: (&self.d * 0.0).as_ref(), ..self.quadruple() });
        let of_d = psi(self.quadruple());
        [of_d.get(.., ..n), of_u.get(.., n..), of_d.get(.., n..)].map(|block| block.to_owned())
    }
}

/// The scaled matrices at the start, where C and H are of size 1, and G and the dynamics of A of size `rate`.
#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) matrices: Matrices,
    /// The step of a discrete plant.
    pub(crate) dt: Option<f64>,
    pub(crate) rate: f64,
    /// The units of the states and then the unknown inputs. Known inputs keep theirs.
    pub(crate) estimate_units: Vec<f64>,
    pub(crate) output_units: Vec<f64>,
    pub(crate) exosystem: Option<Exosystem>,
}

impl std::ops::Deref for Plant {
    type Target = Matrices;

    fn deref(&self) -> &Matrices {
        &self.matrices
    }
}

impl Plant {
    pub(crate) fn new(stage: Stage<'_>, dt: Option<f64>, exosystem: Option<Exosystem>) -> Result<Self> {
        let matrices = Matrices::new(stage, exosystem.as_ref());
        let units = Units::for_design(matrices.quadruple(), dt.is_some());
        let (rows, columns) = units.rows_and_columns();
        let rate = units.rate();
        let output_units = rows[matrices.a.nrows()..].iter().map(|unit| unit * rate).collect();
        let mut plant =
            Self { matrices, dt, rate, estimate_units: columns.to_vec(), output_units, exosystem };
        plant.matrices = plant.scaled(stage);
        let Matrices { a, b, g, c, d, h } = &plant.matrices;
        [a, b, g, c, d, h].into_iter().try_for_each(|matrix| uie_linalg::check_finite(matrix.as_ref()))?;
        Ok(plant)
    }

    /// The matrices of another instant, in the same units.
    pub(crate) fn scaled(&self, stage: Stage<'_>) -> Matrices {
        self.convert(Matrices::new(stage, self.exosystem.as_ref()))
    }

    /// The same for a stage of time derivatives, to which the constant input model adds nothing.
    pub(crate) fn scaled_derivative(&self, stage: Stage<'_>) -> Matrices {
        let still = self.exosystem.clone().map(|own| Exosystem { a: own.a * 0.0, ..own });
        self.convert(Matrices::new(stage, still.as_ref()))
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
        let Some(Exosystem { c, free, .. }) = &self.exosystem else { return whole };
        let output = hstack(&[c.as_ref(), free.as_ref()]);
        let (states, generator) = whole.split_at_row(whole.nrows() - output.ncols());
        vstack(&[states, (output * generator).as_ref()])
    }

    /// The scaled state for the model's first guess `x0`. An input model starts at rest.
    pub(crate) fn first_guess(&self, x0: &[f64]) -> Matrix {
        let padded = selector(0..x0.len(), self.a.nrows()).transpose() * uie_linalg::column(x0);
        in_units(padded.as_ref(), self.state_units(), &[1.0])
    }
}
