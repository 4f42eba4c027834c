//! Partial fractions of a rising order.

use super::fraction::{PartialFractions, misfit, surprise};
use super::poles::{Poles, Targets};
use super::samples::Sample;
use crate::error::Result;

/// The steps of vector fitting at each order.
const STEPS: usize = 4;
/// A new pair of poles starts with this damping ratio.
const FIRST_DAMPING: f64 = 0.02;

/// Samples to fit, and the best fit so far.
pub(super) struct Training {
    pub(super) samples: Vec<Sample>,
    /// The leading ones, which are no anchors.
    measured: usize,
    targets: Targets,
    pub(super) fit: PartialFractions,
}

impl Training {
    /// The `measured` samples are delayed by the `lead` already.
    pub(super) fn new(measured: &[Sample], anchors: &[Sample], lead: i64) -> Result<Self> {
        let samples: Vec<Sample> =
            measured.iter().cloned().chain(anchors.iter().map(|anchor| anchor.delayed(lead))).collect();
        let fit = PartialFractions::fit(Poles::default(), &samples)?;
        Ok(Self { targets: Targets::new(&samples)?, samples, measured: measured.len(), fit })
    }

    /// The best of the `poles` and so many `steps` from them, since vector fitting need not descend.
    pub(super) fn improve(&mut self, mut poles: Poles, steps: usize) -> Result<()> {
        let mut least = f64::INFINITY;
        for step in 0..=steps {
            let fit = PartialFractions::fit(poles.clone(), &self.samples)?;
            let own = misfit(&self.samples, |angle| fit.at(angle));
            if own < least {
                least = own;
                self.fit = fit;
            }
            match (step < steps).then(|| poles.relocated(&self.targets)) {
                Some(Ok(next)) => poles = next,
                // A step that fails leaves the best poles so far.
                _ => break,
            }
        }
        Ok(())
    }

    /// Adds poles where the misfit is greatest, so that no mode is passed over.
    pub(super) fn grow(&mut self, order: usize) -> Result<()> {
        let samples = &self.samples[..self.measured];
        let each: Vec<f64> = samples
            .iter()
            .map(|sample| sample.share * surprise(sample, &self.fit.at(sample.angle)))
            .collect();
        let around = |k: usize, reach: usize| k.saturating_sub(reach)..(k + reach + 1).min(samples.len());
        let mut misfits: Vec<f64> = (0..samples.len()).map(|k| each[around(k, 2)].iter().sum()).collect();
        let mut poles = self.fit.poles.clone();
        while poles.order() < order {
            let worst = (0..samples.len()).max_by(|&a, &b| misfits[a].total_cmp(&misfits[b])).unwrap_or(0);
            let near = around(worst, 1);
            let spacing = samples[near.end - 1].angle - samples[near.start].angle;
            let angle = samples[worst].angle;
            poles.add(angle, (FIRST_DAMPING * angle).max(0.5 * spacing), poles.order() + 2 <= order);
            misfits[around(worst, 1 + samples.len() / 50)].iter_mut().for_each(|misfit| *misfit *= 0.01);
        }
        self.improve(poles, STEPS)
    }
}
