//! The steps of a clock that jitters, as polynomials in the interval. In modal coordinates each then costs O(n²).

use uie_linalg::kernels::Panel;
use uie_linalg::{Matrix, View, column, symmetric_part};
use uie_model::internals::HoldSeries;

use super::modal::Reader;
use crate::recursion::Plant;

/// The coefficients of the plant's own transition, of what the [`Reader`] finds in it, and of the noise of ζ as far as
/// that shows beside a covariance of about unit size.
pub(super) struct Series {
    holds: HoldSeries,
    transitions: Vec<Panel>,
    probed: Vec<Panel>,
    noises: Vec<Panel>,
}

impl Series {
    /// `None` unless the plant's steps are such polynomials. `inverse` is that of T.
    pub(super) fn new(plant: &Plant, reader: &mut Reader, inverse: &Panel) -> Option<Self> {
        let holds = plant.hold_series()?;
        let (transitions, noises): (Vec<Panel>, Vec<_>) = plant.series_terms(&holds).unzip();
        let size = plant.layout.size;
        let probe =
            |term: &Panel| reader.probe(term.block(term.width() - size..term.width()), inverse).clone();
        let turn = |noise: View<'_>| {
            symmetric_part((inverse.square() * noise * inverse.square().transpose()).as_ref())
        };
        let mut noises: Vec<Matrix> = noises.iter().map(|noise| turn(noise.as_ref())).collect();
        noises.truncate(noises.iter().rposition(|term| term.norm_max() > f64::EPSILON).unwrap_or(0) + 1);
        Some(Self {
            probed: transitions.iter().map(probe).collect(),
            noises: noises.iter().map(|noise| Panel::from_view(noise.as_ref())).collect(),
            transitions,
            holds,
        })
    }

    pub(super) fn covers(&self, k: usize) -> bool {
        self.holds.weights(k).is_some()
    }

    /// Gives the `plant` its step out of a row `k` that it [covers](Self::covers), and the lower triangle of the `noise`.
    pub(super) fn set_step(&self, k: usize, plant: &mut Plant, noise: &mut Panel) {
        if let Some(weights) = self.holds.weights(k) {
            plant.transition_matrix_mut(k + 1).set_combination(&self.transitions, &weights);
            noise.set_lower_combination(&self.noises, &weights);
        }
    }

    /// Gives the `reader` what that step makes of its probes.
    pub(super) fn set_probes(&self, k: usize, reader: &mut Reader) {
        self.holds.weights(k).iter().for_each(|weights| reader.found.set_combination(&self.probed, weights));
    }

    /// Each column of `scores` times the noise of its row, from the row `first` on.
    pub(super) fn noises_times(&self, first: usize, scores: View<'_>) -> Panel {
        let weights: Vec<_> = (first..first + scores.ncols()).filter_map(|k| self.holds.weights(k)).collect();
        let mut sum = Panel::zeros(scores.nrows(), scores.ncols());
        for (term, noise) in self.noises.iter().enumerate() {
            let of_rows = weights.iter().map(|weights| weights[term]).collect::<Vec<_>>();
            sum.add_product(1.0, noise, (scores * column(&of_rows).col(0).as_diagonal()).as_ref());
        }
        sum
    }
}
