//! The steps of a square-root filter that is small enough to stay in registers.
//!
//! A column is one line of eight rows for the state z, then one for a link if there is one, then one for the
//! outputs. These kernels neither search for a pivot nor decide a rank. Each checks afterwards that neither was called for, and
//! otherwise declines, as it does for larger sizes and on vectors of fewer than four numbers. The caller then
//! does the same work with the general kernels.

mod condition;
mod correct;
mod diffuse;
mod line;
mod propagate;
#[cfg(test)]
mod tests;

pub use condition::try_condition;
pub use correct::try_correct;
pub use diffuse::{try_diffuse_update, try_diffuse_update as try_spend};
pub use propagate::{try_propagate, try_propagate_echelon, try_propagate_linked};

use super::Panel;
use super::simd::{self, Simd, Vectorized};

/// The gains of a sample's outputs, which a mean takes in turn: `mean += column · (output − mean[row])`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct OutputGains {
    /// The rows of the outputs.
    pub rows: Vec<usize>,
    /// A column for each, with 1 in its own row and 0 in the earlier ones.
    pub columns: Panel,
    /// One over the deviation of each innovation. Only that many of the last outputs have one.
    pub whitening: Vec<f64>,
}

impl OutputGains {
    /// No gains, and room for that many `outputs`.
    pub fn new(height: usize, outputs: usize) -> Self {
        let (rows, whitening) = (Vec::with_capacity(outputs), Vec::with_capacity(outputs));
        Self { rows, columns: Panel::zeros(height, outputs), whitening }
    }

    /// How many of the first outputs have no innovation.
    #[inline]
    pub fn diffuse(&self) -> usize {
        self.rows.len().saturating_sub(self.whitening.len())
    }

    #[doc(hidden)]
    pub fn spent(&self) -> usize {
        self.diffuse()
    }
}

/// The arguments of a kernel that works on whole lines.
trait Fused {
    /// Runs with `L` vectors to a line, and returns whether it did the work.
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool;
}

#[inline(always)]
fn dispatch(kernel: &mut impl Fused) -> bool {
    struct Call<'a, K>(&'a mut K);
    impl<K: Fused> Vectorized for Call<'_, K> {
        type Output = bool;

        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> bool {
            if const { S::LANES == 8 } {
                self.0.run::<S, 1>(simd)
            } else if const { S::LANES == 4 } {
                self.0.run::<S, 2>(simd)
            } else {
                false
            }
        }
    }
    simd::dispatch(Call(kernel))
}
