//! A whole step of a small mean.

use super::line::{Line, add_multiple, broadcast, is_finite, read_column, set_row, sum, write_column};
use super::{Fused, OutputGains, dispatch};
use crate::kernels::Panel;
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::vector::add_scaled;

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
        let (zero, mut innovations) = (simd.splat(0.0), [simd.splat(f64::NAN); L]);
        let mut mean = [[zero; L]; K];
        // SAFETY: the assertions give each weight its column, and `try_correct` has checked the heights.
        unsafe {
            let [own, seen] = [transition.add(carried.len() * LINE), observation.add(inputs.len() * LINE)];
            let state = combination::<S, L>(simd, (transition, carried), (own, &self.mean[..size]));
            let entries = &bytemuck::cast_slice(&state)[..size];
            let mut predicted = combination::<S, L>(simd, (observation, inputs), (seen, entries));
            mean[0] = state;
            for (k, row) in gains.rows.iter().enumerate() {
                let row = row % LINE;
                let residual = simd.sub(simd.splat(outputs[row]), broadcast(simd, &predicted, row));
                let gain = read_column::<S, L, K>(columns.add(k * K * LINE));
                add_scaled(simd, &mut predicted, residual, gain[K - 1]);
                add_multiple(simd, &mut mean, residual, gain);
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

/// The sum of two sets of lines, each times its weight. Half of the second set goes into each of two sums, which then
/// wait on each other less.
///
/// # Safety
/// Each pointer must start as many lines as it has weights.
#[inline(always)]
unsafe fn combination<S: Simd, const L: usize>(
    simd: S,
    (first, few): (*const f64, &[f64]),
    (second, weights): (*const f64, &[f64]),
) -> Line<S, L> {
    let mut sums = [[[simd.splat(0.0); L]; 1]; 2];
    // SAFETY: the caller vouches for the lines.
    unsafe {
        for (j, &weight) in few.iter().enumerate() {
            add_multiple(simd, &mut sums[1], simd.splat(weight), read_column::<S, L, 1>(first.add(j * LINE)));
        }
        for j in 0..LINE {
            let Some(&weight) = weights.get(j) else { break };
            add_multiple(
                simd,
                &mut sums[j % 2],
                simd.splat(weight),
                read_column::<S, L, 1>(second.add(j * LINE)),
            );
        }
    }
    sum(simd, sums[0], sums[1])[0]
}
