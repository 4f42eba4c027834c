//! Signals and plants of one input and one output, and what is recovered of them.

use uie::filters::Score;
use uie::{Columns, Estimation, Model, Options, Signal};

/// Standard normal numbers.
pub(crate) fn noise(seed: u64, rows: usize) -> Vec<f64> {
    let silent = Model::builder().a([[0.0]]).g([[0.0]]).c([[1.0]]).q([[0.0]]).r([[1.0]]).discrete().unwrap();
    let options = Options::new().input(Signal::Gaussian(1.0)).seed(seed);
    uie::simulate(silent, rows, &options).unwrap().to_log().unwrap().record.all_outputs().to_vec()
}

/// y_k = Σ numerator_j·x_{k−j} − Σ denominator_j·y_{k−1−j}, from rest.
pub(crate) fn filtered(numerator: &[f64], denominator: &[f64], input: &[f64]) -> Vec<f64> {
    let weighted = |weights: &[f64], past: &[f64]| {
        weights.iter().zip(past.iter().rev()).map(|(w, x)| w * x).sum::<f64>()
    };
    let mut output = Vec::new();
    for k in 0..input.len() {
        output.push(weighted(numerator, &input[..=k]) - weighted(denominator, &output));
    }
    output
}

/// A first-order autoregression of variance 1.
pub(crate) fn coloured(seed: u64, rows: usize, rho: f64) -> Vec<f64> {
    filtered(&[(1.0 - rho * rho).sqrt()], &[-rho], &noise(seed, rows))
}

/// x⁺ = 0.9 x + 0.1 d.
pub(crate) fn lag(input: &[f64]) -> Vec<f64> {
    filtered(&[0.0, 0.1], &[-0.9], input)
}

/// A mode of steady gain 1, at this frequency in radians a row.
pub(crate) fn mode(frequency: f64, damping: f64, input: &[f64]) -> Vec<f64> {
    let radius = (-damping * frequency).exp();
    let denominator = [-2.0 * radius * frequency.cos(), radius * radius];
    filtered(&[0.0, 1.0 + denominator[0] + denominator[1]], &denominator, input)
}

pub(crate) fn noisy(signal: &[f64], std: f64, seed: u64) -> Vec<f64> {
    signal.iter().zip(noise(seed, signal.len())).map(|(value, noise)| value + std * noise).collect()
}

/// The columns `t`, `d` and `y`.
pub(crate) fn log(input: &[f64], output: &[f64]) -> Columns {
    let times: Vec<f64> = (0..input.len()).map(|k| k as f64).collect();
    Columns::new().numbers("t", times).numbers("d", input.to_vec()).numbers("y", output.to_vec())
}

/// Of the first input, in these `rows`.
pub(crate) fn score(result: &Estimation, truth: &[f64], rows: std::ops::Range<usize>) -> Score {
    let mut score = Score::new();
    for row in rows.map(|k| result.estimates().row(k)) {
        score.add(truth[row.row()], row.input()[0], row.std().map(|std| std[row.state().len()]));
    }
    score
}
