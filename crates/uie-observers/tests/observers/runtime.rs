//! What every observer shares: the ways to run it, gaps, the noise gain, and saving.

use uie_linalg::column;
use uie_model::{Estimates, Readout};
use uie_observers::*;

use crate::plants::*;

/// Every method on a discrete and a continuous plant, with and without H.
fn all_designs() -> Vec<(Design, Log)> {
    let (mut random, mut all) = (Random::new(1), Vec::new());
    for case in 0..6 {
        let discrete = case % 2 == 0;
        let model = random.plant([4, 2, 3], case / 2, discrete);
        for &method in
            Method::ALL.iter().filter(|m| !(discrete && [Method::Hsieh, Method::SlidingMode].contains(m)))
        {
            let design = Designer::new(method).sample_interval(0.1).design(model.clone()).unwrap();
            all.push((design, simulate(&model, &even(0.1), 600, &slow, &smooth, true)));
        }
    }
    all
}

fn cells(estimates: &Estimates) -> Vec<f64> {
    estimates.iter().flat_map(|row| row.mean().to_vec()).collect()
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], method: Method) {
    assert_eq!(found.len(), expected.len(), "{method}");
    let same = |(a, b): (&f64, &f64)| (a.is_nan() && b.is_nan()) || (a - b).abs() <= 1e-7 * (1.0 + b.abs());
    assert!(found.iter().zip(expected).all(same), "{method}");
}

#[test]
fn pushing_and_running_agree_for_any_length() {
    for (design, log) in all_designs() {
        let (sizes, mut observer) = (design.model().dimensions(), design.observer(&log.sampling).unwrap());
        for rows in [0, 1, 2, 3, 7, 600] {
            let outputs = log.record.all_outputs()[..rows * sizes.outputs].to_vec();
            let record = Record::new(sizes, outputs, log.record.all_inputs()[..rows].to_vec()).unwrap();
            let (whole, mut pushed) = (cells(&observer.run(&record).unwrap()), Vec::new());
            observer.reset();
            for k in 0..rows {
                assert!(observer.push(&[f64::INFINITY; 3], &[0.0]).is_err());
                pushed.extend(
                    observer
                        .push(record.outputs(k), record.inputs(k))
                        .unwrap()
                        .map_or(&[][..], |row| row.mean()),
                );
            }
            while let Some(row) = observer.drain().unwrap() {
                pushed.extend(row.mean());
            }
            assert_same(&pushed, &whole, design.method());
        }
    }
}

#[test]
fn the_linear_form_gives_the_same_estimates() {
    for (design, log) in all_designs() {
        let mut observer = design.observer(&log.sampling).unwrap();
        let Some(form) = observer.linear_form(40).unwrap() else {
            assert_eq!(design.method(), Method::SlidingMode);
            continue;
        };
        let Readout::Delayed(delays) = &form.readout else { panic!("an observer has no backward pass") };
        let (mut memory, mut notes) = (form.start.clone(), Vec::new());
        for (k, matrix) in form.forward.iter().enumerate() {
            let result =
                &**matrix * column(&[&memory, log.record.outputs(k), log.record.inputs(k), &[1.0]].concat());
            let (next, rest) = result.col_as_slice(0).split_at(memory.len());
            notes.push(rest[3..].to_vec());
            memory = next.to_vec();
        }
        let estimates = log.run(&design);
        for k in 10..20 {
            let row: Vec<f64> = delays.iter().enumerate().map(|(i, delay)| notes[k + delay][i]).collect();
            assert_same(&row, estimates.row(k).mean(), design.method());
        }
    }
}

#[test]
fn the_noise_gain_is_the_norm_of_the_response_to_an_impulse() {
    for (design, log) in
        all_designs().into_iter().filter(|(design, _)| design.method() != Method::SlidingMode)
    {
        let (sizes, rows) = (design.model().dimensions(), 3000);
        let mut squares = [0.0; 2];
        for output in 0..3 {
            let outputs = (0..rows * 3).map(|at| f64::from(at == 3 * 50 + output)).collect();
            let record = Record::new(sizes, outputs, vec![0.0; rows]).unwrap();
            let response = cells(&design.observer(&log.sampling).unwrap().run(&record).unwrap());
            let cells = response.iter().enumerate().filter(|(_, value)| !value.is_nan());
            cells.for_each(|(at, value)| squares[usize::from(at % 6 >= 4)] += value * value);
        }
        let gain = design.noise_gain().unwrap().unwrap();
        assert_same(&[gain.state, gain.input], &squares.map(f64::sqrt), design.method());
    }
}

#[test]
fn a_saved_design_runs_again_and_a_damaged_one_is_refused() {
    for (design, log) in all_designs() {
        let saved = serde_json::to_value(&design).unwrap();
        assert!(saved["version"] == 1 && saved["method"] == design.method().name());
        let loaded: Design = serde_json::from_value(saved.clone()).unwrap();
        assert_same(&cells(&log.run(&loaded)), &cells(&log.run(&design)), design.method());
        for place in ["/version", "/method", "/matrices/L/0/0", "/matrices/N/0", "/model/A/0/0"] {
            let mut damaged = saved.clone();
            let Some(value) = damaged.pointer_mut(place) else { continue };
            *value = 7.into();
            let recomputed = design.matrix("taps").is_some() && place.starts_with("/model");
            assert!(
                recomputed || serde_json::from_value::<Design>(damaged).is_err(),
                "{} {place}",
                design.method()
            );
        }
    }
}

#[test]
fn gaps_in_a_continuous_log_are_bridged() {
    let model = Random::new(2).plant([4, 1, 3], 0, false);
    let log = simulate(&model, &even(1e-3), 5000, &|_, t| rough(0, t.floor()), &smooth, false);
    let gappy = log.without(&model, |k, i| (k % 3 != 1 && i == 0) || k % 100 == 50);
    for method in MATCHED.into_iter().chain([Method::Hsieh]) {
        let design = decaying(method, 4.0, &model);
        assert_below(gappy.errors(&gappy.run(&design), 4700..4990), [2e-3, 5e-2], method);
    }
    let dead = log.without(&model, |_, i| i == 1);
    let error = decaying(Method::Oreilly, 4.0, &model).observer(&log.sampling).unwrap().run(&dead.record);
    assert!(error.unwrap_err().to_string().contains("output 2 has no sample"));
}

#[test]
fn a_gap_in_a_discrete_log_empties_the_input_and_is_forgotten() {
    let model = Random::new(3).plant([4, 1, 3], 0, true);
    let log =
        simulate(&model, &even(0.1), 200, &slow, &rough, true).without(&model, |k, i| k == 50 && i == 1);
    for method in MATCHED[..4].iter().copied().chain([Method::Delayed]) {
        let estimates = log.run(&decaying(method, 3.0, &model));
        assert!(estimates.row(49).input()[0].is_nan() && estimates.row(50).state()[0].is_finite());
        assert_below(log.errors(&estimates, 150..199), [1e-9, 1e-9], method);
    }
}

#[test]
fn overflow_is_an_error() {
    let design = Designer::new(Method::Oreilly).design(uie_model::examples::aircraft()).unwrap();
    let outputs = (0..2000).map(|at| if at == 1001 { 1e308 } else { 0.0 }).collect();
    let record = Record::new(design.model().dimensions(), outputs, vec![0.0; 1000]).unwrap();
    let error = design.observer(&even(1e-3)).unwrap().run(&record).unwrap_err();
    assert_eq!(error, EstimateError::Diverged { row: 500 });
}

#[test]
fn a_settled_step_allocates_nothing() {
    for (design, log) in all_designs() {
        let mut observer = design.observer(&log.sampling).unwrap();
        let mut push = |k: usize| _ = observer.push(log.record.outputs(k), log.record.inputs(k)).unwrap();
        (0..50).for_each(&mut push);
        assert_eq!(
            allocation_counter::measure(|| (50..600).for_each(push)).count_total,
            0,
            "{}",
            design.method()
        );
    }
}
