//! A design as source code for firmware: C99 or `no_std` Rust.
//!
//! Every design comes as one `Step`, with `safeguards` for its start and its samples.
//! For f32, `rounding` chooses its coordinates and measures its error. `banner`
//! says what it does, and `source` fills the language's template. `uie::export` makes the step of a filter or an observer.
//!
//! ```
//! use uie_codegen::uie_model::{Model, mat};
//! use uie_codegen::{Float, Language, Step, Target};
//!
//! // x⁺ = 0.9 x and y = x + d. From [y; s; 1], the step gives s⁺ = 0.9 s, x = s and d = y − s.
//! let model = Model::builder().a([[0.9]]).g([[0.0]]).c([[1.0]]).h([[1.0]]).discrete()?;
//! let step = Step {
//!     sizes: model.dimensions(),
//!     window: 1,
//!     gain: mat![[0.0, 0.9, 0.0], [0.0, 1.0, 0.0], [1.0, -1.0, 0.0]],
//!     start: vec![1.0],
//!     taps: Vec::new(),
//!     is_input_late: false,
//!     lag: 0,
//!     hidden: Vec::new(),
//!     switching: None,
//! };
//! let code = Target::new(Language::C).name("tank").float(Float::F32).write("open-loop", &model.into(), step)?;
//! assert_eq!([&code.files[0].0, &code.files[1].0], ["tank.h", "tank.c"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod banner;
mod coordinates;
mod error;
mod rounding;
mod safeguards;
mod source;
mod step;

use std::ops::RangeInclusive;

use uie_model::{Model, Setting, Spelling};

pub use error::ExportError;
#[doc(hidden)]
pub use error::NAME_RULE;
#[doc(hidden)]
pub use safeguards::{Gate, Opening, Safeguards};
#[doc(hidden)]
pub use step::{Step, Switching};
pub use uie_model::{self, Remarks};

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
    is_gated: bool,
    spelling: Spelling,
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

impl Target {
    /// Code in f64, under the name `estimator`.
    pub fn new(language: Language) -> Self {
        Self {
            language,
            name: "estimator".into(),
            float: Float::F64,
            is_gated: false,
            spelling: Spelling::default(),
        }
    }

    /// Sets the name of the files, which in C also starts each identifier.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the precision.
    pub fn float(self, float: Float) -> Self {
        Self { float, ..self }
    }

    /// Leaves out outliers and sentinels as they come, as a stream does. The design must be a filter with a prior.
    pub fn drop_outliers(self) -> Self {
        Self { is_gated: true, ..self }
    }

    #[doc(hidden)]
    pub fn is_gated(&self) -> bool {
        self.is_gated
    }

    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// Writes `step`, which is that of a design of this `method` for this `model`.
    #[doc(hidden)]
    pub fn write(&self, method: &str, model: &Model, step: Step) -> Result<Code, ExportError> {
        self.write_guarded(method, model, step, Safeguards::default())
    }

    /// The same, with the start and the gate that `safeguards` gives.
    #[doc(hidden)]
    pub fn write_guarded(
        &self,
        method: &str,
        model: &Model,
        step: Step,
        safeguards: Safeguards,
    ) -> Result<Code, ExportError> {
        self.check_name()?;
        let radius = check_step(&step, self.spelling)?;
        let mut safeguards = safeguards.completed(&step);
        let (step, rounding) = match self.float {
            Float::F64 => (step, None),
            Float::F32 => Rounding::least(&step, radius, self.spelling)
                .map(|(step, rounding)| (step, Some(rounding)))?,
        };
        if let Some(basis) = rounding.as_ref().and_then(|rounding| rounding.balanced.as_ref()) {
            safeguards = safeguards.in_basis(basis);
        }
        let wait = safeguards.wait(&step, radius);
        let listing = source::Listing::new(self, model, &step, &safeguards, wait);
        let banner = banner::Banner {
            method,
            model,
            step: &step,
            listing: &listing,
            safeguards: &safeguards,
            wait,
            radius,
            rounding,
        };
        Ok(Code { files: listing.files(&banner.paragraphs()), remarks: banner.remarks(self.spelling) })
    }

    fn check_name(&self) -> Result<(), ExportError> {
        let is_identifier = NAME_LENGTHS.contains(&self.name.len())
            && self.name.starts_with(|letter: char| letter.is_ascii_alphabetic())
            && self.name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        if is_identifier { Ok(()) } else { Err(ExportError::Name(self.name.clone())) }
    }
}

/// Gives the modulus of the slowest pole.
fn check_step(step: &Step, spelling: Spelling) -> Result<f64, ExportError> {
    let constants = step.products();
    if constants > MOST_CONSTANTS {
        let [lag, window] = [Setting::Lag, Setting::Window].map(|setting| spelling.of(setting));
        return Err(ExportError::Refused {
            condition: format!(
                "the code would hold {constants} constants, and the limit is {MOST_CONSTANTS}"
            ),
            remedy: format!("design it with a shorter {lag} or {window}, or for a smaller model"),
        });
    }
    step.matrices().try_for_each(|matrix| uie_linalg::check_finite(matrix.as_ref()))?;
    let radius = uie_linalg::spectral_radius(step.transition())?;
    if radius > 1.0 - LEAST_DECAY {
        let advice = spelling.of(Setting::SensorAdvice);
        return Err(ExportError::Refused {
            condition: format!("it has a pole of modulus {radius:.6}, so it would never forget its start"),
            remedy: format!("give the model noise in each mode, or see which sensor {advice} would add"),
        });
    }
    Ok(radius)
}
