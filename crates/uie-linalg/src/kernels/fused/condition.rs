//! The measurement update of a small factor.

use super::line::{add_products, broadcast, is_finite, product};
use super::{Fused, OutputGains, dispatch};
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::triangularize::{LOPSIDED, TINY};
use crate::kernels::vector::{add_scaled, first_lane, read, write};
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
        let fills_one_vector = self.gains.rows.iter().all(|row| row % LINE < S::LANES);
        unrolled!(self.factor.width, W in [1, 2, 3, 4, 5, 6, 7, 8], if L == 1 || fills_one_vector {
            self.by_reflections::<S, L, 1, W>(simd)
        } else {
            self.by_reflections::<S, L, L, W>(simd)
        })
    }
}

impl Conditioning<'_> {
    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    /// For `W` columns, whose outputs fill `V` vectors. Those alone decide the reflections, so they come first, and the
    /// other rows follow a vector at a time.
    #[inline(always)]
    fn by_reflections<S: Simd, const L: usize, const V: usize, const W: usize>(&mut self, simd: S) -> bool {
        let (height, diffuse, zero) = (self.factor.height, self.gains.diffuse(), simd.splat(0.0));
        let (OutputGains { rows, columns: gains, whitening }, sensor) = (&mut *self.gains, self.sensor.all());
        assert!(sensor.height == height && gains.height() == height && self.norms.len() == LINE);
        assert!(
            rows.len() <= sensor.width.min(gains.width()).min(LINE) && diffuse <= W && height >= 2 * LINE
        );
        let (factor, gains) = (self.factor.values.as_mut_ptr(), gains.all_mut().values.as_mut_ptr());
        let (sensor, last) = (sensor.values.as_ptr(), height - LINE);
        // What each output subtracts from each column, as a multiple of its direction; and the scales of a reflection.
        let (mut entries, mut scales) = ([[0.0; W]; LINE], [[0.0; 2]; LINE]);
        // SAFETY: the assertions give each output its columns, and `try_condition` has fitted `observation`.
        unsafe {
            let mut outputs = product::<S, V, W>(simd, self.observation, factor, height);
            for (j, output) in outputs.iter_mut().enumerate() {
                if j < diffuse {
                    *output = read::<S, V>(sensor.add(j * height + last));
                }
            }
            let mut is_sound = true;
            for (k, row) in rows.iter().map(|row| row % LINE).enumerate() {
                let mut weights = [zero; W];
                for j in 0..W {
                    weights[j] = broadcast(simd, &outputs[j], row);
                    entries[k][j] = first_lane::<S>(weights[j]);
                }
                let gain = gains.add(k * height + last);
                let mut direction = read::<S, V>(gain);
                if k >= diffuse {
                    let (lead, first) =
                        (read::<S, V>(sensor.add(k * height + last)), *sensor.add(k * height + last + row));
                    let (alpha, mut sums, mut squares) = (simd.splat(first), [[zero; V]; 2], [zero; 2]);
                    // The row's own lane repeats the arithmetic of the square, so its direction is exactly 1.
                    squares[1] = simd.mul(alpha, alpha);
                    add_scaled(simd, &mut sums[1], alpha, lead);
                    for j in 0..W {
                        squares[j % 2] = simd.mul_add(weights[j], weights[j], squares[j % 2]);
                        add_scaled(simd, &mut sums[j % 2], weights[j], outputs[j]);
                    }
                    let square = simd.add(squares[0], squares[1]);
                    let norm = simd.sqrt(square);
                    let divisor = simd.mul_add(norm, alpha, square);
                    let mut own = [zero; L];
                    for v in 0..V {
                        let products = simd.add(sums[0][v], sums[1][v]);
                        direction[v] = simd.div(simd.mul_add(norm, lead[v], products), divisor);
                        own[v] = simd.div(products, square);
                    }
                    write::<S, L>(gain, own);
                    let inverse = first_lane::<S>(square).recip();
                    scales[k] = [inverse, first_lane::<S>(divisor).recip()];
                    whitening[k - diffuse] = first_lane::<S>(norm) * inverse;
                    is_sound &= first * first.abs() > TINY + LOPSIDED * first_lane::<S>(square);
                }
                for j in 0..W {
                    for v in 0..V {
                        outputs[j][v] = simd.mul_sub(weights[j], direction[v], outputs[j][v]);
                    }
                }
            }
            // No row grows by a reflection, so the squares of these show an overflow while the factor is as it was.
            let mut before = [zero; L];
            for j in 0..W {
                if j >= diffuse {
                    let column = read::<S, L>(factor.add(j * height));
                    add_products(simd, &mut before, column, column);
                }
            }
            let mut squares = [zero; L];
            add_products(simd, &mut squares, before, before);
            if !(is_sound && is_finite::<S, L>(squares)) {
                return false;
            }
            for top in (0..last / S::LANES).map(|v| v * S::LANES) {
                let mut columns = [zero; W];
                for (j, column) in columns.iter_mut().enumerate() {
                    [*column] =
                        read::<S, 1>((if j < diffuse { sensor } else { factor }).add(j * height + top));
                }
                for k in 0..rows.len() {
                    let gain = gains.add(k * height + top);
                    let [mut direction] = read::<S, 1>(gain);
                    if k >= diffuse {
                        let mut sums = [zero; 2];
                        for j in 0..W {
                            sums[j % 2] = simd.mul_add(simd.splat(entries[k][j]), columns[j], sums[j % 2]);
                        }
                        let products = simd.add(sums[0], sums[1]);
                        write::<S, 1>(gain, [simd.mul(products, simd.splat(scales[k][0]))]);
                        direction = simd.mul(products, simd.splat(scales[k][1]));
                    }
                    for j in 0..W {
                        columns[j] = simd.mul_sub(simd.splat(entries[k][j]), direction, columns[j]);
                    }
                }
                let mut square = zero;
                for (j, &column) in columns.iter().enumerate() {
                    write::<S, 1>(factor.add(j * height + top), [column]);
                    square = simd.mul_add(column, column, square);
                }
                if top < LINE {
                    write::<S, 1>(self.norms.as_mut_ptr().add(top), [simd.sqrt(square)]);
                }
            }
            for (j, &output) in outputs.iter().enumerate() {
                write::<S, V>(factor.add(j * height + last), output);
            }
        }
        true
    }
}
