//! MAT and NumPy files as named variables, for models and logs alike.
//!
//! Numbers stay as the file stores them until they are used, so a large variable that nothing needs passes no limit.

mod array;
mod mat;
mod mat4;
#[cfg(feature = "mat73")]
mod mat73;
mod numpy;

pub(crate) use array::{Array, Encoding, Kind};

use array::Raw;

use crate::IoError;
use crate::limits::{Allowance, Budget, NESTING, VARIABLES};

pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) value: Value,
}

pub(crate) enum Value {
    Numbers(Array),
    /// NumPy's date-times or durations: whole numbers of this many seconds.
    Ticks(Array, f64),
    Texts(Vec<String>),
    Struct(Vec<Variable>),
    /// An instance of this MATLAB class.
    Object(String),
    /// More than is left of the limit on uncompressed content.
    TooLarge,
    /// Something that no model or log is made of, such as "complex".
    Other(&'static str),
}

/// The names in one variable.
const MOST_NAMES: usize = VARIABLES / 4;
const TOO_MANY_NAMES: Value = Value::Other("a list past the limit on names");
const NOT_READ: Value = Value::Other("not read");

impl Value {
    /// `count` names of so many `letters` in all. Too many are an error only where they are needed.
    fn texts(count: usize, letters: usize, budget: &mut Budget, text: impl Fn(usize) -> String) -> Self {
        let cost = count.max(letters / 256);
        if cost > MOST_NAMES || budget.count_variables(cost).is_err() {
            return TOO_MANY_NAMES;
        }
        Self::Texts((0..count).map(text).collect())
    }

    /// What it is, to follow "is" in a message.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Numbers(_) => "an array",
            Self::Ticks(..) => "a list of times",
            Self::Texts(_) => "text",
            Self::Struct(_) => "a struct",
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
