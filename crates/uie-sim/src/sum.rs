//! Sums that do not depend on the order of their terms, after Demmel and Nguyen, "Fast Reproducible
//! Floating-Point Summation". A term costs a few integer operations.

use serde_tuple::{Deserialize_tuple, Serialize_tuple};

const DIGITS: usize = 3;
const DIGIT_BITS: i32 = 32;

/// Each term is cut into digits on one fixed grid, and the highest three places that any term reaches are added
/// as integers, without carries. That keeps at least 64 bits of the largest term, for up to 2³¹ terms.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize_tuple, Deserialize_tuple)]
pub(crate) struct Sum {
    /// The highest place.
    top: u8,
    /// From the highest place down.
    digits: [i64; DIGITS],
}

/// Adding the sums of other runs, in any order.
pub(crate) trait Merge {
    fn merge(&mut self, other: &Self);
}

impl Merge for u64 {
    fn merge(&mut self, other: &Self) {
        *self = self.saturating_add(*other);
    }
}

impl<T: Merge> Merge for [T] {
    fn merge(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}

impl<T: Merge> Merge for [T; 2] {
    fn merge(&mut self, other: &Self) {
        self[..].merge(other);
    }
}

impl Merge for Sum {
    fn merge(&mut self, &(mut other): &Self) {
        self.raise(other.top);
        other.raise(self.top);
        self.digits
            .iter_mut()
            .zip(other.digits)
            .for_each(|(ours, theirs)| *ours = ours.saturating_add(theirs));
    }
}

impl Sum {
    /// Adds a finite term.
    #[inline(always)]
    pub(crate) fn add(&mut self, term: f64) {
        let bits = term.to_bits();
        // The term is ±mantissa·2^(exponent − 1075).
        let field = (bits >> 52 & 0x7ff) as i32;
        let (exponent, mantissa) = (field.max(1), bits & ((1 << 52) - 1) | u64::from(field > 0) << 52);
        self.raise(((exponent + 52) / DIGIT_BITS) as u8);
        // The mantissa on a grid with two more places below the lowest, so that no shift is to the right.
        let shift = exponent - (i32::from(self.top) - 4) * DIGIT_BITS;
        let aligned = if shift >= DIGIT_BITS {
            (u128::from(mantissa) << (shift - DIGIT_BITS)) >> DIGIT_BITS
        } else {
            u128::from(mantissa.checked_shr((2 * DIGIT_BITS - shift) as u32).unwrap_or(0))
        };
        let sign = 1 - 2 * (bits >> 63) as i64;
        for (place, digit) in self.digits.iter_mut().rev().enumerate() {
            *digit += sign * i64::from((aligned >> (place as i32 * DIGIT_BITS)) as u32);
        }
    }

    #[inline(always)]
    fn raise(&mut self, top: u8) {
        if top > self.top {
            let by = usize::from(top - self.top);
            self.digits = std::array::from_fn(|k| k.checked_sub(by).map_or(0, |k| self.digits[k]));
            self.top = top;
        }
    }

    pub(crate) fn value(self) -> f64 {
        let integer =
            self.digits.iter().fold(0_i128, |high, &digit| (high << DIGIT_BITS).saturating_add(digit.into()));
        let exponent = (i32::from(self.top) - 2) * DIGIT_BITS - 1075;
        // In two steps, since one power of two could leave the range.
        integer as f64 * 2_f64.powi(exponent / 2) * 2_f64.powi(exponent - exponent / 2)
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::{Merge, Sum};

    fn sum(terms: &[f64]) -> Sum {
        let mut sum = Sum::default();
        terms.iter().for_each(|&term| sum.add(term));
        sum
    }

    #[test]
    fn one_term_comes_back_exactly() {
        for term in [0.0, -1.0, 0.1, 3e-310, f64::MIN_POSITIVE, -1e300, f64::MAX] {
            assert_eq!(sum(&[term]).value(), term);
        }
        assert_eq!(sum(&[1e16, 1.0, -1e16]).value(), 1.0);
    }

    #[test]
    fn neither_order_nor_grouping_matters() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut terms: Vec<f64> =
            (0..500).map(|_| rng.random_range(-1.0..1.0) * 10_f64.powi(rng.random_range(-40..5))).collect();
        let whole = sum(&terms);
        assert!((whole.value() - terms.iter().sum::<f64>()).abs() < 1e-9);
        for split in (0..500).step_by(7) {
            terms.shuffle(rng);
            let mut parts = sum(&terms[split..]);
            parts.merge(&sum(&terms[..split]));
            assert_eq!(parts, whole);
        }
    }
}
