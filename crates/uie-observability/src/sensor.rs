//! A sensor that could be added to a model.

use serde::{Deserialize, Serialize};
use uie_model::forms::{Location, Motion};
use uie_model::{Model, System};

use crate::AnalysisError;

/// A sensor that could be added, which would read `C·x + H·d`.
///
/// In JSON it is `{"name": "strain", "C": [1, -1], "H": [0]}`, where `H` defaults to zero. On a structure it may be
/// `{"dof": 7, "kind": "acceleration"}` instead, where a list of `dof` is a sensor at each, unless it has `weights`.
/// `std` is the deviation of its noise.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensor {
    #[serde(default)]
    name: String,
    #[serde(rename = "C", default)]
    c: Vec<f64>,
    #[serde(rename = "H", default)]
    h: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dof: Option<Dofs>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    weights: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) kind: Option<Motion>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) std: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a degree of freedom from 1, or a list of them")]
enum Dofs {
    One(usize),
    Many(Vec<usize>),
}

impl Sensor {
    /// A sensor with this row of C, and no feedthrough.
    pub fn new(name: impl Into<String>, c: impl Into<Vec<f64>>) -> Self {
        Self { name: name.into(), c: c.into(), ..Self::default() }
    }

    /// A sensor on a model that is built from a structure.
    pub fn at(name: impl Into<String>, location: Location, kind: Motion) -> Self {
        let (dof, weights) = match location {
            Location::Dof(dof) => (Some(Dofs::One(dof)), None),
            Location::Weights(weights) => (None, Some(weights)),
            Location::Combination(pairs) => {
                let (dofs, weights) = pairs.into_iter().unzip();
                (Some(Dofs::Many(dofs)), Some(weights))
            }
            _ => (None, None),
        };
        Self { name: name.into(), dof, weights, kind: Some(kind), ..Self::default() }
    }

    /// Gives it this row of H.
    #[must_use]
    pub fn with_feedthrough(self, h: impl Into<Vec<f64>>) -> Self {
        Self { h: h.into(), ..self }
    }

    /// Gives its noise this standard deviation.
    #[must_use]
    pub fn with_noise(self, std: f64) -> Self {
        Self { std: Some(std), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it has neither a row of C nor a place.
    #[doc(hidden)]
    pub fn is_blank(&self) -> bool {
        self.c.is_empty() && self.dof.is_none() && self.weights.is_none()
    }

    /// Its weights on `[x, d]`, of which those on d may be absent.
    pub(crate) fn row(&self) -> impl Iterator<Item = f64> {
        self.c.iter().chain(&self.h).copied()
    }

    /// Its weight on entry `k` of `[x, d]`.
    pub(crate) fn weight(&self, k: usize) -> f64 {
        self.row().nth(k).unwrap_or(0.0)
    }

    fn refusal(&self, problem: &str) -> AnalysisError {
        let name = if self.name.is_empty() { "without a name".into() } else { format!("{:?}", self.name) };
        AnalysisError::Argument(format!("the candidate sensor {name} {problem}"))
    }

    pub(crate) fn check(&self, n: usize, q: usize) -> Result<(), AnalysisError> {
        let problem = if self.c.len() != n {
            format!("has {} entries in C, but the model has {n} states", self.c.len())
        } else if !self.h.is_empty() && self.h.len() != q {
            format!("has {} entries in H, but the model has {q} unknown inputs", self.h.len())
        } else if !self.row().all(f64::is_finite) {
            "has an entry that is not finite".into()
        } else if self.name.is_empty() {
            "needs a \"name\"".into()
        } else if self.std.is_some_and(|std| !(std.is_finite() && std > 0.0)) {
            "needs a \"std\" above 0".into()
        } else {
            return Ok(());
        };
        Err(self.refusal(&problem))
    }

    /// The `candidates`, with rows of C and H for those that are given by their places on the structure of `model`.
    pub fn located(candidates: &[Self], model: &Model) -> Result<Vec<Self>, AnalysisError> {
        let each = candidates.iter().map(|candidate| candidate.locate(model));
        Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn locate(&self, model: &Model) -> Result<Vec<Self>, AnalysisError> {
        let places = self.places()?;
        if places.is_empty() {
            return Ok(vec![self.clone()]);
        }
        let (Some(geometry), Model::Continuous(System::Invariant(plant))) = (model.geometry(), model) else {
            return Err(self.refusal(
                "has a place, but the model is no structure; give the structure's own file, or a row \"C\"",
            ));
        };
        let kind = self.kind.filter(|_| self.row().next().is_none());
        let kind = kind.ok_or_else(|| self.refusal("needs a \"kind\" beside its place, and no C or H"))?;
        let mut sensors = Vec::new();
        for (name, location) in &places {
            // A run of degrees of freedom may well include supports.
            let is_idle =
                places.len() > 1 && matches!(location, &Location::Dof(dof) if geometry.is_support(dof));
            if !is_idle {
                let rows = geometry.sensor(plant, name, location, kind)?;
                let h: Vec<f64> = (0..model.dimensions().unknown_inputs).map(|input| rows.h(input)).collect();
                sensors.push(Self {
                    kind: Some(kind),
                    std: self.std,
                    ..Self::new(name, rows.c()).with_feedthrough(h)
                });
            }
        }
        Ok(sensors)
    }

    /// Each with its name.
    fn places(&self) -> Result<Vec<(String, Location)>, AnalysisError> {
        let stem = match self.kind {
            _ if !self.name.is_empty() => &self.name,
            Some(Motion::Acceleration) => "acceleration",
            Some(Motion::Velocity) => "velocity",
            _ => "displacement",
        };
        let numbered = |&dof: &usize| (format!("{stem}{dof}"), Location::Dof(dof));
        let location = match (&self.dof, &self.weights) {
            (None, None) => return Ok(Vec::new()),
            (Some(Dofs::Many(dofs)), None) if !dofs.is_empty() => {
                return Ok(dofs.iter().map(numbered).collect());
            }
            (Some(Dofs::One(dof)), None) if self.name.is_empty() => return Ok(vec![numbered(dof)]),
            (Some(Dofs::One(dof)), None) => Location::Dof(*dof),
            (None, Some(weights)) => Location::Weights(weights.clone()),
            (Some(Dofs::Many(dofs)), Some(weights)) if dofs.len() == weights.len() => {
                Location::Combination(dofs.iter().copied().zip(weights.iter().copied()).collect())
            }
            _ => {
                return Err(
                    self.refusal("needs a \"dof\", or \"weights\" on all of them, or equal lists of both")
                );
            }
        };
        Ok(vec![(self.name.clone(), location)])
    }
}
