//! Vectors of the widest instruction set that the processor has, chosen at run time.
//!
//! AVX-512 is written out here, and the other sets are pulp's. Its own AVX-512 needs the feature `x86-v4`, which
//! would reach faer's pulp too, and make faer's LU with complete pivoting return NaN in the user's program.

#![allow(missing_docs)]

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

/// Declares [`Simd`] from a list of operations, each with its name in pulp and its AVX-512 instruction.
macro_rules! operations {
    ($($name:ident($($operand:ident),*) = $portable:ident, $wide:ident;)*) => {
        /// Proof that the processor has an instruction set, and its operations.
        pub trait Simd: Copy {
            type Vector: Pod;
            const REGISTERS: usize;
            const LANES: usize = size_of::<Self::Vector>() / size_of::<f64>();

            fn splat(self, value: f64) -> Self::Vector;
            /// `vector` with the entry of `other` in `lane`, if it has that lane.
            fn with_lane(self, vector: Self::Vector, lane: usize, other: Self::Vector) -> Self::Vector;
            fn sum(self, vector: Self::Vector) -> f64;
            fn largest(self, vector: Self::Vector) -> f64;
            $(fn $name(self, $($operand: Self::Vector),*) -> Self::Vector;)*

            /// The whole vectors in `values`, and what is left over.
            #[inline(always)]
            fn vectors(values: &[f64]) -> (&[Self::Vector], &[f64]) {
                let (head, tail) = values.split_at(values.len() / Self::LANES * Self::LANES);
                (cast_slice(head), tail)
            }

            #[inline(always)]
            fn vectors_mut(values: &mut [f64]) -> (&mut [Self::Vector], &mut [f64]) {
                let (head, tail) = values.split_at_mut(values.len() / Self::LANES * Self::LANES);
                (cast_slice_mut(head), tail)
            }
        }

        impl<S: pulp::Simd> Simd for S {
            type Vector = S::f64s;
            const REGISTERS: usize = S::REGISTER_COUNT;

            #[inline(always)]
            fn splat(self, value: f64) -> S::f64s { self.splat_f64s(value) }
            #[inline(always)]
            fn with_lane(self, vector: S::f64s, lane: usize, other: S::f64s) -> S::f64s {
                let lanes = bytemuck::pod_read_unaligned(cast_slice(&LANE_NUMBERS[..Self::LANES]));
                self.select_f64s(self.equal_u64s(lanes, self.splat_u64s(lane as u64)), other, vector)
            }
            #[inline(always)]
            fn sum(self, vector: S::f64s) -> f64 { self.reduce_sum_f64s(vector) }
            #[inline(always)]
            fn largest(self, vector: S::f64s) -> f64 { self.reduce_max_f64s(vector) }
            $(#[inline(always)]
            fn $name(self, $($operand: S::f64s),*) -> S::f64s { self.$portable($($operand),*) })*
        }

        #[cfg(target_arch = "x86_64")]
        impl Simd for Avx512 {
            type Vector = [f64; 8];
            const REGISTERS: usize = 32;

            #[inline(always)]
            fn splat(self, value: f64) -> [f64; 8] { wide!(_mm512_set1_pd(value)) }
            #[inline(always)]
            fn with_lane(self, vector: [f64; 8], lane: usize, other: [f64; 8]) -> [f64; 8] {
                let mask: u8 = wide!(_mm512_cmpeq_epi64_mask(LANE_NUMBERS, [lane as u64; 8]));
                wide!(_mm512_mask_blend_pd(mask, vector, other))
            }
            #[inline(always)]
            fn sum(self, vector: [f64; 8]) -> f64 { wide!(_mm512_reduce_add_pd(vector)) }
            #[inline(always)]
            fn largest(self, vector: [f64; 8]) -> f64 { wide!(_mm512_reduce_max_pd(vector)) }
            $(#[inline(always)]
            fn $name(self, $($operand: [f64; 8]),*) -> [f64; 8] { wide!($wide($($operand),*)) })*
        }
    };
}

/// Calls an AVX-512 instruction on plain arrays and numbers.
#[cfg(target_arch = "x86_64")]
macro_rules! wide {
    ($instruction:ident($($operand:expr),*)) => {{
        // SAFETY: this stands only in methods of `Avx512`, which exists only where the processor has it.
        bytemuck::cast(unsafe { $instruction($(bytemuck::cast($operand)),*) })
    }};
}

const LANE_NUMBERS: [u64; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

operations! {
    add(a, b) = add_f64s, _mm512_add_pd;
    sub(a, b) = sub_f64s, _mm512_sub_pd;
    mul(a, b) = mul_f64s, _mm512_mul_pd;
    div(a, b) = div_f64s, _mm512_div_pd;
    max(a, b) = max_f64s, _mm512_max_pd;
    abs(a) = abs_f64s, _mm512_abs_pd;
    sqrt(a) = sqrt_f64s, _mm512_sqrt_pd;
    mul_add(a, b, sum) = mul_add_e_f64s, _mm512_fmadd_pd;
    mul_sub(a, b, from) = negate_mul_add_e_f64s, _mm512_fnmadd_pd;
}

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
struct Avx512;

/// Work that is compiled for each instruction set. `run` must be `#[inline(always)]`, as must all that it calls.
pub trait Vectorized {
    type Output;
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// Runs `work` on the widest vectors.
#[inline(always)]
pub fn dispatch<W: Vectorized>(work: W) -> W::Output {
    struct Portable<W>(W);
    impl<W: Vectorized> pulp::WithSimd for Portable<W> {
        type Output = W::Output;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, simd: S) -> W::Output {
            self.0.run(simd)
        }
    }
    #[cfg(test)]
    if let Some(narrower) = super::tests::ARCH.get() {
        return narrower.dispatch(Portable(work));
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512vl") && is_x86_feature_detected!("avx512dq") {
        #[target_feature(enable = "avx512vl,avx512dq")]
        fn on_avx512<W: Vectorized>(work: W) -> W::Output {
            work.run(Avx512)
        }
        // SAFETY: the processor has both features.
        return unsafe { on_avx512(work) };
    }
    pulp::Arch::new().dispatch(Portable(work))
}
