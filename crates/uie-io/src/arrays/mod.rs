//! MAT and NumPy files as named variables, for models and logs alike.
//!
//! Numbers stay as the file stores them until they are used, so a large variable that nothing needs passes no limit.

mod array;
mod classes;
mod mat;
mod mat4;
#[cfg(feature = "mat73")]
mod mat73;
mod numpy;

pub(crate) use array::{Array, Encoding, Kind};
pub(crate) use classes::Iddata;

use array::Raw;

use crate::IoError;
use crate::limits::{Allowance, Budget, NESTING, VARIABLES};
use crate::text::shorten;

pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) value: Value,
}

pub(crate) enum Value {
    Numbers(Array),
    /// The real and the imaginary parts.
    Complex(Array, Array),
    /// NumPy's date-times or durations: whole numbers of this many seconds.
    Ticks(Array, f64),
    Texts(Vec<String>),
    Struct(Vec<Variable>),
    /// A cell array that is no list of names. Only those inside an [`Iddata`] are kept.
    Cells(Vec<Value>),
    Iddata(Iddata),
    /// An opaque instance of this MATLAB class.
    Object(String),
    /// More than is left of the limit on uncompressed content.
    TooLarge,
    /// Something that no model or log is made of, such as "an array of structs".
    Other(&'static str),
}

/// The names in one variable.
const MOST_NAMES: usize = VARIABLES / 4;
const LONG_LIST: &str = "a list past the limit on names";
const TOO_MANY_NAMES: Value = Value::Other(LONG_LIST);
const NOT_READ: Value = Value::Other("not read");
const UNKNOWN_TYPE: Value = Value::Other("of a type that is not read");
const CELLS: &str = "a cell array";
const PICKLED: &str = "a pickled Python object";

impl Value {
    /// `count` names of so many `letters` in all. Too many are an error only where they are needed.
    fn texts(count: usize, letters: usize, budget: &mut Budget, text: impl Fn(usize) -> String) -> Self {
        let cost = count.max(letters / 256);
        if cost > MOST_NAMES || budget.count_variables(cost).is_err() {
            return TOO_MANY_NAMES;
        }
        Self::Texts((0..count).map(text).collect())
    }

    /// A cell array: a list of names if it can be one, where `[]` is a name that is unset. Unless the caller
    /// `keeps` any other, the cells are read only until that is clear.
    fn cells(cells: impl Iterator<Item = Result<Self, IoError>>, keeps: bool) -> Result<Self, IoError> {
        let name = |cell: &Self| match cell {
            Self::Texts(texts) => Some(texts.concat()),
            Self::Numbers(array) if array.len() == 0 => Some(String::new()),
            _ => None,
        };
        let mut read = Vec::new();
        for cell in cells {
            let cell = cell?;
            if !keeps && name(&cell).is_none() {
                return Ok(Self::Other(CELLS));
            }
            read.push(cell);
        }
        let names: Option<Vec<String>> = read.iter().map(name).collect();
        Ok(names.map_or(Self::Cells(read), Self::Texts))
    }

    /// Whether it is a list too long to be of names.
    pub(crate) fn is_long_list(&self) -> bool {
        matches!(self, Self::Other(LONG_LIST))
    }

    /// What the variable `name` is, and how to save it so that it is read, where that is known.
    pub(crate) fn explain(&self, name: &str) -> (String, Option<String>) {
        let remedy = match self {
            Self::Object(class) => {
                let kind = format!("an opaque {} object, which only MATLAB can read", shorten(class));
                return (kind, Some(classes::remedy(class, name)));
            }
            Self::Other(PICKLED) => Some("save it as .astype(str) or .astype(float)".into()),
            &Self::Other(kind) if kind == UNKNOWN_TYPE.kind() => Some("save it as float64".into()),
            _ => None,
        };
        (self.kind().into(), remedy)
    }

    /// What it is, to follow "is" in a message.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Numbers(_) => "an array",
            Self::Complex(..) => "complex",
            Self::Ticks(..) => "a list of times",
            Self::Texts(_) => "text",
            Self::Struct(_) => "a struct",
            Self::Cells(_) => CELLS,
            Self::Iddata(_) => "an iddata object",
            Self::Object(_) => "an object that only MATLAB can read",
            Self::TooLarge => "past the limit on a file's uncompressed content",
            Self::Other(kind) => kind,
        }
    }
}

/// Whether a variable of this name may be used. The numbers of others are not kept.
pub(crate) type Wanted<'a> = &'a dyn Fn(&str) -> bool;

/// Whether a file that starts with `head` is MATLAB's or NumPy's. True also for the kinds that are refused.
pub(crate) fn recognises(head: &[u8]) -> bool {
    mat::is_mat(head) || mat4::is_mat4(head) || numpy::is_numpy(head)
}

/// Whether the file is in MATLAB's v7.3 format, or plain HDF5 as Octave and h5py write it.
pub(crate) fn is_hdf5(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 7.3 MAT") || head.starts_with(b"\x89HDF")
}

fn check_nesting(depth: usize) -> Result<(), IoError> {
    Allowance::new(NESTING, "levels", "save the variables at the top level")
        .take(depth, "the nesting of structs")
}

/// The variables of a file that [`recognises`] knows. That of an npy file has no name.
pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    #[cfg(feature = "mat73")]
    if is_hdf5(bytes) {
        return mat73::read(bytes, wanted, budget);
    }
    if numpy::is_numpy(bytes) {
        numpy::read(bytes, wanted, budget)
    } else if mat::is_mat(bytes) {
        mat::read(bytes, wanted, budget)
    } else {
        mat4::read(bytes, budget)
    }
}
