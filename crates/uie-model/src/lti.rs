//! Time domains, and time-invariant models.

use std::fmt::Debug;
use std::sync::Arc;

use uie_linalg::View;

use crate::header::{Header, header_accessors};
use crate::stage::Frame;
use crate::{Noise, Stage};

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::Discrete {}
    impl Sealed for super::Continuous {}
}

/// [`Discrete`] or [`Continuous`].
pub trait TimeDomain: sealed::Sealed + Debug + Copy + Send + Sync + 'static {
    /// Whether the state equation gives x⁺, not dx/dt.
    const DISCRETE: bool;
    /// A step number, or a time.
    type Instant: Debug + Copy;

    /// The time between samples. A continuous model may name one, for logs without time stamps.
    fn sample_interval(self) -> Option<f64>;
}

/// Time in steps of `dt`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Discrete {
    pub(crate) dt: f64,
}

/// Continuous time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Continuous {
    pub(crate) sample_interval: Option<f64>,
}

impl TimeDomain for Discrete {
    const DISCRETE: bool = true;
    type Instant = usize;

    fn sample_interval(self) -> Option<f64> {
        Some(self.dt)
    }
}

impl TimeDomain for Continuous {
    const DISCRETE: bool = false;
    type Instant = f64;

    fn sample_interval(self) -> Option<f64> {
        self.sample_interval
    }
}

/// A time-invariant model.
#[derive(Debug, Clone)]
pub struct Lti<T> {
    pub(crate) header: Arc<Header>,
    pub(crate) frame: Arc<Frame>,
    pub(crate) time: T,
}

/// A time-invariant model in discrete time.
pub type DiscreteLti = Lti<Discrete>;
/// A time-invariant model in continuous time.
pub type ContinuousLti = Lti<Continuous>;

impl<T: TimeDomain> Lti<T> {
    fn header(&self) -> &Header {
        &self.header
    }

    header_accessors!();

    /// The time domain.
    pub fn time(&self) -> T {
        self.time
    }

    pub(crate) fn without_physics(&self) -> Self {
        Self { header: self.header.without_physics(), ..self.clone() }
    }

    /// All the matrices.
    pub fn stage(&self) -> Stage<'_> {
        self.frame.stage()
    }

    /// A, n × n.
    pub fn a(&self) -> View<'_> {
        self.stage().a
    }

    /// B, n × m.
    pub fn b(&self) -> View<'_> {
        self.stage().b
    }

    /// G, n × q.
    pub fn g(&self) -> View<'_> {
        self.stage().g
    }

    /// C, p × n.
    pub fn c(&self) -> View<'_> {
        self.stage().c
    }

    /// D, p × m.
    pub fn d(&self) -> View<'_> {
        self.stage().d
    }

    /// H, p × q.
    pub fn h(&self) -> View<'_> {
        self.stage().h
    }

    /// Q, R and S.
    pub fn noise(&self) -> &Noise {
        &self.frame.noise
    }
}

impl DiscreteLti {
    /// The time between steps.
    pub fn dt(&self) -> f64 {
        self.time.dt
    }
}
