//! From a plant in standard units to a model in the log's own, about an operating point.

use uie_learn::calibrated::START_VARIANCE;
use uie_linalg::{Matrix, column, eigenvalues, hstack, pinv};
use uie_model::{Autoregression, DiscreteLti, InputProcess, Model, OperatingPoint, Prior};

use crate::data::Data;
use crate::error::Result;
use crate::prior::InputPrior;
use crate::subspace::Plant;

/// An equilibrium is sought by moving the states, and the inputs only this much as readily. The inputs move where the
/// plant integrates, since it then rests at one input alone.
const GIVE_OF_AN_INPUT: f64 = 0.01;

/// The median distance of a normal variable from its mean, in standard deviations.
const MEDIAN_DEVIATION: f64 = 0.6745;
/// Between hits an input keeps at least this share of its standard deviation.
const LEAST_QUIET: f64 = 1e-3;

/// What a model needs beside its matrices.
pub(crate) struct Labels<'a> {
    /// Of the signals, in the order of a row.
    pub(crate) names: &'a [String],
    pub(crate) dt: f64,
}

/// Without a `prior`, the inputs are impulses.
pub(crate) fn realize(
    plant: &Plant,
    prior: Option<&InputPrior>,
    data: &Data,
    labels: &Labels<'_>,
) -> Result<DiscreteLti> {
    let (n, q, inputs, width) = (plant.order(), data.layout.unknown, data.layout.inputs, data.layout.width());
    let names = labels.names;
    // Between impulses an input rests at its median.
    let usual: Vec<f64> =
        (0..inputs).map(|i| if prior.is_none() && i < q { data.median(i) } else { 0.0 }).collect();
    let (by_state, by_input) = (plant.system.get(.., ..n), plant.system.get(.., n + 1..));
    let level = plant.system.get(.., n..n + 1) + by_input * column(&usual);
    let imbalance = hstack(&[
        (Matrix::identity(n, n) - by_state.get(..n, ..)).as_ref(),
        (by_input.get(..n, ..) * -GIVE_OF_AN_INPUT).as_ref(),
    ]);
    let shift = pinv(imbalance.as_ref())? * level.get(..n, ..);
    let (state, input_shift) = (shift.get(..n, ..), shift.get(n.., ..) * GIVE_OF_AN_INPUT);
    let outputs = level.get(n.., ..) + by_state.get(n.., ..) * state + by_input.get(n.., ..) * &input_shift;
    let resting = |i: usize| {
        data.raw(i, if i < inputs { usual[i] + input_shift[(i, 0)] } else { outputs[(i - inputs, 0)] })
    };
    let [unknown, known, sensed] = [0..q, q..inputs, inputs..width];
    let [d, u, y] =
        [&unknown, &known, &sensed].map(|signals| signals.clone().map(resting).collect::<Vec<_>>());
    let prior: Prior = match prior {
        Some(prior) => autoregression(prior, data, &d)?.into(),
        None => impulses(data)?,
    };
    // The outputs of a plant that integrates wander anywhere, and the model still holds.
    let integrates = eigenvalues(by_state.get(..n, ..))?
        .iter()
        .any(|pole| (pole - 1.0).norm() * (data.rows() as f64) < 1.0);
    let point = (0..if integrates { inputs } else { width })
        .fold(OperatingPoint::new(u, d, y), |point, signal| {
            point.with_range(&names[signal], range(data, signal))
        });

    let unit = |row: usize| if row < n { 1.0 } else { data.deviations[inputs + row - n] };
    let system = Matrix::from_fn(plant.system.nrows(), n + inputs, |i, j| {
        unit(i) * if j < n { by_state[(i, j)] } else { by_input[(i, j - n)] / data.deviations[j - n] }
    });
    let noise =
        Matrix::from_fn(system.nrows(), system.nrows(), |i, j| unit(i) * unit(j) * plant.noise[(i, j)]);
    let builder = Model::builder()
        .dt(labels.dt)
        .states((1..=n).map(|k| format!("state{k}")))
        .unknown_inputs(&names[unknown])
        .inputs(&names[known])
        .outputs(&names[sensed])
        .a(system.get(..n, ..n))
        .g(system.get(..n, n..n + q))
        .b(system.get(..n, n + q..))
        .c(system.get(n.., ..n))
        .h(system.get(n.., n..n + q))
        .d(system.get(n.., n + q..))
        .q(noise.get(..n, ..n))
        .s(noise.get(..n, n..))
        .r(noise.get(n.., n..))
        .x0((0..n).map(|i| -state[(i, 0)]).collect::<Vec<_>>())
        .p0(Matrix::identity(n, n) * START_VARIANCE);
    Ok(builder.operating_point(point).prior(prior).discrete()?)
}

/// Hits on the background that was recorded. One learned from a new log would swell to absorb the model's error.
pub(crate) fn impulses(data: &Data) -> Result<Prior> {
    let process = |input: usize| {
        let quiet = (data.median_deviation(input) / MEDIAN_DEVIATION).max(LEAST_QUIET);
        InputProcess::impulses().with_parameter(0, quiet * data.deviations[input])
    };
    Ok(Prior::Processes((0..data.layout.unknown).map(process).collect::<Result<_, _>>()?))
}

pub(crate) fn autoregression(prior: &InputPrior, data: &Data, resting: &[f64]) -> Result<Autoregression> {
    let (q, unit) = (resting.len(), &data.deviations);
    let lag =
        |lag: usize| Matrix::from_fn(q, q, |i, j| unit[i] * prior.coefficients[(i, lag * q + j)] / unit[j]);
    let covariance = Matrix::from_fn(q, q, |i, j| unit[i] * unit[j] * prior.covariance[(i, j)]);
    let mean: Vec<f64> = data.means.iter().zip(resting).map(|(mean, resting)| mean - resting).collect();
    Ok(Autoregression::new((0..prior.coefficients.ncols() / q).map(lag), covariance, mean)?)
}

fn range(data: &Data, signal: usize) -> [f64; 2] {
    let values = data.row_numbers().map(|k| data.measured(k, signal));
    let ends = values.fold([0.0, 0.0], |[low, high]: [f64; 2], value| [low.min(value), high.max(value)]);
    ends.map(|end| data.raw(signal, end))
}
