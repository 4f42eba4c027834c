//! The solution from a stable invariant subspace, spanned by `[I; X]` (Laub).

use super::{Problem, Standard, divide};
use crate::{Matrix, PivotedQr, Schur, View, hstack, vstack};

pub(super) fn continuous(Standard { a, g, h }: &Standard) -> Option<Matrix> {
    let top = hstack(&[a.as_ref(), (-g).as_ref()]);
    let bottom = -hstack(&[h.as_ref(), a.transpose()]);
    stable_graph(vstack(&[top.as_ref(), bottom.as_ref()]).as_ref())
}

/// Van Dooren's pencil in state, costate and input, which inverts neither A nor R. The input is eliminated
/// by QR, and a Cayley transform makes the pencil a matrix.
pub(super) fn discrete(Problem { a, b, q, r, s, .. }: &Problem) -> Option<Matrix> {
    let (n, m) = b.shape();
    let (mut now, mut next) = (Matrix::zeros(2 * n + m, 2 * n), Matrix::zeros(2 * n + m, 2 * n));
    let identity = Matrix::identity(n, n);
    now.get_mut(.., ..n).copy_from(vstack(&[a.as_ref(), (-q).as_ref(), s.transpose()]));
    now.get_mut(n..2 * n, n..).copy_from(&identity);
    next.get_mut(..n, ..n).copy_from(&identity);
    next.get_mut(n.., n..).copy_from(vstack(&[a.transpose(), (-b).transpose()]));
    let input = vstack(&[b.as_ref(), (-s).as_ref(), r.as_ref()]);
    let others = PivotedQr::new(input.as_ref()).ok()?.q(m..2 * n + m);
    let (now, next) = (others.transpose() * now, others.transpose() * next);
    let (sum, difference) = (&now + &next, now - next);
    // Both (λ − 1)/(λ + 1) and its inverse map the unit disc to the left half-plane. The smaller is safer.
    let both = [divide(&sum, difference.as_ref()), divide(&difference, sum.as_ref())];
    let mapped = both.into_iter().flatten().min_by(|a, b| a.norm_max().total_cmp(&b.norm_max()))?;
    stable_graph(mapped.as_ref())
}

/// The problem is balanced already. Balancing this computed matrix would inflate its rounding noise.
fn stable_graph(matrix: View<'_>) -> Option<Matrix> {
    let n = matrix.nrows() / 2;
    let mut schur = Schur::new(matrix).ok()?;
    schur.reorder(|value| value.re < 0.0).ok().filter(|&count| count == n)?;
    let (top, bottom) = schur.q().get(.., ..n).split_at_row(n);
    divide(&top.transpose().to_owned(), bottom.transpose())
}
