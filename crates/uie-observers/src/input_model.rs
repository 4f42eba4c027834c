//! Linear models of the unknown input, for the disturbance observer.

use std::f64::consts::TAU;

use uie_linalg::{block_diagonal, check_finite, expm, mat};

use crate::{EstimateError, Matrix, Result};

/// The most states that a named family may give each input.
const MAX_STATES: usize = 64;

/// What the disturbance observer assumes of d: `ds/dt` (or `s⁺`) `= A·s` and `d = C·s`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum InputModel {
    /// Each input is a polynomial in time of this degree: 0 is a constant, and 1 a ramp.
    Polynomial(usize),
    /// Each input is a sum of sinusoids of these frequencies, in cycles per unit of time. 0 adds a constant.
    Sinusoids(Vec<f64>),
    /// Any model, in the plant's time domain.
    Linear {
        /// A, which is square.
        a: Matrix,
        /// C, with a row for each unknown input.
        c: Matrix,
    },
}

impl InputModel {
    /// A and C for that many inputs; `dt` is that of a discrete plant.
    pub(crate) fn matrices(&self, inputs: usize, dt: Option<f64>) -> Result<(Matrix, Matrix)> {
        let invalid = |problem: String| Err(EstimateError::Option(format!("the input model {problem}")));
        let blocks: Vec<Matrix> = match self {
            Self::Linear { a, c } => {
                let finite = check_finite(a.as_ref()).and(check_finite(c.as_ref())).is_ok();
                if !finite || a.nrows() != a.ncols() || c.shape() != (inputs, a.nrows()) {
                    return invalid(format!(
                        "needs a square A, and a C with as many columns and {inputs} rows, both finite"
                    ));
                }
                return Ok((a.clone(), c.clone()));
            }
            &Self::Polynomial(degree) if degree < MAX_STATES => {
                vec![Matrix::from_fn(degree + 1, degree + 1, |i, j| f64::from(j == i + 1))]
            }
            Self::Sinusoids(hertz) if (1..=MAX_STATES / 2).contains(&hertz.len()) => {
                let limit = dt.map_or(f64::INFINITY, |dt| 0.5 / dt);
                let bad = |&(k, f): &(usize, &f64)| !(0.0..limit).contains(f) || hertz[..k].contains(f);
                if let Some((_, f)) = hertz.iter().enumerate().find(bad) {
                    return invalid(format!(
                        "has the frequency {f}; give distinct ones from 0 to below half the sample rate"
                    ));
                }
                let turn =
                    |&f: &f64| if f == 0.0 { mat![[0.0]] } else { mat![[0.0, TAU * f], [-TAU * f, 0.0]] };
                hertz.iter().map(turn).collect()
            }
            _ => return invalid(format!("must have from 1 to {MAX_STATES} states for each input")),
        };
        let a = block_diagonal(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let a = dt.map_or(Ok(a.clone()), |dt| expm((&a * dt).as_ref()))?;
        let leads = blocks.iter().flat_map(|block| (0..block.nrows()).map(|k| f64::from(k == 0)));
        let c = uie_linalg::column(&leads.collect::<Vec<_>>()).transpose().to_owned();
        Ok((block_diagonal(&vec![a.as_ref(); inputs]), block_diagonal(&vec![c.as_ref(); inputs])))
    }
}
