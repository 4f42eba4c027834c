//! Outputs that are predicted and never read.

use serde::{Deserialize, Serialize};

use crate::{Dimensions, Estimate, ModelError, Names};

/// A virtual sensor: the quantity `C·x + D·u + H·d`, which an estimate predicts and no log has to hold.
///
/// In a model file it is `{"name": "strain", "C": [1, -1], "D": [0], "H": [0]}`, where D and H default to zero.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VirtualOutput {
    name: String,
    #[serde(rename = "C")]
    pub(crate) c: Vec<f64>,
    #[serde(rename = "D", default, skip_serializing_if = "Vec::is_empty")]
    d: Vec<f64>,
    #[serde(rename = "H", default, skip_serializing_if = "Vec::is_empty")]
    h: Vec<f64>,
}

impl VirtualOutput {
    /// With this row of C, and no feedthrough.
    pub fn new(name: impl Into<String>, c: impl Into<Vec<f64>>) -> Self {
        Self { name: name.into(), c: c.into(), d: Vec::new(), h: Vec::new() }
    }

    /// Gives it these rows of D and H. An empty one is zero.
    #[must_use]
    pub fn with_feedthrough(self, d: impl Into<Vec<f64>>, h: impl Into<Vec<f64>>) -> Self {
        Self { d: d.into(), h: h.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its row of C.
    pub fn c(&self) -> &[f64] {
        &self.c
    }

    /// Its weight on a known input.
    pub fn d(&self, input: usize) -> f64 {
        self.d.get(input).copied().unwrap_or(0.0)
    }

    /// Its weight on an unknown input.
    pub fn h(&self, input: usize) -> f64 {
        self.h.get(input).copied().unwrap_or(0.0)
    }

    /// What it reads at this `estimate`, whose row has these known `inputs`.
    pub fn value(&self, estimate: &Estimate<'_>, inputs: &[f64]) -> f64 {
        let terms = self
            .c
            .iter()
            .zip(estimate.state())
            .chain(self.d.iter().zip(inputs))
            .chain(self.h.iter().zip(estimate.input()));
        terms.filter(|(weight, _)| **weight != 0.0).map(|(weight, value)| weight * value).sum()
    }

    pub(crate) fn check_all(list: &[Self], sizes: Dimensions, names: &Names) -> Result<(), ModelError> {
        for (index, Self { name, c, d, h }) in list.iter().enumerate() {
            let fits = |row: &[f64], length: usize| row.is_empty() || row.len() == length;
            let mut others =
                names.lists().iter().flatten().chain(list[..index].iter().map(|other| &other.name));
            let problem = if name.trim().is_empty() || others.any(|other| other == name) {
                "a name that is blank or names another column; rename it".into()
            } else if c.len() != sizes.states || !fits(d, sizes.inputs) || !fits(h, sizes.unknown_inputs) {
                let Dimensions { states, inputs, unknown_inputs, .. } = sizes;
                format!(
                    "rows of the wrong length; give {states} entries in C, {inputs} in D and {unknown_inputs} in H"
                )
            } else if !c.iter().chain(d).chain(h).all(|entry| entry.is_finite()) {
                "an entry that is not finite; replace it with a number".into()
            } else {
                continue;
            };
            return Err(ModelError::invalid("the virtual sensor", format!("{name:?} has {problem}")));
        }
        Ok(())
    }
}
