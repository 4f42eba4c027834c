//! Placement by orthogonal deflation, which builds the closed loop's Schur form and takes any multiplicity.

use super::{Repeated, kernel, scattered, widest_pair};
use crate::{Matrix, PivotedQr, Svd, View, hstack, nearest_power_of_two, solve};

/// For a controllable pair. Each step takes the eigenvectors that need the least gain.
pub(super) fn place(a: View<'_>, b: View<'_>, groups: &[Repeated]) -> Option<Matrix> {
    let (n, m) = b.shape();
    let size = groups.iter().map(|group| group.pole.norm()).fold(a.norm_max(), f64::max);
    let strength = nearest_power_of_two(size) / nearest_power_of_two(b.norm_max());
    let mut a = a.to_owned();
    let mut b = b * strength;
    let mut basis = Matrix::identity(n, n);
    let mut gain = Matrix::zeros(m, n);
    for &Repeated { pole, mut count } in groups {
        while count > 0 {
            let left = a.nrows();
            // Each [x; w] has (A − pole)·x = B·w, so K·x = w makes x an eigenvector.
            let pencil = hstack(&[a.as_ref(), (-&b).as_ref()]);
            let states = Matrix::identity(left, left + m);
            let choices = kernel(pencil.as_ref(), states.as_ref(), pole)?;
            let chosen = if pole.im == 0.0 { real(&choices, left, count) } else { complex(&choices, left) }?;
            let (vectors, inputs) = chosen.split_at_row(left);
            let width = vectors.ncols();
            let turn = PivotedQr::new(vectors).ok()?.q(0..left);
            let (done, rest) = turn.split_at_col(width);
            let weights = solve((vectors.transpose() * done).as_ref(), inputs.transpose()).ok()?;
            gain += weights.transpose() * (&basis * done).transpose();
            (a, b, basis) = (rest.transpose() * &a * rest, rest.transpose() * &b, &basis * rest);
            count -= if pole.im == 0.0 { width } else { 1 };
        }
    }
    Some(gain * strength)
}

/// Taking several eigenvectors of a repeated pole at once keeps its Jordan chains short.
fn real(choices: &Matrix, states: usize, most: usize) -> Option<Matrix> {
    let svd = Svd::new(choices.get(..states, ..)).ok()?;
    let cheap = svd.values().iter().take_while(|&&value| value > 1e-3 * svd.values()[0]).count();
    (cheap > 0).then(|| choices * svd.v().get(.., ..cheap.min(most)))
}

fn complex(choices: &Matrix, states: usize) -> Option<Matrix> {
    let height = choices.nrows() / 2;
    let start = choices * scattered(choices.ncols(), 1, 0);
    let mut pair = Matrix::from_fn(height, 2, |i, j| start[(j * height + i, 0)]);
    for _ in 0..4 {
        let mut view = Matrix::zeros(2, height);
        view.get_mut(.., ..states)
            .copy_from(PivotedQr::new(pair.get(..states, ..)).ok()?.q(0..2).transpose());
        pair = widest_pair(choices.as_ref(), view.as_ref())?;
    }
    Some(pair)
}
