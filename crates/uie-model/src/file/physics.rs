//! The keys of equations and parameters. Their objects keep their order, which is that of the signals.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, SerializeMap, Serializer};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uie_equations::{Dynamics, Text};
use uie_linalg::{Matrix, to_rows};

use crate::physics::{BetweenSamples, Form, Parameter, Parameters, Physics};
use crate::{Model, ModelBuilder, ModelError};

pub(super) const KEYS: [&str; 5] =
    ["equations", "define", "parameters", "parameter_covariance", "between_samples"];

/// The entries of an object in their order. Where an object would lose that, they are a list of pairs.
#[derive(Debug, Clone)]
pub struct Entries<T>(pub Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(InOrder(PhantomData))
    }
}

struct InOrder<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
    type Value = Entries<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with an entry for each name")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Entries)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut pairs: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| pairs.next_element().transpose()).collect::<Result<_, _>>().map(Entries)
    }
}

impl<T: Serialize> Serialize for Entries<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<'de> Deserialize<'de> for Parameters {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut parameters = Self::default();
        for (name, entry) in Entries::<Value>::deserialize(deserializer)?.0 {
            if let Some(number) = entry.as_f64() {
                parameters.fixed.push((name, number));
                continue;
            }
            let problem = if entry.is_object() {
                Parameter::deserialize(entry).map_err(|error| error.to_string())
            } else {
                Err("give a number, or an object such as {\"value\": 2, \"min\": 0}; an expression goes under \"define\"".into())
            };
            let mut parameter =
                problem.map_err(|problem| de::Error::custom(format_args!("{name}: {problem}")))?;
            parameter.name = name;
            parameters.learned.push(parameter);
        }
        Ok(parameters)
    }
}

impl Serialize for Parameters {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.fixed.iter().try_for_each(|(name, value)| map.serialize_entry(name, value))?;
        self.learned.iter().try_for_each(|parameter| map.serialize_entry(parameter.name(), parameter))?;
        map.end()
    }
}

/// The covariance of a fit. It names its rows, since an editor may sort the parameters.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedCovariance {
    names: Vec<String>,
    matrix: Vec<Vec<f64>>,
}

impl NamedCovariance {
    /// In the order of the learned `parameters`. One that has been fixed since is left out.
    pub fn of(&self, parameters: &Parameters) -> Result<Matrix, ModelError> {
        let count = self.names.len();
        let is_square = self.matrix.len() == count && self.matrix.iter().all(|row| row.len() == count);
        let place = |parameter: &Parameter| self.names.iter().position(|name| name == parameter.name());
        let places: Option<Vec<usize>> = parameters.learned.iter().map(place).collect();
        let places = places.filter(|_| is_square).ok_or_else(|| {
            let problem = "needs a row and a column for each parameter that has a value; remove it, to learn them all again";
            ModelError::invalid("parameter_covariance", problem)
        })?;
        Ok(Matrix::from_fn(places.len(), places.len(), |i, j| self.matrix[places[i]][places[j]]))
    }
}

/// The text of each expression, of which any may be a plain number.
pub fn expressions(entries: Entries<Value>) -> Result<Vec<(String, String)>, String> {
    let text = |(name, value): (String, Value)| match value {
        Value::String(text) => Ok((name, text)),
        Value::Number(number) => Ok((name, number.to_string())),
        _ => Err(format!("{name}: give an expression in quotes, such as \"2 * x\"")),
    };
    entries.0.into_iter().map(text).collect()
}

/// These keys of a file, as they are read.
#[derive(Default)]
pub(super) struct PhysicsFields {
    states: Option<Vec<(String, String)>>,
    pub(super) outputs: Option<Vec<(String, String)>>,
    definitions: Vec<(String, String)>,
    parameters: Parameters,
    covariance: Option<NamedCovariance>,
    between_samples: Option<BetweenSamples>,
    is_used: bool,
}

impl PhysicsFields {
    pub(super) fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<(), A::Error> {
        self.is_used = true;
        match key {
            "equations" => self.states = Some(expressions(map.next_value()?).map_err(de::Error::custom)?),
            "define" => self.definitions = expressions(map.next_value()?).map_err(de::Error::custom)?,
            "parameters" => self.parameters = map.next_value()?,
            "parameter_covariance" => self.covariance = map.next_value()?,
            _ => self.between_samples = map.next_value()?,
        }
        Ok(())
    }

    pub(super) fn is_used(&self) -> bool {
        self.is_used || self.outputs.is_some()
    }

    /// The numbers of states and of outputs, if there are equations.
    pub(super) fn sizes(&self) -> [Option<usize>; 2] {
        [&self.states, &self.outputs].map(|list| list.as_ref().map(Vec::len))
    }

    pub(super) fn build(self, mut builder: ModelBuilder, is_continuous: bool) -> Result<Model, ModelError> {
        let (Some(mut states), Some(outputs)) = (self.states, self.outputs) else {
            let problem =
                "and \"outputs\" must both be objects, with an expression for each state and each output";
            return Err(ModelError::invalid("\"equations\"", problem));
        };
        if let Some(key) =
            crate::physics::PLANT.into_iter().find(|&key| !builder.lists[key as usize].is_empty())
        {
            return Err(ModelError::invalid(
                key.name(),
                "is for a model without \"equations\"; remove one of the two",
            ));
        }
        if let Some(order) = &builder.names[0] {
            states.sort_by_key(|(name, _)| order.iter().position(|listed| listed == name));
            if !order.iter().eq(states.iter().map(|(name, _)| name)) {
                return Err(ModelError::invalid(
                    "states",
                    "must name each of the equations once; or leave it out",
                ));
            }
        }
        let (state_names, states): (Vec<_>, Vec<_>) = states.into_iter().unzip();
        let (output_names, outputs): (Vec<_>, Vec<_>) = outputs.into_iter().unzip();
        let mut text = Text::new(states, outputs);
        text.definitions = self.definitions;
        text.constants.clone_from(&self.parameters.fixed);
        let covariance = self.covariance.map(|named| named.of(&self.parameters)).transpose()?;
        builder = builder.states(state_names).outputs(output_names);
        builder.physics = Some(Physics { parameters: self.parameters, covariance, form: None });
        let dynamics = Dynamics::parse(builder.signature(is_continuous), &text)?;
        builder.with_dynamics(dynamics, Some(text)).between_samples(self.between_samples).build(is_continuous)
    }
}

/// Writes what stands in the place of the names and the plant's matrices.
pub(super) fn write<M: SerializeMap>(model: &Model, physics: &Physics, map: &mut M) -> Result<(), M::Error> {
    let Physics { parameters, covariance, form } = physics;
    if parameters.fixed.len() + parameters.learned.len() > 0 {
        map.serialize_entry("parameters", parameters)?;
    }
    match form {
        Some(Form::Matrices { keys, .. }) => {
            keys.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?
        }
        Some(Form::Equations(form)) => {
            let unwritten =
                || ser::Error::custom("the model's equations are Rust functions, which no file can hold");
            let text = form.text.as_ref().ok_or_else(unwritten)?;
            let names = model.names();
            for (key, list) in [("inputs", names.inputs()), ("unknown_inputs", names.unknown_inputs())] {
                (!list.is_empty()).then(|| map.serialize_entry(key, list)).transpose()?;
            }
            (!text.definitions.is_empty())
                .then(|| map.serialize_entry("define", &Entries(text.definitions.clone())))
                .transpose()?;
            let signature = form.dynamics.signature();
            for (key, names, texts) in [
                ("equations", &signature.states, &text.states),
                ("outputs", &signature.outputs, &text.outputs),
            ] {
                map.serialize_entry(key, &Entries(names.iter().cloned().zip(texts).collect()))?;
            }
            form.between_samples
                .iter()
                .try_for_each(|course| map.serialize_entry("between_samples", course))?;
            form.operating_point
                .iter()
                .try_for_each(|point| map.serialize_entry("operating_point", point))?;
        }
        None => {}
    }
    let named =
        |matrix: &Matrix| NamedCovariance { names: parameters.names(), matrix: to_rows(matrix.as_ref()) };
    covariance.iter().try_for_each(|matrix| map.serialize_entry("parameter_covariance", &named(matrix)))
}
