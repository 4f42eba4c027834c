//! Plants, and logs of them.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use uie_model::{DiscreteLti, Matrix, Model, c64, mat};

/// Standard normal numbers.
pub(crate) fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    move || StandardNormal.sample(&mut generator)
}

/// A first-order autoregression of variance 1.
pub(crate) fn coloured(seed: u64, rho: f64) -> impl FnMut() -> f64 {
    let (mut white, mut value) = (noise(seed), 0.0);
    move || {
        value = rho * value + (1.0 - rho * rho).sqrt() * white();
        value
    }
}

/// A unit mass on a spring, whose position is measured.
pub(crate) fn oscillator(omega: f64, damping: f64, dt: f64) -> DiscreteLti {
    let a = mat![[0.0, 1.0], [-omega * omega, -2.0 * damping * omega]];
    let plant = Model::builder().a(a).g([[0.0], [omega * omega]]).c([[1.0, 0.0]]);
    plant.continuous().unwrap().discretize(dt).unwrap()
}

/// Its upper pole.
pub(crate) fn oscillator_pole(omega: f64, damping: f64, dt: f64) -> c64 {
    (c64::new(-damping, (1.0 - damping * damping).sqrt()) * omega * dt).exp()
}

/// Rows of `[d, u, y]` from rest. `drive` is given the row's noisy outputs, without any feedthrough, and returns `[d, u]`.
pub(crate) fn log(
    plant: &DiscreteLti,
    rows: usize,
    sensor_std: f64,
    seed: u64,
    mut drive: impl FnMut(usize, &[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let q = plant.dimensions().unknown_inputs;
    let (mut state, mut sensor, mut log) = (Matrix::zeros(plant.a().nrows(), 1), noise(seed), Vec::new());
    for k in 0..rows {
        let seen: Vec<f64> = (plant.c() * &state).col(0).iter().map(|y| y + sensor_std * sensor()).collect();
        let inputs = drive(k, &seen);
        let [d, u] = [&inputs[..q], &inputs[q..]].map(uie_linalg::column);
        let direct = plant.h() * d + plant.d() * u;
        state = plant.a() * &state + plant.g() * d + plant.b() * u;
        log.extend(&inputs);
        log.extend(seen.iter().zip(direct.col(0).iter()).map(|(y, direct)| y + direct));
    }
    log
}

/// The distance from `pole` to the nearest of the model's.
pub(crate) fn miss(model: &DiscreteLti, pole: c64) -> f64 {
    let poles = uie_linalg::eigenvalues(model.a()).unwrap();
    poles.iter().map(|found| (found - pole).norm()).fold(f64::INFINITY, f64::min)
}

/// The largest relative error of the response from the first input at these frequencies, over the outputs.
pub(crate) fn response_error(found: &DiscreteLti, truth: &DiscreteLti, frequencies: &[f64]) -> f64 {
    let at = |&frequency: &f64| {
        let [found, truth] =
            [found, truth].map(|model| uie_identify::frequency_response(model, frequency).unwrap());
        let size = |squares: Vec<f64>| squares.iter().sum::<f64>().sqrt();
        size(found.iter().zip(&truth).map(|(a, b)| (a[0] - b[0]).norm_sqr()).collect())
            / size(truth.iter().map(|gains| gains[0].norm_sqr()).collect())
    };
    frequencies.iter().map(at).fold(0.0, f64::max)
}
