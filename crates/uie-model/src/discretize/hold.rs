//! The integrals of one zero-order-hold interval.

use uie_linalg::{LinalgError, Matrix, View, balance, compress_factor, expm, hstack, symmetric_part};

use crate::{Continuous, Cursor, ModelError, Stage};

/// Terms of the series over a step with ‖A‖·h ≤ ½; the first one left out is below 1e-19.
const TERMS: usize = 17;
const TOLERANCE: f64 = 1e-10;
const MAX_HALVINGS: usize = 12;

/// `x(end) = transition · x(start) + inputs · (held values) + noise of this covariance`.
#[derive(Clone)]
pub(super) struct Hold {
    pub(super) transition: Matrix,
    /// The columns of B, G and S.
    pub(super) inputs: Matrix,
    pub(super) covariance: Matrix,
}

impl Hold {
    /// Exact for constant matrices. The covariance is built as a factor and doubled up to `dt`, so it is
    /// semidefinite, and finite for stiff plants, where Van Loan's block exponential overflows.
    pub(super) fn constant(stage: Stage<'_>, dt: f64) -> Result<Self, ModelError> {
        let overflow = ModelError::in_matrix("A, discretized");
        let (a, n) = (stage.a, stage.a.nrows());
        let norm = balance(a).map_err(&overflow)?.apply(a).norm_l2() * dt;
        let too_large = || overflow(LinalgError::Overflow { operation: "the matrix exponential" });
        if !norm.is_finite() {
            return Err(too_large());
        }
        let doublings = (2.0 * norm).log2().ceil().max(0.0);
        let h = dt * (-doublings).exp2();
        let mut terms = vec![Matrix::identity(n, n)];
        for k in 1..TERMS {
            terms.push(a * &terms[k - 1] * (h / k as f64));
        }
        let mut inputs =
            series(&terms, 0, |k| h / (k + 1) as f64) * hstack(&[stage.b, stage.g, stage.noise.s()]);
        let mut factor = noise_factor(stage, h, &terms);
        let mut excess = series(&terms, 1, |_| 1.0);
        for _ in 0..doublings as usize {
            factor =
                compress_factor(hstack(&[factor.as_ref(), (&factor + &excess * &factor).as_ref()]).as_ref());
            inputs = &inputs * 2.0 + &excess * &inputs;
            excess = &excess * 2.0 + &excess * &excess;
        }
        // I + excess would lose a transition that has decayed below rounding.
        let transition =
            if doublings == 0.0 { excess + &terms[0] } else { expm((a * dt).as_ref()).map_err(&overflow)? };
        let hold = Self { transition, inputs, covariance: &factor * factor.transpose() };
        if hold.parts().iter().all(|part| part.is_all_finite()) { Ok(hold) } else { Err(too_large()) }
    }

    /// For matrices that are smooth between `knots`.
    pub(super) fn varying(
        plant: &mut Cursor<Continuous>,
        start: f64,
        end: f64,
        knots: &[f64],
    ) -> Result<Self, ModelError> {
        let inner = &knots[knots.partition_point(|&t| t <= start)..knots.partition_point(|&t| t < end)];
        let mut hold = Self::extrapolated(plant, start, inner.first().copied().unwrap_or(end))?;
        for (k, &from) in inner.iter().enumerate() {
            hold = hold.then(&Self::extrapolated(plant, from, inner.get(k + 1).copied().unwrap_or(end))?);
        }
        Ok(hold)
    }

    /// Romberg extrapolation of exact holds with the matrices frozen at the midpoints of 1, 2, 4, … pieces.
    fn extrapolated(plant: &mut Cursor<Continuous>, start: f64, end: f64) -> Result<Self, ModelError> {
        let mut coarser: Vec<Self> = Vec::new();
        for halvings in 0..=MAX_HALVINGS {
            let h = (end - start) / f64::from(1 << halvings);
            let mut piece = |k: u32| Self::constant(plant.at(start + (f64::from(k) + 0.5) * h)?, h);
            let first = piece(0)?;
            let mut row =
                vec![(1..1 << halvings).try_fold(first, |hold, k| piece(k).map(|next| hold.then(&next)))?];
            for (order, coarse) in coarser.iter().enumerate() {
                row.push(row[order].beyond(coarse, 1.0 / (4.0_f64.powi(order as i32 + 1) - 1.0)));
            }
            if halvings >= 2 && row[halvings].agrees_with(&coarser[halvings - 1]) {
                return Ok(row.swap_remove(halvings));
            }
            coarser = row;
        }
        let problem = format!(
            "jumps or varies too fast between times {start} and {end}; sample it more often, or at its jumps"
        );
        Err(ModelError::invalid("the model", problem))
    }

    fn parts(&self) -> [View<'_>; 3] {
        [self.transition.as_ref(), self.inputs.as_ref(), self.covariance.as_ref()]
    }

    fn then(&self, next: &Self) -> Self {
        let carried = &next.transition * &self.covariance * next.transition.transpose();
        Self {
            transition: &next.transition * &self.transition,
            inputs: &next.transition * &self.inputs + &next.inputs,
            covariance: symmetric_part(carried.as_ref()) + &next.covariance,
        }
    }

    fn beyond(&self, coarse: &Self, weight: f64) -> Self {
        let [transition, inputs, covariance] =
            [0, 1, 2].map(|k| self.parts()[k] + (self.parts()[k] - coarse.parts()[k]) * weight);
        Self { transition, inputs, covariance }
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self.parts()
            .into_iter()
            .zip(other.parts())
            .all(|(a, b)| (a - b).norm_max() <= TOLERANCE * a.norm_max())
    }
}

/// The sum of `weight(k) · terms[k]` from k = `first` on, where `terms[k]` is (Ah)ᵏ/k!.
fn series(terms: &[Matrix], first: usize, weight: impl Fn(usize) -> f64) -> Matrix {
    let mut sum = Matrix::zeros(terms[0].nrows(), terms[0].ncols());
    for k in (first..TERMS).rev() {
        let weight = weight(k);
        for j in 0..sum.ncols() {
            sum.col_as_slice_mut(j)
                .iter_mut()
                .zip(terms[k].col_as_slice(j))
                .for_each(|(s, t)| *s += weight * t);
        }
    }
    sum
}

/// A factor of ∫₀ʰ e^{Aτ} Q e^{Aᵀτ} dτ: the Legendre coefficients of e^{Aτ}·L, where L·Lᵀ = Q.
fn noise_factor(stage: Stage<'_>, h: f64, terms: &[Matrix]) -> Matrix {
    let (joint, p, rank) = (stage.noise.factor(), stage.c.nrows(), stage.noise.sensor_rank());
    let density = joint.get(p.., rank..);
    // The coefficient of sᵏ on the j-th orthonormal Legendre polynomial of [0, 1].
    let legendre = |j: usize, k: usize| {
        let ratio: f64 = (0..j).map(|i| (k - i) as f64 / (k + i + 2) as f64).product();
        ((2 * j + 1) as f64).sqrt() * ratio / (k + 1) as f64
    };
    let blocks: Vec<Matrix> =
        (0..TERMS).map(|j| series(terms, j, |k| h.sqrt() * legendre(j, k)) * density).collect();
    compress_factor(hstack(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>()).as_ref())
}
