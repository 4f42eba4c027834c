//! Lyapunov equations, by balancing and Bartels and Stewart's substitution in the Schur form: 35·n³ flops.

use crate::dense::check;
use crate::schur::solve_block;
use crate::{LinalgError, Matrix, Schur, View, balance, symmetric_part};

/// The `X` with `A·X + X·Aᵀ + Q = 0`, for symmetric `Q`. `A` need not be stable.
///
/// Fails where two eigenvalues of `A` add up to zero.
pub fn continuous_lyapunov(a: View<'_>, q: View<'_>) -> Result<Matrix, LinalgError> {
    lyapunov(a, q, false)
}

/// The `X` with `X = A·X·Aᵀ + Q`, for symmetric `Q`. `A` need not be stable.
///
/// Fails where the product of two eigenvalues of `A` is one.
pub fn discrete_lyapunov(a: View<'_>, q: View<'_>) -> Result<Matrix, LinalgError> {
    lyapunov(a, q, true)
}

pub(crate) fn lyapunov(a: View<'_>, q: View<'_>, discrete: bool) -> Result<Matrix, LinalgError> {
    let (scaling, n) = (balance(a)?, a.nrows());
    check("a Lyapunov equation", q, (n, n))?;
    let congruent = |m: View<'_>, by: &[f64]| Matrix::from_fn(n, n, |i, j| by[i] * m[(i, j)] * by[j]);
    let schur = Schur::new(scaling.apply(a).as_ref())?;
    let mut y = -(schur.q().transpose() * congruent(q, scaling.rows()) * schur.q());
    substitute(&schur, &mut y, discrete).ok_or(LinalgError::NoSolution {
        equation: "the Lyapunov equation",
        cause: "A has an eigenvalue on the stability boundary, or two that mirror each other in it",
    })?;
    let x = congruent((schur.q() * y * schur.q().transpose()).as_ref(), scaling.columns());
    let overflow = LinalgError::Overflow { operation: "the Lyapunov equation" };
    x.is_all_finite().then(|| symmetric_part(x.as_ref())).ok_or(overflow)
}

/// Replaces C in `y` by the Y with `T·Y + Y·Tᵀ = C`, or `T·Y·Tᵀ − Y = C`, from the last block to the first.
fn substitute(schur: &Schur, y: &mut Matrix, discrete: bool) -> Option<()> {
    let (t, blocks) = (schur.t(), schur.blocks());
    let columns_of_t = t.to_owned();
    let least_pivot = f64::EPSILON * if discrete { 1.0 } else { t.norm_max() };
    for right in blocks.iter().rev() {
        let later = y.get(.., right.end..) * t.get(right.clone(), right.end..).transpose();
        let later = if discrete { t * later } else { later };
        let mut current = y.get_mut(.., right.clone());
        current -= later;
        let s = t.get(right.clone(), right.clone());
        for left in blocks.iter().rev() {
            let r = t.get(left.clone(), left.clone());
            let coefficient = |(i, j): (usize, usize), (k, l): (usize, usize)| {
                let (same_row, same_column) = (f64::from(i == k), f64::from(j == l));
                if discrete {
                    r[(i, k)] * s[(j, l)] - same_row * same_column
                } else {
                    r[(i, k)] * same_column + same_row * s[(j, l)]
                }
            };
            solve_block(coefficient, y.get_mut(left.clone(), right.clone()), least_pivot)?;
            for (k, j) in left.clone().flat_map(|k| right.clone().map(move |j| (k, j))) {
                let weight =
                    if discrete { right.clone().map(|l| y[(k, l)] * t[(j, l)]).sum() } else { y[(k, j)] };
                let above = y.col_as_slice_mut(j)[..left.start].iter_mut();
                above.zip(columns_of_t.col_as_slice(k)).for_each(|(c, t)| *c -= weight * t);
            }
        }
    }
    Some(())
}
