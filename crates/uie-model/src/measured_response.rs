//! A measured frequency response, and what a model that was fitted to one remembers of it.

use serde::{Deserialize, Serialize};
use uie_linalg::c64;

use crate::words::number;
use crate::{Dimensions, ModelError};

/// The most numbers in a response: frequencies × outputs × inputs.
pub const MAX_RESPONSE_ENTRIES: usize = 16_000_000;
/// The most samples by which a model's outputs are shifted.
const MAX_LEAD: u64 = 1_000_000;

/// The complex gain from each input to each output at some frequencies, as an analyser or a certificate gives it.
///
/// The input `exp(2πift)` gives the output `H·exp(2πift)`, so a delay has a falling phase.
#[derive(Debug, Clone, PartialEq)]
pub struct MeasuredResponse {
    frequencies: Vec<f64>,
    outputs: Vec<String>,
    inputs: Vec<String>,
    gains: Vec<c64>,
    deviations: Option<Vec<f64>>,
}

impl MeasuredResponse {
    /// The `frequencies` rise, in cycles for each unit of time. The `gains` are frequencies × outputs × inputs, with
    /// the last index the fastest.
    pub fn new(
        frequencies: impl Into<Vec<f64>>,
        outputs: impl IntoIterator<Item = impl Into<String>>,
        inputs: impl IntoIterator<Item = impl Into<String>>,
        gains: impl Into<Vec<c64>>,
    ) -> Result<Self, ModelError> {
        let response = Self {
            frequencies: frequencies.into(),
            outputs: outputs.into_iter().map(Into::into).collect(),
            inputs: inputs.into_iter().map(Into::into).collect(),
            gains: gains.into(),
            deviations: None,
        };
        response.check_size()?;
        response.check_frequencies()?;
        match response.gains.iter().position(|gain| !gain.is_finite()) {
            Some(entry) => Err(invalid(format!(
                "has no finite value for {}; leave that frequency out, or give its value",
                response.describe(entry)
            ))),
            None => Ok(response),
        }
    }

    /// Sets the standard uncertainty of each gain: the root mean square of its complex error.
    pub fn with_deviations(self, deviations: impl Into<Vec<f64>>) -> Result<Self, ModelError> {
        let deviations = deviations.into();
        if deviations.len() != self.gains.len() {
            return Err(invalid(format!(
                "has {} uncertainties for {} gains; give one for each",
                deviations.len(),
                self.gains.len()
            )));
        }
        match deviations.iter().position(|std| !(0.0..f64::INFINITY).contains(std)) {
            Some(entry) => Err(invalid(format!(
                "has an uncertainty that is negative or no number for {}; correct it, or leave that frequency out",
                self.describe(entry)
            ))),
            None => Ok(Self { deviations: Some(deviations), ..self }),
        }
    }

    fn check_size(&self) -> Result<(), ModelError> {
        let [count, p, q] = [self.frequencies.len(), self.outputs.len(), self.inputs.len()];
        let problem = match count.saturating_mul(p).saturating_mul(q) {
            0 => "is empty; give a frequency, an output and an input".into(),
            entries if entries > MAX_RESPONSE_ENTRIES => {
                format!(
                    "has {entries} gains, past the limit of {MAX_RESPONSE_ENTRIES}; give fewer frequencies or sensors"
                )
            }
            entries if entries != self.gains.len() => {
                format!(
                    "has {} gains, but needs {count} frequencies × {p} outputs × {q} inputs",
                    self.gains.len()
                )
            }
            _ => return Ok(()),
        };
        Err(invalid(problem))
    }

    fn check_frequencies(&self) -> Result<(), ModelError> {
        if let Some(bad) =
            self.frequencies.iter().find(|frequency| !(0.0..f64::INFINITY).contains(*frequency))
        {
            return Err(invalid(format!(
                "has the frequency {bad}; keep only those that are finite and not negative"
            )));
        }
        match self.frequencies.array_windows().find(|[first, second]| second <= first) {
            Some([first, second]) => Err(invalid(format!(
                "has frequencies out of order: {second} follows {first}; sort them to rise, and give each once"
            ))),
            None => Ok(()),
        }
    }

    fn describe(&self, entry: usize) -> String {
        let (p, q) = (self.outputs.len(), self.inputs.len());
        let frequency = number(self.frequencies[entry / (p * q)], 10);
        format!("{}/{} at {frequency} Hz", self.outputs[entry / q % p], self.inputs[entry % q])
    }

    /// The frequencies.
    pub fn frequencies(&self) -> &[f64] {
        &self.frequencies
    }

    /// The names of the outputs.
    pub fn outputs(&self) -> &[String] {
        &self.outputs
    }

    /// The names of the inputs.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The gains at frequency number `k`, output after output. Panics past the last.
    pub fn gains(&self, k: usize) -> &[c64] {
        let size = self.outputs.len() * self.inputs.len();
        &self.gains[k * size..][..size]
    }

    /// Their uncertainties, if any are stated.
    pub fn deviations(&self, k: usize) -> Option<&[f64]> {
        let size = self.outputs.len() * self.inputs.len();
        Some(&self.deviations.as_ref()?[k * size..][..size])
    }

    /// The response of these `outputs` to these `inputs`, each by its number from 0. Panics past the last.
    #[must_use]
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let (p, q) = (self.outputs.len(), self.inputs.len());
        let pairs = || outputs.iter().flat_map(|i| inputs.iter().map(move |j| i * q + j));
        let entries = || (0..self.frequencies.len()).flat_map(|k| pairs().map(move |pair| k * p * q + pair));
        Self {
            frequencies: self.frequencies.clone(),
            outputs: outputs.iter().map(|&i| self.outputs[i].clone()).collect(),
            inputs: inputs.iter().map(|&j| self.inputs[j].clone()).collect(),
            gains: entries().map(|entry| self.gains[entry]).collect(),
            deviations: self.deviations.as_ref().map(|all| entries().map(|entry| all[entry]).collect()),
        }
    }
}

fn invalid(problem: String) -> ModelError {
    ModelError::invalid("the response", problem)
}

/// Where and how well a model that was fitted to a measured response holds. It is the key `response` of a model file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ResponseValidity {
    /// The frequencies between which it holds.
    pub band: [f64; 2],
    /// The model gives the outputs this many samples late, which makes it causal. A negative lead is a delay that the
    /// model leaves out.
    pub lead: i64,
    /// Rising. The errors are linear between them.
    pub frequencies: Vec<f64>,
    /// For each of them, inputs × inputs by rows: the error of each recovered input for a unit of each true one.
    pub errors: Vec<Vec<f64>>,
}

impl ResponseValidity {
    /// From its fields.
    pub fn new(band: [f64; 2], lead: i64, frequencies: Vec<f64>, errors: Vec<Vec<f64>>) -> Self {
        Self { band, lead, frequencies, errors }
    }

    pub(crate) fn check(&self, sizes: Dimensions, is_discrete_lti: bool) -> Result<(), ModelError> {
        let inputs = sizes.unknown_inputs;
        let is_size = |value: &f64| (0.0..f64::INFINITY).contains(value);
        let is_table = |row: &Vec<f64>| row.len() == inputs * inputs && row.iter().all(is_size);
        let problem = if !is_discrete_lti || sizes.inputs > 0 {
            "is for a discrete, time-invariant model without known inputs; remove it".into()
        } else if !(self.band.iter().all(is_size) && self.band[0] < self.band[1]) {
            "needs a band from a lower to a higher frequency".into()
        } else if self.lead.unsigned_abs() > MAX_LEAD {
            format!("has a lead past the limit of {MAX_LEAD} samples; use a longer dt")
        } else if !(self.frequencies.iter().all(is_size) && self.frequencies.is_sorted())
            || self.errors.len() != self.frequencies.len()
            || !self.errors.iter().all(is_table)
        {
            format!("needs rising frequencies, each with {} errors that are not negative", inputs * inputs)
        } else {
            return Ok(());
        };
        Err(ModelError::invalid("response", problem))
    }
}
