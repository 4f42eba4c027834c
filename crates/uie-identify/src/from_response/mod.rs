//! From a measured frequency response to a model, step by step.

mod allowance;
mod delay;
mod folds;
mod fraction;
mod inverse;
mod loudness;
mod matrix_fraction;
mod plant;
mod poles;
mod samples;
mod selection;
mod spectrum;
mod training;

use std::f64::consts::TAU;

use serde::Serialize;
use uie_linalg::Matrix;
use uie_model::words::number;
use uie_model::{DiscreteLti, MeasuredResponse, Model, Remarks, Reporter, ResponseValidity, Sampling};

use crate::error::{IdentifyError, Result};
use crate::identifier::{MAX_ORDER, OrderTrial};
pub use allowance::ResponseAllowance;
use folds::Score;
pub use loudness::at_loudness_of;
use samples::{FLAT, Samples};
use selection::Chosen;

/// The most outputs, and the most inputs, of a response that is fitted.
pub const MAX_RESPONSE_SIGNALS: [usize; 2] = [64, 16];
/// The errors are stored for about this many bands.
const ERROR_BANDS: usize = 48;
/// A held-out fit below this gets a warning.
const POOR_FIT: f64 = 50.0;

/// Fits a model to a measured frequency response, such as a sensor's certificate or a structure's response matrix.
///
/// ```
/// use uie_identify::ResponseIdentifier;
/// use uie_identify::uie_model::{MeasuredResponse, c64};
///
/// // A first-order lag with its pole at 0.8, at 40 frequencies.
/// let hertz: Vec<f64> = (0..40).map(|k| f64::from(k) / 80.0).collect();
/// let gains: Vec<c64> = hertz.iter().map(|f| 0.2 / (c64::cis(std::f64::consts::TAU * f) - 0.8)).collect();
/// let response = MeasuredResponse::new(hertz, ["temperature"], ["heat"], gains)?;
/// let found = ResponseIdentifier::new(1.0).fit(&response)?;
/// assert!((found.model.a()[(0, 0)] - 0.8).abs() < 1e-4);
/// # Ok::<(), uie_identify::IdentifyError>(())
/// ```
pub struct ResponseIdentifier<'a> {
    dt: f64,
    order: Option<usize>,
    reporter: Reporter<'a>,
}

/// A model of a measured response, and the evidence for it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ResponseFit {
    /// The plant, with its [`ResponseValidity`]. Its R and its prior are learned from each log.
    #[serde(skip)]
    pub model: DiscreteLti,
    /// The number of poles, which all the gains share.
    pub poles: usize,
    /// How each input is recovered.
    pub recovery: Vec<ResponseRecovery>,
    /// Each number of poles that was tried at the lead that was chosen.
    pub orders: Vec<OrderTrial>,
    /// What was assumed, and why the model may not hold.
    #[serde(skip)]
    pub remarks: Remarks,
}

/// How a model recovers one input that fills the measured band, with as much power in its octaves as across it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ResponseRecovery {
    /// The input's name.
    pub input: String,
    /// 100·(1 − ‖error‖ / ‖input‖), at frequencies that the fit did not see. The measurement's own noise counts as error.
    pub fit: f64,
}

impl<'a> ResponseIdentifier<'a> {
    /// For logs whose rows are `dt` apart.
    pub fn new(dt: f64) -> Self {
        Self { dt, order: None, reporter: Reporter::default() }
    }

    /// Sets the number of poles, in place of the one that recovers the input best.
    #[must_use]
    pub fn order(self, poles: usize) -> Self {
        Self { order: Some(poles), ..self }
    }

    #[doc(hidden)]
    #[must_use]
    pub fn reporter(self, reporter: Reporter<'a>) -> Self {
        Self { reporter, ..self }
    }

    /// The stable model that recovers the input best at frequencies that its fit did not see.
    pub fn fit(self, response: &MeasuredResponse) -> Result<ResponseFit> {
        self.check(response)?;
        let samples = Samples::new(response, self.dt)?;
        let most = MAX_ORDER.min(samples.measured.len() / 2);
        if let Some(order) = self.order.filter(|order| !(1..=most).contains(order)) {
            return Err(IdentifyError::Setting(format!(
                "the order is {order}, but must be from 1 to {most} for this response"
            )));
        }
        let begin = |order| {
            self.reporter.begin(&format!("trying {order} poles")).map_err(|_| IdentifyError::Cancelled)
        };
        let Chosen { search, plant, errors } = Chosen::new(&samples, self.order, &begin)?;
        let best = search.best();
        let recovered = |(input, fit): (&String, f64)| ResponseRecovery { input: input.clone(), fit };
        let recovery: Vec<ResponseRecovery> =
            response.inputs().iter().zip(best.fits()).map(recovered).collect();
        let trial = |score: &Score| OrderTrial {
            order: score.order,
            fit: score.fits().sum::<f64>() / score.fits().len() as f64,
        };
        let builder =
            plant.builder(&samples).dt(self.dt).unknown_inputs(response.inputs()).outputs(response.outputs());
        Ok(ResponseFit {
            model: builder.response(self.validity(&samples, &errors, best.lead)).discrete()?,
            poles: best.order,
            orders: search.scores.iter().map(trial).collect(),
            remarks: self.remarks(response, &samples, &recovery),
            recovery,
        })
    }

    /// Finds what can be refused before any long work.
    fn check(&self, response: &MeasuredResponse) -> Result<()> {
        Sampling::even(self.dt)?;
        let (p, q) = (response.outputs().len(), response.inputs().len());
        let [most_outputs, most_inputs] = MAX_RESPONSE_SIGNALS;
        if p > most_outputs || q > most_inputs {
            return Err(IdentifyError::Setting(format!(
                "the response has {p} outputs and {q} inputs, past the limits of {most_outputs} and {most_inputs}; choose some"
            )));
        }
        let shell =
            Model::builder().states(["state1"]).a([[0.0]]).g(Matrix::zeros(1, q)).c(Matrix::zeros(p, 1));
        shell.unknown_inputs(response.inputs()).outputs(response.outputs()).discrete()?;
        Ok(())
    }

    fn hertz(&self, angle: f64) -> f64 {
        angle / TAU / self.dt
    }

    /// From the `squares` of the errors at each measured sample.
    fn validity(&self, samples: &Samples, squares: &[Vec<f64>], lead: i64) -> ResponseValidity {
        let units = &samples.input_units;
        let q = units.len();
        let mut before = 0.0;
        let mut placed = Vec::new();
        for (sample, squares) in samples.measured.iter().zip(squares) {
            before += sample.share;
            placed.push(((before * ERROR_BANDS as f64) as usize, sample.angle, squares));
        }
        let mut frequencies = Vec::new();
        let mut errors = Vec::new();
        for group in placed.chunk_by(|a, b| a.0 == b.0) {
            let mut sums = vec![0.0; q * q];
            for (_, _, squares) in group {
                sums.iter_mut().zip(*squares).for_each(|(sum, square)| *sum += square / group.len() as f64);
            }
            frequencies.push(self.hertz(group[0].1.midpoint(group[group.len() - 1].1)));
            errors.push(
                sums.iter()
                    .enumerate()
                    .map(|(k, sum)| sum.sqrt() * units[k / q] / units[k % q])
                    .collect::<Vec<_>>(),
            );
        }
        let mut band = samples.band().map(|angle| self.hertz(angle));
        if samples.is_flat_below {
            band[0] = 0.0;
            let widened = |(k, error): (usize, &f64)| if k / q == k % q { error.hypot(FLAT) } else { *error };
            errors.insert(0, errors[0].iter().enumerate().map(widened).collect());
            frequencies.insert(0, 0.0);
        }
        ResponseValidity::new(band, lead, frequencies, errors)
    }

    fn remarks(
        &self,
        response: &MeasuredResponse,
        samples: &Samples,
        recovery: &[ResponseRecovery],
    ) -> Remarks {
        let mut remarks = Remarks::default();
        let [low, high] = samples.band().map(|angle| number(self.hertz(angle), 6));
        let unused =
            response.frequencies().iter().filter(|&&frequency| frequency * self.dt > 0.5 * (1.0 + 1e-6));
        if let count @ 1.. = unused.count() {
            remarks.note(format!("{count} frequencies past half the sample rate are left out; the last that is fitted is {high} Hz"));
        }
        if samples.is_flat_below {
            remarks.note(format!(
                "the response is flat over its lowest octave, so it is taken to keep that gain below {low} Hz, to within {}%",
                100.0 * FLAT
            ));
        }
        let (p, q) = (response.outputs().len(), response.inputs().len());
        if p < q {
            remarks.warn(format!(
                "{p} outputs cannot tell {q} inputs apart; add sensors, or choose fewer inputs"
            ));
        }
        for ResponseRecovery { input, .. } in recovery.iter().filter(|input| p >= q && input.fit < POOR_FIT) {
            remarks.warn(format!(
                "no model recovers {input} well at frequencies that its fit did not see; look at the report, then \
                 measure with more averages or finer lines, or leave the noisy frequencies out"
            ));
        }
        remarks
    }
}
