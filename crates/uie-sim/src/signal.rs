//! Test signals for known and unknown inputs.

use std::f64::consts::TAU;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::SimError;

const FORMS: &str = "gaussian:STD, uniform:HALF_WIDTH, binary:AMPLITUDE, sine:AMPLITUDE,HZ, step:AMPLITUDE[,TIME], \
                     chirp:AMPLITUDE,FROM_HZ,TO_HZ[,DURATION], constant:VALUE, walk:STD, ar1:RHO,STD or zero";

/// The course of one input. It parses from the command line's forms, such as `sine:2,0.5`.
///
/// Times are in the model's unit, and frequencies in cycles per unit. Random signals are drawn anew for each run.
#[derive(Clone)]
#[non_exhaustive]
pub enum Signal {
    /// The same value throughout.
    Constant(f64),
    /// Independent normal samples of this standard deviation.
    Gaussian(f64),
    /// Independent samples, uniform within this distance of zero.
    Uniform(f64),
    /// Independent samples of plus or minus this amplitude.
    Binary(f64),
    /// A random walk from zero, whose steps have this standard deviation.
    Walk(f64),
    /// A stationary `d_k = rho·d_{k−1} + std·ξ_k`.
    Ar1 {
        /// The correlation of successive samples, below 1 in size.
        rho: f64,
        /// The standard deviation of the driving noise.
        std: f64,
    },
    /// `amplitude·sin(2π·frequency·t)`.
    Sine {
        /// The peak value.
        amplitude: f64,
        /// The cycles per unit of time.
        frequency: f64,
    },
    /// Zero, and then the amplitude.
    Step {
        /// The value after the step.
        amplitude: f64,
        /// When it steps; `None` for a quarter of the way through the run.
        time: Option<f64>,
    },
    /// A sine whose frequency moves at a constant rate.
    Chirp {
        /// The peak value.
        amplitude: f64,
        /// The frequency at time 0.
        from: f64,
        /// The frequency after `duration`.
        to: f64,
        /// `None` for the length of the run.
        duration: Option<f64>,
    },
    /// One value for each step.
    Recorded(Arc<[f64]>),
    /// Any function of time. See [`Signal::from_fn`].
    Function(Arc<dyn Fn(f64) -> f64 + Send + Sync>),
}

/// Where a run is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) step: usize,
    pub(crate) time: f64,
    /// The times of the first sample, and of the one after the last.
    pub(crate) span: (f64, f64),
}

impl Signal {
    /// Zero throughout.
    pub const ZERO: Self = Self::Constant(0.0);

    /// A function of time.
    pub fn from_fn(value: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::Function(Arc::new(value))
    }

    /// Its name and numbers in the command line's form.
    fn parts(&self) -> (&'static str, Vec<f64>) {
        match *self {
            Self::Constant(value) => ("constant", vec![value]),
            Self::Gaussian(std) => ("gaussian", vec![std]),
            Self::Uniform(half_width) => ("uniform", vec![half_width]),
            Self::Binary(amplitude) => ("binary", vec![amplitude]),
            Self::Walk(std) => ("walk", vec![std]),
            Self::Ar1 { rho, std } => ("ar1", vec![rho, std]),
            Self::Sine { amplitude, frequency } => ("sine", vec![amplitude, frequency]),
            Self::Step { amplitude, time } => ("step", [amplitude].into_iter().chain(time).collect()),
            Self::Chirp { amplitude, from, to, duration } => {
                ("chirp", [amplitude, from, to].into_iter().chain(duration).collect())
            }
            Self::Recorded(_) => ("recorded", Vec::new()),
            Self::Function(_) => ("function", Vec::new()),
        }
    }

    /// Fails unless it has a finite value for each of `steps` steps.
    pub(crate) fn check(&self, steps: usize) -> Result<(), SimError> {
        let (_, numbers) = self.parts();
        let problem = match self {
            _ if !numbers.iter().all(|number| number.is_finite()) => "needs finite numbers".into(),
            Self::Gaussian(size) | Self::Uniform(size) | Self::Walk(size) | Self::Ar1 { std: size, .. }
                if *size < 0.0 =>
            {
                "needs a spread of 0 or more".into()
            }
            Self::Ar1 { rho, .. } if rho.abs() >= 1.0 => {
                "needs RHO between -1 and 1; for 1, use walk:STD".into()
            }
            Self::Chirp { duration: Some(duration), .. } if *duration <= 0.0 => {
                "needs a positive duration".into()
            }
            Self::Recorded(values) if values.len() < steps => {
                format!("has {} samples, but the run has {steps} steps; take fewer", values.len())
            }
            Self::Recorded(values) => match values[..steps].iter().position(|value| !value.is_finite()) {
                Some(k) => format!("has no finite value for sample {}; fill it in", k + 1),
                None => return Ok(()),
            },
            _ => return Ok(()),
        };
        Err(SimError::Signal(format!("the signal {self} {problem}")))
    }

    /// Replaces each run's last value with its next one.
    #[inline(always)]
    pub(crate) fn advance<const L: usize>(
        &self,
        clock: Clock,
        values: &mut [f64; L],
        rngs: &mut [ChaCha8Rng; L],
    ) {
        let Clock { step, time, span: (start, end) } = clock;
        let mut draw = |next: &dyn Fn(f64, &mut ChaCha8Rng) -> f64| {
            values.iter_mut().zip(&mut *rngs).for_each(|(value, rng)| *value = next(*value, rng));
        };
        let common = match *self {
            Self::Gaussian(std) => return draw(&|_, rng| std * normal(rng)),
            Self::Uniform(half_width) => {
                return draw(&|_, rng| half_width * (2.0 * rng.random::<f64>() - 1.0));
            }
            Self::Binary(amplitude) => {
                return draw(&|_, rng| if rng.random() { amplitude } else { -amplitude });
            }
            Self::Walk(std) => return draw(&|last, rng| last + std * normal(rng)),
            Self::Ar1 { rho, std } => {
                let std = if step == 0 { std / (1.0 - rho * rho).sqrt() } else { std };
                return draw(&|last, rng| rho * last + std * normal(rng));
            }
            Self::Constant(value) => value,
            Self::Sine { amplitude, frequency } => amplitude * (TAU * frequency * time).sin(),
            Self::Step { amplitude, time: at } => {
                // A sample that rounding puts just before the step counts as after it.
                let at = at.unwrap_or(start + 0.25 * (end - start));
                if time >= at - 4.0 * f64::EPSILON * at.abs() { amplitude } else { 0.0 }
            }
            Self::Chirp { amplitude, from, to, duration } => {
                let (elapsed, duration) = (time - start, duration.unwrap_or(end - start));
                amplitude * (TAU * elapsed * (from + 0.5 * (to - from) * elapsed / duration)).sin()
            }
            Self::Recorded(ref values) => values[step],
            Self::Function(ref value) => value(time),
        };
        *values = [common; L];
    }
}

#[inline(always)]
pub(crate) fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

impl FromStr for Signal {
    type Err = SimError;

    fn from_str(text: &str) -> Result<Self, SimError> {
        let unknown = || SimError::Signal(format!("{text:?} is not a signal; give {FORMS}"));
        let (name, numbers) = text.split_once(':').unwrap_or((text, ""));
        let numbers: Result<Vec<f64>, _> = numbers.split_terminator(',').map(|n| n.trim().parse()).collect();
        let signal = match (name.trim(), &numbers.map_err(|_| unknown())?[..]) {
            ("zero", []) => Self::ZERO,
            ("constant", &[value]) => Self::Constant(value),
            ("gaussian", &[std]) => Self::Gaussian(std),
            ("uniform", &[half_width]) => Self::Uniform(half_width),
            ("binary", &[amplitude]) => Self::Binary(amplitude),
            ("walk", &[std]) => Self::Walk(std),
            ("ar1", &[rho, std]) => Self::Ar1 { rho, std },
            ("sine", &[amplitude, frequency]) => Self::Sine { amplitude, frequency },
            ("step", &[amplitude, ref time @ ..]) if time.len() < 2 => {
                Self::Step { amplitude, time: time.first().copied() }
            }
            ("chirp", &[amplitude, from, to, ref duration @ ..]) if duration.len() < 2 => {
                Self::Chirp { amplitude, from, to, duration: duration.first().copied() }
            }
            _ => return Err(unknown()),
        };
        signal.check(0).map(|()| signal)
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, numbers) = self.parts();
        f.write_str(name)?;
        (0..numbers.len()).try_for_each(|k| write!(f, "{}{}", if k == 0 { ':' } else { ',' }, numbers[k]))
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
