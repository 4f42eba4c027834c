//! A value for every parameter.

use std::any::{Any, TypeId};
use std::sync::Arc;

use uie_model::{EstimateError, InputProcess, Model, Names};

use super::{Kind, Parameter, Plant, ProcessNoise, Slot};

#[derive(Debug, Clone)]
struct Group {
    kind: Arc<dyn Kind>,
    values: Vec<f64>,
}

impl Group {
    fn id(&self) -> TypeId {
        let kind: &dyn Any = &*self.kind;
        kind.type_id()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Hypothesis {
    /// One for each input, or none under a joint prior.
    pub(crate) priors: Vec<InputProcess>,
    groups: Vec<Group>,
}

impl Hypothesis {
    /// With the first value of each parameter of these `kinds`.
    pub(crate) fn new(priors: Vec<InputProcess>, kinds: &[Arc<dyn Kind>]) -> Self {
        kinds.iter().cloned().fold(Self { priors, groups: Vec::new() }, Self::with_kind)
    }

    /// With the first values of this `kind`, in the place of any that it has.
    pub(crate) fn with_kind(mut self, kind: Arc<dyn Kind>) -> Self {
        let group = Group { values: kind.declare().into_iter().map(|(_, value)| value).collect(), kind };
        self.groups.retain(|other| other.id() != group.id());
        self.groups.push(group);
        self
    }

    pub(crate) fn plant(&self) -> Result<Plant, EstimateError> {
        let mut plant = Plant::default();
        self.groups.iter().try_for_each(|group| group.kind.apply(&group.values, &mut plant))?;
        Ok(plant)
    }

    /// The value of each parameter of `model`.
    pub(crate) fn parameters(&self, model: &Model) -> Vec<f64> {
        let own = self.plant().ok().map(|plant| plant.parameters).filter(|values| !values.is_empty());
        own.unwrap_or_else(|| model.parameter_values())
    }

    pub(crate) fn prior_residuals(&self) -> Vec<f64> {
        self.groups.iter().flat_map(|group| group.kind.prior_residuals(&group.values)).collect()
    }

    /// Those of every kind, the absent ones too.
    pub(crate) fn plant_parameters(&self) -> impl Iterator<Item = Parameter> {
        self.groups.iter().flat_map(|group| {
            let declared = group.kind.declare().into_iter().enumerate();
            declared.map(|(index, (declaration, first))| {
                let is_optional = declaration.transform.position(first) == f64::NEG_INFINITY;
                Parameter { slot: Slot::Plant { kind: group.id(), index, is_optional }, declaration }
            })
        })
    }

    fn group(&self, id: TypeId) -> usize {
        self.groups.iter().position(|group| group.id() == id).expect("the kinds of a search do not change")
    }

    pub(crate) fn value(&self, parameter: Parameter) -> f64 {
        match parameter.slot {
            Slot::Prior { input, index, .. } => {
                self.priors[input].parameters().nth(index).and_then(|(_, _, value)| value).unwrap_or(f64::NAN)
            }
            Slot::Plant { kind, index, .. } => self.groups[self.group(kind)].values[index],
        }
    }

    pub(crate) fn set(&mut self, parameter: Parameter, value: f64) -> Result<(), EstimateError> {
        match parameter.slot {
            Slot::Prior { input, index, .. } => {
                self.priors[input] = self.priors[input].clone().with_parameter(index, value)?;
            }
            Slot::Plant { kind, index, .. } => {
                let group = self.group(kind);
                self.groups[group].values[index] = value;
            }
        }
        Ok(())
    }

    /// Sets each parameter of one kind to a function of its value and its natural size.
    pub(crate) fn update<K: Kind>(&mut self, rule: impl Fn(f64, f64) -> f64) {
        for group in self.groups.iter_mut().filter(|group| group.id() == TypeId::of::<K>()) {
            for (value, (declaration, _)) in group.values.iter_mut().zip(group.kind.declare()) {
                *value = rule(*value, declaration.transform.unit);
            }
        }
    }

    pub(crate) fn position(&self, parameter: Parameter) -> f64 {
        parameter.declaration.transform.position(self.value(parameter))
    }

    pub(crate) fn is_present(&self, parameter: Parameter) -> bool {
        self.position(parameter) > f64::NEG_INFINITY
    }

    /// With each listed parameter at its position, as far as its bounds allow. −∞ makes it absent.
    pub(crate) fn placed(
        &self,
        positions: impl IntoIterator<Item = (Parameter, f64)>,
    ) -> Result<Self, EstimateError> {
        let mut placed = self.clone();
        for (parameter, wanted) in positions {
            let [least, greatest] = parameter.declaration.bounds;
            let position = if wanted == f64::NEG_INFINITY { wanted } else { wanted.clamp(least, greatest) };
            placed.set(parameter, parameter.declaration.transform.value(position))?;
        }
        Ok(placed)
    }

    /// With each listed parameter moved by its step.
    pub(crate) fn moved(
        &self,
        steps: impl IntoIterator<Item = (Parameter, f64)>,
    ) -> Result<Self, EstimateError> {
        self.placed(steps.into_iter().map(|(parameter, step)| (parameter, self.position(parameter) + step)))
    }

    /// A parameter in the user's terms.
    pub(crate) fn describe(&self, parameter: Parameter, names: &Names) -> String {
        match parameter.slot {
            Slot::Prior { input, .. } => format!("the input {}", names.unknown_inputs()[input]),
            Slot::Plant { kind, index, .. } => self.groups[self.group(kind)].kind.name(index, names),
        }
    }

    /// The optional parameters that are present.
    pub(crate) fn further_noises(&self) -> impl Iterator<Item = Parameter> {
        self.plant_parameters().filter(|&parameter| parameter.is_optional() && self.is_present(parameter))
    }

    pub(crate) fn has_process_noise(&self) -> bool {
        self.further_noises().any(Parameter::is::<ProcessNoise>)
    }
}
