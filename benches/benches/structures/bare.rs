//! The arithmetic of the modal smoother in plain loops: for two AR(1) inputs and their deviations alone, with no checks,
//! no means of the states, and a setup that is not timed.

use uie_linalg::kernels::simd::{Simd, Vectorized, dispatch};
use uie_linalg::{Matrix, ModalBasis, block_diagonal, hstack};
use uie_model::{DiscreteLti, Record};

use crate::{FORCES, OUTPUTS};

/// Columns.
type Square = Vec<Vec<f64>>;

/// `[D G; 0 ρ]`, where D ties entry i to i + m.
struct Transition {
    blocks: [Vec<f64>; 4],
    border: [Vec<f64>; 2],
}

pub(crate) struct BareSmoother<'a> {
    transition: Transition,
    sensors: Square,
    variances: Vec<f64>,
    noise: Square,
    start: Square,
    record: &'a Record,
}

/// The gains K and E, the innovations, and the inputs' means and columns of P.
struct Row {
    gains: [Vec<f64>; OUTPUTS],
    whitened: [Vec<f64>; OUTPUTS],
    innovations: [f64; OUTPUTS],
    inputs: [(f64, Vec<f64>); 2],
}

fn columns(matrix: &Matrix) -> Square {
    (0..matrix.ncols()).map(|j| matrix.col_as_slice(j).to_vec()).collect()
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        for k in 0..8 {
            sums[k] = a[k].mul_add(b[k], sums[k]);
        }
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b).chain(sums).sum()
}

/// `out += Σ weight·term`.
#[inline(always)]
fn add<const K: usize>(out: &mut [f64], terms: [&[f64]; K], weights: [f64; K]) {
    let terms = terms.map(|term| &term[..out.len()]);
    for (i, out) in out.iter_mut().enumerate() {
        for k in 0..K {
            *out = terms[k][i].mul_add(weights[k], *out);
        }
    }
}

#[inline(always)]
fn times(symmetric: &Square, vector: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; vector.len()];
    for (entry, column) in product.iter_mut().zip(symmetric) {
        *entry = dot(column, vector);
    }
    product
}

impl Transition {
    /// `out += A·x`, or with Aᵀ on the way `back`.
    #[inline(always)]
    fn add(&self, out: &mut [f64], x: &[f64], back: bool) {
        let (m, [a, b, c, d]) = (self.blocks[0].len(), &self.blocks);
        for (half, [left, right]) in
            (if back { [[a, c], [b, d]] } else { [[a, b], [c, d]] }).into_iter().enumerate()
        {
            let (out, left, right, first, second) =
                (&mut out[half * m..][..m], &left[..m], &right[..m], &x[..m], &x[m..2 * m]);
            for i in 0..m {
                out[i] = left[i].mul_add(first[i], right[i].mul_add(second[i], out[i]));
            }
        }
        if back {
            out[2 * m] += dot(&self.border[0], x);
            out[2 * m + 1] += dot(&self.border[1], x);
        } else {
            add(out, [&self.border[0], &self.border[1]], [x[2 * m], x[2 * m + 1]]);
        }
    }

    /// `out += A·symmetric·Aᵀ`, likewise.
    #[inline(always)]
    fn add_congruence(&self, out: &mut Square, symmetric: &Square, back: bool) {
        let (m, mut mixed) = (self.blocks[0].len(), vec![0.0; out.len()]);
        for (j, out) in out.iter_mut().enumerate() {
            mixed.fill(0.0);
            if j < 2 * m {
                let (i, half) = (j % m, j / m);
                let [left, right] = if back { [half, half + 2] } else { [2 * half, 2 * half + 1] };
                add(
                    &mut mixed,
                    [&symmetric[i], &symmetric[i + m]],
                    [self.blocks[left][i], self.blocks[right][i]],
                );
            } else if back {
                mixed = times(symmetric, &self.border[j - 2 * m]);
            }
            if !back {
                add(
                    &mut mixed,
                    [&symmetric[2 * m], &symmetric[2 * m + 1]],
                    [self.border[0][j], self.border[1][j]],
                );
            }
            self.add(out, &mixed, back);
        }
    }
}

impl<'a> BareSmoother<'a> {
    /// `model` starts at zero with the covariance `p0`.
    pub(crate) fn new(model: &DiscreteLti, p0: &Matrix, record: &'a Record) -> Self {
        let ModalBasis { vectors, inverse } = ModalBasis::new(model.a()).unwrap().unwrap();
        let (m, (rho, std), (q, r)) = (p0.nrows() / 2, FORCES, model.noise().require().unwrap());
        // With the halves of the blocks apart, plain loops vectorize.
        let order = Matrix::from_fn(2 * m, 2 * m, |i, j| f64::from(i == 2 * (j % m) + j / m));
        let (vectors, inverse) = (vectors * &order, order.transpose() * inverse);
        let (a, g) = (&inverse * model.a() * &vectors, &inverse * model.g());
        let joined = |own: &Matrix, of_inputs: f64| {
            let own = &inverse * own * inverse.transpose();
            columns(&block_diagonal(&[own.as_ref(), (Matrix::identity(2, 2) * of_inputs).as_ref()]))
        };
        Self {
            transition: Transition {
                blocks: [(0, 0), (0, m), (m, 0), (m, m)]
                    .map(|(i, j)| (0..m).map(|k| a[(i + k, j + k)]).collect()),
                border: [0, 1]
                    .map(|j| [g.col_as_slice(j), &[0, 1].map(|i| f64::from(i == j) * rho)].concat()),
            },
            sensors: columns(&hstack(&[(model.c() * &vectors).as_ref(), model.h()]).transpose().to_owned()),
            variances: (0..OUTPUTS).map(|i| r[(i, i)]).collect(),
            noise: joined(&q.to_owned(), std * std),
            start: joined(p0, std * std / (1.0 - rho * rho)),
            record,
        }
    }

    /// The mean and the deviation of each input, last row first.
    pub(crate) fn run(&self) -> Vec<[f64; 2]> {
        dispatch(self)
    }

    #[inline(always)]
    fn update(&self, mean: &mut [f64], covariance: &mut Square, outputs: &[f64]) -> Row {
        let size = mean.len();
        let [mut gains, mut whitened] = [(); 2].map(|()| [(); OUTPUTS].map(|()| vec![0.0; size]));
        let mut innovations = [0.0; OUTPUTS];
        for (j, sensor) in self.sensors.iter().enumerate().filter(|(j, _)| !outputs[*j].is_nan()) {
            let (mut gain, mut row) = (times(covariance, sensor), sensor.clone());
            for i in 0..j {
                let shared = -dot(sensor, &gains[i]);
                add(&mut gain, [&gains[i]], [shared]);
                add(&mut row, [&whitened[i]], [shared]);
            }
            let weight = (dot(sensor, &gain) + self.variances[j]).sqrt().recip();
            innovations[j] = weight * (outputs[j] - dot(sensor, mean));
            add(&mut gains[j], [&gain], [weight]);
            add(&mut whitened[j], [&row], [weight]);
            add(mean, [&gains[j]], [innovations[j]]);
        }
        for (j, column) in covariance.iter_mut().enumerate() {
            add(column, gains.each_ref().map(Vec::as_slice), gains.each_ref().map(|gain| -gain[j]));
        }
        Row {
            gains,
            whitened,
            innovations,
            inputs: [size - 2, size - 1].map(|i| (mean[i], covariance[i].clone())),
        }
    }
}

impl Row {
    #[inline(always)]
    fn undo_update(&self, score: &mut [f64], information: &mut Square) {
        let whitened = self.whitened.each_ref().map(Vec::as_slice);
        let (mut reached, mut unexplained) = (self.gains.clone(), self.innovations);
        for j in 0..OUTPUTS {
            unexplained[j] -= dot(&self.gains[j], score);
            reached[j] = times(information, &self.gains[j]);
            let mut inner = [0.0; OUTPUTS];
            for (i, inner) in inner.iter_mut().enumerate() {
                *inner = -(dot(&self.gains[i], &reached[j]) + f64::from(i == j)) / 2.0;
            }
            add(&mut reached[j], whitened, inner);
        }
        add(score, whitened, unexplained);
        for (j, column) in information.iter_mut().enumerate() {
            add(column, whitened, reached.each_ref().map(|each| -each[j]));
            add(column, reached.each_ref().map(Vec::as_slice), whitened.map(|each| -each[j]));
        }
    }
}

impl Vectorized for &BareSmoother<'_> {
    type Output = Vec<[f64; 2]>;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> Self::Output {
        let zeros = vec![0.0; self.noise.len()];
        let (mut mean, mut covariance, mut next) = (zeros.clone(), self.start.clone(), self.noise.clone());
        let mut rows = Vec::with_capacity(self.record.rows());
        for k in 0..self.record.rows() {
            rows.push(self.update(&mut mean, &mut covariance, self.record.outputs(k)));
            let filtered = std::mem::replace(&mut mean, zeros.clone());
            self.transition.add(&mut mean, &filtered, false);
            next.clone_from(&self.noise);
            self.transition.add_congruence(&mut next, &covariance, false);
            std::mem::swap(&mut covariance, &mut next);
        }
        let (mut score, mut information, mut smoothed) =
            (zeros.clone(), vec![zeros.clone(); zeros.len()], Vec::new());
        for row in rows.iter().rev() {
            for (input, (mean, cross)) in (zeros.len() - 2..).zip(&row.inputs) {
                smoothed.push([
                    mean + dot(cross, &score),
                    (cross[input] - dot(cross, &times(&information, cross))).sqrt(),
                ]);
            }
            row.undo_update(&mut score, &mut information);
            let later = std::mem::replace(&mut score, zeros.clone());
            self.transition.add(&mut score, &later, true);
            next.iter_mut().for_each(|column| column.fill(0.0));
            self.transition.add_congruence(&mut next, &information, true);
            std::mem::swap(&mut information, &mut next);
        }
        smoothed
    }
}
