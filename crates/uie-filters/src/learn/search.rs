//! Finding the likelihood's maximum: a coarse scan, then Fisher scoring in a trust region.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::EstimateError;

use super::likelihood::{Likelihood, Value};
use super::parameters::{Coordinate, Parameters};

const MOST_ITERATIONS: usize = 200;
/// The climb ends once a step gains less log-likelihood. A change of 0.5 is one standard error.
const NEGLIGIBLE_GAIN: f64 = 0.01;
/// The longest step in any coordinate: a factor of 7 in a deviation.
const LONGEST_STEP: f64 = 2.0;
/// Over a step this short the cost is close to quadratic.
const SMALL_STEP: f64 = 0.05;
/// atanh 0.9, the second ρ that the scan tries.
const LONG_MEMORY: f64 = 1.47;
/// The logarithm of a thousandth.
const FAR_LESS: f64 = -6.9;
/// Each coordinate needs this many innovations.
const FEWEST_INNOVATIONS: usize = 2;
/// An input's variation is real if leaving it out costs more log-likelihood than this.
const EVIDENCE: f64 = 3.0;
/// With more information than this, a coordinate is known to a tenth.
const AMPLE: f64 = 100.0;

pub(super) struct Search<'a> {
    likelihood: Likelihood<'a>,
    pub(super) best: Parameters,
    pub(super) value: Value,
    /// Fisher's information near `best`, after a climb.
    pub(super) information: Matrix,
    /// The coordinates of `information`.
    climbed: Vec<Coordinate>,
    pub(super) converged: bool,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        mut likelihood: Likelihood<'a>,
        mut start: Parameters,
        rows: usize,
    ) -> Result<Self, EstimateError> {
        let (all, needed) =
            (likelihood.rows, FEWEST_INNOVATIONS * (start.coordinates.len() + start.means.len()));
        // This first look also centres the means, without which the sums of squares could cancel.
        likelihood.rows = rows;
        let mut value = likelihood.value(&mut start)?;
        if value.innovations < needed {
            likelihood.rows = all;
        }
        if value.innovations < needed || value.cancelled {
            value = likelihood.value(&mut start)?;
        }
        if value.innovations < needed {
            return Err(EstimateError::Option(format!(
                "the log is too short to learn from: it has {} usable samples, and needs {needed}; \
                 give a prior such as white:STD, and Q and R in the model",
                value.innovations
            )));
        }
        Ok(Self {
            likelihood,
            best: start,
            value,
            information: Matrix::new(),
            climbed: Vec::new(),
            converged: false,
        })
    }

    pub(super) fn use_rows(&mut self, rows: usize) -> Result<(), EstimateError> {
        self.likelihood.rows = rows;
        self.move_to(self.best.clone())
    }

    /// Moves to `point` if it costs less than `allowance` more. A point where the filter fails is no better.
    pub(super) fn try_point(&mut self, mut point: Parameters, allowance: f64) -> bool {
        match self.likelihood.value(&mut point) {
            Ok(value) if value.cost < self.value.cost + allowance => (self.best, self.value) = (point, value),
            _ => return false,
        }
        true
    }

    pub(super) fn is_well_known(&self, coordinate: Coordinate) -> bool {
        let known = self.climbed.iter().position(|&each| each == coordinate);
        known.is_some_and(|k| self.information[(k, k)] > AMPLE)
    }

    /// Whether the outputs show that this free input varies: without that they would be far less likely.
    pub(super) fn sees_variation(&mut self, free: usize) -> bool {
        let drive = Coordinate::Drive(free);
        if self.is_well_known(drive) {
            return true;
        }
        let mut still = self.best.moved(|_, each| if each == drive { -3.0 * LONGEST_STEP } else { 0.0 });
        !self.likelihood.value(&mut still).is_ok_and(|value| value.cost - self.value.cost < EVIDENCE)
    }

    /// Goes to `point`, better or not.
    pub(super) fn move_to(&mut self, mut point: Parameters) -> Result<(), EstimateError> {
        (self.value, self.best) = (self.likelihood.value(&mut point)?, point);
        Ok(())
    }

    /// Noise that is guessed too large can take the inputs' place and hold it. So where noise is learned, a second
    /// climb starts from far less, and has the benefit of the doubt.
    pub(super) fn climb_from_the_guess(&mut self) -> Result<(), EstimateError> {
        let guess = self.best.clone();
        self.find_the_scale();
        self.climb()?;
        if !guess.learns_noise() {
            return Ok(());
        }
        let first = (self.best.clone(), self.value.clone(), self.information.clone(), self.converged);
        let is_noise = |coordinate| matches!(coordinate, Coordinate::Process(_) | Coordinate::Sensor(_));
        let second =
            self.move_to(guess.moved(|_, each| if is_noise(each) { FAR_LESS } else { 0.0 })).and_then(|()| {
                self.find_the_scale();
                self.climb()
            });
        if second.is_err() || self.value.cost > first.1.cost + 0.5 {
            (self.best, self.value, self.information, self.converged) = first;
        }
        Ok(())
    }

    /// Scales all the inputs together by factors of 10 while that helps, with short and with long memory.
    pub(super) fn find_the_scale(&mut self) {
        if self.best.free_inputs().is_empty() {
            return;
        }
        let moved = |point: &Parameters, drive: f64, memory: f64| {
            point.moved(|_, coordinate| match coordinate {
                Coordinate::Drive(_) => drive,
                Coordinate::Memory(_) => memory,
                _ => 0.0,
            })
        };
        for decade in [std::f64::consts::LN_10, -std::f64::consts::LN_10] {
            // The coordinates' bounds end this.
            let steps = std::iter::from_fn(|| {
                self.try_point(moved(&self.best, decade, 0.0), -NEGLIGIBLE_GAIN).then_some(())
            });
            if steps.count() > 0 {
                break;
            }
        }
        self.try_point(moved(&self.best, -LONG_MEMORY.cosh().ln(), LONG_MEMORY), 0.0);
    }

    pub(super) fn climb(&mut self) -> Result<(), EstimateError> {
        let mut radius = LONGEST_STEP;
        (self.converged, self.climbed) = (false, self.best.coordinates.clone());
        for _ in 0..MOST_ITERATIONS {
            let (mut gradient, information) = self.likelihood.slopes(&self.best)?;
            self.information = information.clone();
            let mut open = information;
            for (k, slope) in
                gradient.iter_mut().enumerate().filter(|(k, slope)| self.best.is_blocked(*k, -**slope))
            {
                *slope = 0.0;
                open.row_mut(k).fill(0.0);
                open.col_mut(k).fill(0.0);
            }
            let model = Quadratic::new(&gradient, &open)?;
            let (start, before) = (self.best.clone(), self.value.cost);
            loop {
                let (step, promised) = model.step(radius);
                if promised < NEGLIGIBLE_GAIN || promised.is_nan() {
                    self.converged = true;
                    return Ok(());
                }
                let length = step.iter().fold(0.0, |longest: f64, entry| longest.max(entry.abs()));
                if self.try_point(start.moved(|k, _| step[k]), 0.0) {
                    let delivered = (before - self.value.cost) / promised;
                    // Fisher's information overstates the curvature far from the maximum, or of a wrong model.
                    if delivered > 1.3 {
                        self.try_point(start.moved(|k, _| 2.0 * step[k]), 0.0);
                    }
                    // Steps shrink fast near the maximum, so after a small one the next is not worth its slopes.
                    if length < SMALL_STEP && (delivered - 1.0).powi(2) * promised < NEGLIGIBLE_GAIN {
                        self.converged = true;
                        return Ok(());
                    }
                    radius = if delivered < 0.25 { length / 2.0 } else { LONGEST_STEP.min(2.0 * radius) };
                    break;
                }
                radius = length / 4.0;
            }
        }
        Ok(())
    }
}

/// The cost near a point, along the eigenvectors of its curvature.
struct Quadratic {
    curvatures: Vec<f64>,
    directions: Matrix,
    slopes: Vec<f64>,
}

impl Quadratic {
    fn new(gradient: &[f64], curvature: &Matrix) -> Result<Self, EstimateError> {
        let (curvatures, directions) = symmetric_eigen(curvature.as_ref())?;
        let slopes = directions
            .col_iter()
            .map(|direction| direction.iter().zip(gradient).map(|(d, g)| d * g).sum())
            .collect();
        Ok(Self { curvatures, directions, slopes })
    }

    /// The step to the minimum, cut to `radius` along each direction, and the gain that it promises.
    fn step(&self, radius: f64) -> (Vec<f64>, f64) {
        let (mut step, mut gain) = (vec![0.0; self.slopes.len()], 0.0);
        for ((direction, &slope), &curvature) in
            self.directions.col_iter().zip(&self.slopes).zip(&self.curvatures)
        {
            // The floor keeps a direction that the data do not see from being followed on rounding.
            let curvature = curvature.max(NEGLIGIBLE_GAIN);
            let length = (-slope / curvature).clamp(-radius, radius);
            gain -= length * (slope + curvature * length / 2.0);
            step.iter_mut().zip(direction.iter()).for_each(|(entry, d)| *entry += length * d);
        }
        (step, gain)
    }
}
