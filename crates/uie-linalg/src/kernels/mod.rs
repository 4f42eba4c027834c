//! Small dense kernels for per-sample work, with run-time vector dispatch and no allocation.
//!
//! Below about 16 columns a call into faer costs more than its arithmetic. These kernels work on a
//! [`Panel`], whose columns are padded to whole vectors, and vectorize down the columns, so that none of
//! them sums across a vector. They panic on sizes that do not fit, as slices do.

// Bounds checks in the innermost loops cost as much as the arithmetic. Each kernel checks its sizes once.
#![allow(unsafe_code)]

/// Runs `$body` on the best instruction set, with `$simd` bound to it and the listed values in scope.
macro_rules! dispatch {
    ($simd:ident: $s:ident, $life:lifetime, [$($name:ident: $kind:ty),*] -> $output:ty $body:block) => {{
        struct Kernel<$life> { $($name: $kind),* }
        // By value, the arguments would be copied with wider loads than the stores that just wrote them, which stalls.
        struct Call<'call, $life>(&'call mut Option<Kernel<$life>>);
        impl<$life> $crate::kernels::simd::Vectorized for Call<'_, $life> {
            type Output = $output;
            #[inline(always)]
            fn run<$s: $crate::kernels::simd::Simd>(self, $simd: $s) -> $output {
                let Some(Kernel { $($name),* }) = self.0.take() else { unreachable!("a kernel runs once") };
                $body
            }
        }
        $crate::kernels::simd::dispatch(Call(&mut Some(Kernel { $($name),* })))
    }};
}

/// Evaluates `$body` with the constant `$k` equal to `$count`, which must be one of the listed values.
macro_rules! unrolled {
    ($count:expr, $k:ident in [$($value:literal),*], $body:expr) => {
        match $count {
            $($value => { const $k: usize = $value; $body })*
            _ => unreachable!("a chunk is never longer than the longest listed"),
        }
    };
}

mod accumulate;
mod columns;
mod fused;
mod givens;
mod paired;
mod panel;
mod product;
mod recurrence;
pub mod simd;
mod symmetric;
mod triangularize;
mod vector;

pub use accumulate::add_row_products;
pub use columns::{
    all_finite, copy, eliminate, eliminate_by_size, eliminate_in_turn, largest_product, load, normalize,
    row_norms,
};
pub use fused::{
    OutputGains, try_condition, try_correct, try_diffuse_update, try_propagate, try_propagate_echelon,
    try_propagate_linked, try_spend,
};
pub use givens::{Rotated, rotate_in};
pub use paired::PairedBlocks;
pub use panel::{Block, BlockMut, Panel, padded};
pub use product::{apply, apply_transposed, extend_with_product, multiply};
pub use recurrence::{Sink, Source, recur};
pub use triangularize::{Pivot, triangularize};

#[cfg(test)]
mod tests;
