//! Pole placement on the controllable part of a pair, by choosing eigenvectors or by orthogonal deflation.

mod deflation;
mod eigenvectors;
mod staircase;

pub use staircase::Staircase;

use crate::dense::{check, check_square};
use crate::{LinalgError, Matrix, View, balance, c64, eigenvalues, hstack, symmetric_eigen};

/// A relative miss at which no other method is tried.
const GOOD: f64 = 1e-12;
/// A larger relative miss of a simple pole is a failure. A k-fold pole may miss by the k-th root of it.
const ACCEPTABLE: f64 = 1e-2;
/// Poles this close, relative to their size, are one repeated pole.
const SAME: f64 = 1e-9;

/// A gain from [`place_poles`], with the evidence for it.
#[derive(Debug, Clone)]
pub struct Placement {
    gain: Matrix,
    fixed: Vec<c64>,
    miss: f64,
}

impl Placement {
    /// K.
    pub fn gain(&self) -> View<'_> {
        self.gain.as_ref()
    }

    /// The eigenvalues of A that no gain moves. They may be unstable.
    pub fn fixed_poles(&self) -> &[c64] {
        &self.fixed
    }

    /// The [`pole_miss`] of the computed eigenvalues of `A − B·K`.
    pub fn miss(&self) -> f64 {
        self.miss
    }
}

/// A gain K that gives `A − B·K` the `poles`. For an observer, pass `Aᵀ` and `Cᵀ` and transpose the gain.
///
/// Give one pole for each controllable state; the eigenvalues that cannot move may be listed too. Complex
/// poles come in conjugate pairs, and any pole may be repeated. With several inputs, the freedom is spent
/// on eigenvectors that are as near orthogonal as can be found (Kautsky, Nichols and Van Dooren). Where a
/// pole is repeated too often for that, orthogonal deflation places the poles. Costs O(n⁴).
///
/// Fails with [`LinalgError::PolesMissed`] where the problem is so ill-conditioned that the closed loop's
/// computed eigenvalues are more than 1% off.
pub fn place_poles(a: View<'_>, b: View<'_>, poles: &[c64]) -> Result<Placement, LinalgError> {
    let n = check_square("pole placement", a)?;
    check("pole placement", b, (n, b.ncols()))?;
    repeated(poles)?;
    let (plain, balanced) = (vec![1.0; n], balance(a)?.columns().to_vec());
    let (mut best, mut movable): (Option<Placement>, _) = (None, None);
    // Balancing finds weak couplings, but can also inflate rounding noise, so it comes second.
    for units in [&plain].into_iter().chain((balanced != plain).then_some(&balanced)) {
        let scaled_a = Matrix::from_fn(n, n, |i, j| a[(i, j)] * units[j] / units[i]);
        let scaled_b = Matrix::from_fn(n, b.ncols(), |i, j| b[(i, j)] / units[i]);
        let lengths: Vec<f64> =
            scaled_b.col_iter().map(|c| crate::nearest_power_of_two(c.norm_l2())).collect();
        let scaled_b = Matrix::from_fn(n, b.ncols(), |i, j| scaled_b[(i, j)] / lengths[j]);
        let split = Staircase::new(scaled_a.as_ref(), scaled_b.as_ref(), 0.0, n)?;
        let fixed = split.fixed_poles()?;
        movable = movable.max(Some(split.controllable()));
        let listed = poles.len() == n && pole_miss(poles, &fixed) < 1e-6;
        let wanted = if listed { poles_without(poles, &fixed) } else { poles.to_vec() };
        if wanted.len() != split.controllable() {
            continue;
        }
        let groups = repeated(&wanted)?;
        for method in [eigenvectors::place, deflation::place] {
            let Some(inner) = method(split.a(), split.b(), &groups) else { continue };
            let scaled = split.lift(inner.as_ref());
            let gain = Matrix::from_fn(b.ncols(), n, |i, j| scaled[(i, j)] / lengths[i] / units[j]);
            let Ok(reached) = eigenvalues((a - b * &gain).as_ref()) else { continue };
            let miss = pole_miss(&reached, &wanted);
            // A later method must be clearly better, since the first has the better eigenvectors.
            if best.as_ref().is_none_or(|best| miss < 0.25 * best.miss) {
                best = Some(Placement { gain, fixed: fixed.clone(), miss });
            }
            if let Some(placement) = best.take_if(|best| best.miss <= GOOD) {
                return Ok(placement);
            }
        }
        best.get_or_insert(Placement { gain: Matrix::new(), fixed, miss: f64::INFINITY });
    }
    let best = best.ok_or(LinalgError::PoleCount { given: poles.len(), movable: movable.unwrap_or(0) })?;
    let most = repeated(poles)?.iter().map(|group| group.count).max().unwrap_or(1);
    if best.miss.powi(most as i32) <= ACCEPTABLE {
        Ok(best)
    } else {
        Err(LinalgError::PolesMissed { miss: best.miss })
    }
}

/// How far the `wanted` poles are from distinct ones among the `reached`, at worst and relative to their
/// modulus. A pole at the origin is measured against the largest wanted one, or else 1.
pub fn pole_miss(reached: &[c64], wanted: &[c64]) -> f64 {
    let largest = wanted.iter().map(|pole| pole.norm()).fold(0.0, f64::max);
    let mut left = reached.to_vec();
    let misses = wanted.iter().map(|&pole| {
        let size = [pole.norm(), largest].into_iter().find(|&size| size > SAME * largest).unwrap_or(1.0);
        take_nearest(&mut left, pole).map_or(f64::INFINITY, |found| (found - pole).norm() / size)
    });
    misses.fold(0.0, f64::max)
}

/// The `poles` that remain once each of `others` has taken its nearest one away.
pub fn poles_without(poles: &[c64], others: &[c64]) -> Vec<c64> {
    let mut left = poles.to_vec();
    for &other in others {
        take_nearest(&mut left, other);
    }
    left
}

fn take_nearest(poles: &mut Vec<c64>, to: c64) -> Option<c64> {
    let nearest =
        (0..poles.len()).min_by(|&i, &j| (poles[i] - to).norm().total_cmp(&(poles[j] - to).norm()))?;
    Some(poles.remove(nearest))
}

/// A real pole, or the upper member of a pair, and how often it is wanted.
#[derive(Clone, Copy)]
struct Repeated {
    pole: c64,
    count: usize,
}

fn repeated(poles: &[c64]) -> Result<Vec<Repeated>, LinalgError> {
    let (mut left, mut groups) = (poles.to_vec(), Vec::<Repeated>::new());
    while let Some(given) = left.pop() {
        let close = |a: c64, b: c64| (a - b).norm() <= SAME * given.norm();
        let real = close(given, given.re.into());
        let paired =
            real || take_nearest(&mut left, given.conj()).is_some_and(|other| close(other, given.conj()));
        if !(given.is_finite() && paired) {
            return Err(LinalgError::UnpairedPole { pole: given });
        }
        let pole = c64::new(given.re, if real { 0.0 } else { given.im.abs() });
        match groups.iter_mut().find(|group| close(group.pole, pole)) {
            Some(group) => group.count += 1,
            None => groups.push(Repeated { pole, count: 1 }),
        }
    }
    groups.sort_by(|a, b| b.pole.norm().total_cmp(&a.pole.norm()));
    Ok(groups)
}

/// An orthonormal basis of the null space of `m − pole·e`, which has full row rank. For a complex pole, a
/// vector is its real part above its imaginary part.
fn kernel(m: View<'_>, e: View<'_>, pole: c64) -> Option<Matrix> {
    let real = m - e * pole.re;
    let whole = if pole.im == 0.0 {
        real
    } else {
        let turn = e * pole.im;
        let rows = [hstack(&[real.as_ref(), turn.as_ref()]), hstack(&[(-turn).as_ref(), real.as_ref()])];
        crate::vstack(&[rows[0].as_ref(), rows[1].as_ref()])
    };
    Some(crate::PivotedQr::new(whole.transpose()).ok()?.q(whole.nrows()..whole.ncols()))
}

/// The vector of a complex [`kernel`], as the columns `[re im]`, that spans most area seen by the two rows of `view`.
fn widest_pair(basis: View<'_>, view: View<'_>) -> Option<Matrix> {
    let (real, imaginary) = basis.split_at_row(basis.nrows() / 2);
    let (re, im) = (view * real, view * imaginary);
    let area = re.row(0).transpose() * im.row(1) - re.row(1).transpose() * im.row(0);
    let (values, vectors) = symmetric_eigen(area.as_ref()).ok()?;
    let last = values.len().checked_sub(1)?;
    let weights = vectors.subcols(if -values[0] > values[last] { 0 } else { last }, 1);
    Some(hstack(&[(real * weights).as_ref(), (imaginary * weights).as_ref()]))
}

/// Numbers without structure in (−1, 1), the same on every run, to start an iteration.
fn scattered(rows: usize, columns: usize, offset: usize) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| (((offset + j) * rows + i + 1) as f64).powi(2).sin())
}
