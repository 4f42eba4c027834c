//! MATLAB's v7.3 format: an HDF5 file, with a dataset for each array and a group for each struct or sparse matrix.
//!
//! An attribute names each one's class. The sizes stand in reverse, since MATLAB stores by columns.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};

use super::array::Order;
use super::{Array, Encoding, MOST_NAMES, NOT_READ, TOO_MANY_NAMES, Value, Variable, Wanted};
use crate::IoError;
use crate::limits::{Budget, product};

const NUMERIC: [&str; 11] =
    ["double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"];
/// A number is held as stored, as a double, and as that double's bytes.
const BYTES_PER_NUMBER: usize = 16;

type Attributes = HashMap<String, AttrValue>;

pub(super) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    let read = || {
        let file = File::from_bytes(bytes.into()).map_err(unopened)?;
        Parser { wanted, budget }.fields(&file.root(), 0)
    };
    // The HDF5 reader is young.
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(IoError::damaged("its structure is not valid")))
}

fn unopened(error: hdf5_pure::Error) -> IoError {
    IoError::format(format!(
        "this v7.3 (HDF5) file is damaged or cut short ({error}); copy it again, or save it with '-v7'"
    ))
}

/// A plain HDF5 file has no classes.
fn class(attributes: &Attributes) -> Option<&str> {
    attributes.get("MATLAB_class")?.as_str()
}

fn lengths(dataset: &Dataset) -> Result<Vec<usize>, IoError> {
    let shape = dataset.shape().map_err(IoError::damaged)?;
    Ok(shape.into_iter().map(|length| usize::try_from(length).unwrap_or(usize::MAX)).collect())
}

struct Parser<'a> {
    wanted: Wanted<'a>,
    budget: &'a mut Budget,
}

impl Parser<'_> {
    fn fields(&mut self, group: &Group, depth: usize) -> Result<Vec<Variable>, IoError> {
        super::check_nesting(depth)?;
        let mut variables = Vec::new();
        for (name, dataset) in group.iter_datasets().map_err(IoError::damaged)? {
            self.budget.count_variables(1)?;
            let value = self.dataset(&dataset, (self.wanted)(&name), depth)?;
            variables.push(Variable { name, value });
        }
        // Groups such as `#refs#` hold the insides of cells and objects.
        for (name, inner) in
            group.iter_groups().map_err(IoError::damaged)?.filter(|(name, _)| !name.starts_with('#'))
        {
            self.budget.count_variables(1)?;
            let attributes = inner.attrs().map_err(IoError::damaged)?;
            let value =
                match (attributes.get("MATLAB_sparse").and_then(AttrValue::as_u64), class(&attributes)) {
                    (Some(rows), _) if (self.wanted)(&name) => self.sparse(&inner, rows as usize)?,
                    (Some(_), _) => NOT_READ,
                    (None, Some("struct") | None) => Value::Struct(self.fields(&inner, depth + 1)?),
                    (None, Some(class)) => Value::Object(class.into()),
                };
            variables.push(Variable { name, value });
        }
        variables.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(variables)
    }

    fn dataset(&mut self, dataset: &Dataset, is_wanted: bool, depth: usize) -> Result<Value, IoError> {
        let attributes = dataset.attrs().map_err(IoError::damaged)?;
        let class = class(&attributes);
        let (sizes, order) = match (&lengths(dataset)?[..], class) {
            ([], _) => ([1, 1, 1], Order::Matlab),
            (&[length], _) => ([1, length, 1], Order::Matlab),
            (&[rows, columns], None) => ([1, rows, columns], Order::NumpyC),
            (&[steps, rows, columns], None) => ([steps, rows, columns], Order::NumpyC),
            (&[columns, rows], _) => ([1, rows, columns], Order::Matlab),
            (&[steps, columns, rows], _) => ([steps, rows, columns], Order::Matlab),
            _ => return Ok(Value::Other("an array of more than three dimensions")),
        };
        let count = product(&sizes);
        Ok(match class.unwrap_or("double") {
            class if !(NUMERIC.contains(&class) || ["char", "cell"].contains(&class)) => {
                Value::Object(class.into())
            }
            _ if !is_wanted => NOT_READ,
            "char" if attributes.contains_key("MATLAB_empty") => Value::Texts(Vec::new()),
            _ if attributes.contains_key("MATLAB_empty") || count == 0 => Value::Numbers(Array::EMPTY),
            "cell" if count > MOST_NAMES => TOO_MANY_NAMES,
            "cell" => self.cells(dataset, count, depth)?,
            class => match self.numbers(dataset)? {
                Ok(bytes) if class == "char" => {
                    let (codes, rows) = (Encoding::DOUBLE.of(&bytes).expect(count)?, sizes[1]);
                    Value::texts(rows, count, self.budget, |row| codes.text((row..count).step_by(rows)))
                }
                Ok(bytes) => Value::Numbers(Array::dense(sizes, order, Encoding::DOUBLE.of(&bytes))?),
                Err(other) => other,
            },
        })
    }

    /// The bytes of a dataset's numbers as doubles, or what it is instead.
    fn numbers(&mut self, dataset: &Dataset) -> Result<Result<Vec<u8>, Value>, IoError> {
        use DType::{F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
        match dataset.dtype().map_err(IoError::damaged)? {
            F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64 => {}
            DType::Compound(_) => return Ok(Err(Value::Other("complex"))),
            _ => return Ok(Err(Value::Other("of a type that is not read"))),
        }
        if !self.reserve(dataset)? {
            return Ok(Err(Value::TooLarge));
        }
        let values = dataset.read_f64().map_err(IoError::damaged)?;
        Ok(Ok(values.into_iter().flat_map(f64::to_le_bytes).collect()))
    }

    /// Takes the memory for a dataset, or for one chunk if that claims more. False if there is too little.
    fn reserve(&mut self, dataset: &Dataset) -> Result<bool, IoError> {
        let chunk = dataset.chunk_shape().map_err(IoError::damaged)?.unwrap_or_default();
        let chunk: Vec<usize> = chunk.into_iter().map(|length| length as usize).collect();
        let bytes = product(&[product(&lengths(dataset)?).max(product(&chunk)), BYTES_PER_NUMBER]);
        Ok(self.budget.has_room(bytes) && self.budget.take_bytes(bytes).is_ok())
    }

    /// A cell array is read only as a list of names.
    fn cells(&mut self, dataset: &Dataset, count: usize, depth: usize) -> Result<Value, IoError> {
        super::check_nesting(depth)?;
        self.budget.count_variables(count)?;
        if !self.reserve(dataset)? {
            return Ok(Value::TooLarge);
        }
        let mut names = Vec::new();
        for cell in dataset.dereference().map_err(IoError::damaged)? {
            match cell {
                Object::Dataset(cell)
                    if let Value::Texts(texts) = self.dataset(&cell, true, depth + 1)? =>
                {
                    names.push(texts.concat());
                }
                _ => return Ok(Value::Other("a cell array")),
            }
        }
        Ok(Value::Texts(names))
    }

    /// A matrix of zeros has only `jc`.
    fn sparse(&mut self, group: &Group, rows: usize) -> Result<Value, IoError> {
        let present = group.datasets().map_err(IoError::damaged)?;
        let mut parts = [const { Vec::new() }; 3];
        for (part, name) in parts.iter_mut().zip(["ir", "jc", "data"]) {
            if present.iter().any(|own| own == name) {
                match self.numbers(&group.dataset(name).map_err(IoError::damaged)?)? {
                    Ok(bytes) => *part = bytes,
                    Err(other) => return Ok(other),
                }
            }
        }
        let parts = parts.each_ref().map(|bytes| Encoding::DOUBLE.of(bytes));
        Array::compressed_columns(rows, parts[1].len().saturating_sub(1), parts, self.budget)
            .map(Value::Numbers)
    }
}
