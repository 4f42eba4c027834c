//! The memory that a model will take, checked before it is built.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::IoError;
use crate::limits::{Allowance, MODEL_BYTES, MODEL_NUMBERS, MODEL_STEPS, SMALLER_MODEL, product};
use crate::text::shorten;

/// A matrix pads its columns to this many numbers.
const PADDING: usize = 8;

pub(super) fn check_steps(variable: &str, steps: usize) -> Result<(), IoError> {
    let what = format!("the variable {}", shorten(variable));
    Allowance::new(MODEL_STEPS, "steps", SMALLER_MODEL).take(steps, &what)
}

/// Counts the numbers of a model: those of its matrices, and those that they imply.
pub(super) struct Footprint {
    limit: usize,
    numbers: Allowance,
    /// The steps, rows and columns of each matrix so far.
    sizes: HashMap<&'static str, [usize; 3]>,
}

impl Footprint {
    /// The limit grows by the numbers that the file has `spelled` out.
    pub(super) fn new(spelled: usize) -> Self {
        let limit = MODEL_NUMBERS + spelled;
        Self { limit, numbers: Allowance::new(limit, "numbers", SMALLER_MODEL), sizes: HashMap::new() }
    }

    pub(super) fn add(
        &mut self,
        key: &'static str,
        variable: &str,
        steps: usize,
        (rows, columns): (usize, usize),
    ) -> Result<(), IoError> {
        self.sizes.insert(key, [steps, rows, columns]);
        let what = format!("the variable {}", shorten(variable));
        self.numbers.take(product(&[steps, rows.max(PADDING), columns]), &what)
    }

    /// Checks what is stored even where the file leaves it out: D, H, and for each step of a varying Q, R or
    /// S the joint covariance of w and v.
    pub(super) fn check_whole(&self) -> Result<(), IoError> {
        let size = |key, axis: usize| self.sizes.get(key).map_or(0, |sizes| sizes[axis]);
        let (n, p) = (size("A", 1), size("C", 1));
        let inputs = size("B", 2).max(size("D", 2)) + size("G", 2).max(size("H", 2));
        let allowance = |limit| Allowance::new(limit, "numbers", SMALLER_MODEL);
        allowance(self.limit).take(product(&[n + p, inputs]), "the size of B, D, G and H")?;
        let order = (n + p).max(PADDING);
        for key in ["Q", "R", "S"] {
            let what = format!("the noise covariance that {key} is part of");
            allowance(self.limit).take(product(&[size(key, 0), order, order]), &what)?;
        }
        Ok(())
    }
}

/// The keys of a JSON object, each with the shape of its value.
#[derive(Default, serde::Deserialize)]
pub(super) struct Outline(HashMap<String, Lengths>);

impl Outline {
    pub(super) fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }
}

/// Checks a JSON model by the shapes of its entries. What is not valid is left for the model's parser to name.
pub(super) fn check_outline(outline: &Outline) -> Result<(), IoError> {
    let entries = &outline.0;
    // Four times the numbers written cover the joint covariance of a model whose matrices are written in full.
    let written = entries.values().map(|Lengths(lengths)| product(lengths).min(MODEL_BYTES / 2)).max();
    let mut footprint = Footprint::new(4 * written.unwrap_or(0));
    let mut states = 1;
    for key in ["A", "B", "C", "D", "G", "H", "Q", "R", "S", "P0"] {
        let Some(Lengths(lengths)) = entries.get(key) else { continue };
        let (steps, shape) = match lengths[..] {
            [] => (1, (1, 1)),
            // A flat list runs along the states if it can.
            [length] if (key == "C") == (states == 1) => (1, (length, 1)),
            [length] => (1, (1, length)),
            [rows, columns] => (1, (rows, columns)),
            [steps, rows, columns, ..] => (steps, (rows, columns)),
        };
        if key == "A" {
            states = shape.0;
        }
        footprint.add(key, key, steps, shape)?;
    }
    footprint.check_whole()
}

/// The length of a list, of its first entry, and so on down.
struct Lengths(Vec<usize>);

impl<'de> Deserialize<'de> for Lengths {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

macro_rules! scalars {
    ($($method:ident($($kind:ty)?)),*) => {$(
        fn $method<E>(self $(, _: $kind)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for Lengths {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    scalars!(visit_f64(f64), visit_i64(i64), visit_u64(u64), visit_bool(bool), visit_str(&str), visit_unit());

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self, A::Error> {
        IgnoredAny.visit_map(map).map(|_| self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        let Some(Self(mut lengths)) = items.next_element()? else { return Ok(Self(vec![0])) };
        let mut length = 1;
        while items.next_element::<IgnoredAny>()?.is_some() {
            length += 1;
        }
        lengths.insert(0, length);
        Ok(Self(lengths))
    }
}
