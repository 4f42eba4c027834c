//! The parts of a model that never vary with time: sizes, names and the start.

use std::sync::Arc;

use uie_linalg::Matrix;

use crate::calibration::Calibration;
use crate::forms::Geometry;
use crate::{Dimensions, Names, ResponseValidity, Start, VirtualOutput};

#[derive(Debug, Clone)]
pub(crate) struct Header {
    pub(crate) dimensions: Dimensions,
    pub(crate) names: Names,
    pub(crate) start: Start,
    pub(crate) name: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) calibration: Calibration,
    /// The R of each sample, where a continuous model lists them.
    pub(crate) sensor_noises: Option<Arc<[Matrix]>>,
    pub(crate) virtual_outputs: Vec<VirtualOutput>,
    pub(crate) geometry: Option<Arc<Geometry>>,
    pub(crate) response: Option<ResponseValidity>,
    pub(crate) physics: Option<Arc<crate::physics::Physics>>,
}

impl Header {
    /// For a model whose matrices are no longer those of its physics.
    pub(crate) fn without_physics(self: &Arc<Self>) -> Arc<Self> {
        if self.physics.is_some() { Self { physics: None, ..Self::clone(self) }.into() } else { self.clone() }
    }
}

/// The accessors of a type that has `fn header(&self) -> &Header`.
macro_rules! header_accessors {
    () => {
        /// The numbers of states, inputs and outputs.
        pub fn dimensions(&self) -> $crate::Dimensions {
            self.header().dimensions
        }

        /// The names of the signals.
        pub fn names(&self) -> &$crate::Names {
            &self.header().names
        }

        /// The virtual sensors, which an estimate predicts and no log has to hold.
        pub fn virtual_outputs(&self) -> &[$crate::VirtualOutput] {
            &self.header().virtual_outputs
        }

        /// Where and how well it holds, if it was fitted to a measured frequency response.
        pub fn response(&self) -> Option<&$crate::ResponseValidity> {
            self.header().response.as_ref()
        }

        /// The places of the structure that the model was built from, if it was.
        #[doc(hidden)]
        pub fn geometry(&self) -> Option<&std::sync::Arc<$crate::forms::Geometry>> {
            self.header().geometry.as_ref()
        }

        /// What is known of x₀.
        pub fn start(&self) -> &$crate::Start {
            &self.header().start
        }

        /// The model's title, if it has one.
        pub fn name(&self) -> Option<&str> {
            self.header().name.as_deref()
        }

        /// The model's description, if it has one.
        pub fn description(&self) -> Option<&str> {
            self.header().description.as_deref()
        }

        /// The values from which the model's signals are deviations, if it has them.
        pub fn operating_point(&self) -> Option<&$crate::OperatingPoint> {
            self.header().calibration.operating_point.as_ref()
        }

        /// What held-out healthy rows showed of the model's residuals, if it was tried on any.
        pub fn baseline(&self) -> Option<&$crate::Baseline> {
            self.header().calibration.baseline.as_ref()
        }

        /// The prior to use unless another is asked for, if the model has one.
        pub fn prior(&self) -> Option<&$crate::Prior> {
            self.header().calibration.prior.as_ref()
        }

        /// The factor on the error bars of each unknown input, if the model has one.
        pub fn error_scale(&self) -> Option<&[f64]> {
            self.header().calibration.error_scale.as_deref()
        }

        /// What rows that its fit did not see showed, if the model was tested on any.
        pub fn held_out(&self) -> Option<&$crate::HeldOut> {
            self.header().calibration.held_out.as_ref()
        }

        /// The samples that pass before an unknown input reaches the matrices.
        pub fn dead_time(&self) -> usize {
            self.header().calibration.dead_time
        }
    };
}
pub(crate) use header_accessors;
