//! How well each input is recovered, and how much noise each method lets through.

use uie_model::{DiscreteLti, Model, Prior};
use uie_observability::words::{cut_short, number};
use uie_observability::{InputAccuracy, accuracy_with_virtual};
use uie_sim::Simulator;

use super::MethodTrial;
use crate::prepare::{Prepared, has_noise};
use crate::reading::even_sampling;
use crate::{Error, Options, Result};

/// The rows on which a method's noise is measured, which gives it to a few percent.
const ROWS: usize = 1000;
/// An unstable plant is run only until it has grown by this factor.
const GROWTH: f64 = 1e6;
/// Past this many states and inputs that takes long, so it is done only on request.
const MOST_FOR_NOISE: usize = 60;
const MOST_LINES: usize = 12;

/// What the expected errors are found for.
pub(super) struct Setting {
    pub(super) sampled: DiscreteLti,
    pub(super) prior: Option<Prior>,
}

impl Setting {
    /// `None` unless the model is time-invariant, and has its noise and a sample interval.
    pub(super) fn new(model: &Model, options: &Options) -> Result<Option<Self>> {
        let sampled =
            even_sampling(model).ok().filter(|_| has_noise(model)).map(|sampling| model.sampled(&sampling));
        let sampled = sampled.transpose()?;
        let given =
            (!options.values.prior.is_empty()).then(|| Prior::Processes(options.values.prior.clone()));
        match sampled.as_ref().and_then(|sampled| sampled.as_invariant()) {
            Some(sampled) => {
                let own = model.prior().filter(|prior| prior.is_complete());
                Ok(Some(Self { sampled: sampled.clone(), prior: given.or_else(|| own.cloned()) }))
            }
            None if given.is_some() => Err(Error::usage(
                "--prior has no effect unless the model is time-invariant and has Q, R and a sample interval",
            )),
            None => Ok(None),
        }
    }

    /// Of the unknown inputs, and then of the virtual sensors.
    pub(super) fn accuracy(&self, options: &Options) -> Result<Vec<InputAccuracy>> {
        options.begin("finding the expected errors")?;
        Ok(accuracy_with_virtual(&self.sampled, self.prior.as_ref())?)
    }
}

/// The root mean square error that the model's noise causes in the method's estimate of each input; `None` for one that
/// it does not estimate. Two runs differ only in their noise, so their difference is free of the start.
pub(super) fn noise_of(method: &mut Prepared, model: &Model, options: &Options) -> Option<Vec<Option<f64>>> {
    let sizes = model.dimensions();
    let is_wanted = sizes.estimated() <= MOST_FOR_NOISE || options.values.all_methods == Some(true);
    let plant = model.sampled(&even_sampling(model).ok().filter(|_| is_wanted && has_noise(model))?).ok()?;
    let radius = uie_linalg::spectral_radius(plant.cursor().at(0).ok()?.a).ok()?;
    let rows = ROWS.min((GROWTH.ln() / radius.max(1.0).ln()) as usize).min(plant.steps().unwrap_or(ROWS));
    let simulator = Simulator::new(plant.with_start(model.start().mean(), None).ok()?, rows).ok()?;
    let [first, second] = [0, 1].map(|run| simulator.run_with(run, method.estimator.as_mut()).ok());
    let ((_, first), (_, second)) = first.zip(second)?;
    let noise = |input: usize| {
        let differences =
            (rows / 4..rows).map(|k| first.row(k).input()[input] - second.row(k).input()[input]);
        let squares: Vec<f64> =
            differences.filter(|difference| !difference.is_nan()).map(|d| d * d).collect();
        Some((0.5 * squares.iter().sum::<f64>() / squares.len() as f64).sqrt()).filter(|&noise| noise > 0.0)
    };
    Some((0..sizes.unknown_inputs).map(noise).collect())
}

/// That the `noise` is larger than some of the inputs, if their sizes are known.
pub(super) fn swamping(noise: &[Option<f64>], inputs: &[InputAccuracy]) -> Option<String> {
    let swamped = inputs.iter().zip(noise).filter_map(|(input, &noise)| {
        let (size, noise) = input.size.zip(noise).filter(|(size, noise)| noise > size)?;
        Some(format!("{} ({} against {})", input.name, number(noise, 2), number(size, 2)))
    });
    swamped.reduce(|all, next| format!("{all}, {next}")).map(|list| format!("its noise would swamp {list}"))
}

fn of_virtual_sensor(InputAccuracy { name, size, error, .. }: &InputAccuracy) -> String {
    let figure = match (size, error) {
        (Some(size), Some(error)) => {
            format!("an expected error of {} in a signal of {}", number(*error, 3), number(*size, 3))
        }
        (_, Some(error)) => format!("an unbiased estimate has an error of at least {}", number(*error, 3)),
        (_, None) => "no unbiased estimate has a bounded error".into(),
    };
    format!("{name}, a virtual sensor: {figure}")
}

/// Each a title and its lines.
pub(super) fn sections(
    inputs: &[InputAccuracy],
    sensors: &[InputAccuracy],
    trials: &[MethodTrial],
) -> [(&'static str, Vec<String>); 2] {
    let mut errors: Vec<String> = inputs.iter().take(MOST_LINES).map(InputAccuracy::to_string).collect();
    errors.extend((inputs.len() > MOST_LINES).then(|| "--json lists the other inputs".into()));
    errors.extend(sensors.iter().take(MOST_LINES).map(of_virtual_sensor));
    let is_sizeless = inputs.iter().any(|input| input.size.is_none());
    errors.extend(is_sizeless.then(|| {
        "give each input's size, as in --prior white:STD, to see which methods would swamp it".into()
    }));
    let line = |trial: &MethodTrial| {
        let figures = || trial.input_noise.iter().flatten().map(|&noise| number(noise, 2));
        let verdict = swamping(&trial.input_noise, inputs).unwrap_or_else(|| cut_short(figures()));
        figures().next().map(|_| format!("{}: {verdict}", trial.method))
    };
    [
        ("How well", errors),
        ("Noise in the estimated inputs, by method", trials.iter().filter_map(line).collect()),
    ]
}
