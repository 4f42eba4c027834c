//! The steps of a clock that jitters, as polynomials in the interval. In modal coordinates each then costs O(n²).

use uie_linalg::kernels::Panel;
use uie_linalg::{View, symmetric_part};
use uie_model::internals::HoldSeries;

use super::modal::Reader;
use crate::recursion::Plant;

/// The coefficients of the plant's own transition, of what the [`Reader`] finds in it, and of the noise of ζ.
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
        Some(Self {
            probed: transitions.iter().map(probe).collect(),
            noises: noises.iter().map(|noise| Panel::from_view(turn(noise.as_ref()).as_ref())).collect(),
            transitions,
            holds,
        })
    }

    pub(super) fn covers(&self, k: usize) -> bool {
        self.holds.weights(k).is_some()
    }

    /// Gives the step out of a row `k` that it [covers](Self::covers) to the `plant` and the `reader`.
    pub(super) fn set_transition(&self, k: usize, plant: &mut Plant, reader: &mut Reader) {
        if let Some(weights) = self.holds.weights(k) {
            plant.transition_matrix_mut(k + 1).set_combination(&self.transitions, &weights);
            reader.found.set_combination(&self.probed, &weights);
        }
    }

    /// Likewise its `noise`.
    pub(super) fn set_noise(&self, k: usize, noise: &mut Panel) {
        self.holds.weights(k).iter().for_each(|weights| noise.set_combination(&self.noises, weights));
    }
}
