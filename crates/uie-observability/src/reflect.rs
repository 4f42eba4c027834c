//! Householder reflections of a block of rows or columns.

use std::ops::Range;

use uie_linalg::Matrix;
use uie_linalg::kernels::simd::{Simd, Vectorized, dispatch};

/// `I − gain·normal·normalᵀ`, acting on the indices from `first` on.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reflector {
    first: usize,
    gain: f64,
    normal: Vec<f64>,
    scratch: Vec<f64>,
}

impl Reflector {
    /// Becomes the reflection that gathers `vector` in its entry `target`, and returns that entry's new value.
    ///
    /// Where the target is the largest entry, the zeros of `vector` mark indices that stay exactly as they are.
    pub(crate) fn aim(&mut self, first: usize, vector: impl Iterator<Item = f64>, target: usize) -> f64 {
        self.first = first;
        self.normal.clear();
        self.normal.extend(vector);
        let pivot = std::mem::take(&mut self.normal[target]);
        let rest: f64 = self.normal.iter().map(|entry| entry * entry).sum();
        // A vector that is gathered already still changes sign, as its perturbed copies do.
        let length = if rest == 0.0 { pivot } else { (rest + pivot * pivot).sqrt().copysign(pivot) };
        if length == 0.0 {
            self.normal.clear();
            return 0.0;
        }
        self.gain = (pivot + length) / length;
        self.normal.iter_mut().for_each(|entry| *entry /= pivot + length);
        self.normal[target] = 1.0;
        -length
    }

    /// Reflects the rows of `matrix`, within `columns`.
    pub(crate) fn mix_rows(&self, matrix: &mut Matrix, columns: Range<usize>) {
        if !self.normal.is_empty() {
            dispatch(MixRows { reflector: self, matrix, columns });
        }
    }

    /// Reflects the columns of `matrix` within its first `rows` rows, and likewise the rows from `first_row` on,
    /// in every column up to the last reflected one. As one update of rank two, it reads the matrix only twice.
    pub(crate) fn mix_both(&mut self, matrix: &mut Matrix, first_row: usize, rows: usize) {
        if self.normal.is_empty() {
            return;
        }
        // Zeros pad the two vectors to whole registers, where the matrix is high enough.
        let height = rows.next_multiple_of(8).min(matrix.nrows());
        self.scratch.clear();
        self.scratch.resize(2 * height + self.first + self.normal.len(), 0.0);
        self.scratch[first_row..][..self.normal.len()].copy_from_slice(&self.normal);
        dispatch(MixBoth { reflector: self, matrix, rows, height });
    }
}

/// The index whose value is largest in size: the pivot to aim at.
pub(crate) fn largest(indices: Range<usize>, value: impl Fn(usize) -> f64) -> usize {
    let first = indices.start;
    indices.fold(first, |best, k| if value(k).abs() > value(best).abs() { k } else { best })
}

struct MixRows<'a> {
    reflector: &'a Reflector,
    matrix: &'a mut Matrix,
    columns: Range<usize>,
}

impl Vectorized for MixRows<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Reflector { first, gain, normal, .. } = self.reflector;
        for j in self.columns {
            let column = &mut self.matrix.col_as_slice_mut(j)[*first..][..normal.len()];
            add_multiple(simd, column, -gain * dot(simd, column, normal), normal);
        }
    }
}

struct MixBoth<'a> {
    reflector: &'a mut Reflector,
    matrix: &'a mut Matrix,
    rows: usize,
    height: usize,
}

impl Vectorized for MixBoth<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (Reflector { first, gain, normal, scratch }, height) = (self.reflector, self.height);
        let (across, rest) = scratch.split_at_mut(height);
        let (image, dots) = rest.split_at_mut(height);
        let weight = |j: usize| j.checked_sub(*first).map_or(0.0, |k| normal[k]);
        let (across_head, across_tail) = S::vectors(across);
        let width = dots.len();
        // Four columns at a time share the loads of both vectors. A short last group repeats a column.
        for group in (0..width).step_by(4) {
            let places = [0, 1, 2, 3].map(|k| (group + k).min(width - 1));
            let columns = places.map(|j| S::vectors(&self.matrix.col_as_slice(j)[..height]));
            let weights = [0, 1, 2, 3].map(|k| if group + k < width { weight(group + k) } else { 0.0 });
            let ((image_head, image_tail), mut sums) = (S::vectors_mut(image), [simd.splat(0.0); 4]);
            for (i, (image, &across)) in image_head.iter_mut().zip(across_head).enumerate() {
                for k in 0..4 {
                    sums[k] = simd.mul_add(across, columns[k].0[i], sums[k]);
                    *image = simd.mul_add(simd.splat(weights[k]), columns[k].0[i], *image);
                }
            }
            for k in 0..4 {
                let mut sum = simd.sum(sums[k]);
                for ((image, across), entry) in image_tail.iter_mut().zip(across_tail).zip(columns[k].1) {
                    (sum, *image) = (sum + across * entry, *image + weights[k] * entry);
                }
                dots[places[k]] = sum;
            }
        }
        image[self.rows..].fill(0.0);
        let (overlap, (image_head, image_tail)) = (dot(simd, across, image), S::vectors(image));
        // Backwards, so that the columns that were read last are still in the cache.
        for j in (0..width).rev() {
            let of_image = -*gain * weight(j);
            let of_across = -*gain * (dots[j] + of_image * overlap);
            let (head, tail) = S::vectors_mut(&mut self.matrix.col_as_slice_mut(j)[..height]);
            for ((entry, &image), &across) in head.iter_mut().zip(image_head).zip(across_head) {
                let mixed = simd.mul_add(simd.splat(of_image), image, *entry);
                *entry = simd.mul_add(simd.splat(of_across), across, mixed);
            }
            for ((entry, image), across) in tail.iter_mut().zip(image_tail).zip(across_tail) {
                *entry = *entry + of_image * image + of_across * across;
            }
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::vectors(a), S::vectors(b));
    let mut sum = simd.splat(0.0);
    for (&a, &b) in a.iter().zip(b) {
        sum = simd.mul_add(a, b, sum);
    }
    a_tail.iter().zip(b_tail).fold(simd.sum(sum), |sum, (a, b)| sum + a * b)
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, sum: &mut [f64], weight: f64, term: &[f64]) {
    let ((sum, sum_tail), (term, term_tail)) = (S::vectors_mut(sum), S::vectors(term));
    let weights = simd.splat(weight);
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum = simd.mul_add(weights, term, *sum);
    }
    for (sum, term) in sum_tail.iter_mut().zip(term_tail) {
        *sum += weight * term;
    }
}
