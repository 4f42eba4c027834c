//! Hsieh's observer: the vehicle, derivatives, and models that vary with time.

use uie_linalg::{hstack, mat, pinv, vstack};
use uie_model::{ContinuousLti, Key, Ltv, examples};
use uie_observers::*;

use crate::plants::*;

fn road(i: usize, t: f64) -> f64 {
    [0.1 * (0.8 * t).sin(), 0.05 * t.sin(), 0.05 * t.cos()][i]
}

#[test]
fn with_h_of_full_rank_the_design_is_remark_3() {
    let plant = Random::new(1).plant([3, 2, 3], 2, false).to_builder().unwrap().continuous().unwrap();
    let design = Designer::new(Method::Hsieh).design(plant.clone()).unwrap();
    let h_pinv = pinv(plant.h()).unwrap();
    let lift = vstack(&[Matrix::identity(3, 3).as_ref(), (-&h_pinv * plant.c()).as_ref()]);
    let (a, c) = (&lift * hstack(&[plant.a(), plant.g()]), hstack(&[plant.c(), plant.h()]));
    let e = vstack(&[Matrix::zeros(3, 3).as_ref(), h_pinv.as_ref()]);
    let [n, l, j, m] = ["N", "L", "J", "M"].map(|name| design.matrix(name).unwrap());
    let gain = l - n * &e;
    assert_eq!(design.depth(), 0);
    for residual in [m - &e, j - lift * plant.b(), a - gain * c - n] {
        assert!(residual.norm_max() < 1e-11);
    }
}

#[test]
fn the_vehicle_needs_two_derivatives_and_has_one_zero() {
    let model: Model = examples::vehicle(20.0).unwrap().into();
    let design = Designer::new(Method::Hsieh).poles(Poles::Decay(3.0)).design(model.clone()).unwrap();
    assert_eq!((design.depth(), design.fixed_poles().len()), (2, 1));
    assert!((design.fixed_poles()[0].re + 10.708).abs() < 1e-3);
    let log = simulate(&model, &even(1e-3), 6000, &|_, _| 0.02, &road, false);
    assert_below(log.final_errors(&design), [1e-4, 1e-3], "i = 2");
}

#[test]
fn a_constant_third_input_spares_the_vehicle_every_derivative() {
    let model: Model = examples::vehicle(20.0).unwrap().into();
    let remedy = Designer::new(Method::Hsieh).poles(Poles::Decay(3.0));
    assert!(!remedy.clone().constant_inputs([3]).design(model.clone()).unwrap_err().is_mathematical());
    let design = remedy.constant_inputs([2]).design(model.clone()).unwrap();
    assert_eq!((design.depth(), design.matrix("N").unwrap().nrows()), (0, 7));
    let loaded: Design = serde_json::from_value(serde_json::to_value(&design).unwrap()).unwrap();
    let road = |i, t| if i == 2 { 0.03 } else { road(i, t) };
    let log = simulate(&model, &even(1e-3), 6000, &|_, _| 0.02, &road, false);
    assert_below(log.final_errors(&loaded), [1e-4, 1e-3], "two inputs");
}

#[test]
fn the_vehicle_is_followed_at_a_varying_speed() {
    let model: Model = examples::vehicle_at_varying_speed(|t| 20.0 + 5.0 * t.sin()).unwrap().into();
    let log = simulate(&model, &even(2e-3), 2500, &|_, _| 0.02, &road, false);
    assert_below(log.final_errors(&decaying(Method::Hsieh, 3.0, &model)), [1e-3, 1e-2], "hsieh");
    let frozen = decaying(Method::Hsieh, 3.0, &examples::vehicle(20.0).unwrap().into());
    assert!(log.final_errors(&frozen)[1] > 0.1);
    let log = simulate(&model, &even(2e-3), 2500, &slow, &|i, _| [0.1, 0.02, -0.03][i], false);
    assert_below(log.final_errors(&decaying(Method::Disturbance, 3.0, &model)), [1e-3, 1e-3], "disturbance");
}

/// The `order`-th derivative of a model each of whose matrices is its own plus sin t times a change.
fn wobbling(base: &ContinuousLti, changes: &[(Key, Matrix)], order: usize) -> uie_model::ContinuousLtv {
    let changes = changes.to_vec();
    Ltv::from_fn(base.clone(), move |t, matrices| {
        let wave = (t + order as f64 * std::f64::consts::FRAC_PI_2).sin();
        for (key, change) in &changes {
            matrices[*key] = &matrices[*key] * f64::from(order == 0) + change * wave;
        }
    })
}

#[test]
fn every_matrix_may_vary_with_h_of_any_rank() {
    let mut random = Random::new(2);
    for direct in 0..=2 {
        let base = random.plant([3, 2, 4], direct, false).to_builder().unwrap().continuous().unwrap();
        let mut changes: Vec<_> = [Key::A, Key::B, Key::G, Key::C, Key::D]
            .map(|key| {
                (key, random.matrix(key.shape(base.dimensions()).0, key.shape(base.dimensions()).1) * 0.1)
            })
            .into();
        // The range of H turns, and its rank stays.
        changes.push((Key::H, random.matrix(4, 4) * base.h() * 0.1));
        let model: Model = wobbling(&base, &changes, 0).into();
        let log = simulate(&model, &random.uneven(4e-3, 1250), 1250, &|_, _| 0.7, &smooth, false);
        let designer = Designer::new(Method::Hsieh).poles(Poles::Decay(3.0));
        let exact =
            designer.clone().matrix_derivatives([1, 2, 3].map(|order| wobbling(&base, &changes, order)));
        let [by_differences, exact] =
            [designer, exact].map(|designer| designer.design(model.clone()).unwrap());
        assert_below(log.final_errors(&exact), [1e-3, 2e-3], direct);
        let [first, second] =
            [by_differences, exact].map(|design| log.run(&design).row(1200).mean().to_vec());
        assert!(first.iter().zip(second).all(|(a, b)| (a - b).abs() < 1e-6), "rank {direct}");
    }
}

#[test]
fn inputs_may_appear_at_different_derivatives() {
    // S₁ shows the first input but not the second, a case that the paper leaves out.
    let plant =
        Model::builder().a([[-1.0, 0.0, 0.5], [0.0, 0.0, 1.0], [1.0, -2.0, -1.0]]).b([[1.0], [1.0], [0.0]]);
    let plant = plant.g([[1.0, 0.0], [0.0, 0.0], [0.5, 1.0]]).c([[1.0, 0.0, 0.0], [1.0, 1.0, 0.0]]);
    let model: Model = plant.continuous().unwrap().into();
    let log = simulate(&model, &even(1e-3), 6000, &|_, _| 1.0, &smooth, false);
    for window in [2, 8] {
        let design =
            Designer::new(Method::Hsieh).poles(Poles::Decay(4.0)).window(window).design(model.clone());
        assert_below(log.final_errors(&design.unwrap()), [1e-3, 1e-3], window);
    }
}

#[test]
fn the_first_and_last_rows_have_one_sided_derivatives() {
    let model = Random::new(3).plant([3, 1, 2], 0, false).to_builder().unwrap().x0([1.0, -1.0, 1.0]);
    let model: Model = model.continuous().unwrap().into();
    for (window, rows) in [(2, 500), (10, 500), (10, 3)] {
        let design = Designer::new(Method::Hsieh).window(window).design(model.clone()).unwrap();
        let log = simulate(&model, &even(1e-4), rows, &|_, _| 1.0, &smooth, false);
        assert_below(log.errors(&log.run(&design), 0..rows), [1e-4, 1e-2], (window, rows));
    }
}

#[test]
fn given_derivatives_take_the_place_of_differences() {
    // A mass at sin t, pushed by u = t and by d = −sin t − t.
    let mass =
        Model::builder().a([[0.0, 1.0], [0.0, 0.0]]).b([[0.0], [1.0]]).g([[0.0], [1.0]]).c([[1.0, 0.0]]);
    let design = decaying(Method::Hsieh, 5.0, &mass.continuous().unwrap().into());
    let mut observer = design.observer_of_derivatives(&even(1e-3)).unwrap();
    for t in (0..5000).map(|k| f64::from(k) * 1e-3) {
        let estimate = observer.push(&[t.sin(), t.cos(), -t.sin()], &[t, 1.0, 0.0]).unwrap().unwrap();
        assert!(t < 4.0 || (estimate.input()[0] + t.sin() + t).abs() < 1e-5);
    }
}

#[test]
fn the_gain_follows_the_riccati_equation_of_remark_2() {
    // With a = 0, c = 1 and weights 4 and 1, P = 2.
    let plant = Model::builder().a([[0.0]]).c([[1.0]]).continuous().unwrap();
    let designer = Designer::new(Method::Hsieh).poles(Poles::Weighted { q: mat![[4.0]], r: mat![[1.0]] });
    assert!((designer.design(plant.clone()).unwrap().matrix("L").unwrap()[(0, 0)] - 2.0).abs() < 1e-12);
    // When c jumps to 2, dP/dt = 4 − 4P², so P = coth(4t + acoth 2), and the error falls as 1/sinh of that.
    let jumping =
        Ltv::from_fn(plant, |t, matrices| matrices[Key::C][(0, 0)] = if t > 0.0 { 2.0 } else { 1.0 });
    let model: Model = jumping.into();
    let log = simulate(&model, &even(1e-4), 2501, &slow, &slow, false);
    let error = log.errors(&log.run(&designer.design(model).unwrap()), 2500..2501)[0];
    let start = 0.5_f64.atanh();
    assert!((error / (start.sinh() / (1.0 + start).sinh()) - 1.0).abs() < 1e-3, "{error}");
}
