//! Which fault explains a stretch of residuals.
//!
//! A hypothesis costs the sum of squares that it leaves and a price for its parameters, which together are −2 times
//! its log-likelihood. A fault either has one of the `profiles`, or is left free and so may have any course. Each
//! fault takes two passes of the filter over the stretch.

use uie_model::EstimateError;

use super::alarm::{Course, FaultSize};
use super::evidence::{Evidence, price};
use super::profiles::{self, Profile};
use super::scan::ChiSquare;

/// A fault is a candidate if it costs at most this more than the best: odds of 1 to 250.
const MARGIN: f64 = 11.0;
/// A hypothesis fits unless what it leaves is rarer than this many deviations, even with noise of `SLACK` times the
/// model's variance.
const MISFIT: f64 = 4.0;
const SLACK: f64 = 1.2;
/// Pairs are tried among at most this many faults.
const MOST_FOR_PAIRS: usize = 32;

#[derive(Debug, Clone)]
pub(super) struct Diagnosis {
    /// The faults of the best hypothesis.
    pub(super) suspects: Vec<usize>,
    /// Those of every hypothesis that is nearly as good, likeliest first.
    pub(super) candidates: Vec<usize>,
    pub(super) course: Course,
    pub(super) onset: usize,
    pub(super) size: Option<FaultSize>,
    /// Of the best single fault.
    pub(super) cost: f64,
}

/// Some faults that are left free, or one with a profile.
struct Hypothesis {
    faults: Vec<usize>,
    left: ChiSquare,
    cost: f64,
    course: Course,
    size: Option<FaultSize>,
    onset: usize,
}

impl Hypothesis {
    fn fits(&self) -> bool {
        ChiSquare { value: self.left.value / SLACK, ..self.left }.is_within(MISFIT)
    }
}

impl Evidence<'_> {
    /// The best profile of each fault that has one.
    pub(super) fn profiles(
        &self,
        centre: usize,
        latest: usize,
    ) -> Result<Vec<(usize, Profile)>, EstimateError> {
        let grid = profiles::grid(&self.rows, centre);
        let mut found = Vec::new();
        let is_free = |&fault: &usize| self.history.row(latest)[self.monitored.slot(fault)].is_nan();
        for fault in (0..self.monitored.faults()).filter(|fault| !is_free(fault)) {
            let best = profiles::best(&profiles::fit(self, fault, &grid, latest)?);
            found.extend(best.map(|best| (fault, best)));
        }
        Ok(found)
    }

    /// Of a fault that began near the row `centre`, and by the row `latest`.
    pub(super) fn diagnose(&self, centre: usize, latest: usize) -> Result<Diagnosis, EstimateError> {
        let whole = self.power(&[])?;
        let profiles = self.profiles(centre, latest)?;
        let likeliest = profiles.iter().map(|(_, profile)| profile).min_by(|a, b| a.cost.total_cmp(&b.cost));
        let onset = likeliest.map_or(centre, |profile| profile.onset.min(centre));
        let free = |faults: Vec<usize>, course: Course| {
            let left = self.power(&self.freeing(&faults, onset.saturating_sub(self.monitored.look_ahead)))?;
            let cost =
                left.value + price(whole.value - left.value, whole.freedom.saturating_sub(left.freedom));
            Ok::<_, EstimateError>(Hypothesis { faults, left, cost, course, size: None, onset })
        };
        let mut singles = Vec::new();
        for &(fault, Profile { course, onset, size, left, cost, .. }) in &profiles {
            let varying = free(vec![fault], Course::Varying)?;
            singles.push(if cost <= varying.cost {
                let left = ChiSquare { value: left, ..whole };
                Hypothesis { faults: vec![fault], left, cost, course, size: Some(size), onset }
            } else {
                // The profile's error bar must allow for what it leaves unexplained.
                let misfit = (left - varying.left.value).max(1.0).sqrt();
                Hypothesis { size: Some(FaultSize { std: size.std * misfit, ..size }), ..varying }
            });
        }
        singles.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let cost = singles.first().map_or(f64::INFINITY, |best| best.cost);
        let mut fitting: Vec<Hypothesis> = singles.into_iter().filter(Hypothesis::fits).collect();
        if fitting.is_empty() && profiles.len() <= MOST_FOR_PAIRS {
            for (k, &(second, _)) in profiles.iter().enumerate() {
                for &(first, _) in &profiles[..k] {
                    fitting
                        .extend(Some(free(vec![first, second], Course::Several)?).filter(Hypothesis::fits));
                }
            }
            fitting.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        let Some(best) = fitting.first() else {
            let (suspects, candidates) = Default::default();
            return Ok(Diagnosis {
                suspects,
                candidates,
                course: Course::Unexplained,
                onset,
                size: None,
                cost,
            });
        };
        let mut candidates = Vec::new();
        for &fault in
            fitting.iter().take_while(|each| each.cost <= best.cost + MARGIN).flat_map(|each| &each.faults)
        {
            if !candidates.contains(&fault) {
                candidates.push(fault);
            }
        }
        let Hypothesis { course, onset, size, .. } = *best;
        Ok(Diagnosis { suspects: best.faults.clone(), candidates, course, onset, size, cost })
    }
}
