//! A transfer function in controllable canonical form.

use uie_linalg::Matrix;

use crate::{Model, ModelBuilder, ModelError};

/// Far above any order at which coefficients still determine a model.
const MAX_ORDER: usize = 200;

/// From one unknown input to one output or several, as polynomials in s or z that start at the highest power.
#[derive(Debug, Clone)]
#[must_use]
pub struct TransferFunction {
    numerators: Vec<Vec<f64>>,
    denominator: Vec<f64>,
}

impl TransferFunction {
    /// `numerator / denominator`.
    pub fn new(numerator: impl Into<Vec<f64>>, denominator: impl Into<Vec<f64>>) -> Self {
        Self { numerators: vec![numerator.into()], denominator: denominator.into() }
    }

    /// Adds an output with this numerator over the same denominator.
    pub fn output(mut self, numerator: impl Into<Vec<f64>>) -> Self {
        self.numerators.push(numerator.into());
        self
    }

    /// A, G, C and H, in the coordinates of `tf2ss` in MATLAB and SciPy: the input drives the first state, and
    /// the first row of A holds the denominator.
    pub fn builder(&self) -> Result<ModelBuilder, ModelError> {
        let denominator = significant("den", &self.denominator)?;
        let (leading, rest) = (denominator[0], &denominator[1..]);
        let n = rest.len();
        let mut c = Matrix::zeros(0, n);
        let mut h = Vec::new();
        for numerator in &self.numerators {
            let numerator = significant("num", numerator)?;
            let Some(padding) = denominator.len().checked_sub(numerator.len()) else {
                let problem = format!(
                    "has the degree {}, above the {n} of den, so the transfer function is improper; check that both \
                     start at the highest power, or add the poles that limit its bandwidth",
                    numerator.len() - 1
                );
                return Err(ModelError::invalid("num", problem));
            };
            let coefficient = |k: usize| k.checked_sub(padding).map_or(0.0, |k| numerator[k] / leading);
            h.push(coefficient(0));
            c.resize_with(h.len(), n, |_, j| coefficient(j + 1) - coefficient(0) * rest[j] / leading);
        }
        if n == 0 {
            return Err(ModelError::invalid(
                "den",
                "is a constant, but a model needs a pole; add the fastest one",
            ));
        }
        let a = Matrix::from_fn(
            n,
            n,
            |i, j| if i == 0 { 0.0 - rest[j] / leading } else { f64::from(i == j + 1) },
        );
        let h = Matrix::from_fn(h.len(), 1, |i, _| h[i]);
        Ok(Model::builder().a(a).g(Matrix::identity(n, 1)).c(c).h(h))
    }
}

/// A polynomial without its leading zeros.
fn significant<'a>(what: &'static str, coefficients: &'a [f64]) -> Result<&'a [f64], ModelError> {
    let polynomial = &coefficients[coefficients.iter().take_while(|&&value| value == 0.0).count()..];
    let problem = match polynomial.len() {
        0 => "is zero; give its coefficients, from the highest power".into(),
        length if length > MAX_ORDER + 1 => {
            format!("has a degree past the limit of {MAX_ORDER}; give matrices instead")
        }
        _ if polynomial.iter().all(|value| value.is_finite()) => return Ok(polynomial),
        _ => "has a coefficient that is not finite; replace it with a number".into(),
    };
    Err(ModelError::invalid(what, problem))
}
