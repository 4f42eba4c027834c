//! The measurement update of a small factor.

use super::line::{
    add_products, broadcast, divided, is_finite, product, read_column, reflect, subtract_multiple,
    write_column,
};
use super::{Fused, OutputGains, dispatch};
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::vector::{first_lane, write};
use crate::kernels::{Block, BlockMut, Panel};

/// Conditions `factor` on the outputs `observation·z + sensor·ξ`, and fills in the gains and the whitening of
/// those that have innovations. `norms` gets the norm of each row of z, which is finite.
///
/// `sensor` must be lower triangular in the order of the gains' rows. The diffuse outputs are only eliminated, with
/// the gains that they have, and the first columns of `factor` are room for their noise.
///
/// Returns whether it did; if not, `factor` and the diffuse outputs' gains are as they were. It declines where an
/// output's own noise is a tiny part of its innovation.
#[inline]
pub fn try_condition(
    factor: BlockMut<'_>,
    observation: Block<'_>,
    sensor: &Panel,
    gains: &mut OutputGains,
    norms: &mut [f64],
) -> bool {
    let fits = observation.height == LINE && observation.width <= LINE && (1..=LINE).contains(&factor.width);
    fits && Conditioning { factor, observation, sensor, gains, norms }.start()
}

struct Conditioning<'a> {
    factor: BlockMut<'a>,
    observation: Block<'a>,
    sensor: &'a Panel,
    gains: &'a mut OutputGains,
    norms: &'a mut [f64],
}

impl Fused for Conditioning<'_> {
    #[inline(always)]
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool {
        unrolled!(self.factor.width, W in [1, 2, 3, 4, 5, 6, 7, 8], match self.factor.height / LINE {
            2 => self.by_reflections::<S, L, 2, W>(simd),
            3 => self.by_reflections::<S, L, 3, W>(simd),
            _ => false,
        })
    }
}

impl Conditioning<'_> {
    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    /// For `W` columns of `K` lines.
    #[inline(always)]
    fn by_reflections<S: Simd, const L: usize, const K: usize, const W: usize>(&mut self, simd: S) -> bool {
        let (height, diffuse, zeros) = (K * LINE, self.gains.diffuse(), [simd.splat(0.0); L]);
        let (OutputGains { rows, columns: gains, whitening }, sensor) = (&mut *self.gains, self.sensor.all());
        assert!(sensor.height == height && gains.height() == height && self.norms.len() == LINE);
        assert!(rows.len() <= sensor.width && rows.len() <= gains.width() && diffuse <= W);
        let factor = self.factor.values.as_mut_ptr();
        let gains = gains.all_mut().values.as_mut_ptr();
        let sensor = sensor.values.as_ptr();
        // SAFETY: the assertions give each output its columns, and `try_condition` has fitted `observation`.
        unsafe {
            let outputs = product::<S, L, W>(simd, self.observation, factor, height);
            let mut columns = [[zeros; K]; W];
            for j in 0..W {
                if j < diffuse {
                    columns[j] = read_column::<S, L, K>(sensor.add(j * height));
                } else {
                    columns[j] = read_column::<S, L, K>(factor.add(j * height));
                    columns[j][K - 1] = outputs[j];
                }
            }
            for (k, &row) in rows[..diffuse].iter().enumerate() {
                let gain = read_column::<S, L, K>(gains.add(k * height));
                for column in &mut columns {
                    subtract_multiple(simd, column, broadcast(simd, &column[K - 1], row), gain);
                }
            }
            let mut is_sound = true;
            for (k, whitening) in (diffuse..rows.len()).zip(whitening) {
                let gathered =
                    reflect(simd, &mut columns, sensor.add((k + 1) * height - LINE), K - 1, rows[k] % LINE);
                write_column::<S, L, K>(
                    gains.add(k * height),
                    divided(simd, gathered.products, gathered.square),
                );
                *whitening = first_lane::<S>(gathered.norm).recip();
                is_sound &= gathered.is_sound;
            }
            let mut norms = zeros;
            for column in &columns {
                add_products(simd, &mut norms, column[0], column[0]);
            }
            if !(is_sound && is_finite::<S, L>(norms)) {
                return false;
            }
            for (j, &column) in columns.iter().enumerate() {
                write_column::<S, L, K>(factor.add(j * height), column);
            }
            for norm in &mut norms {
                *norm = simd.sqrt(*norm);
            }
            write::<S, L>(self.norms.as_mut_ptr(), norms);
        }
        true
    }
}
