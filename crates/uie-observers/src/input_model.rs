//! Linear models of the unknown input, for the disturbance observer.

use uie_linalg::{block_diagonal, check_finite, expm};
use uie_model::exosystem;

use crate::plant::Exosystem;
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
    /// The exosystem for that many inputs; `dt` is that of a discrete plant.
    pub(crate) fn exosystem(&self, inputs: usize, dt: Option<f64>) -> Result<Exosystem> {
        let free = Matrix::zeros(inputs, 0);
        let invalid = |problem: String| Err(EstimateError::Option(format!("the input model {problem}")));
        let (a, c) = match self {
            Self::Linear { a, c } => {
                let finite = check_finite(a.as_ref()).and(check_finite(c.as_ref())).is_ok();
                if !finite || a.nrows() != a.ncols() || c.shape() != (inputs, a.nrows()) {
                    return invalid(format!(
                        "needs a square A, and a C with as many columns and {inputs} rows, both finite"
                    ));
                }
                return Ok(Exosystem { a: a.clone(), c: c.clone(), free });
            }
            &Self::Polynomial(degree) if degree < MAX_STATES => exosystem::polynomial(degree),
            Self::Sinusoids(hertz) if (1..=MAX_STATES / 2).contains(&hertz.len()) => {
                let limit = dt.map_or(f64::INFINITY, |dt| 0.5 / dt);
                let bad = |&(k, f): &(usize, &f64)| !(0.0..limit).contains(f) || hertz[..k].contains(f);
                if let Some((_, f)) = hertz.iter().enumerate().find(bad) {
                    return invalid(format!(
                        "has the frequency {f}; give distinct ones from 0 to below half the sample rate"
                    ));
                }
                exosystem::sinusoids(hertz)
            }
            _ => return invalid(format!("must have from 1 to {MAX_STATES} states for each input")),
        };
        let a = dt.map_or(Ok(a.clone()), |dt| expm((&a * dt).as_ref()))?;
        let [a, c] = [a, c].map(|each| block_diagonal(&vec![each.as_ref(); inputs]));
        Ok(Exosystem { a, c, free })
    }
}
