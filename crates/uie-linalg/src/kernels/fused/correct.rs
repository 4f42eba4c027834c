//! A whole step of a small mean.

use super::line::{add_multiple, broadcast, is_finite, read_column, set_row, write_column};
use super::{Fused, OutputGains, dispatch};
use crate::kernels::Panel;
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::vector::{add_scaled, read};

/// Moves z, at the head of `mean`, to `transition·[carried; z]`, and corrects it by how far `outputs` are from
/// `observation·[inputs; z]`. The last line gets the whitened innovations, and NaN for an output that has none.
///
/// Returns whether it did; if not, `mean` is as it was. It declines where the new z is not finite.
#[inline]
pub fn try_correct(
    mean: &mut [f64],
    transition: &Panel,
    carried: &[f64],
    observation: &Panel,
    inputs: &[f64],
    outputs: &[f64],
    gains: &OutputGains,
) -> bool {
    let fits = transition.height() == LINE && observation.height() == LINE;
    fits && Correction { mean, transition, carried, observation, inputs, outputs, gains }.start()
}

struct Correction<'a> {
    mean: &'a mut [f64],
    transition: &'a Panel,
    carried: &'a [f64],
    observation: &'a Panel,
    inputs: &'a [f64],
    outputs: &'a [f64],
    gains: &'a OutputGains,
}

impl Fused for Correction<'_> {
    #[inline(always)]
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool {
        match self.mean.len() / LINE {
            2 => self.in_turn::<S, L, 2>(simd),
            3 => self.in_turn::<S, L, 3>(simd),
            _ => false,
        }
    }
}

impl Correction<'_> {
    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    /// For a mean of `K` lines.
    #[inline(always)]
    fn in_turn<S: Simd, const L: usize, const K: usize>(&mut self, simd: S) -> bool {
        let Self { transition, carried, observation, inputs, outputs, gains, .. } = *self;
        let size = transition.width().wrapping_sub(carried.len());
        assert!(size <= LINE && observation.width() == inputs.len() + size);
        assert!(gains.columns.height() == K * LINE && gains.rows.len() <= gains.columns.width());
        let [transition, observation, columns] =
            [transition, observation, &gains.columns].map(|panel| panel.all().values.as_ptr());
        let (mut mean, mut innovations) = ([[simd.splat(0.0); L]; K], [simd.splat(f64::NAN); L]);
        // SAFETY: the assertions give each weight its column, and `try_correct` has checked the heights.
        unsafe {
            for (line, matrix, weights) in [(0, transition, carried), (K - 1, observation, inputs)] {
                for (j, &weight) in weights.iter().enumerate() {
                    add_scaled(simd, &mut mean[line], simd.splat(weight), read::<S, L>(matrix.add(j * LINE)));
                }
            }
            for j in 0..size {
                let column = read::<S, L>(transition.add((carried.len() + j) * LINE));
                add_scaled(simd, &mut mean[0], simd.splat(self.mean[j]), column);
            }
            for j in 0..size {
                let weight = broadcast(simd, &mean[0], j);
                let column = observation.add((inputs.len() + j) * LINE);
                add_scaled(simd, &mut mean[K - 1], weight, read::<S, L>(column));
            }
            for (k, row) in gains.rows.iter().enumerate() {
                let row = row % LINE;
                let residual = simd.sub(simd.splat(outputs[row]), broadcast(simd, &mean[K - 1], row));
                add_multiple(simd, &mut mean, residual, read_column::<S, L, K>(columns.add(k * K * LINE)));
                if let Some(&whitening) = gains.whitening.get(k.wrapping_sub(gains.diffuse())) {
                    set_row(simd, &mut innovations, row, simd.mul(residual, simd.splat(whitening)));
                }
            }
            mean[K - 1] = innovations;
            let is_sound = is_finite::<S, L>(mean[0]);
            if is_sound {
                write_column::<S, L, K>(self.mean.as_mut_ptr(), mean);
            }
            is_sound
        }
    }
}
