//! Octave's HDF5 files. Each variable is a group with a `type` and a `value`, whose sizes stand in reverse.

use hdf5_pure::{AttrValue, Dataset, Group};

use super::{Attributes, Parser, lengths};
use crate::IoError;
use crate::arrays::array::Order;
use crate::arrays::{
    Array, Encoding, MOST_NAMES, NOT_READ, TOO_MANY_NAMES, UNKNOWN_TYPE, Value, check_nesting,
};
use crate::limits::product;

pub(super) fn is_variable(attributes: &Attributes) -> bool {
    attributes.contains_key("OCTAVE_NEW_FORMAT")
}

impl Parser<'_> {
    pub(super) fn octave(&mut self, group: &Group, is_wanted: bool, depth: usize) -> Result<Value, IoError> {
        check_nesting(depth)?;
        let dataset = |name| group.dataset(name).map_err(IoError::damaged);
        let inner = || group.group("value").map_err(IoError::damaged);
        let kind = match self.dataset(&dataset("type")?, true, depth)? {
            Value::Texts(texts) => texts.concat(),
            _ => return Ok(UNKNOWN_TYPE),
        };
        let is_empty = group.attrs().map_err(IoError::damaged)?.contains_key("OCTAVE_EMPTY_MATRIX");
        match kind.as_str() {
            "scalar struct" => Ok(Value::Struct(self.fields(&inner()?, depth + 1)?)),
            "struct" => Ok(Value::Other("an array of structs")),
            _ if !is_wanted => Ok(NOT_READ),
            "string" | "sq_string" => self.array(&dataset("value")?, Some("char"), is_empty, true, depth),
            _ if is_empty => Ok(Value::Numbers(Array::EMPTY)),
            "cell" => self.octave_cells(&inner()?, depth),
            "range" | "double_range" => self.range(&dataset("value")?),
            "sparse matrix" | "sparse bool matrix" => {
                let parts = inner()?;
                let rows = self.dataset(&parts.dataset("nr").map_err(IoError::damaged)?, true, depth)?;
                let Value::Numbers(rows) = rows else { return Ok(UNKNOWN_TYPE) };
                self.sparse(&parts, rows.scalar().unwrap_or(0.0) as usize, ["ridx", "cidx", "data"])
            }
            _ => dataset("value")
                .map_or(Ok(UNKNOWN_TYPE), |value| self.array(&value, Some("double"), false, true, depth)),
        }
    }

    /// The cells are the groups `_0`, `_1`, …, with as many digits as the last needs.
    fn octave_cells(&mut self, cells: &Group, depth: usize) -> Result<Value, IoError> {
        let mut cells: Vec<(String, Group)> = cells.iter_groups().map_err(IoError::damaged)?.collect();
        if cells.len() > MOST_NAMES {
            return Ok(TOO_MANY_NAMES);
        }
        self.budget.count_variables(cells.len())?;
        cells.sort_by_key(|(name, _)| (name.len(), name.clone()));
        Value::cells(cells.iter().map(|(_, cell)| self.octave(cell, true, depth + 1)), false)
    }

    /// `base:increment:limit`, which is stored as those three numbers and a count.
    fn range(&mut self, range: &Dataset) -> Result<Value, IoError> {
        let count =
            range.attrs().map_err(IoError::damaged)?.get("OCTAVE_RANGE_NELEM").and_then(AttrValue::as_u64);
        let is_triple = lengths(range)?.is_empty() && range.element_size().is_ok_and(|size| size == 24);
        let Some(count) = count.filter(|_| is_triple).map(|count| count as usize) else {
            return Ok(UNKNOWN_TYPE);
        };
        if self.budget.take_bytes(product(&[count, super::BYTES_PER_NUMBER])).is_err() {
            return Ok(Value::TooLarge);
        }
        let stored = range.read_raw().map_err(IoError::damaged)?;
        let stored = Encoding::DOUBLE.of(&stored).expect(3)?;
        let (base, increment) = (stored.get(0), stored.get(2));
        let bytes: Vec<u8> = (0..count).flat_map(|k| (base + k as f64 * increment).to_le_bytes()).collect();
        Array::dense([1, 1, count], Order::Matlab, Encoding::DOUBLE.of(&bytes)).map(Value::Numbers)
    }
}
