//! The model file format, as serde implementations.

mod array;
mod physics;
mod prior;

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use serde::ser::{self, Serialize, SerializeMap, Serializer};
use uie_linalg::to_rows;

use crate::calibration::Calibration;
use crate::names::NAME_LISTS;
use crate::physics::PLANT;
use crate::{Continuous, Discrete, Key, Lti, Ltv, Model, ModelBuilder, ModelError, System};
use array::Array;
use physics::PhysicsFields;
pub use physics::{Entries, NamedCovariance, expressions};

const VERSION: u32 = 1;
const RESPONSE: &str = "response";
const VIRTUAL: &str = "virtual_outputs";
const OTHER_KEYS: [&str; 15] = [
    "time",
    "dt",
    "x0",
    "P0",
    "version",
    "name",
    "description",
    "operating_point",
    "prior",
    "error_scale",
    "held_out",
    "dead_time",
    "baseline",
    RESPONSE,
    VIRTUAL,
];

impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let parts = self.parts().map_err(ser::Error::custom)?;
        let is_discrete = matches!(self, Self::Discrete(_));
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("version", &VERSION)?;
        for (key, text) in [("name", &parts.name), ("description", &parts.description)] {
            text.iter().try_for_each(|text| map.serialize_entry(key, text))?;
        }
        map.serialize_entry("time", if is_discrete { "discrete" } else { "continuous" })?;
        parts.dt.iter().try_for_each(|dt| map.serialize_entry("dt", dt))?;
        self.physics().iter().try_for_each(|physics| physics::write(self, physics, &mut map))?;
        for (key, names) in NAME_LISTS.iter().zip(&parts.names).filter(|_| !self.has_physics()) {
            names.iter().try_for_each(|names| map.serialize_entry(key, names))?;
        }
        let is_written = |key: &Key| !(self.has_physics() && PLANT.contains(key));
        for (key, list) in Key::ALL.into_iter().zip(&parts.lists).filter(|(key, _)| is_written(key)) {
            let list: Vec<_> = list.iter().filter(|m| m.ncols() > 0).map(|m| to_rows(m.as_ref())).collect();
            match list.as_slice() {
                [] => {}
                [constant] if !(parts.varying && key == Key::A && is_discrete) => {
                    map.serialize_entry(key.name(), constant)?
                }
                table => map.serialize_entry(key.name(), table)?,
            }
        }
        if !(parts.virtual_outputs.is_empty() || self.has_physics()) {
            map.serialize_entry(VIRTUAL, &parts.virtual_outputs)?;
        }
        parts.response.iter().try_for_each(|validity| map.serialize_entry(RESPONSE, validity))?;
        parts.x0.iter().try_for_each(|x0| map.serialize_entry("x0", x0))?;
        parts.p0.iter().try_for_each(|p0| map.serialize_entry("P0", &to_rows(p0.as_ref())))?;
        let Calibration { operating_point, prior, error_scale, held_out, dead_time, baseline } =
            &parts.calibration;
        operating_point.iter().try_for_each(|point| map.serialize_entry("operating_point", point))?;
        prior.iter().try_for_each(|prior| map.serialize_entry("prior", prior))?;
        error_scale.iter().try_for_each(|scale| map.serialize_entry("error_scale", scale))?;
        held_out.iter().try_for_each(|held_out| map.serialize_entry("held_out", held_out))?;
        if *dead_time > 0 {
            map.serialize_entry("dead_time", dead_time)?;
        }
        baseline.iter().try_for_each(|baseline| map.serialize_entry("baseline", baseline))?;
        map.end()
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fields::default())?.build().map_err(de::Error::custom)
    }
}

/// A file's entries, before shapes are settled.
#[derive(Default)]
struct Fields {
    time: Option<String>,
    matrices: [Option<Array>; 9],
    x0: Option<Array>,
    p0: Option<Array>,
    physics: PhysicsFields,
    rest: ModelBuilder,
}

/// MATLAB writes a list of one name as a bare string.
#[derive(serde::Deserialize)]
#[serde(untagged, expecting = "expected a list of names")]
enum NameList {
    One(String),
    Many(Vec<String>),
    Expressions(Entries<serde_json::Value>),
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a model: an object with the keys \"time\", \"A\" and \"C\"")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        let mut seen: Vec<String> = Vec::new();
        while let Some(key) = map.next_key::<String>()? {
            check_key(&key, &seen).map_err(de::Error::custom)?;
            self.read(&key, &mut map)
                .map_err(|error| de::Error::custom(format_args!("in {key}: {error}")))?;
            seen.push(key);
        }
        Ok(self)
    }
}

fn check_key(key: &str, seen: &[String]) -> Result<(), String> {
    let known =
        || Key::ALL.map(Key::name).into_iter().chain(OTHER_KEYS).chain(NAME_LISTS).chain(physics::KEYS);
    if seen.iter().any(|earlier| earlier == key) {
        return Err(format!("the key {key:?} appears twice; remove one"));
    }
    if known().any(|name| name == key) {
        return Ok(());
    }
    let shown: String = key.chars().take(60).collect();
    let lower = shown.to_lowercase();
    let likeness = |name: &&str| strsim::normalized_damerau_levenshtein(&lower, &name.to_lowercase());
    let nearest = if lower == "ts" {
        "dt"
    } else {
        known().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or("A")
    };
    Err(format!("unknown key {shown:?}; did you mean {nearest:?}?"))
}

impl Fields {
    fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<(), A::Error> {
        if let Some(matrix) = Key::ALL.into_iter().find(|matrix| matrix.name() == key) {
            self.matrices[matrix as usize] = map.next_value::<Array>()?.unless_empty();
        } else if let Some(list) = NAME_LISTS.iter().position(|&name| name == key) {
            match map.next_value()? {
                NameList::One(name) => self.rest.names[list] = Some(vec![name]),
                NameList::Many(names) => self.rest.names[list] = Some(names),
                NameList::Expressions(entries) if key == "outputs" => {
                    self.physics.outputs = Some(expressions(entries).map_err(de::Error::custom)?);
                }
                NameList::Expressions(_) => return Err(de::Error::custom("expected a list of names")),
            }
        } else if physics::KEYS.contains(&key) {
            self.physics.read(key, map)?;
        } else {
            match key {
                "time" => self.time = Some(map.next_value()?),
                RESPONSE => self.rest.response = map.next_value()?,
                VIRTUAL => self.rest.virtual_outputs = map.next_value()?,
                "dt" => self.rest.dt = Some(map.next_value()?),
                "x0" => self.x0 = map.next_value::<Array>()?.unless_empty(),
                "P0" => self.p0 = map.next_value::<Array>()?.unless_empty(),
                "name" => self.rest.name = map.next_value()?,
                "description" => self.rest.description = map.next_value()?,
                "baseline" => self.rest.calibration.baseline = map.next_value()?,
                "operating_point" => self.rest.calibration.operating_point = map.next_value()?,
                "prior" => self.rest.calibration.prior = map.next_value()?,
                "held_out" => self.rest.calibration.held_out = map.next_value()?,
                "dead_time" => self.rest.calibration.dead_time = map.next_value()?,
                "error_scale" => {
                    let scale =
                        map.next_value::<Array>()?.vector("error_scale").map_err(de::Error::custom)?;
                    self.rest.calibration.error_scale = Some(scale);
                }
                _ => {
                    let version: f64 = map.next_value()?;
                    if version != f64::from(VERSION) {
                        return Err(de::Error::custom(format_args!(
                            "this uie reads version {VERSION}, not {version}; upgrade it"
                        )));
                    }
                }
            }
        }
        Ok(())
    }

    fn build(self) -> Result<Model, ModelError> {
        let mut builder = self.rest;
        // The sizes n, m, q and p that the matrices read so far have fixed. They settle scalars and flat vectors.
        let [states, outputs] = self.physics.sizes();
        let mut sizes = [states, None, None, outputs];
        let order =
            [(Key::A, 0, 0), (Key::C, 3, 0), (Key::B, 0, 1), (Key::G, 0, 2), (Key::D, 3, 1), (Key::H, 3, 2)];
        for (key, rows, columns) in order.into_iter().chain([(Key::Q, 0, 0), (Key::R, 3, 3), (Key::S, 0, 3)])
        {
            let Some(array) = &self.matrices[key as usize] else { continue };
            if array.is_zero_scalar() && matches!(key, Key::D | Key::H | Key::S) {
                continue;
            }
            let list = array.matrices(key.name(), sizes[rows], sizes[columns])?;
            sizes[rows].get_or_insert(list[0].nrows());
            sizes[columns].get_or_insert(list[0].ncols());
            builder.varying |= array.is_list();
            builder.lists[key as usize] = list;
        }
        builder.x0 = self.x0.map(|x0| x0.vector("x0")).transpose()?;
        if self.p0.as_ref().is_some_and(Array::is_list) {
            return Err(ModelError::invalid("P0", "is a list of matrices, but must be one"));
        }
        builder.p0 = self
            .p0
            .map(|p0| p0.matrices("P0", sizes[0], sizes[0]))
            .transpose()?
            .and_then(|mut list| list.pop());
        match self.time.as_deref() {
            Some(time @ ("discrete" | "continuous")) if self.physics.is_used() => {
                self.physics.build(builder, time == "continuous")
            }
            Some("discrete") => builder.discrete_model().map(Into::into),
            Some("continuous") => builder.continuous().map(Into::into),
            Some(other) => Err(ModelError::invalid(
                "time",
                format!("is {other:?}, but must be \"discrete\" or \"continuous\""),
            )),
            None => Err(ModelError::invalid(
                "time",
                "is missing; add \"time\": \"discrete\" or \"time\": \"continuous\"",
            )),
        }
    }
}

/// Each particular kind of model is stored as a [`Model`].
macro_rules! through_model {
    ($($kind:ty, $expected:literal, $model:ident in $pattern:pat,)*) => {$(
        impl Serialize for $kind {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                Model::from(self.clone()).serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $kind {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                match Model::deserialize(deserializer)? {
                    $pattern => Ok($model),
                    _ => Err(de::Error::custom(concat!("expected a ", $expected, " model"))),
                }
            }
        }
    )*};
}

through_model! {
    Lti<Discrete>, "discrete time-invariant", model in Model::Discrete(System::Invariant(model)),
    Lti<Continuous>, "continuous time-invariant", model in Model::Continuous(System::Invariant(model)),
    Ltv<Discrete>, "discrete time-varying", model in Model::Discrete(System::Varying(model)),
    System<Discrete>, "discrete", model in Model::Discrete(model),
    System<Continuous>, "continuous", model in Model::Continuous(model),
}
