//! Structure-preserving doubling (Chu, Fan, Lin and Wang): matrix products and one LU for each squaring.

use super::{Standard, divide};
use crate::{Matrix, View, hstack, symmetric_part};

/// Enough for a closed-loop pole one rounding away from the stability boundary.
const MAX_DOUBLINGS: usize = 64;

/// The map `X ↦ Aᵀ·X·(I + G·X)⁻¹·A + H`. Composed with itself it is another of the same form.
#[derive(Debug, Clone)]
pub struct Doubling(Standard);

impl Doubling {
    /// For symmetric `g` and `h`.
    pub fn new(a: View<'_>, g: View<'_>, h: View<'_>) -> Self {
        Self(Standard { a: a.to_owned(), g: g.to_owned(), h: h.to_owned() })
    }

    /// Composes the map with itself, in 15·n³ flops. Returns what that added to H, unless it overflows.
    pub fn double(&mut self) -> Option<Matrix> {
        let Standard { a, g, h } = &self.0;
        let n = a.nrows();
        let both = divide(&(Matrix::identity(n, n) + g * h), hstack(&[a.as_ref(), g.as_ref()]).as_ref())?;
        let (of_a, of_g) = both.split_at_col(n);
        let added = symmetric_part((a.transpose() * (h * of_a)).as_ref());
        self.0 = Standard {
            a: a * of_a,
            g: g + symmetric_part((a * of_g * a.transpose()).as_ref()),
            h: h + &added,
        };
        added.is_all_finite().then_some(added)
    }

    /// H, the image of zero, which tends to the fixed point.
    pub fn solution(&self) -> View<'_> {
        self.0.h.as_ref()
    }

    /// G.
    pub fn gramian(&self) -> View<'_> {
        self.0.g.as_ref()
    }

    /// `(I + G·H)⁻¹·G`. Of a filter, that is the information in the later samples on the error of its prediction.
    pub fn information(&self) -> Option<Matrix> {
        let Standard { g, h, .. } = &self.0;
        divide(&(Matrix::identity(g.nrows(), g.nrows()) + g * h), g.as_ref())
    }
}

pub(super) fn solve(form: &Standard, discrete: bool) -> Option<Matrix> {
    let mut map = Doubling(if discrete { form.clone() } else { cayley(form)? });
    for _ in 0..MAX_DOUBLINGS {
        map.double()?;
        // What is left to add is of second order in A.
        if map.0.a.norm_l2() < 1e-9 {
            break;
        }
    }
    Some(map.0.h).filter(|h| h.is_all_finite())
}

/// The discrete equation with the same solution, whose poles are (λ + γ)/(λ − γ).
fn cayley(Standard { a, g, h }: &Standard) -> Option<Standard> {
    let n = a.nrows();
    let identity = Matrix::identity(n, n);
    // About the size of the poles, and an odd multiple so that A − γI is rarely near singular.
    let squares = a.squared_norm_l2() + (0..n).map(|k| g.col(k).transpose() * h.col(k)).sum::<f64>().abs();
    let gamma = 1.37 * (squares / n as f64).sqrt();
    let shifted = a - &identity * gamma;
    let carried = divide(&shifted, g.as_ref())?;
    let weighed = divide(&shifted.transpose().to_owned(), h.as_ref())?;
    let twice = divide(&(shifted + g * &weighed), (&identity * (2.0 * gamma)).as_ref())?;
    let g = symmetric_part((&twice * carried.transpose()).as_ref());
    let h = symmetric_part((weighed * &twice).as_ref());
    Some(Standard { a: identity + twice, g, h })
}
