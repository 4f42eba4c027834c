//! MAT and NumPy files as named variables, for models and logs alike.
//!
//! Numbers stay as the file stores them until they are used, so a large variable that nothing needs passes no limit.

mod array;
mod mat;
mod mat4;
mod numpy;

pub(crate) use array::{Array, Encoding, Kind};

use array::Raw;

use crate::IoError;
use crate::limits::{Budget, VARIABLES};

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

/// The variables of a file that is [`recognises`]d. That of an npy file has no name.
pub(crate) fn read(bytes: &[u8], wanted: Wanted<'_>, budget: &mut Budget) -> Result<Vec<Variable>, IoError> {
    if numpy::is_numpy(bytes) {
        numpy::read(bytes, wanted, budget)
    } else if mat::is_mat(bytes) {
        mat::read(bytes, wanted, budget)
    } else {
        mat4::read(bytes, budget)
    }
}
