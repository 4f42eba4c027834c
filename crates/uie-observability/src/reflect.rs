//! Householder reflections of a block of rows or columns.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use uie_linalg::Matrix;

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
        // A vector that is gathered already still changes sign, as its shadows do.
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

    /// Makes the same reflection act on the indices from `first` on.
    pub(crate) fn move_to(&mut self, first: usize) {
        self.first = first;
    }

    /// Reflects the rows of `matrix`, within `columns`.
    pub(crate) fn mix_rows(&self, matrix: &mut Matrix, columns: Range<usize>) {
        if !self.normal.is_empty() {
            Arch::new().dispatch(MixRows { reflector: self, matrix, columns });
        }
    }

    /// Reflects the columns of `matrix`, within its first `rows` rows.
    pub(crate) fn mix_columns(&mut self, matrix: &mut Matrix, rows: usize) {
        self.scratch.clear();
        self.scratch.resize(rows, 0.0);
        Arch::new().dispatch(MixColumns { reflector: self, matrix });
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

impl WithSimd for MixRows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Reflector { first, gain, normal, .. } = self.reflector;
        for j in self.columns {
            let column = &mut self.matrix.col_as_slice_mut(j)[*first..][..normal.len()];
            add_multiple(simd, column, -gain * dot(simd, column, normal), normal);
        }
    }
}

struct MixColumns<'a> {
    reflector: &'a mut Reflector,
    matrix: &'a mut Matrix,
}

impl WithSimd for MixColumns<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Reflector { first, gain, normal, scratch: image } = self.reflector;
        let rows = image.len();
        for (j, &weight) in normal.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_multiple(simd, image, weight, &self.matrix.col_as_slice(*first + j)[..rows]);
        }
        for (j, &weight) in normal.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_multiple(simd, &mut self.matrix.col_as_slice_mut(*first + j)[..rows], -*gain * weight, image);
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let mut sum = simd.mul_f64s(simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
    for (&a, &b) in a.iter().zip(b) {
        sum = simd.mul_add_e_f64s(a, b, sum);
    }
    simd.reduce_sum_f64s(sum)
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, sum: &mut [f64], weight: f64, term: &[f64]) {
    let ((sum, sum_tail), (term, term_tail)) = (S::as_mut_simd_f64s(sum), S::as_simd_f64s(term));
    let weights = simd.splat_f64s(weight);
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum = simd.mul_add_e_f64s(weights, term, *sum);
    }
    for (sum, term) in sum_tail.iter_mut().zip(term_tail) {
        *sum += weight * term;
    }
}
