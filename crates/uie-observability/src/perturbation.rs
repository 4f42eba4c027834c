//! Telling a number from rounding noise by stochastic arithmetic: its computation is repeated on randomly
//! perturbed copies of the data, each of which costs as much again.
//!
//! A fixed tolerance fails both ways: a long reduction can amplify rounding past it, and a stiff model has
//! exact entries below it. A perturbed copy shows how much each computed number really depends on the last digits.

use std::sync::LazyLock;

use uie_linalg::RankPolicy;

/// The relative size of a perturbation: some hundreds of rounding errors, and still small enough to act linearly.
pub(crate) const PERTURBATION: f64 = 1e-13;

/// What a perturbed copy's deviation is multiplied by, to stand for a change of the data by the rank tolerance.
pub(crate) fn deviation_to_tolerance() -> f64 {
    RankPolicy::default().tolerance() / PERTURBATION
}

/// A fixed sequence of numbers in (−1, 1) without a pattern, so that every run gives the same verdict.
#[derive(Debug, Clone, Default)]
pub(crate) struct SplitMix(u64);

impl SplitMix {
    /// The SplitMix64 generator.
    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub(crate) fn draw(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }

    /// Changes each value by a fraction of up to [`PERTURBATION`]. Zeros stay zero.
    pub(crate) fn perturb(&mut self, values: &mut [f64]) {
        const RUN: usize = 512;
        static FACTORS: LazyLock<Vec<f64>> = LazyLock::new(|| {
            let mut random = SplitMix(1);
            (0..2 * RUN).map(|_| 1.0 + PERTURBATION * random.draw()).collect()
        });
        for run in values.chunks_mut(RUN) {
            let factors = &FACTORS[self.bits() as usize % RUN..];
            run.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}

/// The length of a computed vector, and how far the farthest of its perturbed copies is from it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Norm {
    pub(crate) size: f64,
    pub(crate) deviation: f64,
}

/// Decides which vectors are zero, and keeps the evidence.
#[derive(Debug, Clone)]
pub(crate) struct ZeroTest {
    /// The largest entry of the scaled system.
    reference: f64,
    /// The least factor by which any vector cleared its threshold.
    pub(crate) margin: f64,
    /// Whether rounding was amplified so far that the reduction may have gone astray.
    pub(crate) drifted: bool,
}

impl ZeroTest {
    /// Relative sizes up to this are the noise of whatever computed the model.
    const FLOOR: f64 = 16.0 * f64::EPSILON;
    /// Relative sizes above this are never dropped, however uncertain: that would change the model.
    const CEILING: f64 = 1e-6;

    pub(crate) fn new(reference: f64) -> Self {
        Self { reference, margin: f64::INFINITY, drifted: false }
    }

    /// The size up to which a vector counts as zero.
    fn threshold(&self, vector: Norm) -> f64 {
        (vector.deviation * deviation_to_tolerance())
            .min(Self::CEILING * self.reference)
            .max(Self::FLOOR * self.reference)
    }

    pub(crate) fn is_zero(&self, vector: Norm) -> bool {
        vector.size <= self.threshold(vector)
    }

    /// Notes a decision on which a rank rests.
    pub(crate) fn record(&mut self, vector: Norm) {
        let uncertainty = vector.deviation * deviation_to_tolerance();
        let margin = if vector.size == 0.0 {
            f64::INFINITY
        } else if self.is_zero(vector) {
            self.drifted |= vector.size > PERTURBATION * self.reference;
            uncertainty.max(RankPolicy::default().tolerance() * self.reference) / vector.size
        } else {
            self.drifted |= vector.deviation > 1e-6 * vector.size;
            vector.size / uncertainty.max(Self::FLOOR * self.reference)
        };
        self.margin = self.margin.min(margin.max(1.0));
    }
}
