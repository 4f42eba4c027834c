//! MATLAB's v7.3 format: an HDF5 file, with a dataset for each array and a group for each struct or sparse matrix.
//!
//! An attribute names each one's class. The sizes stand in reverse, since MATLAB stores by columns.

mod octave;

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use hdf5_pure::{AttrValue, DType, Dataset, Datatype, File, Group, Object, VlenStringReadOptions};

use super::array::Order;
use super::{
    Array, CELLS, Encoding, Iddata, Kind, MOST_NAMES, NOT_READ, TOO_MANY_NAMES, UNKNOWN_TYPE, Value,
    Variable, Wanted,
};
use crate::IoError;
use crate::limits::{Budget, product};

const NUMERIC: [&str; 11] =
    ["double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"];
/// A number is held as stored, as a double, and as that double's bytes.
const BYTES_PER_NUMBER: usize = 16;
/// The bytes in a string that is read.
const LONGEST_NAME: usize = 1024;

type Attributes = HashMap<String, AttrValue>;

pub(super) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    let read = || {
        let file = File::from_bytes(bytes.into()).map_err(unopened)?;
        Parser { wanted, budget, in_iddata: false }.fields(&file.root(), 0)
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

/// The encoding of IEEE numbers of 16 bits, which the HDF5 reader does not convert.
fn half_precision(datatype: &Datatype) -> Option<Encoding> {
    let Datatype::FloatingPoint { size: 2, byte_order, layout } = datatype else { return None };
    let big_endian = *byte_order == hdf5_pure::DatatypeByteOrder::BigEndian;
    Encoding::new(Kind::Float, 2, big_endian).filter(|_| layout.mantissa_size == 10)
}

/// The encoding of each part, if the dataset holds complex numbers as MATLAB, Octave or h5py write them.
fn complex_part(dataset: &Dataset) -> Option<Encoding> {
    let Datatype::Compound { size, members } = dataset.datatype().ok()? else { return None };
    let [real, imaginary] = &members[..] else { return None };
    let Datatype::FloatingPoint { size: half, byte_order, .. } = &real.datatype else { return None };
    let is_complex = matches!((&*real.name, &*imaginary.name), ("real", "imag") | ("r", "i"))
        && (size, imaginary.byte_offset) == (2 * half, u64::from(*half));
    let big_endian = *byte_order == hdf5_pure::DatatypeByteOrder::BigEndian;
    Encoding::new(Kind::Float, *half as usize, big_endian).filter(|_| is_complex)
}

struct Parser<'a> {
    wanted: Wanted<'a>,
    budget: &'a mut Budget,
    in_iddata: bool,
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
                    _ if octave::is_variable(&attributes) => {
                        self.octave(&inner, (self.wanted)(&name), depth)?
                    }
                    (Some(rows), _) if (self.wanted)(&name) => {
                        self.sparse(&inner, rows as usize, ["ir", "jc", "data"])?
                    }
                    (Some(_), _) => NOT_READ,
                    (None, Some("struct") | None) => Value::Struct(self.fields(&inner, depth + 1)?),
                    (None, Some(Iddata::CLASS)) => self.iddata(&inner, depth + 1)?,
                    (None, Some(class)) => Value::Object(class.into()),
                };
            variables.push(Variable { name, value });
        }
        variables.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(variables)
    }

    fn iddata(&mut self, group: &Group, depth: usize) -> Result<Value, IoError> {
        let outer = std::mem::replace(&mut self.in_iddata, true);
        let mut fields = Vec::new();
        for (name, dataset) in group.iter_datasets().map_err(IoError::damaged)? {
            if Iddata::FIELDS.contains(&name.as_str()) {
                let value = self.dataset(&dataset, (self.wanted)(&name), depth)?;
                fields.push(Variable { name, value });
            }
        }
        self.in_iddata = outer;
        Ok(Value::Iddata(Iddata(fields)))
    }

    fn dataset(&mut self, dataset: &Dataset, is_wanted: bool, depth: usize) -> Result<Value, IoError> {
        let attributes = dataset.attrs().map_err(IoError::damaged)?;
        self.array(dataset, class(&attributes), attributes.contains_key("MATLAB_empty"), is_wanted, depth)
    }

    /// An array that has a `class` is stored by columns.
    fn array(
        &mut self,
        dataset: &Dataset,
        class: Option<&str>,
        is_empty: bool,
        is_wanted: bool,
        depth: usize,
    ) -> Result<Value, IoError> {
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
            "char" if is_empty => Value::Texts(Vec::new()),
            _ if is_empty || count == 0 => Value::Numbers(Array::EMPTY),
            "cell" if count > MOST_NAMES => TOO_MANY_NAMES,
            "cell" => self.cells(dataset, count, depth)?,
            _ if matches!(dataset.dtype(), Ok(DType::String | DType::VariableLengthString)) => {
                self.strings(dataset, count)?
            }
            _ if let Some(encoding) = complex_part(dataset) => match self.reserve(dataset)? {
                true => {
                    let bytes = dataset.read_raw().map_err(IoError::damaged)?;
                    let [real, imaginary] = Array::interleaved(sizes, order, encoding.of(&bytes))?;
                    Value::Complex(real, imaginary)
                }
                false => Value::TooLarge,
            },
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
        let half = match dataset.dtype().map_err(IoError::damaged)? {
            F32 | F64 | I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64 => None,
            DType::Other(other) if let Some(half) = half_precision(&other) => Some(half),
            DType::Compound(_) => return Ok(Err(Value::Other("complex, or a table of records"))),
            _ => return Ok(Err(UNKNOWN_TYPE)),
        };
        if !self.reserve(dataset)? {
            return Ok(Err(Value::TooLarge));
        }
        let values = match half {
            None => dataset.read_f64().map_err(IoError::damaged)?,
            Some(encoding) => {
                let bytes = dataset.read_raw().map_err(IoError::damaged)?;
                (0..bytes.len() / 2).map(|k| encoding.of(&bytes).get(k)).collect()
            }
        };
        Ok(Ok(values.into_iter().flat_map(f64::to_le_bytes).collect()))
    }

    /// HDF5's own strings, as h5py writes names.
    fn strings(&mut self, dataset: &Dataset, count: usize) -> Result<Value, IoError> {
        let width = dataset.element_size().map_err(IoError::damaged)?;
        if count > MOST_NAMES || width > LONGEST_NAME as u64 || !self.reserve(dataset)? {
            return Ok(TOO_MANY_NAMES);
        }
        let texts = if matches!(dataset.dtype(), Ok(DType::String)) {
            dataset.read_string()
        } else {
            dataset
                .read_vlen_strings(VlenStringReadOptions::new().with_max_payload_bytes(count * LONGEST_NAME))
        };
        let Ok(texts) = texts else { return Ok(UNKNOWN_TYPE) };
        let letters = texts.iter().map(String::len).sum();
        Ok(Value::texts(texts.len(), letters, self.budget, |k| texts[k].clone()))
    }

    /// Takes the memory for a dataset, or for one chunk if that claims more. False if there is too little.
    fn reserve(&mut self, dataset: &Dataset) -> Result<bool, IoError> {
        let chunk = dataset.chunk_shape().map_err(IoError::damaged)?.unwrap_or_default();
        let chunk: Vec<usize> = chunk.into_iter().map(|length| length as usize).collect();
        let each = BYTES_PER_NUMBER.max(dataset.element_size().map_err(IoError::damaged)? as usize);
        let bytes = product(&[product(&lengths(dataset)?).max(product(&chunk)), each]);
        Ok(self.budget.has_room(bytes) && self.budget.take_bytes(bytes).is_ok())
    }

    fn cells(&mut self, dataset: &Dataset, count: usize, depth: usize) -> Result<Value, IoError> {
        super::check_nesting(depth)?;
        self.budget.count_variables(count)?;
        if !self.reserve(dataset)? {
            return Ok(Value::TooLarge);
        }
        let keeps = self.in_iddata;
        let cells = dataset.dereference().map_err(IoError::damaged)?.into_iter().map(|cell| match cell {
            Object::Dataset(cell) => self.dataset(&cell, true, depth + 1),
            _ => Ok(Value::Other(CELLS)),
        });
        Value::cells(cells, keeps)
    }

    /// From the `names` of each entry's row, of the columns' starts and of the values. Zeros have only the starts.
    fn sparse(&mut self, group: &Group, rows: usize, names: [&str; 3]) -> Result<Value, IoError> {
        let present = group.datasets().map_err(IoError::damaged)?;
        let mut parts = [const { Vec::new() }; 3];
        for (part, name) in parts.iter_mut().zip(names) {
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
