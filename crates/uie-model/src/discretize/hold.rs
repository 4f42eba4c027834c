//! The integrals of one zero-order-hold interval, by a Taylor series over a short step that is then doubled: O(n³).

use std::sync::LazyLock;

use uie_linalg::kernels::{Panel, triangularize};
use uie_linalg::{LinalgError, Matrix, View, balance, expm, hstack, symmetric_part};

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

/// What the holds of constant matrices share, whatever the interval.
pub(super) struct Expansion {
    a: Matrix,
    /// Of A, balanced.
    norm: f64,
    /// Column k holds (A/norm)ᵏ/k! · [I B G S L], column by column, where L·Lᵀ = Q.
    terms: Matrix,
    /// The numbers of columns of [B G S] and of L.
    held: usize,
    noises: usize,
}

/// Row k is what the k-th term weighs in the series of e^{Aτ} − I at the step's end, and of the coefficient of e^{Aτ} on
/// each of the step's orthonormal Legendre polynomials. The first of those is its mean.
static WEIGHTS: LazyLock<Matrix> = LazyLock::new(|| {
    let legendre = |j: usize, k: usize| {
        let ratio: f64 = (0..j).map(|i| (k - i) as f64 / (k + i + 2) as f64).product();
        ((2 * j + 1) as f64).sqrt() * ratio / (k + 1) as f64
    };
    Matrix::from_fn(TERMS, 1 + TERMS, |k, column| match column.checked_sub(1) {
        None => f64::from(k > 0),
        Some(j) if j <= k => legendre(j, k),
        Some(_) => 0.0,
    })
});

fn too_large() -> ModelError {
    ModelError::in_matrix("A, discretized")(LinalgError::Overflow { operation: "the matrix exponential" })
}

/// A factor of the same covariance, with no more columns than rows.
fn narrowed(factor: View<'_>) -> Matrix {
    let (mut panel, rows) = (Panel::from_view(factor), Vec::from_iter(0..factor.nrows()));
    let used = triangularize(panel.all_mut(), &[], &rows, rows.len(), true, &mut Vec::new());
    panel.block(0..used).view(0..rows.len()).to_owned()
}

impl Expansion {
    pub(super) fn new(stage: Stage<'_>) -> Result<Self, ModelError> {
        let (a, n) = (stage.a, stage.a.nrows());
        let norm =
            balance(a).map_err(ModelError::in_matrix("A"))?.apply(a).norm_l2().max(f64::MIN_POSITIVE.sqrt());
        let density = stage.noise.factor().get(stage.c.nrows().., stage.noise.sensor_rank()..);
        let mut term = hstack(&[Matrix::identity(n, n).as_ref(), stage.b, stage.g, stage.noise.s(), density]);
        let mut terms = Matrix::zeros(n * term.ncols(), TERMS);
        for k in 0..TERMS {
            for (j, entries) in terms.col_as_slice_mut(k).chunks_mut(n).enumerate() {
                entries.copy_from_slice(term.col_as_slice(j));
            }
            term = a * term * (norm * (k + 1) as f64).recip();
        }
        Ok(Self {
            a: a.to_owned(),
            norm,
            terms,
            held: term.ncols() - n - density.ncols(),
            noises: density.ncols(),
        })
    }

    /// About how fast, for its size, a hold of `dt` changes with it: as e^{2·A·dt}, and as a low power of dt.
    pub(super) fn growth_rate(&self, dt: f64) -> f64 {
        2.0 * self.norm + 4.0 / dt
    }

    /// Exact. The covariance is built as a factor and doubled up to `dt`, so it is semidefinite, and finite for
    /// stiff plants, where Van Loan's block exponential overflows.
    pub(super) fn hold(&self, dt: f64) -> Result<Hold, ModelError> {
        if !(self.norm * dt).is_finite() {
            return Err(too_large());
        }
        let doublings = (2.0 * self.norm * dt).log2().ceil().max(0.0);
        let (n, h) = (self.a.nrows(), dt * (-doublings).exp2());
        let powers: [f64; TERMS] = std::array::from_fn(|k| (self.norm * h).powi(k as i32));
        let sums = &self.terms
            * Matrix::from_fn(TERMS, WEIGHTS.ncols(), |k, series| powers[k] * WEIGHTS[(k, series)]);
        let mut excess = Matrix::from_fn(n, n, |i, j| sums[(j * n + i, 0)]);
        let mut inputs = Matrix::from_fn(n, self.held, |i, j| h * sums[((n + j) * n + i, 1)]);
        // The Legendre coefficients of e^{Aτ}·L are a factor of ∫₀ʰ e^{Aτ} Q e^{Aᵀτ} dτ.
        let (first, root) = (n + self.held, h.sqrt());
        let mut factor = Matrix::from_fn(n, TERMS * self.noises, |i, j| {
            root * sums[((first + j / TERMS) * n + i, 1 + j % TERMS)]
        });
        if doublings > 0.0 {
            factor = narrowed(factor.as_ref());
        }
        for _ in 0..doublings as usize {
            factor = narrowed(hstack(&[factor.as_ref(), (&factor + &excess * &factor).as_ref()]).as_ref());
            inputs = &inputs * 2.0 + &excess * &inputs;
            excess = &excess * 2.0 + &excess * &excess;
        }
        // I + excess would lose a transition that has decayed below rounding.
        let transition = match doublings as usize {
            0 => excess + Matrix::identity(n, n),
            _ => expm((&self.a * dt).as_ref()).map_err(|_| too_large())?,
        };
        let hold = Hold { transition, inputs, covariance: &factor * factor.transpose() };
        if hold.parts().iter().all(|part| part.is_all_finite()) { Ok(hold) } else { Err(too_large()) }
    }
}

impl Hold {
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
            let mut piece = |k: u32| Expansion::new(plant.at(start + (f64::from(k) + 0.5) * h)?)?.hold(h);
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
