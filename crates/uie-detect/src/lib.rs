//! Detecting a fault, and saying which it is, whatever the disturbances do.
//!
//! The residuals are the whitened innovations of the unbiased filter that takes the disturbances as unknown and the
//! faults as zero. They are independent and standard normal until there is a fault.
//!
//! | Stage | Module | When |
//! |---|---|---|
//! | Likelihood-ratio tests over windows of many lengths | `scan`, `thresholds`, `baseline` | each row |
//! | Which fault, when it began and how large it is | `diagnosis`, `profiles`, `signals`, `outlier` | a few times after a test fails |
//! | Whether it has ended | `recovery` | each row while it lasts |
//!
//! [`Tangents`] makes such a linear model of nonlinear equations, row by row.
//!
//! A healthy row costs one step of the filter and O(p + f) more.
//!
//! ```
//! use uie_detect::{FaultTest, Faults};
//! use uie_detect::uie_model::{Model, Sampling};
//!
//! // Three sensors read one unknown signal, and the second gets an offset at row 50.
//! let plant = Model::builder().a([[0.0]]).c([[0.0]; 3]).h([[1.0]; 3]).q([[0.0]]);
//! let model: Model = plant.r([[0.01, 0.0, 0.0], [0.0, 0.01, 0.0], [0.0, 0.0, 0.01]]).discrete()?.into();
//! let faults = Faults::new(model.names(), ["y1", "y2", "y3"])?;
//! let mut detector = FaultTest::new(&model, &Sampling::even(1.0)?, faults)?.rows(100).detector()?;
//! let mut alarms = Vec::new();
//! for k in 0..100 {
//!     let signal = 1e3 * f64::from(k).sin();
//!     alarms.extend_from_slice(detector.push(&[signal, signal + f64::from(k >= 50), signal], &[])?);
//! }
//! assert_eq!((alarms[0].onset, &alarms[0].candidates[..]), (50, &[1][..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod alarm;
mod baseline;
mod detector;
mod diagnosis;
mod evidence;
mod generator;
mod history;
mod monitored;
mod noise;
mod outlier;
mod profiles;
mod recovery;
mod scan;
mod sensitivity;
mod signals;
mod tangents;
mod thresholds;

pub use uie_model;
use uie_model::{Baseline, DiscreteModel, EstimateError, Model, Sampling, Setting, Spelling};
use uie_observability::FaultRanks;
pub use uie_observability::Faults;

pub use alarm::{Alarm, Course, DroppedSample, FaultSize};
#[doc(hidden)]
pub use baseline::baseline_of;
pub use detector::Detector;
use monitored::Monitored;
pub use sensitivity::SmallestStep;
pub use tangents::Tangents;
use thresholds::Thresholds;

/// The settings of a sequential test for faults, from which a [`Detector`] is made.
#[derive(Debug, Clone)]
#[must_use]
pub struct FaultTest {
    model: DiscreteModel,
    faults: Faults,
    /// Of the model as it was given, if that is time-invariant. Sampling would blur a continuous one's structure.
    ranks: Option<FaultRanks>,
    false_alarms: f64,
    rows: Option<usize>,
    /// What healthy rows showed, unless the model is taken as exact.
    baseline: Option<Baseline>,
    spelling: Spelling,
}

impl FaultTest {
    /// The chance of a false alarm, unless another is given.
    pub const FALSE_ALARMS: f64 = 0.01;

    /// For a log with this `sampling`, which a discrete model ignores. The `faults` must be this model's.
    /// With [`Faults::none`] it watches for any change.
    pub fn new(model: &Model, sampling: &Sampling, faults: Faults) -> Result<Self, EstimateError> {
        Ok(Self {
            model: model.sampled(sampling)?,
            ranks: FaultRanks::new(model, &faults),
            faults,
            false_alarms: Self::FALSE_ALARMS,
            rows: None,
            baseline: model.baseline().cloned(),
            spelling: Spelling::default(),
        })
    }

    /// The chance of any alarm in a healthy log.
    pub fn false_alarms(self, chance: f64) -> Self {
        Self { false_alarms: chance, ..self }
    }

    /// The length of that log. Without one the chance holds for a log without end, and the thresholds rise slowly.
    pub fn rows(self, rows: usize) -> Self {
        Self { rows: Some(rows), ..self }
    }

    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// The discrete model, with any noise that was learned.
    pub fn model(&self) -> &DiscreteModel {
        &self.model
    }

    /// The number of healthy rows that the thresholds come from, unless the model is taken as exact.
    pub fn healthy_rows(&self) -> Option<usize> {
        self.baseline.as_ref().map(Baseline::rows)
    }

    /// Fails with [`EstimateError::Condition`] if the disturbances hide a fault.
    pub fn check_visible(&self) -> Result<(), EstimateError> {
        let sizes = self.model.dimensions();
        let unit = |order| uie_model::Matrix::identity(order, order);
        // What is visible does not depend on the noise, which may be still to learn.
        let model = self
            .model
            .with_default_noise(Some(unit(sizes.states).as_ref()), Some(unit(sizes.outputs).as_ref()))?;
        Monitored::new(&model, &self.faults, self.ranks.clone(), None)?.check_visible(
            &self.faults,
            model.names(),
            self.spelling.of(Setting::FaultAdvice),
        )
    }

    /// A detector at the start of a log. It fails as [`check_visible`](Self::check_visible) does.
    pub fn detector(&self) -> Result<Detector, EstimateError> {
        let thresholds = self.thresholds()?;
        let monitored = self.monitored()?;
        monitored.check_visible(&self.faults, self.model.names(), self.spelling.of(Setting::FaultAdvice))?;
        Ok(Detector::new(monitored, thresholds))
    }

    fn monitored(&self) -> Result<Monitored, EstimateError> {
        Monitored::new(&self.model, &self.faults, self.ranks.clone(), self.baseline.clone())
    }

    fn thresholds(&self) -> Result<Thresholds, EstimateError> {
        if !(1e-30..1.0).contains(&self.false_alarms) {
            let problem = format!(
                "the chance of a false alarm is {}, but must be from 1e-30 to below 1",
                self.false_alarms
            );
            return Err(EstimateError::Option(problem));
        }
        Ok(Thresholds::new(self.false_alarms, self.rows, self.baseline.clone()))
    }
}
