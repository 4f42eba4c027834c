//! The verdict on each fault and each pair of faults, with the sensors that would improve it.

use serde::Serialize;
use uie_linalg::{LinalgError, Matrix};
use uie_model::Model;

use super::{FaultRanks, Faults, Signature, Visibility, signatures};
use crate::{AnalysisError, Sensor};

/// The most sensors that are named for one fault or pair.
const NAMED_SENSORS: usize = 4;

/// Whether one fault can be seen despite the disturbances.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FaultVerdict {
    /// Its name.
    pub name: String,
    /// The verdict.
    pub visibility: Visibility,
    /// Some single sensors, each of which would give it a better verdict.
    pub sensors: Vec<String>,
}

/// Two visible faults that cannot always be told apart.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FaultPair {
    /// Their names.
    pub faults: [String; 2],
    /// That of one, to a residual that ignores the other: [`Hidden`](Visibility::Hidden) if they look alike.
    pub difference: Visibility,
    /// Some single sensors, each of which would give them a better verdict.
    pub sensors: Vec<String>,
}

/// Which faults of a time-invariant model can be seen and told apart, and every achievable signature.
///
/// It is displayed in plain words, and serializes to the keys that `uie analyze --faults` adds.
///
/// ```
/// use uie_observability::{FaultAnalysis, Faults, Model, Visibility};
///
/// // A tank with an unknown leak, whose level is read by two sensors.
/// let tank: Model = Model::builder().a([[0.0]]).g([[-1.0]]).c([[1.0], [1.0]]).continuous()?.into();
/// let analysis = FaultAnalysis::new(&tank, &Faults::new(tank.names(), ["y1", "y2"])?, &[])?;
/// // Their difference shows a fault whatever the leak does, but not which sensor has it.
/// assert_eq!(analysis.faults()[0].visibility, Visibility::Lasting);
/// assert_eq!(analysis.pairs()[0].difference, Visibility::Hidden);
/// assert_eq!(analysis.signatures().unwrap()[0].to_string(), "11");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct FaultAnalysis {
    faults: Vec<FaultVerdict>,
    pairs: Vec<FaultPair>,
    signatures: Option<Vec<Signature>>,
}

impl FaultAnalysis {
    /// The sensors that are tried are the `candidates`, or else the single states and then the unknown inputs.
    pub fn new(model: &Model, faults: &Faults, candidates: &[Sensor]) -> Result<Self, AnalysisError> {
        let varying =
            "faults are analysed on a time-invariant model; give the matrices of one operating point";
        let ranks = FaultRanks::new(model, faults).ok_or(AnalysisError::Argument(varying.into()))?;
        let mut search = SensorSearch::new(model, faults, &ranks, candidates)?;
        let names = faults.names();
        let mut verdicts = Vec::new();
        for (fault, name) in names.iter().enumerate() {
            let verdict = |ranks: &FaultRanks| ranks.visibility(fault, &[]);
            let visibility = verdict(&ranks)?;
            verdicts.push(FaultVerdict {
                name: name.clone(),
                visibility,
                sensors: search.run(visibility, verdict)?,
            });
        }
        let visible = || (0..names.len()).filter(|&fault| verdicts[fault].visibility != Visibility::Hidden);
        let mut pairs = Vec::new();
        for (first, second) in visible().flat_map(|i| visible().filter(move |&j| i < j).map(move |j| (i, j)))
        {
            let verdict = |ranks: &FaultRanks| {
                Ok(ranks.visibility(first, &[second])?.min(ranks.visibility(second, &[first])?))
            };
            let difference = verdict(&ranks)?;
            // That a fault itself shows only while it changes has been said.
            if difference < verdicts[first].visibility.min(verdicts[second].visibility) {
                let faults = [first, second].map(|fault| names[fault].clone());
                pairs.push(FaultPair { faults, difference, sensors: search.run(difference, verdict)? });
            }
        }
        pairs.sort_by_key(|pair| pair.difference);
        Ok(Self { signatures: signatures::list(&ranks, names.len())?, faults: verdicts, pairs })
    }

    /// The verdict on each fault.
    pub fn faults(&self) -> &[FaultVerdict] {
        &self.faults
    }

    /// The pairs that look alike, and then those that differ only while they change.
    pub fn pairs(&self) -> &[FaultPair] {
        &self.pairs
    }

    /// Every achievable signature, in rising order; `None` if there are too many to list.
    pub fn signatures(&self) -> Option<&[Signature]> {
        self.signatures.as_deref()
    }
}

/// Tries single sensors in turn.
struct SensorSearch<'a> {
    faults: &'a Faults,
    ranks: &'a FaultRanks,
    /// Each sensor's name, and its weights of `[x, d]`.
    sensors: Vec<(&'a str, Matrix)>,
    /// From here on they measure an unknown input, which is the last resort.
    first_direct: usize,
    /// The trials left. Once they are spent, each search still gets a few.
    budget: usize,
}

impl<'a> SensorSearch<'a> {
    fn new(
        model: &'a Model,
        faults: &'a Faults,
        ranks: &'a FaultRanks,
        candidates: &'a [Sensor],
    ) -> Result<Self, AnalysisError> {
        let sizes = model.dimensions();
        candidates.iter().try_for_each(|sensor| sensor.check(sizes.states, sizes.unknown_inputs))?;
        let row = |weight: &dyn Fn(usize) -> f64| Matrix::from_fn(1, sizes.estimated(), |_, k| weight(k));
        let singles =
            model.names().estimated().enumerate().map(|(j, name)| (name, row(&|k| f64::from(k == j))));
        let given = candidates.iter().map(|sensor| (sensor.name(), row(&|k| sensor.weight(k))));
        let (sensors, first_direct) = if candidates.is_empty() {
            (singles.collect(), sizes.states)
        } else {
            (given.collect(), usize::MAX)
        };
        Ok(Self { faults, ranks, sensors, first_direct, budget: ranks.affordable_tests() / 4 })
    }

    /// The first sensors with which the `verdict` is better than the `present` one.
    fn run(
        &mut self,
        present: Visibility,
        verdict: impl Fn(&FaultRanks) -> Result<Visibility, LinalgError>,
    ) -> Result<Vec<String>, LinalgError> {
        let mut found = Vec::new();
        let trials = if present == Visibility::Lasting { 0 } else { self.budget.max(NAMED_SENSORS) };
        for (k, (name, weights)) in self.sensors.iter().enumerate().take(trials) {
            if found.len() == NAMED_SENSORS || (k == self.first_direct && !found.is_empty()) {
                break;
            }
            self.budget = self.budget.saturating_sub(1);
            if verdict(&self.ranks.with_sensor(self.faults, weights.as_ref()))? > present {
                found.push((*name).into());
            }
        }
        Ok(found)
    }
}
