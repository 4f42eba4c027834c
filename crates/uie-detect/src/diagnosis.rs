//! Which fault explains a stretch of residuals.
//!
//! A hypothesis costs the sum of squares that it leaves and a price for its parameters, which together are −2 times
//! its log-likelihood. A fault either has one of the `profiles`, or is left free and so may have any course. Each
//! fault takes two passes of the filter over the stretch, so of many faults only a shortlist is tried.

use uie_model::EstimateError;

use super::alarm::{Course, FaultSize};
use super::evidence::{Evidence, price};
use super::profiles::{self, Profile};
use super::scan::{Change, ChiSquare};

/// A fault is a candidate if it costs at most this more than the best: odds of 1 to 250.
const MARGIN: f64 = 11.0;
/// A hypothesis fits unless what it leaves is rarer than this many deviations, even with noise of `SLACK` times the
/// model's variance.
const MISFIT: f64 = 4.0;
const SLACK: f64 = 1.2;
/// Among more faults than this, only the likeliest are fitted: at least so many, and up to that many.
const FEW_FAULTS: usize = 8;
const LEAST_LISTED: usize = 3;

#[derive(Debug, Clone)]
pub(super) struct Diagnosis {
    /// The faults of the best hypothesis.
    pub(super) suspects: Vec<usize>,
    /// Those of every hypothesis that is nearly as good, likeliest first.
    pub(super) candidates: Vec<usize>,
    /// The outputs that carry a change which no fault fits.
    pub(super) signals: Vec<usize>,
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

impl Evidence<'_> {
    /// The faults that are not yet left free in this `row`.
    pub(super) fn open_faults(&self, row: usize) -> Vec<usize> {
        let is_open = |&fault: &usize| !self.history.row(row)[self.monitored.slot(fault)].is_nan();
        (0..self.monitored.faults()).filter(is_open).collect()
    }

    /// The best profile of each of the `faults` that has one.
    pub(super) fn profiles(
        &self,
        faults: &[usize],
        centre: usize,
        latest: usize,
    ) -> Result<Vec<(usize, Profile)>, EstimateError> {
        let grid = profiles::grid(&self.rows, centre);
        let mut found = Vec::new();
        for &fault in faults {
            let best = profiles::best(&profiles::fit(self, fault, &grid, latest)?);
            found.extend(best.map(|best| (fault, best)));
        }
        Ok(found)
    }

    /// Those of the `faults` that may well have begun by the row `latest`: all of them, unless they are many.
    fn shortlist(&self, faults: &[usize], latest: usize) -> Result<Vec<usize>, EstimateError> {
        if faults.len() <= FEW_FAULTS {
            return Ok(faults.into());
        }
        let slots: Vec<usize> = faults.iter().map(|&fault| self.monitored.slot(fault)).collect();
        // A fault that acts through the state shows a row after its onset.
        let onset = self.change_point(latest)?.saturating_sub(1).max(self.rows.start);
        let scores = self.scores(&slots, onset, self.monitored.look_ahead)?;
        let scores = scores.iter().map(|score| score.step.max(score.own));
        let mut ranked: Vec<(usize, f64)> = faults.iter().copied().zip(scores).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let close = ranked.iter().filter(|(_, score)| score + 2.0 * MARGIN >= ranked[0].1).count();
        let listed = ranked.iter().take(close.clamp(LEAST_LISTED, FEW_FAULTS));
        Ok(listed.map(|&(fault, _)| fault).collect())
    }

    /// The pairs of the `open` faults that are worth trying, where no single one fits and this is the `best`.
    fn pairs(
        &self,
        open: &[usize],
        best: &Hypothesis,
        latest: usize,
    ) -> Result<Vec<[usize; 2]>, EstimateError> {
        if open.len() <= FEW_FAULTS {
            let with_earlier =
                |(k, &second): (usize, &usize)| open[..k].iter().map(move |&first| [first, second]);
            return Ok(open.iter().enumerate().flat_map(with_earlier).collect());
        }
        let first = best.faults[0];
        let freed = self.freeing(&[first], best.onset.saturating_sub(self.monitored.look_ahead));
        let beside = Self { gaps: [&self.gaps[..], &freed].concat(), ..self.clone() };
        let others: Vec<usize> = open.iter().copied().filter(|&other| other != first).collect();
        Ok(beside.shortlist(&others, latest)?.into_iter().map(|second| [first, second]).collect())
    }

    /// Of a fault that began near the row `centre`, and by the row `latest`.
    pub(super) fn diagnose(&self, centre: usize, latest: usize) -> Result<Diagnosis, EstimateError> {
        if self.monitored.faults() == 0 {
            return self.without_fault(Course::Change, self.change_point(latest)?, f64::INFINITY);
        }
        let whole = self.power(&[])?;
        let open = self.open_faults(latest);
        let profiles = self.profiles(&self.shortlist(&open, latest)?, centre, latest)?;
        let likeliest = profiles.iter().map(|(_, profile)| profile).min_by(|a, b| a.cost.total_cmp(&b.cost));
        let onset = likeliest.map_or(centre, |profile| profile.onset.min(centre));
        // The model's own error adds to what every hypothesis leaves, and to the error of a size.
        let of_power = self.monitored.scale(self.rows.len(), Change::Power);
        let of_mean = self.monitored.scale(self.rows.end - onset, Change::Mean);
        let free = |faults: Vec<usize>, course: Course| {
            let left = self.power(&self.freeing(&faults, onset.saturating_sub(self.monitored.look_ahead)))?;
            let explained = (whole.value - left.value) / of_power;
            let cost = left.value + of_power * price(explained, whole.freedom.saturating_sub(left.freedom));
            Ok::<_, EstimateError>(Hypothesis { faults, left, cost, course, size: None, onset })
        };
        let fits = |each: &Hypothesis| {
            ChiSquare { value: each.left.value / (SLACK * of_power), ..each.left }.is_within(MISFIT)
        };
        let mut singles = Vec::new();
        for &(fault, Profile { course, onset, size, left, cost, .. }) in &profiles {
            let varying = free(vec![fault], Course::Varying)?;
            let size = FaultSize { std: size.std * of_mean.sqrt(), ..size };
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
        if let Some(best) = singles.first().filter(|_| !singles.iter().any(fits)) {
            let pairs = self.pairs(&open, best, latest)?.into_iter();
            singles = pairs.map(|pair| free(pair.into(), Course::Several)).collect::<Result<_, _>>()?;
            singles.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        let fitting: Vec<Hypothesis> = singles.into_iter().filter(fits).collect();
        let Some(best) = fitting.first() else { return self.without_fault(Course::Unexplained, onset, cost) };
        let mut candidates = Vec::new();
        let close = fitting.iter().take_while(|each| each.cost <= best.cost + MARGIN * of_mean);
        for &fault in close.flat_map(|each| &each.faults) {
            if !candidates.contains(&fault) {
                candidates.push(fault);
            }
        }
        let Hypothesis { course, onset, size, .. } = *best;
        let suspects = best.faults.clone();
        Ok(Diagnosis { suspects, candidates, signals: Vec::new(), course, onset, size, cost })
    }

    fn without_fault(&self, course: Course, onset: usize, cost: f64) -> Result<Diagnosis, EstimateError> {
        let signals = self.signals(onset)?;
        Ok(Diagnosis {
            suspects: Vec::new(),
            candidates: Vec::new(),
            signals,
            course,
            onset,
            size: None,
            cost,
        })
    }
}
