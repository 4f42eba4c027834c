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
mod finite_elements;
mod geometry;
mod load;
mod location;
mod modal_data;
mod modes;
mod second_order;
mod structure;
mod supports;
mod symmetry;
mod transfer;

pub use damping::Damping;
pub use finite_elements::{MAX_DEGREES_OF_FREEDOM, MAX_SHAPE_ENTRIES};
#[doc(hidden)]
pub use geometry::Geometry;
pub use geometry::Motion;
pub use load::BaseMotion;
pub use location::Location;
pub use modes::{MAX_FACTOR_ENTRIES, MAX_MODES};
pub use structure::Structure;
pub use transfer::TransferFunction;
pub use uie_linalg::SparseMatrix;
