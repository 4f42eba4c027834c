//! The diffuse update of a small factor: the gains of outputs that fix completely unknown directions.

use super::line::{Line, broadcast, divided, product, read_column, set_row, subtract_multiple, write_column};
use super::{Fused, OutputGains, dispatch};
use crate::kernels::Block;
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::vector::first_lane;

/// [`eliminate_by_size`](crate::kernels::eliminate_by_size) on `[diffuse; observation·diffuse]`, where that would
/// use up all the columns and keep the order of the gains' rows. It then fills in that many of the first gains.
///
/// `weights` has one for each output. Returns whether it did; if not, the gains' columns hold nothing of use.
#[inline]
pub fn try_diffuse_update(
    diffuse: Block<'_>,
    observation: Block<'_>,
    weights: &[f64],
    tolerance: f64,
    gains: &mut OutputGains,
) -> bool {
    let fits = observation.height == LINE && observation.width <= LINE && (1..=4).contains(&diffuse.width);
    fits && diffuse.width <= gains.rows.len()
        && DiffuseUpdate { diffuse, observation, weights, tolerance, gains }.start()
}

struct DiffuseUpdate<'a> {
    diffuse: Block<'a>,
    observation: Block<'a>,
    weights: &'a [f64],
    tolerance: f64,
    gains: &'a mut OutputGains,
}

impl Fused for DiffuseUpdate<'_> {
    #[inline(always)]
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool {
        unrolled!(self.diffuse.width, W in [1, 2, 3, 4], match self.diffuse.height / LINE {
            2 => self.in_order::<S, L, 2, W>(simd),
            3 => self.in_order::<S, L, 3, W>(simd),
            _ => false,
        })
    }
}

impl DiffuseUpdate<'_> {
    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    /// For `W` columns of `K` lines. Checking a known order keeps the search off the path from pivot to pivot.
    #[inline(always)]
    fn in_order<S: Simd, const L: usize, const K: usize, const W: usize>(&mut self, simd: S) -> bool {
        let (OutputGains { rows, columns: gains, .. }, height) = (&mut *self.gains, K * LINE);
        assert!(gains.height() == height && W <= gains.width());
        let mut weights = [simd.splat(0.0); L];
        for row in rows.iter() {
            set_row(simd, &mut weights, row % LINE, simd.splat(self.weights[row % LINE]));
        }
        let from = self.diffuse.values.as_ptr();
        let to = gains.all_mut().values.as_mut_ptr();
        // SAFETY: the assertion gives each column its gain, and `try_diffuse_update` has fitted `observation`.
        unsafe {
            let outputs = product::<S, L, W>(simd, self.observation, from, height);
            let mut columns = [[weights; K]; W];
            for j in 0..W {
                columns[j] = read_column::<S, L, K>(from.add(j * height));
                columns[j][K - 1] = outputs[j];
            }
            let mut is_sound = true;
            for k in 0..W {
                let row = rows[k] % LINE;
                for j in k + 1..W {
                    if size(simd, &columns[j][K - 1], row) > size(simd, &columns[k][K - 1], row) {
                        (columns[j], columns[k]) = (columns[k], columns[j]);
                    }
                }
                let mut largest = simd.splat(0.0);
                for column in &columns[k..] {
                    for (&entries, &weights) in column[K - 1].iter().zip(&weights) {
                        largest = simd.max(largest, simd.mul(simd.abs(entries), weights));
                    }
                }
                let pivot = size(simd, &columns[k][K - 1], row) * self.weights[row];
                is_sound &= (pivot > self.tolerance) & (pivot >= simd.largest(largest));
                let gain = divided(simd, columns[k], broadcast(simd, &columns[k][K - 1], row));
                write_column::<S, L, K>(to.add(k * height), gain);
                for column in &mut columns[k + 1..] {
                    subtract_multiple(simd, column, broadcast(simd, &column[K - 1], row), gain);
                }
            }
            is_sound
        }
    }
}

#[inline(always)]
fn size<S: Simd, const L: usize>(simd: S, line: &Line<S, L>, row: usize) -> f64 {
    first_lane::<S>(broadcast(simd, line, row)).abs()
}
