//! The reweighting loop: the variance of each source of noise, row by row. A source is an input's drive or a sensor.
//!
//! Where a smoothed disturbance is larger than expected its variance rises, and where it is smaller that falls
//! (MacKay, "Bayesian Interpolation"). A [`Law`] shares that evidence between rows. Each reweighting costs one run of
//! the smoother on the whole log.

mod disturbances;
mod spikes;
mod stationarity;
mod volatility;

use uie_model::{EstimateError, Role, order_statistic};

pub(super) use self::disturbances::{Disturbance, smooth};
pub(super) use self::spikes::{Spikes, local_t_squares};
pub(super) use self::stationarity::{Course, course};
pub(super) use self::volatility::Volatility;
use crate::likelihood::Signal;
use crate::parameters::{Parameter, SensorNoise};
use crate::problem::Problem;
use crate::schedule::Table;
use crate::search::Search;

/// The priors and the noise are fitted again after each round of this many reweightings. Each lowers a quiet stretch by
/// about a factor of five in variance, so that the rounds from a flat start reach the lowest level.
const REWEIGHTINGS: usize = 4;
pub(super) const FIRST_ROUNDS: usize = 3;
/// A logarithm of a size with a larger standard error has only an upper bound, which a full step would pass.
const LARGEST_DOUBT: f64 = 0.5;

/// How a variance may change from row to row.
pub(super) enum Law {
    Volatility(Volatility),
    Spikes(Spikes),
}

/// A source that does not keep one size.
pub(super) struct Source {
    pub(super) signal: Signal,
    pub(super) law: Law,
    variances: Vec<f64>,
}

impl Source {
    /// From its `disturbances` at one size.
    pub(super) fn new(signal: Signal, law: Law, disturbances: &[Disturbance]) -> Self {
        let mut source = Self { signal, law, variances: vec![1.0; disturbances.len()] };
        source.reweight(disturbances, false);
        source
    }

    fn reweight(&mut self, disturbances: &[Disturbance], is_last: bool) {
        match &mut self.law {
            Law::Volatility(law) => law.reweight(&mut self.variances, disturbances),
            Law::Spikes(law) if is_last => law.spread(&mut self.variances, disturbances),
            Law::Spikes(law) => law.reweight(&mut self.variances, disturbances),
        }
    }

    /// Its envelope.
    pub(super) fn sizes(&self) -> Vec<f64> {
        self.variances.iter().map(|variance| variance.sqrt()).collect()
    }

    /// Its envelope one standard error up, if its law gives that.
    pub(super) fn upper_sizes(&self) -> Option<Vec<f64>> {
        let Law::Volatility(law) = &self.law else { return None };
        let raised = |(size, &doubt): (f64, &f32)| size * f64::from(doubt).min(LARGEST_DOUBT).exp();
        Some(self.sizes().into_iter().zip(&law.doubts).map(raised).collect())
    }

    fn schedule(&self, problem: &mut Problem) {
        let (rows, sizes) = (problem.rows(), problem.sizes());
        let (table, column, width) = match self.signal {
            Signal::Input(input) => (&mut problem.schedule.drive_scales, input, sizes.unknown_inputs),
            Signal::Output(output) => (&mut problem.schedule.sensor_scales, output, sizes.outputs),
        };
        if table.is_empty() {
            *table = Table::zeros(rows, width);
        }
        table.set(column, self.sizes().into_iter().enumerate());
    }

    /// Moves the size of a learned prior to that of the whole log, and that of `impulses` or of a learned R to the
    /// quiet rows'.
    fn normalize(&mut self, search: &mut Search<'_>) -> Result<(), EstimateError> {
        let space = search.space();
        let parameters = space.parameters(&search.best.hypothesis).into_iter();
        let sizes: Vec<Parameter> = match self.signal {
            Signal::Input(input) => parameters
                .filter(|each| each.input() == Some(input) && each.has_role(Role::Deviation))
                .collect(),
            Signal::Output(output) => {
                parameters.filter(|each| each.is::<SensorNoise>()).skip(output).take(1).collect()
            }
        };
        let rows = self.variances.len();
        let unit = match (self.signal, &self.law) {
            _ if sizes.is_empty() => return Ok(()),
            (Signal::Output(_), _) => order_statistic(&mut self.variances.clone(), rows / 4),
            (Signal::Input(input), Law::Spikes(spikes)) if space.requests[input].is_sparse() => spikes.quiet,
            (Signal::Input(_), _) => self.variances.iter().sum::<f64>() / rows as f64,
        };
        self.variances.iter_mut().for_each(|variance| *variance /= unit);
        if let Law::Spikes(spikes) = &mut self.law {
            spikes.rescale(unit);
        }
        search.best.hypothesis =
            search.best.hypothesis.moved(sizes.into_iter().map(|size| (size, unit.ln() / 2.0)))?;
        Ok(())
    }
}

/// What a round does besides reweighting.
#[derive(Clone, Copy)]
pub(super) struct Round {
    /// Whether it may move the priors' sizes, which would leave other candidates of the search with the old scale.
    pub(super) normalizes: bool,
    /// Whether the estimates will rest on its variances.
    pub(super) is_last: bool,
}

impl Round {
    /// Improves the variances of the `sources`, and puts them into the schedule. The search must then be refitted.
    pub(super) fn run(
        self,
        sources: &mut [Source],
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<(), EstimateError> {
        let signals: Vec<Signal> = sources.iter().map(|source| source.signal).collect();
        for count in 1..=REWEIGHTINGS {
            sources.iter().for_each(|source| source.schedule(problem));
            for (source, disturbances) in sources.iter_mut().zip(smooth(search, problem, &signals)?) {
                source.reweight(&disturbances, self.is_last && count == REWEIGHTINGS);
            }
        }
        for source in sources {
            if self.normalizes {
                source.normalize(search)?;
            }
            // An error of the model only adds to a sensor's own noise.
            if matches!(source.signal, Signal::Output(_)) {
                source.variances.iter_mut().for_each(|variance| *variance = variance.max(1.0));
            }
            source.schedule(problem);
        }
        Ok(())
    }
}
