//! A plant as equations, from text or from Rust functions. No compiler is needed at run time.
//!
//! ```text
//! x⁺ (or dx/dt) = f(x, v, t; θ)      x states, v inputs, θ parameters
//! y             = h(x, v, t; θ)      y outputs
//! ```
//!
//! Both sources become one graph of operations, which is differentiated exactly and then run as a list of instructions.
//!
//! ```
//! use uie_equations::{Dynamics, Signature, Text};
//!
//! let signature = Signature::continuous(["level"], ["pump"], ["gauge"], ["valve"]);
//! let text = Text::new(["pump - valve * sqrt(level)"], ["level"]);
//! let tank = Dynamics::parse(signature, &text)?;
//!
//! // With the pump off, the root of the level falls by half the valve's size in each second.
//! let level = tank.step(&[4.0], &[0.0], &[0.5], 0.0, 2.0)?;
//! assert!((level[0] - 1.5 * 1.5).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod derivative;
mod dynamics;
mod error;
mod flow;
mod graph;
mod linearity;
mod parse;
mod program;
mod term;

pub use dynamics::{Dynamics, Equations, Signature, Variables};
pub use error::{EquationError, Fault};
#[doc(hidden)]
pub use flow::{Flow, Sensitivities};
pub use linearity::Linearity;
#[doc(hidden)]
pub use parse::{Formula, nearest};
pub use parse::{MAX_LENGTH, MAX_NESTING, Text};
pub use term::Term;

/// The most states that equations may have.
pub const MAX_STATES: usize = 200;
/// The most operations in a model's equations and their derivatives together.
pub const MAX_OPERATIONS: usize = 1_000_000;
