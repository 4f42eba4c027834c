//! Sequential least squares by Givens rotations (Golub and Van Loan, "Matrix Computations").

use super::Panel;

/// What is left of an equation at an empty pivot is rounding, up to this share of its largest coefficient.
const ROUNDING: f64 = 1e-13;

/// What one equation did to the triangle.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rotated {
    /// The factor by which it raised the product of the pivots that are not zero.
    pub growth: f64,
    /// Whether it filled an empty pivot, and so leaves no residual.
    pub is_used_up: bool,
    negligible: f64,
}

/// Takes each column of `equations` in turn into `triangle`, whose column j is row j of R, at 3·d² flops each.
///
/// The right-hand sides lie below the d coefficients in both. Each equation is left with its recursive residuals there.
pub fn rotate_in(triangle: &mut Panel, equations: &mut Panel, results: &mut [Rotated]) {
    dispatch!(simd: S, 'a, [triangle: &'a mut Panel, equations: &'a mut Panel, results: &'a mut [Rotated]] -> () {
        let unknowns = triangle.width();
        assert!(triangle.height() == equations.height() && results.len() == equations.width());
        for (i, result) in results.iter_mut().enumerate() {
            let largest = equations.column(i)[..unknowns].iter().map(|entry| entry.abs().to_bits()).max();
            let negligible = ROUNDING * f64::from_bits(largest.unwrap_or(0));
            *result = Rotated { growth: 1.0, is_used_up: false, negligible };
        }
        for j in 0..unknowns {
            let (row, first) = (triangle.column_mut(j), j / S::LANES);
            let mut pivot = row[j];
            for (i, result) in results.iter_mut().enumerate() {
                let equation = equations.column_mut(i);
                let entry = equation[j];
                if entry.abs() <= if pivot == 0.0 { result.negligible } else { 0.0 } {
                    continue;
                }
                let raised = (pivot * pivot + entry * entry).sqrt();
                let (cosine, sine) = (simd.splat(pivot / raised), simd.splat(entry / raised));
                for (own, other) in S::vectors_mut(row).0[first..].iter_mut().zip(&mut S::vectors_mut(equation).0[first..]) {
                    (*own, *other) = (
                        simd.mul_add(sine, *other, simd.mul(cosine, *own)),
                        simd.mul_sub(sine, *own, simd.mul(cosine, *other)),
                    );
                }
                result.growth *= if pivot == 0.0 { raised } else { raised / pivot };
                result.is_used_up |= pivot == 0.0;
                pivot = raised;
            }
            // The vector that holds the pivot has brought rounding into the entries before it.
            row[first * S::LANES..j].fill(0.0);
        }
    });
}
