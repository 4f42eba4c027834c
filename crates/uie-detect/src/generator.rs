//! The residual generator, on samples that have a pseudo-measurement for every fault.
//!
//! A sensor's fault needs no place in the filter: to leave it free is to take that sensor as missing. So the filter
//! carries only the other faults, and a plant with many sensors costs no more than its own Kalman filter.

use std::sync::Arc;

use uie_engine::internals::{ResidualFilter, Response};
use uie_model::EstimateError;

/// Where an entry of a sample goes in the filter's own, and the factor on it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Route {
    pub(super) place: usize,
    pub(super) factor: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Generator {
    filter: ResidualFilter,
    routes: Arc<[Route]>,
    /// The filter's own sample. Empty where the samples are that already.
    sample: Vec<f64>,
}

impl Generator {
    /// With a route for each entry of a sample. Those that share a place add up.
    pub(super) fn new(filter: ResidualFilter, routes: Vec<Route>) -> Self {
        let places = routes.iter().map(|route| route.place + 1).max().unwrap_or(0);
        let sample = vec![0.0; if places < routes.len() { places } else { 0 }];
        Self { filter, routes: routes.into(), sample }
    }

    /// The same gains, with the mean at zero.
    pub(super) fn at_rest(&self) -> Self {
        Self { filter: self.filter.at_rest(), ..self.clone() }
    }

    #[inline]
    pub(super) fn step(&mut self, sample: &[f64]) -> Result<(), EstimateError> {
        if self.sample.is_empty() {
            return self.filter.step(sample);
        }
        self.sample.fill(0.0);
        for (route, value) in self.routes.iter().zip(sample) {
            self.sample[route.place] += route.factor * value;
        }
        self.filter.step(&self.sample)
    }

    /// Those of the last sample: one for each output, and for each fault that is no sensor's. NaN where there is none.
    #[inline]
    pub(super) fn residuals(&self) -> &[f64] {
        self.filter.residuals()
    }

    /// Copies them to the places of the first `slots` of a sample.
    #[inline]
    pub(super) fn spread_residuals(&self, outputs: usize, slots: &mut [f64]) {
        for (slot, (value, route)) in slots.iter_mut().zip(&*self.routes).enumerate() {
            let is_sensor_fault = slot >= outputs && route.place < outputs;
            *value = if is_sensor_fault { f64::NAN } else { self.residuals()[route.place] };
        }
    }

    /// One that is still zero.
    pub(super) fn response(&self) -> Response {
        self.filter.response()
    }

    /// Moves `response` over the last sample, to which a signal adds `value` in this `slot`. Returns what the signal
    /// adds to the residuals.
    pub(super) fn follow<'a>(
        &self,
        response: &'a mut Response,
        slot: usize,
        value: f64,
    ) -> Result<&'a [f64], EstimateError> {
        let Route { place, factor } = self.routes[slot];
        self.filter.follow(response, place, factor * value)
    }
}
