//! The lists of a structure's forces, base motions and sensors.

use serde::Deserialize;
use serde_json::Value;
use uie_model::forms::{BaseMotion, Location, Motion, Structure};

use super::expected;
use super::matrices::{numbers, whole};
use super::numbering::Numbering;
use crate::limits::Allowance;
use crate::{IoError, Remarks};

/// The most entries of each list.
const MOST_ITEMS: usize = 1000;

/// A force, a base motion or a sensor.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object such as {\"name\": \"top\", \"dof\": 2}")]
struct Item {
    name: Option<String>,
    dof: Option<Value>,
    weights: Option<Value>,
    node: Option<f64>,
    direction: Option<f64>,
    kind: Option<Motion>,
    known: Option<bool>,
    #[serde(rename = "virtual")]
    is_virtual: Option<bool>,
    participation: Option<Value>,
}

/// Adds the entries of the lists to a structure, and names those that have no name.
pub(super) struct Places<'a> {
    numbering: &'a Numbering,
    /// How many known inputs, unknown inputs, sensors and virtual sensors there are so far.
    counts: [usize; 4],
}

impl<'a> Places<'a> {
    pub(super) fn new(numbering: &'a Numbering) -> Self {
        Self { numbering, counts: [0; 4] }
    }

    pub(super) fn forces(&mut self, mut structure: Structure, list: Value) -> Result<Structure, IoError> {
        for item in items("forces", list)? {
            item.check_keys("forces", &["known"])?;
            let location = item.location("forces", self.numbering)?;
            let name = self.input_name(&item);
            structure = match item.known {
                Some(true) => structure.known_force(name, location),
                _ => structure.force(name, location),
            };
        }
        Ok(structure)
    }

    pub(super) fn base_motions(
        &mut self,
        mut structure: Structure,
        list: Value,
        remarks: &mut Remarks,
    ) -> Result<Structure, IoError> {
        const KEY: &str = "base_motions";
        for item in items(KEY, list)? {
            item.check_keys(KEY, &["known", "participation"])?;
            let name = self.input_name(&item);
            let mut motion = BaseMotion::new(&name);
            if item.dof.is_some() || item.weights.is_some() || item.node.or(item.direction).is_some() {
                motion = motion.influence(item.location(KEY, self.numbering)?);
            } else if self.numbering.has_several_directions() {
                return Err(expected(KEY, "each its \"direction\", since the nodes move in several"));
            } else {
                remarks.note(format!(
                    "{name} moves every degree of freedom alike; if some are rotations or point another way, give \
                     \"weights\""
                ));
            }
            if let Some(factors) = &item.participation {
                motion = motion.participation(
                    numbers(factors).ok_or_else(|| expected("participation", "a list of numbers"))?,
                );
            }
            structure = structure.base_motion(if item.known == Some(true) { motion.known() } else { motion });
        }
        Ok(structure)
    }

    pub(super) fn sensors(&mut self, mut structure: Structure, list: Value) -> Result<Structure, IoError> {
        for item in items("sensors", list)? {
            item.check_keys("sensors", &["kind", "virtual"])?;
            let location = item.location("sensors", self.numbering)?;
            let motion = item.kind.ok_or_else(|| {
                expected("sensors", "each a \"kind\": displacement, velocity or acceleration")
            })?;
            structure = match item.is_virtual {
                Some(true) => structure.virtual_sensor(self.name(&item, 3), location, motion),
                _ => structure.sensor(self.name(&item, 2), location, motion),
            };
        }
        Ok(structure)
    }

    fn input_name(&mut self, item: &Item) -> String {
        self.name(item, usize::from(item.known != Some(true)))
    }

    /// Its own, or the default one of the next signal of its `kind`.
    fn name(&mut self, item: &Item, kind: usize) -> String {
        self.counts[kind] += 1;
        item.name.clone().unwrap_or_else(|| format!("{}{}", ["u", "d", "y", "z"][kind], self.counts[kind]))
    }
}

fn items(key: &str, list: Value) -> Result<Vec<Item>, IoError> {
    // MATLAB writes a list of one as its entry.
    let list = match list {
        Value::Array(list) => list,
        one => vec![one],
    };
    Allowance::new(MOST_ITEMS, "entries", "leave some out")
        .take(list.len(), &format!("the list of {key}"))?;
    let item = |(k, value)| {
        Item::deserialize(value)
            .map_err(|error| IoError::format(format!("in {key}, number {}: {error}", k + 1)))
    };
    list.into_iter().enumerate().map(item).collect()
}

impl Item {
    /// Fails on a key that is not `allowed` in the `list`.
    fn check_keys(&self, list: &str, allowed: &[&str]) -> Result<(), IoError> {
        let keys = [
            ("kind", self.kind.is_some(), "sensors"),
            ("virtual", self.is_virtual.is_some(), "sensors"),
            ("known", self.known.is_some(), "forces"),
            ("participation", self.participation.is_some(), "base_motions"),
        ];
        match keys.into_iter().find(|(key, is_given, _)| *is_given && !allowed.contains(key)) {
            Some((key, _, own)) => Err(expected(list, &format!("no {key:?}, which is for {own}"))),
            None => Ok(()),
        }
    }

    fn location(&self, key: &str, numbering: &Numbering) -> Result<Location, IoError> {
        let weights = self.weights.as_ref().map(numbers);
        let location = match (&self.dof, weights, self.node, self.direction) {
            (None, None, node, Some(direction)) if node.is_some() || key == "base_motions" => {
                let located = numbering.location(node, direction);
                return located.map_err(|problem| IoError::format(format!("in {key}: {problem}")));
            }
            (Some(dof), None, None, None) => whole(dof).map(Location::Dof),
            (None, Some(weights), None, None) => weights.map(Location::Weights),
            (Some(dofs), Some(Some(weights)), None, None) => {
                let dofs = dofs.as_array().map_or(std::slice::from_ref(dofs), Vec::as_slice);
                let pairs = dofs.iter().map(whole).zip(&weights).map(|(dof, &weight)| Some((dof?, weight)));
                pairs
                    .collect::<Option<_>>()
                    .filter(|_| dofs.len() == weights.len())
                    .map(Location::Combination)
            }
            _ => None,
        };
        let ways = "each a \"dof\" that counts from 1, or \"weights\" on all degrees of freedom, or equal lists of both, \
                    or a \"node\" and a \"direction\"";
        location.ok_or_else(|| expected(key, ways))
    }
}
