//! Signals and the four kinds of plant.

use std::f64::consts::PI;

use uie_filters::{Named, NamedFilter};
use uie_sim::uie_model::{Key, Ltv, ModelBuilder};
use uie_sim::{Model, Sampling, Signal, SimError, Simulator};

use crate::{assert_near, fang, unstable};

fn scalar(a: f64) -> ModelBuilder {
    Model::builder().a([[a]]).g([[1.0]]).c([[1.0]])
}

fn course(text: &str, steps: usize) -> Vec<f64> {
    let simulator = Simulator::new(scalar(0.0).dt(0.25).discrete().unwrap(), steps).unwrap();
    let run = simulator.unknown_inputs([text.parse().unwrap()]).unwrap().run(0).unwrap();
    (0..steps).map(|k| run.unknown_inputs(k)[0]).collect()
}

#[test]
fn deterministic_signals_follow_their_formulas() {
    assert_eq!(course("step:2,0.5", 4), [0.0, 0.0, 2.0, 2.0]);
    assert_eq!(course("step:2", 4), [0.0, 2.0, 2.0, 2.0]);
    course("sine:3,1", 4).iter().zip([0.0, 3.0, 0.0, -3.0]).for_each(|(&d, e)| assert_near(d, e, 1e-14));
    // From 0 to 1 cycle per unit in 2 units, the phase is π·t²/2.
    assert_near(course("chirp:1,0,1", 8)[6], (PI * 1.125).sin(), 1e-14);
}

#[test]
fn random_signals_have_their_moments() {
    let cases = [
        ("gaussian:2", 4.0, 0.0),
        ("uniform:3", 3.0, 0.0),
        ("binary:2", 4.0, 0.0),
        ("ar1:0.6,0.8", 1.0, 0.6),
    ];
    for (text, variance, correlation) in cases {
        let d = course(text, 100_000);
        assert_near(d.iter().sum::<f64>() / 1e5, 0.0, 0.03);
        assert_near(d.iter().map(|d| d * d).sum::<f64>() / 1e5 / variance, 1.0, 0.03);
        assert_near(d.windows(2).map(|d| d[0] * d[1]).sum::<f64>() / 1e5 / variance, correlation, 0.03);
    }
}

#[test]
fn bad_signals_are_refused() {
    for text in
        ["", "noise:1", "gaussian", "gaussian:-1", "gaussian:nan", "sine:1", "ar1:1,1", "chirp:1,1,2,0"]
    {
        assert!(matches!(text.parse::<Signal>(), Err(SimError::Signal(_))), "{text}");
    }
    assert!(fang(3).unknown_inputs([Signal::Recorded([1.0, 2.0].into())]).is_err());
    assert!(fang(3).unknown_inputs([Signal::ZERO, Signal::ZERO]).is_err());
}

#[test]
fn all_four_kinds_of_plant_follow_their_solutions() {
    let last = |plant: Model, sampling: Sampling| {
        let simulator = Simulator::with_sampling(plant, &sampling, 4).unwrap();
        simulator.unknown_inputs([Signal::Constant(1.0)]).unwrap().run(0).unwrap().record().outputs(3)[0]
    };
    let (even, uneven) = (Sampling::even(1.0).unwrap(), Sampling::at(&[0.0, 0.1, 1.0, 3.0]).unwrap());
    assert_eq!(last(scalar(0.5).discrete().unwrap().into(), even.clone()), 1.75);
    let growing = Ltv::from_fn(scalar(0.0).discrete().unwrap(), |k, m| m[Key::A][(0, 0)] = k as f64);
    assert_eq!(last(growing.into(), even), 5.0);
    assert_near(
        last(scalar(-1.0).continuous().unwrap().into(), uneven.clone()),
        1.0 - (-3.0_f64).exp(),
        1e-14,
    );
    // dx/dt = t·d
    let ramp = Ltv::from_fn(scalar(0.0).continuous().unwrap(), |t, m| m[Key::G][(0, 0)] = t);
    assert_near(last(ramp.into(), uneven), 4.5, 1e-9);
}

#[test]
fn the_start_and_the_noise_have_their_covariances() {
    let plant = scalar(0.0).q([[4.0]]).r([[1.0]]).s([[-1.0]]).x0([3.0]).p0([[0.25]]).discrete().unwrap();
    let simulator = Simulator::new(plant, 2).unwrap();
    let mut sums = [0.0; 4];
    for run in (0..20_000).map(|run| simulator.run(run).unwrap()) {
        let (start, w) = (run.states(0)[0], run.states(1)[0]);
        let v = run.record().outputs(0)[0] - start;
        sums.iter_mut()
            .zip([(start - 3.0).powi(2), w * w, v * v, w * v])
            .for_each(|(sum, term)| *sum += term / 2e4);
    }
    sums.iter()
        .zip([0.25, 4.0, 1.0, -1.0])
        .for_each(|(sum, expected)| assert_near(sum / expected, 1.0, 0.05));
}

#[test]
fn feedback_acts_on_the_last_estimate() {
    let plant = unstable();
    let open = Simulator::new(plant.clone(), 5000).unwrap();
    assert!(matches!(open.run(0), Err(SimError::Overflow { .. })));
    let closed = open.feedback(|_, x, u| u[0] = -0.8 * x[0]);
    let (run, estimates) = closed.run_with(0, &mut NamedFilter::new(&plant, Named::Kalman).unwrap()).unwrap();
    assert_eq!(run.record().inputs(0), [0.0]);
    assert!((1..5000).all(|k| run.record().inputs(k)[0] == -0.8 * estimates.row(k - 1).state()[0]));
    assert_eq!(closed.run(0).unwrap().record().inputs(9)[0], -0.8 * closed.run(0).unwrap().states(9)[0]);
}
