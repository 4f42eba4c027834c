//! Which added sensors would make a model left invertible and strongly detectable.

use serde::{Deserialize, Serialize};
use uie_linalg::{LinalgError, Matrix, View, c64, vstack};
use uie_model::Names;

use crate::AnalysisError;
use crate::motion::{HiddenMotion, Motions};
use crate::reduction::Reduction;
use crate::units::Plant;
use crate::zero::{Stability, Zero};

/// Each trial of a sensor costs O(n³), so a large model gets only this many, and the analysis stays O(n³).
const LEAST_TRIALS: usize = 8;
/// A smaller model gets as many trials as keep the sum of their (n + q)³ below this.
const TRIAL_BUDGET: usize = 20_000_000;

/// A sensor that could be added, which would read `C·x + H·d`.
///
/// In JSON it is `{"name": "strain", "C": [1, -1], "H": [0]}`, where `H` defaults to zero.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensor {
    name: String,
    #[serde(rename = "C")]
    c: Vec<f64>,
    #[serde(rename = "H", default)]
    h: Vec<f64>,
}

impl Sensor {
    /// A sensor with this row of C, and no feedthrough.
    pub fn new(name: impl Into<String>, c: impl Into<Vec<f64>>) -> Self {
        Self { name: name.into(), c: c.into(), h: Vec::new() }
    }

    /// Gives it this row of H.
    #[must_use]
    pub fn with_feedthrough(self, h: impl Into<Vec<f64>>) -> Self {
        Self { h: h.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn check(&self, n: usize, q: usize) -> Result<(), AnalysisError> {
        let problem = if self.c.len() != n {
            format!("has {} entries in C, but the model has {n} states", self.c.len())
        } else if !self.h.is_empty() && self.h.len() != q {
            format!("has {} entries in H, but the model has {q} unknown inputs", self.h.len())
        } else if !self.c.iter().chain(&self.h).all(|entry| entry.is_finite()) {
            "has an entry that is not finite".into()
        } else {
            return Ok(());
        };
        Err(AnalysisError::Argument(format!("the candidate sensor {:?} {problem}", self.name)))
    }
}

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

impl Candidate<'_> {
    /// How many of the obstacles it shows, and the least share of one that it reads.
    fn promise(&self, obstacles: &[Vec<c64>], units: &[f64]) -> (usize, f64) {
        let gain: f64 = self.weights.iter().map(|&(k, weight)| (weight * units[k]).abs()).sum();
        let reading = |motion: &Vec<c64>| {
            self.weights.iter().map(|&(k, weight)| motion[k] * weight * units[k]).sum::<c64>().norm() / gain
        };
        let shares = obstacles.iter().map(reading).filter(|&share| share > 0.0);
        shares.fold((0, 1.0), |(count, least), share| (count + 1, least.min(share)))
    }
}

pub(crate) struct Search<'a> {
    pub(crate) plant: Plant<'a>,
    pub(crate) discrete: bool,
}

impl Search<'_> {
    /// `None` if there is nothing to repair. The sensors are the user's `candidates`, or else the single states.
    pub(crate) fn advise(
        &self,
        reduction: &Reduction,
        motions: &Motions,
        names: &Names,
        candidates: &[Sensor],
    ) -> Result<Option<Advice>, LinalgError> {
        if self.repair(reduction, &[]).is_some() {
            return Ok(None);
        }
        let (n, q) = self.plant.g.shape();
        let mut singles =
            names.estimated().enumerate().map(|(k, name)| Candidate { name, weights: vec![(k, 1.0)] });
        let mut pool: Vec<Candidate<'_>> = singles.by_ref().take(n).collect();
        let direct: Vec<Candidate<'_>> = singles.collect();
        let mut trials = LEAST_TRIALS.max(TRIAL_BUDGET / (n + q).saturating_pow(3));
        if !candidates.is_empty() {
            let weights = |sensor: &Sensor| {
                sensor.c.iter().chain(&sensor.h).copied().enumerate().filter(|&(_, w)| w != 0.0).collect()
            };
            pool = candidates
                .iter()
                .map(|sensor| Candidate { name: &sensor.name, weights: weights(sensor) })
                .collect();
            trials = trials.max(pool.len());
        }

        // One sensor raises the normal rank by one at most.
        let mut ranked = if motions.free.len() > 1 { Vec::new() } else { rank(&pool, reduction, motions) };
        let exhaustive = ranked.len() <= trials;
        ranked.truncate(trials);
        ranked.sort_by_key(|&(_, k)| k);
        let mut repairs = Vec::new();
        for (_, k) in ranked {
            let sensors = [&pool[k]];
            let trial = self.with(&sensors, |plant| Reduction::new(plant, self.discrete, false))?;
            repairs.extend(self.repair(&trial, &sensors));
        }
        repairs.sort_by_key(|repair| (repair.input_delay, !repair.strongly_observable));
        if repairs.is_empty() {
            repairs.extend(self.gather(&pool, if candidates.is_empty() { &direct } else { &[] }, trials)?);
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
            let (reduction, motions) = self.with(&chosen, |plant| {
                let reduction = Reduction::new(plant, self.discrete, true)?;
                Motions::new(plant, &reduction, self.discrete).map(|motions| (reduction, motions))
            })?;
            found = self.repair(&reduction, &chosen);
            let best = [pool, last_resort].into_iter().find_map(|pool| {
                let mut ranked = rank(pool, &reduction, &motions).into_iter().filter(|&(shown, _)| shown > 0);
                ranked
                    .find(|&(_, k)| !chosen.iter().any(|&c| std::ptr::eq(c, &pool[k])))
                    .map(|(_, k)| &pool[k])
            });
            match best.filter(|_| found.is_none()) {
                Some(best) => chosen.push(best),
                None => break,
            }
        }
        for k in (0..if found.is_some() { chosen.len() } else { 0 }).rev() {
            let fewer = [&chosen[..k], &chosen[k + 1..]].concat();
            let trial = self.with(&fewer, |plant| Reduction::new(plant, self.discrete, false))?;
            if let Some(repair) = self.repair(&trial, &fewer) {
                (found, chosen) = (Some(repair), fewer);
            }
        }
        Ok(found)
    }

    /// Runs `work` on the plant with these sensors added.
    fn with<T>(&self, sensors: &[&Candidate<'_>], work: impl FnOnce(Plant<'_>) -> T) -> T {
        let (n, q) = self.plant.g.shape();
        let mut rows = Matrix::zeros(sensors.len(), n + q);
        for (i, sensor) in sensors.iter().enumerate() {
            sensor.weights.iter().for_each(|&(k, weight)| rows[(i, k)] = weight);
        }
        let extend = |old: View<'_>, first: usize| vstack(&[old, rows.subcols(first, old.ncols())]);
        let (c, h) = (extend(self.plant.c, 0), extend(self.plant.h, n));
        work(Plant { c: c.as_ref(), h: h.as_ref(), ..self.plant })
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

/// How many obstacles each candidate shows, and its position; the most promising first.
fn rank(pool: &[Candidate<'_>], reduction: &Reduction, motions: &Motions) -> Vec<(usize, usize)> {
    let units = &reduction.units.columns;
    let evened = |motion: &HiddenMotion| {
        let entries: Vec<c64> =
            motion.state().iter().chain(motion.input()).zip(units).map(|(v, u)| v / u).collect();
        let largest = entries.iter().map(|entry| entry.norm()).fold(f64::MIN_POSITIVE, f64::max);
        entries.into_iter().map(|entry| entry / largest).collect()
    };
    let lasting = motions.of_zeros.iter().filter(|motion| motion.stability() != Some(Stability::Stable));
    let obstacles: Vec<Vec<c64>> = motions.free.iter().chain(lasting).map(evened).collect();
    let mut ranked: Vec<_> =
        pool.iter().map(|sensor| sensor.promise(&obstacles, units)).enumerate().collect();
    for (k, (shown, _)) in &mut ranked {
        // A free quantity may stand still in the one motion that represents it.
        *shown += usize::from(pool[*k].weights.iter().any(|&(entry, _)| reduction.probes[entry].free));
    }
    ranked.sort_by(|(_, a), (_, b)| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
    ranked.into_iter().map(|(k, (shown, _))| (shown, k)).collect()
}
