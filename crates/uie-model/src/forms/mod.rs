//! Models in the forms that engineers have: a [`Structure`] from its matrices or its modes, and a
//! [`TransferFunction`]. Each gives a [`ModelBuilder`](crate::ModelBuilder), which takes the noise and `dt`.
//!
//! ```
//! use uie_model::forms::{Damping, Location, Motion, Structure};
//!
//! // Two storeys. Wind pushes the top one, which has an accelerometer.
//! let frame = Structure::new([[1.0, 0.0], [0.0, 1.0]], [[2.0, -1.0], [-1.0, 1.0]])
//!     .damping(Damping::Ratio(0.02))
//!     .force("wind", Location::Dof(2))
//!     .sensor("a2", Location::Dof(2), Motion::Acceleration)
//!     .builder()?
//!     .dt(0.01)
//!     .continuous()?;
//! assert_eq!(frame.dimensions().states, 4);
//! assert!((frame.h()[(0, 0)] - 1.0).abs() < 1e-15);
//! # Ok::<(), uie_model::ModelError>(())
//! ```

mod damping;
mod location;
mod modes;
mod second_order;
mod structure;
mod transfer;

pub use damping::Damping;
pub use location::Location;
pub use second_order::Motion;
pub use structure::{MAX_DEGREES_OF_FREEDOM, MAX_MODES, Structure};
pub use transfer::TransferFunction;
