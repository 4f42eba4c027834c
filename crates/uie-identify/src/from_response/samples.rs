//! A measured response in units of its own size, with the weight of each sample in a fit.

use std::f64::consts::{LN_2, PI, TAU};

use uie_linalg::c64;
use uie_model::{MeasuredResponse, median};

use super::delay::bulk_delay;
use crate::error::{IdentifyError, Result};

/// The fewest frequencies, and the most that are fitted.
const FEWEST: usize = 8;
const MOST: usize = 4096;
/// No sample is trusted beyond this share of its size.
const BEST_ACCURACY: f64 = 0.01;
/// A stated uncertainty is mostly common to neighbouring frequencies, so only this share of it counts as scatter.
const STATED_SCATTER: f64 = 0.25;
/// The scatter at a frequency is judged from this many neighbours on each side.
const NEIGHBOURS: usize = 6;
/// A window's leakage blurs a sharp peak. For Hann's, the error is a sixth of the second difference, whose square is this
/// share of the roughness.
const LEAKAGE: f64 = 1.0 / 6.0;
/// A gain at 0 Hz is not used where the scatter there is over this share of it.
const STATIC_SCATTER: f64 = 0.1;
/// A response that stays within this share of one real gain over its lowest octave is taken to keep it down to 0.
pub(super) const FLAT: f64 = 0.05;
/// Outside the band, this many anchors on each side hold a fit's gain within about this many times the largest in it.
const ANCHORS: usize = 16;
const WILD: f64 = 3.0;

/// The response at one frequency.
#[derive(Debug, Clone)]
pub(super) struct Sample {
    /// In radians a sample.
    pub(super) angle: f64,
    /// Output after output.
    pub(super) gains: Vec<c64>,
    /// The stated uncertainty of each gain; zero if there is none.
    pub(super) stated: Vec<f64>,
    /// The scatter of each output's gains.
    pub(super) noise: Vec<f64>,
    /// How much it counts. They sum to 1.
    pub(super) share: f64,
    /// Likewise for a white input.
    pub(super) white_share: f64,
}

impl Sample {
    /// The same, for outputs that come `lead` samples later.
    pub(super) fn delayed(&self, lead: i64) -> Self {
        let turn = c64::cis(-self.angle * lead as f64);
        Self { gains: self.gains.iter().map(|gain| gain * turn).collect(), ..self.clone() }
    }

    pub(super) fn weight(&self, output: usize) -> f64 {
        self.share.sqrt() / self.noise[output]
    }

    /// The mean square of an output's gains.
    fn power(&self, output: usize) -> f64 {
        let inputs = self.gains.len() / self.noise.len();
        self.gains[output * inputs..][..inputs].iter().map(c64::norm_sqr).sum::<f64>() / inputs as f64
    }
}

pub(super) struct Samples {
    pub(super) measured: Vec<Sample>,
    /// Made-up samples of little weight, outside the band.
    pub(super) anchors: Vec<Sample>,
    /// A gain is its output's unit over its input's, times the sample.
    pub(super) output_units: Vec<f64>,
    pub(super) input_units: Vec<f64>,
    /// In samples; negative if the outputs come first.
    pub(super) delay: i64,
    /// Whether the gain is taken as constant below the band.
    pub(super) is_flat_below: bool,
}

impl Samples {
    /// Those up to half the sample rate.
    pub(super) fn new(response: &MeasuredResponse, dt: f64) -> Result<Self> {
        let (p, q) = (response.outputs().len(), response.inputs().len());
        // The last frequency of a printed file may be rounded up.
        let count = response.frequencies().partition_point(|frequency| frequency * dt <= 0.5 * (1.0 + 1e-6));
        if count < FEWEST {
            let remedy = match response.frequencies().len() {
                FEWEST.. => "check that the interval is in seconds and the frequencies in Hz",
                _ => "measure at more",
            };
            return Err(IdentifyError::Setting(format!(
                "the response has {count} frequencies up to half the sample rate, but needs {FEWEST}; {remedy}"
            )));
        }
        let sample = |k: usize| Sample {
            angle: (TAU * response.frequencies()[k] * dt).min(PI),
            gains: response.gains(k).into(),
            stated: response.deviations(k).map_or_else(|| vec![0.0; p * q], Vec::from),
            noise: vec![1.0; p],
            share: 0.0,
            white_share: 0.0,
        };
        let mut measured: Vec<Sample> = thinned(count).into_iter().map(sample).collect();
        let (output_units, input_units) = normalise(&mut measured, response)?;
        share_out(&mut measured);
        let delay = bulk_delay(&measured);
        let is_rough = judge_noise(&mut measured, delay) > STATIC_SCATTER;
        if is_rough && measured[0].angle == 0.0 {
            measured.remove(0);
        }
        let flat = Flat::of(&measured);
        let anchors = anchors(&measured, flat.as_ref());
        Ok(Self { measured, anchors, output_units, input_units, delay, is_flat_below: flat.is_some() })
    }

    /// The measured ones, for outputs that come `lead` samples later.
    pub(super) fn delayed(&self, lead: i64) -> Vec<Sample> {
        self.measured.iter().map(|sample| sample.delayed(lead)).collect()
    }

    /// The lowest and the highest angle.
    pub(super) fn band(&self) -> [f64; 2] {
        [self.measured[0].angle, self.measured[self.measured.len() - 1].angle]
    }
}

/// At most `MOST` of `count` places, of which the first are all kept.
fn thinned(count: usize) -> Vec<usize> {
    if count <= MOST {
        return (0..count).collect();
    }
    let skipped = |k: usize| (count - MOST) as f64 * (k as f64 / (MOST - 1) as f64).powi(2);
    (0..MOST).map(|k| k + skipped(k) as usize).collect()
}

/// Brings each output and each input to a typical gain of 1, and gives their units.
fn normalise(samples: &mut [Sample], response: &MeasuredResponse) -> Result<(Vec<f64>, Vec<f64>)> {
    let (p, q) = (response.outputs().len(), response.inputs().len());
    let mut outputs = vec![1.0; p];
    let mut inputs = vec![1.0; q];
    let mut rescale = |entries: Vec<usize>, name: &String| {
        let size =
            |sample: &Sample| entries.iter().fold(0.0, |size: f64, &k| size.hypot(sample.gains[k].norm()));
        let typical =
            median(samples.iter().map(size).filter(|&size| size > 0.0)) / (entries.len() as f64).sqrt();
        if typical == 0.0 {
            return Err(IdentifyError::Setting(format!("every gain of {name} is zero; leave it out")));
        }
        for sample in samples.iter_mut() {
            for &k in &entries {
                sample.gains[k] /= typical;
                sample.stated[k] /= typical;
            }
        }
        Ok(typical)
    };
    for _ in 0..2 {
        for (i, unit) in outputs.iter_mut().enumerate() {
            *unit *= rescale((i * q..(i + 1) * q).collect(), &response.outputs()[i])?;
        }
        for (j, unit) in inputs.iter_mut().enumerate() {
            *unit /= rescale((j..p * q).step_by(q).collect(), &response.inputs()[j])?;
        }
    }
    Ok((outputs, inputs))
}

/// Half the weight is spread evenly over the band and half over its octaves, since most inputs are strongest at low
/// frequencies.
fn share_out(samples: &mut [Sample]) {
    let last = samples.len() - 1;
    let angles: Vec<f64> = samples.iter().map(|sample| sample.angle).collect();
    let width = |k: usize| angles[(k + 1).min(last)] - angles[k.saturating_sub(1)];
    let octaves = |k: usize| width(k) / (angles[k] + 2.0 * width(k));
    let total_width: f64 = (0..=last).map(width).sum();
    let total_octaves: f64 = (0..=last).map(octaves).sum();
    for (k, sample) in samples.iter_mut().enumerate() {
        sample.white_share = width(k) / total_width;
        sample.share = 0.5 * (sample.white_share + octaves(k) / total_octaves);
    }
}

/// From how far each sample lies off the line between its neighbours. Gives the scatter at the first over its size.
fn judge_noise(samples: &mut [Sample], delay: i64) -> f64 {
    let mut first = [0.0; 2];
    let (count, p) = (samples.len(), samples[0].noise.len());
    let q = samples[0].gains.len() / p;
    let aligned: Vec<Sample> = samples.iter().map(|sample| sample.delayed(-delay)).collect();
    for output in 0..p {
        let entries = output * q..(output + 1) * q;
        let roughness = |[left, middle, right]: &[Sample; 3]| {
            let along = (middle.angle - left.angle) / (right.angle - left.angle);
            let off = |k: usize| {
                (middle.gains[k] - left.gains[k] * (1.0 - along) - right.gains[k] * along).norm_sqr()
            };
            entries.clone().map(off).sum::<f64>() / q as f64 / (1.0 + along.powi(2) + (1.0 - along).powi(2))
        };
        let roughness: Vec<f64> = aligned.array_windows().map(roughness).collect();
        for (k, sample) in samples.iter_mut().enumerate() {
            let near = k.saturating_sub(NEIGHBOURS)..(k + NEIGHBOURS + 1).min(count);
            // The median of an exponential variable is ln 2 times its mean.
            let scatter = median(roughness[near.start..near.end - 2].iter().copied()) / LN_2;
            let power =
                sample.power(output).max(0.1 * median(aligned[near].iter().map(|other| other.power(output))));
            let stated = sample.stated[entries.clone()].iter().map(|std| std * std).sum::<f64>() / q as f64;
            let blur = LEAKAGE
                * roughness[k.saturating_sub(2)..(k + 1).min(count - 2)]
                    .iter()
                    .fold(0.0, |most: f64, own| most.max(*own));
            if k == 0 {
                first[0] += scatter;
                first[1] += sample.power(output);
            }
            let variance = scatter + blur + BEST_ACCURACY.powi(2) * power + STATED_SCATTER.powi(2) * stated;
            sample.noise[output] = variance.sqrt().max(1e-6);
        }
    }
    (first[0] / first[1]).sqrt()
}

/// Real gains behind a delay.
struct Flat {
    gains: Vec<f64>,
    /// In samples.
    delay: f64,
}

impl Flat {
    /// That which the lowest octave follows, if there is one and the band starts above 0.
    fn of(samples: &[Sample]) -> Option<Self> {
        let octave =
            &samples[..samples.partition_point(|sample| sample.angle <= 2.0 * samples[0].angle).max(2)];
        let first = &octave[0];
        let delay = -first.gains.iter().map(|gain| gain * gain).sum::<c64>().arg() / (2.0 * first.angle);
        let behind = |delay: f64| {
            let level = |k: usize| {
                octave.iter().map(|sample| (sample.gains[k] * c64::cis(sample.angle * delay)).re).sum::<f64>()
            };
            Self { gains: (0..first.gains.len()).map(|k| level(k) / octave.len() as f64).collect(), delay }
        };
        let is_followed = |flat: &Self| {
            let off = |sample: &Sample| {
                flat.at(sample.angle).iter().zip(&sample.gains).map(|(a, b)| (a - b).norm_sqr()).sum::<f64>()
            };
            let size: f64 = flat.gains.iter().map(|gain| gain * gain).sum();
            octave.iter().map(off).sum::<f64>() <= FLAT.powi(2) * size * octave.len() as f64
        };
        [0.0, delay].into_iter().filter(|_| first.angle > 0.0).map(behind).find(is_followed)
    }

    fn at(&self, angle: f64) -> Vec<c64> {
        self.gains.iter().map(|&gain| c64::from_polar(gain, -angle * self.delay)).collect()
    }
}

fn anchors(samples: &[Sample], flat: Option<&Flat>) -> Vec<Sample> {
    let (first, last) = (&samples[0], &samples[samples.len() - 1]);
    let outputs = 0..first.noise.len();
    let largest = |output| samples.iter().map(|sample| sample.power(output)).fold(0.0, f64::max).sqrt();
    let loose = Sample {
        gains: vec![c64::ZERO; first.gains.len()],
        noise: outputs.clone().map(|output| WILD * largest(output)).collect(),
        share: 0.1 / ANCHORS as f64,
        ..first.clone()
    };
    let below = |angle: f64| {
        let Some(flat) = flat else { return Sample { angle, ..loose.clone() } };
        let noise =
            outputs.clone().map(|output| first.noise[output].hypot(FLAT * first.power(output).sqrt()));
        Sample { angle, gains: flat.at(angle), noise: noise.collect(), ..loose.clone() }
    };
    let steps = || (1..=ANCHORS).map(|k| k as f64 / ANCHORS as f64);
    let lower = steps().map(|step| below(first.angle * (1.0 - step)));
    let upper =
        steps().map(|step| Sample { angle: last.angle * (PI / last.angle).powf(step), ..loose.clone() });
    lower.chain(upper).filter(|anchor| anchor.angle < first.angle || anchor.angle > last.angle).collect()
}
