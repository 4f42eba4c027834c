//! The recursive designs on random plants, and on the aircraft.

use uie_linalg::{eigenvalues, pole_miss};
use uie_model::examples;
use uie_observers::*;

use crate::plants::*;

#[test]
fn a_decay_of_two_meets_the_stated_errors_after_nine_seconds() {
    let mut random = Random::new(1);
    let mut worst = [0.0_f64; 6];
    for case in 0..25 {
        let model = random.plant([5, 1, 3], 0, false);
        let (u, d): (Signal, Signal) =
            if case % 4 == 0 { (&rough, &|_, t| rough(1, t)) } else { (&slow, &smooth) };
        let mut log = simulate(&model, &even(1e-3), 10_000, u, d, case % 2 == 0);
        let held: Vec<f64> = log.truth.iter().map(|row| row[5]).collect();
        for (method, worst) in MATCHED.into_iter().chain([Method::Hsieh]).zip(&mut worst) {
            let design = decaying(method, 2.0, &model);
            assert!(design.movable_poles().iter().all(|pole| pole.re <= -2.0));
            // Of a held input, `hsieh` gives the mean of both sides of a sample, and `sliding-mode` a lag of dt/10.
            for k in (1..held.len()).filter(|_| case % 4 == 0) {
                log.truth[k][5] = match method {
                    Method::Hsieh => held[k].midpoint(held[k - 1]),
                    Method::SlidingMode => (held[k] + 0.1 * log.truth[k - 1][5]) / 1.1,
                    _ => held[k],
                };
            }
            let errors = log.final_errors(&design);
            let state = if method == Method::SlidingMode { 3e-2 } else { 2e-3 };
            assert_below(errors, [state, 5e-2], (case, method));
            *worst = worst.max(errors[0]);
        }
    }
    println!("largest state errors: {worst:?}");
}

#[test]
fn the_reported_matrices_solve_the_papers_equations() {
    let mut random = Random::new(2);
    for case in 0..120 {
        let (q, discrete) = (1 + case % 2, case % 4 < 2);
        let model = random.plant([3 + case % 5, q, q + 1], case % 3 % (q + 1), discrete);
        let plant = model.to_builder().unwrap().discrete().unwrap();
        let n = plant.a().nrows();
        for method in &MATCHED[..4] {
            let design = Designer::new(*method).seed(case as u64).design(model.clone()).unwrap();
            let [dynamics, l, j, t, v, m] =
                ["N", "L", "J", "T", "V", "M"].map(|name| design.matrix(name).unwrap());
            let size = (1.0 + dynamics.norm_max() + l.norm_max()) * (1.0 + t.norm_max() + m.norm_max());
            for residual in [
                t * plant.a() - dynamics * t - l * plant.c(),
                t * plant.g() - l * plant.h(),
                t * plant.b() - j,
                v * t + m * plant.c() - Matrix::identity(n, n),
                m * plant.h(),
            ] {
                assert!(residual.norm_max() <= 1e-11 * size, "case {case}, {method}");
            }
            let direct = case % 3 % (q + 1);
            let order = [n, n, n - (q - direct), n - (q + 1 - direct)]
                [MATCHED.iter().position(|m| m == method).unwrap()];
            assert_eq!(dynamics.nrows(), order);
        }
    }
}

#[test]
fn poles_go_where_they_are_asked_to() {
    let mut random = Random::new(3);
    for case in 0..40 {
        let discrete = case % 2 == 0;
        let model = random.plant([4, 1, 3], case / 2 % 2, discrete);
        let others = if discrete { vec![Method::Delayed] } else { vec![Method::SlidingMode, Method::Hsieh] };
        for method in MATCHED[..4].iter().copied().chain(others).chain([Method::Disturbance]) {
            let count = Designer::new(method).design(model.clone()).unwrap().movable_poles().len();
            let mut poles: Vec<c64> = (0..count).map(|k| c64::new(-1.0 - k as f64, 0.0)).collect();
            if count > 1 {
                (poles[0], poles[1]) = (c64::new(-1.5, 2.0), c64::new(-1.5, -2.0));
            }
            poles.iter_mut().filter(|_| discrete).for_each(|pole| *pole = (*pole * 0.3).exp());
            let design = Designer::new(method).poles(Poles::At(poles.clone())).design(model.clone()).unwrap();
            let reached = match method {
                Method::SlidingMode => design.movable_poles().to_vec(),
                _ => eigenvalues(design.matrix("N").unwrap()).unwrap(),
            };
            assert!(pole_miss(&reached, &poles) < 1e-7, "case {case}, {method}: {reached:?}");
        }
    }
}

#[test]
fn discrete_errors_vanish_whatever_the_input_is() {
    let mut random = Random::new(4);
    for case in 0..90 {
        let q = 1 + case % 3;
        let model = random.plant([3 + case % 4, q, q + 1], case / 3 % (q + 1), true);
        let log = simulate(&model, &even(0.1), 200, &rough, &|i, t| 100.0 * rough(i + 1, t), true);
        for method in MATCHED[..4].iter().copied().chain([Method::Delayed]) {
            let errors = log.final_errors(&decaying(method, 2.0, &model));
            assert_below(errors.map(|error| error / 100.0), [1e-7, 1e-7], (case, method));
        }
    }
}

#[test]
fn continuous_errors_are_small_with_any_feedthrough_and_uneven_stamps() {
    let mut random = Random::new(5);
    for case in 0..12 {
        let model = random.plant([4, 2, 4], case % 3, false);
        let sampling = if case % 2 == 0 { even(2e-3) } else { random.uneven(2e-3, 2500) };
        let log = simulate(&model, &sampling, 2500, &slow, &smooth, false);
        for method in MATCHED.into_iter().chain([Method::Hsieh]) {
            assert_below(log.final_errors(&decaying(method, 3.0, &model)), [1e-2, 5e-2], (case, method));
        }
    }
}

#[test]
fn results_do_not_depend_on_units() {
    let mut random = Random::new(6);
    for case in 0..20 {
        let plant = random.plant([4, 2, 3], case % 3, true).to_builder().unwrap().discrete().unwrap();
        let mut units = |count| {
            let exponents = random.matrix(count, 1);
            [1.0, -1.0].map(|sign| {
                Matrix::from_fn(count, count, |i, j| {
                    f64::from(i == j) * 1e4_f64.powf(sign * exponents[(i, 0)])
                })
            })
        };
        let ([x, x_back], [y, _], [_, d_back]) = (units(4), units(3), units(2));
        let parts =
            Model::builder().a(&x * plant.a() * &x_back).b(&x * plant.b()).g(&x * plant.g() * &d_back);
        let parts = parts.c(&y * plant.c() * &x_back).d(&y * plant.d()).h(&y * plant.h() * &d_back);
        let scaled: Model = parts.dt(0.1).discrete().unwrap().into();
        let log = simulate(&plant.into(), &even(0.1), 200, &slow, &rough, true);
        let outputs = log.record.all_outputs().iter().enumerate().map(|(k, value)| value * y[(k % 3, k % 3)]);
        let record =
            Record::new(scaled.dimensions(), outputs.collect(), log.record.all_inputs().to_vec()).unwrap();
        let back = uie_linalg::block_diagonal(&[x_back.as_ref(), d_back.as_ref()]);
        for method in MATCHED[..4].iter().copied().chain([Method::Delayed, Method::Batch]) {
            let estimates =
                decaying(method, 2.0, &scaled).observer(&even(0.1)).unwrap().run(&record).unwrap();
            let error =
                &back * uie_linalg::column(estimates.row(190).mean()) - uie_linalg::column(&log.truth[190]);
            assert!(error.norm_l2() < 1e-6, "case {case}, {method}: {error:?}");
        }
    }
}

#[test]
fn zeros_are_fixed_poles_and_a_slow_one_is_warned_of() {
    // (s + 0.5)/((s + 1)(s + 2)).
    let plant = Model::builder().a([[0.0, 1.0], [-2.0, -3.0]]).g([[0.0], [1.0]]).c([[0.5, 1.0]]);
    for method in MATCHED.into_iter().chain([Method::Hsieh]) {
        let design = decaying(method, 2.0, &plant.clone().continuous().unwrap().into());
        assert!(
            pole_miss(design.fixed_poles(), &[c64::new(-0.5, 0.0)]) < 1e-12
                && design.fixed_poles().len() == 1
        );
        assert!(design.warnings()[0].contains("-0.5"), "{method}");
    }
}

#[test]
fn inputs_that_act_alike_are_left_empty_and_the_rest_is_right() {
    let plant =
        Model::builder().a([[0.5, 0.1, 0.0], [0.0, 0.3, 0.2], [0.1, 0.0, 0.4]]).c(Matrix::identity(3, 3));
    let model: Model =
        plant.g([[1.0, 2.0, 0.0], [0.0, 0.0, 1.0], [1.0, 2.0, 0.0]]).discrete().unwrap().into();
    let log = simulate(&model, &even(1.0), 100, &slow, &rough, true);
    for method in MATCHED[..4].iter().copied().chain([Method::Delayed]) {
        let design = decaying(method, 1.0, &model);
        let estimates = log.run(&design);
        let input = estimates.row(90).input();
        assert!(input[0].is_nan() && input[1].is_nan() && (input[2] - log.truth[90][5]).abs() < 1e-10);
        assert!(log.errors(&estimates, 90..100)[0] < 1e-10 && design.warnings()[0].contains("d1, d2"));
    }
}

#[test]
fn delayed_takes_the_least_delay_where_matching_fails() {
    let mut random = Random::new(7);
    for delay in 1..=4 {
        // A chain of `delay` states from the input to the first output, and a second output to move poles with.
        let n = delay + 2;
        let (dense, mut g, mut c) = (random.matrix(n, n), Matrix::zeros(n, 1), Matrix::zeros(2, n));
        let a = Matrix::from_fn(
            n,
            n,
            |i, j| if i == j + 1 { 0.8 } else { 0.1 * dense[(i, j)] * f64::from(i <= j) },
        );
        (g[(0, 0)], c[(0, delay - 1)], c[(1, n - 1)]) = (1.0, 1.0, 1.0);
        let model: Model = Model::builder().a(a).b(random.matrix(n, 1)).g(g).c(c).discrete().unwrap().into();
        let design = decaying(Method::Delayed, 0.5, &model);
        assert_eq!(design.depth(), delay);
        let log = simulate(&model, &even(1.0), 100, &slow, &rough, true);
        assert_below(log.final_errors(&design), [1e-10, 1e-10], delay);
        let estimates = log.run(&design);
        let last = estimates.row(100 - delay);
        assert!(last.state()[0].is_finite() && last.input()[0].is_nan());
    }
}

#[test]
fn all_five_designs_follow_the_aircraft() {
    let model: Model = examples::aircraft().into();
    let log = simulate(&model, &even(1e-3), 8000, &slow, &|i, t| 0.05 * smooth(i, t), true);
    // It is unstable, and has grown ten thousandfold by the end.
    let size = uie_linalg::column(&log.truth[7999]).norm_l2();
    for method in MATCHED {
        let errors = log.final_errors(&decaying(method, 3.0, &model));
        assert_below(errors, [1e-5 * size, 5e-3], method);
    }
    // (5): E = −D(CD)⁺.
    let design = Designer::new(Method::Oreilly).design(model).unwrap();
    assert!((design.matrix("M").unwrap()[(3, 1)] - 312.5).abs() < 1e-10);
}

#[test]
fn lungu_is_seeded_and_draws_a_gain_where_its_blocks_fail() {
    let aircraft = examples::aircraft();
    let design = |seed, model| Designer::new(Method::Lungu).seed(seed).design(model).unwrap();
    let [first, again, other] = [1, 1, 2].map(|seed| design(seed, aircraft.clone()));
    assert!(first.matrix("N") == again.matrix("N") && first.matrix("N") != other.matrix("N"));
    assert!(first.notes()[0].contains("N₁ and N₃"), "{:?}", first.notes());
    // With states 1 and 4 measured, P₄ is singular.
    let sensors = aircraft.to_builder().c([[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0]]).continuous().unwrap();
    let design = design(1, sensors);
    assert!(design.notes()[0].contains(" K ") && design.decay_rate() > 0.0, "{:?}", design.notes());
}

#[test]
fn lungu_takes_the_first_stable_draw_and_seldom_needs_a_riccati_gain() {
    let decays =
        (0..20).map(|seed| Designer::new(Method::Lungu).seed(seed).design(examples::aircraft()).unwrap());
    let riccati = Designer::new(Method::Oreilly).design(examples::aircraft()).unwrap().decay_rate();
    assert!(decays.into_iter().any(|design| design.decay_rate() < 0.5 * riccati), "slow draws are rejected");

    let mut random = Random::new(10);
    let mut fallbacks = 0;
    for case in 0..40 {
        let q = 1 + case % 2;
        let model = random.plant([3 + case % 5, q, q + 1 + case / 10 % 2], 0, case % 4 < 2);
        let design = Designer::new(Method::Lungu).design(model).unwrap();
        assert!(design.decay_rate() > 0.0);
        fallbacks += usize::from(design.notes()[0].contains("Riccati"));
    }
    assert!(fallbacks < 10, "{fallbacks} of 40 fell back");
}

#[test]
fn the_discontinuous_law_chatters_around_the_true_state() {
    // dx/dt = −x + d and y = x. Each step of ν = ±2.2 moves x̂ by at most (2.2 + 1)·dt against x.
    let model: Model = Model::builder().a([[-1.0]]).g([[1.0]]).c([[1.0]]).continuous().unwrap().into();
    let log = simulate(&model, &even(1e-3), 3000, &slow, &|_, t| t.sin(), true);
    let relay = Designer::new(Method::SlidingMode).boundary_layer(0.0);
    assert!(relay.design(model.clone()).unwrap_err().to_string().contains("give a bound"));
    let estimates = log.run(&relay.bound(2.0).design(model).unwrap());
    assert_below(log.errors(&estimates, 1..2999), [3.3e-3, 1e-2], "relay");
    for k in 1..2999 {
        let error = |k: usize| estimates.row(k).state()[0] - log.truth[k][0];
        let injection = (error(k + 1) - error(k)) / 1e-3 + log.truth[k][1];
        assert!((injection.abs() - 2.2).abs() < 0.02, "row {k}: {injection}");
    }
}

#[test]
fn the_switching_gain_saturates_only_below_the_true_bound() {
    let model = Random::new(8).plant([3, 1, 2], 0, false);
    let log = simulate(&model, &even(1e-3), 6000, &slow, &|_, t| 5.0 * (3.0 * t).sin().signum(), true);
    let late_saturation = |designer: Designer| {
        let mut observer =
            designer.poles(Poles::Decay(4.0)).design(model.clone()).unwrap().observer(&log.sampling).unwrap();
        let mut push = |rows: std::ops::Range<usize>| {
            rows.for_each(|k| _ = observer.push(log.record.outputs(k), log.record.inputs(k)).unwrap());
            observer.saturated_samples()
        };
        let early = push(0..4000);
        push(4000..6000) - early
    };
    let sliding = Designer::new(Method::SlidingMode);
    assert_eq!([late_saturation(sliding.clone().bound(5.0)), late_saturation(sliding.clone())], [0, 0]);
    assert!(late_saturation(sliding.bound(1.0)) > 1000);
}

#[test]
fn the_disturbance_observer_is_exact_for_inputs_of_its_model() {
    let mut random = Random::new(9);
    let wave: Signal = &|i, t| 1.0 + (std::f64::consts::PI * t + i as f64).sin();
    let cases: [(InputModel, Signal); 3] = [
        (InputModel::Polynomial(0), &|i, _| 2.0 + i as f64),
        (InputModel::Polynomial(1), &|i, t| 0.3 * t - i as f64),
        (InputModel::Sinusoids(vec![0.0, 0.5]), wave),
    ];
    for (input_model, signal) in cases {
        for (discrete, dt, rows, bound) in [(true, 0.1, 300, 1e-9), (false, 2e-3, 5000, 1e-3)] {
            let model = random.plant([4, 2, 3], 1, discrete);
            let designer = Designer::new(Method::Disturbance).input_model(input_model.clone());
            let design = designer.poles(Poles::Decay(2.0)).design(model.clone()).unwrap();
            let log = simulate(&model, &even(dt), rows, &slow, signal, false);
            assert_below(log.final_errors(&design), [bound, bound], (&input_model, discrete));
        }
    }
}
