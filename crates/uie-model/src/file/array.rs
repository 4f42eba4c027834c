//! Numbers nested up to three deep: a scalar, a vector, a matrix or a list of matrices.

use std::fmt;

use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, SeqAccess, Visitor};
use uie_linalg::Matrix;

use crate::{MAX_DIMENSION, ModelError};

const MAX_DEPTH: usize = 3;

/// A rectangular array, with its last index running fastest.
#[derive(Default)]
pub(super) struct Array {
    /// The length at each depth, once a list of that depth has ended.
    lengths: [Option<usize>; MAX_DEPTH],
    /// The depth at which the numbers stand.
    depth: Option<usize>,
    values: Vec<f64>,
}

impl Array {
    /// MATLAB writes an unset matrix as `[]`, and a matrix without columns is `[[], …]`.
    pub(super) fn unless_empty(self) -> Option<Self> {
        (!self.values.is_empty()).then_some(self)
    }

    fn shape(&self) -> Vec<usize> {
        self.lengths.iter().flatten().copied().collect()
    }

    pub(super) fn is_zero_scalar(&self) -> bool {
        self.depth == Some(0) && self.values == [0.0]
    }

    pub(super) fn is_list(&self) -> bool {
        self.depth == Some(MAX_DEPTH)
    }

    pub(super) fn vector(self, what: &'static str) -> Result<Vec<f64>, ModelError> {
        if self.shape().iter().filter(|&&length| length > 1).count() > 1 {
            return Err(ModelError::invalid(what, "is a matrix, but must be a list of numbers"));
        }
        Ok(self.values)
    }

    /// One matrix or more. The sizes, where they are known, say how a scalar or a flat vector is meant.
    pub(super) fn matrices(
        &self,
        what: &'static str,
        rows: Option<usize>,
        columns: Option<usize>,
    ) -> Result<Vec<Matrix>, ModelError> {
        let (height, width) = match (self.shape().as_slice(), rows, columns) {
            (&[.., height, width], ..) => (height, width),
            ([], Some(height), Some(width))
                if self.is_zero_scalar() && height.max(width) <= MAX_DIMENSION =>
            {
                return Ok(vec![Matrix::zeros(height, width)]);
            }
            ([] | [1], ..) => (1, 1),
            (&[length], Some(1), _) => (1, length),
            (&[length], _, Some(1)) => (length, 1),
            (&[length], Some(height), None) if height == length => (length, 1),
            (&[length], None, Some(width)) if width == length => (1, length),
            (&[length], ..) => {
                let problem = format!(
                    "is a flat list of {length} numbers, which fits no row or column here; write it as a list of rows"
                );
                return Err(ModelError::invalid(what, problem));
            }
        };
        Ok(self
            .values
            .chunks(height * width)
            .map(|one| Matrix::from_fn(height, width, |i, j| one[i * width + j]))
            .collect())
    }
}

impl<'de> Deserialize<'de> for Array {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut array = Self::default();
        Level { array: &mut array, depth: 0 }.deserialize(deserializer)?;
        Ok(array)
    }
}

struct Level<'a> {
    array: &'a mut Array,
    depth: usize,
}

const MIXED: &str = "numbers and lists stand side by side; write the matrix as a list of rows";

impl<'de> DeserializeSeed<'de> for Level<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Level<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a finite number or a list of them")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        let list_stood_here = self.array.lengths.get(self.depth).is_some_and(Option::is_some);
        if *self.array.depth.get_or_insert(self.depth) != self.depth || list_stood_here {
            return Err(E::custom(MIXED));
        }
        self.array.values.push(value);
        Ok(())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if self.depth == MAX_DEPTH {
            return Err(de::Error::custom(
                "lists nest more than three deep; give a matrix or a list of matrices",
            ));
        }
        if self.array.depth.is_some_and(|numbers| numbers <= self.depth) {
            return Err(de::Error::custom(MIXED));
        }
        let mut length = 0;
        while items.next_element_seed(Level { array: self.array, depth: self.depth + 1 })?.is_some() {
            length += 1;
        }
        match *self.array.lengths[self.depth].get_or_insert(length) {
            first if first == length => Ok(()),
            first => Err(de::Error::custom(format_args!(
                "a list has {length} entries where the first had {first}; make the rows equally long"
            ))),
        }
    }
}
