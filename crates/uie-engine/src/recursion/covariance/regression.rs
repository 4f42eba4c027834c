//! An unknown start δ as a regression on the innovations of a proper filter (de Jong, "The Diffuse Kalman Filter").
//!
//! The exact recursion lets the first samples fix the far states of a structure, which they barely see. That costs O(n³) a
//! row for hundreds of rows, and most digits. Here the filter starts near its steady state, since a flat prior on δ swallows
//! any other. X is the effect of δ on its prediction of ζ, and rotations keep the information on δ as a triangle R.
//! In modal coordinates a row costs O(n²).

use uie_linalg::kernels::{Panel, Rotated, load, rotate_in};
use uie_linalg::{Matrix, View};

use super::Sinks;
use super::step::Update;
use super::system::System;

pub(super) struct Regression {
    /// X.
    pub(super) effect: Panel,
    /// Rᵀ, over the right-hand side of each record.
    triangle: Panel,
    /// The proper filter's own, if the rows are to be smoothed.
    innovations: Vec<f64>,
    seen: Panel,
    equations: Panel,
    rotated: Vec<Rotated>,
    next: Panel,
}

/// What the samples say of δ.
pub(super) struct StartEstimate {
    /// A column for each record.
    pub(super) mean: Matrix,
    /// Of its covariance.
    pub(super) factor: Matrix,
    /// Those of the proper filter, once it has [finished](Regression::finish).
    pub(super) innovations: Vec<f64>,
}

impl Regression {
    /// For so many `records`. The `prior` has one over the deviation of each entry of δ, or nothing.
    pub(super) fn new(system: &System, effect: View<'_>, prior: &[f64], records: usize) -> Self {
        let (unknowns, p) = (effect.ncols(), system.outputs);
        let mut triangle = Panel::zeros(unknowns + records, unknowns);
        prior.iter().enumerate().for_each(|(j, &weight)| triangle[(j, j)] = weight);
        Self {
            effect: Panel::from_view(effect),
            triangle,
            innovations: Vec::new(),
            seen: Panel::zeros(p, unknowns),
            equations: Panel::zeros(unknowns + records, p),
            rotated: vec![Rotated::default(); p],
            next: Panel::zeros(system.size, unknowns),
        }
    }

    /// Takes row `k`, and turns the proper filter's innovations into the true ones. A sample that δ uses up gets NaN.
    pub(super) fn take(&mut self, system: &System, update: &Update, sinks: &mut Sinks<'_>, k: usize) {
        let (p, unknowns) = (system.outputs, self.effect.width());
        self.seen.set_product(&update.whitened, self.effect.view(system.size));
        self.effect.add_product(-1.0, &update.gain, self.seen.view(p));
        system.advance(&self.effect, &mut self.next);
        std::mem::swap(&mut self.effect, &mut self.next);

        load(self.equations.all_mut(), 0, self.seen.view(p).transpose());
        for (record, innovations) in (unknowns..).zip(&sinks.innovations) {
            (0..p).for_each(|i| self.equations[(record, i)] = innovations[k * p + i]);
        }
        self.innovations.extend(sinks.means.iter().flat_map(|_| &sinks.innovations[0][k * p..][..p]));
        rotate_in(&mut self.triangle, &mut self.equations, &mut self.rotated);
        for (i, rotated) in self.rotated.iter().enumerate() {
            for (record, innovations) in (unknowns..).zip(&mut sinks.innovations) {
                innovations[k * p + i] =
                    if rotated.is_used_up { f64::NAN } else { self.equations[(record, i)] };
            }
            sinks.log_deviations.iter_mut().for_each(|logs| logs[k * p + i] += rotated.growth.ln());
        }
    }

    /// From the samples so far, of so many `records`, unless they leave some of δ open.
    pub(super) fn estimate(&self, records: usize) -> Option<StartEstimate> {
        let unknowns = self.effect.width();
        let (triangle, sides) = self.triangle.view(unknowns + records).split_at_row(unknowns);
        let mut factor = Matrix::identity(unknowns, unknowns);
        triangle.transpose().solve_upper_triangular_in_place(&mut factor);
        let estimate = |factor: Matrix| StartEstimate {
            mean: &factor * sides.transpose(),
            factor,
            innovations: Vec::new(),
        };
        factor.is_all_finite().then(|| estimate(factor))
    }

    /// The same of the one record that is smoothed, with its innovations.
    pub(super) fn finish(self) -> Option<StartEstimate> {
        let estimate = self.estimate(1)?;
        Some(StartEstimate { innovations: self.innovations, ..estimate })
    }
}
