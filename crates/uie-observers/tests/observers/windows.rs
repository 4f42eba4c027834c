//! `polynomial` and `batch`.

use uie_linalg::{column, hstack, pinv, vstack};
use uie_model::{Key, Ltv, examples};
use uie_observers::*;

use crate::plants::*;

#[test]
fn the_polynomial_example_has_the_published_errors() {
    let model: Model = examples::polynomial().into();
    let log = simulate(&model, &even(1.0), 101, &slow, &|_, k| (6.0 * k).sqrt().cos(), true);
    for (order, expected) in [(2, [0.0172, 0.0354]), (3, [0.00225, 0.00611]), (4, [0.000625, 0.00209])] {
        let design = Designer::new(Method::Polynomial).order(order).design(model.clone()).unwrap();
        assert_eq!(design.depth(), 3 + order);
        let errors = log.errors(&log.run(&design), 50..101);
        assert!((0..2).all(|i| (errors[i] / expected[i] - 1.0).abs() < 4e-3), "order {order}: {errors:?}");
    }
}

#[test]
fn polynomial_inputs_are_exact_on_any_plant_with_any_gaps() {
    let mut random = Random::new(1);
    for case in 0..60 {
        let (q, order) = (1 + case % 2, case % 4);
        let plant = random.plant([4, q, q + case % 3], case / 2 % (q + 1), true).to_builder().unwrap();
        let singular = random.matrix(4, 3) * random.matrix(3, 4) * 0.2;
        let model: Model = if case % 5 == 0 { plant.a(singular) } else { plant }.discrete().unwrap().into();
        let input = |i: usize, t: f64| (0.3 * t - 1.0 + i as f64).powi(order as i32);
        let log = simulate(&model, &even(0.1), 60, &rough, &input, true);
        let designer = Designer::new(Method::Polynomial).order(order);
        assert_below(log.final_errors(&designer.design(model.clone()).unwrap()), [1e-6, 1e-6], case);
        let gappy = log.without(&model, |k, i| (k + i) % 5 == 0);
        assert_below(gappy.final_errors(&designer.window(16).design(model).unwrap()), [1e-6, 1e-6], case);
    }
}

#[test]
fn batch_is_the_pseudo_inverse_of_psi() {
    let mut random = Random::new(2);
    let plant = random.plant([3, 1, 3], 1, true).to_builder().unwrap().discrete().unwrap();
    let (a, g, c, h, zero) = (plant.a(), plant.g(), plant.c(), plant.h(), Matrix::zeros(3, 1));
    let rows = [
        hstack(&[c, h, zero.as_ref(), zero.as_ref()]),
        hstack(&[(c * a).as_ref(), (c * g).as_ref(), h, zero.as_ref()]),
        hstack(&[(c * a * a).as_ref(), (c * a * g).as_ref(), (c * g).as_ref(), h]),
    ];
    let outputs = random.matrix(9, 1);
    let expected = pinv(vstack(&rows.each_ref().map(Matrix::as_ref)).as_ref()).unwrap() * &outputs;
    let record = Record::new(plant.dimensions(), outputs.col_as_slice(0).to_vec(), vec![0.0; 3]).unwrap();
    let design = Designer::new(Method::Batch).window(2).design(plant).unwrap();
    let estimates = design.observer(&even(0.1)).unwrap().run(&record).unwrap();
    assert!((column(estimates.row(0).mean()) - expected.get(..4, ..)).norm_max() < 1e-12);
    assert!((1..3).all(|k| (estimates.row(k).input()[0] - expected[(3 + k, 0)]).abs() < 1e-12));
}

#[test]
fn batch_is_exact_from_the_first_row_or_else_empty() {
    let mut random = Random::new(3);
    for case in 0..30 {
        let plant = random.plant([4, 1, 3], case % 2, true).to_builder().unwrap().discrete().unwrap();
        let wobble =
            |k: usize, matrices: &mut uie_model::Matrices| matrices[Key::A][(0, 1)] += 0.3 * (k as f64).sin();
        let model: Model = if case % 3 == 0 { Ltv::from_fn(plant, wobble).into() } else { plant.into() };
        let design = Designer::new(Method::Batch).design(model.clone()).unwrap();
        let log = simulate(&model, &even(0.1), 40, &slow, &rough, true);
        let estimates = log.run(&design);
        assert_below(log.errors(&estimates, 0..39), [1e-9, 1e-9], case);
        assert_eq!(estimates.row(39).input()[0].is_nan(), case % 2 == 0);
        let estimates = log.without(&model, |k, i| k == 20 || k == 21 || (k + i) % 7 == 0).run(&design);
        let cells: Vec<f64> = (0..40)
            .flat_map(|k| (0..5).map(move |i| (k, i)))
            .map(|(k, i)| estimates.row(k).mean()[i] - log.truth[k][i])
            .collect();
        assert!(cells.iter().all(|error| error.is_nan() || error.abs() < 1e-7), "case {case}");
        assert!((1..100).contains(&cells.iter().filter(|error| error.is_nan()).count()), "case {case}");
    }
}

#[test]
fn continuous_models_are_sampled_at_their_stamps() {
    let mut random = Random::new(4);
    let model = random.plant([3, 1, 2], 0, false);
    let uneven = random.uneven(0.01, 100);
    for (method, sampling, input) in [
        (Method::Batch, &uneven, &rough as Signal),
        (Method::Polynomial, &uneven, &|_, t| t * t - 1.0),
        (Method::Delayed, &even(0.01), &rough),
    ] {
        let design =
            Designer::new(method).sample_interval(0.01).poles(Poles::Decay(30.0)).design(model.clone());
        let log = simulate(&model, sampling, 100, &rough, input, true);
        assert_below(log.final_errors(&design.unwrap()), [1e-3, 1e-3], method);
    }
}

#[test]
fn the_polynomial_window_says_how_fast_a_sine_it_follows() {
    // With y_k = d_{k−1} and order 0 the estimate is the last input, whose error 2·sin(πf) is 0.1 at f = 0.0159.
    let delay = uie_model::Model::builder().a([[0.0]]).g([[1.0]]).c([[1.0]]).discrete().unwrap();
    let notes = Designer::new(Method::Polynomial).order(0).design(delay).unwrap().notes().concat();
    assert!(notes.contains("up to about 0.016 Hz"), "{notes}");
}
