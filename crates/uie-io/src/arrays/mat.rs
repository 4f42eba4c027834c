//! MATLAB's Level 5 MAT-file format, which `save` writes with `-v6` and `-v7`.
//!
//! A file is a 128-byte header and a list of tagged elements. An array is an element that holds further ones:
//! its class, its sizes, its name and its content.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::array::Order;
use super::{
    Array, Encoding, Iddata, Kind, MOST_NAMES, NOT_READ, Raw, TOO_MANY_NAMES, Value, Variable, Wanted,
};
use crate::IoError;
use crate::limits::{Budget, product};
use crate::text::decode;

const HEADER: usize = 128;
/// An array's class, sizes and name lie within this many bytes of its start.
const ARRAY_HEAD: usize = 512;

/// The types of elements.
const ARRAY: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;

/// The classes of arrays.
const CELL: usize = 1;
const STRUCT: usize = 2;
const OBJECT: usize = 3;
const CHAR: usize = 4;
const SPARSE: usize = 5;
const DOUBLE: usize = 6;
const UINT64: usize = 15;
const OPAQUE: usize = 17;
const LOGICAL_FLAG: usize = 0x200;
const COMPLEX_FLAG: usize = 0x800;

/// True also for the kinds of `.mat` file that are refused.
pub(super) fn is_mat(bytes: &[u8]) -> bool {
    let marked = matches!(bytes.get(HEADER - 4..HEADER), Some(b"\0\x01IM" | b"\x01\0MI"));
    let starts = [&b"MATLAB 5.0 MAT"[..], b"# Created by Octave"];
    marked || super::is_hdf5(bytes) || starts.iter().any(|start| bytes.starts_with(start))
}

pub(super) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    let big_endian = match bytes.get(HEADER - 4..HEADER) {
        Some(b"\0\x01IM") => false,
        Some(b"\x01\0MI") => true,
        _ if bytes.starts_with(b"MATLAB 5") => return Err(IoError::damaged("its header is not whole")),
        _ => {
            let kind = if bytes.starts_with(b"#") { "Octave's text format" } else { "a v7.3 (HDF5) file" };
            return Err(IoError::Format(format!(
                "this is {kind}, which is not read; load it, and save it again with save('name.mat', '-v7')"
            )));
        }
    };
    let mut elements = Elements { rest: &bytes[HEADER..], big_endian };
    let mut parser = Parser { wanted, budget, in_iddata: false };
    let mut variables = Vec::new();
    while !elements.rest.is_empty() {
        variables.push(match elements.next()? {
            (COMPRESSED, content) => parser.compressed(content, big_endian)?,
            (ARRAY, rest) => parser.array(Elements { rest, big_endian }, None, 0)?,
            _ => return Err(IoError::damaged("a variable is not an array")),
        });
    }
    // MATLAB keeps the insides of objects in a variable without a name.
    variables.retain(|variable| !variable.name.is_empty());
    Ok(variables)
}

#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

impl<'a> Elements<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8], IoError> {
        self.rest.split_off(..length).ok_or_else(|| IoError::damaged("it ends inside a variable"))
    }

    fn word(&mut self) -> Result<u32, IoError> {
        let bytes = self.take(4)?;
        let word = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
        Ok(if self.big_endian { word.swap_bytes() } else { word })
    }

    /// The next element's type and content.
    fn next(&mut self) -> Result<(u32, &'a [u8]), IoError> {
        let tag = self.word()?;
        // Up to four bytes share their tag's first word with their length.
        if tag >> 16 != 0 {
            let content = self.take(4)?.get(..(tag >> 16) as usize);
            return Ok((tag & 0xffff, content.ok_or_else(|| IoError::damaged("a tag is not valid"))?));
        }
        let length = self.word()? as usize;
        let content = self.take(length)?;
        if tag != COMPRESSED {
            self.take((length.next_multiple_of(8) - length).min(self.rest.len()))?;
        }
        Ok((tag, content))
    }

    fn raw(&self, (kind, content): (u32, &'a [u8])) -> Result<Raw<'a>, IoError> {
        let (kind, size) = match kind {
            1 => (Kind::Signed, 1),
            2 | UTF8 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 | 17 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 | 18 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => (Kind::Float, 0),
        };
        let encoding = Encoding::new(kind, size, self.big_endian);
        Ok(encoding.ok_or_else(|| IoError::damaged("numbers have no known type"))?.of(content))
    }

    fn numbers(&mut self) -> Result<Raw<'a>, IoError> {
        let element = self.next()?;
        self.raw(element)
    }

    fn name(&mut self) -> Result<String, IoError> {
        Ok(name_from(self.next()?.1))
    }

    /// The class and the name of the array that starts here.
    fn class_and_name(mut self) -> Result<(usize, String), IoError> {
        let class = self.numbers()?.count(0)? & 0xff;
        self.next()?;
        Ok((class, self.name()?))
    }

    fn inner(&mut self) -> Result<Self, IoError> {
        match self.next()? {
            (ARRAY, rest) => Ok(Self { rest, big_endian: self.big_endian }),
            _ => Err(IoError::damaged("a field is not an array")),
        }
    }
}

/// MATLAB's names have 63 letters at most; the cut keeps a false one from taking much memory.
fn name_from(bytes: &[u8]) -> String {
    let length = bytes.iter().take(256).take_while(|&&byte| byte != 0).count();
    decode(&bytes[..length]).into()
}

struct Parser<'a> {
    wanted: Wanted<'a>,
    budget: &'a mut Budget,
    in_iddata: bool,
}

impl Parser<'_> {
    /// The content of a variable that is not needed, or too large, is checked and not kept.
    fn compressed(&mut self, content: &[u8], big_endian: bool) -> Result<Variable, IoError> {
        let mut stream = ZlibDecoder::new(content);
        let mut head = Vec::new();
        stream.by_ref().take(ARRAY_HEAD as u64).read_to_end(&mut head).map_err(IoError::damaged)?;
        let mut parts = Elements { rest: &head, big_endian };
        if parts.word()? != ARRAY {
            return Err(IoError::damaged("a variable is not an array"));
        }
        let length = parts.word()? as usize;
        let stream = parts.rest.chain(stream);
        if let Ok((class, name)) = parts.class_and_name() {
            let is_needed = matches!(class, STRUCT | OBJECT | OPAQUE) || (self.wanted)(&name);
            if !(is_needed && self.budget.has_room(length)) {
                self.budget.count_variables(1)?;
                self.budget.skip(stream, length)?;
                return Ok(Variable { name, value: if is_needed { Value::TooLarge } else { NOT_READ } });
            }
        }
        let inflated = self.budget.inflate(stream, length)?;
        self.array(Elements { rest: &inflated, big_endian }, None, 0)
    }

    /// A field or a cell has no name of its own, and is `known_as` another.
    fn array(
        &mut self,
        mut parts: Elements<'_>,
        known_as: Option<&str>,
        depth: usize,
    ) -> Result<Variable, IoError> {
        self.budget.count_variables(1)?;
        super::check_nesting(depth)?;
        let named = |own: String| known_as.map_or(own, String::from);
        if parts.rest.is_empty() {
            return Ok(Variable { name: named(String::new()), value: Value::Numbers(Array::EMPTY) });
        }
        let flags = parts.numbers()?.count(0)?;
        if flags & 0xff == OPAQUE {
            let (name, _type_system, class) = (parts.name()?, parts.name()?, parts.name()?);
            return Ok(Variable { name: named(name), value: Value::Object(class) });
        }
        let sizes = parts.numbers()?;
        let name = named(parts.name()?);
        if sizes.len() > 3 {
            return Ok(Variable { name, value: Value::Other("an array of more than three dimensions") });
        }
        let (rows, columns) = (sizes.count(0)?, sizes.count(1)?);
        let steps = if sizes.len() == 3 { sizes.count(2)? } else { 1 };
        let count = product(&[steps, rows, columns]);
        let value = match flags & 0xff {
            STRUCT if count == 1 => Value::Struct(self.fields(parts, depth, |_| true)?),
            STRUCT => Value::Other("an array of structs"),
            OBJECT => match parts.name()? {
                class if class == Iddata::CLASS && count == 1 => self.iddata(parts, depth)?,
                class => Value::Object(class),
            },
            _ if !(self.wanted)(&name) => NOT_READ,
            DOUBLE..=UINT64 if flags & COMPLEX_FLAG != 0 => {
                let mut part = || Array::dense([steps, rows, columns], Order::Matlab, parts.numbers()?);
                Value::Complex(part()?, part()?)
            }
            _ if flags & COMPLEX_FLAG != 0 => Value::Other("complex and sparse"),
            CELL if count > MOST_NAMES => TOO_MANY_NAMES,
            CELL => self.cells(parts, &name, count, depth)?,
            CHAR => self.characters(parts, rows, count)?,
            SPARSE => Value::Numbers(self.sparse(parts, rows, columns, flags & LOGICAL_FLAG != 0)?),
            DOUBLE..=UINT64 => {
                Value::Numbers(Array::dense([steps, rows, columns], Order::Matlab, parts.numbers()?)?)
            }
            _ => Value::Other("not a matrix"),
        };
        Ok(Variable { name, value })
    }

    fn fields(
        &mut self,
        mut parts: Elements<'_>,
        depth: usize,
        is_read: fn(&str) -> bool,
    ) -> Result<Vec<Variable>, IoError> {
        let width = parts.numbers()?.count(0)?.max(1);
        let mut fields = Vec::new();
        for name in parts.next()?.1.chunks(width).map(name_from) {
            let field = parts.inner()?;
            if is_read(&name) {
                fields.push(self.array(field, Some(&name), depth + 1)?);
            }
        }
        Ok(fields)
    }

    fn iddata(&mut self, parts: Elements<'_>, depth: usize) -> Result<Value, IoError> {
        let outer = std::mem::replace(&mut self.in_iddata, true);
        let fields = self.fields(parts, depth, |name| Iddata::FIELDS.contains(&name))?;
        self.in_iddata = outer;
        Ok(Value::Iddata(Iddata(fields)))
    }

    fn cells(
        &mut self,
        mut parts: Elements<'_>,
        name: &str,
        count: usize,
        depth: usize,
    ) -> Result<Value, IoError> {
        let keeps = self.in_iddata;
        Value::cells((0..count).map(|_| Ok(self.array(parts.inner()?, Some(name), depth + 1)?.value)), keeps)
    }

    /// Each row is one text.
    fn characters(&mut self, mut parts: Elements<'_>, rows: usize, count: usize) -> Result<Value, IoError> {
        if count == 0 {
            return Ok(Value::Texts(Vec::new()));
        }
        let (kind, content) = parts.next()?;
        if kind == UTF8 && !content.is_ascii() {
            // The sizes count letters, not bytes.
            let letters: Vec<char> = decode(content).chars().take(256 * MOST_NAMES).collect();
            if rows > 1 && letters.len() != count {
                return Err(IoError::damaged("a text's size does not match its letters"));
            }
            let text = |row| letters.iter().skip(row).step_by(rows).collect::<String>().trim_end().into();
            return Ok(Value::texts(rows, letters.len(), self.budget, text));
        }
        let codes = parts.raw((kind, content))?;
        if codes.len() != count {
            return Ok(Value::Other("text in an encoding that is not read"));
        }
        Ok(Value::texts(rows, count, self.budget, |row| codes.text((row..count).step_by(rows))))
    }

    fn sparse(
        &mut self,
        mut parts: Elements<'_>,
        rows: usize,
        columns: usize,
        is_logical: bool,
    ) -> Result<Array, IoError> {
        let (row_of, starts, mut values) = (parts.numbers()?, parts.numbers()?, parts.numbers()?);
        // MATLAB tags logical values as doubles, but stores a byte for each.
        if is_logical && values.len() < starts.count(columns)? {
            values = Encoding::BYTE.of(values.bytes);
        }
        Array::compressed_columns(rows, columns, [row_of, starts, values], self.budget)
    }
}
