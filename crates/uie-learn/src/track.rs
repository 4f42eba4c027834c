//! The estimate of one input over a log.

use uie_model::{Dimensions, Estimates};

use crate::hedged::added_variance;

/// NaN where the input is not estimable.
pub(crate) struct Track {
    pub(crate) means: Vec<f64>,
    pub(crate) deviations: Vec<f64>,
}

impl Track {
    pub(crate) fn of_inputs(estimates: &Estimates, sizes: Dimensions) -> Vec<Self> {
        let of_entry = |entry: usize| Self {
            means: estimates.iter().map(|row| row.mean()[entry]).collect(),
            deviations: estimates.iter().map(|row| row.std().map_or(0.0, |std| std[entry])).collect(),
        };
        (sizes.states..sizes.estimated()).map(of_entry).collect()
    }

    pub(crate) fn variance(&self, row: usize) -> f64 {
        self.deviations[row].powi(2)
    }

    /// What a `rival` of this `weight` adds to that.
    pub(crate) fn added_by(&self, rival: &Self, weight: f64, row: usize) -> f64 {
        let at_row = |track: &Self| (track.means[row], track.deviations[row]);
        added_variance(at_row(self), at_row(rival), weight)
    }
}
