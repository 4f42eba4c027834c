//! Placement by choosing eigenvectors: each in turn maximises the determinant of the unit eigenvectors.

use super::{Repeated, kernel, scattered, widest_pair};
use crate::{Matrix, View, solve};

/// Stopping early only leaves the eigenvectors less orthogonal, so this bound is no failure.
const MAX_SWEEPS: usize = 60;

/// For a controllable pair whose B is zero below a square block. `None` if no diagonalizable loop was found.
pub(super) fn place(a: View<'_>, b: View<'_>, groups: &[Repeated]) -> Option<Matrix> {
    let (n, m) = b.shape();
    if groups.iter().any(|group| group.count > m) {
        return None;
    }
    let identity = Matrix::identity(n, n);
    let (mut vectors, mut poles) = (Matrix::zeros(n, n), Matrix::zeros(n, n));
    let (mut choices, mut next) = (Vec::new(), 0);
    for &Repeated { pole, count } in groups {
        // The rows that B cannot change must hold as they are.
        let basis = kernel(a.get(m.., ..), identity.get(m.., ..), pole)?;
        let width = basis.nrows() / n;
        for _ in 0..count {
            let start = &basis * scattered(basis.ncols(), 1, next);
            let start = Matrix::from_fn(n, width, |i, j| start[(j * n + i, 0)] / start.norm_l2());
            vectors.subcols_mut(next, width).copy_from(start);
            let block = crate::mat![[pole.re, pole.im], [-pole.im, pole.re]];
            poles.submatrix_mut(next, next, width, width).copy_from(block.get(..width, ..width));
            choices.push((next..next + width, basis.clone()));
            next += width;
        }
    }
    for _ in 0..if m > 1 { MAX_SWEEPS } else { 0 } {
        // Each row of the inverse is normal to all the other eigenvectors.
        let mut normals = solve(vectors.as_ref(), identity.as_ref()).ok()?;
        let mut growth = 1.0;
        for (columns, basis) in &choices {
            let own = normals.get(columns.clone(), ..).to_owned();
            let best = if columns.len() == 2 {
                widest_pair(basis.as_ref(), own.as_ref())?
            } else {
                let projected = basis * (&own * basis).transpose();
                &projected / projected.norm_l2()
            };
            let ratio = &own * &best;
            growth *= ratio.determinant().abs();
            let change = &normals * (&best - vectors.get(.., columns.clone()));
            normals -= change * solve(ratio.as_ref(), own.as_ref()).ok()?;
            vectors.get_mut(.., columns.clone()).copy_from(best);
        }
        if growth < 1.0 + 1e-4 {
            break;
        }
    }
    let pushed = a.get(..m, ..) * &vectors - vectors.get(..m, ..) * poles;
    let on_vectors = solve(b.get(..m, ..), pushed.as_ref()).ok()?;
    let gain = solve(vectors.transpose(), on_vectors.transpose()).ok()?;
    Some(gain.transpose().to_owned())
}
