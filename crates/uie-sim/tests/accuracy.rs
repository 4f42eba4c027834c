//! The expected errors and the measured bands, against closed forms and against the smoothers' own error bars.

use std::f64::consts::PI;

use uie_filters::{Estimator, InputPrior, Lag, Record, Smoother, Umv};
use uie_model::{DiscreteLti, Model, ModelBuilder, Prior};
use uie_observability::accuracy;

/// A lightly damped mass on a spring, with this sensor.
fn mass(c: [f64; 2], h: f64) -> DiscreteLti {
    let plant = Model::builder().a([[0.0, 1.0], [-9.0, -0.03]]).g([[0.0], [1.0]]).c([c]).h([[h]]);
    let noisy = plant.q([[1e-6, 0.0], [0.0, 1e-4]]).r([[1e-4]]).p0([[1.0, 0.0], [0.0, 1.0]]);
    noisy.continuous().unwrap().discretize(0.05).unwrap()
}

/// y is d times `1 − zero/z`, with noise of size 1.
fn differencing(zero: f64) -> ModelBuilder {
    Model::builder().a([[0.0]]).g([[1.0]]).c([[-zero]]).h([[1.0]]).q([[0.0]]).r([[1.0]]).p0([[1.0]])
}

fn reported_std(mut estimator: impl Estimator) -> f64 {
    let estimates = estimator.run(&Record::zeros(estimator.dimensions(), 4000)).unwrap();
    *estimates.row(2000).std().unwrap().last().unwrap()
}

#[test]
fn the_expected_error_is_the_smoothers_in_the_middle_of_a_long_log() {
    let priors = [InputPrior::white(2.0), InputPrior::ar1(0.95, 0.3), InputPrior::walk(0.1)];
    for model in [mass([1.0, 0.0], 0.0), mass([-9.0, -0.03], 1.0)] {
        for prior in
            priors.clone().map(Result::unwrap).into_iter().take(if model.h()[(0, 0)] == 0.0 { 3 } else { 2 })
        {
            let found = accuracy(&model, Some(&Prior::from(prior))).unwrap()[0].error.unwrap();
            let expected = reported_std(Smoother::new(&model, prior).unwrap());
            assert!((found / expected - 1.0).abs() < 0.01, "{prior}: {found} is not {expected}");
        }
    }
}

#[test]
fn a_differencing_sensor_measures_only_above_its_corner() {
    // The gain 2·sin(πf·dt) on a white input of size 1 reaches the noise at a sixth of the sampling rate.
    let model = differencing(1.0).dt(0.01).discrete().unwrap();
    let found = accuracy(&model, Some(&InputPrior::white(1.0).unwrap().into())).unwrap().remove(0);
    let [[from, to]] = found.bands[..] else { panic!("{found}") };
    assert!((from * 6.0 / 100.0 - 1.0).abs() < 0.05 && (to - 50.0).abs() < 1e-9, "{found}");
    // The mean of 1/(3 − 2·cos ω) is 1/√5.
    assert!((found.error.unwrap().powi(2) * 5.0_f64.sqrt() - 1.0).abs() < 2e-3);
}

#[test]
fn without_a_prior_the_error_is_the_least_unbiased_one() {
    let error = |model: &DiscreteLti| accuracy(model, None).unwrap()[0].error;
    let model = differencing(0.9).discrete().unwrap();
    let expected = reported_std(Umv::with_lag(&model, Lag::All).unwrap());
    assert!(
        (expected * 0.19_f64.sqrt() - 1.0).abs() < 1e-6
            && (error(&model).unwrap() / expected - 1.0).abs() < 0.01
    );

    // A zero on the circle, anywhere, leaves no bound. Nor does a second input at the same place.
    let notch =
        differencing(0.0).a([[0.0; 2], [1.0, 0.0]]).g([[1.0], [0.0]]).c([[-2.0 * (PI / 3.3).cos(), 1.0]]);
    let notch = notch.q([[0.0; 2]; 2]).p0([[0.0; 2]; 2]);
    let twins = differencing(0.5).g([[1.0, 2.0]]).h([[1.0, 2.0]]);
    for plant in [differencing(1.0), differencing(-1.0), notch, twins] {
        assert_eq!(error(&plant.discrete().unwrap()), None);
    }
}
