//! Which added sensors would make a model left invertible and strongly detectable.
//!
//! A greedy search, led by how much of each output-nulling trajectory a sensor reads. Each trial costs O(n³).

use std::ptr;

use serde::Serialize;
use uie_linalg::{LinalgError, Matrix, View, c64, vstack};
use uie_model::Names;

use crate::Sensor;
use crate::nulling::{NullingModes, NullingTrajectory};
use crate::quadruple::Quadruple;
use crate::reduction::Reduction;
use crate::zero::{Stability, Zero};

/// A large model gets only this many trials, so that the analysis stays O(n³).
const LEAST_TRIALS: usize = 8;
/// A smaller model gets as many trials as keep the sum of their (n + q)³ below this.
const TRIAL_BUDGET: usize = 20_000_000;

/// Sensors that together make every state and unknown input recoverable. Each repair was checked by analysing
/// the model with them.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Repair {
    sensors: Vec<String>,
    input_delay: usize,
    strongly_observable: bool,
}

impl Repair {
    /// Their names. A sensor of a single state or input has its name.
    pub fn sensors(&self) -> &[String] {
        &self.sensors
    }

    /// The input delay with them.
    pub fn input_delay(&self) -> usize {
        self.input_delay
    }

    /// Whether no zero is left at all; otherwise only stable ones are.
    pub fn strongly_observable(&self) -> bool {
        self.strongly_observable
    }
}

/// What would repair a model that is not left invertible, or not strongly detectable.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Advice {
    repairs: Vec<Repair>,
    exhaustive: bool,
}

impl Advice {
    /// The single sensors that are enough, the shortest delay first. Where none is, one set that is enough, if
    /// one was found; it measures an unknown input directly only where nothing else shows that input.
    pub fn repairs(&self) -> &[Repair] {
        &self.repairs
    }

    /// Whether every single sensor was considered. On a large model only the most promising ones are.
    pub fn is_exhaustive(&self) -> bool {
        self.exhaustive
    }
}

/// A sensor as the nonzero weights of `[x, d]`.
struct Candidate<'a> {
    name: &'a str,
    weights: Vec<(usize, f64)>,
}

impl<'a> Candidate<'a> {
    fn of(sensor: &'a Sensor) -> Self {
        let row = sensor.row().enumerate();
        Self { name: sensor.name(), weights: row.filter(|&(_, weight)| weight != 0.0).collect() }
    }
}

/// What the candidate at `position` reads of the trajectories that stand in the way.
struct Promise {
    position: usize,
    /// How many of them it shows, and the least share of one that it reads.
    shown: usize,
    share: f64,
}

pub(crate) struct SensorSearch<'a> {
    pub(crate) plant: Quadruple<'a>,
    pub(crate) discrete: bool,
}

impl SensorSearch<'_> {
    /// `None` if there is nothing to repair. The sensors are the user's `candidates`, or else the single states.
    pub(crate) fn advise(
        &self,
        reduction: &Reduction,
        nulling: &NullingModes,
        names: &Names,
        candidates: &[Sensor],
    ) -> Result<Option<Advice>, LinalgError> {
        if self.repair(reduction, &[]).is_some() {
            return Ok(None);
        }
        let (n, q) = self.plant.g.shape();
        let single = |(k, name)| Candidate { name, weights: vec![(k, 1.0)] };
        let singles: Vec<_> = names.estimated().enumerate().map(single).collect();
        let given: Vec<_> = candidates.iter().map(Candidate::of).collect();
        let (pool, last_resort) = if given.is_empty() { singles.split_at(n) } else { (&given[..], &[][..]) };
        let trials = LEAST_TRIALS.max(TRIAL_BUDGET / (n + q).saturating_pow(3)).max(given.len());

        // One sensor raises the normal rank by one at most.
        let mut ranked = if nulling.free.len() > 1 { Vec::new() } else { rank(pool, reduction, nulling) };
        let exhaustive = ranked.len() <= trials;
        ranked.truncate(trials);
        ranked.sort_by_key(|promise| promise.position);
        let mut repairs = Vec::new();
        for promise in ranked {
            repairs.extend(self.trial(&[&pool[promise.position]])?);
        }
        repairs.sort_by_key(|repair| (repair.input_delay, !repair.strongly_observable));
        if repairs.is_empty() {
            repairs.extend(self.gather(pool, last_resort, trials)?);
        }
        Ok(Some(Advice { repairs, exhaustive }))
    }

    /// Adds the most promising sensor until nothing stands in the way, then drops those that later ones made idle.
    fn gather(
        &self,
        pool: &[Candidate<'_>],
        last_resort: &[Candidate<'_>],
        rounds: usize,
    ) -> Result<Option<Repair>, LinalgError> {
        let mut chosen: Vec<&Candidate<'_>> = Vec::new();
        let mut found = None;
        for _ in 0..=rounds {
            let (reduction, nulling) = self.with(&chosen, |plant| {
                let reduction = Reduction::new(plant, self.discrete, true)?;
                NullingModes::new(plant, &reduction, self.discrete).map(|nulling| (reduction, nulling))
            })?;
            found = self.repair(&reduction, &chosen);
            let best = [pool, last_resort].into_iter().find_map(|pool| {
                let useful = rank(pool, &reduction, &nulling).into_iter().filter(|promise| promise.shown > 0);
                useful
                    .map(|best| &pool[best.position])
                    .find(|&new| !chosen.iter().any(|&old| ptr::eq(old, new)))
            });
            match best.filter(|_| found.is_none()) {
                Some(best) => chosen.push(best),
                None => break,
            }
        }
        for k in (0..if found.is_some() { chosen.len() } else { 0 }).rev() {
            let fewer = [&chosen[..k], &chosen[k + 1..]].concat();
            if let Some(repair) = self.trial(&fewer)? {
                (found, chosen) = (Some(repair), fewer);
            }
        }
        Ok(found)
    }

    fn trial(&self, sensors: &[&Candidate<'_>]) -> Result<Option<Repair>, LinalgError> {
        Ok(self.repair(&self.with(sensors, |plant| Reduction::new(plant, self.discrete, false))?, sensors))
    }

    /// Runs `work` on the plant with these sensors added.
    fn with<T>(&self, sensors: &[&Candidate<'_>], work: impl FnOnce(Quadruple<'_>) -> T) -> T {
        let (n, q) = self.plant.g.shape();
        let mut rows = Matrix::zeros(sensors.len(), n + q);
        for (i, sensor) in sensors.iter().enumerate() {
            sensor.weights.iter().for_each(|&(k, weight)| rows[(i, k)] = weight);
        }
        let extend = |old: View<'_>, first: usize| vstack(&[old, rows.subcols(first, old.ncols())]);
        let (c, h) = (extend(self.plant.c, 0), extend(self.plant.h, n));
        work(Quadruple { c: c.as_ref(), h: h.as_ref(), ..self.plant })
    }

    /// The repair that `sensors` make, if the reduction of the plant with them shows nothing in the way.
    fn repair(&self, reduction: &Reduction, sensors: &[&Candidate<'_>]) -> Option<Repair> {
        let input_delay = reduction.first_step_of_rank(self.plant.g.ncols())?;
        reduction.zeros.iter().all(Zero::is_stable).then(|| Repair {
            sensors: sensors.iter().map(|sensor| sensor.name.into()).collect(),
            input_delay,
            strongly_observable: reduction.zeros.is_empty(),
        })
    }
}

/// The most promising candidates first.
fn rank(pool: &[Candidate<'_>], reduction: &Reduction, nulling: &NullingModes) -> Vec<Promise> {
    let units = &reduction.units.columns;
    let evened = |path: &NullingTrajectory| {
        let entries: Vec<c64> =
            path.state().iter().chain(path.input()).zip(units).map(|(v, u)| v / u).collect();
        let largest = entries.iter().map(|entry| entry.norm()).fold(f64::MIN_POSITIVE, f64::max);
        entries.into_iter().map(|entry| entry / largest).collect()
    };
    let lasting = nulling.of_zeros.iter().filter(|path| path.stability() != Some(Stability::Stable));
    let obstacles: Vec<Vec<c64>> = nulling.free.iter().chain(lasting).map(evened).collect();
    let promise = |(position, Candidate { weights, .. }): (usize, &Candidate<'_>)| {
        let gain: f64 = weights.iter().map(|&(k, weight)| (weight * units[k]).abs()).sum();
        let reading = |path: &Vec<c64>| weights.iter().map(|&(k, w)| path[k] * w * units[k]).sum::<c64>();
        let shares = obstacles.iter().map(|path| reading(path).norm() / gain).filter(|&share| share > 0.0);
        // A free quantity may stand still in the one trajectory that represents it.
        let is_free = weights.iter().any(|&(entry, _)| reduction.probes[entry].free);
        let shown = shares.clone().count() + usize::from(is_free);
        Promise { position, shown, share: shares.fold(1.0, f64::min) }
    };
    let mut ranked: Vec<_> = pool.iter().enumerate().map(promise).collect();
    ranked.sort_by(|a, b| b.shown.cmp(&a.shown).then(b.share.total_cmp(&a.share)));
    ranked
}
