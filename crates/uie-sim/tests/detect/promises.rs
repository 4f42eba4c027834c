//! The chance of a false alarm, the smallest steps and the error bars, by Monte Carlo.

use uie_filters::{FaultTest, Faults};
use uie_model::Key;

use crate::{Case, masses, rooms, step, watch};

/// The row of the first alarm in each of that many healthy logs.
fn first_alarms(case: &Case, chance: f64, runs: u64) -> Vec<Option<usize>> {
    let detector = case.test().false_alarms(chance).detector().unwrap();
    let first = |run| {
        let (log, mut detector) = (case.log(run, &[]), detector.clone());
        (0..log.rows()).find(|&k| !detector.push(log.outputs(k), log.inputs(k)).unwrap().is_empty())
    };
    (0..runs).map(first).collect()
}

#[test]
fn false_alarms_are_as_rare_as_asked_whatever_the_disturbance() {
    for case in [Case::rooms(100), Case::masses(500)] {
        let quiet = first_alarms(&case, 0.2, 400);
        let share = quiet.iter().flatten().count() as f64 / 400.0;
        assert!((0.04..=0.2).contains(&share), "{share}");
        assert_eq!(first_alarms(&Case { disturbance: 1e3, ..case }, 0.2, 100), quiet[..100]);
    }
}

#[test]
fn the_smallest_step_is_caught_in_time_and_named_and_half_of_it_is_not() {
    for (case, within) in [
        (Case { faults: vec!["window", "y2"], ..Case::rooms(450) }, 40),
        (Case { faults: vec!["thrust", "y2"], ..Case::masses(450) }, 20),
    ] {
        let detector = case.test().detector().unwrap();
        let steps = case.test().smallest_steps(within).unwrap();
        for (fault, smallest) in steps.into_iter().map(Option::unwrap).enumerate() {
            let share = |size: f64, must_name: bool| {
                let is_right = |&run: &u64| {
                    let onset = 300 + run as usize;
                    let alarms = watch(
                        &mut detector.clone(),
                        &case.log(run, &[(case.faults[fault], &step(onset, size))]),
                    );
                    let timely =
                        alarms.first().filter(|alarm| (onset..=onset + within).contains(&alarm.raised));
                    timely.is_some_and(|alarm| !must_name || alarm.candidates.first() == Some(&fault))
                };
                (0..40).filter(is_right).count() as f64 / 40.0
            };
            let shares = [share(smallest.named, true), share(0.5 * smallest.caught, false)];
            assert!(shares[0] >= 0.95 && shares[1] < 0.7, "{}: {shares:?}", case.faults[fault]);
        }
    }
}

#[test]
fn the_error_bars_of_the_size_are_honest() {
    let case = Case::rooms(500);
    let detector = case.test().detector().unwrap();
    let errors = (0..100).filter_map(|run| {
        let size = watch(&mut detector.clone(), &case.log(run, &[("y2", &step(200, 0.2))])).first()?.size?;
        Some((size.value - 0.2) / size.std)
    });
    let errors: Vec<f64> = errors.collect();
    let covered = errors.iter().filter(|error| error.abs() < 2.0).count();
    let power = errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64;
    assert!(covered >= 90 && power > 0.5, "{covered} of 100 within two deviations, mean square {power}");
}

#[test]
fn noise_that_is_learned_from_a_healthy_stretch_keeps_the_promise() {
    for (case, bare) in [(Case::rooms(1500), rooms()), (Case::masses(1500), masses())] {
        let bare = bare.without(Key::Q).without(Key::R).continuous().unwrap().into();
        let faults = Faults::new(case.model.names(), &case.faults).unwrap();
        let test = FaultTest::new(&bare, &case.sampling, faults).unwrap().rows(1500).false_alarms(0.1);
        let (mut early, mut named) = (0, 0);
        for run in 0..20 {
            let case = Case { disturbance: [1.0, 1e3][run as usize % 2], ..case.clone() };
            let log = case.log(run, &[(case.faults[0], &step(1400, 2.0))]);
            let alarms =
                watch(&mut test.clone().learn_noise(&log, 0..400).unwrap().detector().unwrap(), &log);
            early += usize::from(alarms.iter().any(|alarm| alarm.raised < 1400));
            named += usize::from(
                alarms.iter().any(|alarm| alarm.raised >= 1400 && alarm.candidates.first() == Some(&0)),
            );
        }
        assert!(early <= 2 && named >= 19, "{early} false alarms and {named} right names in 20 logs");
    }
}
