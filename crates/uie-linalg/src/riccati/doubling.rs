//! Structure-preserving doubling (Chu, Fan, Lin and Wang): matrix products and one LU for each squaring.

use super::{Standard, divide};
use crate::{Matrix, hstack, symmetric_part};

/// Enough for a closed-loop pole one rounding away from the stability boundary.
const MAX_DOUBLINGS: usize = 64;

pub(super) fn solve(form: &Standard, discrete: bool) -> Option<Matrix> {
    let n = form.a.nrows();
    let (mut a, mut g, mut h) =
        if discrete { (form.a.clone(), form.g.clone(), form.h.clone()) } else { cayley(form)? };
    let identity = Matrix::identity(n, n);
    for _ in 0..MAX_DOUBLINGS {
        let both = divide(&(&identity + &g * &h), hstack(&[a.as_ref(), g.as_ref()]).as_ref())?;
        let (of_a, of_g) = both.split_at_col(n);
        h += symmetric_part((a.transpose() * (&h * of_a)).as_ref());
        g += symmetric_part((&a * of_g * a.transpose()).as_ref());
        a = &a * of_a;
        // What is left to add is of second order in A.
        if a.norm_l2() < 1e-9 {
            break;
        }
    }
    h.is_all_finite().then_some(h)
}

/// The discrete equation with the same solution, whose poles are (λ + γ)/(λ − γ).
fn cayley(Standard { a, g, h }: &Standard) -> Option<(Matrix, Matrix, Matrix)> {
    let n = a.nrows();
    let identity = Matrix::identity(n, n);
    // About the size of the poles, and an odd multiple so that A − γI is rarely near singular.
    let squares = a.squared_norm_l2() + (0..n).map(|k| g.col(k).transpose() * h.col(k)).sum::<f64>().abs();
    let gamma = 1.37 * (squares / n as f64).sqrt();
    let shifted = a - &identity * gamma;
    let carried = divide(&shifted, g.as_ref())?;
    let weighed = divide(&shifted.transpose().to_owned(), h.as_ref())?;
    let twice = divide(&(shifted + g * &weighed), (&identity * (2.0 * gamma)).as_ref())?;
    let g = symmetric_part((&twice * carried.transpose()).as_ref());
    let h = symmetric_part((weighed * &twice).as_ref());
    Some((identity + twice, g, h))
}
