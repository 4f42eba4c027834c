//! What the alarms say of faults of each kind.

use uie_filters::{Alarm, Course, FaultTest, Faults};
use uie_model::{Key, Ltv, Matrix, Model, Sampling};

use crate::{Case, DT, rooms, step, watch};

/// The one alarm, which must name `fault` first and place its onset within `slack` rows.
#[track_caller]
fn only(case: &Case, alarms: Vec<Alarm>, fault: &str, onset: usize, slack: usize) -> Alarm {
    let [alarm] = &alarms[..] else { panic!("{fault}: {alarms:#?}") };
    let is_right = case.candidates(alarm).first() == Some(&fault) && alarm.onset.abs_diff(onset) <= slack;
    assert!(is_right && alarm.is_final && alarm.raised >= onset, "{fault}: {alarm:#?}");
    alarm.clone()
}

#[track_caller]
fn assert_size(alarm: &Alarm, truth: f64) {
    let size = alarm.size.unwrap();
    assert!(
        (size.value - truth).abs() < 3.5 * size.std && size.std < 0.3 * truth.abs(),
        "{truth}: {alarm:#?}"
    );
}

#[test]
fn a_step_of_any_size_gets_one_alarm_with_its_name_onset_and_size() {
    for (case, least) in [(Case::rooms(1500), 0.5), (Case::masses(1500), 0.1)] {
        for (run, &fault) in case.faults.iter().enumerate() {
            for size in [least, -30.0 * least, 1e5 * least] {
                let alarm = only(&case, case.alarms(run as u64, &[(fault, &step(700, size))]), fault, 700, 8);
                assert!(alarm.course == Course::Step && alarm.cleared.is_none(), "{fault}: {alarm:#?}");
                assert_size(&alarm, size);
            }
        }
    }
}

#[test]
fn a_drift_is_followed_to_its_size() {
    let case = Case::rooms(3000);
    for (fault, rate) in [("window", 1e-3), ("y3", 5e-4), ("heater", 0.05)] {
        let drift = |k: usize| rate * k.saturating_sub(1000) as f64;
        let alarm = only(&case, case.alarms(1, &[(fault, &drift)]), fault, 1000, (0.1 / rate) as usize + 5);
        assert_eq!((alarm.course, alarm.cleared), (Course::Drift, None));
        assert_size(&alarm, drift(alarm.assessed));
    }
}

#[test]
fn a_fault_that_swings_about_zero_is_named_too() {
    let case = Case::rooms(1500);
    for (fault, size) in [("window", 8.0), ("y2", 0.6)] {
        let swing = |k: usize| step(600, size)(k) * (0.9 * k as f64).sin();
        let alarm = only(&case, case.alarms(2, &[(fault, &swing)]), fault, 600, 10);
        assert_eq!((alarm.course, alarm.cleared), (Course::Varying, None));
    }
}

#[test]
fn a_fault_that_comes_and_goes_gets_an_alarm_each_time() {
    for (case, fault, size) in [(Case::rooms(2000), "heater", 1.0), (Case::masses(2000), "y3", 5.0)] {
        let alarms = case.alarms(3, &[(fault, &|k| if k % 600 >= 450 { size } else { 0.0 })]);
        assert_eq!(alarms.len(), 3, "{alarms:#?}");
        for (alarm, start) in alarms.iter().zip([450, 1050, 1650]) {
            only(&case, vec![alarm.clone()], fault, start, 5);
            assert!(alarm.cleared.is_some_and(|row| row.abs_diff(start + 160) < 50), "{alarm:#?}");
        }
    }
}

#[test]
fn a_second_fault_is_found_while_the_first_lasts() {
    let case = Case::rooms(1500);
    for second in [520, 900] {
        let alarms = case.alarms(4, &[("window", &step(500, 3.0)), ("y2", &step(second, 1.0))]);
        assert_eq!(alarms.len(), 2, "{alarms:#?}");
        only(&case, alarms[..1].into(), "window", 500, 3);
        only(&case, alarms[1..].into(), "y2", second, 3);
    }
    let together = case.alarms(4, &[("window", &step(500, 30.0)), ("y2", &step(500, 3.0))]);
    assert!(together.len() == 1 && together[0].course == Course::Several, "{together:#?}");
    assert!(["window", "y2"].iter().all(|fault| case.candidates(&together[0]).contains(fault)));
}

#[test]
fn a_fault_that_was_not_listed_is_pinned_on_no_other() {
    let case = Case { faults: vec!["heater", "window"], ..Case::rooms(1000) };
    let alarms = case.alarms(5, &[("y3", &step(400, 2.0))]);
    assert!(alarms.len() == 1 && alarms[0].course == Course::Unexplained, "{alarms:#?}");
    assert!(alarms[0].candidates.is_empty());
}

#[test]
fn outliers_are_no_faults_and_hide_none() {
    for case in [Case::rooms(900), Case::masses(900)] {
        let outputs = case.model.names().outputs();
        for (output, size) in outputs.iter().flat_map(|y| [1.0, -1e3, 1e30, 1e200].map(|size| (y, size))) {
            let spikes = |k: usize| if [300, 340].contains(&k) { size } else { 0.0 };
            assert_eq!(case.alarms(6, &[(output, &spikes)]), [], "{output} by {size}");
        }
        let whole_row = |k: usize| f64::from(k == 300) * 50.0;
        let all: Vec<crate::Fault<'_>> = outputs.iter().map(|y| (y.as_str(), &whole_row as _)).collect();
        assert_eq!(case.alarms(6, &all), []);
    }
    let case = Case::rooms(900);
    let mut detector = case.test().detector().unwrap();
    let spikes = |k: usize| if [200, 515].contains(&k) { 9.0 } else { 0.0 };
    let alarms = watch(&mut detector, &case.log(7, &[("y3", &spikes), ("window", &step(500, 1.0))]));
    only(&case, alarms, "window", 500, 5);
    let found: Vec<_> = detector.outliers().iter().map(|outlier| (outlier.row, outlier.output)).collect();
    assert_eq!(found, [(200, Some(2)), (515, Some(2))]);
}

#[test]
fn faults_that_look_alike_are_listed_together() {
    // With the second and fourth rooms unmeasured, one residual is left.
    let c = Matrix::from_fn(2, 4, |i, j| f64::from(j == 2 * i));
    let model = rooms().c(c).r(Matrix::identity(2, 2) * 1e-2).continuous().unwrap();
    let case = Case::new(model, &["heater", "window", "y2"], 1000);
    let alarms = case.alarms(8, &[("y2", &step(400, 5.0))]);
    assert_eq!(only(&case, alarms, "y2", 400, 0).candidates.len(), 3);
}

#[test]
fn gaps_uneven_stamps_and_varying_models_change_nothing() {
    let mut case = Case::rooms(700);
    let gaps = |k: usize| if k % 7 == 3 || (200..230).contains(&k) { f64::NAN } else { 0.0 };
    let slow = |k: usize| if k.is_multiple_of(10) { 0.0 } else { f64::NAN };
    let alarms = case.alarms(9, &[("y1", &gaps), ("y3", &slow), ("y3", &step(400, 3.0))]);
    assert_size(&only(&case, alarms, "y3", 400, 10), 3.0);

    let stamps: Vec<f64> = (0..700).map(|k| DT * (f64::from(k) + 0.25 * f64::from(k % 3))).collect();
    case.sampling = Sampling::at(&stamps).unwrap();
    assert_size(&only(&case, case.alarms(9, &[("window", &step(400, 2.0))]), "window", 400, 3), 2.0);

    // The window's effect changes its sign every few rows.
    let turning = Ltv::from_fn(rooms().continuous().unwrap().discretize(DT).unwrap(), |k, matrices| {
        matrices[Key::A][(1, 1)] -= 0.1 * (0.05 * k as f64).sin();
        (0..4).for_each(|i| matrices[Key::G][(i, 2)] *= (0.3 * k as f64).cos());
    });
    let table = uie_model::DiscreteModel::from(&turning).excerpt(0..700).unwrap();
    for model in [Model::from(turning), table.into()] {
        let case = Case { model, ..Case::rooms(700) };
        assert_eq!(case.alarms(9, &[]), []);
        assert_size(&only(&case, case.alarms(9, &[("window", &step(400, 3.0))]), "window", 400, 5), 3.0);
    }
}

#[test]
fn the_units_of_a_fault_change_only_its_size() {
    let plant = rooms().continuous().unwrap();
    let usual = Case::rooms(600).alarms(10, &[("window", &step(300, 1.0))]);
    for unit in [1e-12, 1e12] {
        let g = Matrix::from_fn(4, 3, |i, j| plant.g()[(i, j)] * [1.0 / unit, 1.0, unit][j]);
        let model = plant.to_builder().g(g).continuous().unwrap().into();
        let case = Case { model, disturbance: unit, ..Case::rooms(600) };
        let alarm =
            only(&case, case.alarms(10, &[("window", &step(300, 1.0 / unit))]), "window", usual[0].onset, 0);
        assert!((alarm.size.unwrap().value * unit / usual[0].size.unwrap().value - 1.0).abs() < 1e-6);
    }
}

#[test]
fn an_unstable_zero_of_the_disturbance_does_no_harm() {
    // Both sensors read d − 2x, with x⁺ = d.
    let plant = Model::builder().a([[0.0]]).g([[1.0]]).c([[-2.0]; 2]).h([[1.0]; 2]).q([[0.01]]).dt(DT);
    let case =
        Case::new(plant.r(Matrix::identity(2, 2) * 0.01).p0([[1.0]]).discrete().unwrap(), &["y1"], 3000);
    assert_size(&only(&case, case.alarms(11, &[("y1", &step(2500, 1.0))]), "y1", 2500, 1), 1.0);
}

#[test]
fn a_hidden_fault_is_refused_with_the_reason() {
    let plant = rooms().g([[1.0, 2.0, 0.0], [0.0; 3], [0.0; 3], [0.0, 0.0, 1.0]]).continuous().unwrap();
    let varying =
        Ltv::from_fn(plant.discretize(DT).unwrap(), |k, m| m[Key::A][(1, 1)] -= 0.1 * (k as f64).sin());
    for model in [Model::from(plant), varying.into()] {
        let error = Case::new(model, &["heater", "window"], 100).test().detector().unwrap_err();
        assert!(error.is_mathematical() && error.to_string().contains("fault heater is hidden"), "{error}");
        assert!(error.to_string().contains("(weather)"));
    }
}

#[test]
fn a_log_without_a_length_is_watched_for_as_long_as_it_lasts() {
    let case = Case::rooms(60_000);
    let faults = Faults::new(case.model.names(), &case.faults).unwrap();
    let mut detector = FaultTest::new(&case.model, &case.sampling, faults).unwrap().detector().unwrap();
    let alarms = watch(&mut detector, &case.log(12, &[("y3", &step(40_000, 0.02))]));
    let alarm = only(&case, alarms, "y3", 40_000, 400);
    assert!(alarm.cleared.is_none() && detector.outlier_count() == 0, "{alarm:#?}");
}
