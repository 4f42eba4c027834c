//! A design as source code for firmware: C99 or `no_std` Rust.
//!
//! Every design comes as one `Step`. For f32, `rounding` chooses its coordinates and measures its error. `banner`
//! says what it does, and `source` fills the language's template.

mod banner;
mod coordinates;
mod rounding;
mod source;
mod step;

use std::ops::RangeInclusive;

use thiserror::Error;
use uie_linalg::LinalgError;
use uie_model::Model;

#[doc(hidden)]
pub use step::{Step, Switching};

use crate::Remarks;
use rounding::Rounding;

const NAME_LENGTHS: RangeInclusive<usize> = 1..=64;
/// The most constants that are written.
const MOST_CONSTANTS: usize = 4_000_000;
/// A pole that is nearer than this to the unit circle cannot be told from one on it.
const LEAST_DECAY: f64 = 1e-12;

/// The language of exported code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// `NAME.h` and `NAME.c`, in C99.
    C,
    /// `NAME.rs`, a module that needs only `core`.
    Rust,
}

/// The numbers of exported code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Float {
    /// Double precision.
    #[default]
    F64,
    /// Single precision.
    F32,
}

/// What code to write.
#[derive(Debug, Clone)]
#[must_use]
pub struct Target {
    language: Language,
    name: String,
    float: Float,
}

/// Source files, and what there is to say about them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Code {
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    /// The cost and the accuracy, and what to beware of.
    pub remarks: Remarks,
}

/// Why a design cannot be written as code.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The name is no identifier.
    #[error("--name is {0:?}, but must be a letter and then up to 63 letters, digits or underscores")]
    Name(String),
    /// The design is not fit for firmware, or for this precision.
    #[error("{condition}; {remedy}")]
    Unfit {
        /// What is wrong, with its numbers.
        condition: String,
        /// What would work instead.
        remedy: &'static str,
    },
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
}

impl Target {
    /// Code in f64, under the name `estimator`.
    pub fn new(language: Language) -> Self {
        Self { language, name: "estimator".into(), float: Float::F64 }
    }

    /// Sets the name of the files, which in C also starts each identifier.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the precision.
    pub fn float(self, float: Float) -> Self {
        Self { float, ..self }
    }

    /// Writes `step`, which is that of a design of this `method` for this `model`.
    #[doc(hidden)]
    pub fn write(&self, method: &str, model: &Model, step: Step) -> Result<Code, ExportError> {
        self.check_name()?;
        let radius = check_step(&step)?;
        let (step, rounding) = match self.float {
            Float::F64 => (step, None),
            Float::F32 => Rounding::least(&step, radius).map(|(step, rounding)| (step, Some(rounding)))?,
        };
        let listing = source::Listing::new(self, model, &step);
        let banner = banner::Banner { method, model, step: &step, listing: &listing, radius, rounding };
        Ok(Code { files: listing.files(&banner.paragraphs()), remarks: banner.remarks() })
    }

    fn check_name(&self) -> Result<(), ExportError> {
        let is_identifier = NAME_LENGTHS.contains(&self.name.len())
            && self.name.starts_with(|letter: char| letter.is_ascii_alphabetic())
            && self.name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if is_identifier { Ok(()) } else { Err(ExportError::Name(self.name.clone())) }
    }
}

/// Gives the modulus of the slowest pole.
fn check_step(step: &Step) -> Result<f64, ExportError> {
    let constants = step.products();
    if constants > MOST_CONSTANTS {
        return Err(ExportError::Unfit {
            condition: format!(
                "the code would hold {constants} constants, and the limit is {MOST_CONSTANTS}"
            ),
            remedy: "design it with a shorter --lag or --window, or for a smaller model",
        });
    }
    step.matrices().try_for_each(|matrix| uie_linalg::check_finite(matrix.as_ref()))?;
    let radius = uie_linalg::spectral_radius(step.transition())?;
    if radius > 1.0 - LEAST_DECAY {
        return Err(ExportError::Unfit {
            condition: format!("it has a pole of modulus {radius:.6}, so it would never forget its start"),
            remedy: "give the model noise in each mode, or see which sensor `uie analyze` would add",
        });
    }
    Ok(radius)
}
